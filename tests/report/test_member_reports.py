"""Whole members in the reports, in the sheet What if, and through a workbook and back."""

import numpy as np
import pytest
import tomli_w
from member_problems import LOADS, following, following_beta, lognormal_beta, member
from support import cells, edit, example, json_of, needs_libreoffice, saved_by_libreoffice, text_of

import calibrate

X, Y = (member()["design"]["parameters"][name] for name in "xy")


@pytest.fixture(scope="module")
def beam(tmp_path_factory):
    folder = tmp_path_factory.mktemp("beam")
    result = calibrate.run(example("concrete_beam"), {"population.span.count": 2, "population.chi.count": 2})
    result.save([folder / "beam.xlsx", folder / "beam.html"])
    return result, folder


def test_both_reports_have_the_steps_the_limit_states_and_the_quantities(beam):
    _, folder = beam
    sheets = {
        "Summary": ["for bending and", "more steel", "Weight below target", "Mean of a design"],
        "Proposal": ["Step 1. A design has the smallest", "Step 2.", "and at least 0.25"],
        "Worked designs": ["Step 1. The size is", "Step 2. The size is", "Its quantities", "(bending); 4.200 (shear)"],
        "Limit states": ["The limit state bending", "The limit state shear"],
        "Quantities": ["the material", "C45", "All"],
        "Method": ["each against its own target", "The material is the quantity steel"],
    }
    page = (folder / "beam.html").read_text("utf-8")
    for sheet, texts in sheets.items():
        in_workbook = text_of(folder / "beam.xlsx", sheet)
        assert [text for text in texts if text not in in_workbook or text not in page] == []
    assert "The rest of this section" not in page and "a_sw [mm²/mm], rounded" in text_of(
        folder / "beam.xlsx", "Designs"
    )


def test_the_quantities_by_group_are_those_of_the_designs(beam):
    result, folder = beam
    row = next(row for row in cells(folder / "beam.xlsx", "Quantities") if row[0] == "C45")
    before, after = (result.designs(name).query("concrete == 'C45'") for name in ("current", "rounded"))
    means = [
        (7.85e-6 * each.span * (each["sizes.A_s"] + (300 + each.span / 10) * each["sizes.a_sw"])).mean()
        for each in (before, after)
    ]
    assert [cell for cell in row if cell is not None][1:] == pytest.approx([0.5, *means, means[1] / means[0] - 1])


def test_the_report_reruns_alone(beam):
    result, folder = beam
    assert calibrate.run(folder / "beam.xlsx").to_dict() == result.to_dict()


def test_catalogues_from_files_survive_a_workbook(tmp_path, capsys):
    (tmp_path / "x.csv").write_text("Sections\n\nname,x (mm),grade\nA,2,soft\nB,4,hard\nC,9,hard\n")
    (tmp_path / "y.csv").write_text("name;y\nP;1,5\nQ;2,5\nR;6\n")
    parameters = {"x": X | {"sizes": {"file": "x.csv"}}, "y": Y | {"sizes": {"file": "y.csv"}, "choose": "smallest"}}
    strength = {"dist": "lognormal", "bias": 1.1, "cov": "where(grade == 'soft', 0.1, 0.12)"}
    problem = {"format": 1} | member(design={"parameters": parameters}, variables={"R": strength})
    (tmp_path / "p.toml").write_text(tomli_w.dumps(problem))
    data = json_of(capsys, "assess", tmp_path / "p.toml", "-o", tmp_path / "r.xlsx")
    assert [design["sizes"] for design in data["current"]["designs"]] == [
        {"x": 2, "y": 1.5},
        {"x": 4, "y": 2.5},
        {"x": 9, "y": 6},
    ]
    for name in ("x.csv", "y.csv"):
        (tmp_path / name).unlink()
    assert json_of(capsys, "assess", tmp_path / "r.xlsx") == data
    changed = json_of(capsys, "assess", tmp_path / "r.xlsx", "--set", "design.parameters.y.sizes[P].y=1.2")
    assert changed["current"]["designs"][0]["sizes"]["y"] == 1.2


def test_beta_is_charted_against_the_slenderness_of_each_set():
    result = calibrate.run(following(define={"lam": "10/z"}, report={"x": "lam", "panels": "none", "lines": "none"}))
    panels = next(chart for chart in result._report().charts() if "against lam" in chart.title)
    (chart,) = panels.charts
    for series, factor in zip(chart.series, result.factors.loc["g", ["current", "rounded"]], strict=False):
        shown = np.isfinite(series.y)
        assert chart.x[shown] == pytest.approx(10 / (factor * LOADS[::-1]))
        assert series.y[shown] == pytest.approx(following_beta(factor * LOADS)[::-1], abs=1e-5)


def typed_into_what_if(result, path, factors):
    result.save(path)
    for factor, value in factors.items():
        edit(path, "What if", factor, 1, value)
    return {row[0]: row[1] for row in cells(saved_by_libreoffice(path), "What if")}


@needs_libreoffice
@pytest.mark.parametrize("kind", ["continuous", "catalogue", "rating"])
def test_what_if_follows_several_sizes(kind, tmp_path):
    sections, (first, second) = np.geomspace(1, 12, 24).round(2), (1.9, 2.15)
    x, problem = first * LOADS, member(calibration={"constraints": ["relative_steel <= 1.17"]})
    if kind == "catalogue":
        problem["design"]["parameters"]["x"]["sizes"] = sections
        x = sections[np.searchsorted(sections, x)]
    y = second * LOADS - x / 2
    if kind == "rating":
        problem["design"]["parameters"]["y"] = {"checks": {"b": "x*T >= gB*y*S"}, "choose": "largest"}
        problem["limit_states"]["second"], y = "x*T - y*S", x / (second * LOADS)
    result = calibrate.run(problem)
    typed = typed_into_what_if(result, tmp_path / "r.xlsx", {"gA": first, "gB": second})
    betas = lognormal_beta(1.1 * x, 0.1, 0.9 * LOADS, 0.2), lognormal_beta(1.2 * second, 0.15, 0.9, 0.2)
    assert [typed["Mean β of first"], typed["Least β of second"]] == pytest.approx(
        [betas[0].mean(), betas[1]], abs=0.02
    )
    assert typed["Objective"] == pytest.approx(np.mean((betas[0] - 3) ** 2 + (betas[1] - 3.5) ** 2) / 2, abs=0.01)
    assert typed["Mean steel"] == pytest.approx((x + 2 * y).mean())
    is_kept = typed["steel, against current"] <= 1.17
    assert typed["relative_steel <= 1.17"] == ("kept" if is_kept else "BROKEN") and is_kept == (kind == "rating")


@needs_libreoffice
def test_what_if_follows_the_statistics(tmp_path):
    typed = typed_into_what_if(calibrate.run(following()), tmp_path / "r.xlsx", {"g": 2.1})
    assert typed["Least β"] == pytest.approx(following_beta(2.1 * LOADS).min(), abs=2e-3)
