"""The size at which a limit state is in balance at the median point, which shows the scale of the user's units."""

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.formulas.tree import ZERO, Node
from calibrate.model.model import Model
from calibrate.sizing.continuous import ContinuousSizer
from calibrate.sizing.roots import CheckRoots
from calibrate.sizing.sizer import Check


def balanced_log_size(model: Model, formula: Node, falling: Values = False) -> Array:
    """Return by design the ln z at which `formula` is 0 with every variable at its median, or NaN if there is none.

    The formula must rise with z there, except in the designs of the mask `falling`.
    """
    resistance, load = formula.args if formula.op == "-" else (formula, ZERO)
    medians = model.scope.reader(model.medians)

    def least_passing(check: Check) -> Array:
        roots = CheckRoots([check], str(model.parameter), [], medians, 0.0, model.population.size)
        return ContinuousSizer.of(roots).sizes([]).log_size

    log_size = least_passing(Check(resistance, load))
    if np.any(falling):
        log_size = np.where(falling, least_passing(Check(load, resistance)), log_size)
    return np.where(np.isfinite(log_size), log_size, np.nan)
