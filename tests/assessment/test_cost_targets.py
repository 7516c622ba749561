"""Targets by cost and the penalty "cost", against a search over the sizes with Pf in closed form."""

import numpy as np
import pytest
import tomli_w
from scipy import integrate, optimize, stats
from support import cells, json_of, needs_libreoffice, saved_by_libreoffice, text_of

import calibrate

SPREADS = np.array([0.25, 0.4, 0.55])
RENEWAL = {"cost": "1 + 0.03*z", "interest": 0.035, "obsolescence": 0.02}
LOSSES = {"collapse": "3.5 + 0.03*z", "damage": 0.3}
LIVES = {"fatalities": {"collapse": "lives"}, "life_saving_cost": 5.5}


def problem(target, limit_states=("collapse",), **calibration):
    formulas = {"collapse": "z*R - S", "damage": "z*R/1.5 - S"}
    rows = [{"s": s, "lives": lives} for s, lives in zip(SPREADS.tolist(), (0.01, 3, 0), strict=True)]
    return {
        "format": 1,
        "population": {"kind": {"rows": rows}},
        "variables": {
            "R": {"dist": "lognormal", "nominal": 1, "median": 1, "dispersion": "0.6*s"},
            "S": {"dist": "lognormal", "nominal": 1, "median": 1, "dispersion": "0.8*s"},
        },
        "factors": {"gamma": {"value": 3, "min": 1, "max": 15, "step": 0.1}},
        "design": {"parameter": "z", "checks": {"strength": "z*R >= gamma*S"}},
        "limit_states": {name: formulas[name] for name in limit_states},
        "calibration": {"target": target, "reference_period": 1, **calibration},
    }


def pf(z, spread):
    return stats.norm.sf(np.log(z) / spread)


def renewal(z, spread):
    failures = pf(z, spread) * (3.5 + 0.03 * z) + pf(z / 1.5, spread) * 0.3
    return (1 + 0.03 * z) * (1 + 0.02 / 0.035) + failures / 0.035


def least(function, low=1.3, high=30):
    return optimize.minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-9}).x


def criterion(spread, lives, interest=0.035):
    def gain(z):
        return stats.norm.pdf(np.log(z) / spread) / (spread * z) * lives * 5.5 - (interest + 0.02) * 0.03

    return optimize.brentq(gain, 1, 100) if lives else 0.0


def targets(result, limit_state="collapse"):
    return result.to_dict()["current"]["by_limit_state"][limit_state]["mean_target"]


BOTH = ("collapse", "damage")
ECONOMIC = np.array([least(lambda z, s=s: renewal(z, s)) for s in SPREADS])
CRITERION = np.array([criterion(*pair) for pair in zip(SPREADS, (0.01, 3, 0), strict=True)])


@pytest.mark.parametrize(("method", "within"), [("form", 1e-4), ("exact", 2e-3), ("sampling", 0.02)])
def test_each_limit_state_has_its_beta_at_the_best_size(method, within):
    result = calibrate.assess(problem(RENEWAL | {"failure_cost": LOSSES}, BOTH) | {"reliability": {"method": method}})
    assert targets(result) == pytest.approx(np.mean(np.log(ECONOMIC) / SPREADS), abs=within)
    assert targets(result, "damage") == pytest.approx(np.mean(np.log(ECONOMIC / 1.5) / SPREADS), abs=within)


def test_one_failure_cost_counts_for_each_limit_state_but_once_for_a_series_system():
    keys = problem({"cost": "z", "failure_cost": 2000}, BOTH)
    sizes = np.array([least(lambda z, s=s: z + 2000 * (pf(z, s) + pf(z / 1.5, s))) for s in SPREADS])
    assert targets(calibrate.assess(keys)) == pytest.approx(np.mean(np.log(sizes) / SPREADS), abs=1e-4)
    sizes = np.array([least(lambda z, s=s: z + 2000 * pf(z / 1.5, s)) for s in SPREADS])
    in_series = calibrate.assess(keys | {"reliability": {"combine": "series"}}).designs()["target"]
    assert in_series.tolist() == pytest.approx(np.log(sizes / 1.5) / SPREADS, abs=2e-3)


@pytest.mark.parametrize("societal", [{}, {"societal_interest": 0.01}])
def test_the_life_quality_criterion_decides_where_it_asks_for_more(societal):
    result = calibrate.assess(problem(RENEWAL | {"failure_cost": LOSSES} | LIVES | societal, BOTH))
    sizes = np.maximum(ECONOMIC, [0, criterion(0.4, 3, societal.get("societal_interest", 0.035)), 0])
    assert targets(result) == pytest.approx(np.mean(np.log(sizes) / SPREADS), abs=1e-4)
    assert result.to_dict()["weight_by_life_quality"] == {"calibration.target": pytest.approx(1 / 3)}


def test_the_criterion_gives_a_target_where_no_size_would_pay():
    keys = problem(RENEWAL | {"failure_cost": 1e-5, "fatalities": 2, "life_saving_cost": 5.5})
    expected = [np.log(criterion(s, 2)) / s for s in SPREADS]
    assert calibrate.assess(keys).designs()["target"].tolist() == pytest.approx(expected, abs=1e-4)


