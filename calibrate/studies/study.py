"""A whole study: its scenarios first, and then what is worked out from their factors."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from calibrate.design.model import Model
from calibrate.executors import Progress, in_turn, on_cluster, on_processes
from calibrate.factors.jobs import Findings, require_calibration
from calibrate.problem.document import Document
from calibrate.problem.schema import FORMAT
from calibrate.studies import tasks
from calibrate.studies.checkpoints import Checkpoints
from calibrate.studies.scenarios import BASE, Scenario, fingerprint, scenarios_of
from calibrate.studies.sensitivities import sensitivities
from calibrate.studies.tasks import Data

#: The cross table covers the base and this many named scenarios.
MOST_CROSSED = 20
#: Starting a process takes as long as a few scenarios do.
_WORTH_A_PROCESS = 2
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


def _run_all(
    scenarios: list[Scenario], digest: Callable[[Findings], Data], how: Execution, here: bool
) -> dict[str, Data]:
    keys = [fingerprint([how.stamp, how.solver, scenario.document]) for scenario in scenarios]
    # Nothing shows whether a Python function has changed, so its results are not kept.
    store = Checkpoints(None) if here else how.checkpoints
    results = {index: found for index, key in enumerate(keys) if (found := store.read(key))}
    left = [index for index in range(len(keys)) if index not in results]
    how.progress("Scenarios", len(results), len(keys))
    for number, data in how.perform(
        [(tasks.run_scenario, (scenarios[index].document, how.solver, digest)) for index in left], here
    ):
        results[left[number]] = data
        store.write(keys[left[number]], data)
        how.progress("Scenarios", len(results), len(keys))
    return {scenario.name: results[index] for index, scenario in enumerate(scenarios)}


def run_study(document: Document, model: Model, digest: Callable[[Findings], Data], how: Execution) -> Data:
    """The study's JSON. `digest` gives that of one run, and must be able to travel to another process."""
    problem, here = model.problem, model.runs_python
    scenarios = scenarios_of(document, problem)
    require_calibration(model)
    try:
        results = _run_all(scenarios, digest, how, here)
    finally:
        tasks.forget_shared()
    named = [scenario for scenario in scenarios if not scenario.swept]
    crossed = [scenario for scenario in named[: MOST_CROSSED + 1] if "error" not in results[scenario.name]]
    codes = {
        scenario.name: (scenario.document, results[scenario.name]["calibrated"]["factors"]) for scenario in crossed
    }

    work: dict[tuple[str, str], Task] = {}
    if BASE in codes:
        work["sensitivities", ""] = sensitivities, codes[BASE]
    if keys := problem.robust:
        documents = {name: next(own.document for own in scenarios if own.name == name) for name in keys.scenarios}
        weights = None if keys.combine == "worst" else keys.weights or [1.0] * len(documents)
        work["robust", ""] = tasks.robust, (documents, weights, how.solver)
    work |= {("cross", own.name): (tasks.judge, (own.document, codes)) for own in crossed if len(crossed) > 1}
    found = {}
    for number, data in how.perform(list(work.values()), here):
        found[list(work)[number]] = data
        how.progress("Cross table and sensitivities", len(found), len(work))

    failed = {name: data for name, data in results.items() if "error" in data} | {
        key[0]: data for key, data in found.items() if "error" in data and key[0] == "robust"
    }
    warnings = [{"code": "scenario_failed", "message": f"{name}: {data['error']}"} for name, data in failed.items()]
    if len(named) > MOST_CROSSED + 1:
        warnings.append(
            {
                "code": "cross_table_cut",
                "message": f"The cross table covers the base and the first {MOST_CROSSED} named scenarios.",
            }
        )
    if "error" in (moved := found.get(("sensitivities", ""), {})):
        warnings.append(
            {"code": "no_sensitivities", "message": f"The sensitivities could not be found: {moved['error']}"}
        )
    columns = {
        under: data
        for (kind, under), data in sorted(found.items(), key=lambda item: list(work).index(item[0]))
        if kind == "cross"
    }
    return {
        "format": FORMAT,
        "title": problem.title,
        "method": problem.reliability.method,
        "solver": how.solver,
        "warnings": warnings,
        "scenarios": results,
        "changes": {scenario.name: scenario.changes for scenario in scenarios},
        "sweep": [scenario.name for scenario in scenarios if scenario.swept],
        "cross": {
            name: {under: data["judged"][name] if "judged" in data else data for under, data in columns.items()}
            for name in columns
        },
        "robust": found.get(("robust", "")),
        "sensitivities": moved.get("inputs", []),
    }
