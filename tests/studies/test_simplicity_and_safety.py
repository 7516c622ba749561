"""Studies of problems with groups, and sweeps that set the material against β."""

import numpy as np
import pytest
from group_problems import Materials
from scipy import optimize
from support import text_of

import calibrate
from calibrate.report.content.simplicity import partings

FIVE = Materials.seeded(4, 5)
SHARES = FIVE.weight / FIVE.weight.sum()


def test_a_sweep_over_groups(tmp_path):
    study = calibrate.study(FIVE.problem(2) | {"sweep": {"factors.gamma.groups": [3, 1, 2, 5]}}, workers=1)
    assert study.summary["objective"].tolist() == pytest.approx([FIVE.best(n) for n in (2, 3, 1, 2, 5)], rel=1e-5)
    study.save(tmp_path / "s.xlsx")
    study.save(tmp_path / "s.html")
    smaller, larger = sorted(study.to_dict()["scenarios"]["base"]["groups"]["gamma"], key=len)
    for text in (text_of(tmp_path / "s.xlsx", "Simplicity"), (tmp_path / "s.html").read_text("utf-8")):
        assert f"({'; '.join(smaller)}) from ({'; '.join(larger)})" in text
    # The sensitivities keep the base problem's groups.
    moved = study.sensitivities.set_index(["input", "factor"])["up"]["target"]
    assert moved.nunique() == 2 and (moved > 0).all()


def test_labels_that_change_sides_are_named():
    assert partings([["a", "b", "c"], ["d", "e"]], [["a", "b"], ["c", "d"], ["e"]]) == [
        "(c) from (a; b)",
        "(d) from (e)",
    ]


def test_robust_factors_keep_the_number_of_groups():
    keys = {"scenarios": {"low": {"calibration": {"target": 3.6}}, "high": {"calibration": {"target": 4.0}}}}
    study = calibrate.study(FIVE.problem(2) | keys | {"robust": {"scenarios": ["low", "high"]}}, workers=1)
    robust = study.to_dict()["robust"]
    assert robust["objective"] == pytest.approx(FIVE.best(2) + 0.2**2, rel=1e-5)
    assert len(robust["factors"]) == 5 and len(set(robust["factors"].values())) == 2


def at_floor(floor):
    """The least gamma of each material."""
    return np.array(
        [optimize.brentq(lambda g, m=m: FIVE.beta(np.full(5, g), 1.3)[m].min() - floor, 0.5, 9) for m in range(5)]
    )


@pytest.mark.parametrize("by_definition", [False, True])
def test_what_the_same_safety_needs_and_the_same_material_buys(by_definition, tmp_path):
    today = FIVE.beta(np.full(5, 1.5), 1.3).min()
    floors = np.round(today + np.linspace(-0.15, 0.85, 6), 2).tolist()
    problem = FIVE.problem(5, penalty="material", min_beta="floor") | {"define": {"floor": 3}}
    study = calibrate.study(problem | {"sweep": {"define.floor" if by_definition else "calibration.min_beta": floors}})
    (trade_off,) = study.to_dict()["trade_offs"]
    by_least = next(each for each in trade_off["comparisons"] if each["measure"] == "min")
    needed, bought = SHARES @ at_floor(today) / 1.5, optimize.brentq(lambda f: SHARES @ at_floor(f) - 1.5, today, 4)
    assert by_least["amount_for_same_beta"] == pytest.approx(needed, abs=1e-3)
    assert by_least["beta_for_same_amount"] == pytest.approx(bought, abs=3e-3)
    study.save(tmp_path / "s.xlsx")
    assert f"Today's least β of {today:.2f} needs" in text_of(tmp_path / "s.xlsx", "Safety and material")


def test_nothing_is_extrapolated(tmp_path):
    study = calibrate.study(FIVE.problem(5) | {"sweep": {"calibration.target": [4.5, 4.7]}}, workers=1)
    (trade_off,) = study.to_dict()["trade_offs"]
    assert {each["beta_for_same_amount"] for each in trade_off["comparisons"]} == {None}
    study.save(tmp_path / "s.html")
    assert "lies outside the sweep" in (tmp_path / "s.html").read_text("utf-8")


def test_a_sweep_of_the_statistics_is_no_such_choice():
    study = calibrate.study(FIVE.problem(5) | {"sweep": {"variables.S.median": [1, 1.1]}}, workers=1)
    assert "trade_offs" not in study.to_dict()
