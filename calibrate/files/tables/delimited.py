"""CSV as spreadsheets write it, with commas, semicolons or tabs."""

import csv
import io
import re
from itertools import islice
from pathlib import Path

from calibrate.cancellation import checkpoint
from calibrate.errors import InputError
from calibrate.files.encodings import table_text
from calibrate.files.tables.grid import HEADER_ROWS, Grid, GridCell, Names, Rows
from calibrate.files.tables.headerless import is_bare_column
from calibrate.files.text import readable

MAX_ROWS = 5_000_000
#: What is left of headers such as 0,1;0,2 if they are split at their decimal commas.
_NUMBERS_RUN_TOGETHER = re.compile(r"[0-9]+[;\t](poe-)?[0-9]+")
#: Excel's first line sep=; which states the separator.
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_ROWS_BETWEEN_CHECKPOINTS = 1000


def _grid(text: str, separator: str, path: Path, most: int | None = None) -> Grid:
    """Split the text into cells. With `most`, only that many rows are read as a trial, and faults are ignored."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ", strict=most is None)
    rows: Rows = {}
    number = 0
    try:
        for number, row in enumerate(islice(reader, most), 1):
            if not number % _ROWS_BETWEEN_CHECKPOINTS:
                checkpoint()
            cells: list[GridCell] = [cell if cell.strip() else None for cell in row]
            if any(cells):
                rows[number] = cells
    except csv.Error as error:
        if most is None:
            raise InputError(f"{path}, row {number + 1}: is not valid CSV ({error}). Check its quotes") from None
    return Grid(readable(str(path)), rows, separator)


def csv_grid(data: bytes, path: Path, names: Names, encoding: str | None = None) -> Grid:
    """Read a CSV file into cells. The wanted `names` help to tell its encoding and its separator."""
    text, cautions = table_text(data, path, {*names.all, *names.words}, encoding)
    grid = _best_grid(text, path, names)
    grid.cautions += cautions
    return grid


def _best_grid(text: str, path: Path, names: Names) -> Grid:
    """Split the text at the separator that it declares, or else at the one that gives the best header."""
    if text.count("\n") > MAX_ROWS + 1000:
        raise InputError(f"{path}: has more rows than the limit of 5 million designs")
    if declared := _DECLARED.match(text):
        return _grid(text[declared.end() - 1 :], declared[1], path)
    lines = [line for line in text[:100_000].splitlines() if line.strip()]
    if is_bare_column(lines, names):
        return _grid(text, ";" if any("," in line for line in lines) else ",", path)

    def score(separator: str) -> tuple[int, bool, bool, int]:
        """Rank by the names found, then by no row being wider than the header, no number being cut, and width."""
        grid = _grid(text[:1_000_000], separator, path, 4 * HEADER_ROWS)
        line, name_count = grid.header(names)
        width = len(grid.rows.get(line, ()))
        fits = all(not any(row[width:]) for number, row in grid.rows.items() if number > line)
        cuts_numbers = any(_NUMBERS_RUN_TOGETHER.fullmatch(str(cell or "")) for cell in grid.rows.get(line, ()))
        # In a file of one column, a comma can only be a decimal mark.
        return name_count, fits or name_count > 1, not cuts_numbers, width

    return _grid(text, max(",\t;|", key=score), path)
