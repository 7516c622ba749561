"""Columns of a sheet as trees, so that one description gives both the cell formulas and their values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from calibrate.arrays import Array, Values, compact
from calibrate.files.tables.grid import letters
from calibrate.files.xlsx.limits import LONGEST_FORMULA, MOST_ARGUMENTS, MOST_COLUMNS, formula_fault
from calibrate.findings.what_if.records import FIRST_DESIGN_ROW, ROW
from calibrate.formulas.functions import FUNCTIONS
from calibrate.formulas.interpolation import segments, table_parts
from calibrate.formulas.program import Program, evaluate
from calibrate.formulas.tree import Node, name, node, number, output, rewrite, walk

#: How tightly each operator binds. A number, a cell or a call binds tightest.
_TIGHTEST = 5
_PRECEDENCE = {"+": 2, "-": 2, "*": 3, "/": 3, "**": 4, "<": 1, "<=": 1, ">": 1, ">=": 1, "==": 1, "!=": 1}
_SPELLING = {"**": "^", "==": "=", "!=": "<>", "where": "IF"}
#: The cell formulas of the operations that are no functions of the user's formulas.
_TEMPLATES = {
    # A spreadsheet has no digamma function. This central difference gives it to about 1e-9.
    "digamma": "(LN(_xlfn.GAMMA(({0})+1E-5)/_xlfn.GAMMA(({0})-1E-5))/2E-5)",
    "neg": "(0-({0}))",
    "chain": "IF({1}=0,0,({0})*({1}))",
    "output": "{0}",
}


class NotForCellsError(Exception):
    """A formula that a spreadsheet cannot hold. Its text ends the sentence "…, as"."""


@dataclass(frozen=True, eq=False)
class CellFunction:
    """A spreadsheet function that the user's formulas do not have, such as INDEX.

    `template` is its text, with {0} for the argument, and `values` computes it with NumPy. In a tree it is an external
    call, so it has the methods `solve`, `output` and `partial` that such a call needs.
    """

    template: str
    values: Callable[..., Values]
    result: Values = None

    def __call__(self, *arguments: Node) -> Node:
        return output(self, arguments)

    def solve(self, arguments: Sequence[Values], differentiate: bool) -> CellFunction:
        return CellFunction(self.template, self.values, self.values(*arguments))

    def output(self, which: None) -> Values:
        return self.result

    def partial(self, which: None, argument: int) -> Values:
        raise NotImplementedError("a cell function is never differentiated")


def lookup(cells: str, position: Node, choices: Iterable[Node]) -> Node:
    """Return the choice at a position counted from 1, as INDEX does. `cells` is the range of the choices."""

    def chosen(at: Values, *values: Values) -> Values:
        at, *arrays = np.broadcast_arrays(at, *values)
        return np.take_along_axis(np.array(arrays), at.astype(int)[None] - 1, 0)[0]

    return CellFunction(f"INDEX({cells},{{0}})", chosen)(position, *choices)


def clipped(value: Node, low: float, high: float) -> Node:
    return node("max", number(low), node("min", number(high), value))


def _nested(function: str, arguments: list[str]) -> str:
    """Return the text of MIN or MAX. It is nested if it has more arguments than a spreadsheet takes."""
    while len(arguments) > MOST_ARGUMENTS:
        arguments = [f"{function}({','.join(arguments[:MOST_ARGUMENTS])})", *arguments[MOST_ARGUMENTS:]]
    return f"{function}({','.join(arguments)})"


def _interpolated(arguments: list[str]) -> str:
    """Return the text of a linear interpolation in a table.

    It is the table's first value, plus the part of each segment's rise that lies below the position.
    """
    x, knots, values = table_parts([f"({text})" for text in arguments])
    rises = (f"({y2}-{y1})*(MEDIAN({x},{x1},{x2})-{x1})/({x2}-{x1})" for x1, x2, y1, y2 in segments(knots, values))
    return f"({'+'.join([values[0], *rises])})"


def _may_be_zero_to_the_zero(power: Node) -> bool:
    return all(arg.op != "number" or arg.value == 0 for arg in power.args)


def _fails_in_cells(formula: Node, column: Callable[[str], Values]) -> Values:
    """The designs in which a spreadsheet gives an error for the formula.

    NumPy carries on with ∞ and NaN, so that min(1, x/0) is 1. A spreadsheet stops at the first step that is not
    finite, unless that step lies in a branch of IF that is not taken.
    """
    # A call of a `CellFunction` is no array. The node of its output has the values.
    steps = [item for item in walk([formula]) if item.op != "external"]
    values = dict(zip(steps, Program(steps).bind(column)(), strict=True))
    fails: dict[Node, Values] = {}
    for item in walk([formula]):
        of_arguments = [fails[arg] for arg in item.args]
        if item.op == "where":
            condition, if_true, if_false = of_arguments
            of_arguments = [condition, np.where(values[item.args[0]], if_true, if_false)]
        elif item.op == "chain":
            outer, inner = of_arguments
            of_arguments = [inner, outer & (values[item.args[1]] != 0)]
        fails[item] = reduce(np.logical_or, of_arguments, ~np.isfinite(values.get(item, 0.0)))
    return fails[formula]


def _printed_number(value: float) -> str:
    text = repr(value).removesuffix(".0").upper() if np.isfinite(value) else "NA()"
    return f"({text})" if value < 0 else text


def _printed_operator(item: Node, operands: Sequence[tuple[str, int]]) -> tuple[str, int]:
    """Return the text and the precedence of a binary operation, from those of its two operands."""
    precedence = _PRECEDENCE[item.op]
    (left, left_precedence), (right, right_precedence) = operands
    exponent = right
    # At equal precedence the right operand needs brackets, as in a-(b-c). The base of a power gets them too.
    if left_precedence < precedence or (left_precedence == precedence and item.op == "**"):
        left = f"({left})"
    if right_precedence <= precedence:
        right = f"({right})"
    text = left + _SPELLING.get(item.op, item.op) + right
    if item.op == "**" and _may_be_zero_to_the_zero(item):
        # 0^0 is 1 in a formula of the problem, and an error in Excel.
        return f"IF({exponent}=0,1,{text})", _TIGHTEST
    return text, precedence


def _printed_call(item: Node, arguments: list[str]) -> str:
    """Return the text of a function's call, from the texts of its arguments."""
    if item.op == "external":
        if not isinstance(item.value, CellFunction):
            raise NotForCellsError("a formula calls something that a spreadsheet does not have")
        return item.value.template.format(*arguments)
    if item.op in ("min", "max"):
        return _nested(item.op.upper(), arguments)
    if item.op == "interp":
        return _interpolated(arguments)
    if item.op in FUNCTIONS:
        return FUNCTIONS[item.op].cell.format(*arguments)
    if item.op in _TEMPLATES:
        return _TEMPLATES[item.op].format(*arguments)
    return f"{_SPELLING.get(item.op, item.op.upper())}({','.join(arguments)})"


