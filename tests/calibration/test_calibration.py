from functools import cache
from itertools import product

import closed_form
import numpy as np
import pyomo.core as pyo
import pytest
from closed_form import BOUNDS, NAMES, betas, objective, problem
from scipy import optimize, special
from support import both_solvers, codes, example, needs_ipopt, variable

import calibrate
from calibrate import NoAnswerError

pytestmark = pytest.mark.usefixtures("without_what_if")
PENALTIES = ["squared", "absolute", "asymmetric", "log_probability", "worst"]


@cache
def by_evolution(penalty, floor):
    def cost(x):
        return objective(x.T, penalty) + 100 * np.maximum((floor or -9) - betas(x.T).min(axis=-1), 0)

    return optimize.differential_evolution(
        cost, BOUNDS, popsize=40, maxiter=1500, tol=1e-9, seed=0, vectorized=True, updating="deferred", polish=False
    ).fun


@both_solvers
@pytest.mark.parametrize("floor", [None, 3.45])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_least_objective_within_the_bounds(penalty, floor, solver):
    result = calibrate.run(problem(penalty=penalty, **({"min_beta": floor} if floor else {})), solver=solver)
    x = result.factors["calibrated"][NAMES].to_numpy()
    assert result.designs("calibrated")["beta"].tolist() == pytest.approx(betas(x), abs=1e-6)
    assert result.summary.loc["objective", "calibrated"] == pytest.approx(objective(x, penalty), abs=1e-6)
    assert objective(x, penalty) == pytest.approx(by_evolution(penalty, floor), rel=1e-3)
    assert betas(x).min() >= (floor or 0) - 1e-6
    assert result.to_dict(summary=True)["solver"] == solver


@needs_ipopt
def test_the_solvers_agree_on_a_kink_between_two_checks():
    results = [
        calibrate.run(example("eurocode_ab"), {"population.t.count": 2}, solver=solver) for solver in ("ipopt", "scipy")
    ]
    assert results[0].factors["calibrated"].tolist() == pytest.approx(
        results[1].factors["calibrated"].tolist(), abs=1e-3
    )
    assert results[0].summary.loc["objective", "calibrated"] == pytest.approx(0.057738, abs=2e-6)
    x, d = results[0].factors["calibrated"], results[0].designs("calibrated")
    share = d["lo"] + d["t"] * (d["hi"] - d["lo"])
    permanent, live = (
        (1 - share) * (d["a_G"] * d["g_k"] + 1 - d["a_G"]),
        share * d["q_k"] * x[[f"gamma_Q[{q}]" for q in d["load"]]].to_numpy(),
    )
    assert np.abs(x["gamma_G"] * (1 - x["xi"]) * permanent - (1 - d["psi_0"]) * live).min() < 2e-4


@both_solvers
def test_a_constraint_added_to_the_pyomo_model_moves_the_optimum(solver):
    def extend(model):
        model.added = pyo.Constraint(expr=model.factor["gamma_Q"] / model.factor["gamma_G"] ** 2 <= 0.9)

    factors = calibrate.run(example("eurocode"), solver=solver, extend=extend).factors

    def along(gamma):
        return calibrate.assess(
            example("eurocode"), {"factors": {"gamma_G": gamma, "gamma_Q": 0.9 * gamma**2}}
        ).summary.loc["objective", "current"]

    gamma = optimize.minimize_scalar(along, bounds=(1.2, 1.5), options={"xatol": 1e-3}).x
    assert factors["calibrated"].tolist() == pytest.approx([gamma, 0.9 * gamma**2], abs=3e-3)
    assert factors.loc["gamma_Q", "rounded"] <= 0.9 * factors.loc["gamma_G", "rounded"] ** 2


