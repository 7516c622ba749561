"""A target by cost under a proof load, against quadrature and a search over the sizes."""

import numpy as np
import pytest
from scipy import optimize, special, stats
from support import assessed, variable

import calibrate

SPREAD, SCALE = np.sqrt(np.log(1.04)), 0.25 * np.sqrt(6) / np.pi
STRENGTH = stats.lognorm(SPREAD, scale=np.exp(-(SPREAD**2) / 2))
LOAD = stats.gumbel_r(1 - np.euler_gamma * SCALE, SCALE)


def target_of(proof_load, failure_cost):
    result = assessed(
        {"R": variable(1, 0.2, "lognormal"), "S": variable(1, 0.25, "gumbel")},
        "z*R - S",
        "sampling",
        design={"parameter": "z", "checks": {"size": "z >= 3"}},
        given={"proof": f"z*R > {proof_load}"},
        calibration={"target": {"cost": "z", "failure_cost": failure_cost}},
    )
    return result.designs()["target"].item()


@pytest.mark.parametrize(("proof_load", "failure_cost"), [(2.7, 2e5), (2.6, 3e4), (2.6, 1e5)])
def test_the_least_cost_after_a_proof_load(proof_load, failure_cost):
    def pf(z):
        passed = np.linspace(proof_load / z, 4, 20001)
        return np.average(LOAD.sf(z * passed), weights=STRENGTH.pdf(passed))

    best = optimize.minimize_scalar(lambda z: z + failure_cost * pf(z), bounds=(2.5, 6)).x
    assert target_of(proof_load, failure_cost) == pytest.approx(-special.ndtri(pf(best)), abs=0.025)


def test_a_proof_load_that_makes_any_size_safe_enough_leaves_no_least_cost():
    with pytest.raises(calibrate.NoAnswerError, match="no least value"):
        target_of(3.2, 1e4)
