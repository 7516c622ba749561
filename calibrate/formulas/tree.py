"""The nodes of a formula. Equal formulas are one object, so shared parts are computed once.

No walk here is recursive: a sum of a thousand terms is a tree a thousand deep.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from threading import RLock
from typing import Any, Protocol
from weakref import WeakValueDictionary

from calibrate.arrays import Values

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
CONDITIONS = (*COMPARISONS, "and", "or")
#: What a node holds besides its arguments. Its type depends on the node's `op`, as `Node` lists.
Payload = Any


class Solution(Protocol):
    """The results of an external computation for a block of points."""

    def output(self, which: Payload) -> Values:
        """Return the result that `which` names, at each point."""

    def partial(self, which: Payload, argument: int) -> Values:
        """Return the derivative of that result by the argument at this position, at each point."""


class External(Protocol):
    """A computation that is no formula: a frame analysis, a root, a Python function, or a surrogate.

    It may list in `linear_arguments` those in which its outputs are linear. A surrogate has `ranges`, the low and the
    high end between which it knows each argument.
    """

    def solve(self, arguments: Sequence[Values], differentiate: bool) -> Solution: ...


class Node:
    """An operation `op` on the nodes `args`. Build one with `node`, and compare nodes with `is`.

    Most operations are operators and functions, such as "+" and "sqrt", and have no `value`. These have one:

        "number", "text"   the constant
        "name", "call"     the name, or the name of the function that is called
        "external"         the `External` computation, which is applied to `args`
        "output"           which result of the "external" node `args[0]` is meant
        "partial"          that, and the position of the argument by which it is differentiated
    """

    __slots__ = ("__weakref__", "args", "names", "op", "value")

    def __init__(self, op: str, args: tuple[Node, ...], value: Payload) -> None:
        self.op = op
        self.args = args
        self.value = value
        #: The names that the value depends on.
        self.names: frozenset[str] = frozenset([value] if op == "name" else ()).union(*(a.names for a in args))

    # These drop zeros and ones. The parser does not use them, so a user's formula stays as written.
    def __add__(self, other: Node) -> Node:
        if self is ZERO:
            return other
        return self if other is ZERO else node("+", self, other)

    def __sub__(self, other: Node) -> Node:
        if self is ZERO:
            return -other
        return self if other is ZERO else node("-", self, other)

    def __neg__(self) -> Node:
        if self.op == "number":
            return number(-self.value)
        return self.args[0] if self.op == "neg" else node("neg", self)

    def __mul__(self, other: Node) -> Node:
        if ZERO in (self, other):
            return ZERO
        if self is ONE:
            return other
        return self if other is ONE else node("*", self, other)

    def __truediv__(self, other: Node) -> Node:
        return self if self is ZERO or other is ONE else node("/", self, other)


_known: WeakValueDictionary[tuple[object, ...], Node] = WeakValueDictionary()
_lock = RLock()


def node(op: str, *args: Node, value: Payload = None) -> Node:
    """Return the node with this operation, arguments and value. It is made only if no equal node exists."""
    key = (op, value, *map(id, args))
    with _lock:
        item = _known.get(key)
        if item is None:
            item = _known[key] = Node(op, args, value)
    return item


def number(value: float) -> Node:
    # Adding 0.0 turns −0.0 into 0.0.
    return node("number", value=float(value) + 0.0)


def name(text: str) -> Node:
    return node("name", value=text)


def output(external: External, arguments: Sequence[Node], which: Payload = None) -> Node:
    """One result of an external computation. Results for the same arguments share one solution."""
    return node("output", node("external", *arguments, value=external), value=which)


ZERO = number(0)
ONE = number(1)


def walk(roots: Iterable[Node], closed: Callable[[Node], bool] = lambda _: False) -> list[Node]:
    """List every node under `roots` once, each after its arguments. Those of a `closed` node are left out."""
    done: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        item, has_arguments_done = stack.pop()
        if has_arguments_done:
            done[item] = None
        elif item not in done:
            stack.append((item, True))
            stack.extend((arg, False) for arg in reversed(() if closed(item) else item.args))
    return list(done)


def rewrite(root: Node, rule: Callable[[Node], Node]) -> Node:
    """Apply `rule` to every node, from the leaves up."""
    new: dict[Node, Node] = {}
    for item in walk([root]):
        new[item] = rule(node(item.op, *(new[arg] for arg in item.args), value=item.value))
    return new[root]


def substitute(root: Node, replacements: Mapping[str, Node]) -> Node:
    """Return the formula with each name that is a key of `replacements` replaced by its formula."""
    if root.names.isdisjoint(replacements):
        return root
    return rewrite(root, lambda item: replacements.get(item.value, item) if item.op == "name" else item)
