"""The code's equations, and those of an older code."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array
from calibrate.errors import Faults, InputError, located
from calibrate.formulas.tree import Node
from calibrate.model.factors import groups_of
from calibrate.model.names.scope import PARAMETER
from calibrate.model.variables import Variables
from calibrate.model.variables.in_checks import with_sized_statistics
from calibrate.problem.calibration import Target
from calibrate.problem.document import join_key
from calibrate.sizing.sizer import Check

#: Each inequality with the name of its check. A check with `and` gives several.
NamedChecks = list[tuple[str, Check]]


def inequalities(condition: Node) -> list[Check]:
    """Return a `Check` for a comparison, or one for each of several comparisons that are joined by `and`."""
    if condition.op == "and":
        return [check for part in condition.args for check in inequalities(part)]
    if condition.op not in (">=", ">", "<=", "<"):
        raise InputError('must be an inequality, "left >= right" or "left <= right"')
    left, right = condition.args
    return [Check(left, right) if ">" in condition.op else Check(right, left)]


@dataclass(frozen=True)
class OlderChecks:
    """The checks of an older code, whose designs give the target. Each group of designs has a target of its own."""

    texts: dict[str, str]
    #: By design parameter.
    checks: dict[str, NamedChecks]
    #: The columns that group the designs, the label of each group, and each design's position among those labels.
    by: list[str]
    labels: list[str]
    label_index: Array


def read_checks(
    place: str, texts: Mapping[str, str], parameter: str, variables: Variables, owners: Mapping[str, str]
) -> NamedChecks:
    """Read the checks that size one `parameter`, from their `texts` by name.

    `place` is their dotted key. `owners` gives the parameter that each size, and each property of a section, belongs
    to.
    """
    checks = []
    faults = Faults()
    order = variables.scope.named(PARAMETER)
    sized_later = order[order.index(parameter) + 1 :]
    for name, text in texts.items():
        with faults.at(f"{place}.{join_key([name])}"):
            condition = _condition(text, variables)
            later = [used for used in _parameters_in(condition, variables, owners) if used in sized_later]
            if later:
                raise InputError(
                    f'uses "{later[0]}", which is sized after "{parameter}". '
                    "The parameters are sized in the order of the file, and a check may use only the earlier ones"
                )
            checks += [(name, part) for part in inequalities(condition)]
    faults.raise_any()
    if checks and not any(parameter in _parameters_in(check.margin, variables, owners) for _, check in checks):
        raise InputError(f'{place}: no check depends on the design parameter "{parameter}"')
    return checks


def _condition(text: str, variables: Variables) -> Node:
    """Read a check's text, in which a variable stands for its nominal value."""
    condition = variables.resolver.condition(text, in_check=True)
    variables.scope.allow(condition, ("factor", "variable", PARAMETER), "that stands in limit states only")
    condition = with_sized_statistics(condition, variables)
    variables.scope.require_filled(condition)
    return condition


def _parameters_in(formula: Node, variables: Variables, owners: Mapping[str, str]) -> list[str]:
    """Return the parameters whose size or section a formula uses, in the order in which they are sized."""
    scope = variables.scope
    used = {owners[scope.visible_name(name)] for name in scope.sizes_in(formula)}
    return [parameter for parameter in scope.named(PARAMETER) if parameter in used]


def read_older_checks(key: str, target: Target, variables: Variables, owners: Mapping[str, str]) -> OlderChecks:
    """Read the checks of the target at the dotted `key`, and share them out among the design parameters."""
    texts = target.checks or {}
    labels = [""]
    index = np.zeros(variables.scope.population.size, int)
    if target.by:
        with located(f"{key}.by"):
            labels, index = groups_of(target.by, variables.resolver)
    place = f"{key}.checks"
    parameters = variables.scope.named(PARAMETER)
    if not parameters:
        raise InputError(f"{place}: needs design.parameter, the name of the size")
    by_parameter: dict[str, dict[str, str]] = {parameter: {} for parameter in parameters}
    for name, text in texts.items():
        with located(f"{place}.{join_key([name])}"):
            by_parameter[_parameter_sized_by(name, text, parameters, variables, owners)][name] = text
    if without := [parameter for parameter, its_texts in by_parameter.items() if not its_texts]:
        raise InputError(f'{place}: no check sizes "{without[0]}". An older code needs checks for each parameter')
    checks = {name: read_checks(place, its_texts, name, variables, owners) for name, its_texts in by_parameter.items()}
    return OlderChecks(texts, checks, target.by or [], labels, index)


def _parameter_sized_by(
    name: str, text: str, parameters: Sequence[str], variables: Variables, owners: Mapping[str, str]
) -> str:
    """Return the parameter that an older check sizes: the one in whose table it stands, or the last that it uses."""
    if len(parameters) == 1:
        return parameters[0]
    table, dot, _ = name.partition(".")
    if dot and table in parameters:
        return table
    used = _parameters_in(_condition(text, variables), variables, owners)
    return used[-1] if used else parameters[0]
