"""The designs that a code covers: the product of the axes, with a weight each."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from calibrate.arrays import Array, Values
from calibrate.errors import Faults, InputError, listed
from calibrate.problem.document import join_key
from calibrate.problem.population import Axis
from calibrate.problem.table import Column, Table, label_of

MAX_DESIGNS = 5_000_000


@dataclass(frozen=True)
class Population:
    """The designs, each of which is one row of every axis. The weights of a whole population sum to 1."""

    #: The table of each axis, and each design's row in it.
    tables: dict[str, Table]
    index: dict[str, Array]
    weights: Array
    #: Each design's number in reports, from 1.
    numbers: Array
    #: The headers that the problem uses as names of something else, such as a variable.
    taken_names: frozenset[str] = frozenset()

    @property
    def size(self) -> int:
        return len(self.weights)

    @cached_property
    def column_sources(self) -> dict[str, tuple[str, str]]:
        """The axis and the header of each column, by its name in formulas.

        The name is the header. If that is taken, or two axes share it, the axis is added, as in "span (beams)".
        """
        pairs = [(axis, name) for axis, table in self.tables.items() for name in table.columns if name != "weight"]
        names = [*(name for _, name in pairs), *self.taken_names]
        return {name if names.count(name) == 1 else f"{name} ({axis})": (axis, name) for axis, name in pairs}

    def column(self, name: str) -> tuple[Column, Array]:
        """Return a column of an axis, and each design's row in it."""
        axis, header = self.column_sources[name]
        return self.tables[axis].columns[header], self.index[axis]

    def column_named(self, header: str) -> str | None:
        """Return the name of the column with this header. Line breaks and runs of spaces count as one space."""
        if header in self.column_sources:
            return header
        names = [name for name in self.column_sources if name.split() == header.split()]
        return names[0] if len(names) == 1 else None

    def values(self, name: str) -> Values:
        """Return a column's numbers by design, or one number if all its rows agree."""
        column, index = self.column(name)
        return float(column.numbers[0]) if (column.numbers == column.numbers[0]).all() else column.numbers[index]

    def labels(self, name: str) -> tuple[list[str], Array]:
        """Return the labels that designs have in a column, in order of appearance, and which each design has."""
        column, index = self.column(name)
        codes, labels = pd.factorize(column.labels())
        chosen, used = pd.factorize(codes[index])
        return list(labels[used]), chosen

    def place(self, name: str, design: int) -> str:
        """Return the place, for a message, of the cell that a design has in a column."""
        axis, header = self.column_sources[name]
        return self.tables[axis].place(int(self.index[axis][design]), header)

    def take(self, rows: Array) -> Population:
        """Return the designs `rows`, with their weights and numbers unchanged."""
        index = {axis: its_index[rows] for axis, its_index in self.index.items()}
        return replace(self, index=index, weights=self.weights[rows], numbers=self.numbers[rows])

    def filtered(self, keep: Array) -> Population:
        """Return the designs of the mask `keep`, numbered afresh and with weights that sum to 1."""
        kept = self.take(np.flatnonzero(keep))
        if not kept.weights.any():
            raise InputError("keeps no design with a weight above 0")
        return replace(kept, weights=kept.weights / kept.weights.sum(), numbers=np.arange(1, kept.size + 1))

    def cells(self, name: str) -> Array:
        """Return each design's number or label in a column."""
        column, index = self.column(name)
        return column.numbers[index] if column.text is None else np.array(column.cells(), object)[index]

    def mean(self, values: Array) -> float:
        """Return the weighted mean over the designs that have a value."""
        known = np.isfinite(values) & (self.weights > 0)
        return float(np.average(values[known], weights=self.weights[known])) if known.any() else math.nan

    def key_column(self, axis: str) -> str | None:
        """Return the column that names an axis's rows: its namesake, its first of labels, or else its first."""
        names = [name for name, (its_axis, _) in self.column_sources.items() if its_axis == axis]
        of_labels = [name for name in names if self.column(name)[0].text is not None]
        if axis in names:
            return axis
        return next(iter(of_labels + names), None)

    def describe(self, design: int) -> str:
        """Return words such as "design 3 (material = steel, span = 6)", for a message."""
        parts = []
        for name in filter(None, map(self.key_column, self.tables)):
            column, index = self.column(name)
            row = index[design]
            cell = f"{column.numbers[row]:.6g}" if column.text is None else column.text[row]
            parts.append(f"{name} = {cell}")
        return f"design {self.numbers[design]}" + (f" ({', '.join(parts)})" if parts else "")

    def named(self, chosen: Values, most: int = 5) -> str:
        """Describe the first few designs of the mask `chosen`, and say how many more there are."""
        rows = np.flatnonzero(np.broadcast_to(chosen, self.size))
        more = f" and {len(rows) - most:,} more" if len(rows) > most else ""
        return listed([self.describe(row) for row in rows[:most]], most) + more

    def require(self, holds: Values, message: str, values: Values = None) -> None:
        """Raise an `InputError` unless the mask `holds` is true in every design.

        It has the `message`, the first offending one of the `values`, and the designs at fault unless all are.
        """
        broken = ~np.broadcast_to(holds, self.size)
        if broken.any():
            quoted = "" if values is None else f", not {np.broadcast_to(values, self.size)[broken.argmax()]:.6g}"
            raise InputError(message + quoted + ("" if broken.all() else f"; see {self.named(broken)}"))


