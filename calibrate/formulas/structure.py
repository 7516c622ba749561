"""What the shape of a formula shows: whether it is linear, a sum, or made of smooth pieces."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from calibrate.formulas.interpolation import straight_pieces
from calibrate.formulas.tree import ONE, ZERO, Node, node, walk

MAX_PIECES = 64
#: These can ripple, whatever their random argument is.
_WAVY = ("sin", "cos", "tan", "floor", "ceil", "interp", "gamma_function")
#: These level off, and so make a dent of an argument that turns back, as in exp(−x²).
_LEVELLING = ("exp", "tanh", "atan", "Phi")


class _Branch(NamedTuple):
    """One of the values that a node chooses between."""

    value: Node
    #: The formulas that are all ≤ 0 where it is chosen.
    conditions: list[Node]


def _linear_arguments(item: Node, is_constant: list[bool]) -> Collection[int]:
    """Return the positions of the arguments in which a node is linear, all at once.

    `is_constant` tells for each argument whether it is held constant.
    """
    match item.op:
        case "+" | "-" | "neg" | "output":
            return 0, 1
        case "*":
            return (0,) if is_constant[1] else (1,)
        case "/":
            return (0,)
        case "where":
            return 1, 2
        case "interp":
            return range(len(item.args) // 2 + 1, len(item.args))
        case "external":
            return getattr(item.value, "linear_arguments", ())
    return ()


def _is_linear_combination(root: Node, names: Collection[str], terms: set[Node]) -> bool:
    """Whether `root` is c₀ + Σ cᵢ tᵢ, where the tᵢ are among `terms` and no c depends on `names`."""
    combinations: set[Node] = set()
    for item in walk([root]):
        is_constant = [arg.names.isdisjoint(names) for arg in item.args]
        linear = _linear_arguments(item, is_constant)
        is_linear_step = all(constant or index in linear for index, constant in enumerate(is_constant))
        combines_others = is_linear_step and item.args and combinations.issuperset(item.args)
        if item in terms or item.names.isdisjoint(names) or combines_others:
            combinations.add(item)
    return root in combinations


def is_linear(root: Node, variable: str) -> bool:
    return _is_linear_combination(root, [variable], {node("name", value=variable)})


def is_sum(root: Node, variables: Collection[str]) -> bool:
    """Whether the formula is a sum of terms that have one of the variables each."""
    return _is_linear_combination(
        root, variables, {item for item in walk([root]) if len(item.names & set(variables)) == 1}
    )


def is_plain(roots: Iterable[Node]) -> bool:
    """Whether the formulas have no external computation, and so are cheap to evaluate."""
    return all(item.op != "external" for item in walk(roots))


def has_surrogate(root: Node) -> bool:
    return any(item.op == "external" and hasattr(item.value, "ranges") for item in walk([root]))


def is_wavy(root: Node, variables: Collection[str]) -> bool:
    """Whether the formula can have a ripple or a dent: a region of failure that probes further out would pass over."""
    # The parts that may fall and rise again as a variable grows: powers, `abs`, x*x, and whatever uses those.
    turning: set[Node] = set()
    for item in walk([root]):
        random = [arg for arg in item.args if not arg.names.isdisjoint(variables)]
        if not random:
            continue
        is_product = item.op == "*" and len(random) == 2
        is_square = is_product and not (random[0].names & random[1].names).isdisjoint(variables)
        if is_square or item.op in ("**", "abs") or turning.intersection(random):
            turning.add(item)
        levels_off = item.op in _LEVELLING and item in turning
        # Such as 1/(1 + x²).
        divides_by_turning_sum = item.op == "/" and item.args[1] in turning and item.args[1].op in ("+", "-")
        if item.op in _WAVY or levels_off or divides_by_turning_sum:
            return True
    return False


def _domain_ends(item: Node, variables: Collection[str]) -> list[Node]:
    """Return the values of a node's first argument beyond which the node is undefined."""
    if item.op == "sqrt":
        return [ZERO]
    if item.op in ("asin", "acos"):
        return [-ONE, ONE]
    if item.op == "**":
        exponent = item.args[1]
        may_be_fractional = exponent.op != "number" or exponent.value % 1
        if may_be_fractional and exponent.names.isdisjoint(variables):
            return [ZERO]
    return []


