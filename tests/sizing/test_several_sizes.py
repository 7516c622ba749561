"""Several sizes: their order, their faults, and their work with methods, time, systems, catalogues and older codes."""

import numpy as np
import pytest
from member_problems import LOADS, factor_for, log_moments, lognormal_beta, member
from scipy import integrate, optimize, special, stats
from support import both_solvers, codes

import calibrate
from calibrate import InputError, NoAnswerError

pytestmark = pytest.mark.usefixtures("without_what_if")
BEST = [factor_for(3.0, 1.1, 0.1), factor_for(3.5, 1.2, 0.15)]
X, Y = (member()["design"]["parameters"][name] for name in "xy")


def with_parameters(**parameters):
    return member(design={"parameters": parameters})


def test_each_size_is_chosen_in_turn():
    data = calibrate.assess(member()).to_dict()["current"]
    assert [design["sizes"] for design in data["designs"]] == [
        pytest.approx({"x": 1.8 * q, "y": 0.9 * q}) for q in LOADS
    ]
    assert data["designs"][0]["checks"] == {"x": "a", "y": "b"} and data["designs"][0]["z"] == pytest.approx(1.8)
    betas = lognormal_beta(1.98, 0.1, 0.9, 0.2), lognormal_beta(2.16, 0.15, 0.9, 0.2)
    assert [each["mean"] for each in data["by_limit_state"].values()] == pytest.approx(betas, abs=1e-5)
    assert data["objective"] == pytest.approx(((betas[0] - 3) ** 2 + (betas[1] - 3.5) ** 2) / 2, abs=1e-5)
    assert data["material"] is None and data["quantities"]["steel"]["mean"] == pytest.approx(3.6 * LOADS.mean())


@both_solvers
def test_each_limit_state_reaches_its_own_target(solver):
    data = calibrate.run(member(), solver=solver).to_dict()
    assert list(data["calibrated"]["factors"].values()) == pytest.approx(BEST, abs=1e-4)
    assert list(data["rounded"]["factors"].values()) == pytest.approx(np.round(np.array(BEST) * 20) / 20)
    assert data["solver"] == solver and data["rounding_proven"] and not data["warnings"]
    relative = {"x": BEST[0] / 1.8, "y": (BEST[1] - BEST[0] / 2) / 0.9}
    assert data["calibrated"]["relative_sizes"] == pytest.approx(relative, abs=1e-3)


@pytest.mark.parametrize(("method", "within"), [("sorm", 1e-3), ("exact", 1e-3), ("sampling", 5e-3)])
def test_every_method(method, within):
    result = calibrate.run(member(reliability={"method": method}))
    assert result.factors["calibrated"].tolist() == pytest.approx(BEST, abs=within)


def series_beta(first, second):
    """Of `member` under these factors, by quadrature over the load."""
    load = log_moments(0.9, 0.2)
    strengths = log_moments(1.1 * first, 0.1), log_moments(1.2 * second, 0.15)

    def failure(u):
        survival = np.prod([special.ndtr((mean - load[0] - load[1] * u) / std) for mean, std in strengths])
        return stats.norm.pdf(u) * (1 - survival)

    return -special.ndtri(integrate.quad(failure, -8, 9, epsabs=1e-12, points=[2, 3, 4])[0])


@pytest.mark.parametrize(("method", "within"), [("form", 1e-3), ("sampling", 1e-2)])
def test_the_least_steel_for_a_series_system(method, within):
    keys = {"targets": None, "limit_states": None, "min_beta": 3.0, "penalty": "material", "material": "steel"}
    problem = member(
        calibration=keys, quantities={"steel": "3*x + 2*y"}, reliability={"combine": "series", "method": method}
    )

    def steel(first):
        return 2 * first + 2 * optimize.brentq(lambda second: series_beta(first, second) - 3, 1.2, 9)

    least = optimize.minimize_scalar(steel, bounds=(BEST[0] + 0.01, 2.3)).fun
    result = calibrate.run(problem)
    assert result.summary.loc["material", "calibrated"] == pytest.approx(least / 7.2, abs=within)
    assert series_beta(*result.factors["calibrated"]) == pytest.approx(3, abs=3 * within)


