"""A formula as a limit state for the reliability methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

from calibrate.arrays import Array, Values
from calibrate.errors import Faults
from calibrate.formulas.derivatives import derivative
from calibrate.formulas.program import Bound, Program
from calibrate.formulas.structure import domain_edges, smooth_pieces
from calibrate.formulas.tree import ZERO, Node, name
from calibrate.model.names.resolver import Resolver
from calibrate.problem.document import join_key
from calibrate.problem.function import Function


def read_limit_states(texts: Mapping[str, float | str | Function], resolver: Resolver) -> dict[str, Node]:
    """Return each limit state g as a tree, by name. Failure is g ≤ 0."""
    formulas = {}
    faults = Faults()
    for key, text in texts.items():
        with faults.at(join_key(("limit_states", key))):
            formula = formulas[key] = resolver.number(text)
            resolver.scope.allow(
                formula, ("variable", "design parameter", "age"), "factors stand in checks and constraints only"
            )
            resolver.scope.require_filled(formula)
    faults.raise_any()
    return formulas


class Compiled:
    """The programs of one limit state, which serve every block of designs.

    `variables` are the programs' inputs, in order, and `uses` has the positions of those that the formula names.
    `parameter` is the name of the size z.
    """

    def __init__(self, formula: Node, variables: Sequence[str], parameter: str | None) -> None:
        self.formula = formula
        self.variables = variables
        self.parameter = parameter
        self.uses = [index for index, variable in enumerate(variables) if variable in formula.names]

    @cached_property
    def value(self) -> Program:
        return Program([self.formula], self.variables)

    @cached_property
    def gradient(self) -> Program:
        """The program that gives g, then ∂g/∂x for each variable, then ∂g/∂(ln z)."""
        by_size = name(self.parameter) * derivative(self.formula, self.parameter) if self.parameter else ZERO
        return Program([self.formula, *(derivative(self.formula, x) for x in self.variables), by_size], self.variables)

    @cached_property
    def pieces(self) -> list[list[Compiled]] | None:
        """The formula's `smooth_pieces`, each compiled."""
        pieces = smooth_pieces(self.formula, self.variables)
        if pieces is None:
            return None
        return self._compiled(pieces)

    @cached_property
    def edges(self) -> list[list[Compiled]]:
        """The formula's `domain_edges`, each compiled."""
        return self._compiled(domain_edges(self.formula, self.variables))

    def _compiled(self, pieces: list[list[Node]]) -> list[list[Compiled]]:
        return [[Compiled(formula, self.variables, self.parameter) for formula in piece] for piece in pieces]


class FormulaState:
    """A limit state for some designs, as a function of x, which has one entry for each variable.

    `bind` gives a program the values of those designs. So what depends on the design alone is computed once, when it is
    first needed.
    """

    def __init__(self, compiled: Compiled, bind: Callable[[Program], Bound]) -> None:
        self._compiled = compiled
        self._bind = bind
        self._bound: dict[Program, Bound] = {}
        self.uses = compiled.uses

    def _bound_program(self, program: Program) -> Bound:
        if program not in self._bound:
            self._bound[program] = self._bind(program)
        return self._bound[program]

    def take(self, rows: Array | slice) -> FormulaState:
        return FormulaState(self._compiled, lambda program: self._bound_program(program).take(rows))

    def value(self, x: Sequence[Values]) -> Values:
        return self._bound_program(self._compiled.value)(x)[0]

    def around(self, x: Sequence[Values]) -> Callable[[Mapping[int, Values]], Values]:
        """Return g as a function of the variables that differ from `x`, which it takes by position."""
        outputs = self._bound_program(self._compiled.value).around(x)
        return lambda changed: outputs(changed)[0]

    def gradient(self, x: Sequence[Values]) -> Sequence[Values]:
        return self._bound_program(self._compiled.gradient)(x)

    def pieces(self) -> list[list[FormulaState]] | None:
        pieces = self._compiled.pieces
        return None if pieces is None else self._states(pieces)

    def edges(self) -> list[list[FormulaState]]:
        return self._states(self._compiled.edges)

    def _states(self, pieces: list[list[Compiled]]) -> list[list[FormulaState]]:
        return [[FormulaState(part, self._bound_program) for part in piece] for piece in pieces]
