"""The calls that every formula may make, and the kinds of argument that they take."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from calibrate.errors import InputError, unknown
from calibrate.formulas.functions import FUNCTIONS
from calibrate.formulas.program import evaluate
from calibrate.formulas.tree import CONDITIONS, Node, node
from calibrate.model.names.scope import Scope

BUILT_IN = (*FUNCTIONS, "min", "max", "where", "interp")
#: Functions as a spreadsheet spells them. Its LOG is to base 10 and its PHI is a density, so neither is here.
_IN_CAPITALS = {
    "LN": "log",
    "IF": "where",
    **{name: name.lower() for name in ("MIN", "MAX", "ABS", "SQRT", "EXP", "LOG10", "TANH")},
    **{name: name.lower() for name in ("SIN", "COS", "TAN", "ASIN", "ACOS", "ATAN")},
}


def arity(function: str, arguments: Sequence[Node], least: int, most: float) -> None:
    """Refuse a call that has too few or too many arguments."""
    if least <= len(arguments) <= most:
        return
    if least == most:
        wanted = str(least)
    elif most == math.inf:
        wanted = f"at least {least}"
    else:
        wanted = f"{least} to {most}"
    noun = "arguments" if most > 1 else "argument"
    raise InputError(f"{function}() takes {wanted} {noun}, not {len(arguments)}")


def as_number(item: Node) -> Node:
    """Return the node, unless it is a label, a condition or a list. Those are refused."""
    if item.op == "text":
        raise InputError(f'the label "{item.value}" can stand only in a comparison with a column')
    if item.op in CONDITIONS:
        raise InputError("a comparison stands where a number is needed; use where(condition, a, b)")
    if item.op == "list":
        raise InputError("a list in square brackets can stand only in interp(); use round brackets to group")
    return item


def as_condition(item: Node) -> Node:
    """Return the node if it is a condition, and refuse anything else."""
    if item.op not in CONDITIONS:
        raise InputError("a condition is needed, such as a < 0.9")
    return item


def is_placeholder(item: Node) -> bool:
    """Whether the node stands for a parameter of a definition that is only being checked. Its name ends in "@"."""
    return item.op == "name" and item.value.endswith("@")


def built_in_call(typed: str, args: Sequence[Node], scope: Scope, other_functions: Iterable[str]) -> Node:
    """Return the tree of a call whose arguments are resolved. `other_functions` are offered for a misspelt name."""
    function = typed if typed in scope.kinds else _IN_CAPITALS.get(typed.upper(), typed)
    if function == "Phi" and function in scope.kinds:
        # Phi(R - S) with a resistance factor Phi is a product without its sign.
        raise InputError(f'"Phi" is a {scope.kinds[function]} here, and no function. For a product, write Phi*(…)')
    if function == "LOG":
        raise InputError('unknown function "LOG"; write log10, or log for the natural logarithm')
    if function not in BUILT_IN:
        raise InputError(unknown("function", typed, [*BUILT_IN, *other_functions]))
    if function == "interp":
        return _interpolation(args, scope)
    if function == "where":
        arity(typed, args, 3, 3)
        return node(function, as_condition(args[0]), *map(as_number, args[1:]))
    if function in FUNCTIONS:
        arity(typed, args, 1, 1)
    else:
        arity(typed, args, 2, math.inf)
    return node(function, *map(as_number, args))


def _interpolation(args: Sequence[Node], scope: Scope) -> Node:
    """Return the tree of interp(x, [x1, x2, …], [y1, y2, …]). The knots must rise, and depend on columns only."""
    if len(args) == 3 and any(map(is_placeholder, args[1:])):
        return next(filter(is_placeholder, args[1:]))
    if len(args) != 3 or args[1].op != "list" or args[2].op != "list":
        raise InputError("write interp(x, [x1, x2, …], [y1, y2, …]), with the two lists in square brackets")
    knots = args[1].args
    values = args[2].args
    if len(knots) != len(values) or len(knots) < 2:
        raise InputError(f"interp() needs two lists of one length, at least 2, not {len(knots)} and {len(values)}")
    for knot in knots:
        scope.allow(knot, (), "the points of interp() are numbers or formulas of population columns")
        # The resolver gives the unknown of root() a name with "@" inside it.
        if any("@" in text and text not in scope.kinds for text in knot.names if not text.endswith("@")):
            raise InputError("the points of interp() cannot depend on the unknown of root()")
    if all(map(scope.only_columns, knots)):
        for earlier, later in pairwise(evaluate(knot, scope.column) for knot in knots):
            # An empty cell is named later, if a design needs it.
            rises = ~np.less_equal(later, earlier)
            scope.population.require(rises, "each point of interp() must lie above the one before it", later)
    return node("interp", as_number(args[0]), *knots, *values)
