"""The proof that no other point of the grid is better: boxes are ruled out, and the method evaluates what is left."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.approximation import BetaBounds
from calibrate.assessment.assessor import ROUND_OFF
from calibrate.calibration.rounding.boxes import corners, result_bounds, stricter_directions
from calibrate.calibration.rounding.evaluated_points import EvaluatedPoints
from calibrate.calibration.rounding.grid import Grid
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS
from calibrate.sizing.sizer import Sizer

_MOST_BOXES_AT_ONCE = 2000


def rules_out_the_rest(state: SearchState, grid: Grid, evaluated: EvaluatedPoints) -> bool:
    """Whether every point of the grid was ruled out or `evaluated`, within the budgets.

    It needs one problem, with one size.
    """
    if len(state.objective.problems) > 1 or grid.count == np.inf or len(state.assessments[0].sizes.parameters) > 1:
        return False
    (problem,) = state.objective.problems
    designs, sizer = problem.designs, problem.quick_sizer

    def affordable_corners(sizer: Sizer) -> float:
        return SETTINGS.corner_work / sizer.traits.cost / len(designs)

    # A proof halves the grid along each factor at least once, and usually needs ten times as many boxes.
    needed_corners = min(grid.count, 10 * 2.0 ** np.count_nonzero(grid.lengths > 1))
    if affordable_corners(sizer) < needed_corners:
        return False
    directions = stricter_directions(designs, sizer, grid) if designs.penalty.kind.is_valley else None
    if directions is not None:
        outermost = corners(designs, directions, *(bound[None] for bound in grid.bounds))
        both = [np.vstack(pair) for pair in zip(*outermost, strict=True)]
        reached = designs.sizer.trial_sizes(both)
    else:
        # No corner of a box bounds the sizes within it, so each point must be ruled out by itself.
        needed_corners = grid.count
        reached = sizer.trial_sizes(designs.inputs(grid.nearest(np.linspace(*grid.bounds, 9))))
    if affordable_corners(sizer) < needed_corners:
        return False
    state.calibration.progress("Ruling out the other rounded factors", 0, 0)
    bounds = problem.approximation.bounds(reached, SETTINGS.bounding_work)
    if bounds is None:
        return False
    # The quick sizer serves only if its sizes are sure to be right over the whole grid.
    if directions is None or not sizer.is_sure_between(bounds.smallest, bounds.largest, outermost):
        sizer = designs.sizer
    if affordable_corners(sizer) < needed_corners:
        return False
    return _BoxSearch(state, grid, sizer, bounds, directions).rules_out_all(evaluated, affordable_corners(sizer))


@dataclass(frozen=True)
class _BoxSearch:
    """Boxes have the shape (boxes, 2, factors): their first and their last place along each factor of the grid."""

    state: SearchState
    grid: Grid
    sizer: Sizer
    bounds: BetaBounds
    #: Those of `stricter_directions`. Without them, each box is a single point.
    directions: list[Array] | None

    def rules_out_all(self, evaluated: EvaluatedPoints, corners_left: float) -> bool:
        """Depth first. The most promising boxes stay at the end of the list."""
        state, grid = self.state, self.grid
        affordable_points = max(3 * SETTINGS.proposal_work / state.trial_work, SETTINGS.least_proposals)
        most_points = len(evaluated) + min(affordable_points, SETTINGS.most_grid_points)
        at_once = int(np.clip(SETTINGS.designs_at_once // state.objective.design_count, 2, _MOST_BOXES_AT_ONCE))
        effect_of_step = self._effect_of_step()
        if self.directions:
            boxes = np.array([[np.zeros(len(grid.steps)), grid.lengths - 1]])
        else:
            boxes = grid.steps_above_low()[:, None].repeat(2, axis=1)
        while len(boxes):
            state.calibration.progress("Ruling out the other rounded factors", 0, 0)
            boxes, batch = boxes[:-at_once], boxes[-at_once:]
            corners_left -= len(batch) * (2 if self.directions else 1)
            if corners_left < 0:
                return False
            least = self._least_objective(batch)
            still_open = np.argsort(least)[: np.count_nonzero((least <= evaluated.ceiling) & (least < np.inf))]
            batch, least = batch[still_open], least[still_open]
            is_point = (batch[:, 0] == batch[:, 1]).all(axis=1)
            # The best points go first, as they may rule out the others.
            for group in np.split(np.flatnonzero(is_point), [1, 8, 64]):
                group = group[least[group] <= evaluated.ceiling]
                if len(evaluated) + len(group) > most_points:
                    return False
                evaluated.add(grid.at_steps_above_low(batch[group, 0]))
            if not is_point.all():
                boxes = np.concatenate([boxes, _halved(batch[~is_point][::-1], effect_of_step)])
        return True

    def _least_objective(self, boxes: Array) -> Array:
        """A lower bound in each box. It is infinite where the box has no feasible point."""
        evaluator, designs = self.state.calibration.evaluator, self.state.calibration.problems[0]
        low, high = self.grid.at_steps_above_low(boxes[:, 0]), self.grid.at_steps_above_low(boxes[:, 1])
        if self.directions:
            lenient, strict = map(self.sizer.trial_sizes, corners(designs, self.directions, low, high))
        else:
            lenient = strict = self.sizer.trial_sizes(designs.inputs(low))
        ranges = self.bounds.between(lenient, strict)
        least, most = result_bounds(designs, ranges, designs.amounts.between(lenient, strict, ranges.log_size))
        value, violation = evaluator.lower_bounds(low, high, least, most)
        is_point = (low == high).all(axis=1)
        violation[is_point] = np.maximum(violation[is_point], evaluator.violation_by_factors(low[is_point]))
        return np.where(violation <= ROUND_OFF, value, np.inf)

    def _effect_of_step(self) -> Array:
        """For each factor, about how much one step of it moves the mean ln z."""
        grid, designs = self.grid, self.state.calibration.problems[0]
        middle = grid.at_steps_above_low(grid.lengths // 2)
        ends = np.vstack([np.where(np.eye(len(middle), dtype=bool), bound, middle) for bound in grid.bounds])
        at_low, at_high = np.split(self.sizer.trial_sizes(designs.inputs(ends)).log_size, 2)
        with np.errstate(invalid="ignore"):
            change = np.nan_to_num(np.abs(at_high - at_low), nan=1, posinf=1) @ designs.weights
        return (change + 1e-2) / grid.lengths


def _halved(boxes: Array, effect_of_step: Array) -> Array:
    """Each box as two, cut across the factor whose range in it moves the sizes most."""
    lower, upper, rows = boxes.copy(), boxes.copy(), np.arange(len(boxes))
    factor = ((boxes[:, 1] - boxes[:, 0]) * effect_of_step).argmax(axis=1)
    cut = np.floor(boxes[rows, :, factor].mean(axis=1))
    lower[rows, 1, factor] = cut
    upper[rows, 0, factor] = cut + 1
    return np.stack([lower, upper], axis=1).reshape(-1, *boxes.shape[1:])
