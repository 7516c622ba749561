"""What a table of runs cannot show, however many runs it has.

Arguments that were only varied together hide their separate effects, and those that were varied one at a time hide
their interaction. A process follows such runs exactly, and is then sure of what it has never seen. Either fault makes
the columns 1, x₁ … x_d and some product x_i x_j linearly dependent.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from calibrate.arrays import Array

#: A combination of those columns is unseen if its norm over all runs is below this. Each x is scaled to −1 … 1.
_UNSEEN = 0.1
#: An argument is scaled by how far the runs spread in it, but by at least this share of its range.
_LEAST_SPREAD = 0.2


@dataclass(frozen=True)
class _Terms:
    """The columns 1, x₁ … x_d, and the product of a `pair`, unless there is only one argument."""

    is_logarithmic: Array
    middle: Array
    half_spread: Array
    pair: tuple[int, ...]

    def at(self, arguments: Array) -> Array:
        """Return the columns at these arguments, of shape (points, columns)."""
        x = (_scaled(arguments, self.is_logarithmic) - self.middle) / self.half_spread
        product = [x[:, list(self.pair)].prod(axis=1)] if len(self.pair) == 2 else []
        return np.column_stack([np.ones(len(x)), x, *product])


def _scaled(arguments: Array, is_logarithmic: Array) -> Array:
    return np.where(is_logarithmic, np.log(np.maximum(arguments, 1e-300)), arguments)


@dataclass(frozen=True)
class UnseenEffect:
    """Combinations of some columns that are 0 in every run."""

    terms: _Terms
    #: Of shape (combinations, columns), and orthonormal.
    combinations: Array

    def size_at(self, arguments: Array) -> Array:
        """Return the combinations' norm by point: 0 among the runs, and about 1 as far beside them as they spread."""
        return np.linalg.norm(self.terms.at(arguments) @ self.combinations.T, axis=1)


def unseen_effects(arguments: Array, ranges: Array) -> list[UnseenEffect]:
    """Return what distinct runs, of shape (runs, arguments), cannot show, in the arguments or in their logarithms."""
    count, dimension = arguments.shape
    if count <= dimension + 2:
        return []
    effects = []
    for is_logarithmic in (np.zeros(dimension, bool), ranges[:, 0] > 0):
        scaled = _scaled(arguments, is_logarithmic)
        range_width = np.ptp(_scaled(ranges.T, is_logarithmic), axis=0)
        middle = (scaled.max(axis=0) + scaled.min(axis=0)) / 2
        half_spread = np.maximum(np.ptp(scaled, axis=0), _LEAST_SPREAD * range_width) / 2
        for pair in combinations(range(dimension), min(dimension, 2)):
            terms = _Terms(is_logarithmic, middle, half_spread, pair)
            _, norms, directions = np.linalg.svd(terms.at(arguments), full_matrices=False)
            if norms[-1] < _UNSEEN:
                effects.append(UnseenEffect(terms, directions[norms < _UNSEEN]))
    return effects
