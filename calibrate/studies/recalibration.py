"""A changed problem, calibrated again from what is known of the unchanged one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from calibrate.assessment.approximations import approximation_for
from calibrate.assessment.assessor import Assessor
from calibrate.model.factor_groups import Grouping, grouped_factors, grouping_at
from calibrate.model.model import Model

if TYPE_CHECKING:
    from calibrate.calibration.search.state import SearchState


def held_grouping(model: Model, factors: Mapping[str, float] | None) -> Grouping | None:
    """Return the groups of labels that the unchanged problem's calibrated `factors` have, or None without factors.

    A changed problem keeps these groups.
    """
    if factors is None:
        return None
    grouped = grouped_factors(model.problem, model.factors.entries)
    return grouping_at((factor for factor in grouped if factor.has_choice), factors)


def first_state(model: Model, method: str, grouping: Grouping | None, base: SearchState | None = None) -> SearchState:
    """Return the state from which the search for a model's factors starts.

    If `base` is given, the search reuses what has been learnt there of the unchanged problem's β.
    """
    from calibrate.calibration.calibration import Calibration
    from calibrate.calibration.search.state import SearchState

    assessor = Assessor(model, method=method)
    if base is not None:
        assessor.analysis.take_over(base.calibration.problems[0].assessor.analysis)
    # A correction gives curves the slopes of the changed problem, but a local model takes them from its own analysis.
    if base is None or len(model.parameters) > 1:
        approximation = approximation_for(assessor.current)
    else:
        approximation = base.objective.problems[0].approximation
    return SearchState.first(Calibration([assessor], "scipy", grouping=grouping), [approximation])


def at_optimum(state: SearchState, start: Mapping[str, float] | None) -> SearchState:
    """Return the state with an optimum as its `best`.

    That is the optimum near the factors `start`. If `start` is None, or none is found near it, all the bounds are
    searched.
    """
    from calibrate.calibration.grouping.search import search_with_groups
    from calibrate.calibration.search.correct import optimum_near
    from calibrate.calibration.search.identify import nearest_to_current

    optimiser = state.new_optimiser()
    nearby = None if start is None else optimum_near(state, state.calibration.point_of(start), optimiser)
    if nearby and nearby.best:
        return nearest_to_current(nearby, optimiser)
    return search_with_groups(state, rounds=False)


def optimum(state: SearchState, start: Mapping[str, float] | None) -> dict[str, float]:
    """Return the free factors that `at_optimum` finds, by their names."""
    found = at_optimum(state, start)
    assert found.best is not None
    return found.calibration.by_name(found.best.x)
