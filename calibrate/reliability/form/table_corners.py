"""Design points where a hazard curve or a table has a corner at each level, across which HL-RF and SQP zigzag.

The distance to failure is minimised along one axis without derivatives.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from calibrate.arrays import Array, dot
from calibrate.distributions.hazard import LargestEvent
from calibrate.distributions.marginal import Marginal
from calibrate.distributions.tabulated import Tabulated
from calibrate.reliability.form.absent_loads import held_at
from calibrate.reliability.hazard_margin import HazardMargin
from calibrate.reliability.points import Points
from calibrate.reliability.space import LimitStateInU

_REACH, _FIRST_STEP = 9, 0.5
_NODES = np.arange(-_REACH, _REACH + _FIRST_STEP / 2, _FIRST_STEP)[:, None]
#: A local search from the median point, which is passed in because `search` imports this module.
Search = Callable[[LimitStateInU], Points]
#: Each round tries these places, in steps of the round before, and its own steps are a quarter as long.
_PLACES, _ROUNDS = np.linspace(-0.75, 0.75, 7)[:, None], 8


def _minimise_on_grids(function: Callable[[Array], Array], size: int, near: Array | None = None) -> tuple[Array, Array]:
    """Return the u at which a function is least, and its value there, each of shape (designs,).

    The function takes and returns arrays of shape (places, designs). The search starts from the best of `_NODES`, or
    from `near`, and each round lays a finer grid around the best place so far.
    """
    step = _FIRST_STEP
    designs = np.arange(size)
    u = _NODES + np.zeros(size) if near is None else near[None]
    for _ in range(_ROUNDS + 1):
        values = np.nan_to_num(function(u), nan=np.inf, posinf=np.inf)
        best = values.argmin(axis=0), designs
        place = u[best]
        u = place + step * _PLACES
        step /= 4
    return place, values[best]


def _points_at(g: LimitStateInU, u: Array, axis: int) -> Points:
    """From design points of shape (variables, designs), which may lie on a corner or a jump of this axis.

    β's slope then comes from the other variables, which move while that one stays.
    """
    beta = np.sqrt(dot(u, u))
    _, by_u, by_size = g.gradient(u)
    others = u.copy()
    others[axis] = 0
    moving = np.where(dot(others, others) > 1e-6 * beta**2, others, u)
    slope = -by_size * dot(moving, moving) / (beta * dot(by_u, moving))
    return Points(beta, -u / beta, np.nan_to_num(slope, posinf=0, neginf=0), np.zeros(g.size, bool))


def nearest_under_hazard(margin: HazardMargin, sign: Array) -> Points:
    """The global design points, of g times `sign`. β is ∞ where it is not found within the nodes."""
    g = margin.g

    def hazard_u(u: Array) -> Array:
        """Return the hazard's u on the surface, given the other variable's. It is 0 if the median is past that."""
        return sign * np.maximum(-sign * special.ndtri(margin.failure_given(u)), 0)

    place, squared = _minimise_on_grids(lambda u: u**2 + hazard_u(u) ** 2, g.size)
    u = g.origin()
    u[margin.others], u[margin.axis] = place, np.clip(hazard_u(place[None])[0], -_REACH, _REACH)
    points = _points_at(replace(g, sign=sign), u, margin.axis)
    points.beta[~((squared > 1e-8) & (squared < _REACH**2) & margin.harms)] = np.inf
    return points


def _has_corners(marginal: Marginal) -> bool:
    parent = getattr(marginal, "parent", None)
    return isinstance(marginal, LargestEvent | Tabulated) or (parent is not None and _has_corners(parent))


def cornered_axes(g: LimitStateInU) -> list[int]:
    """Those that have corners and no correlation, if g has other variables too."""
    roots = g.joint.roots
    cornered = [axis for axis in g.axes if len(g.axes) > 1 and _has_corners(g.joint.marginals[axis])]
    return [axis for axis in cornered if roots is None or np.allclose(roots[:, axis, axis], 1, rtol=0, atol=1e-12)]


def _others_at(g: LimitStateInU, axis: int, search: Search, u: Array) -> Points:
    """The nearest failure of the others while this axis is held at u, of shape (places, designs), place by place."""
    repeated = g.take(np.tile(np.arange(g.size), len(u)))
    held = held_at(repeated, axis, repeated.joint.marginals[axis].transform(u.ravel())[0])
    points, at_origin = Points.none(g.dimension, held.size), held.at_origin()
    if len(safe := np.flatnonzero(at_origin > 0)):
        points.put(safe, search(held.take(safe)))
    points.beta[at_origin <= 0] = 0
    return points


def _squared_distance(g: LimitStateInU, axis: int, search: Search, u: Array) -> Array:
    return u**2 + _others_at(g, axis, search, u).beta.reshape(u.shape) ** 2


def nearest_along(g: LimitStateInU, axis: int, search: Search, near: Array | None = None) -> Points:
    """The variable of this axis is held at many values, and `search` finds the nearest failure of the others.

    With `near`, which is a u of this axis by design, it is the nearest point around that one.
    """
    place, squared = _minimise_on_grids(partial(_squared_distance, g, axis, search), g.size, near)
    u = np.nan_to_num(_others_at(g, axis, search, place[None]).u, posinf=0, neginf=0)
    u[axis] = place
    points = _points_at(g, u, axis)
    points.beta[~((squared > 0) & (squared < _REACH**2))] = np.inf
    points.corner[:] = True
    return points


def regions_with_event(g: LimitStateInU, axis: int, search: Search) -> tuple[Array, Points]:
    """Find every local design point at which the variable of this axis is not 0. Return their designs, and them."""
    u = _NODES + np.zeros(g.size)
    squared = np.where(g.joint.marginals[axis].transform(u)[0] != 0, _squared_distance(g, axis, search, u), np.inf)
    around = np.pad(squared, ((1, 1), (0, 0)), constant_values=np.inf)
    places, rows = np.nonzero((squared < around[:-2]) & (squared <= around[2:]) & (squared < _REACH**2))
    if not len(rows):
        return rows, Points.none(g.dimension, 0)
    return rows, nearest_along(g.take(rows), axis, search, u[places, rows])
