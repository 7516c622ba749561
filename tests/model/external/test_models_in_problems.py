"""A surrogate in checks and limit states, beside the same function as a formula."""

import time

import numpy as np
import pandas as pd
import pytest
from model_problems import (
    CURVED_AS_FORMULA,
    LOAD_COVS,
    as_formula,
    beta_of,
    capacity,
    curved,
    problem,
    rows_of,
    with_runs,
)
from support import cells, codes, example, json_of, text_of

import calibrate
from calibrate.model.names import function_log


def message_of(result, code):
    return next(caution.message for caution in result.warnings if caution.code == code)


def test_a_calibration_from_a_table_of_runs():
    result = calibrate.run(with_runs(problem(), 30))
    per_log = beta_of(np.e)
    assert result.designs("current")["beta"].tolist() == pytest.approx(beta_of(2.0), abs=2e-3)
    assert result.factors.loc["gamma", "calibrated"] == pytest.approx(
        np.exp(3 * per_log.sum() / (per_log @ per_log)), abs=1e-3
    )
    assert result.to_dict()["models"] == {"capacity": {"runs": 30, "failed": 0}} and not result.warnings


def with_variable(name, **keys):
    return problem()["variables"] | {name: problem()["variables"].get(name, {}) | keys}


def checks(text, **keys):
    return {"parameter": "z", "checks": {"strength": text}, **keys}


GUMBEL = {"dist": "gumbel", "nominal": 1, "mean": 0.5, "cov": "v"}
COMBINED = {
    "a definition of columns": problem(define={"R_k": "capacity(1, 1 + v)"}, design=checks("z*R_k >= gamma*S")),
    "a factor in an argument": problem(design=checks("z*capacity(f*1.5/gamma, t) >= 1.7*S")),
    "a catalogue": problem(
        design=checks("z*capacity(f, t) >= gamma*S", sizes=np.arange(0.4, 2, 0.07).round(2).tolist())
    ),
    "a rating": problem(
        design=checks("capacity(f, t) >= gamma*z*S", choose="largest"), limit_states={"g": "capacity(f, t) - z*S"}
    ),
    "a series system": problem(
        limit_states={"a": "z*capacity(f, t) - S", "b": "z*capacity(1, t)*0.9 - S"},
        reliability={"combine": "series", "true_beta": False},
    ),
    "a load in time": problem(
        variables=problem()["variables"] | {"S": GUMBEL | {"interval": 1}},
        calibration={"target": 3, "reference_period": 20},
    ),
    "ageing": problem(
        variables=problem()["variables"] | {"S": GUMBEL | {"interval": 1}},
        limit_states={"g": "z*capacity(f, t*(1 - 0.004*age)) - S"},
        reliability={"age": "age", "true_beta": False},
        calibration={"target": 3, "reference_period": 20},
    ),
    "companions": problem(
        variables=with_variable("S", companion={"dist": "lognormal", "mean": 0.5, "cov": 0.3})
        | {"W": GUMBEL | {"companion": {"dist": "gumbel", "mean": 0.1, "cov": 0.3}}},
        limit_states={"g": "z*capacity(f, t) - S - W/2"},
    ),
    "a statistic of the size": problem(variables=with_variable("t", dispersion="0.03 + 0.03*z")),
    "an older code": problem(calibration={"target": {"checks": {"old": "z*capacity(0.8*f, t) >= 1.6*S"}}}),
    "two sizes": problem(
        design={
            "parameters": {"z": {"checks": {"a": "z*capacity(f, t) >= gamma*S"}}, "w": {"checks": {"b": "w >= 1.2*z"}}}
        },
        limit_states={"a": "z*capacity(f, t) - S", "b": "w*capacity(f, 0.9) - S"},
        calibration={"target": 3, "limit_states": "each"},
    ),
}


@pytest.mark.parametrize("kind", COMBINED)
def test_the_runs_that_it_makes_give_the_formulas_answer(kind):
    exact = calibrate.run(as_formula(COMBINED[kind], CURVED_AS_FORMULA))
    result = calibrate.run(COMBINED[kind], programs={"capacity": curved})
    designs = result.designs("current")
    assert designs["beta"].tolist() == pytest.approx(exact.designs("current")["beta"].tolist(), abs=0.02)
    assert result.factors["calibrated"].tolist() == pytest.approx(exact.factors["calibrated"].tolist(), rel=0.005)
    assert 0 < designs["beta_model_error"].max() <= 0.01 and codes(result) == codes(exact)
    assert result.to_dict()["models"]["capacity"]["runs"] < 60


