"""From a model without time to its `Timeline`: read each load's process, and find how the loads and the age harm."""

from collections.abc import Mapping
from functools import reduce
from operator import or_

import numpy as np

from calibrate.errors import Faults
from calibrate.model.loads.fixed_intervals import FixedIntervals
from calibrate.model.loads.harm import can_recover, harm_of
from calibrate.model.loads.load_process import LoadProcess
from calibrate.model.loads.periods import reference_period
from calibrate.model.loads.poisson_events import PoissonEvents
from calibrate.model.loads.time_keys import loads_with_interval
from calibrate.model.loads.timeline import Timeline
from calibrate.model.loads.trials import Trials
from calibrate.model.model import Model
from calibrate.model.targets import target_keys, target_years
from calibrate.model.variables.keys import KeyReader
from calibrate.problem.document import join_key


def build_timeline(model: Model, given: Mapping[str, LoadProcess]) -> Timeline:
    """Return the model's timeline. The processes that are `given`, by load, replace those that the keys describe."""
    problem = model.problem
    loads = _processes(model, given)
    life = reference_period(model)
    age = problem.reliability.age
    own_periods = [reference_period(model, target_years(target)) for _, target in target_keys(problem).values()]
    ages = np.unique(np.concatenate([period.year_ends for period in (life, *own_periods)]))

    trials = Trials(model, loads, ages)
    harm = {name: harm_of(formula, trials, model.population.size) for name, formula in model.formulas.items()}
    recovering = [name for name, formula in model.formulas.items() if age and can_recover(formula, trials, age)]

    # A load that was described by its extreme learns here which side that is.
    harm_to_any = {name: reduce(or_, (by_load[name] for by_load in harm.values())) for name in loads}
    loads = {name: load.harming_by(harm_to_any[name].only_way) for name, load in loads.items()}
    axes = {name: model.random.index(name) for name in loads}
    return Timeline(life.years, age, loads, axes, harm, frozenset(recovering))


def _processes(model: Model, given: Mapping[str, LoadProcess]) -> dict[str, LoadProcess]:
    """Return the process of each load with an interval, in the order of the file, and then that of the hazard."""
    loads: dict[str, LoadProcess] = {}
    faults = Faults()
    for name in loads_with_interval(model.problem):
        with faults.at():
            reader = KeyReader(join_key(("variables", name)), model.problem.variables[name], model.resolver)
            loads[name] = given[name] if name in given else FixedIntervals.read(reader, model.variables[name])
    faults.raise_any()
    if model.hazard:
        loads[model.hazard.name] = PoissonEvents.beside(model.variables[model.hazard.name].marginal, loads.values())
    return loads
