"""`calibrate plan`, and the options by which `run` and `assess` make runs themselves."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

from calibrate.cli.progress import showing_progress
from calibrate.cli.streams import printable
from calibrate.errors import InputError, located
from calibrate.executors import cores
from calibrate.files.load import load
from calibrate.problem.document import parse_setting

if TYPE_CHECKING:
    from calibrate.planning.by_hand import PlannedRuns
    from calibrate.planning.by_program import RunOptions

_NEED_A_PROGRAM = ("budget", "tolerance", "workers", "timeout")


def run_options(options: Namespace) -> RunOptions | None:
    """Return how the programs are to make runs, or None without `--program`."""
    given = {name: getattr(options, name) for name in _NEED_A_PROGRAM if getattr(options, name) is not None}
    if not options.program:
        if given:
            raise InputError(f"--{next(iter(given))}: goes only with --program")
        return None
    from calibrate.planning.by_program import RunOptions

    programs = dict(options.program)
    if len(programs) < len(options.program):
        raise InputError("--program: names a model twice")
    return RunOptions(programs, **({"workers": cores()} | given))


def _sentences(planned: PlannedRuns) -> Iterator[str]:
    advice = f'Run them, and fill in "{planned.result}": a number, or "failed".'
    yield f"Added {planned.added} rows to {planned.path}. {advice}"
    if planned.waiting:
        yield f"Another {planned.waiting} rows are still without a result."
    if planned.error is not None:
        yield f"The {planned.runs} runs of {planned.model} so far leave a standard error of {planned.error:.3f} in β."
    if planned.advice:
        yield planned.advice


def plan(options: Namespace) -> int:
    """Add rows to each model's table of runs, and say what was added. Return the exit status."""
    from calibrate.planning.by_hand import plan_runs

    with located("--set"):
        overrides = [parse_setting(text) for text in options.set or ()]
    source = load(options.file, overrides)
    with showing_progress(), source.naming_cells():
        plans = plan_runs(source, options.count)
    if options.json:
        models = {planned.model: asdict(planned) | {"path": str(planned.path)} for planned in plans}
        print(json.dumps({"models": models}))
    for planned in plans:
        for sentence in _sentences(planned):
            print(printable(sentence), file=sys.stderr if options.json else sys.stdout)
    return 0
