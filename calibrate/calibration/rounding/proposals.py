"""Good points of the grid by the approximation: branch and bound from the optima, and then steps to neighbours."""

from __future__ import annotations

import numpy as np

from calibrate.arrays import Array
from calibrate.calibration.nlp.optimiser import Bounds, Optimiser, Optimum
from calibrate.calibration.objective import Objective
from calibrate.calibration.rounding.grid import ON_GRID, Grid
from calibrate.calibration.search.derivative_free import evolved
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS


class Proposals:
    """Points are first evaluated on a sample of the designs, and the best of them on all."""

    def __init__(self, state: SearchState, grid: Grid, optimiser: Optimiser) -> None:
        self._state = state
        self._grid = grid
        self._optimiser = optimiser
        self._sample = state.sample()
        self._widths = state.calibration.widths(SETTINGS.solving_widths)
        #: The points met, by the bytes of their stepped factors.
        self._on_sample: dict[bytes, Optimum] = {}
        self._on_all: dict[bytes, Optimum] = {}

    def ranked(self) -> list[Optimum]:
        """By their objective on all the designs. Those that are clearly infeasible come last."""
        state, grid, optimiser = self._state, self._grid, self._optimiser
        starts = [state.best.x, *(each.x for each in state.other_optima[:3])] if state.best else []
        for rank, start in enumerate(starts):
            self._branch_and_bound(start, optimiser.evaluations + SETTINGS.proposing_evaluations / (1 + 3 * rank))
        if state.is_irregular:
            within_grid = SearchState(state.calibration, state.objective, grid.bounds)
            evolution = evolved(within_grid, starts or [state.calibration.current], grid.nearest)
            self._evaluate_on_sample(evolution.last_generation[: SETTINGS.shortlist])
        self._evaluate_on_sample(state.calibration.current[None])
        self._step_to_neighbours()
        return sorted(self._on_all.values(), key=self._order)

    def _order(self, point: Optimum) -> tuple[float, float]:
        return max(point.violation - self._state.beta_error, 0), point.value

    def _evaluate(self, objective: Objective, known: dict[bytes, Optimum], points: Array) -> None:
        """Add the nearest points of the grid to those `known`, with any continuous factors calibrated again."""
        grid, optimiser = self._grid, self._optimiser
        new = {key: x for x in grid.nearest(points) if (key := x[grid.stepped].tobytes()) not in known}
        if not grid.is_discrete:
            for key, x in new.items():
                optimum = optimiser.solve_roughly(objective, x, grid.held(x), self._widths[-2:])
                known[key] = min(optimum, optimiser.evaluated(objective, x), key=lambda point: point.rank)
        elif new:
            values, violations = self._state.calibration.evaluation(objective, "quick")(np.array(list(new.values())))
            # Many points at once, and without gradients, cost about a quarter of what a solver's evaluations do.
            optimiser.evaluations += len(new) * objective.design_count / 4
            violations = np.where(np.isnan(violations), np.inf, violations)
            for (key, x), value, violation in zip(new.items(), values, violations, strict=True):
                known[key] = Optimum(x, value, violation)

    def _evaluate_on_sample(self, points: Array) -> None:
        self._evaluate(self._sample, self._on_sample, points)

    def _branch_and_bound(self, start: Array, most_evaluations: float) -> None:
        """Depth first, to the nearer side. The first descent is finished whatever it costs."""
        grid, beta_error = self._grid, self._state.beta_error
        waiting, ceiling, has_descended = [(-np.inf, start, grid.bounds)], np.inf, False
        while waiting and (self._optimiser.evaluations < most_evaluations or not has_descended):
            lower_bound, x, bounds = waiting.pop()
            if lower_bound > ceiling:
                continue
            self._state.calibration.progress("Rounding", 0, 0)
            relaxed = self._optimiser.solve_roughly(self._sample, x, bounds, self._widths[:1])
            self._evaluate_on_sample(relaxed.x[None])
            # A branch stays open while the approximation's error could make it the best. An error e in every β
            # moves a mean square P by up to 2 e √P, and a cost in proportion to P. An eighth of that is allowed, as
            # the errors are mostly the same at neighbouring points. The proof does not rest on this.
            ceiling = min((point.value for point in self._on_sample.values() if point.feasible), default=np.inf)
            ceiling += beta_error * (np.sqrt(abs(ceiling)) + abs(ceiling)) / 4
            off_grid = grid.steps_off(relaxed.x)
            if relaxed.violation > beta_error or relaxed.value > ceiling or off_grid.max() < ON_GRID:
                has_descended = True
            else:
                waiting += [(relaxed.value, relaxed.x, side) for side in self._branches(relaxed.x, off_grid, bounds)]

    def _branches(self, x: Array, off_grid: Array, bounds: Bounds) -> list[Bounds]:
        """The bounds below and above the factor that is furthest from the grid. The nearer side is last."""
        grid, (low, high) = self._grid, bounds
        if np.count_nonzero(is_off := off_grid >= ON_GRID) > SETTINGS.most_branched_singly:
            is_near = grid.stepped & (off_grid < np.quantile(off_grid[is_off], 0.25))
            low, high = (np.where(is_near, grid.nearest(x), bound) for bound in bounds)
        return grid.sides(x, int(off_grid.argmax()), (low, high))

    def _step_to_neighbours(self) -> None:
        """From the best point to the best of its neighbours, until none is better."""
        state, grid = self._state, self._grid
        most_evaluations, before = self._optimiser.evaluations + SETTINGS.proposing_evaluations, None
        most_in_pairs = SETTINGS.most_stepped_in_pairs if grid.is_discrete else SETTINGS.most_solved_in_pairs
        shortlist = SETTINGS.shortlist if grid.is_discrete else SETTINGS.solved_shortlist
        while True:
            unseen = sorted(
                (point for key, point in self._on_sample.items() if key not in self._on_all), key=self._order
            )
            if self._sample is state.objective:
                self._on_all = dict(self._on_sample)
            elif unseen:
                self._evaluate(state.objective, self._on_all, np.array([point.x for point in unseen[:shortlist]]))
            best = min(self._on_all.values(), key=lambda point: point.rank)
            if best is before or self._optimiser.evaluations > most_evaluations:
                return
            state.calibration.progress("Rounding", 0, 0)
            before, neighbours = best, grid.neighbours(best.x, grid.stepped.sum() <= most_in_pairs)
            self._evaluate_on_sample(neighbours)
            self._evaluate_on_sample(self._gains_together(best.x, neighbours))

    def _gains_together(self, x: Array, neighbours: Array) -> Array:
        """The best 2, 4, 8 … of the steps that gain, taken at once. That is quick where factors are by label."""
        stepped = self._grid.stepped
        here, *around = (self._on_sample.get(point[stepped].tobytes()) for point in (x, *neighbours))
        gains = sorted((point for point in around if here and point and point.rank < here.rank), key=lambda p: p.rank)
        sums = np.cumsum([np.zeros(len(x)), *(np.where(stepped, point.x - x, 0) for point in gains)], axis=0)
        return x + sums[np.minimum(2 ** np.arange(1, 11), len(gains))]
