"""Sizes from a catalogue, and an older code as the target. R and S are lognormal, so β has a closed form."""

from itertools import product

import numpy as np
import pytest
from support import cells, codes, edit, needs_libreoffice, saved_by_libreoffice, text_of

import calibrate
from calibrate import InputError, NoAnswerError

SIZES = np.round(np.geomspace(1, 12, 40), 3)
BOUNDS = {"gG": (1.0, 1.6), "gQ": (1.2, 2.2), "phi[steel]": (0.7, 1.0), "phi[timber]": (0.5, 0.9)}
SHARE, SPAN, COV = np.array(list(product(np.linspace(0.1, 0.9, 9), np.linspace(1, 2, 7), (0.08, 0.2)))).T


def problem(sizes=SIZES, **calibration):
    def factor(name, value):
        return {"value": value, "min": BOUNDS[name][0], "max": BOUNDS[name][1], "step": 0.05}

    steel, timber = factor("phi[steel]", 0.9), factor("phi[timber]", 0.7)
    return {
        "population": {
            "a": {"from": 0.1, "to": 0.9, "count": 9},
            "L": {"from": 1, "to": 2, "count": 7},
            "m": {"rows": [{"material": "steel", "cov_R": 0.08}, {"material": "timber", "cov_R": 0.2}]},
        },
        "variables": {
            "R": {"dist": "lognormal", "bias": 1.1, "cov": "cov_R"},
            "S": {"dist": "lognormal", "mean": "L", "cov": "0.07 + 0.2*a**2"},
        },
        "factors": {
            "gG": factor("gG", 1.35),
            "gQ": factor("gQ", 1.5),
            "phi": {"by": "material"} | {key: {"steel": steel[key], "timber": timber[key]} for key in steel},
        },
        "design": {"parameter": "z", "checks": {"c": "phi*z*R >= (gG*(1 - a) + gQ*a)*S"}}
        | ({} if sizes is None else {"sizes": sizes}),
        "limit_states": {"g": "z*R - S"},
        "reliability": {"true_beta": False},
        "calibration": {"target": 3.5, **calibration},
    }


def needed(x):
    permanent, variable, steel, timber = np.moveaxis(np.asarray(x, float), -1, 0)[..., None]
    return (permanent * (1 - SHARE) + variable * SHARE) * SPAN / np.where(COV == 0.08, steel, timber)


def chosen(size):
    return SIZES[np.searchsorted(SIZES, size * (1 - 1e-9))]


def betas(z):
    r, s = np.log1p(COV**2), np.log1p((0.07 + 0.2 * SHARE**2) ** 2)
    return (np.log(1.1 * z / SPAN) - r / 2 + s / 2) / np.sqrt(r + s)


@pytest.mark.parametrize("floor", [None, 3.3])
def test_the_search_equals_full_enumeration_on_four_factors(floor):
    grid = np.array(list(product(*(np.arange(round(a * 20), round(b * 20) + 1) / 20 for a, b in BOUNDS.values()))))
    beta = betas(chosen(needed(grid)))
    values = np.where(beta.min(axis=1) >= (floor or 0), ((beta - 3.5) ** 2).mean(axis=1), np.inf)
    best = grid[values <= values.min() + 1e-12]
    result = calibrate.run(problem(**({"min_beta": floor} if floor else {})))
    nearest = best[np.linalg.norm(best - [1.35, 1.5, 0.9, 0.7], axis=1).argmin()]
    assert result.factors["calibrated"].tolist() == result.factors["rounded"].tolist() == nearest.tolist()
    assert result.summary.loc["objective", "rounded"] == pytest.approx(values.min(), abs=1e-6)
    assert result.to_dict(summary=True)["rounding_proven"] and "not_identifiable" not in codes(result)


