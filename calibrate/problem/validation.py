"""A document becomes a frozen `Problem` here, or is refused with all its faults at once."""

from collections.abc import Sequence
from typing import Any, get_args, get_origin

from pydantic import ValidationError

from calibrate.errors import InputError, unknown
from calibrate.problem.document import Document, join_key
from calibrate.problem.library_use import with_entries_applied
from calibrate.problem.meeting import PIN, OnView
from calibrate.problem.schema import Problem
from calibrate.problem.values import Section

_MESSAGES = {
    "missing": "is missing",
    "too_short": "is empty or too short",
    "too_long": "has too many items",
    **dict.fromkeys(("dict_type", "model_type"), "must be a table of keys and values"),
    **dict.fromkeys(("list_type", "tuple_type"), "must be a list in square brackets"),
}


def _keys_at(kind: Any, path: Sequence[str | int]) -> list[str]:
    """The keys that the section at `path` takes."""
    if isinstance(kind, type) and issubclass(kind, Section):
        fields = {field.alias or name: field.annotation for name, field in kind.model_fields.items()}
        return _keys_at(fields.get(str(path[0])), path[1:]) if path else [key for key in fields if "." not in key]
    if get_origin(kind) in (dict, list):
        return _keys_at(get_args(kind)[-1], path[1:])
    return [key for choice in get_args(kind) for key in _keys_at(choice, path)]


def _fault(error: Any) -> str:
    path = error["loc"]
    place = "".join(
        f", item {p + 1}" if isinstance(p, int) else "." + join_key(p.split(".") if p == "population.where" else [p])
        for p in path
    )[1:]
    if error["type"] == "extra_forbidden":
        if path[-1] in ("correlation", "normal_correlation", "title", "format", "libraries"):
            return f'{place}: "{path[-1]}" belongs at the top of the file, above the first [section]'
        return f"{place}: {unknown('key', path[-1], _keys_at(Problem, path[:-1]))}"
    if error["type"] == "missing" and path == ("format",):
        return "format: is missing; begin the file with format = 1"
    return f"{place}: {_MESSAGES.get(error['type'], error['msg'].removeprefix('Value error, '))}"


def validated(document: Document) -> Problem:
    data = dict(with_entries_applied(document))
    if isinstance(data.get("population"), dict) and "where" in data["population"]:
        data["population"] = dict(data["population"])
        data["population.where"] = data["population"].pop("where")
    try:
        return Problem.model_validate(data)
    except ValidationError as error:
        raise InputError(*dict.fromkeys(_fault(fault) for fault in error.errors())) from None


def on_view(keys: Any) -> OnView:
    """Of a scenario's `pin`."""
    try:
        return OnView.model_validate(keys)
    except ValidationError as error:
        # A pin has the keys of that section.
        faults = ({**fault, "loc": ("meeting", *fault["loc"])} for fault in error.errors())
        raise InputError(*(PIN + _fault(fault).removeprefix("meeting") for fault in faults)) from None
