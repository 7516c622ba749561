"""`calibrate plan`: rows for an analyst to run and fill in."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calibrate.assessment.surrogate_error.cautions import GREATEST_ERROR
from calibrate.errors import InputError
from calibrate.planning.outlook import outlook_of
from calibrate.planning.run_tables import RunTables
from calibrate.planning.selection import space_filling
from calibrate.problem.document import Source
from calibrate.problem.validation import validated
from calibrate.surrogates.fitting import MOST_RUNS


@dataclass(frozen=True)
class PlannedRuns:
    """What `plan_runs` has added to the table of one model."""

    model: str
    path: Path
    #: The header of the column to fill in.
    result: str
    #: The rows that were added, those that waited already, and the runs that have been made.
    added: int
    waiting: int
    runs: int
    #: The greatest standard error in β that those runs leave. None if they cannot tell yet.
    error: float | None
    #: Sentences on a run that may be a slip, where that error is too large. Empty if there is none.
    advice: str


def plan_runs(source: Source, count: int) -> list[PlannedRuns]:
    """Add `count` rows without results to each table of runs, and return what each model got.

    Models that share a table divide its new rows among them.
    """
    if count < 1:
        raise InputError(f"--count: must be at least 1, not {count}")
    if not validated(source.document).models:
        raise InputError("models: is missing, so the problem has no program to plan runs for")
    tables = RunTables(source)
    outlook = outlook_of(source, calibrates=True)
    plans = []
    if not outlook.models:
        raise InputError("models: no check or limit state calls one of them, so there are no runs to plan")
    for name, model in outlook.models.items():
        if model.runs.count + len(model.runs.waiting) + count > MOST_RUNS:
            raise InputError(f"--count: would give {name} more than the {MOST_RUNS:,} runs that a surrogate takes")
    for name in list(outlook.models):
        sharing = [other for other in tables.sharing(name) if other in outlook.models]
        if name != sharing[0]:
            outlook = outlook_of(tables.source, calibrates=True)
        model = outlook.models[name]
        # The rows are dealt out to the models in turn.
        its_count = len(range(sharing.index(name), count, len(sharing)))
        if not its_count:
            continue
        points = outlook.next_runs(name, its_count)
        if len(points) < its_count:
            points = np.vstack([points, space_filling(model, its_count - len(points), points)])
        tables.add_waiting(name, points.tolist())
        error = outlook.error_left([name]) if outlook.errors else None
        plans.append(
            PlannedRuns(
                model=name,
                path=source.runs_files[name].path,
                result=model.keys.result,
                added=its_count,
                waiting=len(model.runs.waiting),
                runs=model.runs.count,
                error=error,
                advice=model.outlier_advice() if error is not None and error > GREATEST_ERROR else "",
            )
        )
    return plans
