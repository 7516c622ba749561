"""`calibrate fit` for records of loads: each label's distribution, and its return levels."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.distributions.estimators.intervals import fractile_intervals
from calibrate.errors import Caution, located
from calibrate.executors import Progress
from calibrate.fit.groups import CONFIDENCE
from calibrate.model.data.fit_cautions import fit_cautions
from calibrate.model.data.fitted import FittedData, estimable_family
from calibrate.model.data.records import read_records
from calibrate.model.data.rows import as_option
from calibrate.problem.data import DataKeys
from calibrate.problem.table import Table

#: In years, or in whatever interval one value stands for.
RETURN_PERIODS = (10, 50, 100, 500)


@dataclass(frozen=True)
class LoadFit:
    """All that `calibrate fit` finds in a table of records of a load."""

    data: FittedData
    #: The return levels, of shape (return periods, labels).
    levels: Array
    #: Their low and high ends, of shape (2, return periods, labels). An end that was not found is NaN.
    intervals: Array
    #: The variable's name in the entry to paste, and the keys that name the table's file.
    name: str
    file_keys: dict[str, str]
    warnings: list[Caution]


def _levels(data: FittedData, occurrence: Array | None = None) -> Array:
    """Return the return levels, of shape (return periods, labels).

    `occurrence` replaces the fitted probability that the load occurs at all in an interval. A load that is absent in
    nine years of ten has a 10-year level of 0.
    """
    probability = data.probability_of(np.array(RETURN_PERIODS)[:, None], occurrence)
    return np.where(np.isnan(probability), 0, data.fits.quantile(probability))


def _whole_intervals(data: FittedData, levels: Array, by_likelihood: Array) -> Array:
    """Widen the profile likelihood's intervals, so that they hold the levels and allow for an uncertain occurrence.

    The intervals have the shape (2, return periods, labels). The occurrence has Jeffreys's interval, which is that of
    a beta distribution with the parameters present + ½ and absent + ½. The two distances from a level to an end, one
    from the fit and one from the occurrence, are added as squares.
    """
    sides = np.array([-1, 1])[:, None, None]
    from_fit = np.maximum(sides * (by_likelihood - levels), 0)
    if data.occurrence is None:
        return levels + sides * from_fit
    present = data.count
    absent = data.records.samples.count - present
    ends = [special.betaincinv(present + 0.5, absent + 0.5, (1 + side * CONFIDENCE) / 2) for side in (-1, 1)]
    from_occurrence = np.array([_levels(data, np.where(absent > 0, end, 1)) for end in ends]) - levels
    distances = np.hypot(np.where(levels == 0, 0, from_fit), from_occurrence)
    return np.maximum(levels + sides * distances, 0)


def fit_records(
    table: Table, keys: DataKeys, dist: str, name: str, file_keys: dict[str, str], progress: Progress
) -> LoadFit:
    """Fit the family `dist` to each label of the table, and find its return levels with their intervals."""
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
    whole_intervals = _whole_intervals(data, levels, np.concatenate(intervals, axis=1))
    return LoadFit(data, levels, whole_intervals, name, file_keys, warnings)
