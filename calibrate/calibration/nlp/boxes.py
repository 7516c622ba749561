"""The grey boxes of the Pyomo model: what is computed over arrays enters it as values and derivatives.

Where a value is undefined it is NaN, and the solvers step back.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxModel

from calibrate.arrays import Array
from calibrate.formulas.derivatives import derivative
from calibrate.formulas.program import Program
from calibrate.formulas.tree import Node

#: From the inputs to the outputs and their Jacobian, of shape (outputs, inputs); or to None where they are undefined.
BoxFunction = Callable[[Array], tuple[Array, Array] | None]


class Dense:
    """A Jacobian in the form that a grey box returns. It is small and full, so it stays an array."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def toarray(self) -> Array:
        return self._values


class FunctionBox(ExternalGreyBoxModel):
    def __init__(self, inputs: Sequence[str], outputs: Sequence[str], function: BoxFunction) -> None:
        self._inputs, self._outputs, self._function = list(inputs), list(outputs), function
        self._undefined = np.full(len(outputs), np.nan), np.full((len(outputs), len(inputs)), np.nan)
        self._values, self._jacobian = self._undefined

    def input_names(self) -> list[str]:
        return self._inputs

    def output_names(self) -> list[str]:
        return self._outputs

    def set_input_values(self, input_values: Array) -> None:
        inputs = np.array(input_values, float)
        self._values, self._jacobian = (np.isfinite(inputs).all() and self._function(inputs)) or self._undefined

    def evaluate_outputs(self) -> Array:
        return self._values

    def evaluate_jacobian_outputs(self) -> Dense:
        return Dense(self._jacobian)


class FormulaBox(FunctionBox):
    """Formulas that Pyomo's algebra lacks, such as those with `max` or `where`."""

    def __init__(self, formulas: Sequence[Node]) -> None:
        names = sorted({name for formula in formulas for name in formula.names})
        super().__init__(names, [f"formula {index}" for index in range(len(formulas))], self._linearised)
        self._plain = Program(formulas, names).bind()
        self._slopes = Program([derivative(formula, name) for formula in formulas for name in names], names).bind()

    def _linearised(self, inputs: Array) -> tuple[Array, Array]:
        return np.array(self._plain(list(inputs)), float), np.reshape(self._slopes(list(inputs)), (-1, len(inputs)))

    def outputs_at(self, inputs: Array) -> Array:
        """By (output, trial), for inputs by (input, trial)."""
        return np.array([np.broadcast_to(values, inputs.shape[1]) for values in self._plain(list(inputs))])
