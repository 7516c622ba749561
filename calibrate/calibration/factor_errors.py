"""The standard error that the surrogates of a problem's models add to each calibrated factor."""

from dataclasses import replace

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.assessment import Assessment
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS

#: The factors are calibrated again for this many draws of the errors, and for their opposites. The standard error
#: is then known to about a seventh.
_DRAWS = 24


def _draws_of_beta(assessment: Assessment) -> Array:
    """Errors in β of shape (draws, systems, designs). A system errs as its weakest case does."""
    assert assessment.surrogate_error is not None
    analysis, ways = assessment.assessor.analysis, assessment.surrogate_error.design_points
    generator, design_count = np.random.default_rng(analysis.effort.seed), len(assessment.beta)
    by_case = np.zeros((_DRAWS, len(ways), design_count))
    for model in analysis.model.external_models.values():
        calls = [(case, each) for case, way in enumerate(ways) for each in way.influences if each.model is model]
        if not calls:
            continue
        distinct, index = np.unique(np.vstack([each.arguments for _, each in calls]), axis=0, return_inverse=True)
        draws = model.surrogate.errors_at(distinct).draws(_DRAWS, generator)
        for (case, influence), places in zip(calls, index.reshape(len(calls), -1), strict=True):
            by_case[:, case] += influence.weight * draws[:, places]
    form_beta, designs = np.nan_to_num(assessment.outcome.form_beta, nan=np.inf), np.arange(design_count)
    weakest = np.array([np.take(cases, form_beta[cases].argmin(axis=0)) for cases in analysis.systems])
    return by_case[:, weakest, designs]


def factor_errors(state: SearchState) -> dict[str, float]:
    """By free factor, after the search of one problem. Empty where the factors can only move in steps."""
    calibration = state.calibration
    assert state.best is not None
    (assessment,) = state.best.assessments
    if assessment.surrogate_error is None or not calibration.has_derivatives:
        return {}
    optimiser, widths = state.new_optimiser(), calibration.widths(SETTINGS.solving_widths)[-1:]

    def optimum(beta_error: Array) -> Array:
        outcome = replace(assessment.outcome, beta=assessment.outcome.beta + beta_error)
        objective = state.objective.corrected([replace(assessment, outcome=outcome)])
        assert state.best is not None
        return optimiser.minimise(objective, state.best.x, state.bounds, widths, SETTINGS.final_tolerance).x

    moves = []
    for number, draw in enumerate(_draws_of_beta(assessment)):
        calibration.progress("The surrogates' error in the factors", number, _DRAWS)
        moves += [optimum(draw) - state.best.x, optimum(-draw) - state.best.x]
    return calibration.by_name(np.sqrt(np.mean(np.square(moves), axis=0)))
