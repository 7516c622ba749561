"""One problem's designs with an approximation of their β: a cheap and smooth function of the free factors x."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from calibrate.arrays import Array, soft_maximum, spread
from calibrate.assessment.approximation import BetaApproximation
from calibrate.assessment.assessor import Assessment
from calibrate.calibration.designs import Designs, TrialResults
from calibrate.calibration.jacobian import Jacobian
from calibrate.calibration.settings import SETTINGS
from calibrate.sizing.sizer import LinearisedSizes, Sizer
from calibrate.sizing.sizes import Sizes

#: How a trial is evaluated: by the problem's own method; with β from the approximation; or, quickest, with the sizes
#: too followed from those at the last correction.
Accuracy = Literal["method", "approximate", "quick"]
#: The step in β with which the penalty's second derivative is found.
_BETA_STEP = 1e-4


@dataclass(frozen=True)
class DesignConstraints:
    """One constraint for each of some designs: margin + slack ≥ 0.

    `floor` is `min_beta`, and `limit` is a check that sets a greatest size. A `penalty` that takes the worst design
    is a slack variable that no design's penalty may exceed, and `slack_index` is the number of that variable.
    """

    kind: Literal["floor", "limit", "penalty"]
    margins: Array
    #: From the places of some of the margins to their derivatives, of shape (places, factors).
    derivatives: Callable[[Array], Array]
    slack_index: int = 0


@dataclass(frozen=True)
class Linearisation:
    """The population at one x, as a solver needs it."""

    #: As `TrialResults.outputs`, but without the part of the penalty that is a slack; and by (output, factor).
    outputs: Array
    gradients: Array
    constraints: list[DesignConstraints]
    #: It gives the Gauss-Newton approximation of the penalty's second derivatives, of shape (factors, factors).
    curvature: Callable[[], Array]

    def least_slacks(self, count: int) -> Array:
        """The least value that each slack variable of the penalty can have."""
        penalties = [each for each in self.constraints if each.kind == "penalty"]
        return np.array([max(-each.margins.min() for each in penalties if each.slack_index == n) for n in range(count)])

    def shortfall(self, *kinds: str) -> float:
        """By how much the worst constraint of these kinds is broken."""
        return max((-float(each.margins.min()) for each in self.constraints if each.kind in kinds), default=-np.inf)


def _derivatives(jacobian: Jacobian, designs: Array, slopes: Array | None = None) -> Callable[[Array], Array]:
    """Return the `DesignConstraints.derivatives` for margins that belong to these `designs`.

    `slopes` are the derivatives of the margins by the values whose Jacobian this is.
    """
    return lambda places: jacobian.matrix(designs[places], slopes)


@dataclass(frozen=True)
class _Governing:
    """By design, the system that is furthest below its target. The kinks between the systems are smoothed."""

    beta: Array
    target: Array
    #: dβ/d(ln z), of shape (parameters, designs).
    slopes: Array

    @classmethod
    def of(cls, beta: Array, slopes: Array, target: Array, width: float) -> _Governing:
        """β and the target are by (system, design), and the slopes by (parameter, system, design)."""
        most, shares = soft_maximum(target - beta, SETTINGS.width_in_beta * width)
        its_target = (shares * target).sum(axis=0)
        return cls(its_target - most, its_target, (shares * slopes).sum(axis=1))


@dataclass(frozen=True)
class ApproximateDesigns:
    designs: Designs
    #: It follows the sizes from those at the last correction.
    quick_sizer: Sizer
    approximation: BetaApproximation
    #: A solver keeps this far above the floor, where the method's noise has put a design below it.
    above_floor: float = 0.0

    @classmethod
    def of(cls, designs: Designs, approximation: BetaApproximation) -> ApproximateDesigns:
        current = designs.assessor.current
        return cls(designs, designs.sizer.near(current.sizes, _inputs(designs, current)), approximation)

    def corrected(self, assessment: Assessment) -> ApproximateDesigns:
        """A new one that agrees with an assessment."""
        quick_sizer = self.quick_sizer.near(assessment.sizes, _inputs(self.designs, assessment))
        approximation = self.approximation.corrected(assessment.sizes, assessment.outcome)
        return replace(self, quick_sizer=quick_sizer, approximation=approximation)

    def sample(self, count: int, beta: Array) -> ApproximateDesigns:
        """About `count` designs that stand for all; and, at almost no weight, some whose `beta` is extreme."""
        designs = self.designs
        if len(designs) <= count + 3 * SETTINGS.extreme_designs:
            return self
        drawn, shares = _drawn_with_every_label(designs, count)
        by_miss = np.argsort((beta - designs.target).min(axis=0))
        by_floor = np.argsort((beta - (0 if designs.floor is None else designs.floor)).min(axis=0))
        ranks = np.geomspace(1, len(designs) / 4, SETTINGS.extreme_designs).astype(int) - 1
        rows = np.unique(np.hstack([drawn, by_miss[ranks], by_miss[::-1][ranks], by_floor[ranks]]))
        weights = np.where(designs.weights[rows] > 0, 1e-12, 0)
        weights[np.searchsorted(rows, drawn)] = shares
        return self.take(rows, weights)

    def take(self, rows: Array, weights: Array) -> ApproximateDesigns:
        subset = self.designs.take(rows, weights), self.quick_sizer.take(rows), self.approximation.take(rows)
        return ApproximateDesigns(*subset, self.above_floor)

    def results(self, points: Array, accuracy: Accuracy) -> TrialResults:
        """With sharp kinks, for points of shape (trials, factors)."""
        designs = self.designs
        sizes = self.quick_sizer.trial_sizes(designs.inputs(points)) if accuracy == "quick" else designs.sizes(points)
        needs_method = accuracy == "method" and not self.approximation.is_exact
        beta_at = designs.beta_by_method if needs_method else self.approximation.beta
        beta = np.full((len(designs.target), *sizes.log_size.shape), np.nan)
        if (is_sized := np.isfinite(sizes.log_sizes).all(axis=(0, 2))).any():
            beta[:, is_sized] = beta_at(sizes.mapped(lambda array: array[..., is_sized, :]))
        return designs.results(sizes, beta)

    def sized(self, x: Array, width: float = 0.0) -> LinearisedSizes | None:
        return self.quick_sizer.linearised(self.designs.inputs(x), width)

    def jacobian(self, rates: Array, x: Array) -> Jacobian:
        return Jacobian(rates, self.designs.free_inputs, len(x))

    def linearised(self, x: Array, width: float, slack_index: int) -> Linearisation | None:
        """With kinks smoothed over `width`. None if some design has no size or no β.

        `slack_index` is the number of the slack variable that a penalty of the worst design would have.
        """
        designs, sized = self.designs, self.sized(x, width)
        if sized is None:
            return None
        # Smoothing enlarges a size, which would let a design pass the floor at a size that it does not have.
        # So with a floor that excess is taken off again.
        sizes = sized.sizes if designs.floor is None else sized.without_excess()
        beta, slopes = self.approximation.linearised(sizes)
        amounts, amount_rates = designs.amounts.linearised(sizes)
        if np.isnan(beta.sum() + slopes.sum() + amounts.sum() + amount_rates.sum()):
            return None
        jacobian, weights = self.jacobian(sized.rates, x), designs.weights
        governing = _Governing.of(beta, slopes, designs.target, width)
        penalised = [governing]
        if len(designs.penalised_groups) > 1:
            penalised = [
                _Governing.of(beta[g], slopes[:, g], designs.target[g], width) for g in designs.penalised_groups
            ]

        constraints = []
        for limit in sized.limits:
            derivatives = _derivatives(self.jacobian(limit.rates[None], x), limit.designs)
            constraints.append(DesignConstraints("limit", limit.margin[limit.designs], derivatives))
        if designs.floor is not None:
            weakest = _Governing.of(beta, slopes, np.broadcast_to(designs.floor, beta.shape), width)
            derivatives = _derivatives(jacobian, np.arange(len(designs)), weakest.slopes)
            constraints.append(
                DesignConstraints("floor", weakest.beta - weakest.target - self.above_floor, derivatives)
            )
        in_penalty = _penalty_amounts(designs, sizes, amounts[:1], amount_rates[:1])
        penalty = _DesignPenalties(designs, penalised, in_penalty, SETTINGS.width_in_beta * width)
        constraints += penalty.as_constraints(jacobian, slack_index)

        terms, by_log_size = penalty.smooth_part()
        outputs = np.array([terms, governing.beta, *amounts]) @ weights
        gradients = jacobian.gradient(weights * np.array([by_log_size, governing.slopes, *amount_rates]))
        return Linearisation(outputs, gradients, constraints, lambda: penalty.curvature(jacobian))


@dataclass(frozen=True)
class _PenaltyAmounts:
    """Those of `Penalty.amounts` for one penalised system."""

    #: By (amount, design); and their derivatives by each ln z, by (amount, parameter, design).
    values: Array
    rates: Array


def _penalty_amounts(designs: Designs, sizes: Sizes, material: Array, material_rates: Array) -> list[_PenaltyAmounts]:
    """For each of the designs' groups of systems."""
    if designs.expected_cost is None:
        return [_PenaltyAmounts(material, material_rates)] * len(designs.penalised_groups)
    values, rates = designs.expected_cost.for_penalty(sizes.log_size)
    return [_PenaltyAmounts(values[:, group], rates[:, group, None]) for group in range(len(designs.penalised_groups))]


