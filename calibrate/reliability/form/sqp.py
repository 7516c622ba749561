"""A local design point where HL-RF fails: the nearest point at which several functions are all ≤ 0.

Sequential quadratic programming with a damped BFGS matrix (Nocedal and Wright, chapter 18), for a
block of designs at once. It copes with tightly curved surfaces, and with corners between pieces.
Inside this module the designs run along the first axis, as NumPy's stacked algebra wants.
"""

from collections.abc import Sequence

import numpy as np

from calibrate.arrays import Array
from calibrate.reliability.form.hlrf import OUTERMOST
from calibrate.reliability.points import Points
from calibrate.reliability.space import LimitStateInU

_ITERATIONS = 100
#: The line search tries the whole step, and then so many halvings of it in each call of the limit state.
_TRIALS = (1, 7, 12)
_TOLERANCE = 1e-6
_LONGEST_STEP = 3.0


def _linearise(functions: Sequence[LimitStateInU], u: Array) -> tuple[Array, Array, Array]:
    """Return the functions' values, gradients and derivatives by ln z, at `u` of shape (designs, variables).

    The gradients have the shape (designs, functions, variables), and the other two (designs, functions).
    """
    values, gradients, by_size = zip(*(function.gradient(u.T) for function in functions), strict=True)
    return np.array(values).T, np.transpose(gradients, (2, 0, 1)), np.array(by_size).T


def _multipliers(matrix: Array, right: Array) -> Array:
    """The least of ½ λ'Mλ − λ'r over λ ≥ 0, by Murty's pivoting.

    M has the shape (designs, functions, functions), and r and λ (designs, functions).
    """
    count = right.shape[1]
    identity, rows = np.eye(count), np.arange(len(right))
    matrix = matrix + 1e-11 * (1 + np.abs(matrix).max(axis=(1, 2), keepdims=True)) * identity
    active = right > 0
    for _ in range(4 * count):
        system = np.where(active[:, :, None] & active[:, None, :], matrix, identity)
        multipliers = np.linalg.solve(system, (right * active)[..., None])[..., 0]
        wrong = np.where(active, multipliers < 0, np.einsum("mkl,ml->mk", matrix, multipliers) < right - 1e-12)
        if not wrong.any():
            break
        active[rows, wrong.argmax(axis=1)] ^= wrong.any(axis=1)
    return np.maximum(multipliers, 0)


def _damped_bfgs(hessian: Array, s: Array, y: Array) -> Array:
    """Powell's damped BFGS update of B, for the step s and the change y in the Lagrangian's gradient.

    B has the shape (designs, variables, variables), and s and y (designs, variables).
    """
    bs = np.einsum("mij,mj->mi", hessian, s)
    sbs, sy = (s * bs).sum(axis=1), (s * y).sum(axis=1)
    damping = np.where(sy < 0.2 * sbs, 0.8 * sbs / (sbs - sy), 1)[:, None]
    y = damping * y + (1 - damping) * bs
    new = (
        hessian + np.einsum("mi,mj,m->mij", y, y, 1 / (s * y).sum(axis=1)) - np.einsum("mi,mj,m->mij", bs, bs, 1 / sbs)
    )
    sound = np.abs(new).max(axis=(1, 2)) < 1e6
    return np.where(sound[:, None, None], new, np.eye(s.shape[1]))


def _merit(u: Array, values: Array, penalty: Array) -> Array:
    """½|u|², and a penalty on each function that is above 0."""
    return (u * u).sum(axis=-1) / 2 + (penalty * np.maximum(values, 0)).sum(axis=-1)


def _line_search(functions: Sequence[LimitStateInU], u: Array, step: Array, penalty: Array, merit: Array) -> Array:
    """The share of each step that lowers the merit; 0 where none does."""
    share = np.minimum(1, _LONGEST_STEP / np.linalg.norm(step, axis=1))
    worse = np.arange(len(u))
    for count in _TRIALS:
        shares = share[worse] / 2.0 ** np.arange(count)[:, None]
        trials = u[worse] + shares[..., None] * step[worse]
        values = np.stack([function.take(worse).value(np.moveaxis(trials, 2, 0)) for function in functions], axis=2)
        lower = _merit(trials, values, penalty[worse]) < merit[worse] + 1e-11
        share[worse] /= 2.0 ** np.where(lower.any(axis=0), lower.argmax(axis=0), count)
        worse = worse[~lower.any(axis=0)]
        if not len(worse):
            break
    share[worse] = 0
    return share


