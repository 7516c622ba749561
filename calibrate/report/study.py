"""A study's frames, all from its JSON."""

import numpy as np
import pandas as pd

from calibrate.report.json import Data
from calibrate.report.tables import FIGURES

#: The figures of one set of factors under one scenario, by their keys in the cross table and the robust factors.
SCENARIO_FIGURES = {"objective": FIGURES["objective"], "mean_beta": FIGURES["mean"], "min_beta": FIGURES["min"]}


def scenario_factors(data: Data, which: str = "calibrated") -> pd.DataFrame:
    """Return one set of factors, with a row for each scenario and a column for each factor."""
    rows = [(scenario.get(which) or {}).get("factors", {}) for scenario in data["scenarios"].values()]
    return pd.DataFrame(rows, pd.Index(list(data["scenarios"]), name="scenario"), dtype=float)


def scenario_summary(data: Data, which: str = "calibrated") -> pd.DataFrame:
    """Return the figures of one set of factors, with a row for each scenario. They are NaN where it lacks that set."""
    columns = [*SCENARIO_FIGURES, "target", "material"]
    rows = []
    for scenario in data["scenarios"].values():
        figures = [np.nan] * len(columns)
        if factor_set := scenario.get(which):
            beta = factor_set["beta"]
            figures = [
                factor_set["objective"],
                beta["mean"],
                beta["min"],
                factor_set["mean_target"],
                factor_set["material"],
            ]
        rows.append([*figures, scenario.get("error", "")])
    return pd.DataFrame(rows, pd.Index(list(data["scenarios"]), name="scenario"), [*columns, "error"])


def cross_frame(data: Data) -> pd.DataFrame:
    """Return a row for each cell of the cross table."""
    rows = [
        {"factors": name, "assumptions": under, **figures}
        for name, row in data["cross"].items()
        for under, figures in row.items()
    ]
    return pd.DataFrame(rows, columns=["factors", "assumptions", *SCENARIO_FIGURES, "error"])


def uncertainty_frame(data: Data) -> pd.DataFrame:
    """Return a row for each factor, with its spread over the resamples."""
    factors = data.get("uncertainty", {}).get("factors", {})
    columns = ["low", "median", "high", "rounded_differs"]
    rows = [[each[key] for key in columns] for each in factors.values()]
    return pd.DataFrame(rows, pd.Index(list(factors), name="factor"), columns, dtype=float)


def sensitivity_frame(data: Data) -> pd.DataFrame:
    """Return a row for each input and factor, with the factor's change as the input moves down and up."""
    rows = [
        {
            "factor": name,
            "input": moved["input"],
            "step": moved["step"],
            **{side: (moved[side] or {}).get(name, np.nan) for side in ("down", "up")},
        }
        for moved in data["sensitivities"]
        for name in moved["up"] or moved["down"] or ()
    ]
    return pd.DataFrame(rows, columns=["factor", "input", "step", "down", "up"])
