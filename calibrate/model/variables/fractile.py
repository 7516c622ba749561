"""The mean of a variable that is given by its nominal value and the fractile at which that lies."""

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.bisection import bisect
from calibrate.distributions.marginal import quantile
from calibrate.errors import InputError
from calibrate.model.variables.distribution import Distribution
from calibrate.model.variables.keys import KeyReader

_HALVINGS = 56


def mean_from_fractile(
    reader: KeyReader, distribution: Distribution, nominal: Values, p: Values, cov: Values, std: Values
) -> Values:
    """Return by design the mean at which the variable's fractile `p` is `nominal`.

    One of `cov` and `std` is None, or both are for a constant.
    """
    if distribution.truncated:
        raise InputError(f"{reader.place}: with lower or upper, give mean or bias")
    has_fixed_end = np.any(distribution.shift) or np.any(distribution.bounded)
    if std is None and (cov is None or not has_fixed_end):
        # With its COV held, the whole distribution is in proportion to the mean.
        sign = np.where((nominal < 0) & ~distribution.positive, -1.0, 1.0)
        ratio = quantile(distribution.with_moments(sign, 0.0 if cov is None else cov), p) * sign
        reader.require(ratio > 0, "no mean has this nominal value at this fractile and cov")
        return nominal / ratio
    mean = _by_search(distribution, nominal, p, cov, std)
    spread_key = "cov" if std is None else "std"
    reader.require(np.isfinite(mean), f"no mean has this nominal value at this fractile and {spread_key}")
    return mean


def _by_search(distribution: Distribution, nominal: Values, p: Values, cov: Values, std: Values) -> Array:
    """Return the largest mean that puts the fractile `p` at `nominal`, or NaN where there is none.

    There can be two, since a high fractile of a positive variable can also be met at a tiny mean.
    """

    def spread_at(mean: Values) -> Values:
        return cov * np.abs(mean) if std is None else std

    def excess_at(mean: Values) -> Array:
        with np.errstate(all="ignore"):
            excess = quantile(distribution.unchecked(mean, spread_at(mean)), p) - nominal
        for rule in distribution.rules(mean, spread_at(mean)):
            excess = np.where(rule.holds, excess, np.nan)
        return excess

    trials = _trial_means(distribution, nominal, spread_at(nominal))
    # Step down until the fractile is below the nominal value, or the family has no such member.
    # The last mean above and the first below then bracket the answer.
    low = high = np.full(np.shape(excess_at(trials[0])), np.nan)
    for mean in trials:
        above = excess_at(mean) >= 0
        searching = np.isnan(low)
        low = np.where(searching & ~above & np.isfinite(high), mean, low)
        high = np.where(searching & above, mean, high)
        if np.isfinite(low).all():
            break
    _, high = bisect(lambda mean: excess_at(mean) >= 0, low, high, _HALVINGS)
    settled = np.abs(excess_at(high)) <= 1e-9 * (np.abs(nominal) + spread_at(nominal))
    return np.where(np.equal(spread_at(nominal), 0), nominal, np.where(settled, high, np.nan))


def _trial_means(distribution: Distribution, nominal: Values, spread: Values) -> list[Values]:
    """Falling means around the nominal value: close together near it, and within the bounds of a beta."""
    distances = np.geomspace(1e4, 0.02, 40)
    steps = np.r_[distances, 0.0, -distances[::-1]]
    shares = np.linspace(1, 0, len(steps))
    lower = np.where(distribution.bounded, distribution.lower, 0.0)
    upper = np.where(distribution.bounded, distribution.upper, 0.0)
    return [
        np.where(distribution.bounded, lower + share * (upper - lower), nominal + step * spread)
        for step, share in zip(steps, shares, strict=True)
    ]
