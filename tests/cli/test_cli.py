import errno
import json
import os
import shutil
import subprocess
import sys

import openpyxl
import pytest
from support import command, example, json_of

import calibrate
from calibrate import api
from calibrate import solver_choice as choice


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(example("beams"), "beams.toml")


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def test_standard_output_holds_only_json(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "calibrate", "run", "beams.toml", "--json", "-"],
        capture_output=True,
        env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"},
    )
    data = json.loads(done.stdout)
    assert done.returncode == 0 and files(tmp_path) == ["beams.toml"]
    assert data.keys() >= {"format", "title", "method", "solver", "warnings", "current", "calibrated", "rounded"}
    assert data["rounded"].keys() >= {"factors", "objective", "beta", "material", "designs"}
    keys = {
        "columns",
        "weight",
        "target",
        "z",
        "check",
        "limit_state",
        "leading",
        "beta",
        "beta_true",
        "sizes",
        "checks",
        "pf",
        "alpha",
        "design_point",
        "status",
    }
    assert data["rounded"]["designs"][0].keys() == keys


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "calibrate", "--help"], capture_output=True, encoding="utf-8"
    )
    assert "assess" in done.stdout and "numpy" not in done.stderr


def test_the_default_report_and_its_rerun(tmp_path, capsys):
    status, out, _ = command(capsys, "assess", "beams.toml")
    assert status == 0 and "2.540" in out
    before = (tmp_path / "reports/beams.xlsx").read_bytes()
    assert command(capsys, "run", "reports/beams.xlsx", "--summary")[0] == 0
    assert files(tmp_path) == ["beams.toml", "reports/beams-rerun.xlsx", "reports/beams.xlsx"]
    assert (tmp_path / "reports/beams.xlsx").read_bytes() == before
    assert "Designs" not in openpyxl.load_workbook("reports/beams-rerun.xlsx").sheetnames


def test_set_replaces_and_adds(capsys):
    sets = [
        "title=Two words",
        'design.checks."6.10"="z >= 20"',
        "factors.gamma_D.value=1.3",
        "population.ratio.values=[1,2,3,4,5,6,7]",
    ]
    data = json_of(capsys, "assess", "beams.toml", *(word for text in sets for word in ("--set", text)))
    first = data["current"]["designs"][0]
    assert (data["title"], first["check"], first["columns"]["ratio"], data["current"]["factors"]["gamma_D"]) == (
        "Two words",
        "6.10",
        1,
        1.3,
    )
    assert "designs" not in json_of(capsys, "assess", "beams.toml", "--summary")["current"]


@pytest.mark.parametrize(
    ("arguments", "expected", "words"),
    [
        (["missing.toml"], 2, "missing.toml: cannot be read"),
        (["beams.toml", "--set", "calibration.target"], 2, "needs a value"),
        (["beams.toml", "--set", "population.a=[1,"], 2, "not a TOML value"),
        (["beams.toml", "--set", "title.x=1"], 2, "title: is not a table"),
        (["beams.toml", "--set", "calibration.min_beta=9"], 3, "min_beta"),
    ],
)
def test_a_failure_leaves_no_file(arguments, expected, words, tmp_path, capsys):
    status, out, err = command(capsys, "run", *arguments, "-o", "r.xlsx", "--json", "r.json")
    assert (status, out) == (expected, "") and words in err and files(tmp_path) == ["beams.toml"]


@pytest.mark.parametrize(
    "arguments",
    [
        ["-o", "beams.toml"],
        ["--json", "link.json"],
        ["-o", "beams.toml/r.xlsx"],
        ["-o", "."],
        ["-o", "r.xlsx", "--json", "r.xlsx"],
    ],
)
def test_a_bad_output_is_refused_before_the_work(arguments, tmp_path, capsys, monkeypatch):
    (tmp_path / "link.json").symlink_to("beams.toml")
    monkeypatch.setattr(api, "run_in_detail", lambda *_, **__: pytest.fail("the work began"))
    assert command(capsys, "run", "beams.toml", *arguments)[0] == 2
    assert (tmp_path / "beams.toml").read_bytes() == example("beams").read_bytes()


@pytest.mark.parametrize(
    ("call", "error", "expected"),
    [
        ("fsync", OSError(errno.ENOSPC, "No space left"), 2),
        ("fsync", KeyboardInterrupt(), 130),
        ("replace", PermissionError(13, "In use"), 2),
    ],
)
def test_the_earlier_report_stays_whole(call, error, expected, tmp_path, capsys, monkeypatch):
    def fail(*_):
        raise error

    (tmp_path / "r.xlsx").write_bytes(b"earlier")
    monkeypatch.setattr(os, call, fail)
    assert command(capsys, "assess", "beams.toml", "-o", "r.xlsx", "--json", "r.json")[0] == expected
    assert (tmp_path / "r.xlsx").read_bytes() == b"earlier" and files(tmp_path) == ["beams.toml", "r.xlsx"]


def test_without_cyipopt_scipy_solves(capsys, monkeypatch):
    monkeypatch.setattr(choice, "find_spec", lambda _: None)
    assert json_of(capsys, "run", "beams.toml")["solver"] == "scipy"
    status, _, err = command(capsys, "run", "beams.toml", "--solver", "ipopt")
    assert status == 2 and "conda-forge" in err


def test_the_public_names():
    assert all(callable(getattr(calibrate, name)) for name in calibrate.__all__)
    assert set(calibrate.__all__) >= {
        "run",
        "assess",
        "design_values",
        "study",
        "fit_tests",
        "Function",
        "InputError",
        "NoAnswerError",
        "Result",
    }
