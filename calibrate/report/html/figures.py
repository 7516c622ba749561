"""Charts as figures of plotly.js. It reads markup in every text, so each is escaped here."""

import html
import textwrap

import numpy as np

from calibrate.arrays import Array
from calibrate.report.content.blocks import Chart, Series
from calibrate.report.content.scales import Scale, has_few_whole_positions, y_scale
from calibrate.report.content.text import number_text, spans_of
from calibrate.report.json import Data

_MARKERS = {"triangle": "triangle-up", "x": "x-thin-open", "plus": "cross-thin-open"}
#: The width of each kind of line, and the lengths of its dashes and gaps.
LINES = {
    "marked": (1.8, ""),
    "line": (2.2, ""),
    "dashed": (1.2, "5,3"),
    "target": (1.4, "2,3"),
    "floor": (1.2, "8,3,2,3"),
}


def markup(text: str) -> str:
    """Return a text as HTML with its subscripts. It is safe as the content of an element, and in plotly.js."""
    spans = ((span.level, html.escape(span.text, quote=False)) for span in spans_of(text))
    return "".join(safe if level == "line" else f"<{level}>{safe}</{level}>" for level, safe in spans)


def _numbers(values: Array) -> list[float | None]:
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in values.tolist()]


def _hover_texts(series: Series, chart: Chart) -> list[str]:
    """Return what is shown under the pointer at each value: the value, its position and its note."""
    positions = chart.x if isinstance(chart.x, list) else list(map(number_text, chart.x))
    notes = series.notes or [""] * len(positions)
    spec = ".1%" if chart.y_format == ".0%" else ".4g"
    texts = []
    for position, value, note in zip(positions, series.y, notes, strict=True):
        lines = [
            f"<b>{markup(series.name)}: {number_text(value, spec)}</b>",
            f"{markup(chart.x_label)} = {markup(position)}",
            *map(markup, textwrap.wrap(note, 40)),
        ]
        texts.append("<br>".join(lines))
    return texts


def _trace(series: Series, chart: Chart) -> Data:
    """Return a series as a trace, which is plotly's word for it."""
    x = _numbers(np.arange(len(chart.x)) if isinstance(chart.x, list) else chart.x)
    y = _numbers(series.y)
    trace: Data = {"name": markup(series.name)}
    if series.look in ("target", "floor"):
        trace["hoverinfo"] = "skip"
    elif chart.has_hover:
        trace |= {"hoverinfo": "text", "hovertext": _hover_texts(series, chart)}
    else:
        trace["hoverinfo"] = "none"
    if series.rows:
        # With these, a click on a value leads to its design.
        trace |= {"customdata": list(series.rows), "meta": series.factor_set}
    if chart.bars:
        return trace | {"type": "bar", "orientation": "h", "x": y, "y": x, "marker": {"color": series.colour}}
    is_joined = chart.has_line(series)
    mode = "markers"
    if is_joined:
        mode = "lines+markers" if series.marker else "lines"
    width, dashes = LINES.get(series.look, (1, ""))
    return trace | {
        "type": "scatter",
        "x": x,
        "y": y,
        "mode": mode,
        "connectgaps": True,
        "cliponaxis": False,
        "line": {
            "color": series.colour,
            "width": width,
            "dash": dashes.replace(",", "px,") + "px" if dashes else "solid",
        },
        "marker": {
            "color": series.colour,
            "size": 4.5 if is_joined else 6.5,
            "symbol": _MARKERS.get(series.marker or "", series.marker or "circle"),
        },
    }


def _axis(title: str) -> Data:
    return {
        "title": {"text": markup(title), "standoff": 4},
        "automargin": True,
        "fixedrange": True,
        "zeroline": False,
        "showline": True,
        "linecolor": "#8C8C8C",
        "gridcolor": "#E6E6E6",
    }


def figure_of(chart: Chart, scale: Scale | None = None) -> Data:
    """Return the arguments of `Plotly.newPlot`. They have no title and no legend, as the page writes those itself."""
    scale = scale or y_scale([chart])
    position_axis = _axis("" if chart.bars else chart.x_label) | {"showgrid": False, "ticks": "outside", "ticklen": 3}
    if isinstance(chart.x, list):
        position_axis |= {"tickvals": list(range(len(chart.x))), "ticktext": list(map(markup, chart.x))}
    elif has_few_whole_positions(chart):
        position_axis["dtick"] = 1
    value_axis = _axis(chart.y_label) | {"range": [scale.low, scale.high], "dtick": scale.step, "zeroline": chart.bars}
    if chart.y_format == ".0%":
        value_axis["tickformat"] = ".0%"
    if chart.bars:
        position_axis["autorange"] = "reversed"
    layout = {
        "xaxis": value_axis if chart.bars else position_axis,
        "yaxis": position_axis if chart.bars else value_axis,
        "showlegend": False,
        "hovermode": "closest",
        "hoverlabel": {
            "bgcolor": "#FFFFFF",
            "bordercolor": "#1F3B73",
            "font": {"color": "#111111", "size": 11},
            "align": "left",
        },
        "dragmode": False,
        "margin": {"l": 42, "r": 12, "t": 8, "b": 36},
        "font": {"family": "system-ui, Arial, sans-serif", "size": 11, "color": "#222222"},
    }
    return {"data": [_trace(series, chart) for series in chart.series], "layout": layout}
