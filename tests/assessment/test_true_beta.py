from unittest import mock

import numpy as np
import pytest
from scipy import special, stats
from support import assessed, codes, text_of, variable

import calibrate
from calibrate import Function
from calibrate.assessment import true_beta

#: Their sum has a gamma distribution of shape 3, which FORM misses by about 0.4 in β.
LOADS = {name: variable(1, 1, "exponential") for name in "ABC"}


def beta_at(level):
    return -special.ndtri(stats.gamma(3).sf(level))


def levels(count):
    return {"level": {"from": 10, "to": 16, "count": count}}, beta_at(np.linspace(10, 16, count))


@pytest.mark.parametrize("method", ["form", "sorm"])
@pytest.mark.parametrize(("count", "close"), [(3, 1e-3), (300, 0.02)])
def test_every_design_has_its_true_beta(method, count, close):
    population, expected = levels(count)
    result = assessed(LOADS, "level - A - B - C", method, population=population)
    assert result.designs()["beta_true"].tolist() == pytest.approx(expected, abs=close)
    figures = {"mean": expected.mean(), "std": expected.std(), "min": expected[0], "max": expected[-1], "count": count}
    assert result.to_dict()["current"]["beta_true"] == pytest.approx(figures, abs=close)
    assert method != "form" or "form_bias" in codes(result)


@pytest.mark.parametrize("keys", [{"true_beta": False}, {"method": "exact"}, {"method": "sampling"}])
def test_there_is_none_if_it_is_off_or_beta_is_true_already(keys):
    result = assessed(LOADS, "12 - A - B - C", reliability=keys)
    assert "beta_true" not in result.to_dict()["current"] and not codes(result)


def test_the_case_that_governs_by_the_true_beta_need_not_be_forms():
    """By FORM the plane governs, with 3.4 against 3.67. The true β of the sum is 3.28."""
    modes = {"plane": "3.4 - x + 0*n", "sum": "12 - A - B - C"}
    designs = assessed(LOADS | {"x": variable()}, modes, population={"n": list(range(100))}).designs()
    assert set(designs["limit_state"]) == {"plane"}
    assert designs["beta_true"].tolist() == pytest.approx([beta_at(12)] * 100, abs=0.02)


def test_with_targets_of_their_own_the_least_margin_governs():
    modes, targets = {"service": "2 - x + 0*n", "sum": "12 - A - B - C"}, {"target": 3.8, "targets": {"service": 1.5}}
    result = assessed(LOADS | {"x": variable()}, modes, population={"n": list(range(100))}, calibration=targets)
    assert result.designs()["beta_true"].tolist() == pytest.approx([beta_at(12)] * 100, abs=0.02)


def test_a_series_system_has_the_true_beta_of_its_union():
    result = assessed(
        LOADS | {"x": variable()}, {"a": "3.4 - x", "b": "12 - A - B - C"}, reliability={"combine": "series"}
    )
    expected = special.ndtri(special.ndtr(3.4) * stats.gamma(3).cdf(12))
    assert result.designs()["beta_true"].item() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("every", [None, True])
def test_a_costly_limit_state_has_a_spread_unless_all_are_asked_for(every):
    population, expected = levels(40)
    function = Function(lambda level, A, B, C: level - A - B - C, vectorised=True)
    result = assessed(LOADS, function, population=population, reliability={"true_beta": True} if every else {})
    beta = result.designs()["beta_true"].to_numpy()
    known = np.isfinite(beta)
    assert known.all() if every else known[0] and 10 < known.sum() <= 13
    assert beta[known] == pytest.approx(expected[known], abs=0.02)
    assert result.to_dict()["current"]["beta_true"]["mean"] == pytest.approx(expected.mean(), abs=0.05)


