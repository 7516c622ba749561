"""Materials that may share a factor. R and S are lognormal, so β is linear in the logarithms of the factors."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

#: The load's dispersion, and the exponent of the shared factor k in the check, in three kinds of design.
LOADS = np.array([[0.1, 0.0], [0.2, 0.5], [0.3, 1.0]])
TARGET = 3.8


def partitions(labels, most):
    if not labels:
        yield []
        return
    for rest in partitions(labels[1:], most):
        if len(rest) < most:
            yield [[labels[0]], *rest]
        yield from ([*rest[:place], [labels[0], *group], *rest[place + 1 :]] for place, group in enumerate(rest))


@dataclass(frozen=True)
class Materials:
    median: np.ndarray
    dispersion: np.ndarray
    weight: np.ndarray

    @classmethod
    def seeded(cls, seed, count):
        generator = np.random.default_rng(seed)
        return cls(*(generator.uniform(*ends, count).round(3) for ends in ((1.0, 1.4), (0.05, 0.3), (0.1, 1))))

    @property
    def labels(self):
        return [f"m{number}" for number in range(len(self.weight))]

    def problem(self, groups, shared=False, step=None, **calibration):
        columns = zip(self.labels, self.median.tolist(), self.dispersion.tolist(), self.weight.tolist(), strict=True)
        steps = {"step": step} if step else {}
        return {
            "format": 1,
            "population": {
                "m": {"rows": [dict(zip(("material", "b", "v", "weight"), row, strict=True)) for row in columns]},
                "load": {"rows": [{"v_S": v, "a": a} for v, a in LOADS.tolist()]},
            },
            "variables": {
                "R": {"dist": "lognormal", "nominal": 1, "median": "b", "dispersion": "v"},
                "S": {"dist": "lognormal", "nominal": 1, "median": 1, "dispersion": "v_S"},
            },
            "factors": {
                "gamma": {"value": 1.5, "min": 0.8, "max": 4, "by": "material", "groups": groups, **steps},
                "k": {"value": 1.3, "min": 1, "max": 2.5, **steps} if shared else 1.3,
            },
            "design": {"parameter": "z", "checks": {"strength": "z*R/gamma >= 1.2*k**a*S"}},
            "limit_states": {"strength": "z*R - S"},
            "reliability": {"true_beta": False},
            "calibration": {"target": TARGET, **calibration},
        }

    def beta(self, gamma, k):
        """By (…, material, load), for gamma by (…, material)."""
        margin = np.log(1.2 * gamma * self.median)[..., None] + LOADS[:, 1] * np.log(k)
        return margin / np.hypot(self.dispersion[:, None], LOADS[:, 0])

    def penalties(self, beta, floor):
        """Each material's part of the objective; ∞ below the floor."""
        squares = ((beta - TARGET) ** 2).mean(axis=-1) * self.weight / self.weight.sum()
        return np.where(beta.min(axis=-1) >= floor - 1e-9, squares, np.inf)

    def least_of(self, partition, shared, floor):
        """At a given k each group has its best value in closed form, and the objective is convex in ln k."""
        slope = 1 / np.hypot(self.dispersion[:, None], LOADS[:, 0])

        def objective(log_k):
            at_one, gamma = self.beta(np.ones(len(slope)), np.exp(log_k)), np.empty(len(slope))
            for group in partition:
                weighted = self.weight[group, None] * slope[group]
                best = (weighted * (TARGET - at_one[group])).sum() / (weighted * slope[group]).sum()
                gamma[group] = np.clip(np.exp(max(best, ((floor - at_one[group]) / slope[group]).max())), 0.8, 4)
            return min(self.penalties(self.beta(gamma, np.exp(log_k)), floor).sum(), 1e9)

        if not shared:
            return objective(np.log(1.3))
        return optimize.minimize_scalar(objective, bounds=(0, np.log(2.5)), options={"xatol": 1e-9}).fun

    def best(self, groups, shared=False, floor=-np.inf):
        """The least objective of all groupings."""
        return min(self.least_of(each, shared, floor) for each in partitions(list(range(len(self.weight))), groups))

    def best_rounded(self, groups, step, shared=False, floor=-np.inf, sized=lambda size: size):
        """The same on the grid. `sized` gives the size that is built, from the one that the check asks for."""
        values, least = np.arange(0.8, 4.001, step)[:, None, None], np.inf
        every = list(partitions(list(range(len(self.weight))), groups))
        for k in np.arange(1, 2.501, step) if shared else [1.3]:
            size = sized(1.2 * values * k ** LOADS[:, 1])
            beta = np.log(size * self.median[:, None]) / np.hypot(self.dispersion[:, None], LOADS[:, 0])
            table = self.penalties(beta, floor)
            least = min(least, *(sum(table[:, group].sum(axis=1).min() for group in each) for each in every))
        return least
