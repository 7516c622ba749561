"""A study's frames, all from its JSON."""

import numpy as np
import pandas as pd

from calibrate.report.json import Data

#: The figures of one set of factors under one scenario, with their words and their number formats.
FIGURES = {"objective": ("Objective", ".5f"), "mean_beta": ("Mean β", ".3f"), "min_beta": ("Least β", ".3f")}


def scenario_factors(data: Data, which: str = "calibrated") -> pd.DataFrame:
    rows = [(scenario.get(which) or {}).get("factors", {}) for scenario in data["scenarios"].values()]
    return pd.DataFrame(rows, pd.Index(list(data["scenarios"]), name="scenario"), dtype=float)


def scenario_summary(data: Data, which: str = "calibrated") -> pd.DataFrame:
    rows = []
    for scenario in data["scenarios"].values():
        factor_set = scenario.get(which)
        figures = (
            (
                factor_set["objective"],
                factor_set["beta"]["mean"],
                factor_set["beta"]["min"],
                factor_set["mean_target"],
                factor_set["material"],
            )
            if factor_set
            else [np.nan] * 5
        )
        rows.append([*figures, scenario.get("error", "")])
    return pd.DataFrame(
        rows, pd.Index(list(data["scenarios"]), name="scenario"), [*FIGURES, "target", "material", "error"]
    )


def cross_frame(data: Data) -> pd.DataFrame:
    rows = [
        {"factors": name, "assumptions": under, **figures}
        for name, row in data["cross"].items()
        for under, figures in row.items()
    ]
    return pd.DataFrame(rows, columns=["factors", "assumptions", *FIGURES, "error"])


def uncertainty_frame(data: Data) -> pd.DataFrame:
    factors = data.get("uncertainty", {}).get("factors", {})
    columns = ["low", "median", "high", "rounded_differs"]
    rows = [[each[key] for key in columns] for each in factors.values()]
    return pd.DataFrame(rows, pd.Index(list(factors), name="factor"), columns, dtype=float)


def sensitivity_frame(data: Data) -> pd.DataFrame:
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