def test_companions():
    """W leads at 1, or else is 0.5. The second limit state has the product of the two loads."""
    wind = {"dist": "lognormal", "mean": 1, "cov": 0.1, "companion": {"mean": 0.5}}
    load = member()["variables"]["S"] | {"companion": {"bias": 0.3}}
    problem = member(variables={"W": wind, "S": load}, limit_states={"second": "(y + x/2)*T - S*W"})
    cov = np.sqrt(1.04 * 1.01 - 1)
    second = optimize.brentq(lambda g: lognormal_beta(1.2 * g, 0.15, 0.45, cov) - 3.5, 0.5, 3)
    found = calibrate.run(problem, {"factors.gB.min": 0.9}).factors["calibrated"].tolist()
    assert found == pytest.approx([BEST[0], second], abs=1e-3)


@pytest.mark.parametrize("keys", [{"method": "exact"}, {"method": "exact", "combination": "process"}], ids=str)
def test_a_load_in_time(keys):
    def beta(strength, cov):
        (mean, std), load = log_moments(strength, cov), log_moments(0.9, 0.2)

        def failure(u):
            return stats.norm.pdf(u) * -np.expm1(10 * special.log_ndtr((mean + std * u - load[0]) / load[1]))

        return -special.ndtri(integrate.quad(failure, -9, 6, epsabs=1e-13)[0])

    best = [
        optimize.brentq(lambda g: beta(bias * g, cov) - target, 1.2, 3)  # noqa: B023
        for bias, cov, target in ((1.1, 0.1, 3.0), (1.2, 0.15, 3.5))
    ]
    load = member()["variables"]["S"] | {"interval": 1}
    problem = member(variables={"S": load}, calibration={"reference_period": 10}, reliability=keys)
    assert calibrate.run(problem).factors["calibrated"].tolist() == pytest.approx(best, abs=2e-3)


def test_two_catalogues_with_a_column_of_one_name():
    def sections(name, sizes):
        return {"rows": [{"name": f"{name}{size}", name: size, "mass": 2 * size} for size in sizes]}

    problem = with_parameters(
        x=X | {"sizes": sections("x", [2, 4, 8, 12])}, y=Y | {"sizes": sections("y", [1, 2, 5, 9])}
    )
    with pytest.raises(InputError, match=r"more than one catalogue. Write `mass \(x\)`"):
        calibrate.assess(problem, {"quantities.steel": "mass"})
    designs = calibrate.assess(problem, {"quantities.steel": "`mass (x)` + `mass (y)`"}).designs()
    assert designs["sections.y"].tolist() == ["y1", "y2", "y5"] and designs["section"].tolist() == ["x2", "x4", "x8"]
    assert designs["quantities.steel"].tolist() == [6, 12, 26]


def test_a_catalogue_that_no_factor_moves_needs_no_steps():
    problem = with_parameters(x={"checks": {"a": "x >= 1.9*load"}, "sizes": [2, 4, 8]}, y=Y)
    problem["factors"] = {"gB": {"value": 1.8, "min": 1.2, "max": 2.6}}
    assert calibrate.run(problem).factors.loc["gB", "calibrated"] == pytest.approx(BEST[1], abs=1e-4)


@pytest.mark.parametrize(
    "checks",
    [
        {"one": "x >= 2*load", "two": "y + x/2 >= 2.2*load"},
        {"x": {"c": "x >= 2*load"}, "y": {"c": "y + x/2 >= 2.2*load"}},
    ],
    ids=["by what they use", "by parameter"],
)
def test_an_older_code_sizes_each_parameter(checks):
    result = calibrate.run(
        member(calibration={"target": {"checks": checks}, "targets": {"second": {"checks": checks}}})
    )
    assert result.factors["calibrated"].tolist() == pytest.approx([2, 2.2], abs=1e-4)
    assert result.designs()["older_code.sizes.y"].tolist() == pytest.approx(1.2 * LOADS)


def test_a_study_judges_one_code_under_other_statistics():
    study = calibrate.study(member(scenarios={"rough": {"variables": {"T": {"cov": 0.2}}}})).to_dict()
    assert study["scenarios"]["rough"]["calibrated"]["factors"]["gB"] == pytest.approx(
        factor_for(3.5, 1.2, 0.2), abs=1e-4
    )
    by_input = {entry["input"]: entry for entry in study["sensitivities"]}
    assert by_input["cov of T"]["up"] == pytest.approx({"gA": 0, "gB": factor_for(3.5, 1.2, 0.165) - BEST[1]}, abs=2e-4)
    judged = study["cross"]["base"]["rough"]["objective"]
    assert judged == pytest.approx((lognormal_beta(1.2 * BEST[1], 0.2, 0.9, 0.2) - 3.5) ** 2 / 2, abs=1e-3)


