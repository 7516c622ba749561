"""The rates of a table with a row for each site and a column for each level, as OpenQuake and the USGS write it."""

from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array
from calibrate.errors import InputError
from calibrate.files.tables.hazard_headers import INVESTIGATION_TIME, is_of_probabilities, level_in
from calibrate.problem.table import Column, Table, is_blank
from calibrate.problem.variables import Variable


@dataclass(frozen=True)
class SiteRates:
    """A table of sites, split into its hazard curves and its other columns."""

    #: The table without its curves.
    sites: Table
    #: The levels in rising order, and the header of each.
    levels: Array
    headers: list[str]
    #: Annual rates of exceedance, of shape (sites, levels). A probability of 1 gives +∞, and an empty cell NaN.
    rates: Array


def site_rates(table: Table, keys: Variable, axis: str) -> SiteRates:
    """Split the table of the sites' `axis` into its curves and its other columns.

    A probability P of exceedance in t years becomes the annual rate −ln(1 − P)/t, as for a Poisson process.
    """
    levels_or_none = {header: level_in(header) for header in table.columns}
    by_header = {header: level for header, level in levels_or_none.items() if level is not None}
    headers = sorted(by_header, key=by_header.__getitem__)
    levels = np.array([by_header[header] for header in headers])
    if len(headers) < 2:
        raise InputError(f"curves: {table.origin} needs a column for each level, with a header such as 0.1 or poe-0.1")
    if levels[0] <= 0 or not np.diff(levels).all():
        raise InputError(f"curves: in {table.origin}, each level must be above 0, and stand in one header only")
    if table.letters:
        positions = [position for position, header in enumerate(table.columns) if header in by_header]
        for header in list(table.columns)[positions[0] : positions[-1]]:
            if header not in by_header:
                raise InputError(f'curves: in {table.origin}, "{header}" stands among the levels, but is none')
    cells = np.column_stack([table.columns[header].numbers for header in headers])
    _require_cells(table, headers, cells)
    years = _years(table, keys, any(map(is_of_probabilities, headers)))
    if years is not None:
        _refuse(table, headers, cells > 1, "a probability cannot be above 1")
        with np.errstate(divide="ignore"):
            cells = -np.log1p(-cells) / years
    rises = np.c_[np.zeros(len(cells), bool), cells[:, 1:] > cells[:, :-1]]
    _refuse(table, headers, rises, "is above the cell of the level before, but the rates of a curve cannot rise")
    others = {name: column for name, column in table.columns.items() if name not in (*headers, INVESTIGATION_TIME)}
    if axis not in others and all(column.text is None for column in others.values()):
        # A longitude alone would not tell the sites apart in messages and tables.
        others = {axis: Column(np.arange(1.0, len(table) + 1)), **others}
    return SiteRates(replace(table, columns=others), levels, headers, cells)


def _refuse(table: Table, headers: list[str], is_faulty: Array, fault: str) -> None:
    """Refuse the first cell of the mask `is_faulty`, which has the shape (sites, levels)."""
    if is_faulty.any():
        site, level = np.argwhere(is_faulty)[0]
        raise InputError(f"curves: {table.place(int(site), headers[level])}: {fault}")


def _require_cells(table: Table, headers: list[str], cells: Array) -> None:
    """Refuse text, negative numbers, and gaps other than at the end of a curve."""
    is_text = np.zeros(cells.shape, bool)
    for level, header in enumerate(headers):
        texts = table.columns[header].text
        if texts is not None:
            is_text[:, level] = np.isnan(cells[:, level]) & np.array([not is_blank(text) for text in texts])
    _refuse(table, headers, is_text, "is not a number")
    _refuse(table, headers, cells < 0, "cannot be below 0")
    has_later = np.logical_or.accumulate(~np.isnan(cells)[:, ::-1], axis=1)[:, ::-1]
    _refuse(table, headers, np.isnan(cells) & has_later, "is empty, but its curve goes on")


def _years(table: Table, keys: Variable, says_probability: bool) -> Array | float | None:
    """Return the years for which the cells are probabilities of exceedance, or None if they are annual rates."""
    if keys.measure is None and not says_probability:
        raise InputError(
            f'measure: is missing, and {table.origin} does not say whether it holds a "rate" or a "probability"'
        )
    if keys.measure == "rate":
        if says_probability:
            raise InputError(f'measure: is "rate", but "poe-" in the headers of {table.origin} means a probability')
        if keys.years is not None:
            raise InputError('years: goes with measure = "probability". Rates are for one year')
        return None
    if INVESTIGATION_TIME not in table.columns:
        if keys.years is None:
            raise InputError(f"years: is missing, and {table.origin} does not say for how long its probabilities are")
        return keys.years
    stated = table.columns[INVESTIGATION_TIME].numbers[:, None]
    _refuse(table, [INVESTIGATION_TIME], ~(stated > 0), "must be a number of years above 0")
    if keys.years is not None and (stated != keys.years).any():
        raise InputError(
            f"years: is {keys.years:g}, but {table.origin} has an {INVESTIGATION_TIME} of {stated[0, 0]:g}"
        )
    return stated
