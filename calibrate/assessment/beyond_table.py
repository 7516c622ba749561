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

#: A design is warned of if more than this share of its Pf comes from beyond one end.
MOST_SHARE = 0.05
#: The Gauss-Laguerre rule over a tail. At the node t, the probability beyond a value is e⁻ᵗ times that beyond the end.
_NODES, _WEIGHTS = special.roots_laguerre(12)
#: An end is sought within this |u|.
_FARTHEST = 37.0
_HALVINGS = 20


def cautions_about_tables(analysis: Analysis, model: Model, outcome: Outcome, sizes: Sizes) -> list[Caution]:
    """Return a warning for each end of a table beyond which much of Pf lies. `model` is that at the `sizes`."""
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
                designs = model.population.named(share > MOST_SHARE, 3)
                most = min(share.max(), 1)
                message = f"Up to {most:.0%} of Pf comes from {place} of {name}, in {designs}. Extend its table."
                cautions.append(Caution("beyond_table", message))
    return cautions


def _shares(analysis: Analysis, model: Model, outcome: Outcome, sizes: Sizes, axis: int, is_hazard: bool) -> Array:
    """Return the greatest share of Pf from below and from above a variable's table, of shape (2, designs).

    Each case's part is compared with the greatest Pf among the cases that share its target.
    """
    name = model.random[axis]
    size = model.population.size
    shares = np.zeros((2, size))
    # The tails are those of all the years so far, and so is FORM's own β of a later year.
    is_later = np.array([[bool(case.period and case.period.is_later_year)] for case in analysis.cases])
    beta = np.nan_to_num(np.where(is_later, outcome.form_beta, outcome.case_beta), nan=np.inf, posinf=np.inf)
    has_own_target = has_own_targets(model.problem)
    for index, case in enumerate(analysis.cases):
        if name not in model.formulas[case.limit_state].names:
            continue
        shares_target = [other.limit_state == case.limit_state or not has_own_target for other in analysis.cases]
        least = beta[shares_target].min(axis=0)
        g = limit_state_of(model, case, sizes, slice(None), size, outcome.exposure(index, slice(None)))
        fragility = Fragility.of(g, axis, outcome.alpha[index])
        marginal = g.joint.marginals[axis]
        first, last = model.variables[name].table_ends or (-np.inf, np.inf)
        threshold = np.where(np.isfinite(least), MOST_SHARE * special.ndtr(-least), np.inf)
        if is_hazard:
            below = _below_first_level(fragility, marginal, first)
        else:
            below = _beyond(fragility, marginal, first, -1, threshold)
        parts = np.array([below, _beyond(fragility, marginal, last, 1, threshold)])
        shares = np.maximum(shares, MOST_SHARE * parts / np.maximum(threshold, 1e-300))
    return shares


def _standard_value(marginal: Marginal, value: Values, size: int) -> Array:
    """Return by design the u beyond which the variable is above `value`."""
    with np.errstate(all="ignore"):
        return bisect(lambda u: marginal.transform(u)[0] > value, np.full(size, -_FARTHEST), _FARTHEST, _HALVINGS)[1]


def _beyond(fragility: Fragility, marginal: Marginal, end: Values, side: int, threshold: Array) -> Array:
    """Return by design P(failure and the variable is beyond `end`), above it for `side` 1 and below it for −1.

    That is the tail's probability times the mean fragility in the tail. It is left at 0 where the whole tail has less
    probability than `threshold`.
    """
    size = fragility.g.size
    log_tail = special.log_ndtr(-side * _standard_value(marginal, end + side * 1e-9 * np.abs(end), size))
    probability = np.zeros(size)
    rows = np.flatnonzero(np.exp(log_tail) > threshold)
    if len(rows):
        u = -side * special.ndtri_exp(log_tail[rows] - _NODES[:, None])
        with np.errstate(all="ignore"):
            values = marginal.take(rows).transform(u)[0]
        probability[rows] = np.exp(log_tail[rows]) * (_WEIGHTS @ fragility.take(rows).at(values))
    return probability


def _below_first_level(fragility: Fragility, marginal: Marginal, first: Values) -> Array:
    """Return by design the probability of an event, times that of a capacity between 0 and the `first` level."""
    size = fragility.g.size
    without, at_first = fragility.at(np.array([np.zeros(size), np.broadcast_to(first, size)]))
    return special.ndtr(-_standard_value(marginal, 0.0, size)) * np.maximum(at_first - without, 0)
