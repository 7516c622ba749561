"""The warnings that follow from the difference between an approximate β and the true one."""

from dataclasses import replace

import numpy as np

from calibrate.assessment.assessment import ROUND_OFF, Assessment
from calibrate.assessment.periods import errors_of_other_periods
from calibrate.assessment.true_beta import TrueBeta
from calibrate.errors import Caution
from calibrate.model.model import Model
from calibrate.reliability.methods.registry import METHODS, SAMPLING

#: A greater difference in the weighted mean β is warned of,
_MEAN_LIMIT = 0.05
#: and so is a greater one in a single design.
_SINGLE_LIMIT = 0.3


def higher_methods(model: Model) -> list[str]:
    """Return the methods that may check the problem's own: none if its β is true already, or the check is off."""
    keys = model.problem.reliability
    if METHODS[keys.method].traits.is_true or keys.true_beta is False:
        return []
    return [name for name, method in METHODS.items() if method.traits.is_true]


def self_check(assessment: Assessment) -> TrueBeta:
    """Return the true β of the assessment's own cases, in a problem that has `higher_methods`."""
    assert assessment.by_higher_method is not None
    return assessment.by_higher_method


def cautions_of(check: TrueBeta, assessment: Assessment, which: str) -> list[Caution]:
    """Warn where the method's β differs from the true β of `check`. `which` names the assessment's factors."""
    population = assessment.assessor.model.population
    traits = assessment.assessor.analysis.traits
    gaps = np.abs(check.differences)
    cautions = []
    higher = f'the method "{check.method}"'
    advice = f'Set reliability.method = "{check.method}".'
    under = f", under the {which} factors" if assessment.sizes else ""
    if abs(check.difference) > _MEAN_LIMIT:
        verb = "overstates" if check.difference > 0 else "understates"
        among = "" if len(gaps) == population.size else f" of {len(gaps):,} of the designs"
        what = "β" if population.size == 1 else f"the mean β{among}"
        message = f"{traits.label} {verb} {what} by {abs(check.difference):.3f}, against {higher}"
        cautions.append(Caution(f"{traits.name}_bias", f"{message}{under}. {advice}"))
    elif (gaps > _SINGLE_LIMIT).any():
        design = population.describe(check.rows[np.nanargmax(gaps)])
        message = f"{traits.label} differs from {higher} by {np.nanmax(gaps):.2f} in β in {design}"
        cautions.append(Caution(f"{traits.name}_outlier", f"{message}{under}. {advice}"))
    else:
        for name, difference in _by_limit_state(check, assessment).items():
            if abs(difference) > _MEAN_LIMIT:
                verb = "overstates" if difference > 0 else "understates"
                message = f"{traits.label} {verb} the mean β of the limit state {name} by {abs(difference):.3f}"
                cautions.append(Caution(f"{traits.name}_bias", f"{message}, against {higher}{under}. {advice}"))
    if np.isnan(gaps).any():
        designs = population.named(np.isin(np.arange(population.size), check.rows[np.isnan(gaps)]), 3)
        message = f"{traits.label} could not be checked in {designs}{under}: {higher} has no answer there."
        cautions.append(Caution(f"{traits.name}_unchecked", message))
    if assessment.true_beta is not assessment.by_history:
        cautions += _about_true_beta(assessment, under)
    return cautions


def _by_limit_state(check: TrueBeta, assessment: Assessment) -> dict[str, float]:
    """Return the weighted mean of each limit state's β less its true β. It is empty unless each has a penalty."""
    if not check.limit_states:
        return {}
    return {
        name: replace(check, checked=beta, beta=check.limit_states[name], checked_target=check.target).difference
        for name, beta in assessment.limit_states().items()
    }


def cautions_about_time(assessment: Assessment, which: str) -> list[Caution]:
    """Warn where the combinations differ from the whole history, and of any other period that has no β."""
    population = assessment.assessor.model.population
    history = assessment.by_history
    cautions = []
    under = f", under the {which} factors" if assessment.sizes else ""
    for key, beta in assessment.other_periods.items():
        if np.isnan(beta).any():
            message = f"{key} could not be found in {population.named(np.isnan(beta), 3)}{under}."
            cautions.append(Caution("period_unanswered", message))
    if history is None:
        return cautions
    rows = history.rows
    true = assessment.by_higher_method
    check = history
    if true is not None:
        is_known = ~np.isnan(true.beta)
        beta = np.where(is_known, true.beta, true.checked)
        target = np.where(is_known, true.target, true.checked_target)
        check = replace(history, checked=beta, checked_target=target)
    if abs(check.difference) > _MEAN_LIMIT:
        verb = "overstate" if check.difference > 0 else "understate"
        among = "" if len(rows) == population.size else f" of {len(rows):,} of the designs"
        what = "β" if population.size == 1 else f"the mean β{among}"
        timeline = assessment.assessor.model.timeline
        cases = "load combinations" if timeline and timeline.loads else "cases at the most harmful age"
        message = (
            f"Even with their true β, the {cases} {verb} {what} by {abs(check.difference):.3f}, against the "
            f'whole history{under}. Set reliability.combination = "process" '
            f'and reliability.method = "{history.method}".'
        )
        cautions.append(Caution("combination_bias", message))
    is_unknown = np.isnan(history.beta[rows])
    if is_unknown.any():
        designs = population.named(np.isin(np.arange(population.size), rows[is_unknown]), 3)
        message = (
            f"The β of the whole history could not be found in {designs}{under}, so the combinations are unchecked."
        )
        cautions.append(Caution("combination_unchecked", message))
    return cautions + (_about_true_beta(assessment, under) if assessment.true_beta is history else [])


def cautions_about_other_periods(assessment: Assessment, which: str) -> list[Caution]:
    """Warn where FORM or SORM is off in `beta_annual` or `beta_period`. `which` names the assessment's factors."""
    label = assessment.assessor.analysis.traits.label
    under = f", under the {which} factors" if assessment.sizes else ""
    cautions = []
    for key, error in errors_of_other_periods(assessment).items():
        if abs(error) > _MEAN_LIMIT:
            verb = "overstates" if error > 0 else "understates"
            what = "the annual β" if key == "beta_annual" else "β over the reference period"
            message = (
                f"{label} {verb} {what} by about {abs(error):.2f}, against sampling{under}. No target is for that "
                f'period. If you quote it, set reliability.method = "{SAMPLING}".'
            )
            cautions.append(Caution("period_bias", message))
    return cautions


def _about_true_beta(assessment: Assessment, under: str) -> list[Caution]:
    """Warn if only the true β breaks the floor, or if the budget left it out in some designs."""
    population = assessment.assessor.model.population
    traits = assessment.assessor.analysis.traits
    true = assessment.true_beta
    cautions = []
    assert true is not None
    process = ' and reliability.combination = "process"' if true is assessment.by_history else ""
    if true.shortfall is not None and true.keeps_floor is False and (assessment.shortfall <= ROUND_OFF).all():
        message = (
            f"By {traits.label} every design keeps the floor{under}, but the true β is below it by up to "
            f"{np.nanmax(true.shortfall):.3f}, in {population.named(true.shortfall > 0, 3)}. "
            f'Set reliability.method = "{true.method}"{process} to hold the floor by the true β.'
        )
        cautions.append(Caution("true_beta_below_floor", message))
    if true.cut_short:
        message = (
            f"The true β was left out in {true.cut_short:,} of {population.size:,} designs{under}, as they must be "
            "sampled one by one. A spread of them stands for the rest. "
            "Set reliability.true_beta = true to have it in all."
        )
        cautions.append(Caution("check_cut_short", message))
    return cautions
