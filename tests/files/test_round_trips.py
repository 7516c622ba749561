"""Logical values and odd texts come back from a workbook as they went in, and a report's name says what it is."""

import itertools
import re
import zipfile

import openpyxl
import pytest
from support import ROOT, command, edit, example, needs_libreoffice, saved_by_libreoffice

import calibrate
from calibrate.files.load import load
from calibrate.files.xlsx.escapes import escaped, unescaped
from calibrate.files.xlsx.reading import BookReader

ODD_TEXTS = ["a_x000D_b", "_x0041_", "_x005F_", "x005F_", "_x000D__x000A_", "_x00e9_", "bell\x07"]


def problem_with_flags(flag):
    return {
        "format": 1,
        "population": {"kind": ["a", "b"], "m": {"rows": [{"is_braced": True}, {"is_braced": False}]}},
        "variables": {
            "R": {"dist": "lognormal", "bias": "1 + 0.1*is_braced", "cov": 0.1, "tests": 9, "cov_known": flag},
            "Q": {"dist": "gumbel", "mean": 1, "cov": 0.3, "interval": 1},
        },
        "factors": {
            "gamma": {"value": 3, "min": 1, "max": 5, "fixed": flag},
            "phi": {"value": 0.9, "by": "kind", "fixed": not flag},
        },
        "design": {"parameter": "z", "checks": {"c": "phi*z*R >= gamma*Q"}},
        "limit_states": {"g": "z*R - Q"},
        "reliability": {"true_beta": False},
        "calibration": {"reference_period": 50, "target": {"beta": 4.2, "annual": flag}},
        "scenarios": {"other": {"calibration": {"target": {"annual": not flag}}}},
        "sweep": {"variables.R.cov_known": [True, False]},
    }


@needs_libreoffice
@pytest.mark.parametrize("flag", [True, False])
def test_logical_values_survive_libreoffice(flag, tmp_path):
    result = calibrate.assess(problem_with_flags(flag))
    result.save(path := tmp_path / "r.xlsx")
    saved = saved_by_libreoffice(path)
    for section in ("variables", "factors", "reliability", "calibration", "scenarios", "sweep"):
        # Unlike ==, the text tells True from 1.
        assert repr(load(saved).document[section]) == repr(load(path).document[section])
    assert calibrate.assess(saved).to_dict() == result.to_dict()


@pytest.mark.parametrize("flag", [True, False])
def test_a_logical_formula_in_a_cell_formatted_as_text(flag, tmp_path):
    """LibreOffice has saved earlier reports in this way."""
    calibrate.assess(problem_with_flags(not flag)).save(path := tmp_path / "r.xlsx")
    edit(path, "Input", "calibration.target.annual", 2, f"={str(flag).upper()}()")
    assert load(path).document["calibration"]["target"]["annual"] is flag


@pytest.mark.parametrize(
    ("text", "stored"), [("a\rb", "a_x000D_b"), ("_x000D_", "_x005F_x000D_"), ("_x0041\r", "_x005F_x0041_x000D_")]
)
def test_the_spelling_of_characters(text, stored):
    assert escaped(text) == stored and unescaped(stored) == text


@pytest.mark.parametrize("resave", [None, pytest.param(saved_by_libreoffice, marks=needs_libreoffice)])
def test_texts_that_look_like_codes_stay_as_typed(resave, tmp_path):
    title = "Beams_x000D_"
    axis = {"rows": [{"note": text} for text in ODD_TEXTS]}
    overrides = {"title": title, "population.t_x000D_": axis, "variables.R.source": title}
    result = calibrate.assess(example("beams"), overrides | {"reliability.true_beta": False})
    result.save(path := tmp_path / "r.xlsx")
    path = resave(path) if resave else path
    again = calibrate.assess(path)
    assert again.to_dict()["title"] == load(path).document["variables"]["R"]["source"] == title
    assert again.designs()["note"].tolist()[: len(ODD_TEXTS)] == ODD_TEXTS
    long_table = BookReader(path.read_bytes(), path).grid("Designs")
    assert set(ODD_TEXTS) <= {cell for row in long_table.rows.values() for cell in row}


def test_every_cell_states_its_reference(tmp_path):
    calibrate.assess(example("beams"), {"reliability.true_beta": False}).save(path := tmp_path / "r.xlsx")
    with zipfile.ZipFile(path) as archive:
        sheets = [archive.read(name).decode() for name in archive.namelist() if "worksheets/sheet" in name]
    rows = [row for xml in sheets for row in re.findall(r'<row r="(\d+)"[^>]*(?<!/)>(.*?)</row>', xml, re.DOTALL)]
    assert len(rows) > 100
    for number, cells in rows:
        columns = re.findall(rf'<c r="([A-Z]+){number}"', cells)
        positions = [openpyxl.utils.column_index_from_string(column) for column in columns]
        assert len(columns) == cells.count("<c ") and positions == sorted(set(positions))


JOBS = {
    "assess": lambda: calibrate.assess(example("pile")),
    "design_values": lambda: calibrate.design_values(example("beams")),
    "study": lambda: calibrate.study(example("pile_tests"), {"sweep": {}}, solver="scipy"),
    "fit_tests": lambda: calibrate.fit_tests(ROOT / "tests/released/0.1.0/tests.csv"),
}


@pytest.mark.parametrize("job", JOBS)
def test_an_unknown_ending_is_refused_before_anything_is_written(job, tmp_path):
    result = JOBS[job]()
    for name in ("r.docx", "r.xls", "r"):
        with pytest.raises(calibrate.InputError, match=r"must end in \.xlsx or \.html"):
            result.save([tmp_path / "good.xlsx", tmp_path / name], json=tmp_path / "r.json")
    with pytest.raises(calibrate.InputError, match=r"ends in \.json"):
        result.save(json=tmp_path / "r.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("option", ["-o", "--json"])
def test_the_command_refuses_an_unknown_ending(option, tmp_path, capsys):
    status, _, err = command(capsys, "assess", example("pile"), option, tmp_path / "r.docx")
    assert status == 2 and "r.docx" in err and not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".toml", ".xlsx"])
def test_a_converted_problem_keeps_the_order_of_its_axes_and_factors(suffix, tmp_path, capsys):
    (original := tmp_path / "p.toml").write_text(
        """format = 1
        [population]
        first = [1, 2]
        "the site" = { rows = [{ site = "a \\"b\\"\\nc", load = 1.5 }, { site = "d", load = 2 }] }
        last = [0.4, 0.6]
        [variables]
        R = { dist = "lognormal", bias = 1.1, cov = 0.1 }
        [factors]
        gamma = { value = 1.5, min = 1, max = 2 }
        phi = 0.9
        [design]
        parameter = "z"
        checks.c = "phi*z*R >= gamma*load*first*last"
        [limit_states]
        g = "z*R - load*first*last"
        """
    )
    copy = tmp_path / f"copy{suffix}"
    assert command(capsys, "convert", original, copy)[0] == 0
    result = calibrate.assess(copy)
    assert list(result.factors.index) == ["gamma", "phi"]
    designs = result.designs()[["first", "site", "last"]].to_numpy().tolist()
    assert designs == [list(each) for each in itertools.product([1, 2], ['a "b"\nc', "d"], [0.4, 0.6])]
