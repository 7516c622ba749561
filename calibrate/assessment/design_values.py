"""Factors from design values: each design is sized to its target, and its design points are read (ISO 2394)."""

from dataclasses import dataclass, field, replace

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.assessor import Assessment, Assessor, require_answers
from calibrate.assessment.factor_sets import cautions_of_models
from calibrate.assessment.inverse import balanced, falls_with_size, size_for
from calibrate.assessment.limit_states import limit_state_of
from calibrate.assessment.prescribed import prescribed_value
from calibrate.assessment.self_check import cautions_about_time, cautions_of, higher_methods, self_check
from calibrate.assessment.true_beta import TrueBeta
from calibrate.assessment.true_size import cautions_about_size, true_size
from calibrate.errors import Caution, InputError, NoAnswerError
from calibrate.executors import Progress, silent
from calibrate.model.at_sizes import at_sizes, at_trial_sizes
from calibrate.model.cases import Exposure, Period
from calibrate.model.model import Case, Model
from calibrate.reliability.methods.registry import FORM
from calibrate.reliability.points import Status


@dataclass(frozen=True)
class SizedCase:
    """One case at the size where it has its target β. Arrays have the designs along their last axis."""

    case: Case
    target: Array
    #: NaN if the limit state does not depend on the size. All four are NaN where the leading load is zero,
    #: and where the case is that of the worst later year and no such year adds a failure.
    z: Array
    #: By (variable, design). A factor is a design value over its nominal value.
    alpha: Array
    point: Array
    factors: Array
    #: The designs in which β falls as z grows, so that z is the largest that is allowed.
    falling: Array
    #: The years of loading and the age at that size. None in a problem without an age.
    exposure: Exposure | None


@dataclass
class DesignValues:
    """The result of `design_values`."""

    model: Model
    cases: list[SizedCase] = field(default_factory=list)
    #: The combination factor ψ of each load that is a companion in some case.
    psi: dict[str, Array] = field(default_factory=dict)
    #: For each variable with an `alpha`: that α, its design value, and its factor.
    prescribed: dict[str, tuple[Array, Array, Array]] = field(default_factory=dict)
    warnings: list[Caution] = field(default_factory=list)
    self_checks: dict[str, TrueBeta] = field(default_factory=dict)
    #: The size by the true β. None if the method's own β is that, or the problem turns it off.
    true_z: Array | None = None
    #: The designs at the sizes `z`. None where nothing is sized.
    sized: Assessment | None = None

    @property
    def z(self) -> Array:
        """The least size that serves every case; or the greatest, where it is an allowable load in all of them."""
        least, greatest = self.size_range()
        return np.where(np.isnan(least), greatest, least)

    @property
    def risk_coefficient(self) -> Array | None:
        """The size over the hazard's nominal value, or NaN without one. None in a problem without a hazard."""
        return self.z / _nominal(self.model, self.model.hazard.name) if self.model.hazard else None

    def size_range(self) -> tuple[Array, Array]:
        """Return the least and the greatest z that the cases allow. Each is NaN where no case sets it."""
        least = greatest = np.full(self.model.population.size, np.nan)
        for case in self.cases:
            least = np.fmax(least, np.where(case.falling, np.nan, case.z))
            greatest = np.fmin(greatest, np.where(case.falling, case.z, np.nan))
        return least, greatest


def _ratio(a: Array, b: Array) -> Array:
    return np.divide(a, b, out=np.full(a.shape, np.nan), where=b != 0)


def design_values(model: Model, progress: Progress = silent) -> DesignValues:
    """Size each case to its target, and return its design points and the factors that they give."""
    # The target may come from the catalogue's sections, but a design that has exactly that β lies between them.
    assessor = Assessor(model, progress)
    model = model.continuous("calibrate factors")
    result = DesignValues(model, warnings=list(model.warnings))
    alphas = {name: keys.alpha for name, keys in model.problem.variables.items() if keys.alpha is not None}
    sized = [name for name, formula in model.formulas.items() if model.depends_on_size(formula)]
    if not sized and not alphas:
        raise InputError("design.parameter: calibrate factors needs a size that the limit states depend on")
    if assessor.targets is None:
        raise InputError("calibration.target: is missing, and calibrate factors needs it")
    for name, formula in alphas.items():
        alpha, value = prescribed_value(assessor, name, formula)
        result.prescribed[name] = alpha, value, _ratio(value, _nominal(model, name))
    if not sized:
        return result

    case_targets = _targets_of_combinations(model, assessor, sized) if assessor.analysis.whole_history else None
    for index, case in enumerate(model.cases):
        target = assessor.targets[assessor.analysis.system_of[index]]
        analysis = Analysis(model, [index], progress, whole_history=False)
        if assessor.analysis.whole_history:
            analysis.method = FORM
        sized_case = _sized_case(
            analysis, target if case_targets is None else case_targets[index], case.limit_state in sized, result
        )
        result.cases.append(replace(sized_case, target=target))
    has_leader = _has_leading_load(model, result.cases)
    for load in model.leading:
        psi = _psi(model, load, result.cases, has_leader)
        if psi is not None:
            result.psi[load] = psi
    result.cases = [
        _only_with_leader(model, case, designs) for case, designs in zip(result.cases, has_leader, strict=True)
    ]
    _assess_final_sizes(result, assessor)
    return result


