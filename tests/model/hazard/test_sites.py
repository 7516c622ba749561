"""Tables of sites, return levels in checks, and the reports of a hazard."""

import pickle

import numpy as np
import pytest
from data_problems import messages
from hazard_problems import LEVELS, RATES, beta_by_quadrature, level_of, over_sites, rate, site_rows
from scipy import optimize, stats
from support import both_solvers, cells, example, text_of

import calibrate
from calibrate import InputError

SCALES = [1.0, 0.5, 3.0]


def beta_at(period, scale, median=2.5, years=50):
    return beta_by_quadrature(median * level_of(period, scale), 0.5, years, lambda x: scale * rate(x))


def openquake(tmp_path, years=50.0, scales=SCALES):
    lines = [f"#,,,\"generated_by='OpenQuake engine', investigation_time={years}, imt='PGA'\""]
    lines.append(",".join(["lon", "lat", "depth", *(f"poe-{level:.7f}" for level in LEVELS)]))
    for site, scale in enumerate(scales):
        lines.append(",".join([f"{10 + site}", "45", "0", *(f"{p:.6E}" for p in -np.expm1(-years * scale * RATES))]))
    (path := tmp_path / f"curves{years}.csv").write_text("\n".join(lines))
    return path


@both_solvers
def test_a_return_period_is_calibrated_over_the_sites(solver):
    def objective(period):
        return sum((beta_at(period, scale) - stats.norm.isf(0.005)) ** 2 for scale in SCALES)

    best = optimize.minimize_scalar(objective, bounds=(500, 5000), options={"xatol": 1}).x
    result = calibrate.run(over_sites({"rows": site_rows(SCALES)}), solver=solver)
    assert result.factors.loc["T", "calibrated"] == pytest.approx(best, rel=3e-3)
    assert result.designs("current")["z"].tolist() == pytest.approx([level_of(475, scale) for scale in SCALES])
    assert list(result.to_dict()["current"]["designs"][0]["columns"]) == ["site", "lon", "lat"]


def test_openquake_s_file_with_probabilities_of_one_and_sites_without_hazard(tmp_path):
    problem = over_sites({"file": openquake(tmp_path, scales=[1, 0, 10, 1e-3])}, {})
    result = calibrate.assess(problem)
    assert result.designs()["beta"].tolist() == pytest.approx([beta_at(475, 1), beta_at(475, 10)], abs=2e-3)
    left_out = messages(result, "rows_left_out")
    assert "row 4: 1 site is left out, as it has fewer than two" in left_out and "row 6" in left_out
    assert "return period of 100 years" in left_out


def test_a_report_and_its_scenarios_keep_each_file_s_years(tmp_path):
    problem = over_sites({"file": openquake(tmp_path)}, {})
    problem["scenarios"] = {"annual": {"population": {"site": {"file": openquake(tmp_path, 1.0)}}}}
    study = calibrate.study(problem)
    study.save(tmp_path / "r.xlsx")
    for result in (study, calibrate.study(tmp_path / "r.xlsx")):
        assert result.factors["T"].tolist() == pytest.approx([study.factors["T"].iloc[0]] * 2, rel=1e-3)
    moved = study.sensitivities.set_index("input")
    # A stronger hazard under the same design motion is a weaker capacity.
    assert moved.loc["bias of A", "up"] == pytest.approx(moved.loc["bias of C", "down"], rel=0.1)


def test_levels_in_any_order_and_with_a_decimal_comma(tmp_path):
    header = ";".join(["name", *map(repr, LEVELS[::-1].tolist())])
    (tmp_path / "c.csv").write_text(f"{header}\nOne;{';'.join(map(repr, RATES[::-1].tolist()))}\n".replace(".", ","))
    assert calibrate.assess(over_sites({"file": tmp_path / "c.csv"})).designs()["beta"].item() == pytest.approx(
        beta_at(475, 1), abs=3e-4
    )


@pytest.mark.parametrize(
    ("hazard", "cell", "message"),
    [
        ({}, None, "measure: is missing"),
        ({"measure": "probability"}, None, "years: is missing"),
        ({"measure": "rate", "years": 50}, None, "years: goes with"),
        ({"measure": "rate", "curves": "sight"}, None, 'unknown axis "sight"'),
        ({"measure": "rate"}, 1.0, "row 2.*cannot rise"),
        ({"measure": "rate"}, -1.0, "row 2.*below 0"),
        ({"measure": "rate"}, "x", "row 2.*not a number"),
        ({"measure": "rate"}, None, "row 2.*is empty"),
    ],
)
def test_a_bad_table_is_named(hazard, cell, message):
    rows = site_rows(SCALES)
    if "row 2" in message:
        rows[1][repr(LEVELS.tolist()[5])] = cell
    with pytest.raises(InputError, match=message):
        calibrate.assess(over_sites({"rows": rows}, hazard))


