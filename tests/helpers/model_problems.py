"""A problem with a model that is another program, whose β has a closed form."""

import copy

import numpy as np
from scipy.stats import qmc

RANGES = {"f": [0.4, 1.8], "t": [0.5, 1.5]}
COV_F, COV_T, LOAD_COVS = 0.12, 0.06, [0.1, 0.2, 0.3]
AS_FORMULA = {"capacity(a, b)": "2*a**0.8*b**1.5"}


def capacity(f, t):
    return 2 * f**0.8 * t**1.5


def curved(f, t):
    """No scale makes this one a plane."""
    return f * t + 0.5 * np.sin(2 * f) + t**2


CURVED_AS_FORMULA = {"capacity(a, b)": "a*b + 0.5*sin(2*a) + b**2"}


def problem(**sections):
    return {
        "format": 1,
        "population": {"v": list(LOAD_COVS)},
        "models": {"capacity": {"arguments": copy.deepcopy(RANGES), "result": "R"}},
        "variables": {
            "f": {"dist": "lognormal", "nominal": 1, "median": 1, "dispersion": COV_F},
            "t": {"dist": "lognormal", "nominal": 1, "median": 1, "dispersion": COV_T},
            "S": {"dist": "lognormal", "nominal": 1, "median": 1, "dispersion": "v"},
        },
        "factors": {"gamma": {"value": 2.0, "min": 1, "max": 5, "step": 0.05}},
        "design": {"parameter": "z", "checks": {"strength": "z*capacity(f, t) >= gamma*S"}},
        "limit_states": {"strength": "z*capacity(f, t) - S"},
        "reliability": {"true_beta": False},
        "calibration": {"target": 3.0},
    } | sections


def two_factors():
    design = {"parameter": "z", "checks": {"strength": "z*capacity(f, t) >= (gamma + k*v)*S"}}
    factors = problem()["factors"] | {"k": {"value": 0.0, "min": -5, "max": 5, "step": 0.1}}
    return problem(design=design, factors=factors)


def beta_of(gamma):
    """By design. All three variables are lognormal, and `capacity` is a product of powers."""
    return np.log(gamma) / np.sqrt((0.8 * COV_F) ** 2 + (1.5 * COV_T) ** 2 + np.square(LOAD_COVS))


def rows_of(function, count, ranges=RANGES):
    points = qmc.scale(qmc.Halton(len(ranges), seed=1).random(count), *np.array(list(ranges.values())).T).round(4)
    return [dict(zip(ranges, point, strict=True)) | {"R": float(function(*point))} for point in points.tolist()]


def with_runs(document, count, function=capacity):
    document = copy.deepcopy(document)
    model = document["models"]["capacity"]
    model["runs"] = {"rows": rows_of(function, count, model["arguments"])}
    return document


def as_formula(document, definitions=AS_FORMULA):
    others = {key: value for key, value in document.items() if key != "models"}
    return others | {"define": document.get("define", {}) | definitions}
