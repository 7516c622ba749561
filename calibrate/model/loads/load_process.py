"""What the rest of the package knows of a load that varies in time.

A new kind of process is a subclass in a file of its own. One from outside the package takes part through
`build_model(problem, load_processes={name: process})`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibrate.arrays import Array, Values, take
from calibrate.distributions.marginal import Marginal

ALL_DESIGNS = slice(None)


class LoadProcess(ABC):
    """One load in all the designs. `Values` are one number, or an array of shape (designs,).

    In a history the load is a row of independent values of `point_in_time`, each of which lasts one `interval`, and
    the shorter intervals nest in the longer. So `extreme_in` must agree with the extreme of `count_in` such values.
    A load of brief events has a short interval, and is 0 in most of them.
    """

    @property
    @abstractmethod
    def interval(self) -> Values:
        """The years for which the load keeps a value. This gives it its place in a combination and in a history."""

    @property
    @abstractmethod
    def point_in_time(self) -> Marginal:
        """The distribution at an arbitrary time. It is asked for often, so keep it if it is costly to make."""

    @abstractmethod
    def extreme_in(self, years: Values, side: Values, rows: Array | slice = ALL_DESIGNS) -> Marginal:
        """The distribution of the largest value in so many years where `side` is 1, and of the least where it is −1.

        It is for the designs `rows`, as `years` and `side` are. In an `interval` or less, it is `point_in_time`.
        """

    def count_in(self, years: Values, rows: Array | slice = ALL_DESIGNS) -> Values:
        """Return the number of independent values in so many years, in the designs `rows`. It need not be whole."""
        return np.maximum(years / take(self.interval, rows), 1)

    @property
    def is_intermittent(self) -> bool:
        """Whether the load is exactly 0 at times. It is then flat in standard normal space, which FORM must know."""
        return False

    @property
    def stated_extreme(self) -> Values:
        """1 where the load was described by its largest value in a period, −1 by its least, and 0 by neither."""
        return 0.0

    def harming_by(self, only_way: Values) -> LoadProcess:
        """Return the process, now that it is known by design how the load harms.

        `only_way` is 1 where only rising harms, −1 where only falling does, and 0 where both or neither do. That
        matters to a process that was described by its most harmful value.
        """
        return self

    def in_designs(self, rows: Array, stated: Marginal) -> LoadProcess:
        """Return the process in the designs `rows`, which may repeat.

        `stated` is the distribution that the load's keys state there. A process that is built on those keys takes it,
        as their statistics may follow the size.
        """
        return _InSomeDesigns(self, rows)


@dataclass(frozen=True, eq=False)
class _InSomeDesigns(LoadProcess):
    """The process `whole`, seen in the designs `rows`."""

    whole: LoadProcess
    rows: Array

    @property
    def interval(self) -> Values:
        return take(self.whole.interval, self.rows)

    @cached_property
    def point_in_time(self) -> Marginal:
        return self.whole.point_in_time.take(self.rows)

    def extreme_in(self, years: Values, side: Values, rows: Array | slice = ALL_DESIGNS) -> Marginal:
        return self.whole.extreme_in(years, side, self.rows[rows])

    def count_in(self, years: Values, rows: Array | slice = ALL_DESIGNS) -> Values:
        return self.whole.count_in(years, self.rows[rows])

    @property
    def is_intermittent(self) -> bool:
        return self.whole.is_intermittent
