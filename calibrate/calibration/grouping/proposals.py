"""Groupings that are likely to be good. None of this proves anything, except a whole search of a catalogue's grid."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array
from calibrate.calibration.grouping.optima import GroupingOptima
from calibrate.calibration.grouping.tables import (
    allowed_values,
    best_choice,
    label_weights,
    penalty_tables,
    with_choice,
)
from calibrate.calibration.rounding.grid import Grid
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS
from calibrate.model.factor_groups import GroupedFactor, Grouping, grouping_at, grouping_of, range_of

#: The value of every factor and label, by its name.
FactorValues = Mapping[str, float]


def _values_to_try(factor: GroupedFactor, *points: FactorValues) -> Array:
    """Those that its labels have at these points, their bounds, and a spread between and a little beyond."""
    present = np.unique([point[each.name] for point in points for each in factor.entries])
    room = np.ptp(present) / 10
    spread = np.linspace(present[0] - room, present[-1] + room, SETTINGS.values_in_table)
    ends = np.ravel([range_of([each]) for each in factor.entries])
    if len(present) > SETTINGS.values_in_table:
        present = present[[0, -1]]
    return np.unique(np.hstack([present, spread, ends[(ends >= spread[0]) & (ends <= spread[-1])]]))


def by_distance(state: SearchState, ungrouped: FactorValues) -> FactorValues:
    """Return the values nearest to the `ungrouped` optimum that take no more different values than `groups` allows.

    Unlike a table of penalties, this takes some account of the constraints, since that optimum keeps them.
    """
    weights, at = label_weights(state), ungrouped
    for factor in state.calibration.grouped:
        values = _values_to_try(factor, ungrouped)
        distances = [(weights[each.name] + 1e-9) * (values - ungrouped[each.name]) ** 2 for each in factor.entries]
        if choice := best_choice(distances + allowed_values(factor, values), factor.most_values):
            at = with_choice(at, factor, values, choice)
    return at


def nearest_for_idle_labels(
    factors: Sequence[GroupedFactor], at: FactorValues, weights: Mapping[str, float]
) -> dict[str, float]:
    """Each free label without weight gets that of its factor's values which is nearest to its current one."""
    nearest = dict(at)
    for factor in factors:
        for label in (each for each in factor.entries if each.free and not weights[each.name]):
            allowed = (at[each.name] for each in factor.entries if label.low <= at[each.name] <= label.high)
            distances = {value: abs(value - label.value) for value in (at[label.name], *allowed)}
            nearest[label.name] = min(distances, key=distances.__getitem__)
    return nearest


def _by_penalty(state: SearchState, at: FactorValues, ungrouped: FactorValues) -> FactorValues:
    """The best few values of each factor in turn, while all the others are held."""
    for factor in state.calibration.grouped:
        values = _values_to_try(factor, at, ungrouped)
        (table,) = penalty_tables(state, factor, state.calibration.point_of(at)[None], values)
        if choice := best_choice(table, factor.most_values):
            at = with_choice(at, factor, values, choice)
    return at


def _is_allowed(state: SearchState, at: FactorValues) -> bool:
    return all(len(factor.groups(at)) <= factor.most_values for factor in state.calibration.grouped)


def _moves(state: SearchState, at: FactorValues, ungrouped: FactorValues) -> Iterator[Grouping]:
    """The least or the greatest label of a group goes to the next group on that side, or to one that is not used."""
    groups = {factor.key: factor.groups(at) for factor in state.calibration.grouped}
    for factor in state.calibration.grouped:
        others = [group for key, its_groups in groups.items() if key != factor.key for group in its_groups]
        own = groups[factor.key] + [[]] * (len(groups[factor.key]) < factor.most_values)
        for place, group in enumerate(groups[factor.key]):
            by_value = sorted(group, key=lambda each: ungrouped[each.name])
            for label, side in ((by_value[0], place - 1), (by_value[-1], place + 1)):
                for goal in {side, len(groups[factor.key])}.intersection(range(len(own))):
                    moved = [[each for each in old if each is not label] for old in own]
                    moved[goal].append(label)
                    yield grouping_of([each.name for each in group] for group in (*others, *moved))


