"""β under a hazard, against closed forms, quadrature and a simulation of the events."""

import re

import numpy as np
import pytest
from data_problems import messages
from hazard_problems import CURVED, K0, LEVELS, POWER_LAW, RATES, SLOPE, beta_by_quadrature, collapse, rate
from scipy import integrate, optimize, stats
from support import codes, variable

import calibrate
from calibrate import InputError


def designs_of(problem):
    return calibrate.assess(problem).designs()


def test_a_power_law_has_the_closed_form_of_the_risk_integral():
    """Pf = λ(median) exp(k² β²/2), where that is small."""
    expected = K0 * 3**-SLOPE * np.exp((SLOPE * 0.4) ** 2 / 2)
    assert designs_of(collapse(POWER_LAW, 3, 0.4, years=1))["pf"].item() == pytest.approx(expected, rel=1e-4)


def test_the_risk_targeted_motion_of_a_power_law():
    problem = collapse(POWER_LAW | {"return_period": 2475}, design={"parameter": "z"}, limit_states={"c": "z*C - A"})
    problem["calibration"]["target"] = {"pf": 1e-5, "annual": True}
    (design,) = calibrate.design_values(problem).to_dict()["designs"]
    size = (K0 * np.exp((SLOPE * 0.5) ** 2 / 2) / 1e-5) ** (1 / SLOPE)
    assert design["z"] == pytest.approx(size, rel=3e-4)
    assert design["risk_coefficient"] == pytest.approx(size / (K0 * 2475) ** (1 / SLOPE), rel=3e-4)
    assert (
        calibrate.design_values(
            problem | collapse(POWER_LAW, limit_states={"c": "z*C - A"}, calibration={"target": 3})
        ).to_dict()["designs"][0]["risk_coefficient"]
        is None
    )


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize(("median", "dispersion"), [(0.03, 0.3), (0.4, 0.05), (1, 0.5), (4, 0.9)])
def test_the_life_and_the_year_by_quadrature(median, dispersion, unit):
    designs = designs_of(collapse(CURVED | {"levels": (unit * LEVELS).tolist()}, unit * median, dispersion))
    expected = [beta_by_quadrature(median, dispersion, years) for years in (50, 1)]
    assert designs[["beta", "beta_annual"]].values[0] == pytest.approx(expected, abs=3e-4)


@pytest.mark.parametrize(
    "settings", [{"method": "sampling"}, {"combination": "process"}, {"method": "sampling", "combination": "process"}]
)
def test_other_settings_give_the_same(settings):
    assert designs_of(collapse(reliability=settings))["beta"].item() == pytest.approx(
        beta_by_quadrature(1, 0.5, 50), abs=0.015
    )


@pytest.mark.parametrize("years", [1, 50])
@pytest.mark.parametrize("has_third_variable", [False, True])
def test_form_finds_the_design_point_on_a_corner_too(years, has_third_variable):
    medians = np.geomspace(0.1, 3, 40)
    problem = collapse(
        median="m", method="form", years=years, population={"m": medians.tolist()}, reliability={"true_beta": False}
    )
    if has_third_variable:
        problem["variables"]["C"]["dispersion"] = 0.4
        problem["variables"]["M"] = {"dist": "lognormal", "median": 1, "dispersion": 0.3}
        problem["limit_states"] = {"collapse": "M*C - A"}
    u = np.linspace(-6, 0, 60_001)[:, None]
    of_hazard = stats.norm.isf(-np.expm1(-years * rate(medians * np.exp(0.5 * u))))
    distance = np.hypot(u, np.maximum(of_hazard, 0)).min(axis=0)
    assert designs_of(problem)["beta"].to_numpy() == pytest.approx(distance, abs=3e-4)


def test_a_constant_capacity_and_a_rate_of_zero():
    capped = CURVED | {"rates": [*RATES[:8].tolist(), 0, 0, 0, 0]}
    assert designs_of(collapse(capped, 0.3, 0))["pf"].item() == pytest.approx(-np.expm1(-50 * rate(0.3)), rel=1e-6)
    expected = beta_by_quadrature(1.2, 0.3, 50, lambda x: np.where(x < LEVELS[8], rate(x, LEVELS[:8], RATES[:8]), 0))
    assert designs_of(collapse(capped, 1.2, 0.3))["beta"].item() == pytest.approx(expected, abs=1e-3)


