"""Newton's method for the maxima of many functions at once, with derivatives by central differences."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from calibrate.arrays import Array
from calibrate.cancellation import checkpoint

#: (points of shape (parameters, functions), the numbers of those functions) → their values; −∞ where undefined
Functions = Callable[[Array, Array], Array]

#: The parameters must be of about the size 1. This is the step of the differences, and the longest step of the search.
_DIFFERENCE, _LONGEST_STEP = 1e-4, 1.0
_MOST_STEPS, _MOST_HALVINGS = 60, 25
#: The search ends when a full step promises less than this, and so moves no parameter by more than about its root.
_TOLERANCE = 1e-11


def maximise(functions: Functions, start: Array, tolerance: float = _TOLERANCE) -> tuple[Array, Array, Array]:
    """The best points, of the shape of `start`; their values; and whether each is a maximum.

    A search that runs into the edge of its function's domain, or does not end, gives the best point that it met.
    """
    points, going = start.copy(), np.arange(start.shape[1])
    is_maximum = np.zeros(len(going), bool)
    with np.errstate(all="ignore"):
        values = functions(points, going)
        going = going[np.isfinite(values)]
        for _ in range(_MOST_STEPS):
            if not len(going):
                break
            checkpoint()
            step, promise, is_concave = _newton_step(functions, points[:, going], values[going], going)
            is_done = promise < tolerance * (1 + np.abs(values[going]))
            is_maximum[going[is_done]] = is_concave[is_done]
            has_risen = _line_search(functions, points, values, going, step, is_done)
            going = going[has_risen & ~is_done]
    return points, values, is_maximum


def _newton_step(functions: Functions, points: Array, values: Array, which: Array) -> tuple[Array, Array, Array]:
    """The step, the rise that it promises, and whether the function is concave. NaN where a difference is undefined."""
    count = len(points)
    unit = _DIFFERENCE * np.eye(count)[..., None]
    gradient, hessian = np.empty((len(which), count)), np.empty((len(which), count, count))

    def differences(move: Array) -> tuple[Array, Array]:
        ahead, behind = functions(points + move, which), functions(points - move, which)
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
    promise = (step * gradient.T).sum(axis=0) / 2
    return step / np.maximum(np.abs(step).max(axis=0) / _LONGEST_STEP, 1), promise, curvatures[:, 0] > 0


def _line_search(
    functions: Functions, points: Array, values: Array, which: Array, step: Array, is_last: Array
) -> Array:
    """Halve each step until its function rises, and move `points` and `values` in place. Gives where it has risen."""
    has_risen, trying = np.zeros(len(which), bool), np.flatnonzero(np.isfinite(step).all(axis=0))
    for halvings in range(_MOST_HALVINGS):
        if not len(trying):
            break
        trial = points[:, which[trying]] + step[:, trying] / 2**halvings
        reached = functions(trial, which[trying])
        rises = reached > values[which[trying]]
        moved = which[trying[rises]]
        points[:, moved], values[moved], has_risen[trying[rises]] = trial[:, rises], reached[rises], True
        trying = trying[~rises & ~is_last[trying]]
    return has_risen
