"""A load that keeps a value for a fixed interval, and is then drawn anew (Ferry Borges and Castanheta)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibrate.arrays import Array, Values, compact, take
from calibrate.distributions.extremes import Intermittent, extreme_of
from calibrate.distributions.marginal import Marginal
from calibrate.model.loads.load_process import ALL_DESIGNS, LoadProcess
from calibrate.model.variables.keys import KeyReader
from calibrate.model.variables.variable import RandomVariable


@dataclass(frozen=True, eq=False)
class FixedIntervals(LoadProcess):
    """The largest value in t years has the CDF F^max(1, t/interval), where F is that of one interval."""

    #: The length of an interval, in years.
    length: Values
    #: The distribution that the load's keys state, and the number of intervals of which that is the extreme.
    stated: Marginal
    stated_count: Values
    #: 1 where that extreme is the largest value, and −1 where it is the least.
    stated_side: Values
    #: The probability that the load is there in an interval.
    occurrence: Values

    @classmethod
    def read(cls, reader: KeyReader, variable: RandomVariable) -> FixedIntervals:
        """Return the process that a variable's keys describe.

        Until `harming_by` knows better, a stated extreme is the largest value, or the least if the mean is negative.
        """
        interval, years, occurrence = map(reader.read, ("interval", "maximum_over", "occurrence"))
        return cls(
            length=compact(interval),
            stated=variable.marginal,
            stated_count=1.0 if years is None else compact(np.maximum(years / interval, 1)),
            stated_side=compact(np.where(variable.mean < 0, -1.0, 1.0)),
            occurrence=1.0 if occurrence is None else compact(occurrence),
        )

    @property
    def interval(self) -> Values:
        return self.length

    @cached_property
    def point_in_time(self) -> Marginal:
        if self.is_intermittent:
            return Intermittent.of(self.stated, self.occurrence)
        return extreme_of(self.stated, 1 / self.stated_count, self.stated_side)

    def extreme_in(self, years: Values, side: Values, rows: Array | slice = ALL_DESIGNS) -> Marginal:
        return extreme_of(self.point_in_time.take(rows), self.count_in(years, rows), side)

    @property
    def is_intermittent(self) -> bool:
        return bool(np.any(self.occurrence < 1))

    @property
    def stated_extreme(self) -> Values:
        return np.where(self.stated_count > 1, self.stated_side, 0.0)

    def harming_by(self, only_way: Values) -> FixedIntervals:
        """Take `maximum_over` to state the most harmful value, in the designs where only one side harms."""
        return replace(self, stated_side=compact(np.where(only_way != 0, only_way, self.stated_side)))

    def in_designs(self, rows: Array, stated: Marginal) -> FixedIntervals:
        return FixedIntervals(
            length=take(self.length, rows),
            stated=stated,
            stated_count=take(self.stated_count, rows),
            stated_side=take(self.stated_side, rows),
            occurrence=take(self.occurrence, rows),
        )
