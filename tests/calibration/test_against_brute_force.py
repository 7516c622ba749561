"""Random calibrations with kinks, steps, caps and steep limit states, against a scan of their closed forms.

CALIBRATE_DRAWS sets the number of problems. The oracle shares no code with the package.
"""

import os
from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
from scipy import special

from calibrate import NoAnswerError
from calibrate.api import run_in_detail
from calibrate.findings.records import Detail

pytestmark = pytest.mark.random
DRAWS = int(os.environ.get("CALIBRATE_DRAWS", 16))
BOUNDS = {"gG": (1.0, 2.4), "gQ": (1.0, 3.4)}
CURRENT = {"gG": 1.4, "gQ": 1.6}
CHECKS = ("plain", "two checks", "step", "stepped factor")
STATES = ("plain", "kink", "step", "stairs", "dent", "steep", "cap")
PENALTIES = ("squared", "absolute", "asymmetric", "log_probability", "worst", "material")


@dataclass
class Draw:
    shares: np.ndarray
    weights: np.ndarray
    check: str
    state: str
    penalty: str
    #: The sizes at which the check and the limit state have their feature.
    at_check: float
    at_state: float
    target: float
    floor: float | None
    least_gap: float | None
    step: float

    @classmethod
    def of(cls, seed):
        random = np.random.default_rng(seed)
        count, penalty = random.integers(2, 7), random.choice(PENALTIES)
        target = round(random.uniform(2.6, 3.9), 2)
        return cls(
            shares=np.sort(random.choice(np.arange(5, 90), count, replace=False)) / 100,
            weights=random.integers(1, 5, count).astype(float),
            check=random.choice(CHECKS),
            state=STATES[seed % len(STATES)],
            penalty=penalty,
            at_check=round(random.uniform(1.5, 2.3), 4) + 1e-5,
            at_state=round(random.uniform(1.5, 2.3), 4) + 2e-5,
            target=target,
            floor=target - 0.25 if penalty == "material" or random.random() < 0.3 else None,
            least_gap=0.31 if random.random() < 0.2 else None,
            step=random.choice([0.1, 0.02]),
        )

    def problem(self):
        load, t = "gG*(1 - a) + gQ*a", self.at_state
        checks = {
            "plain": {"c": f"z >= {load}"},
            "two checks": {"c": f"z >= {load}", "d": "z >= 1.15*gG*(1 - a) + 0.6*gQ*a"},
            "step": {"c": f"z*where(z <= {self.at_check}, 1, 0.85) >= {load}"},
            "stepped factor": {"c": "z >= gG*(1 - a) + ceil(4*gQ + 0.013)/4*a"},
        }
        states = {
            "plain": {"g": "z*R - S"},
            "kink": {"g": f"z*R*min(1, z/{t}) - S"},
            "step": {"g": f"z*R*where(z <= {t}, 1, 0.85) - S"},
            "stairs": {"g": "ceil(5*z + 0.0137)/5*R - S"},
            "dent": {"g": f"z*R*interp(z, [{t - 0.03}, {t}, {t + 0.03}], [1, 0.8, 1]) - S"},
            "steep": {"g": "z*R - S", "h": "z**4 - D"},
            "cap": {"g": "z - S"},
        }
        variables = {"S": {"dist": "lognormal", "mean": "1 - 0.2*a", "cov": "0.1 + 0.25*a"}}
        if self.state == "cap":
            variables["S"]["upper"] = 3.6
        else:
            variables["R"] = {"dist": "lognormal", "mean": 1.1, "cov": 0.08}
        if self.state == "steep":
            variables["D"] = {"dist": "lognormal", "mean": t**4 / 2, "cov": 0.04}
        calibration = {"target": self.target, "penalty": self.penalty}
        calibration |= {} if self.floor is None else {"min_beta": self.floor}
        calibration |= {} if self.least_gap is None else {"constraints": [f"gQ >= gG + {self.least_gap}"]}
        return {
            "population": {"a": {"values": self.shares, "weights": self.weights}},
            "variables": variables,
            "factors": {
                name: {"value": CURRENT[name], "min": low, "max": high, "step": self.step}
                for name, (low, high) in BOUNDS.items()
            },
            "design": {"parameter": "z", "checks": checks[self.check]},
            "limit_states": states[self.state],
            "reliability": {"true_beta": False},
            "calibration": calibration,
        }

    def sizes(self, points):
        """By (point, design)."""
        a, permanent, variable = self.shares, points[:, :1], points[:, 1:]
        variable = np.ceil(4 * variable + 0.013) / 4 if self.check == "stepped factor" else variable
        size = permanent * (1 - a) + variable * a
        if self.check == "two checks":
            return np.maximum(size, 1.15 * permanent * (1 - a) + 0.6 * variable * a)
        return np.where(size <= self.at_check, size, size / 0.85) if self.check == "step" else size

    def betas(self, z):
        a, t = self.shares, self.at_state
        load_variance, variance = np.log1p((0.1 + 0.25 * a) ** 2), np.log1p(0.08**2)
        load_median = np.log(1 - 0.2 * a) - load_variance / 2
        if self.state == "cap":
            beyond_size, beyond_cap = (special.ndtr((load_median - np.log(s)) / load_variance**0.5) for s in (z, 3.6))
            return -special.ndtri(np.maximum(beyond_size - beyond_cap, 0) / (1 - beyond_cap))
        capacity = {
            "kink": z * np.minimum(1, z / t),
            "step": z * np.where(z <= t, 1, 0.85),
            "stairs": np.ceil(5 * z + 0.0137) / 5,
            "dent": z * np.interp(z, [t - 0.03, t, t + 0.03], [1, 0.8, 1]),
        }.get(self.state, z)
        beta = (np.log(1.1 * capacity) - variance / 2 - load_median) / np.sqrt(variance + load_variance)
        if self.state == "steep":
            spread = np.log1p(0.04**2)
            beta = np.minimum(beta, (np.log(2 * (z / t) ** 4) + spread / 2) / spread**0.5)
        return beta

    def objectives(self, points, slack=0.0):
        """Infinite where a point breaks the floor or the constraint by more than `slack`."""
        z, weights = self.sizes(points), self.weights / self.weights.sum()
        beta = self.betas(z)
        d = np.clip(beta, -37, 37) - self.target
        if self.penalty == "worst":
            values = np.abs(d).max(axis=1)
        elif self.penalty == "material":
            values = z / self.sizes(np.array([list(CURRENT.values())])) @ weights
        elif self.penalty == "log_probability":
            values = ((special.log_ndtr(-d - self.target) - special.log_ndtr(-self.target)) / np.log(10)) ** 2 @ weights
        else:
            terms = {"squared": d**2, "absolute": np.abs(d), "asymmetric": 4.35 * d + np.expm1(-4.35 * d)}
            values = terms[self.penalty] @ weights
        keeps = np.isfinite(beta).all(axis=1) & (beta.min(axis=1) >= (self.floor or -99) - slack)
        keeps &= points[:, 1] - points[:, 0] >= (self.least_gap or -99) - slack
        return np.where(keeps, values, np.inf)


