"""The scales on which a surrogate is fitted: each argument, and the result, as it is or by its logarithm."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array

#: Below this share of a range's lower end a logarithm goes on as its tangent, so that every point has a value.
_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class ArgumentScale:
    """From the arguments to a point of the cube that has their ranges from −½ to ½.

    The fields have the shape (arguments,), and points (points, arguments).
    """

    low: Array
    high: Array
    is_logarithmic: Array

    def _tangent_point(self) -> Array:
        return np.where(self.is_logarithmic, _LEAST_SHARE * self.low, 1.0)

    def _transformed(self, arguments: Array) -> Array:
        """Return each argument as it is, or its logarithm, which goes on as a straight line below the tangent point."""
        above = np.maximum(arguments, self._tangent_point())
        return np.where(self.is_logarithmic, np.log(above) + (arguments - above) / above, arguments)

    def points(self, arguments: Array) -> Array:
        low = self._transformed(self.low)
        high = self._transformed(self.high)
        return (self._transformed(arguments) - (low + high) / 2) / (high - low)

    def slopes(self, arguments: Array) -> Array:
        """Return the derivative of each coordinate of `points` by its own argument."""
        slopes = np.where(self.is_logarithmic, 1 / np.maximum(arguments, self._tangent_point()), 1.0)
        return slopes / (self._transformed(self.high) - self._transformed(self.low))


@dataclass(frozen=True)
class ResultScale:
    """From results to values with a mean of 0 and a standard deviation of 1."""

    #: The sign of results whose logarithm is taken, or 0 for results as they are.
    sign: float
    centre: float
    spread: float

    @classmethod
    def of(cls, results: Array, is_logarithmic: bool) -> ResultScale:
        """Return the scale that standardises these results, or their logarithms. For those, all must have one sign."""
        transformed = np.log(np.abs(results)) if is_logarithmic else results
        least_spread = 1e-9 * (1.0 if is_logarithmic else float(np.abs(results).max()) or 1.0)
        sign = float(np.sign(results[0])) if is_logarithmic else 0.0
        return cls(sign, float(transformed.mean()), max(float(transformed.std()), least_spread))

    def values(self, results: Array) -> Array:
        return ((np.log(np.abs(results)) if self.sign else results) - self.centre) / self.spread

    def results(self, values: Array) -> Array:
        """Return the results that have these standardised values."""
        transformed = self.centre + self.spread * values
        return self.sign * np.exp(np.clip(transformed, -300, 300)) if self.sign else transformed

    def slopes(self, results: Array) -> Array:
        """Return the derivative of each result by its standardised value."""
        return self.spread * (results if self.sign else np.ones_like(results))
