"""Each slip draws one `suspect_input` that names its place, and sound input draws none."""

import pytest
from support import ROOT

import calibrate
from calibrate.files.load import load
from calibrate.model.build import build_model
from calibrate.problem.document import split_key
from calibrate.problem.validation import validated

SOUND = {
    "population": {
        "m": {"rows": [{"material": "steel", "v": 0.1, "note": "yes"}, {"material": "oak", "v": 0.2, "note": "Yes"}]}
    },
    "variables": {
        "R": {"dist": "lognormal", "bias": 1.1, "cov": "v"},
        "D": {"dist": "normal", "mean": 1, "cov": 0.1},
        "L": {"dist": "gumbel", "mean": 1, "cov": 0.2, "maximum_of": 50},
    },
    "factors": {"phi": 0.9, "gamma": {"value": 1.5, "min": 1, "max": 5}},
    "design": {"parameter": "z", "checks": {"c": "phi*z*R >= gamma*(D + L)"}},
    "limit_states": {"g": "z*R - D - L"},
    "calibration": {"target": 3.8, "reference_period": 50},
}
SNOW = {"dist": "gumbel", "mean": 1, "cov": 0.3}
LIFE = {"life_safety": 1e-5, "lethality": 0.1}


def cautions(changes, problem=SOUND):
    source = load(problem, [(split_key(key), value) for key, value in changes.items()])
    return [c.message for c in build_model(validated(source.document)).warnings if c.code == "suspect_input"]


def rows(*materials, v=0.1):
    return {"population.m.rows": [{"material": material, "v": v} for material in materials]}


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"limit_states.g": "z*R - D"}, "variables.L: is in a check but in no limit state"),
        ({"limit_states.g": "z*R - D - nominal(L)"}, "variables.L: is in a check"),
        ({"factors.Phi": 0.8}, "factors.Phi: nothing uses"),
        ({"factors.L2": 0.8, "title": "L2", "variables.L.source": "L2"}, "factors.L2: nothing uses"),
        ({"variables.S": SNOW, "define.spare": "2*S", "correlation": [["S", "D", 0.2]]}, "variables.S: nothing uses"),
        ({"calibration.target": {**LIFE, "years": 1}}, "calibration.target: is for a period of 1 year,"),
        ({"calibration.targets.g": {"annual": True, "pf": 1e-5}}, "calibration.targets.g: is for a period of 1"),
        ({"variables.L.companion": {"mean": 0.3}}, "variables.L.companion: changes mean but inherits"),
        ({"variables.D.cov": 10}, "variables.D.cov: a COV of 10 is 1000%. For 10%, write 0.1."),
        (rows("steel", "oak", v=12), 'variables.R.cov: population.m, row 1, "v": a COV of 12'),
        (rows("mild steel", "oak", "Mild  Steel"), 'population.m, row 3, "material": "Mild  Steel" and "mild steel"'),
        ({"design.checks.d": "z >= MAX(1,4*D, 1,2*D + L)"}, 'design.checks.d: "1,4" is read as two arguments'),
    ],
)
def test_a_slip_draws_one_caution(changes, start):
    (message,) = cautions(changes)
    assert message.startswith(start)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"calibration.target": {**LIFE, "years": 50}},
        {"calibration.target": {**LIFE, "years": 1, "reference_period": 1}},
        {"variables.L.companion": {"mean": 0.3, "maximum_of": 1}},
        {"variables.L.companion": {"dist": "gamma", "mean": 0.3, "cov": 0.6}},
        {"variables.S": SNOW, "variables.L.mean": "mean(S)"},
        {"variables.S": SNOW, "define": {"load(a)": "a + S"}, "limit_states.g": "z*R - D - load(L)"},
        {"variables.S": SNOW, "limit_states.source": lambda z, R, S: z * R - S},
        {"factors.cap": 3, "calibration.constraints": ["gamma <= cap"]},
        {"design.checks.d": "z >= max(1, 4*D,2,1.5)*interp(v, [0,1], [1,2])"},
    ],
)
def test_sound_input_draws_none(changes):
    assert cautions(changes) == []


@pytest.mark.parametrize("path", sorted((ROOT / "problems").glob("*.toml")), ids=lambda path: path.stem)
def test_no_example_draws_one(path):
    assert cautions({}, path) == []


def test_a_study_says_each_caution_once_and_names_its_scenarios():
    scenarios = {
        "slip": {"factors": {"Phi": 0.8}},
        "reduced": {"design": {"checks": {"c": "z*R >= gamma*(xi*D + L)"}}},
    }
    changes = {"factors.xi": 0.85, "factors.spare": 1, "scenarios": scenarios}
    study = calibrate.study(SOUND, changes, solver="scipy")
    messages = [caution.message for caution in study.warnings if caution.code == "suspect_input"]
    assert [message.partition(": nothing")[0] for message in messages] == ["factors.spare", "slip: factors.Phi"]


def test_a_library_load_without_its_interval_among_loads_in_time():
    def cautions(**keys):
        problem = {
            "variables": {
                "L": {"use": "jcss.office_intermittent", **keys},
                "W": {"dist": "gumbel", "mean": 1, "cov": 0.2, "interval": 1},
            },
            "limit_states": {"g": "6 - L - W"},
            "calibration": {"reference_period": 50},
        }
        return [caution.message for caution in build_model(validated(load(problem).document)).warnings]

    assert cautions()[0].startswith("variables.L: has no interval") and not cautions(interval=0.0055, occurrence=0.018)
