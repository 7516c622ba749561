"""What a committee should know about the result of a search, beside its factors."""

from collections.abc import Iterator

import numpy as np

from calibrate.arrays import Array
from calibrate.calibration.calibration import AssessedFactors, Calibration
from calibrate.calibration.grouping.tables import label_weights
from calibrate.calibration.rounding.flat_ranges import flat_cautions
from calibrate.calibration.search.state import SearchState, slight_moves
from calibrate.calibration.size_limits import size_limit_cautions
from calibrate.errors import Caution, listed
from calibrate.solver_choice import SOLVER_NAMES

#: A change of β by this much, after a slight move of a factor, is a jump.
_JUMP = 0.05


def cautions_of(state: SearchState) -> list[Caution]:
    calibration, best = state.calibration, state.best
    assert best is not None
    if not calibration.has_derivatives:
        return [
            *_idle_labels(state),
            *_at_bounds(calibration, best.x),
            *size_limit_cautions(state),
            *_about_rounding(state),
        ]
    return [
        *_idle_labels(state),
        *_not_identifiable(state),
        *_solver_stalled(state, best.solver),
        *_at_bounds(calibration, best.x),
        *size_limit_cautions(state),
        *_at_jump(state, best),
        *_about_rounding(state),
    ]


def _idle_labels(state: SearchState) -> Iterator[Caution]:
    tied = {name for group in state.calibration.grouping or () for name in group}
    weights = label_weights(state) if tied else {}
    if idle := [name for name in state.calibration.places if name in tied and not weights[name]]:
        yield Caution(
            "not_identifiable",
            f"The designs of {listed(idle, 8)} have no weight, so the objective cannot choose their group. "
            "Each has the allowed value that is nearest its current one. Give them a weight, or a floor.",
        )


def _not_identifiable(state: SearchState) -> Iterator[Caution]:
    names, changes = state.calibration.names, []
    for direction in state.idle_directions:
        largest = int(np.abs(direction).argmax())
        shares = direction / direction[largest]
        parts = [f"{name} by {0.1 * share:+.3g}" for name, share in zip(names, shares, strict=True) if share]
        changes.append(
            f"changing {names[largest]} alone" if len(parts) == 1 else f"changing {', '.join(parts)} together"
        )
    if changes:
        yield Caution(
            "not_identifiable",
            f"The designs cannot decide all the factors: {'; or '.join(changes)} leaves every design as it is. "
            f"The optimum nearest the current values is given. Fix {len(changes)} of these factors, "
            "or add designs that tell them apart.",
        )


def _solver_stalled(state: SearchState, finisher: str) -> Iterator[Caution]:
    if finisher != state.calibration.solver:
        why = ", as the objective has jumps or sharp corners" if state.has_jumps else ""
        yield Caution(
            "solver_stalled",
            f"{SOLVER_NAMES[state.calibration.solver]} did not converge on the optimum{why}. "
            f"{SOLVER_NAMES[finisher]} finished the search, and the problem's own method has confirmed the factors.",
        )


def _at_bounds(calibration: Calibration, x: Array) -> Iterator[Caution]:
    ends = [
        f"{factor.name} at its {side} of {value:g}"
        for factor, value in zip(calibration.factors, x.round(6), strict=True)
        if (side := factor.bound_at(value)) and factor.low < factor.high
    ]
    if ends:
        message = f"The calibration ends with {listed(ends, 8)}. A wider bound may give a lower objective."
        yield Caution("at_bound", message)


def _beside(state: SearchState, x: Array) -> Array:
    """x with each factor moved slightly up and down, of shape (trials, factors)."""
    steps = np.diag(slight_moves(x))
    return np.clip(np.vstack([x + steps, x - steps]), *state.bounds)


def _at_jump(state: SearchState, best: AssessedFactors) -> Iterator[Caution]:
    for problem, assessment in zip(state.objective.problems, best.assessments, strict=True) if state.has_jumps else ():
        least_jump = _JUMP + assessment.governing(assessment.outcome.noise)
        nearby = (problem.approximation.beta(problem.designs.sizes(x[None]))[:, 0] for x in _beside(state, best.x))
        if any((np.abs(assessment.governing(beta) - assessment.beta) > least_jump).any() for beta in nearby):
            yield Caution(
                "at_jump",
                "The calibrated factors lie at the edge of a jump in some design's size or β, so their last digits "
                "matter. Assess the factors as they will be printed, or give each a step.",
            )
            return


def _about_rounding(state: SearchState) -> Iterator[Caution]:
    if state.rounded:
        yield from flat_cautions(state.rounded_state or state, state.rounded.x)
    elif state.is_proven is not None:
        yield Caution(
            "no_rounded_factors",
            f"{'There is no point' if state.is_proven else 'The search found no point'} of the grid of steps that "
            "keeps the bounds, min_beta and the constraints. Choose finer steps or wider bounds.",
        )
    if not state.calibration.has_derivatives and not state.is_proven:
        yield Caution(
            "grid_not_exhausted",
            "These are the best factors that the search met, but it could not rule out the whole grid. "
            "Give each free factor a min and a max, and narrow them or widen the steps.",
        )
