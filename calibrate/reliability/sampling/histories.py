"""The score whose mean is the probability that a whole load history fails.

A history is a row of slots, in each of which every load is constant. One slot is drawn by importance, and the others
plainly. If it fails, it scores the number of slots over the number that fail. A history that fails then counts once
in all, whichever of its failing slots is drawn. The shortest load of the drawn slot is integrated out where that is
possible, so the slot fails with a probability, by which its score is multiplied.

Where the years differ, the drawn slot is tried in each of them, and scores there only if no earlier year has failed.
That gives the probability of a first failure in every year at once.

A count that is not whole, such as 7.14, is 7 intervals and an eighth with the probability 0.14.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import numpy as np

from calibrate.arrays import Array, Values, blocks
from calibrate.cancellation import checkpoint
from calibrate.distributions.extremes import u_of_one
from calibrate.reliability.events import History
from calibrate.reliability.form.search import form
from calibrate.reliability.methods.method import Hints
from calibrate.reliability.nesting import Nesting, nesting_of, sides_of
from calibrate.reliability.sampling.centres import centres_of
from calibrate.reliability.sampling.importance import Score
from calibrate.reliability.sampling.last_year import EarlierIntervals
from calibrate.reliability.sampling.slots import Level, Slots
from calibrate.reliability.space import AtAge, LimitStateInU

#: This many neighbouring draws share the loads of their other slots. They lie in one replicate, so that the
#: replicates stay independent. More of them share where the slots are many, and yet few enough for the memory.
_SHARING, _WIDE_SHARING = 8, 32
_MANY_SLOTS, _TOO_MANY_SLOTS = 1 << 10, 1 << 18
#: The other slots of so many draws are drawn in one go that they come to this many.
_SLOTS_AT_ONCE = 1 << 19
#: A load is tried this many standard deviations out on its harmless side.
_HARMLESS_END = 9.0

#: What a score's mean is the probability of: failure in the period; a first failure in its last year; or, as one
#: component for each year, failure by the end of that year.
Wanted = Literal["period", "last_year", "by_each_year"]


@dataclass(frozen=True)
class _HistoryScore(Score):
    """What the two scores of a history have in common."""

    slots: Slots

    @property
    @abstractmethod
    def values_each(self) -> float:
        """The number of other slots that are tried for each draw."""

    @property
    def axes(self) -> Sequence[int]:
        dimension = len(self.slots.joint.marginals)
        used = {axis for state in self.slots.states for axis in state.uses if axis < dimension}
        if self.slots.joint.roots is not None:
            used = set(range(dimension))
        if self.slots.last_side:
            used.discard(self.slots.levels[-1][0])
        return sorted(used)

    @property
    def cost(self) -> float:
        return self.values_each / 2 + 1

    def take(self, rows: Array) -> _HistoryScore:
        return replace(self, slots=self.slots.take(rows))

    def _groups(self, x: list[Array]) -> Iterator[tuple[slice, list[Array]]]:
        """The drawn slots' values `x` in blocks of whole groups, shaped for `Slots`, each with its points."""
        sharing = _WIDE_SHARING if _MANY_SLOTS < self.values_each < _TOO_MANY_SLOTS else _SHARING
        groups = max(int(_SLOTS_AT_ONCE / sharing / self.values_each), 1)
        for points in blocks(len(x[0]), groups * sharing):
            yield points, [values[points].reshape(-1, sharing, 1, 1, values.shape[-1]) for values in x]


@dataclass(frozen=True)
class _AlikeYears(_HistoryScore):
    """A history without an age, whose slots fill its whole period.

    With two components, the mean of the first is dPf/d(ln z). A history changes from safe to failed just where its
    drawn slot does, and no other slot fails.
    """

    years: float
    #: For a last year: the intervals of the first level that come before it.
    earlier: EarlierIntervals | None = None
    components: int = 1

    @property
    def values_each(self) -> float:
        earlier_count = self.earlier.surviving + self.earlier.counted if self.earlier else 0
        return self.slots.largest_count * (1 + earlier_count)

    def values(self, u: Array, random: np.random.Generator) -> Array:
        slots, x, age = self.slots, self.slots.physical(u), np.full((1, 1, 1, 1, 1), self.years)
        scores = np.zeros((self.components, *u.shape[1:]))
        scores[-1] = slots.failure_probability([*x, self.years], u.shape[1:], random)
        if self.components == 2:
            scores[0] = slots.failure_slope([*x, self.years], u.shape[1:])
        for points, drawn in self._groups(x) if scores.any() else ():
            shape = (*drawn[0].shape[:2], 1, slots.size)
            others = np.broadcast_to(slots.failures_beside([*drawn, age], random), shape).reshape(-1, slots.size)
            scores[-1, points] /= 1 + others
            scores[:-1, points] *= others == 0
            if self.earlier:
                weight = self._weight_of_first(self.earlier, [*drawn, age], random)
                scores[-1, points] *= np.broadcast_to(weight, shape).reshape(-1, slots.size)
        return scores * slots.mean_count

    def _weight_of_first(self, earlier: EarlierIntervals, x: list[Array], random: np.random.Generator) -> Array:
        """How far a failure of the drawn slot counts as the first, of shape (groups, draws, 1, designs)."""
        (axis, _), *shorter = self.slots.levels
        survives = self.slots.failures(x, [(axis, earlier.surviving), *shorter], random) == 0
        # The counted intervals are drawn along the axis of the years.
        fails = np.asarray(self.slots.failures(x, [(axis, 1), *shorter], random, earlier.counted)) > 0
        return survives * earlier.weights[fails.sum(axis=2, keepdims=True)]


