"""From factors to an `Assessment`, with what all the assessments of one model share."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.assessment.amounts import RelativeAmounts
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.assessment import ON_TARGET, ROUND_OFF, Assessment
from calibrate.assessment.expected_cost import ExpectedCost
from calibrate.assessment.least_cost import LeastCost
from calibrate.assessment.older_code import OlderCode, older_code_of, surrogate_error_of
from calibrate.assessment.periods import other_periods
from calibrate.assessment.refusals import require_answers, require_each_can_fail
from calibrate.assessment.size_bound import SizeBounds
from calibrate.assessment.surrogate_error.tracing import SurrogateError
from calibrate.assessment.targets import least_costs_of, systems_by_target, targets_of
from calibrate.errors import InputError, located
from calibrate.executors import Progress, silent
from calibrate.model.at_sizes import at_sizes
from calibrate.model.model import Model
from calibrate.model.quantities import require_material
from calibrate.model.targets import penalises_each, target_keys
from calibrate.penalties.penalty import RELATIVE_SIZE
from calibrate.penalties.registry import penalty_of
from calibrate.problem.document import join_key
from calibrate.sizing.sizes import Sizes

__all__ = ["ON_TARGET", "ROUND_OFF", "Assessment", "Assessor", "require_answers"]
#: The floor of a design that has none, where others have. Its Pf is 1 to the last digit.
_NO_FLOOR = -37.0


class Assessor:
    """Sizes the designs of a model for any factors, and judges them. `method` replaces the problem's own."""

    def __init__(self, model: Model, progress: Progress = silent, method: str | None = None) -> None:
        keys = model.problem.calibration
        self.model = model
        self.analysis = Analysis(model, progress=progress)
        self.analysis.method = method or self.analysis.method
        self.penalty = penalty_of(keys.penalty, keys.asymmetry)
        if RELATIVE_SIZE in self.penalty.formula.names:
            with located(f'calibration.penalty: "{keys.penalty}"'):
                require_material(model.problem)
        if self.penalty.is_cost and (not model.costs or len(dict(target_keys(model.problem).values())) > 1):
            raise InputError(
                f'calibration.penalty: "{keys.penalty}" needs one target for all limit states, '
                "with a cost and a failure_cost"
            )
        with located("calibration.min_beta"):
            self._min_beta: Values = None if keys.min_beta is None else model.resolver.values(keys.min_beta)

    @cached_property
    def floor(self) -> Values:
        """The least β that is allowed: one number, or by design, or by (system, design). None if there is none."""
        if self.expected_cost is None:
            return self._min_beta
        (least_cost,) = self.least_costs.values()
        if least_cost.life_quality is None or not least_cost.life_quality.exists.any():
            return self._min_beta
        by_system = np.empty((len(self.analysis.systems), self.model.population.size))
        for systems, beta in zip(self.expected_cost.groups, least_cost.floors, strict=True):
            by_system[systems] = np.fmax(beta, _NO_FLOOR if self._min_beta is None else self._min_beta)
        return by_system[0] if (by_system == by_system[0]).all() else by_system

    @cached_property
    def least_costs(self) -> dict[str, LeastCost]:
        """The sizes of least cost of each target by cost, by the target's key."""
        return least_costs_of(self.analysis)

    @cached_property
    def expected_cost(self) -> ExpectedCost | None:
        """The expected cost, if that is the penalty."""
        if not self.penalty.is_cost:
            return None
        ((key, costs),) = self.model.costs.items()
        return ExpectedCost.of(key, costs.economic, self.analysis)

    @cached_property
    def current(self) -> Assessment:
        """The designs under the factors of today."""
        return self.at(self.model.factors.current)

    @cached_property
    def targets(self) -> Array | None:
        """The target β, of shape (systems, designs). It is None if the problem has no target."""
        return targets_of(self.analysis, lambda: self.current.outcome, self.older_codes, self.least_costs)

    def targets_in(self, analysis: Analysis) -> Array | None:
        """Return the targets of the systems of another analysis of these limit states."""
        return None if self.targets is None else self.by_systems_of(analysis, self.targets)

    def by_systems_of(self, analysis: Analysis, values: Array) -> Array:
        """Return `values` by (system, design) for another analysis' systems. Each limit state must have one value."""
        systems = {
            case.limit_state: system for case, system in zip(self.analysis.cases, self.analysis.system_of, strict=True)
        }
        return values[[systems[analysis.cases[cases[0]].limit_state] for cases in analysis.systems]]

    @cached_property
    def penalised_groups(self) -> list[Array]:
        """Groups of systems. The one that governs in each has a penalty, and a design's is the mean of those."""
        if penalises_each(self.model.problem):
            return list(self.analysis.by_limit_state.values())
        return [np.arange(len(self.analysis.systems))]

    @cached_property
    def amounts(self) -> RelativeAmounts:
        return RelativeAmounts.of(self.model, self.current.sizes)

    @cached_property
    def history(self) -> Analysis:
        """The analysis of the whole load history, which checks that of the combinations."""
        own = self.analysis
        return Analysis(self.model, progress=own.progress, whole_history=True)

    @cached_property
    def size_bounds(self) -> SizeBounds | None:
        """What the true β under one set of factors tells of it under the next."""
        return SizeBounds.of(self.analysis)

    @cached_property
    def older_codes(self) -> dict[str, OlderCode]:
        """The older codes that are targets, by the target's key."""
        analysis = self.analysis
        systems = systems_by_target(self.analysis)
        return {
            key: older_code_of(key, older, analysis, systems[key]) for key, older in self.model.older_checks.items()
        }

    @cached_property
    def older_code_errors(self) -> dict[str, SurrogateError]:
        """What the surrogates add to the error of each older code's β. Empty if the problem calls no model."""
        systems = systems_by_target(self.analysis)
        older_checks = self.model.older_checks.items() if self.model.external_models else ()
        return {key: surrogate_error_of(older, self.analysis, systems[key]) for key, older in older_checks}

    def other_periods_of(self, assessment: Assessment) -> dict[str, Array]:
        """Return β by design over the periods that are not those of the targets, by their keys in the JSON."""
        return other_periods(assessment)

    def at(self, theta: Array, slopes: bool = False, sizes: Sizes | None = None) -> Assessment:
        """Assess the designs under the factors θ, or at `sizes` if given. `slopes` asks for the method's dβ/d(ln z)."""
        model = self.model
        sizes = sizes or (model.sizes(theta) if model.checks else Sizes())
        if not sizes:
            _require_no_use_of_size(model)
        sized_model = at_sizes(model, sizes)[0] if sizes else model
        if model.frame and sizes:
            model.frame.check(sized_model.at_median(sizes))
        outcome = self.analysis.evaluate(sizes, slopes=slopes)
        require_answers(self.analysis, outcome, sizes)
        if len(self.penalised_groups) > 1:
            require_each_can_fail(model, outcome, self.analysis.by_limit_state)
        return Assessment(self, theta, sizes, outcome, sized_model)


def _require_no_use_of_size(model: Model) -> None:
    """Refuse a limit state or a quantity that depends on the size, in a model that has no checks to give one."""
    if any(model.depends_on_size(limit_state.formula) for limit_state in model.limit_states.values()):
        raise InputError(
            f'design.checks: is missing, and the limit states need the size "{model.parameter}" that the checks give'
        )
    for name, formula in model.quantities.items():
        if model.depends_on_size(formula):
            raise InputError(f"design.checks: is missing, and {join_key(('quantities', name))} needs the size")
