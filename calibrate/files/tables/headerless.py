"""A file of one number a line, without a header. Its column is called `value`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from calibrate.files.tables.bounds import without_sign
from calibrate.files.tables.grid import Grid, Names
from calibrate.files.tables.numbers import is_number
from calibrate.problem.table import is_blank

VALUE = "value"


def _is_value(cell: object) -> bool:
    return is_number(without_sign(cell)) or (isinstance(cell, str) and is_blank(cell))


def _are_numbered(lines: Sequence[str]) -> bool:
    """Whether lines such as 1971,25 and 1972,31 are two columns, of which the first counts the rows."""
    matches = (re.fullmatch(r"\s*([0-9]+),[0-9]*\s*", line) for line in lines)
    firsts = [int(match[1]) for match in matches if match]
    steps = [later - earlier for earlier, later in pairwise(firsts)]
    return len(firsts) == len(lines) and (all(step > 0 for step in steps) or all(step < 0 for step in steps))


def is_bare_column(cells: Sequence[object], names: Names) -> bool:
    """Whether these cells, one from each row, are values without a header. A few further down may be text."""
    if not (names.is_of_data and VALUE in names.numbers and cells and _is_value(cells[0])):
        return False
    return sum(map(_is_value, cells)) > 0.9 * len(cells) and not _are_numbered(list(map(str, cells)))


def with_header(grid: Grid, names: Names) -> Grid:
    """Return the grid, with the header `value` in line 0 if it is one column of values without a header."""
    columns = {index for row in grid.rows.values() for index, cell in enumerate(row) if cell is not None}
    if len(columns) != 1:
        return grid
    (column,) = columns
    if not is_bare_column([row[column] for row in grid.rows.values()], names):
        return grid
    return replace(grid, rows={0: [*[None] * column, VALUE], **grid.rows})
