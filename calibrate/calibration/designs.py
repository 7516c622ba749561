"""One problem's designs as a calibration sees them, and what the population comes to in each trial of the factors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibrate.arrays import Array, Values, take, unique_columns
from calibrate.assessment.amounts import RelativeAmounts
from calibrate.assessment.assessor import Assessment, Assessor
from calibrate.assessment.expected_cost import ExpectedCost
from calibrate.assessment.governing import governing_in_each, governing_system, of_system, shortfall_below
from calibrate.penalties.penalty import Penalty
from calibrate.sizing.sizer import Sizer
from calibrate.sizing.sizes import Sizes


@dataclass(frozen=True)
class TrialResults:
    """What the Pyomo model needs to know of the designs. Trials run along the last axis."""

    penalty: Array
    #: Of shape (figures, trials): for each problem in turn, those of its `figure_names`.
    figures: Array
    #: How far the weakest design is below `min_beta`; negative above it.
    shortfall: Array

    @classmethod
    def of(cls, assessment: Assessment) -> TrialResults:
        """A whole assessment as one trial."""
        figures = np.array(list(assessment.constraint_figures.values()))[:, None]
        return cls(np.array([assessment.objective]), figures, assessment.shortfall.max(keepdims=True))

    @classmethod
    def combined(cls, problems: Sequence[TrialResults], problem_weights: Sequence[float] | None) -> TrialResults:
        """Of several problems. Their penalties are added with the weights; with None for those, the worst counts."""
        penalties = np.array([each.penalty for each in problems])
        with np.errstate(invalid="ignore"):
            penalty = penalties.max(axis=0) if problem_weights is None else np.array(problem_weights) @ penalties
        figures = np.vstack([each.figures for each in problems])
        return cls(penalty, figures, np.max([each.shortfall for each in problems], axis=0))

    @classmethod
    def of_outputs(cls, outputs: Array, shortfall: Array) -> TrialResults:
        return cls(outputs[0], outputs[1:], shortfall)

    @property
    def outputs(self) -> Array:
        """As the model's grey box has them: the penalty, and then the figures."""
        return np.vstack([self.penalty, self.figures])


