"""Resamples of a table's rows, with replacement and within each label (the bootstrap of Efron, 1979)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from calibrate.arrays import Array
from calibrate.distributions.estimators.samples import Samples
from calibrate.model.data.fitted import FittedData
from calibrate.model.data.records import as_fitted, distinct_values, least_distinct
from calibrate.problem.fingerprint import fingerprint

#: A resample that cannot be fitted is drawn again, at most this often.
_MOST_DRAWS = 50
#: The occasions that are drawn from, by label. A wide table has one set for all its labels, under the empty one.
Strata = dict[str, Array]


def _stratum(data: FittedData, label: str) -> str:
    return "" if data.keys.wide else label


def strata_of(variables: Sequence[FittedData]) -> Strata:
    """Return by label the rows, or the years, that any of these variables of one table reads."""
    parts: dict[str, list[Array]] = {}
    for data in variables:
        for label, occasions in zip(data.labels, data.records.occasions.T, strict=True):
            parts.setdefault(_stratum(data, label), []).append(occasions[occasions >= 0])
    return {label: np.unique(np.concatenate(parts[label])) for label in sorted(parts)}


def _share_rows(first: FittedData, second: FittedData) -> bool:
    """Whether they read some of the same rows of one table, in the same labels."""
    layouts = [
        fingerprint([data.keys.rows, data.keys.by, bool(data.keys.wide), data.keys.date, data.keys.year_starts])
        for data in (first, second)
    ]
    own = strata_of([first])
    other = strata_of([second])
    return layouts[0] == layouts[1] and any(np.isin(own[label], other[label]).any() for label in own.keys() & other)


def tables_of(fitted: Mapping[str, FittedData]) -> dict[str, list[str]]:
    """Return the groups of variables that share rows, and so are resampled together. A key lists its group's names."""
    tables: list[list[str]] = []
    for name in sorted(fitted):
        joined = [names for names in tables if any(_share_rows(fitted[name], fitted[other]) for other in names)]
        tables = [names for names in tables if names not in joined]
        tables.append(sorted([name, *(other for names in joined for other in names)]))
    return {", ".join(names): names for names in sorted(tables)}


def _drawn_places(data: FittedData, strata: Strata, generator: np.random.Generator) -> Array:
    """Draw one resample, as places in the data's samples, of shape (new places, labels).

    A place is −1 where the drawn row has no value for this variable.
    """
    drawn = {
        label: occasions[generator.integers(len(occasions), size=len(occasions))] for label, occasions in strata.items()
    }
    places = np.full((max(map(len, strata.values())), len(data.labels)), -1)
    for number, (label, occasions) in enumerate(zip(data.labels, data.records.occasions.T, strict=True)):
        wanted = drawn[_stratum(data, label)]
        filled = np.flatnonzero(occasions >= 0)
        nearest = filled[np.searchsorted(occasions[filled], wanted).clip(max=len(filled) - 1)]
        places[: len(wanted), number] = np.where(occasions[nearest] == wanted, nearest, -1)
    return places


def _samples_at(whole: Samples, places: Array) -> Samples:
    samples = whole.at(places)
    return replace(samples, values=np.where(places < 0, np.nan, samples.values))


def resampled(data: FittedData, strata: Strata, generator: np.random.Generator) -> tuple[FittedData, list[str]]:
    """Return the data of one resample, and the labels that had to be drawn again.

    The variables of one table draw the same rows if their generators have the same seed. A label whose draw has too few
    different values to be fitted is drawn again, and in the end keeps its own data.
    """
    whole = data.records.samples
    places = np.full((max(len(whole.values), *map(len, strata.values())), len(data.labels)), -1)
    places[: len(whole.values)] = np.arange(len(whole.values))[:, None]
    is_waiting = np.ones(len(data.labels), bool)
    was_drawn_again = np.zeros(len(data.labels), bool)
    for _ in range(_MOST_DRAWS):
        drawn = _drawn_places(data, strata, generator)
        drawn = np.pad(drawn, ((0, len(places) - len(drawn)), (0, 0)), constant_values=-1)
        samples = as_fitted(_samples_at(whole, drawn), data.keys)
        can_be_fitted = distinct_values(samples) >= least_distinct(data.dist)
        places[:, is_waiting & can_be_fitted] = drawn[:, is_waiting & can_be_fitted]
        is_waiting &= ~can_be_fitted
        was_drawn_again |= is_waiting
        if not is_waiting.any():
            break
    records = replace(data.records, samples=_samples_at(whole, places))
    return replace(data, records=records), [data.labels[number] for number in np.flatnonzero(was_drawn_again)]
