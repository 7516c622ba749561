"""The parameters that match a sample's moments, or its L-moments (Hosking, 1990). Neither takes censored values."""

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.bisection import bisect
from calibrate.distributions.estimators.samples import Samples
from calibrate.distributions.families import FAMILIES
from calibrate.distributions.family import Parameters

_HALVINGS = 56
_LOG_2 = np.log(2)
_LOG_3 = np.log(3)


def by_moments(dist: str, samples: Samples, shape: float | None = None) -> Parameters:
    """Return the parameters that match each sample's mean and its standard deviation, taken with n − 1.

    A GEV takes its shape from the skewness, unless one is given.
    """
    mean = np.nanmean(samples.values, axis=0)
    std = np.nanstd(samples.values, axis=0, ddof=1)
    if dist != "gev":
        return FAMILIES[dist].fit(mean, std)
    count = samples.count
    skewness = np.nansum(((samples.values - mean) / std) ** 3, axis=0) * count / ((count - 1) * (count - 2))
    low = np.full(len(mean), -3.0)
    high = np.full(len(mean), 1 / 3)
    found = bisect(lambda xi: _skewness_of_gev(xi) > skewness, low, high, _HALVINGS)[0]
    return FAMILIES[dist].fit(mean, std, found if shape is None else np.full(len(mean), shape))


def _skewness_of_gev(xi: Array) -> Array:
    first, second, third = (special.gamma(1 - order * xi) for order in (1, 2, 3))
    skewness = np.sign(xi) * (third - 3 * first * second + 2 * first**3) / (second - first**2) ** 1.5
    # Near a shape of 0 those differences have no digits left, and the tangent there serves.
    return np.where(np.abs(xi) < 1e-3, 1.1395470994 + 5.9666 * xi, skewness)


def l_moments(samples: Samples) -> tuple[Array, Array, Array]:
    """Return λ₁, λ₂ and λ₃ of each sample, by their unbiased estimates from the probability-weighted moments."""
    rising = np.sort(samples.values, axis=0)
    count = samples.count
    mean = np.nanmean(rising, axis=0)
    count_below = np.arange(len(rising))[:, None]
    # These are b₁ and b₂ of the values less their mean, so b₀ = 0 in λ₂ = 2b₁ − b₀ and λ₃ = 6b₂ − 6b₁ + b₀.
    b1 = np.nanmean((rising - mean) * count_below / (count - 1), axis=0)
    b2 = np.nanmean((rising - mean) * count_below * (count_below - 1) / ((count - 1) * (count - 2)), axis=0)
    return mean, 2 * b1, 6 * (b2 - b1)


def by_l_moments(dist: str, samples: Samples, shape: float | None = None) -> Parameters:
    """Return the parameters that match each sample's λ₁ and λ₂.

    A GEV takes its shape from the L-skewness λ₃/λ₂, unless one is given.
    """
    mean, l_scale, l_third = l_moments(samples)
    l_cov = l_scale / mean
    zero = np.zeros(len(mean))
    match dist:
        case "normal":
            return Parameters(mean, np.sqrt(np.pi) * l_scale)
        case "lognormal":
            zeta = 2 * special.erfinv(l_cov)
            return Parameters(zero, mean * np.exp(-(zeta**2) / 2), (zeta,))
        case "gumbel":
            return Parameters(mean - np.euler_gamma * l_scale / _LOG_2, l_scale / _LOG_2)
        case "frechet":
            power = np.log1p(l_cov) / _LOG_2
            return Parameters(zero, mean / special.gamma(1 - power), (power,))
        case "weibull":
            power = -np.log1p(-l_cov) / _LOG_2
            return Parameters(zero, mean / special.gamma(1 + power), (power,))
        case "gamma":
            log_k, _ = bisect(lambda trial: _l_cov_of_gamma(np.exp(trial)) < l_cov, zero - 12, zero + 40, _HALVINGS)
            k = np.exp(log_k)
            return Parameters(zero, mean / k, (k,))
        case "exponential":
            return FAMILIES[dist].fit(mean, 2 * l_scale)
        case "uniform":
            return FAMILIES[dist].fit(mean, np.sqrt(3) * l_scale)
    # What is left is the GEV.
    xi, _ = bisect(lambda trial: _l_skewness_of_gev(trial) > l_third / l_scale, zero - 20, zero + 1, _HALVINGS)
    xi = xi if shape is None else zero + shape
    scale = l_scale / (_LOG_2 * special.exprel(xi * _LOG_2) * special.gamma(1 - xi))
    standard_moments = FAMILIES["gev"].standard_moments
    assert standard_moments is not None
    return Parameters(mean - scale * standard_moments(xi)[0], scale, (xi,))


def _l_cov_of_gamma(k: Values) -> Array:
    """Return λ₂/λ₁ = Γ(k + 1/2) / (√π Γ(k + 1))."""
    return special.poch(k + 1, -0.5) / np.sqrt(np.pi)


def _l_skewness_of_gev(xi: Array) -> Array:
    """Return λ₃/λ₂ = 2 (3^ξ − 1) / (2^ξ − 1) − 3."""
    return 2 * _LOG_3 * special.exprel(xi * _LOG_3) / (_LOG_2 * special.exprel(xi * _LOG_2)) - 3
