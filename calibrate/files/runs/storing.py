"""New runs, written into a CSV file in that file's own style. Nothing that it holds already is changed."""

from __future__ import annotations

import codecs
import csv
import io
import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calibrate.errors import InputError
from calibrate.files.access import read_bytes
from calibrate.files.encodings import CODE_PAGES, table_text
from calibrate.files.runs.reading import wanted_of_runs
from calibrate.files.tables.columns import NoRowsError, table_of
from calibrate.files.tables.delimited import csv_grid
from calibrate.files.tables.grid import Grid, letters
from calibrate.files.text import plain_lines
from calibrate.files.writing import write_files
from calibrate.problem.document import RunsFile
from calibrate.problem.external_models import rows_by_state
from calibrate.problem.table import Table, label_of

#: One run by header: its arguments, and then its results if it has been made. A result may be `FAILED`.
Row = Mapping[str, float | str]
_USUAL_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "cp1252", "cp932")


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder, where the system has locks, so that two jobs which share a table take turns."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _encoding_of(data: bytes, file: RunsFile, headers: Sequence[str]) -> str:
    """Return an encoding that gives the text which the reader saw, and from that text the same bytes."""
    text = table_text(data, file.path, set(headers), file.encoding)[0]
    for encoding in filter(None, (*_USUAL_ENCODINGS, file.encoding, *CODE_PAGES)):
        with suppress(UnicodeError, LookupError):
            if plain_lines(data.decode(encoding)) == text and data.decode(encoding).encode(encoding) == data:
                return encoding
    raise InputError(f"{file.path}: is in an encoding that cannot be added to. Save it as CSV in UTF-8")


def _records(text: str, separator: str) -> list[str]:
    """The text of each row with its line's end. A row takes several lines where a quoted cell does."""
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    records = []
    start = 0
    for _ in reader:
        records.append("".join(lines[start : reader.line_num]))
        start = reader.line_num
    return records


