"""Two searches that use no derivatives: a pattern search near a point, and differential evolution over the bounds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from calibrate.arrays import Array, latin_hypercube
from calibrate.assessment.assessor import ROUND_OFF
from calibrate.calibration.calibration import Evaluate
from calibrate.calibration.objective import Objective
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS

#: It is more than the inverse hyperbolic sine of any float.
_INFEASIBLE_PENALTY = 1000.0


def penalised(evaluate: Evaluate, points: Array) -> Array:
    """Numbers that serve only to rank the points: the feasible ones by objective, and then the others by violation."""
    values, violations = evaluate(points)
    violations = np.nan_to_num(violations, nan=1e9, posinf=1e9)
    return np.where(violations <= ROUND_OFF / 2, np.arcsinh(values), _INFEASIBLE_PENALTY + np.arcsinh(violations))


def small_moves(state: SearchState, x: Array, share: float) -> Array:
    """x with each factor, and each pair of few factors, moved up and down by a `share` of its value.

    The points keep the bounds and the equations among the factors. The shape is (trials, factors).
    """
    can_move = state.bounds[0] < state.bounds[1]
    singles = list(np.diag(share * np.maximum(np.abs(x), 0.1))[can_move])
    pairs = combinations(singles, 2) if len(singles) <= SETTINGS.most_factors_in_pairs else ()
    moves = np.reshape(singles + [a + sign * b for a, b in pairs for sign in (1, -1)], (-1, len(x)))
    points = np.clip(x + np.vstack([moves, -moves]), *state.bounds)
    points = np.clip(state.calibration.evaluator.onto_equations(points, x, can_move), *state.bounds)
    return points[np.abs(points - x).max(axis=1) > 1e-12]


def pattern_search(state: SearchState, x: Array, steps: Sequence[float] = SETTINGS.pattern_steps) -> Array:
    """From x to better points nearby, by each of the `steps` in turn, until none of them gains."""
    evaluate = state.evaluation("method" if state.trial_work <= SETTINGS.cheap_trial_work else "quick")
    step = steps_without_gain = 0
    least = penalised(evaluate, x[None])[0]
    for _ in range(SETTINGS.most_pattern_rounds):
        state.calibration.progress("Searching without derivatives", 0, 0)
        points = small_moves(state, x, steps[step])
        tried = penalised(evaluate, points)
        gain = least - tried.min(initial=np.inf)
        if gain > 0:
            x, least = points[tried.argmin()], tried.min()
        if gain > 1e-6 * min(abs(least), 1) + 1e-10:
            steps_without_gain = 0
        else:
            step, steps_without_gain = (step + 1) % len(steps), steps_without_gain + 1
        if steps_without_gain == len(steps):
            break
    return x


@dataclass(frozen=True)
class Evolution:
    """What differential evolution met. Both have the shape (points, factors), and the best point is first."""

    scatter: Array
    last_generation: Array


def evolved(state: SearchState, seeds: Sequence[Array], snap: Callable[[Array], Array] | None = None) -> Evolution:
    """Half of the trials are a Latin hypercube, whose best points and `seeds` are the first generation.

    `snap` moves points onto a grid.
    """
    from scipy.optimize import differential_evolution

    calibration, sample = state.calibration, replace(state, best=None).sample(SETTINGS.direct_sample_size)
    evaluate, (low, high) = calibration.evaluation(sample, "quick"), state.span
    within_bounds = np.clip(seeds, *state.bounds)
    low, high = np.minimum(low, within_bounds.min(axis=0)), np.maximum(high, within_bounds.max(axis=0))
    can_move = low < high
    moving_count = int(can_move.sum())
    if not moving_count:
        return Evolution(low[None], low[None])

    def points_of(moving: Array) -> Array:
        points = np.tile(low, (len(moving), 1))
        points[:, can_move] = moving
        points = np.clip(calibration.evaluator.onto_equations(points, calibration.current, can_move), *state.bounds)
        return snap(points) if snap else points

    def ranking(by_factor: Array) -> Array:
        calibration.progress("Searching without derivatives", 0, 0)
        return penalised(evaluate, points_of(np.reshape(by_factor.T, (-1, moving_count))))

    trials = _trial_count(state, sample, moving_count)
    scatter = low[can_move] + latin_hypercube(trials // 2, moving_count) * (high - low)[can_move]
    scatter = np.vstack([np.vstack([within_bounds, low, high])[:, can_move], scatter])
    scatter = scatter[ranking(scatter.T).argsort(kind="stable")]
    members = int(np.clip(trials // 80, 15, 40 * moving_count))
    generations = trials // 2 // members
    result = differential_evolution(
        ranking,
        list(zip(low[can_move], high[can_move], strict=True)),
        strategy="rand1bin" if generations > 25 else "best1bin",
        init=scatter[:members],
        maxiter=min(generations, SETTINGS.most_generations),
        recombination=0.9,
        tol=1e-5,
        seed=0,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    last_generation = result.population[result.population_energies.argsort(kind="stable")]
    return Evolution(points_of(scatter[: SETTINGS.ranked_scatter]), points_of(last_generation))


def _trial_count(state: SearchState, sample: Objective, factor_count: int) -> int:
    problems = state.calibration.problems
    is_closed_form = all(designs.sizer.traits.is_closed_form for designs in problems)
    is_plain = all(designs.assessor.model.is_plain for designs in problems)
    budget = SETTINGS.direct_budget if is_closed_form else SETTINGS.iterated_direct_budget
    affordable = budget / (1 if is_plain else 10) / sample.design_count
    if far_work := sum(len(each.designs) * each.approximation.far_work for each in sample.problems):
        affordable = min(affordable, SETTINGS.direct_work / far_work)
    costs_one_analysis_per_design = 1 <= state.trial_work / state.objective.design_count < 2
    is_cheap = is_closed_form and costs_one_analysis_per_design and not state.calibration.is_extended
    per_factor = SETTINGS.cheap_trials_per_factor if is_cheap else SETTINGS.trials_per_factor
    return int(np.clip(affordable, SETTINGS.least_trials, per_factor * min(factor_count, 7)))
