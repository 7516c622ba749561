"""`calibrate fit` for records of loads: each label's distribution, and its return levels."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.distributions.estimators.intervals import fractile_intervals
from calibrate.errors import Caution, located
from calibrate.executors import Progress
from calibrate.fit.groups import CONFIDENCE
from calibrate.model.data.doubts import fit_cautions
from calibrate.model.data.fitted import FittedData, estimable_family
from calibrate.model.data.records import read_records
from calibrate.model.data.rows import as_option
from calibrate.problem.data import DataKeys
from calibrate.problem.table import Table

#: In years, or in whatever interval one value stands for.
RETURN_PERIODS = (10, 50, 100, 500)


@dataclass(frozen=True)
class LoadFit:
    data: FittedData
    #: By return period and label; and the low and the high end of their intervals, which are NaN where not found.
    levels: Array
    intervals: Array
    #: The variable's name in the entry to paste, and the keys that name the table's file.
    name: str
    file_keys: dict[str, str]
    warnings: list[Caution]


def _levels(data: FittedData, occurrence: Array | None = None) -> Array:
    """By return period and label. A load that is absent in nine years of ten has a 10-year level of 0."""
    probability = data.probability_of(np.array(RETURN_PERIODS)[:, None], occurrence)
    return np.where(np.isnan(probability), 0, data.fits.quantile(probability))


def _whole_intervals(data: FittedData, levels: Array, of_fit: Array) -> Array:
    """The intervals `of_fit`, which are the likelihood's, widened to hold the levels and for an uncertain occurrence.

    The occurrence has Jeffreys's interval, and the two distances from a level to an end are added as squares.
    """
    sides = np.array([-1, 1])[:, None, None]
    distances = np.maximum(sides * (of_fit - levels), 0)
    if data.occurrence is None:
        return levels + sides * distances
    present, absent = data.count, data.records.samples.count - data.count
    ends = [special.betaincinv(present + 0.5, absent + 0.5, (1 + side * CONFIDENCE) / 2) for side in (-1, 1)]
    of_occurrence = np.array([_levels(data, np.where(absent > 0, end, 1)) for end in ends]) - levels
    return np.maximum(levels + sides * np.hypot(np.where(levels == 0, 0, distances), of_occurrence), 0)


def fit_records(
    table: Table, keys: DataKeys, dist: str, name: str, file_keys: dict[str, str], progress: Progress
) -> LoadFit:
    with located("--dist"):
        dist = estimable_family(dist, keys)
    data = FittedData(dist, keys, read_records(table, keys, dist, as_option))
    probabilities = np.array([data.probability_of(period) for period in RETURN_PERIODS])
    levels = _levels(data)
    intervals = []
    for done, probability in enumerate(probabilities):
        progress("Intervals", done, len(probabilities))
        intervals.append(fractile_intervals(dist, data.samples, probability[None], CONFIDENCE))
    warnings = [*data.records.cautions, *fit_cautions(data, ["upper"], table.origin)]
    return LoadFit(
        data, levels, _whole_intervals(data, levels, np.concatenate(intervals, axis=1)), name, file_keys, warnings
    )
