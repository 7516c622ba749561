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
    """The designs in which the parameter of the one case of `analysis` is a load: more of it never helps."""
    model = analysis.model
    formula, size = model.formulas[analysis.cases[0].limit_state], model.population.size
    rises, falls, previous = np.zeros(size, bool), np.zeros(size, bool), np.nan
    for z in np.geomspace(SMALLEST, LARGEST, 55):
        margin = model.at_median(model.sizes_at(np.log(z)))(formula)
        with np.errstate(invalid="ignore"):
            rises |= margin - previous > _ROUND_OFF * np.abs(margin)
            falls |= previous - margin > _ROUND_OFF * np.abs(margin)
        if rises.all():
            break
        previous = margin
    # Where it scales a load whose median is 0, only β shows the direction.
    if len(rows := np.flatnonzero(~rises & ~falls)):
        ends = (model.sizes_at(np.full(len(rows), np.log(z))) for z in (SMALLEST, LARGEST))
        smallest, largest = (analysis.evaluate(sizes, rows, FORM) for sizes in ends)
        falls[rows] = largest.beta[0] < smallest.beta[0]
    return falls & ~rises


def balanced(model: Model, limit_state: str, falling: Values = False) -> Array:
    """ln z at which the limit state is 0 at the median point, and so β is; or else a size to start from."""
    log_size = balanced_log_size(model, model.formulas[limit_state], falling)
    own = np.log(model.scope.sizes[str(model.parameter)]) if model.followers else 0.0
    return np.where(np.isnan(log_size), own, log_size)


def size_for(
    analysis: Analysis, target: Values, start: Array, method: str, falling: Values = False, sought: Values = True
) -> Array:
    """ln z at which the least β of the analysis is the target: Newton's method inside a shrinking bracket.

    β must rise with z, except in the designs of the mask `falling`. Outside the mask `sought`, ln z stays `start`.
    """
    direction = np.broadcast_to(np.where(falling, -1, 1), start.shape)
    log_size, target = start.copy(), np.broadcast_to(target, start.shape)
    low, high = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    rows = np.flatnonzero(np.broadcast_to(sought, start.shape))
    if not len(rows):
        return log_size
    for _ in range(_ITERATIONS):
        tried = log_size[rows]
        outcome = analysis.evaluate(analysis.model.sizes_at(tried), rows, method)
        system = governing_system(outcome.beta)
        miss = direction[rows] * (of_system(outcome.beta, system) - target[rows])
        slope = direction[rows] * of_system(outcome.slope, system)
        low[rows], high[rows] = np.where(miss < 0, tried, low[rows]), np.where(miss > 0, tried, high[rows])
        with np.errstate(all="ignore"):
            newton = tried - np.clip(np.where(slope > 0, miss / slope, np.sign(miss)), -1, 1)
            inside = (newton > low[rows]) & (newton < high[rows])
            following = np.where(inside, newton, (low[rows] + high[rows]) / 2)
        # Once the bracket has closed on a jump, β cannot come nearer than the method's own error.
        tolerance = of_system(outcome.noise, system) / 2
        closed = high[rows] - low[rows] < tolerance / 10
        going = ~(np.abs(miss) < np.where(closed, 3 * np.fmax(tolerance, of_system(outcome.error, system)), tolerance))
        rows = rows[going]
        log_size[rows] = np.where(np.isfinite(following), following, tried + 0.1)[going]
        if not len(rows):
            return log_size
    model = analysis.model
    raise NoAnswerError(
        f"no size of {model.parameter} gives the target β for {', '.join(map(str, analysis.cases))} in "
        f"{model.population.named(np.isin(np.arange(len(start)), rows))}. Check that β moves one way with it, "
        "and can reach the target"
    )
