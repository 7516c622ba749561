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
    """The rows of a table of tests. Each array has an entry for every row, whether or not the row counts."""

    keys: DataKeys
    #: What messages call the table, such as the name of its file.
    origin: str
    #: The number of each row in its file, and the specimen's name, if the table has one.
    lines: Array
    names: Array
    measured: Array
    predicted: Array
    #: Whether a ratio is only a bound.
    censoring: Array
    #: The label of each row's group.
    groups: Array
    #: Why a row does not count. Empty for one that does.
    left_out: Array
    #: For each row whose measured strength is 0 or less: where that value stands in the file, in words.
    not_positive: dict[int, str]
    cautions: list[Caution]

    @cached_property
    def ratios(self) -> Array:
        """Measured over predicted strength. It is NaN unless the prediction is above 0."""
        with np.errstate(all="ignore"):
            return np.where(self.predicted > 0, self.measured / self.predicted, np.nan)

    @cached_property
    def rows_by_group(self) -> dict[str, Array]:
        """The rows that count, by the label of their group."""
        counted = np.flatnonzero(self.left_out == "")
        by_label = pd.Series(counted).groupby(self.groups[counted], sort=False)
        return {str(label): rows.to_numpy() for label, rows in by_label}

    @cached_property
    def samples(self) -> Samples:
        """The ratios of each group."""
        groups = self.rows_by_group.values()
        # `Samples.of` puts the groups side by side, and pads the shorter ones with NaN.
        ratios = Samples.of(*(self.ratios[rows] for rows in groups)).values
        censoring = Samples.of(*(self.censoring[rows] for rows in groups)).values
        return Samples(ratios, np.nan_to_num(censoring).astype(np.int8))

    def place(self, rows: Array) -> str:
        """Say where these rows stand in the file, for a message."""
        return f"{self.origin}, {rows_in_words(self.lines[rows])}"
