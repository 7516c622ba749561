"""Stage 6. The approximation proposes points of the grid and rules others out, and the method decides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.assessor import ROUND_OFF
from calibrate.calibration.calibration import AssessedFactors, Calibration
from calibrate.calibration.nlp.optimiser import Optimiser, Optimum
from calibrate.calibration.rounding.evaluated_points import EvaluatedPoints, tie
from calibrate.calibration.rounding.grid import Grid
from calibrate.calibration.rounding.proof import rules_out_the_rest
from calibrate.calibration.rounding.proposals import Proposals
from calibrate.calibration.search.confirm import confirm, continued_from
from calibrate.calibration.search.correct import optimum_near
from calibrate.calibration.search.direct import search_directly
from calibrate.calibration.search.feasibility import why_infeasible
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS
from calibrate.errors import InputError, NoAnswerError


@dataclass(frozen=True)
class _GridResult:
    #: The best feasible point that was found, and whether every other point was ruled out.
    best: AssessedFactors | None
    is_proven: bool
    #: The approximation's best proposal, feasible or not. It is None if the grid was small enough to need none.
    first_proposal: Optimum | None


def round_to_grid(state: SearchState, optimiser: Optimiser) -> SearchState:
    """The state with its `rounded` factors, and whether they are proven best."""
    calibration = state.calibration
    if not any(factor.step for factor in calibration.factors):
        return state
    if not calibration.has_derivatives:
        return _with_best_of_grid(state, optimiser)
    grid = Grid(calibration.factors, state.bounds)
    if grid.is_empty:
        return replace(state, is_proven=True)
    if grid.is_discrete:
        result = _search_grid(state, grid, optimiser)
        rounded, is_proven = result.best, result.is_proven
    else:
        rounded, is_proven = _best_with_continuous_factors(state, grid, optimiser), False

    assert state.best is not None
    if rounded and rounded.value < state.best.value - calibration.objective_error(state.best) - 1e-9:
        # The grid has shown an optimum that the earlier stages missed.
        state = confirm(continued_from(replace(state, optima=()), calibration.assess(rounded.x), optimiser), optimiser)
    return replace(state, rounded=rounded, is_proven=is_proven)


def likely_rounded(state: SearchState) -> Array | None:
    """The best point of the grid by the approximation alone, in a third of the time. None if there is none.

    It is the rounded set unless two points come within the approximation's error of each other.
    """
    grid = Grid(state.calibration.factors, state.bounds)
    if state.is_irregular or grid.is_empty or not any(factor.step for factor in state.calibration.factors):
        rounded = round_to_grid(state, state.new_optimiser()).rounded
        return rounded.x if rounded else None
    best = Proposals(state, grid, state.new_optimiser()).ranked()[0]
    return best.x if best.violation <= state.beta_error else None


def _search_grid(state: SearchState, grid: Grid, optimiser: Optimiser) -> _GridResult:
    """Search a large grid by proposals and a proof. Try every point of a small one, or where the proof fails."""
    evaluated = EvaluatedPoints(state)
    grid_work = grid.count * state.trial_work
    proposals: list[Optimum] = []
    is_proven = False
    if grid_work > SETTINGS.small_grid_work or grid.count > SETTINGS.most_grid_points:
        proposals = Proposals(state, grid, optimiser).ranked()
        _evaluate_close_proposals(state, proposals, evaluated)
        is_proven = rules_out_the_rest(state, grid, evaluated)
    if not is_proven and grid_work <= SETTINGS.affordable_grid_work and grid.count <= SETTINGS.most_grid_points:
        state.calibration.progress("Trying every point of the grid", 0, 0)
        evaluated.add(grid.points())
        is_proven = True
    best = evaluated.best()
    return _GridResult(best, is_proven and evaluated.is_complete, proposals[0] if proposals else None)


def _evaluate_close_proposals(state: SearchState, proposals: Sequence[Optimum], evaluated: EvaluatedPoints) -> None:
    """The method evaluates proposals, best first, until the approximation's error can no longer change the winner."""
    objective_error, affordable = _objective_error(state), SETTINGS.proposal_work / state.trial_work
    for tried, proposal in enumerate(proposals[: 4 * SETTINGS.least_proposals]):
        has_feasible = evaluated.least < np.inf
        if tried >= max(affordable, 1 if has_feasible else SETTINGS.least_proposals):
            return
        if proposal.violation > state.beta_error or proposal.value > evaluated.least + objective_error:
            return
        evaluated.add(proposal.x[None])


