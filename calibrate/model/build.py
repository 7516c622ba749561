"""From a problem to its `Model`, in one pass. All its bad input is found here, before the long work."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from calibrate.errors import Faults, InputError, located
from calibrate.formulas.parser import is_name
from calibrate.model.aij.factors import PracticalFactors
from calibrate.model.catalogue import catalogue_tables, declare_properties, read_catalogue
from calibrate.model.catalogue_order import catalogue_cautions
from calibrate.model.checks import read_older_checks
from calibrate.model.costs import costs_of
from calibrate.model.data.cautions import data_cautions
from calibrate.model.data.fitted import FittedData
from calibrate.model.data.variables import fit_variables, offer_statistics, require_labels, with_fits
from calibrate.model.doubts import doubts_about
from calibrate.model.evidence import all_of, read_evidence
from calibrate.model.external.models import read_models
from calibrate.model.external.uses import called_models
from calibrate.model.factors import FactorTable
from calibrate.model.hazard.sites import Hazard, read_hazard
from calibrate.model.limit_states import Compiled, read_limit_states
from calibrate.model.loads.build_timeline import build_timeline
from calibrate.model.loads.companions import joints_by_leading_load
from calibrate.model.loads.load_process import LoadProcess
from calibrate.model.loads.periods import cases_over
from calibrate.model.loads.time_keys import check_time_keys, has_time, loads_in_time, loads_with_interval
from calibrate.model.model import Case, Model
from calibrate.model.names.resolver import Resolver
from calibrate.model.names.scope import MODEL, PARAMETER, Scope
from calibrate.model.parameters import owners_of, read_parameters
from calibrate.model.population import Population, expand
from calibrate.model.quantities import read_quantities
from calibrate.model.reference_sizes import reference_sizes
from calibrate.model.targets import practical_target, stated_target, target_keys
from calibrate.model.usage import own_names
from calibrate.model.variables import Shift, Variables
from calibrate.problem.document import Key, join_key
from calibrate.problem.schema import Problem
from calibrate.reliability.methods.registry import METHODS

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
    """`shifts`, `population` and `target_shift` vary the problem, for its sensitivities.

    `load_processes` replace the fixed intervals of these loads. Checks still read the values that their keys give.
    `fitted` stands for the variables' `data`, where that has been read already or is a resample.
    """
    check_time_keys(problem)
    problem, hazard = read_hazard(problem)
    fitted = fit_variables(problem) if fitted is None else fitted
    problem = with_fits(problem, fitted, own_names(problem))
    if others := [name for name in load_processes or {} if name not in loads_with_interval(problem)]:
        raise InputError(f"load_processes: {others[0]} must be a variable with an interval, which marks it as varying")
    population = population or _population(problem, fitted, hazard)
    require_labels(fitted, population)
    catalogues = catalogue_tables(problem, population)
    owners = owners_of(problem, catalogues)

    # These parts give formulas their names and functions, so they come before any formula is read.
    called = called_models(problem)
    resolver = _resolver(problem, population, fitted)
    variables = _variables(problem, resolver, shifts or {}, fitted, hazard)
    factors = FactorTable(problem.factors, resolver)
    practical = _practical_factors(problem, variables, resolver, target_shift)
    external_models = read_models(problem.models)
    resolver.special |= {name: each.call for name, each in external_models.items()}
    frame = _frame(problem, resolver)
    followers = variables.dependence.followers

    # The sections are read even after a fault, so that the user hears of all faults at once.
    faults = Faults()
    with faults.at():
        resolver.check_definitions()
    with faults.at():
        variables.describe([name for name in variables.names if name not in followers])
    with faults.at():
        variables.dependence.check_formulas()
    with faults.at():
        formulas = read_limit_states(problem.limit_states, resolver)
    with faults.at():
        evidence = list(read_evidence(problem, resolver).values())
    with faults.at():
        parameters = read_parameters(problem, variables, owners)
    with faults.at():
        targets = target_keys(problem).values()
        older = {key: read_older_checks(key, each, variables, owners) for key, each in targets if each.checks}
    with faults.at():
        quantities = read_quantities(problem, variables)
    with faults.at():
        for key, target in target_keys(problem).values():
            stated_target(key, target, resolver)
    with faults.at():
        costs = costs_of(problem, resolver)
    faults.raise_any()
    for name in called:
        external_models[name].require_runs()
    if practical:
        practical.check()

    codes = [*(each.checks for each in parameters), *(each for code in older.values() for each in code.checks.values())]
    margins = [check.margin for checks in codes for _, check in checks]
    needed = {
        name for formula in (*formulas.values(), *evidence, *margins, *quantities.values()) for name in formula.names
    }
    needed.update(*followers.values())
    sections = {name: read_catalogue(table, problem, resolver.scope, needed) for name, table in catalogues.items()}
    parameters = tuple(replace(each, catalogue=sections.get(each.name)) for each in parameters)
    if followers:
        variables.set_sizes(reference_sizes(parameters, factors, variables).symbols)
        variables.describe(list(followers))

    random = _random_variables(problem, variables)
    joints = joints_by_leading_load(problem, variables, random, resolver)
    first = parameters[0].name if parameters else None
    model = Model(
        problem=problem,
        population=population,
        resolver=resolver,
        variables=variables,
        random=random,
        joints=joints,
        factors=factors,
        parameters=parameters,
        quantities=quantities,
        older_checks=older,
        formulas=formulas,
        limit_states={name: Compiled(all_of(formula, *evidence), random, first) for name, formula in formulas.items()},
        cases=[Case(name, leading) for name in formulas for leading in joints],
        practical=practical,
        frame=frame,
        target_shift=target_shift,
        evidence=Compiled(all_of(*evidence), random, first) if evidence else None,
        fitted=fitted,
        hazard=hazard,
        costs=costs,
        external_models={name: external_models[name] for name in called},
    )
    if frame:
        frame.check(model.at_median(), problem.parameters)
    if has_time(problem):
        with_age = [*random, problem.reliability.age or ""]
        by_age = {name: Compiled(each.formula, with_age, first) for name, each in model.limit_states.items()}
        model = replace(model, timeline=build_timeline(model, load_processes or {}), limit_states_by_age=by_age)
        model = replace(model, cases=cases_over(model))
    _check_method(model)
    _check_time_and_evidence(model)
    model = replace(model, data_doubts=tuple(data_cautions(model)))
    return replace(model, doubts=tuple(doubts_about(model)), catalogue_doubts=tuple(catalogue_cautions(model)))


def _random_variables(problem: Problem, variables: Variables) -> list[str]:
    """Those that scatter in some design, or may do so at another size; and the loads that lead or vary in time."""
    loads = [*variables.leading, *loads_in_time(problem)]
    followers = variables.dependence.followers
    may_scatter = [name for name in followers if any(each.name != "constant" for each in variables[name].families)]
    return [name for name in variables.names if np.any(variables[name].std) or name in loads or name in may_scatter]


def _population(problem: Problem, fitted: Mapping[str, FittedData], hazard: Hazard | None) -> Population:
    """The product of the axes, less the designs that `where` leaves out."""
    population = expand(problem.population, own_names(problem))
    if problem.where is None:
        return population
    resolver = _resolver(problem, population, fitted)
    _variables(problem, resolver, {}, fitted, hazard)  # The condition may use their statistics.
    with located("population.where"):
        holds = resolver.scope.values(resolver.condition(problem.where)) != 0
        return population.filtered(np.broadcast_to(holds, population.size))


def _resolver(problem: Problem, population: Population, fitted: Mapping[str, FittedData]) -> Resolver:
    """Declares the problem's names, each of which may have one meaning only."""
    scope, faults = Scope(population), Faults()
    declared: list[tuple[Key, str, str]] = [(("variables", name), name, "variable") for name in problem.variables]
    declared += [(("factors", name), name, "factor") for name in problem.factors]
    declared += [(("models", name), name, MODEL) for name in problem.models]
    for name in problem.parameters:
        key: Key = (
            ("design", "parameters", name) if problem.design and problem.design.parameters else ("design", "parameter")
        )
        declared.append((key, name, PARAMETER))
    declared += [(("reliability", "age"), age, "age")] if (age := problem.reliability.age) else []
    for key, name, kind in declared:
        with faults.at(join_key(key)):
            # With a catalogue, the parameter is a header, which formulas can put in backticks.
            is_header = kind == PARAMETER and problem.parameters[name].sizes and "`" not in name
            if not (is_name(name) or is_header):
                raise InputError(f'a formula cannot use the name "{name}"; use letters, digits and _')
            scope.declare(name, kind)
    for table in catalogue_tables(problem, population).values():
        declare_properties(table, scope)
    with faults.at():
        resolver = Resolver(scope, problem.define)
    faults.raise_any()
    offer_statistics(fitted, resolver)
    return resolver


