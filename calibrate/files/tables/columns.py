"""From a grid of cells to a table: its columns get their names and types, and what is no data is set aside."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from calibrate.errors import Caution, InputError
from calibrate.files.tables.bounds import spelt_bound, split_bound, without_sign
from calibrate.files.tables.grid import HEADER_ROWS, Date, Grid, Names, Unreadable, letters, trimmed, with_letter
from calibrate.files.tables.hazard_headers import INVESTIGATION_TIME, investigation_time_in, is_of_probabilities
from calibrate.files.tables.headerless import with_header
from calibrate.files.tables.margins import Rows, margin_cautions, multipliers_row, note_rows, rows_in_words, units_row
from calibrate.files.tables.numbers import AmbiguousNumberError, Marks, NumberStyle, both_readings, plain_decimals
from calibrate.files.tables.summaries import summary_rows
from calibrate.problem.table import Column, Table, label_of

#: Codes that only look like numbers: 007, 12E3, or more digits than a float holds.
_CODE = re.compile(r"0[0-9]+|[0-9]+[eE][0-9]+|[0-9]{16,}")
#: The decimal mark is told from this many rows.
_TELLING_ROWS = 20_000


class NoRowsError(InputError):
    """A table has a header alone. That is no fault in a table of runs."""


def _unmerged(grid: Grid, line: int) -> tuple[list[Any], Rows]:
    """The header and the rows below it, with a merged cell's value in all its rows."""
    header, rows = list(grid.rows[line]), {number: row for number, row in grid.rows.items() if number > line}
    for top, left, bottom, right in grid.merged:
        value = grid.cell(top, left)
        if top < line <= bottom:
            header += [None] * (left + 1 - len(header))
            header[left] = value
        for number in range(top, min(bottom, max(rows, default=0)) + 1) if top > line else ():
            for column in range(left, min(right + 1, len(header))) if number in rows else ():
                rows[number] = rows[number] + [None] * (column + 1 - len(rows[number]))
                rows[number][column] = value if header[column] is not None or column == left else None
    return header, rows


def _title(grid: Grid, line: int, index: int, cell: Any) -> str:
    if isinstance(cell, Unreadable):
        raise InputError(f"{grid.place(line, index)}: {cell.reason}")
    return re.sub(r"\s*[\n\r]\s*", " ", label_of(trimmed(cell))) or f"column {letters(index)}"


def _column_names(grid: Grid, line: int, titles: dict[int, str], names: Names) -> dict[str, int]:
    """The position of each column by its name. A header that has a name to the letter prevails over one that fits.

    Columns with the same header are told apart by their letters.
    """
    chosen = dict(titles)
    for fitting in (names.fitting, names.fitting_without_unit):
        fits = {index: fitting(title) for index, title in chosen.items() if title not in names.all}
        taken = set(chosen.values())
        chosen |= {index: each[0] for index, each in fits.items() if len(each) == 1 and each[0] not in taken}
    counts = Counter(chosen.values())
    for name, count in counts.items():
        if count > 1 and name in names.all:
            first, second, *_ = (index for index in chosen if chosen[index] == name)
            raise InputError(
                f'{grid.origin}, cells {letters(first)}{line} and {letters(second)}{line}: the header "{name}" is '
                f"repeated. Rename one, or write `{with_letter(name, first)}` or `{with_letter(name, second)}` for it"
            )
    return {name if counts[name] == 1 else with_letter(name, index): index for index, name in chosen.items()}


def _usable(cells: list[Any], name: str, table: Table, names: Names, of_tests: bool) -> list[Any]:
    """A cell without a value is empty where nothing uses it. Among tests, one of Excel's errors is a missing result."""
    kinds = set(map(type, cells))
    if Date in kinds and name in names.numbers and name not in names.labels and kinds & {int, float}:
        row = next(row for row, cell in enumerate(cells) if isinstance(cell, Date))
        raise InputError(f"{table.place(row, name)}: {cells[row].refusal}")
    if Unreadable not in kinds:
        return cells
    for row, cell in enumerate(cells) if name in names.all else ():
        if isinstance(cell, Unreadable) and not (of_tests and cell.error):
            raise InputError(f"{table.place(row, name)}: {cell.reason}")
    return [None if isinstance(cell, Unreadable) else cell for cell in cells]


def _column(cells: Sequence[Any], name: str, table: Table, names: Names, style: NumberStyle, typed: bool) -> Column:
    values: dict[Any, Any] = {}
    bounds: dict[str, str] = {}
    for cell in dict.fromkeys(cells):
        try:
            values[cell] = style.read(cell) if isinstance(cell, str) else cell
            bound = split_bound(cell) if names.is_of_data and name in names.numbers else None
            if bound and (limit := style.read(bound[1])) is not None:
                bounds[cell] = spelt_bound(bound[0], limit)
        except AmbiguousNumberError:
            if name in names.numbers:
                raise InputError(f"{table.place(cells.index(cell), name)}: {both_readings(cell)}") from None
            values[cell] = None
    texts = {cell: str(trimmed(cell)) for cell in values if isinstance(cell, str)} | bounds
    if name in names.labels:
        is_text = any(text != label_of(values[cell]) for cell, text in texts.items())
    else:
        codes = name not in names.numbers and any(typed or _CODE.fullmatch(text) for text in texts.values())
        is_text = codes or any(values[cell] is None for cell in texts)
    numbers = np.array([values[cell] for cell in cells], float)
    if not is_text:
        return Column(numbers)
    is_numeric = (names.is_of_catalogue or names.is_of_data) and name in names.numbers
    is_numeric &= name not in names.labels
    return Column(numbers, np.array([texts.get(cell) or label_of(cell) for cell in cells], object), is_numeric)


