"""All the variables of a problem, and the functions mean, std, cov, nominal and fractile that formulas have of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.distributions.hazard import LargestEvent
from calibrate.distributions.marginal import Marginal, quantile
from calibrate.errors import Faults, InputError
from calibrate.formulas.tree import Node, name, output, walk
from calibrate.model.hazard.sites import Hazard
from calibrate.model.loads.fixed_intervals import FixedIntervals
from calibrate.model.names.calls import arity, is_placeholder
from calibrate.model.names.resolver import Resolver
from calibrate.model.names.scope import ROW, Scope, hidden_name
from calibrate.model.names.sized_scope import SizedScope
from calibrate.model.variables.describe import describe
from calibrate.model.variables.from_tables import describe_hazard
from calibrate.model.variables.keys import KeyReader
from calibrate.model.variables.return_levels import ReturnLevel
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
    "nominal": lambda variables, variable: (variables.shifted or variables).in_check(variable),
}


class Variables:
    """The `RandomVariable` of each name, as in `variables["R"]`.

    A variable is described when it is first needed, since its statistics may use another's. Statistics that follow the
    size are those at the sizes of the scope, and `at` gives them at any others.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        resolver: Resolver,
        shifts: Mapping[str, Shift],
        unshifted_resolver: Resolver | None = None,
        hazard: Hazard | None = None,
    ) -> None:
        """Give `resolver` the functions of the statistics.

        With `shifts`, a second, unused resolver of the same problem is needed. It serves a copy of the variables
        without the shifts, from which `companion` reads.
        """
        self.resolver = resolver
        self.names = list(variables)
        #: The loads that take turns to lead.
        self.leading = [variable for variable, keys in variables.items() if keys.companion is not None]
        self._keys = variables
        self._shifts = shifts
        self._hazard = hazard
        self._return_levels: dict[str, ReturnLevel] = {}
        self._described: dict[str, RandomVariable] = {}
        #: For each hidden column of a statistic, its variable and its recipe.
        self._owners: dict[str, str] = {}
        self._recipes: dict[str, Statistic] = {}
        #: In variables that come from `at`: the variables of all the designs, and the rows of these designs among them.
        self._whole: Variables | None = None
        self.rows = np.arange(resolver.scope.population.size)
        #: In the copy without the shifts, the variables with them. A load and its companion have one nominal value,
        #: which is that after the shifts, even where a shift of the COV moves it.
        self.shifted: Variables | None = None
        self.dependence = SizeDependence(variables, resolver, self._owners)
        self._offer_statistics()
        self.dependence.find_followers()
        self._unshifted = Variables(variables, unshifted_resolver, {}, hazard=hazard) if unshifted_resolver else None
        if self._unshifted:
            self._unshifted.shifted = self

    @property
    def scope(self) -> Scope:
        return self.resolver.scope

    @property
    def is_whole(self) -> bool:
        """Whether these are the variables of all the problem's designs, and do not come from `at`."""
        return self._whole is None

    def __getitem__(self, variable: str) -> RandomVariable:
        if variable in self._described:
            return self._described[variable]
        if self._whole and variable not in self.dependence.followers:
            described = self._whole[variable].take(self.rows)
        else:
            reader = KeyReader(join_key(("variables", variable)), self._keys[variable], self.resolver, self.dependence)
            shift = self._shifts.get(variable, Shift())
            if self._hazard and variable == self._hazard.name:
                described = describe_hazard(reader, self._hazard, shift)
            else:
                described = describe(reader, shift)
        return self._described.setdefault(variable, described)

    def in_check(self, text: str) -> Values:
        """Return the value of a name in a check: a variable's nominal value, or a column."""
        if text not in self._keys:
            return self.scope.column(text)
        if self._keys[text].is_hazard and self._keys[text].return_period is None:
            place = join_key(("variables", text, "return_period"))
            raise InputError(
                f"{place}: is missing, so {text} has no nominal value. Give it, or use return_level({text}, 475)"
            )
        return self[text].nominal

    def describe(self, names: Sequence[str]) -> None:
        """Describe these variables now, and raise one `InputError` with all their faults."""
        faults = Faults()
        for variable in names:
            with faults.at():
                self[variable]
        faults.raise_any()

    def companion(self, variable: str) -> RandomVariable:
        """Return a load as it is while another load leads.

        Its keys may be formulas such as 0.6*mean(Q). Under a shift they read the statistics from before it, so that the
        companion is shifted once, like its load.
        """
        keys = self._keys[variable].as_companion()
        if keys.fractile is not None and not keys.given("mean", "bias", "median", "nominal", "location", "values"):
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
        """Return the variables of the designs `rows`, which may repeat, at these sizes and properties of sections."""
        part = copy(self)
        part._whole = self
        part.rows = rows
        part._described = {}
        part.resolver = copy(self.resolver)
        part.resolver.scope = SizedScope(self.scope, rows, sizes, part._values_of_hidden)
        if self._unshifted:
            part._unshifted = self._unshifted.at(sizes, rows)
            part._unshifted.shifted = part
        return part

    def _values_of_hidden(self, hidden: str) -> Values:
        return self._recipes[hidden](self, self._owners[hidden])

    def _hidden_column(self, text: str, variable: str, recipe: Statistic) -> Node:
        """Add a statistic of a variable to the scope as a hidden column, and return its name."""
        hidden = hidden_name(text)
        self._owners[hidden] = variable
        self._recipes.setdefault(hidden, recipe)
        if variable in self.dependence.followers:
            self.scope.sized_columns.add(hidden)
        return self.scope.hidden(text, partial(self._values_of_hidden, hidden))

    def _offer_statistics(self) -> None:
        """Give formulas the functions mean, std, cov, nominal, fractile and return_level."""
        for statistic, recipe in _STATISTICS.items():
            for variable in self.names:
                self._hidden_column(f"{statistic}({variable})", variable, recipe)
        for statistic in (*_STATISTICS, "fractile"):
            self.resolver.special[statistic] = partial(self._call_of_statistic, statistic)
        self.resolver.special["return_level"] = self._call_of_return_level

    def _annual_maximum(self, variable: str) -> tuple[Marginal, float]:
        """Return the distribution of a load's largest value in a year, and the factor by which a shift has scaled it.

        A return level is divided by that factor: like a nominal value, it does not follow a shift of the bias.
        """
        source = self.shifted or self
        described = source[variable]
        bias = source._shifts.get(variable, Shift()).bias
        if isinstance(described.marginal, LargestEvent):
            return replace(described.marginal, years=1.0), bias
        reader = KeyReader(join_key(("variables", variable)), self._keys[variable], self.resolver)
        return FixedIntervals.read(reader, described).extreme_in(years=1.0, side=1.0), bias

    def _call_of_return_level(self, args: Sequence[Node], resolve: Callable[[Node], Node], _: bool) -> Node:
        """Return the tree of return_level(X, T): a hidden column, or a function of T if that holds a factor."""
        arity("return_level", args, 2, 2)
        variable, period = map(resolve, args)
        if is_placeholder(variable) or any(map(is_placeholder, walk([period]))):
            return period
        if variable.op != "name" or variable.value not in self._keys or not self._keys[variable.value].varies_in_time:
            raise InputError("return_level() takes the name of a hazard, or of a load with an interval")
        if variable.value in self.dependence.followers:
            raise InputError(f"return_level() cannot take {variable.value}, whose statistics follow the size")
        self.scope.allow(period, ("factor",), "a return period is a formula of factors and columns")
        levels = self._return_levels.setdefault(
            variable.value, ReturnLevel(partial(self._annual_maximum, variable.value))
        )
        if not self.scope.only_columns(period):
            return output(levels, [period, name(ROW)])

        def recipe(variables: Variables, _: str) -> Values:
            periods = variables.scope.values(period)
            values = levels.solve([periods, variables.rows], False).level
            fault = f"return_level({variable.value}, T) has no level at this T"
            variables.scope.population.require(np.isfinite(values), fault, periods)
            return values

        text = f"return_level({variable.value}, {period.value if period.op == 'number' else id(period)})"
        return self._hidden_column(text, variable.value, recipe)

    def _call_of_statistic(
        self, statistic: str, args: Sequence[Node], resolve: Callable[[Node], Node], _: bool
    ) -> Node:
        """Return the tree of a call such as mean(R) or fractile(R, 0.05), which is a hidden column."""
        count = 2 if statistic == "fractile" else 1
        arity(statistic, args, count, count)
        variable = resolve(args[0])
        if is_placeholder(variable):
            return variable
        if variable.op != "name" or variable.value not in self._keys:
            raise InputError(f"{statistic}() takes the name of a variable")
        if statistic != "fractile":
            return name(hidden_name(f"{statistic}({variable.value})"))
        probability = resolve(args[1])
        # Equal formulas are one object, which the recipe keeps alive, so its id tells it from all others.
        text = f"fractile({variable.value}, {probability.value if probability.op == 'number' else id(probability)})"
        return self._hidden_column(text, variable.value, partial(_fractile, probability))
