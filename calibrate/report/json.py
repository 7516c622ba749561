"""The JSON of each job. It is strict: a value that is not finite is null."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from calibrate.arrays import Array
from calibrate.findings.records import Basis, DesignValueFindings, FactorSet, Findings, LimitStateResults
from calibrate.model.data.fitted import FittedData
from calibrate.problem.schema import FORMAT

#: A JSON object.
Data = dict[str, Any]


def dumps(data: Data) -> str:
    return json.dumps(data, ensure_ascii=False, allow_nan=False) + "\n"


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _as_list(values: Array) -> list[object]:
    """Return the values as a list, with None for each number that is not finite."""
    if values.dtype == object or np.isfinite(values).all():
        return values.tolist()
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()


def _cells(column: object, size: int) -> Sequence[object]:
    """Return a column's entry for each of `size` designs."""
    if isinstance(column, np.ndarray):
        return _as_list(column)
    if isinstance(column, dict):
        return _records(column, size)
    return column if isinstance(column, list) else [column] * size


def _records(columns: Mapping[str, object], size: int) -> list[Data]:
    """Turn columns into a dictionary for each of `size` designs.

    A column is an array, a list, a dictionary of columns, or one value that all the designs share.
    """
    if not columns:
        return [{} for _ in range(size)]
    cells = [_cells(column, size) for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def _limit_state_data(results: LimitStateResults) -> Data:
    figures = results.figures
    data = {key: figures[key] for key in ("mean", "std", "min", "max", "true_mean")}
    return data | {"mean_target": figures["target"], "weight_below_target": figures["below_target"]}


def set_data(basis: Basis, factor_set: FactorSet, designs: bool) -> Data:
    """Return the JSON of one set of factors. With `designs`, it has the results of each design."""
    figures = {key: finite(value) for key, value in factor_set.figures.items()}
    data: Data = {
        "factors": dict(factor_set.factors),
        "objective": figures["objective"],
        "beta": {key: figures[key] for key in ("mean", "std", "min", "max")},
        "material": figures["material"],
        "beta_of_mean_pf": figures["of_mean_pf"],
        "mean_target": figures["target"],
        "weight_below_target": figures["below_target"],
    }
    data["relative_sizes"] = {name: figures[f"relative_size.{name}"] for name in factor_set.sizes}
    data["quantities"] = {
        name: {"mean": figures[f"quantity.{name}"], "relative": figures[f"relative_quantity.{name}"]}
        for name in factor_set.quantities
    }
    if factor_set.limit_states:
        data["by_limit_state"] = {name: _limit_state_data(each) for name, each in factor_set.limit_states.items()}
    data |= factor_set.other_periods
    if factor_set.true_beta:
        data["beta_true"] = factor_set.true_beta.figures
    if figures.get("model_error") is not None:
        data["greatest_beta_model_error"] = figures["model_error"]
    if designs:
        columns = {"columns": basis.columns | factor_set.columns, "weight": basis.population.weights}
        data["designs"] = _records(columns | factor_set.designs, basis.population.size)
    return data


def fits_data(data: FittedData) -> Data:
    """Return the statistics of the fit for each label."""
    fits = data.fits
    columns = {"dist": data.dist, "count": data.count, "censored": data.censored}
    columns |= {"mean": fits.mean, "std": fits.std, "cov": fits.cov}
    if fits.shape is not None:
        columns["shape"] = fits.shape
    if data.occurrence is not None:
        columns["occurrence"] = data.occurrence
    return dict(zip(data.labels, _records(columns, len(data.labels)), strict=True))


def _shared_data(findings: Findings | DesignValueFindings, solver: str | None) -> Data:
    """Return the keys that the JSON of `run`, `assess` and `factors` all begin with."""
    problem = findings.basis.problem
    fits = {name: fits_data(data) for name, data in findings.basis.fitted.items()}
    models = {
        name: {"runs": each.runs.count, "failed": len(each.runs.failed)} for name, each in findings.basis.models.items()
    }
    return {
        "format": FORMAT,
        "title": problem.title,
        "method": problem.reliability.method,
        "solver": solver,
        "reference_period": problem.calibration.reference_period,
        "warnings": [asdict(caution) for caution in findings.warnings],
        "self_checks": {
            name: {"method": check.method, "count": len(check.rows), "difference": finite(check.difference)}
            for name, check in findings.self_checks.items()
        },
        **({"fits": fits} if fits else {}),
        **({"models": models} if models else {}),
    }


def _groups(findings: Findings, which: str) -> Data:
    """Return the labels of each group of each grouped factor, in one set of factors."""
    return {
        factor.key: [[each.label for each in group] for group in factor.groups(findings.sets[which].factors)]
        for factor in findings.basis.grouped_factors
    }


def _weights_by_life_quality(findings: Findings) -> Data:
    """For each target with fatalities, return the weight of the designs in which that criterion decides."""
    with_fatalities = (each for each in findings.least_costs if each.life_quality_beta is not None)
    return {each.key: float(findings.basis.population.weights @ each.is_by_life_quality) for each in with_fatalities}


def findings_data(findings: Findings, designs: bool) -> Data:
    """Return the JSON of `run` or `assess`. With `designs`, it has the results of each design."""
    data = _shared_data(findings, findings.solver)
    data |= {name: set_data(findings.basis, factor_set, designs) for name, factor_set in findings.sets.items()}
    if findings.is_calibration:
        data["solver_work"] = [asdict(work) for work in findings.solver_work]
        data["other_optima"] = [
            {"factors": factors, "objective": finite(value)} for factors, value in findings.other_optima
        ]
    if findings.factor_errors:
        data["calibrated"]["factor_model_errors"] = dict(findings.factor_errors)
    if findings.groups_proven is not None:
        data |= {"groups": _groups(findings, "calibrated"), "groups_proven": findings.groups_proven}
        if "rounded" in findings.sets:
            data["rounded_groups"] = _groups(findings, "rounded")
    if shares := _weights_by_life_quality(findings):
        data["weight_by_life_quality"] = shares
    if findings.rounding_proven is not None:
        data |= {"rounded": data.get("rounded"), "rounding_proven": findings.rounding_proven}
    return data


def _design_value_records(findings: DesignValueFindings) -> list[Data]:
    """Return the results of each design, with a list of its cases."""
    population = findings.basis.population

    def by_variable(values: Array) -> dict[str, Array]:
        return dict(zip(findings.basis.variables, values, strict=True))

    records_by_case = []
    for sized in findings.cases:
        of_case = {
            **sized.case.labels,
            "target": sized.target,
            "z": sized.z,
            "alpha": by_variable(sized.alpha),
            "design_point": by_variable(sized.point),
            "factors": by_variable(sized.factors),
        }
        records_by_case.append(_records(of_case, population.size))
    columns = {"columns": findings.basis.columns, "weight": population.weights, "z": findings.size}
    if findings.true_size is not None:
        columns["z_true"] = findings.true_size
    if findings.risk_coefficient is not None:
        columns["risk_coefficient"] = findings.risk_coefficient
    columns["psi"] = findings.psi
    columns["cases"] = [[records[row] for records in records_by_case] for row in range(population.size)]
    if findings.prescribed:
        columns["prescribed"] = {
            name: {"alpha": alpha, "design_value": value, "factor": factor}
            for name, (alpha, value, factor) in findings.prescribed.items()
        }
    return _records(columns, population.size)


def design_values_data(findings: DesignValueFindings, designs: bool) -> Data:
    """Return the JSON of `calibrate factors`. With `designs`, it has the results of each design."""

    def mean(values: Array) -> float | None:
        return finite(findings.basis.population.mean(values))

    data = _shared_data(findings, None)
    data["means"] = {
        "psi": {name: mean(values) for name, values in findings.psi.items()},
        "cases": [
            {**sized.case.labels, "factors": dict(zip(findings.basis.variables, map(mean, sized.factors), strict=True))}
            for sized in findings.cases
        ],
        "prescribed": {name: mean(factor) for name, (_, _, factor) in findings.prescribed.items()},
    }
    if designs:
        data["designs"] = _design_value_records(findings)
    return data
