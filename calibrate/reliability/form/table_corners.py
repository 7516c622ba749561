"""Design points where a hazard curve or a table has a corner at each level, across which HL-RF and SQP zigzag.

The distance to failure is minimised along one axis without derivatives.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from calibrate.arrays import Array, dot
from calibrate.distributions.families.normal import NORMAL
from calibrate.distributions.hazard import LargestEvent
from calibrate.distributions.marginal import Marginal, Plain
from calibrate.distributions.tabulated import Tabulated
from calibrate.reliability.hazard_margin import HazardMargin
from calibrate.reliability.points import Points
from calibrate.reliability.space import LimitStateInU

_REACH, _FIRST_STEP = 9, 0.5
#: Each round tries these places, in steps of the round before, and its own steps are a quarter as long.
_PLACES, _ROUNDS = np.linspace(-0.75, 0.75, 7)[:, None], 8


def _least(function: Callable[[Array], Array], size: int) -> tuple[Array, Array]:
    """By design, the u at which a function of points of shape (places, designs) is least, and its value there."""
    step = _FIRST_STEP
    u, designs = np.arange(-_REACH, _REACH + step / 2, step)[:, None] + np.zeros(size), np.arange(size)
    for _ in range(_ROUNDS + 1):
        values = np.nan_to_num(function(u), nan=np.inf, posinf=np.inf)
        best = values.argmin(axis=0), designs
        place, u, step = u[best], u[best] + step * _PLACES, step / 4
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

    def hazard_part(u: Array) -> Array:
        return sign * np.maximum(-sign * special.ndtri(margin.failure_given(u)), 0)

    place, squared = _least(lambda u: u**2 + hazard_part(u) ** 2, g.size)
    u = g.origin()
    u[margin.others], u[margin.axis] = place, np.clip(hazard_part(place[None])[0], -_REACH, _REACH)
    points = _points_at(replace(g, sign=sign), u, margin.axis)
    points.beta[~((squared > 1e-8) & (squared < _REACH**2) & margin.harms)] = np.inf
    return points


def _has_corners(marginal: Marginal) -> bool:
    parent = getattr(marginal, "parent", None)
    return isinstance(marginal, LargestEvent | Tabulated) or (parent is not None and _has_corners(parent))


def cornered_axis(g: LimitStateInU) -> int | None:
    """The first that has corners, if g has other variables too, and they are all independent."""
    if g.joint.roots is not None or len(g.axes) < 2:
        return None
    return next((axis for axis in g.axes if _has_corners(g.joint.marginals[axis])), None)


def nearest_along(g: LimitStateInU, axis: int, search: Callable[[LimitStateInU], Points]) -> Points:
    """The variable of this axis is held at many values, and `search` finds the nearest failure of the others."""

    def others_at(u: Array) -> Points:
        repeated = g.take(np.tile(np.arange(g.size), len(u)))
        marginals = list(repeated.joint.marginals)
        marginals[axis] = Plain(NORMAL, marginals[axis].transform(u.ravel())[0], 0.0)
        intermittent = tuple(each for each in g.joint.intermittent if each != axis)
        held = replace(repeated, joint=replace(repeated.joint, marginals=tuple(marginals), intermittent=intermittent))
        points, at_origin = Points.none(g.dimension, held.size), held.at_origin()
        if len(safe := np.flatnonzero(at_origin > 0)):
            points.put(safe, search(held.take(safe)))
        points.beta[at_origin <= 0] = 0
        return points

    place, squared = _least(lambda u: u**2 + others_at(u).beta.reshape(u.shape) ** 2, g.size)
    u = np.nan_to_num(others_at(place[None]).u, posinf=0, neginf=0)
    u[axis] = place
    points = _points_at(g, u, axis)
    points.beta[~((squared > 0) & (squared < _REACH**2))] = np.inf
    points.corner[:] = True
    return points
