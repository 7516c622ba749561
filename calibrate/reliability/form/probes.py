"""A cheap test of each design, for a failure region that its design point does not account for.

g is probed at and beyond β: along each axis, between pairs of axes, and among the variables that
the design point leaves aside. A probe that fails on the safe side of the tangent plane is the start
of another search.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from calibrate.arrays import Array, dot
from calibrate.reliability.points import Points
from calibrate.reliability.space import HORIZON, LimitStateInU

#: A second design point rarely lies on an axis, so the probes must reach well past β to meet its region.
_AXIS_REACH = 1.75
_PAIR_REACH = 1.35
#: A design point leaves a variable aside whose α is smaller than this.
_ASIDE = 0.3
#: How far inside the sphere of radius β a failing point must lie to disprove β.
MARGIN = 2e-3
#: A region of failure counts while the square of its distance is within this of β². Beyond, it adds under 0.1% to Pf.
RELEVANT_SQUARED_GAP = 14.0


@dataclass
class Screening:
    #: Points to search from, of shape (variables, starts), and the design of each. The rest are masks by design.
    starts: Array
    rows: Array
    #: Designs in which g does not simply fall along an axis: they need the wide search.
    irregular: Array
    #: Designs in which a point nearer than β fails.
    disproved: Array
    #: Designs in which g is undefined at a point nearer than β.
    undefined: Array


def _where(mask: Array) -> tuple[Array, Array]:
    """As `np.nonzero`, which is several times slower on two dimensions."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])


class _Prober:
    """The probes along the axes, which show each variable's worse side. Arrays are by (axis, design)."""

    def __init__(self, g: LimitStateInU, points: Points, at_origin: Array, regions: bool) -> None:
        self.g = g
        self.axes = np.array(g.axes)
        self.at_origin = at_origin
        self.beta = np.where(points.found, points.beta, 0)
        self.alpha = points.alpha[self.axes]
        self._singles = [(axis,) for axis in g.axes]
        radius = np.maximum(self.beta, np.sqrt(self.beta**2 + RELEVANT_SQUARED_GAP) / 1.2) if regions else self.beta
        self.radius = radius
        #: By design, how far from the origin the probes lie: along an axis, and between two axes.
        self.axis_distance = np.minimum(_AXIS_REACH * radius, HORIZON)
        self.pair_distance = np.minimum(_PAIR_REACH * radius, HORIZON)
        #: g at the probes up and down each axis.
        self.g_up = self.probe(self.axis_distance)
        self.g_down = self.probe(-self.axis_distance)
        is_worse_up = (self.g_up < self.g_down) | np.isnan(self.g_down)
        #: The worse side, as 1 or −1; g at the probe on that side; and g on that side just inside the sphere of β.
        self.side = 2.0 * is_worse_up - 1
        self.g_worse = np.where(is_worse_up, self.g_up, self.g_down)
        self.g_inside = self.probe(self.side * np.maximum(self.beta - MARGIN, 0))
        #: How far a probe along each axis goes towards the tangent plane, per unit of its length.
        self.approach = -self.side * self.alpha

    def _point(self, components: Array) -> Array:
        if len(self.axes) == self.g.dimension and components.ndim == 2:
            return components
        u = np.zeros((self.g.dimension, components.shape[-1]))
        u[self.axes] = components
        return u

    def probe(self, components: Array, groups: Sequence[Sequence[int]] = ()) -> Array:
        """g where each group of the components, or else each one alone, is kept. Of shape (groups, designs)."""
        return self.g.along(self._point(components), groups or self._singles)

    def _starts(self, rows: Array, radius: Array, *chosen: Array) -> Array:
        """For each of `rows`, the point at `radius` on the worse side of each of its `chosen` axes."""
        starts = np.zeros((self.g.dimension, len(rows)))
        for axis in chosen:
            starts[self.axes[axis], np.arange(len(rows))] = self.side[axis, rows] * radius[rows]
        return starts

    def turns_along_an_axis(self) -> Array:
        """The designs in which g does not simply fall towards one end of each axis."""
        noise = 1e-9 * np.abs(self.at_origin)
        falls_both_ways = np.maximum(self.g_up, self.g_down) < self.at_origin - noise
        rises_both_ways = np.minimum(self.g_up, self.g_down) > self.at_origin + noise
        return (falls_both_ways | rises_both_ways | (self.g_inside < self.g_worse - noise)).any(axis=0)

    def along_axes(self) -> tuple[Array, Array]:
        """Starts and their designs: where a probe fails inside the sphere of β, or short of the tangent plane."""
        axis, rows = _where((self.g_inside <= 0) | ((self.g_worse <= 0) & (self.approach * _AXIS_REACH < 1)))
        return self._starts(rows, 1.2 * self.radius, axis), rows

    def between_pairs(self) -> tuple[Array, Array, Array]:
        """Probe between each pair of axes. Return starts and their designs, as `along_axes` does, and a mask.

        The mask marks the designs in which a variable does nothing alone but something with another, as in x1*x2.
        """
        first, second = np.array(list(combinations(range(len(self.axes)), 2))).T
        component = self.pair_distance / np.sqrt(2)
        has_no_effect = (self.g_up == self.at_origin) & (self.g_down == self.at_origin)
        pairs = self.axes[np.column_stack([first, second])].tolist()
        values = self.probe(self.side * component, pairs + (self._singles if has_no_effect.any() else []))
        g_of_pair, g_alone = values[: len(pairs)], values[len(pairs) :]

        pair, rows = _where(g_of_pair <= 0)
        i, j = first[pair], second[pair]
        is_short_of_plane = (self.approach[i, rows] + self.approach[j, rows]) * _PAIR_REACH < np.sqrt(2)
        rows, i, j = rows[is_short_of_plane], i[is_short_of_plane], j[is_short_of_plane]

        acts_only_in_pair = np.zeros(self.g.size, bool)
        for axis in np.flatnonzero(has_no_effect.any(axis=1)):
            differs = np.zeros(self.g.size, bool)
            for with_axis in np.flatnonzero((first == axis) | (second == axis)):
                partner = first[with_axis] + second[with_axis] - axis
                differs |= g_of_pair[with_axis] != g_alone[partner]
            acts_only_in_pair |= has_no_effect[axis] & differs
        return self._starts(rows, component, i, j), rows, acts_only_in_pair

    def among_the_rest(self) -> tuple[Array, Array]:
        """One probe with all the variables that the design point leaves aside, each as far as it matters."""
        fall = np.clip(1 - self.g_worse / self.at_origin, 0, 1)
        fall *= np.abs(self.alpha) < _ASIDE
        # Where g is undefined along some axis, there is no such probe.
        weights = np.sqrt(np.fmax(fall / fall.sum(axis=0), 0))
        u = self._point(weights * self.side * self.axis_distance)
        rows = np.flatnonzero((self.g.value(u) <= 0) & (dot(weights, self.approach) * _AXIS_REACH < 1))
        return u[:, rows] / _AXIS_REACH, rows


