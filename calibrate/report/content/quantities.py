"""What the designs take before and after: each size, and each quantity."""

from collections.abc import Iterator

import numpy as np

from calibrate.findings.records import Findings
from calibrate.problem.table import label_of
from calibrate.report.content.assumptions import definitions_used_by
from calibrate.report.content.beta_charts import beta_view, groupings_of
from calibrate.report.content.blocks import Block, Cell, Equation, Heading, Number, Paragraph, Row, Table
from calibrate.report.content.groups import DesignGroups, figures_by, groups_by
from calibrate.report.content.notation import symbol, typeset
from calibrate.report.content.text import joined
from calibrate.report.content.view import MOST_PANELS

_DIGITS = ".5g"


def _change(before: float, after: float) -> Cell:
    return Number(after / before - 1, "+.1%") if before > 0 else None


def quantity_table(findings: Findings) -> Table:
    """Return the weighted mean of each quantity under each set of factors."""
    weights = findings.basis.population.weights
    header = ["Mean of a design", *map(str.capitalize, findings.sets)]
    if findings.is_calibration:
        header.append(f"Change, {findings.proposed}")
    rows = []
    for name in findings.basis.problem.quantities:
        means = [float(weights @ factor_set.quantities[name]) for factor_set in findings.sets.values()]
        row: Row = [symbol(name), *means]
        if findings.is_calibration:
            row.append(_change(means[0], means[-1]))
        rows.append(row)
    return Table.of(header, rows, _DIGITS)


def _groupings(findings: Findings) -> list[DesignGroups]:
    """Return the groups of the panels and of the lines in the charts of β. Without either, return those along x."""
    view = beta_view(findings)
    groupings = [groups for groups in groupings_of(findings, view) if groups.column]
    if groupings or not view.x:
        return groupings
    cells = findings.basis_for_charts.columns[view.x]
    return [groups_by(cells, view.x, findings.sets[findings.proposed].beta, MOST_PANELS)]


def _by_group(findings: Findings, name: str, groups: DesignGroups) -> Table:
    """Return the weighted mean of one quantity in each group, and in all the designs."""
    weights = findings.basis.population.weights
    count = len(groups.labels)
    header = [symbol(groups.column), "Weight"]
    # The designs in no group fall into the first bin, which is dropped.
    shares = [*np.bincount(groups.index + 1, weights, count + 1)[1:], 1.0]
    means_by_set = []
    for which in findings.current_and_proposed:
        values = findings.sets[which].quantities[name]
        means_by_set.append([*figures_by(values, weights, groups.index, count).mean, weights @ values])
        header.append(which.capitalize())
    if findings.is_calibration:
        header.append("Change")
    rows = []
    for label, share, means in zip([*groups.labels, "All"], shares, np.transpose(means_by_set).tolist(), strict=True):
        row: Row = [label, Number(share, ".1%"), *means]
        if findings.is_calibration:
            row.append(_change(*means))
        rows.append(row)
    return Table.of(header, rows, _DIGITS)


def quantity_blocks(findings: Findings) -> Iterator[Block]:
    basis = findings.basis
    problem = basis.problem
    if not problem.quantities:
        return
    yield Paragraph("Each figure is a weighted mean over the designs. A variable stands for its nominal value.")
    formulas = {name: label_of(formula) for name, formula in problem.quantities.items()}
    for name, formula in formulas.items():
        label = "the material" if name == problem.calibration.material else ""
        yield Equation(label, [joined(symbol(name), " = ", typeset(formula))])
    yield from definitions_used_by(basis, formulas.values())
    yield quantity_table(findings)
    if basis.population.size == 1:
        return
    for groups in _groupings(findings):
        for name in problem.quantities:
            yield Heading(joined(symbol(name), " by ", symbol(groups.column)))
            yield _by_group(findings, name, groups)
        if groups.column in findings.sets[findings.proposed].columns and findings.is_calibration:
            note = f" A design belongs to the group that it has under the {findings.proposed} factors."
            yield Paragraph(joined(symbol(groups.column), " follows the size.", note), "note")
