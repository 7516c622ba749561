"""`interp(x, [x1, x2, …], [y1, y2, …])`: a code's table, linear between its points and level beyond its ends.

The node's arguments are the position x, then the knots x1, x2, …, then the values y1, y2, ….
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np

from calibrate.arrays import Values
from calibrate.formulas.tree import ZERO, Node, node

T = TypeVar("T")


def table_parts(arguments: Sequence[T]) -> tuple[T, Sequence[T], Sequence[T]]:
    """Split the arguments of `interp` into the position x, the knots and the values."""
    count = len(arguments) // 2
    return arguments[0], arguments[1 : 1 + count], arguments[1 + count :]


def segments(knots: Sequence[T], values: Sequence[T]) -> list[tuple[T, T, T, T]]:
    """Return (x1, x2, y1, y2) for each straight piece of the table."""
    return [(*ends, *heights) for ends, heights in zip(pairwise(knots), pairwise(values), strict=True)]


def interpolate(*arguments: Values) -> Values:
    """Evaluate `interp` on arrays. Unlike in `np.interp`, the table may differ from design to design."""
    x, knots, values = table_parts(arguments)
    if not any(np.ndim(entry) for entry in (*knots, *values)):
        return np.interp(x, knots, values)
    y = values[0]
    for x1, x2, y1, y2 in segments(knots, values):
        share = np.minimum((x - x1) / (x2 - x1), 1)
        y = np.where(share <= 0, y, (1 - share) * y1 + share * y2)
    return y


def interpolation_slope(item: Node, argument_slopes: Sequence[Node]) -> Node:
    """Return the derivative of an `interp` node, from the derivatives of its arguments.

    It is (y2 − y1)/(x2 − x1) dx on the piece that holds x, plus the interpolated derivatives of the values. The knots
    depend on the design alone, so they have no slope.
    """
    x, knots, values = table_parts(item.args)
    dx, _, value_slopes = table_parts(argument_slopes)
    along_table = ZERO
    for x1, x2, y1, y2 in segments(knots, values):
        within = node("and", node(">=", x, x1), node("<", x, x2))
        along_table += node("where", within, (y2 - y1) / (x2 - x1), ZERO)
    values_are_fixed = all(slope is ZERO for slope in value_slopes)
    return along_table * dx + (ZERO if values_are_fixed else node("interp", x, *knots, *value_slopes))


def straight_pieces(item: Node) -> list[tuple[Node, list[Node]]]:
    """The formula of each piece, with the conditions (≤ 0) under which the position lies on it."""
    x, knots, values = table_parts(item.args)
    inner = [(y1 + (y2 - y1) * (x - x1) / (x2 - x1), [x1 - x, x - x2]) for x1, x2, y1, y2 in segments(knots, values)]
    return [(values[0], [x - knots[0]]), *inner, (values[-1], [knots[-1] - x])]
