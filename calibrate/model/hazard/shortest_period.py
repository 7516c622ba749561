"""The shortest return period that a problem can ask of its hazard. It is needed before the population is known."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import numpy as np

from calibrate.errors import InputError
from calibrate.formulas.parser import parse
from calibrate.formulas.program import evaluate
from calibrate.formulas.tree import Node, walk
from calibrate.model.population import expand
from calibrate.model.usage import formulas_in
from calibrate.problem.schema import Problem

_ARITHMETIC = ("number", "name", "+", "-", "*", "/", "neg", "**")
_MOST_NAMES, _DEEPEST = 6, 8


def shortest_period(problem: Problem, hazard: str) -> float | None:
    """Of its `return_period`, and of each `return_level` whose period is arithmetic on factors and columns."""
    keys = problem.variables[hazard]
    periods: list[float] = []
    with suppress(InputError):
        stated = [] if keys.return_period is None else [parse(str(keys.return_period))]
        for formula in (*stated, *_periods_of_calls(problem, hazard)):
            periods += _extremes(problem, formula, 0)
    return min((period for period in periods if period > 0), default=None)


def _periods_of_calls(problem: Problem, hazard: str) -> Iterator[Node]:
    for key, text in formulas_in(problem):
        if isinstance(text, str) and "return_level" in text and key[0] not in ("scenarios", "sweep"):
            calls = (item for item in walk([parse(text)]) if item.op == "call" and item.value == "return_level")
            yield from (call.args[1] for call in calls if len(call.args) == 2 and call.args[0].value == hazard)


def _extremes(problem: Problem, formula: Node, depth: int) -> list[float]:
    """Its least and its greatest value, with each name at its ends. Empty where that is not known."""
    names = sorted(formula.names)
    if len(names) > _MOST_NAMES or depth > _DEEPEST or any(item.op not in _ARITHMETIC for item in walk([formula])):
        return []
    corners = product(*(_extremes_of_name(problem, name, depth) for name in names))
    values = [
        float(evaluate(formula, dict(zip(names, map(np.float64, each), strict=True)).__getitem__)) for each in corners
    ]
    return [min(values), max(values)] if values else []


def _extremes_of_name(problem: Problem, name: str, depth: int) -> list[float]:
    if factor := problem.factors.get(name.partition("[")[0]):
        stated = [factor.value] if factor.fixed is True else [factor.value, factor.min, factor.max]
        values = [
            value
            for each in stated
            if each is not None
            for value in (each.values() if isinstance(each, dict) else [each])
        ]
    elif isinstance(body := problem.define.get(name), str | float):
        return _extremes(problem, parse(str(body)), depth + 1)
    else:
        tables = (expand({axis: keys}).tables[axis] for axis, keys in problem.population.items())
        columns = (table.columns[name].numbers for table in tables if name in table.columns)
        values = [value for column in columns for value in column[np.isfinite(column)].tolist()]
    return [min(values), max(values)] if values else []
