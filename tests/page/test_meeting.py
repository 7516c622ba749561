"""The page's server with each kind of problem, without a browser."""

import json
import tomllib

import openpyxl
import pytest
import tomli_w
from data_problems import pile_tests, strength_problem
from group_problems import Materials
from hazard_problems import over_sites, site_rows
from member_problems import following, member
from model_problems import two_factors, with_runs
from page_client import RefusedError
from support import command, document, edit, example, json_of, text_of

from calibrate.files.workbook.layout import SETTINGS


def figures(answer):
    return {tile["key"]: tile["value"] for tile in answer["tiles"]}


def assert_agree(answer, factor_set):
    expected = factor_set["beta"] | {
        "material": factor_set["material"],
        "below_target": factor_set["weight_below_target"],
    }
    assert figures(answer) == pytest.approx({key: expected[key] for key in figures(answer)}, abs=2e-4)
    assert answer["factors"] == pytest.approx(factor_set["factors"], rel=1e-3)


def written(path, problem):
    path.write_text(tomli_w.dumps(problem), "utf-8")
    return path


def taken_home(client, folder, kind):
    (path := folder / kind).write_bytes(client.fetch(f"download/{kind}"))
    return path


def with_companions():
    problem = document("beams")
    problem["variables"]["L"]["companion"] = {"bias": 0.3, "cov": 0.6}
    problem["variables"]["W"] = {"dist": "gumbel", "bias": 0.8, "cov": 0.35, "companion": {"bias": 0.1}}
    problem["design"]["checks"]["live"] += " + W"
    problem["population"]["ratio"] = [0.5, 2]
    return problem | {"limit_states": {"bending": "z*R - D - L - W", "shear": "1.1*z*R - 1.2*D - L - W"}}


def in_time():
    problem = document("beams") | {"reliability": {"true_beta": False}}
    problem["variables"]["L"] |= {"interval": 5, "maximum_over": 50}
    return problem | {"population": problem["population"] | {"ratio": [0.5, 2]}}


def with_slenderness():
    factors, design = {"h": {"value": 0.1, "min": -0.5, "max": 0.5, "step": 0.05}}, {"checks": {"c": "z*R >= g*S + h"}}
    return following(factors=factors, design=design, define={"lam": "10/z"}, report={"x": "lam"}) | {"format": 1}


def from_data():
    rows = [row | {"soil": ("sand", "clay")[number % 2]} for number, row in enumerate(pile_tests(60))]
    return with_second_factor(strength_problem(rows, by="soil"), "phi*z*R >= g*S")


def with_second_factor(problem, check):
    factors = problem["factors"] | {"g": {"value": 1.5, "min": 0.5, "max": 3, "step": 0.05}}
    return problem | {"format": 1, "factors": factors, "design": {"parameter": "z", "checks": {"c": check}}}


