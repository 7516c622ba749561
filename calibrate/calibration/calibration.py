"""What stays the same through a calibration: its problems, its free factors and its Pyomo model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.assessor import ROUND_OFF, Assessment, Assessor
from calibrate.calibration.approximate_designs import Accuracy
from calibrate.calibration.designs import Designs, TrialResults
from calibrate.calibration.nlp.extension import Extension
from calibrate.calibration.nlp.model import CalibrationModel
from calibrate.calibration.objective import Objective, slack_weights
from calibrate.calibration.relations import figure_name, relations_of
from calibrate.calibration.settings import SETTINGS
from calibrate.cancellation import checkpoint
from calibrate.errors import InputError, NoAnswerError, listed
from calibrate.formulas.tree import Node
from calibrate.model.factor_groups import Grouping, grouped_factors, tied_factors
from calibrate.model.model import Model
from calibrate.model.quantities import MEAN_BETA, figure_names
from calibrate.sizing.switches import names_at_jumps, names_at_turns

#: From points of shape (trials, factors) to the objective of each, and its violation: by how much it breaks the worst
#: of the floor and the constraints. The violation is NaN where β has no answer.
Evaluate = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class AssessedFactors:
    """Free factors, with each problem's designs under them: sized afresh, and analysed by its own method."""

    x: Array
    assessments: list[Assessment]
    #: The model's objective, and by how much the worst of its stated constraints is broken.
    value: float
    constraint_violation: float
    #: The solver that ended here. A search without derivatives counts as SciPy's.
    solver: str = "scipy"

    @property
    def violation(self) -> float:
        """That of the constraints or of `min_beta`, whichever is more."""
        return max(self.constraint_violation, *(float(each.shortfall.max()) for each in self.assessments))

    @property
    def feasible(self) -> bool:
        return self.violation <= ROUND_OFF


