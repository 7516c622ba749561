"""The values of a table that count, one by one, whether the table is long or wide; and their annual maxima."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.distributions.estimators.samples import LOWER_BOUND
from calibrate.errors import Caution, InputError, listed
from calibrate.files.tables.margins import rows_in_words
from calibrate.model.data.dates import years_of
from calibrate.model.data.labels import plain_label
from calibrate.model.data.rows import RowReader, RowValues
from calibrate.problem.table import is_blank

#: A warning names this many years, and a wide table draws this many warnings about single cells.
_MOST_NAMED = 5


@dataclass(frozen=True)
class Readings:
    """The values of a table that count. Each array has an entry for each value."""

    values: Array
    censoring: Array
    labels: Array
    #: Where the value stands: its row of the table from 0, and its column, or None for a formula.
    rows: Array
    columns: Array
    #: Its row; or its year, if it is an annual maximum. Values of one occasion are resampled together.
    occasions: Array

    @classmethod
    def of(cls, values: RowValues, labels: Array, is_counted: Array) -> Readings:
        rows = np.flatnonzero(is_counted)
        columns = np.full(len(rows), values.column, object)
        return cls(values.numbers[rows], values.censoring[rows], labels[rows], rows, columns, rows)

    @classmethod
    def joined(cls, parts: list[Readings]) -> Readings:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def take(self, entries: Array) -> Readings:
        return Readings(*(getattr(self, field.name)[entries] for field in fields(self)))


def readings_of(reader: RowReader) -> tuple[Readings, list[str]]:
    """Return the values that count, or with `date` their annual maxima; and all the table's labels in their order.

    The labels include those that have no value.
    """
    keys = reader.keys
    date = reader.column(keys.date, "date") if keys.date else None
    if date:
        dates = reader.table.columns[date].labels()
        is_undated = pd.Series(dates).isin([text for text in pd.unique(dates) if is_blank(text)]).to_numpy()
        reader.leave_out(is_undated, f'has no date under "{date}"')
    readings, labels = _wide_readings(reader, date) if keys.wide else _long_readings(reader)
    if date and len(readings.rows):
        readings = _annual_maxima(reader, readings, date)
    return readings, labels


def _long_readings(reader: RowReader) -> tuple[Readings, list[str]]:
    """Read a table that has one value in each row."""
    labels, _ = reader.labels()
    in_order = list(pd.unique(labels[reader.is_counted]))
    if reader.keys.is_ratio:
        _, predicted, values = reader.ratios()
        reader.require_positive(predicted)
    else:
        values = reader.values("values")
    return Readings.of(values, labels, reader.is_counted), in_order


def _wide_readings(reader: RowReader, date: str | None) -> tuple[Readings, list[str]]:
    """Read a table that has a column for each label. A gap leaves out one cell, and the rest of its row counts."""
    without_values = {date, *(reader.column(text, "wide") for text in reader.keys.wide or ())}
    headers = [header for header in reader.table.columns if header not in without_values]
    if not headers:
        raise InputError(f"{reader.table.origin}: has no column of values beside those of {reader.spelt('wide')}")
    reader.cautions += _odd_row_cautions(reader, sorted(filter(None, without_values - {date})))
    left_out_as_rows = reader.left_out
    earlier_cautions = len(reader.cautions)
    parts = []
    gaps = {}
    for header in headers:
        reader.left_out = left_out_as_rows.copy()
        values = reader.values_under(header)
        parts.append(
            Readings.of(values, np.full(len(left_out_as_rows), plain_label(header), object), reader.is_counted)
        )
        rows = np.flatnonzero(reader.left_out != left_out_as_rows)
        if len(rows):
            gaps[header] = rows, reader.left_out[rows]
    reader.left_out = left_out_as_rows
    del reader.cautions[earlier_cautions + _MOST_NAMED :]
    if gaps:
        reader.cautions.append(_gaps_caution(reader, gaps))
    return Readings.joined(parts), list(dict.fromkeys(map(plain_label, headers)))


def _odd_row_cautions(reader: RowReader, headers: list[str]) -> list[Caution]:
    """Warn of a row with a word where the others have their year, such as a row of the stations' altitudes."""
    cautions = []
    for header in headers:
        column = reader.table.columns[header]
        is_odd = np.isnan(column.numbers) & reader.is_counted
        if 0 < is_odd.sum() < reader.is_counted.sum() / 4:
            fault = "has no number, unlike most of its column, and its row counts. If that holds no values, delete it"
            cautions.append(Caution("suspect_input", f"{reader.place(int(is_odd.argmax()), header)}: {fault}."))
    return cautions


def _gaps_caution(reader: RowReader, gaps: dict[str, tuple[Array, Array]]) -> Caution:
    """Return the warning of a wide table's gaps. `gaps` has by header the rows that are left out, and their reasons."""
    count = sum(len(rows) for rows, _ in gaps.values())
    places = listed(
        [f'"{header}" ({rows_in_words(reader.lines[rows].tolist())})' for header, (rows, _) in gaps.items()], 3
    )
    cells = "cells are" if count > 1 else "cell is"
    message = f"{reader.table.origin}: {count:,} {cells} left out for being empty or missing"
    has_bounds = any("only a bound" in reason for _, reasons in gaps.values() for reason in set(reasons))
    advice = f" Some hold a bound, and {reader.spelt('censored')} counts those." if has_bounds else ""
    return Caution("rows_left_out", f"{message}, under {places}.{advice}")


def _annual_maxima(reader: RowReader, readings: Readings, date: str) -> Readings:
    """Return the greatest reading of each label in each year.

    A year with fewer than half the readings of the label's median year is left out, with a warning.
    """
    rows, of_reading = np.unique(readings.rows, return_inverse=True)
    dates = reader.table.columns[date].labels()[rows]
    year_of_row = years_of(dates, reader.keys.year_starts or 1, lambda number: reader.place(rows[number], date))
    years = year_of_row[of_reading]
    frame = pd.DataFrame({"label": pd.factorize(readings.labels)[0], "year": years, "value": readings.values})
    by_year = frame.assign(is_bound=readings.censoring == LOWER_BOUND).groupby(["label", "year"])
    counts = by_year.size()
    is_complete = (2 * counts >= counts.groupby("label").transform("median")).to_numpy()
    maxima = replace(readings, occasions=years).take(by_year["value"].idxmax().to_numpy())
    # A reading that is only a lower bound may hide the maximum of its year.
    maxima = replace(maxima, censoring=np.where(by_year["is_bound"].any(), LOWER_BOUND, maxima.censoring))
    if not is_complete.all():
        reader.cautions.append(_incomplete_years_caution(reader, maxima.take(~is_complete)))
    return maxima.take(is_complete)


def _incomplete_years_caution(reader: RowReader, maxima: Readings) -> Caution:
    spans_two_years = (reader.keys.year_starts or 1) > 1
    years = []
    for year, label in zip(maxima.occasions, maxima.labels, strict=True):
        words = f"{year:02d}"
        if spans_two_years:
            words += f"/{(year + 1) % 100:02d}"
        if reader.keys.by or reader.keys.wide:
            words += f" at {label}"
        years.append(words)
    count = "1 year is left out, as it has" if len(years) == 1 else f"{len(years)} years are left out, as each has"
    reason = "fewer than half as many readings as the median year"
    return Caution("rows_left_out", f"{reader.table.origin}: {count} {reason}: {listed(years, _MOST_NAMED)}.")
