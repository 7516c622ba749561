"""A plane frame as formulas: its displacements, reactions and section forces, around one linear solution.

Members are Euler-Bernoulli beams with axial strain. Everything but the solution of K d = F is an
ordinary formula, so it is differentiated like any other.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import partial, reduce

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.errors import Faults, InputError, listed, located, unknown
from calibrate.formulas.program import evaluate
from calibrate.formulas.tree import ONE, ZERO, Node, node, number, output
from calibrate.model.frames.member import Member
from calibrate.model.frames.stability import loose_parts
from calibrate.model.frames.stiffness import Stiffness
from calibrate.model.names.calls import arity
from calibrate.model.names.resolver import Resolver
from calibrate.problem.document import join_key
from calibrate.problem.frame import FREEDOMS, Frame, Load
from calibrate.problem.table import label_of

_REACTIONS = ("reaction_x", "reaction_y", "reaction_m")
_FORCES = ("axial", "shear", "moment")


def _simplified(formula: Node) -> Node:
    """Return the formula, or its value if it has no names."""
    return formula if formula.names else number(evaluate(formula))


class _LoadedFrame:
    """The frame under one case of loads, or under all if `case` is None. The loads carry their factors `in_check`."""

    def __init__(self, frame: FrameFunctions, in_check: bool, case: str | None) -> None:
        self._frame = frame
        self._in_check = in_check
        #: x and y of each node.
        self.points = [[self._read(("nodes", name), value) for value in xy] for name, xy in frame.keys.nodes.items()]
        self.members: dict[str, Member] = {}
        #: By the member's name and "E", "A" or "I".
        self.stiffnesses: dict[tuple[str, str], Node] = {}
        faults = Faults()
        for name, (i, j) in frame.ends.items():
            with faults.at():
                self._add_member(name, i, j)
        faults.raise_any()
        #: The loads on the nodes, by degree of freedom.
        self.nodal = [ZERO] * frame.held.size
        for count, load in enumerate(frame.keys.loads, 1):
            with faults.at(f"frame.loads, item {count}"):
                if case in (None, load.case):
                    self._add_load(load)
        faults.raise_any()
        self._arguments = self._arguments_of_stiffness()

    def _arguments_of_stiffness(self) -> list[Node]:
        """Return what `Stiffness` takes: the members' coefficients, the forces, and whether E, A and I are above 0."""
        forces = list(self.nodal)
        for member in self.members.values():
            for freedom, force in zip(member.freedoms, member.to_global(member.equivalent_loads()), strict=True):
                forces[freedom] += force
        are_positive = [node(">", value, ZERO) for value in dict.fromkeys(self.stiffnesses.values())]
        is_valid = reduce(partial(node, "and"), are_positive)
        coefficients = [_simplified(value) for member in self.members.values() for value in member.coefficients()]
        return [*coefficients, *forces, is_valid]

    def _read(self, key: tuple[str, ...], formula: float | str) -> Node:
        with located(join_key(("frame", *key))):
            return self._frame.resolver.number(formula, self._in_check)

    def _add_member(self, name: str, i: int, j: int) -> None:
        """Add the member from node number `i` to node number `j`."""
        dx, dy = (ZERO if a is b else _simplified(b - a) for a, b in zip(self.points[i], self.points[j], strict=True))
        length = _simplified(node("sqrt", dx * dx + dy * dy))
        for key in "EAI":
            formula = getattr(self._frame.keys.members[name], key)
            self.stiffnesses[name, key] = self._read(("members", name, key), formula)
        modulus, area, inertia = (self.stiffnesses[name, key] for key in "EAI")
        if length is ZERO:
            raise InputError(f"{join_key(('frame', 'members', name))}: has zero length")
        self.members[name] = Member(
            ends=(i, j),
            length=length,
            cos=_simplified(dx / length),
            sin=_simplified(dy / length),
            axial=modulus * area / length,
            bending=modulus * inertia / length,
        )

    def _add_load(self, load: Load) -> None:
        """Add a load to its node, or to its member in that member's own axes."""
        read = partial(self._frame.resolver.number, in_check=self._in_check)
        factor = read(load.factor) if self._in_check else ONE
        if load.node is not None:
            first_freedom = 3 * self._frame.node(load.node)
            for freedom, formula in enumerate((load.fx, load.fy, load.mz)):
                self.nodal[first_freedom + freedom] += factor * read(formula or 0.0)
            return
        member = self.member(str(load.member))

        def at_ends(ends: Sequence[float | str] | None) -> list[Node]:
            return [factor * read(end) for end in ends or (0.0, 0.0)]

        # qx and qy are in the global axes, and qn is normal to the member.
        qx1, qx2 = at_ends(load.qx)
        qy1, qy2 = at_ends(load.qy)
        qn1, qn2 = at_ends(load.qn)
        member.along = (
            member.along[0] + member.cos * qx1 + member.sin * qy1,
            member.along[1] + member.cos * qx2 + member.sin * qy2,
        )
        member.across = (
            member.across[0] + member.cos * qy1 - member.sin * qx1 + qn1,
            member.across[1] + member.cos * qy2 - member.sin * qx2 + qn2,
        )

    def member(self, name: str) -> Member:
        if name not in self.members:
            raise InputError(unknown("member", name, self.members))
        return self.members[name]

    def displacement(self, freedom: int) -> Node:
        return ZERO if self._frame.held.flat[freedom] else output(self._frame.stiffness, self._arguments, freedom)

    def _end_displacements(self, member: Member) -> list[Node]:
        return [self.displacement(freedom) for freedom in member.freedoms]

    def reaction(self, freedom: int) -> Node:
        """Return the reaction in a held degree of freedom: the sum of the members' end forces, less the nodal load."""
        total = -self.nodal[freedom]
        for member in self.members.values():
            if freedom in member.freedoms:
                forces = member.to_global(member.end_forces(self._end_displacements(member)))
                total += forces[member.freedoms.index(freedom)]
        return total

    def force(self, kind: str, name: str, share: Node) -> Node:
        member = self.member(name)
        return member.section_force(kind, share, self._end_displacements(member))


