"""`[given]`: what is known to have happened, such as a proof load that was carried."""

from collections.abc import Callable

import numpy as np

from calibrate.arrays import Values
from calibrate.errors import Faults, InputError, listed
from calibrate.formulas.tree import ONE, Node, node, walk
from calibrate.model.names.resolver import Resolver
from calibrate.model.variables.keys import LARGEST
from calibrate.problem.document import join_key
from calibrate.problem.schema import Problem

#: The functions that are undefined for some arguments.
_UNDEFINED_IN_PLACES = ("sqrt", "log", "log10", "asin", "acos", "Phi_inverse")


def read_evidence(problem: Problem, resolver: Resolver) -> dict[str, Node]:
    """Return for each entry of `[given]` a formula that is 0 or less where the entry holds."""
    evidence = {}
    faults = Faults()
    changing = [name for name, keys in problem.variables.items() if keys.varies_in_time or keys.companion]
    for key, text in problem.evidence.items():
        with faults.at(join_key(("given", key))):
            formula = evidence[key] = _violation(resolver.condition(text), list(problem.variables))
            why = "evidence is about the random values and the size. Write a time as a number"
            resolver.scope.allow(formula, ("variable", "design parameter"), why)
            resolver.scope.require_filled(formula)
            if loads := [name for name in changing if name in formula.names]:
                raise InputError(
                    f"uses {listed(loads)}, which has an interval or a companion or is a hazard, and so varies. "
                    "Give the load that was carried a variable of its own"
                )
            if formula.names.isdisjoint(problem.variables):
                raise InputError("uses no variable, so it is no evidence about them")
    faults.raise_any()
    return evidence


def require_finite_evidence(
    problem: Problem, resolver: Resolver, at_median: Callable[[Node], Values], designs: Values
) -> None:
    """Refuse each entry of `[given]` that is not finite at the median point, in the mask `designs`."""
    faults = Faults()
    for key, formula in read_evidence(problem, resolver).items():
        with faults.at(join_key(("given", key))):
            resolver.scope.population.require(
                (np.abs(at_median(formula)) < LARGEST) | np.logical_not(designs),
                f"is not finite at the median point, or is beyond {LARGEST:g} in size. "
                "Check its units, divisions, roots and logarithms",
            )
    faults.raise_any()


def _may_be_undefined(formula: Node, variables: list[str]) -> bool:
    """Whether a random value can leave the domain of one of its functions."""
    for item in walk([formula]):
        is_root = item.op == "**" and not (item.args[1].op == "number" and item.args[1].value % 1 == 0)
        if (is_root or item.op in _UNDEFINED_IN_PLACES) and not item.args[0].names.isdisjoint(variables):
            return True
    return False


def _violation(condition: Node, variables: list[str]) -> Node:
    """Return a formula that is 0 or less where the condition holds: b − a for a > b, max for `and`, min for `or`."""
    if condition.op in ("and", "or"):
        parts = [_violation(part, variables) for part in condition.args]
        return node("max" if condition.op == "and" else "min", *parts)
    if condition.op in ("==", "!="):
        raise InputError(
            "must be an inequality: a random value is never exactly equal to another. For a measurement, give a range, "
            'such as "R > 2.9 and R < 3.1"'
        )
    larger, smaller = condition.args if ">" in condition.op else reversed(condition.args)
    violation = node("-", smaller, larger)
    if not _may_be_undefined(violation, variables):
        return violation
    # A comparison does not hold where it is undefined, as under the root of a negative value. Only NaN differs from
    # itself. Left as NaN, it would count as a failure of the limit state.
    return node("where", node("==", violation, violation), violation, ONE)


def all_of(*formulas: Node) -> Node:
    """Return a formula that is 0 or less where all of these are, which is their maximum."""
    return formulas[0] if len(formulas) == 1 else node("max", *formulas)
