"""From a grid of cells to a table: its columns get their names and types, and what is no data is set aside."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from calibrate.arrays import Array
from calibrate.errors import Caution, InputError
from calibrate.files.tables.bounds import spelt_bound, split_bound, without_sign
from calibrate.files.tables.grid import (
    HEADER_ROWS,
    Date,
    Grid,
    GridCell,
    Names,
    Rows,
    Unreadable,
    letters,
    trimmed,
    with_letter,
)
from calibrate.files.tables.hazard_headers import INVESTIGATION_TIME, investigation_time_in, is_of_probabilities
from calibrate.files.tables.headerless import with_header
from calibrate.files.tables.margins import margin_cautions, multipliers_row, note_rows, rows_in_words, units_row
from calibrate.files.tables.numbers import AmbiguousNumberError, Marks, NumberStyle, both_readings, plain_decimals
from calibrate.files.tables.summaries import summary_rows
from calibrate.problem.table import Cell, Column, Table, label_of

#: Codes that only look like numbers: 007, 12E3, or more digits than a float holds.
_CODE = re.compile(r"0[0-9]+|[0-9]+[eE][0-9]+|[0-9]{16,}")
#: The decimal mark is told from this many rows.
_TELLING_ROWS = 20_000


class NoRowsError(InputError):
    """A table has a header alone. That is no fault in a table of runs."""


def _unmerged(grid: Grid, line: int) -> tuple[list[GridCell], Rows]:
    """Return the header, which is in `line`, and the rows below it. A merged cell's value is put in all its rows."""
    header = list(grid.rows[line])
    rows = {number: row for number, row in grid.rows.items() if number > line}
    last_line = max(rows, default=0)
    for top, left, bottom, right in grid.merged:
        value = grid.cell(top, left)
        if top < line <= bottom:
            # A title that is merged down into the header's row is that column's header.
            header += [None] * (left + 1 - len(header))
            header[left] = value
        if top <= line:
            continue
        for number in range(top, min(bottom, last_line) + 1):
            if number not in rows:
                continue
            for column in range(left, min(right + 1, len(header))):
                rows[number] = rows[number] + [None] * (column + 1 - len(rows[number]))
                rows[number][column] = value if header[column] is not None or column == left else None
    return header, rows


def _title(grid: Grid, line: int, index: int, cell: GridCell) -> str:
    """Return a header's cell as one line of text. An empty one is called after its column, as "column C"."""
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
        chosen |= {index: fit[0] for index, fit in fits.items() if len(fit) == 1 and fit[0] not in taken}
    counts = Counter(chosen.values())
    for name, count in counts.items():
        if count > 1 and name in names.all:
            first, second, *_ = (index for index in chosen if chosen[index] == name)
            raise InputError(
                f'{grid.origin}, cells {letters(first)}{line} and {letters(second)}{line}: the header "{name}" is '
                f"repeated. Rename one, or write `{with_letter(name, first)}` or `{with_letter(name, second)}` for it"
            )
    return {name if counts[name] == 1 else with_letter(name, index): index for index, name in chosen.items()}


def _usable(cells: list[GridCell], name: str, table: Table, names: Names, of_tests: bool) -> list[Cell]:
    """Return a column's cells with the unreadable ones empty, or refuse those if the problem uses the column.

    Among tests, one of Excel's errors is a missing result. A date among numbers is refused too.
    """
    kinds = set(map(type, cells))
    if Date in kinds and name in names.numbers and name not in names.labels and kinds & {int, float}:
        row, date = next((row, cell) for row, cell in enumerate(cells) if isinstance(cell, Date))
        raise InputError(f"{table.place(row, name)}: {date.refusal}")
    if Unreadable in kinds and name in names.all:
        for row, cell in enumerate(cells):
            if isinstance(cell, Unreadable) and not (of_tests and cell.error):
                raise InputError(f"{table.place(row, name)}: {cell.reason}")
    return [None if isinstance(cell, Unreadable) else cell for cell in cells]


