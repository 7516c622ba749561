"""The `calibrate` command. Heavy modules are imported only once the arguments have been read."""

import atexit
import gc
import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from calibrate.cli.arguments import JOBS, command_line
from calibrate.cli.plan import plan, run_options
from calibrate.cli.streams import Stream, guarded_streams, printable
from calibrate.errors import InputError, NoAnswerError, located
from calibrate.executors import RARE_COLLECTION, Progress, cores
from calibrate.files.writing import check_writable, same_file


def _template(options: Namespace) -> int:
    from calibrate.cli import templates

    if options.file is None:
        print('Write one of these with "calibrate new FILE --example NAME":', *templates.examples(), sep="\n  ")
        return 0
    if options.command == "new":
        written = templates.new(options.example, options.file, options.keep_tables)
    else:
        other = ".toml" if options.file.suffix.lower() in (".xlsx", ".xlsm") else ".xlsx"
        target = options.target or options.file.parent / (options.file.stem + other)
        templates.convert(options.file, target)
        written = [target]
    for path in written:
        print(printable(f"Wrote {path}"))
    return 0


def _outputs(options: Namespace, inputs: Sequence[Path]) -> tuple[list[Path], Path | None]:
    """The reports and the JSON file. A path that cannot be used is refused now, before the long work."""
    from calibrate.results import require_distinct, require_json_ending, require_report_ending

    reports, json_file = options.output or [], Path(options.json) if options.json not in (None, "-") else None
    if not reports and options.json is None:
        workbook = Path("reports", f"{options.file.stem}.xlsx")
        is_input = any(same_file(workbook, source) for source in inputs)
        reports = [workbook.with_stem(f"{workbook.stem}-rerun") if is_input else workbook]
    for path in filter(None, (*reports, json_file, options.plots and options.plots / "01.png")):
        check_writable(path, inputs)
    for path in reports:
        require_report_ending(path)
    require_distinct([*reports, json_file] if json_file else reports)
    if json_file:
        require_json_ending(json_file)
    return reports, json_file


def _result(options: Namespace, source: Any, checkpoints: Path | None, progress: Progress) -> Any:
    from calibrate import api
    from calibrate.cli.fit import fit_result
    from calibrate.findings.records import Detail

    endings = {path.suffix.lower() for path in options.output or ()} or ({".xlsx"} if options.json is None else set())
    detail = Detail(designs=not options.summary, report=bool(endings or options.plots), what_if=".xlsx" in endings)
    if options.command in ("run", "assess") and (runs := run_options(options)):
        source = api.with_runs(source, runs, options.command == "run", progress)
    match options.command:
        case "run":
            return api.run_in_detail(source, None, detail, options.solver, progress)
        case "assess":
            return api.assess_in_detail(source, None, detail, progress)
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


def _job(options: Namespace, output: Stream) -> int:
    from calibrate.cli import terminal
    from calibrate.files.load import load
    from calibrate.problem.document import Source, parse_setting
    from calibrate.studies.checkpoints import Checkpoints

    if options.json == "-" and output.is_closed:
        raise InputError("--json -: standard output is closed; give the name of a file")
    with located("--set"):
        overrides = [parse_setting(text) for text in options.set]
    source = Source({}, (options.file,)) if options.command == "fit" else load(options.file, overrides)
    if options.what_if:
        from calibrate.cli.what_if import with_typed_factors

        source = with_typed_factors(options.file, overrides)
    reports, json_file = _outputs(options, source.files)
    report = reports[0] if reports else json_file
    checkpoints = report.with_name(f"{report.name}.unfinished") if report and options.command == "study" else None
    with terminal.progress() as progress:
        result = _result(options, source, checkpoints, progress)
        progress("Writing", 0, 0)
        pictures = {"plots": options.plots, "plot_format": options.plot_format}
        written = result.save(reports, json=json_file, summary=options.summary, **pictures)
    stream = sys.stderr if options.json == "-" else sys.stdout
    if options.json == "-":
        # In ASCII, since PowerShell reads a pipe in the console's own code page.
        output.write_whole(json.dumps(result.to_dict(summary=options.summary), allow_nan=False) + "\n")
        output.require_written()
    terminal.show(options.command, result, stream)
    for path in written:
        print(printable(f"Wrote {path}"), file=stream)
    if not options.output and reports and reports[0].name.casefold() == options.file.name.casefold():
        advice = "Excel cannot open two files of one name. Close the one, or name the report with -o."
        print(printable(f"Note: the report has the same name as {options.file}, and {advice}"), file=sys.stderr)
    if any(caution.code == "scenario_failed" for caution in result.warnings):
        return 3
    Checkpoints(checkpoints).clear()
    return 0


def _failed(status: int, heading: str, details: object) -> int:
    print(f"{heading}:", *printable(str(details)).split("\n"), sep="\n  ", file=sys.stderr)
    return status


def _command(options: Namespace, output: Stream) -> int:
    if options.command == "serve":
        from calibrate.cli.serve import serve

        return serve(options, output)
    if options.command == "plan":
        return plan(options)
    if options.command == "library":
        from calibrate.cli.library import show_library

        return show_library(options.words, options.file)
    return _job(options, output) if options.command in JOBS else _template(options)


def _exit_status(options: Namespace, output: Stream) -> int:
    try:
        status = _command(options, output)
        output.require_written()
        return status
    except InputError as error:
        return _failed(2, "Bad input", error)
    except NoAnswerError as error:
        return _failed(3, "No answer that can be trusted", error)
    except MemoryError:
        return _failed(3, "No answer", "There is not enough memory. Try --summary, or fewer designs.")
    except KeyboardInterrupt:
        can_resume = options.command == "study" or getattr(options, "program", None)
        resume = " Run the same command to resume." if can_resume else ""
        return _failed(130, "Interrupted", f"Earlier reports are unchanged.{resume}")
    except BrokenPipeError:
        return 141


def _tune_process() -> None:
    # The matrices are small, so BLAS threads only get in the way of ours.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(*RARE_COLLECTION)
    # Python's last search for cycles, among all that was imported, takes a fifth of a second.
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    with guarded_streams() as output:
        options = command_line().parse_args(arguments)
        if arguments is None:
            _tune_process()
        return _exit_status(options, output)