def _far_thousands(cells: Sequence[Any], name: str, table: Table, style: NumberStyle) -> Iterator[Caution]:
    """One 1.125 among 1,07 and 1,12 is read as 1125 by the rule, and is more likely a slip."""
    if not style.thousands:
        return
    numbers, grouped = np.abs(table.columns[name].numbers), set(style.thousands)
    others = numbers[np.array([cell not in grouped for cell in cells]) & np.isfinite(numbers)]
    row = list(map(without_sign, cells)).index(style.thousands[0])
    if len(others) and numbers[row] > 100 * others.max():
        reading = f'"{cells[row]}" is read as {numbers[row]:.0f}, far above the rest of its column'
        yield Caution("suspect_input", f"{table.place(row, name)}: {reading}. Is its decimal mark right?")


def _data_rows(grid: Grid, line: int, header: list[Any], rows: Rows) -> tuple[list[Any], list[Caution]]:
    """Takes the units and the notes out of `rows`. Gives the units, and the warnings."""
    units = rows.pop(number) if rows and (number := units_row(rows)) else []
    if units and rows and (number := multipliers_row(rows)):
        del rows[number]
    notes, doubtful = note_rows(grid, header, rows)
    for number in notes:
        rows.pop(number, None)
    if not rows:
        raise NoRowsError(f"{grid.origin}: has no rows below its header (row {line})")
    for number, row in rows.items() if grid.separator else ():
        if any(cell is not None for cell in row[len(header) :]):
            raise InputError(
                f"{grid.origin}, row {number}: has more cells than the header in row {line}. "
                "Put quotes around a cell that holds the separator"
            )
    return units, [*grid.cautions, *margin_cautions(grid, line, rows, doubtful)]


def table_of(grid: Grid, names: Names, of_tests: bool = False) -> Table:
    """A table `of_tests` keeps its summary rows, for the caller to list."""
    if not grid.rows:
        raise InputError(f"{grid.origin}: is empty")
    grid = with_header(grid, names) if names.is_of_data else grid
    line = grid.header(names)[0]
    header, rows = _unmerged(grid, line)
    units, cautions = _data_rows(grid, line, header, rows)
    width = max(len(header), *map(len, rows.values()))
    header += [None] * (width - len(header))
    by_position = [[row[index] if index < len(row) else None for row in rows.values()] for index in range(width)]
    titles = {
        index: _title(grid, line, index, title)
        for index, title in enumerate(header)
        if title is not None or any(cell is not None for cell in by_position[index])
    }
    positions = _column_names(grid, line, titles, names)
    if names.is_wide:
        names = replace(names, numbers={*names.numbers, *(positions.keys() - set(names.labels))})
    table = Table({}, grid.origin, np.array(list(rows)), {name: letters(index) for name, index in positions.items()})
    cells = {name: _usable(by_position[index], name, table, names, of_tests) for name, index in positions.items()}
    # Long tables that programs have written are mostly such columns.
    plain = {
        name: plain_decimals(column) for name, column in cells.items() if grid.separator and name not in names.labels
    }
    marks = {
        name: Marks(frozenset("."))
        if plain.get(name) is not None
        else Marks.of(map(without_sign, set(column[:_TELLING_ROWS])))
        for name, column in cells.items()
    }
    in_use = Marks()
    for name in marks.keys() & (set(names.numbers) - set(names.labels)):
        in_use |= marks[name]
    for name, index in positions.items():
        style = NumberStyle(marks[name], in_use, grid.separator)
        if (numbers := plain.get(name)) is None:
            table.columns[name] = _column(cells[name], name, table, names, style, typed=not grid.separator)
        else:
            table.columns[name] = Column(numbers)
        if name in names.numbers:
            cautions += _far_thousands(cells[name], name, table, style)
            if name != "weight" and "%" in label_of(units[index] if index < len(units) else None):
                advice = "but its numbers are read as they stand. Write 13% or 0.13 for thirteen percent"
                cautions.append(Caution("suspect_input", f'{grid.origin}: the unit of "{name}" is %, {advice}.'))
    respelt = frozenset(name for name, index in positions.items() if name in names.all and name != titles[index])
    cautions += [] if of_tests else _refuse_summaries(table)
    above = (cell for number, row in islice(grid.rows.items(), HEADER_ROWS) if number < line for cell in row)
    if any(map(is_of_probabilities, table.columns)) and (years := investigation_time_in(above)) is not None:
        table.columns.setdefault(INVESTIGATION_TIME, Column(np.full(len(table), years)))
    return replace(table, cautions=tuple(cautions), respelt=respelt)


def stale_summary_cautions(table: Table, rows: Sequence[int]) -> list[Caution]:
    if not rows or table.lines is None:
        return []
    fault = "has the label of a summary, but its numbers do not summarise the rows above, so it counts as data"
    return [Caution("suspect_input", f"{table.origin}, {rows_in_words(table.lines[rows].tolist())}: {fault}.")]


def _refuse_summaries(table: Table) -> list[Caution]:
    """A row of totals would pass for one more design, and take half the weight."""
    assert table.lines is not None
    summaries, stale = summary_rows(table)
    faults = [
        f"{table.origin}, row {table.lines[row]}: looks like "
        + ("a row of totals" if kind == "sum" else f"the {kind} of the rows above")
        + ". Delete it; or if it is data, move it to the top"
        for row, kind in summaries.items()
    ]
    if faults:
        raise InputError(*faults[:10])
    return stale_summary_cautions(table, stale)