def _fails_inside(whole: LimitStateInU, u: Array, normals: Array, touching: Array) -> Array:
    """Whether the limit state itself fails just inside the functions that touch at u.

    A piece that has no inside, such as x ≥ 0 with x ≤ 0, is not part of the failure domain.
    """
    inward = -np.einsum("mik,mk->mi", np.linalg.pinv(normals * touching[..., None], rcond=1e-6), touching)
    return ~(whole.value((u + 10 * _TOLERANCE * inward).T) > 0)


def _quadratic_step(hessian: Array, u: Array, normals: Array, distances: Array) -> tuple[Array, Array]:
    """The step to the least of the quadratic model behind the tangent planes, and each plane's multiplier.

    `normals` has the shape (designs, functions, variables), and `distances` and the multipliers (designs, functions).
    """
    regular = hessian + 1e-8 * np.eye(u.shape[1])
    solved = np.linalg.solve(regular, np.concatenate([u[:, None], normals], 1).swapaxes(1, 2))
    products = normals @ solved
    multipliers = _multipliers(products[..., 1:], distances - products[..., 0])
    return -solved[..., 0] - np.einsum("mik,mk->mi", solved[..., 1:], multipliers), multipliers


def nearest(functions: Sequence[LimitStateInU], start: Array, whole: LimitStateInU) -> Points:
    """The local design point of `whole` in the region where all the functions are ≤ 0.

    `start` is by (axis, design). The first function is the failure surface, and the others bound its piece.
    """
    dimension, size = start.shape
    points = Points.none(dimension, size)
    rows, u, identity = np.arange(size), start.T, np.eye(dimension)
    hessian = np.tile(identity, (size, 1, 1))
    values, gradients, by_size = _linearise(functions, u)
    penalty = np.zeros(values.shape)
    for _ in range(_ITERATIONS):
        norms = np.linalg.norm(gradients, axis=2)
        has_no_slope = norms == 0
        norms[has_no_slope] = 1
        normals, distances = gradients / norms[..., None], values / norms
        is_usable = np.isfinite(normals).all(axis=(1, 2)) & np.isfinite(distances).all(axis=1)
        is_usable &= ~(has_no_slope & (values > 0)).any(axis=1)
        normals[~is_usable], distances[~is_usable] = 0, 0

        step, plane_multipliers = _quadratic_step(hessian, u, normals, distances)
        # The planes have unit normals. These are the Lagrange multipliers of the functions themselves.
        multipliers = plane_multipliers / norms
        radius = np.linalg.norm(u, axis=1)

        # At a design point, u lies on each plane whose multiplier λ is above 0, and u + Σ λ n = 0 (Kuhn and Tucker).
        combined_normal = np.einsum("mk,mki->mi", plane_multipliers, normals)
        residual = np.where(plane_multipliers > 0, np.abs(distances), distances).max(axis=1)
        is_stationary = np.linalg.norm(u + combined_normal, axis=1) < 20 * _TOLERANCE * (1 + radius)
        settled = is_usable & (residual < _TOLERANCE) & is_stationary
        done = np.flatnonzero(settled & (radius > 0))
        if len(done):
            touching = (distances[done] > -100 * _TOLERANCE) & ~has_no_slope[done]
            done = done[_fails_inside(whole.take(rows[done]), u[done], normals[done], touching)]
            slope = (multipliers[done] * by_size[done]).sum(axis=1) / radius[done]
            corner = plane_multipliers[done, 1:].max(axis=1, initial=0) > 1e-4
            alpha = combined_normal[done].T / np.linalg.norm(combined_normal[done], axis=1)
            points.put(rows[done], Points(radius[done], alpha, slope, corner))

        penalty = np.maximum(1.5 * multipliers, (penalty + 1.5 * multipliers) / 2)
        share = np.zeros(len(u))
        going = np.flatnonzero(is_usable & ~settled & (radius < OUTERMOST))
        if len(going):
            merit = _merit(u, values, penalty)[going]
            share[going] = _line_search(
                [f.take(going) for f in functions], u[going], step[going], penalty[going], merit
            )
        keep = np.flatnonzero(share > 0)
        if not len(keep):
            break
        functions = [function.take(keep) for function in functions]
        rows, penalty, gradients_before = rows[keep], penalty[keep], gradients[keep]
        move = (share[:, None] * step)[keep]
        u = u[keep] + move
        values, gradients, by_size = _linearise(functions, u)
        # The Lagrangian is ½|u|² + Σ λ g.
        gradient_change = move + np.einsum("mk,mki->mi", multipliers[keep], gradients - gradients_before)
        hessian = _damped_bfgs(hessian[keep], move, gradient_change)
        # Far from the surface the multipliers, and so the curvature learnt, mean little.
        hessian[residual[keep] > 1] = identity
    return points