def test_a_flat_start_and_a_flat_stretch():
    rates = np.r_[RATES[2], RATES[2], RATES[2:6], RATES[5], RATES[7:]]
    expected = beta_by_quadrature(0.3, 0.6, 1, lambda x: rate(x, LEVELS, rates))
    for method, tolerance in (("exact", 3e-4), ("sampling", 0.015)):
        designs = designs_of(collapse(CURVED | {"rates": rates.tolist()}, 0.3, 0.6, method, years=1))
        assert designs["beta"].item() == pytest.approx(expected, abs=tolerance)


def simulated_beta(is_failure, count=400_000, years=20):
    """Events of the power law above 0.1 in each life. `is_failure` takes the life, the time and the level of each."""
    generator = np.random.default_rng(0)
    lives = np.repeat(np.arange(count), generator.poisson(years * K0 * 0.1**-SLOPE, count))
    levels = 0.1 * generator.random(len(lives)) ** (-1 / SLOPE)
    failing = is_failure(lives, generator.uniform(0, years, len(lives)), levels)
    return stats.norm.isf(len(np.unique(lives[failing])) / count)


FROM_A_TENTH = {"dist": "hazard", "levels": [0.1, 10], "rates": [K0 * 0.1**-SLOPE, K0 * 10**-SLOPE]}
CAPACITIES = np.exp(0.15 * np.random.default_rng(1).normal(size=400_000))


