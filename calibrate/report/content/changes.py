"""What the proposed factors change, and for which designs."""

from collections.abc import Iterator

import numpy as np

from calibrate.arrays import Array
from calibrate.findings.records import Findings
from calibrate.report.content.beta_charts import (
    against_cov,
    axis_charts,
    beta_panels,
    beta_view,
    groupings_of,
    measure_of,
)
from calibrate.report.content.blocks import Block, Cell, Heading, Number, Panels, Paragraph, Row, Table
from calibrate.report.content.groups import DesignGroups, cell_index, figures_by
from calibrate.report.content.notation import symbol
from calibrate.report.content.text import joined
from calibrate.report.content.view import View

#: A cell has its deepest colour this far from the target.
_FULL_SHADE = 0.8
#: A design counts as growing or shrinking if its size changes by more than this share.
_NOTABLE_CHANGE = 0.005


def _crossed_means(findings: Findings, values: Array, rows: DesignGroups, columns: DesignGroups) -> Array:
    """Return the weighted means of the designs' values, of shape (rows, columns).

    If there are several rows, a last one is added for all of them together. So is a last column.
    """
    weights = findings.basis.population.weights
    height = len(rows.labels)
    width = len(columns.labels)
    means = np.empty((height + 1, width + 1))
    means[:-1, :-1] = figures_by(values, weights, cell_index(rows, columns), height * width).mean.reshape(height, width)
    means[:-1, -1] = figures_by(values, weights, rows.index, height).mean
    means[-1, :-1] = figures_by(values, weights, columns.index, width).mean
    means[-1, -1] = weights @ values
    return means[: height + (height > 1), : width + (width > 1)]


def _column_titles(groups: DesignGroups) -> list[str]:
    titles = [groups.name(group) for group in range(len(groups.labels))]
    return [*titles, "All"] if len(titles) > 1 else titles


def _row_titles(groups: DesignGroups) -> list[str]:
    """The header names the column, so the labels stand alone."""
    return [*groups.labels, "All"] if len(groups.labels) > 1 else groups.labels


def _columns_in_words(rows: DesignGroups, columns: DesignGroups) -> str:
    return joined(*(symbol(groups.column) for groups in (rows, columns) if groups.column), separator=" and ")


def mean_table(findings: Findings, rows: DesignGroups, columns: DesignGroups) -> Iterator[Block]:
    """Yield the table of the mean β in each pair of groups, shaded by its distance from the target."""
    measure = measure_of(findings)

    def shaded(mean: float) -> Number:
        shade = None if measure.target is None else (mean - measure.target) / _FULL_SHADE
        return Number(mean, ".2f" if measure.is_beta else "+.2f", shade)

    header = [symbol(rows.column)]
    cells: list[list[Cell]] = [[title] for title in _row_titles(rows)]
    for name, values in measure.values.items():
        suffix = f",\n{name}" if findings.is_calibration else ""
        header += [joined(title, suffix) for title in _column_titles(columns)]
        for row, means in zip(cells, _crossed_means(findings, values, rows, columns).tolist(), strict=True):
            row += map(shaded, means)
    yield Heading(joined(f"Mean {measure.label} by ", _columns_in_words(rows, columns)))
    yield Table(header, cells)
    if measure.target is not None:
        yield Paragraph("Orange is below the target and blue above it. The deeper the colour, the further.", "note")


def _size_changes(findings: Findings) -> dict[str, Array]:
    """Return z/z₀ − 1 of each design, by the word for the parameter. It is empty without a calibration.

    The word is "size" for a single parameter that is made as small as possible, and otherwise the parameter's symbol.
    """
    if not findings.is_calibration:
        return {}
    before = findings.sets["current"].sizes
    after = findings.sets[findings.proposed].sizes
    is_plain = len(after) == 1 and all(keys.choose == "smallest" for keys in findings.basis.problem.parameters.values())
    return {"size" if is_plain else symbol(name): after[name] / before[name] - 1 for name in after}


def _in_parameter(word: str) -> str:
    """Return a text such as " in h", to follow "grows". The plain size needs none."""
    return "" if word == "size" else joined(" in ", word)


