"""The gamma distribution, of shape k."""

from functools import lru_cache

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.distributions.family import Curve, Family, Parameters, log_density
from calibrate.distributions.table import CubicTable, even_nodes

#: Where all designs share the shape, ln h is read from a table within this |u|.
_REACH = 10
#: Below this shape there is no table, as h would underflow.
_LEAST_TABLED = 0.1
#: Above this shape, SciPy's incomplete gamma function and the density lose digits. The cube root of h is then taken
#: as normal, which moves u by less than 1e-5 within |u| < 10.
_NEARLY_NORMAL = 1e6


def _fit(mean: Values, std: Values) -> Parameters:
    return Parameters(0.0, std**2 / mean, ((mean / std) ** 2,))


@lru_cache(maxsize=64)
def _table(k: float) -> CubicTable:
    u = even_nodes(_REACH + 1, 128)
    h, dh_du = _without_table(u, True, k)
    return CubicTable(u, np.log(h), dh_du / h)


def _curve(u: Array, slope: bool, k: Values) -> Curve:
    """Return h, the gamma quantile at Φ(u), and if asked for dh/du. One shape for all designs uses a table."""
    if np.ndim(k) or not np.ndim(u) or not _LEAST_TABLED <= k <= _NEARLY_NORMAL:
        return _without_table(u, slope, k)
    log_h, log_slope = _table(float(k))(u, slope)
    h = np.exp(log_h)
    dh_du = h * log_slope if slope else None
    far = np.abs(u) > _REACH
    if far.any():
        h[far], far_slope = _without_table(u[far], slope, k)
        if dh_du is not None:
            dh_du[far] = far_slope
    return h, dh_du


def _cube_root_moments(k: Values) -> tuple[Values, Values]:
    """Return the mean and standard deviation of (h/k)^(1/3), in the Wilson-Hilferty approximation."""
    return 1 - 1 / (9 * k), 1 / (3 * np.sqrt(k))


def _without_table(u: Array, slope: bool, k: Values) -> Curve:
    """Return h and its slope by inverting the CDF, or for a large shape by the Wilson-Hilferty approximation."""
    is_large = np.greater(k, _NEARLY_NORMAL)
    h, dh_du = _by_inversion(u, slope, np.minimum(k, _NEARLY_NORMAL))
    if not is_large.any():
        return h, dh_du
    mean, std = _cube_root_moments(k)
    root = mean + std * u
    h = np.where(is_large, k * root**3, h)
    if not slope:
        return h, None
    return h, np.where(is_large, 3 * k * std * root**2, dh_du)


def _by_inversion(u: Array, slope: bool, k: Values) -> Curve:
    """Return h by inverting the CDF in the nearer tail and, if asked for, dh/du = φ(u)/f(h)."""
    u, k = np.broadcast_arrays(u, k)
    h = np.empty(u.shape)
    tail = special.ndtr(-np.abs(u))
    below = u < 0
    h[below] = special.gammaincinv(k[below], tail[below])
    h[~below] = special.gammainccinv(k[~below], tail[~below])
    if not slope:
        return h, None
    log_pdf = special.xlogy(k - 1, h) - h - special.gammaln(k)
    return h, np.exp(log_density(u) - log_pdf)


def _inverse(h: Values, k: Values) -> Values:
    h = np.maximum(h, 0)
    u = np.where(h < k, special.ndtri(special.gammainc(k, h)), -special.ndtri(special.gammaincc(k, h)))
    mean, std = _cube_root_moments(k)
    return np.where(np.greater(k, _NEARLY_NORMAL) & (h > 0), (np.cbrt(h / k) - mean) / std, u)


GAMMA = Family("gamma", _fit, _curve, _inverse, positive=True)