@dataclass(frozen=True)
class _YearByYear(_HistoryScore):
    """A history whose years are told apart. Its slots fill one year."""

    #: The age at the end of each year.
    ages: Array
    #: By axis, the interval of each load that outlasts a year but not the period, longest first.
    long_intervals: dict[int, float]
    wanted: Wanted
    components: int

    @property
    def values_each(self) -> float:
        return len(self.ages) * self.slots.largest_count

    @property
    def columns(self) -> int:
        return len(self.ages)

    def values(self, u: Array, random: np.random.Generator) -> Array:
        slots, scores = self.slots, np.empty((self.components, *u.shape[1:]))
        scored = slice(-1, None) if self.wanted == "last_year" else slice(None)
        ages = self.ages[None, None, scored, None, None]
        for points, drawn in self._groups(slots.physical(u)):
            shape = (*drawn[0].shape[:2], ages.size, 1, slots.size)
            probability = slots.failure_probability([*drawn, ages], shape, random)[..., 0, :]
            in_same_year = 1 + slots.failures_beside([*drawn, ages], random)
            is_first = ~self._failed_before(drawn, random)[:, :, scored]
            first_failures = probability * is_first * (slots.mean_count / in_same_year)
            by_year = first_failures.reshape(-1, ages.size, slots.size).swapaxes(0, 1)
            scores[:, points] = by_year.cumsum(axis=0) if self.wanted == "by_each_year" else by_year.sum(axis=0)
        return scores

    def _calendars(self, groups: int, random: np.random.Generator) -> dict[int, Array]:
        """By the axis of each long load, the number of its interval in each year, of shape (groups, years).

        Over a period, a load is drawn anew after whole intervals, and a part of one counts with its share as the
        probability. A single year is as likely as any other to bring a new value, so the renewals are then shifted
        at random. Either way, t years hold max(1, t/interval) values on average.
        """
        calendars, shift, longer = {}, random.random((groups, 1)), None
        for axis, interval in self.long_intervals.items():
            # This keeps the shorter intervals nested in the longer.
            shift, longer = shift * round((longer or interval) / interval) % 1, interval
            calendar = np.maximum(np.floor(self.ages / interval + shift).astype(int) - 1, 0)
            if self.wanted == "period":
                last = calendar[:, -1:]
                after_whole_intervals = (np.arange(len(self.ages) - 1) / interval + 1e-9).astype(int)
                calendar = np.hstack([np.minimum(after_whole_intervals, last), last])
            calendars[axis] = calendar
        return calendars

    def _failed_before(self, drawn: list[Array], random: np.random.Generator) -> Array:
        """Of shape (groups, draws, years, designs), whether an earlier year fails if the `drawn` slot lies in this one.

        A long load has the drawn value since the start of that year's interval, and other values before.
        """
        groups, years = len(drawn[0]), np.arange(len(self.ages))
        each_group = np.arange(groups)[:, None]
        interval_starts, others = {}, {}
        for axis, calendar in self._calendars(groups, random).items():
            is_new = np.diff(calendar, axis=1, prepend=-1) > 0
            interval_starts[axis] = np.maximum.accumulate(np.where(is_new, years, 0), axis=1)
            by_interval = self.slots.drawn(axis, (groups, calendar.max() + 1), random)
            others[axis] = by_interval[each_group, calendar][:, None, :, None]

        failed = np.zeros((*drawn[0].shape[:2], len(years), self.slots.size), bool)
        for has_drawn_value in product((True, False), repeat=len(others)):
            # The years from `first` until `end` are those in which just these loads have their drawn value.
            first, end = np.zeros((groups, len(years)), int), np.tile(years, (groups, 1))
            x = [*drawn, self.ages[None, None, :, None, None]]
            for axis, is_drawn in zip(others, has_drawn_value, strict=True):
                if is_drawn:
                    first = np.maximum(first, interval_starts[axis])
                else:
                    end = np.minimum(end, interval_starts[axis])
                    x[axis] = others[axis]
            if (first < end).any():
                failures = np.broadcast_to(self.slots.failures(x, self.slots.levels, random, len(years)), failed.shape)
                before = failures.cumsum(axis=2) - failures
                failed |= (before[each_group, :, end] > before[each_group, :, first]).swapaxes(1, 2)
        return failed


