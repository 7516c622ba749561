"""The lognormal variable that stands for a load, by each of the four approximations."""

import numpy as np
from numpy.polynomial.polynomial import polyval, polyval2d
from scipy import special

from calibrate.arrays import Array, Values, blocks
from calibrate.bisection import bisect
from calibrate.distributions.families import FAMILIES, log_density
from calibrate.distributions.marginal import Plain, maximum_of, quantile
from calibrate.model.aij.tables import FRECHET_AT_HIGH_TARGET, HIGH_TARGET, TABLE_1, TABLE_5

LOAD_FAMILIES = ("normal", "lognormal", "gumbel", "frechet")
#: Nodes and weights for integrals over a standard normal variable.
_U = np.linspace(-10, 10, 1001)[:, None]
_WEIGHTS = np.exp(log_density(_U[:, 0])) * (_U[1, 0] - _U[0, 0])


def zeta_of(cov: Values) -> Values:
    """Return the standard deviation of the logarithm of a lognormal variable, ζ = √ln(1 + COV²)."""
    return np.sqrt(np.log1p(cov**2))


def equivalent(variant: str, family: str, period: int, cov: Array, target: Array, cov_r: Array) -> tuple[Array, Array]:
    """Return the lognormal that stands for a load's maximum in `period` years: its mean over the annual mean, and ζ.

    `variant` is the approximation, and `family` and `cov` are those of the annual maximum. `cov_r` is the COV of the
    resistance. All arrays are by design. ζ is NaN where there is no solution.
    """
    if family == "lognormal" and period == 1:
        return np.ones(len(cov)), zeta_of(cov)
    is_high_frechet = (target > HIGH_TARGET) & (family == "frechet")
    if variant in ("aij_table", "improved_table"):
        median_coefficients, zeta_coefficients = TABLE_1[period, family]
        log_median = polyval(cov, median_coefficients)
        if variant == "aij_table":
            zeta = np.where(is_high_frechet, polyval(cov, FRECHET_AT_HIGH_TARGET), polyval(cov, zeta_coefficients))
        else:
            zeta = zeta_of(polyval2d(cov, 1 / target, TABLE_5[period, family]))
    else:
        load = maximum_of(Plain.fitted(FAMILIES[family], 1.0, cov), period)
        with np.errstate(invalid="ignore", divide="ignore"):
            log_median = np.log(quantile(load, 0.5))
            p = np.where(is_high_frechet, 0.999, 0.99)
            if variant == "aij_quantile":
                zeta = (np.log(quantile(load, p)) - log_median) / special.ndtri(p)
            else:
                zeta = _zeta_that_meets_target(family, period, cov, target, zeta_of(cov_r), log_median)
    # Eq. 20. An annual load keeps its own mean.
    return np.ones(len(cov)) if period == 1 else np.exp(log_median + zeta**2 / 2), zeta


def _zeta_that_meets_target(
    family: str, period: int, cov: Array, target: Array, zeta_r: Array, log_median: Array
) -> Array:
    """Return the ζ with which the load alone is designed to exactly the target (eqs 22-27).

    For two lognormals, β = (ln median R − ln median S) / √(ζ_R² + ζ²). That is solved for the root, and then for ζ. An
    annual load keeps its mean of 1, so its ln median is −ζ²/2, and the equation is a quadratic.
    """
    distinct, of_design = np.unique(np.array([cov, target, zeta_r]), axis=1, return_inverse=True)
    needed = [_needed_log_resistance(family, period, *distinct[:, rows]) for rows in blocks(distinct.shape[1], 256)]
    log_resistance = np.hstack(needed)[of_design.ravel()]
    if period == 1:
        total_zeta = target - np.sqrt(target**2 + zeta_r**2 - 2 * log_resistance)
    else:
        total_zeta = (log_resistance - log_median) / target
    return np.where((total_zeta > zeta_r) & np.isfinite(total_zeta), np.sqrt(total_zeta**2 - zeta_r**2), np.nan)


def _needed_log_resistance(family: str, period: int, cov: Array, target: Array, zeta_r: Array) -> Array:
    """Return ln of the median resistance at which a load of annual mean 1 gives β = `target`.

    Pf = E[1 − F(R)^period] is integrated over the lognormal resistance R, where F is the annual CDF.
    """
    annual = Plain.fitted(FAMILIES[family], 1.0, cov)

    def is_strong_enough(log_resistance: Array) -> Array:
        log_cdf = period * special.log_ndtr(annual.standard_value(np.exp(log_resistance + zeta_r * _U)))
        pf = _WEIGHTS @ -np.expm1(log_cdf)
        return ~(pf > special.ndtr(-target))

    return bisect(is_strong_enough, np.full(len(cov), -20.0), np.full(len(cov), 40.0), halvings=44)[1]