@dataclass(frozen=True)
class _DesignPenalties:
    """Each design's penalty, from the systems that are `penalised` and from the amounts of each."""

    designs: Designs
    penalised: Sequence[_Governing]
    amounts: Sequence[_PenaltyAmounts]
    #: The width in β over which a corner of the penalty is smoothed.
    corner_width: float

    def _with_amounts(self) -> Iterator[tuple[_Governing, _PenaltyAmounts]]:
        return zip(self.penalised, self.amounts, strict=True)

    def smooth_part(self) -> tuple[Array, Array]:
        """Return each design's penalty, and its derivatives by ln z, of shape (parameters, designs).

        Both are 0 for a penalty of the worst design, which `as_constraints` gives instead.
        """
        penalty = self.designs.penalty
        terms, rates = np.zeros(len(self.designs)), np.zeros(self.penalised[0].slopes.shape)
        if penalty.takes_worst:
            return terms, rates
        for system, amounts in self._with_amounts():
            value, by_beta, by_amounts = penalty.terms(
                system.beta, system.target, list(amounts.values), self.corner_width
            )
            terms += value
            rates += _by_log_size(system, amounts, by_beta, by_amounts)
        return terms / len(self.penalised), rates / len(self.penalised)

    def as_constraints(self, jacobian: Jacobian, slack_index: int) -> Iterator[DesignConstraints]:
        """A penalty of the worst design is a slack variable that no piece of any design's penalty may exceed."""
        penalty = self.designs.penalty
        if not penalty.takes_worst:
            return
        for system, amounts in self._with_amounts():
            counted = np.flatnonzero(self.designs.weights)
            for terms, by_beta, by_amounts in penalty.pieces(system.beta, system.target, list(amounts.values)):
                derivatives = _derivatives(jacobian, counted, -_by_log_size(system, amounts, by_beta, by_amounts))
                yield DesignConstraints("penalty", -terms[counted], derivatives, slack_index)

    def curvature(self, jacobian: Jacobian) -> Array:
        """Return the Gauss-Newton curvature of the smooth part, of shape (factors, factors).

        It is Σ w p″ ∇β ∇βᵀ over the designs. w is a design's weight, ∇β is by the factors, and p″ is the penalty's
        second derivative by β, or 0 if that is negative.
        """
        penalty = self.designs.penalty
        square = np.zeros((jacobian.factor_count, jacobian.factor_count))
        if penalty.takes_worst:
            return square
        for system, amounts in self._with_amounts():
            slope_here, slope_further = (
                penalty.terms(system.beta + step, system.target, list(amounts.values), self.corner_width)[1]
                for step in (0, _BETA_STEP)
            )
            weights = self.designs.weights * np.maximum(slope_further - slope_here, 0) / _BETA_STEP
            square += jacobian.weighted_square(weights, system.slopes)
        return square / len(self.penalised)


def _by_log_size(system: _Governing, amounts: _PenaltyAmounts, by_beta: Array, by_amounts: list[Array]) -> Array:
    """The chain rule: a penalty's derivatives by (parameter, design)."""
    return by_beta * system.slopes + sum(each * rates for each, rates in zip(by_amounts, amounts.rates, strict=True))


def _inputs(designs: Designs, assessment: Assessment) -> list[Array]:
    return [assessment.theta[entry] for entry in designs.entries]


def _drawn_with_every_label(designs: Designs, count: int) -> tuple[Array, Array]:
    """Rows and weights. A label too rare to be drawn gets a few designs, or nothing would decide its factor."""
    drawn, shares = spread(designs.weights, count)
    for labels in (entry for entry in designs.entries if np.ndim(entry)):
        for label in np.setdiff1d(labels[designs.weights > 0], labels[drawn]):
            weights = np.where(labels == label, designs.weights, 0)
            rows, its_shares = spread(weights, SETTINGS.rare_label_designs)
            drawn, shares = np.append(drawn, rows), np.append(shares, its_shares * weights.sum())
    return drawn, shares / shares.sum()
