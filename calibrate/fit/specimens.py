"""The specimens of a table of tests."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.distributions.estimators.samples import Samples
from calibrate.errors import Caution
from calibrate.files.tables.margins import rows_in_words
from calibrate.problem.data import DataKeys


@dataclass(frozen=True)
class Specimens:
    """Each array has an entry for every row of the table, whether or not it counts."""

    keys: DataKeys
    origin: str
    #: The number of each row in its file, and the specimen's name, if the table has one.
    lines: Array
    names: Array
    measured: Array
    predicted: Array
    #: Whether a ratio is only a bound.
    censoring: Array
    groups: Array
    #: Why a row does not count. Empty for one that does.
    left_out: Array
    #: Where the measured strength of each row stands, for those that are 0 or less.
    not_positive: dict[int, str]
    cautions: list[Caution]

    @cached_property
    def ratios(self) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.predicted > 0, self.measured / self.predicted, np.nan)

    @cached_property
    def rows_by_group(self) -> dict[str, Array]:
        counted = np.flatnonzero(self.left_out == "")
        by_label = pd.Series(counted).groupby(self.groups[counted], sort=False)
        return {str(label): rows.to_numpy() for label, rows in by_label}

    @cached_property
    def samples(self) -> Samples:
        """The ratios of each group."""
        groups = self.rows_by_group.values()
        censoring = Samples.of(*(self.censoring[rows] for rows in groups)).values
        return Samples(
            Samples.of(*(self.ratios[rows] for rows in groups)).values, np.nan_to_num(censoring).astype(np.int8)
        )

    def place(self, rows: Array) -> str:
        return f"{self.origin}, {rows_in_words(self.lines[rows])}"
