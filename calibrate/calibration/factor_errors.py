"""The standard error that the surrogates of a problem's models add to each calibrated factor."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.assessment import Assessment
from calibrate.assessment.surrogate_error.tracing import SurrogateError
from calibrate.assessment.targets import systems_by_target
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS

#: The factors are calibrated again for this many draws of the errors, and for their opposites. The standard error
#: is then known to about a seventh.
_DRAWS = 24


def _draws_of_beta(analysis: Analysis, errors: Sequence[SurrogateError]) -> Array:
    """Errors in β of shape (errors, draws, cases, designs), for several sets of sizes at once."""
    generator, design_count = np.random.default_rng(analysis.effort.seed), analysis.model.population.size
    by_case = np.zeros((len(errors), _DRAWS, len(analysis.cases), design_count))
    for model in analysis.model.external_models.values():
        calls = [
            (number, case, each)
            for number, error in enumerate(errors)
            for case, way in enumerate(error.design_points)
            for each in way.influences
            if each.model is model
        ]
        if not calls:
            continue
        distinct, index = np.unique(np.vstack([each.arguments for *_, each in calls]), axis=0, return_inverse=True)
        draws = model.surrogate.errors_at(distinct).draws(_DRAWS, generator)
        for (number, case, influence), places in zip(calls, index.reshape(len(calls), -1), strict=True):
            by_case[number, :, case] += influence.weight * draws[:, places]
    return by_case


def _draws_of_misses(assessment: Assessment) -> Array:
    """Errors in β − target, by (draw, system, design). A system errs as its weakest case does."""
    assert assessment.surrogate_error is not None
    assessor, designs = assessment.assessor, np.arange(len(assessment.beta))
    analysis, older_errors = assessor.analysis, assessor.older_code_errors
    own, *of_older_codes = _draws_of_beta(analysis, [assessment.surrogate_error, *older_errors.values()])
    form_beta = np.nan_to_num(assessment.outcome.form_beta, nan=np.inf)
    weakest = np.array([np.take(cases, form_beta[cases].argmin(axis=0)) for cases in analysis.systems])
    misses = own[:, weakest, designs]
    for (key, error), draws in zip(older_errors.items(), of_older_codes, strict=True):
        governing = np.argmin([way.lead for way in error.design_points], axis=0)
        older_codes = (replace(assessor.older_codes[key], beta=draw[governing, designs]) for draw in draws)
        of_targets = np.array([code.targets(assessor.model.population.weights) for code in older_codes])
        misses[:, systems_by_target(analysis)[key]] -= of_targets[:, None]
    return misses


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
    for number, draw in enumerate(_draws_of_misses(assessment)):
        calibration.progress("The surrogates' error in the factors", number, _DRAWS)
        moves += [optimum(draw) - state.best.x, optimum(-draw) - state.best.x]
    return calibration.by_name(np.sqrt(np.mean(np.square(moves), axis=0)))
