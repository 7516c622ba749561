"""The examples in the manual run, and its links and lists are whole."""

import re
import shlex
import shutil

import peers
import pytest
from scipy import optimize
from support import ROOT, command, example, json_of

import calibrate

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(tmp_path, name, text):
    (tmp_path / name).write_text(text, "utf-8")
    return name


def run_commands(page, capsys):
    for line in "".join(blocks(page, "sh")).splitlines():
        status, _, err = command(capsys, *shlex.split(line)[1:])
        assert status == 0, err


def test_the_first_problem(tmp_path, capsys):
    data = json_of(capsys, "run", write(tmp_path, "first.toml", *blocks("README.md", "toml")))
    assert [own["beta"] for own in data["calibrated"]["designs"]] == pytest.approx([3] * 4, abs=0.1)


def test_the_tutorial(tmp_path, capsys):
    write(tmp_path, "roof.toml", "".join(blocks("docs/tutorial.md", "toml")))
    run_commands("docs/tutorial.md", capsys)
    assert sorted(path.stem for path in (tmp_path / "reports").iterdir()) == ["roof", "roof-floor", "roof-rerun"]
    summary = calibrate.assess("roof.toml").summary["current"]
    assert f"mean β is {summary['mean']:.2f}, and the weakest design has {summary['min']:.2f}" in (
        ROOT / "docs/tutorial.md"
    ).read_text("utf-8")
    assert summary["min"] < 3.8 < summary["mean"]


def test_the_workbook_commands(tmp_path, capsys):
    run_commands("docs/workbooks.md", capsys)
    assert (tmp_path / "mine.toml").exists() and (tmp_path / "reports/mine.xlsx").exists()


def test_the_commands_for_runs(tmp_path, capsys):
    run_commands("docs/models.md", capsys)
    assert len((tmp_path / "columns.toml.strength.runs.csv").read_text("utf-8").splitlines()) == 11


def test_the_study(tmp_path):
    found = calibrate.study(
        write(tmp_path, "s.toml", example("beams").read_text("utf-8") + blocks("docs/studies.md", "toml")[0])
    )
    assert len(found.factors) == 6 and not found.warnings


def test_the_frame(tmp_path):
    gamma = calibrate.run(write(tmp_path, "f.toml", *blocks("docs/frames.md", "toml"))).factors.loc[
        "gamma", "calibrated"
    ]
    keys = {"f": ("lognormal", 1.15, 0.092), "q": ("gumbel", 0.9, 0.225)}
    assert gamma == pytest.approx(
        optimize.brentq(lambda x: peers.analysis(keys, f"{x}*f - q").getHasoferReliabilityIndex() - 3.8, 1.5, 2.5),
        abs=1e-3,
    )


@pytest.mark.parametrize("code", blocks("docs/python.md", "python"), ids=["run", "extend", "function"])
def test_the_python_examples(code, tmp_path, capsys):
    shutil.copytree(ROOT / "problems", tmp_path / "problems")
    exec(code, {})
    assert "calibrated" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}" in (page.parent / target).read_text("utf-8").lower()


def test_every_warning_is_in_the_manual_and_in_a_test():
    source, tests = (
        "".join(path.read_text("utf-8") for path in (ROOT / name).rglob("*.py")) for name in ("calibrate", "tests")
    )
    raised = set(re.findall(r'(?:Caution\(|_warn\(|"code": )\s*"(\w+)"', source))
    table = (ROOT / "docs/commands.md").read_text("utf-8").partition("## Warnings")[2].partition("\n## ")[0]
    listed = {code for row in re.findall(r"^\| (`.*?) \|", table, re.MULTILINE) for code in re.findall(r"\w+", row)}
    assert len(raised) > 10 and raised <= listed
    assert not [code for code in listed if f'"{code}"' not in tests]


def test_the_groups_of_the_manual(capsys):
    run_commands("docs/economy.md", capsys)
    factors = calibrate.run("materials.toml").factors["rounded"]
    assert factors.iloc[2:].tolist() == [1.15, 1.7, 1.45, 1.45, 1.7, 1.45, 1.15, 1.7, 1.7]