def test_a_proof_load():
    keys = problem(given={"proof": "z*capacity(f, t) > 1.6"}, reliability={"method": "sampling"})
    exact = calibrate.assess(as_formula(keys, CURVED_AS_FORMULA)).designs()
    designs = calibrate.assess(keys, programs={"capacity": curved}).designs()
    assert designs["beta"].tolist() == pytest.approx(exact["beta"].tolist(), abs=0.03)
    assert designs["beta_model_error"].max() <= 0.01


def test_the_stated_errors_are_those_of_first_order_theory():
    """Noise in the runs moves β and γ from one table to the next. The stated errors must cover that, and not by far."""
    generator, misses, stated = np.random.default_rng(0), [], []
    per_log = beta_of(np.e)
    best = np.exp(3 * per_log.sum() / (per_log @ per_log))
    for _ in range(12):
        noisy = with_runs(problem(), 40, lambda f, t: capacity(f, t) * (1 + 0.02 * generator.standard_normal()))
        data = calibrate.run(noisy, {"factors.gamma": {"value": 2.0, "min": 1, "max": 5}}).to_dict()
        design, calibrated = data["current"]["designs"][0], data["calibrated"]
        misses.append([design["beta"] - beta_of(2.0)[0], calibrated["factors"]["gamma"] - best])
        stated.append([design["beta_model_error"], calibrated["factor_model_errors"]["gamma"]])
    ratios = np.sqrt(np.mean(np.square(misses), axis=0)) / np.mean(stated, axis=0)
    assert ((ratios > 0.1) & (ratios < 1.2)).all()


def test_an_error_in_the_check_alone_reaches_beta_through_the_size():
    """β = ln z/σ, and ln z falls by the check's relative error."""
    keys = with_runs(problem(limit_states={"g": "z*2*f**0.8*t**1.5 - S"}), 9, curved)
    from calibrate.surrogates.fitting import fit_surrogate

    runs = pd.DataFrame(keys["models"]["capacity"]["runs"]["rows"]).to_numpy()
    surrogate, nominal = fit_surrogate(runs[:, :2], runs[:, 2], np.array([[0.4, 1.8], [0.5, 1.5]])), np.ones((1, 2))
    relative = np.sqrt(surrogate.errors_at(nominal).variance) / surrogate.results(nominal)
    errors = calibrate.assess(keys).designs()["beta_model_error"]
    assert errors.tolist() == pytest.approx(relative * beta_of(np.e), rel=0.05)


def test_few_runs_are_warned_of():
    result = calibrate.assess(with_runs(problem(), 5, curved))
    assert "calibrate plan" in message_of(result, "more_runs_needed")
    assert "more_runs_needed" in codes(calibrate.design_values(with_runs(problem(), 5, curved)))


def test_a_second_mode_that_the_runs_cannot_follow_shows_as_error():
    def program(f, t):
        return min(capacity(f, t), 6 * (t - 0.65) + 0.9)

    formula = {"capacity(a, b)": "min(2*a**0.8*b**1.5, 6*(b - 0.65) + 0.9)"}
    ranges = {"models.capacity.arguments.t": [0.55, 1.5]}
    exact = calibrate.assess(as_formula(problem(), formula)).designs()["beta"]
    for budget in (10, 16, 200):
        designs = calibrate.assess(problem(), ranges, programs={"capacity": program}, budget=budget).designs()
        assert ((designs["beta"] - exact).abs() < 3 * designs["beta_model_error"] + 0.002).all()


@pytest.mark.parametrize(
    ("argument", "ends", "place"), [("f", [0.9, 1.8], "the design point"), ("t", [0.5, 0.98], "a check")]
)
def test_points_outside_the_ranges(argument, ends, place):
    result = calibrate.assess(problem(), {f"models.capacity.arguments.{argument}": ends}, programs={"capacity": curved})
    assert f"range of {argument}" in message_of(result, "outside_ranges")
    assert place in message_of(result, "outside_ranges")
    assert result.to_dict()["models"]["capacity"]["runs"] < 60