def _targets_of_combinations(model: Model, assessor: Assessor, sized: list[str]) -> Array:
    """Return the β, of shape (cases, designs), to which each combination of a history is sized.

    It is the least β by FORM of the combinations, at the size where the whole history meets its target.
    """
    assert assessor.targets is not None
    case_targets = assessor.targets[assessor.analysis.system_of]
    for system, cases in enumerate(assessor.analysis.systems):
        for name in {model.cases[index].limit_state for index in cases}.intersection(sized):
            its_cases = [index for index in cases if model.cases[index].limit_state == name]
            history = Analysis(model, its_cases, assessor.analysis.progress)
            target = assessor.targets[system]
            falling = falls_with_size(history)
            log_size = size_for(history, target, balanced(model, name, falling), FORM, falling)
            log_size = size_for(history, target, log_size, history.method, falling)
            combinations = Analysis(model, its_cases, whole_history=False)
            case_targets[its_cases] = combinations.evaluate(model.sizes_at(log_size), method=FORM).beta.min(axis=0)
    return case_targets


def _nominal(model: Model, name: str) -> Array:
    return np.broadcast_to(model.variables[name].nominal, model.population.size)


def _sized_case(analysis: Analysis, target: Array, has_size: bool, result: DesignValues) -> SizedCase:
    """Return the one case of `analysis`, sized to its target. Its warning, if any, is added to `result`."""
    model = analysis.model
    case = analysis.cases[0]
    log_size = np.zeros(len(target))
    falling = falls_with_size(analysis) if has_size else np.zeros(len(target), bool)
    adds_failure = np.ones(len(target), bool)
    if has_size:
        log_size = balanced(model, case.limit_state, falling)
        if case.period and case.period.measure == "worst_year":
            first_year = next(earlier for earlier in result.cases if earlier.case == replace(case, period=Period(1)))
            log_size = np.log(first_year.z)
            adds_failure = ~np.isposinf(analysis.evaluate(model.sizes_at(log_size), method=FORM).beta[0])
        log_size = size_for(analysis, target, log_size, FORM, falling, adds_failure)
        if not analysis.traits.is_form:
            log_size = size_for(analysis, target, log_size, analysis.method, falling, adds_failure)
    sizes = model.sizes_at(log_size)
    outcome = analysis.evaluate(sizes)
    outcome.status[:, ~adds_failure] = Status.OK
    require_answers(analysis, outcome, sizes)
    if not has_size:
        message = (
            f"The limit state {case} does not depend on the size, "
            f"so its design point is at its own β (least {outcome.beta.min():.3f}), not at the target."
        )
        result.warnings.append(Caution("not_sized", message))
    alpha, point = np.where(adds_failure, analysis.design_points(outcome, sizes, np.zeros(len(target), int)), np.nan)
    sized_model = at_sizes(model, sizes)[0] if has_size else model
    nominal = np.array([_nominal(sized_model, name) for name in model.variables.names])
    z = np.where(adds_failure & has_size, np.exp(log_size), np.nan)
    return SizedCase(case, target, z, alpha, point, _ratio(point, nominal), falling, outcome.exposure(0, slice(None)))


def _effect(model: Model, sized: SizedCase, load: str) -> Array:
    """Return by design a number with the sign of ∂g/∂(load) at the design point.

    It is negative where a larger value harms, and 0 where the load is absent.
    """
    size = model.population.size
    row = model.variables.names.index(load)
    sizes = model.sizes_at(np.log(np.nan_to_num(sized.z, nan=1)))
    sized_model, rows, _ = at_trial_sizes(model, sizes, slice(None))
    g = limit_state_of(sized_model, sized.case, sizes, rows, size, sized.exposure)
    x = [sized.point[model.variables.names.index(name)] for name in model.random]
    slope = g.state.gradient(x)[1 + model.random.index(load)]
    # α also serves at a corner or a step. A load without spread has none, and is absent if its value is 0.
    return np.where(sized.alpha[row] != 0, sized.alpha[row], np.where(sized.point[row] == 0, 0, slope))


