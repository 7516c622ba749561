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

#: A central difference steps this share of a variable's standard deviation, or of another argument's value.
_STEP_IN_STD = 1e-3
_RELATIVE_STEP = 1e-5


def python_call(function: Function, arguments: Mapping[str, Node], scope: Scope, log: FunctionLog) -> Node:
    spreads = [
        name(hidden_name(f"std({item.value})"))
        if item.op == "name" and scope.kinds.get(item.value) == "variable"
        else ZERO
        for item in arguments.values()
    ]
    return output(_Caller(function, list(arguments), scope.population, log), [*arguments.values(), *spreads, name(ROW)])


class _Caller:
    #: Nothing is known of its shape, so it may have steps and narrow peaks.
    is_opaque = True

    def __init__(self, function: Function, names: list[str], population: Population, log: FunctionLog) -> None:
        self.function, self.names, self.population, self.log = function, names, population, log

    def solve(self, arguments: Sequence[Values], differentiate: bool) -> _Call:
        arrays = np.broadcast_arrays(*arguments)
        flat = np.array([array.ravel() for array in arrays], float)
        return _Call(self, flat[: len(self.names)], flat[len(self.names) : -1], flat[-1], arrays[0].shape)

    def _at(self, routine: Callable[..., Any], point: Array, row: float) -> Any:
        named = dict(zip(self.names, point.tolist(), strict=True))
        try:
            return routine(**({k: np.array([v]) for k, v in named.items()} if self.function.vectorised else named))
        except Exception as error:
            values = ", ".join(f"{key} = {value:.8g}" for key, value in named.items())
            error.add_note(f"Raised by the {self.function} for {self.population.describe(int(row))} at {values}")
            raise

    def apply(self, routine: Callable[..., Any], points: Array, rows: Array) -> Any:
        """What `routine` returns for all the points, or a list of what it returns for each."""
        if not self.function.vectorised:
            return [self._at(routine, point, row) for point, row in zip(points.T, rows, strict=True)]
        try:
            return routine(**dict(zip(self.names, points.copy(), strict=True)))
        except Exception as error:
            failure = error
        for point, row in zip(points.T, rows, strict=True):
            self._at(routine, point, row)
        failure.add_note(f"Raised by the {self.function} for {len(rows)} points at once, but for none of them alone")
        raise failure

    def values(self, points: Array, rows: Array) -> Array:
        values, finite = np.full(len(rows), np.nan), np.isfinite(points).all(axis=0)
        if finite.any():
            with self.log.timed(int(finite.sum())):
                result = np.asarray(self.apply(self.function.function, points[:, finite], rows[finite]))
            if result.dtype.kind not in "fiu" or result.size != finite.sum():
                raise InputError(f"the {self.function} must return one real number for each point")
            values[finite] = result.ravel()
        return values


class _Call:
    def __init__(self, caller: _Caller, points: Array, spreads: Array, rows: Array, shape: tuple[int, ...]) -> None:
        self.caller, self.points, self.spreads, self.rows, self.shape = caller, points, spreads, rows, shape

    def output(self, which: None) -> Values:
        return self.caller.values(self.points, self.rows).reshape(self.shape)

    @cached_property
    def _gradient(self) -> Mapping[str, Any]:
        function = self.caller.function
        if function.gradient is None:
            return {}
        slopes = self.caller.apply(function.gradient, self.points, self.rows)
        first = slopes if function.vectorised else slopes[0]
        if not isinstance(first, Mapping) or not set(first) <= set(function.arguments):
            raise InputError(f"the gradient of the {function} must return a dictionary by argument name")
        return slopes if function.vectorised else {key: [point[key] for point in slopes] for key in first}

    def partial(self, which: None, argument: int) -> Values:
        if argument >= len(self.points):
            return 0.0
        if (given := self._gradient.get(self.caller.names[argument])) is not None:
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
        """Once for each argument, along a line through the first point. `step` is that of its differences."""
        caller, first = self.caller, slice(0, 1)

        def along_line(steps: Array) -> Array:
            checkpoint()
            return caller.values(
                self.points[:, first] + step[:, first] * steps, np.repeat(self.rows[first], len(steps))
            )

        if len(self.rows):
            caller.log.look_for_noise(caller.names[argument], along_line)
