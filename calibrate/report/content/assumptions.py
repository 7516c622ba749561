"""Every statistic with its source, and the limit states."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.findings.pieces import definitions_behind
from calibrate.findings.records import Basis, Statistic
from calibrate.problem.table import label_of
from calibrate.problem.variables import Statistics
from calibrate.report.content.blocks import Block, Cell, Equation, Heading, Number, Paragraph, Row, Table
from calibrate.report.content.notation import symbol, typeset
from calibrate.report.content.population import MOST_LISTED_ROWS, TitledColumn, cells_of, narrow_tables, span_text
from calibrate.report.content.text import joined, unit_suffix

#: The keys whose values the table has columns for.
_IN_COLUMNS = ("mean", "cov", "nominal")
_MOST_CORRELATIONS = 24


class _AxisRows(NamedTuple):
    """The rows of an axis that some design has, and the first design that has each."""

    rows: Array
    designs: Array


class _StatisticCells:
    """Makes the cells of the table of variables.

    A statistic that differs between the designs cannot stand in one cell. If it follows one short axis, its cell says
    so, and `axis_tables` later gives its value for each row of that axis. Otherwise the cell has its range.
    """

    def __init__(self, basis: Basis) -> None:
        self._population = population = basis.population
        self._short_axes: dict[str, _AxisRows] = {}
        for axis, table in population.tables.items():
            if 1 < len(table) <= MOST_LISTED_ROWS and population.key_column(axis):
                self._short_axes[axis] = _AxisRows(*np.unique(population.index[axis], return_index=True))
        #: For each axis, the statistics so far that follow it.
        self._columns: dict[str, list[TitledColumn]] = {}

    def _axis_followed_by(self, values: Array) -> str | None:
        """Return the first short axis whose row alone decides each design's value, if there is one."""
        for axis, (rows, designs) in self._short_axes.items():
            by_row = np.zeros(rows.max() + 1)
            by_row[rows] = values[designs]
            if np.allclose(by_row[self._population.index[axis]], values, rtol=1e-9, atol=0, equal_nan=True):
                return axis
        return None

    def _cell(self, title: str, values: Values, labels: list[str] | None = None) -> Cell:
        """Return the cell of one statistic. With `labels`, the values are places in that list."""

        def shown(value: float) -> Cell:
            return labels[int(value)] if labels else Number(value if np.isfinite(value) else np.nan)

        values = np.broadcast_to(values, self._population.size)
        if np.allclose(values, values[0], rtol=1e-9, atol=0, equal_nan=True):
            return shown(values[0])
        if (axis := self._axis_followed_by(values)) is None:
            return ", ".join(labels) if labels else span_text(values)
        key = str(self._population.key_column(axis))
        if not labels and np.allclose(values, self._population.values(key), rtol=1e-9, atol=0):
            return symbol(key)
        by_row = [shown(value) for value in values[self._short_axes[axis].designs]]
        self._columns.setdefault(axis, []).append((title, by_row))
        return joined("by ", symbol(key))

    def cells(self, name: str, statistic: Statistic) -> list[Cell]:
        """Return the cells of a variable's distribution, mean, COV and nominal value."""
        with np.errstate(all="ignore"):
            cov = np.divide(statistic.std, np.abs(statistic.mean))
        return [
            self._cell(joined(name, " distribution"), statistic.distribution_index, statistic.distributions),
            self._cell(joined(name, " mean"), statistic.mean),
            self._cell(joined(name, " COV"), cov),
            self._cell(joined(name, " nominal"), statistic.nominal),
        ]

    def axis_tables(self) -> Iterator[Block]:
        for axis, columns in self._columns.items():
            key = str(self._population.key_column(axis))
            key_column, _ = self._population.column(key)
            labels = cells_of(key_column)
            yield Heading(joined("Statistics by ", symbol(key)))
            yield from narrow_tables([(symbol(key), [labels[row] for row in self._short_axes[axis].rows]), *columns])


def _stated(keys: Statistics) -> str:
    """Return the keys as the user gave them, except for the plain numbers that have a column of their own."""
    stated = {key: value for key, value in keys.stated().items() if key not in _IN_COLUMNS or isinstance(value, str)}
    parts = [f"{key} = {label_of(value)}" for key, value in stated.items()]
    if keys.use:
        parts.append(keys.use)
    return ", ".join(parts)


