"""A formula with its `min`, `max` and `where` held to one branch, to show what each branch does when it applies.

Such a node is called a switch. To hold it is to replace it by one of the values that it chooses between. A branch that
seldom applies, or whose unit makes it large beside the others, is hard to meet by trying values.
"""

from collections.abc import Collection, Sequence

from calibrate.formulas.structure import replaced
from calibrate.formulas.tree import Node, walk

#: The most formulas with one switch held, and with all of them held.
_MOST_SINGLE = 512
_MOST_COMBINED = 32
#: Each argument of these acts by itself, so one without a name cannot reverse what that name does in another.
_SEPARATING = ("+", "-", "neg", "min", "max")


def branches_for(root: Node, name: str, varying: Collection[str]) -> list[Node] | None:
    """Return the formula itself and those of its branches that use `name`, or None if they are too many.

    `varying` are all the names that have more than one value in a design. A switch that none of them moves stays whole,
    as does one that only `name` moves, since a sweep of `name` meets its branches.
    """
    others = set(varying) - {name}
    singly = _with_each_switch_held(root, _switches_in(root, name, others))
    if singly is None:
        return None
    formulas = dict.fromkeys([*singly, *_with_all_switches_held(root, name, others)])
    return [formula for formula in formulas if name in formula.names]


def has_band(root: Node, name: str) -> bool:
    """Whether a condition holds between two values of `name`, as `V > 11 and V < 13` or `abs(V - 12) < 1` does."""
    conditions = [item.args[0] for item in walk([root]) if item.op == "where"]
    return any(
        item.op in ("and", "or", "abs") and all(name in argument.names for argument in item.args)
        for item in walk(conditions)
    )


def _switches_in(root: Node, name: str, others: set[str]) -> set[Node]:
    """Return the switches that can hide a way in which the formula moves with `name`.

    Such a switch uses `name`, or acts on a part that does, as max(a, b) does in max(a, b)*name.
    """
    using_name = [item for item in walk([root]) if name in item.names]
    combining = [item for item in using_name if item.op not in _SEPARATING]
    acting_on_name = [arg for item in combining for arg in item.args if name not in arg.names]
    return {item for item in (*using_name, *walk(acting_on_name)) if _may_hide_a_branch(item, name, others)}


def _may_hide_a_branch(item: Node, name: str, others: set[str]) -> bool:
    """Whether `item` is a switch with a branch that a sweep of `name` alone may never meet."""
    if item.op == "where":
        return not item.args[0].names.isdisjoint(others)
    if item.op not in ("min", "max"):
        return False
    moving = [arg for arg in item.args if name in arg.names or not arg.names.isdisjoint(others)]
    only_bounds_the_name = all(arg.op == "name" and arg.value == name for arg in moving)
    return not only_bounds_the_name


def _values_of(switch: Node) -> Sequence[Node]:
    return switch.args[1:] if switch.op == "where" else switch.args


def _outermost(part: Node, switches: Collection[Node]) -> list[Node]:
    """Return the `switches` in `part` that lie inside no other of them."""
    return [item for item in walk([part], closed=switches.__contains__) if item in switches]


def _with_each_switch_held(root: Node, switches: Collection[Node]) -> list[Node] | None:
    """For each branch at any depth, the formula with the switches around that branch held so that it applies."""
    # Each pair is a formula, and the part of it whose switches are still to be held.
    pairs = {(root, root): None}
    waiting = [(root, root)]
    while waiting:
        formula, part = waiting.pop()
        for switch in _outermost(part, switches):
            for value in _values_of(switch):
                pair = replaced([formula], switch, value)[0], value
                if pair not in pairs:
                    pairs[pair] = None
                    waiting.append(pair)
        if len(pairs) > _MOST_SINGLE:
            return None
    return [formula for formula, _ in pairs]


def _with_all_switches_held(root: Node, name: str, others: set[str]) -> list[Node]:
    """Return a formula for each way to hold all the switches at once, or none if the ways are too many."""
    held: list[Node] = []
    waiting = [root]
    while waiting:
        formula = waiting.pop()
        switches = _switches_in(formula, name, others)
        if switches:
            switch = _outermost(formula, switches)[0]
            waiting += [replaced([formula], switch, value)[0] for value in _values_of(switch)]
        else:
            held.append(formula)
        if len(held) + len(waiting) > _MOST_COMBINED:
            return []
    return held
