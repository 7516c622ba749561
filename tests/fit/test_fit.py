import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, cells, codes, command, document, example, json_of, text_of

import calibrate
from calibrate import InputError


def table(ratios, **columns):
    return pd.DataFrame({"measured": 200 * np.asarray(ratios), "predicted": 200.0, **columns})


def test_bias_and_cov_by_hand():
    row = calibrate.fit_tests(table([0.9, 1.0, 1.1, 1.2, 1.3])).summary.loc["all"]
    half = 2.131847 * 0.025**0.5 / 5**0.5
    assert row[["bias", "cov", "bias_low", "bias_high"]].tolist() == pytest.approx(
        [1.1, 0.025**0.5 / 1.1, 1.1 - half, 1.1 + half]
    )


def test_the_intervals_cover_nine_times_in_ten():
    ratios = np.random.default_rng(0).normal(1.1, 0.165, 8 * 150)
    summary = calibrate.fit_tests(table(ratios, series=np.arange(len(ratios)) // 8), by="series").summary
    for key, truth in (("bias", 1.1), ("cov", 0.15)):
        assert ((summary[f"{key}_low"] < truth) & (truth < summary[f"{key}_high"])).mean() == pytest.approx(
            0.9, abs=0.06
        )


def test_the_family_is_recognised_and_the_entry_pastes(tmp_path, capsys):
    ratios = np.hstack([stats.weibull_min(8).rvs(400, random_state=1), stats.lognorm(0.3).rvs(400, random_state=1)])
    table(ratios, kind=["glass"] * 400 + ["pâte"] * 400).to_csv(
        path := tmp_path / "tests.csv", index=False, sep=";", decimal=","
    )
    data = json_of(capsys, "fit", path, "--by", "kind", "-o", tmp_path / "fit.xlsx")
    assert [group["dist"] for group in data["groups"].values()] == ["weibull", "lognormal"]
    designs = calibrate.assess(tomllib.loads(data["entry"]) | {"limit_states": {"g": "R - 0.5"}}).designs()
    assert designs["beta"].tolist() == pytest.approx(
        [-stats.norm.ppf(stats.weibull_min(8).cdf(0.5)), np.log(2) / 0.3], abs=0.15
    )
    assert "Probability plot: pâte" in text_of(tmp_path / "fit.xlsx", "Chart data")


def test_what_cannot_be_fitted_is_named(tmp_path, capsys):
    with pytest.raises(InputError, match='kind "b", which has 2 rows'):
        calibrate.fit_tests(table([1, 1.1, 1.2, 1], kind=list("aabb")), by="kind")
    result = calibrate.fit_tests(table([1, 1.1, 0, 1.3]))
    assert (
        codes(result) == {"distribution_excluded", "few_tests"}
        and 'row 3, "measured": a lognormal' in result.warnings[0].message
    )
    (path := tmp_path / "t.csv").write_text("measured,predicted\n1,1\n2,0\n3,2\n")
    status, _, err = command(capsys, "fit", path, "--json", "-")
    assert status == 2 and "cell B3" in err


def test_characteristic_and_design_values_by_annex_d():
    """For 5 tests with the COV unknown, EN 1990's Table D1 has k = 2.33; Student's t is 2.1318 at 5%."""
    logs = np.array([-0.1, -0.05, 0.0, 0.05, 0.1]) + 0.08
    result = calibrate.fit_tests(table(np.exp(logs)), target=1.644854 / 0.8)
    expected = np.exp(0.08 - 2.131847 * 1.2**0.5 * 0.00625**0.5)
    assert result.summary.loc["all", ["characteristic", "design"]].tolist() == pytest.approx([expected] * 2, rel=1e-5)


@pytest.mark.parametrize("by", [None, "kind"])
def test_the_entry_with_tests_has_the_design_value_at_its_beta(by):
    result = calibrate.fit_tests(table([0.95, 1.2, 1.04, 1.31, 1.1, 1.0], kind="a"), by=by)
    problem = tomllib.loads(result.entry_with_tests) | {"limit_states": {"g": f"R - {result.summary['design'].item()}"}}
    assert calibrate.assess(problem).designs()["beta"].item() == pytest.approx(0.8 * 3.8, abs=1e-3)


PILES = ROOT / "problems" / "pile_tests.csv"
OPTIONS = {"measured": "failure load", "predicted": "shaft + base"}
RATIOS = np.array([1480, 1390, 2110, 2050, 2760, 1720, 1290, 1240]) / [1325, 1490, 1675, 2100, 2205, 1900, 1070, 1160]


def test_a_published_table_with_its_gaps_blocks_and_mean():
    result = calibrate.fit_tests(PILES, **OPTIONS)
    assert result.summary["bias"].item() == pytest.approx(RATIOS.mean())
    assert [row["row"] for row in result.to_dict()["left_out"]] == [8, 14] and "rows_left_out" in codes(result)
    by_site = calibrate.fit_tests(PILES, **OPTIONS, by="site")
    assert by_site.summary["bias"].to_dict() == pytest.approx(
        {"North quay": RATIOS[:3].mean(), "Rail bridge": RATIOS[3:6].mean()}
    )
    assert any('site "Depot", which has 2 rows' in caution.message for caution in by_site.warnings)
    chosen = calibrate.fit_tests(PILES, **OPTIONS, where='site != "Depot" and length < 22')
    assert chosen.summary["bias"].item() == pytest.approx(RATIOS[[0, 1, 2, 3, 5]].mean())


def test_a_number_a_header_with_a_unit_and_a_column_called_weight(tmp_path):
    (path := tmp_path / "t.csv").write_text("P (kN),weight,note,note\n10,2,a,b\n24,4,c,d\n33,6,e,f\n")
    assert calibrate.fit_tests(path, measured="P", predicted=10).summary["bias"].item() == pytest.approx(6.7 / 3)
    assert calibrate.fit_tests(path, measured="`P (kN)`/5", predicted="weight").summary["bias"].item() == pytest.approx(
        1.1
    )
    with pytest.raises(InputError, match='did you mean "weight"'):
        calibrate.fit_tests(path, measured="P (kN)", predicted="2*wieght")


def test_outliers_and_mixed_units_are_flagged_and_counted():
    ratios = stats.lognorm(0.08).ppf(np.linspace(0.03, 0.97, 25))
    assert not calibrate.fit_tests(table(ratios)).warnings
    result = calibrate.fit_tests(table([*ratios, 1.6, 1020]))
    assert result.to_dict()["flagged"] == [
        {"row": 26, "flag": "outlier"},
        {"row": 27, "flag": "mixed units? (N and kN, or mm and m)"},
    ]
    assert codes(result) == {"outliers", "suspect_input", "doubtful_fit"} and result.summary["count"].item() == 27
    assert "tonnes and kN" in calibrate.fit_tests(table(ratios / 9.81)).warnings[0].message


def test_the_cells_of_the_workbook_paste_into_a_problem(tmp_path, capsys):
    result = calibrate.fit_tests(PILES, **OPTIONS, by="site")
    report, page = result.save([tmp_path / "fit.xlsx", tmp_path / "fit.html"])
    assert "left out: summarises" in text_of(report, "Specimens") and "N4" in page.read_text("utf-8")
    rows = [row for row in cells(report, "To paste") if any(row[1:])]
    problem = tmp_path / "p.xlsx"
    assert command(capsys, "new", problem, "--example", "pile_tests")[0] == 0
    book = openpyxl.load_workbook(problem)
    for cell, value in zip(book["Input variables"][5], rows[1], strict=True):
        cell.value = value
    sheet = book.create_sheet("Tests")
    for row in rows[2:5]:
        sheet.append(row)
    book["Input"].append(rows[5])
    book.save(problem)
    pasted = tomllib.loads(result.entry_with_tests)
    expected = calibrate.assess(
        example("pile_tests"), {"population": pasted["population"], "variables.R": pasted["variables"]["R"]}
    )
    assert calibrate.assess(problem).designs()["beta"].tolist() == expected.designs()["beta"].tolist()


def test_the_pile_example_against_quadrature():
    """The figures of the manual. R is integrated as Student's CDF over Gauss's points of the two loads."""
    fitted = tomllib.loads(calibrate.fit_tests(PILES, **OPTIONS).entry_with_tests)["variables"]["R"]
    assert all(document("pile_tests")["variables"]["R"][key] == fitted[key] for key in ("bias", "cov", "tests"))
    u, weights = np.polynomial.hermite_e.hermegauss(60)
    scale = 0.25 * 6**0.5 / np.pi
    live = stats.gumbel_r(1 - np.euler_gamma * scale, scale).isf(stats.norm.sf(np.clip(u, -8, 30)))
    loads, logs = np.maximum((2.1 + 0.21 * u)[:, None] + live, 1e-9), np.log(RATIOS)
    manual = (ROOT / "docs" / "guides" / "piles.md").read_text("utf-8")
    rows = [line.split()[:4] for line in manual.splitlines()]
    for count in (8, 13, 1000):
        phi = calibrate.run(example("pile_tests"), {"variables.R.tests": count}).factors.loc["phi", "calibrated"]
        t = (np.log(loads * phi / 4.25) - logs.mean()) / (logs.std(ddof=1) * (1 + 1 / count) ** 0.5)
        pf = weights @ stats.t(count - 1).cdf(t) @ weights / (2 * np.pi)
        assert stats.norm.isf(pf) == pytest.approx(3, abs=2e-3)
        assert [f"variables.R.tests={count}", "1.250", "1.750", f"{phi:.3f}"] in rows


def test_a_missing_label_or_remark_is_not_filled_from_above():
    tests = table([1, 1.1, 1.2, 0.9, 1.3, 1.05, 1.0], kind=[*"ababab", None], remark=["cracked", *[None] * 6])
    assert calibrate.fit_tests(tests, by="kind").summary["count"].tolist() == [3, 3]
    assert calibrate.fit_tests(tests, where='remark != "cracked"').summary["count"].item() == 6


def test_a_ditto_mark_is_the_label_above():
    tests = table([1, 1.1, 1.2, 0.9, 1.3, 1.05], kind=list("a〃〃b〃〃"))
    assert calibrate.fit_tests(tests, by="kind").summary["count"].to_dict() == {"a": 3, "b": 3}
