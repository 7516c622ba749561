"""The beta distribution between `lower` and `upper`, of shapes a and b."""

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.bisection import bisect
from calibrate.distributions.family import Curve, Family, Parameters, Rule, log_density


def _fit(mean: Values, std: Values, lower: Values, upper: Values) -> Parameters:
    """Match the moments: a + b = (mean − lower) (upper − mean) / std² − 1, of which a has the mean's share."""
    share = np.divide(mean - lower, upper - lower)
    total = (mean - lower) * (upper - mean) / std**2 - 1
    return Parameters(lower, upper - lower, (share * total, (1 - share) * total))


def _rules(mean: Values, std: Values, lower: Values, upper: Values) -> list[Rule]:
    too_wide = "the standard deviation of a beta variable must be below √((mean − lower) (upper − mean))"
    return [
        Rule((lower < mean) & (mean < upper), "the mean of a beta variable must lie between lower and upper", mean),
        Rule(std**2 < (mean - lower) * (upper - mean), too_wide, std),
    ]


def log_lower_quantile(log_p: Array, a: Values, b: Values) -> Array:
    """Return ln h at which the CDF is exp(log_p), even where h itself is too small for a float."""
    log_beta = special.betaln(a, b)
    # Close to 0 the CDF is h^a / (a B(a, b)), to a share of about h b.
    near_zero = (log_p + np.log(a) + log_beta) / a
    with np.errstate(all="ignore"):
        log_h = np.log(special.betaincinv(a, b, np.exp(log_p)))
        # SciPy's inverse can give up far out in a tail.
        lost = ~np.isfinite(log_h) | (log_p < -200)
        if lost.any():
            log_h = np.where(lost, _far_quantile(log_p, a, b, near_zero, lost), log_h)
    return np.where(near_zero + np.log1p(b) < -36, near_zero, log_h)


def _far_quantile(log_p: Array, a: Values, b: Values, start: Array, chosen: Array) -> Array:
    """Return ln h at the points of the mask `chosen`, by bisection on the CDF itself; and 0 elsewhere."""
    log_p, a, b, low = (np.broadcast_to(values, chosen.shape)[chosen] for values in (log_p, a, b, start))

    def is_beyond(log_h: Array) -> Array:
        return ~(np.log(special.betainc(a, b, np.exp(log_h))) < log_p)

    _, high = bisect(is_beyond, np.minimum(low, 0) - 40, np.zeros(len(low)), halvings=60)
    log_h = np.zeros(chosen.shape)
    log_h[chosen] = np.where(np.isnan(log_p + a + b) | (a <= 0) | (b <= 0), np.nan, high)
    return log_h


def _curve(u: Array, slope: bool, a: Values, b: Values) -> Curve:
    """Return h, the beta quantile at Φ(u), and if asked for dh/du = φ(u)/f(h)."""
    # The upper tail is the lower tail of 1 − h, whose shapes change places.
    below = u < 0
    near = np.where(below, np.asarray(a), np.asarray(b))
    far = np.where(below, np.asarray(b), np.asarray(a))
    # The gap is the distance of h from the nearer end.
    log_gap = log_lower_quantile(special.log_ndtr(-np.abs(u)), near, far)
    rest = -np.expm1(log_gap)
    h = np.where(below, np.exp(log_gap), rest)
    if not slope:
        return h, None
    log_pdf = (near - 1) * log_gap + special.xlogy(far - 1, rest) - special.betaln(a, b)
    return h, np.exp(log_density(u) - log_pdf)


def _inverse(h: Values, a: Values, b: Values) -> Values:
    h = np.clip(h, 0, 1)
    below = special.betainc(a, b, h)
    return np.where(below < 0.5, special.ndtri(below), -special.ndtri(special.betainc(b, a, 1 - h)))


BETA = Family("beta", _fit, _curve, _inverse, keys=("lower", "upper"), rules=_rules)
