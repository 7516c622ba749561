"""Newton's method for the maxima of many functions at once, with derivatives by central differences."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Array
from calibrate.cancellation import checkpoint

#: (points of shape (parameters, functions), the numbers of those functions) → their values; −∞ where undefined
Functions = Callable[[Array, Array], Array]

#: The step of the differences. The parameters must be of about the size 1.
_DIFFERENCE = 1e-4
#: No step of the search moves a parameter by more than this.
_LONGEST_STEP = 1.0
_MOST_STEPS = 60
_MOST_HALVINGS = 25
#: The search ends when a full step promises less than this, and so moves no parameter by more than about its root.
_TOLERANCE = 1e-11


class Maxima(NamedTuple):
    """The result of `maximise`, by function."""

    #: The best point of each function, of shape (parameters, functions).
    points: Array
    values: Array
    #: Whether the search converged there, and the function is concave.
    is_maximum: Array


class _NewtonStep(NamedTuple):
    """One step of the search, by function."""

    #: Of shape (parameters, functions). It is NaN where a difference is undefined.
    step: Array
    #: The rise that a full step promises, by the quadratic model.
    expected_rise: Array
    is_concave: Array


def maximise(functions: Functions, start: Array, tolerance: float = _TOLERANCE) -> Maxima:
    """Search for a maximum of each function, from `start`, of shape (parameters, functions).

    A search that runs into the edge of its function's domain, or does not end, gives the best point that it met.
    """
    points = start.copy()
    active = np.arange(start.shape[1])
    is_maximum = np.zeros(len(active), bool)
    with np.errstate(all="ignore"):
        values = functions(points, active)
        active = active[np.isfinite(values)]
        for _ in range(_MOST_STEPS):
            if not len(active):
                break
            checkpoint()
            step, expected_rise, is_concave = _newton_step(functions, points[:, active], values[active], active)
            is_done = expected_rise < tolerance * (1 + np.abs(values[active]))
            is_maximum[active[is_done]] = is_concave[is_done]
            has_risen = _line_search(functions, points, values, active, step, is_done)
            active = active[has_risen & ~is_done]
    return Maxima(points, values, is_maximum)


def _newton_step(functions: Functions, points: Array, values: Array, which: Array) -> _NewtonStep:
    """Return the step −H⁻¹ ∇f from the `points` of the functions `which`, where they have these `values`."""
    count = len(points)
    unit = _DIFFERENCE * np.eye(count)[..., None]
    gradient = np.empty((len(which), count))
    hessian = np.empty((len(which), count, count))

    def differences(move: Array) -> tuple[Array, Array]:
        ahead = functions(points + move, which)
        behind = functions(points - move, which)
        return (ahead - behind) / (2 * _DIFFERENCE), (ahead - 2 * values + behind) / _DIFFERENCE**2

    for axis in range(count):
        gradient[:, axis], hessian[:, axis, axis] = differences(unit[axis])
    for first, second in combinations(range(count), 2):
        mixed = (differences(unit[first] + unit[second])[1] - hessian[:, first, first] - hessian[:, second, second]) / 2
        hessian[:, first, second] = hessian[:, second, first] = mixed
    is_defined = np.isfinite(hessian).all(axis=(1, 2))
    curvatures, axes = np.linalg.eigh(np.where(is_defined[:, None, None], -hessian, np.eye(count)))
    # Where the function bends upwards, the size of its curvature still tells how far to go.
    along = np.einsum("fij,fi->fj", axes, gradient) / np.maximum(np.abs(curvatures), 1e-8)
    step = np.where(is_defined, np.einsum("fij,fj->if", axes, along), np.nan)
    expected_rise = (step * gradient.T).sum(axis=0) / 2
    shortening = np.maximum(np.abs(step).max(axis=0) / _LONGEST_STEP, 1)
    return _NewtonStep(step / shortening, expected_rise, is_concave=curvatures[:, 0] > 0)


def _line_search(
    functions: Functions, points: Array, values: Array, which: Array, step: Array, is_last: Array
) -> Array:
    """Halve each step until its function rises, and return a mask of those that did.

    `points` and `values` are updated in place. A step of the mask `is_last` is tried once only.
    """
    has_risen = np.zeros(len(which), bool)
    trying = np.flatnonzero(np.isfinite(step).all(axis=0))
    for halvings in range(_MOST_HALVINGS):
        if not len(trying):
            break
        trial = points[:, which[trying]] + step[:, trying] / 2**halvings
        reached = functions(trial, which[trying])
        rises = reached > values[which[trying]]
        moved = which[trying[rises]]
        points[:, moved] = trial[:, rises]
        values[moved] = reached[rises]
        has_risen[trying[rises]] = True
        trying = trying[~rises & ~is_last[trying]]
    return has_risen
