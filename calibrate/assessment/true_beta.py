"""The true β of designs that an approximate method has assessed: by convolution if that is cheap, else by sampling."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Array, Values, mean_and_std, spread, take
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
#: A sample whose β scatters less than this cannot tell the slope of the true β against it, which then tends to 1.
_LEAST_SCATTER = 0.05
#: Up to this many designs, each has its true β.
_EVERY_DESIGN = 20_000
#: A larger population has it in a sample of this many designs.
_SAMPLE_SIZE = 2_000
#: With a costly limit state, only this many designs have it.
_COSTLY_SAMPLE_SIZE = 12
#: The most terms to convolve, for one set of factors.
_MOST_TERMS = 600
#: The most cases to sample one by one, where lines are not valid, for one set of factors.
_MOST_MIXTURES = 1_200
#: The most draws for one design, with plain formulas and with a costly limit state.
_MOST_DRAWS = 1 << 20
_MOST_COSTLY_DRAWS = 1 << 17
#: The most values of the limit state in one design's history, in the same two cases.
_MOST_VALUES = 1 << 29
_MOST_COSTLY_VALUES = 1 << 22
#: A case whose lines need more than this counts against the budget too.
_QUICK_DRAWS = 1 << 14


class CheckedBeta(NamedTuple):
    """The approximate β that a true β checks. Each field is by design."""

    beta: Array
    target: Values
    #: How far β is above the floor. The design in which that is least always gets a true β.
    margin: Array


class Screening(NamedTuple):
    """What is needed to skip the cases that cannot govern."""

    #: What the true β at other sizes has shown. It learns from each use.
    bounds: SizeBounds
    #: The approximate method's outcome at the present sizes.
    outcome: Outcome


@dataclass(frozen=True)
class TrueBeta:
    """The true β under one set of factors. Arrays are by design, and NaN where it was not sought or not found."""

    #: The name of the method.
    method: str
    #: The β that it checks, which is that of the problem's own method, and its target. They are there for every design.
    checked: Array
    checked_target: Values
    #: The weight of every design. They sum to 1.
    population_weights: Array
    #: The true β of the system that governs by it, and its error.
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

    def estimates(self, beta: Array, checked: Array) -> tuple[float, float] | None:
        """Return the population's weighted mean and standard deviation of a true β; or None if no design has it.

        `beta` is that true β by design, and `checked` is the method's, which every design has. The designs of a small
        sample differ far more in β than in the method's error. So the sample gives only a straight line from the
        method's β to the true one, which is then applied to the whole population. That is the regression estimator.
        """
        known = np.isfinite(beta[self.rows])
        if not self.weights[known].any():
            return None
        rows = self.rows[known]
        weights = self.weights[known] / self.weights[known].sum()
        mean, std = mean_and_std(beta[rows], weights)
        if len(rows) == len(beta) or not np.isfinite(checked).all():
            return mean, std
        sample_mean, sample_std = mean_and_std(checked[rows], weights)
        whole_mean, whole_std = mean_and_std(checked, self.population_weights)
        covariance = float(weights @ ((checked[rows] - sample_mean) * (beta[rows] - mean)))
        slope = (covariance + _LEAST_SCATTER**2) / (sample_std**2 + _LEAST_SCATTER**2)
        _, residual_std = mean_and_std(beta[rows] - slope * checked[rows], weights)
        return mean + slope * (whole_mean - sample_mean), float(np.hypot(slope * whole_std, residual_std))

    @property
    def figures(self) -> dict[str, float | None]:
        """The `estimates`, and the extremes and the number of the designs that have a true β."""
        beta = self.beta[self.rows]
        beta = beta[np.isfinite(beta)]
        mean, std = self.estimates(self.beta, self.checked) or (None, None)
        least, greatest = (float(beta.min()), float(beta.max())) if len(beta) else (None, None)
        return {"mean": mean, "std": std, "min": least, "max": greatest, "count": len(beta)}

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
    checked: CheckedBeta,
    targets: Array | None,
    floor: Values,
    screening: Screening | None = None,
) -> TrueBeta:
    """Return the true β of the systems of `analysis` at these sizes. `targets` has the shape (systems, designs).

    It is found by convolution if that is cheap and has an answer, and otherwise by sampling. In a large population
    every design is first sampled with few draws. Of those that need more, as many as the budget allows stand for the
    rest.
    """
    model = analysis.model
    rows, weights = _chosen(model, checked.margin, _is_costly(analysis))
    # With targets of their own, a system can govern without having the least β.
    needs_each = penalises_each(model.problem) and len(model.formulas) > 1
    least_governs = not needs_each and (targets is None or bool((targets == targets[0]).all()))
    effort = _effort(analysis, governing_only=least_governs)
    design_count = len(checked.beta)
    shape = len(analysis.systems), design_count
    systems = _Systems(analysis, sizes, beta=np.full(shape, np.nan), error=np.full(shape, np.nan))

    method = EXACT
    cut_short = 0
    if not _suits_convolution(analysis, len(rows)) or np.isnan(systems.find(rows, EXACT, effort).beta).any():
        method = SAMPLING
        most = max(_MOST_MIXTURES // len(analysis.systems), _COSTLY_SAMPLE_SIZE)
        is_budgeted = len(rows) > most and not model.problem.reliability.true_beta
        first_effort = replace(effort, blocks_only=True, most_draws=_QUICK_DRAWS) if is_budgeted else effort
        if screening and least_governs:
            status = systems.sample_those_that_may_govern(rows, first_effort, screening.bounds, screening.outcome)
        else:
            status = systems.find(rows, SAMPLING, first_effort).status
        waiting = np.flatnonzero((status == Status.OVER_BUDGET).any(axis=0))
        if len(waiting):
            served, weights = _within_budget(waiting, weights, most)
            systems.find(rows[served], SAMPLING, effort)
            left_out = np.setdiff1d(waiting, served)
            rows = np.delete(rows, left_out)
            weights = np.delete(weights, left_out)
            cut_short = len(left_out)

    governing = governing_system(systems.beta, targets)
    if model.costs and targets is not None:
        governing = weakest_of_tied(systems.beta, targets, systems.error)
    return TrueBeta(
        method=method,
        checked=checked.beta,
        checked_target=checked.target,
        population_weights=model.population.weights,
        beta=of_system(systems.beta, governing),
        error=of_system(systems.error, governing),
        target=np.zeros(design_count) if targets is None else of_system(targets, governing),
        rows=rows,
        weights=weights,
        shortfall=None if floor is None else _shortfall(systems.beta, systems.error, floor),
        cut_short=cut_short,
        limit_states={
            name: systems.beta[its_systems].min(axis=0)
            for name, its_systems in analysis.by_limit_state.items()
            if needs_each and len(its_systems)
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
        """Analyse the designs `rows`, and keep their β. `skipped` is by (case, design) over the whole population."""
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
        again = np.flatnonzero((skipped & ~is_clear).any(axis=0)[rows])
        if len(again):
            status[:, again] = self.find(rows[again], SAMPLING, effort).status
        bounds.remember(self.sizes.log_size, own.beta, self.beta, self.error)
        return status


def _effort(analysis: Analysis, governing_only: bool) -> Effort:
    if not analysis.model.is_plain:
        most_draws = _MOST_COSTLY_DRAWS
        most_values = _MOST_COSTLY_VALUES
    elif _has_later_year(analysis):
        # Few of the draws that fail do so in the last year.
        most_draws = 8 * _MOST_DRAWS
        most_values = _MOST_VALUES
    else:
        most_draws = _MOST_DRAWS
        most_values = _MOST_VALUES
    seed = analysis.effort.seed
    return Effort(seed, STANDARD_ERROR, most_draws, governing_only=governing_only, most_values=most_values)


def _shortfall(beta: Array, error: Array, floor: Values) -> Array:
    """Return by design the greatest floor − β, from arrays by (system, design).

    It is 0 within twice the error, so that a design that was calibrated onto the floor keeps it.
    """
    least = governing_system(beta - floor)
    shortfall = of_system(floor - beta, least)
    return np.where(np.abs(shortfall) <= 2 * of_system(error, least) + _ROUND_OFF, 0, shortfall)


def _has_later_year(analysis: Analysis) -> bool:
    return any(case.period and case.period.is_later_year for case in analysis.cases)


def _is_costly(analysis: Analysis) -> bool:
    timeline = analysis.model.timeline
    one_by_one = analysis.whole_history or _has_later_year(analysis)
    return not analysis.model.is_plain or one_by_one or bool(timeline and timeline.loads)


def _chosen(model: Model, margin: Array, is_costly: bool) -> tuple[Array, Array]:
    """Return the designs that get a true β, and their weights. A sample also holds that with the least `margin`."""
    weights = model.population.weights
    size = model.population.size
    if model.problem.reliability.true_beta or size <= (_COSTLY_SAMPLE_SIZE if is_costly else _EVERY_DESIGN):
        return np.arange(size), weights
    some, shares = spread(weights, _COSTLY_SAMPLE_SIZE if is_costly else _SAMPLE_SIZE)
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
    """Return at most `most` of the designs `waiting`, and new weights by which they stand for them all."""
    if len(waiting) <= most:
        return waiting, weights
    total = weights[waiting].sum()
    some, shares = spread(weights[waiting] if total else np.ones(len(waiting)), most)
    weights = weights.copy()
    weights[waiting[some]] = total * shares
    return waiting[some], weights
