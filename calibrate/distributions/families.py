"""The families of distribution, each as x = location + scale × h(u; shape) of a standard normal u.

Tails are worked in log probabilities, so h holds for |u| up to 37.
"""

import math
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.errors import InputError, unknown

Parameters = tuple[Values, Values, Values]


@dataclass(frozen=True)
class Family:
    name: str
    #: (mean, standard deviation) → (location, scale, shape)
    fit: Callable[[Values, Values], Parameters]
    #: (u, shape, whether the slope is wanted) → (h, dh/du)
    curve: Callable[[Array, Values, bool], tuple[Values, Values]]
    #: (h, shape) → u
    inverse: Callable[[Values, Values], Values]
    positive: bool = False


def log_density(u: Values) -> Values:
    """Of the standard normal distribution."""
    return -0.5 * u * u - 0.5 * math.log(2 * math.pi)


def _fit_lognormal(mean: Values, std: Values) -> Parameters:
    variance = np.log1p((std / mean) ** 2)
    return 0.0, mean * np.exp(-variance / 2), np.sqrt(variance)


def _lognormal(u: Array, zeta: Values, slope: bool) -> tuple[Values, Values]:
    h = np.exp(zeta * u)
    return h, zeta * h if slope else None


def _fit_gumbel(mean: Values, std: Values) -> Parameters:
    scale = std * math.sqrt(6) / math.pi
    return mean - np.euler_gamma * scale, scale, 0.0


def _gumbel_cubics() -> Array:
    """The coefficients of h = −ln(−ln Φ(u)) between nodes, which hold it to 1e-12."""
    u = np.arange(-_REACH * _NODES_PER_UNIT, _REACH * _NODES_PER_UNIT + 1) / _NODES_PER_UNIT
    log_cdf = special.log_ndtr(u)
    # Far up, −ln Φ(u) is Φ(−u), whose logarithm does not underflow.
    h = np.where(u > 9, -special.log_ndtr(-u), -np.log(-np.minimum(log_cdf, -1e-300)))
    rise = np.exp(log_density(u) - log_cdf + h) / _NODES_PER_UNIT
    cubic = rise[:-1] + rise[1:] - 2 * np.diff(h)
    return np.array([h[:-1], rise[:-1], np.diff(h) - rise[:-1] - cubic, cubic])


_REACH, _NODES_PER_UNIT = 48, 128
_CUBICS = _gumbel_cubics()


def _gumbel(u: Array, _: Values, slope: bool) -> tuple[Values, Values]:
    # From a table, because ln Φ costs thirty times as much as exp.
    place = np.clip(u * _NODES_PER_UNIT, -_REACH * _NODES_PER_UNIT, _REACH * _NODES_PER_UNIT - 1)
    cell = np.floor(place)
    s, index = place - cell, np.fmax(cell + _REACH * _NODES_PER_UNIT, 0).astype(np.intp)
    a, b, c, d = (row.take(index, mode="clip") for row in _CUBICS)
    d = d * s
    inner = (d + c) * s
    return (inner + b) * s + a, (2 * inner + d * s + b) * _NODES_PER_UNIT if slope else None


def _gumbel_inverse(h: Values, _: Values = None) -> Values:
    return special.ndtri_exp(-np.exp(-h))


def _fit_power(mean: Values, std: Values, limit: float) -> Parameters:
    """Weibull (s > 0) and Fréchet (s < 0) are E**s of a unit exponential E, with moments Γ(1 + n s)."""
    wanted, back = np.unique(np.log1p((std / mean) ** 2), return_inverse=True)
    near, far = np.zeros_like(wanted), np.full_like(wanted, limit)
    for _ in range(64):
        s = (near + far) / 2
        short = special.gammaln(1 + 2 * s) - 2 * special.gammaln(1 + s) < wanted
        near, far = np.where(short, s, near), np.where(short, far, s)
    s = near[back].reshape(np.shape(std / mean))
    return 0.0, mean / special.gamma(1 + s), np.abs(s)


def _frechet(u: Array, power: Values, slope: bool) -> tuple[Values, Values]:
    reduced, rate = _gumbel(u, None, slope)
    h = np.exp(power * reduced)
    return h, power * h * rate if slope else None


def _weibull(u: Array, power: Values, slope: bool) -> tuple[Values, Values]:
    h, rate = _frechet(-u, -power, slope)
    return h, -rate if slope else None


def _weibull_inverse(h: Values, power: Values) -> Values:
    return -_gumbel_inverse(-_log(h) / power)


def _gamma(u: Array, k: Values, slope: bool) -> tuple[Values, Values]:
    u, k = np.broadcast_arrays(u, k)
    h, tail, low = np.empty(u.shape), special.ndtr(-np.abs(u)), u < 0
    h[low] = special.gammaincinv(k[low], tail[low])
    h[~low] = special.gammainccinv(k[~low], tail[~low])
    return h, np.exp(log_density(u) - special.xlogy(k - 1, h) + h + special.gammaln(k)) if slope else None


def _gamma_inverse(h: Values, k: Values) -> Values:
    h = np.maximum(h, 0)
    return np.where(h < k, special.ndtri(special.gammainc(k, h)), -special.ndtri(special.gammaincc(k, h)))


def _log(h: Values) -> Values:
    return np.log(np.maximum(h, 0))


NORMAL = Family("normal", lambda mean, std: (mean, std, 0.0), lambda u, *_: (u, 1.0), lambda h, _: h)
_FAMILIES = (
    NORMAL,
    Family("lognormal", _fit_lognormal, _lognormal, lambda h, zeta: _log(h) / zeta, positive=True),
    Family("gumbel", _fit_gumbel, _gumbel, _gumbel_inverse),
    Family(
        "frechet",
        lambda mean, std: _fit_power(mean, std, -0.5),
        _frechet,
        lambda h, power: _gumbel_inverse(_log(h) / power),
        positive=True,
    ),
    Family("weibull", lambda mean, std: _fit_power(mean, std, 64), _weibull, _weibull_inverse, positive=True),
    Family("gamma", lambda mean, std: (0.0, std**2 / mean, (mean / std) ** 2), _gamma, _gamma_inverse, positive=True),
    Family(
        "uniform",
        lambda mean, std: (mean - math.sqrt(3) * std, math.sqrt(12) * std, 0.0),
        lambda u, _, slope: (special.ndtr(u), np.exp(log_density(u)) if slope else None),
        lambda h, _: special.ndtri(np.clip(h, 0, 1)),
    ),
    Family("exponential", lambda mean, std: (mean - std, std, 1.0), _weibull, _weibull_inverse),
    Family("constant", lambda mean, _: (mean, 0.0, 0.0), NORMAL.curve, NORMAL.inverse),
)
FAMILIES = {family.name: family for family in _FAMILIES}


def plain_spelling(text: str) -> str:
    """`Log-Normal` as `lognormal`, and `Fréchet` as `frechet`."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", text.casefold()) if letter.isalnum())


def family_named(text: str) -> Family:
    if plain_spelling(text) not in FAMILIES:
        raise InputError(unknown("distribution", text, FAMILIES))
    return FAMILIES[plain_spelling(text)]