def _has_leading_load(model: Model, cases: list[SizedCase]) -> Array:
    """Return a mask, of shape (cases, designs), of where a case applies and its leading load is present.

    A design in which that holds for no case of a limit state keeps all of them.
    """
    has_leader = np.ones((len(cases), model.population.size), bool)
    for index, sized in enumerate(cases):
        if sized.case.leading:
            has_leader[index] = _effect(model, sized, sized.case.leading) != 0
        if model.timeline:
            has_leader[index] &= model.timeline.applies(sized.case.extremes) & ~model.timeline.relieves(sized.case)
    for name in model.formulas:
        siblings = [sized.case.limit_state == name for sized in cases]
        has_leader[siblings] |= ~has_leader[siblings].any(axis=0)
    return has_leader


def _only_with_leader(model: Model, sized: SizedCase, has_leader: Array) -> SizedCase:
    """Return the case with NaN in the designs outside the mask `has_leader`."""
    if has_leader.all() or sized.case.leading not in model.formulas[sized.case.limit_state].names:
        return sized
    z, alpha, point, factors = (
        np.where(has_leader, part, np.nan) for part in (sized.z, sized.alpha, sized.point, sized.factors)
    )
    return replace(sized, z=z, alpha=alpha, point=point, factors=factors)


def _psi(model: Model, load: str, cases: list[SizedCase], has_leader: Array) -> Array | None:
    """Return ψ, a load's most severe design value as a companion over that as the leader. None if it always leads."""
    row = model.variables.names.index(load)
    with_load = [index for index, sized in enumerate(cases) if load in model.formulas[sized.case.limit_state].names]
    leads = np.array([cases[index].case.leading == load for index in with_load])
    if leads.all():
        return None
    values = np.where(has_leader[with_load], [cases[index].point[row] for index in with_load], np.nan)
    effects = np.array([_effect(model, cases[index], load) for index in with_load])[leads]
    rising = (effects < 0).any(axis=0)
    falling = (effects > 0).any(axis=0)
    # A load that harms one limit state by rising and another by falling is severe in the direction of its own sign.
    direction = np.where(np.where(rising != falling, falling, model.variables[load].mean < 0), -1, 1)
    as_leader, as_companion = (np.fmax.reduce(direction * values[which]) for which in (leads, ~leads))
    return _ratio(as_companion, as_leader)


def _assess_final_sizes(result: DesignValues, assessor: Assessor) -> None:
    """Assess the designs at their final sizes, and add that, the size by the true β and the warnings to `result`."""
    parameter = result.model.parameter
    named = result.model.population.named
    least, greatest = result.size_range()
    if (least > greatest).any():
        raise NoAnswerError(
            f"no size of {parameter} reaches the target β in every case of {named(least > greatest)}: one limit state "
            "needs more than another allows. Check the signs: failure is a value ≤ 0"
        )
    final = assessor.at(result.model.factors.current, sizes=result.model.sizes_at(np.log(result.z)))
    result.sized = final
    cautions = final.cautions()
    is_largest = result.model.parameters[0].is_largest
    allowable = np.isnan(least) & np.isfinite(greatest)
    if allowable.any() and not is_largest:
        message = (
            f"β falls as {parameter} grows in {named(allowable, 3)}, so {parameter} is given as an allowable load: the "
            "largest that reaches the target. If it is meant as a size, check the signs: failure is a value ≤ 0."
        )
        falls = Caution("beta_falls_with_size", message)
        cautions = [falls, *(caution for caution in cautions if caution.code != falls.code)]
    result.warnings += cautions
    if higher_methods(result.model):
        result.self_checks["design-value"] = check = self_check(final)
        result.warnings += cautions_of(check, final, "design-value")
    result.warnings += cautions_about_time(final, "design-value") + cautions_of_models({"design-value": final})
    sized_cases = [index for index, sized in enumerate(result.cases) if np.isfinite(sized.z).any()]
    result.true_z = true_size(final, sized_cases)
    if result.true_z is not None:
        result.warnings += cautions_about_size(result.model, result.z, result.true_z, assessor.analysis.traits.label)
    if result.model.is_system:
        message = f"The series system has a lower β, {final.beta.min():.3f} at least."
        result.warnings.append(Caution("sized_by_mode", f"Each limit state is sized to the target alone. {message}"))
