"""A check's margin in a form that has no unit, so that checks and sizes can be compared."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from calibrate.arrays import Array, Values


def margin_share(larger: Values, smaller: Values) -> Values:
    """Return (larger − smaller) / (|larger| + |smaller|), from −1 to 1. It is −∞ where the check is undefined."""
    with np.errstate(all="ignore"):
        share = np.where(larger == smaller, 0.0, np.divide(larger - smaller, np.abs(larger) + np.abs(smaller)))
    return np.where(np.isnan(share), -np.inf, share)


def margin_shares(sides: Sequence[Values]) -> list[Values]:
    """Return the `margin_share` of several checks. `sides` has the larger and the smaller side of each in turn."""
    return [margin_share(larger, smaller) for larger, smaller in zip(sides[::2], sides[1::2], strict=True)]


@dataclass(frozen=True)
class LeastMargin:
    """The margin of the check that is furthest from passing, at each of some sizes."""

    share: Array
    #: A check that fails against a side of 0 has the share −1 at any size. How much it then fails by still shows
    #: where its margin peaks. It is 0 where no check has that share.
    deficit: Array

    @classmethod
    def of(cls, sides: Sequence[Values], shape: tuple[int, ...]) -> LeastMargin:
        shares = margin_shares(sides)
        deficits = (
            np.where(share == -1, smaller - larger, 0.0)
            for share, larger, smaller in zip(shares, sides[::2], sides[1::2], strict=True)
        )
        return cls(
            np.broadcast_to(reduce(np.minimum, shares), shape), np.broadcast_to(reduce(np.maximum, deficits), shape)
        )

    @property
    def passes(self) -> Array:
        return self.share >= 0

    def __getitem__(self, index: Array | slice) -> LeastMargin:
        return LeastMargin(self.share[index], self.deficit[index])

    def exceeds(self, other: LeastMargin) -> Array:
        """Return a mask of where this margin is nearer to passing than `other`, by more than round-off."""
        both_lowest = (self.share == -1) & (other.share == -1)
        return np.where(both_lowest, self.deficit < other.deficit * (1 - 1e-9), self.share > other.share + 1e-12)

    def best(self) -> Array:
        """Return the position along the first axis that is nearest to passing."""
        return np.lexsort((self.deficit, -self.share), axis=0)[0]
