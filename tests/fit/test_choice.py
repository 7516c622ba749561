"""The entry is the distribution that was judged, and the design value is shown under each distribution."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import ROOT, codes, command, text_of

import calibrate

SCORES = (np.arange(100) + 0.5) / 100
DESIGN_PROBABILITY = stats.norm.cdf(-3.04)
#: A Gumbel's ratios, and two far ones that raise the sample's COV but hardly the fit's.
SKEWED = np.array([*stats.gumbel_r(0.95, 0.2).ppf(SCORES), 0.15, 6])


def fitted(ratios, **options):
    return calibrate.fit_tests(pd.DataFrame({"measured": ratios}), predicted=1, **options)


def gumbel_by_likelihood(values):
    """The location and the scale that solve the two likelihood equations."""

    def residual(scale):
        return values.mean() - np.average(values, weights=np.exp(-values / scale)) - scale

    scale = optimize.brentq(residual, 0.05, 5)
    return -scale * np.log(np.exp(-values / scale).mean()), scale


def beta_at(entry, value):
    return calibrate.assess(tomllib.loads(entry) | {"limit_states": {"g": f"R - {value}"}}).designs()["beta"].tolist()


def test_the_entry_is_the_fit_that_won_where_the_samples_cov_is_far_from_it():
    location, scale = gumbel_by_likelihood(SKEWED)
    mean = location + np.euler_gamma * scale
    design = location - scale * np.log(-np.log(DESIGN_PROBABILITY))
    result = fitted(SKEWED)
    keys = tomllib.loads(result.entry)["variables"]["R"]
    assert keys["dist"] == "gumbel" and "maximum likelihood" in keys["source"]
    assert [keys["bias"], keys["cov"]] == pytest.approx([mean, scale * np.pi / 6**0.5 / mean], abs=6e-4)
    assert beta_at(result.entry, design) == pytest.approx([3.04], abs=0.02)
    group = result.to_dict()["groups"]["all"]
    assert group["entry_method"] == "likelihood" and group["entry_design"] == pytest.approx(design, rel=1e-5)
    assert group["cov"] == pytest.approx(stats.variation(SKEWED, ddof=1))
    assert "doubtful_fit" in codes(result)


def test_a_lognormal_that_is_far_from_the_sample_is_printed_as_fitted_too():
    ratios = np.array([*stats.lognorm(0.7).ppf(SCORES), 14])
    keys = tomllib.loads(fitted(ratios).entry)["variables"]["R"]
    assert keys["dist"] == "lognormal"
    assert keys["cov"] == pytest.approx(np.sqrt(np.expm1(np.log(ratios).var())), abs=6e-4)


def test_each_group_has_its_own_method():
    plain = stats.lognorm(0.1).ppf(SCORES)
    tests = pd.DataFrame({"measured": [*SKEWED, *plain], "kind": ["skewed"] * len(SKEWED) + ["plain"] * len(plain)})
    result = calibrate.fit_tests(tests, predicted=1, by="kind")
    entry = tomllib.loads(result.entry)
    skewed_row, plain_row = entry["population"]["kind"]["rows"]
    assert skewed_row["cov_R"] < 0.8 * stats.variation(SKEWED, ddof=1)
    assert plain_row["cov_R"] == pytest.approx(stats.variation(plain, ddof=1), abs=5e-4)
    assert entry["variables"]["R"]["source"].endswith("likelihood for skewed")
    assert "likelihood" not in result.entry_with_tests


def test_each_design_value_is_that_of_the_same_variable_in_a_problem():
    ratios = stats.lognorm(0.15).ppf(SCORES)
    group = fitted(ratios).to_dict()["groups"]["all"]
    assert group["entry_method"] == "moments" and len(group["candidates"]) == 5
    for candidate in group["candidates"]:
        for key, mean, cov in (
            ("design", candidate["mean"], candidate["cov"]),
            ("design_by_moments", ratios.mean(), stats.variation(ratios, ddof=1)),
        ):
            entry = f'[variables]\nR = {{ dist = "{candidate["dist"]}", mean = {mean}, cov = {cov} }}'
            assert beta_at(entry, candidate[key]) == pytest.approx([3.04], abs=1e-4)
    normal = next(candidate for candidate in group["candidates"] if candidate["dist"] == "normal")
    assert normal["design"] == pytest.approx(ratios.mean() - 3.04 * ratios.std())
    assert normal["design_by_moments"] == pytest.approx(ratios.mean() - 3.04 * ratios.std(ddof=1))


def test_the_entry_with_tests_is_doubted_where_a_weibull_fits_and_lies_lower():
    result = fitted(stats.weibull_min(8).ppf(SCORES))
    assert result.summary["entry_design"].item() == pytest.approx(DESIGN_PROBABILITY ** (1 / 8), abs=0.01)
    (message,) = [caution.message for caution in result.warnings if caution.code == "doubtful_fit"]
    assert "weibull" in message and "may be unsafe" in message
    assert not fitted(stats.lognorm(0.15).ppf(SCORES)).warnings


def test_the_terminal_and_both_reports_show_the_choice(tmp_path, capsys):
    pd.DataFrame({"measured": SKEWED, "predicted": 1}).to_csv(tests := tmp_path / "t.csv", index=False)
    _, out, _ = command(capsys, "fit", tests, "-o", tmp_path / "r.xlsx", "-o", tmp_path / "r.html")
    as_fitted = stats.gumbel_r(*gumbel_by_likelihood(SKEWED)).ppf(DESIGN_PROBABILITY)
    assert f"* {as_fitted:.3f}" in out and out.count("* ") == 2
    assert "entry, as fitted" in text_of(tmp_path / "r.xlsx", "Summary")
    assert f"{as_fitted:.3f}" in (tmp_path / "r.html").read_text("utf-8").partition("under each distribution")[2]


@pytest.mark.parametrize(("count", "table_d2"), [(4, 11.40), (5, 7.85), (10, 4.51), (30, 3.44)])
def test_table_d2_of_en_1990_is_for_a_probability_of_one_in_a_thousand(count, table_d2):
    logs = np.linspace(-0.1, 0.1, count)
    ours, tables = (
        -np.log(fitted(np.exp(logs), target=target).summary["design"].item()) / logs.std(ddof=1)
        for target in (3.8, stats.norm.isf(0.001) / 0.8)
    )
    assert tables == pytest.approx(table_d2, abs=0.025)
    assert f"| {count} | {ours:.2f} | {tables:.2f} |" in (ROOT / "docs/methods/statistics.md").read_text("utf-8")
