"""A plane frame as formulas: its displacements, reactions and section forces, around one linear solution.

Members are Euler-Bernoulli beams with axial strain. Everything but the solution of K d = F is an
ordinary formula, so it is differentiated like any other.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.errors import Faults, InputError, listed, located, unknown
from calibrate.formulas.program import evaluate
from calibrate.formulas.tree import ONE, ZERO, Node, node, number, output
from calibrate.model.frames.stability import loose_parts
from calibrate.model.frames.stiffness import Stiffness
from calibrate.model.names.calls import arity
from calibrate.model.names.resolver import Resolver
from calibrate.problem.document import join_key
from calibrate.problem.frame import FREEDOMS, Frame, Load
from calibrate.problem.table import label_of

_REACTIONS = ("reaction_x", "reaction_y", "reaction_m")
_FORCES = ("axial", "shear", "moment")
n = number


def _folded(formula: Node) -> Node:
    return formula if formula.names else number(evaluate(formula))


@dataclass
class _Member:
    ends: tuple[int, int]
    length: Node
    cos: Node
    sin: Node
    axial: Node
    bending: Node
    #: The load per length at each end: along the member, and across it.
    along: tuple[Node, Node] = (ZERO, ZERO)
    across: tuple[Node, Node] = (ZERO, ZERO)

    def coefficients(self) -> list[Node]:
        c, s, turn = self.cos, self.sin, n(6) * self.bending / self.length
        sway = n(2) * turn / self.length
        pull = self.axial
        return [
            pull * c * c + sway * s * s,
            (pull - sway) * c * s,
            pull * s * s + sway * c * c,
            -(turn * s),
            turn * c,
            n(4) * self.bending,
        ]

    def equivalent_loads(self) -> list[Node]:
        (p, q), (a, b), length = self.along, self.across, self.length
        return [
            length * (n(2) * p + q) / n(6),
            length * (n(7) * a + n(3) * b) / n(20),
            length * length * (n(3) * a + n(2) * b) / n(60),
            length * (p + n(2) * q) / n(6),
            length * (n(3) * a + n(7) * b) / n(20),
            -(length * length * (n(2) * a + n(3) * b) / n(60)),
        ]

    def to_global(self, local: Sequence[Node]) -> list[Node]:
        c, s = self.cos, self.sin
        return [value for u, v, r in (local[:3], local[3:]) for value in (c * u - s * v, s * u + c * v, r)]

    def end_forces(self, d: Sequence[Node]) -> list[Node]:
        dx, dy = d[3] - d[0], d[4] - d[1]
        chord = (self.cos * dy - self.sin * dx) / self.length
        pull = self.axial * (self.cos * dx + self.sin * dy)
        first, second = (self.bending * (n(4) * a + n(2) * b - n(6) * chord) for a, b in ((d[2], d[5]), (d[5], d[2])))
        shear = (first + second) / self.length
        elastic = (-pull, shear, first, pull, -shear, second)
        return [force - load for force, load in zip(elastic, self.equivalent_loads(), strict=True)]


class _Loaded:
    """The frame under one case of loads, or all of them, as a check or a limit state sees it."""

    def __init__(self, frame: FrameFunctions, in_check: bool, case: str | None) -> None:
        self._frame, self._in_check = frame, in_check
        self.points = [[self._read(("nodes", name), value) for value in xy] for name, xy in frame.keys.nodes.items()]
        self.members: dict[str, _Member] = {}
        self.stiffnesses: dict[tuple[str, str], Node] = {}
        faults = Faults()
        for name, (i, j) in frame.ends.items():
            with faults.at():
                self._add_member(name, i, j)
        faults.raise_any()
        self.nodal = [ZERO] * frame.held.size
        for count, load in enumerate(frame.keys.loads, 1):
            with faults.at(f"frame.loads, item {count}"):
                if case in (None, load.case):
                    self._add_load(load)
        faults.raise_any()
        forces = list(self.nodal)
        for member in self.members.values():
            for freedom, force in zip(self._freedoms(member), member.to_global(member.equivalent_loads()), strict=True):
                forces[freedom] += force
        positive = dict.fromkeys(self.stiffnesses.values())
        valid = reduce(partial(node, "and"), [node(">", value, ZERO) for value in positive])
        self._arguments = [*(_folded(c) for m in self.members.values() for c in m.coefficients()), *forces, valid]

    def _read(self, key: tuple[str, ...], formula: float | str) -> Node:
        with located(join_key(("frame", *key))):
            return self._frame.resolver.number(formula, self._in_check)

    def _add_member(self, name: str, i: int, j: int) -> None:
        dx, dy = (ZERO if a is b else _folded(b - a) for a, b in zip(self.points[i], self.points[j], strict=True))
        length = _folded(node("sqrt", dx * dx + dy * dy))
        modulus, area, inertia = (
            self.stiffnesses.setdefault(
                (name, key), self._read(("members", name, key), getattr(self._frame.keys.members[name], key))
            )
            for key in "EAI"
        )
        if length is ZERO:
            raise InputError(f"{join_key(('frame', 'members', name))}: has zero length")
        self.members[name] = _Member(
            (i, j),
            length,
            _folded(dx / length),
            _folded(dy / length),
            modulus * area / length,
            modulus * inertia / length,
        )

    def _add_load(self, load: Load) -> None:
        read = partial(self._frame.resolver.number, in_check=self._in_check)
        factor = read(load.factor) if self._in_check else ONE
        if load.node is not None:
            at = 3 * self._frame.node(load.node)
            for freedom, formula in enumerate((load.fx, load.fy, load.mz)):
                self.nodal[at + freedom] += factor * read(formula or 0.0)
            return
        member = self.member(str(load.member))
        (x1, x2), (y1, y2), (n1, n2) = (
            [factor * read(end) for end in ends or (0.0, 0.0)] for ends in (load.qx, load.qy, load.qn)
        )
        c, s, (p, q), (a, b) = member.cos, member.sin, member.along, member.across
        member.along = p + c * x1 + s * y1, q + c * x2 + s * y2
        member.across = a + c * y1 - s * x1 + n1, b + c * y2 - s * x2 + n2

    @staticmethod
    def _freedoms(member: _Member) -> list[int]:
        return [3 * end + freedom for end in member.ends for freedom in range(3)]

    def member(self, name: str) -> _Member:
        if name not in self.members:
            raise InputError(unknown("member", name, self.members))
        return self.members[name]

    def displacement(self, freedom: int) -> Node:
        return ZERO if self._frame.held.flat[freedom] else output(self._frame.stiffness, self._arguments, freedom)

    def _end_forces(self, member: _Member) -> list[Node]:
        return member.end_forces([self.displacement(freedom) for freedom in self._freedoms(member)])

    def reaction(self, freedom: int) -> Node:
        total = -self.nodal[freedom]
        for member in self.members.values():
            if freedom in (freedoms := self._freedoms(member)):
                total += member.to_global(self._end_forces(member))[freedoms.index(freedom)]
        return total

    def force(self, kind: str, name: str, share: Node) -> Node:
        member = self.member(name)
        (p, q), (a, b), s, f = member.along, member.across, share * member.length, self._end_forces(member)
        if kind == "axial":
            return f[0] + s * (p + (q - p) * share / n(2))
        if kind == "shear":
            return f[1] + s * (a + (b - a) * share / n(2))
        return s * (f[1] + s * (a / n(2) + (b - a) * share / n(6))) - f[2]


class FrameFunctions:
    """Gives formulas the functions ux, uy, rz, reaction_x, reaction_y, reaction_m, axial, shear and moment."""

    def __init__(self, keys: Frame, resolver: Resolver) -> None:
        self.keys, self.resolver = keys, resolver
        self._numbers = {name: index for index, name in enumerate(keys.nodes)}
        self._loaded: dict[tuple[bool, str | None], _Loaded] = {}
        self.ends: dict[str, tuple[int, int]] = {}
        self.held, faults = np.zeros((len(keys.nodes), 3), bool), Faults()
        for name, member in keys.members.items():
            with faults.at(join_key(("frame", "members", name))):
                self.ends[name] = self.node(member.nodes[0]), self.node(member.nodes[1])
        for name, freedoms in keys.supports.items():
            with faults.at("frame.supports"):
                self.held[self.node(name)] = [freedom in freedoms for freedom in FREEDOMS]
        faults.raise_any()
        self.stiffness = Stiffness(list(self.ends.values()), self.held)
        for function in (*FREEDOMS, *_REACTIONS, *_FORCES):
            resolver.special[function] = partial(self._call, function)

    def node(self, name: str) -> int:
        if name not in self._numbers:
            raise InputError(unknown("node", name, self._numbers))
        return self._numbers[name]

    def loaded(self, in_check: bool, case: str | None = None) -> _Loaded:
        cases = [load.case for load in self.keys.loads if load.case is not None]
        if case is not None and case not in cases:
            raise InputError(unknown("load case", case, cases))
        if (in_check, case) not in self._loaded:
            self._loaded[in_check, case] = _Loaded(self, in_check, case)
        return self._loaded[in_check, case]

    def _call(self, function: str, args: Sequence[Node], resolve: Callable[[Node], Node], in_check: bool) -> Node:
        count = 2 if function in _FORCES else 1
        arity(function, args, count, count + 1)
        if any(arg.op not in ("text", "name", "number") for arg in (args[0], *args[count:])):
            raise InputError(
                f'{function}() takes the name of a node or member first, and a load case last, as in "top"'
            )
        name, loaded = label_of(args[0].value), self.loaded(in_check, *(label_of(arg.value) for arg in args[count:]))
        if function in _FORCES:
            share = resolve(args[1])
            if self.resolver.scope.only_columns(share):
                at = self.resolver.scope.values(share)
                self.resolver.scope.population.require(
                    (at >= 0) & (at <= 1), f"{function}() takes a share of the length, from 0 to 1", at
                )
            return loaded.force(function, name, share)
        if function in FREEDOMS:
            return loaded.displacement(3 * self.node(name) + FREEDOMS.index(function))
        freedom = 3 * self.node(name) + _REACTIONS.index(function)
        if not self.held.flat[freedom]:
            raise InputError(f'{function}(): no support holds node "{name}" in {FREEDOMS[freedom % 3]}')
        return loaded.reaction(freedom)

    def geometry(self, at_median: Callable[[Node], Values]) -> tuple[Array, Array]:
        """x and y by (node, design)."""
        size = self.resolver.scope.population.size
        x, y = np.array(
            [[np.broadcast_to(at_median(value), size) for value in xy] for xy in self.loaded(False).points]
        ).swapaxes(0, 1)
        return x, y

    def check(self, at_median: Callable[[Node], Values], skip: Collection[str] = ()) -> None:
        """Refuse a frame that cannot be analysed at the median point. What depends on the names `skip` is left out."""
        loaded, population, faults = self.loaded(False), self.resolver.scope.population, Faults()
        for (name, key), formula in loaded.stiffnesses.items():
            with faults.at(join_key(("frame", "members", name, key))):
                self.resolver.scope.allow(
                    formula,
                    ("variable", "design parameter", "age"),
                    "a factor stands only in checks and in a load's factor",
                )
                self.resolver.scope.require_filled(formula)
                if formula.names.isdisjoint(skip):
                    population.require((value := at_median(formula)) > 0, "a stiffness must be above 0", value)
        faults.raise_any()
        if all(value.names.isdisjoint(skip) for xy in loaded.points for value in xy):
            x, y = self.geometry(at_median)
            extent = np.ptp(x, axis=0) + np.ptp(y, axis=0)
            for name, (i, j) in self.ends.items():
                with faults.at(join_key(("frame", "members", name))):
                    population.require(np.hypot(x[j] - x[i], y[j] - y[i]) > 1e-12 * extent, "has zero length")
            for nodes, motion, designs in loose_parts(list(self.ends.values()), self.held, x, y):
                with faults.at("frame.supports"):
                    names = listed([f'"{list(self._numbers)[index]}"' for index in nodes])
                    population.require(~designs, f"the frame is a mechanism: the part with node {names} can {motion}")
        faults.raise_any()
