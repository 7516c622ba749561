"""The choice of the columns by which β is charted and tabled."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.findings.pieces import pieces_of
from calibrate.findings.records import Basis

#: A chart of β has at most this many panels, lines in a panel, and points on a line.
MOST_PANELS = 12
MOST_LINES = 5
MOST_POINTS = 25
#: The choice of the columns looks at no more designs than this.
_SAMPLE = 5000
#: A column with such a name is preferred for the x axis, for the panels and for the lines, in that order.
_RATIO = re.compile(r"ratio|share|^chi|^χ|^a_?q$", re.IGNORECASE)
_MATERIAL = re.compile("material", re.IGNORECASE)
_LOAD = re.compile("load|action", re.IGNORECASE)


class View(NamedTuple):
    """The columns by which β is charted and tabled: along the x axis, with a panel each, and with a line each."""

    x: str | None
    panels: str | None
    lines: str | None


def _names_in(formulas: list[object]) -> set[str]:
    """Return the tokens of the formulas, and each whole text, which may itself be the header of a column."""
    texts = [formula for formula in formulas if isinstance(formula, str)]
    return {*texts, *(piece.text.strip("`") for text in texts for piece in pieces_of(text))}


class _ColumnChooser:
    """Ranks the columns that vary, by their names, their use in the formulas, and how much of `values` they explain."""

    def __init__(self, basis: Basis, values: Array) -> None:
        self._population = population = basis.population
        problem = basis.problem
        rows = np.sort(np.random.default_rng(0).choice(population.size, min(population.size, _SAMPLE), replace=False))
        self._values = np.nan_to_num(values[rows], posinf=0, neginf=0)
        self._cells = {name: np.broadcast_to(cells, population.size)[rows] for name, cells in basis.columns.items()}
        #: For each column: a whole number for each design, which is equal where the cells are; and how many differ.
        self._codes = {name: pd.factorize(cells)[0] + 1 for name, cells in self._cells.items()}
        self._counts = {name: len(np.unique(codes)) for name, codes in self._codes.items()}
        #: For each derived column, the names in its formula.
        self._inputs = {name: _names_in([text]) for name, text in problem.define.items() if name in basis.columns}
        #: The names that the checks, the limit states and the statistics use, other than through a derived column.
        self._used = _names_in(
            [
                *(check for keys in problem.parameters.values() for check in keys.checks.values()),
                *problem.limit_states.values(),
                *(text for name, text in problem.define.items() if name not in self._inputs),
                *(text for keys in problem.variables.values() for text in keys.stated().values()),
                *([str(problem.frame.model_dump()).replace("'", " ")] if problem.frame else []),
            ]
        )

    def _explained_variance(self, name: str) -> float:
        """Return the variance of the values, if each design had the mean of those that share its cell in the column."""
        codes = self._codes[name]
        means = np.bincount(codes, self._values) / np.maximum(np.bincount(codes), 1)
        return float(np.var(means[codes]))

    def _is_number(self, name: str) -> bool:
        return self._cells[name].dtype != object

    def _follows_from(self, name: str, others: list[str]) -> bool:
        """Whether one of the `others` determines the column: designs that agree in that one agree in this one too."""
        for other in others:
            pairs = self._codes[other] * (_SAMPLE + 2) + self._codes[name]
            if len(np.unique(pairs)) == self._counts[other]:
                return True
        return False

    def for_x(self, taken: list[str]) -> str | None:
        """Return the best column for the x axis, other than the `taken` ones. Numbers are preferred to labels."""
        names = [name for name in self._population.column_sources if self._counts[name] > 1 and name not in taken]
        labels = [name for name in names if not self._is_number(name)]
        few_labels = [name for name in labels if self._counts[name] <= MOST_PANELS]
        # A material's own statistics are no axis to plot against.
        numbers = [name for name in names if self._is_number(name) and not self._follows_from(name, few_labels)]
        if not numbers:
            return max(labels, key=self._counts.__getitem__, default=None)
        in_any_formula = self._used.union(*self._inputs.values())

        def rank(name: str) -> tuple[bool, bool, int]:
            return name in in_any_formula, bool(_RATIO.search(name)), self._counts[name]

        best = max(numbers, key=rank)
        # An axis that only leads to a derived column, as a place in a range does, gives way to that column.
        derived = [name for name, inputs in self._inputs.items() if best in inputs and self._counts[name] > 1]
        if best in self._used or not derived:
            return best
        return max(derived, key=lambda name: bool(_RATIO.search(name)))

    def for_groups(self, most: int, preferred: re.Pattern[str], taken: list[str], x: str | None) -> str | None:
        """Return the best column for the panels or the lines, among those with at most `most` different values.

        It is not `x`, and does not follow from a `taken` column. Labels come first, and then the `preferred` names.
        """
        population = self._population
        axes = set(map(population.key_column, population.tables)) - self._inputs.get(x or "", set())
        # Lines for an axis of numbers that hardly moves β would lie on each other.
        least_variance = 0.02 * float(np.var(self._values))

        def is_suitable(name: str) -> bool:
            if name == x or not 1 < self._counts[name] <= most or self._follows_from(name, taken):
                return False
            return not self._is_number(name) or (name in axes and self._explained_variance(name) >= least_variance)

        def rank(name: str) -> tuple[bool, bool, bool, float]:
            is_better_for_lines = preferred is _MATERIAL and bool(_LOAD.search(name))
            is_preferred = bool(preferred.search(name))
            return not self._is_number(name), is_preferred, not is_better_for_lines, self._explained_variance(name)

        return max(filter(is_suitable, population.column_sources), key=rank, default=None)


def axis_columns(basis: Basis, x: str | None) -> list[str]:
    """Return the columns that stand for the axes of the population.

    If the derived column `x` follows from an axis of one column, it stands for that axis. A long table also gives its
    first eight columns.
    """
    population = basis.population
    inputs_of_x = _names_in([basis.problem.define.get(x or "")])
    columns = []
    for axis, table in population.tables.items():
        names = [name for name, (its_axis, _) in population.column_sources.items() if its_axis == axis]
        if len(table) <= 1 or not names:
            continue
        is_input_of_x = len(names) == 1 and names[0] in inputs_of_x
        columns.append(str(x if is_input_of_x else population.key_column(axis)))
        if len(table) > MOST_POINTS:
            columns += names[:8]
    return list(dict.fromkeys(columns))


def view_of(basis: Basis, values: Array) -> View:
    """Return the columns that `[report]` names. For each that it leaves out, choose one that suits these `values`."""
    keys = basis.problem.report
    chooser = _ColumnChooser(basis, values)

    def taken(*names: str | None) -> list[str]:
        return [name for name in names if name and name != "none" and name in basis.columns]

    x = keys.x or chooser.for_x(taken(keys.panels, keys.lines))
    panels = keys.panels or chooser.for_groups(MOST_PANELS, _MATERIAL, taken(keys.lines), x)
    lines = keys.lines or chooser.for_groups(MOST_LINES, _LOAD, taken(panels), x)
    return View(*(None if name == "none" else name for name in (x, panels, lines)))
