"""One random variable over a population, whose family and parameters may differ by design."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values, blocks, compact, take
from calibrate.distributions.families import NORMAL, Family, log_density

#: Nodes and weights for expectations over a standard normal variable, wide enough for Fréchet tails.
NODES = np.arange(-120, 121) / 4
WEIGHTS = np.exp(log_density(NODES)) / 4


class Marginal(Protocol):
    def take(self, rows: Array | slice) -> Marginal: ...

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        """x(u) and, if asked for, dx/du."""


@dataclass(frozen=True)
class Plain:
    """One family in every design."""

    family: Family
    location: Values
    scale: Values
    shape: Values

    @classmethod
    def fitted(cls, family: Family, mean: Values, std: Values) -> Plain:
        """From the moments. A design without spread has a constant."""
        fixed = np.equal(std, 0)
        if fixed.all():
            return cls(NORMAL, compact(mean), 0.0, 0.0)
        location, scale, shape = family.fit(np.where(fixed, 1.0, mean), np.where(fixed, 0.1, std))
        return cls(family, compact(np.where(fixed, mean, location)), compact(np.where(fixed, 0, scale)), compact(shape))

    def take(self, rows: Array | slice) -> Plain:
        return Plain(self.family, take(self.location, rows), take(self.scale, rows), take(self.shape, rows))

    @cached_property
    def _shifted(self) -> bool:
        return isinstance(self.location, np.ndarray) or self.location != 0

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        h, rate = self.family.curve(u, self.shape, slope)
        x = self.scale * h
        return x + self.location if self._shifted else x, self.scale * rate if slope else None

    def standard_value(self, x: Values) -> Values:
        """u(x). For a constant it is −∞ up to its value and +∞ above."""
        with np.errstate(all="ignore"):
            u = self.family.inverse(np.divide(x - self.location, self.scale), self.shape)
        return np.where(np.equal(self.scale, 0), np.where(x <= self.location, -np.inf, np.inf), u)


@dataclass(frozen=True)
class Truncated:
    """`parent` between the standard normal values `low` and `high`."""

    parent: Marginal
    low: Values
    high: Values

    def take(self, rows: Array | slice) -> Truncated:
        return Truncated(self.parent.take(rows), take(self.low, rows), take(self.high, rows))

    @cached_property
    def mass(self) -> Values:
        upper = special.ndtr(-self.low) - special.ndtr(-self.high)
        return np.where(self.low > 0, upper, special.ndtr(self.high) - special.ndtr(self.low))

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        below = special.ndtr(self.low) + self.mass * special.ndtr(u)
        above = special.ndtr(-self.high) + self.mass * special.ndtr(-u)
        inner = np.copysign(special.ndtri(np.minimum(below, above)), below - above)
        x, rate = self.parent.transform(inner, slope)
        return x, rate * self.mass * np.exp(log_density(u) - log_density(inner)) if slope else None


@dataclass(frozen=True)
class Maximum:
    """The largest of `count` independent repetitions of `parent`."""

    parent: Marginal
    count: Values

    def take(self, rows: Array | slice) -> Maximum:
        return Maximum(self.parent.take(rows), take(self.count, rows))

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        log_cdf = special.log_ndtr(u)
        inner = special.ndtri_exp(log_cdf / self.count)
        x, rate = self.parent.transform(inner, slope)
        if not slope:
            return x, None
        return x, rate / self.count * np.exp(log_density(u) - log_density(inner) + log_cdf / self.count - log_cdf)


def maximum_of(parent: Marginal, count: Values) -> Marginal:
    if np.all(count == 1):
        return parent
    if isinstance(parent, Plain) and parent.family.name == "gumbel":
        return replace(parent, location=parent.location + parent.scale * np.log(count))
    if isinstance(parent, Plain) and parent.family.name == "frechet":
        return replace(parent, scale=parent.scale * count**parent.shape)
    return Maximum(parent, count)


@dataclass(frozen=True)
class Mixed:
    """Each design takes the member of `choices` that `index` gives."""

    choices: tuple[Marginal, ...]
    index: Array

    def take(self, rows: Array | slice) -> Mixed:
        return Mixed(tuple(choice.take(rows) for choice in self.choices), self.index[rows])

    @cached_property
    def _groups(self) -> list[tuple[Array, Marginal]]:
        groups = [np.flatnonzero(self.index == number) for number in range(len(self.choices))]
        return [(rows, choice.take(rows)) for rows, choice in zip(groups, self.choices, strict=True) if len(rows)]

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        u = np.broadcast_to(u, np.broadcast_shapes(np.shape(u), self.index.shape))
        x, rate = np.empty(u.shape), np.empty(u.shape)
        for rows, choice in self._groups:
            x[..., rows], rate[..., rows] = choice.transform(u[..., rows], slope)
        return x, rate if slope else None


def quantile(marginal: Marginal, p: Values) -> Array:
    with np.errstate(all="ignore"):
        return marginal.transform(np.atleast_1d(special.ndtri(p)))[0]


def moments(marginal: Marginal, size: int) -> tuple[Array, Array]:
    """The mean and standard deviation in each design, by quadrature."""
    mean, std = np.empty(size), np.empty(size)
    for rows in blocks(size, 2048):
        x = marginal.take(rows).transform(NODES[:, None])[0]
        median = x[len(NODES) // 2]
        mean[rows] = median + WEIGHTS @ (x - median)
        std[rows] = np.sqrt(WEIGHTS @ (x - mean[rows]) ** 2)
    return mean, std
