"""The size at which a design has a given β."""

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.governing import governing_system, of_system
from calibrate.errors import NoAnswerError
from calibrate.model.balance import balanced_log_size
from calibrate.model.model import Model
from calibrate.reliability.methods.registry import FORM
from calibrate.sizing.crossing import LARGEST, SMALLEST

_ITERATIONS = 80
_ROUND_OFF = 1e-9


def falls_with_size(analysis: Analysis) -> Array:
    """Return a mask of the designs in which z acts as a load: more of it never helps the first case of `analysis`."""
    model = analysis.model
    formula = model.formulas[analysis.cases[0].limit_state]
    size = model.population.size
    rises = np.zeros(size, bool)
    falls = np.zeros(size, bool)
    previous = np.nan
    for z in np.geomspace(SMALLEST, LARGEST, 55):
        margin = model.at_median(model.sizes_at(np.log(z)))(formula)
        with np.errstate(invalid="ignore"):
            rises |= margin - previous > _ROUND_OFF * np.abs(margin)
            falls |= previous - margin > _ROUND_OFF * np.abs(margin)
        if rises.all():
            break
        previous = margin
    # Where it scales a load whose median is 0, only β shows the direction.
    rows = np.flatnonzero(~rises & ~falls)
    if len(rows):
        ends = (model.sizes_at(np.full(len(rows), np.log(z))) for z in (SMALLEST, LARGEST))
        smallest, largest = (analysis.evaluate(sizes, rows, FORM) for sizes in ends)
        falls[rows] = largest.beta[0] < smallest.beta[0]
    return falls & ~rises


def balanced(model: Model, limit_state: str, falling: Values = False) -> Array:
    """Return by design a ln z to start a search from: that at which g is 0 at the median point, so that β = 0.

    Where there is none, it is the size at which the model's statistics were found, or else z = 1.
    """
    log_size = balanced_log_size(model, model.formulas[limit_state], falling)
    own = np.log(model.scope.sizes[str(model.parameter)]) if model.followers else 0.0
    return np.where(np.isnan(log_size), own, log_size)


def size_for(
    analysis: Analysis, target: Values, start: Array, method: str, falling: Values = False, sought: Values = True
) -> Array:
    """Return by design the ln z at which the least β is the target, by Newton's method inside a shrinking bracket.

    β must rise with z, except in the designs of the mask `falling`. Outside the mask `sought`, ln z stays `start`.
    """
    direction = np.broadcast_to(np.where(falling, -1, 1), start.shape)
    log_size = start.copy()
    target = np.broadcast_to(target, start.shape)
    low = np.full(len(start), -np.inf)
    high = np.full(len(start), np.inf)
    rows = np.flatnonzero(np.broadcast_to(sought, start.shape))
    if not len(rows):
        return log_size
    for _ in range(_ITERATIONS):
        tried = log_size[rows]
        outcome = analysis.evaluate(analysis.model.sizes_at(tried), rows, method)
        system = governing_system(outcome.beta)
        miss = direction[rows] * (of_system(outcome.beta, system) - target[rows])
        slope = direction[rows] * of_system(outcome.slope, system)
        low[rows] = np.where(miss < 0, tried, low[rows])
        high[rows] = np.where(miss > 0, tried, high[rows])
        with np.errstate(all="ignore"):
            newton = tried - np.clip(np.where(slope > 0, miss / slope, np.sign(miss)), -1, 1)
            inside = (newton > low[rows]) & (newton < high[rows])
            next_trial = np.where(inside, newton, (low[rows] + high[rows]) / 2)
        # Once the bracket has closed on a jump, β cannot come nearer than the method's own error.
        tolerance = of_system(outcome.noise, system) / 2
        closed = high[rows] - low[rows] < tolerance / 10
        allowed_miss = np.where(closed, 3 * np.fmax(tolerance, of_system(outcome.error, system)), tolerance)
        active = ~(np.abs(miss) < allowed_miss)
        rows = rows[active]
        log_size[rows] = np.where(np.isfinite(next_trial), next_trial, tried + 0.1)[active]
        if not len(rows):
            return log_size
    model = analysis.model
    raise NoAnswerError(
        f"no size of {model.parameter} gives the target β for {', '.join(map(str, analysis.cases))} in "
        f"{model.population.named(np.isin(np.arange(len(start)), rows))}. Check that β moves one way with it, "
        "and can reach the target"
    )
