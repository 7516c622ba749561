"""Signs that some values of a table of tests or records are no measurements. Each check takes plain arrays."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.files.tables.numbers import is_number

#: These always stand for a missing value, and are left out.
MISSING_CODES = (-999.0, -9999.0)
#: These often do. They still count.
_POSSIBLE_CODES = (-99.0, -99.9, -99.99, -999.9, -999.99, -9999.9, -99999.0, -999999.0)
#: Values are far from zero if their lowest decile is above this share of their median. An exponential distribution,
#: which reaches down to zero, has 0.15, and a lognormal with a COV of 1 has 0.34.
_FAR_FROM_ZERO = 0.25
#: It takes this many values at the greatest to suggest run-outs.
_LEAST_TIES = 3
#: Ties are put down to rounding if it gives as many with at least this probability.
_CHANCE = 0.05
#: Of the distinct values from the greatest down, so many tell how dense the values lie, and how they are rounded.
_NEIGHBOURS = 5
_VALUES_FOR_STEP = 20


def is_missing_code(values: Array) -> Array:
    """Whether each value is one of `MISSING_CODES`. The result has the shape of `values`."""
    return np.isin(values, MISSING_CODES)


def is_possible_code(values: Array) -> Array:
    """Whether each value is a rarer code, such as −99.9, among values of which no other is negative."""
    is_code = np.isin(values, _POSSIBLE_CODES)
    if (values[~is_code] < 0).any():
        return np.zeros_like(is_code)
    return is_code


def is_suspect_zero(values: Array) -> Array:
    """Whether each of the finite `values`, of shape (n,), is one of several zeros far below all the rest."""
    is_zero = values == 0
    if is_zero.sum() < 2 or is_zero.all():
        return np.zeros_like(is_zero)
    lowest_decile, median = np.quantile(values[~is_zero], [0.1, 0.5])
    are_others_far = lowest_decile > _FAR_FROM_ZERO * median > 0
    return is_zero & are_others_far


def _rounding_step(distinct: Array) -> float:
    """The largest step of which all the gaps between rising values are multiples, or 0 if they show none."""
    gaps = np.diff(distinct)
    for divisor in range(1, 101):
        step = gaps.min() / divisor
        multiples = gaps / step
        if np.abs(multiples - np.round(multiples)).max() < 1e-4:
            return float(step)
    return 0.0


def _ties_by_rounding(distinct: Array, counts: Array) -> float:
    """How many more values rounding is expected to put on the greatest, to judge by the values just below it.

    `distinct` has two or more rising values, and `counts` says how often each occurs.
    """
    neighbours = slice(-_NEIGHBOURS - 1, -1)
    span = distinct[-1] - distinct[neighbours][0]
    values_per_step = counts[neighbours].sum() * _rounding_step(distinct[-_VALUES_FOR_STEP:]) / span
    # Values that were rounded and then converted show no step, but still tie.
    ties_per_value = counts[neighbours].mean() - 1
    return float(max(values_per_step, ties_per_value))


def is_tied_at_greatest(values: Array) -> Array:
    """Whether each of the finite `values`, of shape (n,), is one of several that equal the greatest.

    Tests that were stopped before they failed (run-outs) show in this way. So do coarsely rounded values, and the
    ties therefore count only if a Poisson distribution at the density of the next lower values makes them unlikely.
    """
    nothing = np.zeros(len(values), bool)
    if not values.any():
        return nothing
    # Equal ratios of different numbers may differ in their last bit.
    scaled = np.round(values / np.abs(values).max(), 12)
    distinct, counts = np.unique(scaled, return_counts=True)
    if counts[-1] < _LEAST_TIES or len(distinct) == 1:
        return nothing
    further_ties = counts[-1] - 1
    chance = special.pdtrc(further_ties - 1, _ties_by_rounding(distinct, counts))
    return scaled == distinct[-1] if chance < _CHANCE else nothing


def numeric_headers(headers: Iterable[str]) -> list[str]:
    """The headers that are numbers, as where a file has no header and its first row was taken for one."""
    return [header for header in headers if is_number(header)]
