"""Stage 4. A solver stops at every jump and misses narrow dents, so there the bounds are searched without one."""

import numpy as np

from calibrate.arrays import Array
from calibrate.calibration.calibration import AssessedFactors
from calibrate.calibration.nlp.optimiser import Optimiser
from calibrate.calibration.search.correct import optimum_near
from calibrate.calibration.search.derivative_free import evolved, pattern_search, penalised
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS

#: So many of the starts join the first generation, and of the last generation so many are tried on all designs.
_SEEDS, _FINALISTS = 8, 12
#: The sizes of so many designs of each problem tell how far two points are apart.
_DESIGNS_COMPARED = 8


def search_directly(state: SearchState, optimiser: Optimiser) -> SearchState:
    """The state with better `best` factors, if it finds any. It also runs where the solvers have found none."""
    calibration, best = state.calibration, state.best
    if best and not state.is_irregular:
        return state
    seeds = [calibration.current, *(start.x for start in state.rough_optima[:_SEEDS]), *([best.x] if best else [])]
    evolution, evaluate = evolved(state, seeds), state.evaluation("approximate")
    finalists = evolution.last_generation[:_FINALISTS]
    ends = [pattern_search(state, finalists[penalised(evaluate, finalists).argmin()])]
    if state.trial_work <= SETTINGS.cheap_trial_work:
        # The longest steps would lead out of a narrow basin.
        short_steps = SETTINGS.pattern_steps[2:]
        ends += [pattern_search(state, x, short_steps) for x in _best_of_other_basins(state, evolution.scatter)]
    found = calibration.assess_if_feasible(ends[penalised(evaluate, np.array(ends)).argmin()])
    if found is None:
        return state
    rival = improved_from(state, found, optimiser)
    assert rival.best is not None
    return state if best and rival.best.value >= best.value - calibration.tolerance(best) / 10 else rival


def _best_of_other_basins(state: SearchState, ranked: Array) -> Array:
    """Those of the `ranked` points, but the first, that are better than all their neighbours.

    Neighbours are points that give similar sizes, as a factor may have no effect between two jumps.
    """
    from scipy.spatial import KDTree

    columns: list[Array] = []
    for designs in state.calibration.problems:
        rows = np.unique(np.linspace(0, len(designs) - 1, _DESIGNS_COMPARED).astype(int))
        columns.extend(designs.take(rows, designs.weights[rows]).sizes(ranked).log_sizes)
    log_sizes = np.nan_to_num(np.hstack(columns), nan=100, neginf=-100)
    neighbours = KDTree(log_sizes).query(log_sizes, range(1, min(SETTINGS.basin_neighbours, len(ranked)) + 1))[1]
    is_best_of_basin = neighbours.min(axis=1) >= np.arange(len(ranked))
    return ranked[is_best_of_basin][1 : 1 + SETTINGS.other_basins]


def improved_from(state: SearchState, start: AssessedFactors, optimiser: Optimiser) -> SearchState:
    """The state whose `best` is the solver's optimum near `start`; or `start` itself, where that is better."""
    state = state.with_best(start)
    solved = optimum_near(state, start.x, optimiser)
    is_as_good = solved.best and solved.best.value <= start.value + state.calibration.tolerance(start) / 10
    return solved if is_as_good else state