def test_failed_runs_far_from_the_design_points_and_near_them():
    keys = with_runs(problem(), 30)
    keys["models"]["capacity"]["runs"]["rows"].append({"f": 1.79, "t": 1.49, "R": "Failed"})
    far = calibrate.assess(keys)
    assert "None of them lies near" in message_of(far, "runs_failed")
    assert far.to_dict()["models"]["capacity"] == {"runs": 31, "failed": 1}
    near = calibrate.assess(problem(), programs={"capacity": lambda f, t: curved(f, t) if f > 0.93 else None})
    assert "collapse" in message_of(near, "runs_failed") and "Most of the runs nearest" in message_of(
        near, "runs_failed"
    )
    assert near.to_dict()["models"]["capacity"]["runs"] < 150


def test_failures_on_the_strong_side_may_be_collapses_too():
    """The design points have t below 1. A collapse at t > 1.1 would hold β to ln 1.1 / 0.06 = 1.6."""
    keys = with_runs(problem(), 60)
    for row in keys["models"]["capacity"]["runs"]["rows"]:
        row["R"] = "failed" if row["t"] > 1.1 else row["R"]
    message = message_of(calibrate.assess(keys), "runs_failed")
    assert "collapse" in message and "The first is at f = " in message


@pytest.mark.parametrize(("factor", "words"), [(0.1, "More runs do not mend a slip."), (0, '"failed", and not 0')])
def test_a_mistyped_result_is_named(factor, words):
    keys = with_runs(problem(), 40, curved)
    row = keys["models"]["capacity"]["runs"]["rows"][7]
    row["R"] *= factor
    message = message_of(calibrate.assess(keys), "more_runs_needed")
    assert f"at f = {row['f']:g}, t = {row['t']:g}: its result is {row['R']:.6g}," in message and words in message


def test_a_budget_that_ends_before_the_tolerance_is_said():
    jobs = {"programs": {"capacity": curved}, "budget": 24}
    assert "The budget of 24 runs is spent" in message_of(
        calibrate.assess(problem(), **jobs, tolerance=1e-6), "budget_spent"
    )
    assert "budget_spent" not in codes(calibrate.assess(problem(), **jobs, tolerance=10))


@pytest.mark.parametrize(
    "sizes", [None, [0.01, 0.02, *np.arange(0.5, 1.5, 0.05).round(2).tolist()]], ids=["any", "catalogue"]
)
def test_a_size_is_sought_first_within_its_range(sizes):
    """These runs rise again below the range, as a surrogate may, so that the tiniest sizes would pass."""

    def program(f, t):
        return f * (t**2 + 4 * max(0.3 - t, 0) * 10)

    design = checks("capacity(f, z) >= 0.98*gamma*S/2", **({"sizes": sizes} if sizes else {}))
    keys = with_runs(problem(design=design, limit_states={"g": "2*capacity(f, z) - S"}), 60, program)
    keys["models"]["capacity"]["runs"]["rows"] += rows_of(program, 30, {"f": [0.4, 1.8], "t": [0.01, 0.3]})
    assert calibrate.assess(keys).designs()["z"].tolist() == pytest.approx([1.0 if sizes else 0.98**0.5] * 3, abs=0.005)


def test_a_size_below_its_range_is_found_and_warned_of():
    design = checks("capacity(f, z) >= gamma*S/5")
    result = calibrate.assess(with_runs(problem(design=design, limit_states={"g": "5*capacity(f, z) - S"}), 30))
    assert result.designs()["z"].tolist() == pytest.approx([0.2 ** (1 / 1.5)] * 3, rel=1e-3)
    assert "outside_ranges" in codes(result)


