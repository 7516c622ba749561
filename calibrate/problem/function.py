"""A Python function in the place of a formula. Only the API can give one: a file never does."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass

from calibrate.arrays import Values


@dataclass(frozen=True)
class Function:
    """A limit state or a load effect that your own program computes.

    The names of the function's arguments say what it is given: variables, columns, defined names or
    the design parameter. With `vectorised` it gets arrays of one length and returns one; otherwise
    it gets one point at a time. `gradient` takes the same arguments, and returns a dictionary of the
    derivatives by argument name. Any that it leaves out are found by differences.
    """

    function: Callable[..., Values]
    vectorised: bool = False
    gradient: Callable[..., Values] | None = None

    @property
    def arguments(self) -> list[str]:
        """The names of the function's arguments, without any *args and **kwargs."""
        parameters = inspect.signature(self.function).parameters.values()
        return [p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]

    @property
    def optional(self) -> set[str]:
        """The names of the arguments that have a default."""
        return {p.name for p in inspect.signature(self.function).parameters.values() if p.default is not p.empty}

    def __str__(self) -> str:
        return f"Python function {getattr(self.function, '__name__', '')}({', '.join(self.arguments)})"
