"""The example's program, on OpenSeesPy itself. `make test-opensees` installs that and runs these."""

import csv
import json
import math
import os
import shlex
import shutil
import subprocess

import pytest
from support import ROOT, example, json_of

PROGRAM = [os.environ.get("OPENSEES_PYTHON", ""), str(ROOT / "problems" / "opensees_column.py")]
pytestmark = pytest.mark.skipif(not PROGRAM[0], reason="OPENSEES_PYTHON does not name a Python with OpenSeesPy")


def stress(**arguments):
    done = subprocess.run(PROGRAM, input=json.dumps(arguments), capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])["stress"]


def test_a_nearly_perfect_column_buckles_or_yields():
    keys = {"fy": 355, "E": 210000, "bow": 0.05, "residual": 0}
    assert stress(**keys, slenderness=150) == pytest.approx(math.pi**2 * 210000 / 150**2, rel=0.02)
    assert stress(**keys, slenderness=25) == pytest.approx(355, rel=0.01)


def test_the_shipped_runs_are_the_programs():
    rows = list(csv.DictReader((ROOT / "problems" / "column_runs.csv").read_text("utf-8").splitlines()))
    for row in rows[::20]:
        arguments = {name: float(cell) for name, cell in row.items()}
        assert arguments.pop("stress") == pytest.approx(stress(**arguments), abs=0.02)


def test_a_job_adds_runs(tmp_path, capsys):
    shutil.copy(ROOT / "problems" / "column_runs.csv", tmp_path)
    problem = shutil.copy(example("nonlinear_columns"), tmp_path)
    options = ["assess", problem, "--set", "reliability.true_beta=false"]
    before = json_of(capsys, *options)
    after = json_of(capsys, *options, "--program", "strength", shlex.join(PROGRAM), "--tolerance", 1e-4, "--budget", 4)
    assert after["models"]["strength"] == {"runs": before["models"]["strength"]["runs"] + 4, "failed": 0}
    assert after["current"]["beta"]["mean"] == pytest.approx(before["current"]["beta"]["mean"], abs=0.01)