def test_a_size_that_is_safer_when_smaller():
    keys = problem(RENEWAL | {"cost": "1 + 0.03/z", "failure_cost": 0.5, "fatalities": 2, "life_saving_cost": 5.5})
    keys["design"] = {"parameter": "z", "choose": "largest", "checks": {"span": "R/z >= gamma*S"}}
    keys["limit_states"] = {"collapse": "R/z - S"}
    expected = [np.log(criterion(s, 2)) / s for s in SPREADS]
    assert calibrate.assess(keys).designs()["target"].tolist() == pytest.approx(expected, abs=1e-4)


def test_with_time_the_target_is_for_one_year_of_the_life():
    keys = problem(RENEWAL | {"failure_cost": 5}, reference_period=50) | {"population": {}}
    keys["variables"] = {
        "R": {"dist": "lognormal", "nominal": 1, "median": 1, "dispersion": 0.15},
        "S": {"dist": "lognormal", "nominal": 1, "median": 1, "dispersion": 0.3, "interval": 0.5},
    }
    keys["reliability"] = {"method": "exact"}

    def annual_pf(z):
        def given(u):
            return stats.norm.pdf(u) * (1 - stats.norm.cdf((np.log(z) + 0.15 * u) / 0.3) ** 2)

        return integrate.quad(given, -9, 9, epsabs=1e-14)[0]

    size = least(lambda z: (1 + 0.03 * z) * (1 + 0.02 / 0.035) + annual_pf(z) * 5 / 0.035)
    result = calibrate.run(keys)
    assert result.designs("calibrated")["target"].item() == pytest.approx(stats.norm.isf(annual_pf(size)), abs=3e-3)
    assert result.designs("calibrated")["z"].item() == pytest.approx(size, rel=1e-3)


def by_cost(**target):
    return problem(RENEWAL | {"failure_cost": LOSSES} | target, BOTH, penalty="cost")


def mean_cost(z):
    return np.mean(renewal(z, SPREADS))


def test_the_penalty_is_the_mean_expected_cost():
    data, grid = calibrate.run(by_cost()).to_dict(), np.arange(10, 151) / 10
    assert data["calibrated"]["factors"]["gamma"] == pytest.approx(least(mean_cost), rel=1e-4)
    assert data["calibrated"]["objective"] == pytest.approx(mean_cost(least(mean_cost)), rel=1e-7)
    assert data["current"]["objective"] == pytest.approx(mean_cost(3), rel=1e-6)
    assert data["rounded"]["factors"]["gamma"] == min(grid, key=mean_cost)


def test_the_criterion_is_a_floor_for_that_penalty():
    keys = by_cost(fatalities={"collapse": "3e3*lives"}, life_saving_cost=5.5)
    floor = max(criterion(s, 3e3 * lives) for s, lives in zip(SPREADS, (0.01, 3, 0), strict=True))
    assert floor > least(mean_cost)
    assert calibrate.run(keys).factors["calibrated"]["gamma"] == pytest.approx(floor, rel=1e-4)
    keys["factors"]["gamma"]["max"] = 5
    with pytest.raises(calibrate.NoAnswerError, match="life quality criterion cannot be reached"):
        calibrate.run(keys)


def test_that_penalty_with_a_catalogue():
    keys, sizes = by_cost(), [2.0, 3.0, 4.5, 6.0, 8.0, 11.0, 16.0]
    keys["design"]["sizes"] = sizes
    assert calibrate.run(keys).summary["rounded"]["objective"] == pytest.approx(min(map(mean_cost, sizes)), rel=1e-6)


def test_a_limit_state_without_the_size_does_not_hide_a_design_that_is_too_safe():
    keys = problem({"cost": "z", "failure_cost": 2000}) | {"population": {"s": [0.25]}}
    keys["limit_states"]["other"] = "9*R - S"
    keys["factors"]["gamma"]["value"] = 6
    size = least(lambda z: z + 2000 * pf(z, 0.25))
    assert calibrate.run(keys).factors["calibrated"]["gamma"] == pytest.approx(size, rel=1e-4)


