"""How the error of one call of a model moves β, and the standard error of several calls together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from calibrate.arrays import Array, Values, blocks
from calibrate.formulas.program import Program
from calibrate.formulas.tree import Node, name, node, walk
from calibrate.model.external.models import ExternalModel, arguments_of
from calibrate.model.names.scope import hidden_name

_DESIGNS_AT_ONCE = 1024
#: From a name to its values by design.
Reader = Callable[[str], Values]


@dataclass(frozen=True)
class Influence:
    """One call of a model, in every design."""

    model: ExternalModel
    #: Of shape (designs, arguments).
    arguments: Array
    #: dβ/d(result), by design.
    weight: Array

    def within_ranges(self) -> Influence:
        """Return the call at the nearest points at which the program may be run."""
        return replace(self, arguments=np.clip(self.arguments, *self.model.ranges.T))


def standard_error(influences: Sequence[Influence], design_count: int) -> Array:
    """Return by design the standard error of β, √(Σᵢ Σⱼ weightᵢ weightⱼ cov(resultᵢ, resultⱼ)).

    The errors of calls of one model are correlated, and those of different models are not.
    """
    variance = np.zeros(design_count)
    for block in blocks(design_count, _DESIGNS_AT_ONCE):
        terms = [(call, call.model.surrogate.errors_at(call.arguments[block])) for call in influences]
        for influence, errors in terms:
            variance[block] += influence.weight[block] ** 2 * errors.variance
        for (first, of_first), (second, of_second) in combinations(terms, 2):
            if first.model is second.model:
                covariance = of_first.covariance_by_point(of_second)
                variance[block] += 2 * first.weight[block] * second.weight[block] * covariance
    return np.sqrt(np.maximum(variance, 0))


def offset_names(calls: Sequence[Node]) -> list[str]:
    return [hidden_name(f"offset of call {number}") for number in range(len(calls))]


def with_offsets(formula: Node, calls: Sequence[Node]) -> Node:
    """Return the formula with each of the `offset_names` added to the result of its call."""
    offsets = dict(zip(calls, offset_names(calls), strict=True))
    changed: dict[Node, Node] = {}
    for item in walk([formula]):
        rebuilt = node(item.op, *(changed[argument] for argument in item.args), value=item.value)
        changed[item] = rebuilt + name(offsets[item]) if item in offsets else rebuilt
    return changed[formula]


def evaluated(formulas: Sequence[Node], reader: Reader, design_count: int) -> Array:
    """Return the values of the formulas, of shape (formulas, designs)."""
    return np.array([np.broadcast_to(values, design_count) for values in Program(formulas).bind(reader)()], float)


def arguments_at(call: Node, reader: Reader, design_count: int) -> Array:
    """Return a call's arguments, of shape (designs, arguments).

    One that has no value, as in a branch that is not taken, is put in the middle of its range.
    """
    arguments = evaluated(arguments_of(call), reader, design_count).T
    return np.where(np.isfinite(arguments), arguments, call.args[0].value.ranges.mean(axis=1))
