"""Changes that name their place by a label: one label's factor, and one cell of a table."""

import re
from dataclasses import replace

import numpy as np

from calibrate.errors import InputError, located, unknown
from calibrate.problem.raw import RawKeys
from calibrate.problem.table import Column, Table, label_of

#: In a factor's table by label, this entry serves the labels that have none.
OTHER_LABELS = "*"
#: The keys of a factor that may have a value for each label.
BY_LABEL = ("value", "min", "max", "step", "held")


def name_and_label(text: str) -> tuple[str, str] | None:
    """Split a text such as phi[steel] into its name and its label. Any other text gives None."""
    match = re.fullmatch(r"([^\[\]]+?)\s*\[(.+)\]", text)
    return (match[1], match[2].strip()) if match else None


def _fixed_after_change(fixed: object, label: str, is_fixed: object) -> bool | list[object]:
    """Return a factor's key `fixed` (true, false or a list of labels) after one label is fixed or freed."""
    if not isinstance(is_fixed, bool):
        raise InputError(f"fixed: must be true or false, not {is_fixed!r:.60}")
    if fixed is True:
        if not is_fixed:
            raise InputError("fixed: the whole factor is fixed. Free it, and fix its other labels")
        return True
    others = [other for other in fixed if label_of(other) != label] if isinstance(fixed, list) else []
    if is_fixed:
        return [*others, label]
    return others or False


def with_label_changed(factors: RawKeys, name: str, label: str, changes: object) -> RawKeys:
    """Return a copy of the `factors` in which one label of the factor `name` is changed.

    `changes` is the label's new value, or a table of its keys, such as { value = 0.9, max = 1 }.
    """
    with located(f"factors.{name}[{label}]"):
        if name not in factors:
            raise InputError(unknown("factor", name, factors))
        if not isinstance(factors[name], dict) or "by" not in factors[name]:
            raise InputError(f"{name} has no labels. Give it by = the column that holds them")
        keys = dict(factors[name])
        if isinstance(keys["by"], list) or "," in str(keys["by"]):
            label = ", ".join(part.strip() for part in label.split(","))
        changed_keys = changes if isinstance(changes, dict) else {"value": changes}
        for key, value in changed_keys.items():
            if key == "fixed":
                keys[key] = _fixed_after_change(keys.get(key), label, value)
            elif key in BY_LABEL:
                before = keys.get(key, {})
                by_label = before if isinstance(before, dict) else {OTHER_LABELS: before}
                keys[key] = by_label | {label: value}
            elif key not in ("description", "source") and (key, value) != ("by", keys["by"]):
                raise InputError(f"{key}: one label can have only its own {', '.join(BY_LABEL)} and fixed")
    return factors | {name: keys}


def _row_labelled(table: Table, axis: str, label: str) -> int:
    """Return the position of the one row that has this label.

    It is sought in the column named after the axis, then in the other columns of labels, and then in the first column.
    """
    of_labels = [name for name, column in table.columns.items() if column.text is not None]
    names = [name for name in (axis, *of_labels, next(iter(table.columns))) if name in table.columns]
    for name in names:
        rows = np.flatnonzero(table.columns[name].labels() == label)
        if len(rows) > 1:
            raise InputError(f'{len(rows)} rows have the label "{label}", so it names no single cell')
        if len(rows):
            return int(rows[0])
    raise InputError(unknown("label", label, table.columns[names[0]].labels()[:1000]))


def with_cells_changed(rows: object, axis: str, changes: RawKeys, place: str) -> Table:
    """A copy of a table, or of a list of rows. `changes` has the new cells by label, and then by column."""
    with located(place):
        table = rows if isinstance(rows, Table) else Table.of_rows(rows, place)
        columns = dict(table.columns)
        for label, cells in changes.items():
            row = _row_labelled(table, axis, label)
            if not isinstance(cells, dict):
                raise InputError(f"name the column too, as in {place}.{label}.{list(columns)[-1]}")
            for name, value in cells.items():
                if name not in columns:
                    raise InputError(unknown("column", name, columns))
                # This refuses a value that no cell can hold.
                Table.of_rows([{name: value}], place)
                column = columns[name].cells()
                column[row] = value
                columns[name] = Column.of(column)
    return replace(table, columns=columns)