@both_solvers
@pytest.mark.parametrize(
    ("text", "margin"),
    [
        ("phi[timber] >= phi[steel] - 0.1", lambda x: x[4] - x[3] + 0.1),
        ("gamma_Q*xi <= 1.1 and gamma_G >= 1.3", lambda x: np.minimum(1.1 - x[1] * x[2], x[0] - 1.3)),
        ("max(gamma_Q/phi[steel], 2*gamma_G/phi[steel]) <= 2.2", lambda x: 2.2 - np.maximum(x[1], 2 * x[0]) / x[3]),
        ("gamma_Q/phi <= 2.4", lambda x: 2.4 - x[1] / np.minimum(x[3], x[4])),
    ],
)
def test_constraints(text, margin, solver):
    x = calibrate.run(problem(constraints=[text]), solver=solver).factors["calibrated"][NAMES].to_numpy()
    reference = optimize.differential_evolution(
        lambda y: objective(y.T) + 100 * np.maximum(-margin(y), 0),
        BOUNDS,
        popsize=40,
        tol=1e-8,
        seed=0,
        vectorized=True,
        updating="deferred",
    )
    assert margin(x) >= -1e-6
    assert objective(x) == pytest.approx(reference.fun, rel=1e-3)


def test_a_floor_out_of_reach_names_the_designs_and_the_bounds():
    with pytest.raises(NoAnswerError, match=r"min_beta.*gamma_Q = 2.4 \(its max\).*material = timber"):
        calibrate.run(problem(min_beta=6.5))
    with pytest.raises(NoAnswerError, match=r"constraints.*xi >= 1.1.*0.6 ≤ xi ≤ 1"):
        calibrate.run(problem(constraints=["xi >= 1.1"]))


@pytest.mark.parametrize(
    ("penalty", "floor"), [("squared", None), ("squared", 3.45), ("worst", None), ("absolute", 3.3)]
)
def test_rounding_equals_full_enumeration_on_five_factors(penalty, floor):
    grid = np.array(
        list(product(*(np.arange(round(low / 0.05), round(high / 0.05) + 1) * 0.05 for low, high in BOUNDS)))
    )
    values = np.where(betas(grid).min(axis=1) >= (floor or 0), objective(grid, penalty), np.inf)
    data = calibrate.run(problem(0.05, penalty=penalty, **({"min_beta": floor} if floor else {}))).to_dict(summary=True)
    x = [data["rounded"]["factors"][name] for name in NAMES]
    assert x == [round(20 * value) / 20 for value in x]
    assert objective(x, penalty) == pytest.approx(values.min(), rel=1e-9)
    assert data["rounding_proven"]


def one_factor(**calibration):
    """z = γ, and β = 5 (γ − 1) + k."""
    return {
        "population": {"k": [0.0]},
        "variables": {"S": variable(1, 0.2)},
        "factors": {"gamma": {"value": 1.5, "min": 1, "max": 1.95, "step": 0.25}},
        "design": {"parameter": "z", "checks": {"c": "z >= gamma*S"}},
        "limit_states": {"g": "z + 0.2*k - S"},
        "calibration": {"target": 3.0, **calibration},
    }


def test_when_no_grid_point_keeps_the_floor():
    result = calibrate.run(one_factor(min_beta=4))
    assert result.factors.loc["gamma", "calibrated"] == pytest.approx(1.8)
    assert result.to_dict()["rounded"] is None and "no_rounded_factors" in codes(result)
    assert calibrate.run(one_factor(min_beta=3.75)).factors.loc["gamma", "rounded"] == 1.75


def test_a_design_of_weight_0_obeys_the_floor_but_is_not_in_the_objective():
    population = {"population.k": {"values": [0, -1], "weights": [1, 0]}}
    found = [
        calibrate.run(one_factor(penalty="worst", **keys), population).factors.loc["gamma", "calibrated"]
        for keys in ({}, {"min_beta": 2.5})
    ]
    assert found == pytest.approx([1.6, 1.7], abs=1e-5)


@pytest.mark.parametrize("method", ["form", "sorm", "exact", "sampling"])
def test_calibration_by_every_method(method):
    overrides = {
        "variables.S.dist": "gumbel",
        "variables.T": variable(0, 1e-3),
        "limit_states.g": "z - S - T",
        "factors.gamma.max": 3,
        "reliability.method": method,
    }
    scale = 0.2 * 6**0.5 / np.pi
    expected = 1 - scale * (np.euler_gamma + np.log(-special.log_ndtr(3)))
    assert calibrate.run(one_factor(), overrides).factors.loc["gamma", "calibrated"] == pytest.approx(
        expected, abs=0.01 if method == "sampling" else 1e-4
    )


