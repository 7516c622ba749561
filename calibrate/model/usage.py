"""Which of its names a problem uses, read from its text. What only an unused definition mentions is not used."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from calibrate.formulas.parser import names_in
from calibrate.problem.document import Key
from calibrate.problem.function import Function
from calibrate.problem.meeting import PIN
from calibrate.problem.schema import Problem
from calibrate.problem.values import Section

#: Keys whose text is no formula.
_PROSE = ("title", "description", "source", "unit", "dist", "use", "choose", "data", "curves", "measure")
#: Sections in which every key is a name of the user's.
_BY_NAME = (
    *("define", "limit_states", "checks", "variables", "factors", "scenarios", "targets", "given", "evidence"),
    *("parameters", "quantities", "failure_cost", "fatalities"),
)
#: The keys of a target that may use the size.
_COSTS = {"cost", "failure_cost", "fatalities"}
#: Sections that mention a name without making use of it.
_NO_USE = (
    "population",
    "correlation",
    "normal_correlation",
    "library",
    "libraries",
    "robust",
    "reliability",
    "uncertainty",
    "models",
    "meeting",
)


def formulas_in(value: Any, key: Key = ()) -> Iterator[tuple[Key, str | Function]]:
    """Every text that may be a formula, and every Python function, with its key. A pin is another problem."""
    if isinstance(value, Section | Mapping):
        if len(key) == 2 and key[0] == "scenarios" and PIN in dict(value):
            return
        by_name = bool(key) and key[-1] in _BY_NAME
        for name, inner in dict(value).items():
            # The parameter and the keys of a catalogue name its own columns only.
            is_catalogue = not by_name and "design" in key and name in ("parameter", "sizes")
            is_choice = key[-1:] == ("calibration",) and name in ("material", "limit_states")
            if (by_name or name not in _PROSE) and (key or name not in _NO_USE) and not (is_catalogue or is_choice):
                yield from formulas_in(inner, (*key, name))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from formulas_in(item, key)
    elif isinstance(value, str | Function):
        yield key, value
    elif callable(value):
        yield key, Function(value)


def _mentioned(formula: str | Function) -> set[str]:
    if isinstance(formula, Function):
        return set(formula.arguments)
    # phi[steel] is a use of phi.
    names = names_in(formula, calls_too=True)
    return names | {name.partition("[")[0] for name in names}


def own_names(problem: Problem) -> set[str]:
    """The names that the problem itself gives a meaning. They prevail over the headers of its tables."""
    names = {*problem.variables, *problem.factors, *(_name_and_parameters(key)[0] for key in problem.define)}
    names.update(problem.parameters, problem.models)
    if problem.reliability.age:
        names.add(problem.reliability.age)
    return names


def used_names(problem: Problem) -> set[str]:
    """The names that the checks, limit states, targets and so on lead to, in the problem or in a scenario of it."""
    waiting = {name for name, keys in problem.variables.items() if keys.alpha is not None}
    behind: dict[str, set[str]] = {}
    for key, formula in formulas_in(problem):
        key = key[2:] if key[0] == "scenarios" else key
        if len(key) > 1 and key[0] in ("define", "variables"):
            name, parameters = _name_and_parameters(key[1])
            behind.setdefault(name, set()).update(_mentioned(formula).difference(parameters))
        else:
            waiting |= _mentioned(formula)
    return _reached(waiting, behind)


def names_beside_the_size(problem: Problem, in_statistics_too: bool = False) -> set[str]:
    """The names that stand where a section's property may: in checks, limit states and so on, or their definitions.

    `in_statistics_too` adds those of the variables and of `[report]`.
    """
    sections = ["limit_states", "evidence", "frame", "quantities"]
    if in_statistics_too:
        sections += ["variables", "report"]
    waiting: set[str] = set()
    behind: dict[str, set[str]] = {}
    for key, formula in formulas_in(problem):
        if key[0] == "define":
            name, parameters = _name_and_parameters(key[1])
            behind[name] = _mentioned(formula).difference(parameters)
        elif key[0] in sections or "checks" in key or not _COSTS.isdisjoint(key[2:]):
            waiting |= _mentioned(formula) if key[0] not in ("scenarios", "sweep") else set()
    return _reached(waiting, behind)


def keys_that_use(problem: Problem, name: str) -> list[Key]:
    """Of the formulas that use a name, themselves or through definitions. Scenarios are left out."""
    formulas = [(key, formula) for key, formula in formulas_in(problem) if key[0] not in ("scenarios", "sweep")]
    behind: dict[str, set[str]] = {}
    for key, formula in formulas:
        if key[0] == "define":
            defined, parameters = _name_and_parameters(key[1])
            behind[defined] = _mentioned(formula).difference(parameters)
    return [key for key, formula in formulas if key[0] != "define" and name in _reached(_mentioned(formula), behind)]


def _name_and_parameters(key: str) -> tuple[str, list[str]]:
    """Of a definition such as "usage(N, M)"."""
    name, *parameters = re.findall(r"[^\s(),]+", key) or [""]
    return name, parameters


def _reached(waiting: set[str], behind: Mapping[str, set[str]]) -> set[str]:
    """The `waiting` names, and all that stand behind them."""
    used: set[str] = set()
    while waiting:
        used.add(name := waiting.pop())
        waiting |= behind.get(name, set()) - used
    return used
