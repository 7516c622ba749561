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
#: The range of a period is not sought if it has more names than this, or definitions that are nested deeper.
_MOST_NAMES = 6
_DEEPEST = 8


def shortest_period(problem: Problem, hazard: str) -> float | None:
    """Return the shortest return period in years that is asked of the variable `hazard`, or None if none is known.

    It counts the variable's `return_period`, and each `return_level` whose period is arithmetic on factors and columns.
    """
    keys = problem.variables[hazard]
    periods: list[float] = []
    with suppress(InputError):
        stated = [] if keys.return_period is None else [parse(str(keys.return_period))]
        for formula in (*stated, *_periods_of_calls(problem, hazard)):
            periods += _range_of(problem, formula, 0)
    return min((period for period in periods if period > 0), default=None)


def _periods_of_calls(problem: Problem, hazard: str) -> Iterator[Node]:
    """Yield the T of each call return_level(hazard, T), outside the scenarios."""
    for key, text in formulas_in(problem):
        if isinstance(text, str) and "return_level" in text and key[0] not in ("scenarios", "sweep"):
            calls = (item for item in walk([parse(text)]) if item.op == "call" and item.value == "return_level")
            yield from (call.args[1] for call in calls if len(call.args) == 2 and call.args[0].value == hazard)


def _range_of(problem: Problem, formula: Node, depth: int) -> list[float]:
    """Return [least, greatest] of a formula, with each name at either end of its range; or [] if that is not known."""
    names = sorted(formula.names)
    if len(names) > _MOST_NAMES or depth > _DEEPEST or any(item.op not in _ARITHMETIC for item in walk([formula])):
        return []
    values = []
    for corner in product(*(_range_of_name(problem, name, depth) for name in names)):
        by_name = dict(zip(names, map(np.float64, corner), strict=True))
        values.append(float(evaluate(formula, by_name.__getitem__)))
    return [min(values), max(values)] if values else []


def _range_of_name(problem: Problem, name: str, depth: int) -> list[float]:
    """Return [least, greatest] of a factor, a definition or a column; or [] if that is not known."""
    factor = problem.factors.get(name.partition("[")[0])
    definition = problem.define.get(name)
    values: list[float] = []
    if factor:
        for stated in [factor.value] if factor.fixed is True else [factor.value, factor.min, factor.max]:
            if isinstance(stated, dict):
                values += stated.values()
            elif stated is not None:
                values.append(stated)
    elif isinstance(definition, str | float):
        return _range_of(problem, parse(str(definition)), depth + 1)
    else:
        for axis, keys in problem.population.items():
            table = expand({axis: keys}).tables[axis]
            if name in table.columns:
                numbers = table.columns[name].numbers
                values += numbers[np.isfinite(numbers)].tolist()
    return [min(values), max(values)] if values else []
