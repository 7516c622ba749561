"""How well fitted distributions match their samples."""

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.distributions.estimators.samples import LOWER_BOUND, UPPER_BOUND, Fits, Samples

#: A tail is this share of a sample,
_TAIL_SHARE = 0.25
#: but at most this many values.
_LONGEST_TAIL = 12
#: A tail is matched poorly below this chance. Up to about 2 in 100 samples of the fitted family itself fall below it.
POOR_TAIL = 0.002


def plotting_positions(rising: Samples) -> Array:
    """Return Blom's (i − 3/8) / (n + 1/4) for each observed value of sorted samples, and NaN for the others."""
    return (rising.ranks() - 0.375) / (rising.count + 0.25)


def chart_positions(rising: Samples) -> Array:
    """Return `plotting_positions` with a position for each bound too: that of its rank, or of the value below it."""
    plain = (np.arange(1, len(rising.values) + 1)[:, None] - 0.375) / (rising.count + 0.25)
    return np.maximum.accumulate(np.where(rising.is_observed, plotting_positions(rising), plain), axis=0)


def tail_chance(fits: Fits, samples: Samples, is_upper: bool) -> Array:
    """Return by sample the least chance that a value of one tail lies as far from the fit as it does, to either side.

    The probability beyond the value of rank i among n, counted from that tail, has a beta distribution with the shapes
    i and n + 1 − i.
    """
    rising = samples.sorted()
    count = rising.count
    u = fits.standard_value(rising.values)
    rank = count + 1 - rising.ranks() if is_upper else rising.ranks()
    beyond = special.ndtr(-u if is_upper else u)
    with np.errstate(invalid="ignore"):
        chance = special.betainc(rank, count + 1 - rank, beyond)
        is_in_tail = rank <= np.clip(_TAIL_SHARE * count, 1.5, _LONGEST_TAIL)
    # A fit by likelihood may put the end of its distribution on a value.
    chance = np.where(np.isfinite(u), np.minimum(chance, 1 - chance), 1)
    return np.where(is_in_tail, chance, 1).min(axis=0)


def lies_outside(fits: Fits, samples: Samples) -> Array:
    """Return a mask, of shape (places, samples), of the values that lie beyond an end of the fitted distribution."""
    margin = 1e-9 * fits.scale
    is_above = np.isposinf(fits.standard_value(samples.values - margin)) & (samples.censoring != UPPER_BOUND)
    is_below = np.isneginf(fits.standard_value(samples.values + margin)) & (samples.censoring != LOWER_BOUND)
    return is_above | is_below


def greatest_distance(fits: Fits, samples: Samples) -> Array:
    """Return by sample the Kolmogorov-Smirnov distance between the fit and the observed values."""
    rising = samples.sorted()
    below = special.ndtr(fits.standard_value(rising.values))
    rank = rising.ranks()
    gaps = np.maximum(rank / rising.count - below, below - (rank - 1) / rising.count)
    return np.nanmax(gaps, axis=0)
