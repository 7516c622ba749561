"""The what-if sheet at the edges of what it can do, and `assess --what-if`."""

import openpyxl
import pytest
from support import cells, command, edit, example, json_of, needs_libreoffice, saved_by_libreoffice, text_of

import calibrate
from calibrate.files.xlsx.limits import formula_fault
from calibrate.report.xlsx import designs

QUICK = {"reliability.true_beta": False}


@pytest.fixture
def report(tmp_path):
    calibrate.assess(example("beams"), QUICK | {"calibration.target": "current"}).save(path := tmp_path / "r.xlsx")
    return path


@needs_libreoffice
def test_the_current_factors_give_the_current_beta_in_a_frame(tmp_path):
    fewer = {"population.span": [6, 15], "population.height": [6], "population.snow": [0.3, 2]}
    result = calibrate.run(example("portal_frames"), QUICK | fewer)
    result.save(path := tmp_path / "r.xlsx")
    for factor, value in result.factors["current"].items():
        edit(path, "What if", factor, 1, value)
    typed = {row[0]: row[1] for row in cells(saved_by_libreoffice(path), "What if")}
    current, rounded = (result.summary[name][["mean", "min", "max"]].tolist() for name in ("current", "rounded"))
    assert [typed["Mean β"], typed["Least β"], typed["Greatest β"]] == pytest.approx(current, abs=1e-8)
    assert "β may still be off by" in text_of(path.parent / "saved" / path.name, "What if")
    assert current != pytest.approx(rounded, abs=0.05)


@needs_libreoffice
def test_a_factor_outside_the_tested_range_is_flagged(report):
    assert "within the tested range" in text_of(report, "What if")
    edit(report, "What if", "gamma_L", 1, 2.0)
    assert "outside the range in which this sheet was tested" in text_of(saved_by_libreoffice(report), "What if")


def test_typed_factors_are_confirmed_against_the_target_of_today(report, capsys):
    today = json_of(capsys, "assess", report)["current"]
    for factor, value in {"gamma_D": 1.3, "gamma_L": 1.9, "phi[concrete]": "0.8"}.items():
        edit(report, "What if", factor, 1, value)
    confirmed = json_of(capsys, "assess", report, "--what-if")["current"]
    same = {"factors.gamma_D": 1.3, "factors.gamma_L": 1.9, "factors.phi.value": {"steel": 0.9, "concrete": 0.8}}
    expected = calibrate.assess(example("beams"), QUICK | same).to_dict()["current"]
    assert confirmed["factors"] == expected["factors"] and confirmed["beta"] == pytest.approx(expected["beta"])
    assert confirmed["mean_target"] == pytest.approx(today["beta"]["mean"])
    assert json_of(capsys, "assess", report)["current"] == today
    overridden = json_of(capsys, "assess", report, "--what-if", "--set", "factors.gamma_L.value=2")
    assert overridden["current"]["factors"] == expected["factors"] | {"gamma_L": 2}


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        (1, "high", "cell B7: gamma_L must be a number, not 'high'"),
        (1, None, "cell B7: gamma_L must be a number, not empty"),
        (1, "=1+1", "cell B7: is a formula without a stored value"),
        (0, "gamma_l", 'unknown factor "gamma_l"'),
    ],
)
def test_a_faulty_typed_cell_is_named(report, column, value, message, capsys):
    edit(report, "What if", "gamma_L", column, value)
    status, _, err = command(capsys, "assess", report, "--what-if", "--json", "-")
    assert status == 2 and message in err


def test_what_if_needs_a_report(capsys):
    status, _, err = command(capsys, "assess", example("beams"), "--what-if", "--json", "-")
    assert status == 2 and "--what-if needs a report" in err


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        ("MIN(" + ",".join(["A1"] * 255) + ")", None),
        ("MIN(" + ",".join(["A1"] * 256) + ")", "255 arguments"),
        ('IF(A1,"' + "," * 255 + "\",'a,(b'!A1)", None),
        ('"' + "x" * 256 + '"', "255 characters"),
        ("1+" * 4095 + "1", None),
        ("1+" * 4096 + "1", "8,192 characters"),
        ("ABS((" * 64 + "1" + "))" * 64, None),
        ("ABS(" * 65 + "1" + ")" * 65, "64 functions"),
    ],
    ids=range(8),
)
def test_the_limits_of_a_formula(formula, fault):
    assert fault in formula_fault(formula) if fault else formula_fault(formula) is None


def test_hundreds_of_cases_stay_within_the_limits(tmp_path):
    states = {f"mode{k}": f"z*R - {1 + k / 1000}*D - {1 - k / 1000}*L" for k in range(260)}
    targets = {name: 3 + k / 1000 for k, name in enumerate(states)}
    overrides = {"limit_states": states, "calibration.targets": targets, "population.ratio": [2]}
    result = calibrate.assess(example("beams"), QUICK | overrides)
    result.save(path := tmp_path / "r.xlsx")
    sheet = openpyxl.load_workbook(path)["What if designs"]
    formulas = [cell.value for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert len(formulas) > 2 * 260 and not any(formula_fault(text[1:]) for text in formulas)
    assert {row[0]: row[1] for row in cells(path, "What if")}["Mean β"] == pytest.approx(
        result.summary["current"]["mean"]
    )


def test_a_check_too_long_for_a_cell_costs_no_report(tmp_path):
    loads = "max(" + ", ".join(f"gamma_D*D*{1 - k / 999} + gamma_L*L*{k / 999}" for k in range(300)) + ")"
    calibrate.assess(example("beams"), QUICK | {"design.checks": {"c": f"phi*z*R >= {loads}"}}).save(
        tmp_path / "r.xlsx"
    )
    assert "power law" in text_of(tmp_path / "r.xlsx", "What if")


def test_a_sheet_that_cannot_be_made_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(designs, "value_ratios", lambda *_: 1 / 0)
    result = calibrate.assess(example("beams"), QUICK)
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        result.save(path := tmp_path / "r.xlsx")
    assert "This sheet could not be made" in text_of(path, "Design points")
    assert calibrate.assess(path).to_dict() == result.to_dict()


def test_a_long_table_holds_every_row_and_prints_one_page(tmp_path):
    labels = ["plain", " a<b & c ", "_x0041_", "bell\x07", "=1+1"]
    result = calibrate.assess(example("beams"), QUICK | {"population.note": labels})
    result.save(path := tmp_path / "r.xlsx")
    header, *rows = cells(path, "Designs")[3:]
    listed = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert listed["Design"] == tuple(range(1, 71)) and listed["β"] == pytest.approx(result.designs()["beta"], rel=1e-13)
    # A spreadsheet reads _x0007_ as that character, and _x005F_ as an underscore.
    assert listed["note"][5:10] == ("plain", " a<b & c ", "_x005F_x0041_", "bell_x0007_", "=1+1")
    assert openpyxl.load_workbook(path)["Designs"].print_area.endswith("$36")
