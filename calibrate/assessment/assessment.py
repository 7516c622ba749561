"""The designs under one set of factors, judged by the problem's own method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values, weighted_figures
from calibrate.assessment.amounts import RelativeAmounts, quantities_at
from calibrate.assessment.analysis import Analysis, Outcome
from calibrate.assessment.beyond_table import cautions_about_tables
from calibrate.assessment.cautions import cautions_about_cases, cautions_about_slope
from calibrate.assessment.expected_cost import ExpectedCost
from calibrate.assessment.governing import (
    governing_in_each,
    governing_system,
    of_system,
    shortfall_below,
    weakest_of_tied,
)
from calibrate.assessment.least_cost import LeastCost
from calibrate.assessment.older_code import OlderCode
from calibrate.assessment.size_bound import SizeBounds
from calibrate.assessment.surrogate_error.tracing import Criteria, SurrogateError, trace_errors
from calibrate.assessment.true_beta import (
    CheckedBeta,
    Screening,
    TrueBeta,
    has_history_check,
    has_true_beta,
    true_beta_of,
)
from calibrate.errors import Caution
from calibrate.formulas.program import evaluate
from calibrate.model.model import Model
from calibrate.model.quantities import figure_names, has_material
from calibrate.penalties.penalty import Penalty
from calibrate.sizing.sizes import Sizes

#: A β this far below a floor still keeps it.
ROUND_OFF = 1e-6
#: A β this far below its target prints the same, and counts as meeting it.
ON_TARGET = 5e-4


class AssessorLike(Protocol):
    """What an assessment knows of the `Assessor` that made it, where each of these is described."""

    model: Model
    analysis: Analysis
    penalty: Penalty

    @property
    def floor(self) -> Values: ...

    @property
    def least_costs(self) -> dict[str, LeastCost]: ...

    @property
    def expected_cost(self) -> ExpectedCost | None: ...

    @property
    def current(self) -> Assessment: ...

    @property
    def targets(self) -> Array | None: ...

    @property
    def penalised_groups(self) -> list[Array]: ...

    @property
    def amounts(self) -> RelativeAmounts: ...

    @property
    def history(self) -> Analysis: ...

    @property
    def size_bounds(self) -> SizeBounds | None: ...

    @property
    def older_codes(self) -> dict[str, OlderCode]: ...

    def targets_in(self, analysis: Analysis) -> Array | None: ...

    def by_systems_of(self, analysis: Analysis, values: Array) -> Array: ...

    @property
    def older_code_errors(self) -> dict[str, SurrogateError]: ...

    def other_periods_of(self, assessment: Assessment) -> dict[str, Array]: ...

    def at(self, theta: Array, slopes: bool = False, sizes: Sizes | None = None) -> Assessment: ...


@dataclass(frozen=True)
class Assessment:
    """The designs under the factors θ. Arrays are by design, and are those of the governing system."""

    assessor: AssessorLike
    theta: Array
    #: Empty where the problem has no checks.
    sizes: Sizes
    outcome: Outcome
    #: The model with its statistics at these sizes, where they follow the size.
    sized_model: Model

    @property
    def log_size(self) -> Array:
        return self.sizes.log_size

    @cached_property
    def system(self) -> Array:
        """The system that governs each design."""
        beta = self.outcome.beta
        targets = self.assessor.targets
        if self.assessor.model.costs and targets is not None:
            return weakest_of_tied(beta, targets, self.outcome.error)
        return governing_system(beta, targets)

    def governing(self, values: Array) -> Array:
        """Return each design's entry for its governing system, from `values` of shape (systems, …, designs)."""
        return of_system(values, self.system)

    @cached_property
    def case(self) -> Array:
        """The case with the least β in each design's governing system."""
        case_beta = self.outcome.case_beta
        systems = self.assessor.analysis.systems
        if self.assessor.analysis.whole_history:
            # The combinations of a limit state all have its history's β, so FORM's β tells them apart.
            case_beta = case_beta + 1e-9 * np.clip(np.nan_to_num(self.outcome.form_beta, nan=40), -40, 40)
        weakest = [np.take(cases, case_beta[cases].argmin(axis=0)) for cases in systems]
        return self.governing(np.array(weakest))

    @cached_property
    def beta(self) -> Array:
        return self.governing(self.outcome.beta)

    @cached_property
    def by_higher_method(self) -> TrueBeta | None:
        """The true β of the same cases. None if the method's own β is that, or the problem turns it off."""
        assessor = self.assessor
        if not has_true_beta(assessor.analysis):
            return None
        assessor.analysis.progress("The true β", 0, 0)
        return self._true_beta_by(assessor.analysis)

    @cached_property
    def by_history(self) -> TrueBeta | None:
        """The β of the whole history, where the method's own is that of combinations."""
        return self._true_beta_by(self.assessor.history) if has_history_check(self.assessor.analysis) else None

    @property
    def true_beta(self) -> TrueBeta | None:
        """The true β that is reported: that of the whole history if loads vary in time, or else of the same cases."""
        timeline = self.assessor.model.timeline
        return self.by_history if timeline and timeline.loads else self.by_higher_method

    def _true_beta_by(self, analysis: Analysis) -> TrueBeta:
        """Return the true β of the systems of `analysis`, at these sizes."""
        floor = self.assessor.floor
        margin = -shortfall_below(0.0 if floor is None else floor, self.outcome.beta)
        if np.ndim(floor) == 2:
            floor = self.assessor.by_systems_of(analysis, floor)
        bounds = self.assessor.size_bounds
        return true_beta_of(
            analysis,
            self.sizes,
            CheckedBeta(self.beta, 0.0 if self.target is None else self.target, margin),
            targets=self.assessor.targets_in(analysis),
            floor=floor,
            screening=Screening(bounds, self.outcome) if bounds and self.sizes else None,
        )

    @cached_property
    def surrogate_error(self) -> SurrogateError | None:
        """What the surrogates of the problem's models add to the error of β. None if it calls no model."""
        assessor = self.assessor
        if not assessor.model.external_models:
            return None
        criteria = Criteria(assessor.targets, assessor.penalised_groups, assessor.floor)
        return trace_errors(
            assessor.analysis, self.outcome, assessor.model.parameters, self.theta, self.sizes, criteria
        )

    @cached_property
    def other_periods(self) -> dict[str, Array]:
        """In a problem with time, β by design for one year, and for the reference period if that is not `beta`."""
        return self.assessor.other_periods_of(self)

    @cached_property
    def target(self) -> Array | None:
        return None if self.assessor.targets is None else self.governing(self.assessor.targets)

    def of_groups(self, groups: Sequence[Array]) -> tuple[Array, Array]:
        """Return the β and the target that govern in each group of systems, by (group, design). No target gives 0."""
        targets = self.assessor.targets
        return governing_in_each(
            groups, self.outcome.beta, np.zeros(self.outcome.beta.shape) if targets is None else targets
        )

    @cached_property
    def objective(self) -> float | None:
        penalty = self.assessor.penalty
        weights = self.assessor.model.population.weights
        if self.target is None and penalty.needs_target:
            return None
        beta, target = self.of_groups(self.assessor.penalised_groups)
        return float(penalty.total(beta, target, self.penalty_amounts, weights))

    @property
    def penalty_amounts(self) -> Sequence[Array]:
        """The values of `Penalty.amounts`: the two costs, or else the relative material."""
        cost = self.assessor.expected_cost
        return list(cost.for_penalty(self.log_size)[0]) if cost else [self.relative_material]

    @cached_property
    def relative_amounts(self) -> Array:
        """The material and each quantity against the current factors, of shape (amounts, designs)."""
        return self.assessor.amounts.at(self.sizes)

    @property
    def relative_material(self) -> Array:
        """Each design's material. The weighted mean is the material against that under the current factors."""
        return self.relative_amounts[0]

    @cached_property
    def quantities(self) -> dict[str, Array]:
        """Each of `[quantities]`, by design."""
        return quantities_at(self.assessor.model, self.sizes)

    @cached_property
    def shortfall(self) -> Array:
        """How far each design's least β is below the floor; negative above it."""
        return shortfall_below(self.assessor.floor, self.outcome.beta)

    @property
    def factors(self) -> dict[str, float]:
        return dict(zip(self.assessor.model.factors.names, self.theta.tolist(), strict=True))

    @cached_property
    def figures(self) -> dict[str, float | None]:
        """The weighted figures that sum the designs up."""
        weights = self.assessor.model.population.weights
        beta = self.beta
        material = 1 + float(weights @ (self.relative_material - 1))
        return {
            **weighted_figures(beta, weights),
            "of_mean_pf": float(-special.ndtri(weights @ special.ndtr(-beta))),
            "target": None if self.target is None else float(weights @ self.target),
            "below_target": None if self.target is None else float(weights @ (beta < self.target - ON_TARGET)),
            "objective": self.objective,
            "material": material if has_material(self.assessor.model.problem) else None,
        }

    @cached_property
    def constraint_figures(self) -> dict[str, float]:
        """What a constraint can use of the whole population, by its name there."""
        weights = self.assessor.model.population.weights
        names = figure_names(self.assessor.model.problem)
        values = [weights @ self.beta, *(1 + (self.relative_amounts - 1) @ weights)]
        return dict(zip(names, map(float, values), strict=True))

    @cached_property
    def design_points(self) -> tuple[Array, Array]:
        """α and the design point of the governing case, by (variable, design)."""
        return self.assessor.analysis.design_points(self.outcome, self.sizes, self.case)

    def limit_states(self) -> dict[str, Array]:
        """Return by design each limit state's least β over its cases."""
        cases = self.assessor.analysis.cases
        return {
            name: self.outcome.case_beta[[case.limit_state == name for case in cases]].min(axis=0)
            for name in self.assessor.model.formulas
        }

    def practical(self) -> dict[str, Array]:
        """Return the factors that `[practical]` gives each design, by name."""
        model = self.assessor.model
        reader = model.scope.reader(model.factors.columns(self.theta))
        formulas = model.practical.formulas if model.practical else {}
        return {name: np.broadcast_to(evaluate(formula, reader), len(self.beta)) for name, formula in formulas.items()}

    def cautions(self) -> list[Caution]:
        analysis = self.assessor.analysis
        slope = self.governing(self.outcome.slope)
        of_tables = cautions_about_tables(analysis, self.sized_model, self.outcome, self.sizes)
        return cautions_about_cases(analysis, self.outcome) + cautions_about_slope(analysis, slope) + of_tables
