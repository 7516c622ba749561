"""The `[variables]` section of a problem file."""

from collections.abc import Collection
from typing import Annotated, Self

from pydantic import PlainValidator, model_validator

from calibrate.distributions.families import plain_spelling
from calibrate.problem.data import DataKeys
from calibrate.problem.values import Flag, Formula, Number, Positive, Section, Text, flag_in, formula_of, one_of

_MOMENTS = ("mean", "bias", "median", "cov", "std", "dispersion")
#: The keys that `data` takes the place of.
_FITTED = (*_MOMENTS, "location", "scale")
#: The keys that a key takes the place of, where it is laid over another set of keys.
_ALTERNATIVES = {
    **{key: (*{"mean", "bias", "median"} - {key}, "location", "scale") for key in ("mean", "bias", "median")},
    **{key: (*{"cov", "std", "dispersion"} - {key}, "location", "scale") for key in ("cov", "std", "dispersion")},
    **dict.fromkeys(("location", "scale"), _MOMENTS),
    **dict.fromkeys(("data", "values"), (*_FITTED, "tests", "cov_known")),
}
_OF_A_HAZARD = ("levels", "rates", "curves", "measure", "years", "return_period")


def displaced_by(keys: Collection[str]) -> set[str]:
    """The keys that say the same as one of `keys` in another way."""
    return {alternative for key in keys for alternative in _ALTERNATIVES.get(key, ())}


def _count_or_true(value: object) -> float | str | bool | None:
    """Check the key `tests`. False is the same as leaving it out."""
    flag = flag_in(value)
    if flag is None:
        return formula_of(value)
    return True if flag else None


class Statistics(Section):
    """The keys that describe a distribution. A variable, its companion and a library entry all have them."""

    #: The library entry that the other keys were laid over.
    use: Text = ""
    dist: Text | None = None
    mean: Formula | None = None
    bias: Formula | None = None
    median: Formula | None = None
    cov: Formula | None = None
    dispersion: Formula | None = None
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
    values: list[Number] | None = None
    probabilities: list[Number] | None = None
    unit: Text = ""
    source: Text = ""
    description: Text = ""

    @property
    def is_table(self) -> bool:
        """Whether the distribution is a table. Its keys tell, as `dist` may also name a column called "table"."""
        return bool(self.given("values", "probabilities"))

    @model_validator(mode="after")
    def _table_is_named(self) -> Self:
        if self.is_table and self.dist is not None and plain_spelling(self.dist) != "table":
            raise ValueError('values and probabilities go with dist = "table"')
        return self

    def stated(self) -> dict[str, float | str | bool]:
        """The statistics that are given, without `dist`, the lists of a table and the texts for the report."""
        others = ("use", "dist", "values", "probabilities", "unit", "source", "description")
        keys = [key for key in Statistics.model_fields if key not in others]
        return {key: getattr(self, key) for key in self.given(*keys)}


class Variable(Statistics):
    """A random variable: its statistics, or the data or the hazard curves that stand for them."""

    dist: Text
    data: DataKeys | None = None
    #: True takes the count from `data`.
    tests: Annotated[float | str | bool | None, PlainValidator(_count_or_true)] = None
    companion: Statistics | None = None
    alpha: Formula | None = None
    levels: list[Number] | None = None
    rates: list[Number] | None = None
    curves: Text | None = None
    measure: Annotated[str, one_of("measure", "rate", "probability")] | None = None
    years: Positive | None = None
    return_period: Formula | None = None

    @property
    def is_hazard(self) -> bool:
        """Whether hazard curves describe it. Its keys tell, as `dist` may also name a column called "hazard"."""
        return bool(self.given(*_OF_A_HAZARD))

    @property
    def varies_in_time(self) -> bool:
        return self.is_hazard or self.interval is not None

    @model_validator(mode="after")
    def _is_a_whole_hazard(self) -> Self:
        if not self.is_hazard:
            return self
        if plain_spelling(self.dist) != "hazard":
            raise ValueError(f'{self.given(*_OF_A_HAZARD)[0]} goes with dist = "hazard"')
        if self.given("levels", "rates", "curves") not in (["levels", "rates"], ["curves"]):
            raise ValueError("a hazard needs levels and rates, or else curves")
        if self.curves is None and (self.measure == "probability" or self.years):
            raise ValueError("rates are annual rates. measure and years describe the table of curves")
        if others := [*Statistics.stated(self), *self.given("data", "companion")]:
            raise ValueError(f"a hazard is described by its curves alone, and takes no {others[0]}")
        return self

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
        """The statistics that the problem's author gave, and so none that a fit to `data` has filled in."""
        if self.is_hazard:
            return {key: getattr(self, key) for key in self.given("return_period")}
        if self.data is None:
            return super().stated()
        fitted = {*_FITTED, "shape", "tests"}
        if self.data.zero_is_absent:
            fitted.add("occurrence")
        return {key: value for key, value in super().stated().items() if key not in fitted}

    def as_companion(self) -> Statistics:
        """Return the statistics that hold while another load leads.

        A companion with its own `dist` stands alone. Any other is laid over the variable's own keys.
        """
        companion = self.companion or Statistics()
        if companion.dist is not None:
            return companion
        changes = {key: getattr(companion, key) for key in companion.model_fields_set}
        dropped = displaced_by(changes)
        if changes.keys() & {"mean", "bias", "median", "location"}:
            dropped |= {"nominal", "fractile"}
        elif "fractile" in changes and self.nominal is not None:
            dropped |= {"mean", "bias", "median"}
        return self.model_copy(update={**dict.fromkeys(dropped), **changes})


class LibraryEntry(Statistics):
    """Published statistics, which a variable takes by `use`."""

    companion: Statistics | None = None
    alpha: Formula | None = None
    #: Its range of use.
    valid_for: Text = ""

    @model_validator(mode="after")
    def _stands_alone(self) -> Self:
        if self.use or (self.companion and self.companion.use):
            raise ValueError("an entry cannot use another; give its keys")
        return self
