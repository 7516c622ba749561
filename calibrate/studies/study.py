"""A whole study: its scenarios, robust factors, sensitivities and resamples, and then the cross table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from calibrate.calibration.jobs import FactorSets
from calibrate.calibration.requirements import require_calibration
from calibrate.errors import Caution, InputError
from calibrate.executors import Progress, in_turn, on_cluster, on_processes
from calibrate.model.model import Model
from calibrate.problem.document import Document, join_key
from calibrate.problem.fingerprint import fingerprint
from calibrate.problem.schema import FORMAT
from calibrate.problem.sources import departures, source_of
from calibrate.studies import tasks
from calibrate.studies.checkpoints import Checkpoints
from calibrate.studies.doubts import gather_doubts
from calibrate.studies.scenarios import BASE, Scenario, scenarios_of
from calibrate.studies.tasks import Data
from calibrate.studies.trade_offs import trade_offs_of
from calibrate.studies.uncertainty import draws_by_task, uncertainty_of

#: The cross table covers the base and this many named scenarios.
MOST_CROSSED = 20
#: Starting a process takes as long as a few scenarios do.
_WORTH_A_PROCESS = 2
#: The kind of a task, and its scenario
Name = tuple[str, str]
Task = tuple[Callable[..., Data], tuple[Any, ...]]


@dataclass(frozen=True)
class Execution:
    solver: str
    workers: int
    scheduler: str | None
    checkpoints: Checkpoints
    #: What else the results depend on, such as the release.
    stamp: str
    progress: Progress

    def perform(self, work: Sequence[Task], here: bool) -> Iterator[tuple[int, Data]]:
        workers = min(self.workers, len(work) // _WORTH_A_PROCESS)
        if self.scheduler and work:
            return on_cluster(tasks.perform, work, self.scheduler)
        return in_turn(tasks.perform, work) if here or workers < 2 else on_processes(tasks.perform, work, workers)


def _performed(work: Mapping[Name, Task], how: Execution, here: bool, before: int, total: int) -> dict[Name, Data]:
    """Tasks that an earlier run finished are taken over. `before` of the study's `total` are done already."""
    keys = {
        name: fingerprint([how.stamp, name[0], [a for a in task[1] if not callable(a)]]) for name, task in work.items()
    }
    # Nothing shows whether a Python function has changed, so its results are not kept.
    store = Checkpoints(None) if here else how.checkpoints
    results = {name: kept for name, key in keys.items() if (kept := store.read(key))}
    left = [name for name in work if name not in results]
    how.progress("Scenarios", before + len(results), total)
    for number, data in how.perform([work[name] for name in left], here):
        results[left[number]] = data
        store.write(keys[left[number]], data)
        how.progress("Scenarios", before + len(results), total)
    return results


def _cross_table(named: list[Scenario], results: dict[str, Data], how: Execution, here: bool) -> Data:
    """By the scenario of the factors, and then by that of the assumptions."""
    crossed = [scenario for scenario in named[: MOST_CROSSED + 1] if "error" not in results[scenario.name]]
    if len(crossed) < 2:
        return {}
    codes = {
        scenario.name: (scenario.document, results[scenario.name]["calibrated"]["factors"]) for scenario in crossed
    }
    columns: dict[str, Data] = {}
    for number, data in how.perform([(tasks.judge, (scenario.document, codes)) for scenario in crossed], here):
        columns[crossed[number].name] = data
        how.progress("Cross table", len(columns), len(crossed))
    return {
        name: {under: columns[under].get("judged", {}).get(name, columns[under]) for under in codes} for name in codes
    }


def _can_be_calibrated(model: Model) -> bool:
    try:
        require_calibration(model)
    except InputError:
        return False
    return True


def _task_of(scenario: Scenario, is_base_calibrated: bool, solver: str, digest: Callable[[FactorSets], Data]) -> Task:
    if scenario.pin and scenario.pin.shown == "trial":
        return tasks.assess_scenario, (scenario.document, scenario.pin.factors, digest)
    if scenario.name == BASE and not is_base_calibrated:
        return tasks.assess_scenario, (scenario.document, {}, digest)
    return tasks.run_scenario, (scenario.document, solver, digest)


def _about_pins(scenarios: Sequence[Scenario], results: Mapping[str, Data]) -> Iterator[Caution]:
    for scenario in scenarios:
        if scenario.pin and "error" not in (result := results[scenario.name]):
            factors = (result.get(scenario.pin.shown) or result["calibrated"])["factors"]
            if words := scenario.pin.differences_from(factors):
                yield Caution("pin_changed", f"{scenario.name}: {words}")