def _variables(
    problem: Problem,
    resolver: Resolver,
    shifts: Mapping[str, Shift],
    fitted: Mapping[str, FittedData],
    hazard: Hazard | None,
) -> Variables:
    unshifted_resolver = _resolver(problem, resolver.scope.population, fitted) if shifts else None
    return Variables(problem.variables, resolver, shifts, unshifted_resolver, hazard)


def _practical_factors(
    problem: Problem, variables: Variables, resolver: Resolver, target_shift: float
) -> PracticalFactors | None:
    if problem.practical is None:
        return None
    return PracticalFactors(
        problem.practical, variables, resolver, lambda: practical_target(problem, resolver) + target_shift
    )


def _frame(problem: Problem, resolver: Resolver) -> FrameFunctions | None:
    if problem.frame is None:
        return None
    from calibrate.model.frames.functions import FrameFunctions

    frame = FrameFunctions(problem.frame, resolver)
    frame.loaded(in_check=False)  # Its faults are then named once, and not under each formula that uses it.
    return frame


def _check_time_and_evidence(model: Model) -> None:
    keys = model.problem.reliability
    traits = METHODS[keys.method].traits
    if model.evidence and not traits.takes_evidence:
        raise InputError(f'reliability.method: [given] needs "sampling", not "{keys.method}"')
    if keys.combination != "process" or model.timeline is None:
        return
    if not traits.takes_history:
        raise InputError(
            f'reliability.method: reliability.combination = "process" needs "exact" or "sampling", not "{keys.method}"'
        )
    if traits.needs_sum and (reason := model.no_convolution_of_history()):
        raise InputError(f'reliability.method: "{keys.method}" does not apply, as {reason}. Use "sampling"')
    for years in {model.timeline.years, *(case.period.years for case in model.cases if case.period)}:
        if keys.age and years > 1 and years % 1:
            raise InputError(f'calibration.reference_period: under "process" an age needs whole years, not {years:g}')


def _check_method(model: Model) -> None:
    reliability = model.problem.reliability
    if METHODS[reliability.method].traits.needs_sum and (reason := model.no_convolution()):
        raise InputError(f'reliability.method: "{reliability.method}" does not apply, as {reason}. Use "sampling"')
    if reliability.combine == "series" and model.problem.calibration.targets:
        raise InputError(
            "calibration.targets: a series system has one β, so give it one target, "
            'or set reliability.combine = "lowest"'
        )
    if model.is_system and model.problem.calibration.limit_states == "each":
        raise InputError(
            'calibration.limit_states: "each" needs a β and a target for each limit state, but a series system has '
            'one. Leave it out, or set reliability.combine = "lowest"'
        )
