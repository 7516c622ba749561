"""Where a load that comes and goes sets in or ends. A search from the median point sees no slope on one side of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from calibrate.arrays import Array, dot
from calibrate.bisection import bisect
from calibrate.distributions.families.normal import NORMAL
from calibrate.distributions.marginal import Marginal, Plain
from calibrate.reliability.points import Points
from calibrate.reliability.space import LimitStateInU

_FARTHEST, _HALVINGS = 8.0, 24
#: How far past its onset a load is tried, in standard deviations.
_PAST_ONSET = np.array([0.03, 0.08, 0.15, 0.25, 0.4, 0.6, 1, 1.5, 2.2, 3])
#: A search is made even if the estimate of β² with the load exceeds the known β² by this much.
_ALLOWED_EXCESS = 0.15


@dataclass(frozen=True)
class Onset:
    """Of one load, on one side of the median. Arrays are by design."""

    axis: int
    side: int
    #: The first u at which it acts, and its value there.
    u: Array
    value: Array
    #: Whether it sets in with most of its size at once, as a constant does. A design point can then lie on that step.
    is_jump: Array


def onsets_of(g: LimitStateInU) -> list[Onset]:
    axes = [axis for axis in g.joint.intermittent if axis in g.axes]
    onsets = (_onset(g.joint.marginals[axis], axis, side, g.size) for axis in axes for side in (1, -1))
    return [onset for onset in onsets if onset]


def endings_of(g: LimitStateInU) -> list[Onset]:
    """Where a load that acts at the median point ends, as a jump to 0. It counts in the designs that the load helps."""
    endings = []
    for axis, side in product(set(g.joint.intermittent).intersection(g.axes), (1, -1)):
        marginal, u = g.joint.marginals[axis], g.origin()
        at_median, far_out = (marginal.transform(np.full(1, side * distance))[0] for distance in (0, _FARTHEST))
        if (ends := (at_median != 0) & (at_median * far_out <= 0)).any():
            u[axis] = side * _first_distance(marginal, side, lambda value, at_median=at_median: value * at_median <= 0)  # type: ignore[misc]
            endings.append(Onset(axis, side, u[axis], np.zeros(g.size), ends & (g.value(u) < g.value(g.origin()))))
    return endings


def _first_distance(marginal: Marginal, side: int, holds: Callable[[Array], Array]) -> Array:
    """The least distance from the median, on this side, at which something `holds` of the load's value."""

    def is_beyond(distance: Array) -> Array:
        return holds(marginal.transform(side * distance)[0])

    return bisect(is_beyond, np.zeros(1), np.full(1, _FARTHEST), _HALVINGS)[1]


def _onset(marginal: Marginal, axis: int, side: int, size: int) -> Onset | None:
    def value(distance: Array) -> Array:
        return marginal.transform(side * distance)[0]

    if not (sets_in := (value(np.zeros(1)) == 0) & (value(np.full(1, _FARTHEST)) != 0)).any():
        return None
    present = _first_distance(marginal, side, lambda value: value != 0)
    is_jump = sets_in & (np.abs(value(present)) > 0.7 * np.abs(value(present + 0.5)))
    return Onset(axis, side, *(np.broadcast_to(part, size) for part in (side * present, value(present), is_jump)))


def promising_starts(g: LimitStateInU, points: Points, onset: Onset) -> tuple[Array, Array]:
    """Return the designs whose point lacks the load and might come nearer with it, and a start for each.

    The load is tried at several distances t past the median. It lowers g, so that by the tangent plane the other
    variables need only the distance r = β + g/|∇g|. The start is where the estimate r² + t² of β² is least.
    """
    is_absent = onset.side * points.u[onset.axis] < np.abs(onset.u)
    rows = np.flatnonzero(is_absent & points.found & (np.abs(onset.u) < points.beta))
    g, u, beta = g.take(rows), points.u[:, rows], points.beta[rows]
    if not len(rows):
        return rows, u
    tried = np.repeat(u[:, None], len(_PAST_ONSET), axis=1)
    tried[onset.axis] = onset.u[rows] + onset.side * _PAST_ONSET[:, None]
    others_distance = np.fmax(beta + g.value(tried) / np.linalg.norm(g.gradient(u)[1], axis=0), 0)
    squared = others_distance**2 + tried[onset.axis] ** 2
    best = squared.argmin(axis=0), np.arange(len(rows))
    starts = u * others_distance[best] / beta
    starts[onset.axis] = tried[onset.axis][best]
    # The surface may curve, so the further the other variables move, the more the estimate may be too high.
    is_promising = squared[best] < beta**2 + _ALLOWED_EXCESS + 0.25 * (beta - others_distance[best]) ** 2
    return rows[is_promising], starts[:, is_promising]


def held_at(g: LimitStateInU, axis: int, value: Array) -> LimitStateInU:
    """g with the variable of this axis as a constant, whose `value` is by design."""
    marginals = list(g.joint.marginals)
    marginals[axis] = Plain(NORMAL, value, 0.0)
    intermittent = tuple(other for other in g.joint.intermittent if other != axis)
    return replace(g, joint=replace(g.joint, marginals=tuple(marginals), intermittent=intermittent))


def with_jump(of_others: Points, jump: Onset, rows: Array) -> Points:
    """The design points of the designs `rows`, from those of the other variables while the load is held."""
    u = of_others.u
    u[jump.axis] = jump.u[rows]
    beta = np.sqrt(dot(u, u))
    slope = of_others.slope * np.where(of_others.found, of_others.beta, 0) / beta
    return Points(np.where(of_others.found, beta, np.inf), -u / beta, slope, np.ones(len(rows), bool))