def _variable_rows(basis: Basis, statistics: _StatisticCells) -> Iterator[list[Cell]]:
    """Yield a row for each variable, and a second one for a load that has other statistics as a companion."""
    for name, keys in basis.problem.variables.items():
        statistic = basis.variables[name]
        stated = _stated(keys)
        if keys.data:
            fitted = "fitted to data as tests" if basis.fitted[name].counts_tests else "fitted to data"
            stated = f"{fitted}, {stated}" if stated else fitted
        description = f"{keys.description.removesuffix('.')}. " if keys.description else ""
        source = f"{description}Source: {keys.source or 'not stated'}"
        yield [joined(symbol(name), unit_suffix(keys.unit)), *statistics.cells(symbol(name), statistic), stated, source]
        if statistic.companion:
            title = joined(symbol(name), " as a companion")
            companion = keys.companion or Statistics()
            source = f"Source: {companion.source}" if companion.source else ""
            yield [title, *statistics.cells(title, statistic.companion), _stated(companion), source]


def _variables(basis: Basis) -> Iterator[Block]:
    statistics = _StatisticCells(basis)
    rows = list(_variable_rows(basis, statistics))
    yield Table(["Variable", "Distribution", "Mean", "COV", "Nominal", "As stated", "Meaning and source"], rows)
    yield Paragraph(
        "The mean and the COV are before any bounds. For a load that repeats, they describe one repetition.", "note"
    )
    if basis.followers:
        at = "under the current factors" if basis.has_checks else "at a size near 1"
        names = joined(*map(symbol, basis.followers), separator=", ")
        yield Paragraph(joined("The statistics of ", names, f" follow the size. The table has them {at}."), "note")
        texts = [str(text) for name in basis.followers for text in basis.problem.variables[name].stated().values()]
        yield from definitions_used_by(basis, texts)
    if any(keys.interval is not None for keys in basis.problem.variables.values()):
        yield Paragraph(
            "For a load with an interval they describe one interval in which it is there, or with maximum_over its "
            "most harmful value in that many years.",
            "note",
        )
    yield from statistics.axis_tables()


def _correlations(basis: Basis) -> Iterator[Block]:
    problem = basis.problem
    rows: list[Row] = [
        [symbol(first), symbol(second), rho, space]
        for pairs, space in ((problem.correlation, "the variables"), (problem.normal_correlation, "normal space"))
        for first, second, rho in pairs
    ]
    if not rows:
        yield Paragraph("The variables are independent.")
        return
    yield Heading("Correlations")
    yield Table.of(["Variable", "With", "Correlation", "Of"], rows[:_MOST_CORRELATIONS])
    if len(rows) > _MOST_CORRELATIONS:
        yield Paragraph(f"{len(rows) - _MOST_CORRELATIONS} more are in the input.", "note")


def definition(basis: Basis, key: str) -> Equation:
    """Return one entry of `[define]`, in symbols."""
    return Equation("where", [joined(typeset(key), " = ", typeset(label_of(basis.problem.define[key])))])


def definitions_used_by(basis: Basis, formulas: Iterable[str]) -> Iterator[Equation]:
    """Yield the definitions behind the formulas, except the derived columns, which stand with the population."""
    for key in definitions_behind(list(formulas), basis.problem.define):
        if key not in basis.columns:
            yield definition(basis, key)


def assumption_blocks(basis: Basis) -> Iterator[Block]:
    problem = basis.problem
    if problem.source:
        yield Paragraph(f"Source: {problem.source}")
    yield Heading("Variables")
    yield from _variables(basis)
    yield from _correlations(basis)
    yield Heading("Limit states")
    yield Paragraph("A variable stands for its random value here. Failure is g ≤ 0.", "note")
    formulas = {name: label_of(formula) for name, formula in problem.limit_states.items()}
    for name, formula in formulas.items():
        yield Equation(name, [joined("g = ", typeset(formula))])
    for name, evidence in problem.evidence.items():
        yield Equation(f"Given: {name}", [typeset(evidence)])
    yield from definitions_used_by(basis, [*formulas.values(), *problem.evidence.values()])
