"""`calibrate plan`, and the options by which `run` and `assess` make runs themselves."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING

from calibrate.cli.streams import printable
from calibrate.errors import InputError, located
from calibrate.executors import cores

if TYPE_CHECKING:
    from calibrate.planning.by_program import RunOptions

_NEED_A_PROGRAM = ("budget", "tolerance", "workers", "timeout")


def run_options(options: Namespace) -> RunOptions | None:
    """None without `--program`."""
    given = {name: getattr(options, name) for name in _NEED_A_PROGRAM if getattr(options, name) is not None}
    if not options.program:
        if given:
            raise InputError(f"--{next(iter(given))}: goes only with --program")
        return None
    from calibrate.planning.by_program import RunOptions

    if len(programs := dict(options.program)) < len(options.program):
        raise InputError("--program: names a model twice")
    return RunOptions(programs, **({"workers": cores()} | given))


def plan(options: Namespace) -> int:
    import json
    import sys

    from calibrate.cli import terminal
    from calibrate.files.load import load
    from calibrate.planning.by_hand import plan_runs
    from calibrate.problem.document import parse_setting

    with located("--set"):
        overrides = [parse_setting(text) for text in options.set or ()]
    source = load(options.file, overrides)
    with terminal.progress(), source.naming_cells():
        plans = plan_runs(source, options.count)
    if options.json:
        print(json.dumps({"models": {each.model: asdict(each) | {"path": str(each.path)} for each in plans}}))
    for each in plans:
        lines = [
            f'Added {each.added} rows to {each.path}. Run them, and fill in "{each.result}": a number, or "failed".'
        ]
        if each.waiting:
            lines.append(f"Another {each.waiting} rows are still without a result.")
        if each.error is not None:
            lines.append(
                f"The {each.runs} runs of {each.model} so far leave a standard error of {each.error:.3f} in β."
            )
        print(*map(printable, lines), sep="\n", file=sys.stderr if options.json else sys.stdout)
    return 0
