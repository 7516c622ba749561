"""The target β of each design and system, including those that need an analysis."""

from collections.abc import Callable, Mapping

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis, Outcome
from calibrate.assessment.least_cost import LeastCost, least_cost_of
from calibrate.assessment.older_code import OlderCode
from calibrate.errors import NoAnswerError
from calibrate.model.targets import is_current, stated_target, target_keys


def systems_by_target(analysis: Analysis) -> dict[str, list[int]]:
    """Return the numbers of the systems that have each target, by the target's key."""
    targets = target_keys(analysis.model.problem)
    if not targets:
        return {}
    systems: dict[str, list[int]] = {}
    for system, cases in enumerate(analysis.systems):
        key, _ = targets[analysis.cases[cases[0]].limit_state]
        systems.setdefault(key, []).append(system)
    return systems


def least_costs_of(analysis: Analysis) -> dict[str, LeastCost]:
    """Return the sizes of least cost of each target by cost, by the target's key."""
    model = analysis.model
    systems = systems_by_target(analysis)
    least_costs = {}
    for key, costs in model.costs.items():
        cases = [case for system in systems[key] for case in analysis.systems[system]]
        its_cases = None if len(systems[key]) == len(analysis.systems) else cases
        continuous = Analysis(model.continuous(key), its_cases, analysis.progress)
        least_costs[key] = least_cost_of(key, costs, continuous)
    return least_costs


def targets_of(
    analysis: Analysis,
    current: Callable[[], Outcome],
    older: Mapping[str, OlderCode],
    least_costs: Mapping[str, LeastCost],
) -> Array | None:
    """Return the target β, of shape (systems, designs), or None if the problem has no target.

    `current` gives the outcome under the current factors. `older` and `least_costs` are by the target's key.
    """
    model = analysis.model
    stated = dict(target_keys(analysis.model.problem).values())
    if not stated:
        return None
    targets = np.empty((len(analysis.systems), model.population.size))
    for key, systems in systems_by_target(analysis).items():
        target = stated[key]
        if is_current(target):
            least = current().beta[systems].min(axis=0)
            lost = ~np.isfinite(least)
            if lost.any():
                raise NoAnswerError(f'{key}: "current" needs a β in every design; see {model.population.named(lost)}')
            targets[systems] = model.population.weights @ least
        elif target.checks:
            targets[systems] = older[key].targets(model.population.weights)
        elif target.cost is not None:
            least_cost = least_costs[key]
            for limit_state, beta in zip(least_cost.cost.formulas.losses, least_cost.best.beta, strict=True):
                # A β that no size changes would always meet itself as a target, and so hide a design that is too safe.
                moves = np.isfinite(beta) & model.is_moved_by_size(limit_state)
                least = least_cost.best.beta.min(axis=0)
                targets[analysis.by_limit_state.get(limit_state, systems)] = np.where(moves, beta, least)
        else:
            targets[systems] = stated_target(key, target, model.resolver)
    return targets + model.target_shift
