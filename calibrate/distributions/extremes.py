"""The marginals of a load that varies in time: one that is not always there, and its largest or least value."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values, compact, take
from calibrate.distributions.family import log_density
from calibrate.distributions.marginal import Marginal, Maximum, maximum_of


@dataclass(frozen=True)
class Intermittent:
    """`parent` with the probability `occurrence`, and otherwise 0."""

    parent: Marginal
    occurrence: Values
    #: The sides of 0 on which the parent has values: 1, −1 or both.
    sides: tuple[int, ...]

    @classmethod
    def of(cls, parent: Marginal, occurrence: Values) -> Intermittent:
        """Return the marginal, with the sides of 0 that `parent` reaches within |u| ≤ 30."""
        with np.errstate(all="ignore"):
            sides = [side for side in (1, -1) if np.any(side * parent.transform(np.array([side * 30.0]))[0] > 0)]
        return cls(parent, occurrence, tuple(sides) or (1,))

    def take(self, rows: Array | slice) -> Intermittent:
        return Intermittent(self.parent.take(rows), take(self.occurrence, rows), self.sides)

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        x: Values = 0.0
        dx_du: Values = 0.0
        for side in self.sides:
            # Away from 0, the probability beyond a value is the parent's times the occurrence.
            log_tail = special.log_ndtr(-side * u) - np.log(self.occurrence)
            parent_u = -side * special.ndtri_exp(np.where(log_tail >= 0, -1.0, log_tail))
            value, parent_slope = self.parent.transform(parent_u, slope)
            absent = (log_tail >= 0) | (side * value <= 0)
            x = x + np.where(absent, 0, value)
            if slope:
                d_parent_u = np.exp(log_density(u) - log_density(parent_u)) / self.occurrence
                dx_du = dx_du + np.where(absent, 0, parent_slope * d_parent_u)
        return x, dx_du if slope else None


@dataclass(frozen=True)
class Mirrored:
    """`parent` times `side`, which is 1 or −1. Its value still rises with u."""

    parent: Marginal
    side: Values

    def take(self, rows: Array | slice) -> Mirrored:
        return Mirrored(self.parent.take(rows), take(self.side, rows))

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        x, dx_du = self.parent.transform(self.side * u, slope)
        return self.side * x, dx_du


def extreme_of(parent: Marginal, count: Values, side: Values) -> Marginal:
    """Return the largest of `count` repetitions of `parent` where `side` is 1, and the least where it is −1.

    The largest has the CDF F^count. A count below 1 goes the other way: from the extreme to one of its repetitions.
    """
    count = compact(count)
    side = compact(side)
    if np.all(count == 1):
        return parent
    if np.any(side != 1):
        # The least value of X is minus the largest of −X.
        if isinstance(parent, Mirrored) and np.array_equal(parent.side, side):
            upright = parent.parent
        else:
            upright = Mirrored(parent, side)
        return Mirrored(extreme_of(upright, count, 1.0), side)
    if isinstance(parent, Maximum):
        return maximum_of(parent.parent, compact(parent.count * count))
    return maximum_of(parent, count)


def u_of_one(u: Values, signed_count: Values) -> Values:
    """Return the u at which one repetition has the value that the largest of n has at `u`: Φ⁻¹(Φ(u)^(1/n)).

    A negative count stands for the least of so many.
    """
    side = np.sign(signed_count)
    return side * special.ndtri_exp(special.log_ndtr(side * u) / np.abs(signed_count))