@pytest.mark.parametrize(
    ("target", "keys", "says"),
    [
        ({}, {"reference_period": 50}, "target.interest: needs the Pf of one year, but reference_period is 50"),
        ({}, {"reference_period": None}, "reference_period is missing"),
        ({"interest": 3}, {}, "target.interest: is a rate for one year"),
        ({"interest": 0}, {}, "target.interest: must be above 0"),
        ({"interest": None}, {}, "obsolescence needs interest"),
        ({"obsolescence": -0.01}, {}, "target.obsolescence: must not be below 0"),
        ({"fatalities": 3}, {}, "fatalities needs life_saving_cost"),
        ({"societal_interest": 0.02}, {}, "societal_interest needs fatalities"),
        ({"failure_cost": {"collapse": 3}}, {}, "failure_cost: has no entry for damage"),
        ({"failure_cost": {"colapse": 3, "damage": 1}}, {}, 'did you mean "collapse"'),
        ({"failure_cost": {"collapse": 3, "damage": -1}}, {}, "failure_cost.damage: must not be below 0"),
        ({"failure_cost": {"collapse": 3, "damage": "-z/1e4"}}, {}, "failure_cost: is below 0 at the best size"),
        ({"failure_cost": "R"}, {}, "a cost is a formula of the size"),
        ({}, {"penalty": "cost", "targets": {"damage": 2}}, '"cost" needs one target for all limit states'),
        ({}, {"penalty": "cost", "target": 3.8}, '"cost" needs one target for all limit states, with a cost'),
    ],
)
def test_bad_input(target, keys, says):
    target = {key: value for key, value in (RENEWAL | {"failure_cost": 3} | target).items() if value is not None}
    document = problem(target, BOTH)
    document["calibration"] = {key: value for key, value in (document["calibration"] | keys).items() if value}
    with pytest.raises(calibrate.InputError, match=says):
        calibrate.assess(document)


def test_the_reports_and_a_rerun_from_the_workbook(tmp_path, capsys):
    (path := tmp_path / "p.toml").write_text(tomli_w.dumps(by_cost(**LIVES, societal_interest=0.03)), "utf-8")
    book, page = tmp_path / "r.xlsx", tmp_path / "r.html"
    data = json_of(capsys, "run", path, "-o", book, "-o", page)
    for text in (text_of(book, "Costs"), page.read_text("utf-8")):
        assert "criterion decides the target in 1 design, with 33% of the weight" in text
        assert "The expected cost against β" in text
    row = next(row for row in cells(book, "Costs") if row[:2] == ["collapse", "Least expected cost"])
    assert row[2] == pytest.approx(np.mean(np.log(ECONOMIC) / SPREADS), abs=1e-4)
    assert json_of(capsys, "run", book) == data


@needs_libreoffice
def test_the_what_if_sheet_has_the_expected_cost(tmp_path):
    result = calibrate.run(by_cost())
    result.save(tmp_path / "r.xlsx")
    rows = cells(saved_by_libreoffice(tmp_path / "r.xlsx"), "What if")
    objective = next(row for row in rows if str(row[0]).startswith("Objective"))[1]
    assert objective == pytest.approx(mean_cost(result.factors["rounded"]["gamma"]), rel=1e-4)


@pytest.mark.parametrize("harmless", ["9*R*z**-0.1 - S", "3.2*R - S", "2*R - S"])
def test_a_harmless_limit_state_does_not_lower_the_floor_of_a_fatal_one(harmless, tmp_path):
    keys = by_cost(fatalities={"collapse": 300}, life_saving_cost=5.5) | {"population": {"s": [0.25, 0.3]}}
    keys["limit_states"]["damage"] = harmless
    result = calibrate.run(keys)
    assert result.factors["calibrated"]["gamma"] == pytest.approx(criterion(0.3, 300), rel=1e-4)
    result.save(tmp_path / "r.xlsx")
    assert "could not be made" not in text_of(tmp_path / "r.xlsx", "What if")


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("1 + 0.05*z + where(z > 2.5, 1, 0)", lambda z: 1 + 0.05 * z + (z > 2.5)),
        (
            "interp(z, [1, 3, 3.3, 30], [1, 1.05, 1.6, 1.8])",
            lambda z: np.interp(z, [1, 3, 3.3, 30], [1, 1.05, 1.6, 1.8]),
        ),
        ("1 + 0.05*ceil(2*z)/2", lambda z: 1 + 0.05 * np.ceil(2 * z) / 2),
    ],
)
def test_a_cost_with_a_step_or_a_kink(text, cost):
    sizes = np.arange(1.2, 15, 1e-4)[:, None]
    best = sizes[(cost(sizes) + 100 * pf(sizes, SPREADS)).argmin(axis=0), 0]
    found = calibrate.assess(problem({"cost": text, "failure_cost": 100})).designs()["target"]
    assert found.tolist() == pytest.approx(np.log(best) / SPREADS, abs=1e-3)
    common = sizes[(cost(sizes[:, 0]) + 100 * pf(sizes, SPREADS).mean(axis=1)).argmin(), 0]
    calibrated = calibrate.run(problem({"cost": text, "failure_cost": 100}, penalty="cost")).factors["calibrated"]
    assert calibrated["gamma"] == pytest.approx(common, rel=1e-3)


def test_of_limit_states_that_miss_their_targets_alike_the_weaker_is_reported():
    designs = calibrate.assess(problem(RENEWAL | {"failure_cost": LOSSES}, BOTH)).designs()
    assert set(designs["limit_state"]) == {"damage"}
    assert designs["beta_true"].tolist() == pytest.approx(designs["beta"].tolist(), abs=0.01)


def test_a_limit_state_that_no_size_changes_is_doubted():
    keys = problem({"cost": "z", "failure_cost": 2000})
    keys["limit_states"]["other"] = "2*R - S"
    assert "other: does not depend on the size" in calibrate.assess(keys).warnings[0].message
