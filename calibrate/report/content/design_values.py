"""The summary of `calibrate factors`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from calibrate.arrays import Array
from calibrate.findings.records import Basis, DesignValueFindings
from calibrate.report.content.blocks import Block, Chart, Heading, Number, Panels, Paragraph, Series, Table
from calibrate.report.content.groups import MOST_POINTS, figures_by, grouping, view_of
from calibrate.report.content.notation import symbol
from calibrate.report.content.summary import warning_blocks
from calibrate.report.content.target import targets_in_words
from calibrate.report.content.text import joined

_HEADER = ["Variable", "Mean α", "Mean factor", "Least", "Greatest", "1 / mean"]
_MOST_CHARTS, _MOST_SERIES = 6, 8


def _figures(basis: Basis, factor: Array) -> list[Any]:
    """The mean, the least, the greatest, and the inverse of the mean."""
    known, mean = factor[np.isfinite(factor)], basis.population.mean(factor)
    return [mean, known.min(), known.max(), 1 / mean if mean else None] if known.size else []


def _factor_charts(findings: DesignValueFindings) -> Iterator[Panels]:
    basis, weights, charts = findings.basis, findings.basis.population.weights, []
    if not (findings.cases and (x := view_of(basis, findings.size).x) in basis.columns):
        return
    along = grouping(basis.columns[x], x, findings.size, MOST_POINTS)
    for sized in findings.cases[:_MOST_CHARTS]:
        factors, series = dict(zip(basis.variables, sized.factors, strict=True)), []
        for style, name in enumerate(basis.random[:_MOST_SERIES], 1):
            index = np.where(np.isfinite(factors[name]), along.index, -1)
            figures = figures_by(factors[name], weights, index, len(along.labels))
            notes = [
                basis.population.describe(row) if size == 1 else f"The mean of {size:,} designs"
                for row, size in zip(figures.weakest, figures.size, strict=True)
            ]
            series.append(Series(symbol(name), figures.mean, style, notes=notes))
        places = along.labels if along.places is None else along.places
        charts.append(Chart(str(sized.case), symbol(x), "Mean factor", places, series))
    yield Panels(joined("The factors against ", symbol(x)), charts)


def _true_size_blocks(findings: DesignValueFindings) -> Iterator[Block]:
    basis, true_size = findings.basis, findings.true_size
    if true_size is None or not np.isfinite(true_size).any():
        return
    own_size = np.where(np.isfinite(true_size), findings.size, np.nan)
    sizes = {f"By {basis.method_label}": own_size, "By the true β": true_size}
    rows = [[name, *(Number(figure, ".4g") for figure in _figures(basis, z)[:3])] for name, z in sizes.items()]
    rows.append(["Change", *(Number(figure, "+.1%") for figure in _figures(basis, true_size / own_size - 1)[:3])])
    yield Heading(joined("The size ", symbol(str(basis.parameter)), " by the true β"))
    yield Table.of(["Size", "Mean", "Least", "Greatest"], rows, ".4g")
    if (count := np.isfinite(true_size).sum()) < len(true_size):
        yield Paragraph(f"These are the {count:,} of the {len(true_size):,} designs that have a true β.", "note")


def design_value_blocks(findings: DesignValueFindings) -> Iterator[Block]:
    basis, mean = findings.basis, findings.basis.population.mean
    yield Paragraph(targets_in_words(basis.problem))
    yield Paragraph(
        "A factor is a design value over its nominal value: γ for a load, and φ for a resistance. "
        "The inverse of φ is a material factor."
    )
    for sized in findings.cases:
        parts = zip(basis.variables, sized.alpha, sized.factors, strict=True)
        yield Heading(f"Sized to the target: {sized.case}")
        yield Table.of(_HEADER, ([symbol(name), mean(a), *_figures(basis, f)] for name, a, f in parts), ".3f")
    if findings.psi:
        rows = ([symbol(name), *_figures(basis, psi)[:3]] for name, psi in findings.psi.items())
        yield Heading("Combination factors ψ")
        yield Table.of(["Load", "Mean ψ", "Least", "Greatest"], rows, ".3f")
    if findings.prescribed:
        rows = ([symbol(name), mean(a), *_figures(basis, f)] for name, (a, _, f) in findings.prescribed.items())
        yield Heading("From the prescribed α")
        yield Table.of(_HEADER, rows, ".3f")
    if findings.risk_coefficient is not None and findings.cases:
        figures = {symbol(str(basis.parameter)): findings.size, "Risk coefficient": findings.risk_coefficient}
        rows = ([name, *_figures(basis, values)[:3]] for name, values in figures.items() if np.isfinite(values).any())
        yield Heading("The risk-targeted size")
        yield Table.of(["Figure", "Mean", "Least", "Greatest"], rows, ".3f")
    yield from _true_size_blocks(findings)
    yield from warning_blocks(findings.warnings)
    yield from _factor_charts(findings)
