"""Results as pandas frames, for the API, the workbook and the terminal."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibrate.arrays import Values
from calibrate.findings.records import Basis, DesignValueFindings, FactorSet, Findings
from calibrate.model.quantities import has_material
from calibrate.model.targets import has_own_targets
from calibrate.problem.document import leaves
from calibrate.problem.schema import Problem


class FigureTitle(NamedTuple):
    """How a table shows one of the figures that sum up a set of factors."""

    words: str
    #: The format of its number, as in Python.
    spec: str


#: The figures that every problem has, by their keys in `FactorSet.figures`.
FIGURES = {
    "target": FigureTitle("Target β (weighted mean)", ".3f"),
    "mean": FigureTitle("Mean β", ".3f"),
    "true_mean": FigureTitle("Mean true β", ".3f"),
    "min": FigureTitle("Least β", ".3f"),
    "true_min": FigureTitle("Least true β", ".3f"),
    "annual_mean": FigureTitle("Mean annual β", ".3f"),
    "annual_min": FigureTitle("Least annual β", ".3f"),
    "period_mean": FigureTitle("Mean β over the reference period", ".3f"),
    "period_min": FigureTitle("Least β over the reference period", ".3f"),
    "max": FigureTitle("Greatest β", ".3f"),
    "std": FigureTitle("Standard deviation of β", ".3f"),
    "of_mean_pf": FigureTitle("β of the mean Pf", ".3f"),
    "below_target": FigureTitle("Weight below target", ".1%"),
    "objective": FigureTitle("Objective", ".5f"),
    "material": FigureTitle("Material, against current", ".1%"),
}


def model_figures(problem: Problem) -> dict[str, FigureTitle]:
    """Return the further figures of a problem with `[models]`."""
    return {"model_error": FigureTitle("Greatest standard error of β from the runs", ".3f")} if problem.models else {}


def size_figures(problem: Problem) -> dict[str, FigureTitle]:
    """Return a figure for each size, or none if the material is the one size, and so has a figure already."""
    if has_material(problem) and problem.calibration.material is None:
        return {}
    return {f"relative_size.{name}": FigureTitle(f"{name}, against current", ".1%") for name in problem.parameters}


def all_figures(problem: Problem) -> dict[str, tuple[str, str]]:
    """Return `FIGURES`, and those of each size, each quantity and each limit state that has a target of its own."""
    figures: dict[str, tuple[str, str]] = {**FIGURES, **model_figures(problem), **size_figures(problem)}
    for name in problem.quantities:
        figures[f"quantity.{name}"] = FigureTitle(f"Mean {name}", ".5g")
        figures[f"relative_quantity.{name}"] = FigureTitle(f"{name}, against current", ".1%")
    if has_own_targets(problem) and len(problem.limit_states) > 1:
        for name in problem.limit_states:
            figures[f"mean.{name}"] = FigureTitle(f"Mean β of {name}", ".3f")
            figures[f"min.{name}"] = FigureTitle(f"Least β of {name}", ".3f")
    return figures


def factors_frame(findings: Findings) -> pd.DataFrame:
    by_set = {name: factor_set.factors for name, factor_set in findings.sets.items()}
    return pd.DataFrame(by_set, dtype=float).rename_axis("factor")


def summary_frame(findings: Findings) -> pd.DataFrame:
    figures = pd.DataFrame({name: factor_set.figures for name, factor_set in findings.sets.items()}, dtype=float)
    return figures.reindex(list(all_figures(findings.basis.problem)))


def _beside_population(basis: Basis, results: Mapping[str, Values]) -> pd.DataFrame:
    """Return a row for each design, with the population's columns, the weight and the results.

    A column of the population that has the name of a result is renamed `columns.NAME`.
    """
    frame = basis.population_frame()
    results = {"weight": basis.population.weights, **results}
    frame = frame.rename(columns={name: f"columns.{name}" for name in results})
    return pd.concat([frame, pd.DataFrame(results, index=frame.index)], axis=1)


def flat_results(factor_set: FactorSet) -> dict[str, Values]:
    """Return the results of each design by their keys in the JSON. Nested keys are joined by dots, as in "alpha.R"."""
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
    """Return a row for each design and case."""
    names = list(findings.basis.variables)
    # These results are the same in every case.
    shared = {f"psi.{name}": values for name, values in findings.psi.items()}
    if findings.true_size is not None:
        shared["z_true"] = findings.true_size
    if findings.risk_coefficient is not None:
        shared["risk_coefficient"] = findings.risk_coefficient
    for name, (alpha, value, factor) in findings.prescribed.items():
        shared[f"prescribed_alpha.{name}"] = alpha
        shared[f"prescribed_value.{name}"] = value
        shared[f"prescribed_factor.{name}"] = factor
    frames = []
    for sized in findings.cases:
        results: dict[str, Values] = {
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
    """Return every set's results side by side, with α and the design point of the last set alone."""
    results = {
        f"{name}.{key}": values
        for name, factor_set in findings.sets.items()
        for key, values in flat_results(factor_set).items()
        if name == findings.proposed or not key.startswith(("alpha.", "design_point."))
    }
    return _beside_population(findings.basis, results)


def as_csv(frame: pd.DataFrame) -> bytes:
    """Return a frame as a CSV file. Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def safe(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    texts = {name: frame[name].map(safe) for name in frame.select_dtypes(exclude=["number", "bool"])}
    return frame.assign(**texts).rename(columns=safe).to_csv(lineterminator="\r\n").encode("utf-8-sig")
