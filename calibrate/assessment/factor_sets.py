"""The warnings and the self-checks of several sets of factors that are reported together."""

from collections.abc import Mapping

from calibrate.assessment.assessor import ROUND_OFF, Assessment
from calibrate.assessment.self_check import (
    cautions_about_other_periods,
    cautions_about_time,
    cautions_of,
    higher_methods,
    self_check,
)
from calibrate.assessment.surrogate_error.cautions import cautions_about_surrogates
from calibrate.assessment.true_beta import TrueBeta
from calibrate.errors import Caution


def self_checks_of(sets: Mapping[str, Assessment]) -> dict[str, TrueBeta]:
    """Return the true β of each set, by its name. There is none if the method's β is true, or the check is off."""
    model = sets["current"].assessor.model
    return {name: self_check(assessment) for name, assessment in sets.items()} if higher_methods(model) else {}


def cautions_of_sets(sets: Mapping[str, Assessment]) -> list[Caution]:
    """Return the warnings of the input, and then those of each set. One that several sets share is given once."""
    cautions = list(sets["current"].assessor.model.warnings)
    raised_by: dict[Caution, list[str]] = {}
    for name, assessment in sets.items():
        for caution in assessment.cautions():
            raised_by.setdefault(caution, []).append(name)
    for caution, names in raised_by.items():
        under = f" That is under the {' and the '.join(names)} factors." if len(sets) > 1 else ""
        cautions.append(Caution(caution.code, caution.message + under))
    for name, check in self_checks_of(sets).items():
        cautions += cautions_of(check, sets[name], name)
    for name, assessment in sets.items():
        cautions += cautions_about_time(assessment, name)
    proposed = list(sets)[-1]
    cautions += cautions_about_other_periods(sets[proposed], proposed)
    return cautions + cautions_of_models(sets) + below_floor(sets["current"], "current")


def cautions_of_models(sets: Mapping[str, Assessment]) -> list[Caution]:
    """Return the warnings about the surrogates under these sets of factors, and about costly Python functions."""
    first = next(iter(sets.values()))
    model = first.assessor.model
    errors = {
        f"the {name} factors" if assessment.sizes else "": assessment.surrogate_error
        for name, assessment in sets.items()
        if assessment.surrogate_error
    }
    errors |= {f"the older code of {key}": error for key, error in first.assessor.older_code_errors.items()}
    return (cautions_about_surrogates(model, errors) if errors else []) + model.resolver.function_cautions()


def below_floor(assessment: Assessment, name: str) -> list[Caution]:
    """Warn of the designs that are below the floor. `name` is that of the assessment's set of factors."""
    is_below = assessment.shortfall > ROUND_OFF
    if not is_below.any():
        return []
    count = f"{is_below.sum():,} of {len(is_below):,} designs"
    designs = assessment.assessor.model.population.named(is_below, 3)
    floor = "the floor" if assessment.assessor.model.problem.calibration.min_beta is None else "min_beta"
    return [Caution("below_floor", f"Under the {name} factors, {count} are below {floor}: {designs}.")]
