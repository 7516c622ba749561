"""A target by cost: β at the size that minimises cost + Pf × failure_cost.

A guide to β against ln z proposes that size. The problem's own method is then run there, the guide is corrected by it,
and the least is sought again. The target is always the method's own β.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.corrected_curves import CorrectedCurves
from calibrate.assessment.curves import Curves, spacing
from calibrate.assessment.governing import governing_system, of_system
from calibrate.assessment.inverse import balanced, falls_with_size, size_for
from calibrate.bisection import bisect
from calibrate.distributions.families import log_density
from calibrate.errors import NoAnswerError
from calibrate.formulas.derivatives import derivative
from calibrate.formulas.program import Bound, Program
from calibrate.formulas.tree import name
from calibrate.model.limit_states import Compiled
from calibrate.model.model import Model
from calibrate.problem.calibration import Target
from calibrate.reliability.methods.registry import FORM

#: The search starts at this β.
_START_BETA = 3.0
#: The sizes at which a dip is sought, in steps from the start. Without evidence, β rises by about 0.75 in a step.
_GRID = np.linspace(-10, 10, 41)[:, None]
#: Under evidence the guide is a polynomial of this degree, fitted to β at these steps from the last proposal.
_DEGREE, _STENCIL = 3, np.linspace(-1, 1, 9)[:, None]
_CORRECTIONS, _HALVINGS = 2, 30

#: From ln z to the least β of each design and its slope dβ/d(ln z). All have the shape (designs,).
Guide = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class _TotalCost:
    """Of the target whose key is `key`."""

    key: str
    model: Model
    #: From z to the cost and to its derivative by ln z.
    cost: Bound
    failure_cost: Values

    @classmethod
    def of(cls, key: str, target: Target, model: Model) -> _TotalCost:
        parameter, formula = str(model.parameter), model.resolver.number(target.cost or 0.0)
        program = Program([formula, name(parameter) * derivative(formula, parameter)], [parameter])
        return cls(key, model, program.bind(model.scope.column), model.resolver.values(target.failure_cost or 0.0))

    def value(self, log_size: Array, beta: Array) -> Array:
        return self.cost([np.exp(log_size)])[0] + self.failure_cost * special.ndtr(-beta)

    def slope(self, log_size: Array, guide: Guide) -> Array:
        beta, beta_slope = guide(log_size)
        return self.cost([np.exp(log_size)])[1] - self.failure_cost * np.exp(log_density(beta)) * beta_slope

    def lowest_dip(self, values: Array, is_dip: Array) -> Array:
        """By design, the place of the least of the `values` that are dips. Both have the shape (sizes, designs).

        To build nothing and accept failure is no design, so a least value at the end of the range does not count.
        """
        self.require_dip(is_dip.any(axis=0))
        return np.where(is_dip, values, np.inf).argmin(axis=0)

    def require_dip(self, has_dip: Array) -> None:
        if not has_dip.all():
            designs = self.model.population.named(~has_dip)
            raise NoAnswerError(
                f"{self.key}: the total cost has no least value at any usual β in {designs}. "
                "Check cost and failure_cost"
            )

    def least_between(self, low: Array, high: Array, guide: Guide) -> Array:
        """The ln z at which it stops falling, by the guide. That is an end if it only falls or only rises."""
        return bisect(lambda log_size: ~(self.slope(log_size, guide) < 0), low, high, _HALVINGS)[1]


def beta_at_least_cost(key: str, target: Target, analysis: Analysis) -> Array:
    """By design, the least β of the analysis at the size that costs least. `key` is that of the target."""
    model = analysis.model
    total = _TotalCost.of(key, target, model)
    log_size = _by_form_s_curves(analysis, total) if model.evidence is None else _by_own_method(analysis, total)
    beta = analysis.evaluate(model.sizes_at(log_size)).beta.min(axis=0)
    if (lost := ~np.isfinite(beta)).any():
        raise NoAnswerError(f"{key}: there is no β at the least cost in {model.population.named(lost)}")
    return beta


def _start(analysis: Analysis) -> Array:
    """By design, the ln z at which FORM gives a usual β."""
    limit_states = {case.limit_state for case in analysis.cases}
    falling = falls_with_size(analysis)
    in_balance = np.array([balanced(analysis.model, limit_state, falling) for limit_state in limit_states])
    safest = np.where(falling, in_balance.min(axis=0), in_balance.max(axis=0))
    return size_for(analysis, _START_BETA, safest, FORM, falling)


def _by_form_s_curves(analysis: Analysis, total: _TotalCost) -> Array:
    """The ln z of the least cost. The guide is FORM's curves, moved and tilted to agree with the method."""
    log_size, curves = _start(analysis), None
    designs = np.arange(len(log_size))
    for _ in range(_CORRECTIONS):
        outcome = analysis.evaluate(analysis.model.sizes_at(log_size), slopes=True)
        if curves is None:
            curves = Curves(analysis, log_size, spacing(outcome))
            grid = log_size + curves.step * _GRID
        guide = _guide_along(CorrectedCurves.through(curves, log_size, outcome))
        values = np.array([total.value(size, guide(size)[0]) for size in grid[:-1]])
        slopes = np.array([total.slope(size, guide) for size in grid])
        place = total.lowest_dip(values, (slopes[:-1] < 0) & (slopes[1:] >= 0))
        log_size = total.least_between(grid[place, designs], grid[place + 1, designs], guide)
    return log_size


