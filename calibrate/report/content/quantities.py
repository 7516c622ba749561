"""What the designs take before and after: each size, and each quantity."""

from collections.abc import Iterator

import numpy as np

from calibrate.findings.pieces import definitions_behind
from calibrate.findings.records import Findings
from calibrate.problem.table import label_of
from calibrate.report.content.assumptions import definition
from calibrate.report.content.beta_charts import groupings_of, measure_of
from calibrate.report.content.blocks import Block, Cell, Equation, Heading, Number, Paragraph, Table
from calibrate.report.content.groups import MOST_PANELS, Grouping, figures_by, grouping, view_of
from calibrate.report.content.notation import symbol, typeset
from calibrate.report.content.text import joined

_DIGITS = ".5g"


def _change(before: float, after: float) -> Cell:
    return Number(after / before - 1, "+.1%") if before > 0 else None


def quantity_table(findings: Findings) -> Table:
    """The weighted mean of each quantity under each set of factors."""
    weights, rows = findings.basis.population.weights, []
    for name in findings.basis.problem.quantities:
        means = [float(weights @ each.quantities[name]) for each in findings.sets.values()]
        rows.append([symbol(name), *means, *([_change(means[0], means[-1])] if findings.is_calibration else [])])
    change = [f"Change, {findings.proposed}"] if findings.is_calibration else []
    return Table.of(["Mean of a design", *map(str.capitalize, findings.sets), *change], rows, _DIGITS)


def _groupings(findings: Findings) -> list[Grouping]:
    """By the panels and the lines of the charts of β; or, where those have neither, by their x."""
    view = view_of(findings.basis_for_charts, measure_of(findings).values["current"])
    groupings = [each for each in groupings_of(findings, view) if each.column]
    if view.x and not groupings:
        return [
            grouping(
                findings.basis_for_charts.columns[view.x], view.x, findings.sets[findings.proposed].beta, MOST_PANELS
            )
        ]
    return groupings


def _by_group(findings: Findings, name: str, groups: Grouping) -> Table:
    weights, count = findings.basis.population.weights, len(groups.labels)
    shown = list(dict.fromkeys(("current", findings.proposed)))
    values = [findings.sets[which].quantities[name] for which in shown]
    means = np.array([[*figures_by(each, weights, groups.index, count).mean, weights @ each] for each in values])
    shares = [*np.bincount(groups.index + 1, weights, count + 1)[1:], 1.0]
    rows = [
        [label, Number(share, ".1%"), *its_means, *([_change(*its_means)] if findings.is_calibration else [])]
        for label, share, its_means in zip([*groups.labels, "All"], shares, means.T.tolist(), strict=True)
    ]
    header = [symbol(groups.column), "Weight", *map(str.capitalize, shown), *["Change"] * findings.is_calibration]
    return Table.of(header, rows, _DIGITS)


def quantity_blocks(findings: Findings) -> Iterator[Block]:
    basis, problem = findings.basis, findings.basis.problem
    if not problem.quantities:
        return
    yield Paragraph("Each figure is a weighted mean over the designs. A variable stands for its nominal value.")
    formulas = {name: label_of(formula) for name, formula in problem.quantities.items()}
    for name, formula in formulas.items():
        label = "the material" if name == problem.calibration.material else ""
        yield Equation(label, [joined(symbol(name), " = ", typeset(formula))])
    behind = definitions_behind(list(formulas.values()), problem.define)
    yield from (definition(basis, key) for key in behind if key not in basis.columns)
    yield quantity_table(findings)
    for groups in _groupings(findings) if basis.population.size > 1 else ():
        for name in problem.quantities:
            yield Heading(joined(symbol(name), " by ", symbol(groups.column)))
            yield _by_group(findings, name, groups)
        if groups.column in findings.sets[findings.proposed].columns and findings.is_calibration:
            note = f" A design belongs to the group that it has under the {findings.proposed} factors."
            yield Paragraph(joined(symbol(groups.column), " follows the size.", note), "note")
