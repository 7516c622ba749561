"""Stage 1. Which local optima there are: SLSQP from many starts, roughly and on a sample of the designs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibrate.arrays import Array, latin_hypercube
from calibrate.calibration.nlp.optimiser import Optimiser, Optimum
from calibrate.calibration.objective import Objective
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS


def explore(state: SearchState, optimiser: Optimiser) -> SearchState:
    """The state with its `rough_optima`. There are none if no start led to a feasible point."""
    calibration, sample = state.calibration, state.sample()
    if sample is not state.objective:
        # The starts range widely, so most of what an approximation analyses for them serves only once.
        sample = sample.coarse()
    # Wide smoothing leads a start past small dips, but can hide a narrow optimum. So every second start has half.
    widths = [calibration.widths([SETTINGS.exploring_width * share]) for share in (1, 0.5)]
    ends = []
    calibration.progress("Searching for the factors", 0, 0)
    points = starting_points(state, sample)
    for done, point in enumerate(points):
        calibration.progress("Searching for the factors", done, len(points))
        ends.append(optimiser.minimise(sample, point, state.bounds, widths[done % 2], SETTINGS.exploring_tolerance))
    nearly_feasible = [end for end in ends if end.violation <= SETTINGS.smoothing_violation]
    return replace(state, rough_optima=distinct(nearly_feasible, sample, calibration.current, optimiser))


def starting_points(state: SearchState, objective: Objective) -> Array:
    """Starting points for the solver, of shape (starts, factors).

    They are the current factors and, from a Latin hypercube over the bounds: the points with the least objective,
    those that are better than all their neighbours, and every ninth of the others.
    """
    calibration, (low, high) = state.calibration, state.span
    factor_count = len(low)
    count = 4 + 4 * min(factor_count, 8) if calibration.has_kinks else 4 + min(factor_count, 6)
    shares = latin_hypercube(4 * count, factor_count)
    points = low + shares * (high - low)
    values, violations = calibration.evaluator(points, objective.results(points, "quick"))
    scores = values + 10 * np.maximum(violations, 0)
    ranked = scores.argsort()[: np.isfinite(scores).sum()]
    neighbours = np.linalg.norm(shares[:, None] - shares, axis=2).argsort(axis=1)[:, : 2 + factor_count]
    local_minima = ranked[(scores <= scores[neighbours].min(axis=1))[ranked]]
    chosen = dict.fromkeys([*ranked[: count // 3], *local_minima[: count // 2], *ranked[count // 3 :: 9]])
    return np.vstack([calibration.current, points[list(chosen)]])


def distinct(optima: Sequence[Optimum], objective: Objective, current: Array, optimiser: Optimiser) -> list[Optimum]:
    """Best first, and each only once. Of those that give the same designs, the nearest to `current` is kept."""
    kept: list[Optimum] = []
    for optimum in sorted(optima, key=lambda optimum: optimum.value):
        twin = next((place for place, other in enumerate(kept) if _have_same_designs(optimum, other, objective)), None)
        if twin is not None:
            kept[twin] = min(kept[twin], optimum, key=lambda each: float(np.linalg.norm(each.x - current)))
        elif all(_have_ridge_between(optimum, better, objective, optimiser) for better in kept):
            kept.append(optimum)
    return kept


def _have_same_designs(first: Optimum, second: Optimum, objective: Objective) -> bool:
    pairs = [(problem.sized(first.x), problem.sized(second.x)) for problem in objective.problems]
    return all(
        a and b and np.abs(a.sizes.log_sizes - b.sizes.log_sizes).max() < SETTINGS.same_optimum for a, b in pairs
    )


def _have_ridge_between(worse: Optimum, better: Optimum, objective: Objective, optimiser: Optimiser) -> bool:
    """Whether the straight way from one to the other passes a higher objective, or an infeasible point."""
    between = (optimiser.evaluated(objective, worse.x + t * (better.x - worse.x)) for t in (0.02, 0.15, 0.5))
    highest, violation = worse.value + 1e-4 * abs(worse.value) + 1e-9, max(worse.violation, better.violation)
    return any(point.value > highest or (not point.feasible and point.violation > violation) for point in between)


def nearest_optimum(state: SearchState, start: Array) -> Optimum:
    """Quickly, for an estimate, the optimum on a sample to which one `start` leads. Nothing confirms it."""
    optimiser, sample, tolerance = state.new_optimiser(), state.sample(), SETTINGS.guiding_tolerance
    widths = state.calibration.widths([SETTINGS.exploring_width, SETTINGS.solving_widths[0]])
    optimum = optimiser.minimise(sample, start, state.bounds, widths, tolerance)
    matched = sample.matched_to(state.objective, optimum.x, widths[-1])
    sharper = state.calibration.widths(SETTINGS.solving_widths)[:2]
    return optimiser.minimise(matched, optimum.x, state.bounds, sharper, tolerance)
