"""A user's Python function as a node of a formula, with derivatives by differences where it has none."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.cancellation import checkpoint
from calibrate.errors import InputError
from calibrate.formulas.tree import ZERO, Node, name, output
from calibrate.model.names.function_log import FunctionLog
from calibrate.model.names.scope import ROW, Scope, hidden_name
from calibrate.model.population import Population
from calibrate.problem.function import Function

#: A central difference steps this share of a variable's standard deviation,
_STEP_IN_STD = 1e-3
#: and this share of the value of any other argument.
_RELATIVE_STEP = 1e-5
#: Whatever a user's function, or its gradient, returns. It is checked where it is used.
_UserResult = Any
_Routine = Callable[..., _UserResult]


def python_call(function: Function, arguments: Mapping[str, Node], scope: Scope, log: FunctionLog) -> Node:
    """Return the tree of a call of the function with these arguments by name.

    The node has further inputs: each argument's standard deviation, or 0 if it is no variable, which sets the step of
    its differences; and the design's row, for the message of an error.
    """

    def std_of(argument: Node) -> Node:
        is_variable = argument.op == "name" and scope.kinds.get(argument.value) == "variable"
        return name(hidden_name(f"std({argument.value})")) if is_variable else ZERO

    caller = _Caller(function, list(arguments), scope.population, log)
    return output(caller, [*arguments.values(), *map(std_of, arguments.values()), name(ROW)])


class _Caller:
    """A Python function as an `External` of a formula. Points have the shape (arguments, points)."""

    #: Nothing is known of its shape, so it may have steps and narrow peaks.
    is_opaque = True

    def __init__(self, function: Function, names: list[str], population: Population, log: FunctionLog) -> None:
        self.function = function
        self.names = names
        self.population = population
        self.log = log

    def solve(self, arguments: Sequence[Values], differentiate: bool) -> _Call:
        arrays = np.broadcast_arrays(*arguments)
        flat = np.array([array.ravel() for array in arrays], float)
        count = len(self.names)
        return _Call(self, points=flat[:count], spreads=flat[count:-1], rows=flat[-1], shape=arrays[0].shape)

    def _at(self, routine: _Routine, point: Array, row: float) -> _UserResult:
        """Call the routine at one point. An error gets a note of the design and of the arguments."""
        named = dict(zip(self.names, point.tolist(), strict=True))
        try:
            if self.function.vectorised:
                return routine(**{key: np.array([value]) for key, value in named.items()})
            return routine(**named)
        except Exception as error:
            values = ", ".join(f"{key} = {value:.8g}" for key, value in named.items())
            error.add_note(f"Raised by the {self.function} for {self.population.describe(int(row))} at {values}")
            raise

    def one_by_one(self, routine: _Routine, points: Array, rows: Array) -> list[_UserResult]:
        """Return what the routine gives at each point."""
        return [self._at(routine, point, row) for point, row in zip(points.T, rows, strict=True)]

    def all_at_once(self, routine: _Routine, points: Array, rows: Array) -> _UserResult:
        """Return what a vectorised routine gives for all the points. If it fails, find a point at which it does."""
        try:
            return routine(**dict(zip(self.names, points.copy(), strict=True)))
        except Exception as error:
            failure = error
        self.one_by_one(routine, points, rows)
        failure.add_note(f"Raised by the {self.function} for {len(rows)} points at once, but for none of them alone")
        raise failure

    def values(self, points: Array, rows: Array) -> Array:
        """Return the function's value at each point. Where an argument is not finite it is NaN, without a call."""
        values = np.full(len(rows), np.nan)
        finite = np.isfinite(points).all(axis=0)
        if finite.any():
            call = self.all_at_once if self.function.vectorised else self.one_by_one
            with self.log.timed(int(finite.sum())):
                result = np.asarray(call(self.function.function, points[:, finite], rows[finite]))
            if result.dtype.kind not in "fiu" or result.size != finite.sum():
                raise InputError(f"the {self.function} must return one real number for each point")
            values[finite] = result.ravel()
        return values


class _Call:
    """The function at some points. `points` and `spreads` have the shape (arguments, points)."""

    def __init__(self, caller: _Caller, points: Array, spreads: Array, rows: Array, shape: tuple[int, ...]) -> None:
        self.caller = caller
        self.points = points
        self.spreads = spreads
        self.rows = rows
        self.shape = shape

    def output(self, which: None) -> Values:
        return self.caller.values(self.points, self.rows).reshape(self.shape)

    @cached_property
    def _gradient(self) -> Mapping[str, Values]:
        """The derivatives that the user's own gradient gives, by argument name and then by point."""
        function = self.caller.function
        if function.gradient is None:
            return {}
        if function.vectorised:
            return self._checked(self.caller.all_at_once(function.gradient, self.points, self.rows))
        by_point = self.caller.one_by_one(function.gradient, self.points, self.rows)
        return {key: [slopes[key] for slopes in by_point] for key in self._checked(by_point[0])}

    def _checked(self, slopes: _UserResult) -> Mapping[str, Values]:
        function = self.caller.function
        if not isinstance(slopes, Mapping) or not set(slopes) <= set(function.arguments):
            raise InputError(f"the gradient of the {function} must return a dictionary by argument name")
        return slopes

    def partial(self, which: None, argument: int) -> Values:
        """Return the derivative by one input: from the user's gradient, or else by central differences."""
        if argument >= len(self.points):
            return 0.0
        given = self._gradient.get(self.caller.names[argument])
        if given is not None:
            return np.broadcast_to(np.asarray(given, float), len(self.rows)).reshape(self.shape)
        size = np.abs(self.points[argument])
        step = np.zeros(self.points.shape)
        relative = _RELATIVE_STEP * np.where(size > 0, size, 1)
        spread = self.spreads[argument]
        step[argument] = np.where((spread > 0) & np.isfinite(spread), _STEP_IN_STD * spread, relative)
        self._look_for_noise(argument, step)
        rise = self.caller.values(self.points + step, self.rows) - self.caller.values(self.points - step, self.rows)
        return (rise / (2 * step[argument])).reshape(self.shape)

    def _look_for_noise(self, argument: int, step: Array) -> None:
        """Test an argument for noise, along a line through the first point. `step` is that of its differences."""
        caller = self.caller
        first = slice(0, 1)

        def along_line(steps: Array) -> Array:
            checkpoint()
            return caller.values(
                self.points[:, first] + step[:, first] * steps, np.repeat(self.rows[first], len(steps))
            )

        if len(self.rows):
            caller.log.look_for_noise(caller.names[argument], along_line)
