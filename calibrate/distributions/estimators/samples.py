"""Samples of values, of which some are only bounds; and the distributions that are fitted to them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.distributions.families import FAMILIES
from calibrate.distributions.family import Family

#: The censoring of a value that was observed.
OBSERVED = 0
#: The true value lies above the recorded one, as in a test that was stopped.
LOWER_BOUND = 1
#: The true value lies below the recorded one.
UPPER_BOUND = -1


@dataclass(frozen=True)
class Samples:
    """Many samples side by side. Both arrays have the shape (places, samples).

    A place is a position within a sample. A shorter sample has NaN in some places.
    """

    values: Array
    censoring: Array

    @classmethod
    def of(cls, *samples: Array) -> Samples:
        """Put samples without censoring, of any lengths, side by side."""
        values = np.full((max(map(len, samples)), len(samples)), np.nan)
        for column, sample in zip(values.T, samples, strict=True):
            column[: len(sample)] = sample
        return cls(values, np.zeros(values.shape, np.int8))

    def take(self, samples: Array) -> Samples:
        return Samples(self.values[:, samples], self.censoring[:, samples])

    def at(self, places: Array) -> Samples:
        """Return the values at these places, which have the shape (new places, samples)."""
        return Samples(*(np.take_along_axis(array, places, 0) for array in (self.values, self.censoring)))

    @cached_property
    def is_there(self) -> Array:
        """A mask of the places that hold a value, observed or censored."""
        return ~np.isnan(self.values)

    @property
    def count(self) -> Array:
        return self.is_there.sum(axis=0)

    @property
    def is_observed(self) -> Array:
        return self.is_there & (self.censoring == OBSERVED)

    @property
    def is_censored(self) -> bool:
        return bool(self.censoring[self.is_there].any())

    def sorted(self) -> Samples:
        """Return each sample in rising order, with the empty places last.

        Of equal values, an upper bound is first and a lower bound is last.
        """
        return self.at(np.lexsort((self.censoring, self.values), axis=0))

    def mirrored(self) -> Samples:
        """Return the samples of −x, in which lower bounds become upper bounds."""
        return Samples(-self.values, -self.censoring)

    def without_zeros(self) -> Samples:
        return replace(self, values=np.where((self.values == 0) & self.is_observed, np.nan, self.values))

    def lower_tail(self, share: float) -> Samples:
        """Return sorted samples that keep their ⌈share × n⌉ lowest values.

        Each of the others is censored: it is only known to lie above the last that is kept.
        """
        rising = self.sorted()
        kept = np.maximum(np.ceil(share * self.count - 1e-9).astype(int), 1)
        last = np.take_along_axis(rising.values, kept[None] - 1, 0)
        is_beyond = (np.arange(len(self.values))[:, None] >= kept) & rising.is_there & (rising.censoring != UPPER_BOUND)
        return Samples(np.where(is_beyond, last, rising.values), np.where(is_beyond, LOWER_BOUND, rising.censoring))

    def upper_tail(self, share: float) -> Samples:
        return self.mirrored().lower_tail(share).mirrored()

    def ranks(self) -> Array:
        """Return the rank of each observed value of sorted samples, from 1; and NaN for the others.

        A lower bound passes its share of the ranks on to the values above it, as in the estimate of Kaplan and Meier.
        """
        count = self.count
        places = np.arange(len(self.values))[:, None]
        remaining = np.maximum(count - places, 1)
        is_passed = self.is_there & (self.censoring != LOWER_BOUND)
        share_above = np.cumprod(np.where(is_passed, remaining / (remaining + 1), 1), axis=0)
        return np.where(self.is_observed, (count + 1) * (1 - share_above), np.nan)


@dataclass(frozen=True)
class Fits:
    """One distribution for each sample: x = location + scale × h(u; shapes), as its `Family` has it."""

    dist: str
    location: Array
    scale: Array
    shapes: tuple[Array, ...]
    #: False where the likelihood has no maximum that could be found. The fit is then the best that was met.
    is_settled: Array
    #: They are ∞ where they do not exist.
    mean: Array
    std: Array

    @property
    def family(self) -> Family:
        return FAMILIES[self.dist]

    @property
    def cov(self) -> Array:
        with np.errstate(all="ignore"):
            return self.std / np.abs(self.mean)

    @property
    def shape(self) -> Array | None:
        """The shape ξ of a GEV, which is the one shape that a variable states. It is None for other families."""
        return self.shapes[0] if "shape" in self.family.keys else None

    def take(self, samples: Array) -> Fits:
        return Fits(
            dist=self.dist,
            location=self.location[samples],
            scale=self.scale[samples],
            shapes=tuple(shape[samples] for shape in self.shapes),
            is_settled=self.is_settled[samples],
            mean=self.mean[samples],
            std=self.std[samples],
        )

    def quantile(self, probability: Values) -> Array:
        """Return F⁻¹(probability). The probabilities have the samples along their last axis, or broadcast to that."""
        u = special.ndtri(probability) + np.zeros(len(self.scale))
        with np.errstate(all="ignore"):
            h = self.family.curve(np.nan_to_num(u), False, *self.shapes)[0]
        return np.where(np.isnan(u), np.nan, self.location + self.scale * h)

    def standard_value(self, values: Array) -> Array:
        """u = Φ⁻¹(F(x)), which is infinite beyond the ends of the distribution."""
        with np.errstate(all="ignore"):
            return self.family.inverse((values - self.location) / self.scale, *self.shapes)
