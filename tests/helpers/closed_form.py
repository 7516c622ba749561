"""A calibration whose β is known in closed form, as an oracle that shares no code with the package.

R and the total load are lognormal, so ln R − ln S is normal. The checks are a pair like 6.10a and 6.10b.
"""

from itertools import product

import numpy as np
from scipy import special

SHARES, SHARE_WEIGHTS = [0.1, 0.3, 0.5, 0.7, 0.9], [1, 3, 3, 2, 1]
MATERIALS = {"steel": 0.08, "timber": 0.2}
NAMES = ["gamma_G", "gamma_Q", "xi", "phi[steel]", "phi[timber]"]
BOUNDS = [(1.0, 1.6), (1.2, 2.4), (0.6, 1.0), (0.7, 1.0), (0.5, 0.9)]
CURRENT = [1.35, 1.5, 0.85, 0.9, 0.7]
TARGET = 3.5


def problem(step=None, **calibration):
    def factor(index):
        return {"value": CURRENT[index], "min": BOUNDS[index][0], "max": BOUNDS[index][1]} | (
            {"step": step} if step else {}
        )

    by_label = {key: {"steel": factor(3)[key], "timber": factor(4)[key]} for key in factor(3)}
    return {
        "population": {
            "share": {"values": SHARES, "weights": SHARE_WEIGHTS},
            "material": {"rows": [{"material": name, "cov_R": cov} for name, cov in MATERIALS.items()]},
        },
        "variables": {
            "R": {"dist": "lognormal", "mean": 1.1, "nominal": 1, "cov": "cov_R"},
            "S": {"dist": "lognormal", "mean": 1, "cov": "0.07 + 0.2*share**2"},
        },
        "factors": {"gamma_G": factor(0), "gamma_Q": factor(1), "xi": factor(2), "phi": {**by_label, "by": "material"}},
        "design": {
            "parameter": "z",
            "checks": {
                "a": "phi*z*R >= gamma_G*(1 - share) + 0.7*gamma_Q*share",
                "b": "phi*z*R >= xi*gamma_G*(1 - share) + gamma_Q*share",
            },
        },
        "limit_states": {"g": "z*R - S"},
        "calibration": {"target": TARGET, **calibration},
    }


SHARE, COV = np.array(list(product(SHARES, MATERIALS.values()))).T
WEIGHTS = np.repeat(SHARE_WEIGHTS, 2) / 2 / sum(SHARE_WEIGHTS)


def betas(x):
    """By (…, design), for factors along the last axis of x."""
    gamma_g, gamma_q, xi, steel, timber = np.moveaxis(np.asarray(x, float), -1, 0)[..., None]
    load = np.maximum(gamma_g * (1 - SHARE) + 0.7 * gamma_q * SHARE, xi * gamma_g * (1 - SHARE) + gamma_q * SHARE)
    r, s = np.log(1 + COV**2), np.log(1 + (0.07 + 0.2 * SHARE**2) ** 2)
    return (np.log(1.1 * load / np.where(COV == 0.08, steel, timber)) - r / 2 + s / 2) / np.sqrt(r + s)


def objective(x, penalty="squared"):
    beta = betas(x)
    d = beta - TARGET
    terms = {
        "squared": d**2,
        "absolute": abs(d),
        "asymmetric": 4.35 * d + np.exp(-4.35 * d) - 1,
        "log_probability": np.log10(special.ndtr(-beta) / special.ndtr(-TARGET)) ** 2,
    }
    return abs(d).max(axis=-1) if penalty == "worst" else terms[penalty] @ WEIGHTS
