"""Round ends for the axes of charts. Excel would begin at 0, and hide the differences."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Array
from calibrate.report.content.blocks import Chart, Panels


class Scale(NamedTuple):
    """The two ends of an axis, and the distance between its ticks."""

    low: float
    high: float
    step: float


def scale_of(values: Array, margin: float, ticks: int) -> Scale:
    """Return a scale that holds the values in about `ticks` steps, with the share `margin` of their span to spare.

    It has a span even if the values have none. It begins below 0 only if the values do.
    """
    known = values[np.abs(values) < 1e150]
    least, greatest = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    magnitude = max(abs(least), abs(greatest))
    if greatest - least <= max(1e-6 * magnitude, 1e-150):
        half_span = magnitude / 20 if magnitude > 1e-150 else 0.5
        least -= half_span
        greatest += half_span
    span = greatest - least
    round_steps = 10 ** np.floor(np.log10(span / ticks)) * np.array([1, 2, 5, 10, 20])
    step = next(step for step in round_steps if step * ticks >= span)
    low = np.floor((least - margin * span) / step + 1e-9) * step
    high = np.ceil((greatest + margin * span) / step - 1e-9) * step
    if least >= 0:
        low = max(low, 0)
    # Twelve digits turn 0.30000000000000004 into 0.3.
    return Scale(*(float(f"{value:.12g}") for value in (low, high, step)))


def has_few_whole_positions(chart: Chart) -> bool:
    """Whether the x axis counts something up to a few, so that a tick between two whole numbers would mean nothing."""
    if isinstance(chart.x, list) or not len(chart.x):
        return False
    return bool((chart.x == np.round(chart.x)).all() and 1 <= np.ptp(chart.x) <= 5)


def y_scale(charts: Sequence[Chart], ticks: int = 7) -> Scale:
    """Return one scale for the values of all the charts. That of bars includes 0."""
    if charts[0].y_format == ".0%":
        return Scale(0, 1, 0.2)
    values = [series.y for chart in charts for series in chart.series]
    origin = [0.0] if charts[0].bars else []
    return scale_of(np.hstack([origin, *values]), 0.03, ticks)


def panel_scale(panels: Panels, chart: Chart) -> Scale:
    """Return the scale of the values of one chart among the panels."""
    return y_scale(panels.charts if panels.same_scale else [chart], 4 if chart.bars else 7)
