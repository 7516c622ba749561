"""Designs in groups by a column, and the columns by which β is best shown."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.findings.pieces import pieces_of
from calibrate.findings.records import Basis
from calibrate.problem.table import label_of
from calibrate.report.content.notation import symbol
from calibrate.report.content.text import joined, number_text

MOST_PANELS, MOST_LINES, MOST_POINTS = 12, 5, 25
#: A guess looks at no more designs than this.
_SAMPLE = 5000
_RATIO = re.compile(r"ratio|share|^chi|^χ|^a_?q$", re.IGNORECASE)
_MATERIAL, _LOAD = re.compile("material", re.IGNORECASE), re.compile("load|action", re.IGNORECASE)


@dataclass(frozen=True)
class Grouping:
    column: str
    labels: list[str]
    #: Each design's group, or −1 for none.
    index: Array
    #: Where each group lies along a column of numbers.
    places: Array | None = None
    #: Says how the values were cut down to few groups, if they were.
    remark: str = ""

    def name(self, group: int) -> str:
        """A word speaks for itself, and a number or a letter needs its column."""
        is_word = self.places is None and len(self.labels[group]) > 2
        return self.labels[group] if is_word else joined(symbol(self.column), " = ", self.labels[group])


def everything(size: int) -> Grouping:
    return Grouping("", ["All designs"], np.zeros(size, int))


def _by_number(column: str, values: Array, most: int) -> Grouping:
    known = np.isfinite(values)
    # Derived values that differ by round-off alone are one.
    unit = 10 ** np.floor(np.log10(np.abs(values[known]).max(initial=0) or 1))
    index, distinct = pd.factorize(np.where(known, np.round(values / unit, 11) * unit, np.nan), sort=True)
    if len(distinct) <= most:
        return Grouping(column, [number_text(value) for value in distinct], index, distinct)
    edges = np.linspace(distinct[0], distinct[-1], min(most, 12) + 1)
    labels = [f"{number_text(low, '.3g')} to {number_text(high, '.3g')}" for low, high in pairwise(edges)]
    index = np.where(known, np.searchsorted(edges[1:-1], values), -1)
    return Grouping(column, labels, index, (edges[1:] + edges[:-1]) / 2, f"in {len(labels)} ranges")


def grouping(cells: Array, column: str, beta: Array, most: int) -> Grouping:
    """At most `most` groups of designs by their cells in a column: numbers in ranges, or the labels of least `beta`."""
    if cells.dtype != object:
        return _by_number(column, cells.astype(float), most)
    index, distinct = pd.factorize(cells)
    labels = [label_of(label) for label in distinct]
    if len(labels) <= most:
        return Grouping(column, labels, index)
    weakest = pd.Series(beta).groupby(index).min().drop(-1, errors="ignore").nsmallest(most).index.to_numpy()
    places = np.full(len(labels) + 1, -1)
    places[weakest] = np.arange(len(weakest))
    return Grouping(column, [labels[group] for group in weakest], places[index], None, f"the {most} weakest")


class GroupFigures(NamedTuple):
    """By group. The first two are NaN, and `weakest` is −1, where a group is empty."""

    mean: Array
    least: Array
    #: The position of the least value.
    weakest: Array
    size: Array


def figures_by(values: Array, weights: Array, index: Array, count: int) -> GroupFigures:
    """The designs of index −1 are left out. A group without weight has its plain mean."""
    slot, weights = index + 1, weights + 1e-200
    least, weakest = np.full(count + 1, np.inf), np.full(count + 1, -1)
    with np.errstate(invalid="ignore"):
        np.fmin.at(least, slot, values)
        mean = np.bincount(slot, weights * values, count + 1) / np.bincount(slot, weights, count + 1)
    at_least = np.flatnonzero(values == least[slot])[::-1]
    weakest[slot[at_least]] = at_least
    least = np.where(weakest < 0, np.nan, least)
    return GroupFigures(mean[1:], least[1:], weakest[1:], np.bincount(slot, minlength=count + 1)[1:])


def crossed(rows: Grouping, columns: Grouping) -> Array:
    """Each design's cell in a table of the two, row by row."""
    return np.where((rows.index < 0) | (columns.index < 0), -1, rows.index * len(columns.labels) + columns.index)


class View(NamedTuple):
    """The columns by which β is charted and tabled."""

    x: str | None
    panels: str | None
    lines: str | None


def _names_in(formulas: list[object]) -> set[str]:
    texts = [formula for formula in formulas if isinstance(formula, str)]
    return {*texts, *(piece.text.strip("`") for text in texts for piece in pieces_of(text))}


