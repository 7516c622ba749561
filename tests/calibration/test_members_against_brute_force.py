"""Random calibrations of whole members, against a scan of their closed forms.

They have one or two sizes, catalogues, ratings, limit states that use both sizes, statistics that follow a size, and
quantities. CALIBRATE_DRAWS sets the number of problems. The oracle shares no code with the package.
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
DRAWS = int(os.environ.get("CALIBRATE_DRAWS", 14))
BOUNDS = {"gA": (1.2, 2.8), "gB": (1.2, 2.8)}
CURRENT = {"gA": 1.7, "gB": 1.9}
#: How the first size x and the second size y are chosen.
SIZES = (
    "both continuous",
    "x from a catalogue",
    "y is a rating",
    "only x",
    "y from a catalogue",
    "only a rating",
    "x is held",
)
#: How the second limit state uses the sizes.
STATES = ("sum", "hierarchy", "weaker", "step")
PENALTIES = ("squared", "absolute", "asymmetric", "log_probability", "worst", "material")
SECTIONS = np.round(0.5 * 1.11 ** np.arange(24), 3) + 1e-5


def lognormal_beta(capacity, capacity_cov, demand, demand_cov):
    """Of capacity − demand, from their means and COVs."""
    first, second = np.log1p(capacity_cov**2), np.log1p(demand_cov**2)
    return (np.log(capacity / demand) - first / 2 + second / 2) / np.sqrt(first + second)


@dataclass
class Draw:
    shares: np.ndarray
    weights: np.ndarray
    sizes: str
    state: str
    penalty: str
    follows: bool
    each: bool
    targets: tuple[float, float]
    floor: float | None
    most_steel: float | None
    step: float

    @classmethod
    def of(cls, seed):
        random = np.random.default_rng(seed)
        count, penalty = random.integers(2, 6), str(random.choice(PENALTIES))
        target, sizes = round(random.uniform(2.6, 3.5), 2), SIZES[seed % len(SIZES)]
        return cls(
            shares=np.sort(random.choice(np.arange(5, 90), count, replace=False)) / 100,
            weights=random.integers(1, 5, count).astype(float),
            sizes=sizes,
            state=str(random.choice(STATES)),
            penalty=penalty,
            follows=random.random() < 0.6 or sizes.startswith("only"),
            each=random.random() < 0.6,
            targets=(target, target + random.choice([0, 0.4])),
            floor=target - 0.4 if penalty == "material" or random.random() < 0.3 else None,
            most_steel=1.05 if random.random() < 0.25 else None,
            step=random.choice([0.1, 0.02] if "catalogue" in sizes else [0.1, 0.02, 0.005]),
        )

    def _parameters(self):
        load = "gA*(1 - a) + gB*a" if self.sizes.startswith("only") or self.sizes == "x is held" else "gA*(1 + 0.1*a)"
        x = {"checks": {"c": f"x >= {load}"}}
        y = {"checks": {"d": "y + 0.3*sqrt(x) >= gB*(0.9 + 0.3*a)"}, "min": 0.9}
        rating = {"checks": {"d": "y*gB*(0.9 + 0.3*a) <= 1 + 0.1*x"}, "choose": "largest", "max": 0.85}
        return {
            "both continuous": {"x": x, "y": y},
            "x from a catalogue": {"x": x | {"sizes": SECTIONS}, "y": y},
            "y from a catalogue": {"x": x, "y": y | {"sizes": SECTIONS}},
            "y is a rating": {"x": x, "y": rating},
            "x is held": {
                "x": {"checks": {"c": "x >= 1.9 + a"}, "sizes": SECTIONS},
                "y": {"checks": {"d": f"y + 0.3*sqrt(x) >= {load}"}},
            },
            "only x": {"x": x},
            "only a rating": {"x": {"checks": {"c": f"x*({load}) <= 1"}, "choose": "largest"}},
        }[self.sizes]

    def _limit_states(self):
        if self.sizes.startswith("only"):
            first = "x*R - S" if self.sizes == "only x" else "R - x*S"
            return {"first": first, "second": "1.1*x*T - S" if self.sizes == "only x" else "1.1*T - x*S"}
        y = "(1 + 0.1*x)/y" if self.sizes == "y is a rating" else "(y + 0.3*sqrt(x))"
        second = {
            "sum": f"{y}*T - S",
            "hierarchy": f"{y}*T - (x/2)^0.3*S",
            "weaker": f"min({y}, 1.1*x)*T - S",
            "step": f"{y}*where(x <= 2.00003, 1, 0.92)*T - S",
        }
        return {"first": "x*R - S", "second": second[self.state]}

    def problem(self):
        calibration = {
            "targets": dict(zip(("first", "second"), self.targets, strict=True)),
            "penalty": self.penalty,
            "limit_states": "each" if self.each else "governing",
            "material": "steel",
        }
        calibration |= {} if self.floor is None else {"min_beta": self.floor}
        calibration |= {} if self.most_steel is None else {"constraints": [f"relative_steel <= {self.most_steel}"]}
        steel = {"y is a rating": "x + 1/y", "only x": "x^1.5 + a", "only a rating": "1/x"}.get(self.sizes, "x + 2*y")
        return {
            "population": {"a": {"values": self.shares, "weights": self.weights}},
            "variables": {
                "R": {"dist": "lognormal", "bias": 1.1, "cov": "0.04 + 0.03*x" if self.follows else 0.1},
                "T": {"dist": "lognormal", "bias": "1.25 - 0.05*x" if self.follows else 1.15, "cov": 0.12},
                "S": {"dist": "lognormal", "mean": "1 - 0.2*a", "cov": "0.1 + 0.2*a"},
            },
            "factors": {
                name: {"value": CURRENT[name], "min": low, "max": high, "step": self.step}
                for name, (low, high) in BOUNDS.items()
            },
            "design": {"parameters": self._parameters()},
            "limit_states": self._limit_states(),
            "quantities": {"steel": steel},
            "reliability": {"true_beta": False},
            "calibration": calibration,
        }

    def x_and_y(self, points):
        """Each by (point, design)."""
        a, first, second = self.shares, points[:, :1], points[:, 1:]
        mixed = first * (1 - a) + second * a

        def from_catalogue(needed):
            return SECTIONS[np.searchsorted(SECTIONS, needed)]

        if self.sizes.startswith("only"):
            return mixed if self.sizes == "only x" else 1 / mixed, None
        if self.sizes == "x is held":
            x = from_catalogue(1.9 + a + 0 * mixed)
            return x, mixed - 0.3 * np.sqrt(x)
        x = first * (1 + 0.1 * a)
        x = from_catalogue(x) if self.sizes == "x from a catalogue" else x
        if self.sizes == "y is a rating":
            return x, np.minimum((1 + 0.1 * x) / (second * (0.9 + 0.3 * a)), 0.85)
        y = np.maximum(second * (0.9 + 0.3 * a) - 0.3 * np.sqrt(x), 0.9)
        return x, from_catalogue(y) if self.sizes == "y from a catalogue" else y

    def betas(self, x, y):
        """By (limit state, point, design)."""
        if self.sizes.startswith("only"):
            first = x if self.sizes == "only x" else 1 / x
            second = 1.1 * first
        else:
            first, second = x, (1 + 0.1 * x) / y if self.sizes == "y is a rating" else y + 0.3 * np.sqrt(x)
            second = {
                "sum": second,
                "hierarchy": second / (x / 2) ** 0.3,
                "weaker": np.minimum(second, 1.1 * x),
                "step": second * np.where(x <= 2.00003, 1, 0.92),
            }[self.state]
        load = 1 - 0.2 * self.shares, 0.1 + 0.2 * self.shares
        return np.array(
            [
                lognormal_beta(1.1 * first, 0.04 + 0.03 * x if self.follows else 0.1, *load),
                lognormal_beta(second * (1.25 - 0.05 * x if self.follows else 1.15), 0.12, *load),
            ]
        )

    def steel(self, points):
        x, y = self.x_and_y(points)
        if y is None:
            return x**1.5 + self.shares if self.sizes == "only x" else 1 / x
        return x + 1 / y if self.sizes == "y is a rating" else x + 2 * y

    def objectives(self, points, slack=0.0):
        """Infinite where a point breaks the floor or the constraint by more than `slack`."""
        weights, beta = self.weights / self.weights.sum(), self.betas(*self.x_and_y(points))
        relative_steel = self.steel(points) @ weights / (self.steel(np.array([list(CURRENT.values())])) @ weights)
        target = np.broadcast_to(np.reshape(self.targets, (2, 1, 1)), beta.shape)
        d = beta - target
        if not self.each:
            governing = d.argmin(axis=0)[None]
            d, target = np.take_along_axis(d, governing, 0), np.take_along_axis(target, governing, 0)
        if self.penalty == "worst":
            values = np.abs(d).max(axis=(0, 2))
        elif self.penalty == "material":
            values = relative_steel
        else:
            terms = {
                "squared": d**2,
                "absolute": np.abs(d),
                "asymmetric": 4.35 * d + np.expm1(-4.35 * d),
                "log_probability": ((special.log_ndtr(-d - target) - special.log_ndtr(-target)) / np.log(10)) ** 2,
            }
            values = terms[self.penalty].mean(axis=0) @ weights
        keeps = beta.min(axis=(0, 2)) >= (self.floor or -99) - slack
        keeps &= relative_steel <= (self.most_steel or 99) + slack
        return np.where(keeps, values, np.inf)


def lattice(step):
    axes = (np.round(np.arange(round(a / step), round(b / step) + 1) * step, 3) for a, b in BOUNDS.values())
    return np.array(list(product(*axes)))


@pytest.mark.parametrize("seed", range(DRAWS))
def test_run_finds_what_brute_force_finds(seed):
    draw = Draw.of(seed)
    least_on_grid = draw.objectives(lattice(draw.step), 1e-6).min()
    # With a catalogue that the factors move, the calibrated factors are those of the grid.
    least = least_on_grid if "catalogue" in draw.sizes else draw.objectives(lattice(0.005)).min()
    try:
        data = run_in_detail(draw.problem(), None, Detail(report=False), None, None).to_dict()
    except NoAnswerError:
        assert least == np.inf
        return

    def objective_of(name):
        point = np.array([list(data[name]["factors"].values())])
        betas = [list(design["limit_states"].values()) for design in data[name]["designs"]]
        assert np.transpose(betas) == pytest.approx(draw.betas(*draw.x_and_y(point))[:, 0], abs=1e-4)
        objective = draw.objectives(point, 2e-6)[0]
        assert data[name]["objective"] == pytest.approx(objective, rel=1e-3, abs=1e-5)
        return objective

    assert objective_of("calibrated") <= least + 2e-3 * least + 2e-5
    if data["rounded"] is None:
        assert least_on_grid == np.inf
    elif data["rounding_proven"]:
        assert objective_of("rounded") == pytest.approx(least_on_grid, rel=1e-5, abs=1e-7)
    else:
        assert objective_of("rounded") == pytest.approx(least_on_grid, rel=1e-2, abs=1e-4)
