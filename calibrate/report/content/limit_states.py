"""Each limit state by itself. A mean over collapse and damage would say nothing of either."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from calibrate.findings.records import Findings
from calibrate.report.content.beta_charts import beta_panels, beta_view, groupings_of, spread_chart
from calibrate.report.content.blocks import Block, Heading, Number, Panels, Paragraph, Row, Table
from calibrate.report.content.changes import mean_table, table_groupings
from calibrate.report.content.text import joined

#: A frame may have dozens. So many of the weakest are charted.
_MOST_CHARTED = 6
_TITLES = {"mean": "Mean β", "true_mean": "Mean true β", "min": "Least β", "below_target": "Weight below target"}


def of_limit_state(findings: Findings, name: str) -> Findings:
    """Return the findings with one limit state's β and target in the place of those that govern."""
    sets = {
        which: replace(each, beta=each.limit_states[name].beta, target=each.limit_states[name].target)
        for which, each in findings.sets.items()
    }
    return replace(findings, sets=sets)


def limit_state_table(findings: Findings, wanted: Collection[str] = _TITLES) -> Table:
    """Return a row for each limit state, with those of the `wanted` figures that any of them has."""
    current = findings.sets["current"].limit_states
    has_targets = all(results.target is not None for results in current.values())
    keys = [key for key in wanted if any(results.figures[key] is not None for results in current.values())]
    columns = [(key, which) for key in keys for which in findings.current_and_proposed]
    header = ["Limit state", "Target"] if has_targets else ["Limit state"]
    header += [f"{_TITLES[key]},\n{which}" if findings.is_calibration else _TITLES[key] for key, which in columns]
    rows = []
    for name, results in current.items():
        row: Row = [name, results.figures["target"]] if has_targets else [name]
        for key, which in columns:
            value = findings.sets[which].limit_states[name].figures[key]
            row.append(None if value is None else Number(value, ".1%" if key == "below_target" else ".3f"))
        rows.append(row)
    return Table.of(header, rows, ".3f")


def _charted(findings: Findings) -> list[str]:
    """Return the weakest of the limit states that have a β in every design, in the order of the file."""
    misses = {
        name: np.min(results.beta - (0 if results.target is None else results.target))
        for name, results in findings.sets[findings.proposed].limit_states.items()
        if all(np.isfinite(each.limit_states[name].beta).all() for each in findings.sets.values())
    }
    weakest = sorted(misses, key=misses.__getitem__)[:_MOST_CHARTED]
    return [name for name in misses if name in weakest]


def limit_state_blocks(findings: Findings) -> Iterator[Block]:
    names = list(findings.sets["current"].limit_states)
    if not names or findings.basis.population.size == 1:
        return
    if findings.basis.problem.reliability.combine == "series":
        yield Paragraph("These are the β of each mode alone. The target is for the series system of them all.")
    yield limit_state_table(findings)
    charted = _charted(findings)
    if len(charted) < len(names):
        yield Paragraph(f"The {len(charted)} weakest limit states that have a β in every design are charted.", "note")
    alone = {name: of_limit_state(findings, name) for name in charted}
    if alone:
        spreads = [replace(spread_chart(each), title=name) for name, each in alone.items()]
        yield Panels("The weight of the designs below each β", spreads, same_scale=False)
    view = beta_view(findings)
    panels, lines = groupings_of(findings, view)
    for name, each in alone.items():
        blocks: list[Block] = []
        if view.x and (chart := beta_panels(each, view.x, panels, lines)).charts:
            blocks.append(replace(chart, title=joined(name, ": ", chart.title)))
        if rows_and_columns := table_groupings(view, panels, lines):
            blocks += mean_table(each, *rows_and_columns)
        if blocks:
            yield Heading(f"The limit state {name}")
            yield from blocks
