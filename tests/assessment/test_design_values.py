import pytest
from manual import VALIDATION, prints
from support import document, example, text_of, variable

import calibrate
from calibrate import NoAnswerError


def test_sorensens_two_loads(tmp_path):
    """The figures of Sørensen's Notes, as Pystra's manual gives them."""
    result = calibrate.design_values(example("two_loads"))
    design = result.to_dict()["designs"][0]
    assert [design["z"], *(case["z"] for case in design["cases"])] == pytest.approx([3.0477, 3.0431, 3.0477], abs=1e-4)
    first, second = (case["factors"] for case in design["cases"])
    assert [first["R"], first["Q1"], second["Q2"]] == pytest.approx([0.8469, 1.0692, 1.1026], abs=2e-4)
    assert design["psi"] == pytest.approx({"Q1": 0.9318, "Q2": 0.8982}, abs=2e-4)
    assert prints(VALIDATION, [design["z"], first["R"], first["Q1"], second["Q2"], *design["psi"].values()])
    result.save(tmp_path / "values.xlsx")
    assert "0.9318" in text_of(tmp_path / "values.xlsx", "Summary")


def problem(scale=1.0, formula="z*R - S"):
    return {
        "variables": {"R": {"dist": "normal", "mean": 1, "cov": 0.05, "alpha": 0.5}, "S": variable(scale, 0.2 * scale)},
        "design": {"parameter": "z"},
        "limit_states": {"g": formula},
        "calibration": {"target": 3.8},
    }


@pytest.mark.parametrize("scale", [1e-9, 1e11])
def test_sizing_to_the_target_at_any_scale(scale):
    z = calibrate.design_values(problem(scale)).designs()["z"].item() / scale
    assert (z - 1) / (0.0025 * z**2 + 0.04) ** 0.5 == pytest.approx(3.8, abs=1e-5)


def test_a_prescribed_alpha():
    """γ_m = 1/(1 − α β V)."""
    assert 1 / calibrate.design_values(problem()).designs()["prescribed_factor.R"].item() == pytest.approx(
        1 / (1 - 0.5 * 3.8 * 0.05)
    )


def test_a_target_that_no_size_reaches():
    with pytest.raises(NoAnswerError, match="no size of z gives the target"):
        calibrate.design_values(problem(), {"variables.R.cov": 0.3})


@pytest.mark.parametrize("name", ["eurocode", "rc_section", "aij_p2"])
def test_every_design_of_a_population_reaches_its_target(name):
    designs = calibrate.design_values(example(name)).designs()
    sizes = {
        "population": {
            "d": designs.filter(regex=r"^(?!.*\.|limit_state|leading|target|governs|a_Q)").rename(columns={"z": "size"})
        }
    }
    parameter = document(name)["design"]["parameter"]
    found = calibrate.assess(example(name), sizes | {"design.checks": {"given": f"{parameter} >= size"}}).designs()
    assert found["beta"].tolist() == pytest.approx(designs["target"].tolist(), abs=3e-4)


@pytest.mark.parametrize("method", ["form", "exact"])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_an_allowable_load_is_the_least_of_its_cases(scale, method):
    changes = {"limit_states.weaker": "0.8*R - z*S", "reliability.method": method}
    result = calibrate.design_values(problem(scale, "R - z*S"), changes)
    (design,) = result.to_dict()["designs"]
    z = design["z"] * scale
    assert (0.8 - z) / (0.04**2 + (0.2 * z) ** 2) ** 0.5 == pytest.approx(3.8, abs=1e-3)
    assert [case["z"] for case in design["cases"]] == pytest.approx([design["z"] / 0.8, design["z"]], rel=1e-3)
    assert result.designs()["governs"].tolist() == [False, True]
    assert ["allowable load" in caution.message for caution in result.warnings] == [True]


def test_an_allowable_load_whose_median_is_zero():
    result = calibrate.design_values(problem(1, "R - z*S"), {"variables.S.mean": 0})
    assert result.designs()["z"].item() == pytest.approx((1 / 3.8**2 - 0.05**2) ** 0.5 / 0.2, rel=1e-5)


def test_a_size_that_one_limit_state_needs_and_another_limits():
    least = calibrate.design_values(problem()).to_dict()["designs"][0]["z"]
    assert calibrate.design_values(problem(), {"limit_states.h": "9*R - z"}).to_dict()["designs"][0]["z"] == least
    with pytest.raises(NoAnswerError, match="needs more than another allows"):
        calibrate.design_values(problem(), {"limit_states.h": "2*R - z"})


def two_normal_loads(formula, sign=1, **sections):
    """With loads A and B of weight 1, a design value is its mean + β σ²/√Σσ²."""
    return calibrate.design_values(
        {
            "variables": {
                "A": variable(sign * 1.0, 0.3, companion={"mean": sign * 0.5}),
                "B": variable(1.0, 0.4, companion={"mean": 0.2}),
            },
            "design": {"parameter": "z"},
            "limit_states": formula,
            "calibration": {"target": 3},
            **sections,
        }
    ).to_dict()["designs"]


PSI = {"A": (0.5 + 0.54) / 1.54, "B": (0.2 + 0.96) / 1.96}


@pytest.mark.parametrize(("formula", "sign"), [("z - A - B", 1), ("z + A - B", -1)])
def test_psi_is_the_same_for_a_load_written_as_negative(formula, sign):
    assert two_normal_loads({"g": formula}, sign)[0]["psi"] == pytest.approx(PSI, abs=1e-4)


def test_psi_of_a_negative_load_takes_its_most_severe_case():
    modes = {"g": "z + A - B", "minor": "2*z + 0.1*A - B"}
    assert two_normal_loads(modes, -1)[0]["psi"]["A"] == pytest.approx(PSI["A"], abs=1e-4)


def test_a_load_of_zero_leads_no_case():
    without, both = two_normal_loads({"g": "z - a*A - B"}, population={"a": [0, 1]})
    assert both["psi"] == pytest.approx(PSI, abs=1e-4)
    assert without["psi"] == {"A": None, "B": None}
    assert [case["z"] for case in without["cases"]] == [None, pytest.approx(1 + 3 * 0.4, abs=1e-5)]
