"""`[practical]`: each design's own φ and γ, as formulas of the margin u for its checks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.errors import Caution, Faults, InputError, NoAnswerError, located, unknown
from calibrate.formulas.tree import Node, node
from calibrate.model.aij.equivalent import LOAD_FAMILIES, equivalent, zeta_of
from calibrate.model.aij.tables import HIGH_TARGET, REPAIRS
from calibrate.model.names.resolver import Resolver
from calibrate.model.variables import RandomVariable, Variables
from calibrate.problem.practical import Practical

#: Below this ratio of the largest load's standard deviation to the rest's, no load dominates (eq. 21).
_DOMINANT = 3.0


@dataclass(frozen=True)
class _Term:
    """A variable's factor is `scale` × exp(u × `rate`), and its α is u × `share`."""

    scale: Array
    rate: Array
    share: Array


def _between(values: Values, low: float, high: Values) -> Values:
    return (values >= low - 1e-9) & (values <= high + 1e-9)


class PracticalFactors:
    """Gives formulas the names phi_R and gamma_S of the resistance and of each load.

    Each load is replaced by an equivalent lognormal. With σ a variable's standard deviation, α = u σ / √Σσ², and

        φ = exp(−ζ_R²/2 − α_R β ζ_R) × mean / nominal
        γ = exp(−ζ_S²/2 + α_S β ζ_S) × mean / nominal

    The resistance's σ is its COV times the sum of the loads' means. `target` gives β, and is called only once the
    factors are needed.
    """

    def __init__(self, keys: Practical, variables: Variables, resolver: Resolver, target: Callable[[], Values]) -> None:
        self._keys = keys
        self._variables = variables
        self._target = target
        self._population = resolver.scope.population
        scope = resolver.scope
        self.warnings: list[Caution] = []
        #: Each variable's factor, and then its α.
        self.formulas: dict[str, Node] = {}
        names = [keys.resistance, *keys.loads]
        if wrong := [name for name in names if name not in variables.names]:
            raise InputError(*(f"practical: {unknown('variable', name, variables.names)}" for name in wrong))
        if len(set(names)) < len(names):
            raise InputError("practical: names a variable twice")
        with located("practical.margin"):
            margin = resolver.number(keys.margin)
            scope.allow(margin, ("factor",), "the margin is a number or a factor")
            if scope.only_columns(margin):
                value = scope.values(margin)
                self._population.require(value > 0, "must be above 0", value)

        def column(name: str, part: str) -> Node:
            return scope.hidden(f"{part}({name})", lambda: getattr(self.terms[name], part))

        for name in names:
            factor = f"{'phi' if name == keys.resistance else 'gamma'}_{name}"
            with located("practical"):
                scope.declare(factor, "practical factor")
            formula = column(name, "scale") * node("exp", margin * column(name, "rate"))
            resolver.given[factor] = self.formulas[factor] = formula
        self.formulas |= {f"alpha_{name}": margin * column(name, "share") for name in names}

    def check(self) -> None:
        """Compute the terms now, which refuses what the method does not cover, and fills `warnings`."""
        _ = self.terms

    def _by_design(self, values: Values) -> Array:
        return np.broadcast_to(values, self._population.size)

    def _family(self, variable: RandomVariable) -> Array:
        """Return the name of the variable's family in each design."""
        return self._by_design(np.array([family.name for family in variable.families])[variable.index])

    def _warn(self, code: str, designs: Array, message: str) -> None:
        if designs.any():
            count = f"{designs.sum():,} of {len(designs):,} designs"
            self.warnings.append(Caution(code, f"{message}, in {count}: {self._population.named(designs, 3)}."))

    @cached_property
    def terms(self) -> dict[str, _Term]:
        """The parts of each variable's factor, by its name."""
        keys = self._keys
        target = self._by_design(self._target())
        resistance = self._variables[keys.resistance]
        self._check_scope_of_method(resistance, target)

        cov_r = resistance.annual_cov
        loads = {name: self._equivalent(name, target, cov_r) for name in keys.loads}
        load_stds = {name: mean * np.sqrt(np.expm1(zeta**2)) for name, (mean, zeta) in loads.items()}
        variances = np.array(list(load_stds.values())) ** 2
        std_r = cov_r * sum(mean for mean, _ in loads.values())
        total_std = np.sqrt(std_r**2 + variances.sum(axis=0))
        total_std[total_std == 0] = 1
        largest = variances.max(axis=0)
        self._warn(
            "no_dominant_load",
            largest < _DOMINANT**2 * (variances.sum(axis=0) - largest),
            "No load dominates (its standard deviation is less than 3 times that of the others together), "
            "so the practical factors can be unsafe",
        )

        zeta_r = zeta_of(cov_r)
        share = std_r / total_std
        scale = np.exp(-(zeta_r**2) / 2) * resistance.mean / resistance.nominal
        terms = {keys.resistance: _Term(scale, rate=-share * target * zeta_r, share=share)}
        for name, (mean, zeta) in loads.items():
            bias = np.divide(mean, self._variables[name].nominal, out=np.ones(len(mean)), where=mean != 0)
            share = load_stds[name] / total_std
            terms[name] = _Term(scale=np.exp(-(zeta**2) / 2) * bias, rate=share * target * zeta, share=share)
        return terms

    def _check_scope_of_method(self, resistance: RandomVariable, target: Array) -> None:
        """Refuse a resistance, a target or a load that the chosen approximation does not cover."""
        keys = self._keys
        require = self._population.require
        faults = Faults()
        with faults.at(f"practical.resistance ({keys.resistance})"):
            is_lognormal = (self._family(resistance) == "lognormal") & (resistance.count == 1) & resistance.is_standard
            require(
                is_lognormal & (resistance.nominal > 0),
                "must be lognormal with a nominal value above 0, and without maximum_of, bounds, shift or tests",
            )
            if keys.approximation == "improved_table":
                cov = resistance.annual_cov
                require(_between(cov, 0.1, 0.4), "improved_table needs a cov from 0.1 to 0.4", cov)
        with faults.at("calibration.target"):
            if keys.approximation == "improved_table":
                require(_between(target, 1, 3), "improved_table needs a target from 1 to 3", target)
        for name in keys.loads:
            with faults.at(f"practical.loads ({name})"):
                self._check_load(name, target)
        faults.raise_any()

    def _check_load(self, name: str, target: Array) -> None:
        """Refuse a load that the approximation does not cover, and warn of a COV outside the range of Table 1."""
        load = self._variables[name]
        require = self._population.require
        variant = self._keys.approximation
        family = self._family(load)
        cov = load.annual_cov
        require(
            (np.isin(family, LOAD_FAMILIES) | (cov == 0)) & load.is_standard,
            "must be normal, lognormal, gumbel or frechet, without bounds, shift or tests",
        )
        require((load.count == 1) | (load.count == 50), "maximum_of must be 1 or 50", load.count)
        require(
            (load.mean == 0) & (load.std == 0) | (load.mean > 0) & (load.nominal > 0),
            "needs a mean and a nominal value above 0",
        )
        approximated = (cov > 0) & ((family != "lognormal") | (load.count != 1))
        if variant == "improved_table":
            require(~approximated | _between(cov, 0.1, 1), "improved_table needs a cov from 0.1 to 1", cov)
            has_narrow_range = (
                approximated & np.isin(family, ("normal", "gumbel")) & (load.count == 1) & (target < 1.5 - 1e-9)
            )
            require(
                ~has_narrow_range | _between(cov, 0.1, 0.6),
                "with a target below 1.5, improved_table needs a cov from 0.1 to 0.6",
                cov,
            )
        if variant == "aij_table":
            self._warn(
                "outside_table",
                approximated & ~_between(cov, 0.1, 1.2),
                f"The cov of {name} is outside 0.1 to 1.2, the range that Table 1 fits",
            )

    def _equivalent(self, name: str, target: Array, cov_r: Array) -> tuple[Array, Array]:
        """Return by design the mean and the ζ of the lognormal variable that stands for a load."""
        load = self._variables[name]
        variant = self._keys.approximation
        family = self._family(load)
        cov = load.annual_cov
        ratio = np.ones(len(target))
        zeta = np.zeros(len(target))
        for kind, period in product(LOAD_FAMILIES, (1, 50)):
            rows = (family == kind) & (load.count == period) & (cov > 0)
            if rows.any():
                ratio[rows], zeta[rows] = equivalent(variant, kind, period, cov[rows], target[rows], cov_r[rows])
            if repair := REPAIRS.get((variant, period, kind)):
                used = rows & ((kind != "frechet") | (target <= HIGH_TARGET))
                self._warn(
                    "repaired_cell", used, f"{name} uses a coefficient that no published copy confirms ({repair})"
                )
        if not (zeta >= 0).all():
            raise NoAnswerError(
                f"practical: {variant} has no solution for the load {name} in {self._population.named(~(zeta >= 0))}. "
                "Raise the target, lower the load's cov, or choose another approximation"
            )
        return ratio * load.mean, zeta
