"""A value that no longer is its source's says so: after an override, in a scenario, and over a library entry."""

import pytest
from support import codes, document, text_of

import calibrate


def beams():
    problem = document("beams") | {"reliability": {"true_beta": False}}
    problem["calibration"]["source"] = "Our code"
    problem["variables"]["R"]["source"] = "Our tests"
    return problem


def report_of(problem, overrides, path):
    calibrate.assess(problem, overrides).save(path)
    return text_of(path, "Population") + text_of(path, "Assumptions")


@pytest.mark.parametrize(
    ("overrides", "says"),
    [
        ({"calibration.target": 3.3}, "Our code. Changed for this run: target = 3.3 in the place of 3."),
        ({"variables.R.cov": 0.2}, "Our tests. Changed for this run: cov = 0.2 in the place of cov_R"),
        (
            {"population.material[steel].cov_R": 0.2},
            "Our tests. Changed for this run: cov_R of material steel = 0.2 in",
        ),
    ],
)
def test_an_override_is_marked_and_stays_so_in_a_rerun(overrides, says, tmp_path):
    assert says in report_of(beams(), overrides, tmp_path / "first.xlsx")
    assert says in report_of(tmp_path / "first.xlsx", {}, tmp_path / "second.xlsx")


@pytest.mark.parametrize(
    "overrides",
    [
        {"calibration.target": 3},
        {"calibration.penalty": "worst"},
        {"calibration.target": 4, "calibration.source": "Another"},
    ],
)
def test_nothing_else_is_marked(overrides, tmp_path):
    assert "Changed" not in report_of(beams(), overrides, tmp_path / "r.xlsx")


def test_a_scenario_names_the_source_that_it_departs_from(tmp_path):
    study = calibrate.study(beams() | {"scenarios": {"low": {"calibration": {"target": 2.8}}}}, workers=1)
    study.save(tmp_path / "s.xlsx")
    assert "Our code (calibration): target = 2.8 in the place of 3" in text_of(tmp_path / "s.xlsx", "Summary")


def test_a_pin_whose_problem_gives_other_factors_is_warned_of():
    problem, view = beams(), {"shown": "calibrated", "factors": {"gamma_L": 2.4}}
    study = calibrate.study(problem | {"scenarios": {"old": {"pin": view} | beams()}}, workers=1)
    assert "pin_changed" in codes(study) and "and was 2.4" in study.warnings[0].message
    with pytest.raises(calibrate.InputError, match=r'scenarios.old: pin.factor: unknown key "factor"; did you mean'):
        calibrate.study(problem | {"scenarios": {"old": {"pin": {"factor": {}}} | beams()}})


def test_a_held_factor_keeps_its_current_value_for_the_material():
    held = calibrate.run(beams(), {"factors.gamma_L.held": 1.73, "factors.phi[steel].held": 0.87})
    bounds = {
        f"factors.{name}.{end}": value
        for name, value in (("gamma_L", 1.73), ("phi[steel]", 0.87))
        for end in ("min", "max")
    }
    assert held.summary["calibrated"].equals(calibrate.run(beams(), bounds).summary["calibrated"])
    assert held.factors.loc["gamma_L"].tolist() == [1.6, 1.73, 1.73]
