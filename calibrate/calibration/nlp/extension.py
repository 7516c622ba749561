"""A user's own additions to the Pyomo model: what is taken over, and what is refused."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.visitor import identify_variables

from calibrate.calibration.nlp.adapter import bounds_of
from calibrate.errors import Faults, listed
from calibrate.model.factors import Factor

#: It is called with the Pyomo model, and changes it in place.
Extension = Callable[[pyo.ConcreteModel], object]
_SUPPORTED = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param, pyo.Set, pyo.RangeSet, pyo.Block)


def extended(model: pyo.ConcreteModel, factors: Sequence[Factor], extend: Extension) -> list[Factor]:
    """Let `extend` change the model. Returns the free factors, with the bounds that they have afterwards."""
    before, faults = set(map(id, model.component_objects())), Faults()
    extend(model)
    for component in model.component_objects(active=True):
        if id(component) not in before and component.ctype not in _SUPPORTED:
            faults.add("extend", f'"{component.name}" is a {component.ctype.__name__}, which the solvers cannot take')
    for variable in model.component_data_objects(pyo.Var):
        if not variable.is_continuous() and not variable.fixed:
            advice = "The solvers take continuous variables only; give a factor a step to put it on a grid"
            faults.add("extend", f'the variable "{variable.name}" is an integer. {advice}')
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = listed(f'"{objective.name}"' for objective in objectives) or "none"
        faults.add("extend", f"the model needs one active objective, and has {names}. Deactivate any other")
    for row in (*objectives, *model.component_data_objects(pyo.Constraint, active=True)):
        if not _can_be_differentiated(row.expr if row.ctype is pyo.Objective else row.body):
            faults.add(
                "extend", f'"{row.name}" has no derivative. Write it with a variable and constraints of your own'
            )

    free = []
    for factor in factors:
        variable = model.factor[factor.name]
        if not factor.free and (not variable.fixed or variable.value != factor.value):
            faults.add("extend", f"factor[{factor.name}] is fixed in the problem, so change it there")
        elif factor.free:
            low, high = (variable.value,) * 2 if variable.fixed else (float(end[0]) for end in bounds_of([variable]))
            if low > high:
                faults.add("extend", f"factor[{factor.name}] has a lower bound ({low:g}) above its upper ({high:g})")
            # A factor that the user fixes is printed as it is, whether or not it is a multiple of its step.
            free.append(replace(factor, low=low, high=high, step=None if variable.fixed else factor.step))
            variable.unfix()
    faults.raise_any()
    return free


def _can_be_differentiated(expression: NumericValue) -> bool:
    variables = list(identify_variables(expression))
    try:
        with np.errstate(all="ignore"):
            differentiate(expression, wrt_list=variables, mode=Modes.reverse_symbolic)
    except DifferentiationException:
        return False
    return True
