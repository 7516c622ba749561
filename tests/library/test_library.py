"""Statistics by name: the package's entries, a committee's own, and the copy in a report."""

import math
import re
import tomllib

import openpyxl
import pytest
from manual import blocks
from scipy import stats
from support import assessed, beta_of, command, document, edit, example, json_of, text_of

import calibrate
from calibrate import InputError
from calibrate.library import built_in

OURS = '[strength]\ndist = "normal"\nmean = 10\ncov = 0.1\nsource = "Our tests"\n'
PROBLEM = 'format = 1\nlibraries = ["{}"]\n[variables]\nR = {{ use = "ours.strength" }}\n[limit_states]\ng = "R - 7"\n'


def statistic(formula, keys, **sections):
    """The value of a formula of X's statistics, as the β of a unit normal."""
    variables = {"X": keys, "U": {"dist": "normal", "mean": 0, "std": 1}}
    return assessed(variables, "3 - U", define={"a": formula, **sections}).designs()["a"].item()


@pytest.mark.parametrize("name", built_in())
def test_every_entry_is_a_variable_with_a_source_and_a_range_of_use(name):
    entry = built_in()[name]
    assert entry["source"] and entry["description"] and entry["valid_for"]
    keys = {"use": name} | ({"mean": 5} if entry["valid_for"].count("Give the") else {})
    assert 0.019 < statistic("cov(X)", keys, floor_area=80, kappa=2) < 1.7


@pytest.mark.parametrize(
    ("keys", "formula", "expected"),
    [
        ({"use": "jcss.steel_yield_355", "nominal": 355}, "mean(X)", 355 * math.exp(0.1225) - 20),
        ({"use": "jcss.rebar_yield_500", "nominal": 500}, "mean(X) - 2*std(X)", 500),
        ({"use": "jcss.office_sustained"}, "std(X)^2", 0.09 + 0.36 * 2 * 0.5),
        ({"use": "jcss.office_intermittent"}, "fractile(X, 0.5)", 0.2 * math.log(2)),
        ({"use": "jcss.office_intermittent_by_area"}, "std(X)", 0.4),
        ({"use": "jcss.lobby_intermittent_by_area"}, "cov(X)", 0.6 / 0.4),
        ({"use": "jcss.residence_intermittent_by_area"}, "cov(X)", 0.4 / 0.3),
        ({"use": "jcss.hotel_room_intermittent_by_area"}, "cov(X)", 0.4 / 0.2),
        ({"use": "jcss.concrete_shear_model", "std": 0.7}, "cov(X)", 0.5),
        ({"use": "jcss.concrete_shear_model", "mean": 2}, "std(X)", 0.5),
        ({"use": "cen.timber_strength", "nominal": 24}, "fractile(X, 0.05)", 24),
        ({"use": "cen.timber_strength", "mean": 30}, "fractile(X, 0.05)/nominal(X)", 1),
        ({"use": "cen.timber_strength", "bias": 1.3}, "mean(X)", 1.3),
    ],
)
def test_a_variables_keys_lie_over_its_entry(keys, formula, expected):
    assert statistic(formula, keys, floor_area=40, kappa=2) == pytest.approx(expected)


@pytest.mark.parametrize(("material", "load"), [("steel", "snow"), ("concrete", "wind"), ("glulam", "imposed")])
def test_the_cen_entries_give_the_eurocode_examples_beta(material, load):
    where = {"population.where": f"material == '{material}' and load == '{load}' and a_G == 0.6"}
    names = {"theta_R": "resistance_model", "R": "strength", "G": "self_weight"}
    uses = {name: f"{material}_{entry}" for name, entry in names.items()}
    uses |= {"theta_E": "load_effect_model", "P": "permanent_load", "theta_Q": f"{load}_model", "Q": f"{load}_50_years"}
    nominal = {"G": {"nominal": "g_k"}, "Q": {"nominal": "q_k"}}
    variables = {name: {"use": f"cen.{entry}", **nominal.get(name, {})} for name, entry in uses.items()}
    by_name = calibrate.assess(document("eurocode") | {"variables": variables}, where).designs()["beta"]
    assert by_name.tolist() == pytest.approx(calibrate.assess(example("eurocode"), where).designs()["beta"], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "mode", "mean", "cov"),
    [
        ("steel_bending_model", "bending", 1.15, 0.05),
        ("steel_resistance_model", "bending", 1.15, 0.05),
        ("steel_buckling_model", "buckling", 1.0, 0.10),
        ("concrete_compression_model", "compression", 0.97, 0.14),
        ("concrete_resistance_model", "compression", 0.97, 0.14),
        ("concrete_bending_model", "bending", 1.03, 0.07),
        ("rebar_resistance_model", "bending", 1.03, 0.07),
        ("glulam_resistance_model", "bending", 1.0, 0.10),
        ("glulam_buckling_model", "buckling", 1.0, 0.15),
        ("timber_resistance_model", "bending", 1.0, 0.10),
        ("timber_buckling_model", "buckling", 1.0, 0.15),
        ("aluminium_resistance_model", "bending", 1.27, 0.15),
        ("aluminium_buckling_model", "buckling", 1.0, 0.10),
    ],
)
def test_a_cen_model_names_its_mode_and_has_codecals_figures(name, mode, mean, cov):
    """The figures are those of codecal/ahg2021.py in JCSS CodeCal 2.0."""
    log_variance = math.log(1 + cov**2)
    expected = (math.log(mean / 0.7) - log_variance / 2) / math.sqrt(log_variance)
    assert beta_of({"theta": {"use": f"cen.{name}"}}, "theta - 0.7") == pytest.approx(expected, abs=1e-4)
    assert f"in {mode}" in built_in()[f"cen.{name}"]["description"]


