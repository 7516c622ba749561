"""A cheap test of each design, for a failure region that its design point does not account for.

g is probed along each axis, and between pairs of axes, on spheres at and beyond β. A probe that
fails on the safe side of the tangent plane is the start of another search.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from calibrate.arrays import Array
from calibrate.reliability.points import Points
from calibrate.reliability.space import HORIZON, Standard

#: A second design point rarely lies on an axis, so the probes must reach well past β to meet its region.
_AXIS_REACH = 1.75
_PAIR_REACH = 1.35
#: How far inside the sphere of radius β a failing point must lie to disprove β.
MARGIN = 2e-3


@dataclass
class Screening:
    #: Points to search from, and the design of each.
    starts: Array
    rows: Array
    #: Designs in which g does not simply fall along an axis: they need the wide search.
    irregular: Array
    #: Designs in which a point nearer than β fails.
    disproved: Array
    #: Designs in which g is undefined at a point nearer than β.
    undefined: Array


def screen(g: Standard, points: Points, at_origin: Array) -> Screening:
    axes = list(g.axes)
    beta, alpha = np.where(points.found, points.beta, 0), points.alpha[axes]
    median = g.joint.median()
    singles = [(axis,) for axis in axes]

    def probe(components: Array, groups: Sequence[Sequence[int]]) -> Array:
        u = g.origin()
        u[axes] = components
        return np.array(list(g.along(u, groups, median))).reshape(len(groups), g.size)

    far = np.minimum(_AXIS_REACH * beta, HORIZON)
    up, down = probe(far, singles), probe(-far, singles)
    side = np.where((up < down) | (down != down), 1.0, -1.0)
    worst = np.where(side > 0, up, down)
    inner = probe(side * np.maximum(beta - MARGIN, 0), singles)
    noise = 1e-9 * at_origin
    both_ways = (np.maximum(up, down) < at_origin - noise) | (np.minimum(up, down) > at_origin + noise)
    halfway = g.value(points.u / 2)
    irregular = (both_ways | (inner < worst - noise)).any(axis=0) | ~(halfway > 0)

    # How far each probe goes towards the tangent plane, per unit of its length.
    approach = -side * alpha
    axis, rows = np.nonzero((inner <= 0) | ((worst <= 0) & (approach * _AXIS_REACH < 1)))
    starts = np.zeros((g.dimension, len(rows)))
    starts[np.array(axes, int)[axis], np.arange(len(rows))] = side[axis, rows] * 1.2 * beta[rows]
    screening = Screening(
        starts, rows, irregular, (inner <= 0).any(axis=0) | (halfway <= 0), np.isnan(inner).any(axis=0)
    )
    if len(axes) < 2:
        return screening

    first, second = np.array(list(combinations(range(len(axes)), 2))).T
    reach = np.minimum(_PAIR_REACH * beta, HORIZON) / np.sqrt(2)
    between = probe(side * reach, [(axes[i], axes[j]) for i, j in zip(first, second, strict=True)])
    pair, rows = np.nonzero(between <= 0)
    i, j = first[pair], second[pair]
    unexplained = (approach[i, rows] + approach[j, rows]) * _PAIR_REACH < np.sqrt(2)
    i, j, rows = i[unexplained], j[unexplained], rows[unexplained]
    starts = np.zeros((g.dimension, len(rows)))
    for index in (i, j):
        starts[np.array(axes)[index], np.arange(len(rows))] = side[index, rows] * reach[rows]
    screening.starts, screening.rows = np.hstack([screening.starts, starts]), np.hstack([screening.rows, rows])

    # Two variables that do nothing alone but something together, as in x1*x2, hide their worse sides.
    idle = (up == at_origin) & (down == at_origin)
    if idle.any():
        alone = probe(side * reach, singles)
        together = (idle[first] & (between != alone[second])) | (idle[second] & (between != alone[first]))
        screening.irregular |= together.any(axis=0)
    return screening
