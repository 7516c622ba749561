"""A Pyomo model as plain functions of one vector. The solvers know nothing else of the problem.

Pyomo's own route to cyipopt needs the compiled PyNumero library, which neither pip nor conda-forge
brings. Here the outputs of grey boxes are substituted, so they add no variables.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pyomo.core as pyo
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock, ExternalGreyBoxBlockData
from pyomo.core.base import ConstraintData, ObjectiveData, VarData
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn.standard_repn import generate_standard_repn

from calibrate.arrays import Array


def bounds_of(items: Sequence[VarData | ConstraintData]) -> tuple[Array, Array]:
    lower = np.array([-np.inf if item.lb is None else item.lb for item in items], float)
    return lower, np.array([np.inf if item.ub is None else item.ub for item in items], float)


class Nlp:
    """Row 0 is the objective, as one to minimise, and the other rows are the constraints.

    The vector holds the `leading` variables, and then any others that the rows use. By default the rows are
    the model's active objective and constraints, and the outputs of all its grey boxes are substituted.
    """

    def __init__(
        self,
        model: pyo.ConcreteModel,
        leading: Sequence[VarData] = (),
        objective: ObjectiveData | None = None,
        constraints: Iterable[ConstraintData] | None = None,
        blocks: Iterable[ExternalGreyBoxBlockData] | None = None,
    ) -> None:
        if objective is None:
            (objective,) = model.component_data_objects(pyo.Objective, active=True)
        rows = list(model.component_data_objects(pyo.Constraint, active=True) if constraints is None else constraints)
        blocks = list(model.component_data_objects(ExternalGreyBoxBlock, active=True) if blocks is None else blocks)
        bodies = [objective.expr * int(objective.sense), *(row.body for row in rows)]
        forms = [generate_standard_repn(body, quadratic=False) for body in bodies]
        self.lower, self.upper = bounds_of(rows)

        outputs = [variable for block in blocks for variable in block.outputs.values()]
        used = [variable for block in blocks for variable in block.inputs.values()]
        used += [variable for form in forms for variable in (*form.linear_vars, *form.nonlinear_vars)]
        substituted = set(map(id, outputs))
        self.variables = list({id(v): v for v in (*leading, *used) if id(v) not in substituted}.values())
        #: The vector's variables, and then the grey boxes' outputs. A "place" is an index into these.
        self._all = self.variables + outputs
        place = {id(variable): index for index, variable in enumerate(self._all)}

        def places(variables: Iterable[VarData]) -> list[int]:
            return [place[id(variable)] for variable in variables]

        #: Each grey box, with the places of its inputs and of its outputs.
        self._boxes = [(b.get_external_model(), places(b.inputs.values()), places(b.outputs.values())) for b in blocks]
        self._linear, self._constant = np.zeros((len(forms), len(self._all))), np.zeros(len(forms))
        #: The row, its nonlinear part, and the places of that part's variables.
        self._nonlinear: list[tuple[int, NumericValue, list[int]]] = []
        for row, form in enumerate(forms):
            self._constant[row] = pyo.value(form.constant)
            self._linear[row, places(form.linear_vars)] = form.linear_coefs
            if form.nonlinear_expr is not None:
                its_variables = identify_variables(form.nonlinear_expr, include_fixed=False)
                self._nonlinear.append((row, form.nonlinear_expr, places(its_variables)))

    def start_and_bounds(self) -> tuple[Array, Array, Array]:
        """The variables' values in the model, and their lower and upper bounds."""
        start = np.array([variable.value or 0.0 for variable in self.variables])
        fixed = np.array([variable.fixed for variable in self.variables], bool)
        low, high = (np.where(fixed, start, bound) for bound in bounds_of(self.variables))
        return np.clip(start, low, high), low, high

    def evaluate(self, vector: Array) -> tuple[Array, Array] | None:
        """The rows and their Jacobian, or None where they are undefined."""
        count = len(vector)
        output_count = len(self._all) - count
        values = np.append(vector, np.zeros(output_count))
        # The derivatives of the outputs by the vector follow by the chain rule, as one box may feed the next.
        output_jacobian = np.zeros((output_count, count))
        for box, inputs, outputs in self._boxes:
            box.set_input_values(values[inputs])
            values[outputs] = box.evaluate_outputs()
            by_input = np.zeros((len(outputs), len(self._all)))
            by_input[:, inputs] = box.evaluate_jacobian_outputs().toarray()
            output_jacobian[np.subtract(outputs, count)] = by_input[:, :count] + by_input[:, count:] @ output_jacobian
        if not np.isfinite(values).all():
            return None
        rows, partials = self._linear @ values + self._constant, self._linear.copy()
        for row, expression, its_places in self._nonlinear:
            rows[row] += self._value(expression, its_places, values)
            try:
                variables = [self._all[index] for index in its_places]
                partials[row, its_places] += differentiate(expression, wrt_list=variables, mode=Modes.reverse_numeric)
            except (ArithmeticError, TypeError, ValueError):
                return None
        jacobian = partials[:, :count] + partials[:, count:] @ output_jacobian
        return (rows, jacobian) if np.isfinite(rows.sum() + jacobian.sum()) else None

    def _value(self, expression: NumericValue, its_places: list[int], values: Array) -> float:
        for index in its_places:
            self._all[index].set_value(float(values[index]), skip_validation=True)
        try:
            return float(expression(exception=False))
        except (ArithmeticError, TypeError, ValueError):
            return np.nan

    def rows_at(self, vectors: Array) -> Array:
        """By (row, trial), for vectors by (variable, trial). The grey boxes must have `outputs_at`."""
        values = np.vstack([vectors, np.zeros((len(self._all) - len(vectors), vectors.shape[1]))])
        for box, inputs, outputs in self._boxes:
            values[outputs] = box.outputs_at(values[inputs])
        rows = self._linear @ values + self._constant[:, None]
        for row, expression, its_places in self._nonlinear:
            rows[row] += [self._value(expression, its_places, trial) for trial in values.T]
        return rows

    def violation(self, rows: Array) -> Array:
        """By how much the worst constraint is broken in each trial, for rows by (row, trial)."""
        breach = np.maximum(self.lower[:, None] - rows[1:], rows[1:] - self.upper[:, None])
        return np.where(np.isnan(breach), np.inf, breach).max(axis=0, initial=0)

    def ranges(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return the least and the greatest value of each row, while each variable lies between `low` and `high`.

        Those have the shape (variables, ranges), and the results (rows, ranges). A row that is not linear in the vector
        has infinite bounds.
        """
        linear = self._linear[:, : len(low)]
        rising, falling = np.maximum(linear, 0), np.minimum(linear, 0)
        low, high = np.clip(low, -1e30, 1e30), np.clip(high, -1e30, 1e30)
        least, most = (rising @ a + falling @ b + self._constant[:, None] for a, b in ((low, high), (high, low)))
        unknown = self._linear[:, len(low) :].any(axis=1)
        unknown[[row for row, _, _ in self._nonlinear]] = True
        least[unknown], most[unknown] = -np.inf, np.inf
        return least, most

    def uses(self) -> Array:
        """By (row, variable): whether the row depends on the variable, directly or through a grey box."""
        uses = self._linear != 0
        for row, _, its_places in self._nonlinear:
            uses[row, its_places] = True
        for _, inputs, outputs in reversed(self._boxes):
            uses[:, inputs] |= uses[:, outputs].any(axis=1, keepdims=True)
        return uses[:, : len(self.variables)]
