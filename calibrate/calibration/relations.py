"""`calibration.constraints` as formulas of the free factors, the mean β, the material and the quantities."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calibrate.errors import Faults, InputError, listed
from calibrate.formulas.parser import names_in
from calibrate.formulas.tree import Node, name, node, number, substitute
from calibrate.model.model import Model
from calibrate.model.quantities import RELATIVE_MATERIAL, figure_names, require_material

#: A strict `<` or `>` keeps its sides this far apart, which is more than any solver's tolerance.
_STRICTLY = 5e-6
_MOST_COPIES = 500


@dataclass(frozen=True)
class Relation:
    """It holds where `margin` is ≥ 0, or is 0 if it is an equation."""

    text: str
    margin: Node
    equation: bool


def figure_name(figure: str, problem: int) -> str:
    """The name under which a margin has a figure of one of several problems. No formula can spell it."""
    return f"{figure} #{problem}"


def _margins(condition: Node) -> list[tuple[Node, bool]]:
    """Each with whether it is an equation."""
    left, right = condition.args
    if condition.op == "and":
        return _margins(left) + _margins(right)
    if condition.op == "or":
        sides = [[-node("abs", m) if equation else m for m, equation in _margins(side)] for side in (left, right)]
        return [(node("max", *(node("min", *side) for side in sides)), False)]
    if condition.op == "!=":
        raise InputError("must use <=, >= or ==")
    margin = right - left if "<" in condition.op else left - right
    return [(margin - number(_STRICTLY) if condition.op in ("<", ">") else margin, condition.op == "==")]


def relations_of(model: Model, free: Mapping[str, str] | None = None, problem: int = 0) -> list[Relation]:
    """A factor named without its label, or a column, gives one relation for each value that designs have.

    `free` has the name of the model's variable for each free factor and label. Without it, every one is a variable.
    """
    table, faults, relations = model.factors, Faults(), []
    free = {text: text for text in table.names} if free is None else free
    # A name of the user's own prevails.
    offered = [figure for figure in figure_names(model.problem) if figure.isidentifier()]
    figures = {figure: name(figure_name(figure, problem)) for figure in offered if figure not in model.scope.kinds}
    of_figures = {item.value for item in figures.values()}
    for text in model.problem.calibration.constraints:
        with faults.at(f'calibration.constraints, "{text[:60]}"'):
            if RELATIVE_MATERIAL in names_in(text).difference(offered, model.scope.kinds):
                require_material(model.problem)
            condition = model.resolver.condition(text, names=figures)
            model.scope.allow(condition, ("factor",), f"a constraint relates factors, {listed(offered, 8)}")
            model.scope.require_filled(condition)
            if model.scope.has_sized_column(condition):
                raise InputError("uses a statistic that follows the size, which the factors change")
            if condition.names.isdisjoint([*table.index, *of_figures]):
                raise InputError(f"names no factor, nor {' or '.join(offered)}")
            for replacements in _copies(model, sorted(condition.names - of_figures), free):
                relations += [
                    Relation(text, substitute(margin, replacements), equation)
                    for margin, equation in _margins(condition)
                ]
    faults.raise_any()
    return [relation for relation in relations if not _is_identity(relation.margin)]


def _is_identity(margin: Node) -> bool:
    """As where two labels that must be equal are in one group. A solver cannot take such an equation."""
    return margin.op == "-" and margin.args[0] is margin.args[1]


def _copies(model: Model, names: list[str], free: Mapping[str, str]) -> list[dict[str, Node]]:
    """What the names stand for, in each distinct way that the designs have."""
    table = model.factors
    if not names:
        return [{}]
    by_design = [np.atleast_1d(table.index[n] if n in table.index else model.scope.column(n)) for n in names]
    distinct = np.unique(np.array(np.broadcast_arrays(*by_design), float), axis=1).T
    if len(distinct) > _MOST_COPIES:
        raise InputError(f"differs by design in more than {_MOST_COPIES} ways")

    def meaning(text: str, value: float) -> Node:
        if text not in table.index:
            return number(value)
        factor = table.entries[int(value)]
        return name(free[factor.name]) if factor.name in free else number(factor.value)

    return [{text: meaning(text, value) for text, value in zip(names, values, strict=True)} for values in distinct]
