"""Which of its names a problem uses, read from its text. What only an unused definition mentions is not used."""

import re
from collections.abc import Iterator, Mapping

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
    "define",
    "limit_states",
    "checks",
    "variables",
    "factors",
    "scenarios",
    "targets",
    "given",
    "evidence",
    "parameters",
    "quantities",
    "failure_cost",
    "fatalities",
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


def formulas_in(value: object, key: Key = ()) -> Iterator[tuple[Key, str | Function]]:
    """Yield every text that may be a formula, and every Python function, with its key.

    `value` is a problem, or the part of one at `key`. A pinned scenario is another problem, and is passed over.
    """
    if isinstance(value, Section | Mapping):
        entries = dict(value)
        if len(key) == 2 and key[0] == "scenarios" and PIN in entries:
            return
        for name, inner in entries.items():
            if _may_hold_formulas(key, name):
                yield from formulas_in(inner, (*key, name))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from formulas_in(item, key)
    elif isinstance(value, str | Function):
        yield key, value
    elif callable(value):
        yield key, Function(value)


def _may_hold_formulas(section: Key, name: str) -> bool:
    """Whether the entry `name` of the section at this key can make use of the problem's names."""
    if not section:
        return name not in _PROSE and name not in _NO_USE
    if section[-1] in _BY_NAME:
        return True
    # The parameter and the keys of a catalogue name its own columns only.
    is_catalogue = "design" in section and name in ("parameter", "sizes")
    is_choice = section[-1] == "calibration" and name in ("material", "limit_states")
    return not (name in _PROSE or is_catalogue or is_choice)


def _mentioned(formula: str | Function) -> set[str]:
    if isinstance(formula, Function):
        return set(formula.arguments)
    # phi[steel] is a use of phi.
    names = names_in(formula, calls_too=True)
    return names | {name.partition("[")[0] for name in names}


def own_names(problem: Problem) -> set[str]:
    """Return the names that the problem itself gives a meaning. They prevail over the headers of its tables."""
    names = {*problem.variables, *problem.factors, *(_name_and_parameters(key)[0] for key in problem.define)}
    names.update(problem.parameters, problem.models)
    if problem.reliability.age:
        names.add(problem.reliability.age)
    return names


def used_names(problem: Problem) -> set[str]:
    """The names that the checks, limit states, targets and so on lead to, in the problem or in a scenario of it."""
    waiting = {name for name, keys in problem.variables.items() if keys.alpha is not None}
    used_by_name: dict[str, set[str]] = {}
    for key, formula in formulas_in(problem):
        key = key[2:] if key[0] == "scenarios" else key
        if len(key) > 1 and key[0] in ("define", "variables"):
            name, parameters = _name_and_parameters(key[1])
            used_by_name.setdefault(name, set()).update(_mentioned(formula).difference(parameters))
        else:
            waiting |= _mentioned(formula)
    return _reached(waiting, used_by_name)


def names_beside_the_size(problem: Problem, in_statistics_too: bool = False) -> set[str]:
    """Return the names that are used where a property of a section may stand, also through definitions.

    Those places are the checks, limit states, evidence, frame, quantities and costs. `in_statistics_too` adds the
    variables and `[report]`.
    """
    sections = ["limit_states", "evidence", "frame", "quantities"]
    if in_statistics_too:
        sections += ["variables", "report"]
    waiting: set[str] = set()
    used_by_name: dict[str, set[str]] = {}
    for key, formula in formulas_in(problem):
        if key[0] == "define":
            name, parameters = _name_and_parameters(key[1])
            used_by_name[name] = _mentioned(formula).difference(parameters)
        elif key[0] in ("scenarios", "sweep"):
            continue
        elif key[0] in sections or "checks" in key or not _COSTS.isdisjoint(key[2:]):
            waiting |= _mentioned(formula)
    return _reached(waiting, used_by_name)


def keys_that_use(problem: Problem, name: str) -> list[Key]:
    """Return the keys of the formulas that use a name, directly or through definitions. Scenarios are left out."""
    formulas = [(key, formula) for key, formula in formulas_in(problem) if key[0] not in ("scenarios", "sweep")]
    used_by_name: dict[str, set[str]] = {}
    for key, formula in formulas:
        if key[0] == "define":
            defined, parameters = _name_and_parameters(key[1])
            used_by_name[defined] = _mentioned(formula).difference(parameters)
    return [
        key for key, formula in formulas if key[0] != "define" and name in _reached(_mentioned(formula), used_by_name)
    ]


def _name_and_parameters(key: str) -> tuple[str, list[str]]:
    """Split the key of a definition, such as "usage(N, M)", into its name and its parameters."""
    name, *parameters = re.findall(r"[^\s(),]+", key) or [""]
    return name, parameters


def _reached(waiting: set[str], used_by_name: Mapping[str, set[str]]) -> set[str]:
    """Return the `waiting` names and all that they use, at any depth. `waiting` is emptied."""
    used: set[str] = set()
    while waiting:
        name = waiting.pop()
        used.add(name)
        waiting |= used_by_name.get(name, set()) - used
    return used
