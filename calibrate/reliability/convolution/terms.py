"""The terms of a sum, each as a function of one standard normal variable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import special

from calibrate.arrays import Array, compact, take
from calibrate.distributions.families import log_density
from calibrate.distributions.families.normal import NORMAL
from calibrate.distributions.marginal import Plain
from calibrate.reliability.space import LimitStateInU

_BISECTIONS = 30
#: A rise that departs from its neighbours' by less than this share of them is no jump.
_LEAST_JUMP = 0.02


class Term:
    """A function of a standard normal variable, linear between the nodes `u`. A jump has a node on each side."""

    def __init__(self, u: Array, values: Array, kept: Array | None = None) -> None:
        """`kept` marks the nodes of the coarse grid, where they are not simply every other one."""
        self.u, self.values, self._kept = u, values, kept

    @classmethod
    def with_jumps(cls, u: Array, values: Array, jumps: Array | None) -> Term:
        """`jumps` holds the u and the values of further nodes, as two rows."""
        if jumps is None:
            return cls(u, values)
        nodes = np.hstack([[u, values], jumps])
        kept = np.append(np.arange(len(u)) % 2 == 0, np.ones(jumps.shape[1], bool))
        order = np.argsort(nodes[0], kind="stable")
        return cls(nodes[0, order], nodes[1, order], kept[order])

    @cached_property
    def weights(self) -> Array:
        """The probability that each node stands for, by the trapezoidal rule."""
        return np.exp(log_density(self.u)) * (self.u[1] - self.u[0] if self._kept is None else np.gradient(self.u))

    @property
    def central_range(self) -> float:
        """Its range within one standard deviation. A heavy tail can exceed that by any number of decades."""
        return float(np.ptp(self.values[np.abs(self.u) <= 1]))

    def scaled(self, factor: float, shift: float = 0.0) -> Term:
        return Term(self.u, shift + factor * self.values, self._kept)

    def coarse(self) -> Term:
        if self._kept is None:
            return Term(self.u[::2], self.values[::2])
        return Term(self.u[self._kept], self.values[self._kept], self._kept[self._kept])

    def lowest(self, tail: float) -> float:
        """The value that the term is below with probability `tail` at most."""
        order = np.argsort(self.values, kind="stable")
        return float(self.values[order[max(int(np.searchsorted(np.cumsum(self.weights[order]), tail)) - 1, 0)]])

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """The values at which the term is level, and the probability of each such stretch."""
        level = np.diff(self.values) == 0
        if not level.any():
            return np.zeros(0), np.zeros(0)
        first, last = np.flatnonzero(np.diff(level, prepend=False, append=False)).reshape(-1, 2).T
        side = np.where(self.u[first] > 0, -1, 1)
        return self.values[first], np.abs(special.ndtr(side * self.u[last]) - special.ndtr(side * self.u[first]))

    def exceedance(self, levels: Array) -> Array:
        """P(term > level), summed over the stretches on which the term only rises or only falls."""
        moves = np.flatnonzero(np.diff(self.values))
        rising = np.diff(self.values)[moves] > 0
        ends = [0, *moves[1:][rising[1:] != rising[:-1]], len(self.u) - 1]
        total = np.zeros(len(levels))
        for first, last in pairwise(ends):
            u, values = self.u[first : last + 1], self.values[first : last + 1]
            if values[-1] < values[0]:
                u, values = -u[::-1], values[::-1]
            total += special.ndtr(-np.interp(levels, values, u)) - special.ndtr(-u[-1])
        return total


def _defined(values: Array, sign: Array) -> Array:
    """Where a term is undefined, the design fails."""
    return np.clip(np.where(np.isnan(values), -np.inf * sign, values), -1e150, 1e150)


def terms_of(g: LimitStateInU, u: Array, axes: Sequence[int]) -> list[list[Term]]:
    """By design and axis: the change in g as that variable alone runs over the even nodes `u`."""
    points = np.broadcast_to(u[:, None], (g.dimension, len(u), 1))
    # The other variables stay at their medians, so they need not be transformed.
    median = g.joint.median()
    marginals = [
        each if axis in axes else Plain(NORMAL, compact(median[axis]), 0.0)
        for axis, each in enumerate(g.joint.marginals)
    ]
    g = replace(g, joint=replace(g.joint, marginals=tuple(marginals)))
    along = g.along(points, [(axis,) for axis in axes])
    values = _defined(along - g.at_origin(), g.sign)
    jumps = _jumps(g, u, values, axes)
    return [
        [Term.with_jumps(u, values[term, :, row], jumps.get((term, row))) for term in range(len(values))]
        for row in range(g.size)
    ]


def _jumps(g: LimitStateInU, u: Array, values: Array, axes: Sequence[int]) -> dict[tuple[int, int], Array]:
    """By (term, design), the nodes just before and after each jump. `values` is by (term, node, design).

    A jump anywhere in a cell looks the same on the fine and the coarse grid, so their difference would hide its error.
    """
    rises = np.diff(values, axis=1)
    before, after = rises[:, :-2], rises[:, 2:]
    smooth_rise = (before + after) / 2
    round_off = 1e-12 * (np.abs(values[:, 1:-2]) + np.abs(g.at_origin()))
    usual = 2 * np.abs(after - before) + _LEAST_JUMP * np.abs(smooth_rise) + round_off
    term, cell, row = np.nonzero(np.abs(rises[:, 1:-1] - smooth_rise) > usual)
    if not len(term):
        return {}
    part, axis, slope = g.take(row), np.array(axes)[term], smooth_rise[term, cell, row] / (u[1] - u[0])
    low, high = (np.array([u[node], values[term, node, row]]) for node in (cell + 1, cell + 2))
    point, at_origin = part.origin(), part.at_origin()
    for _ in range(_BISECTIONS):
        place = point[axis, np.arange(len(row))] = (low[0] + high[0]) / 2
        middle = np.array([place, _defined(part.value(point) - at_origin, take(g.sign, row))])
        rise = slope * (place - low[0])
        in_lower_half = np.abs(middle[1] - low[1] - rise) > np.abs(high[1] - middle[1] - rise)
        low, high = np.where(in_lower_half, low, middle), np.where(in_lower_half, middle, high)
    nodes: dict[tuple[int, int], list[Array]] = {}
    for index, key in enumerate(zip(term.tolist(), row.tolist(), strict=True)):
        nodes.setdefault(key, []).extend([low[:, index], high[:, index]])
    return {key: np.transpose(pairs) for key, pairs in nodes.items()}
