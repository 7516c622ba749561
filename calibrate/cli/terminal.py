"""What the command shows of a result: short tables, and the warnings.

Where a function takes `data`, that is the result's JSON without its rows per design.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from typing import TextIO

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from calibrate.cli.streams import printable
from calibrate.errors import listed
from calibrate.findings.records import DesignValueFindings, Findings
from calibrate.report.json import Data
from calibrate.report.study import scenario_factors, scenario_summary
from calibrate.results import DesignValueResult, FitResult, LoadFitResult, Result, StudyResult
from calibrate.studies.scenarios import BASE

AnyResult = Result | DesignValueResult | StudyResult | FitResult | LoadFitResult

_MOST_ROWS = 30
_MOST_FACTOR_COLUMNS = 6


def show(result: AnyResult, stream: TextIO) -> None:
    """Show a result's title and tables on `stream`, and its warnings on standard error."""
    data = result.to_dict(summary=True)
    if data.get("title"):
        print(printable(data["title"]) + "\n", file=stream)
    match result:
        case Result():
            _show_sets(result, data, stream)
        case DesignValueResult():
            _show_design_values(result, data, stream)
        case StudyResult():
            _show_study(data, stream)
        case FitResult():
            _show_fit(result, data, stream)
        case LoadFitResult():
            _show_load_fit(data, stream)
    for code, message in _warnings(data):
        print(printable(f"Warning [{code}]: {message}"), file=sys.stderr)


def _warnings(data: Data) -> Iterator[tuple[str, str]]:
    """Yield the code and the message of each warning.

    A study also shows every warning of its base problem. Of the other scenarios, the first with each further kind of
    warning is quoted, and the rest are named.
    """
    scenarios = data.get("scenarios", {})
    shown = [(warning["code"], warning["message"]) for warning in data["warnings"]]
    for warning in scenarios.get(BASE, {}).get("warnings", []):
        if (warning["code"], warning["message"]) not in shown:
            shown.append((warning["code"], f"{BASE}: {warning['message']}"))
    yield from shown
    said = "\n".join(message for _, message in shown)
    by_code: dict[str, dict[str, str]] = {}
    for name, scenario in scenarios.items():
        for warning in scenario.get("warnings", []):
            if warning["message"] not in said:
                by_code.setdefault(warning["code"], {}).setdefault(name, warning["message"])
    for code, by_scenario in by_code.items():
        first, *others = by_scenario
        also = f" The report has this kind of warning for {listed(others, 5)} too." if others else ""
        yield code, f"{first}: {by_scenario[first]}{also}"


