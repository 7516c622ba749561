"""Full disks, closed streams, odd paths and odd machines end in a result or a message."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import command, example, needs_ipopt

import calibrate
from calibrate import InputError, executors
from calibrate.files.writing import check_writable
from calibrate.studies.checkpoints import Checkpoints

posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(example("beams"), "beams.toml")


def shell(line, **environment):
    line = line.replace("calibrate", f'"{sys.executable}" -m calibrate')
    return subprocess.run(line, shell=True, capture_output=True, env=os.environ | environment)


@posix
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_json_that_is_cut_short_is_a_failure(unbuffered):
    done = shell("ulimit -f 1; calibrate assess beams.toml --json - > r.json", PYTHONUNBUFFERED=unbuffered)
    assert done.returncode == 2 and b"standard output: cannot be written" in done.stderr
    assert b"Traceback" not in done.stderr and b"Exception" not in done.stderr


@posix
def test_closed_streams_do_not_lose_the_job():
    assert shell("calibrate assess beams.toml --json r.json >&- 2>&-").returncode == 0
    assert json.loads(Path("r.json").read_text("utf-8"))["current"]["designs"]
    done = shell("calibrate assess beams.toml --json - >&-")
    assert done.returncode == 2 and b"standard output is closed" in done.stderr


def test_progress_on_a_broken_standard_error_does_not_lose_the_job(capsys, monkeypatch):
    class Broken:
        def write(self, _=""):
            raise BrokenPipeError

        flush = fileno = write

        def isatty(self):
            return False

    monkeypatch.setattr("calibrate.cli.progress._QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", Broken())
    status, out, _ = command(capsys, "assess", "beams.toml", "--json", "-")
    assert status == 0 and json.loads(out)["current"]


@posix
def test_greek_under_an_ascii_locale_and_ascii_json():
    Path("träger.csv").write_text("span\n4\n")
    sets = """--set 'title=γ für alle' --set 'population.span.file=träger.csv'"""
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = shell(f"calibrate assess beams.toml {sets} -o é.xlsx --json -", **locale)
    assert done.returncode == 0, done.stderr
    assert done.stdout.isascii() and json.loads(done.stdout)["title"] == "γ für alle" and Path("é.xlsx").exists()


def test_another_problem_is_never_overwritten(capsys):
    assert command(capsys, "new", "other.xlsx")[0] == 0
    before = Path("other.xlsx").read_bytes()
    status, _, err = command(capsys, "assess", "beams.toml", "-o", "other.xlsx")
    assert status == 2 and "holds a problem" in err and Path("other.xlsx").read_bytes() == before
    status, _, err = command(capsys, "assess", "other.xlsx", "--json", "beams.toml")
    assert status == 2 and "holds a problem" in err
    for _ in range(2):
        status, _, err = command(capsys, "assess", "other.xlsx")
        assert status == 0 and "Excel cannot open two files of one name" in err and "-o" in err


@posix
@pytest.mark.parametrize(
    "arguments", [["beams.toml", "-o", "a.xlsx"], ["beams.toml", "--json", "a.xlsx/r"], ["a.xlsx"]]
)
def test_a_loop_of_links(arguments, capsys):
    Path("a.xlsx").symlink_to("b.xlsx")
    Path("b.xlsx").symlink_to("a.xlsx")
    status, _, err = command(capsys, "assess", *arguments)
    assert status == 2 and "a.xlsx" in err


def test_a_missing_drive(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match="no such drive"):
        patch.setattr(Path, "exists", lambda _: False)
        check_writable(Path("Q:/reports/r.xlsx"))


def test_control_characters_do_not_reach_the_terminal(capsys):
    _, out, err = command(capsys, "assess", "beams.toml", "--set", "title=a\x9b2J\x7fb", "--json", "r\x9b.json")
    _, _, refusal = command(capsys, "assess", "beams.toml", "--set", "x\x9b=1")
    assert "a 2J b" in out and "unknown key" in refusal and "\x9b" not in out + err + refusal


def test_a_checkpoint_with_a_missing_key_is_not_taken_over(tmp_path):
    store = Checkpoints(tmp_path)
    store.write("a", data := {"calibrated": {"factors": {"phi": 0.1 + 0.2}}, "warnings": []})
    assert store.read("a") == data
    kept = json.loads((path := tmp_path / "a.json").read_text())
    del kept["calibrated"]["factors"]
    path.write_text(json.dumps(kept))
    assert store.read("a") is None


def test_windows_gets_at_most_61_workers(monkeypatch):
    sizes = []
    monkeypatch.setattr(executors, "sys", type("Windows", (), {"platform": "win32"}))
    monkeypatch.setattr(
        executors, "ProcessPoolExecutor", lambda n, *_: sizes.append(n) or executors.ThreadPoolExecutor(1)
    )
    assert dict(executors.on_processes(abs, [-1, -2], 128)) == {0: 1, 1: 2} and sizes == [61]


def test_an_old_dask_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", type("Old", (), {"__version__": "2024.8.1"}))
    with pytest.raises(InputError, match=r"needs Dask 2024\.11\.2 or later, not 2024\.8\.1"):
        next(executors.on_cluster(abs, [1], "unused"))


@needs_ipopt
def test_a_cluster_whose_workers_lack_cyipopt(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "find_spec", lambda _: None)
    with distributed.LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        with pytest.raises(InputError, match=r"lacks cyipopt.*--solver scipy"):
            calibrate.study("beams.toml", scheduler=cluster.scheduler_address, solver="ipopt")
        data = calibrate.study("beams.toml", scheduler=cluster.scheduler_address).to_dict()
    assert data["solver"] == data["scenarios"]["base"]["solver"] == "scipy"
