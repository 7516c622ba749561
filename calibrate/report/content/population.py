"""The designs that the code covers, with their weights."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from calibrate.arrays import Array
from calibrate.findings.records import Basis
from calibrate.problem.table import Column
from calibrate.report.content.blocks import Block, Cell, Equation, Heading, Number, Paragraph, Table
from calibrate.report.content.notation import symbol, typeset
from calibrate.report.content.text import counted, joined, number_text

#: A longer table is summed up by its ranges.
MOST_LISTED_ROWS = 40
#: A table with more columns than this, after its first, is cut into several.
_MOST_COLUMNS = 11
#: One cell lists at most this many values.
_MOST_VALUES = 12
#: The title of a table's column, and its cells.
TitledColumn = tuple[str, Sequence[Cell]]


def span_text(values: Array) -> str:
    """Return the range of the finite values as a text such as "2 to 5", or as one number if both ends read the same."""
    known = np.asarray(values, float)[np.isfinite(values)]
    if not known.size:
        return ""
    least = number_text(known.min())
    greatest = number_text(known.max())
    return least if least == greatest else f"{least} to {greatest}"


def narrow_tables(columns: Sequence[TitledColumn]) -> Iterator[Table]:
    """Cut the columns into tables that fit a page. Each begins with the first column."""
    first, *rest = columns
    table_count = max(math.ceil(len(rest) / _MOST_COLUMNS), 1)
    for part in np.array_split(np.arange(len(rest)), table_count):
        titles, cells = zip(first, *(rest[index] for index in part), strict=True)
        yield Table(titles, list(zip(*cells, strict=True)))


def cells_of(column: Column) -> list[Cell]:
    return [Number(cell, ".6g") if isinstance(cell, float) else cell for cell in column.cells()]


def _values_text(column: Column) -> str:
    """List the different values of a column, or say how many there are."""
    texts = list(dict.fromkeys(column.text if column.text is not None else map(number_text, column.numbers)))
    if len(texts) <= _MOST_VALUES:
        return ", ".join(filter(None, texts))
    if column.text is not None:
        return f"{len(texts):,} labels"
    return f"{len(texts):,} values, {span_text(column.numbers)}"


def _weights_text(shares: Array) -> str:
    if np.ptp(shares) < 1e-9 * shares.max():
        return "equal"
    if len(shares) <= _MOST_VALUES:
        return ", ".join(f"{share:.1%}" for share in shares)
    return f"{100 * shares.min():.2g}% to {100 * shares.max():.2g}%"


def _whole_table(columns: Mapping[str, Column], shares: Array) -> Iterator[Table]:
    """Yield every row of an axis. The columns of text come first, and the weight follows the very first."""
    names = sorted(columns, key=lambda name: columns[name].text is None)
    first, *rest = [(symbol(name), cells_of(columns[name])) for name in names]
    weights = ("Weight", [Number(share, ".1%") for share in shares])
    return narrow_tables([first, weights, *rest])


def population_blocks(basis: Basis) -> Iterator[Block]:
    problem = basis.problem
    population = basis.population
    yield Heading(f"Population: {counted(population.size, 'design')}")
    if not population.tables:
        yield Paragraph("The problem has no population, so it describes a single design.")
        return
    yield Paragraph("A design takes one entry from each axis, and its weight is the product of theirs.")
    axis_rows = []
    # An axis that is a table has blocks of its own, which follow at the end.
    table_blocks: list[Block] = []
    for axis, table in population.tables.items():
        keys = problem.population[axis]
        shares = np.bincount(population.index[axis], population.weights, len(table))
        columns = {name: column for name, column in table.columns.items() if name != "weight"}
        meaning = " ".join(filter(None, (keys.description, keys.source and f"Source: {keys.source}")))
        if list(columns) == [axis]:
            axis_rows.append([symbol(axis), _values_text(columns[axis]), _weights_text(shares), meaning])
            continue
        is_short = bool(columns) and len(table) <= MOST_LISTED_ROWS
        weights = "see below" if is_short else _weights_text(shares)
        axis_rows.append([symbol(axis), f"a table of {counted(len(table), 'row')}", weights, meaning])
        table_blocks.append(Heading(f"The table {axis}"))
        if is_short:
            table_blocks += _whole_table(columns, shares)
        else:
            rows = [[name, _values_text(column)] for name, column in columns.items()]
            table_blocks.append(Table(["Column", "Values"], rows))
    if any(meaning for *_, meaning in axis_rows):
        yield Table(["Axis", "Values", "Weights", "Meaning"], axis_rows)
    else:
        yield Table(["Axis", "Values", "Weights"], [row[:-1] for row in axis_rows])
    if problem.where:
        yield Equation("Only where", [typeset(problem.where)])
    for name, formula in problem.define.items():
        if name in basis.columns:
            values = basis.columns[name]
            span = f", which is {span_text(values)}" if values.dtype.kind == "f" else ""
            yield Equation("Derived", [joined(symbol(name), " = ", typeset(str(formula)), span)])
    yield from table_blocks
