"""Each stage of the search by itself, on problems whose β has a closed form.

Unless a test says otherwise, z = γ and β = 5 (γ − 1) + k, so the target of 3 needs γ = 1.6.
"""

from dataclasses import dataclass, replace

import closed_form
import numpy as np
import pytest
from support import both_solvers, document, needs_ipopt, variable

from calibrate import NoAnswerError
from calibrate.assessment.approximation import BetaApproximation
from calibrate.assessment.approximations import approximation_for
from calibrate.assessment.assessor import Assessor
from calibrate.calibration.breaches import breaches
from calibrate.calibration.calibration import Calibration
from calibrate.calibration.nlp import solvers
from calibrate.calibration.nlp.optimiser import Optimum
from calibrate.calibration.profiles import profiles_of
from calibrate.calibration.rounding.stage import round_to_grid
from calibrate.calibration.search.confirm import confirm
from calibrate.calibration.search.correct import correct
from calibrate.calibration.search.direct import search_directly
from calibrate.calibration.search.explore import explore
from calibrate.calibration.search.solve import solve
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.stages import after, search
from calibrate.model.build import build_model
from calibrate.problem.validation import validated

#: z has two valleys in γ. It is 1.6 at γ = 1.2, and comes no nearer than 1.62 at γ = 2.6.
TWO_VALLEYS = "1.6 + 0.5*(gamma - 1.2)^2*((gamma - 2.6)^2 + 0.02)"


def problem(size="gamma", state="z", value=1.5, step=0.25, shifts=(0.0,), **calibration):
    return {
        "population": {"k": list(shifts)},
        "variables": {"S": variable(1, 0.2)},
        "factors": {"gamma": {"value": value, "min": 1, "max": 3, "step": step}},
        "design": {"parameter": "z", "checks": {"c": f"z >= {size}"}},
        "limit_states": {"g": f"{state} + 0.2*k - S"},
        "calibration": {"target": 3.0, **calibration},
    }


@dataclass(frozen=True)
class Line(BetaApproximation):
    """β = 5 (z − 1) + offset, with 5 z as its slope. A correction leaves it `residual` above the method."""

    offset: float = 0.0
    residual: float = 0.0
    has_slopes_of_method: bool = True
    error: float = 0.0

    def take(self, rows):
        return self

    def beta(self, sizes):
        return 5 * (sizes.first.value[None] - 1) + self.offset

    def linearised(self, sizes):
        return self.beta(sizes), 5 * sizes.first.value[None, None]

    def corrected(self, sizes, outcome):
        offset = self.offset + (outcome.beta - self.beta(sizes)).item() + self.residual
        return replace(self, offset=offset, has_slopes_of_method=True)


def first_state(keys, approximation=None, solver="scipy"):
    assessor = Assessor(build_model(validated({"format": 1} | keys)))
    return SearchState.first(Calibration([assessor], solver), [approximation or approximation_for(assessor.current)])


def points(*values):
    return [Optimum(np.array([value]), 0.0, 0.0) for value in values]


def at(state, value):
    return state.with_best(state.calibration.assess(np.array([value])))


def through(state, *stages):
    for stage in stages:
        state = after(stage, state)
    return state


def test_explore_finds_each_valley_once_and_ranks_them():
    starts = after(explore, first_state(problem(TWO_VALLEYS, value=2.8, target=2.5))).rough_optima
    assert [start.x.item() for start in starts] == pytest.approx([1.2, 2.585], abs=0.02)


def test_explore_keeps_a_start_that_only_the_smoothing_makes_infeasible():
    """Two equal checks are smoothed to a size that is too large, so the constraint is broken at the sharp one."""
    keys = problem(constraints=["mean_beta >= 3.5"])
    keys["design"]["checks"]["same"] = "2*z >= 2*gamma"
    (start,) = after(explore, first_state(keys)).rough_optima
    assert not start.feasible and start.x.item() == pytest.approx(1.7, abs=0.02)


@both_solvers
def test_solve_is_the_chosen_solver_s_own_from_a_rough_start(solver):
    state = replace(first_state(problem(shifts=(-0.5, 0, 2)), solver=solver), rough_optima=points(2.9))
    solved = after(solve, state)
    assert solved.optima[0].x.item() == pytest.approx(1.5, abs=1e-4)
    assert [(work.stage, work.solver) for work in solved.solver_work] == [("solve", solver)]


