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
    """The values of a table, as one sample for each label that can be fitted.

    Arrays have the shape (places, labels), where a place is a position within a sample.
    """

    origin: str
    labels: list[str]
    #: They still have their zeros and both tails. In a wide table, a place is the same row or year for all the labels.
    samples: Samples
    #: By place and label, a number for the value's row or its year, which rises with the place; or −1.
    occasions: Array
    #: Why each other label of the table cannot be fitted.
    unfit: dict[str, str]
    cautions: tuple[Caution, ...]


def as_fitted(samples: Samples, keys: DataKeys) -> Samples:
    """Return the samples without the zeros that are absences, and with the values beyond a fitted tail censored."""
    if keys.zero_is_absent:
        samples = samples.without_zeros()
    if keys.lower_tail:
        return samples.lower_tail(keys.lower_tail)
    return samples.upper_tail(keys.upper_tail) if keys.upper_tail else samples


def distinct_values(samples: Samples) -> Array:
    """Return the number of different observed values in each sample. Round-off makes no difference."""
    rising = np.sort(np.where(samples.is_observed, samples.values, np.nan), axis=0)
    steps = np.diff(rising, axis=0) > 1e-9 * np.abs(rising[1:])
    return steps.sum(axis=0) + samples.is_observed.any(axis=0)


def least_distinct(dist: str) -> int:
    """Return the number of different values that a fit needs, which is that of the distribution's parameters."""
    return 3 if dist == "gev" else 2


def read_records(table: Table, keys: DataKeys, dist: str, spelt: Spelling) -> Records:
    """Read the samples of the labels to which `dist` can be fitted. `spelt` spells the keys in messages.

    If the table is refused and its header is a number, that is named as a likely cause.
    """
    try:
        return _read(RowReader(table, keys, spelt), dist)
    except InputError as error:
        if not keys.wide and (fault := numeric_header_fault(table, table.columns)):
            raise InputError(*error.args, fault) from None
        raise


def _read(reader: RowReader, dist: str) -> Records:
    """Arrange the readings as samples, leave out the labels with too few different values, and gather the warnings."""
    readings, labels = readings_of(reader)
    origin = reader.table.origin
    keys = reader.keys
    cautions = [*reader.cautions, *reader.no_bound_cautions(), *reader.left_out_cautions()]
    if not len(readings.values):
        raise InputError(f"{origin}: has no value to fit", *(caution.message for caution in cautions[:10]))
    if not keys.date:
        # No resample then depends on the order of the table.
        readings = replace(readings, occasions=_row_ranks(reader.table)[readings.rows])
    entries = _entries(readings, labels, bool(keys.wide))
    is_there = entries >= 0
    samples = Samples(np.where(is_there, readings.values[entries], np.nan), readings.censoring[entries] * is_there)
    fitted = as_fitted(samples, keys)
    distinct = distinct_values(fitted)
    needed = least_distinct(dist)
    unfit = {}
    for label, count in zip(labels, distinct, strict=True):
        if count < needed:
            values = "value" if count == 1 else "values"
            unfit[label] = f"has {count} different {values} to fit, and a {dist} needs {needed}"
    kept = np.flatnonzero(distinct >= needed)
    if not len(kept):
        label, reason = next(iter(unfit.items()))
        subject = f'{origin}, "{label}"' if keys.by or keys.wide else origin
        raise InputError(f"{subject}: {reason}", *(caution.message for caution in cautions[:10]))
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
    """Return the position of each value among the `readings`, of shape (places, labels), and −1 in an empty place.

    Within a label, the places follow the occasions.
    """
    label_numbers = pd.Index(labels).get_indexer(readings.labels)
    if is_wide:
        places = np.unique(readings.occasions, return_inverse=True)[1]
    else:
        places = pd.Series(readings.occasions).groupby(label_numbers).rank(method="first").to_numpy(int) - 1
    entries = np.full((places.max() + 1, len(labels)), -1)
    entries[places, label_numbers] = np.arange(len(places))
    return entries


def _row_ranks(table: Table) -> Array:
    """Return the place that each row would have if the table were sorted by its numbers."""
    columns = [table.columns[header].numbers for header in sorted(table.columns)]
    return np.argsort(np.lexsort(columns))


def _require_positive(reader: RowReader, readings: Readings, entries: Array, dist: str) -> None:
    """Refuse the first value of 0 or less. `entries` has a column for each label with such a value, if any."""
    if not entries.size:
        return
    positions = entries[entries >= 0]
    values = readings.values[positions]
    is_refused = values < 0 if reader.keys.zero_is_absent else values <= 0
    entry = positions[is_refused.argmax() if is_refused.any() else values.argmin()]
    value = readings.values[entry]
    place = reader.place(readings.rows[entry], readings.columns[entry])
    advice = f"If it is a code for a missing value, name it in {reader.spelt('missing')}"
    if value == 0 and not reader.keys.is_ratio:
        advice += f". If a zero is an interval without the load, set {reader.spelt('zero_is_absent')}"
    raise InputError(f"{place}: gives {value:g}, but a {dist} variable cannot be 0 or less. {advice}")


def _suspect_values(reader: RowReader, readings: Readings, entries: Array) -> list[Caution]:
    """Warn of values that count, but are probably no measurements. `entries` has the shape (places, labels)."""
    keys = reader.keys
    spelt = reader.spelt
    samples = [column[column >= 0] for column in entries.T]
    checks = [(_is_far, f"is far from the other values. If it is a code, name it in {spelt('missing')}")]
    if not keys.zero_is_absent:
        remedy = f"name 0 in {spelt('missing')}"
        if not keys.is_ratio:
            remedy += f". If the load was absent, set {spelt('zero_is_absent')}"
        checks.append((is_suspect_zero, f"is far below the other values. If nothing was measured, {remedy}"))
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
            others = f" and {len(found) - 1} more" if len(found) > 1 else ""
            cautions.append(
                Caution("suspect_input", f"{place}{others}: {readings.values[first]:.6g} counts, but {fault}.")
            )
    return cautions


def _is_far(values: Array) -> Array:
    """Whether each value lies as far out as a code such as 9999 does, or a slip in the units."""
    nonzero = values[values != 0]
    if len(nonzero) < 5:
        return np.zeros(len(values), bool)
    median, upper_quartile = np.quantile(np.abs(nonzero), [0.5, 0.75])
    is_tight = np.quantile(nonzero, 0.25) > median / 2
    is_far_above = np.abs(values) > _FAR * upper_quartile
    is_far_below = is_tight & (values != 0) & (values < median / (5 * _FAR))
    return is_far_above | is_far_below
