"""A problem written into a workbook, each value in a cell of its own, as `layout` lays down."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from calibrate.distributions.families import FAMILIES
from calibrate.errors import InputError
from calibrate.files.tables.bounds import with_typed_cells
from calibrate.files.workbook import layout
from calibrate.files.workbook.help import ABOUT_GRIDS, EXAMPLES, FACTOR, OFFERED, VARIABLE, choices_for, help_for
from calibrate.files.xlsx.limits import LONGEST_TEXT
from calibrate.files.xlsx.sheet import INK, INPUT, Book, Sheet
from calibrate.library import built_in, statistics_in_words
from calibrate.problem.document import Document, Source, join_key
from calibrate.problem.function import Function
from calibrate.problem.schema import Problem
from calibrate.problem.table import Table

MOST_TABLE_ROWS, MOST_TABLE_CELLS = 1_048_575, 3_000_000
_ACROSS, _SPARE_ROWS = layout.ACROSS, 3
#: The format of a cell that may take a formula. Excel would make a reference of -W1, and a date of 1/50.
_AS_TYPED = "@"
#: LibreOffice's own format of a logical value. Under another, it shows TRUE as 1.
_LOGICAL = '"TRUE";"TRUE";"FALSE"'
_INPUT_LOOK: dict[str, Any] = {"bg_color": INPUT, "border": 1, "border_color": "#D9D9D9", "align": "left"}
_ORDER = [field.alias or name for name, field in Problem.model_fields.items()]


@dataclass(frozen=True)
class _Setting:
    key: str
    values: list[Any]

    @property
    def bare_key(self) -> str:
        return re.sub(r"\[\w*\]|\{[a-z]*\}", "", self.key)


def _is_scalar(value: Any) -> bool:
    return isinstance(value, bool | int | float) or (isinstance(value, str) and len(value) <= LONGEST_TEXT)


def _are_scalars(values: Any) -> bool:
    return isinstance(values, list) and all(map(_is_scalar, values))


def _elsewhere(key: str, reason: str) -> _Setting:
    return _Setting(key + "{elsewhere}", [reason])


def _list_settings(key: str, items: list[Any]) -> Iterator[_Setting]:
    if not items:
        yield _Setting(key + "[none]", [])
    elif _are_scalars(items):
        across = 1 if key.endswith("constraints") else _ACROSS
        yield from (_Setting(key + "[]", items[start : start + across]) for start in range(0, len(items), across))
    elif all(_are_scalars(item) and 0 < len(item) <= _ACROSS for item in items):
        yield from (_Setting(key + "[][]", item) for item in items)
    else:
        for number, item in enumerate(items, 1):
            yield from _settings(f"{key}[{number}]", item)


def _settings(key: str, value: Any) -> Iterator[_Setting]:
    if key.endswith(".rows") and isinstance(value, list):
        # A scenario's faulty rows are kept as they are, cell by cell.
        with suppress(InputError):
            value = Table.of_rows(value, key)
    if isinstance(value, Table):
        if key.endswith((".data.rows", ".runs.rows")):
            value = replace(value, columns={name: with_typed_cells(column) for name, column in value.columns.items()})
        if len(value) <= MOST_TABLE_ROWS and len(value) * len(value.columns) <= MOST_TABLE_CELLS:
            yield _Setting(key + "{sheet}", [value])
        else:
            yield _elsewhere(key, f"the table {value.origin} is too large for it to hold")
    elif isinstance(value, dict):
        for name, inner in value.items():
            yield from _settings(f"{key}.{join_key([name])}", inner)
        if not value and ("." in key or key == "uncertainty"):
            yield _Setting(key + "{}", [])
    elif isinstance(value, list):
        yield from _list_settings(key, value)
    elif _is_scalar(value):
        yield _Setting(key, [value])
    elif callable(value) or isinstance(value, Function):
        yield _elsewhere(key, f"{key} came from a Python function")
    elif value is not None:
        yield _elsewhere(key, f"no cell can hold the value of {key}")


def _grid_rows(section: str, entries: dict[str, Any], leftovers: list[_Setting]) -> Iterator[dict[str, Any]]:
    for name, keys in entries.items():
        keys = dict(keys) if isinstance(keys, dict) else {"value": keys}
        if section == "factors" and isinstance(entries[name], dict) and keys.keys().isdisjoint(layout.FREEING):
            keys.setdefault("fixed", False)
        companion = keys.pop("companion", None)
        for path, row_keys in (([name], keys), *([([name, "companion"], companion)] if companion is not None else [])):
            columns = VARIABLE if section == "variables" else FACTOR
            cells = {key: value for key, value in row_keys.items() if key in columns and _is_scalar(value)}
            yield {layout.NAME: join_key(path), **cells}
            for key, value in row_keys.items():
                leftovers += [] if key in cells else _settings(join_key([section, *path, key]), value)


def _input(sheet: Sheet, column: int, value: Any, **look: Any) -> None:
    # A cell holds whole numbers only up to 2**53, and a seed may be larger.
    value = str(value) if isinstance(value, int) and abs(value) > 1e15 else value
    if isinstance(value, bool):
        look["num_format"] = _LOGICAL
    sheet.put(sheet.row, column, value, sheet.book.style(**_INPUT_LOOK, **look), exact=True)


def _write_grid(sheet: Sheet, section: str, rows: list[dict[str, Any]], library_names: str) -> None:
    help_by_key, number_format = (VARIABLE, _AS_TYPED) if section == "variables" else (FACTOR, "General")
    for column, width in enumerate(sheet.widths):
        sheet.cells.set_column(column, column, width, sheet.book.style(num_format=number_format))
    sheet.title(sheet.name, ABOUT_GRIDS[section], 9)
    sheet.line(list(help_by_key.values()), left=range(len(help_by_key)), font_size=9, font_color="#555555")
    sheet.header(list(help_by_key), range(len(help_by_key)))
    first = sheet.row
    for row in [*rows, *[{}] * _SPARE_ROWS]:
        for column, key in enumerate(help_by_key):
            _input(sheet, column, row.get(key), text_wrap=True, num_format=number_format)
        sheet.fit([row.get(key) for key in help_by_key])
        sheet.row += 1
    for column, key in enumerate(help_by_key):
        if valid := {
            "dist": [*FAMILIES, "hazard", "table"],
            "fixed": ["TRUE", "FALSE"],
            "cov_known": ["TRUE", "FALSE"],
        }.get(key):
            sheet.choices((first, column, sheet.row + 50, column), valid, strict=key != "dist")
        elif key == "use" and library_names:
            sheet.choices((first, column, sheet.row + 50, column), library_names, strict=False)
    sheet.cells.freeze_panes(first, 1)
    sheet.print_area(len(help_by_key))


def _write_library(book: Book) -> str:
    """The sheet of published statistics, and the range of its names."""
    sheet = book.sheet("Library", [34, 44, 40, 56, 40])
    about = f'Choose a name in the column "use" of the sheet "{layout.GRIDS["variables"]}". Edits here have no effect.'
    sheet.title("Library of statistics", about)
    first = sheet.row + 1
    rows = [
        [name, keys["description"], statistics_in_words(keys), keys["valid_for"], keys["source"]]
        for name, keys in built_in().items()
    ]
    sheet.table(["use", "what it is", "statistics", "range of use", "source"], rows, left=range(5))
    sheet.cells.freeze_panes(first, 1)
    sheet.cells.repeat_rows(first - 1)
    sheet.print_area()
    return f"='{sheet.name}'!$A${first + 1}:$A${sheet.row}"


def _write_table(book: Book, key: str, table: Table) -> str:
    short_key = re.sub(r"^(population|variables|models)\.", "", key.removesuffix(".rows"))
    sheet = book.sheet(
        f"{layout.SETTINGS} {short_key}",
        [min(max(len(name) + 3, 12), 40) for name in table.columns],
    )
    sheet.header(list(table.columns), range(len(table.columns)))
    style = book.style(**_INPUT_LOOK)
    for row in zip(*(column.cells() for column in table.columns.values()), strict=True):
        for column, value in enumerate(row):
            sheet.put(sheet.row, column, value, style, exact=True)
        sheet.row += 1
    sheet.cells.freeze_panes(1, 0)
    sheet.cells.repeat_rows(0)
    sheet.cells.set_tab_color("#E69F00")
    return sheet.name


def _write_setting(sheet: Sheet, setting: _Setting) -> None:
    values = [
        _write_table(sheet.book, setting.bare_key, value) if isinstance(value, Table) else value
        for value in setting.values
    ]
    sheet.put(sheet.row, 0, setting.key, sheet.book.style(text_wrap=True))
    sheet.put(
        sheet.row, 1, help_for(setting.bare_key), sheet.book.style(text_wrap=True, font_size=9, font_color="#555555")
    )
    long = len(values) == 1 and isinstance(values[0], str) and len(values[0]) > 12
    if long:
        sheet.cells.merge_range(
            sheet.row,
            layout.FIRST_VALUE,
            sheet.row,
            layout.FIRST_VALUE + _ACROSS - 1,
            "",
            sheet.book.style(bg_color=INPUT, border=1, border_color="#D9D9D9"),
        )
    for column, value in enumerate(values or [None] * (3 if setting.key.endswith("[][]") else 1), layout.FIRST_VALUE):
        # Excel shows a long text as ### in a cell that is formatted as text.
        is_plain = re.search(r"(values|weights|sizes)\[\]$", setting.key) or len(str(value)) > 255
        _input(sheet, column, value, text_wrap=long, shrink=not long, num_format="General" if is_plain else _AS_TYPED)
    sheet.fit(
        [setting.key, help_for(setting.bare_key), values[0] if long else None],
        [sheet.widths[0], sheet.widths[1] * 1.25, 13 * _ACROSS],
    )
    if valid := choices_for(setting.key):
        sheet.choices((sheet.row, layout.FIRST_VALUE, sheet.row, layout.FIRST_VALUE), valid)
    sheet.row += 1


def _all_settings(document: Document, leftovers: list[_Setting]) -> list[_Setting]:
    settings = [
        setting
        for key, value in document.items()
        if key not in layout.GRIDS
        for setting in _settings(join_key([key]), value)
    ] + leftovers
    stated = {setting.bare_key for setting in settings} | {setting.bare_key.rpartition(".")[0] for setting in settings}
    settings += [setting for setting in (_Setting(key, []) for key in OFFERED) if setting.bare_key not in stated]
    return sorted(settings, key=lambda setting: _ORDER.index(setting.bare_key.split(".")[0]))


def _write_examples(sheet: Sheet) -> None:
    """Keys without values, which the reader passes over."""
    sheet.heading("To add more, type rows like these into the empty rows above, or anywhere below")
    look = sheet.book.style(text_wrap=True, font_size=9, font_color="#555555")
    for purpose, key, value in EXAMPLES:
        sheet.put(sheet.row, 0, purpose, look)
        sheet.put(sheet.row, 1, example := f"key: {key}\nvalue: {value}", look)
        sheet.fit([purpose, example], [1.3 * width for width in sheet.widths])
        sheet.row += 1


def write_inputs(book: Book, source: Source, mark: str) -> None:
    leftovers: list[_Setting] = []
    grids = {
        section: list(_grid_rows(section, source.document.get(section, {}), leftovers)) for section in layout.GRIDS
    }
    sheet = book.sheet(layout.SETTINGS, [38, 46, *[13] * _ACROSS])
    sheet.cells.set_column(layout.FIRST_VALUE, layout.FIRST_VALUE + _ACROSS - 1, 13, book.style(num_format=_AS_TYPED))
    widths = {"name": 20, "dist": 13, "use": 30, "description": 30, "source": 30}
    helps = {"variables": VARIABLE, "factors": FACTOR}
    sheets = {name: book.sheet(layout.GRIDS[name], [widths.get(key, 13) for key in helps[name]]) for name in helps}
    sheet.cells.set_tab_color("#E69F00")
    sheet.put(0, 0, mark, book.style(bold=True, font_size=15, font_color=INK))
    sheet.put(0, 1, layout.VERSION_LABEL, book.style(align="right", font_color="#555555"))
    sheet.put(0, 2, layout.VERSION, book.style(align="left", font_color="#555555"))
    sheet.row = 1
    settings = _all_settings(source.document, leftovers)
    if reasons := [setting.values[0] for setting in settings if setting.key.endswith("{elsewhere}")]:
        sheet.text(f"This workbook cannot be rerun alone: {reasons[0]}.", bold=True)
    sheet.text(
        'Edit the shaded cells here and on the next sheets, save, and run "calibrate run" on this file. Type '
        "formulas without a leading =. A key that ends in [] takes a list, side by side. Add a row for any other key.",
        font_color="#555555",
    )
    sheet.header([layout.KEY, "meaning", "value", *[""] * (_ACROSS - 1)], range(3))
    sheet.cells.freeze_panes(sheet.row, 1)
    sheet.cells.repeat_rows(sheet.row - 1)
    for previous, setting in zip([None, *settings], settings, strict=False):
        section = setting.bare_key.split(".")[0]
        sheet.row += bool(previous and _ORDER.index(section) > 3 and section != previous.bare_key.split(".")[0])
        _write_setting(sheet, setting)
    sheet.row += 1
    for _ in range(_SPARE_ROWS if mark == layout.PROBLEM_MARK else 0):
        for column in (0, *range(layout.FIRST_VALUE, layout.FIRST_VALUE + _ACROSS)):
            _input(sheet, column, None, num_format=_AS_TYPED)
        sheet.row += 1
    for comment in source.comments:
        sheet.put(sheet.row, 0, f"# {comment}", book.style(italic=True, font_color="#555555"))
        sheet.row += 1
    if mark == layout.PROBLEM_MARK:
        _write_examples(sheet)
    sheet.print_area()
    # The library's sheet comes after those of the tables.
    library_names = _write_library(book) if mark == layout.PROBLEM_MARK else ""
    for section, grid in sheets.items():
        _write_grid(grid, section, grids[section], library_names)
        grid.cells.set_tab_color("#E69F00")