@pytest.mark.parametrize(
    ("overrides", "says"),
    [
        ({"models.capacity.runs.rows": []}, "calibrate plan.*--program capacity"),
        ({"models.capacity.arguments.f": [2, 1]}, "arguments.f: must have its lower end first"),
        ({"models.capacity.arguments.f": 1}, "arguments.f: must be the range"),
        ({"models.capacity.result": "f"}, "a name of their own"),
        ({"models.capacity.command": "python x.py"}, 'unknown key "command"'),
        (
            {"models.capacity.arguments": {f"x{k}": [0, 1] for k in range(13)}, "models.capacity.runs.rows": []},
            "at most 12",
        ),
        ({"models.capacity.runs.rows": [{"f": 1 + k / 1e4, "t": 1, "R": 1} for k in range(2001)]}, "at most 2,000"),
        (
            {"models.capacity.runs.rows": [{"f": 1, "t": 1, "R": "n/c"}]},
            'row 1, "R": must be a number, "failed" or empty',
        ),
        ({"models.capacity.runs.rows": [{"f": 1, "R": 2}]}, 'row 1, "t": is empty'),
        ({"limit_states.strength": "z*capacity(f) - S"}, r"takes 2 arguments \(f, t\), not 1"),
        ({"limit_states.strength": "z*capacity - S"}, "needs its arguments"),
        ({"limit_states.strength": "z*root(capacity(x, t) - f, x, 0, 3) - S"}, "cannot call a model"),
        ({"define.m": "capacity(1, 1)", "variables.S.median": "m"}, "variables.S.median: uses the model"),
        ({"define.capacity": "1"}, "already the name"),
    ],
)
def test_bad_input(overrides, says):
    with pytest.raises(calibrate.InputError, match=says):
        calibrate.assess(with_runs(problem(), 10), overrides)


def test_the_report_holds_the_runs_and_reruns_alone(tmp_path, capsys):
    result = calibrate.run(
        problem(), programs={"capacity": lambda f, t: None if round(f * 1e4) % 7 == 0 else curved(f, t)}
    )
    data = result.to_dict()
    report, page = result.save([tmp_path / "r.xlsx", tmp_path / "r.html"])
    again = json_of(capsys, "run", report)
    assert again["models"] == data["models"] and data["models"]["capacity"]["failed"]
    assert again["calibrated"]["factors"] == pytest.approx(data["calibrated"]["factors"], abs=1e-6)
    assert len(cells(report, "Input capacity.runs")) == 1 + data["models"]["capacity"]["runs"]
    assert "Standard error" in text_of(report, "Error from runs") and "leave-one-out" in page.read_text("utf-8")
    assert "could not be made" not in page.read_text("utf-8").partition("<script>")[0]


def test_a_study_and_a_frame_of_runs():
    keys = problem(scenarios={"other": {"models": {"capacity": {"runs": {"rows": rows_of(lambda f, t: f * t, 20)}}}}})
    keys["models"]["capacity"]["runs"] = pd.DataFrame(rows_of(capacity, 20))
    factors = calibrate.study(keys).factors["gamma"]
    for name, variance in (("base", 0.096**2 + 0.09**2), ("other", 0.12**2 + 0.06**2)):
        per_log = 1 / np.sqrt(variance + np.square(LOAD_COVS))
        assert factors[name] == pytest.approx(np.exp(3 * per_log.sum() / (per_log @ per_log)), abs=2e-3)


@pytest.mark.parametrize("name", ["nonlinear_columns", "global_resistance"])
def test_the_examples_have_the_runs_that_they_need(name):
    result = calibrate.run(example(name), {"reliability.true_beta": False})
    assert not result.warnings and result.summary.loc["model_error"].max() < 0.01


def with_function(function):
    keys = as_formula(problem(), {})
    return keys | {"population": {"v": [0.2]}, "define": {"capacity": calibrate.Function(function, vectorised=True)}}


def test_a_noisy_function_is_warned_of():
    assert not calibrate.assess(with_function(lambda f, t: np.minimum(curved(f, t), 2.46))).warnings
    message = message_of(calibrate.assess(with_function(lambda f, t: curved(f, t).round(5))), "costly_function")
    assert "has been called" in message and "[models]" in message


def test_a_function_that_is_too_noisy_for_an_answer_says_so():
    generator = np.random.default_rng(0)
    with pytest.raises(calibrate.NoAnswerError, match=r"rounded or noisy.*\[models\]"):
        calibrate.assess(with_function(lambda f, t: curved(f, t) * (1 + 0.01 * generator.standard_normal(len(f)))))


