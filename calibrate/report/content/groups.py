"""Designs in groups by a column of the population.

These groups serve only charts and tables. They are not the groups of labels that share the value of a factor.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.problem.table import label_of
from calibrate.report.content.notation import symbol
from calibrate.report.content.text import joined, number_text

#: A column with too many different numbers is cut into at most this many ranges.
_MOST_RANGES = 12


@dataclass(frozen=True)
class DesignGroups:
    """The designs, sorted into a few groups by their values in one column."""

    #: Empty for the one group of all the designs.
    column: str
    labels: list[str]
    #: The place of each design's group among the labels, or −1 for a design in none.
    index: Array
    #: For a column of numbers: the value of each group, or the middle of its range. None for a column of labels.
    positions: Array | None = None
    #: Says how the values were cut down to few groups, if they were.
    remark: str = ""

    @property
    def x(self) -> Array | list[str]:
        """The groups, as the x of a chart."""
        return self.labels if self.positions is None else self.positions

    def name(self, group: int) -> str:
        """Return a group's label if that is a word. A number or a letter gets its column too, as in "span = 6"."""
        is_word = self.positions is None and len(self.labels[group]) > 2
        return self.labels[group] if is_word else joined(symbol(self.column), " = ", self.labels[group])


def one_group(size: int) -> DesignGroups:
    return DesignGroups("", ["All designs"], np.zeros(size, int))


def _groups_by_number(column: str, values: Array, most: int) -> DesignGroups:
    known = np.isfinite(values)
    # Derived values that differ by round-off alone count as one.
    unit = 10 ** np.floor(np.log10(np.abs(values[known]).max(initial=0) or 1))
    rounded = np.where(known, np.round(values / unit, 11) * unit, np.nan)
    index, distinct = pd.factorize(rounded, sort=True)
    if len(distinct) <= most:
        return DesignGroups(column, [number_text(value) for value in distinct], index, distinct)
    edges = np.linspace(distinct[0], distinct[-1], min(most, _MOST_RANGES) + 1)
    labels = [f"{number_text(low, '.3g')} to {number_text(high, '.3g')}" for low, high in pairwise(edges)]
    index = np.where(known, np.searchsorted(edges[1:-1], values), -1)
    return DesignGroups(column, labels, index, (edges[1:] + edges[:-1]) / 2, f"in {len(labels)} ranges")


def groups_by(cells: Array, column: str, beta: Array, most: int) -> DesignGroups:
    """Sort the designs into at most `most` groups, by their `cells` in a column.

    Too many numbers are cut into ranges of equal width. Of too many labels, those with the least `beta` are kept.
    """
    if cells.dtype != object:
        return _groups_by_number(column, cells.astype(float), most)
    index, distinct = pd.factorize(cells)
    labels = [label_of(label) for label in distinct]
    if len(labels) <= most:
        return DesignGroups(column, labels, index)
    least_by_label = pd.Series(beta).groupby(index).min().drop(-1, errors="ignore")
    weakest = least_by_label.nsmallest(most).index.to_numpy()
    # The extra last entry serves the designs of index −1.
    new_places = np.full(len(labels) + 1, -1)
    new_places[weakest] = np.arange(len(weakest))
    return DesignGroups(column, [labels[group] for group in weakest], new_places[index], None, f"the {most} weakest")


class GroupFigures(NamedTuple):
    """Statistics with an entry for each group. For an empty group, the first two are NaN and `weakest` is −1."""

    mean: Array
    least: Array
    #: The place of the design that has the least value, and the number of designs.
    weakest: Array
    size: Array


def figures_by(values: Array, weights: Array, index: Array, count: int) -> GroupFigures:
    """Return the weighted mean and the least of the designs' `values`, in each of `count` groups.

    `index` has each design's group, or −1 to leave it out. A group without weight has its plain mean.
    """
    # The designs that are left out go into the bin 0, which is dropped at the end.
    bins = index + 1
    weights = weights + 1e-200
    least = np.full(count + 1, np.inf)
    with np.errstate(invalid="ignore"):
        np.fmin.at(least, bins, values)
        mean = np.bincount(bins, weights * values, count + 1) / np.bincount(bins, weights, count + 1)
    # The order is reversed, so that the first of equal designs is written last.
    at_least = np.flatnonzero(values == least[bins])[::-1]
    weakest = np.full(count + 1, -1)
    weakest[bins[at_least]] = at_least
    least = np.where(weakest < 0, np.nan, least)
    return GroupFigures(mean[1:], least[1:], weakest[1:], np.bincount(bins, minlength=count + 1)[1:])


def cell_index(rows: DesignGroups, columns: DesignGroups) -> Array:
    """Return each design's cell in a table of the two, counted row by row, or −1 for a design in none."""
    return np.where((rows.index < 0) | (columns.index < 0), -1, rows.index * len(columns.labels) + columns.index)
