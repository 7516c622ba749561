"""The expected figures are from an independent recomputation of Mori (2002)."""

from functools import cache

import numpy as np
import pytest
from manual import VALIDATION, prints
from support import both_solvers, codes, example, text_of

import calibrate
from calibrate import InputError, NoAnswerError
from calibrate.model.aij.equivalent import equivalent

pytestmark = pytest.mark.usefixtures("without_what_if")
N, L, G, F = "normal", "lognormal", "gumbel", "frechet"


def single(variant, target, margin, cov_r, loads, bias=1.0):
    """A load is (family, mean, cov), and perhaps its period and its nominal value."""
    keys = ("dist", "mean", "cov", "maximum_of", "nominal")
    variables = {f"S{i}": dict(zip(keys, load, strict=False)) for i, load in enumerate(loads, 1)}
    return calibrate.assess(
        {
            "variables": {"R": {"dist": L, "bias": bias, "cov": cov_r}, **variables},
            "practical": {"resistance": "R", "loads": list(variables), "approximation": variant, "margin": margin},
            "design": {
                "parameter": "z",
                "checks": {"c": "phi_R*z*R >= " + " + ".join(f"gamma_{s}*{s}" for s in variables)},
            },
            "limit_states": {"g": "z*R - " + " - ".join(variables)},
            "reliability": {"method": "exact"},
            "calibration": {"target": target},
        }
    )


CASES = [
    (("aij_table", 2, 1, 0.2, [(L, 5, 0.4)]), 0.4472, [0.8214, 1.8496], 2.000, False),
    (("aij_table", 3, 1.05, 0.2, [(L, 5, 0.4), (L, 5, 0.7)]), 0.4667, [0.7431, 1.5922, 3.8488], 2.951, False),
    (
        ("aij_table", 2, 1.05, 0.1, [(L, 5, 0.1), (L, 5, 0.4), (L, 5, 1), (L, 25, 0.5)]),
        0.2959,
        [0.9380, 1.0024, 1.0406, 1.3090, 2.1425],
        1.925,
        False,
    ),
    (("aij_table", 1, 1, 0.2, [(N, 5, 0.6)]), 0.4588, [0.8954, 1.2999], 0.675, False),
    (("aij_table", 2, 1, 0.2, [(G, 5, 0.8)]), 0.2920, [0.8735, 2.6236], 1.846, False),
    (("aij_table", 2.5, 1, 0.2, [(F, 5, 0.5, 50)]), 0.3462, [0.8261, 8.5874], 2.475, True),
    (("aij_table", 3, 1, 0.2, [(L, 5, 0.6, 50)]), 0.5212, [0.7195, 6.5918], 2.939, True),
    (
        ("aij_table", 2.5, 1.05, 0.15, [(N, 10, 0.1), (L, 3, 0.4, 1, 6), (G, 4, 0.5, 50, 10)], 1.1),
        0.8256,
        [0.7996, 1.0457, 0.6118, 1.3240],
        2.557,
        False,
    ),
    (("aij_quantile", 3, 1, 0.2, [(F, 5, 0.5)]), 0.2959, [0.8225, 4.5598], 3.017, False),
    (("aij_quantile", 2, 1.05, 0.2, [(L, 5, 0.1), (G, 10, 0.4, 50)]), 0.7996, [0.7144, 1.0098, 2.8449], 2.128, False),
    (("improved_solve", 2, 1, 0.2, [(G, 5, 0.8)]), 0.2594, [0.8848, 2.8934], 1.999, False),
    (
        ("improved_solve", 3, 1.05, 0.3, [(L, 5, 0.1), (F, 10, 0.6, 50)]),
        0.4635,
        [0.6368, 1.0008, 17.0291],
        3.102,
        False,
    ),
    (("improved_table", 2, 1, 0.2, [(G, 5, 0.8)]), 0.2592, [0.8849, 2.8946], 2.000, False),
    (("improved_table", 1, 1, 0.2, [(N, 5, 0.6)]), 0.2099, [0.9407, 1.5848], 0.997, True),
    (("improved_table", 3, 1, 0.2, [(L, 5, 0.6, 50)]), 0.5111, [0.7238, 6.7719], 2.985, True),
    (("improved_table", 2, 1.05, 0.2, [(L, 5, 0.1), (N, 5, 0.4, 50)]), 0.9747, [0.6665, 1.0292, 2.0233], 2.083, True),
    (
        ("improved_table", 2.5, 1.05, 0.2, [(L, 5, 0.1), (L, 1.5, 0.4), (L, 1.5, 0.4), (F, 5, 0.7, 50)]),
        0.3958,
        [0.8061, 1.0041, 0.9685, 0.9685, 14.3816],
        2.577,
        False,
    ),
]