def test_a_report_says_which_mode_an_older_name_is_for(tmp_path):
    assessed({"theta": {"use": "cen.steel_resistance_model"}}, "theta - 0.9").save(report := tmp_path / "r.xlsx")
    assert "in bending only. For a member that buckles, use cen.steel_buckling_model" in text_of(report, "Assumptions")


def test_entries_refer_only_to_entries_that_exist():
    texts = " ".join(f"{keys['description']} {keys['valid_for']}" for keys in built_in().values())
    assert set(re.findall(r"\b(?:cen|jcss)\.\w+", texts)) <= set(built_in())


@pytest.mark.parametrize(("area", "shape"), [(10, 0.125), (20, 0.125), (160, 1.0)])
def test_an_intermittent_load_by_its_area(area, shape):
    """An office has a mean of 0.2 and σ_U = 0.4. At 80 κ m² the load is the exponential of the simpler entry."""
    variables = {"P": {"use": "jcss.office_intermittent_by_area"}}
    result = assessed(variables, "2 - P", define={"floor_area": area, "kappa": 2})
    expected = stats.norm.isf(stats.gamma(shape, scale=0.2 / shape).sf(2))
    assert result.designs()["beta"].item() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "event", "in_manual"),
    [
        ("jcss.office_intermittent", stats.expon(scale=0.2), 0.00005),
        ("jcss.office_intermittent_by_area", stats.gamma(0.125, scale=1.6), 0.76),
    ],
)
def test_the_two_intermittent_loads_over_50_years(name, event, in_manual):
    variables = {"P": {"use": name, "interval": 0.0055, "occurrence": 0.018}}
    result = assessed(variables, "3 - P", define={"floor_area": 20, "kappa": 2}, calibration={"reference_period": 50})
    exceeded = 1 - (1 - 0.018 * event.sf(3)) ** (50 / 0.0055)
    assert result.designs()["beta"].item() == pytest.approx(stats.norm.isf(exceeded), abs=1e-4)
    assert exceeded == pytest.approx(in_manual, rel=0.01)


def test_a_report_reruns_the_same_when_the_library_has_changed(tmp_path, capsys, monkeypatch):
    (ours := tmp_path / "ours.toml").write_text(OURS)
    (problem := tmp_path / "p.toml").write_text(PROBLEM.format("ours.toml"))
    changes = {"variables.S": {"use": "jcss.rebar_area", "nominal": 7}, "limit_states.g": "R - S"}
    calibrate.assess(problem, changes).save(report := tmp_path / "report.xlsx")
    assert "Our tests (library entry ours.strength)" in text_of(report, "Assumptions")
    assert "jcss.rebar_area, with nominal given here" in text_of(report, "Assumptions")
    ours.write_text(OURS.replace("10", "11"))
    monkeypatch.setitem(built_in(), "jcss.rebar_area", {"dist": "normal", "bias": 1, "cov": 0.5, "lower": 1})
    assert calibrate.assess(report).designs()["beta"].item() == pytest.approx(3 / math.hypot(1, 0.14))
    anew = calibrate.assess(report, {"libraries": ["ours.toml"]})
    assert anew.designs()["beta"].item() == pytest.approx(4 / math.hypot(1.1, 0.14))
    assert command(capsys, "assess", problem, "--json", ours)[0] == 2


def test_a_library_may_be_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Our statistics"],
        ["name", "dist", "mean", "cov", "valid_for"],
        ["strength", "normal", 10, "10%", "all"],
    ):
        book.active.append(row)
    book.save(tmp_path / "ours.xlsx")
    (tmp_path / "p.toml").write_text(PROBLEM.format("ours.xlsx"))
    assert calibrate.assess(tmp_path / "p.toml").designs()["beta"].item() == pytest.approx(3)


