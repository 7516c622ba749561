"""What the command shows in a terminal: short tables, warnings, and progress on long work."""

import math
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

import numpy as np
from rich.console import Console
from rich.progress import Progress as Bars
from rich.table import Table
from rich.text import Text

from calibrate.cli.streams import printable
from calibrate.errors import listed
from calibrate.executors import Progress
from calibrate.findings.records import DesignValueFindings, Findings

#: Work that ends within this many seconds shows no progress, and a log gets a line no more often than the second.
_PATIENCE, _LOG_EVERY = 1.0, 10.0
_MOST_ROWS = 30
_MOST_FACTOR_COLUMNS = 6
Data = dict[str, Any]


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


def _show_count_with_true_beta(findings: Findings, stream: TextIO) -> None:
    """Say so if only some designs have a true β, since its mean then cannot be compared with the mean of all."""
    true_beta = findings.sets[findings.proposed].true_beta
    if true_beta is None:
        return
    count = int(np.isfinite(true_beta.beta).sum())
    total = findings.basis.population.size
    if 0 < count < total and math.isfinite(true_beta.difference):
        print(
            f"The true β is of {count:,} of the {total:,} designs. In those, under the {findings.proposed} factors, "
            f"β less the true β is {true_beta.difference:.3f} on average.\n",
            file=stream,
        )


def _show_sizes_at_target(findings: DesignValueFindings, stream: TextIO) -> None:
    """Show the range of the sizes that meet the target, and with a hazard that of their risk coefficients."""
    by_design = {str(findings.basis.parameter): findings.size, "Risk coefficient": findings.risk_coefficient}
    rows = []
    for name, values in by_design.items():
        if values is not None and np.isfinite(values).any():
            figures = np.nanmin(values), findings.basis.population.mean(values), np.nanmax(values)
            rows.append([name, *(_number(figure, "#.4g") for figure in figures)])
    if rows:
        table(stream, ["At the target", "least", "mean", "greatest"], rows)


def _show_sets(result: Any, data: Data, stream: TextIO) -> None:
    sets, summary, titles = list(result.summary), result.summary.dropna(how="all"), result._figure_titles
    if len(result.factors):
        table(stream, ["Factor", *sets], [[name, *map(_number, row)] for name, row in result.factors.iterrows()])
    if groups := data.get("groups"):
        rows = [[key, " | ".join("; ".join(group) for group in its_groups)] for key, its_groups in groups.items()]
        table(stream, ["Calibrated groups", "proven best" if data["groups_proven"] else "not proven best"], rows)
    rows = [
        [titles[key][0], *(_number(value, titles[key][1]) for value in row)]
        for key, row in summary.iterrows()
        if len(sets) > 1 or not key.startswith(("material", "relative_"))
    ]
    table(stream, [f"By {data['method']}", *sets], rows)
    _show_count_with_true_beta(result._findings, stream)
    if models := data.get("models"):
        table(
            stream, ["Model", "runs", "failed"], [[name, *map(str, counts.values())] for name, counts in models.items()]
        )


def _show_design_values(result: Any, data: Data, stream: TextIO) -> None:
    means, columns = data["means"], {}
    for case in means["cases"]:
        columns[case["limit_state"] + (f", {case['leading']} leading" if case["leading"] else "")] = case["factors"]
    columns |= {
        title: factors for title, factors in (("ψ", means["psi"]), ("prescribed α", means["prescribed"])) if factors
    }
    names = dict.fromkeys(name for factors in columns.values() for name in factors)
    rows = [[name, *(_number(factors.get(name)) for factors in columns.values())] for name in names]
    table(stream, ["Mean factor", *columns], rows)
    _show_sizes_at_target(result._findings, stream)


def _show_scenarios(result: Any, data: Data, stream: TextIO) -> None:
    """Show a row for each scenario. Many factors are spread over several tables, so that the lines stay short."""
    titles, factor_cells, figure_cells = [], [], []
    for name, scenario in result.summary.iterrows():
        is_set_by_hand = data["scenarios"][name].get("set_by_hand")
        titles.append(f"{name} (set by hand)" if is_set_by_hand else name)
        factor_cells.append([_number(value) for value in result.factors.loc[name]])
        objective = "failed" if scenario["error"] else _number(scenario["objective"], ".5f")
        figure_cells.append([_number(scenario["mean_beta"]), _number(scenario["min_beta"]), objective])
    factor_names = list(result.factors)
    figure_names = ["mean β", "least β", "objective"]
    rows = list(zip(titles, factor_cells, figure_cells, strict=True))
    if len(factor_names) <= _MOST_FACTOR_COLUMNS:
        header = ["Scenario", *factor_names, *figure_names]
        table(stream, header, [[title, *factors, *figures] for title, factors, figures in rows])
        return
    for start in range(0, len(factor_names), _MOST_FACTOR_COLUMNS):
        part = slice(start, start + _MOST_FACTOR_COLUMNS)
        table(stream, ["Scenario", *factor_names[part]], [[title, *factors[part]] for title, factors, _ in rows])
    table(stream, ["Scenario", *figure_names], [[title, *figures] for title, _, figures in rows])


def _show_study(result: Any, data: Data, stream: TextIO) -> None:
    _show_scenarios(result, data, stream)
    if robust := (data["robust"] or {}).get("factors"):
        table(stream, ["Robust factor", "value"], [[name, _number(value)] for name, value in robust.items()])
    if spreads := data.get("uncertainty", {}).get("factors"):
        rows = [
            [name, *(_number(each[key]) for key in ("low", "median", "high")), _number(each["rounded_differs"], ".0%")]
            for name, each in spreads.items()
        ]
        table(stream, ["Resampled factor", "5%", "median", "95%", "rounds otherwise"], rows)
        print("This is the spread of the resamples. With few tests, the true factor often lies outside.", file=stream)


