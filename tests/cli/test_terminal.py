"""What the command prints beside its reports."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from data_problems import phi_for, pile_tests, ratios_of, strength_problem
from support import command, example, text_of

LOGNORMAL_PAIR = """
format = 1
[population]
load = [1, 2, 6]
[variables]
R = { dist = "lognormal", median = 1, dispersion = 0.3 }
S = { dist = "lognormal", median = "load", dispersion = 0.4 }
[design]
parameter = "z"
[limit_states]
g = "z*R - S"
[calibration]
target = 3
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_factors_shows_the_sizes_that_meet_the_target(capsys):
    Path("p.toml").write_text(LOGNORMAL_PAIR)
    _, out, _ = command(capsys, "factors", "p.toml", "--json", "p.json")
    (row,) = (line.split()[1:] for line in out.splitlines() if line.startswith("z "))
    size_per_load = math.exp(3 * math.hypot(0.3, 0.4))
    assert [float(cell) for cell in row] == pytest.approx([load * size_per_load for load in (1, 3, 6)], rel=1e-3)


def test_a_true_beta_of_only_some_designs_says_so(capsys):
    _, out, _ = command(capsys, "assess", example("nonlinear_columns"), "--json", "p.json")
    assert re.search("The true β is of 1[23] of the 24 designs", out)  # A spread of 12, and the weakest.
    _, out, _ = command(capsys, "assess", example("beams"), "--json", "p.json")
    assert "Mean true β" in out and "The true β is of" not in out


def test_a_study_shows_its_rounded_factors_and_every_warning_of_its_base(capsys):
    rows = pile_tests(20)
    rows[3]["measured"] = rows[8]["predicted"] = ""
    problem = strength_problem(rows) | {"format": 1, "sweep": {"calibration.target": [2]}}
    problem["factors"]["phi"]["step"] = 0.1
    Path("p.toml").write_text(tomli_w.dumps(problem))
    _, out, err = command(capsys, "study", "p.toml", "--workers", "1", "-o", "p.xlsx")
    logs = np.log(ratios_of([row for row in rows if "" not in row.values()]))
    rounded = re.search(r"^Rounded.*\nbase +(\S+)", out, re.MULTILINE)[1]
    assert float(rounded) == pytest.approx(round(phi_for(logs.mean(), logs.std()), 1))
    assert [err.count(f'has no number under "{header}"') for header in ("measured", "predicted")] == [1, 1]
    assert "Every scenario: variables.R: fewer than 30" in text_of("p.xlsx", "Summary")