class FrameFunctions:
    """Gives formulas the functions ux, uy, rz, reaction_x, reaction_y, reaction_m, axial, shear and moment."""

    def __init__(self, keys: Frame, resolver: Resolver) -> None:
        self.keys = keys
        self.resolver = resolver
        self._numbers = {name: index for index, name in enumerate(keys.nodes)}
        self._loaded: dict[tuple[bool, str | None], _LoadedFrame] = {}
        self.ends: dict[str, tuple[int, int]] = {}
        #: Whether a support holds each degree of freedom, of shape (nodes, 3).
        self.held = np.zeros((len(keys.nodes), 3), bool)
        faults = Faults()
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
        """Return the number of the node with this name."""
        if name not in self._numbers:
            raise InputError(unknown("node", name, self._numbers))
        return self._numbers[name]

    def loaded(self, in_check: bool, case: str | None = None) -> _LoadedFrame:
        cases = [load.case for load in self.keys.loads if load.case is not None]
        if case is not None and case not in cases:
            raise InputError(unknown("load case", case, cases))
        if (in_check, case) not in self._loaded:
            self._loaded[in_check, case] = _LoadedFrame(self, in_check, case)
        return self._loaded[in_check, case]

    def _call(self, function: str, args: Sequence[Node], resolve: Callable[[Node], Node], in_check: bool) -> Node:
        """Return the tree of a call such as ux(node) or moment(member, share).

        A load case may follow those arguments.
        """
        count = 2 if function in _FORCES else 1
        arity(function, args, count, count + 1)
        if any(arg.op not in ("text", "name", "number") for arg in (args[0], *args[count:])):
            raise InputError(
                f'{function}() takes the name of a node or member first, and a load case last, as in "top"'
            )
        name = label_of(args[0].value)
        case = label_of(args[count].value) if len(args) > count else None
        loaded = self.loaded(in_check, case)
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
        """Return x and y of the nodes at the median point, each of shape (nodes, designs)."""
        size = self.resolver.scope.population.size
        points = self.loaded(in_check=False).points
        x = np.array([np.broadcast_to(at_median(x), size) for x, _ in points])
        y = np.array([np.broadcast_to(at_median(y), size) for _, y in points])
        return x, y

    def check(self, at_median: Callable[[Node], Values], skip: Collection[str] = ()) -> None:
        """Refuse a frame that cannot be analysed at the median point. What depends on the names `skip` is left out."""
        loaded = self.loaded(in_check=False)
        population = self.resolver.scope.population
        faults = Faults()
        for (name, key), formula in loaded.stiffnesses.items():
            with faults.at(join_key(("frame", "members", name, key))):
                self.resolver.scope.allow(
                    formula,
                    ("variable", "design parameter", "age"),
                    "a factor stands only in checks and in a load's factor",
                )
                self.resolver.scope.require_filled(formula)
                if formula.names.isdisjoint(skip):
                    value = at_median(formula)
                    population.require(value > 0, "a stiffness must be above 0", value)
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
