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

#: A combination, as `Case.extremes` has it.
Extremes = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Harm:
    """How a load harms a limit state, as masks over the designs. None holds where the load has no effect."""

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
        return (1,) if not self.by_falling.any() else (1, -1) if self.by_rising.any() else (-1,)

    @property
    def only_way(self) -> Array:
        """By design: 1 where only rising harms, −1 where only falling does, and 0 where both or neither do."""
        return self.by_rising.astype(int) - self.by_falling

    @property
    def side(self) -> Array:
        """By design: 1 or −1, and 0 where both harm."""
        return np.where(self.by_falling, np.where(self.by_rising, 0.0, -1.0), 1.0)


@dataclass(frozen=True, eq=False)
class Timeline:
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
        """The same in some of the designs, where each load has the `stated` distribution."""
        loads = {name: load.in_designs(rows, stated[name]) for name, load in self.loads.items()}
        harm = {
            state: {name: each.take(rows) for name, each in by_load.items()} for state, by_load in self.harm.items()
        }
        return replace(self, loads=loads, harm=harm)

    def harm_to(self, limit_states: Sequence[str], load: str) -> Harm:
        return reduce(or_, (self.harm[name][load] for name in limit_states))

    @cached_property
    def _ranks(self) -> Array:
        """By (load, design), its place from the longest interval to the shortest. Ties are as in the file."""
        intervals = np.broadcast_arrays(*(np.atleast_1d(load.interval) for load in self.loads.values()))
        return np.argsort(np.argsort(-np.array(intervals), axis=0, kind="stable"), axis=0)

    def combinations(self, limit_states: Sequence[str], years: float) -> list[Extremes]:
        """Of a period of so many years. Each load but the last takes its extreme or not.

        The order of the loads may differ between designs.
        """
        names, chosen = np.array(list(self.loads)), dict[tuple[str, ...], None]()
        for ranks in np.unique(self._ranks, axis=1).T:
            order = names[np.argsort(ranks)].tolist()
            for choice in product((True, False), repeat=len(order) - 1):
                chosen[tuple(compress(order, (*choice, True)))] = None
        combinations = []
        for loads in chosen:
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
        return bool(np.any((count > 1) & (harm.in_band | (harm.by_rising & harm.by_falling & (count < 2)))))

    def applies(self, extremes: Extremes) -> Values:
        """The designs in which these loads stand in this order, and the last has the shortest interval of all."""
        if not extremes:
            return True
        ranks = self._ranks[[list(self.loads).index(load) for load, _ in extremes]]
        return compact((np.diff(ranks, axis=0) > 0).all(axis=0) & (ranks[-1] == len(self.loads) - 1)) != 0

    def relieves(self, case: Case) -> Array:
        """The designs in which a load of this case takes an extreme that only helps, or lacks the one that harms.

        Such a case is there for other designs, or for another mode of a series system.
        """
        harm = self.harm[case.limit_state]
        helps = [harm[load].only_way == -side if side else harm[load].only_way != 0 for load, side in case.extremes]
        return np.any(helps, axis=0)

    def _windows(self, extremes: Extremes, years: Values, rows: Array | slice) -> dict[str, Values]:
        """For each load that takes an extreme, the years in which it does, in the designs `rows`.

        Where the combination does not apply they are 0, so that every load has one interval and it does not govern.
        """
        windows, window = {}, compact(np.where(take(self.applies(extremes), rows), years, 0.0))
        for load, side in extremes:
            if side:
                windows[load] = window
            window = np.minimum(window, take(self.loads[load].interval, rows))
        return windows

    def counts(self, extremes: Extremes, years: Values, rows: Array | slice = ALL_DESIGNS) -> dict[str, Values]:
        """For each load that takes an extreme, the number of intervals of which it is that; negative for the least.

        `years` and the counts are by design, for the designs `rows`.
        """
        sides, windows = dict(extremes), self._windows(extremes, years, rows)
        return {load: compact(sides[load] * self.loads[load].count_in(each, rows)) for load, each in windows.items()}

    def joint(self, lasting: Joint, extremes: Extremes, years: Values, rows: Array | slice = ALL_DESIGNS) -> Joint:
        """The joint distribution `lasting` in the designs `rows`, with the loads as a combination has them."""
        lasting = lasting.take(rows)
        marginals, sides, windows = list(lasting.marginals), dict(extremes), self._windows(extremes, years, rows)
        for name, load in self.loads.items():
            if name in windows:
                marginals[self.axes[name]] = load.extreme_in(windows[name], float(sides[name]), rows)
            else:
                marginals[self.axes[name]] = load.point_in_time.take(rows)
        intermittent = tuple(self.axes[name] for name, load in self.loads.items() if load.is_intermittent)
        return replace(lasting, marginals=tuple(marginals), intermittent=intermittent)
