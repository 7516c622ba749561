"""`calibrate new --keep-tables` writes an example with its tables as files."""

from pathlib import Path

import pytest
from support import ROOT, command, example


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_example_and_its_table_are_copied_to_the_letter(capsys):
    status, out, _ = command(capsys, "new", "job/piles.toml", "--example", "stopped_piles", "--keep-tables")
    assert status == 0 and len(out.splitlines()) == 2
    assert Path("job/piles.toml").read_bytes() == example("stopped_piles").read_bytes()
    assert Path("job/stopped_piles.csv").read_bytes() == (ROOT / "problems/stopped_piles.csv").read_bytes()


def test_two_examples_share_a_table(capsys):
    command(capsys, "new", "a.toml", "--example", "return_period", "--keep-tables")
    status, out, _ = command(capsys, "new", "b.toml", "--example", "risk_targeted", "--keep-tables")
    assert status == 0 and out == "Wrote b.toml\n"


def test_a_table_of_the_users_own_stops_everything(capsys):
    Path("stopped_piles.csv").write_text("mine")
    status, _, err = command(capsys, "new", "piles.toml", "--example", "stopped_piles", "--keep-tables")
    assert status == 2 and "stopped_piles.csv: exists with other content" in err
    assert Path("stopped_piles.csv").read_text() == "mine" and not Path("piles.toml").exists()


def test_a_workbook_holds_its_tables(capsys):
    status, _, err = command(capsys, "new", "piles.xlsx", "--example", "stopped_piles", "--keep-tables")
    assert status == 2 and "--keep-tables" in err and not list(Path().iterdir())
