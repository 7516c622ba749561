import re
import zipfile

import openpyxl
import pytest
import xlsxwriter
from support import example

import calibrate
from calibrate import InputError
from calibrate.files.load import load
from calibrate.files.tables.grid import Names
from calibrate.files.tables.reader import read_table
from calibrate.files.xlsx import reading as xlsx

NAMES = Names(["bias_R", "cov_R", "weight"], ["material"])
ROWS = [["material", "bias_R", "cov_R", "weight"], ["steel", 1.07, 0.13, 0.6], ["concrete", 1.125, 0.14, 0.4]]
EXPECTED = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]
CLEAN = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def csv(tmp_path, text, encoding="utf-8", names=NAMES):
    (path := tmp_path / "m.csv").write_bytes(text.encode(encoding))
    return read_table(path, None, names).rows()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace("\n", "\r").rstrip(), "utf-8"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (GERMAN.replace(";", "\t"), "utf-16"),
        (GERMAN, "cp1252"),
        ("sep=;\n" + GERMAN, "utf-8"),
        ("Materials, 2024\nMaterial\n\n" + CLEAN.replace("\n", "\n,,,\n"), "utf-8"),
        (
            CLEAN.replace("0.13", "13%").replace("0.14", "14 %").replace("material,bias_R", " Material , BIAS_r "),
            "utf-8",
        ),
        (re.sub(r"(\d)\.(\d+)", r'"\1,\2"', CLEAN), "utf-8"),
        (CLEAN.replace("0.13", "０．１３").replace("\n", ",\n"), "cp932"),
    ],
)
def test_a_csv_as_people_save_it_reads_like_the_clean_one(tmp_path, text, encoding):
    assert csv(tmp_path, text, encoding) == EXPECTED


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("béton armé", "cp1252"),
        ("Größe", "cp1252"),
        ("l’acier", "cp1252"),
        ("木", "cp932"),
        ("風", "cp932"),
        ("コンクリート", "cp932"),
        ("γ_G", "cp932"),
    ]
    + [(label, "utf-8") for label in ("NA", "007", "1.10", "=1+41", "1E5", "true")],
)
def test_labels_stay_as_typed(tmp_path, label, encoding):
    assert csv(tmp_path, CLEAN.replace("steel", label).replace("concrete", "2"), encoding)[0]["material"] == label


def test_grouped_digits_and_a_single_column(tmp_path):
    names = Names(["a"])
    assert csv(tmp_path, "a;b\n1.234,5;x\n2.000;y\n3 000,25;z\n", names=names) == [
        {"a": 1234.5, "b": "x"},
        {"a": 2000, "b": "y"},
        {"a": 3000.25, "b": "z"},
    ]
    assert csv(tmp_path, "a\n0,5\n1,5\n", names=names) == [{"a": 0.5}, {"a": 1.5}]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("0.14", ""), 'm.csv, cell C3 (row 3, column "cov_R"): is empty'),
        (CLEAN.replace("0.14", "n/a"), 'cell C3 (row 3, column "cov_R"): "n/a" is not a number'),
        ('material,bias_R,cov_R\nsteel,"1,125",0\n', 'cell B2 (row 2, column "bias_R"): "1,125" may have decimals or'),
        (CLEAN.replace("weight", "cov_R"), "cells C1 and D1: the header"),
        (CLEAN.replace("weight", "COV_R").replace("cov_R", "Cov_R"), "cells C1 and D1: the header"),
        (CLEAN.replace("0.4", "-0.4"), "cell D3"),
        (CLEAN.replace("0.13", "0,13"), "row 2: has more cells than the header"),
        (CLEAN + "Total,2.195,0.27,1\n", "row 4: looks like a row of totals"),
        (CLEAN.replace("steel", '"steel'), "is not valid CSV"),
        ("", "m.csv: is empty"),
    ],
)
def test_a_doubtful_table_is_refused_by_its_cell(tmp_path, text, words):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError) as caught:
        calibrate.assess(example("beams"), {"population.material": {"file": tmp_path / "m.csv"}})
    assert words in str(caught.value)


def workbook(tmp_path, rows, merged=()):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(path := tmp_path / "m.xlsx")
    return path


def test_a_sheet_with_a_title_merged_cells_and_numbers_as_text(tmp_path):
    rows = [
        ["Materials"],
        [],
        ROWS[0],
        ["steel", "1,07", "13%", 0.6],
        [],
        ["concrete", 1.125, 0.14, 0.4],
        [None, 1.2, 0.15, 0.1],
    ]
    read = read_table(workbook(tmp_path, rows, ["A1:D1", "A6:A7"]), None, NAMES).rows()
    assert read == [*EXPECTED, {"material": "concrete", "bias_R": 1.2, "cov_R": 0.15, "weight": 0.1}]


def test_a_wrong_dimension_loses_no_rows(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path, ROWS)) as old, zipfile.ZipFile(path := tmp_path / "wrong.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'<dimension ref="[^"]*"', b'<dimension ref="A1:B2"', old.read(name)))
    assert read_table(path, "data", NAMES).rows() == EXPECTED


def test_a_formula_without_a_stored_value_is_named(tmp_path):
    with pytest.raises(InputError, match=r'cell D3 \(row 3, column "weight"\): is a formula without a stored value'):
        read_table(workbook(tmp_path, [*ROWS[:2], [*ROWS[2][:3], "=1-D2"]]), "Data", NAMES)
    with xlsxwriter.Workbook(path := tmp_path / "zero.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([*ROWS[:2], [*ROWS[2][:3], "=1-D2"]]):
            sheet.write_row(number, 0, row)
    with pytest.raises(InputError, match="cell D3"):
        read_table(path, None, NAMES)


def test_a_workbook_that_unpacks_too_far_or_is_damaged(tmp_path, monkeypatch):
    path = workbook(tmp_path, ROWS)
    (tmp_path / "cut.xlsx").write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match=r"cut\.xlsx: is damaged"):
        read_table(tmp_path / "cut.xlsx", None, NAMES)
    monkeypatch.setattr(xlsx, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_table(path, None, NAMES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_from_windows(tmp_path, encoding):
    (path := tmp_path / "p.toml").write_bytes(
        example("rc_section").read_text("utf-8").replace("\n", "\r\n").encode(encoding)
    )
    assert load(path).document == load(example("rc_section")).document


@pytest.mark.parametrize(("weight", "is_doubted"), [("0,6", True), ("0.6", False)])
def test_a_point_before_three_digits_is_doubted_among_both_decimal_marks(tmp_path, weight, is_doubted):
    (path := tmp_path / "m.csv").write_text(f"material;bias_R;cov_R;weight\nsteel;230.991;0.13;{weight}\n")
    table = read_table(path, None, NAMES)
    assert table.rows()[0]["bias_R"] == 230.991
    assert any("both decimal marks" in caution.message for caution in table.cautions) == is_doubted
