"""β of a history, of a later year, or given evidence, for a block of designs: a score's mean over a probability."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.distributions.families import log_density
from calibrate.reliability.conditional import year_pairs
from calibrate.reliability.events import ByPeriod, Failure, History, LastYear, WorstYear, failure_in
from calibrate.reliability.form.search import form
from calibrate.reliability.methods.method import Hints
from calibrate.reliability.sampling import importance
from calibrate.reliability.sampling.centres import centres_of
from calibrate.reliability.sampling.histories import alike_designs, history_score
from calibrate.reliability.sampling.importance import Sample, SamplingGoal, Score, mean_and_error
from calibrate.reliability.sampling.segments import Lines, Segments, surfaces_of
from calibrate.reliability.space import LimitStateInU

#: Lines give the slope where they misjudge less than this share of Pf.
_MISJUDGED = 0.01
#: A slope with a larger relative error than this is not used.
_SLOPE_ERROR = 0.1
#: No stated error is below this, since the draws cannot show so small a fault in the lines.
_LEAST_ERROR = 2e-4


class Probability(NamedTuple):
    """By design: a probability, its standard error, and its derivative by ln z, which is NaN if it is not known."""

    value: Array
    error: Array
    slope: Array

    @classmethod
    def certain(cls, size: int) -> Probability:
        return cls(np.ones(size), np.zeros(size), np.zeros(size))

    def take(self, rows: Array) -> Probability:
        return Probability(self.value[rows], self.error[rows], self.slope[rows])


class SampledBeta(NamedTuple):
    """The result of `conditional_beta`. Arrays are by design."""

    #: It is +∞ where no failure is met, and NaN where the wanted error is out of reach.
    beta: Array
    error: Array
    #: dβ/d(ln z). It is NaN where the draws do not give it.
    slope: Array
    #: The share of Pf that lines misjudged or did not cover.
    share_without_lines: Array


def _fails(event: Failure, u: Array) -> Array:
    return ~np.all([leaf.g.value(u) > 0 for leaf in event.leaves()], axis=0)


def _axes_of(states: Sequence[LimitStateInU]) -> list[int]:
    return sorted({axis for g in states for axis in g.axes})


@dataclass(frozen=True)
class _FailureScore(Score):
    """1 where the event fails. Of a last year, its mean is Pf(T) − Pf(T − 1).

    The means of its weighted terms are dPf/d(ln z), the part of Pf that lines misjudged or did not cover, and Pf.
    """

    event: Failure | LastYear
    slopes: bool
    components = 3

    @property
    def axes(self) -> Sequence[int]:
        return _axes_of([leaf.g for leaf in self.event.leaves()])

    @cached_property
    def _surfaces(self) -> list[list[LimitStateInU]]:
        """Those of the failure, and of a last year then those of the failure before it."""
        event = self.event
        failures = [event.by_end, event.before] if isinstance(event, LastYear) else [event]
        return [surfaces_of(failure) for failure in failures]

    def take(self, rows: Array) -> _FailureScore:
        return replace(self, event=self.event.take(rows))

    def values(self, u: Array, random: np.random.Generator) -> Array:
        failed_before = _fails(self.event.before, u) if isinstance(self.event, LastYear) else 0
        return 1.0 * _fails(failure_in(self.event), u)[None] - failed_before

    def _segments(self, sample: Sample) -> tuple[Lines, Segments]:
        lines = Lines.through(sample, self._surfaces[0])
        segments = lines.cut(self._surfaces[0], partial(_fails, failure_in(self.event)))
        if isinstance(self.event, LastYear):
            segments = segments.without(lines.cut(self._surfaces[1], partial(_fails, self.event.before)))
        return lines, segments

    def weighted(self, sample: Sample) -> Array:
        no_slope = np.full(sample.u.shape[1:], np.nan)
        if not all(self._surfaces):
            terms = super().weighted(sample)[0]
            return np.array([no_slope, np.abs(terms), terms])
        lines, segments = self._segments(sample)
        slope = lines.slope(segments) * lines.line_weights if self.slopes else no_slope
        correction = segments.correction * lines.weights
        return np.array([slope, np.abs(correction), segments.probability * lines.line_weights + correction])

    def to_fit(self, sample: Sample) -> tuple[Array, Array]:
        if not all(self._surfaces):
            return super().to_fit(sample)
        lines, segments = self._segments(sample)
        typical_points = lines.typical_points(segments)[sample.axes].transpose(2, 0, 1)
        weights = np.vstack([segments.probability * lines.line_weights, segments.correction * lines.weights])
        return np.concatenate([typical_points, sample.points], axis=2), np.abs(weights).T


@dataclass(frozen=True)
class _PeriodsScore(Score):
    """With a component for each of several periods, which is 1 where any mode fails in that period."""

    modes: tuple[ByPeriod, ...]
    components: int

    @property
    def axes(self) -> Sequence[int]:
        return _axes_of([mode.g for mode in self.modes])

    @property
    def columns(self) -> int:
        return self.components

    @property
    def cost(self) -> float:
        return self.components

    def take(self, rows: Array) -> _PeriodsScore:
        return replace(self, modes=tuple(mode.take(rows) for mode in self.modes))

    def values(self, u: Array, random: np.random.Generator) -> Array:
        in_each_period = u.repeat(self.components, axis=-1)
        fails = ~np.all([mode.g.value(in_each_period) > 0 for mode in self.modes], axis=0)
        return 1.0 * fails.reshape(*u.shape[1:], self.components).transpose(2, 0, 1)


def _score_of(event: Failure | LastYear, hints: Hints) -> tuple[Score, Array]:
    """A score whose last component has the mean Pf, or of a last year Pf(T) − Pf(T − 1); and its centres."""
    by_end = failure_in(event)
    if isinstance(by_end, History):
        return history_score(by_end, hints, "last_year" if isinstance(event, LastYear) else "period")
    centres = centres_of([hints.forms[leaf.case] for leaf in by_end.leaves()])
    return _FailureScore(event, hints.slopes), np.concatenate(centres, axis=1)


def _score_by_period(event: WorstYear, hints: Hints) -> tuple[Score, Array, Array]:
    """A score with a component for the Pf of each of several periods, its centres, and the periods' rising lengths."""
    if isinstance(event.by_end, History):
        return *history_score(event.by_end, hints, "by_each_year"), np.arange(event.by_end.years) + 1
    periods = event.by_period[0].periods
    last_periods = (np.arange(len(hints.designs)) + 1) * len(periods) - 1
    whole_life = [form(mode.g.take(last_periods)) for mode in event.by_period]
    centres = centres_of([*whole_life, *(hints.forms[leaf.case] for leaf in event.by_end.leaves())])
    return _PeriodsScore(event.by_period, len(periods)), np.concatenate(centres, axis=1), periods


