"""The `calibrate` command. Heavy modules are imported only once the arguments have been read."""

import argparse
import gc
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from calibrate.errors import InputError, NoAnswerError, located
from calibrate.executors import RARE_COLLECTION, cores
from calibrate.files import check_writable, same_file

_JOBS = {
    "run": "calibrate the free factors",
    "assess": "find β under the factors as given",
    "factors": "size each design to the target, and read factors from its design points",
    "study": "run the scenarios and the sweep",
    "fit": "find bias, COV and distribution from a table of tests",
}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"calibrate {version('code-calibrate')}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="calibrate",
        description="Calibrate the safety factors of a structural code to a target reliability index β.",
        epilog="Exit status: 0 done; 2 bad input; 3 no answer that can be trusted.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the release")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, job in _JOBS.items():
        command = commands.add_parser(name, help=job, description=job[0].upper() + job[1:] + ".", allow_abbrev=False)
        add = command.add_argument
        add(
            "file",
            type=Path,
            metavar="FILE",
            help="a CSV file or workbook of tests"
            if name == "fit"
            else "a problem as TOML or as a workbook, or an earlier report",
        )
        add(
            "-o",
            "--output",
            type=Path,
            metavar="REPORT.xlsx",
            help="the workbook; reports/STEM.xlsx unless --json is given",
        )
        add("--json", metavar="PATH", help="write JSON there; - is standard output")
        if name != "factors":
            add("--plots", type=Path, metavar="FOLDER", help="also write the charts there as pictures")
            add("--plot-format", choices=("png", "svg"), default="png", help="of the pictures (default: png)")
        if name == "fit":
            add("--measured", default="measured", metavar="COLUMN", help="the measured strengths (default: measured)")
            add(
                "--predicted",
                default="predicted",
                metavar="COLUMN",
                help="the predicted strengths (default: predicted)",
            )
            add("--by", metavar="COLUMN", help="fit each label of this column apart")
            add("--sheet", help="the workbook's sheet")
            add("--name", default="R", help="the variable's name in the entry to paste (default: R)")
            continue
        add(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="replace or add a value, such as calibration.target=4.3",
        )
        add("--summary", action="store_true", help="leave out the rows per design")
        if name in ("run", "study"):
            add("--solver", choices=("ipopt", "scipy"), help="default: ipopt where it is installed")
        if name == "study":
            add("--workers", type=int, metavar="N", help="how many processes (default: one for each core)")
            add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster there")
    new = commands.add_parser(
        "new",
        help="write a problem to start from",
        description="Write a problem to start from, as a workbook or as TOML.",
    )
    new.add_argument(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="ending in .xlsx or .toml; without it, the examples are listed",
    )
    new.add_argument("--example", default="beams", metavar="NAME", help="the example to copy (default: beams)")
    convert = commands.add_parser(
        "convert",
        help="turn TOML into a workbook, or back",
        description="Turn a problem in TOML into a workbook, or back.",
    )
    convert.add_argument("file", type=Path, metavar="FILE", help="a problem, or a report")
    convert.add_argument("target", type=Path, nargs="?", metavar="NEW_FILE", help="default: FILE with the other ending")
    convert.add_argument("-o", "--output", type=Path, metavar="NEW_FILE", help="the same as NEW_FILE")
    return parser


def _template(options: argparse.Namespace) -> None:
    from calibrate import templates

    if options.file is None:
        print(
            'Write one of these examples with "calibrate new FILE --example NAME":', *templates.examples(), sep="\n  "
        )
        return
    if options.command == "new":
        templates.new(options.example, target := options.file)
    else:
        other = ".toml" if options.file.suffix.lower() in (".xlsx", ".xlsm") else ".xlsx"
        templates.convert(
            options.file,
            target := options.target or options.output or options.file.parent / (options.file.stem + other),
        )
    print(f"Wrote {target}")