def _departures(scenarios: Sequence[Scenario]) -> dict[str, list[str]]:
    """By scenario, in words: the values that differ from those of the base's sources."""
    base = scenarios[0].document
    found = {each.name: departures(base, each.document) for each in scenarios[1:] if not each.pin}
    return {
        name: [
            f"{source_of(base, holder)} ({join_key(holder) or 'the problem'}): {'; '.join(changes[:8])}"
            for holder, changes in by_holder.items()
        ]
        for name, by_holder in found.items()
        if by_holder
    }


def run_study(document: Document, model: Model, digest: Callable[[FactorSets], Data], how: Execution) -> Data:
    """The study's JSON. `digest` gives that of one run, and must be able to travel to another process."""
    problem, here = model.problem, model.runs_python
    scenarios = scenarios_of(document, problem)
    # The pins of a meeting are worth a study even where its own problem has nothing to calibrate.
    is_calibrated = not any(scenario.pin for scenario in scenarios) or _can_be_calibrated(model)
    if is_calibrated:
        require_calibration(model)
    documents = {scenario.name: scenario.document for scenario in scenarios}
    runs = {("scenario", each.name): _task_of(each, is_calibrated, how.solver, digest) for each in scenarios}
    draws = draws_by_task(model) if is_calibrated else []
    total = len(runs) + 1 + bool(problem.robust) + len(draws)
    with tasks.working_here(how.progress):
        # The base goes first: the sensitivities start from its factors.
        finished = _performed({("scenario", BASE): runs.pop(("scenario", BASE))}, how, here, 0, total)
        base_factors = finished["scenario", BASE].get("calibrated", {}).get("factors")
        # Then come the longest tasks, so that no worker is left alone with one at the end.
        work: dict[Name, Task] = {}
        if is_calibrated:
            work["sensitivities", ""] = tasks.sensitivities, (documents[BASE], base_factors)
        if keys := problem.robust:
            weights = None if keys.combine == "worst" else keys.weights or [1.0] * len(keys.scenarios)
            work["robust", ""] = tasks.robust, ({name: documents[name] for name in keys.scenarios}, weights, how.solver)
        if problem.uncertainty:
            # Among several optima that come close, a resample may have another as its best.
            start = {"factors": base_factors, "only_optimum": not finished["scenario", BASE].get("other_optima")}
            for number, its_draws in enumerate(draws):
                arguments = documents[BASE], start, problem.uncertainty.seed, its_draws
                work["resamples", str(number)] = tasks.resamples, arguments
        finished |= _performed(work | runs, how, here, 1, total)
    results = {name: finished["scenario", name] for name in documents}
    robust, moved = finished.get(("robust", "")), finished.get(("sensitivities", ""), {})

    named, outcomes = (
        [scenario for scenario in scenarios if not scenario.swept],
        [*results.items(), ("robust factors", robust or {})],
    )
    warnings = [Caution("scenario_failed", f"{name}: {data['error']}") for name, data in outcomes if "error" in data]
    warnings += gather_doubts(model, scenarios, results)
    warnings += _about_pins(scenarios, results)
    if len(named) > MOST_CROSSED + 1:
        warnings.append(Caution("cross_table_cut", f"The cross table covers the first {MOST_CROSSED} named scenarios."))
    if "error" in moved:
        warnings.append(Caution("no_sensitivities", f"The sensitivities could not be found: {moved['error']}"))
    uncertainty = None
    if draws:
        resamples = [finished["resamples", str(number)] for number in range(len(draws))]
        uncertainty, its_warnings = uncertainty_of(model, results[BASE], draws, resamples)
        warnings += its_warnings
    return {
        "format": FORMAT,
        "title": problem.title,
        "method": problem.reliability.method,
        "solver": how.solver,
        "warnings": [asdict(caution) for caution in warnings],
        "scenarios": results,
        "changes": {scenario.name: scenario.changes for scenario in scenarios},
        "departures": _departures(scenarios),
        "sweep": [scenario.name for scenario in scenarios if scenario.swept],
        "cross": _cross_table(named, results, how, here),
        "robust": robust,
        "sensitivities": moved.get("inputs", []),
        **({"uncertainty": uncertainty} if uncertainty else {}),
        **({"trade_offs": trade_offs} if (trade_offs := trade_offs_of(problem, scenarios, results)) else {}),
        **{key: results[BASE][key] for key in ("fits", "models") if key in results[BASE]},
    }
