"""The calibration of resamples of a problem's data (the bootstrap of Efron, 1979).

Each resample is calibrated by the problem's own method, on all the designs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any
from zlib import crc32

import numpy as np

from calibrate.errors import InputError, NoAnswerError
from calibrate.model.build import build_model
from calibrate.model.data.fitted import FittedData
from calibrate.model.data.variables import fit_variables
from calibrate.problem.fingerprint import fingerprint
from calibrate.problem.schema import Problem
from calibrate.studies.recalibration import at_optimum, first_state

#: The number of a resample, and the one table that is resampled in it. All are, where that is empty.
Draw = tuple[int, str]


def tables_of(fitted: Mapping[str, FittedData]) -> dict[str, list[str]]:
    """The variables by table, under a name for it. Those that read the same rows are resampled together."""
    by_content: dict[str, list[str]] = {}
    for name in sorted(fitted):
        records = fitted[name].records
        occasions = name if fitted[name].keys.date else records.rows.tolist()
        by_content.setdefault(fingerprint([fitted[name].keys.rows, occasions, records.labels]), []).append(name)
    return {", ".join(names): names for names in by_content.values()}


def _resampled(
    fitted: Mapping[str, FittedData], tables: Mapping[str, list[str]], seed: int, draw: Draw
) -> dict[str, FittedData]:
    """A table's resample depends only on the seed, the draw's number and the names of its variables."""
    number, only = draw
    resampled = dict(fitted)
    for table, names in tables.items():
        for name in names if only in ("", table) else ():
            resampled[name] = fitted[name].resampled(np.random.default_rng([seed, number, crc32(table.encode())]))
    return resampled


def calibrated_resamples(
    problem: Problem, start: Mapping[str, float] | None, seed: int, draws: Sequence[Draw]
) -> list[dict[str, Any]]:
    """For each draw its `calibrated` factors, and its `rounded` ones if it resamples all tables; or its `error`.

    `start` has the factors that the data itself gives. Without them, each resample searches all the bounds.
    """
    from calibrate.calibration.rounding.stage import round_to_grid
    from calibrate.calibration.stages import after

    fitted, method = fit_variables(problem), problem.reliability.method
    tables = tables_of(fitted)
    base = first_state(build_model(problem, fitted=fitted), method)
    names = base.calibration.names
    # Where the objective has narrow minima, the nearest optimum need not be the best.
    x = np.array([start[name] for name in names]) if start and not base.is_irregular else None

    def outcome(draw: Draw) -> dict[str, Any]:
        model = build_model(problem, fitted=_resampled(fitted, tables, seed, draw))
        state = at_optimum(first_state(model, method, None if x is None else base), x)
        if not draw[1] and state.is_proven is None:
            state = after(round_to_grid, state)
        sets = {"calibrated": state.best, "rounded": state.rounded}
        return {key: dict(zip(names, each.x.tolist(), strict=True)) for key, each in sets.items() if each}

    outcomes = []
    for draw in draws:
        try:
            outcomes.append(outcome(draw))
        except (InputError, NoAnswerError) as error:
            outcomes.append({"error": str(error)})
    return outcomes