def _column(cells: Sequence[Cell], name: str, table: Table, names: Names, style: NumberStyle, typed: bool) -> Column:
    """Read a column's numbers, and keep its texts too if it is a column of labels.

    `typed` says that the cells come from a sheet, where a text was meant as one. `table` only names a faulty cell.
    """
    # Each distinct cell is read once.
    values: dict[Cell, float | None] = {}
    bounds: dict[Cell, str] = {}
    for cell in dict.fromkeys(cells):
        if not isinstance(cell, str):
            values[cell] = cell
            continue
        try:
            values[cell] = style.read(cell)
            bound = split_bound(cell) if names.is_of_data and name in names.numbers else None
            if bound and (limit := style.read(bound[1])) is not None:
                bounds[cell] = spelt_bound(bound[0], limit)
        except AmbiguousNumberError:
            if name in names.numbers:
                raise InputError(f"{table.place(cells.index(cell), name)}: {both_readings(cell)}") from None
            values[cell] = None
    texts: dict[Cell, str] = {cell: str(trimmed(cell)) for cell in values if isinstance(cell, str)}
    texts |= bounds
    if name in names.labels:
        keeps_text = any(text != label_of(values[cell]) for cell, text in texts.items())
    else:
        has_codes = name not in names.numbers and any(typed or _CODE.fullmatch(text) for text in texts.values())
        keeps_text = has_codes or any(values[cell] is None for cell in texts)
    numbers = np.array([values[cell] for cell in cells], float)
    if not keeps_text:
        return Column(numbers)
    may_mix = names.is_of_catalogue or names.is_of_data
    is_numeric = may_mix and name in names.numbers and name not in names.labels
    return Column(numbers, np.array([texts.get(cell) or label_of(cell) for cell in cells], object), is_numeric)


def _thousands_cautions(cells: Sequence[Cell], name: str, table: Table, style: NumberStyle) -> Iterator[Caution]:
    """Warn of a lone 1.125 among 1,07 and 1,12. The rule reads it as 1125, but it is more likely a slip."""
    if not style.thousands:
        return
    numbers = np.abs(table.columns[name].numbers)
    grouped = set(style.thousands)
    others = numbers[np.array([cell not in grouped for cell in cells]) & np.isfinite(numbers)]
    row = list(map(without_sign, cells)).index(style.thousands[0])
    if len(others) and numbers[row] > 100 * others.max():
        reading = f'"{cells[row]}" is read as {numbers[row]:.0f}, far above the rest of its column'
        yield Caution("suspect_input", f"{table.place(row, name)}: {reading}. Is its decimal mark right?")


def _mixed_marks_cautions(cells: Sequence[Cell], name: str, table: Table, style: NumberStyle) -> Iterator[Caution]:
    """Warn of a cell such as 230.991 in a table whose other columns have both decimal marks."""
    if style.doubtful_decimals:
        row = list(map(without_sign, cells)).index(style.doubtful_decimals[0])
        fault = f"the table has both decimal marks, and {both_readings(style.doubtful_decimals[0])}"
        yield Caution("suspect_input", f"{table.place(row, name)}: {fault}. It is read with decimals.")


def _remove_margins(grid: Grid, line: int, header: list[GridCell], rows: Rows) -> tuple[list[GridCell], list[Caution]]:
    """Take the units and the notes out of `rows`, in place. Returns the row of units, if any, and the warnings."""
    units_line = units_row(rows) if rows else None
    units = rows.pop(units_line) if units_line else []
    if units and rows and (multipliers_line := multipliers_row(rows)):
        del rows[multipliers_line]
    notes, doubtful = note_rows(grid, header, rows)
    for number in notes:
        rows.pop(number, None)
    if not rows:
        raise NoRowsError(f"{grid.origin}: has no rows below its header (row {line})")
    if grid.separator:
        _refuse_long_rows(grid, line, len(header), rows)
    return units, [*grid.cautions, *margin_cautions(grid, line, rows, doubtful)]


def _refuse_long_rows(grid: Grid, line: int, width: int, rows: Rows) -> None:
    for number, row in rows.items():
        if any(cell is not None for cell in row[width:]):
            raise InputError(
                f"{grid.origin}, row {number}: has more cells than the header in row {line}. "
                "Put quotes around a cell that holds the separator"
            )


def _plain_columns(cells: Mapping[str, list[Cell]], names: Names) -> dict[str, Array]:
    """Read the columns of a CSV file that have only plain decimals, as long tables from programs mostly do."""
    read = {name: plain_decimals(column) for name, column in cells.items() if name not in names.labels}
    return {name: numbers for name, numbers in read.items() if numbers is not None}


