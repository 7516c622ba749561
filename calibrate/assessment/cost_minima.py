"""The sizes at which an expected cost has a local minimum.

A guide to β against ln z proposes such a size. The problem's own method is then run there, the guide is corrected by
it, and the minimum is sought again. To build nothing and accept failure is no design, so a least value at the end of
the range is no minimum.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.polynomial import polynomial

from calibrate.arrays import Array, Values
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.corrected_curves import CorrectedCurves
from calibrate.assessment.curves import Curves, spacing
from calibrate.assessment.expected_cost import ExpectedCost
from calibrate.assessment.inverse import balanced, falls_with_size, size_for
from calibrate.bisection import bisect
from calibrate.model.limit_states import Compiled
from calibrate.reliability.methods.registry import FORM

#: The search starts at this β.
_START_BETA = 3.0
#: The sizes at which a minimum is sought, in steps from the start. Without evidence, β rises by about 0.75 in a step.
_GRID = np.linspace(-10, 10, 41)[:, None]
#: Under evidence the guide is a polynomial of this degree,
_DEGREE = 3
#: which is fitted to β at these steps from the last proposal.
_STENCIL = np.linspace(-1, 1, 9)[:, None]
#: The guide is corrected by the method this many times.
_CORRECTIONS = 2
_HALVINGS = 30
#: A cost that is not smooth is evaluated at this many sizes,
_FINE_SIZES = 2001
#: and then around this many of its best minima,
_CLOSE_MINIMA = 4
#: within each of these shares of the gap between two sizes in turn.
_ZOOMS = (1, 0.1, 0.01, 0.001)

#: From ln z by design, to β and its slope dβ/d(ln z), both by (loss, design).
Guide = Callable[[Array], tuple[Array, Array]]
#: From some sizes and their costs, both by (size, design), to their ranks. The minimum of least finite rank is chosen.
Ranking = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Minimum:
    """The chosen local minimum of each design's cost. Arrays are by design."""

    #: ln z. It is NaN where there is no minimum.
    log_size: Array
    #: Whether the cost has other minima; and whether it still falls at the safest size that was tried.
    has_others: Array
    still_falls: Array


class MinimumSearch(ABC):
    """A search for the local minima of an expected cost, in designs with one continuous size."""

    #: By design: the sign of a change in ln z that makes it safer, and the step in ln z of the grid.
    direction: Values
    step: Array

    @staticmethod
    def of(analysis: Analysis) -> MinimumSearch:
        return _AlongCurves(analysis) if analysis.model.evidence is None else _UnderEvidence(analysis)

    @abstractmethod
    def minimum(self, cost: ExpectedCost, ranking: Ranking) -> Minimum:
        """Return the local minimum of `cost` that `ranking` puts first."""


def _start(analysis: Analysis) -> Array:
    """Return by design the ln z at which FORM gives `_START_BETA`, in the cases that the size moves."""
    moving = [number for number, case in enumerate(analysis.cases) if analysis.model.is_moved_by_size(case.limit_state)]
    if 0 < len(moving) < len(analysis.cases):
        analysis = Analysis(replace(analysis.model, cases=analysis.cases), moving, analysis.progress)
    limit_states = {case.limit_state for case in analysis.cases}
    falling = falls_with_size(analysis)
    in_balance = np.array([balanced(analysis.model, limit_state, falling) for limit_state in limit_states])
    safest = np.where(falling, in_balance.min(axis=0), in_balance.max(axis=0))
    return size_for(analysis, _START_BETA, safest, FORM, falling)


def _chosen(ranks: Array, is_minimum: Array) -> tuple[Array, Array]:
    """Return by design the position of the minimum of least rank, and whether there is one.

    Both arguments have the shape (sizes, designs).
    """
    ranks = np.where(is_minimum, ranks, np.inf)
    return ranks.argmin(axis=0), np.isfinite(ranks).any(axis=0)


