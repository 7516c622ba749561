"""A strength from its tests: labels, censoring, tails and `tests = true`."""

import numpy as np
import pandas as pd
import pytest
from data_problems import censored_normal, messages, phi_for, pile_tests, ratios_of, strength_problem
from scipy import stats
from support import codes

import calibrate
from calibrate import InputError

ROWS = pile_tests()
LOGS = np.log(ratios_of(ROWS))
TWO_SOILS = [row | {"soil": "sand"} for row in ROWS] + [row | {"soil": "clay"} for row in pile_tests(35, 2, 1.0, 0.15)]
IS_STOPPED = np.array([row["measured"] > 2400 for row in ROWS])
STOPPED = [row | {"measured": ">2400"} if row["measured"] > 2400 else row for row in ROWS]
BOUNDS = np.log([2400 / row["predicted"] for row in ROWS if row["measured"] > 2400])


def phi_of(problem):
    return calibrate.run(problem).factors["calibrated"].tolist()


def test_the_fit_gives_the_bias_and_the_cov():
    result = calibrate.run(strength_problem(ROWS))
    fit, mean = result.to_dict()["fits"]["R"]["all"], np.exp(LOGS.mean() + LOGS.var() / 2)
    cov = np.sqrt(np.expm1(LOGS.var()))
    assert fit == pytest.approx(
        {"dist": "lognormal", "count": 40, "censored": 0, "mean": mean, "std": mean * cov, "cov": cov}
    )
    assert result.factors["calibrated"].tolist() == pytest.approx([phi_for(LOGS.mean(), LOGS.std())], abs=1e-4)
    assert not codes(result)


def test_a_nominal_value_multiplies_the_bias():
    designs = calibrate.assess(strength_problem(ROWS, {"nominal": 355})).designs()
    assert designs["beta"].tolist() == pytest.approx(
        calibrate.assess(strength_problem(ROWS)).designs()["beta"].tolist()
    )
    assert designs["z"].tolist() == pytest.approx([1.5 / 0.6 / 355])


def test_the_labels_become_the_last_axis():
    problem = strength_problem(TWO_SOILS, by="soil") | {"population": {"a": [1, 2]}}
    problem["factors"]["phi"]["by"] = "soil"
    result, clay = calibrate.run(problem), np.log(ratios_of(TWO_SOILS[40:]))
    assert result.designs()["soil"].tolist() == ["sand", "clay"] * 2
    expected = [phi_for(LOGS.mean(), LOGS.std()), phi_for(clay.mean(), clay.std())]
    assert result.factors["calibrated"].tolist() == pytest.approx(expected, abs=1e-4)


def test_a_population_s_own_labels_choose_their_fits():
    problem = strength_problem(TWO_SOILS, by="soil") | {"population": {"soil": ["clay"]}}
    clay = np.log(ratios_of(TWO_SOILS[40:]))
    assert phi_of(problem) == pytest.approx([phi_for(clay.mean(), clay.std())], abs=1e-4)


def test_a_design_whose_label_has_no_data_is_refused_unless_it_is_filtered_out():
    problem = strength_problem([*TWO_SOILS, ROWS[0] | {"soil": "rock"}], by="soil")
    with pytest.raises(InputError, match=r'design 2 \(soil = silt\) has no data.*unknown label "silt"'):
        calibrate.assess(problem | {"population": {"soil": ["sand", "silt"]}})
    with pytest.raises(InputError, match='"rock" has 1 different value to fit'):
        calibrate.assess(problem | {"population": {"soil": ["rock"]}})
    assert (
        len(calibrate.assess(problem | {"population": {"soil": ["sand", "silt"], "where": "soil == 'sand'"}}).designs())
        == 1
    )
    assert '"rock" has 1' in messages(calibrate.assess(problem), "rows_left_out")


@pytest.mark.parametrize(
    "problem",
    [
        strength_problem(STOPPED, censored=True),
        strength_problem(STOPPED, censored=True, measured="2*measured", predicted="2*predicted"),
        strength_problem(STOPPED, censored=True, where="measured > 0"),
        strength_problem(
            [row | {"measured": min(row["measured"], 2400), "held": int(row["measured"] > 2400)} for row in ROWS],
            censored="held == 1",
        ),
    ],
)
def test_a_stopped_test_is_a_lower_bound(problem):
    result = calibrate.run(problem)
    assert result.to_dict()["fits"]["R"]["all"]["censored"] == IS_STOPPED.sum() > 5
    expected = phi_for(*censored_normal(LOGS[~IS_STOPPED], BOUNDS))
    assert result.factors["calibrated"].tolist() == pytest.approx([expected], abs=1e-4)


