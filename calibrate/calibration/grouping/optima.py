"""The optimum of each grouping by the approximation, from one start.

A label that is in no group has a value of its own. So the optimum of a grouping that is only partly chosen is a lower
bound for every way of completing it, provided that the objective has no second local optimum.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from calibrate.arrays import Array
from calibrate.calibration.nlp.optimiser import Bounds, Optimiser, Optimum
from calibrate.calibration.rounding.grid import ON_GRID, Grid
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS
from calibrate.model.factor_groups import Grouping, range_of
from calibrate.solver_choice import SolverWork


@dataclass(frozen=True)
class GroupingOptimum:
    #: The value of every factor and label, by its name.
    values: Mapping[str, float]
    #: The objective, which is ∞ where the grouping is not feasible.
    value: float
    #: No factors with this grouping have a lower objective. It is −∞ where the solver has not converged.
    lower_bound: float


@dataclass
class GroupingWork:
    """What the solves for all groupings have cost."""

    evaluations: float = 0.0
    solves: int = 0
    iterations: int = 0

    @property
    def solver_work(self) -> list[SolverWork]:
        return [SolverWork("choose_groups", "scipy", self.solves, self.iterations)] if self.solves else []


@dataclass
class GroupingOptima:
    #: Without ties between the labels.
    state: SearchState
    spent: GroupingWork
    _known: dict[Grouping, GroupingOptimum] = field(default_factory=dict)

    def of(self, grouping: Grouping, start: Mapping[str, float]) -> GroupingOptimum:
        """`start` has a value for every factor and label."""
        if grouping not in self._known:
            self._known[grouping] = self._solved(grouping, start)
        return self._known[grouping]

    def _solved(self, grouping: Grouping, start: Mapping[str, float]) -> GroupingOptimum:
        entries = self.state.calibration.entries
        for group in grouping:
            low, high = range_of(each for each in entries if each.name in group)
            if low > high:
                return GroupingOptimum(start, np.inf, np.inf)
        tied = self._tied(grouping)
        return self._solved_within(tied, tied.calibration.point_of(start), tied.bounds)

    def _tied(self, grouping: Grouping) -> SearchState:
        self.state.calibration.progress("Choosing the groups", 0, 0)
        self.spent.evaluations += SETTINGS.grouping_overhead
        return self.state.tied(grouping)

    def _solved_within(self, tied: SearchState, start: Array, bounds: Bounds) -> GroupingOptimum:
        optimiser = tied.new_optimiser()
        optimum = _optimum(tied, optimiser, start, bounds)
        self.spent.evaluations += optimiser.evaluations
        for work in optimiser.work_in(""):
            self.spent.solves += work.solves
            self.spent.iterations += work.iterations
        values = tied.calibration.all_values(optimum.x)
        if optimum.violation > tied.beta_error:
            # Where some design has no size at the start, the solver has learnt nothing.
            return GroupingOptimum(values, np.inf, np.inf if optimum.violation < np.inf else -np.inf)
        return GroupingOptimum(values, optimum.value, optimum.value if optimum.converged else -np.inf)

    def has_rounded_below(self, grouping: Grouping, ceiling: float, known: Mapping[str, float]) -> bool:
        """Whether its grid may have a point below the `ceiling`, other than the `known` one. By branch and bound."""
        tied = self._tied(grouping)
        grid, calibration = Grid(tied.calibration.factors, tied.bounds), tied.calibration
        waiting = [] if grid.is_empty else [(calibration.point_of(self._known[grouping].values), grid.bounds)]
        for _ in range(SETTINGS.most_branches_of_grouping):
            if not waiting:
                return False
            start, bounds = waiting.pop()
            optimum = self._solved_within(tied, start, bounds)
            if optimum.lower_bound >= ceiling:
                continue
            x = calibration.point_of(optimum.values)
            if (off_grid := grid.steps_off(x)).max() >= ON_GRID:
                waiting += [(x, side) for side in grid.sides(x, int(off_grid.argmax()), bounds)]
            elif calibration.all_values(grid.nearest(x)) != known:
                return True
        return bool(waiting)


def _optimum(tied: SearchState, optimiser: Optimiser, start: Array, bounds: Bounds) -> Optimum:
    widths, tolerance = tied.calibration.widths(SETTINGS.solving_widths)[:2], SETTINGS.grouping_tolerance
    optimum = optimiser.minimise(tied.objective, start, bounds, widths, tolerance)
    if optimum.converged and optimum.violation <= tied.beta_error:
        return optimum
    nearest = optimiser.nearest_feasible(tied.objective, optimum.x, bounds, widths[-1:])
    if nearest.violation > tied.beta_error:
        return min(optimum, nearest, key=lambda each: each.violation)
    second = optimiser.minimise(tied.objective, nearest.x, bounds, widths, tolerance)
    return second if second.violation <= tied.beta_error else Optimum(nearest.x, nearest.value, 0.0, converged=False)