def _number_styles(
    cells: Mapping[str, list[Cell]], plain: Mapping[str, Array], names: Names, separator: str
) -> dict[str, NumberStyle]:
    """Return how each column's numbers are read, from its own marks and those of the columns used as numbers."""
    marks = {}
    in_use = Marks()
    for name, column in cells.items():
        if name in plain:
            marks[name] = Marks(decimal=frozenset("."))
        else:
            marks[name] = Marks.of(map(without_sign, set(column[:_TELLING_ROWS])))
        if name in names.numbers and name not in names.labels:
            in_use |= marks[name]
    return {name: NumberStyle(marks[name], in_use, separator) for name in cells}


def _percent_cautions(origin: str, name: str, unit: GridCell) -> Iterator[Caution]:
    """Warn of a unit of %, which does not scale the numbers below it. For weights the scale does not matter."""
    if name != "weight" and "%" in label_of(unit):
        advice = "but its numbers are read as they stand. Write 13% or 0.13 for thirteen percent"
        yield Caution("suspect_input", f'{origin}: the unit of "{name}" is %, {advice}.')


def _add_investigation_time(table: Table, grid: Grid, line: int) -> None:
    """Give a table of probabilities a column with the years that the comment above its header states."""
    if not any(map(is_of_probabilities, table.columns)):
        return
    above = (cell for number, row in islice(grid.rows.items(), HEADER_ROWS) if number < line for cell in row)
    years = investigation_time_in(above)
    if years is not None:
        table.columns.setdefault(INVESTIGATION_TIME, Column(np.full(len(table), years)))


def table_of(grid: Grid, names: Names, of_tests: bool = False) -> Table:
    """Find the table in a grid: its header, its rows of data, and the name and the type of each column.

    A row that summarises the others is refused. A table `of_tests` keeps such rows, for the caller to list.
    """
    if not grid.rows:
        raise InputError(f"{grid.origin}: is empty")
    grid = with_header(grid, names) if names.is_of_data else grid
    line = grid.header(names).line
    header, rows = _unmerged(grid, line)
    units, cautions = _remove_margins(grid, line, header, rows)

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

    # The table can name the place of a faulty cell before it has any columns.
    table = Table({}, grid.origin, np.array(list(rows)), {name: letters(index) for name, index in positions.items()})
    cells = {name: _usable(by_position[index], name, table, names, of_tests) for name, index in positions.items()}
    plain = _plain_columns(cells, names) if grid.separator else {}
    styles = _number_styles(cells, plain, names, grid.separator)
    for name, index in positions.items():
        if name in plain:
            table.columns[name] = Column(plain[name])
        else:
            table.columns[name] = _column(cells[name], name, table, names, styles[name], typed=not grid.separator)
        if name in names.numbers:
            cautions += _thousands_cautions(cells[name], name, table, styles[name])
            cautions += _mixed_marks_cautions(cells[name], name, table, styles[name])
            cautions += _percent_cautions(grid.origin, name, units[index] if index < len(units) else None)
    if not of_tests:
        cautions += _refuse_summaries(table)
    _add_investigation_time(table, grid, line)
    respelt = frozenset(name for name, index in positions.items() if name in names.all and name != titles[index])
    return replace(table, cautions=tuple(cautions), respelt=respelt)


def stale_summary_cautions(table: Table, rows: Sequence[int]) -> list[Caution]:
    """Warn of the `rows` (from 0) that have a summary's label but not its numbers, and so count as data."""
    if not rows or table.lines is None:
        return []
    fault = "has the label of a summary, but its numbers do not summarise the rows above, so it counts as data"
    return [Caution("suspect_input", f"{table.origin}, {rows_in_words(table.lines[rows].tolist())}: {fault}.")]


def _refuse_summaries(table: Table) -> list[Caution]:
    """Refuse a row of totals, which would pass for one more design and take half the weight; and any other summary.

    Returns the warnings about rows that only have a summary's label.
    """
    assert table.lines is not None
    summaries, stale = summary_rows(table)
    faults = []
    for row, kind in summaries.items():
        what = "a row of totals" if kind == "sum" else f"the {kind} of the rows above"
        advice = "Delete it; or if it is data, move it to the top"
        faults.append(f"{table.origin}, row {table.lines[row]}: looks like {what}. {advice}")
    if faults:
        raise InputError(*faults[:10])
    return stale_summary_cautions(table, stale)
