"""The commands that compute a result and write its report: `run`, `assess`, `factors`, `study` and `fit`."""

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from calibrate.cli import terminal
from calibrate.cli.plan import run_options
from calibrate.cli.progress import showing_progress
from calibrate.cli.streams import Stream, printable
from calibrate.errors import InputError, located
from calibrate.executors import Progress, cores
from calibrate.files.load import load
from calibrate.files.writing import check_writable, same_file
from calibrate.findings.records import Detail
from calibrate.problem.document import Source, parse_setting
from calibrate.results import require_distinct, require_json_ending, require_report_ending
from calibrate.studies.checkpoints import Checkpoints


class _Outputs(NamedTuple):
    reports: list[Path]
    json_file: Path | None


def run_job(options: Namespace, output: Stream) -> int:
    """Do the job, write its files and show its result. Return the exit status, which is 3 if a scenario failed."""
    json_is_piped = options.json == "-"
    if json_is_piped and output.is_closed:
        raise InputError("--json -: standard output is closed; give the name of a file")
    source = _source(options)
    reports, json_file = _outputs(options, source.files)
    first_output = reports[0] if reports else json_file
    checkpoints = None
    if options.command == "study" and first_output:
        checkpoints = first_output.with_name(f"{first_output.name}.unfinished")

    with showing_progress() as progress:
        result = _result(options, source, checkpoints, progress)
        progress("Writing", 0, 0)
        written = result.save(
            reports, json=json_file, plots=options.plots, plot_format=options.plot_format, summary=options.summary
        )

    if json_is_piped:
        # In ASCII, since PowerShell reads a pipe in the console's own code page.
        output.write_whole(json.dumps(result.to_dict(summary=options.summary), allow_nan=False) + "\n")
        output.require_written()
    stream = sys.stderr if json_is_piped else sys.stdout
    terminal.show(result, stream)
    for path in written:
        print(printable(f"Wrote {path}"), file=stream)
    if not options.output and reports and reports[0].name.casefold() == options.file.name.casefold():
        advice = "Excel cannot open two files of one name. Close the one, or name the report with -o."
        print(printable(f"Note: the report has the same name as {options.file}, and {advice}"), file=sys.stderr)
    if any(caution.code == "scenario_failed" for caution in result.warnings):
        # The checkpoints stay, so that the next study runs only the scenarios that failed.
        return 3
    Checkpoints(checkpoints).clear()
    return 0


def _source(options: Namespace) -> Source:
    """Read the problem. A fit has none, so its source only names the file that must not be overwritten."""
    if options.command == "fit":
        return Source({}, (options.file,))
    with located("--set"):
        overrides = [parse_setting(text) for text in options.set]
    source = load(options.file, overrides)
    if not options.what_if:
        return source
    from calibrate.cli.what_if import with_typed_factors

    return with_typed_factors(options.file, overrides)


def _default_report(file: Path, inputs: Sequence[Path]) -> Path:
    """Return reports/STEM.xlsx, or another name if that is the very report which is being rerun."""
    workbook = Path("reports", f"{file.stem}.xlsx")
    is_input = any(same_file(workbook, source) for source in inputs)
    return workbook.with_stem(f"{workbook.stem}-rerun") if is_input else workbook


def _outputs(options: Namespace, inputs: Sequence[Path]) -> _Outputs:
    """Return the files to write. A path that cannot be used is refused now, before the long work."""
    reports = options.output or []
    if not reports and options.json is None:
        reports = [_default_report(options.file, inputs)]
    json_file = None if options.json in (None, "-") else Path(options.json)
    files = [*reports, json_file] if json_file else reports
    for path in files:
        check_writable(path, inputs)
    if options.plots:
        # The pictures' names are not known yet, so one stands for them all.
        check_writable(options.plots / "01.png", inputs)
    for path in reports:
        require_report_ending(path)
    require_distinct(files)
    if json_file:
        require_json_ending(json_file)
    return _Outputs(reports, json_file)


def _detail(options: Namespace) -> Detail:
    """Return how much of the findings the outputs need."""
    endings = {path.suffix.lower() for path in options.output or ()}
    if not endings and options.json is None:
        endings = {".xlsx"}
    return Detail(designs=not options.summary, report=bool(endings or options.plots), what_if=".xlsx" in endings)


def _result(options: Namespace, source: Source, checkpoints: Path | None, progress: Progress) -> terminal.AnyResult:
    # These take long to import, so bad input is refused before, and the progress is on view by now.
    from calibrate import api
    from calibrate.cli.fit import fit_result

    if options.command in ("run", "assess") and (runs := run_options(options)):
        source = api.with_runs(source, runs, options.command == "run", progress)
    match options.command:
        case "run":
            return api.run_in_detail(source, None, _detail(options), options.solver, progress)
        case "assess":
            return api.assess_in_detail(source, None, _detail(options), progress)
        case "factors":
            return api.design_values(source, progress=progress)
        case "fit":
            return fit_result(options, progress)
    return api.study(
        source,
        solver=options.solver,
        workers=cores() if options.workers is None else options.workers,
        scheduler=options.scheduler,
        checkpoints=checkpoints,
        # Only the JSON has a study's rows per design.
        summary=options.summary or options.json is None,
        progress=progress,
    )
