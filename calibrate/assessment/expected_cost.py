"""The expected cost of designs, building + Σ Pf × loss, from their sizes and their β."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.governing import governing_system, of_system
from calibrate.distributions.families import log_density
from calibrate.errors import InputError
from calibrate.formulas.derivatives import derivative
from calibrate.formulas.program import Bound, Program
from calibrate.formulas.tree import name
from calibrate.model.costs import CostFormulas


@dataclass(frozen=True)
class ExpectedCost:
    """The expected cost as a function of ln z, of shape (…, designs), and of β.

    A loss is the cost of the failure of one limit state, or of a series system.
    """

    formulas: CostFormulas
    #: For each loss, the systems of the analysis whose least β gives its Pf.
    groups: list[Array]
    #: From z to the cost of building and each loss, and then to their derivatives by ln z.
    _program: Bound

    @classmethod
    def of(cls, key: str, formulas: CostFormulas, analysis: Analysis) -> ExpectedCost:
        model = analysis.model
        parameter = str(analysis.model.parameter)
        amounts = [formulas.building, *formulas.losses.values()]
        if properties := {text for amount in amounts for text in model.sizes_behind(amount)} - {parameter}:
            raise InputError(
                f"{key}: needs the cost between the catalogue's sizes, where {min(properties)} has no value. "
                f'Write it as a formula of "{parameter}"'
            )
        rates = [name(parameter) * derivative(amount, parameter) for amount in amounts]
        every_system = np.arange(len(analysis.systems))
        groups = [analysis.by_limit_state.get(limit_state, every_system) for limit_state in formulas.losses]
        return cls(formulas, groups, Program(amounts + rates, [parameter]).bind(model.scope.column))

    @property
    def is_smooth(self) -> bool:
        return self.formulas.is_smooth

    def take(self, rows: Array) -> ExpectedCost:
        return replace(self, _program=self._program.take(rows))

    def amounts(self, log_size: Array) -> tuple[Array, Array]:
        """Return the cost of building and then each loss, by (amount, …, design); and their derivatives by ln z."""
        table = np.array([np.broadcast_to(values, log_size.shape) for values in self._program([np.exp(log_size)])])
        return table[: len(table) // 2], table[len(table) // 2 :]

    def of_losses(self, values: Array, beta: Array) -> Array:
        """Return the `values` of each loss's weakest system by (loss, …, design), from those by (system, …, design)."""
        return np.array([of_system(values[group], governing_system(beta[group])) for group in self.groups])

    def parts(self, log_size: Array, beta: Array) -> Array:
        """Return the cost of building and then each Φ(−β) × loss, for β of shape (losses, …, designs)."""
        parts = self.amounts(log_size)[0]
        parts[1:] *= special.ndtr(-beta)
        return parts

    def value(self, log_size: Array, beta: Array) -> Array:
        return self.parts(log_size, beta).sum(axis=0)

    def slope(self, log_size: Array, beta: Array, beta_slope: Array) -> Array:
        """Return the derivative of `value` by ln z, from β and dβ/d(ln z) of shape (losses, …, designs).

        With ′ for that derivative, it is building′ + Σ (loss′ Φ(−β) − loss φ(β) β′).
        """
        amounts, rates = self.amounts(log_size)
        pf_slope = -np.exp(log_density(beta)) * np.where(np.isinf(beta), 0, beta_slope)
        return rates[0] + (rates[1:] * special.ndtr(-beta) + amounts[1:] * pf_slope).sum(axis=0)

    def for_penalty(self, log_size: Array) -> tuple[Array, Array]:
        """Return the penalty's `cost` and `failure_cost`, of shape (2, losses, …, designs), and their slopes by ln z.

        A design's penalty is the mean over its losses, so each counts as many times as there are.
        """

        def by_loss(table: Array) -> Array:
            return np.array([np.broadcast_to(table[0], table[1:].shape), len(self.groups) * table[1:]])

        amounts, rates = self.amounts(log_size)
        return by_loss(amounts), by_loss(rates)
