"""The problems to which the chosen reliability method, or a series system, does not apply."""

from calibrate.errors import InputError
from calibrate.model.model import Model
from calibrate.reliability.methods.registry import METHODS


def require_suitable_method(model: Model) -> None:
    """Refuse a model that the keys of `[reliability]` cannot analyse."""
    keys = model.problem.reliability
    traits = METHODS[keys.method].traits
    if traits.needs_sum:
        _refuse_for(model.no_convolution(), keys.method)
    _require_one_target_of_system(model)
    if model.evidence and not traits.takes_evidence:
        raise InputError(f'reliability.method: [given] needs "sampling", not "{keys.method}"')
    _require_method_for_history(model)


def _refuse_for(reason: str | None, method: str) -> None:
    if reason:
        raise InputError(f'reliability.method: "{method}" does not apply, as {reason}. Use "sampling"')


def _require_one_target_of_system(model: Model) -> None:
    if model.problem.reliability.combine == "series" and model.problem.calibration.targets:
        raise InputError(
            "calibration.targets: a series system has one β, so give it one target, "
            'or set reliability.combine = "lowest"'
        )
    if model.is_system and model.problem.calibration.limit_states == "each":
        raise InputError(
            'calibration.limit_states: "each" needs a β and a target for each limit state, but a series system has '
            'one. Leave it out, or set reliability.combine = "lowest"'
        )


def _require_method_for_history(model: Model) -> None:
    """Under `combination = "process"`, the method must follow a whole history, and an age needs whole years."""
    keys = model.problem.reliability
    traits = METHODS[keys.method].traits
    if keys.combination != "process" or model.timeline is None:
        return
    if not traits.takes_history:
        raise InputError(
            f'reliability.method: reliability.combination = "process" needs "exact" or "sampling", not "{keys.method}"'
        )
    if traits.needs_sum:
        _refuse_for(model.no_convolution_of_history(), keys.method)
    for years in {model.timeline.years, *(case.period.years for case in model.cases if case.period)}:
        if keys.age and years > 1 and years % 1:
            raise InputError(f'calibration.reference_period: under "process" an age needs whole years, not {years:g}')