def _failure_probability(means: Array) -> tuple[Probability, Array]:
    """Return Pf from the means of a score of `_score_of`, and the share of it that was found without lines.

    `means` has the shape (components, replicates, designs). The number of components tells what they are:

    1. Pf, of a history.
    2. dPf/d(ln z) and Pf, of a history whose score gives a slope.
    3. dPf/d(ln z), the part of Pf that was found without lines, and Pf, of a `_FailureScore`.
    """
    value, error = mean_and_error(means[-1])
    slope, without_lines = np.full(len(value), np.nan), np.ones(len(value))
    if len(means) > 1:
        slope, slope_error = mean_and_error(means[0])
        slope[slope_error > _SLOPE_ERROR * np.maximum(np.abs(slope), value)] = np.nan
    if len(means) == 3:
        without_lines = means[1].mean(axis=0) / value
        slope[~(without_lines < _MISJUDGED)] = np.nan
    return Probability(value, error, slope), without_lines


def _beta_of(failure: Array, failure_error: Array, condition: Array, condition_error: Array) -> tuple[Array, Array]:
    """Return β of the probability `failure` over the probability `condition`, and the standard error of that β."""
    pf = np.maximum(failure, 0) / condition
    beta = -special.ndtri(pf)
    error = np.hypot(failure_error, pf * condition_error) / condition / np.exp(log_density(beta))
    return beta, np.where(pf == 0, 0.0, np.maximum(error, _LEAST_ERROR))


