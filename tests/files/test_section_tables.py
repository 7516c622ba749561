"""Tables of sections as publishers list them. The sections are invented, and the right ones are found by inspection.

The three beams need Z ≥ 1.6 M, which is 32, 112 and 208.
"""

import numpy as np
import openpyxl
import pytest
from support import codes, edit, text_of

import calibrate
from calibrate import InputError

MOMENTS = np.array([20, 70, 130])
RISING = ["B100,10,40", "B140,17,75", "B180,24,130", "B220,31,220", "B260,38,390"]
RIGHT = ["B100", "B180", "B220"]
FAMILIES = """Type,W,OD,Label,Z,d
,kg/m,mm,,cm3,mm
B,38,–,B260,390,260
B,31,–,B220,220,220
B,24,–,B180,130,180
B,17,–,B140,75,140
B,10,–,B100,40,100
PIPE,9,60,P60,66,–
L,5,,L50,–,
"""


def beams(sizes, parameter="Z", load="Q", **checks):
    return {
        "population": {"M": MOMENTS.tolist()},
        "variables": {
            "R": {"dist": "lognormal", "bias": 1.1, "cov": 0.1},
            load: {"dist": "lognormal", "nominal": "M", "bias": 1, "cov": 0.2},
        },
        "factors": {"gamma": 1.6},
        "design": {
            "parameter": parameter,
            "sizes": sizes,
            "checks": {"bending": f"`{parameter}`*R >= gamma*{load}", **checks},
        },
        "limit_states": {"bending": f"`{parameter}`*R - {load}"},
    }


@pytest.fixture
def table(tmp_path):
    def written(*lines, file="sections.csv", **keys):
        (tmp_path / file).write_text("\n".join(lines), "utf-8")
        return {"file": tmp_path / file, **keys}

    return written


def sections(problem, overrides=None):
    return calibrate.assess(problem, overrides).designs()["section"].tolist()


def test_one_family_in_the_order_of_its_mass_has_the_betas_of_the_closed_form(table):
    result = calibrate.assess(beams(table(FAMILIES, where="Type == 'B'", order="W"), load="W", depth="d <= 900"))
    resistance, load = np.log(1.01), np.log(1.04)
    beta = (np.log(1.1 * np.array([40, 130, 220]) / MOMENTS) - resistance / 2 + load / 2) / np.sqrt(resistance + load)
    assert result.designs()["section"].tolist() == RIGHT
    assert result.designs()["beta"].tolist() == pytest.approx(beta, abs=1e-5)
    assert not codes(result)


def test_the_keys_show_in_both_reports_and_survive_a_rerun(table, tmp_path):
    result = calibrate.assess(beams(table(FAMILIES, where="Type == 'B'", order="W", name="d")))
    assert result.designs()["section"].tolist() == ["100", "180", "220"]
    result.save(report := tmp_path / "report.xlsx")
    result.save(page := tmp_path / "report.html")
    (tmp_path / "sections.csv").unlink()
    workbook = " ".join(text_of(report, sheet) for sheet in openpyxl.load_workbook(report).sheetnames)
    for text in (workbook, page.read_text("utf-8")):
        assert "the sections for which Type = " in text
        assert "in the order of W, least first. The column d names the sections." in text
    assert calibrate.assess(report).to_dict() == result.to_dict()
    edit(report, "Input", "design.sizes.where", 2, "Type == 'B' and W > 10")
    assert sections(report) == ["140", "180", "220"]


def test_a_scenario_can_take_another_family(table):
    problem = beams(table(FAMILIES, where="Z > 0", order="W")) | {"calibration": {"target": 3.8}}
    problem["factors"]["gamma"] = {"value": 1.6, "min": 1.5, "max": 1.6, "step": 0.05}
    data = calibrate.study(problem, {"scenarios.deep.design.sizes.where": "type == 'B' and d > 200"}).to_dict()
    base, deep = (data["scenarios"][name]["current"]["beta"]["max"] for name in ("base", "deep"))
    assert deep - base == pytest.approx(np.log(220 / 66) / np.sqrt(np.log(1.01 * 1.04)), abs=1e-5)


def test_numbers_among_dashes_are_read_the_same_in_a_rerun(table, tmp_path):
    lines = ["Type;Z;k", "B;400;1.125,5", "B;500;2,125", "P;600;–", "B;700;250"]
    result = calibrate.assess(beams(table(*lines, where="Type == 'B'"), stiffness="k <= 3"))
    result.save(tmp_path / "report.xlsx")
    assert calibrate.assess(tmp_path / "report.xlsx").designs()["z"].tolist() == [500] * 3


