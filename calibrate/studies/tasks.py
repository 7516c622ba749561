"""The pieces of a study's work. Each can run in another process, and returns plain data."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict

from calibrate.assessment.approximations import approximation_for
from calibrate.assessment.assessor import Assessment, Assessor
from calibrate.assessment.cache import Cache
from calibrate.calibration.jobs import FactorSets, assess_trial, calibrate
from calibrate.calibration.requirements import require_calibration
from calibrate.errors import InputError, NoAnswerError, listed
from calibrate.executors import Progress, silent
from calibrate.model.build import build_model
from calibrate.problem.document import Document
from calibrate.problem.validation import validated
from calibrate.studies.cross import assessed_under
from calibrate.studies.data import Data
from calibrate.studies.resamples import Draw, calibrated_resamples
from calibrate.studies.sensitivities import sensitivities_of

#: A function of this module, and its arguments.
Task = tuple[Callable[..., Data], tuple[object, ...]]
#: A function that gives the JSON of one job. It must pickle, as it travels to other processes.
ToJson = Callable[[FactorSets], Data]


class _Worker(threading.local):
    """What a thread keeps from one task to the next. Only the study's own thread has progress to show."""

    def __init__(self) -> None:
        self.cache = Cache()
        self.progress: Progress = silent


_worker = _Worker()


@contextmanager
def working_here(progress: Progress) -> Iterator[None]:
    """Tasks that run in this thread show their progress, and what they kept is freed afterwards."""
    _worker.progress = progress
    try:
        yield
    finally:
        _worker.cache = Cache()
        _worker.progress = silent


def perform(task: Task) -> Data:
    """Run a task, and return its result, or {"error": message} if its input is bad or it has no answer."""
    function, arguments = task
    try:
        return function(*arguments)
    except (InputError, NoAnswerError) as error:
        return {"error": str(error)}


def _assessor(document: Document) -> Assessor:
    return Assessor(build_model(validated(document)), _worker.progress)


def run_scenario(document: Document, solver: str, to_json: ToJson) -> Data:
    """Calibrate a scenario, and return its JSON."""
    assessor = _assessor(document)
    return to_json(calibrate(assessor, solver, _worker.cache.of(document, assessor.model.sites_left_out)))


def assess_scenario(document: Document, factors: Mapping[str, float], to_json: ToJson) -> Data:
    """Assess factors that were set by hand. In the JSON they stand in the place of the calibrated and rounded ones."""
    data = to_json(assess_trial(_assessor(document), factors))
    trial = data.pop("trial")
    return data | {"calibrated": trial, "rounded": trial, "set_by_hand": True}


def sensitivities(document: Document, factors: Mapping[str, float] | None) -> Data:
    return {"inputs": sensitivities_of(validated(document), factors, _worker.progress)}


def resamples(document: Document, base: Data, seed: int, draws: Sequence[Draw]) -> Data:
    """Calibrate some resamples.

    `base` has the `factors` that the data itself gives, and whether they are the `only_optimum`.
    """
    return {"resamples": calibrated_resamples(validated(document), base["factors"], base["only_optimum"], seed, draws)}


def _figures(assessment: Assessment) -> Data:
    figures = assessment.figures
    return {"objective": figures["objective"], "mean_beta": figures["mean"], "min_beta": figures["min"]}


def cross_column(assumptions: Document, codes: Mapping[str, tuple[Document, dict[str, float]]]) -> Data:
    """Return a column of the cross table: the figures of every scenario's code under one scenario's assumptions.

    `codes` has each scenario's document and calibrated factors.
    """
    assessor = _assessor(assumptions)

    def cell(code: Document, factors: dict[str, float]) -> Data:
        return _figures(assessed_under(assessor, assumptions, code, factors))

    return {"cells": {name: perform((cell, code)) for name, code in codes.items()}}


def robust(documents: Mapping[str, Document], weights: Sequence[float] | None, solver: str) -> Data:
    """Calibrate one set of factors for several scenarios at once, within the bounds that the first scenario gives.

    The objective is the mean of the scenarios' objectives by `weights`, or the worst of them if `weights` is None.
    """
    from calibrate.calibration.calibration import Calibration
    from calibrate.calibration.cautions import cautions_of
    from calibrate.calibration.grouping.search import search_with_groups
    from calibrate.calibration.search.state import SearchState

    assessors = [_assessor(document) for document in documents.values()]
    free = [{factor.name for factor in assessor.model.factors.free_entries} for assessor in assessors]
    for name, assessor, its_free in zip(documents, assessors, free, strict=True):
        require_calibration(assessor.model)
        if differing := listed(sorted(its_free ^ free[0])):
            raise InputError(
                f'robust.scenarios: must all have the same free factors, but "{name}" differs in {differing}'
            )
    shares = None if weights is None else [weight / sum(weights) for weight in weights]
    calibration = Calibration(assessors, solver, shares)
    if not calibration.has_derivatives and not all(factor.step for factor in calibration.factors):
        raise InputError("robust.scenarios: one has design.sizes, so every free factor of the first needs a step")
    approximations = [approximation_for(assessor.current) for assessor in assessors]
    state = search_with_groups(SearchState.first(calibration, approximations), rounds=False)
    best = state.best
    cautions = cautions_of(state)
    assert best is not None
    return {
        "combine": "worst" if shares is None else "weighted",
        "factors": state.calibration.by_name(best.x),
        "objective": best.value,
        "warnings": [asdict(caution) for caution in cautions],
        "scenarios": dict(zip(documents, map(_figures, best.assessments), strict=True)),
    }
