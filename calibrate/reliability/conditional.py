"""β of a probability that is made of others: in a last year, given evidence, or of a union of independent events."""

from typing import NamedTuple

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.distributions.families import log_density

#: Two values of β that are closer than this differ by round-off alone.
_SAME = 1e-9


class Beta(NamedTuple):
    """The β of an event, its slope dβ/d(ln z) and its error. The three arrays broadcast together."""

    value: Array
    slope: Array
    error: Array

    def of_complement(self) -> "Beta":
        """Return the β of the opposite event, whose probability is 1 − Pf."""
        return Beta(-self.value, -self.slope, self.error)


def _inverse_mills_ratio(beta: Array) -> Array:
    """Return φ(β)/Φ(−β), which is −d(ln Pf)/dβ. It is taken as 0 where failure is certain or impossible."""
    return np.where(np.isinf(beta), 0, np.exp(log_density(beta) - special.log_ndtr(-beta)))


def _quotient(numerator: Beta, denominator: Beta) -> Beta:
    """Return the β of one probability over another. The slope and the error follow by the chain rule."""
    with np.errstate(all="ignore"):
        log_quotient = special.log_ndtr(-numerator.value) - special.log_ndtr(-denominator.value)
        beta = -special.ndtri_exp(np.minimum(log_quotient, 0))
        by_numerator, by_denominator = (
            np.where(np.isinf(beta), 0, _inverse_mills_ratio(each.value) / _inverse_mills_ratio(beta))
            for each in (numerator, denominator)
        )
        slope = by_numerator * numerator.slope - by_denominator * denominator.slope
        error = by_numerator * numerator.error + by_denominator * denominator.error
        return Beta(beta, slope, error)


def in_last_year(by_end: Beta, before: Beta) -> Beta:
    """Return the β of (Pf(T) − Pf(T − 1)) / (1 − Pf(T − 1)), from those of Pf(T) and Pf(T − 1).

    Its complement, survival of the last year, is the quotient of the two probabilities of survival.
    """
    failure = _quotient(by_end.of_complement(), before.of_complement()).of_complement()
    adds_no_failure = by_end.value >= before.value - _SAME
    beta = np.where(np.isneginf(by_end.value), -np.inf, np.where(adds_no_failure, np.inf, failure.value))
    return Beta(beta, np.where(np.isinf(beta), 0, failure.slope), failure.error)


def given(with_evidence: Beta, evidence: Beta) -> Beta:
    """Return the β of P(failure and evidence) / P(evidence)."""
    return _quotient(with_evidence, evidence)


def any_of_independent(beta: Array, slope: Array) -> tuple[Array, Array]:
    """Return β and its slope for Pf = 1 − Π Φ(β_i). The independent events i run along the first axis."""
    with np.errstate(all="ignore"):
        union = special.ndtri_exp(special.log_ndtr(beta).sum(axis=0))
        log_survival_slope = (_inverse_mills_ratio(-beta) * slope).sum(axis=0)
        return union, np.where(np.isinf(union), 0, log_survival_slope / _inverse_mills_ratio(-union))


def year_pairs(ages: Array) -> tuple[Array, Array]:
    """Find the years that begin and end at one of the rising `ages`. Return the places of their ends and starts."""
    starts = np.searchsorted(ages, ages - 1)
    ends = np.flatnonzero(ages[starts] == ages - 1)
    return ends, starts[ends]
