"""`[uncertainty]` against resamples in closed form."""

import re

import numpy as np
import pytest
from data_problems import TARGET, load_problem, maxima, messages, phi_for, pile_tests, ratios_of, strength_problem
from support import text_of

import calibrate
from calibrate import InputError
from calibrate.files.load import load
from calibrate.model.data.resampling import resampled, strata_of, tables_of
from calibrate.model.data.variables import fit_variables
from calibrate.problem.validation import validated
from calibrate.studies import tasks

ROWS = pile_tests(30)
LOGS = np.log(ratios_of(ROWS))


def with_uncertainty(problem, resamples=10, **keys):
    return problem | {"uncertainty": {"resamples": resamples, **keys}}


def fitted_of(problem):
    return fit_variables(validated(load(problem).document))


def resamples_of(problem):
    """The values of each variable in one resample of their one table."""
    fitted = fitted_of(problem)
    strata = strata_of(list(fitted.values()))
    return {name: resampled(data, strata, np.random.default_rng(0))[0].samples.values for name, data in fitted.items()}


def test_the_spread_and_the_chance_of_another_rounded_factor(tmp_path):
    problem = with_uncertainty(strength_problem(ROWS), 150)
    problem["factors"]["phi"]["step"] = 0.1
    result = calibrate.study(problem)
    resamples = np.random.default_rng(0).choice(LOGS, (50_000, 30))
    phi, spread = phi_for(resamples.mean(axis=1), resamples.std(axis=1)), result.uncertainty.loc["phi"]
    # Three standard errors of a fractile of 150 resamples.
    assert [(phi < spread[key]).mean() for key in ("low", "high")] == pytest.approx([0.05, 0.95], abs=0.055)
    assert (phi < spread["median"]).mean() == pytest.approx(0.5, abs=0.125)
    grid = np.arange(1, 20)[:, None] / 10
    nearest = np.abs(np.log(grid / np.r_[phi_for(LOGS.mean(), LOGS.std()), phi])).argmin(axis=0)
    assert spread["rounded_differs"] == pytest.approx((nearest[1:] != nearest[0]).mean(), abs=0.125)
    result.save(tmp_path / "r.xlsx")
    assert "65% of samples" in text_of(tmp_path / "r.xlsx", "Uncertainty")


@pytest.mark.parametrize(("count", "coverage"), [(8, 0.65), (40, 0.85)])
def test_the_coverage_that_the_report_states(count, coverage):
    generator = np.random.default_rng(0)
    samples = 0.3 * generator.normal(size=(1000, 1, count))
    resamples = np.take_along_axis(samples, generator.integers(count, size=(1000, 200, count)), 2)
    low, high = np.quantile(phi_for(resamples.mean(axis=2), resamples.std(axis=2)), [0.05, 0.95], axis=1)
    assert np.mean((low < phi_for(0, 0.3)) & (phi_for(0, 0.3) < high)) == pytest.approx(coverage, abs=0.05)


def test_the_table_with_few_values_matters_most():
    problem = with_uncertainty(strength_problem(ROWS[:10]), 20)
    loads = [{"load": float(np.exp(0.15 * u))} for u in np.random.default_rng(0).normal(size=400)]
    problem["variables"]["S"] = {"dist": "lognormal", "nominal": 1, "data": {"rows": loads, "values": "load"}}
    shares = calibrate.study(problem).to_dict()["uncertainty"]["factors"]["phi"]["shares"]
    assert shares["R"] > 0.95 and shares["R"] + shares["S"] == pytest.approx(1)


def test_the_seed_decides_the_resamples_and_the_order_of_the_rows_does_not():
    first, reversed_rows, other_seed = (
        calibrate.study(with_uncertainty(strength_problem(rows), seed=seed)).uncertainty["median"].tolist()
        for rows, seed in ((ROWS, 0), (ROWS[::-1], 0), (ROWS, 1))
    )
    assert first == pytest.approx(reversed_rows, abs=1e-6) and first != pytest.approx(other_seed, abs=1e-4)