@pytest.mark.parametrize(
    ("text", "changes", "message"),
    [
        (OURS, {"variables.R.use": "ours.strenght"}, 'variables.R.use: .*did you mean "ours.strength"'),
        (OURS, {"variables.R.use": 3}, "variables.R.use: must be the name"),
        (OURS, {"sweep": {"variables.R.use": ["jcss.steel_modulos"]}}, 'did you mean "jcss.steel_modulus"'),
        (OURS, {"libraries": ["ours.toml", "jcss.toml"]}, 'already a library "jcss"'),
        (OURS, {"libraries": ["lost.toml"]}, "libraries: .*lost.toml"),
        (OURS + "covv = 1", {}, 'library."ours.strength".covv: unknown key'),
        (OURS + 'use = "jcss.rebar_area"', {}, "cannot use another"),
        ("cov = 1\n" + OURS, {}, 'ours.toml: "cov" is no entry'),
    ],
)
def test_faults_name_their_place(tmp_path, text, changes, message):
    (tmp_path / "ours.toml").write_text(text)
    (tmp_path / "p.toml").write_text(PROBLEM.format("ours.toml"))
    with pytest.raises(InputError, match=message):
        calibrate.assess(tmp_path / "p.toml", changes)


def test_a_companion_may_use_an_entry():
    load = {"dist": "normal", "mean": 30, "std": 1, "companion": {"use": "jcss.concrete_weight"}}
    other = {"dist": "normal", "mean": 20, "std": 1, "companion": {"mean": 1}}
    assert beta_of({"A": load, "B": other}, "48 - A - B") == pytest.approx(4 / math.hypot(1, 0.96))


def test_a_scenario_and_a_sweep_may_change_the_entry():
    """β = 3 needs gamma = 1 + 3 COV, over the nominal value."""
    problem = {
        "variables": {"G": {"use": "jcss.concrete_weight"}},
        "factors": {"gamma": {"value": 1.2, "min": 1, "max": 2}},
        "design": {"parameter": "z", "checks": {"c": "z >= gamma*G"}},
        "limit_states": {"g": "z - G"},
        "calibration": {"target": 3},
        "scenarios": {"timber": {"variables": {"G": {"use": "jcss.spruce_weight"}}}},
        "sweep": {"variables.G.use": ["jcss.rebar_area"]},
    }
    assert calibrate.study(problem, solver="scipy").factors["gamma"].tolist() == pytest.approx(
        [1.12, 1.3, 1.06], abs=1e-4
    )


def test_the_command_lists_and_searches(capsys, tmp_path):
    assert all(name in command(capsys, "library")[1] for name in ("jcss.wind_gust", "cen.snow_model"))
    out = command(capsys, "library", "Concrete", "shear")[1]
    assert "lognormal, bias 1.4, cov 0.25" in out and "Probabilistic Model Code" in out and "steel" not in out
    (tmp_path / "ours.toml").write_text(OURS)
    assert "Our tests" in command(capsys, "library", "ours", "--file", tmp_path / "ours.toml")[1]
    status, _, err = command(capsys, "library", "jcss.wind_gusst")
    assert status == 2 and 'did you mean "jcss.wind_gust"' in err


def test_a_new_workbook_offers_the_library(capsys, tmp_path):
    command(capsys, "new", path := tmp_path / "new.xlsx")
    book = openpyxl.load_workbook(path)
    (source,) = (
        rule.formula1 for rule in book["Input variables"].data_validations.dataValidation if "!" in rule.formula1
    )
    assert [cell.value for (cell,) in book["Library"][source.partition("!")[2]]] == list(built_in())
    header = next([cell.value for cell in row] for row in book["Input variables"].rows if row[0].value == "name")
    for key, value in {"use": "cen.permanent_load", "dist": None, "bias": None, "cov": None}.items():
        edit(path, "Input variables", "D", header.index(key), value)
    expected = calibrate.assess(example("beams"), {"variables.D.bias": 1}).summary.loc["mean", "current"]
    assert json_of(capsys, "assess", path)["current"]["beta"]["mean"] == pytest.approx(expected)


def test_the_manuals_example(tmp_path):
    variables, ours = blocks("docs/reference/library.md", "toml")
    (tmp_path / "ours.toml").write_text(ours)
    variables = tomllib.loads(variables)["variables"] | {"R": {"use": "ours.strength"}}
    result = assessed(
        variables, "theta*f_y*R - 50*Q", libraries=[tmp_path / "ours.toml"], define={"m": "mean(Q)*mean(R)"}
    )
    assert result.designs()["m"].item() == pytest.approx(3 / 1.35 * 1.12)