def _are_regular(functions: Sequence[LimitStateInU], points: Points, regions: bool) -> Array:
    """The designs in which the functions of an intersection leave no doubt about its shape.

    Each function must be regular by itself. All but one must hold at the median point, or the probes, which start
    from there, could not reach another region of the intersection.
    """
    at_origin = np.array([function.at_origin() for function in functions])
    is_regular = (at_origin > 0).sum(axis=0) == 1
    for function, its_origin in zip(functions, at_origin, strict=True):
        if not function.axes:
            continue
        prober = _Prober(function, points, its_origin, regions)
        is_regular &= ~prober.turns_along_an_axis()
        if len(function.axes) > 1:
            _, _, acts_only_in_pair = prober.between_pairs()
            is_regular &= ~acts_only_in_pair
    return is_regular


def screen(g: LimitStateInU, points: Points, at_origin: Array, regions: bool = False) -> Screening:
    """Probe each design around its design point in `points`. g is `at_origin` ≥ 0 at the median point.

    With `regions`, the probes reach every region that counts towards Pf, however small β is.
    """
    prober = _Prober(g, points, at_origin, regions)
    g_halfway = g.value(0.5 * points.u)
    irregular = prober.turns_along_an_axis()
    proposals = [prober.along_axes()]
    if len(g.axes) > 1:
        starts, rows, acts_only_in_pair = prober.between_pairs()
        proposals.append((starts, rows))
        irregular |= acts_only_in_pair
    if functions := g.intersected():
        # The largest of several functions may turn where none of them does, and may hide a turn in one of them.
        irregular = np.where(g.sign > 0, ~_are_regular(functions, points, regions), irregular)
    irregular |= ~(g_halfway > 0)
    if len(g.axes) > 3:
        proposals.append(prober.among_the_rest())
    starts, rows = (np.hstack(part) for part in zip(*proposals, strict=True))
    disproved = (prober.g_inside <= 0).any(axis=0) | (g_halfway <= 0)
    undefined = np.isnan(prober.g_inside.min(axis=0))
    return Screening(starts, rows, irregular, disproved, undefined)
