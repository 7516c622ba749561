"""Statistics that follow the size, as a check or a quantity reads them: as functions of the size that is tried."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array, Values, take
from calibrate.errors import InputError
from calibrate.formulas.tree import Node, name, output, substitute
from calibrate.model.names.scope import ROW
from calibrate.model.names.sized_scope import SizedScope
from calibrate.model.variables.collection import Variables
from calibrate.model.variables.size_dependence import nominal_column

#: A central difference steps this share of a size.
_RELATIVE_STEP = 1e-5


def with_sized_statistics(formula: Node, variables: Variables) -> Node:
    """Return the formula with each nominal value and statistic that follows the size written as a function of it."""
    scope = variables.scope
    dependence = variables.dependence
    if not dependence.followers:
        return formula
    nominal_columns = {nominal_column(variable): variable for variable in dependence.followers}
    replacements = {}
    for text in formula.names:
        variable = nominal_columns.get(text, text)
        if variable in dependence.followers:
            nominal = dependence.nominal(variable)
            is_stated = nominal is not name(nominal_column(variable))
            replacements[text] = (
                with_sized_statistics(nominal, variables) if is_stated else _as_function_of_sizes(nominal, variables)
            )
        elif text in scope.sized_columns:
            replacements[text] = _as_function_of_sizes(name(text), variables)
        elif scope.has_sized_column(name(text)):
            replacements[text] = with_sized_statistics(scope.derived[text], variables)
    return substitute(formula, replacements)


def _as_function_of_sizes(column: Node, variables: Variables) -> Node:
    """Return a node that computes a hidden column anew from the sizes that it follows."""
    sizes = sorted(variables.dependence.sizes_behind(column))
    return output(_SizedStatistic(variables, column.value, tuple(sizes)), [*map(name, sizes), name(ROW)])


def valid_rows(
    variables: Variables, sizes: Mapping[str, Values], rows: Array, describe: Callable[[Variables], object]
) -> tuple[Array, Variables | None]:
    """Return the positions among `rows` at whose `sizes` the statistics are possible, and the variables there.

    At a trial size a bias may be negative, for example. `describe` must read all the statistics that are needed. It is
    run again without the designs that it refused, until it passes. The variables are None if no design is left.
    """
    positions = np.arange(len(rows))
    while len(positions):
        part = variables.at({text: take(values, positions) for text, values in sizes.items()}, rows[positions])
        assert isinstance(part.scope, SizedScope)
        try:
            describe(part)
        except InputError:
            if not part.scope.population.refused:
                raise
            positions = positions[~np.any(part.scope.population.refused, axis=0)]
        else:
            return positions, part
    return positions, None


@dataclass(frozen=True)
class _SizedStatistic:
    """A hidden `column` as an external function of the `sizes` and of the design's row. NaN where it is impossible."""

    variables: Variables
    column: str
    sizes: tuple[str, ...]

    def solve(self, arguments: Sequence[Values], differentiate: bool) -> _StatisticValues:
        return _StatisticValues(self, np.array(np.broadcast_arrays(*arguments), float))

    def values(self, arguments: Array) -> Array:
        """Return the statistic for `arguments` of shape (sizes + 1, …), whose last entry is the design's row."""
        *sizes, rows = arguments.reshape(len(arguments), -1)
        by_name = dict(zip(self.sizes, sizes, strict=True))
        positions, part = valid_rows(
            self.variables, by_name, rows.astype(int), lambda variables: variables.scope.column(self.column)
        )
        values = np.full(len(rows), np.nan)
        if part is not None:
            values[positions] = part.scope.column(self.column)
        return values.reshape(arguments.shape[1:])


@dataclass(frozen=True)
class _StatisticValues:
    """A statistic at some sizes, with its derivatives by central differences."""

    statistic: _SizedStatistic
    arguments: Array

    def output(self, which: None) -> Values:
        return self.statistic.values(self.arguments)

    def partial(self, which: None, argument: int) -> Values:
        step = np.zeros(self.arguments.shape)
        step[argument] = _RELATIVE_STEP * self.arguments[argument]
        rise = self.statistic.values(self.arguments + step) - self.statistic.values(self.arguments - step)
        return rise / (2 * step[argument])
