"""The true β of designs that an approximate method has assessed: by convolution if that is cheap, else by sampling."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from calibrate.arrays import Array, Values, spread, take, weighted_figures
from calibrate.assessment.analysis import Analysis, Outcome
from calibrate.assessment.governing import governing_system, of_system, weakest_of_tied
from calibrate.assessment.size_bound import SizeBounds
from calibrate.model.model import Model
from calibrate.model.targets import penalises_each
from calibrate.reliability.methods.method import Effort
from calibrate.reliability.methods.registry import EXACT, SAMPLING
from calibrate.reliability.points import Status
from calibrate.sizing.sizes import Sizes

STANDARD_ERROR = 0.005
_ROUND_OFF = 1e-4
#: Up to this many designs, each has its true β. A larger population, or a costly limit state, has a spread.
_EVERY_DESIGN, _SPREAD, _COSTLY_SPREAD = 20_000, 2_000, 12
#: The budgets of one set of factors: terms to convolve, and cases to sample one by one where lines are not valid.
_MOST_TERMS, _MOST_MIXTURES = 600, 1_200
#: The most draws for one design, with plain formulas and with a costly limit state.
_MOST_DRAWS, _MOST_COSTLY_DRAWS = 1 << 20, 1 << 17
#: The same for the values of the limit state in one design's history.
_MOST_VALUES, _MOST_COSTLY_VALUES = 1 << 29, 1 << 22
#: A case whose lines need more than this counts against the budget too.
_QUICK_DRAWS = 1 << 14


@dataclass(frozen=True)
class TrueBeta:
    """Arrays by design, which are NaN where the true β was not sought or not found."""

    #: The name of the method.
    method: str
    #: The β that it checks, which is that of the problem's own method, and its target. They are there for every design.
    checked: Array
    checked_target: Values
    #: Of the system that governs by the true β, and its error.
    beta: Array
    error: Array
    #: That system's target, which is 0 where the problem has none.
    target: Array
    #: The designs in which it was sought, and the share of the population's weight that each stands for.
    rows: Array
    weights: Array
    #: How far the least true β of each design is below `min_beta`, negative above it; None without a floor.
    #: It is 0 where the difference is within twice the error.
    shortfall: Array | None
    #: The number of designs that should have had it, and were left out when the budget was spent.
    cut_short: int
    #: Where each limit state has a penalty, the true β of each.
    limit_states: dict[str, Array] = field(default_factory=dict)

    @property
    def comparable(self) -> Array:
        """The checked β in the designs `rows`. Where another target governs by the true β, it is moved to that."""
        return (self.checked + self.target - self.checked_target)[self.rows]

    @property
    def differences(self) -> Array:
        """The checked β less the true β, in the designs `rows`."""
        return self.comparable - self.beta[self.rows]

    @property
    def difference(self) -> float:
        """The weighted mean of those that are known. NaN if none is."""
        known = np.isfinite(self.beta[self.rows])
        weights = self.weights[known]
        return float(np.average(self.differences[known], weights=weights)) if weights.any() else np.nan

    def mean_of(self, beta: Array) -> float | None:
        """The weighted mean of a true β by design, over the designs that have it."""
        known = np.isfinite(beta[self.rows])
        return (
            float(np.average(beta[self.rows][known], weights=self.weights[known]))
            if self.weights[known].any()
            else None
        )

    @property
    def figures(self) -> dict[str, float | None]:
        """The weighted mean and standard deviation, the extremes, and the number of designs that have it."""
        known = np.isfinite(self.beta[self.rows])
        beta, weights = self.beta[self.rows][known], self.weights[known]
        figures: dict[str, float | None] = dict.fromkeys(("mean", "std", "min", "max"))
        if weights.any():
            figures = weighted_figures(beta, weights / weights.sum())
        elif len(beta):
            figures.update(min=float(beta.min()), max=float(beta.max()))
        return {**figures, "count": len(beta)}

    @property
    def keeps_floor(self) -> bool | None:
        """Whether no design that has a true β is below `min_beta` by it. None without a floor, or without any."""
        if self.shortfall is None or np.isnan(self.shortfall).all():
            return None
        return not (self.shortfall > 0).any()


def has_true_beta(analysis: Analysis) -> bool:
    """Whether a true β is given beside that of the analysis' own method."""
    return not analysis.traits.is_true and analysis.model.problem.reliability.true_beta is not False


