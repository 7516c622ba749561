"""Every statistic with its source, and the limit states."""

from collections.abc import Iterator

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.findings.pieces import definitions_behind
from calibrate.findings.records import Basis, Statistic
from calibrate.problem.table import label_of
from calibrate.problem.variables import Statistics
from calibrate.report.content.blocks import Block, Cell, Equation, Heading, Number, Paragraph, Table
from calibrate.report.content.notation import symbol, typeset
from calibrate.report.content.population import MOST_ROWS, cells_of, narrow_tables, span_text
from calibrate.report.content.text import joined

#: The keys whose values the table has columns for.
_IN_COLUMNS = ("mean", "cov", "nominal")
_MOST_CORRELATIONS = 24


class _Statistics:
    """A statistic that follows one short axis is given for each of its rows, in a table for that axis."""

    def __init__(self, basis: Basis) -> None:
        self._population = population = basis.population
        #: For each short axis: a design for each of its rows that has any, and the columns of its table.
        self._designs: dict[str, tuple[Array, Array]] = {}
        self._columns: dict[str, list[tuple[str, list[Cell]]]] = {}
        for axis, table in population.tables.items():
            if 1 < len(table) <= MOST_ROWS and population.key_column(axis):
                self._designs[axis] = np.unique(population.index[axis], return_index=True)

    def _axis_behind(self, values: Array) -> str | None:
        for axis, (rows, designs) in self._designs.items():
            by_row = np.zeros(rows.max() + 1)
            by_row[rows] = values[designs]
            if np.allclose(by_row[self._population.index[axis]], values, rtol=1e-9, atol=0, equal_nan=True):
                return axis
        return None

    def cell(self, title: str, values: Values, labels: list[str] | None = None) -> Cell:
        """With `labels`, the values are positions in them."""

        def shown(value: float) -> Cell:
            return labels[int(value)] if labels else Number(value if np.isfinite(value) else np.nan)

        values = np.broadcast_to(values, self._population.size)
        if np.allclose(values, values[0], rtol=1e-9, atol=0, equal_nan=True):
            return shown(values[0])
        if (axis := self._axis_behind(values)) is None:
            return ", ".join(labels) if labels else span_text(values)
        key = str(self._population.key_column(axis))
        if not labels and np.allclose(values, self._population.values(key), rtol=1e-9, atol=0):
            return symbol(key)
        self._columns.setdefault(axis, []).append((title, list(map(shown, values[self._designs[axis][1]]))))
        return joined("by ", symbol(key))

    def row(self, name: str, statistic: Statistic) -> list[Cell]:
        with np.errstate(all="ignore"):
            cov = np.divide(statistic.std, np.abs(statistic.mean))
        figures = {"mean": statistic.mean, "COV": cov, "nominal": statistic.nominal}
        return [
            self.cell(joined(name, " distribution"), statistic.distribution_index, statistic.distributions),
            *(self.cell(joined(name, " ", word), values) for word, values in figures.items()),
        ]

    def tables(self) -> Iterator[Block]:
        for axis, columns in self._columns.items():
            key = str(self._population.key_column(axis))
            labels = cells_of(self._population.column(key)[0])
            yield Heading(joined("Statistics by ", symbol(key)))
            yield from narrow_tables([(symbol(key), [labels[row] for row in self._designs[axis][0]]), *columns])


def _stated(keys: Statistics) -> str:
    """The keys as the user gave them, but for plain numbers that have a column."""
    stated = {key: value for key, value in keys.stated().items() if key not in _IN_COLUMNS or isinstance(value, str)}
    return ", ".join([f"{key} = {label_of(value)}" for key, value in stated.items()] + [keys.use] * bool(keys.use))


def _variables(basis: Basis) -> Iterator[Block]:
    statistics, rows = _Statistics(basis), list[list[Cell]]()
    for name, keys in basis.problem.variables.items():
        statistic, unit = basis.variables[name], f" [{keys.unit}]" * bool(keys.unit)
        about = f"{keys.description.removesuffix('.')}. " * bool(keys.description)
        source = f"{about}Source: {keys.source or 'not stated'}"
        fitted = ["fitted to data" + " as tests" * basis.fitted[name].counts_tests] if keys.data else []
        stated = ", ".join(filter(None, [*fitted, _stated(keys)]))
        rows.append([joined(symbol(name), unit), *statistics.row(symbol(name), statistic), stated, source])
        if statistic.companion:
            title, stated = joined(symbol(name), " as a companion"), _stated(keys.companion or Statistics())
            source = f"Source: {keys.companion.source}" if keys.companion and keys.companion.source else ""
            rows.append([title, *statistics.row(title, statistic.companion), stated, source])
    yield Table(["Variable", "Distribution", "Mean", "COV", "Nominal", "As stated", "Meaning and source"], rows)
    yield Paragraph("The mean and the COV describe one repetition, before maximum_of and any bounds.", "note")
    if basis.followers:
        at = "under the current factors" if basis.has_checks else "at a size near 1"
        names = joined(*map(symbol, basis.followers), separator=", ")
        yield Paragraph(joined("The statistics of ", names, f" follow the size. The table has them {at}."), "note")
        texts = [str(text) for name in basis.followers for text in basis.problem.variables[name].stated().values()]
        keys_behind = definitions_behind(texts, basis.problem.define)
        yield from (definition(basis, key) for key in keys_behind if key not in basis.columns)
    if any(keys.interval is not None for keys in basis.problem.variables.values()):
        yield Paragraph(
            "For a load with an interval they describe one interval in which it is there, or with maximum_over its "
            "most harmful value in that many years.",
            "note",
        )
    yield from statistics.tables()


def _correlations(basis: Basis) -> Iterator[Block]:
    problem = basis.problem
    rows = [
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
    return Equation("where", [joined(typeset(key), " = ", typeset(label_of(basis.problem.define[key])))])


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
    # The derived columns stand with the population.
    keys = definitions_behind([*formulas.values(), *problem.evidence.values()], problem.define)
    yield from (definition(basis, key) for key in keys if key not in basis.columns)
