"""`root(formula, unknown, low, high)`: an equation solved inside a formula, such as for a neutral axis."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from calibrate.arrays import Values
from calibrate.bisection import bisect
from calibrate.formulas.derivatives import derivative
from calibrate.formulas.program import Program
from calibrate.formulas.tree import Node, name, node, output, walk

_HALVINGS = 64


def root(equation: Node, unknown: str, low: Node, high: Node) -> Node:
    """Return a node for the value of `unknown` between `low` and `high` at which `equation` changes sign."""
    # The parts that do not depend on the unknown become inputs, and so are computed once, outside the iteration.
    with_unknown = [item for item in walk([equation]) if unknown in item.names]
    arguments = dict.fromkeys(arg for item in with_unknown for arg in item.args)
    known_parts = [arg for arg in arguments if arg.names and unknown not in arg.names]
    placeholders = {part: name(f"{unknown}:{index}") for index, part in enumerate(known_parts)}
    rewritten = dict(placeholders)
    for item in with_unknown:
        rewritten[item] = node(item.op, *(rewritten.get(arg, arg) for arg in item.args), value=item.value)
    inputs = [unknown, *(placeholder.value for placeholder in placeholders.values())]
    return output(_Bisection(rewritten[equation], inputs), [low, high, *known_parts])


class _Bisection:
    """The `External` that solves f(x, p₁, p₂, …) = 0 for x. `inputs` are the names of x, p₁, p₂, …."""

    def __init__(self, equation: Node, inputs: list[str]) -> None:
        self.value = Program([equation], inputs).bind()
        self.slopes = Program([derivative(equation, text) for text in inputs], inputs).bind()

    def solve(self, arguments: Sequence[Values], differentiate: bool) -> "_Root":
        """Solve for the `arguments` low, high, p₁, p₂, …. The root is NaN where f has one sign at both ends."""
        low, high, *known = arguments
        sign_at_low = np.sign(self.value([low, *known])[0])
        is_bracketed = sign_at_low * self.value([high, *known])[0] <= 0

        def is_beyond_root(x: Values) -> Values:
            return np.logical_not(sign_at_low * self.value([x, *known])[0] > 0)

        _, high = bisect(is_beyond_root, low, high, _HALVINGS)
        return _Root(self, [np.where(is_bracketed, high, np.nan), *known])


class _Root:
    """The `Solution` of a `_Bisection`. `point` holds the root x, and then p₁, p₂, …."""

    def __init__(self, solver: _Bisection, point: list[Values]) -> None:
        self.solver = solver
        self.point = point

    @cached_property
    def slopes(self) -> list[Values]:
        return self.solver.slopes(self.point)

    def output(self, which: None) -> Values:
        return self.point[0]

    def partial(self, which: None, argument: int) -> Values:
        # dx/dp = −(∂f/∂p) / (∂f/∂x). The first two arguments are the ends of the bracket, which do not move the root.
        return 0.0 if argument < 2 else -np.divide(self.slopes[argument - 1], self.slopes[0])
