"""A changed problem, calibrated again from what is known of the unchanged one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from calibrate.arrays import Array
from calibrate.assessment.approximations import approximation_for
from calibrate.assessment.assessor import Assessor
from calibrate.model.model import Model

if TYPE_CHECKING:
    from calibrate.calibration.search.state import SearchState


def first_state(model: Model, method: str, base: SearchState | None = None) -> SearchState:
    """It starts from what has been learnt of the `base` problem's β, if that is given."""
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
    return SearchState.first(Calibration([assessor], "scipy"), [approximation])


def at_optimum(state: SearchState, start: Array | None) -> SearchState:
    """With the optimum near `start` as its `best`, if there is one; or else with the best within the bounds."""
    from calibrate.calibration.search.correct import optimum_near
    from calibrate.calibration.search.identify import nearest_to_current
    from calibrate.calibration.stages import search

    optimiser = state.new_optimiser()
    nearby = None if start is None else optimum_near(state, start, optimiser)
    return nearest_to_current(nearby, optimiser) if nearby and nearby.best else search(state, rounds=False)


def optimum(state: SearchState, start: Array | None) -> Array:
    """The free factors of `at_optimum`."""
    best = at_optimum(state, start).best
    assert best is not None
    return best.x