def _guide_along(curves: CorrectedCurves) -> Guide:
    def guide(log_size: Array) -> tuple[Array, Array]:
        beta, slope = curves.at(log_size)
        return beta.min(axis=0), of_system(slope, governing_system(beta))

    return guide


def _by_own_method(analysis: Analysis, total: _TotalCost) -> Array:
    """The ln z of the least cost under evidence, where FORM's β says little.

    The method itself is run on the whole grid. Its β has noise, so the slope at the dip comes from a fit.
    """
    model, prior = analysis.model, _without_evidence(analysis)
    start = _start(prior)
    step = spacing(prior.evaluate(model.sizes_at(start), method=FORM))
    # The grid runs from the unsafe sizes to the safe ones.
    grid = start + np.where(falls_with_size(prior), -step, step) * _GRID[::2]
    beta, error = _least_beta(analysis, grid)
    values, at_most, at_least = (total.value(grid, each) for each in (beta, beta - error, beta + error))
    # Where the evidence alone decides the strength, the cost is level, and noise makes dips that are none.
    has_fallen = at_most < np.fmax.accumulate(at_least, axis=0)
    is_dip = has_fallen[1:-1] & (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])
    log_size = grid[1 + total.lowest_dip(at_most[1:-1], is_dip), np.arange(len(start))]
    for _ in range(_CORRECTIONS):
        guide = _fitted_guide(analysis, log_size, step)
        low, high = log_size - step, log_size + step
        log_size = total.least_between(low, high, guide)
    total.require_dip((log_size > low + step / 100) & (log_size < high - step / 100))
    return log_size


def _without_evidence(analysis: Analysis) -> Analysis:
    """It shows the range of sizes that are of interest."""
    model = analysis.model
    limit_states = {key: Compiled(formula, model.random, model.parameter) for key, formula in model.formulas.items()}
    prior = replace(model, evidence=None, limit_states=limit_states, cases=analysis.cases)
    return Analysis(prior, progress=analysis.progress)


def _least_beta(analysis: Analysis, log_sizes: Array) -> tuple[Array, Array]:
    """The method's least β and its standard error. Both have the shape of `log_sizes`, which is (sizes, designs)."""
    rows = np.tile(np.arange(log_sizes.shape[1]), len(log_sizes))
    outcome = analysis.evaluate(analysis.model.sizes_at(log_sizes.ravel()), rows)
    system = governing_system(outcome.beta)
    beta, error = of_system(outcome.beta, system), np.nan_to_num(of_system(outcome.error, system))
    return beta.reshape(log_sizes.shape), error.reshape(log_sizes.shape)


def _fitted_guide(analysis: Analysis, middle: Array, step: Array) -> Guide:
    """A polynomial through the method's β within a `step` of the ln z `middle`. Both are by design."""
    beta = _least_beta(analysis, middle + step * _STENCIL)[0]
    coefficients = np.full((_DEGREE + 1, len(middle)), np.nan)
    for design, is_known in enumerate(np.isfinite(beta).T):
        if is_known.sum() > _DEGREE:
            coefficients[:, design] = polynomial.polyfit(_STENCIL[is_known, 0], beta[is_known, design], _DEGREE)

    def guide(log_size: Array) -> tuple[Array, Array]:
        distance = (log_size - middle) / step
        rise = polynomial.polyval(distance, polynomial.polyder(coefficients), tensor=False)
        return polynomial.polyval(distance, coefficients, tensor=False), rise / step

    return guide