@dataclass(frozen=True)
class Designs:
    """The free factors x run along the last axis of a point, and θ is all the problem's factors."""

    assessor: Assessor
    #: The designs' rows in the population, and their sizer.
    rows: Array
    sizer: Sizer
    #: For each entry of θ: whether it is free, and if so its place in x.
    is_free: Array
    places: Array
    #: For each input of the sizer, the entry of θ that each design takes. A factor by label has several.
    entries: list[Values]
    #: Of shape (systems, designs). It is 0 where the problem has no target.
    target: Array
    weights: Array
    #: As `Assessor.floor`.
    floor: Values
    amounts: RelativeAmounts
    #: It is None unless the penalty is the expected cost.
    expected_cost: ExpectedCost | None

    @classmethod
    def of(cls, assessor: Assessor, place: Mapping[str, int]) -> Designs:
        """`place` is as `Calibration.places`."""
        model, current = assessor.model, assessor.current
        return cls(
            assessor=assessor,
            rows=np.arange(model.population.size),
            sizer=model.sizer,
            is_free=np.array([name in place for name in model.factors.names]),
            places=np.array([place.get(name, 0) for name in model.factors.names]),
            entries=[model.factors.index[name] for name in model.sizer.inputs],
            target=np.zeros(current.outcome.beta.shape) if assessor.targets is None else assessor.targets,
            weights=model.population.weights,
            floor=assessor.floor,
            amounts=assessor.amounts,
            expected_cost=assessor.expected_cost,
        )

    def take(self, rows: Array, weights: Array) -> Designs:
        return replace(
            self,
            rows=self.rows[rows],
            sizer=self.sizer.take(rows),
            entries=[take(entry, rows) for entry in self.entries],
            target=self.target[:, rows],
            weights=weights,
            floor=take(self.floor, rows),
            amounts=self.amounts.take(rows),
            expected_cost=self.expected_cost and self.expected_cost.take(rows),
        )

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def penalty(self) -> Penalty:
        return self.assessor.penalty

    @property
    def penalised_groups(self) -> list[Array]:
        """The numbers of the systems, in groups. The system that governs in each group has a penalty."""
        return self.assessor.penalised_groups

    @cached_property
    def free_inputs(self) -> list[tuple[int, Values, Values]]:
        """For each input of the sizer that is free in any design: its number, where it is free, and its place in x."""
        inputs = enumerate(self.entries)
        return [
            (number, self.is_free[entry], self.places[entry]) for number, entry in inputs if self.is_free[entry].any()
        ]

    def theta(self, x: Array) -> Array:
        """Return all the problem's factors θ: the free ones from x, and the others at their current values."""
        return np.where(self.is_free, x[..., self.places], self.assessor.model.factors.current)

    def inputs(self, x: Array) -> list[Values]:
        """What the sizer takes, for one point or for points of shape (trials, factors)."""
        theta = self.theta(x)
        return [theta[entry] if x.ndim == 1 else theta[:, np.atleast_1d(entry)] for entry in self.entries]

    def sizes(self, points: Array) -> Sizes:
        """Of shape (trials, designs)."""
        return self.sizer.trial_sizes(self.inputs(points))

    def beta_by_method(self, sizes: Sizes) -> Array:
        """Of shape (systems, trials, designs). A size that several trials give one design is analysed once.

        The wide search for design points is left out. Factors that win are assessed again with it.
        """
        flat, rows = sizes.flattened(), np.tile(self.rows, len(sizes.log_size))
        distinct, equals = unique_columns(np.vstack([rows, flat.identities]))
        outcome = self.assessor.analysis.evaluate(flat.take(distinct), rows[distinct], wide=False)
        return outcome.beta[:, equals.reshape(sizes.log_size.shape)]

    def results(self, sizes: Sizes, beta: Array) -> TrialResults:
        """From sizes by (trial, design), and β by (system, trial, design).

        They are ∞ in a trial that leaves a design without a size or unable to fail, and NaN where β has no answer.
        """
        penalised, target = governing_in_each(self.penalised_groups, beta, self.target)
        governing = (
            penalised[0] if len(self.penalised_groups) == 1 else of_system(beta, governing_system(beta, self.target))
        )
        with np.errstate(invalid="ignore"):
            amounts = self.amounts.at(sizes)
            in_penalty = self.expected_cost.for_penalty(sizes.log_size)[0] if self.expected_cost else amounts[:1]
            penalty = self.penalty.total(penalised, target, list(in_penalty), self.weights)
            shortfall = shortfall_below(self.floor, beta).max(axis=1)
            rows = np.array([penalty, governing @ self.weights, *(amounts @ self.weights), shortfall])
        rows[:, np.isnan(beta).any(axis=(0, 2))] = np.nan
        rows[:, ~np.isfinite(sizes.log_sizes).all(axis=(0, 2)) | np.isinf(penalised).any(axis=(0, 2))] = np.inf
        return TrialResults.of_outputs(rows[:-1], rows[-1])

    def with_errors(self, assessment: Assessment, beta_error: float) -> TrialResults:
        """The results of an assessment, moved as far as the method's noise and a further error in each β can."""
        results, (beta, target) = TrialResults.of(assessment), assessment.of_groups(self.penalised_groups)
        error = assessment.governing(assessment.outcome.noise) + beta_error
        here, *moved = (self.penalty.of_each(beta + e, target, assessment.penalty_amounts) for e in (0, error, -error))
        by_design = self.penalty.of_designs(np.abs(np.subtract(moved, here)).max(axis=0))
        figures = results.figures.copy()
        figures[0] += self.weights @ error
        return TrialResults(
            results.penalty + self.penalty.combined(by_design, self.weights), figures, results.shortfall
        )
