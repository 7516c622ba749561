"""Charts as figures of plotly.js. It reads markup in every text, so each is escaped here."""

import html
import textwrap
from typing import Any

import numpy as np

from calibrate.arrays import Array
from calibrate.report.content.blocks import Chart, Series
from calibrate.report.content.scales import Scale, y_scale
from calibrate.report.content.text import number_text, spans_of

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
    """Safe as the content of an element, and as a text of plotly.js."""
    spans = ((span.level, html.escape(span.text, quote=False)) for span in spans_of(text))
    return "".join(safe if level == "line" else f"<{level}>{safe}</{level}>" for level, safe in spans)


def _numbers(values: Array) -> list[float | None]:
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in values.tolist()]


def _hover_texts(series: Series, chart: Chart) -> list[str]:
    places = chart.x if isinstance(chart.x, list) else list(map(number_text, chart.x))
    spec = ".1%" if chart.y_format == ".0%" else ".4g"
    return [
        "<br>".join(
            [
                f"<b>{markup(series.name)}: {number_text(value, spec)}</b>",
                f"{markup(chart.x_label)} = {markup(place)}",
                *map(markup, textwrap.wrap(note, 40)),
            ]
        )
        for place, value, note in zip(places, series.y, series.notes or [""] * len(places), strict=True)
    ]


def _trace(series: Series, chart: Chart) -> dict[str, Any]:
    is_guide, is_joined = series.look in ("target", "floor"), chart.has_line(series)
    x, y = _numbers(np.arange(len(chart.x)) if isinstance(chart.x, list) else chart.x), _numbers(series.y)
    hover: dict[str, Any] = {"hoverinfo": "skip" if is_guide else "none"}
    if chart.has_hover and not is_guide:
        hover = {"hoverinfo": "text", "hovertext": _hover_texts(series, chart)}
    trace = {"name": markup(series.name), **hover} | (
        {"customdata": list(series.rows), "meta": series.factor_set} if series.rows else {}
    )
    if chart.bars:
        return trace | {"type": "bar", "orientation": "h", "x": y, "y": x, "marker": {"color": series.colour}}
    width, dashes = LINES.get(series.look, (1, ""))
    return trace | {
        "type": "scatter",
        "x": x,
        "y": y,
        "mode": "+".join(["lines"] * is_joined + ["markers"] * bool(series.marker or not is_joined)),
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


def _axis(title: str) -> dict[str, Any]:
    return {
        "title": {"text": markup(title), "standoff": 4},
        "automargin": True,
        "fixedrange": True,
        "zeroline": False,
        "showline": True,
        "linecolor": "#8C8C8C",
        "gridcolor": "#E6E6E6",
    }


def figure_of(chart: Chart, scale: Scale | None = None) -> dict[str, Any]:
    """The arguments of `Plotly.newPlot`. The page gives it its title and its key."""
    scale = scale or y_scale([chart])
    along = _axis("" if chart.bars else chart.x_label) | {"showgrid": False, "ticks": "outside", "ticklen": 3}
    if isinstance(chart.x, list):
        along |= {"tickvals": list(range(len(chart.x))), "ticktext": list(map(markup, chart.x))}
    across = _axis(chart.y_label) | {"range": [scale.low, scale.high], "dtick": scale.step, "zeroline": chart.bars}
    across |= {"tickformat": ".0%"} if chart.y_format == ".0%" else {}
    layout = {
        "xaxis": across if chart.bars else along,
        "yaxis": along | {"autorange": "reversed"} if chart.bars else across,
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
