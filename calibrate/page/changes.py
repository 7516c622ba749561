"""How a text that was typed into a field gets into the problem."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from calibrate.errors import InputError
from calibrate.library import built_in
from calibrate.model.factors import stated_for
from calibrate.model.model import Model
from calibrate.page.fields import CONSTRAINTS, WEIGHT, Field
from calibrate.problem.by_label import name_and_label
from calibrate.problem.document import Document, Key, toml_value, with_value
from calibrate.problem.factors import FactorKeys
from calibrate.problem.library_use import entry_named, with_entries_applied
from calibrate.problem.raw import RawKeys, RawValue
from calibrate.problem.table import Cell, Column, Table, number_in
from calibrate.studies.scenarios import without_key

#: 1,250 may be 1.25 or 1250. No other number with one comma and no point can be read in two ways.
_THOUSANDS = re.compile(r"[+−-]?[1-9]\d{0,2},\d{3}%?")
#: What a variable keeps of its own when it takes a library entry. The code defines these, and not the statistics.
_KEPT_BESIDE_AN_ENTRY = ("nominal", "alpha", "unit", "companion")


@dataclass(frozen=True)
class Change:
    """A text that was typed into a field. The field still has the text that the problem had there."""

    field: Field
    text: str

    def __str__(self) -> str:
        return f"{self.field.label}: {self.field.text or 'none'} → {self.text or 'none'}"


def typed_number(text: str) -> float:
    """Read a number that was typed with a decimal point or a decimal comma. Anything else is bad input."""
    text = text.strip()
    if _THOUSANDS.fullmatch(text):
        raise InputError(f"{text} can be read in two ways. Write {text.replace(',', '.')} or {text.replace(',', '')}.")
    number = number_in(text if "." in text else text.replace(",", "."))
    if number is None:
        raise InputError(f'This must be a number, not "{text[:40]}".' if text else "Type a number.")
    return number


def means_the_same(text: str, other: str) -> bool:
    """Whether two typed texts are equal, or spell one number, as 3,3 and 3.30 do."""
    with suppress(InputError):
        return typed_number(text) == typed_number(other)
    return text == other


def _typed_value(text: str) -> RawValue:
    """Read a number with either decimal mark, or else any value of TOML."""
    is_meant_as_number = re.fullmatch(r"[\d.,+-]+%?|[+-]?\d+,\d+[eE][+-]?\d+", text)
    return typed_number(text) if is_meant_as_number else toml_value(text)


def _changed_columns(table: Table, changes: Sequence[Change]) -> dict[str, list[Cell]]:
    """Return all the cells of each column that a change reaches. A table without weights has a weight of 1 each."""
    changed: dict[str, list[Cell]] = {}
    for change in changes:
        _, _, row_number, name = change.field.key
        column = table.columns.get(name) or Column.of([1.0] * len(table))
        is_label = column.text is not None and not column.is_numeric and name != WEIGHT
        cell: Cell = None
        if change.text:
            cell = change.text if is_label else typed_number(change.text)
        changed.setdefault(name, column.cells())[int(row_number) - 1] = cell
    return changed


def _with_cell_changes(axis: RawValue, table: Table, changes: Sequence[Change]) -> RawKeys:
    """Return the keys of an axis after changes to the cells of its `table`. An even range becomes a list of values."""
    keys = dict(axis) if isinstance(axis, dict) else {"values": axis}
    changed = _changed_columns(table, changes)
    if "rows" in keys:
        columns = {name: Column.of(cells) for name, cells in changed.items()}
        return keys | {"rows": replace(table, columns=table.columns | columns)}
    if WEIGHT in changed:
        keys["weights"] = changed.pop(WEIGHT)
    for values in changed.values():
        keys = {key: kept for key, kept in keys.items() if key not in ("from", "to", "count")} | {"values": values}
    return keys


def _without(document: Document, key: Key) -> Document:
    """Return a copy without a key, whether or not the document has it."""
    return without_key(with_value(document, key, ""), key)


def factor_keys(document: Document, key: str) -> RawKeys:
    """Return a copy of a factor's keys. A factor that is written as a bare number is fixed."""
    keys = document["factors"][key]
    return dict(keys) if isinstance(keys, dict) else {"value": keys, "fixed": True}


