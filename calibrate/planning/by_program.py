"""The job that makes a problem's runs itself: plan some, run them, fit again, until β is known well enough."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from threading import Lock

from calibrate.arrays import Array
from calibrate.assessment.surrogate_error.cautions import GREATEST_ERROR
from calibrate.errors import Caution, InputError, NoAnswerError, located, unknown
from calibrate.executors import Progress
from calibrate.files.writing import check_writable
from calibrate.model.external.models import ExternalModel
from calibrate.planning.outlook import Outlook, first_count, outlook_of
from calibrate.planning.programs import CommandProgram, Program, PythonProgram
from calibrate.planning.run_tables import RunTables
from calibrate.problem.document import Source
from calibrate.problem.validation import validated
from calibrate.surrogates.fitting import FEWEST_RUNS, MOST_RUNS

#: A batch is this share of the runs that have been made so far,
_BATCH_SHARE = 1 / 8
#: but at least this many runs.
_LEAST_BATCH = 4
#: A program is given up if so many of its runs fail before one gives a result.
_MOST_FIRST_FAILURES = 10
#: If the designs cannot be assessed with this many times the first runs, the fault is not for lack of runs.
_MOST_FIRST_BATCHES = 3


@dataclass(frozen=True)
class RunOptions:
    """The programs that make the runs, and the limits of the job."""

    #: By model: a command, or a Python function of the arguments.
    programs: Mapping[str, str | Callable[..., object]]
    #: The most new runs, and the standard error in β at which they end.
    budget: int = 200
    tolerance: float = 0.01
    workers: int = 1
    #: In seconds, for one run of a command.
    timeout: float | None = None

    def __post_init__(self) -> None:
        for name, value, least in (("budget", self.budget, 0), ("workers", self.workers, 1)):
            if not (value >= least and float(value).is_integer()):
                raise InputError(f"--{name}: must be a whole number of at least {least}, not {value}")
        for name, amount in (("tolerance", self.tolerance), ("timeout", self.timeout)):
            if amount is not None and not 0 < amount < math.inf:
                raise InputError(f"--{name}: must be a number above 0, not {amount}")


@dataclass
class _RunCount:
    """How many runs of one program this job has made, and how many of them failed."""

    made: int = 0
    failed: int = 0
    last_failure: str = ""

    @property
    def is_given_up(self) -> bool:
        return self.failed == self.made >= _MOST_FIRST_FAILURES


@dataclass
class _Runner:
    """Makes runs, and stores each result as it arrives."""

    programs: Mapping[str, Program]
    tables: RunTables
    options: RunOptions
    progress: Progress
    run_counts: dict[str, _RunCount]
    #: The greatest standard error in β before the present batch.
    error_left: float = math.inf
    #: The same before the last batch. It is 0 while the job has made no run.
    error_before: float = 0.0
    _lock: Lock = field(default_factory=Lock)

    @property
    def made(self) -> int:
        return sum(count.made for count in self.run_counts.values())

    def show(self) -> None:
        error = f", with an error of {self.error_left:.3f} left in β" if math.isfinite(self.error_left) else ""
        self.progress(f"Runs of the program{error}", self.made, int(self.options.budget))

    def _make(self, model: ExternalModel, point: list[float]) -> None:
        """Make one run, and store its result or its failure."""
        count = self.run_counts[model.name]
        if count.is_given_up:
            return
        output = self.programs[model.name].run(dict(zip(model.keys.arguments, point, strict=True)), model.keys.result)
        self.tables.add_result(model.name, point, output.results)
        with self._lock:
            count.made += 1
            count.failed += bool(output.failure)
            count.last_failure = output.failure or count.last_failure

    def make(self, model: ExternalModel, points: Array) -> None:
        """Run the program at as many of the `points`, of shape (points, arguments), as the budget allows."""
        room = min(int(self.options.budget) - self.made, MOST_RUNS - model.runs.count)
        allowed = points[: max(room, 0)].tolist()
        self.show()
        if self.options.workers == 1 and isinstance(self.programs[model.name], PythonProgram):
            for point in allowed:
                self._make(model, point)
                self.show()
            return
        pool = ThreadPoolExecutor(int(self.options.workers))
        try:
            under_way = {pool.submit(self._make, model, point) for point in allowed}
            while under_way:
                finished, under_way = wait(under_way, timeout=0.25, return_when="FIRST_COMPLETED")
                for future in finished:
                    future.result()
                self.show()
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            self.programs[model.name].close()
            raise
        finally:
            pool.shutdown()


def _programs_of(source: Source, options: RunOptions) -> dict[str, Program]:
    """Return the program of each model that `options` names. Its table of runs must be writable."""
    models = validated(source.document).models
    programs: dict[str, Program] = {}
    for name, program in options.programs.items():
        if name not in models:
            raise InputError(f"--program: {unknown('model', name, models)}")
        with located(f"--program {name}"):
            if isinstance(program, str):
                programs[name] = CommandProgram(program, options.timeout)
            elif not callable(program):
                raise InputError(f"must be a function or a command, not {program!r:.60}")
            elif options.timeout is not None:
                raise InputError("a Python function cannot be ended from outside, so it takes no timeout")
            else:
                programs[name] = PythonProgram(program, list(models[name].arguments))
        if name in source.runs_files:
            check_writable(source.runs_files[name].path)
    return programs


def _next_batch(outlook: Outlook, name: str, runner: _Runner) -> Array:
    """Return the next points for the model `name`, of shape (points, arguments). There are none once it has enough.

    The rows that wait in its table come first, then the first runs that fill its ranges, and then those that help most.
    """
    model = outlook.models[name]
    options = runner.options
    waiting = model.runs.waiting
    low, high = model.ranges.T
    within_ranges = waiting[((waiting >= low) & (waiting <= high)).all(axis=1)]
    if len(within_ranges):
        return within_ranges
    if not outlook.has_first_runs(name):
        return outlook.next_runs(name, first_count(model) - model.runs.distinct_count)
    no_points = waiting[:0]
    if not outlook.errors:
        may_help = outlook.fault is not None and model.runs.distinct_count < _MOST_FIRST_BATCHES * first_count(model)
        return outlook.next_runs(name, first_count(model)) if may_help else no_points

    # The errors of several models add as squares.
    is_enough = runner.error_left <= options.tolerance
    is_enough |= outlook.error_left([name]) <= options.tolerance / math.sqrt(len(runner.programs))
    # One more batch puts that error to the test, since results that the surrogate predicts badly raise it again.
    is_enough &= runner.error_before <= options.tolerance or len(runner.programs) > 1
    if is_enough:
        return no_points
    batch = max(_LEAST_BATCH, int(_BATCH_SHARE * model.runs.count))
    batch = int(math.ceil(batch / options.workers) * options.workers)
    return outlook.next_runs(name, min(batch, int(options.budget) - runner.made))


def _make_runs(runner: _Runner, calibrates: bool) -> Outlook:
    """Make batches of runs until no model needs more, or the budget is spent.

    Return the outlook after the last batch, or before it if that batch spent the budget.
    """
    while True:
        outlook = outlook_of(runner.tables.source, calibrates)
        made_before = runner.made
        for name, model in outlook.models.items():
            if runner.programs.keys().isdisjoint(runner.tables.sharing(name)):
                model.require_runs()
        runner.error_before = runner.error_left if made_before else 0.0
        runner.error_left = outlook.error_left(runner.programs)
        for name in (name for name in runner.programs if name in outlook.models):
            if runner.made < runner.options.budget and not runner.run_counts[name].is_given_up:
                runner.make(outlook.models[name], _next_batch(outlook, name, runner))
            if runner.made > made_before and len(runner.tables.sharing(name)) > 1:
                break  # Those runs may have served another model too.
        if runner.made in (made_before, runner.options.budget):
            return outlook


def _budget_cautions(runner: _Runner, calibrates: bool) -> list[Caution]:
    """Warn if the runs ended because the budget was spent, with the tolerance unmet.

    Above `GREATEST_ERROR`, the warning `more_runs_needed` says so already.
    """
    options = runner.options
    if not 0 < options.budget <= runner.made:
        return []
    error = outlook_of(runner.tables.source, calibrates).error_left(runner.programs)
    if not options.tolerance < error <= GREATEST_ERROR:
        return []
    message = (
        f"The budget of {runner.made} runs is spent, and the standard error of {error:.2g} in β is still above the "
        f"tolerance of {options.tolerance:g}. The same command goes on from these runs."
    )
    return [Caution("budget_spent", message)]


def with_runs_made(source: Source, options: RunOptions, calibrates: bool, progress: Progress) -> Source:
    """Make the runs that the problem needs, and return the problem with them in its tables.

    If `calibrates` is set, the runs serve the calibrated factors as well as the current ones.
    """
    programs = _programs_of(source, options)
    runner = _Runner(programs, RunTables(source), options, progress, {name: _RunCount() for name in programs})
    try:
        outlook = _make_runs(runner, calibrates)
    finally:
        for program in programs.values():
            program.close()
    cautions = _budget_cautions(runner, calibrates)
    for name, count in runner.run_counts.items():
        if count.made and count.failed == count.made and (count.is_given_up or not outlook.errors):
            message = (
                f"Each of the {count.made} runs of {name} in this job failed. Of the last, {count.last_failure}. "
                "If the fault is in the program or its command, mend that, and delete those rows from the table"
            )
            if outlook.models[name].runs.distinct_count < FEWEST_RUNS:
                raise NoAnswerError(message)
            cautions.append(Caution("program_failed", f"{message}."))
    return replace(runner.tables.source, cautions=(*source.cautions, *cautions))
