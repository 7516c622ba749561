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


class Solution(Protocol):
    """The results of an external computation for a block of points."""

    def output(self, which: Any) -> Values: ...

    def partial(self, which: Any, argument: int) -> Values: ...


class External(Protocol):
    """A computation that is no formula: a frame analysis, a root, a Python function, or a surrogate.

    It may list in `linear_arguments` those in which its outputs are linear. A surrogate has `ranges`, the low and the
    high end between which it knows each argument.
    """

    def solve(self, arguments: Sequence[Values], differentiate: bool) -> Solution: ...


class Node:
    """An operation on other nodes. Build one with `node`."""

    __slots__ = ("__weakref__", "args", "names", "op", "value")

    def __init__(self, op: str, args: tuple[Node, ...], value: Any) -> None:
        self.op, self.args, self.value = op, args, value
        #: The names that the value depends on.
        self.names: frozenset[str] = frozenset([value] if op == "name" else ()).union(*(a.names for a in args))

    # These drop zeros and ones. The parser does not use them, so a user's formula stays as written.
    def __add__(self, other: Node) -> Node:
        return other if self is ZERO else self if other is ZERO else node("+", self, other)

    def __sub__(self, other: Node) -> Node:
        return -other if self is ZERO else self if other is ZERO else node("-", self, other)

    def __neg__(self) -> Node:
        if self.op == "number":
            return number(-self.value)
        return self.args[0] if self.op == "neg" else node("neg", self)

    def __mul__(self, other: Node) -> Node:
        if ZERO in (self, other):
            return ZERO
        return other if self is ONE else self if other is ONE else node("*", self, other)

    def __truediv__(self, other: Node) -> Node:
        return self if self is ZERO or other is ONE else node("/", self, other)


_known: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()
_lock = RLock()


def node(op: str, *args: Node, value: Any = None) -> Node:
    key = (op, value, *map(id, args))
    with _lock:
        item = _known.get(key)
        if item is None:
            item = _known[key] = Node(op, args, value)
    return item


def number(value: float) -> Node:
    return node("number", value=float(value) + 0.0)


def name(text: str) -> Node:
    return node("name", value=text)


def output(external: External, arguments: Sequence[Node], which: Any = None) -> Node:
    """One result of an external computation. Results for the same arguments share one solution."""
    return node("output", node("external", *arguments, value=external), value=which)


ZERO, ONE = number(0), number(1)


def walk(roots: Iterable[Node], closed: Callable[[Node], bool] = lambda _: False) -> list[Node]:
    """Every node once, each after its arguments. The arguments of a `closed` node are left out."""
    done: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        item, ready = stack.pop()
        if ready:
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
    if root.names.isdisjoint(replacements):
        return root
    return rewrite(root, lambda item: replacements.get(item.value, item) if item.op == "name" else item)
