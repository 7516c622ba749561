"""The calibration of resamples of a problem's data, which is Efron's (1979) bootstrap.

Each resample is calibrated by the problem's own method, on all the designs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from zlib import crc32

import numpy as np

from calibrate.arrays import Array
from calibrate.errors import InputError, NoAnswerError
from calibrate.model.build import build_model
from calibrate.model.data.fitted import FittedData
from calibrate.model.data.resampling import resampled, strata_of, tables_of
from calibrate.model.data.rows import ALL
from calibrate.model.data.variables import fit_variables
from calibrate.problem.schema import Problem
from calibrate.studies.data import Data
from calibrate.studies.recalibration import at_optimum, first_state, held_grouping

#: The number of a resample, and the one table that is resampled in it, or `ALL_TABLES`.
Draw = tuple[int, str]
ALL_TABLES = ""


def _resampled(
    fitted: Mapping[str, FittedData], tables: Mapping[str, list[str]], seed: int, draw: Draw
) -> tuple[dict[str, FittedData], list[str]]:
    """Resample the draw's tables. Returns the fits of the variables with data, and the samples that were drawn again.

    `tables` has the names of the variables that read each table. A table's resample depends only on the seed, the
    draw's number and the names of its variables.
    """
    number, only_table = draw
    changed = dict(fitted)
    drawn_again = []
    for table, names in tables.items():
        if only_table in (ALL_TABLES, table):
            strata = strata_of([fitted[name] for name in names])
            # Every variable of a table gets the same random numbers, and so the same rows.
            entropy = [seed, number, crc32(table.encode())]
            for name in names:
                changed[name], labels = resampled(fitted[name], strata, np.random.default_rng(entropy))
                drawn_again += [name if label == ALL else f"{name} for {label}" for label in labels]
    return changed, drawn_again


def calibrated_resamples(
    problem: Problem, factors: Mapping[str, float] | None, is_only_optimum: bool, seed: int, draws: Sequence[Draw]
) -> list[Data]:
    """Calibrate the problem for each draw, and return an outcome for each.

    An outcome has the `calibrated` factors, the `rounded` ones if the draw resamples all tables, and the samples that
    were `drawn_again`; or it has an `error`.

    `factors` are those calibrated to the data itself, and their groups are kept. If they are the only optimum, each
    search starts from them. Otherwise it covers all the bounds.
    """
    from calibrate.calibration.rounding.stage import likely_rounded

    fitted = fit_variables(problem)
    method = problem.reliability.method
    tables = tables_of(fitted)
    unchanged = build_model(problem, fitted=fitted)
    grouping = held_grouping(unchanged, factors)
    base = first_state(unchanged, method, grouping)
    # Where the objective has narrow minima, the nearest optimum need not be the best.
    centre = factors if is_only_optimum and not base.is_irregular else None

    def outcome(draw: Draw) -> Data:
        _, only_table = draw
        refitted, drawn_again = _resampled(fitted, tables, seed, draw)
        model = build_model(problem, fitted=refitted)
        state = at_optimum(first_state(model, method, grouping, None if centre is None else base), centre)
        assert state.best is not None
        sets: dict[str, Array | None] = {"calibrated": state.best.x}
        if only_table == ALL_TABLES:
            sets["rounded"] = state.rounded.x if state.rounded else likely_rounded(state)
        named = {key: state.calibration.by_name(x) for key, x in sets.items() if x is not None}
        return {**named, "drawn_again": drawn_again}

    outcomes = []
    for draw in draws:
        try:
            outcomes.append(outcome(draw))
        except (InputError, NoAnswerError) as error:
            outcomes.append({"error": str(error)})
    return outcomes
