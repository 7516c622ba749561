"""A section as a sheet for reading, whose pages break between its blocks."""

import io
import math
import struct
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from xlsxwriter.chart import Chart as ExcelChart

from calibrate.files.xlsx.escapes import escaped
from calibrate.files.xlsx.sheet import ALERT, INK, PALE, BookWriter
from calibrate.report.content.blocks import (
    Block,
    Cell,
    Chart,
    Equation,
    Heading,
    Number,
    Panels,
    Paragraph,
    Picture,
    Table,
)
from calibrate.report.content.scales import panel_scale
from calibrate.report.content.text import Rich, number_text
from calibrate.report.xlsx.excel_charts import ChartData, legend_glyph
from calibrate.report.xlsx.formats import Options, excel_format

GREY = "#555555"
_TONES: dict[str, Options] = {
    "plain": {},
    "lead": {"bold": True},
    "note": {"font_color": GREY, "font_size": 9},
    "alert": {"font_color": ALERT},
    "code": {"font_name": "Courier New", "font_size": 9},
}
_SCRIPTS: dict[str, Options] = {"line": {}, "sub": {"font_script": 2}, "sup": {"font_script": 1}}
#: These widths are in characters. A sheet is at least as wide as a page, and prints on its side if it is too wide.
_LEAST_SHEET_WIDTH = 100
_WIDEST_UPRIGHT = 150
_WIDEST_COLUMN = 26
#: These are in pixels. The page is what an upright sheet of A4 holds.
_CHARACTER_WIDTH = 7
_LINE_HEIGHT = 20
_HIGHEST_ROW = 545
_WIDEST_CHART = 720
_PAGE_WIDTH = 698
_PAGE_HEIGHT = 1000
#: More subscripts than this make a cell slow, and are no longer read.
_MOST_SPANS = 600
_NO_BREAK_SPACE = "\u00a0"


def _length(cell: Cell) -> int:
    return len(number_text(cell.value, cell.spec)) if isinstance(cell, Number) else len(cell or "")


def _needed_width(table: Table, column: int) -> float:
    """Return the width in characters that holds a column's cells, and its title in about two lines."""
    title = table.header[column]
    longest_cell = max((_length(row[column]) for row in table.rows), default=0)
    longest_word = max(map(len, title.split() or [""]))
    return min(max(longest_cell + 3, 1.15 * longest_word + 2, len(title) / 2 + 3, 9), _WIDEST_COLUMN)


def _widths(blocks: Sequence[Block]) -> list[float]:
    """Return widths of the columns that suit all the tables of a sheet.

    If a table ends in a column of text, that is merged across the rest of the sheet. A spare last column makes room for
    it, and fills the page.
    """
    needs: dict[int, float] = {0: 12, 1: 10}
    # The place and the needed width of each such column of text.
    last_texts: list[tuple[int, float]] = []
    for block in blocks:
        if isinstance(block, Equation):
            needs[0] = max(needs[0], min(len(block.label) + 2, 22))
        elif isinstance(block, Table):
            for column in range(len(block.header)):
                need = _needed_width(block, column)
                if 0 < column == len(block.header) - 1 and column in block.text_columns:
                    last_texts.append((column, need))
                    need = 9
                needs[column] = max(needs.get(column, 0), need)
    widths = [round(needs[column]) for column in range(len(needs))]
    sheet_width = max([_LEAST_SHEET_WIDTH, *(sum(widths[:column]) + need for column, need in last_texts)])
    spare = sheet_width - sum(widths)
    return [*widths, spare] if spare > 0 else list(widths)


