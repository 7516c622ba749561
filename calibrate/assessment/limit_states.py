"""A model's limit states for some of its designs, as the reliability methods see them."""

from collections.abc import Mapping

import numpy as np

from calibrate.arrays import Array, Values, take
from calibrate.formulas.structure import is_linear, is_plain, is_sum
from calibrate.formulas.tree import Node
from calibrate.model.cases import Case, Exposure
from calibrate.model.limit_states import Compiled, FormulaState
from calibrate.model.model import Model
from calibrate.reliability.space import LimitStateInU
from calibrate.sizing.sizes import Sizes


def state_of(model: Model, compiled: Compiled, sizes: Sizes, rows: Array | slice, age: Values = None) -> FormulaState:
    """Return a limit state, or the evidence, as a function of x in the designs `rows` at their sizes."""
    assert not model.has_to_follow_sizes, "the model must come from at_sizes"
    known: Mapping[str, Values] = sizes.symbols
    if age is not None and model.problem.reliability.age:
        known = {**known, model.problem.reliability.age: age}

    def column(name: str) -> Values:
        return known[name] if name in known else take(model.column(name), rows)

    return FormulaState(compiled, lambda program: program.bind(column))


def _terms_of_maximum(formula: Node) -> set[Node]:
    """Return the formulas of which this one is the largest: itself, unless it is a `max`."""
    if formula.op != "max":
        return {formula}
    return {term for argument in formula.args for term in _terms_of_maximum(argument)}


def _is_intersection(compiled: Compiled) -> bool:
    """Whether it is the largest of several formulas that are all smooth."""
    return {piece[0].formula for piece in compiled.pieces or []} == _terms_of_maximum(compiled.formula)


def limit_state_of(
    model: Model, case: Case, sizes: Sizes, rows: Array | slice, count: int, exposure: Exposure | None = None
) -> LimitStateInU:
    """Return g(u) of one case, for the `count` designs `rows` at their sizes.

    Without an `exposure`, the loads act for the case's whole period, and the age is that at its end.
    """
    if exposure is None and case.period:
        exposure = Exposure(case.period.years, case.period.years)
    compiled = model.limit_states[case.limit_state]
    state = state_of(model, compiled, sizes, rows, exposure.age if exposure else None)
    if model.timeline and exposure and case.period and np.any(exposure.years != case.period.years):
        joint = model.timeline.joint(model.joints[case.companion_leader], case.extremes, exposure.years, rows)
    else:
        joint = model.joint_of(case).take(rows)
    is_intersection = bool(model.evidence) and _is_intersection(compiled)
    return LimitStateInU(joint, state, count, 1.0, is_intersection, _subtracted_axis(model, compiled.formula))


def _subtracted_axis(model: Model, formula: Node) -> int | None:
    """Return the axis of the hazard if g is a plain sum that is linear in it, such as C − Sa; or else None."""
    if model.hazard is None or model.hazard.name not in formula.names:
        return None
    is_subtracted = is_linear(formula, model.hazard.name) and is_sum(formula, model.random) and is_plain([formula])
    return model.random.index(model.hazard.name) if is_subtracted else None