def _with_bound(document: Document, model: Model, change: Change) -> Document:
    """Change the `min`, `max`, `step` or `groups` of a factor, or of one of its labels."""
    _, name, part = change.field.key
    key, label = name_and_label(name) or (name, None)
    keys = factor_keys(document, key)
    value = typed_number(change.text) if change.text else None
    if label is None:
        keys[part] = value
    else:
        stated = FactorKeys.model_validate(keys)
        labels = [factor.label for factor in model.factors.entries if factor.key == key]
        by_label = {other: stated_for(stated, part, other) for other in labels} | {label: value}
        keys[part] = _without_none(by_label) or None
    return with_value(document, ("factors", key), _without_none(keys))


def _without_none(keys: RawKeys) -> RawKeys:
    return {key: value for key, value in keys.items() if value is not None}


def _with_library_entry(document: Document, variable: str, name: str) -> Document:
    """Let a variable take the statistics of the library entry `name` in the place of its own."""
    library = document.get("library", {})
    entry = entry_named(name, built_in() | library)
    own = document["variables"][variable]
    kept = {key: own[key] for key in _KEPT_BESIDE_AN_ENTRY if key in own}
    if "fractile" in own and entry.keys().isdisjoint(["fractile", "nominal", "bias"]):
        kept["fractile"] = own["fractile"]
    variables = document["variables"] | {variable: {"use": name, **kept}}
    return document | {"variables": variables, "library": library | {name: dict(entry)}}


def _with_key_changed(document: Document, change: Change) -> Document:
    key = change.field.key
    text = change.text
    if not text:
        return _without(document, key)
    if key[0] == "variables" and key[2] == "companion" and "companion" not in document["variables"][key[1]]:
        # The companion is a library entry's, and one given here replaces the whole of it.
        document = with_value(document, key[:3], with_entries_applied(document)["variables"][key[1]]["companion"])
    is_number = number_in(text.replace(",", ".")) is not None
    return with_value(document, key, text if change.field.is_formula and not is_number else _typed_value(text))


def _with_constraints(document: Document, model: Model, changes: Sequence[Change]) -> Document:
    """Replace or add constraints by their numbers. One whose text is empty is removed."""
    by_number = dict(enumerate(model.problem.calibration.constraints, 1))
    by_number |= {int(change.field.key[2]): change.text for change in changes}
    texts = [by_number[number] for number in sorted(by_number) if by_number[number]]
    return with_value(document, CONSTRAINTS, texts) if texts else _without(document, CONSTRAINTS)


def with_changes(document: Document, model: Model, changes: Sequence[Change]) -> Document:
    """Return a copy of the document of `model`, with each text typed into its field."""
    by_axis: dict[str, list[Change]] = {}
    of_constraints = []
    for change in changes:
        if not (change.text or change.field.is_optional):
            raise InputError("This cannot be empty.")
        match change.field.key:
            case ("population", axis, *_):
                by_axis.setdefault(axis, []).append(change)
            case ("calibration", "constraints", _):
                of_constraints.append(change)
            case ("factors", *_):
                document = _with_bound(document, model, change)
            case ("variables", variable, "use"):
                document = _with_library_entry(document, variable, change.text)
            case _:
                document = _with_key_changed(document, change)
    if of_constraints:
        document = _with_constraints(document, model, of_constraints)
    axes = {
        axis: _with_cell_changes(document["population"][axis], model.population.tables[axis], its_changes)
        for axis, its_changes in by_axis.items()
    }
    return document | {"population": document["population"] | axes} if axes else document
