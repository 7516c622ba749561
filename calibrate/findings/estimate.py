"""Findings whose β comes from the curves. They can be charted at once, and are never reported."""

from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.assessor import ON_TARGET, Assessment
from calibrate.findings.records import Basis, FactorSet, Findings
from calibrate.model.quantities import has_material
from calibrate.model.report_columns import sized_columns
from calibrate.sizing.sizes import Sizes


@dataclass(frozen=True)
class Preview:
    """The designs under some factors, with fresh sizes but with β from the curves. It is an estimate."""

    factors: dict[str, float]
    #: By design: the system that governs, and its β and target.
    system: Array
    beta: Array
    target: Array | None
    sizes: Sizes


def _factor_set(preview: Preview, current: Assessment) -> FactorSet:
    analysis, weights, beta = current.assessor.analysis, current.assessor.model.population.weights, preview.beta
    model, material = current.assessor.model, current.assessor.amounts.at(preview.sizes)[0]
    figures = {
        "mean": float(weights @ beta),
        "min": float(beta.min()),
        "below_target": None if preview.target is None else float(weights @ (beta < preview.target - ON_TARGET)),
        "material": 1 + float(weights @ (material - 1)) if has_material(model.problem) else None,
    }
    leading = np.array([analysis.cases[cases[0]].leading for cases in analysis.systems], object)[preview.system]
    designs, columns = {"leading": leading}, sized_columns(model, preview.sizes)
    return FactorSet(
        preview.factors, figures, beta, preview.target, preview.sizes.values, designs, None, columns=columns
    )


def estimated_findings(basis: Basis, current: Assessment, preview: Preview, name: str) -> Findings:
    """The current factors, and the preview as the set `name`. They have only what the charts of β need."""
    before = Preview(current.factors, current.system, current.beta, current.target, current.sizes)
    sets = {"current": _factor_set(before, current), name: _factor_set(preview, current)}
    warnings, floor = current.assessor.model.warnings, current.assessor.floor
    return Findings(basis, sets, warnings, {}, None, [], None, floor=floor, is_estimate=True)