def test_a_formula_may_turn_a_bound_round():
    problem = strength_problem(STOPPED, censored=True, measured="predicted/measured", predicted=1)
    log_mean, log_std = censored_normal(LOGS[~IS_STOPPED], BOUNDS)
    assert phi_of(problem) == pytest.approx([phi_for(-log_mean, log_std)], abs=1e-4)


def test_bounds_that_are_not_declared_are_left_out_with_advice():
    assert "data.censored counts them" in messages(calibrate.assess(strength_problem(STOPPED)), "rows_left_out")


def test_the_lower_tail_alone_is_fitted():
    lowest = np.sort(LOGS)[:14]
    expected = phi_for(*censored_normal(lowest, np.full(26, lowest[-1])))
    assert phi_of(strength_problem(ROWS, lower_tail=0.33)) == pytest.approx([expected], abs=1e-4)
    assert "the lower one governs" in messages(calibrate.assess(strength_problem(ROWS, upper_tail=0.5)), "doubtful_fit")


def test_tests_true_gives_student_s_distribution():
    logs, problem = LOGS[:8], strength_problem(ROWS[:8], {"tests": True})
    problem["variables"]["S"] = {"dist": "constant", "mean": 1}
    t = stats.t.ppf(stats.norm.cdf(-2.5), 7)
    assert phi_of(problem) == pytest.approx(
        [1.5 * np.exp(logs.mean() + logs.std(ddof=1) * np.sqrt(9 / 8) * t)], abs=1e-4
    )


def test_few_tests_name_the_key_that_allows_for_them():
    assert "tests = true" in messages(calibrate.assess(strength_problem(ROWS[:29])), "few_tests")
    assert "few_tests" not in codes(calibrate.assess(strength_problem(ROWS[:30])))


def test_a_poor_tail_is_doubted_only_where_it_governs():
    ratios = np.r_[np.exp(0.05 * stats.norm.ppf(np.linspace(0.02, 0.98, 57))), 0.55, 0.6, 0.62]
    problem = strength_problem([{"measured": each, "predicted": 1} for each in ratios.tolist()])
    assert "lower tail" in messages(calibrate.assess(problem), "doubtful_fit")
    assert "upper tail" not in messages(calibrate.assess(problem), "doubtful_fit")


def test_data_takes_the_place_of_a_library_entry_s_statistics():
    problem = strength_problem(ROWS, {"use": "jcss.steel_bending_model"})
    assert phi_of(problem) == pytest.approx([phi_for(LOGS.mean(), LOGS.std())], abs=1e-4)


@pytest.mark.parametrize(
    ("variable", "data", "message"),
    [
        ({"cov": 0.1}, {}, "data takes the place of cov"),
        ({"fractile": 0.05}, {}, "no fractile"),
        ({"dist": "beta"}, {}, "a beta variable cannot be fitted"),
        ({"dist": "weibull", "tests": True}, {}, "only a normal or lognormal"),
        ({}, {"values": "measured"}, "exactly one of"),
        ({}, {"censored": True, "method": "moments"}, 'need the method "likelihood"'),
        ({}, {"lower_tail": 30}, "data.lower_tail: must be a share"),
        ({}, {"measured": "mesured"}, 'unknown column "mesured".*data.measured names it'),
        ({}, {"measured": "measured - 1000"}, r"row \d+: gives -.*cannot be 0 or less"),
        ({}, {"predicted": "predicted - 1000"}, "a predicted strength must be above 0"),
        ({}, {"where": "predicted < 0"}, "data.where: keeps no row"),
        ({}, {"bye": "soil"}, 'data.bye: unknown key "bye"'),
    ],
)
def test_bad_keys_are_named(variable, data, message):
    with pytest.raises(InputError, match=message):
        calibrate.assess(strength_problem(ROWS, variable, **data))


def test_the_command_fits_what_a_variable_does():
    for options in ({"censored": True}, {"censored": True, "lower_tail": 0.5}):
        group = calibrate.fit_tests(pd.DataFrame(STOPPED), dist="lognormal", **options).to_dict()["groups"]["all"]
        fit = calibrate.assess(strength_problem(STOPPED, **options)).to_dict()["fits"]["R"]["all"]
        assert [group[key] for key in ("entry_bias", "entry_cov", "censored")] == pytest.approx(
            [fit[key] for key in ("mean", "cov", "censored")]
        )
    log_mean, log_std = censored_normal(LOGS[~IS_STOPPED], BOUNDS)
    group = calibrate.fit_tests(pd.DataFrame(STOPPED), censored=True).to_dict()["groups"]["all"]
    means = {each["dist"]: each["mean"] for each in group["candidates"]}
    assert means["lognormal"] == pytest.approx(np.exp(log_mean + log_std**2 / 2), abs=1e-5)
    assert group["bias"] == means[group["dist"]]


