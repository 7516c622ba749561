"""Charts as Excel's own. Every title and name in them refers to a cell, so users' text is never parsed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from xlsxwriter.chart import Chart as ExcelChart

from calibrate.files.xlsx.sheet import BookWriter, Sheet, number_format
from calibrate.report.content.blocks import Chart, Series
from calibrate.report.content.scales import Scale, has_few_whole_positions, scale_of, y_scale
from calibrate.report.xlsx.formats import Options, excel_format

_GLYPHS = {"square": "■", "circle": "●", "triangle": "▲", "diamond": "◆", "x": "×", "plus": "+"}
_LINES: dict[str, Options] = {
    "marked": {"width": 1.5},
    "line": {"width": 2},
    "dashed": {"width": 1, "dash_type": "dash"},
    "target": {"width": 1.25, "dash_type": "square_dot"},
    "floor": {"width": 1, "dash_type": "dash_dot"},
}
_LINE_GLYPHS = {"line": "——", "dashed": "- - -", "target": "·····", "floor": "– · –"}
_GRID = {"visible": True, "line": {"color": "#E3E3E3"}}
_AXIS: Options = {
    "name_font": {"size": 9, "bold": False},
    "num_font": {"size": 8},
    "label_position": "low",
    "line": {"color": "#8C8C8C"},
}


def legend_glyph(series: Series, bars: bool) -> str:
    """Return characters that look like a series, for a legend that several charts share."""
    if bars:
        return "■"
    if not series.marker:
        return _LINE_GLYPHS[series.look]
    glyph = _GLYPHS[series.marker]
    return f"–{glyph}–" if series.look == "marked" else glyph


def _series_options(series: Series, chart: Chart) -> Options:
    colour: Options = {"color": series.colour}
    if chart.bars:
        return {"fill": colour, "overlap": 0, "gap": 50}
    line = colour | _LINES[series.look] if chart.has_line(series) else {"none": True}
    if not series.marker:
        return {"line": line, "marker": {"type": "none"}}
    marker = {"type": series.marker, "size": 4 if chart.has_line(series) else 5, "border": colour}
    if series.look != "crosses":
        marker["fill"] = colour
    return {"line": line, "marker": marker}


def _scale_options(scale: Scale) -> Options:
    """Return the ends and the ticks of an axis. Its numbers have as many decimals as a step has."""
    decimals = max(-math.floor(math.log10(scale.step) + 1e-9), 0)
    spec = f".{decimals}f" if decimals < 7 and scale.step < 1e7 else ".2e"
    return {"min": scale.low, "max": scale.high, "major_unit": scale.step, "num_format": excel_format(spec)}


class _DataRow(NamedTuple):
    values: Sequence[object]
    #: The number format of each value. None for a row of titles.
    formats: list[str] | None = None


class ChartData:
    """Makes Excel's charts, and keeps the tables behind them. `write` puts those on one sheet, behind the others.

    A table has a row with the chart's title and y label, a row with its x label and the names of its series, a row for
    each x, and an empty row.
    """

    NAME = "Chart data"

    def __init__(self, book: BookWriter) -> None:
        self._book = book
        self._rows: list[_DataRow] = []

    @property
    def next_value_row(self) -> int:
        """The row of the next chart's first value, counted from 1 as a formula does."""
        return self._next_title_row + 3

    @property
    def _next_title_row(self) -> int:
        """The row of the next chart's title, counted from 0. The sheet's caption takes the first three."""
        return len(self._rows) + 3

    def _add_table(self, chart: Chart, cells: Sequence[Sequence[object]] | None) -> None:
        columns = [list(chart.x), *(cells or [series.y.tolist() for series in chart.series])]
        is_x_short = isinstance(chart.x, list) or np.array_equal(chart.x.round(3), chart.x)
        formats = ["General" if is_x_short else number_format(chart.x), *["0.0000"] * len(chart.series)]
        self._rows.append(_DataRow([chart.title, chart.y_label]))
        self._rows.append(_DataRow([chart.x_label, *(series.name for series in chart.series)]))
        self._rows += [_DataRow(values, formats) for values in zip(*columns, strict=True)]
        self._rows.append(_DataRow([]))

    def _set_axes(self, excel_chart: ExcelChart, chart: Chart, title_row: int, width: int, scale: Scale) -> None:
        position_axis = {"name": None if chart.bars else [self.NAME, title_row + 1, 0], "reverse": chart.bars, **_AXIS}
        if not isinstance(chart.x, list):
            x_scale = scale_of(chart.x, 0, 5 if width < 400 else 10)
            position_axis |= _scale_options(x_scale._replace(step=1) if has_few_whole_positions(chart) else x_scale)
        value_axis = {"name": [self.NAME, title_row, 1], "major_gridlines": _GRID, **_AXIS, **_scale_options(scale)}
        if chart.y_format == ".0%":
            value_axis["num_format"] = "0%"
        # The axes lie along the edges, and not through zero.
        if chart.bars:
            excel_chart.set_x_axis(value_axis | {"label_position": "next_to"})
            excel_chart.set_y_axis(position_axis | {"crossing": "max"})
        else:
            excel_chart.set_x_axis(position_axis | {"crossing": "min"})
            excel_chart.set_y_axis(value_axis | {"crossing": "min"})

    def add_chart(
        self,
        chart: Chart,
        size: tuple[int, int],
        panel_scale: Scale | None = None,
        cells: Sequence[Sequence[object]] | None = None,
    ) -> ExcelChart:
        """Keep a chart's table, and return Excel's chart of it, with this width and height in pixels.

        With a `panel_scale` it is one of several panels, and has a title and no legend. `cells` replaces the values of
        each series, as with formulas.
        """
        title_row = self._next_title_row
        first_row = title_row + 2
        last_row = first_row + len(chart.x) - 1
        self._add_table(chart, cells)
        if chart.bars:
            kind = {"type": "bar"}
        elif isinstance(chart.x, list):
            kind = {"type": "line"}
        else:
            kind = {"type": "scatter", "subtype": "straight_with_markers"}
        excel_chart = self._book.book.add_chart(kind)
        for column, series in enumerate(chart.series, 1):
            references = {
                "name": [self.NAME, title_row + 1, column],
                "categories": [self.NAME, first_row, 0, last_row, 0],
                "values": [self.NAME, first_row, column, last_row, column],
            }
            excel_chart.add_series(references | _series_options(series, chart))
        width, height = size
        self._set_axes(excel_chart, chart, title_row, width, panel_scale or y_scale([chart]))
        title = {"name": [self.NAME, title_row, 0], "name_font": {"size": 10}}
        excel_chart.set_title(title if panel_scale else {"none": True})
        has_legend = not panel_scale and len(chart.series) > 1
        excel_chart.set_legend({"position": "bottom", "font": {"size": 9}} if has_legend else {"none": True})
        excel_chart.set_chartarea({"border": {"none": True}})
        excel_chart.set_size({"width": width, "height": height})
        excel_chart.show_blanks_as("span")
        return excel_chart

    def write(self) -> Sheet | None:
        """Add and return the sheet with the tables, unless there are no charts."""
        if not self._rows:
            return None
        column_count = max(len(row.values) for row in self._rows)
        sheet = self._book.sheet(self.NAME, [26, *[18] * (column_count - 1)])
        sheet.caption(self.NAME, "The numbers behind each chart.")
        for values, formats in self._rows:
            for column, value in enumerate(values):
                look = {"num_format": formats[column]} if formats else {"bold": True, "text_wrap": True}
                sheet.put(sheet.row, column, value, self._book.style(align="right" if column else "left", **look))
            sheet.row += 1
        return sheet