@pytest.mark.parametrize(("arguments", "alpha", "factors", "beta", "repaired"), CASES)
def test_reference_cases(arguments, alpha, factors, beta, repaired):
    result = single(*arguments)
    design = result.to_dict()["current"]["designs"][0]
    assert list(design["practical"].values())[: len(factors)] == pytest.approx(factors, rel=1.5e-4)
    assert design["practical"]["alpha_R"] == pytest.approx(alpha, abs=1e-4)
    assert design["beta"] == pytest.approx(beta, abs=1e-3)
    assert ("repaired_cell" in codes(result)) == repaired


@pytest.mark.parametrize(("family", "solvable", "not_solvable"), [(N, 0.62, 0.64), (G, 0.68, 0.7)])
def test_where_the_improved_equation_has_no_solution(family, solvable, not_solvable):
    for target, cov in ((1, solvable), (1.5, 1)):
        assert single("improved_solve", target, 1, 0.2, [(family, 5, cov)]).designs()["beta"].item() == pytest.approx(
            target, abs=0.005
        )
    with pytest.raises(NoAnswerError, match="load S1 in design 1"):
        single("improved_solve", 1, 1, 0.2, [(family, 5, not_solvable)])


@pytest.mark.parametrize(
    ("target", "cov_r", "load"),
    [
        (3.1, 0.2, (G, 5, 0.5)),
        (2, 0.45, (G, 5, 0.5)),
        (2, 0.2, (G, 5, 1.1)),
        (1.2, 0.2, (N, 5, 0.7)),
        (2, 0.2, (G, 5, 0.5, 10)),
    ],
)
def test_input_outside_table_5_is_refused(target, cov_r, load):
    with pytest.raises(InputError, match=r"improved_table needs|1 or 50"):
        single("improved_table", target, 1, cov_r, [load])


def test_the_designs_without_a_dominant_load_are_named():
    assert "no_dominant_load" in codes(single("aij_table", 2, 1, 0.2, [(L, 5, 0.1), (L, 5, 0.29)]))
    assert "no_dominant_load" not in codes(single("aij_table", 2, 1, 0.2, [(L, 5, 0.1), (L, 5, 0.31)]))


@both_solvers
@pytest.mark.parametrize(
    ("name", "method", "margin", "rms"),
    [("aij_p2", "exact", 1.021, 0.047), ("aij_p3", "exact", 1.057, 0.084), ("aij_p3", "form", 1.015, 0.045)],
)
def test_the_calibrated_margin(name, method, margin, rms, solver):
    result = calibrate.run(example(name), {"reliability.method": method}, solver=solver)
    assert result.factors.loc["u", "calibrated"] == pytest.approx(margin, abs=6e-4)
    assert prints(VALIDATION, [margin])
    assert result.summary.loc["objective", "calibrated"] ** 0.5 == pytest.approx(rms, abs=6e-4)
    assert ("form_bias" in codes(result)) == (method == "form")


@cache
def study(name, margin=1.0, variant=None, cov_r=None, where=None):
    overrides = {
        "factors.u": margin,
        "practical.approximation": variant,
        "variables.R.cov": cov_r,
        "population.where": where,
    }
    designs = calibrate.assess(example(name), {key: value for key, value in overrides.items() if value}).designs()
    return designs.assign(miss=designs["beta"] - designs["target"])


def span(designs, query):
    return [designs.query(query)["miss"].min(), designs.query(query)["miss"].max()]


def rms(misses):
    return float(np.sqrt(np.mean(misses**2)))


def test_findings_on_one_load():
    p1 = study("aij_p1")
    at_1 = p1.query("V == 1").set_index(["load", "beta_T"])["miss"]
    assert at_1["G1"][:2].tolist() == pytest.approx([-0.26, -0.22], abs=0.006)
    assert at_1["N1"][:2].tolist() == pytest.approx([-0.48, -0.51], abs=0.006)
    assert at_1["F1"].tolist() + at_1["F50"].tolist() == pytest.approx([0.21, 0.09, -0.03, 0.22, 0.10, 0.05], abs=0.006)
    assert at_1["L50", 3] == pytest.approx(-0.09, abs=0.006)
    assert span(p1, "load == 'G50'") == pytest.approx([-0.04, 0.08], abs=0.006)
    assert (
        span(p1, "load == 'G1' and beta_T <= 2 and V == 0.3")[0]
        > 0
        > span(p1, "load == 'G1' and beta_T <= 2 and V == 0.4")[1]
    )
    assert span(p1, "beta_T <= 2 and (load == 'G1' and V == 0.6 or load == 'N1' and V == 0.2)") == pytest.approx(
        [-0.11, -0.08], abs=0.006
    )
    assert [rms(study("aij_p1", cov_r=cov)["miss"]) for cov in (0.1, 0.2, 0.4)] == pytest.approx(
        [0.155, 0.137, 0.109], abs=1e-3
    )
    jump = [single("aij_table", target, 1, 0.2, [(F, 5, 0.5)]).designs()["beta"].item() for target in (2.5, 2.5001)]
    assert jump == pytest.approx([2.48, 2.67], abs=0.006)
    improved = study(
        "aij_p1", variant="improved_table", where="years == 50 or law == 'frechet' or beta_T > 1 or V <= 0.6"
    )
    assert span(improved, "V > 0")[0] > -0.045 and span(improved, "V > 0")[1] < 0.095