@pytest.mark.parametrize("axes", [("level", "copy"), ("copy", "level")])
def test_the_mean_of_a_spread_is_that_of_the_whole_population(axes):
    level = np.array([9, 9.5, 10, 10.5, 11, 12, 20])
    population = {name: {"level": level.tolist(), "copy": list(range(9))}[name] for name in axes}
    function = Function(lambda level, A, B, C: level - A - B - C, vectorised=True)
    figures = assessed(LOADS, function, population=population).to_dict()["current"]["beta_true"]
    expected = np.array([beta_at(each) for each in level])
    assert figures["count"] <= 13
    assert [figures["mean"], figures["std"]] == pytest.approx([expected.mean(), expected.std()], abs=0.02)


def test_a_spread_with_one_beta_keeps_the_scatter_of_the_population():
    level, weights = [12] * 20 + [14], [1] * 20 + [0.2]
    population = {"level": {"values": level, "weights": weights}}
    function = Function(lambda level, A, B, C: level - A - B - C, vectorised=True)
    figures = assessed(LOADS, function, population=population).to_dict()["current"]["beta_true"]
    share = 0.2 / 20.2
    assert figures["max"] < beta_at(13)
    assert figures["std"] == pytest.approx((beta_at(14) - beta_at(12)) * np.sqrt(share * (1 - share)), rel=0.1)


def test_a_check_that_is_cut_short_says_so():
    level = np.linspace(3, 3.5, 60)
    with mock.patch.object(true_beta, "_MOST_MIXTURES", 20):
        result = assessed(
            {"x": variable(), "y": variable()}, "level^2 - (0.6*x + 0.8*y)^2", population={"level": level.tolist()}
        )
    figures = result.to_dict()["current"]["beta_true"]
    message = next(caution.message for caution in result.warnings if caution.code == "check_cut_short")
    assert 12 <= figures["count"] <= 21 and f"left out in {60 - figures['count']} of 60" in message
    assert figures["mean"] == pytest.approx(-special.ndtri(2 * special.ndtr(-level)).mean(), abs=0.02)


@pytest.mark.parametrize(("method", "code"), [("form", "form_unchecked"), ("sorm", "sorm_unchecked")])
def test_a_true_beta_that_cannot_be_found_is_null_with_a_warning(method, code):
    with mock.patch.object(true_beta, "_MOST_DRAWS", 64):
        result = assessed({"x": variable(), "y": variable()}, "12.5 - abs(x*y)", method)
    assert result.to_dict()["current"]["designs"][0]["beta_true"] is None and code in codes(result)


def test_a_floor_that_only_form_keeps_is_reported(tmp_path):
    result = calibrate.run(
        {
            "variables": LOADS,
            "factors": {"gamma": {"value": 3, "min": 2, "max": 6, "step": 0.05}},
            "design": {"parameter": "z", "checks": {"strength": "z >= gamma*(A + B + C)"}},
            "limit_states": {"g": "z - A - B - C"},
            "calibration": {"target": 3.3, "min_beta": 3.5},
        }
    )
    rounded = result.to_dict()["rounded"]
    true = beta_at(3 * rounded["factors"]["gamma"])
    assert rounded["beta"]["min"] >= 3.5 > true
    assert rounded["beta_true"]["min"] == pytest.approx(true, abs=1e-3)
    messages = [caution.message for caution in result.warnings if caution.code == "true_beta_below_floor"]
    assert any("rounded" in message for message in messages)
    result.save(tmp_path / "report.xlsx")
    assert "but the true β is below it" in text_of(tmp_path / "report.xlsx", "Summary")


def test_the_key_survives_a_rerun_from_the_report(tmp_path):
    assessed(LOADS, "12 - A - B - C", reliability={"true_beta": False}).save(tmp_path / "report.xlsx")
    assert "beta_true" not in calibrate.assess(tmp_path / "report.xlsx").to_dict()["current"]
    again = calibrate.assess(tmp_path / "report.xlsx", {"reliability.true_beta": True})
    assert again.designs()["beta_true"].item() == pytest.approx(beta_at(12), abs=1e-3)