@both_solvers
@pytest.mark.parametrize("cap", ["z <= 1.55", "gamma <= 1.55", "z^2 <= 1.55^2", "z*(3.1 - z) >= gamma*1.55"])
def test_the_optimiser_keeps_to_factors_that_give_every_design_a_size(cap, solver):
    result = calibrate.run(one_factor(target=4), {"design.checks.cap": cap}, solver=solver)
    assert result.factors.loc["gamma", "calibrated"] == pytest.approx(1.55, abs=1e-3)
    assert "at_size_limit" in codes(result)


def test_a_free_scale_is_named_and_the_nearest_optimum_is_given():
    overrides = {"factors.phi": {"value": 0.9, "min": 0.1, "max": 2}, "design.checks.c": "phi*z >= gamma*S"}
    result = calibrate.run(one_factor(target=4), overrides)
    nearest = np.array([1.8, 1]) * (1.5 * 1.8 + 0.9) / (1.8**2 + 1)
    assert result.factors["calibrated"].tolist() == pytest.approx(nearest, abs=1e-4)
    (message,) = (own.message for own in result.warnings if own.code == "not_identifiable")
    assert "gamma by +0.1, phi by +0.0556" in message


def test_the_range_of_a_factor():
    # With β = target ± 1 at the optimum, the objective is 1 + 25 Δγ².
    ranges = calibrate.run(one_factor(), {"population.k": [-1, 1]}).ranges
    assert ranges.loc["gamma"].tolist() == pytest.approx([1.6 - 0.002**0.5, 1.6 + 0.002**0.5], abs=3e-4)
    assert calibrate.run(one_factor()).ranges.loc["gamma"].tolist() == pytest.approx([1.598, 1.602], abs=2e-5)


def test_other_local_optima_are_listed():
    overrides = {
        "design.checks.c": "z >= 1.5 - (gamma - 1.2)^2*(gamma - 1.8)^2*9 + 0.01*gamma",
        "factors.gamma.value": 1.1,
    }
    data = calibrate.run(one_factor(), overrides).to_dict(summary=True)
    assert data["calibrated"]["factors"]["gamma"] == pytest.approx(1.8, abs=3e-3)
    assert [own["factors"]["gamma"] for own in data["other_optima"]] == pytest.approx([1.2], abs=3e-3)


def test_labels_can_be_held():
    overrides = {"factors.phi.fixed": ["steel"], "factors.phi.value": {"steel": 0.95, "timber": 0.7}}
    factors = calibrate.run(problem(), overrides).factors["calibrated"]
    assert factors["phi[steel]"] == 0.95 and factors["phi[timber]"] != 0.7


def test_a_large_population_finds_the_optimum_of_all_its_designs():
    result = calibrate.run(
        one_factor(penalty="worst", min_beta=2.1), {"population.k": {"from": -1, "to": 0.5, "count": 20_000}}
    )
    assert result.factors.loc["gamma", "calibrated"] == pytest.approx(1.65, abs=1e-5)


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("current", 2.5),
        ("3 + k + 0.5", 3.5),
        ({"safety_cost": "low", "consequence": "great"}, 4.3),
        ({"life_safety": 1e-6, "lethality": 0.1, "years": 50}, -special.ndtri(1 - (1 - 1e-5) ** 50)),
        # The least of 5 z + 2000 Φ(−β) is where φ(β) = 5 × 0.2 / 2000.
        ({"cost": "100 + 5*z", "failure_cost": 2000}, (-2 * np.log((2 * np.pi) ** 0.5 / 2000)) ** 0.5),
    ],
)
def test_each_way_to_set_the_target(target, expected):
    assert calibrate.assess(one_factor(target=target)).designs()["target"].item() == pytest.approx(expected, abs=1e-4)