def test_a_condition_says_which_rows_lack_its_numbers(table):
    result = calibrate.assess(beams(table(FAMILIES, where="d != 100", order="W")))
    (caution,) = result.warnings
    assert result.designs()["section"].tolist() == ["B140", "B180", "B220"]
    assert caution.code == "rows_left_out" and "2 of 7 rows" in caution.message and "cell F8" in caution.message
    either = calibrate.assess(beams(table(FAMILIES, where="Type == 'PIPE' or Type == 'B' and d > 0", order="W")))
    assert either.designs()["section"].tolist() == ["P60", "B180", "B220"] and not codes(either)


@pytest.mark.parametrize(
    ("sizes", "checks", "is_doubted"),
    [
        ([390, 220, 130, 75, 40], {}, True),
        ([390, 220, 130, 75, 40], {"limit": "Z <= 900"}, True),
        ([390, 220, 130, 75, 40], {"limit": "Z <= 20*M"}, True),
        ([390, 220, 130, 75, 40], {"bending": "Z*R - gamma*Q >= 0"}, True),
        ({"values": [390, 220, 130, 75, 40], "order": "Z"}, {}, False),
        ([40, 130, 75, 220, 390], {}, False),
        ([400, 500, 600, 700, 800], {"limit": "Z <= 900"}, False),
        ([400, 500, 600, 700, 800], {"bending": "Z*R - gamma*Q >= 0"}, False),
        # The size is a spacing, so the largest is the cheapest.
        ([300, 250, 200, 150, 100], {"bending": "30000/Z*R >= gamma*Q"}, False),
        ([100, 150, 200, 250, 300], {"bending": "30000/Z*R >= gamma*Q"}, True),
    ],
)
def test_an_order_that_hides_most_sections_is_doubted(sizes, checks, is_doubted):
    assert ("suspect_input" in codes(calibrate.assess(beams(sizes, **checks)))) == is_doubted


@pytest.mark.parametrize(
    ("header", "before", "after"),
    [
        ("name,mass,Z,S235,S355,S235", "", ",1,2,3"),
        ("name,Weight,Z,Weight", "", ",1"),
        ("name,Q,Z,R,gamma,M", "", ",1,2,3"),
        ("name,mass,Z (cm3)", "", ""),
        ("Type,name,mass,Z", "W,", ""),
        ("name,mass,Z,Iw,It\n,kg/m,cm³,mm⁶,in.^4", "", ",1,2"),
        ("name,mass,Z,Iw,AL\n,lb/ft,10³ mm³,x10^9 mm6,m²/t", "", ",1,2"),
        ("name,mass,Z,Iw\n,kg/m,mm3,mm6\n,,x10³,x10⁹", "", ",1"),
        ("name,mass,Z,price\n,kg/m,cm3,EUR/m", "", ",1"),
    ],
)
def test_what_nothing_uses_does_no_harm(table, tmp_path, header, before, after):
    result = calibrate.assess(beams(table(header, *(before + line + after for line in RISING))))
    assert result.designs()["section"].tolist() == RIGHT and not codes(result)
    result.save(tmp_path / "report.xlsx")
    assert sections(tmp_path / "report.xlsx") == RIGHT


def test_a_column_of_numbers_and_dashes_does_not_name_the_sections(table):
    lines = ["OD,Type,Z", "60,P,40", "–,B,130", "80,P,220"]
    assert sections(beams(table(*lines))) == ["P", "B", "P"]


def test_sections_with_one_name_are_listed_apart(table, tmp_path):
    calibrate.assess(beams(table("Type,Z", "W,40", "W,130", "W,220"))).save(tmp_path / "report.xlsx")
    assert text_of(tmp_path / "report.xlsx", "Sections").count("0.333") == 3


def test_one_of_two_columns_with_the_same_header_is_chosen_by_its_letter(table, tmp_path):
    sizes = table("name,Z,Z", "small,8,130", "large,24,390")
    with pytest.raises(InputError, match=r'cells B1 and C1: the header "Z" is repeated.*`Z \(column C\)`'):
        calibrate.assess(beams(sizes))
    calibrate.assess(beams(sizes, "Z (column C)")).save(tmp_path / "report.xlsx")
    assert sections(tmp_path / "report.xlsx") == ["small", "small", "large"]