def has_history_check(analysis: Analysis) -> bool:
    """Whether the β of the whole history is found beside that of the analysis' combinations."""
    model = analysis.model
    if model.timeline is None or analysis.whole_history or model.problem.reliability.true_beta is False:
        return False
    # The largest value of the only load is its whole history.
    is_history = len(model.timeline.loads) == 1 and not model.timeline.age and len(model.cases) == len(model.formulas)
    return not (is_history and analysis.traits.is_true)


def true_beta_of(
    analysis: Analysis,
    sizes: Sizes,
    checked: tuple[Array, Values],
    margin: Array,
    targets: Array | None,
    floor: Values,
    earlier: tuple[SizeBounds, Outcome] | None = None,
) -> TrueBeta:
    """At these sizes, beside the approximate β and its target, which are `checked`.

    The design with the least `margin` has it in any case. Those are by design, and `targets` by (system, design).

    `earlier` holds what the true β at other sizes has shown, and the analysis' own outcome at these. It spares the
    cases that cannot govern, and learns from this call.
    """
    model = analysis.model
    rows, weights = _chosen(model, margin, _is_costly(analysis))
    # With targets of their own, a system can govern without having the least β.
    needs_each = penalises_each(model.problem) and len(model.formulas) > 1
    least_governs = not needs_each and (targets is None or bool((targets == targets[0]).all()))
    effort = _effort(analysis, governing_only=least_governs)
    systems = _Systems(analysis, sizes, *np.full((2, len(analysis.systems), len(margin)), np.nan))

    method, cut_short = EXACT, 0
    if not _suits_convolution(analysis, len(rows)) or np.isnan(systems.find(rows, EXACT, effort).beta).any():
        method = SAMPLING
        most = max(_MOST_MIXTURES // len(analysis.systems), _COSTLY_SPREAD)
        is_budgeted = len(rows) > most and not model.problem.reliability.true_beta
        first_effort = replace(effort, blocks_only=True, most_draws=_QUICK_DRAWS) if is_budgeted else effort
        if earlier and least_governs:
            status = systems.sample_those_that_may_govern(rows, first_effort, *earlier)
        else:
            status = systems.find(rows, SAMPLING, first_effort).status
        if len(waiting := np.flatnonzero((status == Status.OVER_BUDGET).any(axis=0))):
            served, weights = _within_budget(waiting, weights, most)
            systems.find(rows[served], SAMPLING, effort)
            left_out = np.setdiff1d(waiting, served)
            rows, weights, cut_short = np.delete(rows, left_out), np.delete(weights, left_out), len(left_out)

    governing = governing_system(systems.beta, targets)
    if model.costs and targets is not None:
        governing = weakest_of_tied(systems.beta, targets, systems.error)
    return TrueBeta(
        method=method,
        checked=checked[0],
        checked_target=checked[1],
        beta=of_system(systems.beta, governing),
        error=of_system(systems.error, governing),
        target=np.zeros(len(margin)) if targets is None else of_system(targets, governing),
        rows=rows,
        weights=weights,
        shortfall=None if floor is None else _shortfall(systems.beta, systems.error, floor),
        cut_short=cut_short,
        limit_states={
            name: systems.beta[each].min(axis=0)
            for name, each in analysis.by_limit_state.items()
            if needs_each and len(each)
        },
    )


@dataclass(frozen=True)
class _Systems:
    """The true β of each system at some sizes, and its error, as far as they have been found."""

    analysis: Analysis
    sizes: Sizes
    #: Of shape (systems, designs), and filled in place. β is NaN until it is found, and +∞ where it was skipped.
    beta: Array
    error: Array

    def find(self, rows: Array, method: str, effort: Effort, skipped: Array | None = None) -> Outcome:
        """In the designs `rows`. `skipped` is by (case, design) over the whole population."""
        outcome = self.analysis.evaluate(
            self.sizes.take(rows), rows, method, wide=False, effort=effort, skipped=take(skipped, rows)
        )
        self.beta[:, rows] = outcome.beta
        self.error[:, rows] = outcome.error
        return outcome

    def sample_those_that_may_govern(self, rows: Array, effort: Effort, bounds: SizeBounds, own: Outcome) -> Array:
        """Sample the designs `rows`, but for the cases that `bounds` shows to lie above another of the same design.

        `own` is the outcome of the analysis' own method at these sizes. The result is the status by (case, row).
        """
        least_beta = bounds.least_beta(self.sizes.log_size, own.slope)
        skipped = bounds.likely_clear(least_beta, own.beta)
        status = self.find(rows, SAMPLING, effort, skipped).status
        is_clear = least_beta > self.beta.min(axis=0)
        if len(again := np.flatnonzero((skipped & ~is_clear).any(axis=0)[rows])):
            status[:, again] = self.find(rows[again], SAMPLING, effort).status
        bounds.remember(self.sizes.log_size, own.beta, self.beta, self.error)
        return status


def _effort(analysis: Analysis, governing_only: bool) -> Effort:
    if not analysis.model.is_plain:
        most_draws, most_values = _MOST_COSTLY_DRAWS, _MOST_COSTLY_VALUES
    elif _has_last_year(analysis):
        # Few of the draws that fail do so in the last year.
        most_draws, most_values = 8 * _MOST_DRAWS, _MOST_VALUES
    else:
        most_draws, most_values = _MOST_DRAWS, _MOST_VALUES
    seed = analysis.effort.seed
    return Effort(seed, STANDARD_ERROR, most_draws, governing_only=governing_only, most_values=most_values)


def _shortfall(beta: Array, error: Array, floor: Values) -> Array:
    """By design, from arrays by (system, design). A design that was calibrated onto the floor keeps it."""
    least = governing_system(beta - floor)
    shortfall = of_system(floor - beta, least)
    return np.where(np.abs(shortfall) <= 2 * of_system(error, least) + _ROUND_OFF, 0, shortfall)


def _has_last_year(analysis: Analysis) -> bool:
    return any(case.period and case.period.is_later_year for case in analysis.cases)


def _is_costly(analysis: Analysis) -> bool:
    timeline = analysis.model.timeline
    one_by_one = analysis.whole_history or _has_last_year(analysis)
    return not analysis.model.is_plain or one_by_one or bool(timeline and timeline.loads)


def _chosen(model: Model, margin: Array, is_costly: bool) -> tuple[Array, Array]:
    """The designs that get a true β, and their weights. A spread also holds the design with the least `margin`."""
    weights, size = model.population.weights, model.population.size
    if model.problem.reliability.true_beta or size <= (_COSTLY_SPREAD if is_costly else _EVERY_DESIGN):
        return np.arange(size), weights
    some, shares = spread(weights, _COSTLY_SPREAD if is_costly else _SPREAD)
    rows = np.union1d(some, [margin.argmin()])
    weights = np.zeros(len(rows))
    weights[np.searchsorted(rows, some)] = shares
    return rows, weights


def _suits_convolution(analysis: Analysis, count: int) -> bool:
    model = analysis.model
    if model.runs_python or model.is_system or model.evidence:
        return False
    if analysis.whole_history:
        return not model.no_convolution_of_history()
    return count * len(model.cases) * len(model.random) <= _MOST_TERMS and not model.no_convolution()


def _within_budget(waiting: Array, weights: Array, most: int) -> tuple[Array, Array]:
    """At most `most` of the designs `waiting`, and new weights by which they stand for them all."""
    if len(waiting) <= most:
        return waiting, weights
    total = weights[waiting].sum()
    some, shares = spread(weights[waiting] if total else np.ones(len(waiting)), most)
    weights = weights.copy()
    weights[waiting[some]] = total * shares
    return waiting[some], weights
