import shutil
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import (
    ROOT,
    cells,
    command,
    document,
    edit,
    example,
    json_of,
    needs_libreoffice,
    saved_by_libreoffice,
    text_of,
)

import calibrate
from calibrate import InputError, results
from calibrate.cli.templates import examples
from calibrate.files.workbook import setting_rows
from calibrate.findings.what_if import collect as what_if


@pytest.fixture
def report(tmp_path):
    """A report of the beams whose materials came from a file. Its sources are gone."""
    (folder := tmp_path / "sources").mkdir()
    (folder / "m.csv").write_text(
        "Material;bias_R;cov_R;weight;note\nsteel;1,07;13%;0,6;007\nconcrete;1,12;14%;0,4;NA\n"
    )
    shutil.copy(example("beams"), folder)
    result = calibrate.run(folder / "beams.toml", {"population.material": {"file": "m.csv"}, "calibration.target": 3.1})
    result.save(path := tmp_path / "report.xlsx")
    shutil.rmtree(folder)
    return path, result


def test_the_first_sheet_answers_the_committee(report):
    path, result = report
    rows = {row[0]: row[1:] for row in cells(path, "Summary")}
    assert openpyxl.load_workbook(path).sheetnames[0] == "Summary"
    assert rows["γL"][5] == "gamma_L"
    assert rows["γL"][:5] == pytest.approx([*result.factors.loc["gamma_L"], *result.ranges.loc["gamma_L"]])
    objective = result.summary.loc["objective"]
    assert rows["Objective (squared)"][:4] == pytest.approx(
        [*objective, objective["rounded"] - objective["calibrated"]]
    )
    assert "Target: β = 3.1. Reference period: 50 years." in rows
    assert sum("charts/chart" in name for name in zipfile.ZipFile(path).namelist()) >= 7


def test_a_report_reruns_alone_and_honours_edits(report):
    path, result = report
    pd.testing.assert_frame_equal(calibrate.run(path).designs("calibrated"), result.designs("calibrated"))
    edit(path, "Input", "calibration.target", 2, 3.3)
    edit(path, "Input", "calibration.penalty", 2, "worst")
    edit(path, "Input variables", "L", 4, "30%")
    edit(path, "Input factors", "gamma_D", 1, 1.25)
    edit(path, "Input material", "steel", 2, 0.1)
    rows = document("beams")["population"]["material"]["rows"]
    rows[0]["cov_R"] = 0.1
    changes = {
        "calibration.target": 3.3,
        "calibration.penalty": "worst",
        "variables.L.cov": 0.3,
        "factors.gamma_D": 1.25,
        "population.material.rows": rows,
    }
    pd.testing.assert_frame_equal(calibrate.run(path).factors, calibrate.run(example("beams"), changes).factors)


@needs_libreoffice
def test_a_report_that_libreoffice_saved_gives_the_same_factors(report):
    path, result = report
    again = calibrate.run(saved_by_libreoffice(path))
    assert again.factors.to_numpy() == pytest.approx(result.factors.to_numpy(), abs=1e-6)
    assert again.designs()["note"].tolist()[:2] == ["007", "NA"]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests/files/stored").glob("format_*.xlsx")), ids=lambda path: path.stem
)
def test_stored_workbooks_still_open_whole(path, tmp_path, capsys):
    """Each was written from the TOML file beside it when its format was new, and is never written again."""
    assert command(capsys, "convert", path, tmp_path / "back.toml")[0] == 0
    assert tomllib.loads((tmp_path / "back.toml").read_text("utf-8")) == tomllib.loads(
        path.with_suffix(".toml").read_text("utf-8")
    )
    assert json_of(capsys, "assess", path) == json_of(capsys, "assess", path.with_suffix(".toml"))


