"""Statistics that follow the size, with each method and job, and with companions, time, correlations and evidence."""

import numpy as np
import pytest
from member_problems import LOADS, following, following_beta, log_moments, lognormal, lognormal_beta
from scipy import integrate, optimize, special, stats

import calibrate
from calibrate import InputError
from calibrate.assessment.assessor import Assessor
from calibrate.model.build import build_model
from calibrate.problem.validation import validated

Z = 1.8 * LOADS
SECTIONS = [
    {"name": "A", "z": 2.0, "t": 10, "curve": "a"},
    {"name": "B", "z": 4.0, "t": 20, "curve": "b"},
    {"name": "C", "z": 9.0, "t": 30, "curve": "b"},
]


def best_factor(beta_of_sizes):
    return optimize.minimize_scalar(lambda g: np.mean((beta_of_sizes(g * LOADS) - 3) ** 2), bounds=(1.2, 3)).x


def betas(problem, **overrides):
    return calibrate.assess(problem, overrides).designs()["beta"].to_numpy()


@pytest.mark.parametrize(("method", "within"), [("form", 1e-4), ("sorm", 2e-4), ("exact", 1e-3), ("sampling", 5e-3)])
def test_a_calibration_by_every_method(method, within):
    result = calibrate.run(following(reliability={"method": method}))
    factor = result.factors.loc["g", "calibrated"]
    assert factor == pytest.approx(best_factor(following_beta), abs=within)
    assert result.designs("calibrated")["beta"].tolist() == pytest.approx(
        following_beta(factor * LOADS), abs=2 * within
    )


@pytest.mark.parametrize("method", ["form", "exact", "sampling"])
def test_the_slope_has_the_term_of_the_statistics(method):
    assessor = Assessor(build_model(validated({"format": 1} | following(reliability={"method": method}))))
    slope = assessor.at(assessor.model.factors.current, slopes=True).outcome.slope[0]
    assert slope == pytest.approx((following_beta(Z * 1.0001) - following_beta(Z)) / 1e-4, abs=0.03)


def test_the_true_beta_of_each_set_has_its_own_statistics():
    result = calibrate.run(following(limit_states={"other": "1.05*z*R - S"}))
    for name, factor in result.factors.loc["g"].items():
        assert result.designs(name)["beta_true"].tolist() == pytest.approx(following_beta(factor * LOADS), abs=2e-3)


def test_the_size_may_act_through_the_statistics_alone():
    problem = following(
        variables={"R": lognormal("1.1*z", "0.05 + 0.02*z", nominal="z")}, limit_states={"strength": "R - S"}
    )
    result = calibrate.run(problem, {"design.checks.c": "R >= g*S"})
    assert result.factors.loc["g", "calibrated"] == pytest.approx(best_factor(following_beta), abs=1e-4)


def test_a_check_reads_a_fractile_at_the_size_that_it_tries():
    def characteristic(z):
        mean, std = log_moments(1.1, 0.05 + 0.02 * z)
        return np.exp(mean + std * special.ndtri(0.05))

    expected = [optimize.brentq(lambda z: z * characteristic(z) - 1.8 * load, 1, 12) for load in LOADS]  # noqa: B023
    as_nominal = following(variables={"R": lognormal(1.1, "0.05 + 0.02*z", fractile=0.05)})
    as_call = following(define={"R_k": "fractile(R, 0.05)"}, design={"checks": {"c": "z*R_k >= g*S"}})
    for problem in (as_nominal, as_call):
        designs = calibrate.assess(problem).designs()
        assert designs["z"].tolist() == pytest.approx(expected)
        assert designs["beta"].tolist() == pytest.approx(following_beta(np.array(expected)), abs=1e-5)


def test_a_limit_state_reads_a_constant_and_a_mean_at_the_size():
    variables = {
        "k": {"dist": "constant", "mean": "1 + 0.01*z"},
        "R": {"dist": "lognormal", "bias": "1.2 - 0.02*z", "cov": 0.1},
    }
    result = calibrate.run(
        following(variables=variables, define={"m": "2*mean(R)"}, limit_states={"strength": "k*z*R*m/2 - S"})
    )
    z = result.designs("calibrated")["z"].to_numpy()
    expected = lognormal_beta((1 + 0.01 * z) * z * (1.2 - 0.02 * z) ** 2, 0.1, 0.9 * LOADS, 0.2)
    assert result.designs("calibrated")["beta"].tolist() == pytest.approx(expected, abs=1e-5)
    assert result.designs("calibrated")["design_point.k"].tolist() == pytest.approx(1 + 0.01 * z)