@both_solvers
def test_a_solve_from_far_away_is_as_close_as_one_from_nearby(solver):
    """The asymmetric penalty of the start is e to the 39."""
    state = first_state(problem(penalty="asymmetric", target=9.0, shifts=(0, 0.1)), solver=solver)
    optimum = after(solve, replace(state, rough_optima=points(1.0))).optima[0]
    miss = np.log((1 + np.exp(-0.435)) / 2) / 4.35
    assert optimum.x.item() == pytest.approx(2.8 + miss / 5, abs=1e-4)


def test_solve_says_what_conflicts():
    state = through(first_state(problem(min_beta=11)), explore, solve)
    assert not state.optima and "min_beta: cannot be reached" in str(state.failure)


def test_solve_asks_the_method_before_it_calls_a_floor_impossible():
    state = through(first_state(problem(min_beta=9.9), Line(offset=-0.3)), explore, solve)
    assert state.optima[0].x.item() == pytest.approx(2.98)


def test_correct_ends_at_the_method_s_optimum():
    state = through(first_state(problem(), Line(offset=0.4)), explore, solve)
    assert state.optima[0].x.item() == pytest.approx(1.52)
    assert after(correct, state).best.x.item() == pytest.approx(1.6)


def test_correct_ranks_the_optima_of_another_method_s_approximation_again():
    """The approximation prefers the valley with z = 1.62, as its β is too low."""
    state = first_state(problem(TWO_VALLEYS), Line(offset=-0.5, has_slopes_of_method=False))
    assert after(correct, replace(state, optima=points(2.585, 1.2))).best.value == pytest.approx(0, abs=1e-6)


def test_correct_settles_for_a_method_whose_noise_never_lets_it_agree():
    state = through(first_state(problem(), Line(offset=0.4, residual=0.002)), explore, solve, correct)
    assert state.best.x.item() == pytest.approx(1.6, abs=1e-3)


def test_correct_keeps_the_floor_although_the_approximation_stays_too_high():
    state = through(first_state(problem(min_beta=3.5), Line(offset=0.4, residual=0.002)), explore, solve, correct)
    assert 1.7 - 1e-6 <= state.best.x.item() < 1.702


JUMP = "z + where(z > 1.55, 0.5, 0)"
NARROW_DENT = "z - 0.8*interp(z, [2.39, 2.4, 2.41], [0, 1, 0]) + 0.7*interp(z, [2, 2.3], [1, 0])"


def test_the_direct_search_finds_a_dent_that_no_start_leads_to():
    state = at(first_state(problem(state=NARROW_DENT)), 1.0)
    assert after(search_directly, state).best.x.item() == pytest.approx(2.4, abs=1e-4)


def test_the_direct_search_ends_at_the_very_edge_of_a_jump():
    """Its sample of the designs lacks the one that jumps first."""
    keys = problem(state="z + where(z > 1.55 + 5*k, 50, 0)", shifts=np.linspace(0, 0.01, 2000))
    assert after(search_directly, at(first_state(keys), 1.1)).best.x.item() == pytest.approx(1.55, abs=1e-5)


def test_the_direct_search_leaves_a_smooth_problem_alone():
    state = at(first_state(problem()), 1.0)
    assert after(search_directly, state).best is state.best


def test_confirm_goes_on_from_a_better_move():
    assert after(confirm, at(first_state(problem(value=3)), 1.9)).best.x.item() == pytest.approx(1.6, abs=1e-5)


def test_confirm_walks_to_the_edge_of_a_jump_where_no_solver_converges():
    state = at(first_state(problem(state=JUMP, value=3)), 1.1)
    assert after(confirm, state).best.x.item() == pytest.approx(1.55, abs=1e-3)


def test_confirm_is_never_worse_than_the_current_factors():
    state = at(first_state(problem(TWO_VALLEYS, value=1.21)), 2.585)
    assert after(confirm, state).best.value == pytest.approx(0, abs=1e-5)


def test_confirm_raises_the_failure_of_the_earlier_stages():
    with pytest.raises(NoAnswerError, match="nothing settles"):
        after(confirm, replace(first_state(problem()), failure=NoAnswerError("nothing settles")))


@pytest.mark.parametrize(("step", "expected"), [(0.25, 1.5), (0.00007, 1.59999)])
def test_round_proves_the_best_point_of_a_small_and_of_a_large_grid(step, expected):
    state = after(round_to_grid, at(first_state(problem(step=step)), 1.6))
    assert state.rounded.x.item() == pytest.approx(expected, abs=1e-9) and state.is_proven