def _show_table(stream: TextIO, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Show the first rows of a table, and then an empty line."""
    table = Table(box=None, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(printable(title)), justify="right" if index else "left", overflow="fold")
    for row in rows[:_MOST_ROWS]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(file=stream, width=None if stream.isatty() else 200).print(table)
    if len(rows) > _MOST_ROWS:
        print(f"… and {len(rows) - _MOST_ROWS} more rows", file=stream)
    print(file=stream)


def _number(value: float | None, spec: str = ".3f") -> str:
    return "" if value is None or math.isnan(value) else format(value, spec)


def _show_count_with_true_beta(findings: Findings, stream: TextIO) -> None:
    """Say so if only some designs have a true β, since its mean is then an estimate."""
    true_beta = findings.sets[findings.proposed].true_beta
    if true_beta is None:
        return
    count = int(np.isfinite(true_beta.beta).sum())
    total = findings.basis.population.size
    if 0 < count < total:
        print(f"The true β is of {count:,} of the {total:,} designs. Its mean for all is an estimate.\n", file=stream)


def _show_sizes_at_target(findings: DesignValueFindings, stream: TextIO) -> None:
    """Show the range of the sizes that meet the target, and with a hazard that of their risk coefficients."""
    by_design = {str(findings.basis.parameter): findings.size, "Risk coefficient": findings.risk_coefficient}
    rows = []
    for name, values in by_design.items():
        if values is not None and np.isfinite(values).any():
            figures = np.nanmin(values), findings.basis.population.mean(values), np.nanmax(values)
            rows.append([name, *(_number(figure, "#.4g") for figure in figures)])
    if rows:
        _show_table(stream, ["At the target", "least", "mean", "greatest"], rows)


def _show_sets(result: Result, data: Data, stream: TextIO) -> None:
    """Show the factors and the figures of a run or an assessment, with a column for each set of factors."""
    sets = list(result.summary)
    if len(result.factors):
        _show_table(stream, ["Factor", *sets], [[name, *map(_number, row)] for name, row in result.factors.iterrows()])
    if groups := data.get("groups"):
        rows = [[key, " | ".join("; ".join(group) for group in its_groups)] for key, its_groups in groups.items()]
        _show_table(stream, ["Calibrated groups", "proven best" if data["groups_proven"] else "not proven best"], rows)
    titles = result._figure_titles
    rows = []
    for key, values in result.summary.dropna(how="all").iterrows():
        # These are ratios to the current factors, so they say nothing if there is no other set.
        if len(sets) == 1 and key.startswith(("material", "relative_")):
            continue
        words, spec = titles[key]
        rows.append([words, *(_number(value, spec) for value in values)])
    _show_table(stream, [f"By {data['method']}", *sets], rows)
    _show_count_with_true_beta(result._findings, stream)
    if models := data.get("models"):
        rows = [[name, *map(str, counts.values())] for name, counts in models.items()]
        _show_table(stream, ["Model", "runs", "failed"], rows)
    if errors := result._findings.factor_errors:
        rows = [[name, _number(error, ".4f")] for name, error in errors.items()]
        _show_table(stream, ["Calibrated factor", "standard error from the runs"], rows)


def _show_design_values(result: DesignValueResult, data: Data, stream: TextIO) -> None:
    """Show the mean of each factor over the designs, with a column for each case."""
    means = data["means"]
    columns = {}
    for case in means["cases"]:
        leading = f", {case['leading']} leading" if case["leading"] else ""
        columns[case["limit_state"] + leading] = case["factors"]
    if means["psi"]:
        columns["ψ"] = means["psi"]
    if means["prescribed"]:
        columns["prescribed α"] = means["prescribed"]
    names = dict.fromkeys(name for factors in columns.values() for name in factors)
    rows = [[name, *(_number(factors.get(name)) for factors in columns.values())] for name in names]
    _show_table(stream, ["Mean factor", *columns], rows)
    _show_sizes_at_target(result._findings, stream)


def _show_scenarios(data: Data, which: str, heading: str, stream: TextIO) -> None:
    """Show one set of factors, with a row for each scenario. Many factors are spread over several tables."""
    factor_table = scenario_factors(data, which)
    titles = []
    factor_cells = []
    figure_cells = []
    for name, scenario in scenario_summary(data, which).iterrows():
        is_set_by_hand = data["scenarios"][name].get("set_by_hand")
        titles.append(f"{name} (set by hand)" if is_set_by_hand else name)
        factor_cells.append([_number(value) for value in factor_table.loc[name]])
        objective = "failed" if scenario["error"] else _number(scenario["objective"], ".5f")
        figure_cells.append([_number(scenario["mean_beta"]), _number(scenario["min_beta"]), objective])
    factor_names = list(factor_table)
    figure_names = ["mean β", "least β", "objective"]
    rows = list(zip(titles, factor_cells, figure_cells, strict=True))
    if len(factor_names) <= _MOST_FACTOR_COLUMNS:
        header = [heading, *factor_names, *figure_names]
        _show_table(stream, header, [[title, *factors, *figures] for title, factors, figures in rows])
        return
    for start in range(0, len(factor_names), _MOST_FACTOR_COLUMNS):
        part = slice(start, start + _MOST_FACTOR_COLUMNS)
        _show_table(stream, [heading, *factor_names[part]], [[title, *factors[part]] for title, factors, _ in rows])
    _show_table(stream, [heading, *figure_names], [[title, *figures] for title, _, figures in rows])


def _show_study(data: Data, stream: TextIO) -> None:
    _show_scenarios(data, "calibrated", "Scenario", stream)
    if any(scenario.get("rounded") for scenario in data["scenarios"].values()):
        _show_scenarios(data, "rounded", "Rounded", stream)
    if robust := (data["robust"] or {}).get("factors"):
        _show_table(stream, ["Robust factor", "value"], [[name, _number(value)] for name, value in robust.items()])
    if spreads := data.get("uncertainty", {}).get("factors"):
        rows = []
        for name, spread in spreads.items():
            fractiles = [_number(spread[key]) for key in ("low", "median", "high")]
            rows.append([name, *fractiles, _number(spread["rounded_differs"], ".0%")])
        _show_table(stream, ["Resampled factor", "5%", "median", "95%", "rounds otherwise"], rows)
        print("This is the spread of the resamples. With few tests, the true factor often lies outside.", file=stream)


def _choice_rows(name: str, group: Data) -> Iterator[list[str]]:
    """Yield the design values of a group of tests under each distribution. A star marks that of the entry."""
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
    """Show the statistics and the return levels of each label, and the entry to paste."""
    rows = []
    for name, group in data["groups"].items():
        levels = [_number(level, ".4g") for level in group["return_levels"].values()]
        interval = " to ".join(_number(end, ".4g") for end in group["return_level_intervals"]["50"])
        figures = [_number(group["mean"], ".4g"), _number(group["cov"]), _number(group.get("shape"))]
        of_all = f" of {round(group['count'] / group['occurrence'])}" if group.get("occurrence") else ""
        rows.append([name, f"{group['count']}{of_all}", group["dist"], *figures, *levels, interval])
    periods = [f"T = {period}" for period in group["return_levels"]]
    _show_table(
        stream, ["Group", "values", "distribution", "mean", "COV", "shape", *periods, "90% interval at 50"], rows
    )
    print(printable(data["entry"]), file=stream)


def _show_fit(result: FitResult, data: Data, stream: TextIO) -> None:
    """Show the statistics of each group of tests, its design value under each distribution, and the entries."""
    rows = []
    for name, group in result.summary.iterrows():
        estimates = [
            f"{group[key]:.3f} ({group[key + '_low']:.3f} to {group[key + '_high']:.3f})" for key in ("bias", "cov")
        ]
        values = [_number(group["characteristic"]), _number(group["design"])]
        rows.append([name, str(group["count"]), *estimates, group["dist"], *values])
    header = ["Group", "tests", "bias (90% interval)", "COV (90% interval)", "distribution", "5% value", "design value"]
    _show_table(stream, header, rows)
    print("Those two values are of a lognormal, and allow for the number of tests (EN 1990 Annex D).", file=stream)
    print("The design value under each distribution, taken as certain (* is the first entry below):", file=stream)
    header = ["Group", "distribution", "AIC above best", "fitted COV", "as fitted", "with sample's COV"]
    _show_table(stream, header, [row for name, group in data["groups"].items() for row in _choice_rows(name, group)])
    print(printable(f"# With the bias and the COV taken as certain:\n{result.entry}"), file=stream)
    if result.entry_with_tests:
        heading = "# Or as a lognormal, with the uncertainty from the number of tests:"
        print(printable(f"{heading}\n{result.entry_with_tests}"), file=stream)