@pytest.mark.parametrize("method", ["exact", "sampling"])
def test_events_beside_a_sustained_load(method):
    sustained = np.random.default_rng(2).normal(0.25, 0.05, (400_000, 4))
    expected = simulated_beta(
        lambda life, time, level: level + sustained[life, (time // 5).astype(int)] > CAPACITIES[life]
    )
    load = {"Q": {"dist": "normal", "mean": 0.25, "std": 0.05, "interval": 5}}
    problem = collapse(FROM_A_TENTH, 1, 0.15, method, 20, variables=load, limit_states={"g": "C - Q - A"})
    assert designs_of(problem | {"reliability": {"method": method, "combination": "process"}})[
        "beta"
    ].item() == pytest.approx(expected, abs=0.03)
    by_form = designs_of(problem | {"reliability": {}})
    assert by_form["beta_true"].item() == pytest.approx(expected, abs=0.03)


def test_events_on_a_structure_that_ages():
    expected = simulated_beta(lambda life, time, level: level > CAPACITIES[life] * (1 - 0.02 * np.ceil(time)))
    settings = {"age": "t", "combination": "process"}
    problem = collapse(
        FROM_A_TENTH, 1, 0.15, "sampling", 20, limit_states={"g": "C*(1 - 0.02*t) - A"}, reliability=settings
    )
    assert designs_of(problem)["beta"].item() == pytest.approx(expected, abs=0.03)


def test_evidence_about_the_capacity():
    def density(u):
        return stats.norm.pdf(u) * -np.expm1(-50 * rate(np.exp(0.5 * u)))

    least = np.log(0.8) / 0.5
    expected = stats.norm.isf(integrate.quad(density, least, 8, limit=200)[0] / stats.norm.sf(least))
    assert designs_of(collapse(method="sampling", given={"stood": "C > 0.8"}))["beta"].item() == pytest.approx(
        expected, abs=0.02
    )
    with pytest.raises(InputError, match=r"given\.stood: uses A"):
        designs_of(collapse(method="sampling", given={"stood": "C > A"}))


def test_the_share_from_beyond_the_curve():
    short = CURVED | {"levels": LEVELS[:9].tolist(), "rates": RATES[:9].tolist()}

    def share(median):
        beyond = beta_by_quadrature(median, 0.4, 1, lambda x: rate(np.maximum(x, LEVELS[8]), LEVELS[:9], RATES[:9]))
        return stats.norm.sf(beyond) / stats.norm.sf(
            beta_by_quadrature(median, 0.4, 1, lambda x: rate(x, LEVELS[:9], RATES[:9]))
        )

    for wanted, warns in ((0.04, False), (0.06, True)):
        median = optimize.brentq(lambda each, wanted=wanted: share(each) - wanted, 0.1, 2, xtol=1e-4)
        assert (
            "Up to 6% of Pf comes from beyond"
            in messages(calibrate.assess(collapse(short, median, 0.4, years=1)), "beyond_table")
        ) == warns
    assert "capacities below the first level" in messages(
        calibrate.assess(collapse(median=0.02, years=1)), "beyond_table"
    )
    assert "beyond_table" not in codes(calibrate.assess(collapse()))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables.A.rates": RATES[::-1].tolist()}, "rates, item 2: is above the one before"),
        ({"variables.A.levels": [1, 2]}, "has 2 levels but 12 rates"),
        ({"variables.A.rates": [1e-3] + [0] * 11}, "fewer than two positive rates"),
        ({"variables.A.cov": 0.3}, "takes no cov"),
        ({"variables.A.companion": {"mean": 1}}, "takes no companion"),
        ({"variables.B": CURVED}, "can have one hazard"),
        ({"variables.A": {"dist": "hazard"}}, "needs levels and rates, or else curves"),
        ({"correlation": [["A", "C", 0.2]]}, "A is a hazard"),
        ({"calibration": {}}, "reference_period: is missing, and a hazard needs it"),
        ({"variables.A.return_period": 1}, "return_period: is shorter than"),
        ({"design": {"parameter": "z", "checks": {"c": "z >= A"}}}, "A has no nominal value"),
        ({"variables.C.median": "return_level(C, 50)"}, "takes the name of a hazard"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        calibrate.assess(collapse(), changes)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("scale", "dispersion", "weight", "years"), [(0.05, 0.2, 0.4, 1), (0.005, 0.3, 0.3, 50), (0.21, 0.37, 0.22, 1)]
)
def test_sampling_finds_the_events_where_gravity_alone_is_nearer(scale, dispersion, weight, years, seed):
    levels = np.array([0.01, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6])
    rates = scale * np.array([0.1, 0.02, 0.007, 0.002, 4e-4, 5e-5, 3e-6])
    u = np.linspace(-8, 8, 1601)
    spare = np.exp(dispersion * u[:, None]) - weight * (1 + 0.1 * u)
    failure = np.where(spare > 0, -np.expm1(-years * rate(np.maximum(spare, 1e-9), levels, rates)), 1)
    weights = stats.norm.pdf(u) * (u[1] - u[0])
    problem = collapse(
        {"dist": "hazard", "levels": levels.tolist(), "rates": rates.tolist()},
        *(1, dispersion, "sampling", years),
        variables={"G": {"dist": "normal", "mean": weight, "cov": 0.1}},
        limit_states={"g": "C - G - A"},
        reliability={"seed": seed},
    )
    assert designs_of(problem)["beta"].item() == pytest.approx(stats.norm.isf(weights @ failure @ weights), abs=0.015)


def test_the_last_year_is_not_held_against_the_tail_of_the_whole_life():
    assert "beyond_table" not in codes(calibrate.assess(collapse(median=1.5, reliability={"measure": "last_year"})))


def test_the_error_of_form_in_the_annual_beta_is_warned_of():
    variables = {"C": {"dist": "lognormal", "median": 3, "dispersion": 0.25}, "G": variable(1.05, 0.1)}
    result = calibrate.assess(collapse(method="form", variables=variables, limit_states={"g": "C - G - A"}))
    u = np.linspace(-8, 8, 1601)
    reserve = 3 * np.exp(0.25 * u[:, None]) - (1.05 + 0.1 * u)
    failure = np.where(reserve > 0, -np.expm1(-rate(np.maximum(reserve, 0.01))), 1)
    density = stats.norm.pdf(u) * (u[1] - u[0])
    error = result.designs()["beta_annual"].item() - stats.norm.isf(density @ failure @ density)
    (message,) = [warning.message for warning in result.warnings if warning.code == "period_bias"]
    assert error > 0.07
    assert float(re.search(r"overstates the annual β by about ([\d.]+),", message)[1]) == pytest.approx(error, abs=0.02)


def test_a_right_annual_beta_draws_no_warning():
    assert "period_bias" not in codes(calibrate.assess(collapse(POWER_LAW, method="form")))


def test_a_ratio_with_the_hazard_is_refused_with_the_remedy():
    with pytest.raises(calibrate.InputError, match="A hazard is 0 where there is no event"):
        calibrate.assess(collapse(method="form", years=1, limit_states={"g": "log(C/A)"}))