def _line_count(text: str, width: float) -> int:
    """Estimate how many lines a text takes in a cell of this width, when it is wrapped at its spaces."""
    # Excel's widths count digits, and the average letter is narrower.
    per_line = max(width * (1.15 if width > 40 else 1.08) - 1, 1)
    count = 0
    for line in text.split("\n"):
        count += 1
        used = 0.0
        for word in line.split(" "):
            if used and used + len(word) > per_line:
                count += 1
                used = 0
            # A word that is longer than a line is broken.
            count += int(len(word) // per_line)
            used = used + len(word) % per_line + 1
    return count


class SectionSheet:
    """The sheet of one section. It is written from the top down: `title`, then `write`, and then `finish`.

    Excel does not fit the height of a row to merged cells, so every row's height is estimated here.
    """

    def __init__(self, book: BookWriter, name: str, blocks: Sequence[Block], charts: ChartData) -> None:
        self._book = book
        self._charts = charts
        self._widths = _widths(blocks)
        is_landscape = sum(self._widths) > _WIDEST_UPRIGHT
        self.sheet = book.sheet(name, self._widths, is_landscape)
        self._pixel_width = int(sum(width * _CHARACTER_WIDTH + 5 for width in self._widths))
        page_width, page_height = (_PAGE_HEIGHT, _PAGE_WIDTH - 30) if is_landscape else (_PAGE_WIDTH, _PAGE_HEIGHT)
        #: The pixels of rows that a page holds. A wide sheet is shrunk in print, so its pages hold more.
        self._page_height = 0.96 * page_height * max(self._pixel_width / page_width, 1)
        #: Each row's height in pixels, and the rows before which a page may break.
        self._heights: list[float] = []
        self._may_break: list[int] = []
        #: The rows of the headings. What stands under one is kept together if a page can hold it.
        self._heading_rows: list[int] = []

    def _end_row(self, height: float) -> None:
        self._heights.append(min(height, _HIGHEST_ROW))
        self.sheet.cells.set_row_pixels(self.sheet.row, round(self._heights[-1]))
        self.sheet.row += 1

    def _rich(self, column: int, pieces: Sequence[tuple[str, Options]], look: Options) -> None:
        """Overwrite a cell of the present row with pieces of text, each with its changes to the cell's font."""
        font = {key: value for key, value in look.items() if key.startswith("font") or key == "bold"}
        parts = [part for text, changes in pieces for part in (self._book.style(**font | changes), text)]
        # XlsxWriter escapes such pieces twice, so a text that needs escaping keeps the cell's one font.
        if 1 < len(pieces) <= _MOST_SPANS and all(escaped(text) == text for text, _ in pieces):
            self.sheet.cells.write_rich_string(self.sheet.row, column, *parts, self._book.style(**look))

    def _text(self, text: str, first: int = 0, last: int | None = None, **look: Any) -> float:
        """Write a text across the columns `first` to `last` of the present row, and return the height that it needs.

        Without `last`, it runs to the end of the sheet.
        """
        row = self.sheet.row
        if last is None:
            last = len(self._widths) - 1
        look = {"text_wrap": True, **look}
        if last > first:
            self.sheet.cells.merge_range(row, first, row, last, "", self._book.style(**look))
        self.sheet.put(row, first, str(text), self._book.style(**look))
        if isinstance(text, Rich):
            self._rich(first, [(span.text, _SCRIPTS[span.level]) for span in text.spans], look)
        # The size of the font and the width of its letters are relative to those of the ordinary font.
        font_size = look.get("font_size", 11) / 11
        letter_width = font_size
        if look.get("bold"):
            letter_width *= 1.1
        elif "font_name" in look:
            letter_width *= 1.3
        width = sum(self._widths[first : last + 1]) - 1.5 * look.get("indent", 0)
        return _LINE_HEIGHT * font_size * _line_count(text, width / letter_width) + 2

    def title(self, text: str, about: str = "") -> None:
        self._end_row(self._text(text, bold=True, font_size=15, font_color=INK))
        if about:
            self._end_row(self._text(about, font_color=GREY))

    def _heading(self, text: str) -> None:
        self._end_row(self._text(text, bold=True, font_size=12, font_color=INK, valign="bottom") + 10)

    def _equation(self, equation: Equation) -> None:
        for index, line in enumerate(equation.lines):
            label_height = self._text(equation.label, 0, 0, font_color=GREY) if index == 0 else 0
            line_height = self._text(line, 1)
            gap = 4 if index == len(equation.lines) - 1 else 0
            self._end_row(max(label_height, line_height) + gap)

    def _table_row(self, cells: Sequence[Cell], text_columns: set[int], **look: Any) -> None:
        height: float = _LINE_HEIGHT
        for column, cell in enumerate(cells):
            if column in text_columns:
                # An indent keeps a text apart from a number on its left.
                follows_number = column > 0 and column - 1 not in text_columns
                aligned = look | {"align": "left", "indent": int(follows_number)}
            else:
                aligned = look | {"align": "right"}
            if isinstance(cell, Number) and not math.isinf(cell.value):
                shade = {"bg_color": cell.colour} if cell.colour else {}
                style = self._book.style(num_format=excel_format(cell.spec, cell.value), **aligned, **shade)
                self.sheet.put(self.sheet.row, column, cell.value, style)
                continue
            text = number_text(cell.value) if isinstance(cell, Number) else cell or ""
            takes_the_rest = 0 < column == len(cells) - 1 and column in text_columns
            height = max(height, self._text(text, column, None if takes_the_rest else column, **aligned))
        self._end_row(height)

    def _table(self, table: Table) -> None:
        text_columns = table.text_columns
        self._table_row(table.header, text_columns, bold=True, bg_color=PALE, bottom=1, valign="bottom")
        for row in table.rows:
            self._table_row(row, text_columns, bottom=1, bottom_color="#D9D9D9", valign="vcenter")
        self._end_row(6)

    def _skip(self, height: float) -> None:
        """Leave as many rows empty as a chart or a picture of this height covers."""
        for _ in range(math.ceil(height / _LINE_HEIGHT)):
            self._end_row(_LINE_HEIGHT)

    def _insert(self, excel_chart: ExcelChart, title: str, left: int = 0) -> None:
        description = str(title[:250]) if title.isprintable() else ""
        self.sheet.cells.insert_chart(self.sheet.row, 0, excel_chart, {"x_offset": left, "description": description})

    def _chart(self, chart: Chart) -> None:
        width = min(self._pixel_width, _WIDEST_CHART) - 4
        height = 70 + 20 * len(chart.x) if chart.bars else 280
        self._heading(chart.title)
        self._insert(self._charts.add_chart(chart, (width, height - 2)), chart.title)
        self._skip(height)

    def _legend(self, panels: Panels) -> None:
        """Write the legend of the panels as a line of coloured text, which wraps only between its entries."""
        pieces: list[tuple[str, Options]] = []
        for series in panels.legend:
            glyph = legend_glyph(series, panels.charts[0].bars).replace(" ", _NO_BREAK_SPACE)
            name = f" {series.name}".replace(" ", _NO_BREAK_SPACE)
            pieces.append((glyph, {"font_color": series.colour, "bold": True}))
            pieces.append((name + "     ", {}))
        height = self._text("".join(text for text, _ in pieces), font_size=9)
        self._rich(0, pieces, {"text_wrap": True, "font_size": 9})
        self._end_row(height + 4)

    def _panels(self, panels: Panels) -> None:
        self._heading(panels.title)
        self._legend(panels)
        first = panels.charts[0]
        if first.bars:
            per_row = min(panels.charts_per_row, 2)
            height = 100 + 20 * len(first.x)
        else:
            per_row = panels.charts_per_row
            height = 260 if per_row > 2 else 280
        width = min(self._pixel_width // per_row, _WIDEST_CHART) - 2
        for start in range(0, len(panels.charts), per_row):
            if start > 0:
                self._may_break.append(self.sheet.row)
            for place, chart in enumerate(panels.charts[start : start + per_row]):
                excel_chart = self._charts.add_chart(chart, (width, height - 2), panel_scale(panels, chart))
                self._insert(excel_chart, chart.title, place * width)
            self._skip(height)

    def _picture(self, picture: Picture) -> None:
        scale = 0.85
        # A PNG has its height in these four bytes. Our pictures have 150 dots an inch, and a sheet has 96.
        (dots,) = struct.unpack(">I", picture.png[20:24])
        options = {"image_data": io.BytesIO(picture.png), "description": picture.description}
        self.sheet.cells.insert_image(self.sheet.row, 0, "picture.png", options | {"x_scale": scale, "y_scale": scale})
        self._skip(dots * 96 / 150 * scale)

    def write(self, blocks: Sequence[Block]) -> None:
        for before, block in zip([None, *blocks], blocks, strict=False):
            if isinstance(block, Heading | Chart | Panels):
                self._heading_rows.append(self.sheet.row)
            # A heading stays with the block after it, and a note with the block before it.
            is_note = isinstance(block, Paragraph) and block.tone == "note"
            if before is not None and not isinstance(before, Heading) and not is_note:
                self._may_break.append(self.sheet.row)
            match block:
                case Heading():
                    self._heading(block.text)
                case Paragraph():
                    self._end_row(self._text(block.text, **_TONES[block.tone]) + 2)
                case Equation():
                    self._equation(block)
                case Table():
                    self._table(block)
                case Chart():
                    self._chart(block)
                case Panels():
                    self._panels(block)
                case Picture():
                    self._picture(block)

    def finish(self, most_shrinking: float = 1.2) -> None:
        """Set the breaks of the pages. A sheet that is shorter than `most_shrinking` pages is shrunk to one page."""
        self.sheet.print_area(len(self._widths))
        if sum(self._heights) < most_shrinking * self._page_height:
            self.sheet.cells.fit_to_pages(1, 1)
            return
        may_break = set(self._may_break)
        # The title and a short introduction stay with the first heading.
        starts = [row for row in self._heading_rows if sum(self._heights[:row]) > self._page_height / 6]
        for start, end in pairwise([0, *starts, self.sheet.row]):
            if sum(self._heights[start:end]) <= self._page_height:
                may_break -= set(range(start + 1, end))
        page_starts = [0]
        for start, end in pairwise([*sorted(may_break), self.sheet.row]):
            if sum(self._heights[page_starts[-1] : end]) > self._page_height:
                page_starts.append(start)
        self.sheet.cells.set_h_pagebreaks(page_starts[1:])
