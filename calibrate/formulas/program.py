"""Formulas evaluated on arrays, with the part that depends only on the design computed once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values, take
from calibrate.formulas.functions import FUNCTIONS
from calibrate.formulas.interpolation import interpolate
from calibrate.formulas.tree import Node, walk

_OPERATIONS: dict[str, Callable[..., Values]] = {
    **{name: function.values for name, function in FUNCTIONS.items()},
    "where": np.where,
    "interp": interpolate,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "neg": np.negative,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "min": lambda *args: reduce(np.minimum, args),
    "max": lambda *args: reduce(np.maximum, args),
    # These stand in derivatives only.
    "sign": np.sign,
    "digamma": special.digamma,
    "chain": lambda outer, inner: np.where(inner == 0, 0.0, outer * inner),
}


class Step(NamedTuple):
    """One array operation. A slot is a position in the list of a program's intermediate results."""

    operation: Callable[..., Values]
    #: The slots of its arguments, and the slot of its result.
    reads: list[int]
    fills: int
    #: The slots that no later step reads, whose memory can be freed.
    frees: list[int]


#: From new values of some inputs, by their position, to the outputs.
OutputsNearby = Callable[[Mapping[int, Values]], list[Values]]


def no_columns(name: str) -> Values:
    """Stand for the columns of a formula that uses none."""
    raise KeyError(name)


def _operation(item: Node, differentiated: set[Node]) -> Callable[..., Values]:
    """Return the function that computes a node. `differentiated` are the externals whose slopes are used."""
    match item.op:
        case "external":
            return lambda *arguments: item.value.solve(arguments, item in differentiated)
        case "output":
            return lambda solution: solution.output(item.value)
        case "partial":
            return lambda solution: solution.partial(*item.value)
    return _OPERATIONS[item.op]


def _run(steps: list[Step], slots: list[Values]) -> None:
    with np.errstate(all="ignore"):
        for operation, reads, fills, frees in steps:
            slots[fills] = operation(*[slots[slot] for slot in reads])
            for slot in frees:
                slots[slot] = None


class Program:
    """Several formulas as one list of array operations. Where a formula is undefined, its value is NaN.

    `inputs` are the names that change from call to call, such as the random variables. Every other name is a column of
    the designs. `bind` computes once all that depends on the columns alone:

        g, slope = Program([limit_state, derivative(limit_state, "R")], ["R", "S"]).bind(column)([r, s])
    """

    def __init__(self, outputs: Sequence[Node], inputs: Sequence[str] = ()) -> None:
        order = walk(outputs)
        slot = {item: index for index, item in enumerate(order)}
        varying = {item for item in order if not item.names.isdisjoint(inputs)}
        # Of the parts that depend on the design alone, those that a call still needs.
        constants = {arg for item in varying for arg in item.args if arg not in varying} | (set(outputs) - varying)
        last_reader = {arg: item for item in order for arg in item.args}
        differentiated = {item.args[0] for item in order if item.op == "partial"}
        needed = constants | set(outputs)

        def step(item: Node) -> Step:
            frees = [slot[arg] for arg in item.args if last_reader[arg] is item and arg not in needed]
            return Step(_operation(item, differentiated), [slot[arg] for arg in item.args], slot[item], frees)

        slot_of_name = {item.value: slot[item] for item in order if item.op == "name"}
        self._initial_slots = [item.value if item.op == "number" else None for item in order]
        self._column_slots = {text: index for text, index in slot_of_name.items() if text not in inputs}
        self._constant_steps = [step(item) for item in order if item.args and item not in varying]
        self._constant_slots = [slot[item] for item in constants]
        self._input_slots = [
            (position, slot_of_name[text]) for position, text in enumerate(inputs) if text in slot_of_name
        ]
        self._steps = [step(item) for item in order if item.args and item in varying]
        self._output_slots = [slot[item] for item in outputs]
        self._input_names = list(inputs)
        #: By step: the names that its result depends on.
        self._step_names = [item.names for item in order if item.args and item in varying]

    def bind(self, column: Callable[[str], Values] = no_columns) -> Bound:
        """Fix every name that is no input to `column(name)`, which is its value in each design."""
        slots = list(self._initial_slots)
        for text, index in self._column_slots.items():
            slots[index] = column(text)
        _run(self._constant_steps, slots)
        return Bound(self, [slots[index] for index in self._constant_slots])

    def _slots_before_steps(self, constants: Sequence[Values], inputs: Sequence[Values]) -> list[Values]:
        slots = list(self._initial_slots)
        for index, values in zip(self._constant_slots, constants, strict=True):
            slots[index] = values
        for position, index in self._input_slots:
            slots[index] = inputs[position]
        return slots

    def run(self, constants: Sequence[Values], inputs: Sequence[Values]) -> list[Values]:
        """Return the value of each formula. `constants` are those of a `Bound`, and `inputs` are in order."""
        slots = self._slots_before_steps(constants, inputs)
        _run(self._steps, slots)
        return [slots[index] for index in self._output_slots]

    def around(self, constants: Sequence[Values], inputs: Sequence[Values]) -> OutputsNearby:
        """The outputs at points that differ from `inputs` in a few places.

        Every intermediate result at `inputs` is kept, and only the steps that a changed input reaches are run again.
        """
        at_centre = self._slots_before_steps(constants, inputs)
        _run([Step(operation, reads, fills, []) for operation, reads, fills, _ in self._steps], at_centre)
        slot_of_input = dict(self._input_slots)

        def outputs(changed: Mapping[int, Values]) -> list[Values]:
            slots = list(at_centre)
            for position in changed.keys() & slot_of_input.keys():
                slots[slot_of_input[position]] = changed[position]
            changed_names = {self._input_names[position] for position in changed}
            steps = zip(self._steps, self._step_names, strict=True)
            _run([step for step, names in steps if not names.isdisjoint(changed_names)], slots)
            return [slots[index] for index in self._output_slots]

        return outputs


@dataclass(frozen=True)
class Bound:
    """A program for a block of designs. Call it with the values of the inputs to get those of the formulas."""

    program: Program
    constants: list[Values]

    def take(self, rows: Array | slice) -> Bound:
        return Bound(self.program, [take(values, rows) for values in self.constants])

    def __call__(self, inputs: Sequence[Values] = ()) -> list[Values]:
        return self.program.run(self.constants, inputs)

    def around(self, inputs: Sequence[Values]) -> OutputsNearby:
        return self.program.around(self.constants, inputs)


def evaluate(formula: Node, column: Callable[[str], Values] = no_columns) -> Values:
    """Return the value of a formula in which each name is a column, whose values are `column(name)`."""
    return Program([formula]).bind(column)()[0]
