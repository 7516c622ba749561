"""Time in a model: its loads that vary, the ways in which they harm, and Turkstra's combinations of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import compress, product
from operator import or_

import numpy as np

from calibrate.arrays import Array, Values, compact, take
from calibrate.distributions.joint import Joint
from calibrate.distributions.marginal import Marginal
from calibrate.model.cases import Case
from calibrate.model.loads.load_process import ALL_DESIGNS, LoadProcess

#: A combination of loads: pairs of a load and its side, as `Case.extremes` describes them.
Extremes = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Harm:
    """How a load harms a limit state, as masks over the designs. All are false where the load has no effect."""

    by_rising: Array
    by_falling: Array
    #: Where a value between its extremes can harm more than they do, as at a resonance. Both others hold there too.
    in_band: Array

    def __or__(self, other: Harm) -> Harm:
        return Harm(self.by_rising | other.by_rising, self.by_falling | other.by_falling, self.in_band | other.in_band)

    def take(self, rows: Array) -> Harm:
        return Harm(self.by_rising[rows], self.by_falling[rows], self.in_band[rows])

    @property
    def sides(self) -> tuple[int, ...]:
        """The extremes that need a case: the largest (1), the least (−1), or both."""
        if not self.by_falling.any():
            return (1,)
        return (1, -1) if self.by_rising.any() else (-1,)

    @property
    def only_way(self) -> Array:
        """By design: 1 where only rising harms, −1 where only falling does, and 0 where both or neither do."""
        return self.by_rising.astype(int) - self.by_falling

    @property
    def side(self) -> Array:
        """By design: −1 where only falling harms, 0 where both ways do, and otherwise 1."""
        return np.where(self.by_falling, np.where(self.by_rising, 0.0, -1.0), 1.0)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The loads of a model that vary in time, and their combinations (Turkstra; Ferry Borges and Castanheta).

    A combination lists some loads from the longest interval to the shortest. The first takes its extreme in the whole
    period, and each later one its extreme within one interval of the load before it. A load that is not listed has its
    point-in-time distribution.
    """

    #: The reference period, and the name of the age.
    years: float
    age: str | None
    #: The loads that have an interval, in the order of the file, and the axis of each in the standard normal space.
    loads: dict[str, LoadProcess]
    axes: dict[str, int]
    #: By limit state and load.
    harm: dict[str, dict[str, Harm]]
    #: The limit states that can get better with age, so that the end of a period need not be its most harmful age.
    recovering: frozenset[str]

    def in_designs(self, rows: Array, stated: Mapping[str, Marginal]) -> Timeline:
        """Return the timeline of the designs `rows`, in which each load has the `stated` distribution."""
        loads = {name: load.in_designs(rows, stated[name]) for name, load in self.loads.items()}
        harm = {
            state: {name: of_load.take(rows) for name, of_load in by_load.items()}
            for state, by_load in self.harm.items()
        }
        return replace(self, loads=loads, harm=harm)

    def harm_to(self, limit_states: Sequence[str], load: str) -> Harm:
        """Return the ways in which a load harms any of these limit states."""
        return reduce(or_, (self.harm[name][load] for name in limit_states))

    @cached_property
    def _ranks(self) -> Array:
        """Each load's rank from the longest interval (0) to the shortest, of shape (loads, designs).

        Loads with equal intervals are in the order of the file.
        """
        intervals = np.broadcast_arrays(*(np.atleast_1d(load.interval) for load in self.loads.values()))
        return np.argsort(np.argsort(-np.array(intervals), axis=0, kind="stable"), axis=0)

    def combinations(self, limit_states: Sequence[str], years: float) -> list[Extremes]:
        """Return the combinations that these limit states need in a period of so many years.

        The load with the shortest interval is in all of them, and each other load is in or out, so n loads give 2ⁿ⁻¹
        lists. Each list is taken with every side on which its loads harm. Where the order of the intervals differs
        between designs, every order has its lists.
        """
        names = np.array(list(self.loads))
        lists = []
        for ranks in np.unique(self._ranks, axis=1).T:
            *slower, fastest = names[np.argsort(ranks)].tolist()
            for is_listed in product((True, False), repeat=len(slower)):
                lists.append((*compress(slower, is_listed), fastest))
        combinations = []
        for loads in dict.fromkeys(lists):
            sides = [self.harm_to(limit_states, load).sides for load in loads]
            if self._one_interval_may_govern(limit_states, loads, years):
                sides[-1] += (0,)
            combinations += [tuple(zip(loads, way, strict=True)) for way in product(*sides)]
        return combinations

    def _one_interval_may_govern(self, limit_states: Sequence[str], loads: Sequence[str], years: float) -> bool:
        """Whether one interval of the last of these `loads` can harm more than either of its extremes.

        It can where the load harms in a band. It can also where the load harms both ways: one interval fails on
        either side, and the extreme of fewer than two intervals does not make up for the side that it lacks.
        """
        harm = self.harm_to(limit_states, loads[-1])
        count = self.counts(tuple((load, 1) for load in loads), years)[loads[-1]]
        harms_both_ways = harm.by_rising & harm.by_falling
        return bool(np.any((count > 1) & (harm.in_band | (harms_both_ways & (count < 2)))))

    def applies(self, extremes: Extremes) -> Values:
        """Return a mask of the designs to which a combination applies.

        In those, its loads are in the order of their intervals, and the last has the shortest interval of all.
        """
        if not extremes:
            return True
        ranks = self._ranks[[list(self.loads).index(load) for load, _ in extremes]]
        is_in_order = (np.diff(ranks, axis=0) > 0).all(axis=0)
        ends_with_shortest = ranks[-1] == len(self.loads) - 1
        return compact(is_in_order & ends_with_shortest) != 0

    def relieves(self, case: Case) -> Array:
        """Return a mask of the designs in which a load of this case takes an extreme that only helps.

        It also marks those where a load takes one interval, though only one of its extremes harms. Such a case is there
        for other designs, or for another mode of a series system.
        """
        harm = self.harm[case.limit_state]
        helps = [harm[load].only_way == -side if side else harm[load].only_way != 0 for load, side in case.extremes]
        return np.any(helps, axis=0)

    def _windows(self, extremes: Extremes, years: Values, rows: Array | slice) -> dict[str, Values]:
        """Return for each load that takes an extreme the years within which it does so, in the designs `rows`.

        Where the combination does not apply they are 0, so that every load has one interval and it does not govern.
        """
        windows = {}
        window = compact(np.where(take(self.applies(extremes), rows), years, 0.0))
        for load, side in extremes:
            if side:
                windows[load] = window
            window = np.minimum(window, take(self.loads[load].interval, rows))
        return windows

    def counts(self, extremes: Extremes, years: Values, rows: Array | slice = ALL_DESIGNS) -> dict[str, Values]:
        """Return for each load that takes an extreme the number of intervals of which it is the extreme.

        The number is negative for a least value. `years` and the counts are by design, for the designs `rows`.
        """
        sides = dict(extremes)
        windows = self._windows(extremes, years, rows)
        return {
            load: compact(sides[load] * self.loads[load].count_in(window, rows)) for load, window in windows.items()
        }

    def joint(self, lasting: Joint, extremes: Extremes, years: Values, rows: Array | slice = ALL_DESIGNS) -> Joint:
        """Return the joint distribution of the designs `rows`, with the loads as a combination has them.

        The variables that keep one value for life stay as they are in `lasting`.
        """
        lasting = lasting.take(rows)
        marginals = list(lasting.marginals)
        sides = dict(extremes)
        windows = self._windows(extremes, years, rows)
        for name, load in self.loads.items():
            if name in windows:
                marginals[self.axes[name]] = load.extreme_in(windows[name], float(sides[name]), rows)
            else:
                marginals[self.axes[name]] = load.point_in_time.take(rows)
        intermittent = tuple(self.axes[name] for name, load in self.loads.items() if load.is_intermittent)
        return replace(lasting, marginals=tuple(marginals), intermittent=intermittent)
