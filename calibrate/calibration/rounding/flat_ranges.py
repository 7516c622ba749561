"""The range in which a rounded factor can move, by whole steps, and leave every design as it is."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.assessor import ROUND_OFF
from calibrate.calibration.designs import Designs
from calibrate.calibration.rounding.grid import Grid
from calibrate.calibration.search.state import SearchState
from calibrate.errors import Caution, listed

#: Sizes that differ by less than this in ln z are the same.
_SAME_SIZE = 2e-13
#: A move is first tried on this many designs, since most moves change some of those.
_SAMPLE = 200
#: A factor is reported if it can move by this many steps.
_FLAT_STEPS = 2


def flat_cautions(state: SearchState, best: Array) -> list[Caution]:
    """The warning `flat_objective`, for the free factors `best`, which lie on the grid."""
    calibration = state.calibration
    if not calibration.evaluator.sees_only_designs:
        return []
    grid = Grid(calibration.factors, _finite_bounds(state, best))
    comparisons = [_same_sizes(sample, best) for designs in calibration.problems for sample in _samples(designs)]

    def is_equivalent(x: Array) -> bool:
        return calibration.evaluator.violation_by_factors(x[None])[0] <= ROUND_OFF and all(
            same(x) for same in comparisons
        )

    ranges = []
    for index in np.flatnonzero(grid.stepped):
        step = np.eye(len(best))[index] * grid.steps[index]
        low, high = (_furthest(grid, best, move, is_equivalent)[index] for move in (-step, step))
        if round(max(best[index] - low, high - best[index]) / grid.steps[index]) >= _FLAT_STEPS:
            ranges.append(f"{calibration.names[index]} from {low:.10g} to {high:.10g}")
    if not ranges:
        return []
    others = ", while the other factors keep their rounded values" if len(best) > 1 else ""
    message = (
        f"No design changes with {listed(ranges, 12, ', or with ')}{others}. "
        "Those values are equally good. To decide between them, add designs whose size the factor can change."
    )
    return [Caution("flat_objective", message)]


def _finite_bounds(state: SearchState, best: Array) -> tuple[Array, Array]:
    """The bounds of the factors. Where one is infinite, the span of the search stands in."""
    low, high = (np.where(np.isfinite(bound), bound, end) for bound, end in zip(state.bounds, state.span, strict=True))
    return np.minimum(low, best), np.maximum(high, best)


def _samples(designs: Designs) -> list[Designs]:
    """A few of the designs, and then all."""
    if len(designs) <= _SAMPLE:
        return [designs]
    rows = np.random.default_rng(0).choice(len(designs), _SAMPLE, replace=False)
    return [designs.take(rows, designs.weights[rows]), designs]


def _same_sizes(designs: Designs, best: Array) -> Callable[[Array], bool]:
    """A test of whether other factors give these designs the sizes that `best` gives them."""

    def identities(x: Array) -> Array:
        return designs.sizes(x[None]).identities

    at_best = identities(best)
    return lambda x: np.allclose(identities(x), at_best, rtol=0, atol=_SAME_SIZE)


def _furthest(grid: Grid, best: Array, move: Array, is_equivalent: Callable[[Array], bool]) -> Array:
    """The last equivalent point when `move` is repeated from `best`. The stride doubles, and halves after a change."""
    reached, stride = best, 1
    while stride:
        trial = grid.nearest(reached + stride * move)
        if (trial != reached).any() and is_equivalent(trial):
            reached, stride = trial, 2 * stride
        else:
            stride //= 2
    return reached
