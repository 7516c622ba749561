"""The examples in the manual run, and its links and lists are whole."""

import re
import shlex
import shutil

import peers
import pytest
from manual import PAGES, anchors, blocks, prints, prose, text_of_page
from scipy import optimize
from support import ROOT, command, example, json_of

import calibrate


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
    assert prints("docs/tutorial.md", summary[["mean", "min"]])
    assert summary["min"] < 3.8 < summary["mean"]


def test_the_workbook_commands(tmp_path, capsys):
    run_commands("docs/reference/workbooks.md", capsys)
    assert (tmp_path / "mine.toml").exists() and (tmp_path / "reports/mine.xlsx").exists()


def test_the_study(tmp_path):
    found = calibrate.study(
        write(tmp_path, "s.toml", example("beams").read_text("utf-8") + blocks("docs/reference/studies.md", "toml")[0])
    )
    assert len(found.factors) == 6 and not found.warnings


def test_the_frame(tmp_path):
    gamma = calibrate.run(write(tmp_path, "f.toml", *blocks("docs/reference/frames.md", "toml"))).factors.loc[
        "gamma", "calibrated"
    ]
    keys = {"f": ("lognormal", 1.15, 0.092), "q": ("gumbel", 0.9, 0.225)}
    assert gamma == pytest.approx(
        optimize.brentq(lambda x: peers.analysis(keys, f"{x}*f - q").getHasoferReliabilityIndex() - 3.8, 1.5, 2.5),
        abs=1e-3,
    )


@pytest.mark.parametrize("code", blocks("docs/reference/python.md", "python"), ids=["run", "extend", "function"])
def test_the_python_examples(code, tmp_path, capsys):
    shutil.copytree(ROOT / "problems", tmp_path / "problems")
    exec(code, {})
    assert "calibrated" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_the_readme_leads_to_every_page():
    readme = text_of_page("README.md")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_every_warning_is_in_the_manual_and_in_a_test():
    source, tests = (
        "".join(path.read_text("utf-8") for path in (ROOT / name).rglob("*.py")) for name in ("calibrate", "tests")
    )
    raised = set(re.findall(r'(?:Caution\(|_warn\(|"code": )\s*"(\w+)"', source))
    table = text_of_page("docs/reference/warnings.md").partition("## Input that is probably a slip")[0]
    listed = {code for row in re.findall(r"^\| (`.*?) \|", table, re.MULTILINE) for code in re.findall(r"\w+", row)}
    assert len(raised) > 10 and raised <= listed
    assert not [code for code in listed if f'"{code}"' not in tests]