@pytest.mark.parametrize("header", ["Wpl.y", "Wpl [cm³]", "Z/2", "plastic modulus", "weight"])
def test_any_header_can_be_the_parameter(table, tmp_path, header):
    problem = beams(table(f"y,y,name,mass,{header}", *(f"1,2,{line}" for line in RISING)), header)
    problem["calibration"] = {"target": 3.8}
    problem["factors"]["gamma"] = {"value": 1.6, "min": 1.6, "max": 1.65, "step": 0.05}
    result = calibrate.run(problem, {"design.parameter": f"`{header}`"})
    result.save(tmp_path / "report.xlsx")
    result.save(tmp_path / "report.html")
    assert calibrate.run(tmp_path / "report.xlsx").designs("rounded")["section"].tolist() == RIGHT
    sizes = [design["z"] for design in calibrate.design_values(problem).to_dict()["designs"]]
    assert sizes == pytest.approx(MOMENTS / 1.1 * (1.01 / 1.04) ** 0.5 * np.exp(3.8 * np.log(1.0504) ** 0.5), rel=1e-4)


def test_a_sheet_of_explanations_comes_before_the_data(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Symbol", "Meaning"), ("Z", "Plastic modulus"), ("name", "Designation"), ("mass", "Per metre")]:
        book.active.append(row)
    data = book.create_sheet("Database")
    data.append(["name", "mass", "Z"])
    for name, mass, modulus in (line.split(",") for line in RISING):
        data.append([name, int(mass), int(modulus)])
    book.save(tmp_path / "sections.xlsx")
    assert sections(beams({"file": tmp_path / "sections.xlsx"})) == RIGHT


def test_a_header_keeps_its_case_where_another_table_has_the_name(table):
    problem = beams(table("name,d,Z", *RISING), depth="d <= 35")
    problem["population"] = {"beam": table("M,D", "20,99", "70,99", "130,99", file="beams.csv")}
    assert sections(problem) == RIGHT


@pytest.mark.parametrize(
    ("keys", "checks", "words"),
    [
        ({}, {"light": "mass <= 50"}, r'cell B2 .*not "12.5 kg/m". Put the unit in the header'),
        ({"order": "mass"}, {}, r'design.sizes.order: .*cell B2 .*not "12.5 kg/m"'),
        ({"where": "mass < 50"}, {}, r'design.sizes.where: .*cell B2 .*not "12.5 kg/m"'),
        ({}, {"depth": "d <= 900"}, r"cell D3 .*has none.*sizes.where"),
        ({}, {"family": "Z >= where(name == 'C', 1, 2)"}, 'design.checks.family: unknown label "C"'),
        ({"order": "mas"}, {}, 'design.sizes.order: unknown column "mas"; did you mean "mass"'),
        ({"name": "nam"}, {}, 'design.sizes.name: unknown column "nam"'),
        ({"where": "name == 'C'"}, {}, 'design.sizes.where: unknown label "C"'),
        ({"where": "Z > M"}, {}, 'design.sizes.where: unknown name "M"'),
        ({"where": "Z > 999"}, {}, "design.sizes.where: keeps no section"),
    ],
)
def test_what_is_refused_names_its_key_or_cell(table, keys, checks, words):
    sizes = table("name,mass,Z,d", "A,12.5 kg/m,130,100", "B,20 kg/m,390,–", **keys)
    with pytest.raises(InputError, match=words):
        calibrate.assess(beams(sizes, **checks))


def test_unused_columns_do_no_harm_in_a_population(table, tmp_path):
    problem = beams({"rows": [{"name": "A", "Z": 130}, {"name": "B", "Z": 390}]})
    problem["population"] = {"beam": table("M,Q,gamma,Z,x,x", "20,1,2,3,4,5", "130,6,7,8,9,10")}
    calibrate.assess(problem).save(tmp_path / "report.xlsx")
    assert sections(tmp_path / "report.xlsx") == ["A", "B"]
    with pytest.raises(InputError, match=r'uses the variable "Q".*For the column, write `Q \(beam\)`'):
        calibrate.assess(problem, {"variables.Q.nominal": "Q"})
    assert sections(problem, {"variables.Q.nominal": "100/`Q (beam)`"}) == ["B", "A"]


def test_an_axis_may_not_have_the_name_of_a_variable():
    with pytest.raises(InputError, match='"Q" is already the name of a column'):
        calibrate.assess(beams([390]), {"population.Q": [1, 2]})
