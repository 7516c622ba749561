"""β of each design with each section of a catalogue. A pair is analysed once, when it is first needed."""

from __future__ import annotations

from copy import copy

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.approximation import BetaApproximation, Ranges
from calibrate.assessment.events import Outcome
from calibrate.assessment.work import work_per_design
from calibrate.sizing.sizes import Catalogue, Sizes

#: A table has no error to measure, so its bounds may cost this many times what those of curves may.
_WORK_RATIO = 6


class SectionTable(BetaApproximation):
    """The method's own β for each pair of a design and a section, which therefore needs no correction."""

    is_exact = True

    def __init__(self, analysis: Analysis, catalogue: Catalogue) -> None:
        self._analysis = analysis
        self._catalogue = catalogue
        self._design_count = analysis.model.population.size
        self._rows = np.arange(self._design_count)
        #: By (system, pair), where a pair's number is section × designs + design.
        self._beta = np.empty((len(analysis.systems), len(catalogue) * self._design_count))
        self._is_known = np.zeros(self._beta.shape[1], bool)

    @property
    def has_slopes_of_method(self) -> bool:
        return False

    @property
    def error(self) -> float:
        return 0.0

    def take(self, rows: Array) -> SectionTable:
        subset = copy(self)
        subset._rows = self._rows[rows]
        return subset

    def beta(self, sizes: Sizes) -> Array:
        pairs = sizes.first.identity.astype(np.intp) * self._design_count + self._rows
        new = np.unique(pairs[~self._is_known[pairs]])
        if len(new):
            section, design = np.divmod(new, self._design_count)
            self._beta[:, new] = self._analysis.evaluate(self._catalogue.sizes(section), design, wide=False).beta
            self._is_known[new] = True
        return self._beta[:, pairs]

    def corrected(self, sizes: Sizes, outcome: Outcome) -> SectionTable:
        return self

    def bounds(self, reached: Sizes, most_work: float) -> _SectionBounds | None:
        first = reached.first.identity.min(axis=0)
        last = reached.first.identity.max(axis=0)
        if (last - first + 1).sum() * work_per_design(self._analysis) > _WORK_RATIO * most_work:
            return None
        sizes = self._catalogue.sizes(np.minimum(first + np.arange((last - first).max() + 1)[:, None], last))
        return _SectionBounds(first, last, sizes.log_size, self.beta(sizes))


class _SectionBounds:
    """Bounds over each design's sections from `first` to `last`. Neither β nor z need rise along the catalogue.

    `log_size` has the shape (places after `first`, designs), and `beta` has the systems before those.
    """

    def __init__(self, first: Array, last: Array, log_size: Array, beta: Array) -> None:
        self._first = first
        self._last = last
        self.smallest = log_size.min(axis=0)
        self.largest = log_size.max(axis=0)
        #: ln z, and then each system's β.
        self._values = np.concatenate([[log_size], beta])
        is_unknown = np.isnan(self._values)
        backwards = np.where(is_unknown, -np.inf, self._values)[:, ::-1]
        self._least_from = np.minimum.accumulate(backwards, axis=1)[:, ::-1]
        self._most_up_to = np.maximum.accumulate(np.where(is_unknown, np.inf, self._values), axis=1)

    def between(self, lenient: Sizes, strict: Sizes) -> Ranges:
        earliest = lenient.first.identity
        latest = strict.first.identity
        start, end = (np.clip(section, self._first, self._last) - self._first for section in (earliest, latest))
        designs = np.arange(len(self._first))
        at_start = self._values[:, start, designs]
        is_one_section = (start == end) & ~np.isnan(at_start)
        least = np.where(is_one_section, at_start, self._least_from[:, start, designs])
        most = np.where(is_one_section, at_start, self._most_up_to[:, end, designs])
        is_outside = (earliest < self._first) | (latest > self._last)
        least[:, is_outside] = -np.inf
        most[:, is_outside] = np.inf
        least[0][np.isnan(lenient.log_size)] = np.nan
        return Ranges(np.array([least[0], most[0]]), np.array([least[1:], most[1:]]))
