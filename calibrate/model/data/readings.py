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
    """Each array has an entry for each value that counts."""

    values: Array
    censoring: Array
    labels: Array
    #: Where it stands: its row of the table from 0, and its column, or None for a formula.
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
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def take(self, entries: Array) -> Readings:
        return Readings(*(getattr(self, each.name)[entries] for each in fields(self)))


def readings_of(reader: RowReader) -> tuple[Readings, list[str]]:
    """With all the labels of the table in their order, also those that have no value."""
    keys = reader.keys
    date = reader.column(keys.date, "date") if keys.date else None
    if date:
        dates = reader.table.columns[date].labels()
        is_undated = pd.Series(dates).isin([text for text in pd.unique(dates) if is_blank(text)]).to_numpy()
        reader.leave_out(is_undated, f'has no date under "{date}"')
    readings, labels = _wide_readings(reader, date) if keys.wide else _long_readings(reader)
    return _annual_maxima(reader, readings, date) if date and len(readings.rows) else readings, labels


def _long_readings(reader: RowReader) -> tuple[Readings, list[str]]:
    labels, _ = reader.labels()
    in_order = list(pd.unique(labels[reader.is_counted]))
    if reader.keys.is_ratio:
        _, predicted, values = reader.ratios()
        reader.require_positive(predicted)
    else:
        values = reader.values("values")
    return Readings.of(values, labels, reader.is_counted), in_order


def _wide_readings(reader: RowReader, date: str | None) -> tuple[Readings, list[str]]:
    """A gap leaves out one cell, and the rest of its row counts."""
    without_values = {date, *(reader.column(text, "wide") for text in reader.keys.wide or ())}
    headers = [header for header in reader.table.columns if header not in without_values]
    if not headers:
        raise InputError(f"{reader.table.origin}: has no column of values beside those of {reader.spelt('wide')}")
    reader.cautions += _odd_row_cautions(reader, sorted(filter(None, without_values - {date})))
    whole_rows, earlier_cautions = reader.left_out, len(reader.cautions)
    parts, gaps = [], {}
    for header in headers:
        reader.left_out = whole_rows.copy()
        values = reader.values_under(header)
        parts.append(Readings.of(values, np.full(len(whole_rows), plain_label(header), object), reader.is_counted))
        if len(rows := np.flatnonzero(reader.left_out != whole_rows)):
            gaps[header] = rows, reader.left_out[rows]
    reader.left_out = whole_rows
    del reader.cautions[earlier_cautions + _MOST_NAMED :]
    if gaps:
        reader.cautions.append(_gaps_caution(reader, gaps))
    return Readings.joined(parts), list(dict.fromkeys(map(plain_label, headers)))


def _odd_row_cautions(reader: RowReader, headers: list[str]) -> list[Caution]:
    """A row of the stations' altitudes, say, has a word where the others have their year."""
    cautions = []
    for header in headers:
        column = reader.table.columns[header]
        is_odd = np.isnan(column.numbers) & reader.is_counted
        if 0 < is_odd.sum() < reader.is_counted.sum() / 4:
            fault = "has no number, unlike most of its column, and its row counts. If that holds no values, delete it"
            cautions.append(Caution("suspect_input", f"{reader.place(int(is_odd.argmax()), header)}: {fault}."))
    return cautions


def _gaps_caution(reader: RowReader, gaps: dict[str, tuple[Array, Array]]) -> Caution:
    """`gaps` has for each column the rows that are left out, and the reason of each."""
    count = sum(len(rows) for rows, _ in gaps.values())
    places = listed(
        [f'"{header}" ({rows_in_words(reader.lines[rows].tolist())})' for header, (rows, _) in gaps.items()], 3
    )
    message = f"{reader.table.origin}: {count:,} cell{'s are' if count > 1 else ' is'} left out for want of a number"
    has_bounds = any("only a bound" in reason for _, reasons in gaps.values() for reason in set(reasons))
    advice = f" Some hold a bound, and {reader.spelt('censored')} counts those." if has_bounds else ""
    return Caution("rows_left_out", f"{message}, under {places}.{advice}")


def _annual_maxima(reader: RowReader, readings: Readings, date: str) -> Readings:
    """One for each label and year, but for the years with fewer than half the readings of the label's median year."""
    rows, of_reading = np.unique(readings.rows, return_inverse=True)
    dates = reader.table.columns[date].labels()[rows]
    years = years_of(dates, reader.keys.year_starts or 1, lambda number: reader.place(rows[number], date))[of_reading]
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
    has_labels, is_split = bool(reader.keys.by or reader.keys.wide), (reader.keys.year_starts or 1) > 1
    years = [
        f"{year:02d}" + f"/{(year + 1) % 100:02d}" * is_split + f" at {label}" * has_labels
        for year, label in zip(maxima.occasions, maxima.labels, strict=True)
    ]
    count = "1 year is left out, as it has" if len(years) == 1 else f"{len(years)} years are left out, as each has"
    reason = "fewer than half as many readings as the median year"
    return Caution("rows_left_out", f"{reader.table.origin}: {count} {reason}: {listed(years, _MOST_NAMED)}.")