def _outputs(options: argparse.Namespace, inputs: Sequence[Path]) -> tuple[Path | None, Path | None]:
    """The workbook and the JSON file. A path that cannot be used is refused now, before the long work."""
    workbook, json = options.output, Path(options.json) if options.json not in (None, "-") else None
    if workbook is None and options.json is None:
        workbook = Path("reports", f"{options.file.stem}.xlsx")
        if any(same_file(workbook, source) for source in inputs):
            workbook = workbook.with_stem(f"{workbook.stem}-rerun")
    plots = [options.plots / "01.png"] if getattr(options, "plots", None) else []
    for path in filter(None, (workbook, json, *plots)):
        check_writable(path, inputs)
    if workbook and workbook.suffix.lower() != ".xlsx":
        raise InputError(f"{workbook}: the name of a workbook must end in .xlsx")
    if workbook and json and same_file(workbook, json):
        raise InputError(f"{json}: -o and --json name the same file")
    return workbook, json


def _job(options: argparse.Namespace) -> int:
    from calibrate import api, terminal
    from calibrate.problem.document import Source, parse_setting
    from calibrate.readers.load import load
    from calibrate.report.data import dumps
    from calibrate.studies.checkpoints import Checkpoints

    command, summary = options.command, getattr(options, "summary", False)
    with located("--set"):
        overrides = [parse_setting(text) for text in getattr(options, "set", ())]
    source = Source({}, (options.file,)) if command == "fit" else load(options.file, overrides)
    workbook, json = _outputs(options, source.files)
    kept = (own := workbook or json) and own.with_name(f"{own.name}.unfinished") if command == "study" else None
    result: Any
    with terminal.progress() as progress:
        if command == "fit":
            result = api.fit_tests(
                options.file,
                measured=options.measured,
                predicted=options.predicted,
                by=options.by,
                sheet=options.sheet,
                name=options.name,
            )
        elif command == "study":
            where = {
                "workers": cores() if options.workers is None else options.workers,
                "scheduler": options.scheduler,
                "checkpoints": kept,
            }
            result = api.study(
                source, solver=options.solver, summary=summary or options.json is None, progress=progress, **where
            )
        elif command == "run":
            result = api.run(source, solver=options.solver, progress=progress)
        else:
            result = (api.assess if command == "assess" else api.design_values)(source, progress=progress)
        progress("Writing", 0, 0)
        written = result.save(
            workbook,
            json=json,
            plots=getattr(options, "plots", None),
            plot_format=getattr(options, "plot_format", "png"),
            summary=summary,
        )
    stream = sys.stderr if options.json == "-" else sys.stdout
    if options.json == "-":
        sys.stdout.write(dumps(result.to_dict(summary=summary)))
    terminal.show(command, result, stream)
    for path in written:
        print(f"Wrote {path}", file=stream)
    if any(caution.code == "scenario_failed" for caution in result.warnings):
        return 3
    Checkpoints(kept).clear()
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    options = _parser().parse_args(arguments)
    if arguments is None:
        # The matrices are small, so BLAS threads only get in the way of ours.
        for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(variable, "1")
        gc.set_threshold(*RARE_COLLECTION)
    try:
        if options.command in _JOBS:
            return _job(options)
        _template(options)
        return 0
    except (InputError, NoAnswerError) as error:
        from calibrate.terminal import printable

        bad = isinstance(error, InputError)
        print(
            printable(
                f"{'Bad input' if bad else 'No answer that can be trusted'}:\n  " + str(error).replace("\n", "\n  ")
            ),
            file=sys.stderr,
        )
        return 2 if bad else 3
    except MemoryError:
        print("No answer: there is not enough memory. Try --summary, or fewer designs.", file=sys.stderr)
        return 3
    except KeyboardInterrupt:
        print(
            "Interrupted. Earlier reports are unchanged."
            + " Run the same command to resume." * (options.command == "study"),
            file=sys.stderr,
        )
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