class TableRows(Population):
    """A table's rows as designs, so that a formula means what it does in a problem. Here "weight" is a column too."""

    @classmethod
    def of(cls, name: str, table: Table) -> TableRows:
        rows = np.arange(len(table))
        return cls({name: table}, {name: rows}, np.ones(len(rows)), rows + 1)

    @cached_property
    def column_sources(self) -> dict[str, tuple[str, str]]:
        return {header: (axis, header) for axis, table in self.tables.items() for header in table.columns}


def _table(name: str, axis: Axis) -> Table:
    """Return an axis as a table, from its rows, its Halton sample, its even steps or its list of values."""
    origin = join_key(("population", name))
    if axis.rows is not None:
        return axis.rows if isinstance(axis.rows, Table) else Table.of_rows(axis.rows, origin)
    if axis.sample and axis.columns is not None:
        from scipy.stats import qmc

        if not axis.columns or any(low > high for low, high in axis.columns.values()):
            raise InputError("columns: give each column a range [low, high]")
        points = qmc.Halton(len(axis.columns), seed=axis.seed or 0).random(axis.sample).T
        ranges = zip(axis.columns.items(), points, strict=True)
        return Table({key: Column(low + (high - low) * share) for (key, (low, high)), share in ranges}, origin)
    if axis.start is not None and axis.to is not None and axis.count:
        if axis.count == 1 and axis.start != axis.to:
            raise InputError("count: must be at least 2, as both ends are included")
        steps = np.linspace(axis.start, axis.to, axis.count)
        # Without this, the third of 0.1 … 0.9 would not equal 0.3 in a comparison.
        digits = 14 - math.ceil(math.log10(max(abs(axis.start), abs(axis.to), 1e-280)))
        column = Column(np.round(steps, digits) if 0 <= digits <= 22 else steps)
    elif axis.values:
        column = Table.of_rows([{name: value} for value in axis.values], origin).columns[name]
    else:
        raise InputError("has no values")
    if axis.weights is None:
        return Table({name: column}, origin)
    if len(axis.weights) != len(column.numbers):
        raise InputError(f"has {len(column.numbers)} values but {len(axis.weights)} weights")
    return Table({name: column, "weight": Column(np.array(axis.weights))}, origin)


def _weights(table: Table) -> Array:
    """Return the weights of a table's rows, which sum to 1."""
    if "weight" not in table.columns:
        return np.full(len(table), 1 / len(table))
    column = table.columns["weight"]
    if not (column.numbers >= 0).all():
        row = int((~(column.numbers >= 0)).argmax())
        typed = label_of(column.cells()[row])
        raise InputError(f"{table.place(row, 'weight')}: a weight is a number of 0 or more, not {typed or 'empty'}")
    if not column.numbers.any():
        raise InputError("all its weights are 0")
    scaled = column.numbers / column.numbers.max()  # The sum of huge weights could overflow.
    return scaled / scaled.sum()


def _length(axis: Axis) -> int:
    listing = axis.rows if isinstance(axis.rows, Table | list) else axis.values
    return axis.sample or axis.count or len(listing or [0])


def expand(axes: Mapping[str, Axis], own_names: Collection[str] = ()) -> Population:
    """Return every combination of the axes' rows as a design, whose weight is the product of the rows' weights.

    The problem's `own_names` prevail over the headers of a table. An axis that is no table must not have such a name.
    """
    size = math.prod(map(_length, axes.values()))
    if size > MAX_DESIGNS:
        lengths = " × ".join(f"{_length(axis):,} ({name})" for name, axis in axes.items())
        raise InputError(f"population: {lengths} is more than the limit of 5 million designs")
    faults = Faults()
    tables = {}
    weights = np.ones(1)
    for name, axis in axes.items():
        with faults.at(join_key(("population", name))):
            if name == "weight" and axis.rows is None:
                raise InputError("this name is kept for the weights of the designs; choose another")
            tables[name] = _table(name, axis)
            weights = np.outer(weights, _weights(tables[name])).ravel()
    faults.raise_any()
    # The last axis varies fastest, so each row of an axis holds for a run of as many designs as the later axes make.
    index = {}
    run = size
    for name, table in tables.items():
        run //= len(table)
        index[name] = np.tile(np.repeat(np.arange(len(table), dtype=np.int32), run), size // (run * len(table)))
    typed = {column for name, table in tables.items() if axes[name].rows is None for column in table.columns}
    return Population(tables, index, weights, np.arange(1, size + 1), frozenset(own_names) - typed)
