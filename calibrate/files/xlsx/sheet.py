"""The look of every sheet. Text is always written as text, so a label is never taken for a formula."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from calibrate.arrays import Values
from calibrate.errors import InputError
from calibrate.files.xlsx.escapes import CODE
from calibrate.files.xlsx.limits import LONGEST_TEXT, MOST_COLUMNS, formula_fault
from calibrate.files.xlsx.long_tables import Content, Formula, LongTable, Style, with_middle_rows

#: The colours of headings, of a header's background, of an input's background, and of a warning.
INK = "#1F3B73"
PALE = "#E9EDF5"
INPUT = "#FFF8DC"
ALERT = "#9C1C1C"
_GREY = "#555555"
#: In points: the usual size of type, the height of a line of it, and the tallest row that Excel allows.
_FONT_SIZE = 11
_LINE_HEIGHT = 15
_TALLEST_ROW = 409
#: What a page of a long table holds: rows, and characters across.
_PAGE_ROWS = 36
_PAGE_WIDTH = 190
#: Excel's code of the paper size.
_A4 = 9

#: One column of a long table: its title, its values, and its number format.
ListedColumn = tuple[str, Sequence[Content], str]


class _Exact(float):
    """XlsxWriter prints 16 digits, and an input may need 17 to come back unchanged."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self).removesuffix(".0").upper()


class _Worksheet(Worksheet):
    def _prepare_formula(self, formula: str, expand_future_functions: bool = False) -> str:
        # The search of every formula for new Excel functions is most of the time that a report takes. We use none.
        return formula.removeprefix("=")


class BookWriter:
    """A workbook that is being written. `book` is XlsxWriter's own."""

    def __init__(self, title: str) -> None:
        self._buffer = io.BytesIO()
        self.book = xlsxwriter.Workbook(self._buffer, {"in_memory": True})
        self.book.set_properties({"title": re.sub(r"[\x00-\x1f]", " ", title)[:250]})
        self._styles: dict[tuple[tuple[str, object], ...], Style] = {}
        self.sheets: list[Sheet] = []
        #: By the position of their sheet.
        self.long_tables: dict[int, LongTable] = {}

    def style(self, **properties: object) -> Style:
        """Return the format with these of XlsxWriter's properties. Each is made only once."""
        key = tuple(sorted(properties.items()))
        if key not in self._styles:
            self._styles[key] = self.book.add_format({"valign": "top", **properties})
        return self._styles[key]

    def sheet(self, name: str, widths: Sequence[float] = (), landscape: bool = True) -> Sheet:
        """Add a sheet whose columns have these `widths`, in characters. Its name is changed as Excel's rules need."""
        # A spreadsheet would read _x000D_ in a name as one character.
        name = CODE.sub(r" x\1 ", name)
        base = re.sub(r"[\[\]:*?/\\'\x00-\x1f\U00010000-\U0010ffff]", "_", name)[:31].strip()
        taken = {sheet.name.casefold() for sheet in self.book.worksheets()}
        name = base
        count = 1
        while name.casefold() in taken:
            count += 1
            name = f"{base[:25]} ({count})"
        self.sheets.append(Sheet(self, self.book.add_worksheet(name, _Worksheet), list(widths), landscape))
        return self.sheets[-1]

    def close(self) -> bytes:
        """Finish the workbook, and return the content of its file."""
        self.book.close()
        workbook = self._buffer.getvalue()
        return with_middle_rows(workbook, self.long_tables) if self.long_tables else workbook


def _line_count(text: str, width: float) -> int:
    """Estimate the lines that a text takes when it is wrapped in a column of this width."""
    characters_per_line = max(width * 1.05 - 1, 1)
    return sum(max(math.ceil(len(line) / characters_per_line), 1) for line in text.split("\n"))


def _aligned(column: int, left: set[int]) -> dict[str, object]:
    """Return a column's alignment. Text that follows a number is indented, so that the two do not touch."""
    if column not in left:
        return {"align": "right"}
    follows_a_number = column > 0 and column - 1 not in left
    return {"align": "left", "indent": int(follows_a_number)}


def _listed_width(title: str, texts: Sequence[Content]) -> float:
    """Return the width of a long table's column, which holds each word of its title, and these of its texts."""
    longest = max((len(str(text)) for text in (*title.split(), *texts)), default=0)
    return min(max(longest + 3, 11), 48)


