"""The warnings that no test of another feature raises."""

import pytest
from support import assessed, codes, variable

import calibrate
from calibrate.studies import study

PROBLEM = {
    "variables": {"S": variable(1, 0.2)},
    "factors": {"gamma": {"value": 1.5, "min": 1, "max": 2}},
    "design": {"parameter": "z", "checks": {"c": "z >= gamma*S"}},
    "limit_states": {"g": "z - S"},
    "calibration": {"target": 3},
}


@pytest.mark.parametrize(("method", "code"), [("form", "form_outlier"), ("sorm", "sorm_outlier")])
def test_one_light_design_with_a_second_region_of_failure(method, code):
    # With k = 1.01, Pf is about 2 Φ(−1), which is a β of 0.48 and not of 1.
    population = {"k": {"values": [9, 1.01], "weights": [99, 1]}}
    assert code in codes(assessed({"X": variable()}, "min(1 - X, k + X)", method, population=population))


def test_sorm_near_its_pole():
    # The pole is at 2 k β = 1.
    def sorm(k):
        return codes(assessed({"X": variable(), "Y": variable()}, f"3 - X - {k}*Y**2", "sorm"))

    assert "sorm_doubtful" in sorm(0.16) - sorm(0.05)


def test_a_factor_at_its_bound():
    assert "at_bound" in codes(calibrate.run(PROBLEM, {"factors.gamma.max": 1.55})) - codes(calibrate.run(PROBLEM))


def test_design_values_of_a_limit_state_without_the_size_and_of_a_series_system():
    assert "not_sized" in codes(calibrate.design_values(PROBLEM, {"limit_states.h": "2 - S"}))
    series = {"variables.T": variable(1, 0.2), "limit_states.h": "z - T", "reliability.combine": "series"}
    assert "sized_by_mode" in codes(calibrate.design_values(PROBLEM, series))


def test_a_study_says_what_it_left_out(monkeypatch):
    monkeypatch.setattr(study, "MOST_CROSSED", 1)
    scenarios = {"a": {"calibration": {"target": 3.2}}, "b": {"calibration": {"min_beta": 9}}}
    assert {"cross_table_cut", "scenario_failed"} <= codes(calibrate.study(PROBLEM | {"scenarios": scenarios}))


def test_no_sensitivities_where_form_has_no_answer():
    # FORM finds no slope on a staircase of a random value.
    overrides = {"limit_states.g": "z - floor(1000*S)/1000", "reliability.method": "exact"}
    result = calibrate.study(PROBLEM, overrides)
    assert "no_sensitivities" in codes(result)
    assert result.factors.to_numpy().ravel()[-1] == pytest.approx(1.6, abs=2e-3)


def test_current_factors_below_the_floor():
    below, above = (codes(calibrate.assess(PROBLEM, {"calibration.min_beta": floor})) for floor in (2.6, 2.4))
    assert "below_floor" in below - above


def test_a_series_system_is_only_bounded_by_the_exact_method():
    modes, variables = {"a": "3 - X", "b": "3 - Y"}, {"X": variable(), "Y": variable()}
    assert "series_by_bounds" in codes(assessed(variables, modes, "exact", reliability={"combine": "series"}))
