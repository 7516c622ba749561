"""The most harmful age of a period, and the worst year of a life, in each design.

Under Turkstra's rule the loads take their extremes in the period while the structure has its most harmful age. That
is the end of the period, unless the limit state can recover. FORM tries the end of every year, and the problem's own
method then analyses the age and the year that FORM has found. FORM cannot rank the ages under evidence, which may
leave only a thin wedge behind a design point, so there they are sampled.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from calibrate.arrays import Array, blocks
from calibrate.assessment.limit_states import limit_state_of
from calibrate.cancellation import checkpoint
from calibrate.model.cases import Case, Exposure
from calibrate.model.model import Model
from calibrate.reliability.conditional import Beta, any_of_independent, in_last_year, year_pairs
from calibrate.reliability.events import ByPeriod, Leaf
from calibrate.reliability.form.search import form
from calibrate.reliability.methods.method import Effort, Hints
from calibrate.reliability.methods.registry import METHODS, SAMPLING
from calibrate.reliability.space import HORIZON, LimitStateInU
from calibrate.reliability.systems.series import series_by_bounds
from calibrate.sizing.sizes import Sizes

#: A year's probability is the difference of two that are nearly the same, so its design points are found closely.
_TOLERANCE = 1e-5
#: Two ages whose β differ by less than this are as harmful as each other, and the later one is taken.
_SAME_BETA = 1e-9
#: Pairs of a design and a year in one FORM analysis.
_PAIRS_AT_ONCE = 8192
#: The standard error in β to which the ages are sampled.
_RANKING_ERROR = 0.01
#: Two ages whose sampled β differ by less than this are ranked by FORM.
_RANKING_NOISE = 0.025
#: An age whose β is this far above another's adds too little to it, or to its worst year, to need its own closely.
_NEGLIGIBLE = 1.0
#: A point this far behind a design point, in standard deviations, is clearly one of failure.
_BEHIND = 0.05


@dataclass(frozen=True)
class Exposures:
    """The years of loading and the ages at which one system's cases are analysed, by the number of the case."""

    #: Up to the end of the period, or of the year that β is for.
    by_end: dict[int, Exposure]
    #: For the β of a later year: the same up to a year before.
    before: dict[int, Exposure] = field(default_factory=dict)
    #: For the worst year under evidence, where FORM cannot tell it: each case up to the end of every year.
    by_period: tuple[ByPeriod, ...] = ()


