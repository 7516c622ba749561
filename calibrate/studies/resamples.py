"""The calibration of resamples of a problem's data.

Each resample is calibrated by the problem's own method, on all the designs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any
from zlib import crc32

import numpy as np

from calibrate.arrays import Array
from calibrate.errors import InputError, NoAnswerError
from calibrate.model.build import build_model
from calibrate.model.data.fitted import FittedData
from calibrate.model.data.resampling import resampled, strata_of, tables_of
from calibrate.model.data.variables import fit_variables
from calibrate.problem.schema import Problem
from calibrate.studies.recalibration import at_optimum, first_state, held_grouping

#: The number of a resample, and the one table that is resampled in it. All are, where that is empty.
Draw = tuple[int, str]


def _resampled(
    fitted: Mapping[str, FittedData], tables: Mapping[str, list[str]], seed: int, draw: Draw
) -> dict[str, FittedData]:
    """A table's resample depends only on the seed, the draw's number and the names of its variables."""
    number, only = draw
    changed = dict(fitted)
    for table, names in tables.items():
        if only in ("", table):
            strata, entropy = strata_of([fitted[name] for name in names]), [seed, number, crc32(table.encode())]
            changed |= {name: resampled(fitted[name], strata, np.random.default_rng(entropy)) for name in names}
    return changed


def calibrated_resamples(
    problem: Problem, factors: Mapping[str, float] | None, is_only_optimum: bool, seed: int, draws: Sequence[Draw]
) -> list[dict[str, Any]]:
    """For each draw its `calibrated` factors, and its `rounded` ones if it resamples all tables; or its `error`.

    The data itself gives the `factors`, whose groups are kept. Unless they are its only optimum, each resample searches
    all the bounds.
    """
    from calibrate.calibration.rounding.stage import likely_rounded

    fitted, method = fit_variables(problem), problem.reliability.method
    tables = tables_of(fitted)
    unchanged = build_model(problem, fitted=fitted)
    grouping = held_grouping(unchanged, factors)
    base = first_state(unchanged, method, grouping)
    # Where the objective has narrow minima, the nearest optimum need not be the best.
    centre = factors if is_only_optimum and not base.is_irregular else None

    def outcome(draw: Draw) -> dict[str, Any]:
        model = build_model(problem, fitted=_resampled(fitted, tables, seed, draw))
        state = at_optimum(first_state(model, method, grouping, None if centre is None else base), centre)
        assert state.best is not None
        sets: dict[str, Array | None] = {"calibrated": state.best.x}
        if not draw[1]:
            sets["rounded"] = state.rounded.x if state.rounded else likely_rounded(state)
        return {key: state.calibration.by_name(x) for key, x in sets.items() if x is not None}

    outcomes = []
    for draw in draws:
        try:
            outcomes.append(outcome(draw))
        except (InputError, NoAnswerError) as error:
            outcomes.append({"error": str(error)})
    return outcomes