def test_each_design_has_its_section_its_use_and_the_beta_of_its_spare_capacity():
    designs, size = calibrate.assess(problem()).designs(), needed([1.35, 1.5, 0.9, 0.7])
    assert designs["z"].tolist() == chosen(size).tolist()
    assert designs["utilisation"].tolist() == pytest.approx(size / chosen(size))
    assert designs["beta_spare"].tolist() == pytest.approx(betas(chosen(size)) - betas(size), abs=1e-5)


SECTIONS = [
    {"section": "light", "z": 2.0, "area": 1.0},
    {"section": "deep", "z": 3.0, "area": 1.1},
    {"section": "wide", "z": 3.0, "area": 2.0},
    {"section": "squat", "z": 2.5, "area": 4.0},
]


def beam(sizes):
    return {
        "population": {"M": [2.0, 2.4], "V": [1.0, 1.5, 3.0]},
        "variables": {"R": {"dist": "lognormal", "mean": 1, "cov": 0.1}},
        "factors": {"gamma": {"value": 1.0, "min": 0.8, "max": 1.5, "step": 0.1}},
        "design": {"parameter": "z", "sizes": sizes, "checks": {"bending": "z >= gamma*M", "shear": "area >= V"}},
        "limit_states": {"g": "area*R - 0.7*V"},
        "calibration": {"target": 3.5},
    }


def test_the_first_entry_that_passes_is_taken_though_sizes_repeat_and_fall():
    designs = calibrate.assess(beam({"rows": SECTIONS})).designs()
    assert designs["section"].tolist() == ["light", "wide", "squat", "deep", "wide", "squat"]
    ratios, variance = np.array([1, 2 / 1.5, 4 / 3, 1.1, 2 / 1.5, 4 / 3]) / 0.7, np.log(1.01)
    assert designs["beta"].tolist() == pytest.approx((np.log(ratios) - variance / 2) / variance**0.5, abs=1e-5)
    assert designs["check"].tolist() == ["bending", "shear", "bending", "shear", "bending", "bending"]


def test_a_catalogue_from_a_file_shows_in_the_report_and_survives_a_rerun(tmp_path):
    lines = ["Section;Z;Area", *(f"{row['section']};{row['z']};{row['area']}".replace(".", ",") for row in SECTIONS)]
    (tmp_path / "sections.csv").write_text("\n".join(lines))
    result = calibrate.run(beam({"file": tmp_path / "sections.csv"}))
    assert result.to_dict() == calibrate.run(beam({"rows": SECTIONS})).to_dict()
    result.save(tmp_path / "report.xlsx")
    (tmp_path / "sections.csv").unlink()
    assert "squat" in text_of(tmp_path / "report.xlsx", "Sections")
    assert "Use of capacity, rounded" in text_of(tmp_path / "report.xlsx", "Designs")
    assert calibrate.run(tmp_path / "report.xlsx").to_dict() == result.to_dict()


@needs_libreoffice
def test_what_if_follows_the_catalogue(tmp_path):
    calibrate.assess(problem()).save(path := tmp_path / "report.xlsx")
    edit(path, "What if", "gQ", 1, 1.7)
    edit(path, "What if", "phi[timber]", 1, 0.65)
    typed = {row[0]: row[1] for row in cells(saved_by_libreoffice(path), "What if")}
    beta = betas(chosen(needed([1.35, 1.7, 0.9, 0.65])))
    assert [typed["Mean β"], typed["Least β"]] == pytest.approx([beta.mean(), beta.min()], abs=1e-5)


def test_a_least_size_skips_the_smaller_entries():
    assert calibrate.assess(beam({"rows": SECTIONS}), {"design.min": 2.2}).designs()["section"].iloc[0] == "deep"


