"""The designs under one set of factors, collected from their assessment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.assessment.assessor import ON_TARGET, Assessment
from calibrate.assessment.periods import figures_of
from calibrate.assessment.spare_capacity import section_results
from calibrate.findings.records import MOST_ROWS, FactorSet, FrameGeometry, LimitStateResults, Modes
from calibrate.model.report_columns import sized_columns


def _labels(labels: Sequence[str | None], index: Array | None) -> Array:
    return np.array(labels, object)[index]


def _checks(assessment: Assessment) -> dict[str, Array]:
    """By parameter, the name of the check that governs each design."""
    pairs = zip(assessment.assessor.model.parameters, assessment.sizes.parameters, strict=False)
    return {parameter.name: _labels(parameter.check_names, size.check) for parameter, size in pairs}


def design_results(assessment: Assessment) -> dict[str, Any]:
    """The results of each design, by their keys in JSON. The data frames and the CSV file follow from these."""
    model, analysis, sizes = assessment.assessor.model, assessment.assessor.analysis, assessment.sizes
    alpha, point = (dict(zip(model.variables.names, values, strict=True)) for values in assessment.design_points)
    checks = _checks(assessment)
    results = {
        "target": assessment.target,
        "z": sizes.first.value if sizes else None,
        "check": next(iter(checks.values()), None),
        "sizes": sizes.values,
        "checks": checks,
        "limit_state": _labels([case.limit_state for case in analysis.cases], assessment.case),
        "leading": _labels([case.leading for case in analysis.cases], assessment.case),
        "beta": assessment.beta,
        "pf": special.ndtr(-assessment.beta),
        "alpha": alpha,
        "design_point": point,
        "status": "ok",
        **assessment.other_periods,
    }
    if model.quantities:
        results["quantities"] = assessment.quantities
    if len(model.formulas) > 1:
        results["limit_states"] = assessment.limit_states()
    if analysis.series:
        results["pf_bounds"] = assessment.governing(assessment.outcome.bounds).T
    if analysis.traits.error_name:
        results[analysis.traits.error_name] = assessment.governing(assessment.outcome.error)
    if assessment.true_beta:
        results["beta_true"] = assessment.true_beta.beta
    if assessment.surrogate_error:
        results["beta_model_error"] = assessment.surrogate_error.in_beta
    for older in list(assessment.assessor.older_codes.values())[:1]:
        results["older_code"] = {"beta": older.beta, "z": older.size}
        if len(older.sizes) > 1:
            results["older_code"]["sizes"] = older.sizes
    if model.practical:
        results["practical"] = assessment.practical()
    return results


def _section_columns(sections: dict[str, dict[str, Array]], first: str | None) -> dict[str, Any]:
    """Those of the first parameter stand alone. Where a later one has a catalogue, `sections` names them all."""
    columns: dict[str, Any] = dict(sections.get(first or "", {}))
    if sections.keys() - {first}:
        columns["sections"] = {parameter: results["section"] for parameter, results in sections.items()}
    return columns


def _limit_states(assessment: Assessment) -> dict[str, LimitStateResults]:
    assessor, true, results = assessment.assessor, assessment.true_beta, {}
    weights = assessor.model.population.weights
    for name, beta in assessment.limit_states().items() if len(assessor.model.formulas) > 1 else ():
        systems = assessor.analysis.by_limit_state.get(name)
        target = None if assessor.targets is None or systems is None else assessor.targets[systems[0]]
        figures = {
            **figures_of(beta, weights),
            "true_mean": true.mean_of(true.limit_states[name]) if true and true.limit_states else None,
            "target": None if target is None else float(weights @ target),
            "below_target": None if target is None else float(weights @ (beta < target - ON_TARGET)),
        }
        results[name] = LimitStateResults(beta, target, figures)
    return results


def _relative_figures(assessment: Assessment) -> dict[tuple[str, str], float | None]:
    """Each size and each quantity against that under the current factors. A quantity's must have been above 0."""
    current, weights = assessment.assessor.current, assessment.assessor.model.population.weights
    figures: dict[tuple[str, str], float | None] = {}
    for name, size in assessment.sizes.values.items():
        figures["relative_size", name] = 1 + float(weights @ (size / current.sizes.values[name] - 1))
    for name, values in assessment.quantities.items():
        mean, before = float(weights @ values), float(weights @ current.quantities[name])
        figures["quantity", name] = mean
        figures["relative_quantity", name] = mean / before if before > 0 else None
    return figures


def factor_set(assessment: Assessment, designs: bool) -> FactorSet:
    true = assessment.true_beta.figures if assessment.true_beta else {}
    sections = section_results(assessment)
    model, limit_states = assessment.assessor.model, _limit_states(assessment)
    weights = model.population.weights
    by_name = _relative_figures(assessment)
    by_name |= {(key, name): each.figures[key] for name, each in limit_states.items() for key in ("mean", "min")}
    periods = {key: figures_of(beta, weights) for key, beta in assessment.other_periods.items()}
    in_time = {
        f"{name}_{key}": periods.get(f"beta_{name}", {}).get(key)
        for name in ("annual", "period")
        for key in ("mean", "min")
    }
    return FactorSet(
        factors=assessment.factors,
        figures={
            **assessment.figures,
            "true_mean": true.get("mean"),
            "true_min": true.get("min"),
            "model_error": float(assessment.surrogate_error.in_beta.max()) if assessment.surrogate_error else None,
            **in_time,
            **{f"{key}.{name}": value for (key, name), value in by_name.items()},
        },
        beta=assessment.beta,
        target=assessment.target,
        sizes=assessment.sizes.values,
        designs=design_results(assessment) | _section_columns(sections, model.parameter) if designs else {},
        sections=sections,
        other_periods=periods,
        true_beta=assessment.true_beta,
        limit_states=limit_states,
        quantities=assessment.quantities,
        columns=sized_columns(model, assessment.sizes),
        nominals={name: assessment.sized_model.variables[name].nominal for name in model.followers},
    )


def modes_of(assessment: Assessment) -> Modes:
    analysis, outcome, size = assessment.assessor.analysis, assessment.outcome, len(assessment.beta)
    cases = np.arange(len(analysis.cases))
    first = slice(MOST_ROWS // len(cases))
    return Modes(
        beta=outcome.case_beta[:, first],
        governs=cases[:, None] == assessment.case[first],
        alpha=np.array(
            [analysis.design_points(outcome, assessment.sizes, np.full(size, case))[0][:, first] for case in cases]
        ),
        system_beta=outcome.beta[analysis.system_of, first] if analysis.series else None,
        system_bounds=outcome.bounds[analysis.system_of, :, first] if analysis.series else None,
    )


def weakest_frame(assessment: Assessment) -> FrameGeometry | None:
    model, row = assessment.assessor.model, int(assessment.beta.argmin())
    if not model.frame:
        return None
    x, y = model.frame.geometry(model.at_median(assessment.sizes))
    return FrameGeometry(row, x[:, row].copy(), y[:, row].copy())
