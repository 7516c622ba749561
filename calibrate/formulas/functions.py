"""The functions of one number that formulas have. A new one needs only an entry in `FUNCTIONS`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.formulas.tree import ONE, ZERO, Node, node, number

#: A value this near a whole number, relative to its size, is that number: floor(0.3/0.1) is 3, as on paper.
_ROUND_OFF = 1e-14


@dataclass(frozen=True)
class Elementary:
    """A function y = f(x) of one number: its values on arrays, its derivative, and its formula in a cell."""

    values: Callable[[Values], Values]
    #: The derivative of y = f(x), from the trees of x, of y, and of the derivative of x.
    slope: Callable[[Node, Node, Node], Node]
    #: In a spreadsheet, with {0} for x.
    cell: str


def chain(outer: Node, inner: Node) -> Node:
    """Return outer × inner for the chain rule. It is 0 where `inner` is 0, even if `outer` is infinite.

    So sqrt(a*x) has the slope 0 by x where a = 0.
    """
    return outer * inner if inner.op == "number" else node("chain", outer, inner)


def _rounded(rounding: Callable[[Values], Values], x: Values) -> Array:
    """Apply `rounding` (floor or ceil), but keep a whole number that x misses only by round-off."""
    nearest = np.rint(x)
    return np.where(np.abs(x - nearest) <= _ROUND_OFF * np.abs(x), nearest, rounding(x))


def _normal_density(x: Node) -> Node:
    return node("exp", number(-0.5) * x * x) / number(math.sqrt(2 * math.pi))


def _slope_of_asin(x: Node, dx: Node) -> Node:
    return chain(ONE / node("sqrt", ONE - x * x), dx)


FUNCTIONS = {
    "exp": Elementary(np.exp, lambda x, y, dx: y * dx, "EXP({0})"),
    "log": Elementary(np.log, lambda x, y, dx: dx / x, "LN({0})"),
    "log10": Elementary(np.log10, lambda x, y, dx: dx / (x * number(math.log(10))), "LOG10({0})"),
    "sqrt": Elementary(np.sqrt, lambda x, y, dx: chain(number(0.5) / y, dx), "SQRT({0})"),
    "sin": Elementary(np.sin, lambda x, y, dx: node("cos", x) * dx, "SIN({0})"),
    "cos": Elementary(np.cos, lambda x, y, dx: -(node("sin", x) * dx), "COS({0})"),
    "tan": Elementary(np.tan, lambda x, y, dx: (ONE + y * y) * dx, "TAN({0})"),
    "abs": Elementary(np.abs, lambda x, y, dx: node("sign", x) * dx, "ABS({0})"),
    "asin": Elementary(np.arcsin, lambda x, y, dx: _slope_of_asin(x, dx), "ASIN({0})"),
    "acos": Elementary(np.arccos, lambda x, y, dx: -_slope_of_asin(x, dx), "ACOS({0})"),
    "atan": Elementary(np.arctan, lambda x, y, dx: dx / (ONE + x * x), "ATAN({0})"),
    "tanh": Elementary(np.tanh, lambda x, y, dx: (ONE - y * y) * dx, "TANH({0})"),
    "floor": Elementary(partial(_rounded, np.floor), lambda x, y, dx: ZERO, f"INT(({{0}})+ABS({{0}})*{_ROUND_OFF:G})"),
    "ceil": Elementary(
        partial(_rounded, np.ceil), lambda x, y, dx: ZERO, f"(0-INT(ABS({{0}})*{_ROUND_OFF:G}-({{0}})))"
    ),
    "gamma_function": Elementary(special.gamma, lambda x, y, dx: y * node("digamma", x) * dx, "_xlfn.GAMMA({0})"),
    "Phi": Elementary(special.ndtr, lambda x, y, dx: _normal_density(x) * dx, "NORMSDIST({0})"),
    "Phi_inverse": Elementary(special.ndtri, lambda x, y, dx: dx / _normal_density(y), "NORMSINV({0})"),
}
