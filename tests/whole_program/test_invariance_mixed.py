"""Units, order and idle keys change nothing, in random problems that mix the features; and a longer life is no safer.

The problems mix time, evidence, catalogues, companions and series systems. CALIBRATE_DRAWS sets how many problems each
change gets in each job.
"""

import os
import random
from dataclasses import dataclass

import numpy as np
import pytest

import calibrate

pytestmark = [pytest.mark.random, pytest.mark.usefixtures("without_what_if")]
DRAWS = int(os.environ.get("CALIBRATE_DRAWS", "3"))
JOBS = {"assess": calibrate.assess, "run": calibrate.run, "factors": calibrate.design_values}
AGEING = ["(1 - 0.004*t)", "(1 - 0.01*where(t <= 6, t, t - 6))", "(1 - 0.1/t)"]


@dataclass(frozen=True)
class Units:
    """What a force, a size and a deflection of 1 are in the problem's own units."""

    force: float = 1.0
    size: float = 1.0
    deflection: float = 1.0


def drawn_problem(seed, units=Units(), years=None):
    """A beam under a dead load G and two variable loads Q and W. The draws depend on `seed` alone."""
    draw = random.Random(seed)

    def between(low, high):
        return round(draw.uniform(low, high), 3)

    force, size = units.force, units.size
    loading = draw.choice(["intervals", "companions"] if years is None else ["intervals"])
    has_age, has_evidence, has_catalogue = draw.random() < 0.35, draw.random() < 0.2, draw.random() < 0.3
    is_history = loading == "intervals" and draw.random() < 0.25
    variables = {
        "R": {"dist": "lognormal", "nominal": force / size, "bias": between(1.1, 1.3), "cov": between(0.08, 0.15)},
        "G": {"dist": "normal", "mean": force, "cov": 0.1},
        "Q": {"dist": draw.choice(["gumbel", "gamma"]), "mean": f"ratio*{force!r}", "cov": between(0.15, 0.3)},
        "W": {"dist": "normal", "mean": between(0.1, 0.4) * force, "std": between(0.1, 0.2) * force},
    }
    if loading == "intervals":
        variables["Q"]["interval"] = draw.choice([2, 3, 5])
        variables["W"]["interval"] = draw.choice([0.5, 1])
    else:
        variables["Q"]["companion"] = {"mean": "0.5*mean(Q)"}
        variables["W"]["companion"] = {"mean": 0.05 * force}

    strength = f"z*R*{draw.choice(AGEING)}" if has_age else "z*R"
    second_modes = [
        f"{units.deflection!r}*(z/{size!r} - {between(0.9, 1.3)}*(Q + W)/{force!r})",
        f"{between(1.4, 1.8) * force!r} + 0.2*z*R - abs(G + W - 0.6*z*nominal(R))",
    ]
    states = {"bending": f"{strength} - G - Q - W"}
    if draw.random() < 0.6:
        states["second"] = draw.choice(second_modes)
    checks = {"ultimate": "z*R >= 1.3*G + gamma*(Q + W)"}
    if draw.random() < 0.5:
        checks["squared"] = f"(z*R)^2 >= ({between(1.5, 2)}*G)^2 + (gamma*Q)^2"

    method = "sampling" if has_evidence or is_history else draw.choice(["form", "form", "sorm", "sampling"])
    life = draw.choice([10, 20])
    problem = {
        "format": 1,
        "population": {"ratio": [between(0.3, 0.6), between(0.7, 1.2)]},
        "variables": variables,
        "factors": {"gamma": {"value": 1.7, "min": 1.2, "max": 3, "step": 0.1}},
        "design": {"parameter": "z", "checks": checks},
        "limit_states": states,
        "reliability": {
            "method": method,
            "combine": draw.choice(["lowest", "series"]),
            "combination": "process" if is_history else "turkstra",
            "standard_error": 0.01,
            "true_beta": False,
        },
        "calibration": {"target": between(2.2, 2.8), "reference_period": years or life},
    }
    if has_age:
        problem["reliability"]["age"] = "t"
    if has_evidence:
        problem["given"] = {"proof": f"z*R > G + {0.8 * force!r}*ratio"}
    if has_catalogue:
        problem["design"]["sizes"] = (size * np.geomspace(1.5, 9, 20)).tolist()
    return problem


