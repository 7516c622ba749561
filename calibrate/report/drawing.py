"""A picture of a plane frame, with its supports and loads."""

import io
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from calibrate.arrays import Array
from calibrate.problem.frame import Frame
from calibrate.problem.table import label_of
from calibrate.report.content.blocks import COLOURS
from calibrate.report.plots import picture

_MEMBER_COLOUR = COLOURS[1]
_LOAD_COLOUR = COLOURS[4]
_WHITE_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 1}
#: The marker of a node, by the number of its freedoms that a support holds: a dot, a ring, a triangle and a square.
_NODE_MARKERS = ("o", "o", "^", "s")


class _LoadSymbol(NamedTuple):
    """Loads that agree in all of these are drawn as one."""

    #: The name of a node or of a member.
    place: str
    #: The component, such as "fx" or "qn".
    key: str
    sign: int


def _arrow(axes: Axes, tip: Array, vector: Array, label: str) -> None:
    """Draw the arrow `vector` so that it ends at `tip`, with the label behind its tail."""
    tail = tip - vector
    style = {"arrowstyle": "-|>", "color": _LOAD_COLOUR, "shrinkA": 0, "shrinkB": 2}
    axes.annotate("", (tip[0], tip[1]), (tail[0], tail[1]), arrowprops=style)
    if abs(vector[1]) > abs(vector[0]):
        alignment = "center"
        x, y = tail - 0.4 * vector
    else:
        alignment = "right" if vector[0] > 0 else "left"
        x, y = tail - 0.1 * vector
    text = label if len(label) < 32 else label[:30] + "…"
    axes.text(x, y, text, color=_LOAD_COLOUR, fontsize=8, va="center", ha=alignment)
    axes.update_datalim([tail - vector])


def _load_labels(frame: Frame) -> dict[_LoadSymbol, list[str]]:
    """Return the formulas of the loads that each symbol stands for. A minus sign turns the arrow, and is dropped."""
    labels: dict[_LoadSymbol, list[str]] = {}
    for load in frame.loads:
        for key in load.given("fx", "fy", "mz", "qx", "qy", "qn"):
            # A load on a member has a value at each end, and the two may be equal.
            values = getattr(load, key) if load.member else [getattr(load, key)]
            texts = [label_of(value) for value in dict.fromkeys(values)]
            is_negative = all(text.startswith("-") or text == "0" for text in texts)
            if is_negative:
                texts = [text.removeprefix("-") for text in texts]
            symbol = _LoadSymbol(load.member or str(load.node), key, -1 if is_negative else 1)
            labels.setdefault(symbol, []).append(" to ".join(texts))
    return labels


def _draw_structure(axes: Axes, frame: Frame, points: dict[str, Array]) -> None:
    for name, member in frame.members.items():
        start, end = (points[node] for node in member.nodes)
        axes.plot([start[0], end[0]], [start[1], end[1]], color=_MEMBER_COLOUR, linewidth=2.5)
        x, y = (start + end) / 2
        axes.text(x, y, name, ha="center", va="center", fontsize=7, bbox=_WHITE_BOX)
    for name, (x, y) in points.items():
        held = len(frame.supports.get(name, ()))
        fill = "white" if held else "black"
        axes.plot(x, y, _NODE_MARKERS[held], markersize=12 if held else 4, color="black", mfc=fill)
        axes.annotate(name, (x, y), (7, -12), textcoords="offset points", weight="bold", fontsize=8)


def _draw_loads(axes: Axes, frame: Frame, points: dict[str, Array], extent: float) -> None:
    """Draw each load. The lengths of the arrows are shares of the frame's `extent`, whatever the loads' values."""
    for (place, key, sign), texts in _load_labels(frame).items():
        label = ", ".join(texts)
        direction = np.array([0.0, 1.0] if key.endswith("y") else [1.0, 0.0])
        if key == "mz":
            text = f"{'↺' if sign > 0 else '↻'} {label}"
            axes.annotate(text, tuple(points[place]), (7, 7), textcoords="offset points", color=_LOAD_COLOUR)
        elif key in ("fx", "fy"):
            _arrow(axes, points[place], 0.11 * extent * sign * direction, label)
        else:
            start, end = (points[node] for node in frame.members[place].nodes)
            if key == "qn":
                direction = np.array([start[1] - end[1], end[0] - start[0]]) / np.hypot(*(end - start))
            for share in (0.1, 0.3, 0.7, 0.9):
                tip = start + share * (end - start)
                _arrow(axes, tip, 0.055 * extent * sign * direction, label if share == 0.3 else "")


def drawing(frame: Frame, x: Array, y: Array) -> bytes:
    """Return a PNG of the frame. `x` and `y` are the coordinates of its nodes in one design."""
    points = dict(zip(frame.nodes, np.column_stack([x, y]), strict=True))
    target = io.BytesIO()
    with picture(target, "png", (8, 5.5)) as figure:
        axes = figure.subplots()
        _draw_structure(axes, frame, points)
        _draw_loads(axes, frame, points, max(np.ptp(x), np.ptp(y)))
        axes.set(aspect="equal", adjustable="datalim", xlabel="x", ylabel="y")
        axes.margins(0.08)
        axes.spines[["top", "right"]].set_visible(False)
    return target.getvalue()
