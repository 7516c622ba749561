"""The size at which a design meets its target by the true β, beside the size that an approximate method gives."""

from collections.abc import Sequence

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.assessor import Assessment
from calibrate.assessment.governing import governing_system, of_system
from calibrate.assessment.true_beta import CheckedBeta, has_history_check, has_true_beta, true_beta_of
from calibrate.errors import Caution
from calibrate.model.model import Model

#: The share by which the two sizes may differ without a warning.
_SIZE_LIMIT = 0.02
#: The true β meets the target if it misses by less than its own error, or than this.
_ON_TARGET = 1e-3
_MOST_STEPS = 8
#: The longest step in ln z.
_LONGEST_STEP = 0.5
#: A secant is used only if it is within this ratio of the method's own slope.
_SLOPE_RATIO = 4.0


def true_size(sized: Assessment, cases: Sequence[int]) -> Array | None:
    """Return by design the size at which the true β of these `cases` meets its target; NaN where it was not found.

    `sized` has the sizes that the problem's own method gives. The true β is the one of `Assessment.true_beta`, in the
    same designs, except that each limit state stands alone. None if the problem has no true β beside its own.
    """
    assessor = sized.assessor
    model = sized.assessor.model
    by_history = bool(model.timeline and model.timeline.loads) and has_history_check(assessor.analysis)
    if not (by_history or has_true_beta(assessor.analysis)):
        return None
    analysis = Analysis(model, cases, assessor.analysis.progress, whole_history=by_history)
    targets = assessor.targets_in(analysis)
    assert targets is not None and assessor.targets is not None

    # The secant method in ln z, from the slope of the method's own β.
    own = Analysis(model, cases, assessor.analysis.progress)
    outcome = own.evaluate(sized.sizes)
    own_slope = of_system(outcome.slope, governing_system(outcome.beta, assessor.targets_in(own)))
    checked = CheckedBeta(sized.beta, target=0.0, margin=sized.beta)
    log_size = sized.log_size
    slope = own_slope
    last_log_size = last_miss = None
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(_MOST_STEPS):
            true = true_beta_of(analysis, model.sizes_at(log_size), checked, targets, floor=None)
            miss = true.beta - true.target
            if last_miss is not None:
                ratio = (miss - last_miss) / (log_size - last_log_size) / own_slope
                slope = np.where((ratio > 1 / _SLOPE_RATIO) & (ratio < _SLOPE_RATIO), ratio * own_slope, slope)
            last_log_size = log_size
            last_miss = miss
            step = np.clip(np.nan_to_num(miss / slope), -_LONGEST_STEP, _LONGEST_STEP)
            is_met = np.abs(miss) < np.maximum(2 * true.error, _ON_TARGET)
            if (is_met | np.isnan(miss)).all():
                break
            log_size = np.where(is_met, log_size, log_size - step)
    return np.where(is_met, np.exp(log_size - step), np.nan)


def cautions_about_size(model: Model, size: Array, true: Array, method_label: str) -> list[Caution]:
    """Warn where the `true` size differs much from the `size` that the method gives. Both are by design."""
    change = true / size - 1
    differs = np.abs(change) > _SIZE_LIMIT
    if not differs.any():
        return []
    most = change[np.nanargmax(np.abs(change))]
    remedy = 'reliability.method = "sampling"'
    if model.timeline and model.timeline.loads:
        remedy += ' and reliability.combination = "process"'
    message = (
        f"By the true β, {model.parameter} is up to {abs(most):.1%} {'larger' if most > 0 else 'smaller'} than by "
        f"{method_label}, in {model.population.named(differs, 3)}. Set {remedy} to size by the true β."
    )
    return [Caution("size_bias", message)]
