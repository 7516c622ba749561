"""Where a spreadsheet's arithmetic differs from NumPy's, What if still gives the report's β."""

import openpyxl
import pytest
from support import cells, edit, needs_libreoffice, saved_by_libreoffice, text_of, variable

import calibrate
from calibrate.findings.what_if.cell_formulas import printed
from calibrate.formulas.parser import parse


@pytest.mark.parametrize(
    ("formula", "in_cells"),
    [
        ("a^b", "IF(B1=0,1,A1^B1)"),
        ("a^2", "A1^2"),
        ("2^b", "2^B1"),
        # A spreadsheet binds a sign more tightly than a power, and takes powers from the left.
        ("-a^2", "(0-(A1^2))"),
        ("2^a^3", "2^(A1^3)"),
    ],
)
def test_powers(formula, in_cells):
    assert printed(parse(formula), {"a": "A1", "b": "B1"}) == in_cells


def report_of(load, folder):
    """In its first design, a = 0. With z = 1.5 × 2, β = (3 − 1) / 0.5."""
    problem = {
        "population": {"a": [0, 1]},
        "variables": {"S": variable(1, 0.5)},
        "factors": {"gamma": {"value": 1.5, "min": 1, "max": 2}},
        "design": {"parameter": "z", "checks": {"c": f"z >= 2*S*gamma*{load}"}},
        "limit_states": {"g": "z - S"},
    }
    calibrate.assess(problem).save(path := folder / "r.xlsx")
    return path


def test_zero_to_the_zero_is_guarded(tmp_path):
    sheet = openpyxl.load_workbook(report_of("(a*gamma/1.5)^a", tmp_path))["What if designs"]
    assert any("=0,1," in str(cell.value) for row in sheet.iter_rows() for cell in row)


@needs_libreoffice
@pytest.mark.parametrize(
    ("load", "by_power_law"),
    [
        ("min(1, gamma/a)", True),
        ("min(1, gamma*(1/a))", True),
        ("max(1, log(gamma*a))", True),
        ("where(a > 0 and gamma/a > 9, 2, 1)", True),
        ("where(a > 0, min(1, gamma/a), 1)", False),
        ("min(1, (a*gamma)^a)", False),
    ],
)
def test_a_step_that_is_not_finite(load, by_power_law, tmp_path):
    path = report_of(load, tmp_path)
    assert ("power law" in text_of(path, "What if")) == by_power_law
    edit(path, "What if", "gamma", 1, 1.6)
    figures = {row[0]: row[1] for row in cells(saved_by_libreoffice(path), "What if")}
    assert figures["Least β"] == pytest.approx((3.2 - 1) / 0.5, abs=0.02)
