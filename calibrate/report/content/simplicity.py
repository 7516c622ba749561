"""What simplicity costs: the calibrated codes along a sweep of a factor's `groups`."""

from collections.abc import Iterator

import numpy as np

from calibrate.findings.records import Basis
from calibrate.problem.document import split_key
from calibrate.report.content.blocks import Block, Chart, Heading, Look, Panels, Row, Series, Table
from calibrate.report.content.notation import symbol
from calibrate.report.content.study import MOST_CURVES
from calibrate.report.content.text import joined
from calibrate.report.json import Data
from calibrate.report.study import scenario_summary
from calibrate.studies.scenarios import sweep_curves

#: The title and the number format of each figure that is charted.
_FIGURES = {"objective": ("Objective", ".4f"), "min_beta": ("Least β", ".2f"), "material": ("Material", ".1%")}
_STYLES = {"calibrated": 1, "rounded": 2, "current": 0}
#: The labels of each group.
Groups = list[list[str]]


def partings(before: Groups, after: Groups) -> list[str]:
    """Return a text such as "(c) from (a; b)" for each group of `before` whose labels are not together in `after`."""
    sentences = []
    for group in before:
        parts = [part for other in after if (part := [label for label in other if label in group])]
        if len(parts) > 1:
            *smaller, largest = sorted(parts, key=len)
            leaving = " and ".join(f"({'; '.join(part)})" for part in smaller)
            sentences.append(f"{leaving} from ({'; '.join(largest)})")
    return sentences


def _grouping_tables(study: Data, factor: str, counts: dict[str, float]) -> Iterator[Table]:
    """Yield which labels part as the factor gets more values, and then the value of every group.

    `counts` has the number of values that each scenario allows, in rising order.
    """
    change_rows: list[Row] = []
    value_rows: list[Row] = []
    before: Groups = []
    for name, count in counts.items():
        scenario = study["scenarios"][name]
        groups = scenario["groups"][factor]
        for place, group in enumerate(groups):
            value = scenario["calibrated"]["factors"][f"{factor}[{group[0]}]"]
            value_rows.append([count if place == 0 else None, value, "; ".join(group)])
        proven = "yes" if scenario["groups_proven"] else "no"
        change_rows.append([count, ", and ".join(partings(before, groups)) or "none", proven])
        before = groups
    yield Table.of(["Values", "Labels that part at this step", "Proven best"], change_rows, ".0f")
    yield Table.of(["Values", "Calibrated", "Labels that share it"], value_rows, [".0f", ".3f", ""])


def _panels(study: Data, counts: dict[str, float]) -> Panels:
    scenarios = list(counts)
    x = np.array(list(counts.values()))
    summaries = {which: scenario_summary(study, which).loc[scenarios] for which in _STYLES}
    charts = []
    for key, (title, spec) in _FIGURES.items():
        series = []
        for which, summary in summaries.items():
            values = summary[key].to_numpy(float)
            look: Look = "dashed" if which == "current" else "marked"
            if np.isfinite(values).any():
                series.append(Series(which.capitalize(), values, _STYLES[which], look, scenarios))
        if series:
            charts.append(Chart(title, "Number of values", title, x, series, spec))
    return Panels("The code against the number of values", charts, same_scale=False)


def simplicity_blocks(study: Data, basis: Basis) -> Iterator[Block]:
    points = {name: study["changes"][name] for name in study["sweep"] if "groups" in study["scenarios"][name]}
    for key in basis.problem.sweep:
        match split_key(key):
            case ("factors", factor, "groups"):
                for others, names in list(sweep_curves(key, points).items())[:MOST_CURVES]:
                    unsorted = {name: float(points[name][key]) for name in names}
                    counts = {name: unsorted[name] for name in sorted(unsorted, key=unsorted.__getitem__)}
                    yield Heading(joined("The values of ", symbol(factor), f", with {others}" if others else ""))
                    yield _panels(study, counts)
                    yield from _grouping_tables(study, factor, counts)
