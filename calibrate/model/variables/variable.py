"""One variable over all the designs, as the rest of the package sees it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibrate.arrays import Array, Values, take
from calibrate.distributions.family import Family
from calibrate.distributions.marginal import Marginal, moments


@dataclass(frozen=True)
class Shift:
    """For a sensitivity: multipliers on a variable's COV, and on its values with the nominal value held."""

    cov: float = 1.0
    bias: float = 1.0


@dataclass(frozen=True)
class RandomVariable:
    """One variable in all the designs. Each of the `Values` is one number, or an array of shape (designs,)."""

    #: The families that its designs have, and which of them each design has.
    families: list[Family]
    index: Values
    #: As stated: of one repetition or of the tests, and before any truncation. They are ∞ where they do not exist.
    mean: Values
    std: Values
    nominal: Values
    #: It is the largest of this many repetitions.
    count: Values
    truncated: bool
    #: Whether it has a `shift`, and whether it has `tests`.
    shifted: bool
    from_tests: bool
    #: The designs in which its tails are too heavy for a variance.
    without_variance: Values
    marginal: Marginal
    #: The number of designs.
    size: int
    #: Of a hazard or a table: the first and the last value that it states.
    table_ends: tuple[Values, Values] | None = None

    def take(self, rows: Array) -> RandomVariable:
        by_design = ("index", "mean", "std", "nominal", "count", "without_variance")
        taken = {key: take(getattr(self, key), rows) for key in by_design}
        if self.table_ends is not None:
            taken["table_ends"] = tuple(take(end, rows) for end in self.table_ends)
        return replace(self, marginal=self.marginal.take(rows), size=len(rows), **taken)

    @property
    def is_standard(self) -> bool:
        """Whether one repetition is just its family with its mean and spread."""
        return not (self.truncated or self.shifted or self.from_tests or self.table_ends)

    @property
    def annual_cov(self) -> Array:
        """The COV of one repetition, of shape (designs,). It is 0 for a constant, even of mean 0."""
        return np.broadcast_to(self.std / np.where(self.std == 0, 1, self.mean), self.size)

    @cached_property
    def moments(self) -> tuple[Values, Values]:
        """The mean and standard deviation of `marginal`, so with repetitions, truncation and tests.

        Where such a moment does not exist, it is the stated one.
        """
        as_stated = not (self.truncated or self.from_tests) and np.all(self.count == 1)
        if as_stated or np.all(self.without_variance & self.from_tests):
            return self.mean, self.std
        with np.errstate(all="ignore"):
            mean, std = moments(self.marginal, self.size)
        no_mean = (self.without_variance & self.from_tests) | np.isinf(self.mean)
        return np.where(no_mean, self.mean, mean), np.where(self.without_variance, self.std, std)
