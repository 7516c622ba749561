"""Small problems of whole members whose β has a closed form, and those closed forms."""

from copy import deepcopy

import numpy as np

LOADS = np.array([1.0, 2.0, 4.0])


def lognormal(mean, cov, **keys):
    return {"dist": "lognormal", "mean": mean, "cov": cov, **keys}


def log_moments(mean, cov):
    """The mean and the standard deviation of the logarithm."""
    variance = np.log1p(np.square(cov))
    return np.log(mean) - variance / 2, np.sqrt(variance)


def lognormal_beta(capacity, capacity_cov, demand, demand_cov):
    (first, first_std), (second, second_std) = log_moments(capacity, capacity_cov), log_moments(demand, demand_cov)
    return (first - second) / np.hypot(first_std, second_std)


def changed(problem, sections):
    """With these keys laid over its sections. None takes a key out."""
    problem = deepcopy(problem)
    for section, keys in sections.items():
        problem[section] = {key: v for key, v in (problem.get(section, {}) | keys).items() if v is not None}
    return problem


def member(**sections):
    """x = gA load, and then y = gB load − x/2. The second limit state uses both."""
    problem = {
        "population": {"load": LOADS.tolist()},
        "variables": {
            "R": {"dist": "lognormal", "bias": 1.1, "cov": 0.1},
            "T": {"dist": "lognormal", "bias": 1.2, "cov": 0.15},
            "S": {"dist": "lognormal", "nominal": "load", "bias": 0.9, "cov": 0.2},
        },
        "factors": {name: {"value": 1.8, "min": 1.2, "max": 2.6, "step": 0.05} for name in ("gA", "gB")},
        "design": {
            "parameters": {"x": {"checks": {"a": "x*R >= gA*S"}}, "y": {"checks": {"b": "(y + x/2)*T >= gB*S"}}}
        },
        "limit_states": {"first": "x*R - S", "second": "(y + x/2)*T - S"},
        "quantities": {"steel": "x + 2*y"},
        "calibration": {"target": 3.0, "targets": {"second": 3.5}, "limit_states": "each"},
    }
    return changed(problem, sections)


def factor_for(beta, bias, cov):
    """The factor at which a limit state of `member` has this β."""
    unit = lognormal_beta(bias, cov, 0.9, 0.2)
    return np.exp((beta - unit) * np.hypot(log_moments(1, cov)[1], log_moments(1, 0.2)[1]))


def following(**sections):
    """z = g load, and the COV of R is 0.05 + 0.02 z."""
    problem = {
        "population": {"load": LOADS.tolist()},
        "variables": {
            "R": {"dist": "lognormal", "bias": 1.1, "cov": "0.05 + 0.02*z"},
            "S": {"dist": "lognormal", "nominal": "load", "bias": 0.9, "cov": 0.2},
        },
        "factors": {"g": {"value": 1.8, "min": 1.2, "max": 3.0, "step": 0.05}},
        "design": {"parameter": "z", "checks": {"c": "z*R >= g*S"}},
        "limit_states": {"strength": "z*R - S"},
        "calibration": {"target": 3.0},
    }
    return changed(problem, sections)


def following_beta(z, cov_ratio=1.0):
    return lognormal_beta(1.1 * z, cov_ratio * (0.05 + 0.02 * z), 0.9 * LOADS, 0.2)
