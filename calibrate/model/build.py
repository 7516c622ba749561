"""From a problem to its `Model`, in one pass. All its bad input is found here, before the long work."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from calibrate.errors import Faults, InputError
from calibrate.formulas.tree import Node
from calibrate.model.aij.factors import PracticalFactors
from calibrate.model.catalogue import catalogue_tables, read_catalogue
from calibrate.model.catalogue_order import catalogue_cautions
from calibrate.model.checks import OlderChecks, read_older_checks
from calibrate.model.costs import Costs, costs_of
from calibrate.model.data.cautions import data_cautions
from calibrate.model.data.fitted import FittedData
from calibrate.model.evidence import all_of, read_evidence
from calibrate.model.external.models import read_models
from calibrate.model.external.uses import called_models
from calibrate.model.factors import FactorTable
from calibrate.model.input_cautions import cautions_about_input
from calibrate.model.limit_states import Compiled, read_limit_states
from calibrate.model.loads.build_timeline import build_timeline
from calibrate.model.loads.companions import joints_by_leading_load
from calibrate.model.loads.load_process import LoadProcess
from calibrate.model.loads.periods import cases_over
from calibrate.model.loads.time_keys import check_time_keys, has_time, loads_in_time, loads_with_interval
from calibrate.model.method_rules import require_suitable_method
from calibrate.model.model import Case, Model
from calibrate.model.names.resolver import Resolver
from calibrate.model.parameters import DesignParameter, owners_of, read_parameters
from calibrate.model.population import Population
from calibrate.model.prepared import PreparedProblem
from calibrate.model.quantities import read_quantities
from calibrate.model.reference_sizes import reference_sizes
from calibrate.model.targets import practical_target, stated_target, target_keys
from calibrate.model.variables import Shift, Variables
from calibrate.problem.schema import Problem

if TYPE_CHECKING:
    from calibrate.model.frames.functions import FrameFunctions


def build_model(
    problem: Problem,
    shifts: Mapping[str, Shift] | None = None,
    population: Population | None = None,
    target_shift: float = 0.0,
    load_processes: Mapping[str, LoadProcess] | None = None,
    fitted: Mapping[str, FittedData] | None = None,
) -> Model:
    """Return the model of a problem, or raise an `InputError` that names its faults.

    `shifts` (by variable), `population` and `target_shift` vary the problem, for its sensitivities.
    `load_processes` replace the fixed intervals of these loads. Checks still read the values that their keys give.
    `fitted` stands for the variables' `data`, where that has been read already or is a resample.
    """
    check_time_keys(problem)
    prepared = PreparedProblem.of(problem, fitted)
    problem = prepared.problem
    for name in load_processes or {}:
        if name not in loads_with_interval(problem):
            raise InputError(f"load_processes: {name} must be a variable with an interval, which marks it as varying")
    population = prepared.population(population)
    catalogues = catalogue_tables(problem, population)
    owners = owners_of(problem, catalogues)

    # These parts give formulas their names and functions, so they come before any formula is read.
    called = called_models(problem)
    resolver = prepared.resolver(population)
    variables = prepared.variables(resolver, shifts or {})
    factors = FactorTable(problem.factors, resolver)
    practical = _practical_factors(problem, variables, resolver, target_shift)
    external_models = read_models(problem.models)
    resolver.special |= {name: external.call for name, external in external_models.items()}
    frame = _frame(problem, resolver)

    formulas = _read_formulas(problem, variables, owners)
    for name in called:
        external_models[name].require_runs()
    if practical:
        practical.check()

    # A catalogue needs numbers only in the columns that are used, so it is read after the formulas.
    followers = variables.dependence.followers
    needed = formulas.names().union(*followers.values())
    sections = {name: read_catalogue(table, problem, resolver.scope, needed) for name, table in catalogues.items()}
    parameters = tuple(replace(parameter, catalogue=sections.get(parameter.name)) for parameter in formulas.parameters)

    # The statistics that follow the size can be described only now that the designs can be sized.
    if followers:
        variables.set_sizes(reference_sizes(parameters, factors, variables).symbols)
        variables.describe(list(followers))

    random = _random_variables(problem, variables)
    joints = joints_by_leading_load(problem, variables, random, resolver)
    first_size = parameters[0].name if parameters else None
    limit_states = {
        name: Compiled(all_of(formula, *formulas.evidence), random, first_size)
        for name, formula in formulas.limit_states.items()
    }
    model = Model(
        problem=problem,
        population=population,
        resolver=resolver,
        variables=variables,
        random=random,
        joints=joints,
        factors=factors,
        parameters=parameters,
        quantities=formulas.quantities,
        older_checks=formulas.older_checks,
        formulas=formulas.limit_states,
        limit_states=limit_states,
        cases=[Case(name, leading) for name in limit_states for leading in joints],
        practical=practical,
        frame=frame,
        target_shift=target_shift,
        evidence=Compiled(all_of(*formulas.evidence), random, first_size) if formulas.evidence else None,
        fitted=prepared.fitted,
        hazard=prepared.hazard,
        costs=formulas.costs,
        external_models={name: external_models[name] for name in called},
    )
    if frame:
        frame.check(model.at_median(), skip=problem.parameters)
    if has_time(problem):
        model = _with_time(model, load_processes or {})
    require_suitable_method(model)
    model = replace(model, data_cautions=tuple(data_cautions(model)))
    return replace(
        model, input_cautions=tuple(cautions_about_input(model)), catalogue_cautions=tuple(catalogue_cautions(model))
    )


@dataclass(frozen=True)
class _Formulas:
    """The sections of a problem that consist of formulas, each read into trees."""

    limit_states: dict[str, Node]
    evidence: list[Node]
    #: They have their checks and bounds, but no catalogues yet.
    parameters: tuple[DesignParameter, ...]
    older_checks: dict[str, OlderChecks]
    quantities: dict[str, Node]
    costs: dict[str, Costs]

    def names(self) -> set[str]:
        """Return the names that the limit states, the evidence, the quantities and all the checks use."""
        checks = [check for parameter in self.parameters for _, check in parameter.checks]
        for older in self.older_checks.values():
            checks += [check for of_parameter in older.checks.values() for _, check in of_parameter]
        margins = [check.margin for check in checks]
        trees = [*self.limit_states.values(), *self.evidence, *margins, *self.quantities.values()]
        return {name for tree in trees for name in tree.names}


def _read_formulas(problem: Problem, variables: Variables, owners: Mapping[str, str]) -> _Formulas:
    """Read every section, even after a fault in one, so that the user hears of all the faults at once."""
    resolver = variables.resolver
    faults = Faults()
    with faults.at():
        resolver.check_definitions()
    with faults.at():
        variables.describe([name for name in variables.names if name not in variables.dependence.followers])
    with faults.at():
        variables.dependence.check_formulas()
    with faults.at():
        limit_states = read_limit_states(problem.limit_states, resolver)
    with faults.at():
        evidence = list(read_evidence(problem, resolver).values())
    with faults.at():
        parameters = read_parameters(problem, variables, owners)
    with faults.at():
        older_checks = {
            key: read_older_checks(key, target, variables, owners)
            for key, target in target_keys(problem).values()
            if target.checks
        }
    with faults.at():
        quantities = read_quantities(problem, variables)
    with faults.at():
        for key, target in target_keys(problem).values():
            stated_target(key, target, resolver)
    with faults.at():
        costs = costs_of(problem, resolver)
    faults.raise_any()
    return _Formulas(limit_states, evidence, parameters, older_checks, quantities, costs)


def _with_time(model: Model, load_processes: Mapping[str, LoadProcess]) -> Model:
    """Return the model with its timeline, and with the cases of its periods in the place of those without time."""
    variables_and_age = [*model.random, model.problem.reliability.age or ""]
    by_age = {
        name: Compiled(limit_state.formula, variables_and_age, model.parameter)
        for name, limit_state in model.limit_states.items()
    }
    model = replace(model, timeline=build_timeline(model, load_processes), limit_states_by_age=by_age)
    return replace(model, cases=cases_over(model))


def _random_variables(problem: Problem, variables: Variables) -> list[str]:
    """Return the variables that get an axis in standard normal space.

    Those are the ones that scatter in some design or may do so at another size, and the loads that lead or vary in
    time.
    """
    loads = [*variables.leading, *loads_in_time(problem)]

    def may_scatter_at_another_size(name: str) -> bool:
        is_follower = name in variables.dependence.followers
        return is_follower and any(family.name != "constant" for family in variables[name].families)

    return [
        name
        for name in variables.names
        if np.any(variables[name].std) or name in loads or may_scatter_at_another_size(name)
    ]


def _practical_factors(
    problem: Problem, variables: Variables, resolver: Resolver, target_shift: float
) -> PracticalFactors | None:
    if problem.practical is None:
        return None
    return PracticalFactors(
        problem.practical, variables, resolver, lambda: practical_target(problem, resolver) + target_shift
    )


def _frame(problem: Problem, resolver: Resolver) -> FrameFunctions | None:
    """Return the problem's frame, if it has one, and give `resolver` the functions of its forces and displacements."""
    if problem.frame is None:
        return None
    from calibrate.model.frames.functions import FrameFunctions

    frame = FrameFunctions(problem.frame, resolver)
    frame.loaded(in_check=False)  # Its faults are then named once, and not under each formula that uses it.
    return frame