def _choice_rows(name: str, group: Data) -> Iterator[list[str]]:
    """The design value of a group of tests under each distribution. A star marks that of the entry."""
    entry_key = "design_by_moments" if group["entry_method"] == "moments" else "design"
    least_aic = group["candidates"][0]["aic"]
    for candidate in group["candidates"]:
        aic = candidate["aic"]
        excess = None if aic is None or least_aic is None else aic - least_aic
        row = [name, candidate["dist"], _number(excess, ".1f"), _number(candidate["cov"])]
        for key in ("design", "design_by_moments"):
            is_entry = candidate["dist"] == group["dist"] and key == entry_key
            row.append(("* " if is_entry else "") + _number(candidate[key]))
        yield row


def _show_load_fit(data: Data, stream: TextIO) -> None:
    rows = []
    for name, group in data["groups"].items():
        levels = [_number(level, ".4g") for level in group["return_levels"].values()]
        interval = " to ".join(_number(end, ".4g") for end in group["return_level_intervals"]["50"])
        figures = [_number(group["mean"], ".4g"), _number(group["cov"]), _number(group.get("shape"))]
        rows.append([name, str(group["count"]), group["dist"], *figures, *levels, interval])
    periods = [f"T = {period}" for period in group["return_levels"]]
    table(stream, ["Group", "values", "distribution", "mean", "COV", "shape", *periods, "90% interval at 50"], rows)
    print(printable(data["entry"]), file=stream)


def _show_fit(result: Any, data: Data, stream: TextIO) -> None:
    if "entry_with_tests" not in data:
        _show_load_fit(data, stream)
        return
    rows = []
    for name, group in result.summary.iterrows():
        spans = (
            f"{group[key]:.3f} ({group[key + '_low']:.3f} to {group[key + '_high']:.3f})" for key in ("bias", "cov")
        )
        rows.append(
            [name, str(group["count"]), *spans, group["dist"], *map(_number, group[["characteristic", "design"]])]
        )
    header = ["Group", "tests", "bias (90% interval)", "COV (90% interval)", "distribution", "5% value", "design value"]
    table(stream, header, rows)
    print("Those two values are of a lognormal, and allow for the number of tests (EN 1990 Annex D).", file=stream)
    print("The design value under each distribution, taken as certain (* is the first entry below):", file=stream)
    header = ["Group", "distribution", "AIC above best", "fitted COV", "as fitted", "with sample's COV"]
    table(stream, header, [row for name, group in data["groups"].items() for row in _choice_rows(name, group)])
    print(printable(f"# With the bias and the COV taken as certain:\n{result.entry}"), file=stream)
    if result.entry_with_tests:
        heading = "# Or as a lognormal, with the uncertainty from the number of tests:"
        print(printable(f"{heading}\n{result.entry_with_tests}"), file=stream)


def show(command: str, result: Any, stream: TextIO) -> None:
    data = result.to_dict(summary=True)
    if data.get("title"):
        print(printable(data["title"]) + "\n", file=stream)
    tables = {"factors": _show_design_values, "study": _show_study, "fit": _show_fit}
    tables.get(command, _show_sets)(result, data, stream)
    warnings = [(warning["code"], warning["message"]) for warning in data["warnings"]]
    # Of a study's scenarios, the first with each kind of warning is quoted, and the others are named.
    by_code: dict[str, dict[str, str]] = {}
    for name, scenario in data.get("scenarios", {}).items():
        for warning in scenario.get("warnings", []):
            by_code.setdefault(warning["code"], {}).setdefault(name, warning["message"])
    for code, messages in by_code.items():
        first, *others = messages
        if code not in dict(warnings):
            also = f" The report has this kind of warning for {listed(others, 5)} too." if others else ""
            warnings.append((code, f"{first}: {messages[first]}{also}"))
    for code, message in warnings:
        print(printable(f"Warning [{code}]: {message}"), file=sys.stderr)


class _Display:
    """A bar on a terminal, and a line now and then in a log. It shows nothing until it is started."""

    def __init__(self) -> None:
        self._latest = "Building the model", 0, 0
        self._lock, self._due = threading.Lock(), math.inf
        self._bar: Any = None

    def start(self) -> None:
        self._due = 0.0
        self.report(*self._latest)

    def report(self, stage: str, done: int, total: int) -> None:
        with self._lock:
            self._latest = stage, done, total
            if time.monotonic() < self._due:
                return
            if not sys.stderr.isatty():
                self._due = time.monotonic() + _LOG_EVERY
                print(printable(f"{stage}: {done:,} of {total:,}" if total else f"{stage}…"), file=sys.stderr)
                return
            if self._bar is None:
                self._bar = Bars(console=Console(stderr=True), transient=True)
                self._bar.add_task(stage)
                self._bar.start()
            self._bar.update(0, description=stage, completed=done, total=total or None)

    def stop(self) -> None:
        if self._bar is not None:
            self._bar.stop()


@contextmanager
def progress() -> Iterator[Progress]:
    """A timer starts the display, so that a long first step does not keep the user waiting without a word."""
    display = _Display()
    timer = threading.Timer(_PATIENCE, display.start)
    timer.start()
    try:
        yield display.report
    finally:
        timer.cancel()
        timer.join()
        display.stop()
