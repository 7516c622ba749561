"""What the proposed factors change, and for which designs."""

from collections.abc import Iterator

import numpy as np

from calibrate.arrays import Array
from calibrate.findings.records import Findings
from calibrate.report.content.beta_charts import against_cov, axis_charts, beta_panels, groupings_of, measure_of
from calibrate.report.content.blocks import Block, Cell, Heading, Number, Panels, Paragraph, Table
from calibrate.report.content.groups import Grouping, View, crossed, figures_by, view_of
from calibrate.report.content.notation import symbol
from calibrate.report.content.text import joined

#: A cell has its deepest colour this far from the target.
_FULL_SHADE = 0.8


def _by_labels(findings: Findings, values: Array, rows: Grouping, columns: Grouping) -> Array:
    """Weighted means by (row, column), with a last row and column of all where there are several."""
    weights, height, width = findings.basis.population.weights, len(rows.labels), len(columns.labels)
    means = np.empty((height + 1, width + 1))
    means[:-1, :-1] = figures_by(values, weights, crossed(rows, columns), height * width).mean.reshape(height, width)
    means[:-1, -1] = figures_by(values, weights, rows.index, height).mean
    means[-1, :-1] = figures_by(values, weights, columns.index, width).mean
    means[-1, -1] = weights @ values
    return means[: height + (height > 1), : width + (width > 1)]


def _names(group: Grouping) -> list[str]:
    return [*map(group.name, range(len(group.labels))), *["All"] * (len(group.labels) > 1)]


def _row_names(group: Grouping) -> list[str]:
    """The header names the column, so the labels stand alone."""
    return [*group.labels, *["All"] * (len(group.labels) > 1)]


def _by_words(rows: Grouping, columns: Grouping) -> str:
    return joined(*(symbol(group.column) for group in (rows, columns) if group.column), separator=" and ")


def mean_table(findings: Findings, rows: Grouping, columns: Grouping) -> Iterator[Block]:
    measure, header = measure_of(findings), [symbol(rows.column)]
    spec = ".2f" if measure.label == "β" else "+.2f"
    cells: list[list[Cell]] = [[name] for name in _row_names(rows)]
    for name, values in measure.values.items():
        header += [joined(title, f",\n{name}" * findings.is_calibration) for title in _names(columns)]
        for row, means in zip(cells, _by_labels(findings, values, rows, columns).tolist(), strict=True):
            row += [
                Number(m, spec, None if measure.target is None else (m - measure.target) / _FULL_SHADE) for m in means
            ]
    yield Heading(joined(f"Mean {measure.label} by ", _by_words(rows, columns)))
    yield Table(header, cells)
    if measure.target is not None:
        yield Paragraph("Orange is below the target and blue above it. The deeper the colour, the further.", "note")


def _size_changes(findings: Findings) -> dict[str, Array]:
    """By design, under the name by which a sentence knows the size. Empty where there is only one set of factors."""
    before, after = findings.sets["current"].sizes, findings.sets[findings.proposed].sizes
    is_plain = len(after) == 1 and all(keys.choose == "smallest" for keys in findings.basis.problem.parameters.values())
    changes = {"size" if is_plain else symbol(name): after[name] / before[name] - 1 for name in after}
    return changes if findings.is_calibration else {}


def _size_tables(findings: Findings, rows: Grouping, columns: Grouping) -> Iterator[Block]:
    for size, change in _size_changes(findings).items():
        means = _by_labels(findings, change, rows, columns)
        cells = ([name, *row] for name, row in zip(_row_names(rows), means, strict=True))
        yield Heading(joined("Change in ", size, " by ", _by_words(rows, columns)))
        yield Table.of([symbol(rows.column), *_names(columns)], cells, "+.1%")


def _extremes(findings: Findings) -> Iterator[Block]:
    measure, changes, population = measure_of(findings), _size_changes(findings), findings.basis.population
    after = measure.values[findings.proposed]
    picks = {"Weakest": after.argmin(), "Strongest": after.argmax()}
    if changes:
        picks = {"Weakest before": measure.values["current"].argmin(), **picks}
    for size, change in changes.items():
        which = "" if size == "size" else joined(" in ", size)
        picks |= {joined("Grows most", which): change.argmax()} if change.max() > 0 else {}
        picks |= {joined("Shrinks most", which): change.argmin()} if change.min() < 0 else {}
    of_sizes = ["Size" if size == "size" else size for size in changes]
    header = ["", *(f"β, {name}" for name in measure.values), *of_sizes, "Design"]
    rows = [
        [
            words,
            *(findings.sets[name].beta[row] for name in measure.values),
            *(Number(change[row], "+.1%") for change in changes.values()),
            population.describe(int(row)).removeprefix("design "),
        ]
        for words, row in picks.items()
    ]
    yield Heading("The designs at the extremes")
    yield Table.of(header, rows, ".2f")


def table_groupings(view: View, panels: Grouping, lines: Grouping) -> tuple[Grouping, Grouping] | None:
    """Those of a table's rows and columns. None if the designs are in no groups."""
    rows, columns = (panels, lines) if view.panels else (lines, panels)
    return (rows, columns) if rows.column and rows.labels and columns.labels else None


def change_blocks(findings: Findings) -> Iterator[Block]:
    if findings.basis.population.size == 1:
        return
    for size, change in _size_changes(findings).items():
        weights = findings.basis.population.weights
        larger, smaller = weights @ (change > 0.005), weights @ (change < -0.005)
        shares = f"By weight, {larger:.0%} of the designs grow and {smaller:.0%} shrink"
        span = f" runs from {change.min():+.1%} to {change.max():+.1%}.".replace("-", "−")
        which = "" if size == "size" else joined(" in ", size)
        yield Paragraph(joined(shares, which, ", by more than half a percent. The change in ", size, span))
    if findings.sets["current"].limit_states and findings.basis.problem.reliability.combine != "series":
        yield Paragraph(
            "A design's β here is that of the limit state that governs it. Limit states has each by itself."
        )
    view = view_of(findings.basis_for_charts, measure_of(findings).values["current"])
    panels, lines = groupings_of(findings, view)
    if view.x and (chart := beta_panels(findings, view.x, panels, lines)).charts:
        yield chart
        leading = f" A design belongs to the load that leads under the {findings.proposed} factors."
        is_by_leading = bool(lines.column) and not view.lines
        yield Paragraph(
            "Each point of a line is the weighted mean of the designs there." + leading * is_by_leading, "note"
        )
    if tabled := table_groupings(view, panels, lines):
        yield from mean_table(findings, *tabled)
        yield from _size_tables(findings, *tabled)
    yield from _extremes(findings)


def axis_blocks(findings: Findings) -> Iterator[Block]:
    if charts := axis_charts(findings):
        yield Panels("The weighted mean and the weakest design", charts)


def practical_blocks(findings: Findings) -> Iterator[Block]:
    if findings.basis.problem.practical:
        yield Panels("β against the COV of the last load", against_cov(findings))
        yield Paragraph("Each design's φ, γ and α are on the workbook's sheet Designs.", "note")
