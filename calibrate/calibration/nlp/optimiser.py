"""Local optima of the Pyomo model, by IPOPT or SLSQP.

The floor is a constraint for every design, and there may be 100,000. So the model holds it for a working set of
them. A solution that breaks it in other designs brings those into the set, and is solved again.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array
from calibrate.calibration.approximate_designs import Linearisation
from calibrate.calibration.designs import TrialResults
from calibrate.calibration.nlp.model import CalibrationModel, Goal
from calibrate.calibration.nlp.scaling import FEASIBLE
from calibrate.calibration.nlp.solvers import Solution, SolverOptions, solve
from calibrate.calibration.objective import Objective
from calibrate.calibration.settings import SETTINGS
from calibrate.cancellation import checkpoint
from calibrate.solver_choice import SolverWork, installed_solvers

#: The most times that one solve lets the working set grow, and the designs that it adds each time.
_MOST_ENLARGEMENTS, _ADDED_DESIGNS = 40, 24
#: A working set of more designs than this is begun anew.
_LARGEST_WORKING_SET = 120
#: The lower and the upper bounds, each of shape (factors,).
Bounds = tuple[Array, Array]
#: From x to a value and its gradient, or None where it is undefined.
OtherObjective = Callable[[Array], tuple[float, Array] | None]


@dataclass(frozen=True)
class Optimum:
    """A point with its approximate objective and violation, with sharp kinks. Both are ∞ where undefined."""

    x: Array
    value: float
    violation: float
    #: The solver that ended here, and whether it converged. At a jump none does.
    solver: str = "scipy"
    converged: bool = True

    @property
    def feasible(self) -> bool:
        return self.violation <= 10 * FEASIBLE

    @property
    def rank(self) -> tuple[float, float]:
        """It sorts the feasible points by objective, and after them the others by violation."""
        return 0.0 if self.feasible else self.violation, self.value


def _most_critical(margins: Array, below: float) -> Array:
    """Up to 24 of the constraints with margins `below` a value, spaced geometrically by rank.

    Neighbouring designs are much alike, so the very lowest alone would teach the solver little.
    """
    places = np.flatnonzero(margins < below)
    places = places[np.argsort(margins[places])]
    if len(places) <= _ADDED_DESIGNS:
        return places
    return places[np.unique(np.geomspace(1, len(places), _ADDED_DESIGNS).astype(int) - 1)]


class Optimiser:
    """It serves one stage, keeps the working set from one of its solves to the next, and counts what they cost."""

    def __init__(self, model: CalibrationModel, solver: str, has_jumps: bool) -> None:
        self._model = model
        self._solver = solver
        #: A solver never converges on a jump, so one solve then gets only so many evaluations.
        self._most_evaluations = 30 + 15 * len(model.free_factors) if has_jumps else np.inf
        #: For each of a linearisation's sets of constraints, the places that are in the working set; and their sizes.
        self._working_set: list[Array] = []
        self._constraint_counts: list[int] | None = None
        #: The number of designs for which the approximation has been read so far.
        self.evaluations = 0.0
        self._solves, self._iterations = Counter[str](), Counter[str]()

    def with_solver(self, solver: str) -> Optimiser:
        """The same with another chosen solver, whose solves are counted here too."""
        other = copy(self)
        other._solver = solver
        return other

    def work_in(self, stage: str) -> list[SolverWork]:
        return [SolverWork(stage, name, count, self._iterations[name]) for name, count in self._solves.items()]

    def evaluated(self, objective: Objective, x: Array) -> Optimum:
        self.evaluations += SETTINGS.call_overhead + objective.design_count
        point, weights = objective.linearised(x, 0.0), self._model.slack_weights
        if point is None:
            return Optimum(x, np.inf, np.inf, converged=False)
        outputs = point.outputs.copy()
        outputs[0] += weights @ point.least_slacks(len(weights))
        results = TrialResults.of_outputs(outputs[:, None], np.array([point.shortfall("floor", "limit")]))
        value, violation = self._model.evaluator(x[None], results)
        return Optimum(x, float(value[0]), float(violation[0]))

    def minimise(
        self,
        objective: Objective,
        x: Array,
        bounds: Bounds,
        widths: Sequence[float],
        tolerance: float,
        solver: str = "scipy",
    ) -> Optimum:
        """By one solver, with no other to fall back on. `solve` and `solve_roughly` are made of this.

        From x, with kinks smoothed over each of `widths` in turn. Only the last is solved to the `tolerance`.
        """
        for count, width in enumerate(widths, 1):
            its_tolerance = tolerance if count == len(widths) else max(tolerance, SETTINGS.guiding_tolerance)
            solution = self._solve_with_working_set(
                objective, "objective", x, bounds, width, SolverOptions(solver, its_tolerance)
            )
            x = solution.vector[: len(x)]
            if solution.is_blocked:
                break
        return replace(self.evaluated(objective, x), solver=solver, converged=solution.converged)

    def solve(self, objective: Objective, x: Array, bounds: Bounds, widths: Sequence[float]) -> Optimum:
        """An optimum that may be reported: the chosen solver's. Only where that fails does the other finish."""
        ends = []
        for solver in dict.fromkeys([self._solver, *installed_solvers()]):
            optimum = self.minimise(objective, x, bounds, widths, SETTINGS.final_tolerance, solver)
            if optimum.converged and optimum.feasible:
                return optimum
            ends.append(optimum)
            x = optimum.x if optimum.feasible else x
        return min(ends, key=lambda end: end.rank)

    def solve_roughly(self, objective: Objective, x: Array, bounds: Bounds, widths: Sequence[float]) -> Optimum:
        """The chosen solver's optimum, as closely as is needed to guide the rounding."""
        return self.minimise(objective, x, bounds, widths, SETTINGS.guiding_tolerance, self._solver)

    def nearest_feasible(self, objective: Objective, x: Array, bounds: Bounds, widths: Sequence[float]) -> Optimum:
        """Factors that keep the constraints, and with them come as near to the floor as can be."""
        for width in widths:
            x = self._solve_with_working_set(
                objective, "shortfall", x, bounds, width, SolverOptions("scipy", 1e-9)
            ).vector[: len(x)]
        return self.evaluated(objective, x)

    def minimise_instead(self, function: OtherObjective, objective: Objective, x: Array, bounds: Bounds) -> Array:
        """The factors that minimise another `function` under the model's constraints."""
        return self._solve_with_working_set(
            objective, "other", x, bounds, 0.0, SolverOptions("scipy", 1e-14), function
        ).vector[: len(x)]

    def _solve_with_working_set(
        self,
        objective: Objective,
        goal: Goal,
        x: Array,
        bounds: Bounds,
        width: float,
        options: SolverOptions,
        function: OtherObjective | None = None,
    ) -> Solution:
        """Solve, add the designs that the solution breaks to the working set, and solve again."""
        model, x = self._model, np.clip(x, *bounds)
        linearised = self._remembering(objective, width)
        if (point := linearised(x)) is None:
            return Solution(x, np.inf, np.inf, converged=False)
        counts = [len(each.margins) for each in point.constraints]
        if counts != self._constraint_counts or any(len(each) > _LARGEST_WORKING_SET for each in self._working_set):
            self._constraint_counts = counts
            self._working_set = [_most_critical(each.margins, np.inf) for each in point.constraints]

        def curvature(vector: Array) -> Array:
            point = linearised(vector[: len(x)])
            return point.curvature() if point else np.zeros((len(x), len(x)))

        has_curvature = goal == "objective" and model.evaluator.sees_only_designs
        options = replace(
            options, most_evaluations=self._most_evaluations, curvature=curvature if has_curvature else None
        )
        for _ in range(_MOST_ENLARGEMENTS):
            nlp = model.nlp(goal, linearised, function, point.constraints, self._working_set)
            solution = solve(nlp, model.start_and_bounds(nlp, goal, x, bounds, point), options)
            self._solves[options.solver] += 1
            self._iterations[options.solver] += solution.iterations
            x = solution.vector[: len(x)]
            point = linearised(x) or point
            if solution.violation > FEASIBLE or solution.is_blocked:
                return solution
            enlarged = [
                np.union1d(chosen, _most_critical(each.margins, -FEASIBLE - model.slack_in(solution.vector, each)))
                for chosen, each in zip(self._working_set, point.constraints, strict=True)
            ]
            if sum(map(len, enlarged)) == sum(map(len, self._working_set)):
                return solution
            self._working_set = enlarged
        return replace(solution, converged=False)

    def _remembering(self, objective: Objective, width: float) -> Callable[[Array], Linearisation | None]:
        """`objective.linearised` with a memory of its last point, which both of the model's grey boxes ask for."""
        last: dict[bytes, Linearisation | None] = {}

        def linearised(x: Array) -> Linearisation | None:
            if x.tobytes() not in last:
                checkpoint()
                last.clear()
                last[x.tobytes()] = objective.linearised(x, width)
                self.evaluations += SETTINGS.call_overhead + objective.design_count
            return last[x.tobytes()]

        return linearised
