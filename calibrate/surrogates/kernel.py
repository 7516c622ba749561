"""The Matérn correlation between two points, with a length for each argument.

Rasmussen and Williams (2006), section 4.2. Points have the shape (points, arguments).
"""

from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array

#: Matérn's ν for a function with two derivatives.
SMOOTH = 2.5
#: Matérn's ν for a function with one derivative, which suits a kink better.
ROUGH = 1.5


def squared_distances(first: Array, second: Array) -> Array:
    """Return |a − b|² for every pair of points, of shape (first points, second points)."""
    squares = first @ (-2 * second.T)
    squares += np.einsum("ij,ij->i", first, first)[:, None]
    squares += np.einsum("ij,ij->i", second, second)
    return np.maximum(squares, 0, out=squares)


@dataclass(frozen=True)
class Kernel:
    """A Matérn correlation. `smoothness` is ν, and `lengths` has the correlation length of each argument."""

    smoothness: float
    #: Of shape (arguments,).
    lengths: Array

    def distances(self, first: Array, second: Array) -> Array:
        """Return s = √(2ν) r, of shape (first points, second points). r is the distance in units of `lengths`."""
        scale = np.sqrt(2 * self.smoothness) / self.lengths
        squares = squared_distances(first * scale, second * scale)
        return np.sqrt(squares, out=squares)

    def correlation(self, distances: Array) -> Array:
        """Return k = (1 + s + s²/3) exp(−s) for ν = 5/2, and (1 + s) exp(−s) for ν = 3/2."""
        polynomial = 1 + distances * (1 + distances / 3) if self.smoothness == SMOOTH else 1 + distances
        polynomial *= np.exp(-distances)
        return polynomial

    def decay(self, distances: Array) -> Array:
        """Return −(dk/dr)/r. The derivative of k by an argument of the first point is −decay × difference/length²."""
        polynomial = 5 / 3 * (1 + distances) if self.smoothness == SMOOTH else 3.0
        return polynomial * np.exp(-distances)

    def between(self, first: Array, second: Array) -> Array:
        """Return the correlation of every pair of points, of shape (first points, second points)."""
        return self.correlation(self.distances(first, second))