def test_a_section_gives_a_nominal_value_a_label_and_a_column_of_the_report():
    strength = {"dist": "lognormal", "nominal": "where(t <= 16, 1, 0.95)", "bias": "1.3 - 0.1*lam"}
    problem = following(
        define={"lam": "sqrt(R)*20/t"},
        variables={"R": strength | {"cov": "where(curve == 'a', 0.08, 0.12)"}},
        design={"sizes": {"rows": SECTIONS}},
        report={"x": "lam", "lines": "curve"},
    )
    nominal, z = np.array([1, 0.95, 0.95]), np.array([2, 4, 9])
    slenderness = np.sqrt(nominal) * 20 / [10, 20, 30]
    designs = calibrate.assess(problem).designs()
    assert designs["section"].tolist() == ["A", "B", "C"] and designs["curve"].tolist() == ["a", "b", "b"]
    assert designs["lam"].tolist() == pytest.approx(slenderness)
    expected = lognormal_beta(z * nominal * (1.3 - 0.1 * slenderness), [0.08, 0.12, 0.12], 0.9 * LOADS, 0.2)
    assert designs["beta"].tolist() == pytest.approx(expected, abs=1e-5)


def test_a_companion_follows_the_size():
    load = following()["variables"]["S"] | {"companion": {"bias": "0.5 + 0.05*z"}}
    wind = lognormal(1.3, 0.1, companion={"mean": 0.6})
    result = calibrate.run(following(variables={"S": load, "W": wind}, limit_states={"strength": "z*R - S*W"}))
    z = result.designs("calibrated")["z"].to_numpy()
    demand = LOADS * np.maximum(0.9 * 0.6, 1.3 * (0.5 + 0.05 * z))
    expected = lognormal_beta(1.1 * z, 0.05 + 0.02 * z, demand, np.sqrt(1.04 * 1.01 - 1))
    assert result.designs("calibrated")["beta"].tolist() == pytest.approx(expected, abs=1e-5)


def test_a_correlation_is_converted_at_each_size():
    def beta(z):
        (first, first_std), (second, second_std) = log_moments(1.1 * z, 0.05 + 0.02 * z), log_moments(0.9 * LOADS, 0.2)
        covariance = np.log1p(0.4 * (0.05 + 0.02 * z) * 0.2)
        return (first - second) / np.sqrt(first_std**2 + second_std**2 - 2 * covariance)

    result = calibrate.run(following() | {"correlation": [["R", "S", 0.4]]})
    assert result.factors.loc["g", "calibrated"] == pytest.approx(best_factor(beta), abs=2e-4)


@pytest.mark.parametrize(
    ("keys", "within"),
    [
        ({"method": "exact"}, 2e-3),
        ({"method": "exact", "combination": "process"}, 2e-3),
        ({"method": "sampling", "combination": "process", "age": "t"}, 0.015),
    ],
    ids=["combinations", "history", "ageing"],
)
def test_a_load_in_time_that_follows_the_size(keys, within):
    decay = 0.01 * ("age" in keys)

    def beta(z, load):
        (mean, std), (load_mean, load_std) = (
            log_moments(1.1 * z, 0.05 + 0.02 * z),
            log_moments(0.9 * load, 0.25 - 0.01 * z),
        )

        def failure(u):
            strength = mean + std * u + np.log(1 - decay * np.arange(1, 11))
            return stats.norm.pdf(u) * -np.expm1(special.log_ndtr((strength - load_mean) / load_std).sum())

        return -special.ndtri(integrate.quad(failure, -9, 6, epsabs=1e-13)[0])

    load = following()["variables"]["S"] | {"cov": "0.25 - 0.01*z", "interval": 1}
    state = {"strength": "z*R*(1 - 0.01*t) - S"} if decay else {}
    problem = following(
        variables={"S": load}, calibration={"reference_period": 10}, reliability=keys, limit_states=state
    )
    designs = calibrate.run(problem).designs("calibrated")
    assert designs["beta"].tolist() == pytest.approx(list(map(beta, designs["z"], LOADS)), abs=within)


