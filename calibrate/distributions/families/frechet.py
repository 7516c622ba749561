"""The Fréchet distribution of maxima: h = exp(power × Gumbel's reduced variate). Its usual shape is 1 / power."""

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.bisection import bisect
from calibrate.distributions.families.gumbel import reduced_variate, standard_value
from calibrate.distributions.family import Curve, Family, Parameters, log_of_positive

#: Below this COV the halving would compare round-off, and two terms of a series give the exponent to 1e-8.
_SERIES_COV = 1e-4


def _small_exponent(log_ratio: Array, sign: float) -> Array:
    """Return the s at which ln(1 + COV²) = ζ(2) s² − 2 ζ(3) s³ + …, from the Taylor series of ln Γ(1 + s)."""
    first_order = sign * np.sqrt(log_ratio / special.zeta(2))
    return first_order * (1 + special.zeta(3) / special.zeta(2) * first_order)


def fit_power(mean: Values, std: Values, limit: float) -> Parameters:
    """Return the parameters of a Weibull (`limit` > 0) or a Fréchet (`limit` < 0) with these moments.

    Both are scale × E^s of a unit exponential E, whose moments are Γ(1 + n s). So

        ln(1 + COV²) = ln Γ(1 + 2s) − 2 ln Γ(1 + s)

    That grows with |s|, so s is found by bisection between 0 and `limit`, once for each distinct COV.
    """
    wanted, of_design = np.unique(np.log1p((std / mean) ** 2), return_inverse=True)

    def is_too_wide(exponent: Array) -> Array:
        return ~(special.gammaln(1 + 2 * exponent) - 2 * special.gammaln(1 + exponent) < wanted)

    distinct_exponents, _ = bisect(is_too_wide, np.zeros_like(wanted), np.full_like(wanted, limit), halvings=64)
    distinct_exponents = np.where(wanted < _SERIES_COV**2, _small_exponent(wanted, np.sign(limit)), distinct_exponents)
    exponent = distinct_exponents[of_design].reshape(np.shape(std / mean))
    return Parameters(0.0, mean / special.gamma(1 + exponent), (np.abs(exponent),))


def _curve(u: Array, slope: bool, power: Values) -> Curve:
    reduced, reduced_slope = reduced_variate(u, slope)
    h = np.exp(power * reduced)
    return h, power * h * reduced_slope if slope else None


def _fit(mean: Values, std: Values) -> Parameters:
    return fit_power(mean, std, limit=-0.5)


def _inverse(h: Values, power: Values) -> Values:
    return standard_value(log_of_positive(h) / power)


def _maximum(parameters: Parameters, count: Values) -> Parameters:
    (power,) = parameters.shapes
    return parameters._replace(scale=parameters.scale * count**power)


FRECHET = Family("frechet", _fit, _curve, _inverse, positive=True, maximum=_maximum)
