"""The `[factors]` section of a problem file."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import PlainValidator, model_validator

from calibrate.problem.table import label_of
from calibrate.problem.values import ByLabel, Columns, Count, Section, Text


def _fixed(value: object) -> bool | list[str]:
    if not isinstance(value, bool | list):
        raise ValueError(f"must be true, false or a list of labels, not {value!r:.60}")
    return value if isinstance(value, bool) else [label_of(label) for label in value]


class FactorKeys(Section):
    """One partial factor, or one for each label of the columns `by`. A bare number is a fixed factor."""

    value: ByLabel
    min: ByLabel | None = None
    max: ByLabel | None = None
    step: ByLabel | None = None
    by: Columns | None = None
    #: The most different values that its labels may have.
    groups: Count | None = None
    fixed: Annotated[bool | list[str], PlainValidator(_fixed)] = False
    #: The value that a calibration keeps, while `value` stays that of the current code.
    held: ByLabel | None = None
    source: Text = ""
    description: Text = ""

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: object) -> object:
        return value if isinstance(value, Mapping) else {"value": value, "fixed": True}
