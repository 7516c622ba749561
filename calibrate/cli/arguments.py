"""The commands and their options."""

import argparse
from pathlib import Path
from typing import NoReturn

from calibrate.cli.streams import printable
from calibrate.files.text import readable

#: What each command does, in the order of the help.
_COMMANDS = {
    "run": "calibrate the free factors",
    "assess": "find β under the factors as given",
    "factors": "size each design to the target, and read factors from its design points",
    "study": "run the scenarios and the sweep",
    "fit": "find bias, COV and distribution from a table of tests, or return levels from records of loads",
    "new": "write a problem to start from, as a workbook or as TOML",
    "convert": "turn a problem in TOML into a workbook, or back",
    "plan": "add rows to the table of a program's runs, where runs would help most",
    "serve": "open a page on which to move the factors and the assumptions, and calibrate again",
    "library": "list or search the published statistics that a variable can use",
}
_HELP_OF_SET = "replace or add a value, as in calibration.target=4.3"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


class _Version(argparse.Action):
    """Looks the release up only when it is asked for, which argparse's own action cannot."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"calibrate {version('code-calibrate')}")
        parser.exit()


def _fit_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    for key in ("measured", "predicted"):
        about = f"the {key} strengths: a column, a number or a formula of columns (default: {key})"
        add(f"--{key}", type=readable, metavar="FORMULA", help=about)
    add("--values", type=readable, metavar="FORMULA", help="fit loads: a column or a formula of columns")
    about = "fit loads, with a column for each label beside this one; may be repeated"
    add("--wide", type=readable, action="append", metavar="COLUMN", help=about)
    add("--by", type=readable, metavar="COLUMN", help="fit each label of this column apart")
    add("--where", type=readable, metavar="CONDITION", help="keep the rows for which it holds, as in 'fc < 60'")
    add("--date", type=readable, metavar="COLUMN", help="fit the largest load of each year")
    add("--year-starts", "--year_starts", metavar="MONTH", help="the month in which a year starts (default: 1)")
    add("--missing", type=readable, action="append", metavar="CODE", help="a code for a missing value; may be repeated")
    add("--zero-is-absent", "--zero_is_absent", action="store_true", help="a zero is an interval without the load")
    about = "count a cell such as >2400 as a bound, and so each row that meets the condition"
    add("--censored", type=readable, nargs="?", const="true", metavar="CONDITION", help=about)
    for side, extreme in (("lower", "lowest"), ("upper", "highest")):
        add(f"--{side}-tail", f"--{side}_tail", metavar="SHARE", help=f"fit this share of the {extreme} values")
    add("--dist", type=readable, help="the distribution (default: the best for tests, and gumbel for loads)")
    add("--method", type=readable, help="likelihood (the default), moments or l_moments")
    add("--target", type=float, default=3.8, metavar="BETA", help="the β of the design values (default: 3.8)")
    add("--sheet", type=readable, help="the workbook's sheet")
    add("--encoding", help="of a CSV file, such as gbk or windows-1250 (default: told from its content)")
    add("--name", type=readable, help="the variable's name in the entry to paste (default: R, or S for loads)")


def _program_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("to make the runs of a model that is another program").add_argument
    about = "the command that makes one run of the model NAME; may be repeated"
    add("--program", nargs=2, action="append", metavar=("NAME", "COMMAND"), help=about)
    about = "the standard error in β at which the runs end (default: 0.01)"
    add("--tolerance", type=float, metavar="ERROR", help=about)
    add("--budget", type=int, metavar="N", help="the most new runs (default: 200)")
    add("--workers", type=int, metavar="N", help="how many runs at once (default: one for each core)")
    add("--timeout", type=float, metavar="SECONDS", help="a run that takes longer has failed (default: no limit)")


def _plan_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", type=Path, metavar="FILE", help="a problem that has [models]")
    add("--count", type=int, default=20, metavar="N", help="how many rows (default: 20)")
    add("--set", action="append", type=readable, metavar="KEY=VALUE", help=_HELP_OF_SET)
    add("--json", choices=["-"], help="say what was added as JSON, on standard output")


def _job_options(name: str, command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    if name == "fit":
        add("file", type=Path, metavar="FILE", help="a CSV file or workbook of tests or records")
    else:
        add("file", type=Path, metavar="FILE", help="a problem as TOML or a workbook, or a report")
    where = "a workbook (.xlsx) or a page (.html); may be repeated (default: reports/STEM.xlsx, unless --json is given)"
    add("-o", "--output", type=Path, action="append", metavar="REPORT", help=where)
    add("--json", metavar="PATH", help="write JSON there; - is standard output")
    if name != "factors":
        add("--plots", type=Path, metavar="FOLDER", help="also write the charts there as pictures")
        add("--plot-format", choices=("png", "svg"), help="of the pictures (default: png)")
    if name == "fit":
        _fit_options(command)
    else:
        add("--set", action="append", type=readable, metavar="KEY=VALUE", help=_HELP_OF_SET)
        add("--summary", action="store_true", help="leave out the rows per design")
    if name == "assess":
        add("--what-if", action="store_true", help='take the factors typed into the sheet "What if" of FILE')
    if name in ("run", "assess"):
        _program_options(command)
    if name in ("run", "study"):
        add("--solver", choices=("ipopt", "scipy"), help="default: ipopt where it is installed")
    if name == "study":
        add("--workers", type=int, metavar="N", help="how many processes (default: one for each core)")
        add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster there")
    # The job reads these even where its command lacks the option.
    command.set_defaults(set=[], summary=False, what_if=False, plots=None, plot_format="png")


def _new_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", type=Path, nargs="?", metavar="FILE", help=".xlsx or .toml; without it, the examples are listed")
    add("--example", default="beams", metavar="NAME", help="the example to copy (default: beams)")
    about = "write the example's tables as CSV files beside the .toml file (default: write them into it)"
    add("--keep-tables", action="store_true", help=about)


def _convert_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", type=Path, metavar="FILE", help="a problem, or a report")
    add("target", type=Path, nargs="?", metavar="NEW_FILE", help="default: FILE with the other ending")


def _library_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("words", nargs="*", type=readable, metavar="WORD", help="show in full the entries that have these words")
    add("--file", action="append", type=Path, default=[], help="a library of your own, to list too")


def _serve_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    about = "a problem or a report; without it, the page offers examples"
    add("file", type=Path, nargs="?", metavar="FILE", help=about)
    add("--port", type=int, default=0, metavar="N", help="default: 0, which is any free one")
    add("--no-browser", action="store_true", help="only print the page's address")


def command_line() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="calibrate",
        description="Calibrate the safety factors of a structural code to a target reliability index β.",
        epilog="Exit status: 0 done; 2 bad input; 3 no answer that can be trusted.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the release")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands = {
        name: subparsers.add_parser(name, help=about, description=f"{about[0].upper()}{about[1:]}.", allow_abbrev=False)
        for name, about in _COMMANDS.items()
    }
    for name in ("run", "assess", "factors", "study", "fit"):
        _job_options(name, commands[name])
    _new_options(commands["new"])
    _convert_options(commands["convert"])
    _plan_options(commands["plan"])
    _serve_options(commands["serve"])
    _library_options(commands["library"])
    return parser
