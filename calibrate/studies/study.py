"""A whole study: its scenarios, robust factors, sensitivities and resamples, and then the cross table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass

from calibrate.calibration.requirements import require_calibration
from calibrate.errors import Caution, InputError
from calibrate.executors import Progress, in_turn, on_cluster, on_processes
from calibrate.model.model import Model
from calibrate.problem.document import Document, join_key
from calibrate.problem.fingerprint import fingerprint
from calibrate.problem.schema import FORMAT
from calibrate.problem.sources import departures, source_of
from calibrate.studies import tasks
from calibrate.studies.cautions import input_cautions
from calibrate.studies.checkpoints import Checkpoints
from calibrate.studies.data import Data
from calibrate.studies.scenarios import BASE, Scenario, scenarios_of
from calibrate.studies.tasks import Task, ToJson
from calibrate.studies.trade_offs import trade_offs_of
from calibrate.studies.uncertainty import draws_by_task, uncertainty_of

#: The cross table covers the base and this many named scenarios.
MOST_CROSSED = 20
#: Starting a process takes as long as a few scenarios do.
_LEAST_TASKS_PER_PROCESS = 2
#: The kind of a task, and its scenario or number. The latter is empty for a kind that has one task.
TaskName = tuple[str, str]


@dataclass(frozen=True)
class Execution:
    """How and where a study's tasks are run."""

    solver: str
    workers: int
    #: The address of a Dask cluster's scheduler.
    scheduler: str | None
    checkpoints: Checkpoints
    #: What else the results depend on, such as the release.
    stamp: str
    progress: Progress

    def perform(self, work: Sequence[Task], runs_python: bool) -> Iterator[tuple[int, Data]]:
        """Yield each task's place in `work` and its result, as the tasks finish.

        A problem that `runs_python` calls a user's function, which might not pickle. No processes are started for it.
        """
        if self.scheduler and work:
            return on_cluster(tasks.perform, work, self.scheduler)
        workers = min(self.workers, len(work) // _LEAST_TASKS_PER_PROCESS)
        if runs_python or workers < 2:
            return in_turn(tasks.perform, work)
        return on_processes(tasks.perform, work, workers)


def _performed(
    work: Mapping[TaskName, Task], execution: Execution, runs_python: bool, done_before: int, total: int
) -> dict[TaskName, Data]:
    """Return the result of each task. Those that an earlier run finished are read from its checkpoints.

    The progress counts on from `done_before`, towards the `total` of the study's tasks.
    """
    keys = {}
    for name, (_, arguments) in work.items():
        kind = name[0]
        plain_arguments = [argument for argument in arguments if not callable(argument)]
        keys[name] = fingerprint([execution.stamp, kind, plain_arguments])
    # Nothing shows whether a Python function has changed, so its results are not kept.
    checkpoints = Checkpoints(None) if runs_python else execution.checkpoints
    results = {}
    for name, key in keys.items():
        if kept := checkpoints.read(key):
            results[name] = kept
    remaining = [name for name in work if name not in results]
    execution.progress("Scenarios", done_before + len(results), total)
    for number, data in execution.perform([work[name] for name in remaining], runs_python):
        results[remaining[number]] = data
        checkpoints.write(keys[remaining[number]], data)
        execution.progress("Scenarios", done_before + len(results), total)
    return results


def _cross_table(named: list[Scenario], results: dict[str, Data], execution: Execution, runs_python: bool) -> Data:
    """Return the cross table. Its first key is the scenario of the code, and its second that of the assumptions."""
    crossed = [scenario for scenario in named[: MOST_CROSSED + 1] if "error" not in results[scenario.name]]
    if len(crossed) < 2:
        return {}
    codes = {
        scenario.name: (scenario.document, results[scenario.name]["calibrated"]["factors"]) for scenario in crossed
    }
    columns: dict[str, Data] = {}
    work = [(tasks.cross_column, (scenario.document, codes)) for scenario in crossed]
    for number, data in execution.perform(work, runs_python):
        columns[crossed[number].name] = data
        execution.progress("Cross table", len(columns), len(crossed))

    def cell(code: str, assumptions: str) -> Data:
        column = columns[assumptions]
        # A column that failed as a whole has its error in every cell.
        return column if "error" in column else column["cells"][code]

    return {code: {assumptions: cell(code, assumptions) for assumptions in codes} for code in codes}


def _can_be_calibrated(model: Model) -> bool:
    try:
        require_calibration(model)
    except InputError:
        return False
    return True


def _task_of(scenario: Scenario, is_base_calibrated: bool, solver: str, to_json: ToJson) -> Task:
    """Return the task that calibrates a scenario, or that only assesses it if its factors were set by hand."""
    if scenario.pin and scenario.pin.shown == "trial":
        return tasks.assess_scenario, (scenario.document, scenario.pin.factors, to_json)
    if scenario.name == BASE and not is_base_calibrated:
        return tasks.assess_scenario, (scenario.document, {}, to_json)
    return tasks.run_scenario, (scenario.document, solver, to_json)


def _pin_cautions(scenarios: Sequence[Scenario], results: Mapping[str, Data]) -> Iterator[Caution]:
    """Yield a warning for each pin whose factors are no longer those that were on view when it was pinned."""
    for scenario in scenarios:
        result = results[scenario.name]
        if scenario.pin and "error" not in result:
            factor_set = result.get(scenario.pin.shown) or result["calibrated"]
            if differences := scenario.pin.differences_from(factor_set["factors"]):
                yield Caution("pin_changed", f"{scenario.name}: {differences}")


def _departures(scenarios: Sequence[Scenario]) -> dict[str, list[str]]:
    """Say for each scenario which values it changes that have a `source` in the base problem."""
    base = scenarios[0].document
    lines: dict[str, list[str]] = {}
    for scenario in scenarios[1:]:
        if scenario.pin:
            continue
        for table_key, changes in departures(base, scenario.document).items():
            place = join_key(table_key) or "the problem"
            line = f"{source_of(base, table_key)} ({place}): {'; '.join(changes[:8])}"
            lines.setdefault(scenario.name, []).append(line)
    return lines


def run_study(document: Document, model: Model, to_json: ToJson, execution: Execution) -> Data:
    """Run the study of a document, whose base problem is `model`, and return the study's JSON."""
    problem = model.problem
    runs_python = model.runs_python
    scenarios = scenarios_of(document, problem)
    # The pins of a meeting are worth a study even where its own problem has nothing to calibrate.
    is_calibrated = not any(scenario.pin for scenario in scenarios) or _can_be_calibrated(model)
    if is_calibrated:
        require_calibration(model)
    documents = {scenario.name: scenario.document for scenario in scenarios}
    runs = {
        ("scenario", scenario.name): _task_of(scenario, is_calibrated, execution.solver, to_json)
        for scenario in scenarios
    }
    draws = draws_by_task(model) if is_calibrated else []
    total = len(runs) + 1 + bool(problem.robust) + len(draws)
    with tasks.working_here(execution.progress):
        # The base goes first: the sensitivities start from its factors.
        finished = _performed({("scenario", BASE): runs.pop(("scenario", BASE))}, execution, runs_python, 0, total)
        base_factors = finished["scenario", BASE].get("calibrated", {}).get("factors")
        # Then come the longest tasks, so that no worker is left alone with one at the end.
        work: dict[TaskName, Task] = {}
        if is_calibrated:
            work["sensitivities", ""] = tasks.sensitivities, (documents[BASE], base_factors)
        if keys := problem.robust:
            weights = None if keys.combine == "worst" else keys.weights or [1.0] * len(keys.scenarios)
            work["robust", ""] = (
                tasks.robust,
                ({name: documents[name] for name in keys.scenarios}, weights, execution.solver),
            )
        if problem.uncertainty:
            # Among several optima that come close, a resample may have another as its best.
            start = {"factors": base_factors, "only_optimum": not finished["scenario", BASE].get("other_optima")}
            for number, task_draws in enumerate(draws):
                arguments = documents[BASE], start, problem.uncertainty.seed, task_draws
                work["resamples", str(number)] = tasks.resamples, arguments
        finished |= _performed(work | runs, execution, runs_python, 1, total)
    results = {name: finished["scenario", name] for name in documents}
    robust = finished.get(("robust", ""))
    sensitivities = finished.get(("sensitivities", ""), {})

    named = [scenario for scenario in scenarios if not scenario.swept]
    outcomes = [*results.items(), ("robust factors", robust or {})]
    warnings = [Caution("scenario_failed", f"{name}: {data['error']}") for name, data in outcomes if "error" in data]
    warnings += input_cautions(model, scenarios, results)
    warnings += _pin_cautions(scenarios, results)
    if len(named) > MOST_CROSSED + 1:
        warnings.append(Caution("cross_table_cut", f"The cross table covers the first {MOST_CROSSED} named scenarios."))
    if "error" in sensitivities:
        warnings.append(Caution("no_sensitivities", f"The sensitivities could not be found: {sensitivities['error']}"))
    uncertainty = None
    if draws:
        resamples = [finished["resamples", str(number)] for number in range(len(draws))]
        uncertainty, resample_warnings = uncertainty_of(model, results[BASE], draws, resamples)
        warnings += resample_warnings
    study: Data = {
        "format": FORMAT,
        "title": problem.title,
        "method": problem.reliability.method,
        "solver": execution.solver,
        "warnings": [asdict(caution) for caution in warnings],
        "scenarios": results,
        "changes": {scenario.name: scenario.changes for scenario in scenarios},
        "departures": _departures(scenarios),
        "sweep": [scenario.name for scenario in scenarios if scenario.swept],
        "cross": _cross_table(named, results, execution, runs_python),
        "robust": robust,
        "sensitivities": sensitivities.get("inputs", []),
    }
    if uncertainty:
        study["uncertainty"] = uncertainty
    if trade_offs := trade_offs_of(problem, scenarios, results):
        study["trade_offs"] = trade_offs
    return study | {key: results[BASE][key] for key in ("fits", "models") if key in results[BASE]}
