"""The exact β of a `HazardMargin`: the integral of the hazard curve over the capacity."""

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.distributions.family import log_density
from calibrate.reliability.hazard_margin import HazardMargin

_REACH = 9
#: Nodes for each unit of u. The designs whose error is too large take the next.
_DENSITIES = (8, 32, 128)
_AIM = 1e-4


def risk_integral(margin: HazardMargin) -> tuple[Array, Array]:
    """β and its error, by design. Both are NaN where the hazard does not harm, or the error stays too large."""
    beta, error = np.full((2, margin.g.size), np.nan)
    rows = np.arange(margin.g.size)
    for density in _DENSITIES:
        with np.errstate(all="ignore"):
            fine, its_error = _by_trapezoids(margin.take(rows), density)
        is_settled = its_error < _AIM
        beta[rows[is_settled]], error[rows[is_settled]] = fine[is_settled], its_error[is_settled]
        if not len(rows := rows[its_error >= _AIM]):
            break
    return beta, error


def _by_trapezoids(margin: HazardMargin, density: int) -> tuple[Array, Array]:
    """The error is the difference from every other node, and what lies beyond the nodes."""
    u = np.linspace(-_REACH, _REACH, 2 * _REACH * density + 1)[:, None]
    # Where the limit state is undefined, the design fails.
    parts = np.exp(log_density(u)) * np.nan_to_num(margin.failure_given(u), nan=1) / density
    fine, coarse = -special.ndtri([parts.sum(axis=0), 2 * parts[::2].sum(axis=0)])
    # The probability is summed to about 1e-15 of the whole.
    round_off = (2 * special.ndtr(-_REACH) + 1e-15 * (fine < 0)) / np.exp(log_density(fine))
    return fine, np.where(np.isfinite(fine) & margin.harms, np.abs(fine - coarse) + round_off, np.nan)
