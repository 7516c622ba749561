"""All the variables of a problem, and the functions mean, std, cov, nominal and fractile that formulas have of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.distributions.marginal import quantile
from calibrate.errors import Faults, InputError
from calibrate.formulas.tree import Node, name
from calibrate.model.names.calls import arity, is_placeholder
from calibrate.model.names.resolver import Resolver
from calibrate.model.names.scope import Scope, hidden_name
from calibrate.model.names.sized_scope import SizedScope
from calibrate.model.variables.describe import describe
from calibrate.model.variables.keys import KeyReader
from calibrate.model.variables.size_dependence import SizeDependence
from calibrate.model.variables.variable import RandomVariable, Shift
from calibrate.problem.document import join_key
from calibrate.problem.variables import Variable

#: From the variables and the name of one to a statistic of it, by design.
Statistic = Callable[["Variables", str], Values]


def _cov(variables: Variables, variable: str) -> Array:
    mean, std = variables[variable].moments
    with np.errstate(all="ignore"):
        return np.where(std == 0, 0.0, np.divide(std, np.abs(mean)))


def _fractile(probability: Node, variables: Variables, variable: str) -> Values:
    values = variables.scope.values(probability)
    variables.scope.population.require((values > 0) & (values < 1), "a fractile must lie between 0 and 1", values)
    return quantile(variables[variable].marginal, values)


_STATISTICS: dict[str, Statistic] = {
    "mean": lambda variables, variable: variables[variable].moments[0],
    "std": lambda variables, variable: variables[variable].moments[1],
    "cov": _cov,
    "nominal": lambda variables, variable: (variables.shifted or variables)[variable].nominal,
}


class Variables:
    """Each variable is described when it is first needed, since one's statistics may use another's.

    Statistics that follow the size are those at the sizes of the scope. `at` gives them at any others.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        resolver: Resolver,
        shifts: Mapping[str, Shift],
        unshifted_resolver: Resolver | None = None,
    ) -> None:
        """With `shifts`, a second, unused resolver of the same problem is needed: see `companion`."""
        self.resolver = resolver
        self.names = list(variables)
        #: The loads that take turns to lead.
        self.leading = [variable for variable, keys in variables.items() if keys.companion is not None]
        self._keys = variables
        self._shifts = shifts
        self._described: dict[str, RandomVariable] = {}
        #: For each hidden column of a statistic, its variable and its recipe.
        self._owners: dict[str, str] = {}
        self._recipes: dict[str, Statistic] = {}
        #: Of variables from `at`: those of all the designs, and the rows of these among them.
        self._whole: Variables | None = None
        self.rows = np.arange(resolver.scope.population.size)
        #: Of the variables before the shifts, those after them. A load and its companion have one nominal value,
        #: which is that after the shifts, even where a shift of the COV moves it.
        self.shifted: Variables | None = None
        self.dependence = SizeDependence(variables, resolver, self._owners)
        self._offer_statistics()
        self.dependence.find_followers()
        self._unshifted = Variables(variables, unshifted_resolver, {}) if unshifted_resolver else None
        if self._unshifted:
            self._unshifted.shifted = self

    @property
    def scope(self) -> Scope:
        return self.resolver.scope

    @property
    def is_whole(self) -> bool:
        """Whether they are the problem's own, and not from `at`."""
        return self._whole is None

    def __getitem__(self, variable: str) -> RandomVariable:
        if variable in self._described:
            return self._described[variable]
        if self._whole and variable not in self.dependence.followers:
            described = self._whole[variable].take(self.rows)
        else:
            reader = KeyReader(join_key(("variables", variable)), self._keys[variable], self.resolver, self.dependence)
            described = describe(reader, self._shifts.get(variable, Shift()))
        return self._described.setdefault(variable, described)

    def in_check(self, text: str) -> Values:
        """A variable's nominal value, or a column."""
        return self[text].nominal if text in self._keys else self.scope.column(text)

    def describe(self, names: Sequence[str]) -> None:
        """Name all the faults of these variables."""
        faults = Faults()
        for variable in names:
            with faults.at():
                self[variable]
        faults.raise_any()

    def companion(self, variable: str) -> RandomVariable:
        """A load while another leads.

        Its keys may be formulas such as 0.6*mean(Q). Under a shift they read the statistics from before it,
        so that the companion is shifted once, like its load.
        """
        keys = self._keys[variable].as_companion()
        if keys.fractile is not None and not keys.given("mean", "bias", "nominal", "location"):
            keys = keys.model_copy(update={"nominal": f"nominal({variable})"})
        source = self._unshifted if self._unshifted and variable in self._shifts else self
        reader = KeyReader(join_key(("variables", variable, "companion")), keys, source.resolver, source.dependence)
        return describe(reader, self._shifts.get(variable, Shift()), self[variable].nominal)

    def set_sizes(self, sizes: Mapping[str, Values]) -> None:
        """Give the scope its sizes, once, before any variable that follows them is described."""
        self.scope.sizes = sizes
        if self._unshifted:
            self._unshifted.set_sizes(sizes)

    def at(self, sizes: Mapping[str, Values], rows: Array) -> Variables:
        """In the designs `rows`, which may repeat, with these sizes and properties of sections."""
        part = copy(self)
        part._whole = self
        part.rows = rows
        part._described = {}
        part.resolver = copy(self.resolver)
        part.resolver.scope = SizedScope(self.scope, rows, sizes, part._column)
        if self._unshifted:
            part._unshifted = self._unshifted.at(sizes, rows)
            part._unshifted.shifted = part
        return part

    def _column(self, hidden: str) -> Values:
        return self._recipes[hidden](self, self._owners[hidden])

    def _hide(self, text: str, variable: str, recipe: Statistic) -> Node:
        """A statistic as a hidden column."""
        hidden = hidden_name(text)
        self._owners[hidden] = variable
        self._recipes.setdefault(hidden, recipe)
        if variable in self.dependence.followers:
            self.scope.sized_columns.add(hidden)
        return self.scope.hidden(text, partial(self._column, hidden))

    def _offer_statistics(self) -> None:
        for statistic, recipe in _STATISTICS.items():
            for variable in self.names:
                self._hide(f"{statistic}({variable})", variable, recipe)
        for statistic in (*_STATISTICS, "fractile"):
            self.resolver.special[statistic] = partial(self._statistic, statistic)

    def _statistic(self, statistic: str, args: Sequence[Node], resolve: Callable[[Node], Node], _: bool) -> Node:
        """The hidden column that holds a statistic of a variable."""
        count = 2 if statistic == "fractile" else 1
        arity(statistic, args, count, count)
        variable = resolve(args[0])
        if is_placeholder(variable):
            return variable
        if variable.op != "name" or variable.value not in self._keys:
            raise InputError(f"{statistic}() takes the name of a variable")
        if statistic != "fractile":
            return name(hidden_name(f"{statistic}({variable.value})"))
        p = resolve(args[1])
        # Equal formulas are one object, which the recipe keeps alive, so its id tells it from all others.
        text = f"fractile({variable.value}, {p.value if p.op == 'number' else id(p)})"
        return self._hide(text, variable.value, partial(_fractile, p))
