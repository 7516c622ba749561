"""The `[variables]` section of a problem file."""

from collections.abc import Collection
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from calibrate.problem.data import DataKeys, flag_in
from calibrate.problem.values import Flag, Formula, Section, Text, formula_of

#: The keys that a key takes the place of, where it is laid over another set of keys.
_RIVALS = {
    "mean": ("bias", "location", "scale"),
    "bias": ("mean", "location", "scale"),
    "cov": ("std", "location", "scale"),
    "std": ("cov", "location", "scale"),
    "location": ("mean", "bias", "cov", "std"),
    "scale": ("mean", "bias", "cov", "std"),
    "data": ("mean", "bias", "cov", "std", "location", "scale", "tests", "cov_known"),
}
#: The keys that `data` takes the place of.
_FITTED = ("mean", "bias", "cov", "std", "location", "scale")


def displaced_by(keys: Collection[str]) -> set[str]:
    """The keys that say the same as one of `keys` in another way."""
    return {rival for key in keys for rival in _RIVALS.get(key, ())}


def _count_or_true(value: Any) -> float | str | bool | None:
    flag = flag_in(value)
    return formula_of(value) if flag is None else flag or None


class Statistics(Section):
    #: The library entry that the other keys were laid over.
    use: Text = ""
    dist: Text | None = None
    mean: Formula | None = None
    bias: Formula | None = None
    cov: Formula | None = None
    std: Formula | None = None
    nominal: Formula | None = None
    fractile: Formula | None = None
    maximum_of: Formula | None = None
    interval: Formula | None = None
    maximum_over: Formula | None = None
    occurrence: Formula | None = None
    lower: Formula | None = None
    upper: Formula | None = None
    shape: Formula | None = None
    shift: Formula | None = None
    location: Formula | None = None
    scale: Formula | None = None
    tests: Formula | None = None
    cov_known: Flag | None = None
    unit: Text = ""
    source: Text = ""
    description: Text = ""

    def stated(self) -> dict[str, float | str | bool]:
        """The statistics that are given, without `dist` and the texts for the report."""
        keys = [key for key in Statistics.model_fields if key not in ("use", "dist", "unit", "source", "description")]
        return {key: getattr(self, key) for key in self.given(*keys)}


class Variable(Statistics):
    dist: Text
    data: DataKeys | None = None
    #: True takes the count from `data`.
    tests: Annotated[float | str | bool | None, PlainValidator(_count_or_true)] = None
    companion: Statistics | None = None
    alpha: Formula | None = None

    @model_validator(mode="after")
    def _agrees_with_data(self) -> Self:
        if self.data is None:
            if self.tests is True:
                raise ValueError("tests = true takes the count from data. Without data, give the number of tests")
            return self
        if self.data.rows is None:
            raise ValueError("data needs its table: file or rows")
        if typed := self.given(*_FITTED):
            raise ValueError(f"data takes the place of {typed[0]}, so give only one of the two")
        if self.data.wide and not self.data.by:
            raise ValueError('data.wide needs data.by, a name for what the columns are, such as "station"')
        if self.data.zero_is_absent and (self.interval is None or self.occurrence is not None):
            raise ValueError("data.zero_is_absent gives the occurrence, so it needs interval, and no occurrence")
        if self.data.is_ratio and self.fractile is not None:
            raise ValueError("measured and predicted give the bias, so there can be no fractile")
        return self

    def stated(self) -> dict[str, float | str | bool]:
        """Without those that a fit has given."""
        if self.data is None:
            return super().stated()
        fitted = {*_FITTED, "shape", "tests", *["occurrence"] * self.data.zero_is_absent}
        return {key: value for key, value in super().stated().items() if key not in fitted}

    def as_companion(self) -> Statistics:
        """The keys that hold while another load leads."""
        companion = self.companion or Statistics()
        if companion.dist is not None:
            return companion
        changes = {key: getattr(companion, key) for key in companion.model_fields_set}
        dropped = displaced_by(changes)
        if changes.keys() & {"mean", "bias", "location"}:
            dropped |= {"nominal", "fractile"}
        elif "fractile" in changes and self.nominal is not None:
            dropped |= {"mean", "bias"}
        return self.model_copy(update={**dict.fromkeys(dropped), **changes})


class LibraryEntry(Statistics):
    companion: Statistics | None = None
    alpha: Formula | None = None
    #: Its range of use.
    valid_for: Text = ""

    @model_validator(mode="after")
    def _stands_alone(self) -> Self:
        if self.use or (self.companion and self.companion.use):
            raise ValueError("an entry cannot use another; give its keys")
        return self
