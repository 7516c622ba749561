"""A problem whose tables of variables are read, from which the population, the names and the variables follow.

Two kinds of variable rewrite the problem before any formula is read:

- A hazard takes its curves out of the axis of the sites, and drops the sites that have no usable curve.
- A variable with `data` gets the keys of its fit, and may add an axis of labels to the population.

`PreparedProblem` holds the rewritten problem together with what was taken from those tables.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calibrate.errors import Faults, InputError, located
from calibrate.formulas.parser import is_name
from calibrate.model.catalogue import catalogue_tables, declare_properties
from calibrate.model.data.fitted import FittedData
from calibrate.model.data.variables import fit_variables, offer_statistics, require_labels, with_fits
from calibrate.model.hazard.sites import Hazard, read_hazard
from calibrate.model.names.resolver import Resolver
from calibrate.model.names.scope import MODEL, PARAMETER, Scope
from calibrate.model.population import Population, expand
from calibrate.model.usage import own_names
from calibrate.model.variables import Shift, Variables
from calibrate.problem.document import Key, join_key
from calibrate.problem.schema import Problem


@dataclass(frozen=True)
class PreparedProblem:
    """The rewritten problem, with the curves of its hazard and the fits of its variables with `data`."""

    problem: Problem
    hazard: Hazard | None
    #: By the name of the variable.
    fitted: Mapping[str, FittedData]

    @classmethod
    def of(cls, problem: Problem, fitted: Mapping[str, FittedData] | None = None) -> PreparedProblem:
        """Read the hazard, and fit the variables to their `data` unless the fits are given."""
        problem, hazard = read_hazard(problem)
        if fitted is None:
            fitted = fit_variables(problem)
        return cls(with_fits(problem, fitted, own_names(problem)), hazard, fitted)

    def population(self, given: Population | None = None) -> Population:
        """Return the `given` designs, or else the problem's own. A design whose label has no data is refused."""
        population = given or self._own_population()
        require_labels(self.fitted, population)
        return population

    def _own_population(self) -> Population:
        """Return the product of the axes, without the designs that `where` leaves out."""
        population = expand(self.problem.population, own_names(self.problem))
        if self.problem.where is None:
            return population
        resolver = self.resolver(population)
        self.variables(resolver, shifts={})  # The condition may use their statistics.
        with located("population.where"):
            holds = resolver.scope.values(resolver.condition(self.problem.where)) != 0
            return population.filtered(np.broadcast_to(holds, population.size))

    def resolver(self, population: Population) -> Resolver:
        """Return a new resolver that knows the problem's names. Each name may have one meaning only."""
        scope = Scope(population)
        faults = Faults()
        _declare_names(self.problem, scope, faults)
        for table in catalogue_tables(self.problem, population).values():
            declare_properties(table, scope)
        with faults.at():
            resolver = Resolver(scope, self.problem.define)
        faults.raise_any()
        offer_statistics(self.fitted, resolver)
        return resolver

    def variables(self, resolver: Resolver, shifts: Mapping[str, Shift]) -> Variables:
        """Return the variables, and give `resolver` the functions of their statistics, such as mean()."""
        unshifted_resolver = self.resolver(resolver.scope.population) if shifts else None
        return Variables(self.problem.variables, resolver, shifts, unshifted_resolver, self.hazard)


def _declare_names(problem: Problem, scope: Scope, faults: Faults) -> None:
    """Declare the variables, factors, models, design parameters and the age. Bad names are added to `faults`."""

    def declare(key: Key, name: str, kind: str, is_header: bool = False) -> None:
        with faults.at(join_key(key)):
            if not (is_name(name) or is_header):
                raise InputError(f'a formula cannot use the name "{name}"; use letters, digits and _')
            scope.declare(name, kind)

    for name in problem.variables:
        declare(("variables", name), name, "variable")
    for name in problem.factors:
        declare(("factors", name), name, "factor")
    for name in problem.models:
        declare(("models", name), name, MODEL)
    for name, parameter in problem.parameters.items():
        has_own_table = problem.design and problem.design.parameters
        key = ("design", "parameters", name) if has_own_table else ("design", "parameter")
        # With a catalogue, the parameter is a header, which formulas can put in backticks.
        declare(key, name, PARAMETER, is_header=bool(parameter.sizes) and "`" not in name)
    if problem.reliability.age:
        declare(("reliability", "age"), problem.reliability.age, "age")
