"""The `[population]` section of a problem file."""

from typing import Self

from pydantic import Field, model_validator

from calibrate.problem.raw import RawValue
from calibrate.problem.values import Count, Number, Section, Seed, Text, keys_of_list

#: The sets of keys that each state an axis. The reader has by then put `rows` in the place of a `file`.
_KINDS_OF_AXIS = (
    {"values"},
    {"values", "weights"},
    {"start", "to", "count"},
    {"start", "to", "count", "weights"},
    {"rows"},
    {"sample", "columns"},
    {"sample", "columns", "seed"},
)


class Axis(Section):
    """One axis of the population: a list of values, an even range, a table of rows, or a quasi-random sample."""

    values: list[RawValue] | None = None
    weights: list[Number] | None = None
    start: Number | None = Field(None, alias="from")
    to: Number | None = None
    count: Count | None = None
    #: A list of rows, or a `Table`. The reader puts a file's table here.
    rows: RawValue = None
    file: Text | None = None
    sheet: Text | None = None
    encoding: Text | None = None
    sample: Count | None = None
    seed: Seed | None = None
    columns: dict[str, tuple[Number, Number]] | None = None
    source: Text = ""
    description: Text = ""

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, value: object) -> object:
        return keys_of_list(value, "an axis is a list such as [0.2, 0.5], or a table")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        keys = set(
            self.given("values", "weights", "start", "to", "count", "rows", "sheet", "sample", "seed", "columns")
        )
        if keys not in _KINDS_OF_AXIS:
            raise ValueError("an axis needs exactly one of: values; from, to and count; rows; file; sample and columns")
        return self
