"""A document becomes a frozen `Problem` here, or is refused with all its faults at once."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, get_args, get_origin

from pydantic import ValidationError

from calibrate.errors import InputError, unknown
from calibrate.problem.document import Document, Key, spelt_path
from calibrate.problem.library_use import with_entries_applied
from calibrate.problem.meeting import PIN, OnView
from calibrate.problem.schema import Problem
from calibrate.problem.values import Section

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

_MESSAGES = {
    "missing": "is missing",
    "too_short": "is empty or too short",
    "too_long": "has too many items",
    **dict.fromkeys(("dict_type", "model_type"), "must be a table of keys and values"),
    **dict.fromkeys(("list_type", "tuple_type"), "must be a list in square brackets"),
}


def _keys_at(kind: object, path: Sequence[str | int]) -> list[str]:
    """Return the keys that the section at `path` takes, where `kind` is the type from which the path starts."""
    if isinstance(kind, type) and issubclass(kind, Section):
        fields = {field.alias or name: field.annotation for name, field in kind.model_fields.items()}
        return _keys_at(fields.get(str(path[0])), path[1:]) if path else [key for key in fields if "." not in key]
    if get_origin(kind) in (dict, list):
        return _keys_at(get_args(kind)[-1], path[1:])
    return [key for choice in get_args(kind) for key in _keys_at(choice, path)]


def _place(path: Sequence[str | int]) -> str:
    """Spell the location of one of pydantic's errors as a dotted key."""
    steps: list[str | int] = []
    for step in path:
        steps += ["population", "where"] if step == "population.where" else [step]
    return spelt_path(steps)


def _fault(error: "ErrorDetails", section: Key = ()) -> str:
    """Put one of pydantic's errors into words. Its location is counted from `section`."""
    path = (*section, *error["loc"])
    place = _place(path)
    if error["type"] == "extra_forbidden":
        if path[-1] in ("correlation", "normal_correlation", "title", "format", "libraries"):
            return f'{place}: "{path[-1]}" belongs at the top of the file, above the first [section]'
        return f"{place}: {unknown('key', str(path[-1]), _keys_at(Problem, path[:-1]))}"
    if error["type"] == "missing" and path == ("format",):
        return "format: is missing; begin the file with format = 1"
    return f"{place}: {_MESSAGES.get(error['type'], error['msg'].removeprefix('Value error, '))}"


def validated(document: Document) -> Problem:
    """Apply the library entries, and check the document against the schema."""
    data = dict(with_entries_applied(document))
    if isinstance(data.get("population"), dict) and "where" in data["population"]:
        # Every other key of `population` is an axis, so the schema has this one at the top.
        data["population"] = dict(data["population"])
        data["population.where"] = data["population"].pop("where")
    try:
        return Problem.model_validate(data)
    except ValidationError as error:
        raise InputError(*dict.fromkeys(_fault(fault) for fault in error.errors())) from None


def on_view(keys: object) -> OnView:
    """Check the keys of a scenario's `pin`."""
    try:
        return OnView.model_validate(keys)
    except ValidationError as error:
        # A pin has the keys of the section `meeting`.
        faults = (_fault(fault, ("meeting",)) for fault in error.errors())
        raise InputError(*(PIN + fault.removeprefix("meeting") for fault in faults)) from None