@pytest.mark.parametrize("name", examples())
def test_convert_goes_both_ways_without_loss(name, tmp_path, capsys):
    assert command(capsys, "new", tmp_path / "p.xlsx", "--example", name)[0] == 0
    assert command(capsys, "convert", tmp_path / "p.xlsx")[0] == 0
    text = (tmp_path / "p.toml").read_text("utf-8")
    # The copy holds the library entries and the tables that the example names.
    converted, original = tomllib.loads(text), document(name)
    assert converted.pop("library", {}).keys() == {
        keys["use"] for keys in original["variables"].values() if "use" in keys
    }
    for variable, keys in original["variables"].items():
        if "data" in keys:
            lines = example(name).with_name(keys["data"].pop("file")).read_text("utf-8").splitlines()
            assert len(converted["variables"][variable]["data"].pop("rows")) == len(lines) - 3
    for axis, keys in original.get("population", {}).items():
        if "file" in keys:
            lines = example(name).with_name(keys.pop("file")).read_text("utf-8").splitlines()
            assert len(converted["population"][axis].pop("rows")) == len(lines) - 2
    for model, keys in original.get("models", {}).items():
        lines = example(name).with_name(keys["runs"].pop("file")).read_text("utf-8").splitlines()
        assert len(converted["models"][model]["runs"].pop("rows")) == len(lines) - 1
    assert converted == original
    assert all(line in text for line in example(name).read_text("utf-8").splitlines() if line.startswith("#"))


def test_a_template_has_help_and_lists(tmp_path, capsys):
    command(capsys, "new", path := tmp_path / "p.xlsx")
    rows = cells(path, "Input")
    assert all(row[1] for row in rows[2:] if row[0] and not row[0].startswith(("#", "To add more")))
    book = openpyxl.load_workbook(path)
    lists = " ".join(own.formula1 for sheet in book for own in sheet.data_validations.dataValidation)
    assert "sampling" in lists and "gumbel" in lists and "log_probability" in lists
    status, _, err = command(capsys, "new", path)
    assert status == 2 and "never overwritten" in err


def test_a_later_format_and_a_faulty_cell_are_named(report):
    path, _ = report
    edit(path, "Input variables", "L", 4, "=0.1+0.2")
    with pytest.raises(InputError, match=r'sheet "Input variables", cell E7: is a formula without'):
        calibrate.run(path)
    edit(path, "Input", "calibrate report", 2, 2)
    with pytest.raises(InputError, match="workbook format 2"):
        calibrate.run(path)


WHAT_IF = [
    ("eurocode", {}, {"gamma_G": 1.1, "gamma_Q": 2.1}),
    (
        "beams",
        {"calibration.penalty": "log_probability", "design.min": 2},
        {"gamma_D": 1.6, "gamma_L": 1.3, "phi[concrete]": 0.75},
    ),
    ("rc_section", {"calibration.penalty": "asymmetric"}, {"gamma_c": 1.2, "gamma_G": 1.5, "gamma_Q[frechet]": 2.5}),
    (
        "two_loads",
        {"reliability.method": "exact", "limit_states.sag": "z*R - 1.4*Q1", "calibration.targets.sag": 3},
        {"psi": 0.6, "gamma_Q": 1.3},
    ),
    ("aij_p3", {"calibration.penalty": "worst", "population.V.count": 2}, {"u": 1.15}),
]


@needs_libreoffice
@pytest.mark.parametrize(("name", "overrides", "typed"), WHAT_IF, ids=[case[0] for case in WHAT_IF])
def test_libreoffice_recalculates_the_what_if_sheet(name, overrides, typed, tmp_path):
    result = calibrate.run(example(name), overrides)
    result.save(path := tmp_path / "report.xlsx")
    stored = {row[0]: row[1] for row in cells(path, "What if")}
    assert stored["Mean β"] == pytest.approx(result.summary.loc["mean"].iloc[-1], abs=0.005)
    for factor, value in typed.items():
        edit(path, "What if", factor, 1, value)
    path = saved_by_libreoffice(path)

    values, factors = result.factors.iloc[:, -1].to_dict() | typed, document(name)["factors"]
    for key, keys in factors.items():
        by_label = {own[len(key) + 1 : -1]: value for own, value in values.items() if own.startswith(f"{key}[")}
        factors[key] = {"by": keys["by"], "value": by_label} if by_label else values[key]
    expected = calibrate.assess(example(name), overrides | {"factors": factors})
    book = openpyxl.load_workbook(path, data_only=True)
    assert not [cell.coordinate for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "e"]
    header, *rows = list(book["What if designs"].iter_rows(min_row=4, values_only=True))
    found = pd.DataFrame(rows, columns=header)
    assert found["Size"].tolist() == pytest.approx(expected.designs()["z"].tolist(), rel=1e-6)
    assert found["Governing β" if "Governing β" in found else "β"].tolist() == pytest.approx(
        expected.designs()["beta"].tolist(), abs=0.01
    )
    front = {row[0]: row[1] for row in book["What if"].iter_rows(values_only=True)}
    assert not [key for key in front if "designs have no size" in str(key)]
    assert [front["Mean β"], front["Least β"]] == pytest.approx(
        expected.summary.loc[["mean", "min"], "current"].tolist(), abs=0.01
    )
    assert front["Objective"] == pytest.approx(expected.summary.loc["objective", "current"], rel=0.03)
    assert front["Material, against current"] == pytest.approx(
        np.average(found["Size"] / result.designs()["z"].to_numpy(), weights=found["Weight"])
    )


