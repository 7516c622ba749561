"""The factors that a code can print: the multiples of each factor's step, within its bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from calibrate.arrays import Array
from calibrate.calibration.nlp.optimiser import Bounds
from calibrate.model.factors import Factor

#: A factor that is nearer than this many steps to a multiple of its step is on the grid.
ON_GRID = 1e-4


class Grid:
    """A factor without a step stays continuous."""

    def __init__(self, factors: Sequence[Factor], bounds: Bounds) -> None:
        low, high = bounds
        self.stepped = np.array([factor.step is not None for factor in factors])
        self.steps = np.array([factor.step or 1.0 for factor in factors])
        decimals = [max(-int(Decimal(repr(step)).as_tuple().exponent), 0) for step in self.steps.tolist()]
        self._last_digits = 10.0 ** np.array(decimals)
        self.bounds = (
            self.at_multiples(np.ceil(low / self.steps - 1e-9), low),
            self.at_multiples(np.floor(high / self.steps + 1e-9), high),
        )
        self.is_empty = bool((self.bounds[0] > self.bounds[1]).any())
        #: Whether every factor that can move has a step.
        self.is_discrete = bool((self.stepped | (low == high)).all())
        with np.errstate(invalid="ignore"):
            #: The number of values of each factor.
            self.lengths = np.where(self.stepped, np.round((self.bounds[1] - self.bounds[0]) / self.steps) + 1, 1)

    @property
    def count(self) -> float:
        """The number of points."""
        return math.prod(self.lengths.tolist()) if self.is_discrete else np.inf

    def at_multiples(self, multiples: Array, others: Array) -> Array:
        """Multiples of the steps as they would be printed: 23 × 0.05 is 1.15. Factors are along the last axis."""
        printed = np.round(multiples * self.steps * self._last_digits) / self._last_digits
        return np.where(self.stepped, printed, others) + 0.0

    def nearest(self, points: Array) -> Array:
        return np.clip(self.at_multiples(np.round(points / self.steps), points), *self.bounds)

    def at_steps_above_low(self, steps_above: Array) -> Array:
        """The points that lie so many steps above the lower bounds."""
        return self.nearest(self.bounds[0] + steps_above * self.steps)

    def steps_above_low(self) -> Array:
        """For all the points, how many steps each factor is above its lower bound, by (point, factor)."""
        steps_above, moving = np.zeros((int(self.count), len(self.steps))), self.lengths > 1
        steps_above[:, moving] = (
            np.indices([int(length) for length in self.lengths[moving]]).reshape(-1, len(steps_above)).T
        )
        return steps_above

    def points(self) -> Array:
        return self.at_steps_above_low(self.steps_above_low())

    def steps_off(self, x: Array) -> Array:
        """For each factor, how far it is from a multiple of its step, in steps."""
        multiples = x / self.steps
        return np.where(self.stepped, np.abs(multiples - np.round(multiples)), 0)

    def sides(self, x: Array, factor: int, bounds: Bounds) -> list[Bounds]:
        """The parts of `bounds` that are below and above x in one factor. The nearer side is last."""
        (low, high), multiples, is_split = bounds, x / self.steps, np.arange(len(x)) == factor
        below = low, np.where(is_split, self.at_multiples(np.floor(multiples), high), high)
        above = np.where(is_split, self.at_multiples(np.ceil(multiples), low), low), high
        return [below, above] if multiples[factor] % 1 > 0.5 else [above, below]

    def held(self, x: Array) -> Bounds:
        """Bounds that hold the stepped factors at x."""
        return np.where(self.stepped, x, self.bounds[0]), np.where(self.stepped, x, self.bounds[1])

    def neighbours(self, x: Array, in_pairs: bool) -> Array:
        """The points one step away in one factor, and if wanted in two."""
        singles = np.diag(self.steps)[self.stepped]
        moves = np.vstack([singles, -singles])
        if in_pairs:
            moves = np.vstack([moves, *(move + moves[index + 1 :] for index, move in enumerate(moves))])
        points = np.unique(self.nearest(x + moves), axis=0)
        return points[(points != x).any(axis=1)]