def alike_designs(history: History) -> list[Array]:
    """The designs in sets whose slots nest alike, as their loads have the same intervals and harm in the same ways."""
    keys = [*history.intervals.values(), *(side for mode in history.parts for side in mode.sides.values())]
    keys += _one_way_sides(history).values()
    by_design = np.array([np.broadcast_to(key, history.size) for key in (0.0, *keys)])
    kinds = np.unique(by_design, axis=1, return_inverse=True)[1].ravel()
    return [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]


def _one_way_sides(history: History) -> dict[int, Values]:
    """As `sides_of`, but also 0 where a load's harmless end leaves a limit state undefined, which is a failure too."""
    sides = {}
    for axis, side in sides_of(history).items():
        u = np.zeros((len(history.joint.marginals), history.size))
        u[axis] = -_HARMLESS_END * side
        x = [*history.joint.physical(u), history.years]
        sides[axis] = side
        for mode in history.parts:
            sides[axis] = np.where(np.isnan(mode.state.value(x)), 0, sides[axis])
    return sides


def _with_levels(slots: Slots, levels: list[Level], history: History) -> Slots:
    """The slots with these levels. The last one's load is integrated out if it harms one way only."""
    if not levels:
        return replace(slots, levels=levels)
    return replace(slots, levels=levels, last_side=int(np.ravel(_one_way_sides(history)[levels[-1][0]])[0]))


def _score_of(history: History, hints: Hints, wanted: Wanted) -> tuple[Score, Nesting]:
    years, states = history.years, tuple(mode.state for mode in history.parts)
    intervals = {axis: float(np.ravel(history.intervals[axis])[0]) for mode in history.parts for axis in mode.sides}
    longest = max((interval for interval in intervals.values() if interval < years), default=0.0)
    is_last_year = wanted == "last_year"
    has_age = any(mode.has_age for mode in history.parts)
    by_years = has_age or wanted == "by_each_year" or (is_last_year and not 1 < longest <= years - 1)
    varying_count = sum(interval < years for interval in intervals.values())
    window = min(years, 1) if by_years else years
    merge = by_years or not is_last_year or varying_count > 1
    nesting = nesting_of(history, window, merge, hints.variables)
    levels = [(int(axis), float(count)) for axis, count in zip(nesting.axes[:, 0], nesting.counts[:, 0], strict=True)]
    levels = [(axis, count) for axis, count in levels if intervals[axis] < years]
    slots = Slots(states, nesting.joint, levels, history.size)
    if by_years:
        long_intervals = {axis: intervals[axis] for axis, _ in levels if intervals[axis] > 1}
        slots = _with_levels(slots, [level for level in levels if level[0] not in long_intervals], history)
        ages = np.minimum(np.arange(math.ceil(years)) + 1.0, years)
        return _YearByYear(slots, ages, long_intervals, wanted, len(ages) if wanted == "by_each_year" else 1), nesting
    earlier = None
    if is_last_year:
        (axis, count), share = levels[0], 1 / longest
        levels[0], earlier = (axis, share), EarlierIntervals.of(count, share)
    slots = _with_levels(slots, levels, history)
    gives_slope = hints.slopes and slots.has_slope and not is_last_year
    return _AlikeYears(slots, years, earlier, 2 if gives_slope else 1), nesting


def history_score(history: History, hints: Hints, wanted: Wanted) -> tuple[Score, Array]:
    """For one set of `alike_designs`: the score, and its centres of shape (variables, points, designs)."""
    score, nesting = _score_of(history, hints, wanted)
    combinations = [combination for mode in history.parts for combination in mode.combinations]
    points = centres_of([hints.forms[combination.leaf.case] for combination in combinations])
    for combination, u in zip(combinations, points, strict=True):
        # From the combination's own space to that of one slot, by way of one interval.
        for axis, merged in nesting.merged.items():
            u[axis] = u_of_one(u_of_one(u[axis], combination.counts.get(axis, 1.0)), 1 / merged)
    if any(mode.has_age for mode in history.parts):
        # The combinations have one age, and the structure may fail in another way when it is young or old.
        ages = [history.years] if wanted == "last_year" else [min(history.years, 1), history.years]
        forms = []
        for mode, age in product(history.parts, ages):
            checkpoint()
            state = AtAge(mode.state, age, len(hints.variables))
            forms.append(form(LimitStateInU(nesting.joint, state, history.size)))
        points += centres_of(forms)
    return score, np.clip(np.concatenate(points, axis=1), -30, 30)