def lattice(step):
    return np.array(
        list(product(*(np.arange(round(a / step), round(b / step) + 1) * step for a, b in BOUNDS.values())))
    )


SCAN = lattice(0.005)


#: In these, the best factors lie on a narrow step, in a narrow dent or beside a sharp kink.
NARROW = (663, 771, 1397, 1851, 1942)


@pytest.mark.parametrize("seed", sorted({*range(DRAWS), *NARROW}))
def test_run_finds_what_brute_force_finds(seed):
    draw = Draw.of(seed)
    least, least_on_grid = draw.objectives(SCAN).min(), draw.objectives(lattice(draw.step), 1e-6).min()
    try:
        data = run_in_detail(draw.problem(), None, Detail(report=False), None, None).to_dict()
    except NoAnswerError:
        assert least == np.inf
        return

    def objective_of(name):
        x = np.array([list(data[name]["factors"].values())])
        beta = [design["beta"] for design in data[name]["designs"]]
        assert beta == pytest.approx(draw.betas(draw.sizes(x))[0], abs=1e-4)
        return draw.objectives(x, 2e-6)[0]

    assert objective_of("calibrated") <= least + 2e-3 * least + 2e-5
    if data["rounded"] is None:
        assert least_on_grid == np.inf
    else:
        assert objective_of("rounded") == pytest.approx(least_on_grid, rel=1e-5, abs=1e-7), data["rounding_proven"]
