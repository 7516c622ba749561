"""What the shape of a formula shows: whether it is linear, a sum, or made of smooth pieces."""

from collections.abc import Collection, Iterable

from calibrate.formulas.interpolation import straight_pieces
from calibrate.formulas.tree import ONE, ZERO, Node, node, walk

MAX_PIECES = 64
_WAVY = ("sin", "cos", "tan", "floor", "ceil", "interp", "gamma_function")


def _linear_arguments(item: Node, free: list[bool]) -> Collection[int]:
    """The arguments in which a node is linear, all at once, if the `free` ones are held."""
    match item.op:
        case "+" | "-" | "neg" | "output":
            return 0, 1
        case "*":
            return (0,) if free[1] else (1,)
        case "/":
            return (0,)
        case "where":
            return 1, 2
        case "interp":
            return range(len(item.args) // 2 + 1, len(item.args))
        case "external":
            return getattr(item.value, "linear_arguments", ())
    return ()


def _only_added(root: Node, names: Collection[str], terms: set[Node]) -> bool:
    """Whether `root` is made of `terms` by adding them and scaling them by what is free of `names`."""
    good: set[Node] = set()
    for item in walk([root]):
        free = [arg.names.isdisjoint(names) for arg in item.args]
        linear = _linear_arguments(item, free)
        keeps = all(is_free or index in linear for index, is_free in enumerate(free))
        if item in terms or item.names.isdisjoint(names) or (keeps and item.args and good.issuperset(item.args)):
            good.add(item)
    return root in good


def is_linear(root: Node, variable: str) -> bool:
    return _only_added(root, [variable], {node("name", value=variable)})


def is_sum(root: Node, variables: Collection[str]) -> bool:
    """Whether the formula is a sum of terms that have one of the variables each."""
    return _only_added(root, variables, {item for item in walk([root]) if len(item.names & set(variables)) == 1})


def is_plain(roots: Iterable[Node]) -> bool:
    """Whether they are arithmetic alone, and so are cheap to evaluate."""
    return all(item.op != "external" for item in walk(roots))


def has_surrogate(root: Node) -> bool:
    return any(item.op == "external" and hasattr(item.value, "ranges") for item in walk([root]))


def is_wavy(root: Node, variables: Collection[str]) -> bool:
    """Whether it can have a ripple or a dent: a region of failure that probes further out would pass over."""
    bent: set[Node] = set()
    for item in walk([root]):
        random = [arg for arg in item.args if not arg.names.isdisjoint(variables)]
        squared = item.op == "*" and len(random) == 2 and not (random[0].names & random[1].names).isdisjoint(variables)
        if random and (squared or item.op in ("**", "abs") or bent.intersection(random)):
            bent.add(item)
        sum_below = item.op == "/" and item.args[1] in bent and item.args[1].op in ("+", "-")
        if random and (item.op in _WAVY or (item.op in ("exp", "tanh", "atan", "Phi") and item in bent) or sum_below):
            return True
    return False


def domain_edges(root: Node, variables: Collection[str]) -> list[list[Node]]:
    """For each end of a function's domain that a random value can reach, such as 0 under a root:

    the formula with the value at that end, and the two conditions (≤ 0) that it is there.
    """
    edges = []
    for item in walk([root]):
        fractional = (
            item.op == "**"
            and item.args[1].names.isdisjoint(variables)
            and (item.args[1].op != "number" or item.args[1].value % 1)
        )
        ends = [ZERO] if item.op == "sqrt" or fractional else [-ONE, ONE] if item.op in ("asin", "acos") else []
        if ends and not item.args[0].names.isdisjoint(variables):
            for end in ends:
                at_end, beyond = node(item.op, end, *item.args[1:]), item.args[0] - end
                edges.append([*replaced([root], item, at_end), beyond, -beyond])
    return edges[:MAX_PIECES]


def _ways(condition: Node, holds: bool) -> list[list[Node]] | None:
    """The ways for a condition to hold, or not to: in each, all the formulas are ≤ 0."""
    a, b = condition.args
    if condition.op in ("==", "!="):
        return None
    if condition.op not in ("and", "or"):
        return [[a - b if (condition.op in ("<", "<=")) == holds else b - a]]
    left, right = _ways(a, holds), _ways(b, holds)
    if left is None or right is None or len(left) * len(right) > MAX_PIECES:
        return None
    return [x + y for x in left for y in right] if (condition.op == "and") == holds else left + right


def _branches(item: Node, variables: Collection[str]) -> list[tuple[Node, list[Node]]]:
    """The values that a switching node takes, each with the conditions for it."""
    if item.names.isdisjoint(variables):
        return []
    if item.op == "abs":
        return [(item.args[0], [-item.args[0]]), (-item.args[0], [item.args[0]])]
    if item.op in ("min", "max"):
        return [
            (arg, [arg - other if item.op == "min" else other - arg for other in item.args if other is not arg])
            for arg in item.args
        ]
    if item.op == "interp" and not item.args[0].names.isdisjoint(variables):
        return straight_pieces(item)
    if item.op == "where" and not item.args[0].names.isdisjoint(variables):
        condition, a, b = item.args
        yes, no = _ways(condition, True), _ways(condition, False)
        if yes is not None and no is not None:
            return [(a, way) for way in yes] + [(b, way) for way in no]
    return []


def replaced(formulas: list[Node], old: Node, new: Node) -> list[Node]:
    """The formulas with `new` wherever they have `old`."""
    changed = {old: new}
    for item in walk(formulas, lambda item: item is old or not old.names <= item.names):
        if not changed.keys().isdisjoint(item.args):
            changed[item] = node(item.op, *(changed.get(arg, arg) for arg in item.args), value=item.value)
    return [changed.get(formula, formula) for formula in formulas]


def steps_with(root: Node, variables: Collection[str]) -> bool:
    """Whether it rounds a value that depends on the variables, and so has steps without number."""
    return any(item.op in ("floor", "ceil") and not item.names.isdisjoint(variables) for item in walk([root]))


def smooth_pieces(root: Node, variables: Collection[str]) -> list[list[Node]] | None:
    """The branches of `min`, `max`, `abs`, `where` and `interp` that the variables choose between.

    A piece is a smooth formula, followed by the conditions (≤ 0) under which `root` equals it.
    The list is empty for a smooth formula, and None where there are too many pieces.
    """
    if steps_with(root, variables):
        return None
    waiting, pieces = [[root]], list[list[Node]]()
    # Each piece of a formula with a frame or a root in it repeats that work.
    most = MAX_PIECES if is_plain([root]) else MAX_PIECES // 8
    while waiting:
        piece = waiting.pop()
        switches = ((item, _branches(item, variables)) for item in reversed(walk(piece[:1])))
        switch, branches = next(((item, branches) for item, branches in switches if branches), (root, []))
        if not branches:
            pieces.append(piece)
        waiting += [replaced(piece, switch, value) + conditions for value, conditions in branches]
        if len(waiting) + len(pieces) > most:
            return None
    return pieces if len(pieces) > 1 else []