class Calibration:
    """Of the factors that one or more problems share. The first problem says which are free, and their bounds.

    `problem_weights` is as in `Objective`, and `extend` may change the Pyomo model. The labels in each group of a
    `grouping` share one free factor. Without a grouping every label has its own, whatever `groups` says.
    """

    def __init__(
        self,
        assessors: Sequence[Assessor],
        solver: str,
        problem_weights: Sequence[float] | None = (1.0,),
        extend: Extension | None = None,
        grouping: Grouping | None = None,
    ) -> None:
        models = [assessor.model for assessor in assessors]
        self.solver = solver
        self.problem_weights = problem_weights
        self.is_extended = extend is not None
        self.progress = assessors[0].analysis.progress
        self.grouping, self.entries = grouping, models[0].factors.entries
        #: The factors whose groups are still to be chosen.
        self.grouped = [
            each for each in grouped_factors(models[0].problem, self.entries) if each.has_choice and grouping is None
        ]
        tied = tied_factors(self.entries, grouping or frozenset())
        self.names = list(dict.fromkeys(factor.name for factor in tied.values()))
        #: For each free factor and label of the problem, its place in x.
        self.places = {name: self.names.index(factor.name) for name, factor in tied.items()}
        self.problems = [Designs.of(assessor, self.places) for assessor in assessors]
        variables = {name: factor.name for name, factor in tied.items()}
        relations = (each for index, model in enumerate(models) for each in relations_of(model, variables, index))
        self.relations = list(dict.fromkeys(relations))
        weights = slack_weights([designs.penalty for designs in self.problems], problem_weights)
        figures = [figure_names(model.problem) for model in models]
        in_model = list(dict.fromkeys(tied.get(each.name, each) for each in self.entries))
        self.model = CalibrationModel(in_model, self.relations, figures, weights, extend)
        self.evaluator = self.model.evaluator
        self.factors = self.model.free_factors
        #: The current values of the free factors, and their lower and upper bounds.
        self.current = np.array([factor.value for factor in self.factors])
        self.bounds = np.array([each.low for each in self.factors]), np.array([each.high for each in self.factors])

        #: Whether a solver can follow the sizes. If not, only the points of the factors' grid are tried.
        self.has_derivatives = all(designs.sizer.traits.has_derivatives for designs in self.problems)
        #: Whether the formulas let the objective jump; have a kink; and rise and fall, perhaps narrowly.
        self.has_jumps = any(map(self._can_jump, self.problems))
        self.has_kinks = any(map(_has_kinks, self.problems))
        self.may_be_non_monotonic = any(map(self._may_be_non_monotonic, self.problems))

    def tied(self, grouping: Grouping) -> Calibration:
        """Return the calibration of the same problems in which the labels of each group share one free factor."""
        assessors = [designs.assessor for designs in self.problems]
        return Calibration(assessors, self.solver, self.problem_weights, grouping=grouping)

    def by_name(self, x: Array) -> dict[str, float]:
        """An array by free factor, for each free factor and label of the problem."""
        return {name: float(x[place]) for name, place in self.places.items()}

    def all_values(self, x: Array) -> dict[str, float]:
        """The same with the fixed factors."""
        return {each.name: each.value for each in self.entries} | self.by_name(x)

    def point_of(self, values: Mapping[str, float]) -> Array:
        """The inverse of `by_name`. A group gets the mean of its labels' values."""
        places = list(self.places.values())
        return np.bincount(places, [values[name] for name in self.places]) / np.bincount(places)

    def _can_jump(self, designs: Designs) -> bool:
        model = designs.assessor.model
        if designs.sizer.traits.has_jumps or names_at_jumps(self._formulas_of(model)) & _continuous_sizes(model):
            return True
        # Where a limit state with another target comes to govern, β jumps and only β − target does not.
        mean_betas = {figure_name(MEAN_BETA, index) for index in range(len(self.problems))}
        uses_mean_beta = self.is_extended or any(relation.margin.names & mean_betas for relation in self.relations)
        penalty_jumps = len(designs.penalised_groups) == 1 and not designs.penalty.by_miss_alone
        return bool(np.ptp(designs.target, axis=0).any()) and (uses_mean_beta or penalty_jumps)

    def _may_be_non_monotonic(self, designs: Designs) -> bool:
        model = designs.assessor.model
        turns = names_at_turns(self._formulas_of(model)) & _continuous_sizes(model)
        return not designs.sizer.traits.moves_steadily or bool(turns)

    def _formulas_of(self, model: Model) -> list[Node]:
        """Those through which a size acts on the objective or on a constraint."""
        in_relations = {name.partition(" ")[0] for relation in self.relations for name in relation.margin.names}
        used = [
            formula
            for name, formula in model.quantities.items()
            if self.is_extended or name == model.problem.calibration.material or f"relative_{name}" in in_relations
        ]
        if model.problem.calibration.penalty == "cost":
            used += [
                each
                for costs in model.costs.values()
                for each in (costs.economic.building, *costs.economic.losses.values())
            ]
        return model.formulas_of_beta + used

    def widths(self, widths: Sequence[float]) -> Sequence[float]:
        """Return these widths of smoothing; or the one width 0, if the objective has no kink."""
        return widths if self.has_kinks else (0.0,)

    def in_words(self, x: Array) -> str:
        return listed((f"{name} = {value:.5g}" for name, value in zip(self.names, x, strict=True)), 12)

    def evaluation(self, objective: Objective, accuracy: Accuracy) -> Evaluate:
        """Return the function that evaluates points on this `objective`.

        It analyses no design for a point that breaks a constraint among the factors alone.
        """

        def evaluate(points: Array) -> tuple[Array, Array]:
            values, violations = np.full(len(points), np.inf), self.evaluator.violation_by_factors(points)
            allowed = np.flatnonzero(violations <= ROUND_OFF)
            batch_count = min(1 + len(allowed) * objective.design_count // SETTINGS.designs_at_once, len(allowed))
            for batch in np.array_split(allowed, batch_count) if batch_count else ():
                checkpoint()
                results = objective.results(points[batch], accuracy)
                values[batch], violations[batch] = self.evaluator(points[batch], results)
                violations[batch[np.isnan(results.penalty)]] = np.nan
            return values, violations

        return evaluate

    def assess(self, x: Array, slopes: bool = True) -> AssessedFactors:
        """The designs under x, as a report would have them. A correction needs the method's own `slopes`."""
        assessments = [designs.assessor.at(designs.theta(x), slopes) for designs in self.problems]
        return self.with_objective(x, assessments)

    def assess_if_possible(self, x: Array, slopes: bool = True) -> AssessedFactors | None:
        """None if x leaves some design without a size or a β."""
        try:
            return self.assess(x, slopes)
        except (InputError, NoAnswerError):
            return None

    def assess_if_feasible(self, x: Array, slopes: bool = True) -> AssessedFactors | None:
        assessed = self.assess_if_possible(x, slopes)
        return assessed if assessed and assessed.feasible else None

    def with_objective(self, x: Array, assessments: Sequence[Assessment]) -> AssessedFactors:
        """Return the factors x with the objective and the violation that follow from each problem's assessment."""
        results = TrialResults.combined([TrialResults.of(each) for each in assessments], self.problem_weights)
        value, violation = self.evaluator(x[None], replace(results, shortfall=np.full(1, -np.inf)))
        return AssessedFactors(x, list(assessments), float(value[0]), float(violation[0]))

    def objective_error(self, assessed: AssessedFactors, beta_error: float = 0.0) -> float:
        """How far the methods' noise, and a further error in each β, can move the objective."""
        pairs = zip(self.problems, assessed.assessments, strict=True)
        moved = TrialResults.combined(
            [designs.with_errors(each, beta_error) for designs, each in pairs], self.problem_weights
        )
        value = self.evaluator(assessed.x[None], moved)[0][0]
        return float(abs(value - assessed.value)) if np.isfinite(value) else 0.0

    def tolerance(self, best: AssessedFactors) -> float:
        """By how much another point's objective must be less than that of `best`, to be better."""
        return SETTINGS.equal_share * abs(best.value) + SETTINGS.equal_amount + self.objective_error(best)


def _has_kinks(designs: Designs) -> bool:
    return designs.sizer.traits.has_kinks or len(designs.target) > 1 or designs.penalty.has_corner


def _continuous_sizes(model: Model) -> set[str]:
    return {parameter.name for parameter in model.parameters if parameter.catalogue is None}
