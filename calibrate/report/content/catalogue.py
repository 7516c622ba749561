"""Sizes from a catalogue: which sections the designs get, and what their spare capacity adds to β."""

from collections.abc import Iterator

import numpy as np

from calibrate.arrays import Array
from calibrate.findings.records import Findings
from calibrate.report.content.blocks import Block, Heading, Number, Paragraph, Row, Table
from calibrate.report.content.notation import symbol
from calibrate.report.content.text import joined

_MOST_SECTIONS = 60


def _mean(values: Array, weights: Array) -> float | None:
    known = np.isfinite(values) & (weights > 0)
    return float(np.average(values[known], weights=weights[known])) if known.any() else None


def _spare_capacity_table(findings: Findings, parameter: str) -> Table:
    weights = findings.basis.population.weights
    rows: list[Row] = []
    for name in findings.current_and_proposed:
        factor_set = findings.sets[name]
        results = factor_set.sections[parameter]
        utilisation = _mean(results["utilisation"], weights)
        rows.append(
            [name.capitalize(), utilisation, _mean(factor_set.beta, weights), _mean(results["beta_spare"], weights)]
        )
    header = ["Factors", "Mean use of capacity", "Mean β", "Of which from spare capacity"]
    return Table.of(header, rows, ["", ".1%", ".3f", ".3f"])


def _share_blocks(findings: Findings, parameter: str) -> Iterator[Block]:
    """Yield the weight of the designs that take each section, unless there are too many sections."""
    weights = findings.basis.population.weights
    sets = [findings.sets[name] for name in findings.current_and_proposed]
    # Sections may share a name, so each is known by its size too.
    chosen = [(factor_set.sizes[parameter], factor_set.sections[parameter]["section"]) for factor_set in sets]
    sections = {pair for sizes, labels in chosen for pair in zip(sizes.tolist(), labels.tolist(), strict=True)}
    if len(sections) > _MOST_SECTIONS:
        return
    rows: list[Row] = []
    for size, label in sorted(sections):
        shares = [weights @ ((sizes == size) & (labels == label)) for sizes, labels in chosen]
        rows.append([str(label), Number(size, ".6g"), *shares])
    yield Heading("The share of the designs that each section takes, by weight")
    yield Table.of(["Section", symbol(parameter), *map(str.capitalize, findings.current_and_proposed)], rows, ".1%")


def catalogue_blocks(findings: Findings) -> Iterator[Block]:
    parameters = findings.sets["current"].sections
    if not parameters:
        return
    yield Paragraph(
        "A section is seldom used in full, and its spare capacity is part of β. That part is β less the β of the same "
        "section with all its properties shrunk in proportion, until it just passes the checks."
    )
    for parameter in parameters:
        if len(findings.basis.problem.parameters) > 1:
            yield Heading(joined("The catalogue of ", symbol(parameter)))
        yield _spare_capacity_table(findings, parameter)
        yield from _share_blocks(findings, parameter)
    yield Paragraph("Each design's section and use of capacity are on the workbook's sheet Designs.", "note")
