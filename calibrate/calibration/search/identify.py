"""Changes of the factors that change no design, and the optimum nearest the current factors among them."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from calibrate.arrays import Array
from calibrate.calibration.nlp.optimiser import Optimiser
from calibrate.calibration.search.correct import optimum_near
from calibrate.calibration.search.state import SearchState


def nearest_to_current(state: SearchState, optimiser: Optimiser) -> SearchState:
    """The state with its `idle_directions`, and its `best` factors moved along them towards the current ones."""
    best = state.best
    assert best is not None
    directions = _idle_directions(state, best.x)
    if not directions:
        return replace(state, idle_directions=())
    x = _nearest_equivalent(state, best.x, optimiser)
    # IPOPT would drift to the middle of the flat valley, so SLSQP takes this last step. It changes no design.
    nearer = optimum_near(state, x, optimiser.with_solver("scipy"))
    if nearer.best is None or nearer.best.value > best.value + state.calibration.tolerance(best) / 2:
        return replace(state, idle_directions=directions)
    directions = _idle_directions(nearer, nearer.best.x) or directions
    return replace(nearer, best=replace(nearer.best, solver=best.solver), idle_directions=directions)


def _idle_directions(state: SearchState, x: Array) -> list[Array]:
    """A basis of the changes of x that move no weighted design: the null space of the sizes' Jacobian.

    Each change names as few factors as can be.
    """
    evaluator, (low, high) = state.calibration.evaluator, state.bounds
    if not evaluator.sees_only_designs:
        return []
    jacobians = [
        problem.jacobian(rates[None], x).matrix(np.flatnonzero(problem.designs.weights))
        for problem in state.objective.problems
        if (sized := problem.sized(x))
        for rates in sized.rates
    ]
    jacobian = np.vstack(jacobians) if jacobians else np.eye(len(x))
    scales = np.linalg.norm(jacobian, axis=0)
    scales[scales < 1e-14 * scales.max() + 1e-300] = 1
    # Bounds that meet, and equations, rule directions out as designs do.
    held = np.vstack([np.eye(len(x))[low == high], evaluator.equation_gradients(x)]) / scales
    held /= np.linalg.norm(held, axis=1, keepdims=True) + 1e-300
    basis = linalg.null_space(np.vstack([np.linalg.qr(jacobian / scales, mode="r"), held]), rcond=1e-7).T
    if len(basis):
        pivots = linalg.qr(basis, pivoting=True)[2][: len(basis)]
        basis = np.linalg.solve(basis[:, pivots], basis)
    directions = np.where(np.abs(basis) < 1e-6, 0, basis) / scales
    return [direction for direction in directions if not _ends_in_a_jump(state, x, direction)]


def _ends_in_a_jump(state: SearchState, x: Array, direction: Array) -> bool:
    """Whether the sizes only rest on a flat step, and change further along the direction."""
    low, high = state.span
    with np.errstate(divide="ignore", invalid="ignore"):
        reaches = np.sort([(low - x) / direction, (high - x) / direction], axis=0)[:, direction != 0]
    points = x + np.append(0, np.linspace(reaches[0].max(), reaches[1].min(), 17))[:, None] * direction
    for designs in state.calibration.problems:
        if designs.sizer.traits.has_jumps:
            log_sizes = designs.sizes(points).log_sizes[..., designs.weights > 0]
            if not np.allclose(log_sizes, log_sizes[:, :1], rtol=0, atol=1e-6):
                return True
    return False


def _nearest_equivalent(state: SearchState, best: Array, optimiser: Optimiser) -> Array:
    """The factors nearest the current ones that give the designs the sizes that `best` gives them.

    A change of size is a quadratic penalty, whose weight is raised step by step.
    """
    current, objective = state.calibration.current, state.objective
    sized_at_best = [problem.sized(best) for problem in objective.problems]

    def distance(x: Array) -> tuple[float, Array] | None:
        value, gradient = float(np.sum((x - current) ** 2)), 2 * (x - current)
        for problem, before in zip(objective.problems, sized_at_best, strict=True):
            sized = problem.sized(x)
            if sized is None or before is None:
                return None
            counts = problem.designs.weights > 0
            change, weights = sized.sizes.log_sizes - before.sizes.log_sizes, weight * counts / counts.sum()
            value += (change**2 @ weights).sum()
            gradient += problem.jacobian(sized.rates, x).gradient(2 * weights * change[None])[0]
        return value, gradient

    x = best
    for power in (2, 4, 6, 8):
        weight = 10**power * max(1.0, float(np.abs(best).max()) ** 2)
        x = optimiser.minimise_instead(distance, objective, x, state.bounds)
    return x
