"""The dotted keys of a workbook: how one is read, and how its value is put into a document."""

import json
import re

from calibrate.errors import InputError
from calibrate.problem.document import Document, with_dotted_name
from calibrate.problem.raw import RawValue

#: The way to a value in a document. Each step is a key of a table, or an index from 0 into a list.
Steps = tuple[str | int, ...]

#: One step: an item's number in brackets, a name in quotes, or a bare name. A bare name may end in a label, as
#: material[steel] does. Only a factor's label may be a number, which would otherwise be that of an item.
_STEP = re.compile(
    r'\s*(?:\[(?P<index>[1-9][0-9]{0,5})\]|\.?\s*(?:(?P<quoted>"(?:[^"\\]|\\.)*")'
    r'|(?P<bare>(?<=factors\.)[^."\[\]{}]+\[[^\]]+\]|[^."\[\]{}]+(?:\[(?![0-9]*\])[^\]]+\])?)))'
)
_SUFFIX = re.compile(r"(\[\]\[\]|\[\]|\[none\]|\{\}|\{sheet\}|\{elsewhere\})?$")


def split_suffix(text: str) -> tuple[str, str]:
    """Split a key such as "libraries[]" into the dotted key and one of the suffixes of `layout`, or else ""."""
    suffix = next(_SUFFIX.finditer(text))[0]
    return text.removesuffix(suffix), suffix


def steps_in(text: str) -> Steps:
    """Read a dotted key without its suffix: "frame.loads[1].fx" is ("frame", "loads", 0, "fx")."""
    steps: list[RawValue] = []
    position = 0
    try:
        while position < len(text) and (step := _STEP.match(text, position)):
            if step["index"]:
                steps.append(int(step["index"]) - 1)
            elif step["quoted"]:
                steps.append(json.loads(step["quoted"], strict=False))
            else:
                steps.append(step["bare"].strip())
            position = step.end()
    except ValueError:
        steps = []
    if position < len(text) or not steps or isinstance(steps[0], int):
        raise InputError(f'"{text[:80]}" is not a dotted key, such as calibration.target')
    if any(isinstance(step, int) for step in steps):
        return tuple(steps)
    return with_dotted_name(tuple(steps))


def kind_of_value(steps: Steps) -> str:
    """Return the word that says how the cells of a key are read, which is mostly the key's last name.

    Where the user chose that name, it is "formula" for a formula and "values" for an axis. A sweep's values are
    read as those of the key that is swept.
    """
    names = [step for step in steps if isinstance(step, str)]
    section = names[-2] if len(names) > 1 else None
    if section in ("define", "limit_states", "checks"):
        return "formula"
    if section == "population" and names[-1] != "where":
        return "values"
    if section == "sweep" and len(names) == 2:
        return kind_of_value(tuple(names[-1].split(".")))
    return names[-1]


def put(document: Document, steps: Steps, value: RawValue, extends: bool = False) -> None:
    """Set a value in `document`, and make the tables and lists on the way to it as they are needed.

    A value that is there already is bad input, except that with `extends` a list is continued.
    """
    container: RawValue = document
    for step, next_step in zip(steps, [*steps[1:], None], strict=True):
        present = _item_or_none(container, step)
        if next_step is not None:
            if present is None:
                container[step] = [] if isinstance(next_step, int) else {}
            container = container[step]
        elif present is None:
            container[step] = value
        elif extends and isinstance(present, list):
            present += value
        else:
            raise InputError("is given twice")


def _item_or_none(container: object, step: str | int) -> RawValue:
    """Return what a table or a list has at `step`. A list that is too short is first padded with None."""
    if isinstance(step, str) and isinstance(container, dict):
        return container.get(step)
    if isinstance(step, int) and isinstance(container, list):
        container.extend([None] * (step + 1 - len(container)))
        return container[step]
    raise InputError("conflicts with a value given earlier")
