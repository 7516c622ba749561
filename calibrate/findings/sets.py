"""The designs under one set of factors, collected from their assessment."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.assessment.assessor import ON_TARGET, Assessment
from calibrate.assessment.periods import figures_of
from calibrate.assessment.spare_capacity import section_results
from calibrate.findings.records import MOST_ROWS, DesignResults, FactorSet, FrameGeometry, LimitStateResults, Modes
from calibrate.model.report_columns import sized_columns


def _labels(labels: Sequence[str | None], index: Array | None) -> Array:
    """Return each design's label, where `index` has its place among the `labels`."""
    return np.array(labels, object)[index]


def _checks(assessment: Assessment) -> dict[str, Array]:
    """Return the name of the check that governs each design, by design parameter."""
    pairs = zip(assessment.assessor.model.parameters, assessment.sizes.parameters, strict=False)
    return {parameter.name: _labels(parameter.check_names, size.check) for parameter, size in pairs}


def design_results(assessment: Assessment) -> DesignResults:
    """Return the results of each design, by their keys in JSON. The data frames and the CSV file follow from these."""
    model = assessment.assessor.model
    analysis = assessment.assessor.analysis
    sizes = assessment.sizes
    alpha, point = assessment.design_points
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
        "alpha": dict(zip(model.variables.names, alpha, strict=True)),
        "design_point": dict(zip(model.variables.names, point, strict=True)),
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
    if assessment.assessor.older_codes:
        older = next(iter(assessment.assessor.older_codes.values()))
        results["older_code"] = {"beta": older.beta, "z": older.size}
        if len(older.sizes) > 1:
            results["older_code"]["sizes"] = older.sizes
    if model.practical:
        results["practical"] = assessment.practical()
    return results


def _section_columns(sections: dict[str, dict[str, Array]], first: str | None) -> DesignResults:
    """Return the results on sections, as they stand among those of each design.

    The results of the `first` parameter have keys of their own. If a later parameter has a catalogue, the key
    "sections" has the section of every parameter.
    """
    columns: DesignResults = dict(sections.get(first or "", {}))
    if sections.keys() - {first}:
        columns["sections"] = {parameter: results["section"] for parameter, results in sections.items()}
    return columns


def _limit_states(assessment: Assessment) -> dict[str, LimitStateResults]:
    """Return the results of each limit state, or none if there is only one."""
    assessor = assessment.assessor
    if len(assessor.model.formulas) <= 1:
        return {}
    true = assessment.true_beta
    weights = assessor.model.population.weights
    results = {}
    for name, beta in assessment.limit_states().items():
        systems = assessor.analysis.by_limit_state.get(name)
        target = None if assessor.targets is None or systems is None else assessor.targets[systems[0]]
        true_estimates = true.estimates(true.limit_states[name], beta) if true and true.limit_states else None
        figures = {
            **figures_of(beta, weights),
            "true_mean": true_estimates[0] if true_estimates else None,
            "target": None if target is None else float(weights @ target),
            "below_target": None if target is None else float(weights @ (beta < target - ON_TARGET)),
        }
        results[name] = LimitStateResults(beta, target, figures)
    return results


def _relative_figures(assessment: Assessment) -> dict[str, float | None]:
    """Return the figures that compare each size and each quantity with its value under the current factors.

    A size has the weighted mean of z/z₀. A quantity has its weighted mean q̄, and q̄/q̄₀ if q̄₀ is above 0.
    """
    current = assessment.assessor.current
    weights = assessment.assessor.model.population.weights
    figures: dict[str, float | None] = {}
    for name, size in assessment.sizes.values.items():
        figures[f"relative_size.{name}"] = 1 + float(weights @ (size / current.sizes.values[name] - 1))
    for name, values in assessment.quantities.items():
        mean = float(weights @ values)
        current_mean = float(weights @ current.quantities[name])
        figures[f"quantity.{name}"] = mean
        figures[f"relative_quantity.{name}"] = mean / current_mean if current_mean > 0 else None
    return figures


def factor_set(assessment: Assessment, designs: bool) -> FactorSet:
    """Collect the results under one set of factors. Those of each design are collected only with `designs`."""
    model = assessment.assessor.model
    sections = section_results(assessment)
    limit_states = _limit_states(assessment)
    periods = {key: figures_of(beta, model.population.weights) for key, beta in assessment.other_periods.items()}

    true_figures = assessment.true_beta.figures if assessment.true_beta else {}
    figures = {
        **assessment.figures,
        "true_mean": true_figures.get("mean"),
        "true_min": true_figures.get("min"),
        "model_error": float(assessment.surrogate_error.in_beta.max()) if assessment.surrogate_error else None,
    }
    for period in ("annual", "period"):
        for key in ("mean", "min"):
            figures[f"{period}_{key}"] = periods.get(f"beta_{period}", {}).get(key)
    figures |= _relative_figures(assessment)
    for name, results in limit_states.items():
        for key in ("mean", "min"):
            figures[f"{key}.{name}"] = results.figures[key]

    return FactorSet(
        factors=assessment.factors,
        figures=figures,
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
    """Collect every case of as many of the first designs as fill `MOST_ROWS` rows of a sheet."""
    analysis = assessment.assessor.analysis
    outcome = assessment.outcome
    cases = np.arange(len(analysis.cases))
    first = slice(MOST_ROWS // len(cases))
    alphas = []
    for case in cases:
        alpha, _ = analysis.design_points(outcome, assessment.sizes, np.full(len(assessment.beta), case))
        alphas.append(alpha[:, first])
    return Modes(
        beta=outcome.case_beta[:, first],
        governs=cases[:, None] == assessment.case[first],
        alpha=np.array(alphas),
        system_beta=outcome.beta[analysis.system_of, first] if analysis.series else None,
        system_bounds=outcome.bounds[analysis.system_of, :, first] if analysis.series else None,
    )


def weakest_frame(assessment: Assessment) -> FrameGeometry | None:
    """Return the frame of the design with the least β, with its variables at their medians. None without a frame."""
    model = assessment.assessor.model
    row = int(assessment.beta.argmin())
    if not model.frame:
        return None
    x, y = model.frame.geometry(model.at_median(assessment.sizes))
    return FrameGeometry(row, x[:, row].copy(), y[:, row].copy())