class Sheet:
    """A sheet that is written from the top down. `row` is the next free row, and `cells` is XlsxWriter's own sheet.

    Rows and columns are counted from 0. In the methods, `left` lists the columns that are aligned to the left, and
    `look` has further properties of XlsxWriter's formats.
    """

    def __init__(self, book: BookWriter, cells: Worksheet, widths: list[float], landscape: bool) -> None:
        self.book = book
        self.cells = cells
        self.name = cells.name
        self.row = 0
        self.widths = widths
        for column, width in enumerate(widths):
            cells.set_column(column, column, width)
        cells.hide_gridlines(2)
        cells.set_paper(_A4)
        cells.set_margins(0.5, 0.5, 0.5, 0.7)
        cells.set_footer("&L&A&RPage &P of &N")
        cells.fit_to_pages(1, 0)
        if landscape:
            cells.set_landscape()

    def put(self, row: int, column: int, value: Content, style: Style = None, exact: bool = False) -> None:
        """Write one cell. A number that is not finite leaves it blank, and an `exact` one keeps all its digits."""
        if isinstance(value, str):
            text = value[:LONGEST_TEXT]
            if value.startswith("<r>") and value.endswith("</r>"):
                # XlsxWriter would copy such a text into the file as markup.
                text += " "
            if text:
                self.cells.write_string(row, column, text, style)
            else:
                self.cells.write_blank(row, column, None, style)
        elif isinstance(value, Formula):
            if fault := formula_fault(value.text):
                raise InputError(f"a formula would {fault}")
            self.cells.write_formula(row, column, value.text, style, value.value)
        elif isinstance(value, bool | np.bool_):
            self.cells.write_boolean(row, column, bool(value), style)
        elif value is not None and math.isfinite(value):
            self.cells.write_number(row, column, _Exact(value) if exact else value, style)
        else:
            self.cells.write_blank(row, column, None, style)

    def text(self, text: str | Formula, span: int | None = None, **look: Any) -> None:
        """Write a paragraph across the first `span` columns, or else all of them."""
        span = span or len(self.widths)
        style = self.book.style(text_wrap=True, **look)
        if span > 1:
            self.cells.merge_range(self.row, 0, self.row, span - 1, "", style)
        self.put(self.row, 0, text, style)
        shown = text if isinstance(text, str) else str(text.value)
        scale = look.get("font_size", _FONT_SIZE) / _FONT_SIZE
        width = sum(self.widths[:span]) / scale / (1.08 if look.get("bold") else 1)
        self._set_height(_LINE_HEIGHT * scale * _line_count(shown, width))
        self.row += 1

    def _set_height(self, height_of_text: float) -> None:
        self.cells.set_row(self.row, min(height_of_text + 2, _TALLEST_ROW))

    def title(self, text: str, about: str = "", span: int | None = None) -> None:
        self.text(text, span, bold=True, font_size=15, font_color=INK)
        if about:
            self.text(about, span, font_color=_GREY)

    def heading(self, text: str, span: int | None = None) -> None:
        self.row += 1
        self.text(text, span, bold=True, font_size=12, font_color=INK)

    def header(self, titles: Sequence[str], left: Iterable[int] = (0,)) -> None:
        left = set(left)
        for column, title in enumerate(titles):
            look = _aligned(column, left) | {"valign": "bottom", "text_wrap": True}
            self.put(self.row, column, title, self.book.style(bold=True, bg_color=PALE, bottom=1, **look))
        self.fit(titles, [0.95 * width for width in self.widths])
        self.row += 1

    def fit(self, values: Sequence[Content], widths: Sequence[float] | None = None) -> None:
        """Make the row high enough for its wrapped texts."""
        pairs = zip(values, widths or self.widths, strict=False)
        lines = max((_line_count(text, width) for text, width in pairs if isinstance(text, str)), default=1)
        if lines > 1:
            self._set_height(_LINE_HEIGHT * lines)

    def line(
        self,
        values: Sequence[Content],
        formats: str | Sequence[str] = "General",
        left: Iterable[int] = (0,),
        **look: Any,
    ) -> None:
        """Write one row of a small table, with one number format or one for each cell. Its `left` cells wrap."""
        left = set(left)
        for column, value in enumerate(values):
            cell_look = _aligned(column, left) | {"text_wrap": column in left, "bottom": 1, "bottom_color": "#D9D9D9"}
            number_format = formats if isinstance(formats, str) else formats[column]
            self.put(self.row, column, value, self.book.style(num_format=number_format, **cell_look, **look))
        self.fit([value if column in left else None for column, value in enumerate(values)])
        self.row += 1

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[Content]],
        formats: str | Sequence[str] = "General",
        left: Sequence[int] = (0,),
    ) -> None:
        self.header(header, left)
        for row in rows:
            self.line(row, formats, left)

    def listing(self, columns: Sequence[ListedColumn], frozen: int = 1) -> None:
        """Write a long table with a filter, which ends the sheet. Its header and `frozen` columns stay in view."""
        if len(columns) > MOST_COLUMNS:
            raise InputError(f"it would need more than the {MOST_COLUMNS:,} columns of a spreadsheet")
        left = {0}
        self.widths = []
        for index, (title, values, _) in enumerate(columns):
            has_texts = any(isinstance(value, str) for value in values[:200])
            self.widths.append(_listed_width(title, values[:500] if has_texts else ()))
            if has_texts:
                left.add(index)
        top = self.row
        self.header([title for title, _, _ in columns], left)
        count = len(columns[0][1])
        styled = []
        for index, (_, values, number_format) in enumerate(columns):
            self.cells.set_column(index, index, self.widths[index])
            style = self.book.style(num_format=number_format, **_aligned(index, left))
            styled.append((values, style))
            # The book's `close` adds the other rows. The last has the longest formulas, so `put` checks it for all.
            for row in {0, count - 1} if count else ():
                self.put(self.row + row, index, values[row], style)
        if count > 2:
            self.book.long_tables[self.cells.index] = LongTable(self.row, styled)
        self.row += count
        self.cells.autofilter(top, 0, self.row - 1, len(columns) - 1)
        self.cells.freeze_panes(top + 1, frozen)
        self.print_first_page()

    def print_first_page(self) -> None:
        """Print only the top left corner of a long table. The footer then says so."""
        columns = max(int(np.searchsorted(np.cumsum(self.widths), _PAGE_WIDTH)), 1)
        self._set_print_area(min(self.row, _PAGE_ROWS), self._printed_columns(columns))
        self.cells.fit_to_pages(1, 1)
        if self.row > _PAGE_ROWS or columns < len(self.widths):
            self.cells.set_footer("&L&A: only the start of this sheet is printed&RPage &P of &N")

    def caption(self, title: str, about: str) -> None:
        """Write two unwrapped lines at the top of the sheet, above a listing."""
        self.put(0, 0, title, self.book.style(bold=True, font_size=15, font_color=INK))
        self.put(1, 0, about, self.book.style(font_color=_GREY))
        self.row = 3

    def print_area(self, columns: int | None = None) -> None:
        """Print the rows that have been written, in so many `columns` or else in all."""
        self._set_print_area(self.row, columns or self._printed_columns(len(self.widths)))

    def _printed_columns(self, filled: int) -> int:
        """A narrow sheet is printed with some empty columns, into which its unwrapped texts can run."""
        return max(filled, 12) if sum(self.widths) < 100 else filled

    def _set_print_area(self, rows: int, columns: int) -> None:
        self.cells.print_area(0, 0, max(rows - 1, 0), columns - 1)

    def choices(self, cells: tuple[int, int, int, int], valid: Sequence[str], strict: bool = True) -> None:
        """Give a drop-down list to the `cells`, which are the first row and column, and the last row and column.

        `valid` lists the choices, or is a reference to the cells that hold them. With `strict`, nothing else is taken.
        """
        source = valid if isinstance(valid, str) else list(valid)
        self.cells.data_validation(*cells, {"validate": "list", "source": source, "show_error": strict})


def number_format(values: Values) -> str:
    """Return a number format that shows about four digits of a column."""
    sizes = np.abs(np.asarray(values, float))
    top = sizes[np.isfinite(sizes)].max(initial=0)
    formats = ((1e9, "0.000E+00"), (1e4, "#,##0"), (100, "0.0"), (1, "0.000"), (0.01, "0.0000"))
    return next((shown for least, shown in formats if top >= least), "0.000E+00" if top else "0")


def columns_of(values: Mapping[str, Values], size: int, fixed: str | None = None) -> list[ListedColumn]:
    """Make the columns of a listing with `size` rows from arrays by their titles. None is left out.

    Each has the number format `fixed`, or else one that suits its values.
    """
    arrays = {title: np.broadcast_to(column, size) for title, column in values.items() if column is not None}
    return [
        (title, array.tolist(), fixed or (number_format(array) if array.dtype.kind == "f" else "General"))
        for title, array in arrays.items()
    ]