def test_factors_that_only_act_together_are_named():
    problem = with_parameters(x={"checks": {"a": "x >= gA*gB*load/2"}}, y={"checks": {"b": "y >= 0.6*x"}})
    assert "not_identifiable" in codes(calibrate.run(problem))


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (with_parameters(y=Y, x=X), r'design.parameters.y.checks.b: uses "x", which is sized after "y"'),
        (with_parameters(x=X, y={}), "design.parameters.y.checks: is missing"),
        (with_parameters(x=X, y={"checks": {"b": "x >= gB"}}), 'no check depends on the design parameter "y"'),
        (with_parameters(x=X, y={"checks": {"b": "y + x >= gB"}}), "Give a least size as design.parameters.y.min"),
        (with_parameters(**{f"z{k}": X for k in range(7)}), "has 7 parameters, and the limit is 6"),
        (member(design={"parameter": "x"}), "design.parameter cannot stand beside them"),
        (member(design={"min": 1}), "design.min cannot stand beside them"),
        (member(calibration={"penalty": "material", "min_beta": 3}), "needs calibration.material"),
        (member(calibration={"constraints": ["relative_material <= 1"]}), "needs calibration.material"),
        (member(calibration={"material": "stel"}), 'unknown quantity "stel"; did you mean "steel"'),
        (member(calibration={"target": {"checks": {"c": "x >= load"}}}), 'no check sizes "y"'),
        (member(calibration={"target": {"cost": "x", "failure_cost": 99}}), "needs a problem with one size"),
        (member(calibration={"targets": None}, reliability={"combine": "series"}), "a series system has one"),
        (member(quantities={"price": "gA*x"}), 'quantities.price: uses the factor "gA"'),
        (member(quantities={"price": "log(x - 2)"}), "quantities.price: is not finite; see design 1"),
        (member(quantities={"CO 2": "x"}), "use letters, digits and _"),
        (
            member(quantities={"gain": "-x"}, calibration={"material": "gain"}),
            "must be above 0 to serve as the material",
        ),
    ],
)
def test_bad_input_names_its_place(problem, message):
    with pytest.raises(InputError, match=message):
        calibrate.run(problem)


def test_design_values_need_one_size():
    with pytest.raises(InputError, match="calibrate factors needs a problem with one size"):
        calibrate.design_values(member())


def test_a_later_size_that_none_passes_is_named():
    with pytest.raises(
        NoAnswerError, match=r"parameters.y.checks: no size of y .* design 3 .* beyond design.parameters.y.max"
    ):
        calibrate.assess(with_parameters(x=X, y=Y | {"max": 2}))


def test_each_limit_state_needs_a_beta():
    with pytest.raises(NoAnswerError, match=r"limit_states.second: cannot fail"):
        calibrate.assess(member(limit_states={"second": "y*T + S"}))


def test_the_true_beta_checks_a_limit_state_that_does_not_govern():
    """FORM is far off for the sum of squares in the second limit state, and exact for the first."""
    noise = {f"U{k}": {"dist": "normal", "mean": 0, "std": 1} for k in range(6)}
    second = "log((y + x/2)*T/S) + 0.6 - 0.02*(" + " + ".join(f"{name}^2" for name in noise) + ")"
    result = calibrate.assess(member(variables=noise, limit_states={"second": second}, factors={"gA": 1.4}))
    assert set(result.designs()["limit_state"]) == {"first"}
    assert ["limit state second" in each.message for each in result.warnings if each.code == "form_bias"] == [True]


def test_a_quantity_may_use_another_and_limit_the_factors():
    """CO₂ is in proportion to gB, as x + 2 y = 2 gB load."""
    problem = member(quantities={"CO2": "2*steel*nominal(R)"}, calibration={"constraints": ["relative_CO2 <= 0.95"]})
    problem["quantities"] = dict(reversed(problem["quantities"].items()))
    result = calibrate.run(problem)
    assert result.factors["calibrated"].tolist() == pytest.approx([BEST[0], 1.71], abs=1e-4)
    assert result.factors.loc["gB", "rounded"] == 1.7


def test_the_pyomo_model_has_each_quantity():
    import pyomo.core as pyo

    def extend(model):
        model.limit = pyo.Constraint(expr=model.relative_steel <= 0.95)

    assert calibrate.run(member(), extend=extend).factors.loc["gB", "calibrated"] == pytest.approx(1.71, abs=1e-4)
