"""The generalised extreme value distribution of maxima: h = (exp(ξ y) − 1) / ξ of Gumbel's reduced variate y.

A shape ξ above 0 is a heavy tail, and one below 0 has an upper end. SciPy's `genextreme` has the opposite sign.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.distributions.families.gumbel import reduced_variate, standard_value
from calibrate.distributions.family import Curve, Family, Parameters, Rule

# ln Γ(1 − ξ) = γ ξ + Σ ζ(k) ξ^k / k. Near ξ = 0 this series avoids the differences of nearly equal numbers.
_ORDERS = np.arange(2, 20)
_TERMS = special.zeta(_ORDERS) / _ORDERS
_SERIES_REACH = 0.05


def _standard_moments(xi: Values) -> tuple[Values, Values]:
    """Return the mean and the standard deviation of h, and ∞ where they do not exist.

    The mean (Γ(1 − ξ) − 1) / ξ exists below ξ = 1, and the variance (Γ(1 − 2ξ) − Γ(1 − ξ)²) / ξ² below 1/2.
    """
    xi = np.asarray(xi, float)
    near_zero = np.abs(xi) < _SERIES_REACH
    with np.errstate(all="ignore"):
        log_gamma = special.gammaln(1 - xi)
        # first = ln Γ(1 − ξ) / ξ, and second = (ln Γ(1 − 2ξ) − 2 ln Γ(1 − ξ)) / ξ².
        first = np.where(near_zero, polyval(xi, [np.euler_gamma, *_TERMS]), log_gamma / xi)
        second = np.where(
            near_zero, polyval(xi, _TERMS * (2.0**_ORDERS - 2)), (special.gammaln(1 - 2 * xi) - 2 * log_gamma) / xi**2
        )
        mean = first * special.exprel(xi * first)
        std = np.exp(xi * first) * np.sqrt(second * special.exprel(xi**2 * second))
    return np.where(xi < 1, mean, np.inf), np.where(xi < 0.5, std, np.inf)


def _fit(mean: Values, std: Values, xi: Values) -> Parameters:
    mean_of_h, std_of_h = _standard_moments(xi)
    scale = std / std_of_h
    return Parameters(mean - mean_of_h * scale, scale, (xi,))


def _rules(mean: Values, std: Values, xi: Values) -> list[Rule]:
    message = "a gev has a standard deviation only if its shape is below 0.5; give location and scale, or such a shape"
    return [Rule(xi < 0.5, message, xi), Rule(xi > -50, "the shape of a gev must be above -50", xi)]


def _from_reduced(reduced: Values, xi: Values) -> Values:
    return reduced * special.exprel(xi * reduced)


def _curve(u: Array, slope: bool, xi: Values) -> Curve:
    reduced, reduced_slope = reduced_variate(u, slope)
    return _from_reduced(reduced, xi), np.exp(xi * reduced) * reduced_slope if slope else None


def _inverse(h: Values, xi: Values) -> Values:
    is_gumbel = np.equal(xi, 0)
    reduced = np.log1p(np.maximum(xi * h, -1)) / np.where(is_gumbel, 1, xi)
    return standard_value(np.where(is_gumbel, h, reduced))


def _maximum(parameters: Parameters, count: Values) -> Parameters:
    location, scale, (xi,) = parameters
    return Parameters(location + scale * _from_reduced(np.log(count), xi), scale * count**xi, (xi,))


GEV = Family(
    "gev", _fit, _curve, _inverse, keys=("shape",), rules=_rules, standard_moments=_standard_moments, maximum=_maximum
)