KINDS = {
    "labels": (document("beams"), "phi[concrete]", 0.83),
    "fixed": (document("beams") | {"calibration": {"target": "current"}}, "gamma_D", 1.13),
    "catalogue": (document("steel_catalogue"), "gamma_G", 1.27),
    "material": (document("beams") | {"calibration": {"penalty": "material", "min_beta": 2.9}}, "gamma_L", 1.75),
    "several sizes": (member() | {"format": 1}, "gB", 1.93),
    "statistics of the size": (with_slenderness(), "g", 1.93),
    "data": (from_data(), "phi", 0.71),
    "hazard": (
        with_second_factor(over_sites({"rows": site_rows([1, 0, 3])}), "z >= g*return_level(A, T)"),
        "T",
        560.0,
    ),
    "runs": (with_runs(two_factors(), 60), "gamma", 1.93),
    "groups": (Materials.seeded(0, 5).problem(2, shared=True, step=0.05), "gamma[m1]", 1.93),
    "cost": (document("cost_target"), "gamma_Q", 1.63),
    "time": (in_time(), "gamma_L", 1.75),
    "series": (with_companions() | {"reliability": {"combine": "series", "true_beta": False}}, "gamma_L", 1.75),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_command_gives_the_pages_numbers_from_the_problem_taken_home(kind, serve, gate, tmp_path, capsys):
    problem, factor, value = KINDS[kind]
    client = serve(written(tmp_path / "ours.toml", problem))
    client.answer()
    gate.clear()
    estimate = client.answer(client.act("move", name=factor, text=str(value)), confirmed=False)
    gate.set()
    trial = client.answer()
    assert estimate["is_estimate"] and figures(estimate)["mean"] == pytest.approx(figures(trial)["mean"], abs=2e-3)
    assert "could not be made" not in client.fetch("download/report.html").decode().partition("<script>")[0]
    scenarios = tomllib.loads(client.fetch("download/problem.toml").decode())["scenarios"]
    assert list(scenarios) == [*problem.get("scenarios", ()), "as shown"]
    client.act("pin", name="by hand")

    client.act("hold", name=factor)
    rounded = client.answer(client.act("round"))
    assert rounded["set"] == "rounded" and rounded["factors"][factor] == value
    home = taken_home(client, tmp_path, "problem.xlsx")
    scenarios = json_of(capsys, "study", home, "--summary", "--workers", 1)["scenarios"]
    assert_agree(rounded, scenarios["base"]["rounded"])
    assert_agree(trial, scenarios["by hand"]["calibrated"])
    assert {each["code"] for each in rounded["warnings"]} == {each["code"] for each in scenarios["base"]["warnings"]}

    client.fetch("open/upload?name=home.xlsx", home.read_bytes())
    assert client.answer()["factors"] == rounded["factors"]
    assert_agree(client.answer(client.act("restore", name="by hand")), scenarios["by hand"]["calibrated"])


def test_a_problem_without_factors_is_assessed_and_cannot_be_calibrated(serve, tmp_path):
    variables = {"R": {"dist": "normal", "mean": 10, "std": 3}, "S": {"dist": "normal", "mean": 5, "std": 4}}
    client = serve(written(tmp_path / "p.toml", {"format": 1, "variables": variables, "limit_states": {"g": "R - S"}}))
    assert figures(client.answer()) == pytest.approx({"mean": 1})
    assert figures(client.answer(client.act("change", name="variables.R.mean", text="20"))) == pytest.approx(
        {"mean": 3}
    )
    assert "the design has β = 3.000" in json.loads(client.fetch("design?number=1"))["html"]
    with pytest.raises(RefusedError, match="free factor"):
        client.act("calibrate")


def test_factors_set_by_hand_are_held_against_the_floor_and_the_constraints(serve, tmp_path):
    limits = {"target": 3, "min_beta": 2.2, "constraints": ["phi[concrete] <= phi[steel]", "mean_beta >= 2.4"]}
    client = serve(written(tmp_path / "p.toml", document("beams") | {"calibration": limits}))

    def said(name, text):
        warnings = client.answer(client.act("move", name=name, text=text))["warnings"]
        return " ".join(warning["message"] for warning in warnings)

    assert "trial" not in said("gamma_L", "1.7")
    assert 'do not keep "phi[concrete] <= phi[steel]"' in (words := said("phi[steel]", "0.85"))
    assert "mean_beta" not in words and "floor" not in words
    assert 'do not keep "mean_beta >= 2.4"' in (words := said("gamma_L", "1.1")) and "are below the floor" in words
    assert {"below_floor", "constraint_broken"} <= {warning["code"] for warning in client.answer()["warnings"]}
    workbook = taken_home(client, tmp_path, "report.xlsx")
    assert "The trial factors give" in text_of(workbook, "Summary") and "are below min_beta" in text_of(
        workbook, "Summary"
    )
    assert "could not be made" not in " ".join(
        text_of(workbook, name) for name in openpyxl.load_workbook(workbook).sheetnames
    )


def test_a_changed_cell_never_lands_in_another_row_of_a_table_that_was_saved_again(serve, tmp_path, capsys):
    problem, table = document("beams"), tmp_path / "materials.csv"
    problem["population"] |= {"material": {"file": table.name}, "ratio": {"from": 1, "to": 3, "count": 3}}
    table.write_text("material,bias_R,cov_R\nsteel,1.07,0.13\nconcrete,1.12,0.13\n")
    client = serve(file := written(tmp_path / "p.toml", problem))
    for name, text in {"material.1.cov_R": "0.2", "material.2.weight": "3", "ratio.3.ratio": "6"}.items():
        client.act("change", name=f"population.{name}", text=text)
    rows = '[{material="steel", bias_R=1.07, cov_R=0.2, weight=1}, '
    rows += '{material="concrete", bias_R=1.12, cov_R=0.13, weight=3}]'
    ratios = "--set", "population.ratio=[1, 2, 6]"
    changed = json_of(capsys, "assess", file, *ratios, "--set", f"population.material={{rows={rows}}}")["current"]
    assert_agree(client.answer(), changed)
    client.act("pin", name="before")

    table.write_text("material,bias_R,cov_R\nconcrete,1.12,0.13\nsteel,1.07,0.13\n\n")
    parts = client.until(lambda parts: parts["notice"])
    assert "an earlier version" in parts["pins"]["html"]
    assert_agree(client.answer(), changed)
    assert client.parts["controls"]["changes"][0]["words"] == "cov_R of material steel (row 2): 0.13 → 0.2"

    table.write_text("material,bias_R,cov_R\nconcrete,1.12,0.13\nsteel,1.07,0.15\n")
    (notice,) = client.until(lambda parts: parts["dropped"])["dropped"]
    assert notice["text"].endswith("dropped: cov_R of material steel (row 2): 0.13 → 0.2.")


def test_a_workbook_is_followed_and_its_fault_names_the_cell(serve, tmp_path, capsys):
    book = tmp_path / "beams.xlsx"
    assert command(capsys, "convert", example("beams"), book)[0] == 0
    client = serve(book)
    client.answer(client.act("calibrate"))
    edit(book, SETTINGS, "calibration.target", 2, "ratoi")
    assert "cell C" in client.until(lambda parts: parts["notice"])["notice"]["text"]
    edit(book, SETTINGS, "calibration.target", 2, 3.4)
    client.until(lambda parts: "is_unread" not in parts["notice"])
    assert_agree(client.answer(), json_of(capsys, "run", book)["calibrated"])


def test_a_statistic_of_a_library_entry_is_changed_and_the_rest_of_the_entry_stays(serve, tmp_path, capsys):
    problem = with_companions() | {"reliability": {"true_beta": False}}
    entry, problem["variables"]["L"] = problem["variables"]["L"], {"use": "ours.live"}
    written(tmp_path / "ours.toml", {"live": entry})
    client = serve(written(tmp_path / "p.toml", problem | {"libraries": ["ours.toml"]}))
    client.act("change", name="variables.L.companion.cov", text="0.9")
    client.act("change", name="variables.L.bias", text="0.5")
    problem["variables"]["L"] = entry | {"bias": 0.5, "companion": {"bias": 0.3, "cov": 0.9}}
    expected = json_of(capsys, "assess", written(tmp_path / "plain.toml", problem))["current"]
    assert_agree(client.answer(), expected)
    assert_agree(client.answer(), json_of(capsys, "assess", taken_home(client, tmp_path, "problem.toml"))["current"])


def test_a_pin_needs_a_name_that_a_scenario_can_have(serve):
    client = serve(example("beams_study"))
    client.answer()
    client.act("pin", name="first")
    for name in (" ", "first", "base", "floor", "a\nb"):
        with pytest.raises(RefusedError, match=r"name|already called"):
            client.act("pin", name=name)
