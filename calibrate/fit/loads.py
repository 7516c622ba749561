"""`calibrate fit` for records of loads: each label's distribution, and its return levels."""

from dataclasses import dataclass

import numpy as np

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


def fit_records(
    table: Table, keys: DataKeys, dist: str, name: str, file_keys: dict[str, str], progress: Progress
) -> LoadFit:
    with located("--dist"):
        dist = estimable_family(dist, keys)
    data = FittedData(dist, keys, read_records(table, keys, dist, as_option))
    probabilities = np.array([data.probability_of(period) for period in RETURN_PERIODS])
    # A load that is absent in nine years of ten has a 10-year level of 0.
    levels = np.where(np.isnan(probabilities), 0, data.fits.quantile(probabilities))
    intervals = []
    for done, probability in enumerate(probabilities):
        progress("Intervals", done, len(probabilities))
        intervals.append(fractile_intervals(dist, data.samples, probability[None], CONFIDENCE))
    warnings = [*data.records.cautions, *fit_cautions(data, ["upper"], table.origin)]
    return LoadFit(data, levels, np.concatenate(intervals, axis=1), name, file_keys, warnings)
