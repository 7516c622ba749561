"""The cells of an xlsx workbook, by their stored values. Nothing in it is ever calculated."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import from_excel
from openpyxl.xml.constants import SHARED_STRINGS

from calibrate.cancellation import checkpoint
from calibrate.errors import InputError, listed
from calibrate.files.access import MAX_BYTES
from calibrate.files.tables.grid import Date, Grid, GridCell, Truth, Unreadable
from calibrate.files.text import readable
from calibrate.files.xlsx.escapes import unescaped

_NO_VALUE = Unreadable("is a formula without a stored value. Open the workbook in Excel or LibreOffice, and save it")
#: LibreOffice saves a logical value as such a formula. Unless the cell has a logical format, its value is 1 or 0.
_LOGICAL_FORMULA = re.compile(r"(TRUE|FALSE)(\(\))?")
#: The built-in formats of dates in East Asia and in Thailand, which openpyxl does not know as such.
_LOCAL_DATES = {*range(27, 37), *range(50, 59), *range(71, 82)}
#: The day after 31 December 9999, as Excel counts days.
_END_OF_DATES = 2_958_466
_REFERENCE = re.compile(r"(?<![\w.])\$?[A-Z]{1,3}\$?[0-9]+(?::\$?[A-Z]{1,3}\$?[0-9]+)?(?![\w(])")


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """Make an `InputError` of any error of the block, since openpyxl reports a damaged file by errors of any kind."""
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


def _set_cell(grid: Grid, line: int, column: int, value: GridCell) -> None:
    cells = grid.rows.setdefault(line, [])
    cells += [None] * (column + 1 - len(cells))
    cells[column] = value


def _value(cell: ReadOnlyCell) -> GridCell:
    """Return what one of openpyxl's cells holds."""
    value = cell.value
    if isinstance(value, str):
        if cell.data_type == "e":
            return Unreadable(f"holds the error {value}", value)
        return unescaped(value) if value.strip() else None
    if type(value) in (int, float) and cell.style_array.numFmtId in _LOCAL_DATES and 0 <= value < _END_OF_DATES:
        value = from_excel(value)
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Date(str(value).removesuffix(" 00:00:00"))
    if isinstance(value, bool):
        return Truth(str(value).upper())
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        # A code such as 007 is stored as a number, and only its format has the zeros.
        return str(value).zfill(len(cell.number_format))
    return value


def _refers_only_to_empty_cells(formula: str, grid: Grid) -> bool:
    """Whether a formula refers to cells of this sheet alone, and all of those are empty."""
    # It names another sheet or a table, or has a text in which a reference cannot be told from a word.
    if re.search(r'[!"\[]', formula):
        return False
    references = _REFERENCE.findall(formula)
    for reference in references:
        left, top, right, bottom = range_boundaries(reference)
        lines: Iterable[int] = range(top, bottom + 1)
        if bottom - top >= len(grid.rows):
            lines = [line for line in grid.rows if top <= line <= bottom]
        if any(cell is not None for line in lines for cell in grid.rows.get(line, ())[left - 1 : right]):
            return False
    return bool(references)


class BookReader:
    """A workbook that is being read. `sheets` has the names of all its sheets, and `visible` those not hidden."""

    def __init__(self, data: bytes, path: Path) -> None:
        self.path = path
        with _refusing_damage(path):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES // 10**6} MB")
            reader = _Reader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            reader.read()
            self._book = reader.wb
            # Some programs store 0 for every formula, and ask the spreadsheet to calculate on opening.
            settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
            self._is_uncalculated = b'fullCalcOnLoad="1"' in settings
        self.sheets = [sheet.title for sheet in self._book.worksheets]
        self.visible = [sheet.title for sheet in self._book.worksheets if sheet.sheet_state == "visible"]

    def named(self, name: str) -> str | None:
        """Return the title of the sheet that has this name, but for its case and outer spaces; or else None."""
        if name in self.sheets:
            return name
        wanted = name.strip().casefold()
        return next((title for title in self.sheets if title.strip().casefold() == wanted), None)

    def grid(self, name: str, most_rows: int | None = None) -> Grid:
        """Return the cells of a sheet. With `most_rows` it is a quick look at the top, without `_add_markup`."""
        title = self.named(name)
        if title is None:
            raise InputError(f'{self.path} has no sheet "{name}". Its sheets are {listed(self.sheets, 30)}')
        sheet = self._book[title]
        grid = Grid(f'{readable(str(self.path))}, sheet "{title}"', {})
        with _refusing_damage(self.path):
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
        """Add to `grid` what only the sheet's XML shows: merged cells, hidden rows, and what its formulas tell."""
        if not re.search(rb"[<:](mergeCell |f[ >/])| hidden=.(1|true)", xml):
            return
        formulas = {}
        # A row or a cell that states no position follows the one before it.
        line = 0
        column = -1
        for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
            tag = element.tag.rpartition("}")[2]
            if (event, tag) == ("start", "row"):
                line = int(element.get("r") or line + 1)
                column = -1
                if element.get("hidden") in ("1", "true"):
                    grid.hidden_rows.add(line)
            elif (event, tag) == ("end", "mergeCell"):
                left, top, right, bottom = range_boundaries(element.get("ref"))
                grid.merged.append((top, left - 1, bottom, right - 1))
            elif (event, tag) == ("end", "c"):
                column = coordinate_to_tuple(element.get("r"))[1] - 1 if element.get("r") else column + 1
                formula = element.findtext("{*}f")
                if logical := _LOGICAL_FORMULA.fullmatch(formula or ""):
                    _set_cell(grid, line, column, Truth(logical[1]))
                elif formula is not None and not self._has_stored_value(element):
                    _set_cell(grid, line, column, _NO_VALUE)
                if formula:
                    formulas[line, column] = formula
                element.clear()
        grid.rows = dict(sorted(grid.rows.items()))
        grid.hollow_formulas = {at: text for at, text in formulas.items() if _refers_only_to_empty_cells(text, grid)}

    def _has_stored_value(self, cell: ElementTree.Element) -> bool:
        """Whether the XML of a formula's cell has a result that a spreadsheet computed."""
        if cell.find("{*}is") is not None:
            return True
        stored = cell.findtext("{*}v")
        if stored == "":
            return cell.get("t") == "str"
        return stored is not None and not (stored == "0" and self._is_uncalculated)
