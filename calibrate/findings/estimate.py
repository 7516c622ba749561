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
    #: For each design: the place of the system that governs, and that system's β and target.
    system: Array
    beta: Array
    target: Array | None
    sizes: Sizes


def _factor_set(preview: Preview, current: Assessment) -> FactorSet:
    """Return the preview as a set of factors. `current` is the assessment under the current factors."""
    analysis = current.assessor.analysis
    model = current.assessor.model
    weights = model.population.weights
    beta = preview.beta
    material = current.assessor.amounts.at(preview.sizes)[0]
    figures = {
        "mean": float(weights @ beta),
        "min": float(beta.min()),
        "below_target": None if preview.target is None else float(weights @ (beta < preview.target - ON_TARGET)),
        "material": 1 + float(weights @ (material - 1)) if has_material(model.problem) else None,
    }
    leading_by_system = np.array([analysis.cases[cases[0]].leading for cases in analysis.systems], object)
    return FactorSet(
        factors=preview.factors,
        figures=figures,
        beta=beta,
        target=preview.target,
        sizes=preview.sizes.values,
        designs={"leading": leading_by_system[preview.system]},
        true_beta=None,
        columns=sized_columns(model, preview.sizes),
    )


def estimated_findings(basis: Basis, current: Assessment, preview: Preview, name: str) -> Findings:
    """Return findings with the current factors, and the preview as the set `name`.

    They have only what the charts of β need.
    """
    before = Preview(current.factors, current.system, current.beta, current.target, current.sizes)
    sets = {"current": _factor_set(before, current), name: _factor_set(preview, current)}
    return Findings(
        basis=basis,
        sets=sets,
        warnings=current.assessor.model.warnings,
        self_checks={},
        solver=None,
        other_optima=[],
        rounding_proven=None,
        floor=current.assessor.floor,
        is_estimate=True,
    )