def in_other_units(seed, draw):
    units = Units(*(10.0 ** draw.choice([-9, -6, -3, 0.5, 3, 6, 9]) for _ in range(3)))
    return drawn_problem(seed, units), units.size


def in_another_order(seed, draw):
    def shuffled(section):
        order = list(section)[::-1] if len(section) < 3 else draw.sample(list(section), len(section))
        return {name: section[name] for name in order}

    problem = drawn_problem(seed)
    problem["design"]["checks"] = shuffled(problem["design"]["checks"])
    return problem | {section: shuffled(problem[section]) for section in ("variables", "limit_states")}, 1.0


def with_idle_keys(seed, draw):
    """Two of several keys that have no effect."""
    problem = drawn_problem(seed)
    has_intervals = "interval" in problem["variables"]["Q"]
    unused = {"dist": "gumbel", "mean": 1, "cov": 0.3}
    idle = [
        (problem["variables"], "unused", unused),
        (problem["variables"], "unused_load", unused | ({"interval": 0.25} if has_intervals else {})),
        (problem["reliability"], "age", "t"),
        (problem["design"], "min", 1e-3),
        (problem["design"]["checks"], "never_governs", "z*R >= 0.1*G"),
        (problem["calibration"], "min_beta", -3),
    ]
    for section, key, value in draw.sample(idle, 2):
        section[key] = value
    return problem, 1.0


def figures(job, problem, size_unit=1.0):
    """What must not change, by name."""
    data = JOBS[job](problem).to_dict()
    if job == "factors":
        designs = data["designs"]
        psi = [design["psi"].get(load) for design in designs for load in "QW"]
        return {"z": [design["z"] / size_unit for design in designs], "psi": psi}
    if job == "run":
        # An optimum can be flat, so only the objectives are compared.
        return {"objectives": [np.sqrt(data[name]["objective"]) for name in ("calibrated", "rounded")]}
    designs = data["current"]["designs"]
    return {
        "z": [design["z"] / size_unit for design in designs],
        "β": [design["beta"] for design in designs],
        "annual β": [design.get("beta_annual", design["beta"]) for design in designs],
    }


def figures_or_refusal(*arguments):
    """A drawn problem may have no answer, as where no size reaches the target in both modes. Nor may that change."""
    try:
        return figures(*arguments)
    except calibrate.NoAnswerError:
        return {}


def tolerance_of(problem):
    return 0.05 if problem["reliability"]["method"] == "sampling" else 1e-3


@pytest.mark.parametrize("draw", range(DRAWS))
@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("change", [in_other_units, in_another_order, with_idle_keys])
def test_a_change_that_means_nothing(change, job, draw):
    seed = f"{change.__name__} {job} {draw}"
    plain = drawn_problem(seed)
    expected = figures_or_refusal(job, plain)
    changed = figures_or_refusal(job, *change(seed, random.Random(seed)))
    assert changed.keys() == expected.keys()
    for name, values in expected.items():
        close = pytest.approx(np.array(values, float), abs=tolerance_of(plain), nan_ok=True)
        assert np.array(changed[name], float) == close, name


@pytest.mark.parametrize("draw", range(2 * DRAWS))
def test_a_longer_life_is_no_safer(draw):
    problems = [drawn_problem(f"life {draw}", years=years) for years in (1, 4, 7, 8, 25)]
    results = [figures("assess", problem) for problem in problems]
    betas = np.array([result["β"] for result in results])
    assert np.diff(betas, axis=0).max() < tolerance_of(problems[0])
    assert all(np.less_equal(result["β"], result["annual β"]).all() for result in results)
