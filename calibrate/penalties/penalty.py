"""A penalty is one formula, which gives the values, their derivatives and the cells of the what-if sheet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.formulas.derivatives import derivative
from calibrate.formulas.parser import parse
from calibrate.formulas.program import Bound, Program
from calibrate.formulas.tree import Node, name, node, number, rewrite, substitute, walk

#: What a design's penalty depends on: its β, its target, and its material against that under the current factors.
BETA = "beta"
TARGET = "target"
RELATIVE_SIZE = "relative_size"
#: With a target by cost, these two amounts take the place of that material.
COST = "cost"
FAILURE_COST = "failure_cost"
#: The name of the width over which the corner of |d| is smoothed.
_CORNER_WIDTH = "rounding"


class Terms(NamedTuple):
    """A penalty and its derivatives, each in the shape of β."""

    value: Array
    by_beta: Array
    #: In the order of `Penalty.amounts`.
    by_amounts: list[Array]


@dataclass(frozen=True)
class PenaltyKind:
    """A penalty as it is registered: its formula as text, and what a search may assume of it."""

    #: As in `calibration.penalty`.
    name: str
    #: One design's penalty, from `beta`, `target`, `d` = β − target, `relative_size` and the asymmetry `k`.
    #: It may use `cost` and `failure_cost` in the place of `relative_size`.
    formula: str
    #: The words that complete the sentence "The factors minimise …".
    words: str
    #: Whether the objective is the largest penalty of any design, and not their weighted mean.
    takes_worst: bool = False
    #: Whether it never falls as β moves away from the target or as the size grows. Only then can whole parts
    #: of the grid of rounded factors be ruled out at once.
    is_valley: bool = False


class Penalty:
    """A penalty with its asymmetry k filled in. Arrays have the designs along their last axis."""

    def __init__(self, kind: PenaltyKind, asymmetry: float) -> None:
        self.kind = kind
        self.takes_worst = kind.takes_worst
        written = rewrite(parse(kind.formula), lambda item: node(item.value, *item.args) if item.op == "call" else item)
        self.formula = substitute(written, {"d": name(BETA) - name(TARGET), "k": number(asymmetry)})
        self.is_cost = not written.names.isdisjoint([COST, FAILURE_COST])
        self.needs_target = self.is_cost or TARGET in self.formula.names
        #: The names of the amounts that follow from the sizes. The methods take their values in this order.
        self.amounts = [COST, FAILURE_COST] if self.is_cost else [RELATIVE_SIZE]
        #: Whether β and the target count only by their difference.
        self.by_miss_alone = written.names.isdisjoint([BETA, TARGET])
        self.has_corner = not kind.takes_worst and any(item.op == "abs" for item in walk([self.formula]))
        self._plain = Program([self.formula], [BETA, TARGET, *self.amounts]).bind()

    def of_each(self, beta: Array, target: Values, amounts: Sequence[Values]) -> Array:
        """Return the penalty of each entry of `beta`, in its shape."""
        return np.broadcast_to(self._plain([beta, target, *amounts])[0], beta.shape)

    def combined(self, penalties: Array, weights: Array) -> Values:
        """Return the objective: the weighted mean or the largest of the designs' penalties.

        A design of weight 0 does not count, even if its penalty is not finite.
        """
        if self.takes_worst:
            return np.where(weights > 0, penalties, -np.inf).max(axis=-1)
        return (penalties if weights.all() else np.where(weights > 0, penalties, 0)) @ weights

    def of_designs(self, penalties: Array) -> Array:
        """Return each design's penalty, from `penalties` of shape (limit states, …, designs)."""
        if len(penalties) == 1:
            return penalties[0]
        return penalties.max(axis=0) if self.takes_worst else penalties.mean(axis=0)

    def total(self, beta: Array, target: Values, amounts: Sequence[Values], weights: Array) -> Values:
        """Return the objective, from β and its target of shape (limit states, …, designs)."""
        return self.combined(self.of_designs(self.of_each(beta, target, amounts)), weights)

    def terms(self, beta: Array, target: Values, amounts: Sequence[Values], rounding: float) -> Terms:
        """Return the penalties and their derivatives, with each |d| replaced by √(d² + rounding²) to make it smooth."""
        return _terms(self._smoothed, beta, target, amounts, rounding)

    def pieces(self, beta: Array, target: Values, amounts: Sequence[Values]) -> list[Terms]:
        """Return the smooth functions of which the penalty is the largest, such as d and −d for |d|."""
        return [_terms(piece, beta, target, amounts, 0.0) for piece in self._pieces]

    @cached_property
    def _smoothed(self) -> Bound:
        def rule(item: Node) -> Node:
            if item.op != "abs":
                return item
            return node("sqrt", item.args[0] * item.args[0] + name(_CORNER_WIDTH) * name(_CORNER_WIDTH))

        return self._with_derivatives(rewrite(self.formula, rule))

    @cached_property
    def _pieces(self) -> list[Bound]:
        formula = self.formula
        if formula.op == "abs":
            return [self._with_derivatives(formula.args[0]), self._with_derivatives(-formula.args[0])]
        return [self._with_derivatives(piece) for piece in (formula.args if formula.op == "max" else [formula])]

    def _with_derivatives(self, formula: Node) -> Bound:
        outputs = [formula, *(derivative(formula, text) for text in (BETA, *self.amounts))]
        return Program(outputs, [BETA, TARGET, *self.amounts, _CORNER_WIDTH]).bind()


def _terms(program: Bound, beta: Array, target: Values, amounts: Sequence[Values], rounding: float) -> Terms:
    outputs = program([beta, target, *amounts, rounding])
    value, by_beta, *by_amounts = (values if np.ndim(values) else np.full(beta.shape, values) for values in outputs)
    return Terms(value, by_beta, by_amounts)
