"""`calibrate plan` and `--program`: the table of runs, the processes, and what a crash leaves."""

import csv
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import openpyxl
import pytest
import tomli_w
from model_problems import beta_of, capacity, problem, rows_of, with_runs
from support import codes, command, json_of

import calibrate

PROGRAM = """import json, os, subprocess, sys, time
x = json.load(sys.stdin)
assert os.listdir(os.environ["CALIBRATE_RUN_FOLDER"]) == []
open(os.path.join(os.environ["CALIBRATE_RUN_FOLDER"], "mesh"), "w").close()
print(json.dumps(x), file=open("started", "a"), flush=True)
{}
print("solving")
print(json.dumps({{"R": 2 * x["f"] ** 0.8 * x["t"] ** 1.5, "D": x["f"] + x["t"]}}))
"""
HANGS = """if os.path.exists("hang") and len(open("started").readlines()) > 6:
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
    print(os.getpid(), child.pid, file=open("pids", "a"), flush=True)
    time.sleep(300)"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(keys=None, **runs):
    keys = keys or problem()
    for model in keys["models"].values():
        model.setdefault("runs", runs or {"file": "runs.csv"})
    Path("p.toml").write_text(tomli_w.dumps(keys), "utf-8")
    return "p.toml"


def program(body=""):
    Path("my model.py").write_text(PROGRAM.format(body), "utf-8")
    return "--program", "capacity", shlex.join([sys.executable, "-S", "my model.py"])


def table(name="runs.csv"):
    return list(csv.DictReader(Path(name).read_text("utf-8").splitlines()))


def fill_in(name="runs.csv"):
    lines = [f"{row['f']},{row['t']},{capacity(float(row['f']), float(row['t'])):.5g}" for row in table(name)]
    Path(name).write_text("\n".join(["f,t,R", *lines]), "utf-8")


def betas(data):
    return [design["beta"] for design in data["current"]["designs"]]


def test_by_hand(capsys):
    status, out, _ = command(capsys, "plan", write())
    assert status == 0 and "20 rows to runs.csv" in out and {row["R"] for row in table()} == {""}
    assert command(capsys, "run", "p.toml")[0] == 2
    assert "Another 20 rows" in command(capsys, "plan", "p.toml", "--count", 3)[1]
    assert len({(row["f"], row["t"]) for row in table()}) == 23
    fill_in()
    before = Path("runs.csv").read_bytes()
    assert "standard error" in command(capsys, "plan", "p.toml", "--count", 6)[1]
    assert Path("runs.csv").read_bytes().startswith(before) and len(table()) == 29
    assert all(0.4 <= float(row["f"]) <= 1.8 and 0.5 <= float(row["t"]) <= 1.5 for row in table())
    data = json_of(capsys, "run", "p.toml")
    assert data["models"]["capacity"]["runs"] == 23 and betas(data) == pytest.approx(beta_of(2.0), abs=0.005)


def test_a_second_job_starts_from_the_stored_runs(capsys):
    command(capsys, "plan", write(), "--count", 4)
    planned = table()
    first = json_of(capsys, "run", "p.toml", *program(), "--budget", 3)
    assert first["models"]["capacity"]["runs"] == 3 and [bool(row["R"]) for row in table()] == [True] * 3 + [False]
    assert [row["f"] for row in table()] == [row["f"] for row in planned]
    second = json_of(capsys, "run", "p.toml", *program())
    assert betas(second) == pytest.approx(beta_of(2.0), abs=0.01)
    assert len(Path("started").read_text().splitlines()) == len(table()) == second["models"]["capacity"]["runs"]
    assert json_of(capsys, "run", "p.toml", *program()) == second == json_of(capsys, "run", "p.toml")


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True, check=False)
    return bool(state.stdout.strip()) and not state.stdout.strip().startswith("Z")


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def pids():
    return [int(word) for word in Path("pids").read_text().split()] if Path("pids").exists() else []


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_job_that_is_killed_loses_no_result_and_leaves_no_process(stop, capsys, tmp_path):
    Path("hang").touch()
    (scratch := tmp_path / "scratch").mkdir()
    words = [sys.executable, "-m", "calibrate", "run", write(), *program(HANGS), "--workers", "2"]
    environment = os.environ | {"TMPDIR": str(scratch)}
    # A test that is started in the background ignores Ctrl-C, and so would its job.
    hears = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    job = subprocess.Popen(words, stderr=subprocess.DEVNULL, env=environment, preexec_fn=hears)
    wait_until(lambda: len(pids()) == 4)
    job.send_signal(getattr(signal, stop))
    assert job.wait(60) == (130 if stop == "SIGINT" else -getattr(signal, stop))
    wait_until(lambda: not any(map(is_running, pids())) and not list(scratch.iterdir()))
    stored = table()
    assert len(stored) == len(Path("started").read_text().splitlines()) - 2
    assert all(float(row["R"]) == pytest.approx(capacity(float(row["f"]), float(row["t"]))) for row in stored)

    Path("hang").unlink()
    data = json_of(capsys, "run", "p.toml", *program(HANGS))
    assert table()[: len(stored)] == stored and data["models"]["capacity"]["failed"] == 0
    assert betas(data) == pytest.approx(beta_of(2.0), abs=0.01)


@pytest.mark.parametrize(
    ("body", "says"),
    [
        ("sys.exit('no convergence')", "status 1: no convergence"),
        ("print('{\"R\": NaN}'); sys.exit()", 'no number for "R"'),
        ("print('{\"R\": true}'); sys.exit()", 'no number for "R"'),
        ("print('\\x1b[2Jdone'); sys.exit()", "the last line of its output was"),
        ("time.sleep(60)", "more than 0.5 s"),
    ],
)
def test_a_program_that_always_fails_is_given_up(body, says, capsys):
    timeout = 0.5 if "sleep" in body else 60
    status, _, err = command(capsys, "assess", write(), *program(body), "--timeout", timeout, "--workers", 2)
    assert status == 3 and says in err and "\x1b" not in err
    assert {row["R"] for row in table()} == {"failed"} and 10 <= len(table()) <= 11


def test_a_program_that_has_stopped_working_is_warned_of():
    result = calibrate.assess(with_runs(problem(), 5), programs={"capacity": lambda f, t: 1 / 0})
    assert {"program_failed", "runs_failed"} <= codes(result)


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["--program", "capacty", "python"], 'did you mean "capacity"'),
        (["--program", "capacity", "no-such-program x"], 'no program "no-such-program"'),
        (["--program", "capacity", "'python"], "cannot be split"),
        (["--budget", "5"], "only with --program"),
        (["--program", "capacity", sys.executable, "--tolerance", "0"], "--tolerance"),
        (["--program", "capacity", sys.executable, "--set", "limit_states.strength=capacity(f, q)"], 'name "q"'),
    ],
)
def test_bad_input_costs_no_run(arguments, says, capsys):
    status, _, err = command(capsys, "run", write(), *arguments)
    assert status == 2 and says in err and not Path("runs.csv").exists()


@pytest.mark.parametrize(
    ("encoding", "separator", "mark", "end"),
    [
        ("utf-8-sig", ";", ",", "\r\n"),
        ("cp1252", ";", ".", "\r\n"),
        ("utf-16", "\t", ",", "\r\n"),
        ("utf-8", ",", ".", "\n"),
    ],
)
def test_a_file_as_people_save_it_is_added_to_in_its_own_style(encoding, separator, mark, end, capsys):
    def line(*cells):
        return separator.join(str(cell).replace(".", mark) for cell in cells) + end

    head = (
        f"Läufe{end}"
        + line("note", "R (kN)", "t", "F")
        + line(f'"two{end}lines"', 2, 1, 1)
        + line("Prüfung", 0.8117, 0.6, 0.8)
    )
    Path("runs.csv").write_bytes((head + line("to do", "", 1.25, 0.75).removesuffix(end)).encode(encoding))
    data = json_of(capsys, "assess", write(), *program(), "--budget", 8)
    text = Path("runs.csv").read_bytes().decode(encoding)
    assert text.startswith(head + line("to do", capacity(0.75, 1.25), 1.25, 0.75))
    assert data["models"]["capacity"]["runs"] == 10 and text.count(end) == 13 and text.count("\n") == 13
    assert json_of(capsys, "assess", "p.toml") == data


def test_a_workbook_of_runs_is_only_read(capsys):
    book = openpyxl.Workbook()
    for row in [("f", "t", "R"), *(tuple(row.values()) for row in rows_of(capacity, 4)), (1, 1, None)]:
        book.active.append(row)
    book.save("runs.xlsx")
    before = Path("runs.xlsx").read_bytes()
    data = json_of(capsys, "assess", write(file="runs.xlsx"), *program())
    beside = table("runs.xlsx.runs.csv")
    assert Path("runs.xlsx").read_bytes() == before and beside[0] == {"f": "1", "t": "1", "R": "2"}
    assert data["models"]["capacity"]["runs"] == 4 + len(beside)
    assert json_of(capsys, "assess", "p.toml", *program()) == data and table("runs.xlsx.runs.csv") == beside


def test_a_problem_in_a_workbook_gets_its_runs_beside_it(capsys):
    assert command(capsys, "convert", write(), "p.xlsx")[0] == 0
    assert "p.xlsx.capacity.runs.csv" in command(capsys, "plan", "p.xlsx")[1]
    fill_in("p.xlsx.capacity.runs.csv")
    assert betas(json_of(capsys, "assess", "p.xlsx")) == pytest.approx(beta_of(2.0), abs=0.005)


def test_two_models_share_one_table_and_one_run(capsys):
    keys = problem(limit_states={"strength": "z*capacity(f, t) - S", "sway": "z*sway(f, t) - S"})
    keys["models"]["sway"] = {"arguments": {"f": [0.4, 1.8], "t": [0.5, 1.5]}, "result": "D"}
    assert command(capsys, "plan", write(keys), "--count", 5)[0] == 0 and len(table()) == 5
    data = json_of(capsys, "assess", "p.toml", *program(), "--program", "sway", program()[2])
    assert len(table()) == len(Path("started").read_text().splitlines())
    assert data["models"]["sway"] == data["models"]["capacity"] == {"runs": len(table()), "failed": 0}
    assert all(float(row["D"]) == pytest.approx(float(row["f"]) + float(row["t"])) for row in table())


def test_models_with_other_arguments_share_a_table():
    keys = problem(limit_states={"strength": "z*capacity(f, t) - effect(S)"})
    keys["models"]["effect"] = {"arguments": {"load": [0.3, 4]}, "result": "E"}
    result = calibrate.assess(write(keys), programs={"capacity": capacity, "effect": lambda x: x})
    assert result.designs()["beta"].tolist() == pytest.approx(beta_of(2.0), abs=0.01)
    assert calibrate.assess("p.toml").to_dict() == result.to_dict()


def test_no_output_takes_the_place_of_the_runs(capsys):
    status, _, err = command(capsys, "run", write(file="runs.txt"), *program(), "--json", "runs.txt")
    assert status == 2 and "is an input" in err


def test_the_arguments_are_the_stored_ones(capsys):
    json_of(capsys, "assess", write(), *program(), "--workers", 1)
    given = [json.loads(line) for line in Path("started").read_text().splitlines()]
    assert given == [{"f": float(row["f"]), "t": float(row["t"])} for row in table()]
