"""The summary of `calibrate factors`."""

from collections.abc import Iterator

import numpy as np

from calibrate.arrays import Array
from calibrate.findings.records import Basis, DesignValueFindings
from calibrate.report.content.blocks import Block, Chart, Heading, Number, Panels, Paragraph, Row, Series, Table
from calibrate.report.content.groups import figures_by, groups_by
from calibrate.report.content.notation import symbol
from calibrate.report.content.summary import warning_blocks
from calibrate.report.content.target import targets_in_words
from calibrate.report.content.text import joined
from calibrate.report.content.view import MOST_POINTS, view_of

_FACTOR_HEADER = ["Variable", "Mean α", "Mean factor", "Least", "Greatest", "1 / mean"]
_MOST_CHARTS = 6
_MOST_SERIES = 8


def _mean_and_range(basis: Basis, values: Array) -> list[float]:
    """Return the weighted mean, the least and the greatest of the finite values, or nothing if there are none."""
    known = values[np.isfinite(values)]
    return [basis.population.mean(values), known.min(), known.max()] if known.size else []


def _factor_row(basis: Basis, name: str, alpha: Array, factor: Array) -> Row:
    """Return a variable's row under `_FACTOR_HEADER`."""
    figures = _mean_and_range(basis, factor)
    row: Row = [symbol(name), basis.population.mean(alpha), *figures]
    if figures and (mean := figures[0]):
        row.append(1 / mean)
    return row


def _factor_charts(findings: DesignValueFindings) -> Iterator[Panels]:
    """Yield a panel for each case, with each variable's mean factor along a column of the population."""
    basis = findings.basis
    if not findings.cases:
        return
    x = view_of(basis, findings.size).x
    if x is None or x not in basis.columns:
        return
    points = groups_by(basis.columns[x], x, findings.size, MOST_POINTS)
    charts = []
    for sized in findings.cases[:_MOST_CHARTS]:
        factors = dict(zip(basis.variables, sized.factors, strict=True))
        series = []
        for style, name in enumerate(basis.random[:_MOST_SERIES], 1):
            index = np.where(np.isfinite(factors[name]), points.index, -1)
            figures = figures_by(factors[name], basis.population.weights, index, len(points.labels))
            notes = [
                basis.population.describe(row) if count == 1 else f"The mean of {count:,} designs"
                for row, count in zip(figures.weakest, figures.size, strict=True)
            ]
            series.append(Series(symbol(name), figures.mean, style, notes=notes))
        charts.append(Chart(str(sized.case), symbol(x), "Mean factor", points.x, series))
    yield Panels(joined("The factors against ", symbol(x)), charts)


def _true_size_blocks(findings: DesignValueFindings) -> Iterator[Block]:
    """Compare the size that meets the target by the method with the size that meets it by the true β."""
    basis = findings.basis
    true_size = findings.true_size
    if true_size is None or not np.isfinite(true_size).any():
        return
    by_method = np.where(np.isfinite(true_size), findings.size, np.nan)
    rows: list[Row] = [
        [f"By {basis.method_label}", *_mean_and_range(basis, by_method)],
        ["By the true β", *_mean_and_range(basis, true_size)],
        ["Change", *(Number(change, "+.1%") for change in _mean_and_range(basis, true_size / by_method - 1))],
    ]
    yield Heading(joined("The size ", symbol(str(basis.parameter)), " by the true β"))
    yield Table.of(["Size", "Mean", "Least", "Greatest"], rows, ".4g")
    if (count := np.isfinite(true_size).sum()) < len(true_size):
        yield Paragraph(f"These are the {count:,} of the {len(true_size):,} designs that have a true β.", "note")


def design_value_blocks(findings: DesignValueFindings) -> Iterator[Block]:
    basis = findings.basis
    yield Paragraph(targets_in_words(basis.problem))
    yield Paragraph(
        "A factor is a design value over its nominal value: γ for a load, and φ for a resistance. "
        "The inverse of φ is a material factor."
    )
    for sized in findings.cases:
        by_variable = zip(basis.variables, sized.alpha, sized.factors, strict=True)
        rows = [_factor_row(basis, name, alpha, factor) for name, alpha, factor in by_variable]
        yield Heading(f"Sized to the target: {sized.case}")
        yield Table.of(_FACTOR_HEADER, rows, ".3f")
    if findings.psi:
        rows = [[symbol(name), *_mean_and_range(basis, psi)] for name, psi in findings.psi.items()]
        yield Heading("Combination factors ψ")
        yield Table.of(["Load", "Mean ψ", "Least", "Greatest"], rows, ".3f")
    if findings.prescribed:
        rows = [_factor_row(basis, name, alpha, factor) for name, (alpha, _, factor) in findings.prescribed.items()]
        yield Heading("From the prescribed α")
        yield Table.of(_FACTOR_HEADER, rows, ".3f")
    if findings.risk_coefficient is not None and findings.cases:
        results = {symbol(str(basis.parameter)): findings.size, "Risk coefficient": findings.risk_coefficient}
        rows = [
            [name, *_mean_and_range(basis, values)] for name, values in results.items() if np.isfinite(values).any()
        ]
        yield Heading("The risk-targeted size")
        yield Table.of(["Figure", "Mean", "Least", "Greatest"], rows, ".3f")
    yield from _true_size_blocks(findings)
    yield from warning_blocks(findings.warnings)
    yield from _factor_charts(findings)