def _size_paragraphs(findings: Findings) -> Iterator[Paragraph]:
    weights = findings.basis.population.weights
    for word, change in _size_changes(findings).items():
        growing = weights @ (change > _NOTABLE_CHANGE)
        shrinking = weights @ (change < -_NOTABLE_CHANGE)
        shares = f"By weight, {growing:.0%} of the designs grow and {shrinking:.0%} shrink"
        span = f" runs from {change.min():+.1%} to {change.max():+.1%}.".replace("-", "−")
        yield Paragraph(
            joined(shares, _in_parameter(word), ", by more than half a percent. The change in ", word, span)
        )


def _size_tables(findings: Findings, rows: DesignGroups, columns: DesignGroups) -> Iterator[Block]:
    for word, change in _size_changes(findings).items():
        means = _crossed_means(findings, change, rows, columns)
        cells = ([title, *row] for title, row in zip(_row_titles(rows), means, strict=True))
        yield Heading(joined("Change in ", word, " by ", _columns_in_words(rows, columns)))
        yield Table.of([symbol(rows.column), *_column_titles(columns)], cells, "+.1%")


def _extremes(findings: Findings) -> Iterator[Block]:
    """Yield the table of the weakest design, the strongest, and those whose sizes change most."""
    measure = measure_of(findings)
    changes = _size_changes(findings)
    designs = {}
    if changes:
        designs["Weakest before"] = measure.values["current"].argmin()
    designs["Weakest"] = measure.values[findings.proposed].argmin()
    designs["Strongest"] = measure.values[findings.proposed].argmax()
    for word, change in changes.items():
        if change.max() > 0:
            designs[joined("Grows most", _in_parameter(word))] = change.argmax()
        if change.min() < 0:
            designs[joined("Shrinks most", _in_parameter(word))] = change.argmin()
    size_titles = ["Size" if word == "size" else word for word in changes]
    header = ["", *(f"β, {name}" for name in measure.values), *size_titles, "Design"]
    rows: list[Row] = [
        [
            title,
            *(findings.sets[name].beta[design] for name in measure.values),
            *(Number(change[design], "+.1%") for change in changes.values()),
            findings.basis.population.describe(int(design)).removeprefix("design "),
        ]
        for title, design in designs.items()
    ]
    yield Heading("The designs at the extremes")
    yield Table.of(header, rows, ".2f")


def table_groupings(view: View, panels: DesignGroups, lines: DesignGroups) -> tuple[DesignGroups, DesignGroups] | None:
    """Return the groups of a table's rows and of its columns, or None if the designs are in no groups."""
    rows, columns = (panels, lines) if view.panels else (lines, panels)
    return (rows, columns) if rows.column and rows.labels and columns.labels else None


def change_blocks(findings: Findings) -> Iterator[Block]:
    if findings.basis.population.size == 1:
        return
    yield from _size_paragraphs(findings)
    if findings.sets["current"].limit_states and findings.basis.problem.reliability.combine != "series":
        yield Paragraph(
            "A design's β here is that of the limit state that governs it. Limit states has each by itself."
        )
    view = beta_view(findings)
    panels, lines = groupings_of(findings, view)
    if view.x and (chart := beta_panels(findings, view.x, panels, lines)).charts:
        yield chart
        note = "Each point of a line is the weighted mean of the designs there."
        if lines.column and not view.lines:
            note += f" A design belongs to the load that leads under the {findings.proposed} factors."
        yield Paragraph(note, "note")
    if rows_and_columns := table_groupings(view, panels, lines):
        yield from mean_table(findings, *rows_and_columns)
        yield from _size_tables(findings, *rows_and_columns)
    yield from _extremes(findings)


def axis_blocks(findings: Findings) -> Iterator[Block]:
    if charts := axis_charts(findings):
        yield Panels("The weighted mean and the weakest design", charts)


def practical_blocks(findings: Findings) -> Iterator[Block]:
    if findings.basis.problem.practical:
        yield Panels("β against the COV of the last load", against_cov(findings))
        yield Paragraph("Each design's φ, γ and α are on the workbook's sheet Designs.", "note")
