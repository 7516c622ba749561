"""The search for the factors where some have `groups`.

A grouping ties labels together, which makes a smaller calibration for the six stages. Likely groupings are calibrated
first. Then the others are ruled out by branch and bound, or calibrated too. The rounded factors have a search of their
own, since another grouping may suit the grid better.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from calibrate.calibration import stages
from calibrate.calibration.calibration import AssessedFactors
from calibrate.calibration.grouping.branching import Branch, count_groupings, first_branch, open_groupings
from calibrate.calibration.grouping.optima import GroupingOptima, GroupingWork
from calibrate.calibration.grouping.proposals import best_on_grid, by_distance, likely_best, nearest_for_idle_labels
from calibrate.calibration.grouping.tables import label_weights
from calibrate.calibration.nlp.optimiser import Optimum
from calibrate.calibration.rounding.evaluated_points import tie
from calibrate.calibration.rounding.stage import round_to_grid
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS
from calibrate.errors import InputError, NoAnswerError, listed
from calibrate.model.factor_groups import Grouping, grouping_at


def search_with_groups(state: SearchState, rounds: bool = True) -> SearchState:
    """As `stages.search`. The calibration of the state that it returns has the best grouping."""
    if not state.calibration.grouped:
        return stages.search(state, rounds)
    groupings = _GroupingSearch(stages.search(state, rounds=False))
    if not state.calibration.has_derivatives:
        is_proven = groupings.search_without_derivatives()
        return groupings.result(is_proven, is_proven)
    is_proven = groupings.search_calibrated()
    has_steps = rounds and any(factor.step for factor in state.calibration.factors)
    return groupings.result(is_proven, groupings.search_rounded() if has_steps else None)


class _GroupingSearch:
    """It keeps the groupings that its `search_` methods calibrate and round, and `result` returns the best."""

    def __init__(self, ungrouped: SearchState) -> None:
        assert ungrouped.best is not None
        self._ungrouped = ungrouped
        #: The best factors without groups, whose objective no grouping can beat.
        self._ungrouped_best = ungrouped.best
        self._factors = ungrouped.calibration.grouped
        self._values = ungrouped.calibration.all_values(ungrouped.best.x)
        self._optima = GroupingOptima(ungrouped, GroupingWork())
        self._first_branch = first_branch(self._factors, self._values, label_weights(ungrouped))
        #: Whether one solve finds the optimum of a grouping, so that it can serve as a bound.
        self._has_bounds = ungrouped.calibration.has_derivatives and not ungrouped.is_irregular
        self._has_bounds &= len(ungrouped.rough_optima) <= 1
        #: The groupings that the method has calibrated, and of those the rounded; and why others had no answer.
        self._calibrated: dict[Grouping, SearchState] = {}
        self._rounded: dict[Grouping, SearchState] = {}
        self._failures: dict[Grouping, Exception] = {}

    def _calibrate(self, grouping: Grouping) -> None:
        if grouping in self._calibrated or grouping in self._failures:
            return
        tied = self._optima.state.tied(grouping)
        if self._has_bounds:
            start = tied.calibration.point_of(self._optima.of(grouping, self._values).values)
            tied = replace(tied, rough_optima=[Optimum(start, 0.0, 0.0)])
        try:
            self._calibrated[grouping] = stages.search(tied, rounds=False)
        except (InputError, NoAnswerError) as error:
            self._failures[grouping] = error

    def _round(self, grouping: Grouping) -> None:
        self._calibrate(grouping)
        if grouping in self._calibrated and grouping not in self._rounded:
            self._rounded[grouping] = stages.after(round_to_grid, self._calibrated[grouping])

    @property
    def _best(self) -> SearchState | None:
        states = (self._calibrated | self._rounded).values()
        return _first_of_least(states, lambda state: state.best)

    @property
    def _best_rounded(self) -> SearchState | None:
        return _first_of_least((self._calibrated | self._rounded).values(), lambda state: state.rounded)

    def _ceiling(self, best: AssessedFactors | None) -> float:
        """A grouping whose approximate objective is above this is no better than `best`."""
        if best is None:
            return np.inf
        state, calibration = self._optima.state, self._ungrouped.calibration
        beta_error = max(problem.approximation.error for problem in state.objective.problems)
        beta_error += SETTINGS.width_in_beta * calibration.widths(SETTINGS.solving_widths)[:2][-1]
        # The factors of `best` are those of its groups, but its objective depends on the designs alone.
        untied = replace(best, x=self._ungrouped_best.x)
        return best.value + calibration.objective_error(untied, beta_error) - calibration.objective_error(untied)

    def _is_as_good_as_ungrouped(self, best: AssessedFactors | None) -> bool:
        return bool(
            best
            and best.value
            <= self._ungrouped_best.value + self._ungrouped.calibration.tolerance(self._ungrouped_best) / 10
        )

    def _try_every_grouping(self, action: Callable[[Grouping], None]) -> bool:
        """Give every grouping to `action`, if no bound can be trusted and they are few. Return whether it did so."""
        if self._has_bounds or count_groupings(self._factors) > SETTINGS.most_groupings_in_full:
            return False
        for grouping in open_groupings(self._first_branch, lambda *_: True):
            action(grouping)
        return True

    def _branch_and_bound(self, ceiling: Callable[[], float], action: Callable[[Grouping], None]) -> bool:
        """`action` gets each grouping that may be below the `ceiling`. True if that was all of them."""
        if len(self._first_branch.waiting) > SETTINGS.most_labels_branched:
            return False
        optima, limit = self._optima, ceiling()
        most_evaluations = optima.spent.evaluations + SETTINGS.grouping_evaluations
        most_calibrated = len(self._calibrated) + len(self._failures) + SETTINGS.most_close_groupings
        is_cut_short = False

        def is_open(branch: Branch, parent: Branch) -> bool:
            nonlocal is_cut_short
            is_cut_short |= optima.spent.evaluations > most_evaluations
            is_cut_short |= len(self._calibrated) + len(self._failures) > most_calibrated
            if is_cut_short:
                return False
            return optima.of(branch.grouping, optima.of(parent.grouping, self._values).values).lower_bound < limit

        for grouping in open_groupings(self._first_branch, is_open):
            action(grouping)
            limit = ceiling()
        has_lost_one = any(optima.of(grouping, self._values).value < limit for grouping in self._failures)
        return self._has_bounds and not is_cut_short and not has_lost_one

    def search_calibrated(self) -> bool:
        """Calibrate the likeliest grouping and those that may beat it. Return whether the rest are ruled out."""
        self._calibrate(likely_best(self._optima, self._values))
        if (best := self._best) and self._is_as_good_as_ungrouped(best.best):
            return True
        if best and best.best:
            # The approximation is at its best near the factors at which it was corrected.
            objective = self._ungrouped.objective.corrected(best.best.assessments)
            self._optima = GroupingOptima(replace(self._ungrouped, objective=objective), self._optima.spent)
        return self._try_every_grouping(self._calibrate) or self._branch_and_bound(
            lambda: self._ceiling(self._best.best if self._best else None), self._calibrate
        )

    def search_rounded(self) -> bool:
        """Round the best grouping and those that may beat it on the grid. Return whether the rest are ruled out."""
        if (best := self._best) is None:
            return False
        self._round(best.calibration.grouping or frozenset())
        if self._try_every_grouping(self._round):
            return all(state.is_proven for state in self._rounded.values())

        def ceiling() -> float:
            return self._ceiling(self._best_rounded.rounded if self._best_rounded else None)

        def round_if_it_may_gain(grouping: Grouping) -> None:
            if grouping not in self._rounded and self._optima.of(grouping, self._values).lower_bound < ceiling():
                known = self._values_so_far() if self._best_rounded else {}
                if self._optima.has_rounded_below(grouping, ceiling(), known):
                    self._round(grouping)

        self._by_tables(round_if_it_may_gain)
        is_complete = self._branch_and_bound(ceiling, round_if_it_may_gain)
        return is_complete and all(state.is_proven for state in self._rounded.values())

    def search_without_derivatives(self) -> bool:
        """Do both searches in one, as only the grid is tried. Return whether the best grouping is proven."""
        self._calibrate(grouping_at(self._factors, by_distance(self._ungrouped, self._values)))
        if self._best and self._is_as_good_as_ungrouped(self._best.best):
            return bool(self._ungrouped.is_proven)
        if self._by_tables(self._calibrate) and self._is_sum_over_labels():
            return True
        return self._try_every_grouping(self._calibrate) and all(each.is_proven for each in self._calibrated.values())

    def _values_so_far(self) -> Mapping[str, float]:
        """The best rounded factors; or else the best; or else factors near the ungrouped ones."""
        if (state := self._best_rounded) and state.rounded:
            return state.calibration.all_values(state.rounded.x)
        if (state := self._best) and state.best:
            return state.calibration.all_values(state.best.x)
        return by_distance(self._ungrouped, self._values)

    def _by_tables(self, action: Callable[[Grouping], None]) -> bool:
        """`action` gets the best groupings on the grid, while that gains. True if they cover the whole grid."""
        before = None
        for _ in range(SETTINGS.most_close_groupings):
            if (start := self._values_so_far()) == before:
                break
            before = start
            for factor in self._factors:
                groupings, is_whole = best_on_grid(self._optima.state, factor, self._values_so_far())
                for grouping in groupings[:1]:
                    action(grouping)
                if is_whole and len(self._factors) == 1:
                    return not any(grouping in self._failures for grouping in groupings[:1])
        return False

    def _is_sum_over_labels(self) -> bool:
        """Whether the tables are the whole problem: exact, and with nothing else that ties the labels together."""
        calibration, objective = self._ungrouped.calibration, self._ungrouped.objective
        labels = {each.name for factor in self._factors for each in factor.entries}
        return (
            not calibration.relations
            and objective.problem_weights is not None
            and all(problem.approximation.is_exact for problem in objective.problems)
            and not any(designs.penalty.takes_worst for designs in calibration.problems)
            and all(labels.isdisjoint(designs.sizer.inputs) for designs in calibration.problems)
        )

    def _with_idle_labels_settled(self, state: SearchState, is_rounded: bool) -> SearchState:
        """No design decides the group of a label without weight, so it takes the value nearest its current one."""
        found = state.rounded if is_rounded else state.best
        assert found is not None
        values, weights = state.calibration.all_values(found.x), label_weights(self._ungrouped)
        grouping = grouping_at(self._factors, nearest := nearest_for_idle_labels(self._factors, values, weights))
        if nearest == values:
            return state
        if is_rounded and state.calibration.has_derivatives:
            self._round(grouping)
        else:
            self._calibrate(grouping)
        other = (self._calibrated | self._rounded).get(grouping)
        rival = other and (other.rounded if is_rounded else other.best)
        return (
            other if other and rival and rival.value <= found.value + state.calibration.tolerance(found) / 10 else state
        )

    def result(self, is_proven: bool, is_rounding_proven: bool | None) -> SearchState:
        if (best := self._best) is None:
            keys = listed(f"factors.{factor.key}.groups" for factor in self._factors)
            reason = f" With the likeliest: {next(iter(self._failures.values()))}" if self._failures else ""
            finding = "there is no grouping" if is_proven else "the search found no grouping"
            raise NoAnswerError(f"{keys}: {finding} that keeps the bounds, the floor and the constraints.{reason}")
        rounded = self._best_rounded and self._with_idle_labels_settled(self._best_rounded, is_rounded=True)
        best = self._with_idle_labels_settled(best, is_rounded=False)
        return replace(
            best,
            is_grouping_proven=is_proven,
            rounded=rounded.rounded if rounded else None,
            rounded_state=rounded,
            is_proven=is_rounding_proven,
            solver_work=(*self._ungrouped.solver_work, *self._optima.spent.solver_work, *best.solver_work),
        )


def _first_of_least(
    states: Iterable[SearchState], factors_of: Callable[[SearchState], AssessedFactors | None]
) -> SearchState | None:
    values = [(factors.value, state) for state in states if (factors := factors_of(state))]
    least = min((value for value, _ in values), default=np.inf)
    return next((state for value, state in values if value <= least + tie(least)), None)
