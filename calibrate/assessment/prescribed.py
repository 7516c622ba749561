"""Design values from a prescribed α, as in ISO 2394:1998 Annex E and EN 1990:2002 Annex C: x = F⁻¹(Φ(−αβ))."""

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.assessor import Assessor
from calibrate.distributions.marginal import Marginal
from calibrate.errors import InputError, located
from calibrate.model.cases import Period
from calibrate.model.model import Model
from calibrate.problem.document import join_key


def prescribed_value(assessor: Assessor, name: str, formula: float | str) -> tuple[Array, Array]:
    """Return the α of the variable `name`, and its design value, each by design.

    Each limit state that uses the variable gives a value, from its own target and period. The most severe is taken:
    the largest where α is negative, and the least where it is positive.
    """
    model = assessor.model
    analysis = assessor.analysis
    targets = assessor.targets
    assert targets is not None
    with located(join_key(("variables", name, "alpha"))):
        if name in model.followers and not model.checks:
            raise InputError("needs design.checks, as the variable's statistics follow the size that they give")
        alpha = np.broadcast_to(model.resolver.values(formula), model.population.size)
        model.population.require(np.abs(alpha) <= 1, "must lie between -1 and 1", alpha)
    harmful_side = np.where(alpha > 0, -1.0, 1.0)

    using = [state for state, margin in model.formulas.items() if name in margin.names] or list(model.formulas)
    system_by_period = {
        (case.limit_state, case.period): system
        for case, system in zip(analysis.cases, analysis.system_of, strict=True)
        if case.limit_state in using
    }
    values = [
        _marginal_over(model, name, period, harmful_side).transform(-alpha * targets[system])[0]
        for (_, period), system in system_by_period.items()
    ]
    return alpha, harmful_side * np.max(harmful_side * np.array(values), axis=0)


def _marginal_over(model: Model, name: str, period: Period | None, side: Array) -> Marginal:
    """Return a variable's distribution. For a load in time it is that of its extreme on this `side` in the period."""
    if model.timeline is None or period is None or name not in model.timeline.loads:
        return model.variables[name].marginal
    years = 1 if period.is_later_year else period.years
    return model.timeline.loads[name].extreme_in(years, side)
