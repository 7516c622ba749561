"""The kinds of value that the keys of a problem take, and the base of its sections."""

import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from calibrate.errors import unknown
from calibrate.problem.function import Function
from calibrate.problem.table import is_finite, label_of, number_in


class Section(BaseModel):
    """A table of a problem file, once it has been checked. It is frozen, and refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    def given(self, *keys: str) -> list[str]:
        """Return those of the `keys` that have a value, in the same order."""
        return [key for key in keys if getattr(self, key) is not None]


def number(value: object) -> float:
    """Return a finite number, or the one that a text spells, as a float. Anything else raises `ValueError`."""
    if isinstance(value, str) and (spelt := number_in(value)) is not None:
        return spelt
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not is_finite(value):
        raise ValueError(f"must be a finite number, not {value!r:.60}")
    return float(value)


def _positive(value: object) -> float:
    if number(value) <= 0:
        raise ValueError(f"must be above 0, not {value}")
    return number(value)


def _whole(least: int) -> Callable[[object], int]:
    """Return a validator of whole numbers from `least` up."""

    def check(value: object) -> int:
        if not number(value).is_integer() or number(value) < least:
            raise ValueError(f"must be a whole number of at least {least}, not {value}")
        return value if isinstance(value, int) else int(number(value))

    return check


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise ValueError(f"must be text, not {value!r:.60}")
    return label_of(value)


def flag_in(value: object) -> bool | None:
    """Return the logical value that a cell or a key holds, perhaps as text. Any other value gives None."""
    if isinstance(value, str):
        return {"true": True, "false": False}.get(value.strip().lower())
    return value if isinstance(value, bool) else None


def _flag(value: object) -> bool:
    flag = flag_in(value)
    if flag is None:
        raise ValueError(f"must be true or false, not {value!r:.60}")
    return flag


def formula_of(value: object) -> float | str:
    """Return a number as a float, and a formula as its text, which is not yet parsed."""
    if isinstance(value, str) and number_in(value) is None:
        return value
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise ValueError(f"must be a number or a formula, not {value!r:.60}")
    return number(value)


def _computed(value: object) -> float | str | Function:
    if isinstance(value, Function):
        return value
    return Function(value) if callable(value) else formula_of(value)


def _by_limit_state(value: object) -> float | str | dict[str, float | str]:
    if not isinstance(value, Mapping):
        return formula_of(value)
    return {label_of(name): formula_of(formula) for name, formula in value.items()}


def _by_label(value: object) -> float | dict[str, float]:
    """Return a number, or numbers by label. { steel = { snow = 0.9 } } is the same as { "steel, snow" = 0.9 }."""
    if not isinstance(value, Mapping):
        return number(value)
    numbers_by_label: dict[str, float] = {}
    for key, item in value.items():
        inner = _by_label(item)
        if isinstance(inner, dict):
            numbers_by_label |= {f"{label_of(key)}, {label}": figure for label, figure in inner.items()}
        else:
            numbers_by_label[label_of(key)] = inner
    return numbers_by_label


def one_of(kind: str, *valid: str) -> PlainValidator:
    """Return a validator that takes one of the `valid` words, in any case. Errors call the word a `kind`."""
    return key_of(kind, valid)


def key_of(kind: str, valid: Collection[str]) -> PlainValidator:
    """Do as `one_of`, for the keys of a registry. They are read at each use, since a registry may grow."""

    def check(value: object) -> str:
        if (word := _text(value).strip().lower()) not in valid:
            raise ValueError(unknown(kind, _text(value), valid))
        return word

    return PlainValidator(check)


Number = Annotated[float, PlainValidator(number)]
Positive = Annotated[float, PlainValidator(_positive)]
Count = Annotated[int, PlainValidator(_whole(1))]
Seed = Annotated[int, PlainValidator(_whole(0))]
Text = Annotated[str, PlainValidator(_text)]
Flag = Annotated[bool, PlainValidator(_flag)]
Formula = Annotated[float | str, PlainValidator(formula_of)]
#: A formula, or a Python function in its place.
Computed = Annotated[float | str | Function, PlainValidator(_computed)]
#: One formula for all the limit states, or a formula for each.
ByLimitState = Annotated[float | str | dict[str, float | str], PlainValidator(_by_limit_state)]
#: One number for all the labels, or a number for each.
ByLabel = Annotated[float | dict[str, float], PlainValidator(_by_label)]
#: A text, or a list of them.
Texts = Annotated[list[Text], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
#: The name of a column, or a list of them.
Columns = Annotated[list[Text], BeforeValidator(lambda v: v if isinstance(v, list) else [v]), Field(min_length=1)]


def keys_of_list(value: object, wanted: str) -> object:
    """Return the keys of a section for which a bare list stands for its `values`. `wanted` begins the error."""
    if not isinstance(value, Mapping | list | tuple):
        raise ValueError(f"{wanted}; not {value!r:.60}")
    return value if isinstance(value, Mapping) else {"values": list(value)}