def test_a_wide_table_is_resampled_by_rows_and_a_long_one_within_each_label():
    wide = [{"year": year, "A": value, "B": 2 * value} for year, value in enumerate(maxima().tolist())]
    long = [{"site": site, "load": row[site]} for row in wide for site in "AB"]
    by_rows, by_label = (
        resamples_of(load_problem(**keys, by="site"))["S"]
        for keys in ({"rows": wide, "wide": "year"}, {"rows": long, "values": "load"})
    )
    assert (by_rows[:, 1] == 2 * by_rows[:, 0]).all() and len(set(by_rows[:, 0])) < 40
    assert set(by_label[:, 0]) < set(maxima()) and set(by_label[:, 1]) < set(2 * maxima())
    assert (by_label[:, 1] != 2 * by_label[:, 0]).any()


def test_variables_from_the_same_rows_are_one_table():
    rows = [{"R": value, "S": 2 * value} for value in maxima().tolist()] + [{"R": 1.0}] * 5
    problem = strength_problem(None)
    problem["variables"] = {name: {"dist": "lognormal", "data": {"rows": rows, "values": name}} for name in "RS"}
    assert tables_of(fitted_of(problem)) == {"R, S": ["R", "S"]}
    drawn = resamples_of(problem)
    assert (np.isnan(drawn["S"]) == (drawn["R"] == 1)).all() and np.nanmax(np.abs(drawn["S"] - 2 * drawn["R"])) == 0
    for name, condition in (("R", "R > 1.1"), ("S", "R <= 1.1")):
        problem["variables"][name]["data"]["where"] = condition
    assert list(tables_of(fitted_of(problem))) == ["R", "S"]


def test_three_tests_always_give_a_resample_that_can_be_fitted():
    assert calibrate.study(with_uncertainty(strength_problem(ROWS[:3]), 30)).to_dict()["uncertainty"]["failed"] == 0


def test_resamples_that_are_often_drawn_again_are_said():
    rock = [{"soil": "rock", "predicted": 100, "measured": value} for value in (110, 130, ">120", ">125")]
    rows = rock + [row | {"soil": "sand"} for row in ROWS]
    result = calibrate.study(with_uncertainty(strength_problem(rows, by="soil", censored=True), 60))
    (share,) = re.findall(r"drawn again: R for rock \((\d+)%\)\.", messages(result, "resamples_failed"))
    # Four draws miss one of the two failures with this chance. The tolerance is three standard errors.
    assert int(share) / 100 == pytest.approx(2 * 0.75**4 - 0.5**4, abs=0.19)
    assert not messages(calibrate.study(with_uncertainty(strength_problem(ROWS))), "resamples_failed")


def test_failures_and_bounds_are_said():
    problem = with_uncertainty(strength_problem(ROWS), 20)
    best = phi_for(LOGS.mean(), LOGS.std())
    problem["factors"]["phi"] |= {"min": 0.98 * best, "value": best}
    assert "a bound holds phi" in messages(calibrate.study(problem), "at_bound")
    result = calibrate.study(problem, {"calibration.min_beta": TARGET})
    assert f"{result.to_dict()['uncertainty']['failed']} of 20 resamples" in messages(result, "resamples_failed")


def test_a_catalogue_is_searched_again_for_each_resample():
    problem = with_uncertainty(strength_problem(ROWS))
    problem["design"]["sizes"] = np.geomspace(1, 8, 150).tolist()
    problem["factors"]["phi"] |= {"step": 0.01, "min": 0.3, "max": 1.2}
    continuous = calibrate.study(with_uncertainty(strength_problem(ROWS))).uncertainty.loc["phi"]
    stepped = calibrate.study(problem).uncertainty.loc["phi"]
    assert stepped.iloc[:3].tolist() == pytest.approx(continuous.iloc[:3].tolist(), abs=0.02)


def test_a_study_resumes_and_runs_on_processes(tmp_path, monkeypatch):
    problem = with_uncertainty(strength_problem(ROWS), 30)
    first = calibrate.study(problem, checkpoints=tmp_path / "kept", workers=2).to_dict()["uncertainty"]
    assert first == calibrate.study(problem).to_dict()["uncertainty"]
    monkeypatch.setattr(tasks, "calibrated_resamples", None)
    assert calibrate.study(problem, checkpoints=tmp_path / "kept").to_dict()["uncertainty"] == first


def test_it_needs_data():
    problem = with_uncertainty(strength_problem(ROWS))
    problem["variables"]["R"] = {"dist": "lognormal", "bias": 1, "cov": 0.2}
    with pytest.raises(InputError, match="no variable has data"):
        calibrate.study(problem)