def test_evidence():
    def beta(z, load):
        (mean, std), (load_mean, load_std) = log_moments(1.1 * z, 0.05 + 0.02 * z), log_moments(0.9 * load, 0.2)
        least = (np.log(1.6 * load) - mean) / std
        failure = integrate.quad(
            lambda u: stats.norm.pdf(u) * special.ndtr((load_mean - mean - std * u) / load_std), least, 8
        )
        return -special.ndtri(failure[0] / special.ndtr(-least))

    problem = following(given={"proof": "z*R > 1.6*load"}, reliability={"method": "sampling"})
    designs = calibrate.run(problem, {"calibration.target": 3.8}).designs("calibrated")
    assert designs["beta"].tolist() == pytest.approx(list(map(beta, designs["z"], LOADS)), abs=0.015)


def test_design_values_without_checks():
    designs = calibrate.design_values(following(design={"checks": None})).designs()
    assert following_beta(designs["z"].to_numpy()).tolist() == pytest.approx([3] * 3, abs=1e-4)


def test_a_target_by_cost():
    def beta_at_least_cost(row):
        def cost(z):
            return z / LOADS[row] + 500 * special.ndtr(-following_beta(z)[row])

        z = optimize.minimize_scalar(cost, bounds=(1.3 * LOADS[row], 3.5 * LOADS[row]), options={"xatol": 1e-9}).x
        return following_beta(z)[row]

    designs = calibrate.assess(following(calibration={"target": {"cost": "z/load", "failure_cost": 500}})).designs()
    assert designs["target"].tolist() == pytest.approx(list(map(beta_at_least_cost, range(3))), abs=2e-3)


def test_a_sensitivity_moves_the_cov_at_every_size():
    inputs = calibrate.study(following()).to_dict()["sensitivities"]
    expected = best_factor(lambda z: following_beta(z, 1.1)) - best_factor(following_beta)
    assert next(each for each in inputs if each["input"] == "cov of R")["up"]["g"] == pytest.approx(expected, abs=2e-4)


def test_trial_sizes_with_impossible_statistics_do_not_stop_the_search():
    """The COV is negative above z = 9, which the search reaches."""
    problem = following(variables={"R": {"dist": "lognormal", "bias": 1.1, "cov": "0.18 - 0.02*z"}})
    best = optimize.minimize_scalar(
        lambda g: np.mean((lognormal_beta(1.1 * g, 0.18 - 0.02 * g * LOADS, 0.9, 0.2) - 3) ** 2), bounds=(1.2, 2.2)
    )
    assert calibrate.run(problem).factors.loc["g", "calibrated"] == pytest.approx(best.x, abs=1e-4)
    with pytest.raises(InputError, match=r"variables.R.cov: must be 0 or more.*design 3"):
        betas(problem, **{"factors.g.value": 2.5})


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"variables": {"R": lognormal("1.2 - 0.01*z*R", 0.1)}}, "the nominal value of R depends on itself"),
        ({"variables": {"R": lognormal(1.1, "0.01*z*R", fractile=0.05)}}, "is a circle"),
        ({"variables": {"R": lognormal(1.1, "0.01*z*std(R)")}}, "is a circle"),
        ({"variables": {"R": lognormal(1.1, "0.01*z*g")}}, 'variables.R.cov: uses the factor "g"'),
        ({"calibration": {"target": "3 + cov(R)"}}, "calibration.target: uses a statistic that follows the size"),
        ({"design": {"min": "cov(R)"}}, "design.min: uses a statistic that follows the size"),
        (
            {"variables": {"S": lognormal(1, 0.2, interval="z")}, "calibration": {"reference_period": 9}},
            "S.interval: uses",
        ),
        ({"design": {"sizes": {"rows": SECTIONS}}, "define": {"k": "where(curve == 'A', 1, 2)"}}, 'unknown label "A"'),
        ({"report": {"x": "slenderness"}}, 'report.x: unknown column "slenderness"'),
    ],
)
def test_bad_input_names_its_place(sections, message):
    with pytest.raises(InputError, match=message):
        calibrate.run(following(**sections))