def _worst_year(event: WorstYear, hints: Hints, evidence: Probability) -> Array:
    """The least β of all the years, the first among them, each given survival until then; and its error."""
    score, centres, periods = _score_by_period(event, hints)
    year_end, year_start = year_pairs(np.append(0, periods))

    def worst(means: Array, rows: Array) -> Array:
        failed = np.concatenate([np.zeros_like(means[:1]), means])
        failed_before, before_error = mean_and_error(failed[year_start])
        failed_in_year, in_year_error = mean_and_error(failed[year_end] - failed[year_start])
        survived = evidence.value[rows] - failed_before
        survived_error = np.hypot(evidence.error[rows], before_error)
        beta, error = _beta_of(failed_in_year, in_year_error, survived, survived_error)
        year = beta.argmin(axis=0), np.arange(len(rows))
        return np.array([beta[year], error[year]])

    return importance.estimate(score, centres, SamplingGoal(worst, hints.effort.error), hints)


def _survival(before: Failure, hints: Hints, evidence: Probability) -> Probability:
    """The probability that the evidence holds and `before` does not fail."""

    def survival(means: Array, rows: Array) -> Array:
        failed = _failure_probability(means)[0]
        survived = evidence.value[rows] - failed.value
        relative_error = np.where(survived > 0, failed.error / survived, np.inf)
        return np.array([survived, relative_error, evidence.slope[rows] - failed.slope])

    goal = SamplingGoal(survival, hints.effort.error / 2, figures=3)
    survived, relative_error, slope = importance.estimate(*_score_of(before, hints), goal, hints)
    return Probability(survived, np.hypot(evidence.error, relative_error * survived), slope)


def _given(event: Failure | LastYear, hints: Hints, condition: Probability) -> Array:
    """Return the fields of `SampledBeta` as four rows, for the probability of the event over that of `condition`."""

    def beta_of(means: Array, rows: Array) -> Array:
        failure, without_lines = _failure_probability(means)
        given = condition.take(rows)
        beta, error = _beta_of(failure.value, failure.error, given.value, given.error)
        pf_slope = (failure.slope - failure.value / given.value * given.slope) / given.value
        return np.array([beta, error, -pf_slope / np.exp(log_density(beta)), without_lines])

    return importance.estimate(*_score_of(event, hints), SamplingGoal(beta_of, hints.effort.error, figures=4), hints)


def conditional_beta(event: Failure | LastYear, hints: Hints, evidence: Probability) -> SampledBeta:
    """Return β of the event, given the evidence, and for a last year also given survival until then.

    `evidence` is the probability of the evidence, which is 1 where there is none.
    """
    figures = np.full((4, len(hints.designs)), np.nan)
    failure = failure_in(event)
    for rows in alike_designs(failure) if isinstance(failure, History) else [np.arange(len(hints.designs))]:
        part, its_hints, condition = event.take(rows), hints.take(event, rows), evidence.take(rows)
        if isinstance(part, WorstYear) and (part.by_period or isinstance(part.by_end, History)):
            figures[:2, rows] = _worst_year(part, its_hints, condition)
            continue
        if isinstance(part, LastYear):
            condition = _survival(part.before, its_hints, condition)
        if len(possible := np.flatnonzero(condition.value > 0)):
            its_hints = its_hints.take(part, possible)
            figures[:, rows[possible]] = _given(part.take(possible), its_hints, condition.take(possible))
    return SampledBeta(*figures)
