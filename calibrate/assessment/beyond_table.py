"""The warning that a design's Pf rests on a hazard curve or a table beyond its ends."""

from __future__ import annotations

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.assessment.analysis import Analysis, Outcome
from calibrate.assessment.fragility import Fragility
from calibrate.assessment.limit_states import limit_state_of
from calibrate.bisection import bisect
from calibrate.distributions.marginal import Marginal
from calibrate.errors import Caution
from calibrate.model.model import Model
from calibrate.model.targets import has_own_targets
from calibrate.sizing.sizes import Sizes

MOST_SHARE = 0.05
#: The distances in u beyond an end at which the fragility is found, in units of the tail's own length; and weights.
_STEPS, _WEIGHTS = special.roots_laguerre(12)
_FARTHEST, _HALVINGS = 37.0, 20


def cautions_about_tables(analysis: Analysis, model: Model, outcome: Outcome, sizes: Sizes) -> list[Caution]:
    """`model` is that at the `sizes`. The worst case of each limit state speaks for it."""
    cautions = []
    for axis, name in enumerate(model.random):
        if model.variables[name].table_ends is None:
            continue
        is_hazard = model.problem.variables[name].is_hazard
        below, above = _shares(analysis, model, outcome, sizes, axis, is_hazard)
        places = (
            ("capacities below the first level", "beyond the last positive rate")
            if is_hazard
            else ("below the first value", "above the last value")
        )
        for share, place in zip((below, above), places, strict=True):
            if (share > MOST_SHARE).any():
                designs, most = model.population.named(share > MOST_SHARE, 3), min(share.max(), 1)
                message = f"Up to {most:.0%} of Pf comes from {place} of {name}, in {designs}. Extend its table."
                cautions.append(Caution("beyond_table", message))
    return cautions


def _shares(analysis: Analysis, model: Model, outcome: Outcome, sizes: Sizes, axis: int, is_hazard: bool) -> Array:
    """By (end, design), the greatest share in the Pf of any limit state that counts."""
    name, size = model.random[axis], model.population.size
    shares = np.zeros((2, size))
    # The tails are those of all the years so far, and so is FORM's own β of a later year.
    is_later = np.array([[bool(case.period and case.period.is_later_year)] for case in analysis.cases])
    beta = np.nan_to_num(np.where(is_later, outcome.form_beta, outcome.case_beta), nan=np.inf, posinf=np.inf)
    has_own_target = has_own_targets(model.problem)
    for index, case in enumerate(analysis.cases):
        if name not in model.formulas[case.limit_state].names:
            continue
        rivals = [each.limit_state == case.limit_state or not has_own_target for each in analysis.cases]
        least = beta[rivals].min(axis=0)
        g = limit_state_of(model, case, sizes, slice(None), size, outcome.exposure(index, slice(None)))
        fragility, marginal = Fragility.of(g, axis, outcome.alpha[index]), g.joint.marginals[axis]
        first, last = model.variables[name].table_ends or (-np.inf, np.inf)
        wanted = np.where(np.isfinite(least), MOST_SHARE * special.ndtr(-least), np.inf)
        below = (
            _below_first_level(fragility, marginal, first)
            if is_hazard
            else _beyond(fragility, marginal, first, -1, wanted)
        )
        parts = np.array([below, _beyond(fragility, marginal, last, 1, wanted)])
        shares = np.maximum(shares, MOST_SHARE * parts / np.maximum(wanted, 1e-300))
    return shares


def _standard_value(marginal: Marginal, value: Values, size: int) -> Array:
    """The u beyond which the variable is above a value."""
    with np.errstate(all="ignore"):
        return bisect(lambda u: marginal.transform(u)[0] > value, np.full(size, -_FARTHEST), _FARTHEST, _HALVINGS)[1]


def _beyond(fragility: Fragility, marginal: Marginal, end: Values, side: int, wanted: Array) -> Array:
    """The probability of failure with the variable beyond one end. It is left at 0 where it cannot reach `wanted`."""
    size = fragility.g.size
    log_tail = special.log_ndtr(-side * _standard_value(marginal, end + side * 1e-9 * np.abs(end), size))
    probability, rows = np.zeros(size), np.flatnonzero(np.exp(log_tail) > wanted)
    if len(rows):
        u = -side * special.ndtri_exp(log_tail[rows] - _STEPS[:, None])
        with np.errstate(all="ignore"):
            values = marginal.take(rows).transform(u)[0]
        probability[rows] = np.exp(log_tail[rows]) * (_WEIGHTS @ fragility.take(rows).at(values))
    return probability


def _below_first_level(fragility: Fragility, marginal: Marginal, first: Values) -> Array:
    """The probability of an event, times that of a capacity between 0 and the first level."""
    size = fragility.g.size
    without, at_first = fragility.at(np.array([np.zeros(size), np.broadcast_to(first, size)]))
    return special.ndtr(-_standard_value(marginal, 0.0, size)) * np.maximum(at_first - without, 0)
