"""Pictures by matplotlib: the charts as PNG or SVG, for a paper."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from calibrate.report.content.blocks import Chart, Panels, Series
from calibrate.report.content.scales import y_scale

_MARKERS = {"square": "s", "circle": "o", "triangle": "^", "diamond": "D", "x": "x", "plus": "+", None: ""}
#: The dashes and the width of each kind of line.
_LINES = {"marked": ("-", 1.4), "line": ("-", 1.8), "dashed": ("--", 0.9), "target": (":", 1.2), "floor": ("-.", 1.0)}


@contextmanager
def picture(target: io.BytesIO, kind: str, size: tuple[float, float]) -> Iterator[Figure]:
    """Give a figure of `size` inches to draw on, and then save it to `target` as "png" or "svg"."""
    # A label with dollar signs is text, not mathematics.
    with (
        matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none", "font.size": 9}),
        warnings.catch_warnings(action="ignore"),
    ):
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        figure.savefig(target, format=kind, dpi=150)


def _line(axes: Axes, chart: Chart, series: Series) -> Artist:
    x = np.arange(len(chart.x)) if isinstance(chart.x, list) else chart.x
    known = np.isfinite(series.y)
    dashes, width = _LINES[series.look] if chart.has_line(series) else ("none", 1)
    (line,) = axes.plot(
        x[known],
        series.y[known],
        color=series.colour,
        linestyle=dashes,
        linewidth=width,
        marker=_MARKERS[series.marker],
        markersize=3.5 if chart.has_line(series) else 5,
    )
    return line


def _bars(axes: Axes, chart: Chart, place: int) -> Artist:
    """Draw the series at `place` as bars. The bars of one label fill 0.8 of the distance between two labels."""
    series = chart.series[place]
    thickness = 0.8 / len(chart.series)
    middles = np.arange(len(chart.x)) - 0.4 + thickness * (place + 0.5)
    return axes.barh(middles, series.y, thickness, color=series.colour)[0]


def _draw(axes: Axes, chart: Chart) -> dict[str, Artist]:
    """Draw a chart, and return what stands for each series in a legend."""
    drawn = {}
    for place, series in enumerate(chart.series):
        drawn[series.name] = _bars(axes, chart, place) if chart.bars else _line(axes, chart, series)
    # Bars lie on their side, so the chart's x runs down the picture.
    position_axis, value_axis = (axes.yaxis, axes.xaxis) if chart.bars else (axes.xaxis, axes.yaxis)
    if isinstance(chart.x, list):
        labels = list(map(str, chart.x))
        position_axis.set_ticks(np.arange(len(labels)), labels, rotation=0 if chart.bars else 30, ha="right")
    position_axis.set_inverted(chart.bars)
    position_axis.set_label_text(chart.x_label)
    value_axis.set_label_text(chart.y_label)
    value_axis.grid(color="#E3E3E3")
    if chart.y_format == ".0%":
        value_axis.set_major_formatter(PercentFormatter(1))
    axes.set(title=chart.title, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    return drawn


def plot(block: Chart | Panels, kind: str) -> bytes:
    """Return a chart or its panels as a file of the kind "png" or "svg"."""
    panels = block if isinstance(block, Panels) else Panels("", [block], same_scale=False)
    row_count = math.ceil(len(panels.charts) / panels.charts_per_row)
    size = (7, 4) if len(panels.charts) == 1 else (9, 1 + 2.2 * row_count)
    legend: dict[str, Artist] = {}
    target = io.BytesIO()
    with picture(target, kind, size) as figure:
        for place, chart in enumerate(panels.charts, 1):
            axes = figure.add_subplot(row_count, panels.charts_per_row, place)
            legend |= _draw(axes, chart)
            if panels.same_scale:
                scale = y_scale(panels.charts)
                axes.set_ylim(scale.low, scale.high)
        figure.suptitle(panels.title)
        figure.legend(legend.values(), legend, frameon=False, loc="outside lower center", ncols=min(len(legend), 4))
    return target.getvalue()


def file_names(charts: Sequence[Chart | Panels], kind: str) -> list[str]:
    """Return a name for each chart's file, from its number and its title, such as "02-beta-against-ratio.png"."""
    names = []
    for number, chart in enumerate(charts, 1):
        title = chart.title.replace("β", "beta").replace("α", "alpha").lower()
        words = re.sub(r"\W+", "-", title, flags=re.ASCII).strip("-")
        names.append(f"{number:02}-{words[:60]}.{kind}")
    return names
