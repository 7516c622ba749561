"""Factors at which some design has no size bound the search, and the result says so."""

import pytest
from support import codes

import calibrate

PLAIN = {
    "population": {"a": [1, 2, 3]},
    "variables": {
        "R": {"dist": "lognormal", "bias": 1.2, "cov": 0.12},
        "S": {"dist": "lognormal", "bias": 0.9, "cov": 0.25},
    },
    "factors": {"g": {"value": 1.6, "min": 1, "max": 4, "step": 0.05}},
    "calibration": {"target": 3.5},
}
FIRST = {"checks": {"k": "x*R >= g*a*S"}}


def message_of(design, limit_state, target=3.5):
    result = calibrate.run(
        PLAIN | {"design": design, "limit_states": {"l": limit_state}}, {"calibration.target": target}
    )
    return " ".join(each["message"] for each in result.to_dict()["warnings"] if each["code"] == "at_size_limit")


def test_a_size_that_vanishes_asks_for_a_least_size():
    design = {"parameter": "z", "checks": {"k": "(z + 1.3)*R >= g*a*S"}}
    message = message_of(design, "(z + 1.3)*R - a*S", target=1.5)
    assert "Beyond g = 1.3, the checks pass at any size of z in design 1" in message and "design.min" in message
    assert not message_of(design | {"min": 1e-6}, "(z + 1.3)*R - a*S", target=1.5)


def test_a_limit_at_the_far_end_of_a_level_stretch_is_named():
    design = {"parameters": {"x": FIRST, "y": {"checks": {"m": "x + y >= 2.2*a^0.8"}}}}
    assert "design.parameters.y.min" in message_of(design, "(x + y)*R - a*S")


def test_a_rating_that_falls_to_zero_is_named():
    design = {"parameter": "z", "choose": "largest", "checks": {"k": "5*R >= g*(a + z)*S"}}
    assert "Beyond g = 1.6667, no size of z passes" in message_of(design, "5*R - (a + z)*S")


@pytest.mark.parametrize(("largest", "warns"), [(5.2, True), (9, False)])
def test_the_end_of_a_catalogue_is_named(largest, warns):
    design = {"parameters": {"x": FIRST, "y": {"checks": {"m": "y >= x"}, "sizes": [1, 2, 3, 4, 5, largest]}}}
    assert ("no size of y passes" in message_of(design, "x*R - a*S")) == warns


def test_a_limit_where_the_factors_are_worse_draws_no_warning():
    design = {"parameter": "z", "checks": {"k": "(z + 1.3)*R >= g*a*S"}}
    assert "at_size_limit" not in codes(
        calibrate.run(PLAIN | {"design": design, "limit_states": {"l": "(z + 1.3)*R - a*S"}})
    )
