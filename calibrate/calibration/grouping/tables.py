"""Good groupings from a table of each label's penalty at each value.

While all other factors are held, the objective is a sum over the labels of one factor, and the floor holds label by
label. The best few values are then those of a p-median problem (ReVelle and Swain, 1970), which HiGHS solves.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from calibrate.arrays import Array, blocks
from calibrate.assessment.assessor import ROUND_OFF
from calibrate.calibration.approximate_designs import ApproximateDesigns
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS
from calibrate.cancellation import checkpoint
from calibrate.model.factor_groups import GroupedFactor, grouped_factors, range_of

#: A sum of the labels' penalties to this power stands for the worst of them.
_POWER_FOR_WORST = 8


@dataclass(frozen=True)
class Choice:
    #: For each label, the place of its value; and the sum of the table's entries there.
    places: Array
    total: float


def best_choice(table: Array, most_values: int) -> Choice | None:
    """The least sum of one entry from each row of a table by (label, value), in few columns. ∞ rules an entry out."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    labels, values = np.nonzero(np.isfinite(table))
    if len(np.unique(labels)) < len(table):
        return None
    # The unknowns are whether each allowed entry is taken, and then whether each column is used.
    entries, (label_count, value_count) = np.arange(len(labels)), table.shape
    ones, width = np.ones(len(labels)), len(labels) + value_count
    taken_by_label = sparse.csr_array((ones, (labels, entries)), shape=(label_count, width))
    taken = sparse.csr_array((ones, (entries, entries)), shape=(len(labels), width))
    its_column = sparse.csr_array((ones, (entries, len(labels) + values)), shape=(len(labels), width))
    is_column = np.arange(width) >= len(labels)
    excess = (table - table.min(axis=1, keepdims=True))[labels, values]
    scale = np.median(excess[excess > 0]) if excess.any() else 1.0
    solution = milp(
        np.append(np.minimum(excess / scale, 1e9), np.zeros(value_count)),
        integrality=is_column,
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(taken_by_label, 1, 1),
            LinearConstraint(taken - its_column, ub=0),
            LinearConstraint(is_column[None].astype(float), ub=most_values),
        ],
        options={"mip_rel_gap": 1e-9},
    )
    if solution.x is None:
        return None
    in_used_columns = np.where(solution.x[is_column] > 0.5, table, np.inf)
    return Choice(in_used_columns.argmin(axis=1), float(in_used_columns.min(axis=1).sum()))


def allowed_values(factor: GroupedFactor, values: Array) -> Array:
    """By (label, value): 0 within the label's bounds, and ∞ outside."""
    low, high = np.array([range_of([each]) for each in factor.entries]).T[..., None]
    return np.where((values >= low) & (values <= high), 0.0, np.inf)


def label_weights(state: SearchState) -> dict[str, float]:
    """Of the designs that have each label of a factor with groups, in the first problem."""
    problem = state.objective.problems[0]
    factors = grouped_factors(problem.designs.assessor.model.problem, state.calibration.entries)
    names = ((factor.key, each.name) for factor in factors for each in factor.entries)
    return {name: float(problem.designs.weights[_rows_with(problem, key, name)].sum()) for key, name in names}


def _rows_with(problem: ApproximateDesigns, key: str, name: str) -> Array:
    index = problem.designs.assessor.model.factors.index
    return np.flatnonzero(np.broadcast_to(index[key] == index.get(name, -1), len(problem.designs)))


def penalty_tables(state: SearchState, factor: GroupedFactor, points: Array, values: Array) -> Array:
    """By (point, label, value): the penalty of a label's designs, if it has that value and the rest are at that point.

    `state` has no ties between the labels. An entry is ∞ where a design has no size, or is below the floor.
    """
    tables = np.tile(allowed_values(factor, values), (len(points), 1, 1))
    weights = state.objective.problem_weights or [1.0] * len(state.objective.problems)
    for problem, weight in zip(state.objective.problems, weights, strict=True):
        for row, entry in enumerate(factor.entries):
            rows, columns = _rows_with(problem, factor.key, entry.name), np.flatnonzero(tables[0, row] < np.inf)
            if not len(rows):
                continue
            trials = np.repeat(points, len(columns), axis=0)
            if entry.free:
                trials[:, state.calibration.places[entry.name]] = np.tile(values[columns], len(points))
            penalties = _penalties(problem.take(rows, problem.designs.weights[rows]), trials)
            tables[:, row, columns] += weight * penalties.reshape(len(points), -1)
    return tables


def _penalties(problem: ApproximateDesigns, trials: Array) -> Array:
    penalties = np.empty(len(trials))
    for block in blocks(len(trials), max(SETTINGS.designs_at_once // len(problem.designs), 1)):
        checkpoint()
        results = problem.results(trials[block], "quick")
        penalty = results.penalty
        if problem.designs.penalty.takes_worst:
            penalty = np.maximum(penalty, 0) ** _POWER_FOR_WORST
        penalties[block] = np.where((results.shortfall <= ROUND_OFF) & np.isfinite(penalty), penalty, np.inf)
    return penalties


def with_choice(at: Mapping[str, float], factor: GroupedFactor, values: Array, choice: Choice) -> dict[str, float]:
    return {
        **at,
        **{each.name: float(value) for each, value in zip(factor.entries, values[choice.places], strict=True)},
    }
