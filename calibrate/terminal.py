"""What the command shows in a terminal: short tables, warnings, and progress on long work."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

from calibrate.executors import Progress

#: Work that ends within this many seconds shows no progress, and a log gets a line no more often than the second.
_PATIENCE, _LOG_EVERY = 1.5, 10.0
_MOST_ROWS = 30


def printable(text: str) -> str:
    """Control characters in a user's text must not reach the terminal."""
    return "".join(letter if letter >= " " or letter == "\n" else " " for letter in text)


def table(stream: TextIO, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    shown = Table(box=None, pad_edge=False)
    for index, title in enumerate(header):
        shown.add_column(Text(printable(title)), justify="right" if index else "left", overflow="fold")
    for row in rows[:_MOST_ROWS]:
        shown.add_row(*(Text(printable(cell)) for cell in row))
    Console(file=stream, width=None if stream.isatty() else 200).print(shown)
    print(f"… and {len(rows) - _MOST_ROWS} more rows\n" * (len(rows) > _MOST_ROWS), file=stream)


def _number(value: float | None, spec: str = ".3f") -> str:
    return "" if value is None or value != value else format(value, spec)


def show(command: str, result: Any, stream: TextIO) -> None:
    data = result.to_dict(summary=True)
    if data.get("title"):
        print(printable(data["title"]) + "\n", file=stream)
    if command in ("run", "assess"):
        from calibrate.report.frames import FIGURES

        sets, summary = list(result.summary), result.summary.dropna(how="all")
        if len(result.factors):
            table(stream, ["Factor", *sets], [[name, *map(_number, row)] for name, row in result.factors.iterrows()])
        rows = [
            [FIGURES[key][0], *(_number(value, FIGURES[key][1]) for value in row)]
            for key, row in summary.iterrows()
            if key != "material" or len(sets) > 1
        ]
        table(stream, [f"By {data['method']}", *sets], rows)
    elif command == "factors":
        means = data["means"]
        columns = {
            ", ".join(filter(None, (own["limit_state"], own["leading"] and f"{own['leading']} leading"))): own[
                "factors"
            ]
            for own in means["cases"]
        }
        columns |= {title: own for title, own in (("ψ", means["psi"]), ("prescribed α", means["prescribed"])) if own}
        names = dict.fromkeys(name for own in columns.values() for name in own)
        table(
            stream,
            ["Mean factor", *columns],
            [[name, *(_number(own.get(name)) for own in columns.values())] for name in names],
        )
    elif command == "study":
        rows = [
            [
                name,
                *map(_number, result.factors.loc[name]),
                _number(own.mean_beta),
                _number(own.min_beta),
                "failed" if own.error else _number(own.objective, ".5f"),
            ]
            for name, own in result.summary.iterrows()
        ]
        table(stream, ["Scenario", *result.factors, "mean β", "least β", "objective"], rows)
        if robust := (data["robust"] or {}).get("factors"):
            table(stream, ["Robust factor", "value"], [[name, _number(value)] for name, value in robust.items()])
    else:
        rows = [
            [
                name,
                str(own["count"]),
                *(f"{own[key]:.3f} ({own[key + '_low']:.3f} to {own[key + '_high']:.3f})" for key in ("bias", "cov")),
                own.dist,
            ]
            for name, own in result.summary.iterrows()
        ]
        table(stream, ["Group", "tests", "bias (90% interval)", "COV (90% interval)", "distribution"], rows)
        print(printable(result.entry), file=stream)
    warnings = {(own["code"], own["message"]): None for own in data["warnings"]}
    for name, own in data.get("scenarios", {}).items():
        warnings |= {
            (inner["code"], f"{name}: {inner['message']}"): None
            for inner in own.get("warnings", [])
            if inner["code"] not in dict(list(warnings))
        }
    for code, message in warnings:
        print(printable(f"Warning [{code}]: {message}"), file=sys.stderr)


@contextmanager
def progress() -> Iterator[Progress]:
    """A bar on a terminal, and a line now and then in a log."""
    due, bars = time.monotonic() + _PATIENCE, list[Any]()

    def report(stage: str, done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        if not sys.stderr.isatty():
            due = time.monotonic() + _LOG_EVERY
            print(f"{stage}: {done:,} of {total:,}" if total else f"{stage}…", file=sys.stderr)
            return
        if not bars:
            from rich.progress import Progress as Bars

            bars.append(Bars(console=Console(stderr=True), transient=True))
            bars[0].add_task(stage)
            bars[0].start()
        bars[0].update(0, description=stage, completed=done, total=total or None)

    try:
        yield report
    finally:
        for bar in bars:
            bar.stop()