def _least_between(cost: ExpectedCost, guide: Guide, first: Array, second: Array) -> Array:
    """Return the ln z at which the cost stops falling, by the guide. That is an end if it only falls or only rises."""

    def has_stopped_falling(log_size: Array) -> Array:
        return ~(cost.slope(log_size, *guide(log_size)) < 0)

    return bisect(has_stopped_falling, np.minimum(first, second), np.maximum(first, second), _HALVINGS)[1]


class _AlongCurves(MinimumSearch):
    """A search whose guide is FORM's curves, moved and tilted to agree with the method."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._start = _start(analysis)
        self._at_start = analysis.evaluate(analysis.model.sizes_at(self._start), slopes=True)
        self._curves = Curves(analysis, self._start, spacing(self._at_start))
        self.direction = np.where(falls_with_size(analysis), -1, 1)
        self.step = self._curves.step

    def _guide(self, cost: ExpectedCost, log_size: Array) -> Guide:
        outcome = self._at_start
        if log_size is not self._start:
            outcome = self._analysis.evaluate(self._analysis.model.sizes_at(log_size), slopes=True)
        curves = CorrectedCurves.through(self._curves, log_size, outcome)

        def guide(log_size: Array) -> tuple[Array, Array]:
            beta, slope = curves.at(log_size)
            return cost.of_losses(beta, beta), cost.of_losses(slope, beta)

        return guide

    def minimum(self, cost: ExpectedCost, ranking: Ranking) -> Minimum:
        found = None
        search = self._by_slopes if cost.is_smooth else self._by_values
        for _ in range(_CORRECTIONS):
            log_size = self._start if found is None else np.where(np.isnan(found.log_size), self._start, found.log_size)
            found = search(cost, ranking, self._guide(cost, log_size))
        assert found is not None
        return found

    def _by_values(self, cost: ExpectedCost, ranking: Ranking, guide: Guide) -> Minimum:
        """Find the minimum by comparing values, as a cost with steps or kinks may have it where its slope is not 0."""

        def values_at(sizes: Array) -> Array:
            return np.array([cost.value(size, guide(size)[0]) for size in sizes])

        designs = np.arange(len(self._start))
        gap = self.step * np.ptp(_GRID) / (_FINE_SIZES - 1)
        grid = self._start + self.direction * self.step * np.linspace(_GRID[0], _GRID[-1], _FINE_SIZES)
        values = values_at(grid)
        is_minimum = (values[1:-1] <= values[:-2]) & (values[1:-1] < values[2:])
        ranks = np.where(is_minimum, ranking(grid[1:-1], values[1:-1]), np.inf)
        places = ranks.argsort(axis=0)[:_CLOSE_MINIMA]
        minima = grid[1 + places, designs]
        for share, minimum in product(_ZOOMS, minima):
            nearby = minimum + share * gap * np.linspace(-1, 1, 21)[:, None]
            minimum[:] = nearby[values_at(nearby).argmin(axis=0), designs]
        best, is_found = _chosen(ranking(minima, values_at(minima)), np.isfinite(ranks[places, designs]))
        log_size = np.where(is_found, minima[best, designs], np.nan)
        return Minimum(log_size, is_minimum.sum(axis=0) > 1, values[-1] < values[-2])

    def _by_slopes(self, cost: ExpectedCost, ranking: Ranking, guide: Guide) -> Minimum:
        """Find the minimum of a smooth cost, by bisection in a cell of the grid where its slope turns positive."""
        designs = np.arange(len(self._start))
        grid = self._start + self.direction * self.step * _GRID
        along_grid = [(size, *guide(size)) for size in grid]
        values = np.array([cost.value(size, beta) for size, beta, _ in along_grid])
        slopes = self.direction * np.array([cost.slope(*point) for point in along_grid])
        is_minimum = (slopes[:-1] < 0) & (slopes[1:] >= 0)
        place, is_found = _chosen(ranking(grid[1:], np.minimum(values[:-1], values[1:])), is_minimum)
        least = _least_between(cost, guide, grid[place, designs], grid[place + 1, designs])
        return Minimum(np.where(is_found, least, np.nan), is_minimum.sum(axis=0) > 1, slopes[-1] < 0)


class _UnderEvidence(MinimumSearch):
    """A search under evidence. FORM's β says little there, so the method itself is run on the whole grid.

    Its β has noise, so the slope at the minimum comes from a fit.
    """

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        prior = _without_evidence(analysis)
        self._start = _start(prior)
        self.step = spacing(prior.evaluate(analysis.model.sizes_at(self._start), method=FORM))
        self.direction = np.where(falls_with_size(prior), -1, 1)

    def _beta(self, cost: ExpectedCost, log_sizes: Array) -> tuple[Array, Array]:
        """Return the method's β and its standard error by (loss, size, design), for `log_sizes` by (size, design)."""
        rows = np.tile(np.arange(log_sizes.shape[1]), len(log_sizes))
        outcome = self._analysis.evaluate(self._analysis.model.sizes_at(log_sizes.ravel()), rows)
        beta, error = (cost.of_losses(values, outcome.beta) for values in (outcome.beta, outcome.error))
        return beta.reshape(-1, *log_sizes.shape), np.nan_to_num(error).reshape(-1, *log_sizes.shape)

    def _guide(self, cost: ExpectedCost, middle: Array) -> Guide:
        """Return a polynomial that is fitted to the method's β within a step of the ln z `middle`."""
        beta = self._beta(cost, middle + self.step * _STENCIL)[0]
        coefficients = np.zeros((_DEGREE + 1, len(beta), len(middle)))
        for loss, design in np.ndindex(coefficients.shape[1:]):
            points = beta[loss, :, design]
            is_known = np.isfinite(points)
            if is_known.sum() > _DEGREE:
                coefficients[:, loss, design] = polynomial.polyfit(_STENCIL[is_known, 0], points[is_known], _DEGREE)
            else:
                coefficients[0, loss, design] = np.inf if np.isposinf(points).all() else np.nan

        def guide(log_size: Array) -> tuple[Array, Array]:
            distance = (log_size - middle) / self.step
            rise = polynomial.polyval(distance, polynomial.polyder(coefficients), tensor=False)
            return polynomial.polyval(distance, coefficients, tensor=False), rise / self.step

        return guide

    def minimum(self, cost: ExpectedCost, ranking: Ranking) -> Minimum:
        grid = self._start + self.direction * self.step * _GRID[::2]
        beta, error = self._beta(cost, grid)
        values = cost.value(grid, beta)
        at_most = cost.value(grid, beta - error)
        at_least = cost.value(grid, beta + error)
        # Where the evidence alone decides the strength, the cost is level, and noise makes minima that are none.
        has_fallen = at_most < np.fmax.accumulate(at_least, axis=0)
        is_minimum = has_fallen[1:-1] & (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])
        place, is_found = _chosen(ranking(grid[1:-1], at_most[1:-1]), is_minimum)
        log_size = np.where(is_found, grid[1 + place, np.arange(len(place))], self._start)
        if is_found.any():
            for _ in range(_CORRECTIONS):
                middle = log_size
                log_size = _least_between(cost, self._guide(cost, middle), middle - self.step, middle + self.step)
            # A least value at an end of the last fit is no minimum.
            is_found &= np.abs(log_size - middle) < 0.99 * self.step
        return Minimum(np.where(is_found, log_size, np.nan), is_minimum.sum(axis=0) > 1, values[-1] < values[-2])


def _without_evidence(analysis: Analysis) -> Analysis:
    """Return the same analysis without the evidence, which shows the range of sizes that are of interest."""
    model = analysis.model
    limit_states = {key: Compiled(formula, model.random, model.parameter) for key, formula in model.formulas.items()}
    prior = replace(model, evidence=None, limit_states=limit_states, cases=analysis.cases)
    return Analysis(prior, progress=analysis.progress)
