"""A table as one sample for each label, and the samples as they are fitted."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.distributions.estimators.samples import Samples
from calibrate.distributions.families import FAMILIES
from calibrate.errors import Caution, InputError, listed
from calibrate.files.tables.suspect_values import is_suspect_zero, is_tied_at_greatest
from calibrate.model.data.readings import Readings, readings_of
from calibrate.model.data.rows import RowReader, Spelling, numeric_header_fault
from calibrate.problem.data import DataKeys
from calibrate.problem.table import Table

#: A value is far from the others beyond this many times their upper quartile.
_FAR = 20


@dataclass(frozen=True)
class Records:
    origin: str
    labels: list[str]
    #: With the zeros, and with both tails. In a wide table, a place is the same row or year for all the labels.
    samples: Samples
    #: By place and label, a number for the value's row or its year, which rises with the place; or −1.
    occasions: Array
    #: Why each other label of the table cannot be fitted.
    unfit: dict[str, str]
    cautions: tuple[Caution, ...]


def as_fitted(samples: Samples, keys: DataKeys) -> Samples:
    """Without the zeros that are absences, and with the values beyond the tail as bounds."""
    if keys.zero_is_absent:
        samples = samples.without_zeros()
    if keys.lower_tail:
        return samples.lower_tail(keys.lower_tail)
    return samples.upper_tail(keys.upper_tail) if keys.upper_tail else samples


def distinct_values(samples: Samples) -> Array:
    """By sample, how many different values were observed. Those that differ only by round-off count as one."""
    rising = np.sort(np.where(samples.is_observed, samples.values, np.nan), axis=0)
    steps = np.diff(rising, axis=0) > 1e-9 * np.abs(rising[1:])
    return steps.sum(axis=0) + samples.is_observed.any(axis=0)


def least_distinct(dist: str) -> int:
    """As many as the distribution has parameters."""
    return 3 if dist == "gev" else 2


def read_records(table: Table, keys: DataKeys, dist: str, spelt: Spelling) -> Records:
    """The labels that can be fitted. Where the table is refused, a missing header is named as a likely cause."""
    try:
        return _read(RowReader(table, keys, spelt), dist)
    except InputError as error:
        if not keys.wide and (fault := numeric_header_fault(table, table.columns)):
            raise InputError(*error.args, fault) from None
        raise


def _read(reader: RowReader, dist: str) -> Records:
    readings, labels = readings_of(reader)
    origin, keys = reader.table.origin, reader.keys
    cautions = [*reader.cautions, *reader.left_out_cautions()]
    if not len(readings.values):
        raise InputError(f"{origin}: has no value to fit", *(each.message for each in cautions[:10]))
    if not keys.date:
        # No resample then depends on the order of the table.
        readings = replace(readings, occasions=_row_ranks(reader.table)[readings.rows])
    entries = _entries(readings, labels, bool(keys.wide))
    is_there = entries >= 0
    samples = Samples(np.where(is_there, readings.values[entries], np.nan), readings.censoring[entries] * is_there)
    fitted = as_fitted(samples, keys)
    distinct, needed = distinct_values(fitted), least_distinct(dist)
    unfit = {
        label: f"has {count} different value{'s' * int(count != 1)} to fit, and a {dist} needs {needed}"
        for label, count in zip(labels, distinct, strict=True)
        if count < needed
    }
    kept = np.flatnonzero(distinct >= needed)
    if not len(kept):
        label, reason = next(iter(unfit.items()))
        subject = f'{origin}, "{label}"' if keys.by or keys.wide else origin
        raise InputError(f"{subject}: {reason}", *(each.message for each in cautions[:10]))
    if FAMILIES[dist].positive:
        has_not_positive = (fitted.values[:, kept] <= 0).any(axis=0)
        _require_positive(reader, readings, entries[:, kept[has_not_positive]], dist)
    if unfit:
        reasons = listed([f'"{label}" {reason}' for label, reason in unfit.items()], 5, separator="; ")
        cautions.append(Caution("rows_left_out", f"{origin}: some labels are left out: {reasons}."))
    if not keys.wide and (fault := numeric_header_fault(reader.table, reader.used)):
        cautions.append(Caution("suspect_input", fault))
    cautions += _suspect_values(reader, readings, entries[:, kept])
    occasions = np.where(is_there, readings.occasions[entries], -1)[:, kept]
    return Records(origin, [labels[number] for number in kept], samples.take(kept), occasions, unfit, tuple(cautions))


def _entries(readings: Readings, labels: list[str], is_wide: bool) -> Array:
    """By place and label, the number of a reading, or −1. The places follow the occasions."""
    label_numbers = pd.Index(labels).get_indexer(readings.labels)
    if is_wide:
        places = np.unique(readings.occasions, return_inverse=True)[1]
    else:
        places = pd.Series(readings.occasions).groupby(label_numbers).rank(method="first").to_numpy(int) - 1
    entries = np.full((places.max() + 1, len(labels)), -1)
    entries[places, label_numbers] = np.arange(len(places))
    return entries


def _row_ranks(table: Table) -> Array:
    """The place that each row would have if the table were sorted by its numbers."""
    columns = [table.columns[header].numbers for header in sorted(table.columns)]
    return np.argsort(np.lexsort(columns))


def _require_positive(reader: RowReader, readings: Readings, entries: Array, dist: str) -> None:
    values = readings.values[entries[entries >= 0]]
    is_refused = (values < 0) | ((values == 0) & (not reader.keys.zero_is_absent))
    if not entries.size:
        return
    entry = entries[entries >= 0][is_refused.argmax() if is_refused.any() else values.argmin()]
    value, place = readings.values[entry], reader.place(readings.rows[entry], readings.columns[entry])
    advice = f"If it is a code for a missing value, name it in {reader.spelt('missing')}"
    if value == 0 and not reader.keys.is_ratio:
        advice += f". If a zero is an interval without the load, set {reader.spelt('zero_is_absent')}"
    raise InputError(f"{place}: gives {value:g}, but a {dist} variable cannot be 0 or less. {advice}")


def _suspect_values(reader: RowReader, readings: Readings, entries: Array) -> list[Caution]:
    """Values that count, and are probably no measurements. `entries` is by place and label."""
    keys, spelt = reader.keys, reader.spelt
    samples = [column[column >= 0] for column in entries.T]
    checks = [(_is_far, f"is far from the other values. If it is a code, name it in {spelt('missing')}")]
    if not keys.zero_is_absent:
        remedy = f"name 0 in {spelt('missing')}" + f", or set {spelt('zero_is_absent')}" * (not keys.is_ratio)
        checks.append((is_suspect_zero, f"is far below the other values. If nothing was there, {remedy}"))
    if keys.is_ratio and not keys.censored:
        checks.append(
            (is_tied_at_greatest, f"is the greatest, several times. If those were stopped, set {spelt('censored')}")
        )
    cautions = []
    for check, fault in checks:
        found = np.concatenate([sample[check(readings.values[sample])] for sample in samples])
        if len(found):
            first = found.min()
            place = reader.place(readings.rows[first], readings.columns[first])
            others = f" and {len(found) - 1} more" * (len(found) > 1)
            cautions.append(
                Caution("suspect_input", f"{place}{others}: {readings.values[first]:.6g} counts, but {fault}.")
            )
    return cautions


def _is_far(values: Array) -> Array:
    """Whether each value lies as far out as a code such as 9999 does, or a slip in the units."""
    others = values[values != 0]
    if len(others) < 5:
        return np.zeros(len(values), bool)
    middle, high = np.quantile(np.abs(others), [0.5, 0.75])
    is_tight = np.quantile(others, 0.25) > middle / 2
    return (np.abs(values) > _FAR * high) | (is_tight & (values != 0) & (values < middle / (5 * _FAR)))
