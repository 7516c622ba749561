"""One cell of a problem's workbook, read as it was meant, or refused with what to type."""

import re

from calibrate.errors import InputError
from calibrate.files.tables.grid import Date, Grid, GridCell, Truth, Unreadable
from calibrate.files.tables.numbers import AmbiguousNumberError, NumberStyle, both_readings, is_number
from calibrate.files.xlsx.reading import BookReader
from calibrate.formulas.parser import parse
from calibrate.problem.table import label_of

CellValue = bool | float | str | None

#: The keys whose values are words for people.
PROSE = ("title", "description", "source", "unit", "valid_for")
#: The keys whose values may be labels or names, so that a text stays a text even if it spells a number.
_LABELS = (
    "values",
    "fixed",
    "by",
    "nodes",
    "node",
    "member",
    "case",
    "scenarios",
    "sheet",
    "file",
    "libraries",
    "rows",
)
#: What Excel shows where it has tried to compute a formula of the problem.
_ERRORS_OF_A_FORMULA = ("#NAME?", "#VALUE!", "#REF!", "#DIV/0!")
_WITHOUT_EQUALS = "For a formula of the problem, format the cell as text, and type it without the ="


def input_sheet(book: BookReader, name: str) -> Grid:
    """Return the cells of a sheet. Those whose Excel formula refers only to empty cells are made `Unreadable`.

    Such a formula is one of the problem: =0.6*Q1+0.3*Q2 means the loads Q1 and Q2, and Excel took them for cells.
    """
    grid = book.grid(name)
    for (line, column), formula in grid.hollow_formulas.items():
        if grid.cell(line, column) is not None:
            fault = f"holds the Excel formula ={formula[:60]}, which refers only to empty cells"
            grid.rows[line][column] = Unreadable(f"{fault}. {_WITHOUT_EQUALS}")
    return grid


def looks_like_a_value(cell: GridCell) -> bool:
    """Whether a cell is surely no note: it is a number, say, or a formula with an operator that prose would lack."""
    if not isinstance(cell, str) or isinstance(cell, Truth) or is_number(cell):
        return not isinstance(cell, Date)
    try:
        parse(cell.strip().removeprefix("="))
    except InputError:
        return False
    return bool(re.search(r"[*·⋅×^+<>≤≥]| - |/\s*[0-9]|\w\(", cell))


def number_or_text(text: str, place: str) -> float | str:
    """Return the number that a text such as 0,25 spells, or else the text. `place` names its cell in a fault.

    A cell that is formatted as text holds every typed number in this way.
    """
    if re.fullmatch(r"0[0-9]+|[0-9]{16,}", text):
        # A code, or a seed with more digits than a float holds.
        return text
    try:
        number = NumberStyle().read(text)
    except AmbiguousNumberError:
        raise InputError(f"{place}: {both_readings(text)}") from None
    if number is None:
        return text
    return int(number) if text.isdigit() else number


def flag_or_value(value: CellValue) -> CellValue:
    """Return the flag that the text TRUE or FALSE spells. Any other value stays as it is."""
    return {"TRUE": True, "FALSE": False}.get(str(value).strip().upper(), value)


def cell_as_typed(grid: Grid, line: int, column: int) -> CellValue:
    """Return what a cell holds, without reading a text as a number or a flag."""
    cell = grid.cell(line, column)
    if isinstance(cell, Unreadable):
        raise InputError(f"{grid.place(line, column)}: {cell.reason}")
    return str(cell) if isinstance(cell, str) else cell


def cell_text(grid: Grid, line: int, column: int) -> str:
    """Return the text of a cell that holds a key or a name. It is "" for an empty cell."""
    return label_of(cell_as_typed(grid, line, column)).strip()


def cell_value(grid: Grid, line: int, column: int, kind: str) -> CellValue:
    """Return the value that a cell gives to a key. `kind` is as from `keys.kind_of_value`."""
    if kind in PROSE:
        return cell_as_typed(grid, line, column)
    cell = grid.cell(line, column)
    place = grid.place(line, column)
    if isinstance(cell, Unreadable):
        advice = f". {_WITHOUT_EQUALS}" if cell.error in _ERRORS_OF_A_FORMULA else ""
        raise InputError(f"{place}: {cell.reason}{advice}")
    if isinstance(cell, Date):
        raise InputError(f"{place}: {cell.refusal}")
    if isinstance(cell, Truth):
        return cell == "TRUE"
    if not isinstance(cell, str) or kind in _LABELS:
        return cell
    # In a cell that is formatted as text, the = of a formula stays as it was typed.
    text = cell.strip()[1:].strip() if cell.strip().startswith("=") else cell
    return number_or_text(text, place)


def header_of(grid: Grid, first_title: str) -> tuple[int, list[str]]:
    """Return the line of the header, and its titles spelt as keys. It is the row with `first_title` furthest left."""
    titles = {line: ["_".join(label_of(cell).lower().split()) for cell in row] for line, row in grid.rows.items()}
    candidates = [line for line in titles if first_title in titles[line]]
    if not candidates:
        raise InputError(f'{grid.origin}: has lost its header, the row that begins with "{first_title}"')
    header_line = min(candidates, key=lambda line: titles[line].index(first_title))
    return header_line, titles[header_line]
