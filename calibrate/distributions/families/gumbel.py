"""The Gumbel distribution of maxima: h = −ln(−ln Φ(u)), the reduced variate of all the extreme value families."""

import math

import numpy as np
from scipy import special

from calibrate.arrays import Values
from calibrate.distributions.family import Family, Parameters, log_density
from calibrate.distributions.table import CubicTable, even_nodes

#: The moments of the reduced variate.
_MEAN = np.euler_gamma
_STD = math.pi / math.sqrt(6)


def _tabulated() -> CubicTable:
    u = even_nodes(reach=48, per_unit=128)
    log_cdf = special.log_ndtr(u)
    # Far up, −ln Φ(u) is Φ(−u), whose logarithm does not underflow.
    h = np.where(u > 9, -special.log_ndtr(-u), -np.log(-np.minimum(log_cdf, -1e-300)))
    return CubicTable(u, h, np.exp(log_density(u) - log_cdf + h))


#: The curve h(u). It is read from a table that holds it to 1e-12, because ln Φ costs thirty times as much as exp.
reduced_variate = _tabulated()


def standard_value(reduced: Values) -> Values:
    """Return u = Φ⁻¹(exp(−exp(−y))) from the reduced variate y."""
    return special.ndtri_exp(-np.exp(-reduced))


def _fit(mean: Values, std: Values) -> Parameters:
    scale = std / _STD
    return Parameters(mean - _MEAN * scale, scale)


def _maximum(parameters: Parameters, count: Values) -> Parameters:
    return Parameters(parameters.location + parameters.scale * np.log(count), parameters.scale)


GUMBEL = Family(
    "gumbel", _fit, reduced_variate, standard_value, standard_moments=lambda: (_MEAN, _STD), maximum=_maximum
)
