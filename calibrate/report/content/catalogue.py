"""Sizes from a catalogue: which sections the designs get, and what their spare capacity adds to β."""

from collections.abc import Iterator

import numpy as np

from calibrate.arrays import Array
from calibrate.findings.records import Findings
from calibrate.report.content.blocks import Block, Heading, Number, Paragraph, Table
from calibrate.report.content.notation import symbol
from calibrate.report.content.text import joined

_MOST_SECTIONS = 60


def _mean(values: Array, weights: Array) -> float | None:
    known = np.isfinite(values) & (weights > 0)
    return float(np.average(values[known], weights=weights[known])) if known.any() else None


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
        yield from _of_parameter(findings, parameter)
    yield Paragraph("Each design's section and use of capacity are on the workbook's sheet Designs.", "note")


def _of_parameter(findings: Findings, parameter: str) -> Iterator[Block]:
    sets = {name: findings.sets[name].sections[parameter] for name in dict.fromkeys(("current", findings.proposed))}
    weights = findings.basis.population.weights
    rows = [
        [
            name.capitalize(),
            *(None if mean is None else Number(mean, ".1%") for mean in [_mean(results["utilisation"], weights)]),
            _mean(findings.sets[name].beta, weights),
            _mean(results["beta_spare"], weights),
        ]
        for name, results in sets.items()
    ]
    yield Table.of(["Factors", "Mean use of capacity", "Mean β", "Of which from spare capacity"], rows, ".3f")

    # Sections may share a name, so each is known by its size too.
    chosen = {name: (findings.sets[name].sizes[parameter], results["section"]) for name, results in sets.items()}
    sections = {pair for sizes, labels in chosen.values() for pair in zip(sizes.tolist(), labels.tolist(), strict=True)}
    if len(sections) <= _MOST_SECTIONS:
        yield Heading("The share of the designs that each section takes, by weight")
        shares = [
            [
                str(label),
                Number(size, ".6g"),
                *(weights @ ((sizes == size) & (labels == label)) for sizes, labels in chosen.values()),
            ]
            for size, label in sorted(sections)
        ]
        yield Table.of(["Section", symbol(parameter), *map(str.capitalize, sets)], shares, ".1%")