@pytest.mark.parametrize(
    ("overrides", "error", "words"),
    [
        ({"population.V": [5]}, NoAnswerError, "design.sizes: no entry passes"),
        ({"calibration.min_beta": 9}, NoAnswerError, "min_beta"),
        ({"factors.gamma": {"value": 1, "min": 0.8, "max": 1.5}}, InputError, "factors.gamma: needs a step"),
        ({"design.sizes": {"rows": [{"Z1": 2, "area": 9}]}}, InputError, 'column "z"; did you mean "Z1"'),
        ({"design.sizes": {"rows": [{"z": 3, "area": 9}, {"z": 4}]}}, InputError, 'row 2, "area": must be a number'),
        ({"design.sizes": {"rows": [{"z": 0, "area": 9}]}}, InputError, "a size above 0"),
        ({"design.sizes": {"rows": [{"z": 3, "area": 9, "M": 1}]}}, InputError, '"M" is already the name of a column'),
        ({"calibration.target": "0.1*area"}, InputError, 'property of a section "area"'),
    ],
)
def test_what_a_catalogue_refuses(overrides, error, words):
    with pytest.raises(error, match=words):
        calibrate.run(beam({"rows": SECTIONS}), overrides)


def test_design_values_need_a_size_between_the_entries():
    with pytest.raises(InputError, match="area has no value"):
        calibrate.design_values(beam({"rows": SECTIONS}))
    sizes = [design["z"] for design in calibrate.design_values(problem()).to_dict()["designs"]]
    assert betas(np.array(sizes)) == pytest.approx(3.5, abs=1e-4)


def test_an_unbounded_grid_is_not_called_exhausted():
    result = calibrate.run(beam({"rows": SECTIONS}), {"factors.gamma": {"value": 1.0, "step": 0.1}})
    assert "grid_not_exhausted" in codes(result) and not result.to_dict()["rounding_proven"]


def test_a_study_of_a_catalogue():
    scenarios = {"scenarios.high.calibration.target": 5, "robust.scenarios": ["base", "high"]}
    data = calibrate.study(beam({"rows": SECTIONS}), scenarios).to_dict()
    assert data["cross"]["base"]["base"]["objective"] == data["scenarios"]["base"]["calibrated"]["objective"]
    assert data["robust"]["factors"]["gamma"] in np.arange(8, 16) / 10 and data["sensitivities"]


@pytest.mark.parametrize("sizes", [None, SIZES])
def test_an_older_code_gives_each_label_its_mean_beta(sizes, tmp_path):
    result = calibrate.run(problem(sizes, target={"checks": {"allowable": "z*R/1.9 >= S"}, "by": "material"}))
    older_size = 1.9 * SPAN if sizes is None else chosen(1.9 * SPAN)
    designs, beta = result.designs("rounded"), betas(older_size)
    expected = np.where(COV == 0.08, beta[COV == 0.08].mean(), beta[COV == 0.2].mean())
    assert designs["target"].tolist() == pytest.approx(expected, abs=1e-5)
    assert designs["older_code.z"].tolist() == pytest.approx(older_size)
    result.save(tmp_path / "report.xlsx")
    steel = next(row for row in cells(tmp_path / "report.xlsx", "Older code") if row[0] == "steel")
    change = (designs["z"] / older_size - 1)[COV == 0.08].mean()
    assert [steel[1], steel[5]] == pytest.approx([expected[0], change], abs=1e-5)
    assert calibrate.assess(tmp_path / "report.xlsx").designs()["target"].tolist() == designs["target"].tolist()


def test_an_older_code_is_named_in_its_faults_and_doubted_if_it_uses_a_free_factor():
    with pytest.raises(InputError, match=r'calibration\.target\.checks\.old: unknown name "Z"'):
        calibrate.assess(problem(None, target={"checks": {"old": "Z*R >= 2*S"}}))
    with pytest.raises(NoAnswerError, match=r"calibration\.target\.checks: no size"):
        calibrate.assess(problem(None, target={"checks": {"old": "z*R >= 2*S and z <= 1"}}))
    assert "suspect_input" in codes(calibrate.assess(problem(None, target={"checks": {"old": "z*R >= gQ*S"}})))
