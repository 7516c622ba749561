"""What a report shows of a program's runs."""

import pytest
from support import example

import calibrate
from calibrate.report.content.blocks import Panels
from calibrate.report.content.outline import sections


def test_a_relative_error_is_charted_in_percent_and_says_so():
    findings = calibrate.assess(example("nonlinear_columns"), {"reliability.true_beta": False})._findings
    (section,) = (each for each in sections(findings) if each.name == "Surrogates")
    (panels,) = (block for block in section.blocks if isinstance(block, Panels))
    predictions, errors = panels.charts
    assert "%" in errors.y_label
    assert errors.series[0].y == pytest.approx(100 * (predictions.series[0].y / predictions.x - 1))
