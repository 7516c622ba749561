"""The section on a hazard: the performance levels, the curves, and one design's fragility against its curve."""

from collections.abc import Iterator

import numpy as np

from calibrate.findings.records import Basis, HazardFindings
from calibrate.report.content.blocks import Block, Chart, Heading, Panels, Paragraph, Row, Series, Table


def _level_blocks(hazard: HazardFindings, basis: Basis) -> Iterator[Block]:
    life = f"in {basis.problem.calibration.reference_period:g} years"
    if basis.problem.reliability.measure == "last_year":
        life = "in the last year"
    header = ["Limit state", "Target Pf", "in years", "Mean Pf in a year", "Greatest", f"Mean Pf {life}", "Greatest"]
    rows: list[Row] = [
        [level.name, level.target, level.target_years, *level.annual, *level.over_life] for level in hazard.performance
    ]
    yield Heading("Performance levels")
    yield Table.of(header, rows, ["", ".2e", ".4g", *[".2e"] * 4])
    yield Paragraph(
        f"By {basis.method_label}. Means are weighted over the designs. A capacity keeps one value for life, so the "
        "life's Pf is less than the annual one would give over as many independent years.",
        "note",
    )


def hazard_blocks(hazard: HazardFindings | str | None, basis: Basis) -> Iterator[Block]:
    if hazard is None:
        return
    if isinstance(hazard, str):
        yield Paragraph(hazard, "alert")
        return
    yield from _level_blocks(hazard, basis)
    describe = basis.population.describe
    x = np.log10(hazard.levels)
    x_label = f"log₁₀ of {hazard.name}"
    curves = [
        Series(describe(design), np.log10(rates), style, "line")
        for style, (design, rates) in enumerate(hazard.rates.items(), 1)
    ]
    yield Chart("Hazard curves", x_label, "log₁₀ of the annual rate of exceedance", x, curves, ".1f")
    if not hazard.fragilities:
        return
    # The annual rate of failure is ∫ fragility × (−dλ/dx) dx, and the second chart shows that integrand.
    event_density = -np.gradient(hazard.rates[hazard.row], x)
    fragilities = []
    risks = []
    for style, (name, fragility) in enumerate(hazard.fragilities.items(), 1):
        risk = fragility * event_density
        fragilities.append(Series(name, fragility, style, "line"))
        risks.append(Series(name, risk / max(np.nanmax(risk), 1e-300), style, "line"))
    charts = [
        Chart("Fragility", x_label, "Probability of failure", x, fragilities),
        Chart("Fragility × rate of events", x_label, "Against its greatest", x, risks),
    ]
    yield Panels(f"The fragility against the hazard, in {describe(hazard.row)}", charts, same_scale=False)
    yield Paragraph(
        "That design is furthest below its target. The second chart shows the levels from which its risk comes. With "
        "several variables beside the hazard, the fragility is FORM's.",
        "note",
    )