def domain_edges(root: Node, variables: Collection[str]) -> list[list[Node]]:
    """Return a piece for each end of a function's domain that a random value can reach, such as 0 under a root.

    A piece is the formula with the value at that end, followed by the two conditions (≤ 0) that it is there.
    """
    edges = []
    for item in walk([root]):
        ends = _domain_ends(item, variables)
        if ends and not item.args[0].names.isdisjoint(variables):
            for end in ends:
                at_end = node(item.op, end, *item.args[1:])
                distance = item.args[0] - end
                edges.append([*replaced([root], item, at_end), distance, -distance])
    return edges[:MAX_PIECES]


def _ways(condition: Node, holds: bool) -> list[list[Node]] | None:
    """Return the ways in which a condition holds, or fails if not `holds`. In each way, all the formulas are ≤ 0.

    The result is None if the condition has an equality, or if the ways are too many.
    """
    a, b = condition.args
    if condition.op in ("==", "!="):
        return None
    if condition.op not in ("and", "or"):
        a_is_less = (condition.op in ("<", "<=")) == holds
        return [[a - b if a_is_less else b - a]]
    left, right = _ways(a, holds), _ways(b, holds)
    if left is None or right is None or len(left) * len(right) > MAX_PIECES:
        return None
    # By De Morgan's laws, a failing "or" needs both sides, as an "and" that holds does.
    needs_both = (condition.op == "and") == holds
    return [x + y for x in left for y in right] if needs_both else left + right


def _branches(item: Node, variables: Collection[str]) -> list[_Branch]:
    """Return the branches that the variables make a node choose between. A smooth node has none."""
    if item.names.isdisjoint(variables):
        return []
    if item.op == "abs":
        return [_Branch(item.args[0], [-item.args[0]]), _Branch(-item.args[0], [item.args[0]])]
    if item.op in ("min", "max"):
        return [
            _Branch(arg, [arg - other if item.op == "min" else other - arg for other in item.args if other is not arg])
            for arg in item.args
        ]
    if item.op == "interp" and not item.args[0].names.isdisjoint(variables):
        return [_Branch(*piece) for piece in straight_pieces(item)]
    if item.op == "where" and not item.args[0].names.isdisjoint(variables):
        condition, a, b = item.args
        yes, no = _ways(condition, True), _ways(condition, False)
        if yes is not None and no is not None:
            return [_Branch(a, way) for way in yes] + [_Branch(b, way) for way in no]
    return []


def replaced(formulas: list[Node], old: Node, new: Node) -> list[Node]:
    """The formulas with `new` wherever they have `old`."""
    changed = {old: new}
    for item in walk(formulas, lambda item: item is old or not old.names <= item.names):
        if not changed.keys().isdisjoint(item.args):
            changed[item] = node(item.op, *(changed.get(arg, arg) for arg in item.args), value=item.value)
    return [changed.get(formula, formula) for formula in formulas]


def steps_with(root: Node, variables: Collection[str]) -> bool:
    """Whether the formula rounds a value that depends on the variables, and so has countless steps."""
    return any(item.op in ("floor", "ceil") and not item.names.isdisjoint(variables) for item in walk([root]))


def _outermost_switch(formula: Node, variables: Collection[str]) -> tuple[Node, list[_Branch]] | None:
    """Return the outermost node that has branches, and those branches. A smooth formula gives None."""
    for item in reversed(walk([formula])):
        if branches := _branches(item, variables):
            return item, branches
    return None


def smooth_pieces(root: Node, variables: Collection[str]) -> list[list[Node]] | None:
    """The branches of `min`, `max`, `abs`, `where` and `interp` that the variables choose between.

    A piece is a smooth formula, followed by the conditions (≤ 0) under which `root` equals it.
    The list is empty for a smooth formula, and None where there are too many pieces.
    """
    if steps_with(root, variables):
        return None
    waiting = [[root]]
    pieces: list[list[Node]] = []
    # Each piece of a formula with a frame or a root in it repeats that work.
    most = MAX_PIECES if is_plain([root]) else MAX_PIECES // 8
    while waiting:
        piece = waiting.pop()
        outermost = _outermost_switch(piece[0], variables)
        if outermost is None:
            pieces.append(piece)
        else:
            switch, branches = outermost
            waiting += [replaced(piece, switch, value) + conditions for value, conditions in branches]
        if len(waiting) + len(pieces) > most:
            return None
    return pieces if len(pieces) > 1 else []
