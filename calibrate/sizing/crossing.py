"""The least size at which a function of size is no longer negative, at any scale.

A scan over 27 decades brackets the first crossing. Between two of its nodes the function can still pass on a
short interval, at a smooth peak or beside a jump or a corner, so those places are searched too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Array
from calibrate.bisection import bisect
from calibrate.sizing.margins import LeastMargin

SMALLEST = 1e-12
LARGEST = 1e15
#: The nodes of a scan in ln z, eight to a decade.
_GRID = np.linspace(np.log(SMALLEST), np.log(LARGEST), 27 * 8 + 1)
#: The nodes of a scan around a known ln z.
_WINDOW = np.linspace(-1.5, 1.5, 11)
_POINTS_AT_ONCE = 32_768
#: This many of a design's highest peaks are searched, each by narrowing its interval to a quarter `_ZOOMS` times.
_PEAKS = 3
_ZOOMS = 14
_HALVINGS = 46
#: A staircase with more steps than this between two nodes of the scan is taken as a ramp.
_MOST_SWITCHES = 48

#: (ln z with the designs along its last axis, their rows) → the margin there
Margin = Callable[[Array, Array], LeastMargin]
#: The same arguments → whole numbers along a new first axis, which tell the smooth pieces of the margin apart
Pieces = Callable[[Array, Array], Array]


class Brackets(NamedTuple):
    """Intervals of ln z that each hold a crossing. A design may have several."""

    #: The position of each one's design among the rows.
    places: Array
    failing: Array
    passing: Array


def first_crossing(
    margin: Margin, rows: Array, least: Array, pieces: Pieces | None, near: Array | None = None
) -> Array:
    """Return for the designs `rows` the first ln z, from `least` up, that passes; or NaN if none does.

    With `near`, only the sizes around it are scanned, and the result is NaN unless the crossing is among them.
    """
    # The scan has the shape (nodes, designs). `first` is the first node that passes, or else the number of nodes.
    nodes = np.maximum(_GRID[:, None] if near is None else near + _WINDOW[:, None], least)
    parts = np.array_split(nodes, min(1 + nodes.size // _POINTS_AT_ONCE, len(nodes)))
    margins = [margin(part, rows) for part in parts]
    values = LeastMargin(np.vstack([part.share for part in margins]), np.vstack([part.deficit for part in margins]))
    passes = values.passes
    designs = np.arange(len(rows))
    first = np.where(passes.any(axis=0), passes.argmax(axis=0), len(nodes))
    failing = nodes[np.maximum(first - 1, 0), designs]
    passing = np.where(first < len(nodes), nodes[first % len(nodes), designs], np.nan)

    # A lower crossing between two nodes takes the place of that bracket.
    between_nodes = _at_peaks(margin, rows, nodes, values, first)
    if pieces:
        between_nodes += _at_switches(margin, pieces, rows, nodes[: first.max() + 1], first)
    for brackets in between_nodes:
        # Of a design's several brackets the lowest is written last, and so stays.
        order = np.argsort(-brackets.passing)
        order = order[~(brackets.passing[order] > passing[brackets.places[order]])]
        failing[brackets.places[order]] = brackets.failing[order]
        passing[brackets.places[order]] = brackets.passing[order]

    wide = np.flatnonzero(passing > failing)
    if len(wide):
        _, passing[wide] = bisect(
            lambda middle: margin(middle, rows[wide]).passes, failing[wide], passing[wide], _HALVINGS
        )
    if near is None:
        return passing
    is_below_window = passes[0] & (nodes[0] > least)
    return np.where(is_below_window, np.nan, passing)


def _at_peaks(margin: Margin, rows: Array, nodes: Array, values: LeastMargin, first: Array) -> list[Brackets]:
    """Return brackets at the peaks of the margin below the `first` node that passes.

    The checks may pass on an interval between two nodes, which shows in the scan only as such a peak.
    """
    here = values[:-1]
    after = values[1:]
    before = values[np.maximum(np.arange(-1, len(nodes) - 2), 0)]
    peaks = here.exceeds(before) & ~after.exceeds(here) & (np.arange(1, len(nodes))[:, None] < first)
    # The least size is a peak too, if the margin falls from there.
    peaks |= (nodes[:-1] == nodes[0]) & (nodes[1:] > nodes[0]) & here.exceeds(after) & (first > 0)
    # A peak that stays far from passing is round-off, unless its share is −1, which says nothing of its height.
    heights = np.where(peaks & ((here.share > -0.9) | (here.share == -1)), here.share, -np.inf)
    brackets = []
    for _ in range(_PEAKS):
        places = np.flatnonzero(heights.max(axis=0) > -np.inf)
        if not len(places):
            break
        highest = heights[:, places].argmax(axis=0)
        heights[highest, places] = -np.inf
        left = nodes[np.maximum(highest - 1, 0), places]
        inside = _passing_near_peak(margin, rows[places], left, nodes[highest + 1, places])
        passed = np.isfinite(inside)
        brackets.append(Brackets(places[passed], left[passed], inside[passed]))
    return brackets


def _passing_near_peak(margin: Margin, rows: Array, left: Array, right: Array) -> Array:
    """Return a ln z that passes near the peak between `left` and `right`, or NaN if none is found."""
    passing = np.full(len(rows), np.nan)
    designs = np.arange(len(rows))
    for _ in range(_ZOOMS):
        points = np.linspace(left, right, 9)
        values = margin(points, rows)
        passes = values.passes
        top = values.best()
        passing = np.where(np.isnan(passing) & passes.any(axis=0), points[passes.argmax(axis=0), designs], passing)
        left = points[np.maximum(top - 1, 0), designs]
        right = points[np.minimum(top + 1, 8), designs]
    return passing


def _at_switches(margin: Margin, pieces: Pieces, rows: Array, nodes: Array, first: Array) -> list[Brackets]:
    """Return brackets in the cells of the scan that hold a jump or a corner, by trying both sides of each in turn."""
    changes = np.abs(np.diff(pieces(nodes, rows), axis=1)).max(axis=0)
    below_first = np.arange(len(changes))[:, None] < first
    cells, places = np.nonzero((changes > 0) & (changes <= _MOST_SWITCHES) & below_first)
    left = nodes[cells, places]
    right = nodes[cells + 1, places]
    brackets = []
    for _ in range(_MOST_SWITCHES):
        if not len(places):
            break
        designs = rows[places]
        before, after = _next_switch(pieces, designs, left, right)
        passes_before = margin(before, designs).passes
        passes_after = margin(after, designs).passes
        passed = passes_before | passes_after
        lower = np.where(passes_before, left, before)
        upper = np.where(passes_before, before, after)
        brackets.append(Brackets(places[passed], lower[passed], upper[passed]))
        # On the cell's last piece, the crossing lies between the switch and the node.
        last = ~passed & (pieces(after, designs) == pieces(right, designs)).all(axis=0)
        closes = last & (margin(right, designs).passes)
        brackets.append(Brackets(places[closes], after[closes], right[closes]))
        active = ~passed & ~last
        places = places[active]
        left = after[active]
        right = right[active]
    return brackets


def _next_switch(pieces: Pieces, rows: Array, left: Array, right: Array) -> tuple[Array, Array]:
    """Return ln z just before and just after the end of the smooth piece on which `left` lies."""
    start = pieces(left, rows)
    return bisect(lambda middle: (pieces(middle, rows) != start).any(axis=0), left, right, _HALVINGS)
