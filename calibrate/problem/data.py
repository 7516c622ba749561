"""The `data` of a variable, which `calibrate fit` takes as options; and the `[uncertainty]` section."""

from typing import Annotated, Self

from pydantic import BeforeValidator, PlainValidator, model_validator

from calibrate.distributions.estimators.estimate import ESTIMATION_METHODS
from calibrate.problem.raw import RawValue
from calibrate.problem.table import label_of
from calibrate.problem.values import Columns, Count, Flag, Section, Seed, Text, flag_in, key_of, number


def _flag_or_condition(value: object) -> bool | str:
    if (flag := flag_in(value)) is not None:
        return flag
    if not isinstance(value, str):
        raise ValueError(f"must be true, or a condition such as \"outcome == 'stopped'\", not {value!r:.60}")
    return value


def _month(value: object) -> int:
    if number(value) not in range(1, 13):
        raise ValueError(f"must be the number of a month, from 1 to 12, not {label_of(value)}")
    return int(number(value))


def _share(value: object) -> float:
    if not 0 < number(value) <= 1:
        raise ValueError(f"must be a share above 0 and at most 1, such as 0.3, not {label_of(value)}")
    return number(value)


def _resamples(value: object) -> int:
    if not (number(value).is_integer() and 2 <= number(value) <= 100_000):
        raise ValueError(f"must be a whole number from 2 to 100,000, not {label_of(value)}")
    return int(number(value))


Share = Annotated[float, PlainValidator(_share)]


class DataKeys(Section):
    """A table of tests or of records, and how a distribution is fitted to it."""

    #: A list of rows, or a `Table`. The reader puts a file's table here.
    rows: RawValue = None
    file: Text | None = None
    sheet: Text | None = None
    encoding: Text | None = None
    where: Text | None = None
    measured: Text | None = None
    predicted: Text | None = None
    values: Text | None = None
    by: Text | None = None
    wide: Columns | None = None
    date: Text | None = None
    year_starts: Annotated[int, PlainValidator(_month)] | None = None
    missing: Annotated[list[Text], BeforeValidator(lambda codes: codes if isinstance(codes, list) else [codes])] = []
    zero_is_absent: Flag = False
    censored: Annotated[bool | str, PlainValidator(_flag_or_condition)] = False
    lower_tail: Share | None = None
    upper_tail: Share | None = None
    method: Annotated[str, key_of("method", ESTIMATION_METHODS)] = "likelihood"

    @property
    def is_ratio(self) -> bool:
        """Whether the values are ratios of measured to predicted strength, whose mean is a bias."""
        return self.measured is not None

    @property
    def has_bounds(self) -> bool:
        """Whether some values may count only as bounds."""
        return bool(self.censored or self.lower_tail or self.upper_tail)

    @model_validator(mode="after")
    def _go_together(self) -> Self:
        keys_of_values = self.given("measured", "predicted", "values", "wide")
        if keys_of_values not in (["measured", "predicted"], ["values"], ["wide"]):
            raise ValueError("needs exactly one of: measured and predicted; values; wide")
        if self.is_ratio and (self.date or self.zero_is_absent):
            raise ValueError("date and zero_is_absent go with values or wide, not with measured and predicted")
        if self.year_starts and not self.date:
            raise ValueError("year_starts needs date, the column of the dates")
        if self.lower_tail and self.upper_tail:
            raise ValueError("give lower_tail or upper_tail, not both")
        if self.has_bounds and self.method != "likelihood":
            raise ValueError(f'censored values and tails need the method "likelihood", not "{self.method}"')
        return self


class Uncertainty(Section):
    """How often a study resamples the data, to show how certain the factors are."""

    resamples: Annotated[Count, PlainValidator(_resamples)] = 200
    seed: Seed = 0