def likely_best(optima: GroupingOptima, ungrouped: FactorValues) -> Grouping:
    """From two starts, by regrouping and calibrating in turn, and by moves of single labels, while those gain."""
    state, grouped = optima.state, optima.state.calibration.grouped
    most_evaluations = optima.spent.evaluations + SETTINGS.grouping_evaluations
    starts = [by_distance(state, ungrouped), _by_penalty(state, ungrouped, ungrouped)]
    found = {grouping_at(grouped, at): at for at in starts if _is_allowed(state, at)}
    tried = {grouping: optima.of(grouping, at) for grouping, at in found.items()}
    unexplored = list(tried)
    while unexplored and optima.spent.evaluations < most_evaluations:
        here = tried[unexplored.pop()]
        regrouped = grouping_at(grouped, _by_penalty(state, here.values, ungrouped))
        for grouping in (regrouped, *_moves(state, here.values, ungrouped)):
            if grouping not in tried:
                tried[grouping] = optima.of(grouping, here.values)
                if tried[grouping].value < here.value:
                    unexplored.append(grouping)
                    break
    return min(tried, key=lambda grouping: tried[grouping].value)


def _other_points(state: SearchState, at: FactorValues, value_count: int) -> tuple[Array, bool]:
    """Return points that differ in the factors without groups, and whether they are the whole grid of those.

    They are if that is affordable. Otherwise they are `at` and its neighbours. The shape is (points, factors).
    """
    calibration, x = state.calibration, state.calibration.point_of(at)
    keys = {factor.key for factor in calibration.grouped}
    moves = np.array([each.key not in keys and each.step is not None for each in calibration.factors])
    moving = [each for each, is_moving in zip(calibration.factors, moves, strict=True) if is_moving]
    if not moving:
        return x[None], True
    grid = Grid(moving, (state.bounds[0][moves], state.bounds[1][moves]))
    is_whole = 0 < grid.count * value_count * state.objective.design_count <= SETTINGS.grouping_table_entries
    others = grid.points() if is_whole else np.vstack([x[moves], grid.neighbours(x[moves], in_pairs=False)])
    points = np.tile(x, (len(others), 1))
    points[:, moves] = others
    return points, is_whole


@dataclass(frozen=True)
class _PrintableValues:
    """The values of a factor that its table of penalties is to have."""

    values: Array
    #: Of shape (labels, values): whether the value is on that label's grid, or is one at which some label is held.
    is_printable: Array
    #: Whether these are all the values of the labels' grids.
    is_whole: bool


def _printable_values(state: SearchState, factor: GroupedFactor, at: FactorValues) -> _PrintableValues:
    free = [each for each in factor.entries if each.free]
    places = [state.calibration.places[each.name] for each in free]
    grid = Grid(free, (state.bounds[0][places], state.bounds[1][places]))
    is_whole = bool(grid.stepped.all() and grid.lengths.max() <= SETTINGS.most_printable_values)
    if is_whole:
        values = np.unique(grid.at_steps_above_low(np.arange(grid.lengths.max())[:, None]))
    else:
        values = np.unique(grid.nearest(_values_to_try(factor, at)[:, None]))
    held = [low for low, high in (range_of([each]) for each in factor.entries) if low == high]
    values = np.union1d(values, held)
    is_printable = np.ones((len(factor.entries), len(values)), bool)
    is_printable[[each.free for each in factor.entries]] = (grid.nearest(values[:, None]) == values[:, None]).T
    return _PrintableValues(values, is_printable | np.isin(values, held), is_whole)


def best_on_grid(state: SearchState, factor: GroupedFactor, at: FactorValues) -> tuple[list[Grouping], bool]:
    """The groupings of the best points of the grid by the tables, best first; and whether they cover the whole grid.

    Any other factors with groups keep their values `at`.
    """
    calibration = state.calibration
    printable = _printable_values(state, factor, at)
    values = printable.values
    points, has_all_points = _other_points(state, at, len(values))
    tables = penalty_tables(state, factor, points, values) + np.where(printable.is_printable, 0, np.inf)
    # With a value of its own for each label, the penalty is a lower bound for every grouping at that point.
    without_groups = tables.min(axis=2).sum(axis=1)
    totals: dict[Grouping, float] = {}
    is_complete = printable.is_whole and has_all_points
    for count, point in enumerate(without_groups.argsort(kind="stable")):
        if without_groups[point] >= min(totals.values(), default=np.inf):
            break
        if count == SETTINGS.most_tables_solved:
            is_complete = False
            break
        calibration.progress("Choosing the groups", 0, 0)
        if choice := best_choice(tables[point], factor.most_values):
            grouping = grouping_at(calibration.grouped, with_choice(at, factor, values, choice))
            totals[grouping] = min(choice.total, totals.get(grouping, np.inf))
    return sorted(totals, key=totals.__getitem__), is_complete
