"""The parameters that match a sample's moments, or its L-moments (Hosking, 1990). Neither takes censored values."""

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.bisection import bisect
from calibrate.distributions.estimators.samples import Samples
from calibrate.distributions.families import FAMILIES
from calibrate.distributions.family import Parameters

_HALVINGS = 56
_LOG_2, _LOG_3 = np.log(2), np.log(3)


def by_moments(dist: str, samples: Samples, shape: float | None = None) -> Parameters:
    """With n − 1 in the variance. A GEV takes its shape from the skewness, unless one is given."""
    mean, std = np.nanmean(samples.values, axis=0), np.nanstd(samples.values, axis=0, ddof=1)
    if dist != "gev":
        return FAMILIES[dist].fit(mean, std)
    count = samples.count
    skewness = np.nansum(((samples.values - mean) / std) ** 3, axis=0) * count / ((count - 1) * (count - 2))
    low, high = np.full(len(mean), -3.0), np.full(len(mean), 1 / 3)
    found = bisect(lambda xi: _skewness_of_gev(xi) > skewness, low, high, _HALVINGS)[0]
    return FAMILIES[dist].fit(mean, std, found if shape is None else np.full(len(mean), shape))


def _skewness_of_gev(xi: Array) -> Array:
    first, second, third = (special.gamma(1 - order * xi) for order in (1, 2, 3))
    skewness = np.sign(xi) * (third - 3 * first * second + 2 * first**3) / (second - first**2) ** 1.5
    # Near a shape of 0 those differences have no digits left, and the tangent there serves.
    return np.where(np.abs(xi) < 1e-3, 1.1395470994 + 5.9666 * xi, skewness)


def l_moments(samples: Samples) -> tuple[Array, Array, Array]:
    """The first three, by their unbiased estimates from the probability-weighted moments."""
    rising, count = np.sort(samples.values, axis=0), samples.count
    mean, below = np.nanmean(rising, axis=0), np.arange(len(rising))[:, None]
    first = np.nanmean((rising - mean) * below / (count - 1), axis=0)
    second = np.nanmean((rising - mean) * below * (below - 1) / ((count - 1) * (count - 2)), axis=0)
    return mean, 2 * first, 6 * (second - first)


def by_l_moments(dist: str, samples: Samples, shape: float | None = None) -> Parameters:
    """A GEV takes its shape from the L-skewness, unless one is given."""
    mean, spread, third = l_moments(samples)
    ratio, zero = spread / mean, np.zeros(len(mean))
    match dist:
        case "normal":
            return Parameters(mean, np.sqrt(np.pi) * spread)
        case "lognormal":
            zeta = 2 * special.erfinv(ratio)
            return Parameters(zero, mean * np.exp(-(zeta**2) / 2), (zeta,))
        case "gumbel":
            return Parameters(mean - np.euler_gamma * spread / _LOG_2, spread / _LOG_2)
        case "frechet":
            power = np.log1p(ratio) / _LOG_2
            return Parameters(zero, mean / special.gamma(1 - power), (power,))
        case "weibull":
            power = -np.log1p(-ratio) / _LOG_2
            return Parameters(zero, mean / special.gamma(1 + power), (power,))
        case "gamma":
            k = np.exp(bisect(lambda log_k: _l_cov_of_gamma(np.exp(log_k)) < ratio, zero - 12, zero + 40, _HALVINGS)[0])
            return Parameters(zero, mean / k, (k,))
        case "exponential":
            return FAMILIES[dist].fit(mean, 2 * spread)
        case "uniform":
            return FAMILIES[dist].fit(mean, np.sqrt(3) * spread)
    xi = bisect(lambda each: _l_skewness_of_gev(each) > third / spread, zero - 20, zero + 1, _HALVINGS)[0]
    xi = xi if shape is None else zero + shape
    scale = spread / (_LOG_2 * special.exprel(xi * _LOG_2) * special.gamma(1 - xi))
    standard_moments = FAMILIES["gev"].standard_moments
    assert standard_moments is not None
    return Parameters(mean - scale * standard_moments(xi)[0], scale, (xi,))


def _l_cov_of_gamma(k: Values) -> Array:
    return special.poch(k + 1, -0.5) / np.sqrt(np.pi)


def _l_skewness_of_gev(xi: Array) -> Array:
    """2 (3^ξ − 1) / (2^ξ − 1) − 3."""
    return 2 * _LOG_3 * special.exprel(xi * _LOG_3) / (_LOG_2 * special.exprel(xi * _LOG_2)) - 3