def test_the_limit_state_furthest_below_its_own_target_governs():
    overrides = {"limit_states.sag": "z - 0.3 - S", "calibration.targets.sag": 1.2}
    design = calibrate.assess(one_factor(), overrides).designs().iloc[0]
    assert design[["limit_state", "beta", "target", "limit_states.sag"]].tolist() == [
        "g",
        pytest.approx(2.5),
        3,
        pytest.approx(1),
    ]
    assert calibrate.run(one_factor(), overrides | {"calibration.targets.sag": 2}).factors.loc[
        "gamma", "calibrated"
    ] == pytest.approx(1.7, abs=1e-4)


def test_the_summary_figures():
    summary, beta = calibrate.assess(problem()).summary["current"], betas(closed_form.CURRENT)
    weights = closed_form.WEIGHTS
    expected = [
        weights @ beta,
        beta.min(),
        np.cov(beta, aweights=weights, ddof=0) ** 0.5,
        -special.ndtri(weights @ special.ndtr(-beta)),
        weights @ (beta < 3.5),
    ]
    assert summary[["mean", "min", "std", "of_mean_pf", "below_target"]].tolist() == pytest.approx(expected, abs=1e-6)


def test_a_factor_whose_check_never_governs_keeps_its_current_value():
    overrides = {"factors.idle": {"value": 1.1, "min": 1, "max": 2}, "design.checks.other": "z >= idle*S"}
    result = calibrate.run(one_factor(), overrides)
    assert result.factors["calibrated"].tolist() == pytest.approx([1.6, 1.1], abs=1e-4)
    assert "idle alone" in " ".join(own.message for own in result.warnings)


def test_the_calibration_continues_from_a_design_point_that_only_the_optimum_has():
    # The median's own design point has β = 5 (z − 1). At the target, the second load's is nearer.
    overrides = {"variables.T": variable(), "limit_states.g": "z - S - exp(8*(T - 3))", "calibration.target": 2.95}
    z = calibrate.run(one_factor(), overrides | {"factors.gamma.value": 1.1}).factors.loc["gamma", "calibrated"]
    t = np.linspace(0, 3.1, 200_001)
    assert np.hypot(t, 5 * (z - 1 - np.exp(8 * (t - 3)))).min() == pytest.approx(2.95, abs=1e-4)
    assert z > 1.65


@pytest.mark.parametrize("keys", [{}, {"penalty": "worst"}, {"penalty": "absolute", "min_beta": 2.9}])
def test_a_kink_inside_a_limit_state_calibrates_like_two_limit_states(keys):
    modes = {"a": "z*R - D - L", "b": "1.25*sqrt(z*(1 + ratio))*R - 1.2*D - 0.8*L"}
    overrides = {f"calibration.{key}": value for key, value in keys.items()}
    apart, joined = (
        calibrate.run(example("beams"), overrides | {"limit_states": states})
        for states in (modes, {"g": "min({a}, {b})".format(**modes)})
    )
    assert set(apart.designs("calibrated")["limit_state"]) == {"a", "b"}
    assert joined.summary.loc["objective"].tolist() == pytest.approx(apart.summary.loc["objective"].tolist(), rel=1e-3)


def test_a_rare_label_gets_its_best_rounded_factor_in_a_large_population():
    # β = 5 (γ − 1) + k + shift, so each label's best γ is 1.6 − shift / 5, whatever its weight.
    shifts = np.linspace(-1.5, 1.5, 13)
    labels = [{"m": f"m{i}", "shift": shift, "weight": 1e-4 if i % 2 else 1} for i, shift in enumerate(shifts)]
    overrides = {
        "population": {"k": {"from": -0.2, "to": 0.2, "count": 100}, "label": {"rows": labels}},
        "factors.gamma": {"value": 1.5, "min": 1, "max": 2.5, "step": 0.05, "by": "m"},
        "limit_states.g": "z + 0.2*(k + shift) - S",
        "reliability.true_beta": False,
    }
    assert calibrate.run(one_factor(), overrides).factors["rounded"].tolist() == pytest.approx(1.6 - shifts / 5)
