"""Derivatives of a formula, as formulas.

They are taken forwards, so a branch of `where` that is not chosen may be undefined.
"""

from calibrate.formulas.functions import FUNCTIONS, chain
from calibrate.formulas.interpolation import interpolation_slope
from calibrate.formulas.tree import CONDITIONS, ONE, ZERO, Node, node, number, walk


def derivative(root: Node, variable: str) -> Node:
    """Return the formula of ∂root/∂variable, by the chain rule from the leaves up."""
    slopes: dict[Node, Node] = {}
    for item in walk([root]):
        if variable not in item.names or item.op in (*CONDITIONS, "external", "sign"):
            slopes[item] = ZERO
        elif item.op == "output":
            # An external computation gives its own partial derivatives: dy = Σ ∂y/∂xᵢ dxᵢ.
            solution = item.args[0]
            terms = (
                node("partial", solution, value=(item.value, index)) * slopes[argument]
                for index, argument in enumerate(solution.args)
                if slopes[argument] is not ZERO
            )
            slopes[item] = sum(terms, ZERO)
        else:
            slopes[item] = _slope(item, [slopes[arg] for arg in item.args])
    return slopes[root]


def _choice(condition: Node, a: Node, b: Node) -> Node:
    return a if a is b else node("where", condition, a, b)


def _slope(item: Node, argument_slopes: list[Node]) -> Node:
    """Return the derivative of one operation, from the derivatives of its arguments.

    `a` and `b` are its first and its last argument, and `da` and `db` are their derivatives.
    """
    if item.op == "name":
        return ONE
    a, b = item.args[0], item.args[-1]
    da, db = argument_slopes[0], argument_slopes[-1]
    if item.op in FUNCTIONS:
        return FUNCTIONS[item.op].slope(a, item, da)
    match item.op:
        case "+":
            return da + db
        case "-":
            return da - db
        case "neg":
            return -da
        case "*":
            return da * b + a * db
        case "/":
            # d(a/b) = (da − (a/b) db) / b
            return (da - item * db) / b
        case "**":
            # d(aᵇ) = b aᵇ⁻¹ da + aᵇ ln(a) db
            lower_power = a if b is number(2) else node("**", a, b - ONE)
            by_exponent = ZERO if db is ZERO else chain(node("log", a), item) * db
            return chain(b * lower_power, da) + by_exponent
        case "interp":
            return interpolation_slope(item, argument_slopes)
        case "where":
            return _choice(a, argument_slopes[1], argument_slopes[2])
        case "min" | "max":
            # The slope is that of the first argument that equals the result.
            slope = db
            for argument, argument_slope in zip(item.args[-2::-1], argument_slopes[-2::-1], strict=True):
                slope = _choice(node("==", argument, item), argument_slope, slope)
            return slope
    raise NotImplementedError(f"no derivative of {item.op}")
