"""The Matérn correlation between two points, with a length for each argument.

Rasmussen and Williams (2006), section 4.2. Points have the shape (points, arguments).
"""

from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array

#: Matérn's ν. A function of the first kind has two derivatives, and one of the second has one, which suits a kink.
SMOOTH, ROUGH = 2.5, 1.5


def squared_distances(first: Array, second: Array) -> Array:
    """Of shape (first points, second points)."""
    squares = first @ (-2 * second.T)
    squares += np.einsum("ij,ij->i", first, first)[:, None]
    squares += np.einsum("ij,ij->i", second, second)
    return np.maximum(squares, 0, out=squares)


@dataclass(frozen=True)
class Kernel:
    smoothness: float
    #: Of shape (arguments,).
    lengths: Array

    def distances(self, first: Array, second: Array) -> Array:
        """s = √(2ν) r, where r is the distance in `lengths`. Of shape (first points, second points)."""
        scale = np.sqrt(2 * self.smoothness) / self.lengths
        squares = squared_distances(first * scale, second * scale)
        return np.sqrt(squares, out=squares)

    def correlation(self, distances: Array) -> Array:
        """k = (1 + s + s²/3) exp(−s) for ν = 5/2, and (1 + s) exp(−s) for ν = 3/2."""
        polynomial = 1 + distances * (1 + distances / 3) if self.smoothness == SMOOTH else 1 + distances
        polynomial *= np.exp(-distances)
        return polynomial

    def decay(self, distances: Array) -> Array:
        """−(dk/dr)/r. The derivative of k by an argument of the first point is −decay × difference/length²."""
        polynomial = 5 / 3 * (1 + distances) if self.smoothness == SMOOTH else 3.0
        return polynomial * np.exp(-distances)

    def between(self, first: Array, second: Array) -> Array:
        return self.correlation(self.distances(first, second))
