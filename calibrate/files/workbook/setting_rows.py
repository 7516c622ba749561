"""A problem's document as the rows that its workbook will have. `layout` has the rules."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from calibrate.errors import InputError
from calibrate.files.tables.bounds import with_typed_cells
from calibrate.files.workbook import layout
from calibrate.files.workbook.help import GRID_COLUMNS, OFFERED
from calibrate.files.xlsx.limits import LONGEST_TEXT
from calibrate.problem.document import Document, Key, join_key
from calibrate.problem.function import Function
from calibrate.problem.raw import RawKeys, RawValue
from calibrate.problem.schema import Problem
from calibrate.problem.table import Table

#: A larger table is left out of the workbook.
MOST_TABLE_ROWS = 1_048_575
MOST_TABLE_CELLS = 3_000_000
#: The keys at the top of a problem, in the order of their rows.
SECTION_ORDER = [field.alias or name for name, field in Problem.model_fields.items()]


@dataclass(frozen=True)
class Setting:
    """One row of the sheet of settings."""

    #: The dotted key, with its suffix.
    key: str
    #: One for each cell. A `Table` will get a sheet of its own, and the cell that sheet's name.
    values: list[RawValue]

    @property
    def bare_key(self) -> str:
        """The key without its suffix, and without the numbers of items."""
        return re.sub(r"\[\w*\]|\{[a-z]*\}", "", self.key)

    @property
    def section(self) -> str:
        return self.bare_key.split(".")[0]


def grid_rows(document: Document, section: str) -> list[RawKeys]:
    """Return the rows of the sheet of "variables" or of "factors", each as its cells by their keys."""
    return [
        {layout.NAME: join_key(row_key)}
        | {key: value for key, value in keys.items() if _fits_grid(section, key, value)}
        for row_key, keys in _grid_entries(document, section)
    ]


def setting_rows(document: Document) -> list[Setting]:
    """Return the rows of the sheet of settings, in order: all that the grids do not hold, and the offered keys."""
    settings: list[Setting] = []
    for key, value in document.items():
        if key not in layout.GRIDS:
            settings += _settings(join_key([key]), value)
    for section in layout.GRIDS:
        for row_key, keys in _grid_entries(document, section):
            for key, value in keys.items():
                if not _fits_grid(section, key, value):
                    settings += _settings(join_key([section, *row_key, key]), value)
    stated = {setting.bare_key for setting in settings}
    stated |= {key.rpartition(".")[0] for key in stated}
    offered = [Setting(key, []) for key in OFFERED]
    settings += [setting for setting in offered if setting.bare_key not in stated]
    return sorted(settings, key=lambda setting: SECTION_ORDER.index(setting.section))


def _grid_entries(document: Document, section: str) -> Iterator[tuple[Key, RawKeys]]:
    """Yield the name and the keys of each row of a grid. A variable's companion has a row of its own."""
    for name, entry in document.get(section, {}).items():
        keys = dict(entry) if isinstance(entry, dict) else {"value": entry}
        if section == "factors" and isinstance(entry, dict) and keys.keys().isdisjoint(layout.FREEING):
            # A table of keys is a free factor, but its row would be read as a fixed one.
            keys.setdefault("fixed", False)
        companion = keys.pop("companion", None)
        yield (name,), keys
        if companion is not None:
            yield (name, "companion"), companion


def _fits_grid(section: str, key: str, value: object) -> bool:
    return key in GRID_COLUMNS[section] and _fits_a_cell(value)


def _fits_a_cell(value: object) -> bool:
    return isinstance(value, bool | int | float) or (isinstance(value, str) and len(value) <= LONGEST_TEXT)


def _is_list_of_cells(value: object) -> bool:
    return isinstance(value, list) and all(map(_fits_a_cell, value))


def _elsewhere(key: str, reason: str) -> Setting:
    return Setting(key + "{elsewhere}", [reason])


def _settings(key: str, value: object) -> Iterator[Setting]:
    """Yield the rows that hold any value under a dotted key."""
    if key.endswith(".rows") and isinstance(value, list):
        # A scenario's faulty rows are kept as they are, cell by cell.
        with suppress(InputError):
            value = Table.of_rows(value, key)
    if isinstance(value, Table):
        yield _table_setting(key, value)
    elif isinstance(value, dict):
        for name, inner in value.items():
            yield from _settings(f"{key}.{join_key([name])}", inner)
        # An empty section says nothing, except that [uncertainty] asks for resamples.
        if not value and ("." in key or key == "uncertainty"):
            yield Setting(key + "{}", [])
    elif isinstance(value, list):
        yield from _list_settings(key, value)
    elif _fits_a_cell(value):
        yield Setting(key, [value])
    elif callable(value) or isinstance(value, Function):
        yield _elsewhere(key, f"{key} came from a Python function")
    elif value is not None:
        yield _elsewhere(key, f"no cell can hold the value of {key}")


def _table_setting(key: str, table: Table) -> Setting:
    if key.endswith((".data.rows", ".runs.rows")):
        table = replace(table, columns={name: with_typed_cells(column) for name, column in table.columns.items()})
    if len(table) > MOST_TABLE_ROWS or len(table) * len(table.columns) > MOST_TABLE_CELLS:
        return _elsewhere(key, f"the table {table.origin} is too large for it to hold")
    return Setting(key + "{sheet}", [table])


def _list_settings(key: str, items: list[RawValue]) -> Iterator[Setting]:
    if not items:
        yield Setting(key + "[none]", [])
    elif _is_list_of_cells(items):
        across = 1 if key.endswith("constraints") else layout.ACROSS
        for start in range(0, len(items), across):
            yield Setting(key + "[]", items[start : start + across])
    elif all(_is_list_of_cells(item) and 0 < len(item) <= layout.ACROSS for item in items):
        for item in items:
            yield Setting(key + "[][]", item)
    else:
        for number, item in enumerate(items, 1):
            yield from _settings(f"{key}[{number}]", item)
