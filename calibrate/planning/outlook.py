"""What the runs so far tell of a problem, and from that the next runs of each of its models."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.assessor import Assessor
from calibrate.assessment.surrogate_error.tracing import SurrogateError
from calibrate.calibration import jobs
from calibrate.errors import InputError, NoAnswerError
from calibrate.model.build import build_model
from calibrate.model.external.models import ExternalModel, TooFewRunsError, read_models
from calibrate.model.external.uses import called_models
from calibrate.planning.selection import most_helpful, space_filling
from calibrate.problem.document import Source
from calibrate.problem.validation import validated


def first_count(model: ExternalModel) -> int:
    """Return the number of runs, 3 × arguments + 4, that fill the ranges before a surrogate may choose any."""
    return 3 * len(model.ranges) + 4


@dataclass(frozen=True)
class Outlook:
    """A problem's models with their runs so far, and the errors in β that those runs leave."""

    #: The models that some formula calls, by name.
    models: dict[str, ExternalModel]
    #: Under each set of factors, and under each older code. Empty if the designs cannot be assessed yet.
    errors: list[SurrogateError]
    #: The error that stopped the assessment. It is None if there was none, or if there were too few runs to try.
    fault: Exception | None = None

    def error_left(self, models: Collection[str]) -> float:
        """Return the greatest standard error in β that more runs of these models can lower; ∞ if it is unknown."""
        return max((float(error.reducible_by(models).in_beta.max()) for error in self.errors), default=np.inf)

    def has_first_runs(self, name: str) -> bool:
        """Whether the model has results at `first_count` distinct points."""
        return self.models[name].runs.distinct_count >= first_count(self.models[name])

    def next_runs(self, name: str, count: int) -> Array:
        """Return up to `count` points for one model, of shape (points, arguments).

        They fill the ranges until the surrogate can be trusted, and are then those that lower the error in β most.
        """
        if self.errors and self.has_first_runs(name) and not self.models[name].surrogate.unseen_effects:
            return most_helpful(self.models[name], self.errors, count)
        return space_filling(self.models[name], count)


def _errors(assessor: Assessor, calibrates: bool) -> list[SurrogateError]:
    sets = {"current": assessor.current}
    if calibrates:
        # A poor surrogate may leave no feasible factors. The current ones still show where runs are needed.
        with suppress(InputError, NoAnswerError):
            sets = jobs.sets_of(jobs.searched(assessor, "scipy"))
    errors = [assessment.surrogate_error for assessment in sets.values()]
    return [error for error in errors if error] + list(assessor.older_code_errors.values())


def outlook_of(source: Source, calibrates: bool) -> Outlook:
    """Return the outlook under the current factors and, if `calibrates` is set, under the calibrated ones too."""
    problem = validated(source.document)
    try:
        model = build_model(problem)
        return Outlook(dict(model.external_models), _errors(Assessor(model), calibrates))
    except (InputError, NoAnswerError) as error:
        fault = None if isinstance(error, TooFewRunsError) else error
    _require_readable(source)
    models = read_models(problem.models)
    return Outlook({name: models[name] for name in called_models(problem)}, [], fault)


def _require_readable(source: Source) -> None:
    """Raise the faults that no run can mend, which are those that are found before the runs are counted."""
    problem = validated(source.document)
    without_runs = {name: keys.model_copy(update={"runs": type(keys.runs)()}) for name, keys in problem.models.items()}
    with suppress(TooFewRunsError):
        build_model(problem.model_copy(update={"models": without_runs}))
