"""Factors that keep the constraints and the floor; or, where there are none, what conflicts."""

from itertools import compress

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.assessor import ROUND_OFF
from calibrate.calibration.calibration import AssessedFactors, Calibration
from calibrate.calibration.nlp.optimiser import Optimiser
from calibrate.calibration.objective import Objective
from calibrate.calibration.search.explore import starting_points
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS
from calibrate.errors import NoAnswerError, listed


def feasible_start(state: SearchState, optimiser: Optimiser) -> tuple[Objective, Array]:
    """The objective, perhaps corrected, and factors that are feasible by it. Raises the reason if there are none."""
    calibration, objective = state.calibration, state.objective
    starts, widths = starting_points(state, state.sample())[:6], calibration.widths(SETTINGS.solving_widths)[-2:]
    ends = [optimiser.nearest_feasible(objective, start, state.bounds, widths) for start in starts]
    breaks_relation = calibration.evaluator.violation_by_factors(np.array([end.x for end in ends])) > ROUND_OFF
    if breaks_relation.all():
        raise NoAnswerError(why_infeasible(calibration, None))
    best = min(compress(ends, ~breaks_relation), key=lambda end: end.rank)
    if best.feasible:
        return objective, best.x
    # Only the method can say that the floor is out of reach.
    nearest = calibration.assess(best.x)
    if not nearest.feasible:
        raise NoAnswerError(why_infeasible(calibration, nearest))
    return objective.corrected(nearest.assessments), best.x


def why_infeasible(calibration: Calibration, nearest: AssessedFactors | None) -> str:
    """`nearest` are the factors that came nearest to being feasible, if any had a β."""
    if nearest is None or nearest.constraint_violation > ROUND_OFF:
        return _broken_constraints(calibration)
    return _floor_out_of_reach(calibration, nearest)


def _broken_constraints(calibration: Calibration) -> str:
    texts = listed(dict.fromkeys(f'"{relation.text}"' for relation in calibration.relations))
    related = {name for relation in calibration.relations for name in relation.margin.names}
    all_count = calibration.is_extended or not related <= set(calibration.names)
    bounds = [f"{f.low:g} ≤ {f.name} ≤ {f.high:g}" for f in calibration.factors if all_count or f.name in related]
    within = f" and the bounds {listed(bounds, 8)}" if bounds else ""
    if calibration.is_extended:
        return f"extend: the model's constraints cannot all be met with the fixed factors{within}"
    return f"calibration.constraints: {texts} cannot be met with the fixed factors{within}"


def _floor_out_of_reach(calibration: Calibration, best: AssessedFactors) -> str:
    weakest = max(best.assessments, key=lambda assessment: assessment.shortfall.max())
    population, row = weakest.assessor.model.population, int(weakest.shortfall.argmax())
    factors = []
    for factor, value in zip(calibration.factors, best.x, strict=True):
        side = factor.bound_at(value)
        factors.append(f"{factor.name} = {value:.4g}" + (f" (its {side})" if side else ""))
    limits = "bounds and constraints" if calibration.relations or calibration.is_extended else "bounds"
    key, advice = "calibration.min_beta:", "Widen the bounds, or lower min_beta"
    if weakest.assessor.model.problem.calibration.min_beta is None:
        key, advice = "calibration.target: the floor of the life quality criterion", "Widen the bounds"
    return (
        f"{key} cannot be reached within the {limits}. "
        f"At best, with {listed(factors, 12)}, {population.describe(row)} has "
        f"β = {weakest.outcome.beta[:, row].min():.3f}. "
        f"Below the floor are {population.named(weakest.shortfall > ROUND_OFF)}. {advice}"
    )
