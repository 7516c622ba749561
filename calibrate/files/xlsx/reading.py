"""The cells of an xlsx workbook, by their stored values. Nothing in it is ever calculated."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import from_excel
from openpyxl.xml.constants import SHARED_STRINGS

from calibrate.cancellation import checkpoint
from calibrate.errors import InputError, listed
from calibrate.files.access import MAX_BYTES
from calibrate.files.tables.grid import Date, Grid, Truth, Unreadable
from calibrate.files.text import readable
from calibrate.files.xlsx.escapes import unescaped

_NO_VALUE = Unreadable("is a formula without a stored value. Open the workbook in Excel or LibreOffice, and save it")
#: LibreOffice saves a logical value as such a formula. Unless the cell has a logical format, its value is 1 or 0.
_LOGICAL_FORMULA = re.compile(r"(TRUE|FALSE)(\(\))?")
#: The built-in formats of dates in East Asia and in Thailand, which openpyxl does not know as such.
_LOCAL_DATES = {*range(27, 37), *range(50, 59), *range(71, 82)}
_REFERENCE = re.compile(r"(?<![\w.])\$?[A-Z]{1,3}\$?[0-9]+(?::\$?[A-Z]{1,3}\$?[0-9]+)?(?![\w(])")


@contextmanager
def _damage(path: Path) -> Iterator[None]:
    """openpyxl reports a damaged file by exceptions of any kind."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: is damaged, or is no xlsx workbook ({type(error).__name__}: {error})") from None


class _Reader(ExcelReader):
    def read_strings(self) -> None:
        """Keep the texts as they are stored. openpyxl drops each `x005F_`, and a text then passes for a code."""
        part = self.package.find(SHARED_STRINGS)
        if part is None:
            return
        with self.archive.open(part.PartName.removeprefix("/")) as xml:
            for _, element in ElementTree.iterparse(xml):
                if element.tag.endswith("}si"):
                    self.shared_strings.append(Text.from_tree(element).content)
                    element.clear()


def _set_cell(grid: Grid, row: int, column: int, value: Any) -> None:
    """`column` is counted from 1."""
    cells = grid.rows.setdefault(row, [])
    cells += [None] * (column - len(cells))
    cells[column - 1] = value


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        if cell.data_type == "e":
            return Unreadable(f"holds the error {value}", value)
        return unescaped(value) if value.strip() else None
    if type(value) in (int, float) and cell.style_array.numFmtId in _LOCAL_DATES and 0 <= value < 2_958_466:
        value = from_excel(value)
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Date(str(value).removesuffix(" 00:00:00"))
    if isinstance(value, bool):
        return Truth(str(value).upper())
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return value


def _refers_only_to_empty_cells(formula: str, grid: Grid) -> bool:
    references = [] if re.search(r'[!"\[]', formula) else _REFERENCE.findall(formula)
    for reference in references:
        left, top, right, bottom = range_boundaries(reference)
        lines = (
            range(top, bottom + 1) if bottom - top < len(grid.rows) else [n for n in grid.rows if top <= n <= bottom]
        )
        if any(cell is not None for line in lines for cell in grid.rows.get(line, ())[left - 1 : right]):
            return False
    return bool(references)


class Book:
    def __init__(self, data: bytes, path: Path) -> None:
        self.path = path
        with _damage(path):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES // 10**6} MB")
            reader = _Reader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            reader.read()
            self._book = reader.wb
            # Some programs store 0 for every formula, and ask the spreadsheet to calculate on opening.
            self._uncalculated = "xl/workbook.xml" in archive.namelist() and b'fullCalcOnLoad="1"' in archive.read(
                "xl/workbook.xml"
            )
        self.sheets = [sheet.title for sheet in self._book.worksheets]
        self.visible = [sheet.title for sheet in self._book.worksheets if sheet.sheet_state == "visible"]

    def named(self, name: str) -> str | None:
        return next(
            (
                title
                for title in (name, *self.sheets)
                if title in self.sheets and title.strip().casefold() == name.strip().casefold()
            ),
            None,
        )

    def grid(self, name: str, most_rows: int | None = None) -> Grid:
        title = self.named(name)
        if title is None:
            raise InputError(f'{self.path} has no sheet "{name}". Its sheets are {listed(self.sheets, 30)}')
        sheet, grid = self._book[title], Grid(f'{readable(str(self.path))}, sheet "{title}"', {})
        with _damage(self.path):
            # The size that a sheet declares may be wrong.
            sheet.reset_dimensions()
            for number, row in enumerate(sheet.iter_rows(max_row=most_rows), 1):
                checkpoint()
                cells = [_value(cell) for cell in row]
                while cells and cells[-1] is None:
                    cells.pop()
                if cells:
                    grid.rows[number] = cells
            if most_rows is None:
                # openpyxl has no public way to merged cells, or to a formula beside its value, in a streamed sheet.
                self._add_markup(grid, sheet._get_source().read())
        return grid

    def _add_markup(self, grid: Grid, xml: bytes) -> None:
        if not re.search(rb"[<:](mergeCell |f[ >/])| hidden=.(1|true)", xml):
            return
        formulas = {}
        row = column = 0
        for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
            tag = element.tag.rpartition("}")[2]
            if (event, tag) == ("start", "row"):
                row, column = int(element.get("r") or row + 1), 0
                if element.get("hidden") in ("1", "true"):
                    grid.hidden_rows.add(row)
            elif (event, tag) == ("end", "mergeCell"):
                left, top, right, bottom = range_boundaries(element.get("ref"))
                grid.merged.append((top, left - 1, bottom, right - 1))
            elif (event, tag) == ("end", "c"):
                column = coordinate_to_tuple(element.get("r"))[1] if element.get("r") else column + 1
                stored = element.findtext("{*}v")
                empty = (
                    stored is None
                    or (stored == "" and element.get("t") != "str")
                    or (stored == "0" and self._uncalculated)
                )
                formula = element.findtext("{*}f")
                if logical := _LOGICAL_FORMULA.fullmatch(formula or ""):
                    _set_cell(grid, row, column, Truth(logical[1]))
                elif empty and formula is not None and element.find("{*}is") is None:
                    _set_cell(grid, row, column, _NO_VALUE)
                if formula:
                    formulas[row, column - 1] = formula
                element.clear()
        grid.rows = dict(sorted(grid.rows.items()))
        grid.hollow_formulas = {at: text for at, text in formulas.items() if _refers_only_to_empty_cells(text, grid)}
