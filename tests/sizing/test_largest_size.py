"""`choose = "largest"`, as for a rating or a span, and the bounds `min` and `max` on either kind of size."""

import numpy as np
import pytest
from member_problems import LOADS, changed, factor_for, lognormal_beta
from scipy import optimize, special
from support import codes

import calibrate
from calibrate import InputError, NoAnswerError

RATING = {
    "population": {"load": LOADS.tolist()},
    "variables": {
        "R": {"dist": "lognormal", "bias": 1.1, "cov": 0.1},
        "S": {"dist": "lognormal", "nominal": "load", "bias": 0.9, "cov": 0.2},
    },
    "factors": {"g": {"value": 1.6, "min": 1.2, "max": 2.6, "step": 0.05}},
    "design": {"parameter": "RF", "choose": "largest", "checks": {"c": "R >= g*RF*S"}},
    "limit_states": {"strength": "R - RF*S"},
    "calibration": {"target": 3.0},
}


def rating(**keys):
    return changed(RATING, {"design": keys})


@pytest.mark.parametrize(
    ("keys", "expected", "checks"),
    [
        ({}, 1 / (1.6 * LOADS), "ccc"),
        ({"checks": {"c": "R >= g*RF^2*S"}}, (1.6 * LOADS) ** -0.5, "ccc"),
        ({"checks": {"c": "R >= g*RF*S", "d": "RF^2 <= 0.04*load"}}, [0.2, 0.08**0.5, 1 / 6.4], "ddc"),
        ({"max": 0.5}, [0.5, 1 / 3.2, 1 / 6.4], ["max", "c", "c"]),
        ({"sizes": [0.1, 0.6, 0.3, 0.7]}, [0.6, 0.3, 0.1], "ccc"),
        ({"sizes": [0.1, 0.6, 0.3, 0.7], "max": 0.5}, [0.3, 0.3, 0.1], "ccc"),
    ],
)
def test_the_largest_value_that_passes(keys, expected, checks):
    result = calibrate.assess(rating(**keys))
    designs = result.designs()
    assert designs["z"].tolist() == pytest.approx(expected) and designs["check"].tolist() == list(checks)
    assert designs["beta"].tolist() == pytest.approx(lognormal_beta(1.1, 0.1, 0.9 * LOADS * expected, 0.2), abs=1e-5)
    assert not result.warnings and result.to_dict()["current"]["material"] is None


def test_the_spare_capacity_of_a_rating_from_a_list():
    designs = calibrate.assess(rating(sizes=[0.1, 0.3, 0.6])).designs()
    assert (designs["beta"] - designs["beta_spare"]).tolist() == pytest.approx(
        [lognormal_beta(1.76, 0.1, 0.9, 0.2)] * 3
    )


def test_boxes_prove_the_best_rating_factors():
    """The grid has 2 million points, which is more than the method could try."""
    factors = {name: {"value": 1.6, "min": 1.2, "max": 2.6, "step": 0.001} for name in ("g", "h")}
    problem = changed(rating(checks={"c": "R >= where(load < 3, g, h)*RF*S"}), {"factors": factors})
    data = calibrate.run(problem, {"calibration.target": "3 + (load - 1)*(load - 2)/12"}).to_dict()
    best = [round(float(factor_for(beta, 1.1, 0.1)), 3) for beta in (3, 3.5)]
    assert list(data["rounded"]["factors"].values()) == best and data["rounding_proven"]


def test_a_rating_that_is_written_as_a_size_is_told_so():
    with pytest.raises(InputError, match=r'set design.choose = "largest"'):
        calibrate.assess(rating(choose=None))
    (warning,) = [
        each for each in calibrate.assess(rating(choose=None, min=0.1)).warnings if each.code == "suspect_input"
    ]
    assert 'design.choose = "largest"' in warning.message


def test_a_rising_list_of_ratings_is_told_so():
    (warning,) = calibrate.assess(rating(choose=None, sizes=[0.05, 0.1, 0.3, 0.6])).warnings
    assert 'design.choose = "largest"' in warning.message


def test_a_size_that_is_written_as_a_rating_is_told_so():
    with pytest.raises(InputError, match=r"however large.*design.max, or leave out design.choose"):
        calibrate.assess(rating(checks={"c": "RF*R >= g*S"}))


def test_the_signs_of_a_rating_are_checked():
    assert "beta_falls_with_size" in codes(calibrate.assess(RATING, {"limit_states.strength": "RF*R - S/9"}))


def test_a_rating_below_its_min_has_no_answer():
    with pytest.raises(NoAnswerError, match=r"design 3 .* beyond design.min"):
        calibrate.assess(rating(min=0.2))


def test_max_stops_a_calibration_of_the_smallest_size():
    problem = changed(
        rating(choose=None, max=7, checks={"c": "RF*R >= g*S"}), {"limit_states": {"strength": "RF*R - S"}}
    )
    result = calibrate.run(problem, {"calibration.target": 4})
    assert result.factors.loc["g", "calibrated"] == pytest.approx(1.75, abs=1e-4) and "at_size_limit" in codes(result)


def test_design_values_of_a_rating():
    result = calibrate.design_values(RATING)
    assert result.designs()["z"].tolist() == pytest.approx(1 / (factor_for(3, 1.1, 0.1) * LOADS), rel=1e-5)
    assert not result.warnings and np.isfinite(result.designs()["factor.R"]).all()


def test_a_target_by_cost_is_that_of_the_least_total_cost():
    def total(rating_factor, load):
        return 10 / rating_factor + 5000 * special.ndtr(-lognormal_beta(1.1, 0.1, 0.9 * load * rating_factor, 0.2))

    best = [
        optimize.minimize_scalar(total, bounds=(0.05 / q, 1 / q), args=(q,), options={"xatol": 1e-9}).x for q in LOADS
    ]
    expected = [lognormal_beta(1.1, 0.1, 0.9 * q * z, 0.2) for q, z in zip(LOADS, best, strict=True)]
    result = calibrate.assess(RATING, {"calibration.target": {"cost": "10/RF", "failure_cost": 5000}})
    assert [each["target"] for each in result.to_dict()["current"]["designs"]] == pytest.approx(expected, abs=2e-3)