def test_round_mends_an_optimum_that_the_grid_shows_to_be_only_local():
    state = after(round_to_grid, at(first_state(problem(TWO_VALLEYS, value=2.8)), 2.585))
    assert state.rounded.x.item() == 1.25 and state.best.value == pytest.approx(0, abs=1e-5)


def test_round_finds_a_dent_in_a_grid_that_is_too_large_to_try():
    state = after(round_to_grid, at(first_state(problem(state=NARROW_DENT, step=2e-6)), 1.0))
    assert state.rounded.x.item() == pytest.approx(2.4, abs=1e-3)


def test_round_searches_directly_for_a_continuous_factor_beside_a_stepped_one(monkeypatch):
    """Its best value is at the edge of a jump, and no solver converges."""
    for solver in solvers.SOLVERS:
        monkeypatch.setitem(solvers.SOLVERS, solver, lambda *arguments: False)
    keys = problem("other", JUMP)
    keys["design"]["checks"]["least"] = "z >= gamma/10"
    keys["factors"]["other"] = {"value": 1.0, "min": 1, "max": 3}
    state = first_state(keys)
    state = after(round_to_grid, state.with_best(state.calibration.assess(np.array([1.5, 1.0]))))
    assert state.rounded.x[1] == pytest.approx(1.55, abs=1e-5)


def test_no_stage_changes_the_state_that_it_is_given():
    """So a stage gives the same again, also after the later stages have run."""
    stages = explore, solve, correct, search_directly, confirm, round_to_grid
    states = [first_state(closed_form.problem(step=0.05, min_beta=3.3))]
    for stage in stages:
        states.append(after(stage, states[-1]))

    def summary(state):
        found = [*state.rough_optima, *state.optima, *filter(None, (state.best, state.rounded))]
        return [(each.x.tolist(), each.value) for each in found], state.solver_work

    before = [summary(state) for state in states]
    for stage, given, expected in zip(stages, states, before[1:], strict=False):
        assert summary(after(stage, given)) == expected, stage.__name__
    assert [summary(state) for state in states] == before


@needs_ipopt
@pytest.mark.parametrize("keys", [document("eurocode"), closed_form.problem(step=0.05)], ids=["eurocode", "kinks"])
def test_ipopt_does_not_merely_receive_a_finished_optimum(keys, monkeypatch):
    """SLSQP only explores. IPOPT's first solve starts short of the optimum, and it moves the factors."""
    moves, by_ipopt = [], solvers.SOLVERS["ipopt"]

    def watched(scaled, *arguments):
        converged = by_ipopt(scaled, *arguments)
        moves.append(np.abs(scaled.best.vector - scaled.first.vector).max())
        return converged

    monkeypatch.setitem(solvers.SOLVERS, "ipopt", watched)
    state = search(first_state(keys, solver="ipopt"))
    work = {(each.stage, each.solver): each.iterations for each in state.solver_work}
    assert {stage for stage, solver in work if solver == "scipy"} <= {"explore", "confirm"}
    assert work["solve", "ipopt"] >= 3 and work["round_to_grid", "ipopt"] >= 3
    assert moves[0] > 1e-4 and state.best.solver == "ipopt"


def test_the_range_of_a_factor_lies_about_its_optimum_however_far_that_is_from_the_current_value():
    """With two designs at k = ±1 the objective is 1 + 25 (γ − 1.6)², and the current γ is 0.4."""
    keys = problem(shifts=(-1, 1)) | {"factors": {"gamma": {"value": 0.4, "min": 0.1}}}
    (profile,) = profiles_of(search(first_state(keys)))
    half_width = np.sqrt((profile.limit - 1) / 25)
    assert (profile.low, profile.high) == pytest.approx((1.6 - half_width, 1.6 + half_width), abs=1e-3)


def test_a_catalogue_that_is_too_small_for_every_point_of_the_grid_is_named_as_the_reason():
    keys = problem(value=1.0)
    keys["factors"]["gamma"] |= {"min": 2}
    keys["design"]["sizes"] = [1.0, 1.5]
    with pytest.raises(NoAnswerError, match="no point of the grid gives every design a size") as refusal:
        search(first_state(keys))
    assert "constraints" not in str(refusal.value)


def test_a_constraint_that_is_undefined_at_some_factors_is_broken():
    assessor = Assessor(build_model(validated({"format": 1} | problem(constraints=["sqrt(gamma - 1.2) <= 1"]))))
    assert breaches(assessor.at(np.array([1.3])), "trial") == []
    assert [each.code for each in breaches(assessor.at(np.array([1.1])), "trial")] == ["constraint_broken"]
