"""All that a search knows after one of its stages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.approximation import BetaApproximation
from calibrate.assessment.assessor import Assessment
from calibrate.assessment.work import work_per_design
from calibrate.calibration.approximate_designs import Accuracy, ApproximateDesigns
from calibrate.calibration.calibration import AssessedFactors, Calibration, Evaluate
from calibrate.calibration.nlp.optimiser import Bounds, Optimiser, Optimum
from calibrate.calibration.objective import Objective
from calibrate.calibration.settings import SETTINGS
from calibrate.model.factor_groups import Grouping
from calibrate.solver_choice import SolverWork


def slight_moves(x: Array) -> Array:
    """For each factor, a move that is less than its last printed digit."""
    return 1e-4 * np.maximum(np.abs(x), 0.01)


def is_close(value: float, least: float) -> bool:
    """Whether an optimum's objective comes close to the least, also where that is near 0."""
    return value <= least + (SETTINGS.close_ratio - 1) * (abs(least) + 1e-3)


@dataclass(frozen=True)
class SearchState:
    calibration: Calibration
    #: On all the designs. Once there are `best` factors, it agrees with the method at them.
    objective: Objective
    #: Those of the calibration; or narrower ones, as where the rounding holds some factors.
    bounds: Bounds
    #: From stage 1: where the starts ended, roughly and on a sample. They are distinct, and the best is first.
    rough_optima: Sequence[Optimum] = ()
    #: From stage 2: the same, as optima of `objective`.
    optima: Sequence[Optimum] = ()
    #: From stage 3 on: the best feasible factors by the method; or, while there are none, the reason.
    best: AssessedFactors | None = None
    failure: Exception | None = None
    #: From stage 5: the changes of the factors that leave every design as it is, each of shape (factors,).
    idle_directions: Sequence[Array] = ()
    #: From stage 6: the best feasible point of the grid that was found, and whether all the others were ruled out.
    #: The latter stays None where no factor has a step.
    rounded: AssessedFactors | None = None
    is_proven: bool | None = None
    solver_work: Sequence[SolverWork] = ()
    #: After a search for groups: whether every other grouping was ruled out; and the state of the grouping that the
    #: rounded factors have, to which `rounded.x` belongs.
    is_grouping_proven: bool | None = None
    rounded_state: SearchState | None = None

    @classmethod
    def first(cls, calibration: Calibration, approximations: Sequence[BetaApproximation]) -> SearchState:
        """Before any stage, with an approximation for each problem."""
        problems = [ApproximateDesigns.of(*pair) for pair in zip(calibration.problems, approximations, strict=True)]
        return cls(calibration, Objective(problems, calibration.problem_weights), calibration.bounds)

    def tied(self, grouping: Grouping) -> SearchState:
        """Before any stage of the calibration that has this grouping. It keeps what is known of β."""
        calibration = self.calibration.tied(grouping)
        pairs = zip(self.objective.problems, calibration.problems, strict=True)
        problems = [replace(problem, designs=designs) for problem, designs in pairs]
        return SearchState(calibration, replace(self.objective, problems=problems), calibration.bounds)

    def with_best(self, best: AssessedFactors) -> SearchState:
        """`best` must have been assessed with the method's own slopes, as the objective is corrected to it."""
        return replace(self, best=best, failure=None, objective=self.objective.corrected(best.assessments))

    def new_optimiser(self) -> Optimiser:
        calibration = self.calibration
        return Optimiser(calibration.model, calibration.solver, calibration.has_jumps)

    @property
    def assessments(self) -> list[Assessment]:
        """Of each problem: under the best factors, or before there are any, under the current ones."""
        return self.best.assessments if self.best else [each.assessor.current for each in self.calibration.problems]

    @property
    def has_jumps(self) -> bool:
        """Whether a size or a β can jump with the factors: by the formulas, or as the approximation has met."""
        return self.calibration.has_jumps or any(each.approximation.has_jump for each in self.objective.problems)

    @property
    def is_irregular(self) -> bool:
        """Whether the objective can have minima that are too narrow for a solver's starts to find."""
        return self.has_jumps or self.calibration.may_be_non_monotonic

    @property
    def other_optima(self) -> list[Optimum]:
        """Those that come close to the best. They mean nothing where a solver stops at every jump, or missed it."""
        if (
            self.best is None
            or self.has_jumps
            or not self.optima
            or not is_close(self.optima[0].value, self.best.value)
        ):
            return []
        best_x = self.best.x
        chosen = min(self.optima, key=lambda optimum: np.abs(optimum.x - best_x).max())
        return [each for each in self.optima if each is not chosen and is_close(each.value, self.best.value)]

    @property
    def beta_error(self) -> float:
        """How far an approximate β may be from the method's, near the best factors. It is taken as 0.001 at least."""
        return max(1e-3, *(problem.approximation.error for problem in self.objective.problems))

    @property
    def trial_work(self) -> float:
        """The work of evaluating one point by the method. An exact approximation costs about what its sizes do."""
        work = 0.0
        for problem in self.objective.problems:
            designs, sizing = problem.designs, problem.designs.sizer.traits.cost
            analysing = sizing if problem.approximation.is_exact else work_per_design(designs.assessor.analysis)
            work += len(designs) * (sizing + analysing)
        return work

    @property
    def span(self) -> Bounds:
        """The bounds within which points are scattered: finite, and not far beyond the current factors' scale."""
        low, high = self.bounds
        centre = np.clip(self.calibration.current, low, high)
        scale = np.where(centre == 0, 1, np.abs(centre))
        bottom = np.where(np.isfinite(low), np.maximum(low, centre - 20 * scale), centre - scale)
        top = np.where(np.isfinite(high), np.minimum(high, centre + 20 * scale), centre + 2 * scale)
        return bottom, top

    def span_around(self, x: Array) -> Bounds:
        """The span, widened within the bounds so that each factor can move from x by half its value either way."""
        (bottom, top), room = self.span, np.abs(x) / 2
        return np.clip(x - room, self.bounds[0], bottom), np.clip(x + room, top, self.bounds[1])

    def evaluation(self, accuracy: Accuracy) -> Evaluate:
        """On all the designs."""
        return self.calibration.evaluation(self.objective, accuracy)

    def sample(self, count: int = SETTINGS.sample_size) -> Objective:
        """The objective on about `count` designs. At the best factors, if any, it agrees with that of all."""
        sample = self.objective.sample(count, self.assessments)
        if self.best is None:
            return sample
        return sample.matched_to(self.objective, self.best.x, self.calibration.widths(SETTINGS.solving_widths)[0])
