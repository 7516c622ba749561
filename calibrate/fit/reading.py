"""From a laboratory's table to the specimens that count: their measured and predicted strengths, and their groups."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.distributions.estimators.samples import Samples
from calibrate.errors import Caution, InputError
from calibrate.files.tables.wanted_of_data import as_header
from calibrate.fit.specimens import Specimens
from calibrate.model.data.records import as_fitted, distinct_values
from calibrate.model.data.rows import RowReader, RowValues, as_option, numeric_header_fault
from calibrate.problem.data import DataKeys
from calibrate.problem.table import Table

LEAST_TESTS = 3


def _why_unfit(keys: DataKeys, ratios: Array, censoring: Array, lines: Array) -> str | None:
    """Return why a group cannot be fitted, or None if it can. The arrays have an entry for each of its tests."""
    if len(ratios) < LEAST_TESTS:
        noun = "rows" if len(ratios) > 1 else "row"
        return f"has {len(ratios)} {noun} of tests, and at least {LEAST_TESTS} are needed"
    if ratios.mean() <= 0:
        least = f"the least is {ratios.min():.4g}, in row {lines[ratios.argmin()]}"
        return f"has a mean ratio of {ratios.mean():.3g}, and one above 0 is needed ({least})"
    if ratios.std(ddof=1) <= 1e-9 * ratios.mean():
        return f"has the same ratio, {ratios[0]:.4g}, in every row"
    if keys.has_bounds and distinct_values(as_fitted(Samples(ratios[:, None], censoring[:, None]), keys))[0] < 2:
        return "has fewer than 2 different ratios that are exact, and not bounds"
    return None


def _leave_out_unfit_groups(reader: RowReader, groups: Array, ratios: RowValues, by: str | None) -> None:
    """Mark in `reader` the rows of the groups that cannot be fitted. Without `by`, that refuses the table."""
    counted = np.flatnonzero(reader.is_counted)
    for label, series in pd.Series(counted).groupby(groups[counted], sort=False):
        rows = series.to_numpy()
        fault = _why_unfit(reader.keys, ratios.numbers[rows], ratios.censoring[rows], reader.lines[rows])
        if fault and by:
            reader.left_out[rows] = f'is in {by} "{label}", which {fault}'
        elif fault:
            warnings = [caution.message for caution in reader.cautions]
            reasons = [caution.message for caution in reader.left_out_cautions()]
            raise InputError(f"{reader.table.origin}: {fault}", *warnings, *reasons[:10])


def read_specimens(table: Table, keys: DataKeys) -> Specimens:
    """Return the specimens of a table. If the table is refused, a missing header is named as a likely cause."""
    try:
        return _read(RowReader(table, keys, as_option))
    except InputError as error:
        if fault := numeric_header_fault(table, table.columns):
            raise InputError(*error.args, fault) from None
        raise


def _names(reader: RowReader) -> Array:
    """Each specimen's name, from the unused column that tells most of them apart."""
    columns = reader.table.columns
    others = [column for header, column in columns.items() if as_header(header) not in reader.names.all]
    first = next(iter(columns.values()))
    candidates = [column for column in others if column.text is not None or column is first]
    naming = max(candidates, key=lambda column: len(set(column.labels())), default=None)
    return naming.labels() if naming else np.full(len(reader.table), "", object)


def _read(reader: RowReader) -> Specimens:
    measured, predicted, ratios = reader.ratios()
    groups, by = reader.labels()
    reader.require_positive(predicted)
    with np.errstate(all="ignore"):
        _leave_out_unfit_groups(reader, groups, ratios, by)
    if fault := numeric_header_fault(reader.table, reader.used):
        reader.cautions.append(Caution("suspect_input", fault))
    specimens = Specimens(
        keys=reader.keys,
        origin=reader.table.origin,
        lines=reader.lines,
        names=_names(reader),
        measured=measured.numbers,
        predicted=predicted.numbers,
        censoring=ratios.censoring,
        groups=groups,
        left_out=reader.left_out,
        not_positive={
            row: reader.place(row, measured.column) for row in np.flatnonzero(measured.numbers <= 0).tolist()
        },
        cautions=reader.cautions,
    )
    left_out = reader.left_out_cautions()
    if not specimens.rows_by_group:
        reasons = (caution.message for caution in left_out[:10])
        raise InputError(f"{specimens.origin}: no group of tests is left to fit", *reasons)
    return replace(specimens, cautions=[*specimens.cautions, *reader.no_bound_cautions(), *left_out])
