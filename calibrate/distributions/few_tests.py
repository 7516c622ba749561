"""A normal or lognormal variable whose mean and spread come from n tests (EN 1990 Annex D, with no prior knowledge).

It, or its logarithm, is m + s √(1 + 1/n) T. T is Student's with n − 1 degrees of freedom, or standard normal where
the COV is known. Each of the four is a family that takes n beside the tests' mean and standard deviation.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.distributions.families.beta import log_lower_quantile
from calibrate.distributions.families.lognormal import LOGNORMAL
from calibrate.distributions.families.normal import NORMAL
from calibrate.distributions.family import Curve, Family, Parameters, log_density, log_of_positive
from calibrate.distributions.table import CubicTable, even_nodes

#: Student's tails pass any float within |u| < 37. Values stop at e^±this, so that products of a few stay finite.
_LARGEST_LOG = 115.0
#: With more degrees of freedom than this, T differs from u by less than round-off does in its table.
_MOST_DEGREES = 1e7


@lru_cache(maxsize=256)
def _student_table(degrees: float) -> CubicTable:
    """Return a table of asinh T against u. Unlike T itself, that grows only as u² / (2 × degrees)."""
    u = even_nodes(reach=37, per_unit=32)
    degrees = min(degrees, _MOST_DEGREES)
    upper = u[u > 0]
    # P(|T| > t) is the beta CDF of x = degrees / (degrees + t²), with the shapes degrees/2 and 1/2.
    log_x = log_lower_quantile(np.log(2) + special.log_ndtr(-upper), degrees / 2, 0.5)
    log_t = (np.log(degrees) + np.log(-np.expm1(log_x)) - log_x) / 2
    log_cosh = np.logaddexp(0, 2 * log_t) / 2  # ln √(1 + t²), so that asinh t = ln(t + √(1 + t²)).
    log_pdf_at_0 = -np.log(degrees) / 2 - special.betaln(degrees / 2, 0.5)
    log_pdf = log_pdf_at_0 + (degrees + 1) / 2 * log_x
    values = np.logaddexp(log_t, log_cosh)
    slopes = np.exp(log_density(upper) - log_pdf - log_cosh)
    slope_at_0 = np.exp(log_density(0.0) - log_pdf_at_0)
    return CubicTable(u, np.r_[-values[::-1], 0.0, values], np.r_[slopes[::-1], slope_at_0, slopes])


def _student(u: Array, slope: bool, degrees: Values) -> Curve:
    """Return Student's T at u and, if asked for, dT/du. The `degrees` of freedom may differ by design."""
    distinct = np.unique(degrees).tolist()
    if len(distinct) == 1:
        asinh_t, asinh_slope = _student_table(distinct[0])(u, slope)
    else:
        u = np.broadcast_to(u, np.broadcast_shapes(np.shape(u), np.shape(degrees)))
        asinh_t = np.empty(u.shape)
        asinh_slope = np.empty(u.shape)
        for value in distinct:
            rows = np.flatnonzero(degrees == value)
            asinh_t[..., rows], asinh_slope[..., rows] = _student_table(value)(u[..., rows], slope)
    asinh_t = np.clip(asinh_t, -_LARGEST_LOG, _LARGEST_LOG)
    return np.sinh(asinh_t), np.cosh(asinh_t) * asinh_slope if slope else None


def _student_inverse(t: Values, degrees: Values) -> Values:
    return -np.sign(t) * special.ndtri(special.stdtr(degrees, -np.abs(t)))


def _log_student(u: Array, slope: bool, zeta: Values, degrees: Values) -> Curve:
    """Return h = exp(ζ T) at u and, if asked for, dh/du."""
    t, dt_du = _student(u, slope, degrees)
    log_h = zeta * t
    h = np.exp(np.clip(log_h, -_LARGEST_LOG, _LARGEST_LOG))
    if not slope:
        return h, None
    return h, np.where(np.abs(log_h) < _LARGEST_LOG, zeta * h * dt_du, 0.0)


def _log_student_inverse(h: Values, zeta: Values, degrees: Values) -> Values:
    return _student_inverse(log_of_positive(h) / zeta, degrees)


def _fit_normal(mean: Values, std: Values, tests: Values) -> Parameters:
    return Parameters(mean, std * np.sqrt(1 + 1 / tests))


def _fit_lognormal(mean: Values, std: Values, tests: Values) -> Parameters:
    _, median, (zeta,) = LOGNORMAL.fit(mean, std)
    return Parameters(0.0, median, (zeta * np.sqrt(1 + 1 / tests),))


def _fit_student(mean: Values, std: Values, tests: Values) -> Parameters:
    return _fit_normal(mean, std, tests)._replace(shapes=(tests - 1,))


def _fit_log_student(mean: Values, std: Values, tests: Values) -> Parameters:
    with_cov_known = _fit_lognormal(mean, std, tests)
    return with_cov_known._replace(shapes=(*with_cov_known.shapes, tests - 1))


_KEYS = ("tests",)
#: By the name of the tests' own family, and whether their COV is known.
PREDICTIVE = {
    ("normal", True): Family("normal", _fit_normal, NORMAL.curve, NORMAL.inverse, _KEYS),
    ("normal", False): Family("normal", _fit_student, _student, _student_inverse, _KEYS),
    ("lognormal", True): Family("lognormal", _fit_lognormal, LOGNORMAL.curve, LOGNORMAL.inverse, _KEYS, positive=True),
    ("lognormal", False): Family(
        "lognormal", _fit_log_student, _log_student, _log_student_inverse, _KEYS, positive=True
    ),
}
