"""One random variable over a population, whose family and parameters may differ by design."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values, blocks, compact, take
from calibrate.distributions.families.normal import NORMAL
from calibrate.distributions.family import Family, Parameters, log_density

#: Nodes and weights for expectations over a standard normal variable, wide enough for Fréchet tails.
NODES = np.arange(-120, 121) / 4
WEIGHTS = np.exp(log_density(NODES)) / 4
#: With a COV below this, every value within 37 standard deviations is the same float as the mean.
_NO_SPREAD = 1e-18
#: In a slice of this many designs, it pays to look for parameters that they all share.
_MANY_NEIGHBOURS = 4096


class Marginal(Protocol):
    """The distribution of one variable in each design, as the rising function x(u) = F⁻¹(Φ(u))."""

    def take(self, rows: Array | slice) -> Marginal:
        """Return the distribution in the designs `rows`."""

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        """Return x(u), and dx/du if `slope` is set. The designs run along the last axis of u."""


@dataclass(frozen=True)
class Plain:
    """A marginal of one family in every design: x = location + scale × h(u; shapes)."""

    family: Family
    location: Values
    scale: Values
    shapes: tuple[Values, ...] = ()

    @classmethod
    def of(cls, family: Family, parameters: Parameters) -> Plain:
        location, scale, shapes = parameters
        return cls(family, compact(location), compact(scale), tuple(map(compact, shapes)))

    @classmethod
    def fitted(cls, family: Family, mean: Values, std: Values, *extras: Values, shift: Values = 0.0) -> Plain:
        """Return the marginal with this mean and standard deviation. A design without spread gets a constant.

        `extras` are the values of the family's `keys`. `shift` moves the lower end of a positive family, with the
        moments held.
        """
        constant = np.less_equal(std, _NO_SPREAD * np.abs(mean))
        if constant.all():
            return cls(NORMAL, compact(mean), 0.0)
        *arguments, constant = np.broadcast_arrays(mean - shift, std, *extras, constant)
        # A constant is fitted like the first design with a spread, since the family may not reach its own value.
        arguments = [np.where(constant, values[~constant][0], values) for values in arguments]
        location, scale, shapes = family.fit(*arguments)
        location = np.where(constant, mean, location + shift)
        scale = np.where(constant, 0, scale)
        return cls.of(family, Parameters(location, scale, shapes))

    def take(self, rows: Array | slice) -> Plain:
        if not self._differs_by_design:
            return self
        shapes = tuple(take(shape, rows) for shape in self.shapes)
        parameters = Parameters(take(self.location, rows), take(self.scale, rows), shapes)
        # Neighbours in a large population often share a distribution, and a single number is cheaper to work with.
        if isinstance(rows, slice) and (rows.stop or 0) - (rows.start or 0) >= _MANY_NEIGHBOURS:
            return Plain.of(self.family, parameters)
        return Plain(self.family, *parameters)

    @cached_property
    def _differs_by_design(self) -> bool:
        return any(isinstance(values, np.ndarray) for values in (self.location, self.scale, *self.shapes))

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        h, dh_du = self.family.curve(u, slope, *self.shapes)
        return self.scaled(h, dh_du if slope else None)

    def scaled(self, h: Values, dh_du: Values) -> tuple[Values, Values]:
        """Return x and dx/du from the family's curve h and its slope, which may be None."""
        x = self.scale * h
        if isinstance(self.location, np.ndarray) or self.location != 0:
            x = x + self.location
        return x, None if dh_du is None else self.scale * dh_du

    def standard_value(self, x: Values) -> Values:
        """Return u(x) = Φ⁻¹(F(x)). For a constant it is −∞ up to its value and +∞ above."""
        with np.errstate(all="ignore"):
            u = self.family.inverse(np.divide(x - self.location, self.scale), *self.shapes)
        return np.where(np.equal(self.scale, 0), np.where(x <= self.location, -np.inf, np.inf), u)


@dataclass(frozen=True)
class Truncated:
    """`parent`, cut off at the values that it has at u = `low` and u = `high`.

    Its value at u is the parent's at v, where Φ(v) = Φ(low) + mass × Φ(u).
    """

    parent: Marginal
    low: Values
    high: Values

    def take(self, rows: Array | slice) -> Truncated:
        return Truncated(self.parent.take(rows), take(self.low, rows), take(self.high, rows))

    @cached_property
    def mass(self) -> Values:
        """Φ(high) − Φ(low), computed in the tail that keeps its digits."""
        upper = special.ndtr(-self.low) - special.ndtr(-self.high)
        return np.where(self.low > 0, upper, special.ndtr(self.high) - special.ndtr(self.low))

    def _log_tail(self, u: Array) -> Array:
        return np.log(self.mass) + special.log_ndtr(-np.abs(u))

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        below = special.ndtr(self.low) + self.mass * special.ndtr(u)
        above = special.ndtr(-self.high) + self.mass * special.ndtr(-u)
        parent_u = np.copysign(special.ndtri(np.minimum(below, above)), below - above)
        if np.isinf(parent_u).any():
            # One short interval lies so far into the tail of a long period's extreme that its probability underflows.
            parent_u = np.where(np.isinf(parent_u), np.sign(u) * -special.ndtri_exp(self._log_tail(u)), parent_u)
        x, parent_slope = self.parent.transform(parent_u, slope)
        if not slope:
            return x, None
        return x, parent_slope * self.mass * np.exp(log_density(u) - log_density(parent_u))


@dataclass(frozen=True)
class Maximum:
    """The largest of `count` independent repetitions of `parent`, whose CDF is F^count."""

    parent: Marginal
    count: Values

    def take(self, rows: Array | slice) -> Maximum:
        return Maximum(self.parent.take(rows), take(self.count, rows))

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        log_cdf = special.log_ndtr(u)
        parent_u = special.ndtri_exp(log_cdf / self.count)
        x, parent_slope = self.parent.transform(parent_u, slope)
        if not slope:
            return x, None
        log_ratio = log_density(u) - log_density(parent_u) + log_cdf / self.count - log_cdf
        return x, parent_slope / self.count * np.exp(log_ratio)


def maximum_of(parent: Marginal, count: Values) -> Marginal:
    """Return the largest of `count` repetitions, in closed form if that is of the parent's own family."""
    if np.all(count == 1):
        return parent
    if isinstance(parent, Plain) and parent.family.maximum:
        parameters = Parameters(parent.location, parent.scale, parent.shapes)
        return Plain.of(parent.family, parent.family.maximum(parameters, count))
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
        x = np.empty(u.shape)
        dx_du = np.empty(u.shape)
        for rows, choice in self._groups:
            x[..., rows], dx_du[..., rows] = choice.transform(u[..., rows], slope)
        return x, dx_du if slope else None


def quantile(marginal: Marginal, p: Values) -> Array:
    """Return the value that is not exceeded with the probability p, by design."""
    with np.errstate(all="ignore"):
        return marginal.transform(np.atleast_1d(special.ndtri(p)))[0]


def moments(marginal: Marginal, size: int) -> tuple[Array, Array]:
    """Return the mean and the standard deviation in each of `size` designs, by quadrature over u."""
    mean = np.empty(size)
    std = np.empty(size)
    for rows in blocks(size, 2048):
        x = marginal.take(rows).transform(NODES[:, None])[0]
        median = x[len(NODES) // 2]
        mean[rows] = median + WEIGHTS @ (x - median)
        std[rows] = np.sqrt(WEIGHTS @ (x - mean[rows]) ** 2)
    return mean, std
