"""The derivatives of some values of each design by the free factors. A design has few of a code's factors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array, Values, blocks

_ENTRIES_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Jacobian:
    #: By the inputs of the sizer, of shape (values, inputs, designs).
    rates: Array
    #: As `Designs.free_inputs`, which ties those inputs to the free factors.
    free_inputs: Sequence[tuple[int, Values, Values]]
    factor_count: int

    def gradient(self, weights: Array) -> Array:
        """Those of weighted sums, of shape (sums, factors), for weights of shape (sums, values, designs)."""
        gradients = np.zeros((len(weights), self.factor_count))
        for its_weights, rates in zip(weights.swapaxes(0, 1), self.rates, strict=True):
            totals = its_weights @ rates.T
            for number, is_free, place in self.free_inputs:
                if isinstance(place, np.ndarray):
                    terms = its_weights * (rates[number] * is_free)
                    gradients += [np.bincount(place, row, self.factor_count) for row in terms]
                else:
                    gradients[:, place] += totals[:, number]
        return gradients

    def matrix(self, designs: Array, slopes: Array | None = None) -> Array:
        """Of shape (designs, factors), for a function that has these `slopes` by (value, design); or for their sum."""
        matrix, rates = np.zeros((self.factor_count, len(designs))), self.rates[..., designs]
        rates = (rates if slopes is None else rates * slopes[:, None, designs]).sum(axis=0)
        for number, is_free, place in self.free_inputs:
            if isinstance(place, np.ndarray):
                matrix[place[designs], np.arange(len(designs))] += rates[number] * is_free[designs]
            else:
                matrix[place] += rates[number]
        return matrix.T

    def weighted_square(self, weights: Array, slopes: Array) -> Array:
        """Jᵀ diag(weights) J for the J of `matrix`, of shape (factors, factors)."""
        square, designs = np.zeros((self.factor_count, self.factor_count)), np.arange(len(weights))
        for block in blocks(len(designs), max(_ENTRIES_AT_ONCE // self.factor_count, 1)):
            matrix = self.matrix(designs[block], slopes)
            square += (matrix.T * weights[block]) @ matrix
        return square
