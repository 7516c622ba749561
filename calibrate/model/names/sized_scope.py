"""The names of a problem for some of its designs, at given sizes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from calibrate.arrays import Array, Values, take
from calibrate.formulas.program import evaluate
from calibrate.formulas.tree import Node, name
from calibrate.model.names.scope import Scope
from calibrate.model.population import Population


@dataclass(frozen=True)
class TrialPopulation(Population):
    """Designs at trial sizes. It notes which of them broke a rule, so that the others can still be analysed."""

    #: For each rule that was broken, a mask over the designs.
    refused: list[Array] = field(default_factory=list)

    @classmethod
    def of(cls, population: Population, rows: Array) -> TrialPopulation:
        taken = population.take(rows)
        return cls(**{member.name: getattr(taken, member.name) for member in fields(Population)})

    def require(self, holds: Values, message: str, values: Values = None) -> None:
        if not np.all(holds):
            self.refused.append(~np.broadcast_to(holds, self.size))
        super().require(holds, message, values)


class SizedScope(Scope):
    """The scope of the designs `rows`, which may repeat, at these `sizes`.

    Only what follows the size is computed anew, and the rest is taken from the `whole` scope. `statistic` gives the
    values of the hidden column of a statistic that follows the size.
    """

    population: TrialPopulation

    def __init__(
        self, whole: Scope, rows: Array, sizes: Mapping[str, Values], statistic: Callable[[str], Values]
    ) -> None:
        vars(self).update(vars(whole))  # The names, the recipes and the lock are shared with the whole scope.
        self.population = TrialPopulation.of(whole.population, rows)
        self.sizes = sizes
        self._whole = whole
        self._rows = rows
        self._statistic = statistic
        self._values = {}
        self._computing = []

    def _new_column(self, text: str) -> Values:
        if not self.has_sized_column(name(text)):
            return take(self._whole.column(text), self._rows)
        return evaluate(self.derived[text], self.column) if text in self.derived else self._statistic(text)

    # A new name belongs to the whole scope, as its recipe is for all the designs.
    def hidden(self, text: str, recipe: Callable[[], Values]) -> Node:
        return self._whole.hidden(text, recipe)

    def derive(self, text: str, formula: Node) -> Node:
        return self._whole.derive(text, formula)

    def has_label(self, column: str, label: str) -> Node:
        return self._whole.has_label(column, label)
