"""What a problem needs before it can be calibrated."""

from calibrate.errors import InputError
from calibrate.model.factor_groups import grouped_factors
from calibrate.model.model import Model
from calibrate.model.targets import target_keys
from calibrate.penalties.registry import penalty_of


def require_calibration(model: Model, is_extended: bool = False) -> None:
    keys, factors = model.problem.calibration, model.factors
    needs_target = penalty_of(keys.penalty, keys.asymmetry).needs_target
    is_limited = keys.min_beta is not None or bool(keys.constraints) or is_extended
    faults = []
    if not model.checks:
        faults.append("design.checks: is missing, and a calibration needs the code's equations")
    if needs_target and not target_keys(model.problem):
        faults.append("calibration.target: is missing, and a calibration needs it")
    if not needs_target and not is_limited:
        faults.append(
            f'calibration.penalty: "{keys.penalty}" ignores the target, so nothing would keep the designs safe. '
            'Give calibration.min_beta, or a constraint such as "mean_beta >= 3.8"'
        )
    if not len(factors.free):
        faults.append(
            "factors: none is free. Write one as { value = 1.5, min = 1.0, max = 2.5 }, or use calibrate assess"
        )
    for factor in grouped_factors(model.problem, factors.entries):
        if factor.fewest_values > factor.most_values:
            faults.append(
                f"factors.{factor.key}.groups: is {factor.most_values}, but the fixed labels and the bounds "
                f"need {factor.fewest_values} different values"
            )
        if factor.has_choice and is_extended:
            faults.append(f"factors.{factor.key}.groups: does not go with extend. Use calibration.constraints")
    if faults:
        raise InputError(*faults)

    used = set(model.sizer.inputs)
    if idle := [factor.name for factor in factors.free_entries if used.isdisjoint([factor.key, factor.name])]:
        advice = "Use it in a check, or fix it"
        raise InputError(*(f"factors.{name}: is free, but no check depends on it. {advice}" for name in idle))
    stepless = [factor.name for factor in factors.free_entries if not factor.step]
    if stepless and not model.sizer.traits.has_derivatives:
        catalogue = next((parameter.place for parameter in model.parameters if parameter.catalogue), "design")
        why = f"With {catalogue}.sizes, the factors are chosen from their steps"
        raise InputError(*(f"factors.{name}: needs a step. {why}" for name in stepless))
    if not any(map(model.depends_on_size, model.formulas.values())):
        names = " or ".join(f'"{parameter.name}"' for parameter in model.parameters)
        raise InputError(f"limit_states: none depends on the design parameter {names}, so no factor can change β")
