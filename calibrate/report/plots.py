"""Pictures by matplotlib: the charts as PNG or SVG for a paper, and the drawing of a frame."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from calibrate.arrays import Array
from calibrate.problem.frame import Frame
from calibrate.report.charts import COLOURS, Chart

_MARKERS, _DASHES = "so^D", ("--", "-", "-.", (0, (8, 3)))


@contextmanager
def _picture(target: io.BytesIO, kind: str, size: tuple[float, float]) -> Iterator[Axes]:
    # A label with dollar signs is text, not mathematics.
    with (
        matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none", "font.size": 9}),
        warnings.catch_warnings(action="ignore"),
    ):
        figure = Figure(figsize=size, layout="constrained")
        yield figure.subplots()
        figure.savefig(target, format=kind, dpi=150)


def plot(chart: Chart, kind: str) -> bytes:
    labelled = isinstance(chart.x, list)
    x = np.arange(len(chart.x)) if labelled else chart.x
    with _picture(target := io.BytesIO(), kind, (7, 4)) as axes:
        for series in chart.series:
            colour, marker = COLOURS[series.style % len(COLOURS)], _MARKERS[series.style % 4]
            dash = "none" if labelled or series.look == "points" else _DASHES[series.style % 4]
            if chart.bars:
                axes.barh(x, series.y, color=colour)
            elif series.look == "guide":
                axes.plot(x, series.y, ":", color="black", linewidth=1)
            elif series.look == "hollow":
                axes.plot(
                    x,
                    series.y,
                    marker=marker,
                    linestyle=dash,
                    color=colour,
                    markerfacecolor="white",
                    markersize=4,
                    linewidth=0.7,
                )
            else:
                axes.plot(
                    x,
                    series.y,
                    marker="" if series.look == "line" else marker,
                    linestyle=dash,
                    color=colour,
                    markersize=5,
                )
        along, across = (axes.yaxis, axes.xaxis) if chart.bars else (axes.xaxis, axes.yaxis)
        if labelled:
            along.set_ticks(x, chart.x, **({} if chart.bars else {"rotation": 30, "ha": "right"}))
        along.set_inverted(chart.bars)
        along.set_label_text(chart.x_label)
        across.set_label_text(chart.y_label)
        across.grid(color="#E3E3E3")
        if chart.y_format == "0%":
            across.set_major_formatter(PercentFormatter(1))
        axes.set(title=chart.title, axisbelow=True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(
            axes.containers or axes.lines,
            [series.name for series in chart.series],
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
    return target.getvalue()


def file_names(charts: Sequence[Chart], kind: str) -> list[str]:
    words = (
        re.sub(r"\W+", "-", chart.title.replace("β", "beta").lower(), flags=re.ASCII).strip("-")[:60]
        for chart in charts
    )
    return [f"{number:02}-{own}.{kind}" for number, own in enumerate(words, 1)]


def drawing(frame: Frame, x: Array, y: Array) -> bytes:
    """The members, nodes, supports and loads, at the coordinates of one design."""
    points, size = dict(zip(frame.nodes, np.column_stack([x, y]), strict=True)), max(np.ptp(x), np.ptp(y))
    with _picture(target := io.BytesIO(), "png", (8, 5.5)) as axes:

        def arrow(tip: Array, direction: Array, label: str) -> None:
            tail = tip - direction * size
            axes.annotate(
                "",
                tuple(tip),
                tuple(tail),
                arrowprops={"arrowstyle": "-|>", "color": COLOURS[4], "shrinkA": 0, "shrinkB": 2},
            )
            axes.text(
                *(tail - 0.02 * size * direction / np.hypot(*direction)),
                label[:24],
                color=COLOURS[4],
                fontsize=8,
                va="center",
                ha="center" if abs(direction[1]) > abs(direction[0]) else "right" if direction[0] > 0 else "left",
            )
            axes.update_datalim([tail])

        for name, member in frame.members.items():
            ends = np.array([points[node] for node in member.nodes])
            axes.plot(*ends.T, color=COLOURS[1], linewidth=2.5)
            axes.text(
                *ends.mean(axis=0),
                name,
                ha="center",
                va="center",
                fontsize=7,
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
            )
        for name, point in points.items():
            held = len(frame.supports.get(name, ()))
            axes.plot(
                *point,
                "oo^s"[held],
                markersize=12 if held else 4,
                color="black",
                markerfacecolor="white" if held else "black",
            )
            axes.annotate(name, tuple(point), (7, -12), textcoords="offset points", weight="bold", fontsize=8)
        labels: dict[tuple[str, str, float], list[str]] = {}
        for load in frame.loads:
            for key in load.given("fx", "fy", "mz", "qx", "qy", "qn"):
                texts = [
                    f"{own:g}" if isinstance(own, float) else own
                    for own in dict.fromkeys(getattr(load, key) if load.member else [getattr(load, key)])
                ]
                sign = -1.0 if all(text.startswith("-") for text in texts) else 1.0
                labels.setdefault((load.member or str(load.node), key, sign), []).append(
                    " to ".join(text.removeprefix("-" * (sign < 0)) for text in texts)
                )
        for (place, key, sign), texts in labels.items():
            if key == "mz":
                axes.annotate(
                    f"{'↺' if sign > 0 else '↻'} {', '.join(texts)}",
                    tuple(points[place]),
                    (7, 7),
                    textcoords="offset points",
                    color=COLOURS[4],
                )
            elif key in ("fx", "fy"):
                arrow(points[place], 0.11 * sign * np.eye(2)[int(key == "fy")], ", ".join(texts))
            else:
                start, end = (points[node] for node in frame.members[place].nodes)
                normal = np.array([start[1] - end[1], end[0] - start[0]]) / np.hypot(*(end - start))
                for share in (0.1, 0.3, 0.7, 0.9):
                    arrow(
                        start + share * (end - start),
                        0.055 * sign * (normal if key == "qn" else np.eye(2)[int(key == "qy")]),
                        ", ".join(texts) * (share == 0.3),
                    )
        axes.set(aspect="equal", adjustable="datalim", xlabel="x", ylabel="y")
        axes.margins(0.12)
        axes.spines[["top", "right"]].set_visible(False)
    return target.getvalue()
