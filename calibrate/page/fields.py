"""The assumptions that the page can change, and how a typed text gets into the problem."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from calibrate.distributions.families import FAMILIES
from calibrate.errors import InputError
from calibrate.model.model import Model
from calibrate.penalties.registry import PENALTIES
from calibrate.problem.document import Document, Key, join_key, toml_value, with_value
from calibrate.problem.library_use import with_entries_applied
from calibrate.problem.table import Column, Table, label_of, number_in
from calibrate.problem.variables import Statistics
from calibrate.reliability.methods.registry import METHODS
from calibrate.studies.scenarios import without_key

#: Of each table of the population, this many rows can be changed on the page.
MOST_ROWS = 200
_WEIGHT = "weight"


@dataclass(frozen=True)
class Field:
    #: Its key in the problem. That of a cell is population, the axis, the row's number from 1, and the column.
    key: Key
    #: Its name in a list of changes, and the shorter one beside its box.
    label: str
    caption: str
    #: What the problem has there.
    text: str
    choices: tuple[str, ...] = ()
    is_optional: bool = False

    @property
    def name(self) -> str:
        return join_key(self.key)


@dataclass(frozen=True)
class FieldGroup:
    """The statistics of a variable, in one row; or the cells of an axis, in a row for each of its own."""

    title: str
    note: str
    rows: list[list[Field]]


@dataclass(frozen=True)
class Form:
    aims: list[Field]
    variables: list[FieldGroup]
    tables: list[FieldGroup]

    def by_name(self) -> dict[str, Field]:
        grouped = (field for group in (*self.variables, *self.tables) for row in group.rows for field in row)
        return {field.name: field for field in (*self.aims, *grouped)}


def _spelt(value: Any, is_nested: bool = False) -> str:
    """As it would be typed: TOML, but with no quotation marks around a whole text."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{join_key([key])} = {_spelt(item, True)}" for key, item in value.items()) + " }"
    if isinstance(value, bool) or (is_nested and isinstance(value, str | list)):
        return json.dumps(value, ensure_ascii=False)
    return label_of(value)


def _aims(document: Document, model: Model) -> Iterator[Field]:
    given, keys = document.get("calibration", {}), model.problem.calibration
    yield Field(("calibration", "target"), "Target", "Target", _spelt(given.get("target")), is_optional=True)
    for name, target in given.get("targets", {}).items():
        yield Field(("calibration", "targets", name), f"Target for {name}", f"Target for {name}", _spelt(target))
    yield Field(("calibration", "min_beta"), "Floor", "Floor", _spelt(keys.min_beta), is_optional=True)
    yield Field(("calibration", "penalty"), "Penalty", "Penalty", keys.penalty, tuple(PENALTIES))
    yield Field(("reliability", "method"), "Method", "Method", model.problem.reliability.method, tuple(METHODS))


def _statistics(key: Key, title: str, keys: Statistics) -> FieldGroup:
    row = [Field((*key, name), f"{title}: {name}", name, _spelt(value)) for name, value in keys.stated().items()]
    if keys.dist:
        choices = tuple(dict.fromkeys([*FAMILIES, keys.dist]))
        row.insert(0, Field((*key, "dist"), f"{title}: dist", "dist", keys.dist, choices))
    return FieldGroup(title, keys.description, [row])


def _variables(model: Model) -> Iterator[FieldGroup]:
    for name, keys in model.problem.variables.items():
        yield _statistics(("variables", name), name, keys)
        if keys.companion:
            yield _statistics(("variables", name, "companion"), f"{name} as a companion", keys.companion)


def _cells(model: Model, axis: str) -> FieldGroup:
    table, keys = model.population.tables[axis], model.problem.population[axis]
    if keys.sample:
        return FieldGroup(axis, f"A sample of {keys.sample:,} points. Change its ranges in the file.", [])
    texts = {name: list(map(label_of, column.cells()[:MOST_ROWS])) for name, column in table.columns.items()}
    count = min(len(table), MOST_ROWS)
    texts.setdefault(_WEIGHT, ["1"] * count)
    naming = model.population.key_column(axis)
    row_names = texts[model.population.column_sources[naming][1]] if naming else [""] * count
    rows = [
        [
            Field(
                ("population", axis, str(row + 1), name),
                f"{name} of {axis} {row_names[row]} (row {row + 1})",
                name,
                cells[row],
                is_optional=name != _WEIGHT and keys.rows is not None,
            )
            for name, cells in texts.items()
        ]
        for row in range(count)
    ]
    cut = f" These are the first {count} of its {len(table):,} rows; change the others in the file."
    return FieldGroup(axis, keys.description + cut * (count < len(table)), rows)


def form_of(document: Document, model: Model) -> Form:
    # An axis that a variable's data has added is not in the document, and one of sites may have lost some rows.
    own_axes = document.get("population", {}).keys() - {model.hazard and model.hazard.axis}
    tables = [_cells(model, axis) for axis in model.population.tables if axis in own_axes]
    return Form(list(_aims(document, model)), list(_variables(model)), tables)


def typed_number(text: str) -> float:
    if (number := number_in(text)) is None:
        hint = " Write it with a decimal point." * ("," in text)
        raise InputError(f'This must be a number, not "{text[:40]}".{hint}' if text.strip() else "Type a number.")
    return number


def _typed_value(text: str) -> Any:
    if re.fullmatch(r"[\d.,+-]+%?", text):
        return typed_number(text)
    return toml_value(text)


def _with_cell_changes(keys: Any, table: Table, changes: Sequence[tuple[Field, str]]) -> dict[str, Any]:
    """The keys of an axis, of which `table` is the table, after changes to its cells."""
    keys = dict(keys) if isinstance(keys, dict) else {"values": keys}
    changed: dict[str, list[Any]] = {}
    for field, text in changes:
        row, name = int(field.key[2]) - 1, field.key[3]
        column = table.columns.get(name) or Column.of([1.0] * len(table))
        is_label = column.text is not None and name != _WEIGHT
        cells = changed.setdefault(name, column.cells())
        cells[row] = None if not text else text if is_label else typed_number(text)
    if "rows" in keys:
        columns = {name: Column.of(cells) for name, cells in changed.items()}
        return keys | {"rows": replace(table, columns=table.columns | columns)}
    if _WEIGHT in changed:
        keys["weights"] = changed.pop(_WEIGHT)
    for values in changed.values():
        keys = {key: kept for key, kept in keys.items() if key not in ("from", "to", "count")} | {"values": values}
    return keys


def _with_key_changed(document: Document, key: Key, text: str) -> Document:
    if not text:
        return without_key(with_value(document, key, ""), key)
    if key[0] == "variables" and key[2] == "companion" and "companion" not in document["variables"][key[1]]:
        # The companion is a library entry's, and one given here replaces the whole of it.
        document = with_value(document, key[:3], with_entries_applied(document)["variables"][key[1]]["companion"])
    return with_value(document, key, _typed_value(text))


def with_changes(document: Document, model: Model, changes: Sequence[tuple[Field, str]]) -> Document:
    """A copy of the document of `model`, with each text typed into its field."""
    by_axis: dict[str, list[tuple[Field, str]]] = {}
    for field, text in changes:
        if not (text or field.is_optional):
            raise InputError("This cannot be empty.")
        if field.key[0] == "population":
            by_axis.setdefault(field.key[1], []).append((field, text))
        else:
            document = _with_key_changed(document, field.key, text)
    axes = {
        axis: _with_cell_changes(document["population"][axis], model.population.tables[axis], its_changes)
        for axis, its_changes in by_axis.items()
    }
    return document | {"population": document["population"] | axes} if axes else document