@dataclass
class _RunsText:
    """A CSV file of runs while rows are added to it."""

    records: list[str]
    separator: str
    decimal_mark: str
    line_end: str
    #: The position of each header's column.
    columns: dict[str, int]

    def spelt(self, value: float | str) -> str:
        """Spell a cell. A number never has exactly three decimals, which a reader could take for thousands."""
        if not isinstance(value, float):
            return value
        digits = re.sub(r"(\.[0-9]{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
        return digits.replace(".", self.decimal_mark)

    def _record(self, cells: Sequence[str]) -> str:
        line = io.StringIO()
        csv.writer(line, delimiter=self.separator, lineterminator=self.line_end).writerow(cells)
        return line.getvalue()

    def _with_cells(self, cells: list[str], row: Row) -> str:
        cells += [""] * (max(self.columns.values()) + 1 - len(cells))
        for header, value in row.items():
            cells[self.columns[header]] = self.spelt(value)
        return self._record(cells)

    def append(self, row: Row) -> None:
        if not self.records[-1].endswith(("\n", "\r")):
            self.records[-1] += self.line_end
        self.records.append(self._with_cells([], row))

    def fill(self, line: int, row: Row) -> None:
        """Write the cells of `row` into the record `line`, which is counted from 1."""
        (cells,) = csv.reader([self.records[line - 1]], delimiter=self.separator, skipinitialspace=True)
        self.records[line - 1] = self._with_cells(cells, row)


def _decimal_mark(grid: Grid, header_line: int, columns: Mapping[str, int]) -> str:
    """Return the decimal mark that the numbers in these columns have, or else the one that goes with the separator."""
    lines = [line for line in grid.rows if line > header_line]
    cells = [label_of(grid.cell(line, column)) for line in lines for column in columns.values()]
    has_commas = any(re.fullmatch(r"\s*[-+]?[0-9.]*,([0-9]{1,2}|[0-9]{4,})([eE].*)?\s*", cell) for cell in cells)
    has_points = any(re.fullmatch(r"\s*[-+]?[0-9,]*\.([0-9]{1,2}|[0-9]{4,})([eE].*)?\s*", cell) for cell in cells)
    return "," if has_commas or (grid.separator == ";" and not has_points) else "."


def _opened(data: bytes, text: str, file: RunsFile, headers: Sequence[str]) -> tuple[_RunsText, Table | None]:
    """Return the file's `text`, ready to be added to; and its table, which is None while it has no rows."""
    names = wanted_of_runs(headers)
    grid = csv_grid(data, file.path, names, file.encoding)
    line = grid.header(names).line
    # The header alone gives the columns of a file without rows. Otherwise the table's own columns prevail.
    columns: dict[str, int] = {}
    for column, cell in enumerate(grid.rows[line]):
        title = " ".join(label_of(cell).split())
        for header in names.fitting(title) or names.fitting_without_unit(title):
            columns.setdefault(header, column)
    try:
        table = table_of(grid, names, of_tests=True)
        position = {letters(column): column for column in range(max(map(len, grid.rows.values())))}
        columns = {header: position[table.letters[header]] for header in headers if header in table.letters}
    except NoRowsError:
        table = None
    if missing := [header for header in headers if header not in columns]:
        raise InputError(f'{file.path}: has no column "{missing[0]}". Add that header')
    decimal_mark = _decimal_mark(grid, line, columns)
    first_break = re.search(r"\r\n|\n|\r", text)
    line_end = first_break[0] if first_break else "\r\n"
    return _RunsText(_records(text, grid.separator), grid.separator, decimal_mark, line_end, columns), table


def _waiting_line(table: Table | None, row: Row, arguments: Sequence[str], result: str) -> int | None:
    """Return the first line that has the arguments of this row and no such `result` yet, or else None."""
    if table is None:
        return None
    numbers, _, is_waiting = rows_by_state(table, [*arguments, result])
    is_same = is_waiting & (numbers[:, :-1] == [row[header] for header in arguments]).all(axis=1)
    return int(table.line_numbers[is_same][0]) if is_same.any() else None


def _require_kept(before: Table | None, after: Table | None, headers: Sequence[str], rows: Sequence[Row]) -> None:
    """Refuse the new file unless it reads back with every number that it had, and with those of the `rows`."""
    assert after is not None
    for header in headers:
        old = before.columns[header].numbers if before else np.empty(0)
        new = [row[header] for row in rows if isinstance(row.get(header), float)]
        if not np.isin(np.append(old[~np.isnan(old)], np.array(new, float)), after.columns[header].numbers).all():
            raise InputError(f"{after.origin}: would be read otherwise with more rows. Save it as CSV with commas")


def _new_file(file: RunsFile, headers: Sequence[str]) -> bytes:
    """Return the content of a file that has only its header."""
    buffer = io.StringIO()
    csv.writer(buffer).writerow(headers)
    header = buffer.getvalue()
    # Excel needs the byte order mark to read a header such as γ.
    default_encoding = "utf-8" if header.isascii() else "utf-8-sig"
    return header.encode(file.encoding or default_encoding)


def store_runs(file: RunsFile, rows: Sequence[Row], arguments: Sequence[str], headers: Sequence[str]) -> None:
    """A row with results fills the line that waits for them, if there is one. Any other is added at the end.

    `arguments` are the headers that tell runs apart, and `headers` are all that the file must have. The file is read
    anew, since someone may have typed into it meanwhile, and it is replaced only when the new one is whole.
    """
    with _locked(file.path.parent):
        data = read_bytes(file.path) if file.path.exists() else b""
        if not data.removeprefix(codecs.BOM_UTF8).strip():
            data = _new_file(file, headers)
        encoding = _encoding_of(data, file, headers)
        text, table = _opened(data, data.decode(encoding).rstrip("\0\x1a"), file, headers)
        for row in rows:
            results = [header for header in row if header not in arguments]
            lines = {header: _waiting_line(table, row, arguments, header) for header in results}
            if results and lines[results[0]] is not None:
                for result, line in lines.items():
                    if line is not None:
                        text.fill(line, {result: row[result]})
            else:
                text.append(row)
        new_text = "".join(text.records)
        new_data = new_text.encode(encoding)
        _, new_table = _opened(new_data, new_text, file, headers)
        # Only a row's first result is sure to have been written.
        first_results = [dict(list(row.items())[: len(arguments) + 1]) for row in rows]
        _require_kept(table, new_table, headers, first_results)
        write_files({file.path: new_data})
