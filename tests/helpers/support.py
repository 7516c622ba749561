"""What several test modules need."""

import json
import shutil
import subprocess
import tempfile
import tomllib
from contextlib import closing
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import openpyxl
import pytest

import calibrate
from calibrate.cli import main

ROOT = Path(__file__).parents[2]
needs_libreoffice = pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice (soffice) is not installed")

needs_ipopt = pytest.mark.skipif(not find_spec("cyipopt"), reason="cyipopt is not installed")
both_solvers = pytest.mark.parametrize("solver", [pytest.param("ipopt", marks=needs_ipopt), "scipy"])


def example(name):
    return ROOT / "problems" / f"{name}.toml"


def document(name):
    return tomllib.loads(example(name).read_text("utf-8"))


def variable(mean=0, std=1, dist="normal", **keys):
    return {"dist": dist, "mean": mean, "std": std, **keys}


def assessed(variables, formula, method="form", **sections):
    states = formula if isinstance(formula, dict) else {"g": formula}
    reliability = {"method": method, **sections.pop("reliability", {})}
    return calibrate.assess({"variables": variables, "limit_states": states, "reliability": reliability, **sections})


def beta_of(*arguments, **sections):
    return assessed(*arguments, **sections).designs()["beta"].item()


def codes(result):
    return {caution.code for caution in result.warnings}


def command(capsys, *arguments):
    """The exit status, standard output and standard error of the command."""
    return main([str(argument) for argument in arguments]), *capsys.readouterr()


def json_of(capsys, *arguments):
    status, out, err = command(capsys, *arguments, "--json", "-")
    assert status == 0, err
    return json.loads(out, parse_constant=pytest.fail)


def cells(path, sheet):
    with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
        return [list(row) for row in book[sheet].iter_rows(values_only=True)]


def text_of(path, sheet):
    return " ".join(str(cell) for row in cells(path, sheet) for cell in row if cell is not None)


def edit(path, sheet, key, column, value):
    """Type a value into the row that begins with `key`."""
    book = openpyxl.load_workbook(path)
    next(row for row in book[sheet].iter_rows() if row[0].value == key)[column].value = value
    book.save(path)


@cache
def libreoffice_profile():
    """A folder for LibreOffice's settings, which are slow to create. It is removed when this process ends."""
    return tempfile.TemporaryDirectory()


def saved_by_libreoffice(path):
    folder = path.parent / "saved"
    profile = f"-env:UserInstallation={Path(libreoffice_profile().name).as_uri()}"
    subprocess.run(
        ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder, path],
        check=True,
        capture_output=True,
        timeout=180,
    )
    return folder / path.name
