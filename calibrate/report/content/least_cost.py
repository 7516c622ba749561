"""A target by cost: which criterion decides it, and the expected cost against β."""

from collections.abc import Iterator

import numpy as np

from calibrate.arrays import Array
from calibrate.findings.records import Basis, CostCurve, Findings, LeastCostFindings
from calibrate.model.targets import target_in_words, target_keys
from calibrate.report.content.blocks import Block, Chart, Heading, Panels, Paragraph, Row, Series, Table
from calibrate.report.content.text import counted


def deciding_criterion(least_cost: LeastCostFindings, basis: Basis) -> str:
    """Say whether the least expected cost or the life quality criterion decides the target."""
    by_life_quality = least_cost.is_by_life_quality
    if least_cost.life_quality_beta is None:
        return "The least expected cost decides the target. No fatalities are stated, so life safety is not checked."
    in_all = " in every design" if len(by_life_quality) > 1 else ""
    if by_life_quality.all():
        return f"The life quality criterion decides the target{in_all}: it asks for more than the least expected cost."
    if not by_life_quality.any():
        return f"The least expected cost decides the target{in_all}, and meets the life quality criterion."
    return (
        f"The life quality criterion decides the target in {counted(int(by_life_quality.sum()), 'design')}, with "
        f"{basis.population.weights @ by_life_quality:.0%} of the weight. The least expected cost decides it in the "
        "others."
    )


def _table(least_cost: LeastCostFindings, basis: Basis) -> Table:
    criteria = {"Least expected cost": least_cost.economic_beta}
    if least_cost.life_quality_beta is not None:
        criteria |= {"Life quality criterion": least_cost.life_quality_beta, "Target": least_cost.beta}

    def mean_and_range(beta: Array) -> list[float]:
        weights = np.where(np.isfinite(beta), basis.population.weights, 0)
        known = beta[weights > 0]
        return [np.average(known, weights=weights[weights > 0]), known.min(), known.max()] if len(known) else []

    rows: list[Row] = [
        [name, criterion, *mean_and_range(beta[place])]
        for place, name in enumerate(least_cost.limit_states)
        for criterion, beta in criteria.items()
    ]
    return Table.of(["Limit state", "β by", "Mean", "Least", "Greatest"], rows, ".3f")


def _chart(curve: CostCurve, basis: Basis) -> Chart:
    total = curve.building + curve.failure
    series = [Series("Building", curve.building, 0, "dashed"), Series("Building and failure", total, 1, "line")]
    marks = (("Least expected cost", curve.economic), ("Life quality criterion", curve.life_quality))
    for style, (name, place) in enumerate(marks, 2):
        if place is not None:
            series.append(Series(name, np.where(np.arange(len(total)) == place, total, np.nan), style, "points"))
    title = basis.population.describe(curve.row) if basis.population.size > 1 else "The design"
    return Chart(title, f"β of {curve.limit_state}", "Expected cost", curve.beta, series, ".4g")


def least_cost_blocks(findings: Findings) -> Iterator[Block]:
    basis = findings.basis
    # These are the targets by their dotted keys.
    targets = dict(target_keys(basis.problem).values())
    for least_cost in findings.least_costs:
        if len(findings.least_costs) > 1:
            yield Heading(", ".join(least_cost.limit_states))
        yield Paragraph(deciding_criterion(least_cost, basis), "lead")
        yield Paragraph(f"Each design's target is its β at the size of {target_in_words(targets[least_cost.key])}.")
        yield _table(least_cost, basis)
        if targets[least_cost.key].interest is not None:
            yield Paragraph(
                "Pf and β are for one year. The expected cost is cost × (1 + obsolescence / interest) + "
                "Σ Pf × failure_cost / interest, the present value of a structure that is always rebuilt "
                "(Rackwitz, 2000). The life quality criterion is that of ISO 2394:2015.",
                "note",
            )
        if isinstance(least_cost.curves, str):
            yield Paragraph(least_cost.curves, "alert")
        elif least_cost.curves:
            title = "The expected cost against β"
            if len(least_cost.curves) > 2:
                title += ", in the designs with the lowest, the median and the highest target"
            charts = [_chart(curve, basis) for curve in least_cost.curves]
            yield Panels(title, charts, same_scale=False)
