"""A hazard in time: rare, brief and independent events."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from calibrate.arrays import Array, Values, compact, take
from calibrate.distributions.extremes import extreme_of
from calibrate.distributions.hazard import LargestEvent
from calibrate.distributions.marginal import Marginal
from calibrate.model.loads.load_process import ALL_DESIGNS, LoadProcess

#: An event lasts this share of a year, or of the shortest interval of another load. The largest value in any longer
#: time does not depend on it.
_BRIEF = 1e-3


@dataclass(frozen=True, eq=False)
class PoissonEvents(LoadProcess):
    """A hazard as a load process. Its largest value in t years has the CDF exp(−λ(x) t)."""

    #: The largest value in any period, which gives the curves.
    largest: LargestEvent
    duration: Values

    @classmethod
    def beside(cls, largest: Marginal, others: Iterable[LoadProcess]) -> PoissonEvents:
        """Return the process whose events are brief against a year, and against the intervals of the `others`."""
        assert isinstance(largest, LargestEvent)
        shortest = reduce(np.minimum, (load.interval for load in others), np.float64(1))
        return cls(largest, compact(_BRIEF * shortest))

    @property
    def interval(self) -> Values:
        return self.duration

    @cached_property
    def point_in_time(self) -> Marginal:
        return replace(self.largest, years=self.duration)

    def extreme_in(self, years: Values, side: Values, rows: Array | slice = ALL_DESIGNS) -> Marginal:
        if np.any(side != 1):
            return extreme_of(self.point_in_time.take(rows), self.count_in(years, rows), side)
        return replace(self.largest.take(rows), years=compact(np.maximum(years, take(self.duration, rows))))

    @property
    def is_intermittent(self) -> bool:
        return True