@pytest.mark.parametrize("condition", ["held == 1", "held"])
def test_a_column_of_true_and_false_says_which_tests_were_stopped(tmp_path, condition):
    lines = [f"{row['predicted']},{min(row['measured'], 2400)},{row['measured'] > 2400}" for row in ROWS]
    (tmp_path / "t.csv").write_text("predicted,measured,held\n" + "\n".join(lines))
    problem = strength_problem(
        None, file=tmp_path / "t.csv", measured="measured", predicted="predicted", censored=condition
    )
    assert phi_of(problem) == pytest.approx([phi_for(*censored_normal(LOGS[~IS_STOPPED], BOUNDS))], abs=1e-4)


def test_a_condition_that_misses_its_rows_is_doubted():
    rows = [row | {"end": ("stopped", "Stopped", "failed")[number % 3]} for number, row in enumerate(ROWS)]
    assert "differ only in case" in messages(
        calibrate.assess(strength_problem(rows, censored="end == 'stopped'")), "suspect_input"
    )
    assert "holds in no row" in messages(calibrate.assess(strength_problem(rows, censored="end == 1")), "suspect_input")


def test_censored_without_any_bound_is_doubted():
    fault = 'finds no cell such as ">2400"'
    assert fault in messages(calibrate.assess(strength_problem(ROWS, censored=True)), "suspect_input")
    assert fault in messages(calibrate.fit_tests(pd.DataFrame(ROWS), censored=True), "suspect_input")
    with_bound = [*ROWS, {"predicted": 1000, "measured": ">1200"}]
    assert not messages(calibrate.assess(strength_problem(with_bound, censored=True)), "suspect_input")


@pytest.mark.parametrize(
    ("usual", "condition", "other", "fault"),
    [
        (("Yes", "No"), "failed == 'No'", "N", "of its column. The condition for a stopped test does not hold"),
        (("Y", "N"), "failed != 'Y'", "", "is empty. The condition for a stopped test holds"),
        (("ja", "nein"), "failed == 'nein'", "nien", '"nien" is unlike'),
        ((1, 0), "failed == 0", "", "is empty"),
        ((30, 12), "failed < 25", "", "is empty"),
        ((1, 0), "failed == 0", 2, None),
        (("Yes", "No"), "failed == 'No' or failed == 'partly'", "partly", None),
        (("", "stopped"), "failed == 'stopped'", "wet", None),
    ],
)
def test_a_cell_that_leaves_it_unclear_whether_a_test_was_stopped_is_doubted(usual, condition, other, fault):
    rows = [row | {"failed": usual[number % 5 == 0]} for number, row in enumerate(ROWS)]
    if fault:
        assert not messages(calibrate.assess(strength_problem(rows, censored=condition)), "suspect_input")
    rows[7]["failed"] = other
    said = messages(calibrate.assess(strength_problem(rows, censored=condition)), "suspect_input")
    assert fault in said if fault else not said


def test_a_header_that_is_no_name_is_shown_in_backticks():
    rows = [row | {"Failed?": "No"} for row in ROWS]
    with pytest.raises(InputError, match=r"in backticks: `Failed\?`"):
        calibrate.assess(strength_problem(rows, censored="Failed? == 'No'"))


def test_tests_that_are_mostly_bounds_count_for_less():
    result = calibrate.assess(strength_problem(ROWS, {"tests": True}, lower_tail=0.5))
    assert "only a few values are exact (20)" in messages(result, "few_tests")


@pytest.mark.parametrize("keys", [{"shift": 0.8}, {"lower": 0.8}, {"upper": 1.2}, {"nominal": 10, "lower": 8}])
def test_a_typed_bound_short_of_a_test_is_doubted(keys):
    assert "short of a value" in messages(calibrate.assess(strength_problem(ROWS, keys)), "doubtful_fit")
    assert "doubtful_fit" not in codes(calibrate.assess(strength_problem(ROWS, {"lower": 0.1})))


def test_one_row_that_is_left_out_is_named_unless_it_was_asked_for():
    result = calibrate.assess(strength_problem([*ROWS, {"predicted": 5}]))
    assert messages(result, "rows_left_out").endswith(
        'row 41: 1 row is left out, as it has no number under "measured".'
    )
    assert not codes(
        calibrate.assess(strength_problem([*ROWS, {"predicted": 5, "measured": 5}], where="predicted > 5"))
    )