def test_findings_on_several_loads():
    p2 = study("aij_p2")
    assert span(p2, "cov_1 == 0.1")[0] == pytest.approx(-0.065, abs=1e-3)
    assert p2.query("cov_1 == 0.4").groupby("beta_T")["miss"].min().tolist() == pytest.approx(
        [-0.13, -0.15, -0.19], abs=0.006
    )

    def p3(margin):
        own = study("aij_p3", margin)
        return own.assign(
            dominance=own["principal"] * own["V"] / np.sqrt(0.25 + own["minor"] ** 2 * (0.16 + own["cov_3"] ** 2))
        )

    assert span(p3(1.0), "dominance >= 3 and cov_R == 0.2") == pytest.approx([-0.145, -0.022], abs=1.5e-3)
    assert span(p3(1.05), "dominance >= 3 and cov_R == 0.2") == pytest.approx([-0.071, 0.124], abs=1.5e-3)
    assert span(p3(1.05), "dominance >= 4 and cov_R == 0.1") == pytest.approx([-0.044, 0.129], abs=1.5e-3)
    assert span(p3(1.05), "dominance >= 4 and cov_R == 0.4") == pytest.approx([-0.075, 0.112], abs=1.5e-3)
    assert span(p3(1.05), "dominance < 3")[0] == pytest.approx(-0.302, abs=1.5e-3)
    assert span(p3(1.05), "case == 'B' and cov_R == 0.2 and beta_T == 1") == pytest.approx([-0.17, -0.07], abs=0.006)


def test_findings_on_a_principal_load_that_is_not_lognormal():
    four = study("aij_p4", 1.05).query("minor > 0").groupby("load")["miss"].agg(rms)
    assert [four.min(), four.max()] == pytest.approx([0.069, 0.090], abs=2e-3)
    for variant, where, expected in (
        ("aij_table", "minor == 0", [0.103, 0.126, 0.029]),
        ("improved_solve", "minor == 0 and load != 'G1'", [0.015, 0.012, 0.011]),
    ):
        assert study("aij_p4", variant=variant, where=where).groupby("load")["miss"].agg(rms)[
            ["F1", "F50", "G50"]
        ].tolist() == pytest.approx(expected, abs=1.5e-3)


@pytest.mark.parametrize(
    ("period", "family", "table_5", "table_1"),
    [
        (1, N, 0.019, 0.55),
        (1, G, 0.018, None),
        (1, F, 0.054, None),
        (50, N, 0.006, 0.01),
        (50, L, 0.006, 0.07),
        (50, G, 0.009, 0.02),
        (50, F, 0.049, 0.22),
    ],
)
def test_how_far_the_tables_are_from_the_improved_solution(period, family, table_5, table_1):
    cov, target = (own.ravel() for own in np.meshgrid(np.arange(1, 11) / 10, np.arange(4, 13) / 4))
    valid = (period == 50) | (family == F) | (target >= 1.5) | (cov <= 0.6)

    def equivalent_cov(variant, cov_r=0.2):
        zeta = equivalent(variant, family, period, cov[valid], target[valid], np.full(valid.sum(), cov_r))[1]
        return np.sqrt(np.expm1(zeta**2))

    solved = equivalent_cov("improved_solve")
    assert np.abs(equivalent_cov("improved_table") - solved).max() == pytest.approx(table_5, abs=6e-4)
    miss = np.abs(equivalent_cov("aij_table") - solved).max()
    assert 0.21 < miss < 0.55 if table_1 is None else miss == pytest.approx(table_1, abs=0.006)
    if period == 50:
        assert np.ptp([equivalent_cov("improved_solve", cov_r) for cov_r in (0.1, 0.2, 0.4)], axis=0).max() < 0.0415


def test_the_workbook_lists_the_practical_factors(tmp_path):
    single(*CASES[5][0]).save(path := tmp_path / "report.xlsx")
    assert all(title in text_of(path, "Designs") for title in ("phi_R", "gamma_S1", "alpha_S1", "0.826"))
    assert "s3 = 0.26 is recovered" in text_of(path, "Summary")


def test_a_cov_outside_table_1_is_warned_of():
    outside, inside = (codes(single("aij_table", 2, 1, 0.2, [(G, 5, cov)])) for cov in (0.05, 0.4))
    assert "outside_table" in outside - inside
