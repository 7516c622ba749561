"""A model as a function in formulas. Its value and its derivatives are those of the surrogate of its runs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.errors import Faults, InputError
from calibrate.formulas.tree import Node, output, walk
from calibrate.problem.document import join_key
from calibrate.problem.external_models import FAILED, ExternalModelKeys, runs_of
from calibrate.surrogates.fitting import FEWEST_RUNS, fit_surrogate
from calibrate.surrogates.surrogate import Surrogate


class TooFewRunsError(InputError):
    """A model lacks the runs for any surrogate. A job that can make runs goes on to make them."""


class ExternalModel:
    """One entry of `[models]`, with its runs. It takes part in a formula's tree as an `External`."""

    def __init__(self, name: str, keys: ExternalModelKeys) -> None:
        self.name = name
        self.keys = keys
        self.runs = runs_of(keys)
        #: The low and the high end of each argument, of shape (arguments, 2). Sizes are sought within them first.
        self.ranges = keys.ranges

    def call(self, written: Sequence[Node], resolve: Callable[[Node], Node], in_check: bool) -> Node:
        """Return the tree of a call, from its arguments as they are `written`. This is a `Special` of the resolver."""
        if len(written) != len(self.keys.arguments):
            wanted = ", ".join(self.keys.arguments)
            raise InputError(f"{self.name}() takes {len(self.ranges)} arguments ({wanted}), not {len(written)}")
        return output(self, [resolve(argument) for argument in written])

    def require_runs(self) -> None:
        """Raise a `TooFewRunsError` unless there are enough results to fit a surrogate."""
        count = self.runs.distinct_count
        if count < FEWEST_RUNS:
            if count:
                has = f"has results at only {count} of the {FEWEST_RUNS} points that it needs at least"
            elif len(self.runs.failed):
                has = f"has no results, and {len(self.runs.failed)} runs that failed"
            else:
                has = "has no runs yet"
            raise TooFewRunsError(
                f'{join_key(("models", self.name))}: {has}. "calibrate plan FILE" lists runs for you to make and '
                f'fill in, and "calibrate run FILE --program {self.name} COMMAND" makes them itself'
            )

    @cached_property
    def surrogate(self) -> Surrogate:
        self.require_runs()
        return fit_surrogate(self.runs.arguments, self.runs.results, self.ranges)

    def point_in_words(self, arguments: Array) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.keys.arguments, arguments, strict=True))

    def outlier_advice(self) -> str:
        """Return sentences on a run that the others contradict, which may be a slip; or "" if there is none."""
        place = self.surrogate.outlier()
        if place is None:
            return ""
        # The surrogate has the distinct points in this order.
        arguments = np.unique(self.runs.arguments, axis=0)[place]
        result = self.runs.results[(self.runs.arguments == arguments).all(axis=1)].mean()
        prediction = self.surrogate.leave_one_out()[1][place]
        advice = f' A run without a result is "{FAILED}", and not 0.' if result == 0 else ""
        return (
            f"First check the run of {self.name} at {self.point_in_words(arguments)}: its result is {result:.6g}, "
            f"where the other runs give {prediction:.4g}. More runs do not mend a slip.{advice}"
        )

    def solve(self, arguments: Sequence[Values], differentiate: bool) -> _Prediction:
        return _Prediction(self.surrogate, np.broadcast_arrays(*arguments))


class _Prediction:
    """The surrogate's results at some points, and their derivatives. Each is computed when it is first needed."""

    def __init__(self, surrogate: Surrogate, arguments: Sequence[Array]) -> None:
        self._surrogate = surrogate
        self._shape = arguments[0].shape
        self._arguments = np.array([values.ravel() for values in arguments], float).T

    @cached_property
    def _results(self) -> Array:
        return self._surrogate.results(self._arguments)

    @cached_property
    def _gradient(self) -> Array:
        return self._surrogate.gradient(self._arguments, self._results)

    def output(self, which: None) -> Values:
        return self._results.reshape(self._shape)

    def partial(self, which: None, argument: int) -> Values:
        return self._gradient[:, argument].reshape(self._shape)


def read_models(keys_by_name: Mapping[str, ExternalModelKeys]) -> dict[str, ExternalModel]:
    models = {}
    faults = Faults()
    for name, keys in keys_by_name.items():
        with faults.at(join_key(("models", name, "runs"))):
            models[name] = ExternalModel(name, keys)
    faults.raise_any()
    return models


def calls_in(formulas: Iterable[Node]) -> list[Node]:
    """Return the nodes of these formulas that are the result of a call of a model."""
    return [item for item in walk(formulas) if item.op == "output" and isinstance(item.args[0].value, ExternalModel)]


def model_of(call: Node) -> ExternalModel:
    return call.args[0].value


def arguments_of(call: Node) -> tuple[Node, ...]:
    return call.args[0].args
