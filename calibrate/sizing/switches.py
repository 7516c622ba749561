"""Where a formula passes from one smooth piece to the next: at a jump, or at a corner."""

from collections.abc import Iterable

from calibrate.formulas.tree import COMPARISONS, Node, node, walk

#: Functions whose value jumps.
_STEPPED = ("floor", "ceil")
#: Functions that can fall and rise again within any short distance.
_TURNING = ("abs", "interp", "sin", "cos", "tan")


def _jumps(formulas: Iterable[Node]) -> list[Node]:
    """Return the nodes at which a value can jump: floor, ceil, and the comparisons that choose a branch of where()."""
    items = walk(formulas)
    in_conditions = walk(item.args[0] for item in items if item.op == "where")
    return [item for item in items if item.op in _STEPPED] + [item for item in in_conditions if item.op in COMPARISONS]


def names_at_jumps(formulas: Iterable[Node]) -> set[str]:
    """Return the names whose change can make one of the formulas jump."""
    return {name for item in _jumps(formulas) for name in item.names}


def names_at_turns(formulas: Iterable[Node]) -> set[str]:
    """Return the names in which a formula can have a narrow peak or dent, which no scatter of points would show."""
    items = walk(formulas)
    opaque = [item for item in items if item.op == "external" and getattr(item.value, "is_opaque", False)]
    # The magnitude of a frame's response turns at most where that changes sign.
    responses = [item for item in items if item.op == "abs" and any(inner.op == "output" for inner in walk([item]))]
    turning = [item for item in items if item.op in _TURNING and item not in responses]
    return names_at_jumps(items) | {name for item in opaque + turning for name in item.names}


def switches(formulas: Iterable[Node], variable: str) -> list[Node]:
    """Return formulas with whole values, one of which changes wherever `variable` moves to another smooth piece."""
    items = walk(formulas)
    indicators = [item for item in _jumps(items) if variable in item.names]
    for item in items:
        if variable not in item.names:
            continue
        if item.op == "abs":
            indicators.append(node("sign", *item.args))
        elif item.op in ("min", "max"):
            indicators += [node("==", argument, item) for argument in item.args[1:]]
        elif item.op == "interp":
            position, *table = item.args
            indicators += [node(">", position, knot) for knot in table[: len(table) // 2]]
    return indicators