def printed(formula: Node, cells: Mapping[str, str]) -> str:
    """Return a formula as the text of a cell, without the "=". `cells` has the reference for each of its names."""
    # The text and the precedence of each node. `walk` gives a node after its arguments.
    done: dict[Node, tuple[str, int]] = {}
    for item in walk([formula]):
        precedence = _TIGHTEST
        if item.op == "number":
            text = _printed_number(item.value)
        elif item.op == "name":
            text = cells[item.value]
        elif item.op in _PRECEDENCE:
            text, precedence = _printed_operator(item, [done[arg] for arg in item.args])
        else:
            text = _printed_call(item, [done[arg][0] for arg in item.args])
        # A part that is used twice is printed twice, so the text could grow without bound.
        if len(text) > LONGEST_FORMULA:
            raise NotForCellsError(f"a formula would {formula_fault(text)}")
        done[item] = text, precedence
    return done[formula][0]


@dataclass(frozen=True)
class LiveColumn:
    """A column of a `LiveTable`."""

    title: str
    number_format: str
    #: Fixed values, or else a formula with its text and the value that stands in for an error.
    values: Array | None = None
    formula: Node | None = None
    text: str = ""
    on_error: float = 0.0


class LiveTable:
    """The columns of the designs' sheet, which has a row for each of `size` designs.

    Each typed factor and each column is a name in the formulas of later columns, and `cells` has the reference for each
    name. A column's name is "@" and its number. A live column has a formula, and follows the typed factors. A fixed
    column does not.
    """

    def __init__(self, size: int, cells: dict[str, str], first_column: int) -> None:
        self.size = size
        self.cells = cells
        self._first = first_column
        self.columns: dict[str, LiveColumn] = {}
        self._constants: dict[Node, Node] = {}

    def _add(self, column: LiveColumn) -> Node:
        if self._first + len(self.columns) >= MOST_COLUMNS:
            raise NotForCellsError(f"it would need more than the {MOST_COLUMNS:,} columns of a spreadsheet")
        key = f"@{len(self.columns)}"
        self.cells[key] = f"{letters(self._first + len(self.columns))}{ROW}"
        self.columns[key] = column
        return name(key)

    def position(self, column: Node) -> int:
        """Return the place of a column in the sheet, counted from 0."""
        return self._first + int(column.value.removeprefix("@"))

    def fixed(self, title: str, values: Values, number_format: str = "General", always: bool = False) -> Node:
        """Add a column of fixed values, and return its name.

        If all designs share one value, that number is returned and no column is added, unless `always` is set.
        """
        if not always:
            shared = compact(values)
            if np.ndim(shared) == 0:
                return number(shared)
        return self._add(LiveColumn(title, number_format, np.broadcast_to(values, self.size)))

    def live(self, title: str, formula: Node, number_format: str = "0.000", on_error: float | None = None) -> Node:
        """Add a column with a formula, and return its name. `on_error` is shown where the formula gives an error."""
        text = printed(formula, self.cells)
        text = text if on_error is None else f"IFERROR({text},{on_error:g})"
        if fault := formula_fault(text.replace(ROW, str(FIRST_DESIGN_ROW + self.size))):
            raise NotForCellsError(f"a formula would {fault}")
        return self._add(LiveColumn(title, number_format, None, formula, text, on_error or 0.0))

    def with_constants(self, formula: Node, column: Callable[[str], Values], live: set[str]) -> Node:
        """Return the formula with each largest part that has no `live` name replaced by a column of fixed values.

        `column` gives the values of the other names.
        """

        def constant(item: Node) -> Node:
            if item not in self._constants:
                values = evaluate(item, column)
                cells = self.fixed(f"Constant {len(self.columns)}", np.asarray(values, float))
                self._constants[item] = node("!=", cells, number(0)) if np.asarray(values).dtype == bool else cells
            return self._constants[item]

        def rule(item: Node) -> Node:
            if item.names.isdisjoint(live):
                return item
            arguments = [constant(arg) if arg.names.isdisjoint(live) else arg for arg in item.args]
            return node(item.op, *arguments, value=item.value)

        return constant(formula) if formula.names.isdisjoint(live) else rewrite(formula, rule)

    def require_same_in_cells(self, typed: Mapping[str, float]) -> None:
        """Refuse the formulas if, with these factors, a spreadsheet would give an error where they have a value."""
        values = self.values(typed)
        for key, column in self.columns.items():
            if column.formula is None:
                continue
            fails = _fails_in_cells(column.formula, values.__getitem__)
            if np.any(fails & (values[key] != column.on_error)):
                raise NotForCellsError("a check has a step that is not finite, such as a division by zero")

    def values(self, typed: Mapping[str, float]) -> dict[str, Array]:
        """Return what each column shows with these typed factors, by its name."""
        by_name: dict[str, Values] = dict(typed)
        for key, column in self.columns.items():
            values: Values = column.values
            if column.formula is not None:
                values = evaluate(column.formula, by_name.__getitem__)
                values = np.where(np.isfinite(values), values, column.on_error)
            by_name[key] = np.broadcast_to(values, self.size)
        return by_name