def test_sites_are_crossed_with_other_axes_and_filtered():
    population = {"kind": [2.0, 3.0], "site": {"rows": site_rows([1, 0, 0.5, 3])}, "where": "lon != 12"}
    problem = over_sites(
        None, population=population, variables={"C": {"dist": "lognormal", "median": "kind", "dispersion": 0.5}}
    )
    expected = [beta_at(475, scale, median) for median in (2, 3) for scale in (1, 3)]
    assert calibrate.assess(problem).designs()["beta"].tolist() == pytest.approx(expected, abs=3e-4)


def test_a_catalogue_and_a_series_system():
    problem = over_sites({"rows": site_rows([1])})
    problem["design"]["sizes"] = [0.1, 0.25, 0.5]
    problem["limit_states"]["other"] = "1.2*z*C - A"
    problem["reliability"] = {"method": "sampling", "combine": "series"}
    assert calibrate.assess(problem).designs()["beta"].item() == pytest.approx(
        beta_by_quadrature(0.625, 0.5, 50), abs=0.015
    )


def test_the_return_level_of_a_load_with_an_interval():
    problem = {
        "variables": {"S": {"dist": "gumbel", "location": 1, "scale": 0.3, "interval": 0.25}},
        "factors": {"T": {"value": 50, "min": 2, "max": 50_000}},
        "design": {"parameter": "z", "checks": {"c": "z >= return_level(S, T)"}},
        "limit_states": {"g": "z - S"},
        "calibration": {"reference_period": 50, "target": {"pf": 0.01}},
    }
    result = calibrate.run(problem)
    assert result.designs("current")["z"].item() == pytest.approx(stats.gumbel_r.ppf(0.98**0.25, 1, 0.3))
    assert result.factors.loc["T", "calibrated"] == pytest.approx(1 / (1 - 0.99 ** (1 / 50)), rel=1e-3)
    fixed = calibrate.assess(problem, {"design.checks.c": "z >= return_level(S, 50)"})
    assert fixed.designs()["z"].item() == pytest.approx(result.designs("current")["z"].item())


def test_the_report_has_the_performance_levels_and_maps(tmp_path):
    result = calibrate.assess(over_sites({"rows": site_rows(SCALES)}))
    result.save([tmp_path / "r.xlsx", tmp_path / "r.html"])
    row = next(
        [cell for cell in row if cell is not None]
        for row in cells(tmp_path / "r.xlsx", "Hazard")
        if row[0] == "collapse"
    )
    pf = [stats.norm.sf([beta_at(475, scale, years=years) for scale in SCALES]) for years in (1, 50)]
    assert row[1:] == pytest.approx([0.005, 50, pf[0].mean(), pf[0].max(), pf[1].mean(), pf[1].max()], rel=2e-3)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert all(text in page for text in ("Hazard curves", "The fragility against the hazard", "Longitude"))


@pytest.mark.parametrize(
    ("name", "job"), [("risk_targeted", calibrate.design_values), ("return_period", calibrate.run)]
)
def test_the_examples_rerun_from_their_reports(name, job, tmp_path):
    result = pickle.loads(pickle.dumps(job(example(name))))
    result.save(tmp_path / "r.xlsx")
    assert job(tmp_path / "r.xlsx").designs()["z"].tolist() == pytest.approx(result.designs()["z"].tolist())
    assert "could not" not in text_of(tmp_path / "r.xlsx", "Hazard") + text_of(tmp_path / "r.xlsx", "Maps")


def test_scenarios_that_keep_other_sites_share_nothing():
    problem = over_sites({"rows": site_rows([0.02, 1, 3])})
    problem["scenarios"] = {"longer": {"factors": {"T": {"min": 300}}}}
    study = calibrate.study(problem)
    alone = [calibrate.run(problem, {"factors.T.min": least}) for least in (100, 300)]
    assert [len(each.designs()) for each in alone] == [2, 3]
    assert study.factors["T"].tolist() == pytest.approx([each.factors.loc["T", "calibrated"] for each in alone])
    assert "leaves out other sites" in study.to_dict()["cross"]["base"]["longer"]["error"]


def test_a_title_above_the_levels_and_a_level_that_is_lost(tmp_path):
    text = (
        f"Curves\nMade in,2020\nname,{','.join(map(repr, LEVELS.tolist()))}\nOne,{','.join(map(repr, RATES.tolist()))}"
    )
    (path := tmp_path / "c.csv").write_text(text)
    assert calibrate.assess(over_sites({"file": path})).designs()["beta"].item() == pytest.approx(
        beta_at(475, 1), abs=3e-4
    )
    path.write_text(text.replace(repr(LEVELS.tolist()[3]), ""))
    with pytest.raises(InputError, match="stands among the levels"):
        calibrate.assess(over_sites({"file": path}))
