"""The Weibull distribution of minima, which is the reciprocal of a Fréchet, and the exponential, whose power is 1."""

from calibrate.arrays import Array, Values
from calibrate.distributions.families.frechet import FRECHET, fit_power
from calibrate.distributions.family import Curve, Family, Parameters


def _curve(u: Array, slope: bool, power: Values) -> Curve:
    h, frechet_slope = FRECHET.curve(-u, slope, -power)
    return h, -frechet_slope if slope else None


def _inverse(h: Values, power: Values) -> Values:
    return -FRECHET.inverse(h, -power)


WEIBULL = Family("weibull", lambda mean, std: fit_power(mean, std, limit=64), _curve, _inverse, positive=True)
EXPONENTIAL = Family("exponential", lambda mean, std: Parameters(mean - std, std, (1.0,)), _curve, _inverse)