def _objective_error(state: SearchState) -> float:
    """How far the approximation's error in β can move the objective."""
    beta_error = max(problem.approximation.error for problem in state.objective.problems)
    return state.calibration.objective_error(state.best, beta_error) if state.best else 0.0


def _best_with_continuous_factors(state: SearchState, grid: Grid, optimiser: Optimiser) -> AssessedFactors | None:
    """For each proposal that comes close, the factors without a step are calibrated again."""
    winner, objective_error = None, _objective_error(state)
    for proposal in Proposals(state, grid, optimiser).ranked()[: SETTINGS.least_proposals]:
        best = winner.best if winner else None
        if proposal.violation > state.beta_error or (best and proposal.value > best.value + objective_error):
            break
        held = optimum_near(
            replace(state, bounds=grid.held(proposal.x), rough_optima=[proposal]), proposal.x, optimiser
        )
        if held.best is None:
            held = search_directly(held, optimiser)
        if held.best and (best is None or _is_better(held.best, best, state)):
            winner = held
    return confirm(winner, optimiser).best if winner else None


def _is_better(new: AssessedFactors, old: AssessedFactors, state: SearchState) -> bool:
    """Of points with one objective, the nearest to the current factors is best."""
    if abs(new.value - old.value) > tie(old.value):
        return new.value < old.value
    current = state.calibration.current
    return bool(np.linalg.norm(new.x - current) < np.linalg.norm(old.x - current))


def _with_best_of_grid(state: SearchState, optimiser: Optimiser) -> SearchState:
    """For sizes without derivatives, whose best factors are the rounded ones."""
    calibration, is_bounded = state.calibration, bool(np.isfinite(state.bounds).all())
    grid = Grid(calibration.factors, state.bounds if is_bounded else state.span)
    if grid.is_empty:
        raise NoAnswerError("factors: some factor has no multiple of its step between its min and its max")
    most = SETTINGS.most_values_without_derivatives
    if too_fine := [
        f"factors.{factor.name}.step: {factor.step:g} gives it {length:,.0f} values, and with design.sizes the limit "
        f"is {most:,}. Give the step that a code would print, such as 0.01, or a narrower min and max"
        for factor, length in zip(calibration.factors, grid.lengths, strict=True)
        if not length <= most
    ]:
        raise InputError(*too_fine)
    result = _search_grid(state, grid, optimiser)
    is_proven = result.is_proven and is_bounded
    if result.best is None:
        nearest = result.first_proposal or Proposals(state, grid, optimiser).ranked()[0]
        raise NoAnswerError(_why_no_point(calibration, nearest.x, is_proven))
    return replace(state, best=result.best, rounded=result.best, is_proven=is_proven)


def _why_no_point(calibration: Calibration, nearest: Array, is_proven: bool) -> str:
    """`nearest` is the point of the grid that came nearest to being feasible."""
    if calibration.evaluator.violation_by_factors(nearest[None])[0] > ROUND_OFF:
        reason = why_infeasible(calibration, None)
    else:
        try:
            reason = why_infeasible(calibration, calibration.assess(nearest, slopes=False))
        except (InputError, NoAnswerError) as error:
            tried = calibration.in_words(nearest)
            reason = f"factors: no point of the grid gives every design a size and a β. With {tried}: {error}"
    return reason if is_proven else f"{reason}. The search could not rule out the whole grid"
