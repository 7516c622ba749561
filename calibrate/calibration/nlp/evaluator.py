"""The Pyomo model's objective and constraints at trials of the factors whose results are known.

So the search, the rounding and the profiles all take value and feasibility from the one model, whether the results
come from the method or from an approximation.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo
from pyomo.core.base import VarData

from calibrate.arrays import Array
from calibrate.calibration.designs import TrialResults
from calibrate.calibration.nlp.adapter import Nlp
from calibrate.calibration.nlp.solvers import SolverOptions, solve


class ObjectiveEvaluator:
    """`TrialResults` take the place of the population's grey box, and of the working set of designs.

    Points have the shape (trials, factors). A vector holds the factors, the grey box's outputs, the slacks, which are
    0 as the results include them, and then any variables of the user's.
    """

    def __init__(self, model: pyo.ConcreteModel, factors: Sequence[VarData]) -> None:
        stated = list(model.component_data_objects(pyo.Constraint, active=True))
        # The last output is the "other" function, which only a solver uses.
        outputs = list(model.population.outputs.values())[:-1]
        slacks = [model.shortfall, *model.slack.values()]
        blocks = [model.formulas] if hasattr(model, "formulas") else []
        self._nlp = Nlp(model, [*factors, *outputs, *slacks], constraints=stated, blocks=blocks)
        self._factor_count = len(factors)
        self._output_count = len(outputs)
        #: The place in a vector at which the user's variables start.
        self._user_start = len(factors) + len(outputs) + len(slacks)
        #: Whether the user has added variables, which each trial must then be solved for.
        self.has_user_variables = len(self._nlp.variables) > self._user_start
        uses = self._nlp.uses()
        #: Whether the objective depends on the factors only through the designs.
        self.sees_only_designs = not uses[0, : self._factor_count].any() and not self.has_user_variables
        #: A mask of the constraints that are among the factors alone, and the `Nlp`'s rows for their equations.
        self._is_among_factors = ~uses[1:, self._factor_count :].any(axis=1)
        self._equations = 1 + np.flatnonzero(self._is_among_factors & (self._nlp.lower == self._nlp.upper))

    def _vectors(self, points: Array, outputs: Array | None = None) -> Array:
        """Return the vectors of the points, of shape (variables, trials). Entries that are not given are 0."""
        vectors = np.zeros((len(self._nlp.variables), len(points)))
        vectors[: self._factor_count] = points.T
        if outputs is not None:
            vectors[self._factor_count : self._factor_count + self._output_count] = outputs
        return vectors

    def __call__(self, points: Array, results: TrialResults) -> tuple[Array, Array]:
        """The objective of each of the `points`, and its violation. Both are ∞ where the results are not finite."""
        outputs = results.outputs
        defined = np.isfinite(outputs).all(axis=0)
        values, violations = np.full((2, len(points)), np.inf)
        vectors = self._vectors(points[defined], outputs[:, defined])
        if self.has_user_variables:
            values[defined], violations[defined] = np.reshape([self._solved(v) for v in vectors.T], (-1, 2)).T
        else:
            rows = self._nlp.rows_at(vectors)
            values[defined], violations[defined] = rows[0], self._nlp.violation(rows)
        violations = np.where(np.isfinite(values), np.fmax(violations, results.shortfall), np.inf)
        return np.where(np.isfinite(values), values, np.inf), violations

    def _solved(self, vector: Array) -> tuple[float, float]:
        """Return the least objective over the user's variables and its violation, with the rest of `vector` held."""
        start, low, high = self._nlp.start_and_bounds()
        start[: self._user_start] = low[: self._user_start] = high[: self._user_start] = vector[: self._user_start]
        solution = solve(self._nlp, (start, low, high), SolverOptions("scipy"))
        return solution.value, solution.violation

    def violation_by_factors(self, points: Array) -> Array:
        """How far each point breaks the constraints that need no design."""
        if not self._is_among_factors.any():
            return np.zeros(len(points))
        rows = self._nlp.rows_at(self._vectors(points))
        # The other constraints are given a value that keeps them.
        needs_designs = ~self._is_among_factors
        rows[1:][needs_designs] = np.clip(0, self._nlp.lower, self._nlp.upper)[needs_designs, None]
        return self._nlp.violation(rows)

    def lower_bounds(self, low: Array, high: Array, least: TrialResults, most: TrialResults) -> tuple[Array, Array]:
        """The least objective and violation in boxes of the factors, whose results lie between `least` and `most`."""
        bottom, top = self._vectors(low, least.outputs), self._vectors(high, most.outputs)
        bottom[self._user_start :], top[self._user_start :] = (
            bound[self._user_start :, None] for bound in self._nlp.start_and_bounds()[1:]
        )
        lowest, highest = self._nlp.ranges(bottom, top)
        breach = np.maximum(self._nlp.lower[:, None] - highest[1:], lowest[1:] - self._nlp.upper[:, None])
        return lowest[0], np.maximum(breach.max(axis=0, initial=0), least.shortfall)

    def equation_gradients(self, x: Array) -> Array:
        """The gradients at x of the equations among the factors, by (equation, factor)."""
        vector = self._vectors(x[None], np.ones((self._output_count, 1)))[:, 0]
        vector[self._user_start :] = self._nlp.start_and_bounds()[0][self._user_start :]
        result = self._nlp.evaluate(vector) if len(self._equations) else None
        return np.empty((0, len(x))) if result is None else result[1][self._equations, : self._factor_count]

    def onto_equations(self, points: Array, near: Array, moving: Array) -> Array:
        """The points, with the factors that are `moving` changed so that the equations hold, as far as they can."""
        normals = self.equation_gradients(near) * moving
        if not normals.any():
            return points
        inverse, goal = np.linalg.pinv(normals), self._nlp.lower[self._equations - 1, None]
        for _ in range(8):
            misses = np.nan_to_num(self._nlp.rows_at(self._vectors(points))[self._equations] - goal)
            if np.abs(misses).max() < 1e-12:
                break
            points = points - (inverse @ misses).T
        return points