class _Guess:
    """Ranks the columns that vary, by their names, their use in the formulas, and how much of β they explain."""

    def __init__(self, basis: Basis, miss: Array) -> None:
        self._basis, population, problem = basis, basis.population, basis.problem
        rows = np.sort(np.random.default_rng(0).choice(population.size, min(population.size, _SAMPLE), replace=False))
        self._miss = np.nan_to_num(miss[rows], posinf=0, neginf=0)
        self._cells = {name: np.broadcast_to(cells, population.size)[rows] for name, cells in basis.columns.items()}
        self._codes = {name: pd.factorize(cells)[0] + 1 for name, cells in self._cells.items()}
        self._counts = {name: len(np.unique(codes)) for name, codes in self._codes.items()}
        self._derived = {name: _names_in([text]) for name, text in problem.define.items() if name in basis.columns}
        #: The names that the engineering uses, as against those that only lead to a derived column.
        self._used = _names_in(
            [
                *(check for keys in problem.parameters.values() for check in keys.checks.values()),
                *problem.limit_states.values(),
                *(text for name, text in problem.define.items() if name not in self._derived),
                *(text for keys in problem.variables.values() for text in keys.stated().values()),
                *([str(problem.frame.model_dump()).replace("'", " ")] if problem.frame else []),
            ]
        )

    def _explained(self, name: str) -> float:
        codes = self._codes[name]
        means = np.bincount(codes, self._miss) / np.maximum(np.bincount(codes), 1)
        return float(np.var(means[codes]))

    def _is_number(self, name: str) -> bool:
        return self._cells[name].dtype != object

    def _fixes(self, name: str, other: str) -> bool:
        """Whether designs that agree in `name` agree in `other` too."""
        return len(np.unique(self._codes[name] * (_SAMPLE + 2) + self._codes[other])) == self._counts[name]

    def x(self, taken: list[str]) -> str | None:
        population = self._basis.population
        names = [name for name in population.column_sources if self._counts[name] > 1 and name not in taken]
        labels = [name for name in names if not self._is_number(name)]
        few_labels = [name for name in labels if self._counts[name] <= MOST_PANELS]
        # A material's own statistics are no axis to plot against.
        numbers = [n for n in names if self._is_number(n) and not any(self._fixes(label, n) for label in few_labels)]
        if not numbers:
            return max(labels, key=self._counts.__getitem__, default=None)
        feeding = {name for inputs in self._derived.values() for name in inputs}

        def rank(name: str) -> tuple[bool, bool, int]:
            return name in self._used | feeding, bool(_RATIO.search(name)), self._counts[name]

        best = max(numbers, key=rank)
        # An axis that only leads to a derived column, as a place in a range does, gives way to that column.
        heirs = [name for name, inputs in self._derived.items() if best in inputs and self._counts[name] > 1]
        return best if best in self._used or not heirs else max(heirs, key=lambda name: bool(_RATIO.search(name)))

    def group(self, most: int, hint: re.Pattern[str], taken: list[str], x: str | None) -> str | None:
        population, behind_x = self._basis.population, self._derived.get(x or "", set())
        keys = set(map(population.key_column, population.tables))
        # Lines for an axis of numbers that hardly moves β would lie on each other.
        least = 0.02 * np.var(self._miss)
        names = [
            name
            for name in population.column_sources
            if 1 < self._counts[name] <= most
            and (not self._is_number(name) or (name in keys - behind_x and self._explained(name) >= least))
            and name != x
            and not any(self._fixes(other, name) for other in taken)
        ]

        def rank(name: str) -> tuple[bool, bool, bool, float]:
            is_for_lines = hint is _MATERIAL and bool(_LOAD.search(name))
            return not self._is_number(name), bool(hint.search(name)), not is_for_lines, self._explained(name)

        return max(names, key=rank, default=None)


def axis_columns(basis: Basis, x: str | None) -> list[str]:
    """The columns that stand for the axes of the population. An axis of numbers that `x` is derived from gives way."""
    population, columns = basis.population, list[str]()
    behind_x = _names_in([basis.problem.define.get(x or "")])
    for axis, table in population.tables.items():
        names = [name for name, (its_axis, _) in population.column_sources.items() if its_axis == axis]
        if len(table) > 1 and names:
            gives_way = len(names) == 1 and names[0] in behind_x
            columns += [str(x if gives_way else population.key_column(axis)), *names[: 8 * (len(table) > MOST_POINTS)]]
    return list(dict.fromkeys(columns))


def view_of(basis: Basis, values: Array) -> View:
    """The columns of `[report]`, and for each that it leaves out, a guess that suits these values of the designs."""
    keys = basis.problem.report
    guess = _Guess(basis, values)

    def named(*names: str | None) -> list[str]:
        return [name for name in names if name and name != "none" and name in basis.columns]

    x = keys.x or guess.x(named(keys.panels, keys.lines))
    panels = keys.panels or guess.group(MOST_PANELS, _MATERIAL, named(keys.lines), x)
    lines = keys.lines or guess.group(MOST_LINES, _LOAD, named(panels), x)
    return View(*(None if name == "none" else name for name in (x, panels, lines)))
