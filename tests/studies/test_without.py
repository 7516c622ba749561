"""A scenario that does without a key of the base."""

import pytest
from support import command, document, json_of

import calibrate
from calibrate.files.load import load
from calibrate.report.xlsx.workbook import problem_workbook


def with_floor(without):
    problem = document("beams")
    problem["calibration"]["min_beta"] = 2.99
    return problem | {"scenarios": {"free": {"without": without}}}


def test_a_scenario_without_the_floor_is_the_problem_without_it(tmp_path, capsys):
    (path := tmp_path / "beams.xlsx").write_bytes(problem_workbook(load(with_floor(["calibration.min_beta"]))))
    scenarios = json_of(capsys, "study", path, "--summary", "--workers", 1)["scenarios"]
    plain = calibrate.run(document("beams")).factors["calibrated"].to_dict()
    assert scenarios["free"]["calibrated"]["factors"] == pytest.approx(plain, abs=1e-4)
    assert scenarios["free"]["calibrated"]["beta"]["min"] < 2.98 < scenarios["base"]["calibrated"]["beta"]["min"]
    status, _, err = command(
        capsys, "study", path, "--json", "-", "--set", "scenarios.free.without=calibration.minbeta"
    )
    assert status == 2 and 'scenarios.free: without: unknown key "minbeta"; did you mean "min_beta"?' in err