@needs_libreoffice
@pytest.mark.parametrize("value", [0.2, 0])
def test_factors_outside_the_curves_are_flagged(report, value):
    path, _ = report
    edit(path, "What if", "phi[steel]", 1, value)
    text = text_of(saved_by_libreoffice(path), "What if")
    assert "WARNING: 7 designs" in text and "#" not in text


def test_the_what_if_sheet_says_what_it_shows_instead(tmp_path, monkeypatch):
    monkeypatch.setattr(what_if, "MOST_CURVES", 10)
    monkeypatch.setattr(what_if, "_SPREAD", 5)
    checks = {"c": "z >= root(phi*c*R - gamma_D*D - gamma_L*L, c, 0, 100)"}
    calibrate.assess(example("beams"), {"design.checks": checks}).save(tmp_path / "r.xlsx")
    assert all(
        words in text_of(tmp_path / "r.xlsx", "What if") for words in ("power law", "too large", "largest error")
    )


def test_users_text_stays_text(tmp_path):
    labels = ["=1+41", "NA", "007", "γ_G", "a!B2", "http://example.org", "{=A1}", "+1", "$x$", "<r>&</r>"]
    axis = "=x[1]'!A1"
    overrides = {
        "title": "=SUM(1)",
        f'population."{axis}"': {"rows": [{"kind": label} for label in labels]},
        "population.ratio": [1],
        "factors.gamma_L.by": "kind",
    }
    result = calibrate.assess(example("beams"), overrides)
    result.save(path := tmp_path / "r.xlsx", plots=tmp_path, plot_format="svg")
    book = openpyxl.load_workbook(path)
    for sheet in book:
        formulas = [cell.value for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
        assert not sheet._hyperlinks and not any("41" in text[:5] or text == "=SUM(1)" for text in formulas)
        assert not formulas or sheet.title in ("What if", "What if designs", "Chart data")
    assert all(label in text_of(path, sheet) for label in labels for sheet in ("Designs", "Chart data", "Summary"))
    assert calibrate.assess(path).to_dict() == result.to_dict()
    assert any("$x$" in picture.read_text("utf-8") for picture in tmp_path.glob("*.svg"))


def test_too_many_rows_go_to_a_file_beside_the_workbook(tmp_path, monkeypatch):
    monkeypatch.setattr(results, "MOST_ROWS", 10)
    monkeypatch.setattr(setting_rows, "MOST_TABLE_ROWS", 1)
    result = calibrate.assess(example("beams"), {"population.note": ["=1+1"]})
    result.save(path := tmp_path / "r.xlsx")
    beside = pd.read_csv(tmp_path / "r.designs.csv")
    assert beside["current.beta"].tolist() == pytest.approx(result.designs()["beta"].tolist())
    assert set(beside["note"]) == {"'=1+1"} and "r.designs.csv" in text_of(path, "Designs")
    with pytest.raises(InputError, match=r"cannot be rerun alone.*too large"):
        calibrate.run(path)


def test_a_frame_is_drawn_with_its_modes(tmp_path):
    calibrate.assess(example("frame")).save(path := tmp_path / "r.xlsx")
    assert "xl/media/image1.png" in zipfile.ZipFile(path).namelist()
    header, *rows = cells(path, "Modes")[3:]
    assert [row[header.index("β")] for row in rows] == pytest.approx([2.152259, 2.262454, 2.412781], abs=1e-5)
    assert "System Pf, upper" in header and "α I3" in header and "not stated" in text_of(Path(path), "Summary")
