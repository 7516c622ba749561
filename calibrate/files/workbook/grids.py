"""Reading the sheets of variables and of factors, which have a row for each, and a column for each key."""

import difflib
import re
from collections.abc import Collection

from calibrate.errors import Faults, InputError, located, unknown
from calibrate.files.tables.grid import Grid, GridCell
from calibrate.files.workbook import layout
from calibrate.files.workbook.cells import cell_text, cell_value, flag_or_value, header_of, looks_like_a_value
from calibrate.files.workbook.help import GRID_COLUMNS
from calibrate.files.workbook.keys import put
from calibrate.formulas.parser import is_name
from calibrate.problem.by_label import name_and_label
from calibrate.problem.document import Document, spelt_path, split_key
from calibrate.problem.factors import FactorKeys
from calibrate.problem.variables import LibraryEntry, Variable

#: The keys that may be a column's title. There are more of them than a new workbook has columns.
_KEYS = {
    "variables": {*GRID_COLUMNS["variables"], *Variable.model_fields, *LibraryEntry.model_fields},
    "factors": {*GRID_COLUMNS["factors"], *FactorKeys.model_fields},
}
_TITLE_OF_NOTES = re.compile(
    r"(my_)?(notes?|comments?|remarks?|checked(_by)?|ref\w*|no\.?|nr\.?|#|bemerkung\w*|備考|备注)"
)
#: How the line of help over the column of names begins.
_START_OF_HELP = "The name that"


def read_grid(grid: Grid, section: str, document: Document, places: dict[str, str], faults: Faults) -> list[int]:
    """Put the rows into `document[section]`, and the cell of each dotted key into `places`. Return the lines read."""
    header_line, header = header_of(grid, layout.NAME)
    name_column = header.index(layout.NAME)
    lines = [line for line in grid.rows if _may_be_input(grid, line, header_line, name_column)]
    for line in lines:
        with faults.at():
            _read_row(grid, line, header, section, document, places)
    return lines


def _is_a_name(cell: GridCell) -> bool:
    """Whether a cell names a row, as R, Q.companion and phi[steel] do."""
    return isinstance(cell, str) and is_name(re.sub(r"\.companion$|\s*\[.*\]$", "", cell.strip()).strip('"'))


def _may_be_input(grid: Grid, line: int, header_line: int, name_column: int) -> bool:
    """Whether to read a row. A sort of the whole sheet leaves input above the header, and the help below it."""
    name = grid.cell(line, name_column)
    if line == header_line or str(name).startswith(_START_OF_HELP):
        return False
    if line > header_line:
        return True
    return _is_a_name(name) and any(looks_like_a_value(cell) for cell in grid.rows[line] if cell)


def _is_a_note(name: str, cells: list[GridCell], cells_under_keys: list[GridCell]) -> bool:
    """Whether a row is a heading or a remark. `cells` are its filled cells beside the name."""
    if _is_a_name(name) or any(map(looks_like_a_value, cells)):
        return False
    is_lone_sentence = not name and len(cells_under_keys) == 1 and " " in str(cells_under_keys[0])
    return name.endswith(":") or not cells_under_keys or is_lone_sentence


def _require_note(grid: Grid, line: int, column: int, title: str, keys: Collection[str]) -> None:
    """Refuse a cell whose title is none of the `keys`, if it seems that its key was misspelt or has been lost."""
    if _TITLE_OF_NOTES.fullmatch(title):
        return
    place = grid.place(line, column)
    is_value = looks_like_a_value(grid.cell(line, column))
    if title and (is_value or difflib.get_close_matches(title, keys, n=1, cutoff=0.75)):
        advice = 'For a column of your own, type the header "notes"'
        raise InputError(f"{place}: its header is an {unknown('key', title, sorted(keys))} {advice}")
    if is_value:
        raise InputError(f'{place}: has a value without a header. Type its key there, or "notes"')


def _read_row(
    grid: Grid, line: int, header: list[str], section: str, document: Document, places: dict[str, str]
) -> None:
    keys = _KEYS[section]
    name_column = header.index(layout.NAME)
    name_place = grid.place(line, name_column)
    name = cell_text(grid, line, name_column)
    row = grid.rows[line]
    titles = header + [""] * (len(row) - len(header))
    filled = [column for column, cell in enumerate(row) if column != name_column and cell is not None]
    under_keys = [column for column in filled if titles[column] in keys]

    if _is_a_note(name, [row[column] for column in filled], [row[column] for column in under_keys]):
        return
    if not name:
        raise InputError(f"{name_place}: is empty, but its row has values. Type a name, or clear them")
    for column in filled:
        if column not in under_keys:
            _require_note(grid, line, column, titles[column], keys)

    with located(f"{name_place} ({name})"):
        steps = (section, *split_key(name))
        put(document, steps, {})
    for column in under_keys:
        value = cell_value(grid, line, column, titles[column])
        if titles[column] == "fixed":
            value = flag_or_value(value)
        with located(f"{grid.place(line, column)} ({name})"):
            put(document, (*steps, titles[column]), value)

    factor_and_label = name_and_label(name)
    row_key = f"{section}.{name}" if factor_and_label else spelt_path(steps)
    places[row_key] = name_place
    places |= {f"{row_key}.{title}": grid.place(line, column) for column, title in enumerate(titles) if title in keys}
    if factor_and_label:
        # The problem knows this row only as a label in the factor's tables, and its faults name it so.
        factor, label = factor_and_label
        for column in under_keys:
            places[f'{section}.{factor}.{titles[column]}.unknown label "{label}"'] = name_place
            places[spelt_path([section, factor, titles[column], label])] = grid.place(line, column)
