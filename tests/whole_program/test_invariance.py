"""Results stay equal under changes that mean nothing, on seeded random problems.

CALIBRATE_DRAWS sets how many problems each change gets.
"""

import os
import random
import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
import tomli_w

import calibrate
from calibrate.cli import main

pytestmark = pytest.mark.random
DRAWS = int(os.environ.get("CALIBRATE_DRAWS", "3"))
JOBS = {"assess": calibrate.assess, "run": calibrate.run, "factors": calibrate.design_values}


@dataclass(frozen=True)
class Form:
    """One way to write a problem down."""

    defined: bool = False
    mirrored: bool = False
    zero_load: bool = False
    zero_weight: bool = False
    unit: float = 1.0


def drawn_problem(seed, form):
    """A beam under a dead load D and two variable loads Q and W. The draws do not depend on `form`."""
    draw = random.Random(seed)

    def between(low, high):
        return round(draw.uniform(low, high), 3)

    method, has_companions = draw.choice(["form", "form", "sorm", "exact"]), draw.random() < 0.6
    in_frame = draw.random() < 0.25
    symmetric = {"dist": "normal", "cov": between(0.2, 0.4), "fractile": 0.02 if form.mirrored else 0.98}
    sign = -form.unit if form.mirrored else form.unit
    variables = {
        "R": {"dist": draw.choice(["lognormal", "weibull", "gamma"]), "bias": between(1, 1.3), "cov": "v"},
        "D": {"dist": "normal", "nominal": sign, "bias": 1.05, "cov": between(0.05, 0.12)},
        "Q": {
            "dist": draw.choice(["gumbel", "gamma", "frechet"]),
            "mean": f"ratio*{form.unit!r}",
            "cov": between(0.1, 0.3),
        },
        "W": {"mean": sign * between(0.2, 1), **symmetric},
    }
    if has_companions:
        variables["Q"]["companion"] = {"mean": f"{between(0.3, 0.8)}*mean(Q)"}
        variables["W"]["companion"] = {"mean": variables["W"]["mean"] * between(0.2, 0.7)}
    d, w = ("(-D)", "(-W)") if form.mirrored else ("D", "W")
    if form.zero_load:
        variables["S"] = {"dist": "gumbel", "mean": 0, "cov": 0.3} | (
            {"companion": {"cov": 0.6}} if has_companions else {}
        )
        w = f"({w} + S)"
    rows = [{"ratio": between(0.2, 3), "v": between(0.05, 0.2), "weight": between(0.1, 1)} for _ in range(3)]
    problem = {
        "format": 1,
        "population": {"beam": {"rows": rows + [{"ratio": 9, "v": 0.1, "weight": 0}] * form.zero_weight}},
        "variables": variables,
        "factors": {
            "gamma_D": {"value": 1.2, "min": 1, "max": 2, "step": 0.05},
            "gamma_Q": {"value": 1.5, "min": 1, "max": 4, "step": 0.05},
        },
        "reliability": {"method": method, "true_beta": False},
        "calibration": {"target": between(2.5, 3.8), "penalty": draw.choice(["squared", "asymmetric"])},
    }
    parts = {"factored": f"gamma_D*{d} + gamma_Q*(Q + 0.6*{w})", "effect": f"{d} + Q + {w}", "strength": "z*R"}
    if in_frame:
        # At the root of a cantilever of length 1, the moment is the load on its tip.
        parts["factored"] = parts["effect"] = "-moment(m, 0)"
        loads = {d: "gamma_D", "Q": "gamma_Q", w: "0.6*gamma_Q"}
        problem["frame"] = {
            "nodes": {"a": [0, 0], "b": [1, 0]},
            "supports": {"a": "fixed"},
            "members": {"m": {"nodes": ["a", "b"], "E": form.unit, "A": 1, "I": 1}},
            "loads": [{"node": "b", "fy": f"-{load}", "factor": factor} for load, factor in loads.items()],
        }
    checks = {"ultimate": "0.9*strength >= factored"}
    if draw.random() < 0.4:
        checks["dead"] = f"0.9*strength >= 1.8*gamma_D*{d}"
    states = {"bending": "strength - effect"}
    if draw.random() < 0.4:
        states["shear"] = f"{between(0.8, 1)}*strength - {d} - {between(1, 1.3)}*Q"
        problem["reliability"]["combine"] = draw.choice(["lowest", "series"])
    if (rho := between(0.1, 0.5)) < 0.25 and method != "exact":
        problem["correlation"] = [["Q", "W", -rho if form.mirrored else rho]]
    if form.defined:
        problem["define"] = parts | ({"factored": "effect"} if in_frame else {})
    else:
        for texts in (checks, states):
            for name, text in texts.items():
                texts[name] = re.sub("|".join(parts), lambda match: f"({parts[match[0]]})", text)
    return problem | {"design": {"parameter": "z", "checks": checks}, "limit_states": states}


def figures(job, problem, unit=1.0):
    """What must not change, by name. Sizes are in the first units, and of the first three designs."""
    data = JOBS[job](problem).to_dict()
    if job == "factors":
        designs = data["designs"][:3]
        psi = [design["psi"].get(load) for design in designs for load in "QW"]
        return {"z": [design["z"] / unit for design in designs], "psi": psi}
    results = {}
    for name in ("current", "calibrated", "rounded")[: 3 if job == "run" else 1]:
        designs = data[name]["designs"][:3]
        results[f"{name} objective"] = [data[name]["objective"]]
        # An optimum can be flat, so of the calibrated factors only the objective is compared.
        if name != "calibrated":
            results[f"{name} factors"] = list(data[name]["factors"].values())
            results[f"{name} z"] = [design["z"] / unit for design in designs]
            results[f"{name} β"] = [design["beta"] for design in designs]
    return results


def assert_equal(changed, plain, method):
    tolerance = 2e-3 if method == "exact" else 2e-4
    for name, values in plain.items():
        expected = pytest.approx(np.array(values, float), abs=tolerance, rel=tolerance, nan_ok=True)
        assert np.array(changed[name], float) == expected, name


CHANGES = {
    "defined": Form(defined=True),
    "mirrored": Form(mirrored=True),
    "zero_load": Form(zero_load=True),
    "zero_weight": Form(zero_weight=True),
    "other_units": Form(),
}


@pytest.mark.parametrize("draw", range(DRAWS))
@pytest.mark.parametrize("change", CHANGES)
def test_a_change_that_means_nothing(change, draw):
    seed, job, form = f"{change} {draw}", list(JOBS)[draw % 3], CHANGES[change]
    if change == "other_units":
        form = replace(form, unit=random.Random(draw).choice([1e-6, 1e-3, 4.448, 1e3, 1e9]))
    plain = drawn_problem(seed, Form())
    changed = figures(job, drawn_problem(seed, form), form.unit)
    assert_equal(changed, figures(job, plain), plain["reliability"]["method"])


@pytest.mark.parametrize("draw", range(DRAWS))
def test_a_workbook_gives_what_its_toml_does(draw, tmp_path):
    choose, job = random.Random(draw), list(JOBS)[draw % 3]
    problem = drawn_problem(f"workbook {draw}", Form(*(choose.random() < 0.5 for _ in range(4))))
    (tmp_path / "p.toml").write_text(tomli_w.dumps(problem), "utf-8")
    assert main(["convert", str(tmp_path / "p.toml")]) == 0
    assert_equal(figures(job, tmp_path / "p.xlsx"), figures(job, tmp_path / "p.toml"), "form")
