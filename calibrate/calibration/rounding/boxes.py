"""Boxes of the grid: their extreme factors, and the best that the population can do in them.

Where each check moves one way with each factor, a box has a most lenient and a strictest corner for each design. Its
size under any factors in the box lies between those under these two.
"""

from __future__ import annotations

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.assessment.approximation import Ranges
from calibrate.assessment.governing import shortfall_below
from calibrate.calibration.designs import Designs, TrialResults
from calibrate.calibration.rounding.grid import Grid
from calibrate.sizing.sizer import Sizer

#: A check is followed along a factor from this many points of the others, at no more than this many values.
_BASES, _MOST_VALUES = 6, 41


def stricter_directions(designs: Designs, sizer: Sizer, grid: Grid) -> list[Array] | None:
    """Return for each input of the sizer a mask of the designs in which a greater factor makes the checks stricter.

    It is None if some factor may act both ways. This is found by trial along the grid, from a few points of the other
    factors.
    """
    if not sizer.traits.moves_steadily:
        return None
    low, high = grid.bounds
    shares = np.random.default_rng(0).random((_BASES, len(low)))
    bases = grid.nearest(low + np.vstack([shares[2:], shares[:2].round()]) * (high - low))
    along = designs.inputs(grid.nearest(np.linspace(low, high, int(min(grid.lengths.max(), _MOST_VALUES)))))
    stricter, milder = np.zeros((2, len(along), len(designs)), bool)
    for base in bases:
        sizes = sizer.trial_sizes(designs.inputs(base[None])).filled_from(designs.assessor.current.sizes)
        for index, values in enumerate(along):
            inputs = designs.inputs(base)
            inputs[index] = values
            for margin in sizer.margins(sizes, inputs) if len(values) > 1 else ():
                changes = np.diff(np.broadcast_to(np.maximum(margin, -1), (len(values), len(designs))), axis=0)
                stricter[index] |= (changes < -1e-13).any(axis=0)
                milder[index] |= (changes > 1e-13).any(axis=0)
    return None if (stricter & milder).any() else list(~milder)


def corners(
    designs: Designs, is_stricter_upwards: list[Array], low: Array, high: Array
) -> tuple[list[Values], list[Values]]:
    """The sizer's inputs at the most lenient and at the strictest corner, for ends of shape (boxes, factors)."""
    ends = list(zip(is_stricter_upwards, designs.inputs(low), designs.inputs(high), strict=True))

    def chosen(up: Array, if_up: Array, otherwise: Array) -> Array:
        return if_up if up.all() else otherwise if not up.any() else np.where(up, if_up, otherwise)

    lenient = [chosen(up, at_low, at_high) for up, at_low, at_high in ends]
    strict = [chosen(up, at_high, at_low) for up, at_low, at_high in ends]
    return lenient, strict


def result_bounds(designs: Designs, ranges: Ranges, amounts: Array) -> tuple[TrialResults, TrialResults]:
    """The least and the greatest results in each box. The least shortfall is infinite where a design has no size.

    `amounts` holds the least and the greatest of the relative amounts, of shape (2, amounts, boxes, designs).
    """
    (weakest, strongest), target, weights = ranges.beta, designs.target[:, None], designs.weights
    with np.errstate(invalid="ignore"):
        if designs.penalty.kind.is_valley:
            # With several targets, the lowest makes a miss in log Pf cost least.
            lowest = np.array([target[group].min(axis=0) for group in designs.penalised_groups])
            least_miss = [(weakest - target)[group].min(axis=0) for group in designs.penalised_groups]
            most_miss = [(strongest - target)[group].min(axis=0) for group in designs.penalised_groups]
            # The penalty is least at the β of each design's range that is nearest to its target.
            nearest = lowest + np.clip(0, least_miss, most_miss)
            penalty = designs.penalty.total(nearest, lowest, [amounts[0, 0]], weights)
        else:
            penalty = np.full(weakest.shape[1], -np.inf)
        shortfall = np.nan_to_num(shortfall_below(designs.floor, strongest), nan=-np.inf, neginf=-np.inf).max(axis=1)
        least_amounts, most_amounts = amounts @ weights
    smallest, largest = ranges.log_size
    shortfall[(np.isnan(smallest) | (largest == -np.inf) | (smallest == np.inf)).any(axis=1)] = np.inf
    most_governing = (strongest - target).min(axis=0) + target.max(axis=0)
    least_beta, most_beta = np.clip([weakest.min(axis=0), most_governing], -1e20, 1e20) @ weights
    least = np.array([penalty, least_beta, *least_amounts])
    most = np.array([np.full(len(penalty), np.inf), most_beta, *most_amounts])
    return (
        TrialResults.of_outputs(np.where(np.isnan(least), -np.inf, least), shortfall),
        TrialResults.of_outputs(np.where(np.isnan(most), np.inf, most), shortfall),
    )
