"""Results as pandas frames, for the API, the workbook and the terminal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from calibrate.findings.records import Basis, DesignValueFindings, FactorSet, Findings
from calibrate.model.quantities import has_material
from calibrate.model.targets import has_own_targets
from calibrate.problem.document import leaves
from calibrate.problem.schema import Problem

#: The figures that sum up a set of factors, with their words and their number formats.
FIGURES = {
    "target": ("Target β (weighted mean)", ".3f"),
    "mean": ("Mean β", ".3f"),
    "true_mean": ("Mean true β", ".3f"),
    "min": ("Least β", ".3f"),
    "true_min": ("Least true β", ".3f"),
    "annual_mean": ("Mean annual β", ".3f"),
    "annual_min": ("Least annual β", ".3f"),
    "period_mean": ("Mean β over the reference period", ".3f"),
    "period_min": ("Least β over the reference period", ".3f"),
    "max": ("Greatest β", ".3f"),
    "std": ("Standard deviation of β", ".3f"),
    "of_mean_pf": ("β of the mean Pf", ".3f"),
    "below_target": ("Weight below target", ".1%"),
    "objective": ("Objective", ".5f"),
    "material": ("Material, against current", ".1%"),
}


def model_figures(problem: Problem) -> dict[str, tuple[str, str]]:
    """As `FIGURES`, for a problem with `[models]`."""
    return {"model_error": ("Greatest standard error of β from the runs", ".3f")} if problem.models else {}


def size_figures(problem: Problem) -> dict[str, tuple[str, str]]:
    """As `FIGURES`, for each size. There is none where the material is the one size."""
    is_material = has_material(problem) and problem.calibration.material is None
    names = () if is_material else problem.parameters
    return {f"relative_size.{name}": (f"{name}, against current", ".1%") for name in names}


def all_figures(problem: Problem) -> dict[str, tuple[str, str]]:
    """`FIGURES`, and those of each size, each quantity and each limit state that has a target of their own."""
    figures = FIGURES | model_figures(problem) | size_figures(problem)
    for name in problem.quantities:
        figures[f"quantity.{name}"] = f"Mean {name}", ".5g"
        figures[f"relative_quantity.{name}"] = f"{name}, against current", ".1%"
    is_by_limit_state = has_own_targets(problem)
    for name in problem.limit_states if is_by_limit_state and len(problem.limit_states) > 1 else ():
        figures |= {f"mean.{name}": (f"Mean β of {name}", ".3f"), f"min.{name}": (f"Least β of {name}", ".3f")}
    return figures


def factors_frame(findings: Findings) -> pd.DataFrame:
    return pd.DataFrame(
        {name: factor_set.factors for name, factor_set in findings.sets.items()}, dtype=float
    ).rename_axis("factor")


def summary_frame(findings: Findings) -> pd.DataFrame:
    figures = pd.DataFrame({name: factor_set.figures for name, factor_set in findings.sets.items()}, dtype=float)
    return figures.reindex(list(all_figures(findings.basis.problem)))


def _beside_population(basis: Basis, results: Mapping[str, Any]) -> pd.DataFrame:
    """A population column that has the name of a result is renamed `columns.NAME`."""
    frame = basis.population_frame()
    results = {"weight": basis.population.weights, **results}
    frame = frame.rename(columns={name: f"columns.{name}" for name in results})
    return pd.concat([frame, pd.DataFrame(results, index=frame.index)], axis=1)


def flat_results(factor_set: FactorSet) -> dict[str, Any]:
    """The keys of JSON, with a dot before the name of a variable, a limit state or a bound."""
    results = {**factor_set.columns, **factor_set.designs}
    if "pf_bounds" in results:
        results["pf_bounds"] = dict(zip(("lower", "upper"), results["pf_bounds"].T, strict=True))
    if len(factor_set.sizes) <= 1:
        # They would only repeat `z` and `check`.
        results = {key: result for key, result in results.items() if key not in ("sizes", "checks")}
    return {".".join(key): values for key, values in leaves(results) if not isinstance(values, dict)}


def designs_frame(basis: Basis, factor_set: FactorSet) -> pd.DataFrame:
    return _beside_population(basis, flat_results(factor_set))


def design_values_frame(findings: DesignValueFindings) -> pd.DataFrame:
    """A row for each design and case."""
    names, frames = list(findings.basis.variables), []
    shared = {f"psi.{name}": values for name, values in findings.psi.items()}
    if findings.true_size is not None:
        shared["z_true"] = findings.true_size
    if findings.risk_coefficient is not None:
        shared["risk_coefficient"] = findings.risk_coefficient
    for name, parts in findings.prescribed.items():
        shared |= {
            f"prescribed_{key}.{name}": values for key, values in zip(("alpha", "value", "factor"), parts, strict=True)
        }
    for sized in findings.cases:
        results: dict[str, Any] = {
            **sized.case.labels,
            "target": sized.target,
            "z": sized.z,
            "governs": sized.z == findings.size,
        }
        for key, values in (("factor", sized.factors), ("alpha", sized.alpha), ("design_point", sized.point)):
            results |= {f"{key}.{name}": np.asarray(row) for name, row in zip(names, values, strict=True)}
        frames.append(_beside_population(findings.basis, results | shared))
    return pd.concat(frames).sort_index(kind="stable") if frames else _beside_population(findings.basis, shared)


def all_sets_frame(findings: Findings) -> pd.DataFrame:
    """Every set's results side by side, with α and the design point of the last set alone."""
    results = {
        f"{name}.{key}": values
        for name, factor_set in findings.sets.items()
        for key, values in flat_results(factor_set).items()
        if name == findings.proposed or not key.startswith(("alpha.", "design_point."))
    }
    return _beside_population(findings.basis, results)


def as_csv(frame: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def safe(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    texts = {name: frame[name].map(safe) for name in frame.select_dtypes(exclude=["number", "bool"])}
    return frame.assign(**texts).rename(columns=safe).to_csv(lineterminator="\r\n").encode("utf-8-sig")
