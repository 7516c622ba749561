"""The examples with time and evidence, and the manual's page on them, against independent calculations."""

import tomllib

import numpy as np
import peers
import pytest
from manual import blocks, prints
from scipy import optimize, special, stats
from support import example

import calibrate

NODES = np.linspace(-7, 7, 561)
WEIGHTS = stats.norm.pdf(NODES) * (NODES[1] - NODES[0])


def lognormal(cov):
    """Of mean 1."""
    zeta = np.sqrt(np.log1p(cov**2))
    return stats.lognorm(zeta, scale=np.exp(-(zeta**2) / 2))


def gumbel_mean(mean, std, count):
    """Of the largest of `count` repetitions, whose standard deviation is the same."""
    return mean + std * np.sqrt(6) / np.pi * np.log(count)


def gumbel(mean, std):
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def test_psi_for_imposed_load_with_wind_by_openturns():
    wind = 0.5 / gumbel(1, 0.3).ppf(0.98)

    def design_point(imposed_count, wind_count):
        keys = {"R": ("lognormal", 1, 0.15), "G": ("normal", 1, 0.1)}
        keys |= {"Q": ("gumbel", gumbel_mean(0.75, 0.225, imposed_count), 0.225)}
        keys |= {"W": ("gumbel", gumbel_mean(1, 0.3, wind_count), 0.3)}

        def analysis(z):
            return peers.analysis(keys, f"{z}*R - 0.5*G - 0.5*Q - {wind}*W")

        z = optimize.brentq(lambda z: analysis(z).getHasoferReliabilityIndex() - 3.8, 2, 4)
        return np.array(analysis(z).getPhysicalSpaceDesignPoint())[2:]

    (imposed, wind_beside), (imposed_beside, wind_leading) = design_point(1, 5), design_point(0.1, 50)
    result = calibrate.design_values(example("imposed_and_wind")).to_dict()
    expected = {"Q": imposed_beside / imposed, "W": wind_beside / wind_leading}
    assert result["designs"][1]["psi"] == pytest.approx(expected, abs=2e-3)
    assert result["means"]["psi"] == pytest.approx({"Q": 0.70, "W": 0.78}, abs=0.005)


def test_the_design_fatigue_factor_in_closed_form():
    delta, curve, stress = lognormal(0.3), lognormal(0.49), lognormal(0.2)
    mean = np.log(delta.median() * curve.median() / stress.median() ** 3 / curve.ppf(0.023))
    std = np.sqrt(np.log1p(0.3**2) + np.log1p(0.49**2) + 9 * np.log1p(0.2**2))

    def beta(factor):
        by_end, before = special.ndtr(-(mean + np.log(factor * 25 / np.array([25, 24]))) / std)
        return -special.ndtri((by_end - before) / (1 - before))

    factors = calibrate.run(example("fatigue")).factors.loc["DFF"]
    assert factors["calibrated"] == pytest.approx(optimize.brentq(lambda x: beta(x) - 3.7, 2, 10), abs=2e-3)
    assert (round(factors["calibrated"], 1), factors["rounded"]) == (5.2, 5)


def test_the_factor_after_a_proof_load_by_quadrature():
    strength = lognormal(0.2)

    def beta(gamma, share, proof):
        z = gamma * (1.2 * (1 - share) + 1.35 * share) / strength.ppf(0.05)
        traffic, weight = np.linspace(0.5, 4, 1401), (1 - share) * (1 + 0.08 * NODES[::8, None])
        weaker, excluded = (strength.cdf((weight + share * load) / z) for load in (traffic, proof))
        density = gumbel(gumbel_mean(0.8, 0.096, 15), 0.096).pdf(traffic)
        failed = np.trapezoid(np.maximum(weaker - excluded, 0) * density, traffic)
        return -special.ndtri(WEIGHTS[::8] @ failed / (WEIGHTS[::8] @ (1 - excluded[:, 0])))

    def best(proof):
        def misses(gamma):
            return sum((beta(gamma, share, proof) - 3.5) ** 2 for share in (0.3, 0.5, 0.7))

        return optimize.minimize_scalar(misses, bounds=(0.8, 1.6)).x

    gamma = calibrate.run(example("proof_load")).factors.loc["gamma_R", "calibrated"]
    assert gamma == pytest.approx(best(1.3), abs=0.01)
    assert [best(1.3), best(0)] == pytest.approx([0.89, 1.18], abs=0.005)


def test_the_problem_of_the_manual():
    page = "docs/reference/time.md"
    design = calibrate.assess(tomllib.loads(blocks(page, "toml")[0])).designs().iloc[0]
    assert prints(page, design[["beta", "beta_true"]])
