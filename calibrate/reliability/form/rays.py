"""The wide search: follow many rays from the origin, and start from the most promising."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np

from calibrate.arrays import Array, blocks
from calibrate.reliability.points import Points
from calibrate.reliability.space import HORIZON, LimitStateInU

_RANDOM_RAYS = 160
_STARTS = 12
#: From this many variables, the rays along the axes are worth calls of their own.
_MANY_AXES = 16
#: Starts are at least this far apart, as the cosine of their angle.
_APART = 0.92
#: Radii as shares of β, or outright where no design point is known yet.
_SHARES = np.array([0.25, 0.5, 0.7, 0.85, 0.99, 1.2, 1.5, 2.0])
_RADII = np.array([0.1, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 10, 12, 15, 20, 27, HORIZON])


@dataclass
class Survey:
    #: Points to search from, by (variable, start), and the design of each.
    starts: Array
    rows: Array
    #: The distance of the nearest failing point met, for each design.
    nearest_failure: Array
    #: The distance of the nearest point met at which the limit state is undefined.
    nearest_undefined: Array


@dataclass(frozen=True)
class _Rays:
    """What g does along each ray of some designs."""

    #: Of shape (rays, designs): a number by which the most promising ray comes first, and the radius to start from.
    rank: Array
    start_radius: Array
    #: Of shape (designs,), as in `Survey`.
    nearest_failure: Array
    nearest_undefined: Array


@cache
def _directions(count: int) -> Array:
    """Unit vectors by (axis, ray): up each axis, down each, between pairs of few axes, and at random."""
    axes = np.eye(count)
    rays = [axes, -axes]
    if 2 <= count <= 6:
        rays += [
            a * axes[[i]] + b * axes[[j]]
            for i, j in combinations(range(count), 2)
            for a, b in product((1, -1), repeat=2)
        ]
    if count > 1:
        random = np.random.default_rng(0).standard_normal((_RANDOM_RAYS // 2, count))
        rays += [random, -random]
    stacked = np.vstack(rays)
    return (stacked / np.linalg.norm(stacked, axis=1, keepdims=True)).T


def survey(g: LimitStateInU, known: Points, at_origin: Array) -> Survey:
    """Starts for every design, beside the `known` design points. g is `at_origin` > 0 at the median point."""
    within_axes = _directions(len(g.axes))
    directions = np.zeros((g.dimension, within_axes.shape[1]))
    directions[list(g.axes)] = within_axes
    starts, rows = [], []
    nearest_failure, nearest_undefined = np.empty((2, g.size))
    for has_point in (True, False):
        group = np.flatnonzero(known.found == has_point)
        for block in blocks(len(group), 64):
            part = group[block]
            if has_point:
                radii = np.minimum(_SHARES[:, None] * known.beta[part], HORIZON)
            else:
                radii = np.tile(_RADII[:, None], len(part))
            rays = _follow(g.take(part), directions, radii, at_origin[part])
            nearest_failure[part] = rays.nearest_failure
            nearest_undefined[part] = rays.nearest_undefined
            ray, design = _choose(directions, rays.rank)
            starts.append(directions[:, ray] * rays.start_radius[ray, design])
            rows.append(part[design])
    return Survey(np.hstack(starts), np.hstack(rows), nearest_failure, nearest_undefined)


def _on_shell(g: LimitStateInU, directions: Array, radius: Array) -> Array:
    """g by (ray, design). The first rays lie along the axes, where all variables but one keep their median."""
    if len(g.axes) < _MANY_AXES or g.joint.roots is not None:
        return g.value(directions[:, :, None] * radius)
    singles = [(axis,) for axis in g.axes]
    along_axes = 2 * len(g.axes)
    reach = np.tile(radius, (g.dimension, 1))
    the_rest = g.value(directions[:, along_axes:, None] * radius)
    return np.vstack([g.along(reach, singles), g.along(-reach, singles), the_rest])


def _follow(g: LimitStateInU, directions: Array, radii: Array, at_origin: Array) -> _Rays:
    """Evaluate g along the `directions`, of shape (variables, rays), at the `radii`, of shape (shells, designs)."""
    values = np.array([_on_shell(g, directions, radius) for radius in radii]) / at_origin
    nearest_undefined = np.where(np.isnan(values).any(axis=1), radii, np.inf).min(axis=0)
    # The origin becomes shell 0. Both arrays then have the shape (shells, rays, designs).
    values = np.concatenate([np.ones((1, *values.shape[1:])), np.nan_to_num(values, nan=1e300)])
    radii = np.broadcast_to(np.vstack([np.zeros(g.size), radii])[:, None], values.shape)

    def at(array: Array, shell: Array) -> Array:
        return np.take_along_axis(array, shell[None], 0)[0]

    fails = values < 0
    crosses = fails.any(axis=0)
    first_failing = fails.argmax(axis=0)
    g_safe, g_failing = at(values, first_failing - 1), at(values, first_failing)
    safe_radius, failing_radius = at(radii, first_failing - 1), at(radii, first_failing)
    crossing = safe_radius + (failing_radius - safe_radius) * g_safe / (g_safe - g_failing)
    # A ray that never fails ranks after all that do, by how low g gets on it.
    lowest = 1 + values[1:].argmin(axis=0)
    return _Rays(
        rank=np.where(crosses, crossing, 2 * HORIZON + np.minimum(at(values, lowest), 1e6)),
        start_radius=np.where(crosses, failing_radius, np.minimum(at(radii, lowest), 8)),
        nearest_failure=np.where(crosses, failing_radius, np.inf).min(axis=0),
        nearest_undefined=nearest_undefined,
    )


def _choose(directions: Array, rank: Array) -> tuple[Array, Array]:
    """The best rays of each design that point different ways, and the design of each. `rank` is by (ray, design)."""
    close = directions.T @ directions > _APART
    rays, designs = [], []
    for _ in range(_STARTS):
        best = rank.argmin(axis=0)
        left = np.flatnonzero(np.isfinite(rank.min(axis=0)))
        rays.append(best[left])
        designs.append(left)
        rank = np.where(close[:, best], np.inf, rank)
    return np.hstack(rays), np.hstack(designs)