@dataclass(frozen=True)
class AgeSearch:
    """Finds the most harmful ages of the `designs` at their `sizes`. The `hard` cases get FORM's wide search."""

    model: Model
    sizes: Sizes
    designs: Array
    hard: Collection[int]

    def exposures(self, cases: Mapping[int, Case], whole_history: bool) -> Exposures:
        """Return the exposures of one system's `cases`, which are by number and share their period."""
        period = next(iter(cases.values())).period
        assert period is not None
        ends = period.year_ends
        ages = {index: self._most_harmful_ages(index, case, ends, whole_history) for index, case in cases.items()}

        def up_to(place: Array | int) -> dict[int, Exposure]:
            """Return the exposures up to `ends[place]`. `place` is one position, or an array by design."""
            exposures = {}
            for index, table in ages.items():
                age = ends[place] if table is None else table[np.arange(len(self.designs)), place]
                exposures[index] = Exposure(ends[place], age)
            return exposures

        if period.measure == "period":
            return Exposures(up_to(-1))
        year_end, year_start = year_pairs(ends)
        if period.measure == "last_year":
            return Exposures(up_to(year_end[-1]), up_to(year_start[-1]))

        states = {index: self._by_age(case, ends, ages[index]) for index, case in cases.items()}
        beta = self._system_beta(states, whole_history)
        no_slope = np.zeros(())
        by_end = Beta(beta[:, year_end], no_slope, no_slope)
        before = Beta(beta[:, year_start], no_slope, no_slope)
        # A year that adds no failure has an infinite β. One without an answer is chosen, so that the method says why.
        worst = in_last_year(by_end, before).value.argmin(axis=1)
        needs_every_year = self.model.evidence is not None and not whole_history
        by_period = tuple(ByPeriod(ends, g) for g in states.values()) if needs_every_year else ()
        return Exposures(up_to(year_end[worst]), up_to(year_start[worst]), by_period)

    def fails_in_other_ways(self, index: int, case: Case, annual_beta: Array) -> Array:
        """Return a mask of the designs whose most harmful age so far does not hold all failures of the other ages.

        A member that is replaced is one such. Each age is compared with the most harmful one before it: the less
        harmful of the two must fail only where the other does too, unless it is negligible beside `annual_beta`.
        """
        assert case.period is not None
        ends = case.period.year_ends
        g = self._at_each_age(case, ends)
        beta, alpha = self._form(index, g)
        # These are places along the last axis of g, of shape (designs × (ages − 1),).
        places = np.arange(g.size).reshape(beta.shape)
        later = places[:, 1:].ravel()
        earlier = (places[:, :1] + _least_so_far(beta)[:, :-1]).ravel()
        beta = beta.ravel()
        is_later_worse = beta[later] <= beta[earlier]
        milder = np.where(is_later_worse, earlier, later)
        worse = np.where(is_later_worse, later, earlier)
        with np.errstate(all="ignore"):
            failing_point = -(beta[milder] + _BEHIND) * alpha[:, milder]
            is_shared = g.take(worse).value(failing_point) <= 0
        limit = np.where(np.isnan(annual_beta), np.inf, annual_beta + _NEGLIGIBLE)
        matters = beta[milder] < np.repeat(limit, len(ends) - 1)
        return (matters & ~is_shared).reshape(len(self.designs), -1).any(axis=1)

    def _most_harmful_ages(self, index: int, case: Case, ends: Array, whole_history: bool) -> Array | None:
        """Return the most harmful age up to each of the `ends`, of shape (designs, ends); or None if that is the end.

        The ages are ranked by their β under the loads of the longest period. For a history they are only a guide.
        """
        assert self.model.timeline is not None
        if case.limit_state not in self.model.timeline.recovering:
            return None
        g = self._at_each_age(case, ends)
        # An age without an answer is chosen, so that the method says why.
        by_form = np.nan_to_num(self._form(index, g)[0], nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        if self.model.evidence is None or whole_history:
            return ends[_least_so_far(by_form)]
        return ends[_least_so_far_by_sampling(by_form, self._sampled(index, g, by_form))]

    def _sampled(self, index: int, g: LimitStateInU, by_form: Array) -> Array:
        """Return the sampled β of a g from `_at_each_age`, with FORM's β at the ages that cannot matter.

        The result and `by_form` have the shape (designs, ages).
        """
        count, age_count = by_form.shape
        beta = by_form.copy()
        least = np.full(count, np.inf)
        method = METHODS[SAMPLING]()
        effort = Effort(self.model.problem.reliability.seed, _RANKING_ERROR)
        # The likeliest ages go first, so that they rule out most of the others.
        for places in np.argsort(by_form, axis=1, kind="stable").T:
            checkpoint()
            its_form = by_form[np.arange(count), places]
            rows = np.flatnonzero(np.isfinite(its_form) & (its_form < least + _NEGLIGIBLE))
            if not len(rows):
                continue
            at_age = g.take(rows * age_count + places[rows])
            forms = {index: form(at_age, index in self.hard, regions=True)}
            ceiling = least[rows] + _NEGLIGIBLE
            hints = Hints(forms, self.designs[rows], tuple(self.model.random), effort, {}, ceiling=ceiling)
            sampled = method.estimate(Leaf(index, at_age), hints).beta
            beta[rows, places[rows]] = np.where(np.isnan(sampled), its_form[rows], sampled)
            least[rows] = np.fmin(least[rows], sampled)
        return beta

    def _at_each_age(self, case: Case, ends: Array) -> LimitStateInU:
        """Return `_by_age` at each of the ages `ends`, under the loads of the longest period."""
        return self._by_age(case, np.full(len(ends), ends[-1]), ends)

    def _by_age(self, case: Case, years: Array, ages: Array | None) -> LimitStateInU:
        """Return g of every design with each of several exposures, which vary fastest along its last axis.

        `years` has the shape (exposures,), and `ages` that or (designs, exposures). Without `ages` they are the years.
        """
        shape = len(self.designs), len(years)
        places = np.repeat(np.arange(len(self.designs)), len(years))
        if ages is None:
            ages = years
        exposure = Exposure(np.broadcast_to(years, shape).ravel(), np.broadcast_to(ages, shape).ravel())
        return limit_state_of(self.model, case, self.sizes.take(places), self.designs[places], len(places), exposure)

    def _form(self, index: int, g: LimitStateInU) -> tuple[Array, Array]:
        """Return FORM's β by (design, exposure) and α by (variable, design × exposure), for a g from `_by_age`."""
        beta = np.empty(g.size)
        alpha = np.empty((g.dimension, g.size))
        for block in blocks(g.size, _PAIRS_AT_ONCE):
            checkpoint()
            findings = form(g.take(block), index in self.hard, _TOLERANCE)
            beta[block] = findings.rough_beta
            alpha[:, block] = findings.points.alpha
        return beta.reshape(len(self.designs), -1), alpha

    def _system_beta(self, states: Mapping[int, LimitStateInU], whole_history: bool) -> Array:
        """Return FORM's β, of shape (designs, periods), of the system whose cases have these `states`."""
        betas, alphas = zip(*(self._form(index, g) for index, g in states.items()), strict=True)
        if len(states) == 1:
            return betas[0]
        by_case = np.reshape(betas, (len(states), -1))
        no_slopes = np.zeros(by_case.shape)
        if whole_history:
            beta = any_of_independent(by_case, no_slopes)[0]
        else:
            beta = series_by_bounds(np.clip(by_case, -HORIZON, np.inf), no_slopes, np.array(alphas))[0]
        return beta.reshape(betas[0].shape)


def _least_so_far(beta: Array) -> Array:
    """Return for each age the position of the last least β up to it. Both have the shape (designs, ages)."""
    is_least = beta <= np.minimum.accumulate(beta, axis=1) + _SAME_BETA
    return np.maximum.accumulate(np.where(is_least, np.arange(beta.shape[1]), 0), axis=1)


def _least_so_far_by_sampling(by_form: Array, sampled: Array) -> Array:
    """Return `_least_so_far` of the `sampled` β. FORM decides between ages that sampling cannot tell apart."""
    rows = np.arange(len(sampled))
    places = np.zeros(sampled.shape, int)
    limit = np.minimum.accumulate(sampled, axis=1) + _RANKING_NOISE
    for place in range(1, sampled.shape[1]):
        earlier = places[:, place - 1]
        is_earlier_clearly_safer = sampled[rows, earlier] > limit[:, place]
        is_near_least = sampled[:, place] <= limit[:, place]
        is_worse_by_form = by_form[:, place] <= by_form[rows, earlier] + _SAME_BETA
        places[:, place] = np.where(is_earlier_clearly_safer | (is_near_least & is_worse_by_form), place, earlier)
    return places