def test_a_slow_function_is_warned_of_while_it_runs(monkeypatch):
    clock, calls = [0.0], [0]

    def slow(f, t):
        clock[0] += 60 * len(f)
        calls[0] += len(f)
        return curved(f, t)

    monkeypatch.setattr(function_log, "time", type(time)("time"))
    function_log.time.perf_counter = lambda: clock[0]
    with pytest.warns(UserWarning, match="takes 60 s for each"):
        result = calibrate.assess(with_function(slow))
    count = int(message_of(result, "costly_function").split("called ")[1].split()[0].replace(",", ""))
    # The findings for a report are collected after the warnings, and take further calls.
    assert calls[0] / 2 <= count <= calls[0]


def with_rows(keys, points, function):
    keys["models"]["capacity"]["runs"] = {"rows": [{"f": f, "t": t, "R": function(f, t)} for f, t in points]}
    return keys


ALONG = np.linspace(0.7, 1.3, 13).tolist()


@pytest.mark.parametrize(
    "points",
    [[(x, x) for x in ALONG], [(x, 0.91 / x) for x in ALONG], [(x, 1) for x in ALONG] + [(1, x) for x in ALONG]],
    ids=["in proportion", "one product", "one at a time"],
)
def test_runs_that_hide_an_effect_show_as_error_and_a_program_mends_them(points):
    def program(f, t):
        return 3 * (f * t - 0.35)

    exact = calibrate.assess(as_formula(problem(), {"capacity(a, b)": "3*(a*b - 0.35)"})).designs()["beta"]
    result = calibrate.assess(with_rows(problem(), points, program))
    assert "hides their effects" in message_of(result, "more_runs_needed")
    assert ((result.designs()["beta"] - exact).abs() < 3 * result.designs()["beta_model_error"]).all()
    mended = calibrate.assess(with_rows(problem(), points, program), programs={"capacity": program})
    assert mended.designs()["beta"].tolist() == pytest.approx(exact.tolist(), abs=0.02)


def with_second_mode(limit_states, **calibration):
    keys = problem(limit_states=limit_states, calibration={"target": 3.0} | calibration)
    keys["models"] = {"effect": {"arguments": {"x": [0.5, 1.5]}, "result": "E"}}
    keys["design"]["checks"] = {"strength": "z*f*t >= gamma*S"}
    keys["variables"]["W"] = {"dist": "lognormal", "median": 1, "dispersion": 0.25}
    return keys


def test_a_limit_state_that_only_the_floor_makes_matter_is_traced():
    keys = with_second_mode({"strength": "z*f*t - 0.5*S", "sag": "z*f - effect(W)"}, targets={"sag": 0.5}, min_beta=4.5)
    keys["calibration"]["target"], keys["factors"]["gamma"]["max"] = 7.5, 9
    result = calibrate.run(keys, programs={"effect": lambda x: x * (1 + 0.02 * x**4)})
    assert {"outside_ranges", "more_runs_needed"} <= codes(result)


def test_a_branch_whose_design_point_is_outside_the_ranges_is_warned_of():
    keys = with_second_mode({"strength": "min(z*f*t - S, z*f - 0.7*effect(W))"})
    result = calibrate.assess(keys, programs={"effect": lambda x: x + 3 * max(x - 1.5, 0) ** 2})
    assert "outside_ranges" in codes(result)


def test_a_life_that_outlasts_the_range_of_the_age_is_warned_of():
    keys = with_second_mode({"strength": "z*f*t*effect(age) - S"}, reference_period=50)
    keys["models"]["effect"]["arguments"] = {"x": [0, 20]}
    keys["reliability"]["age"] = "age"
    keys["variables"]["S"]["interval"] = 1
    result = calibrate.assess(keys, programs={"effect": lambda x: 1 + 0.02 * x})
    assert "It reaches 50" in message_of(result, "outside_ranges")


def test_the_error_of_an_older_code_reaches_the_factors():
    keys = problem(limit_states={"strength": "z*f*t - S"})
    keys["design"]["checks"] = {"strength": "z*f*t >= gamma*S"}
    keys["calibration"]["target"] = {"checks": {"old": "z*capacity(f, t) >= 5*S"}}
    exact = calibrate.run(as_formula(keys, CURVED_AS_FORMULA)).factors["calibrated"]["gamma"]
    calibrated = calibrate.run(with_runs(keys, 12, curved)).to_dict()["calibrated"]
    assert 1e-4 < abs(calibrated["factors"]["gamma"] - exact) < 3 * calibrated["factor_model_errors"]["gamma"]
