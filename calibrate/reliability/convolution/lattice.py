"""The distribution of a sum of terms, on a lattice.

The terms are convolved directly, not by FFT: a sum of positive products keeps its relative accuracy
however far into the tail.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array
from calibrate.cancellation import checkpoint
from calibrate.reliability.convolution.terms import Term


@dataclass(frozen=True)
class Lattice:
    """A discrete distribution, with the probability `mass[k]` at `start` + k × `step`, and `beyond` past the end."""

    start: float
    step: float
    mass: Array
    beyond: float

    @classmethod
    def of(
        cls,
        terms: Sequence[Term],
        counts: Sequence[float],
        lows: Sequence[float],
        span: float,
        cells: int,
    ) -> Lattice:
        """The sum of the terms, each cut off below at its entry of `lows`.

        After each term, the sum so far gives way to the largest of that term's count of repetitions.
        """
        step = span / cells
        start = sum(lows)
        mass, beyond = np.ones(1), 0.0
        for term, repetitions, low in zip(terms, counts, lows, strict=True):
            checkpoint()
            count = int(min(cells, (term.values.max() - low) / step + 2))
            above = _above_nodes(term, low, step, count)
            # Rounding to the lattice moves the mean, most of all for a term narrower than a cell.
            start += term.weights @ np.clip(term.values - low, 0, count * step) - step * above.sum()
            beyond += above[-1] * mass.sum()
            mass = np.convolve(mass, -np.diff(above, prepend=1.0))
            beyond, mass = beyond + mass[cells:].sum(), mass[:cells]
            if repetitions != 1:
                # The largest of n repetitions is above a node with the probability 1 − (1 − p)ⁿ.
                above = np.minimum(np.cumsum(np.append(mass[1:], beyond)[::-1])[::-1], 1)
                above = -np.expm1(repetitions * np.log1p(-above))
                mass, beyond = -np.diff(above, prepend=1.0), above[-1]
        return cls(start, step, mass, beyond)

    def probability_above(self, threshold: Term) -> float:
        """Return P(sum ≥ threshold).

        It is the mean over the lattice of P(threshold ≤ sum), or else the mean over the threshold's nodes of
        P(sum ≥ threshold). The first needs a threshold whose distribution changes little within one cell.
        """
        levels = self.start + self.step * np.arange(len(self.mass))
        is_constant = len(levels) == 1
        threshold_is_wide = np.abs(np.diff(threshold.values)).max() * len(threshold.u) > 64 * self.step
        if threshold_is_wide or is_constant:
            parts = self.mass * self._not_above(threshold, levels)
            # This fails where a few nodes give most of it. But a sum with much mass at one node suits the second less.
            if is_constant or parts.max() < 0.05 * parts.sum() or self.mass.max() > 0.05:
                return float(parts.sum() + self.beyond)
        above = np.cumsum(np.append(self.mass, self.beyond)[::-1])[::-1]
        edges = np.append(levels, levels[-1] + self.step) - self.step / 2
        return float(threshold.weights @ np.exp(np.interp(threshold.values, edges, np.log(above + 1e-320))))

    def _not_above(self, threshold: Term, levels: Array) -> Array:
        """P(threshold ≤ sum) at each node, whose mass stands for a whole cell."""
        mirrored = threshold.scaled(-1)
        if len(levels) == 1:
            return mirrored.exceedance(np.nextafter(-levels, -np.inf))
        return _above_nodes(mirrored, -levels[-1] - self.step / 2, self.step, len(levels))[::-1]


def _above_nodes(term: Term, low: float, step: float, count: int) -> Array:
    """The probability that the term, put on the lattice from `low`, is above each node.

    A value at which the term is level is shared between its two nodes, which keeps its place.
    """
    middles = low + step * (np.arange(count) + 0.5)
    above = term.exceedance(middles)
    for value, probability in zip(*term.atoms, strict=True):
        node = np.floor((value - low) / step)
        if 0 <= node < count:
            above[int(node)] += probability * ((value - low) / step - node - (value > middles[int(node)]))
    return above
