"""A table of the population, wherever it came from, in which every cell knows its place."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from calibrate.arrays import Array
from calibrate.errors import Caution, InputError
from calibrate.problem.raw import RawValue

#: What a cell of a table holds: a number, a label, or nothing.
Cell = float | str | None

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_BLANK = re.compile(r"[-‐‑‒–—―−\s]*|n/?a|n\.a\.", re.IGNORECASE)


def is_blank(text: str) -> bool:
    """Whether a cell's text says that there is no value, as a dash does."""
    return _BLANK.fullmatch(text) is not None


def header_in(text: str) -> str:
    """The header that a key names, spelt as in formulas: without backticks, and with single spaces."""
    return " ".join(text.strip().removeprefix("`").removesuffix("`").split())


def number_in(text: str) -> float | None:
    """Return the finite number that a text spells with a decimal point, or else None. `13%` is 0.13."""
    digits = text.strip().replace("−", "-")
    percent = digits.endswith("%")
    digits = digits.removesuffix("%").rstrip()
    if not _NUMBER.fullmatch(digits):
        return None
    if not percent:
        value = float(digits)
    elif "e" in digits.lower():
        value = float(digits) / 100
    else:
        # Moving the exponent gives the very float that 0.13 does, which a division may miss.
        value = float(digits + "e-2")
    return value if math.isfinite(value) else None


def is_finite(value: RawValue) -> bool:
    """Whether a number is finite. Unlike `math.isfinite`, it takes a whole number that is too large for a float."""
    return bool(abs(value) < 1.7e308)


def label_of(value: object) -> str:
    """Spell a cell as a label: 2.0 is "2", True is "TRUE", and None is empty."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else str(value)


@dataclass(frozen=True, eq=False)
class Column:
    """The cells of one column. Each array has the shape (rows,)."""

    #: NaN where a cell is empty or is no number.
    numbers: Array
    #: The cells as typed, if this is a column of labels.
    text: Array | None = None
    #: Whether it is a column of numbers all the same, whose `text` matters only in the cells that hold none.
    is_numeric: bool = False

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> Column:
        """Make a column of these cells. It is a column of labels if any of them is a text."""
        numbers = np.array([number_in(cell) if isinstance(cell, str) else cell for cell in cells], float)
        if not any(isinstance(cell, str) for cell in cells):
            return cls(numbers)
        return cls(numbers, np.array([label_of(cell) for cell in cells], object))

    def labels(self) -> Array:
        """Return every cell as a label, also in a column of numbers."""
        return self.text if self.text is not None else np.array([label_of(cell) for cell in self.cells()], object)

    def cells(self) -> list[Cell]:
        """Return the cells as Python's numbers and texts, with None for an empty cell."""
        if self.text is not None and self.is_numeric:
            pairs = zip(self.numbers.tolist(), self.text, strict=True)
            return [(text or None) if math.isnan(value) else value for value, text in pairs]
        if self.text is not None:
            return [text or None for text in self.text]
        return [None if math.isnan(value) else value for value in self.numbers.tolist()]


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length, by their names."""

    columns: dict[str, Column]
    #: The file or key that it came from.
    origin: str
    #: In a file: the line of each row, and the letter of each column.
    lines: Array | None = None
    letters: dict[str, str] = field(default_factory=dict)
    #: The warnings from reading it.
    cautions: tuple[Caution, ...] = ()
    #: The columns that the file spells otherwise than the problem does, as "Span" for span.
    respelt: frozenset[str] = frozenset()

    @classmethod
    def of_rows(cls, rows: object, origin: str) -> Table:
        """Make a table of rows that were typed into a problem, each with its cells by column, and check them."""
        if not isinstance(rows, list) or not rows or not all(isinstance(row, Mapping) and row for row in rows):
            raise InputError('must be a list of rows, such as [{ material = "steel", cov_R = 0.05 }]')
        for line, row in enumerate(rows, 1):
            for name, cell in row.items():
                finite = isinstance(cell, int | float) and is_finite(cell)
                if not (finite or cell is None or isinstance(cell, str)):
                    raise InputError(f'row {line}, "{name}": must be a finite number or a label, not {cell!r:.40}')
        names = dict.fromkeys(name for row in rows for name in row)
        return cls({str(name): Column.of([row.get(name) for row in rows]) for name in names}, origin)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())).numbers) if self.columns else 0

    @property
    def line_numbers(self) -> Array:
        """The number of each row in its file, or from 1 if it is from none."""
        return np.arange(1, len(self) + 1) if self.lines is None else self.lines

    def take(self, rows: Array) -> Table:
        """Return a table of these rows, which keep their line numbers."""
        columns = {
            name: replace(column, numbers=column.numbers[rows], text=None if column.text is None else column.text[rows])
            for name, column in self.columns.items()
        }
        return replace(self, columns=columns, lines=self.line_numbers[rows])

    def place(self, row: int, name: str) -> str:
        """Say where the cell of this row (from 0) and this column is, for a message."""
        if self.lines is None or name not in self.letters:
            return f'{self.origin}, row {self.line_numbers[row]}, "{name}"'
        return f'{self.origin}, cell {self.letters[name]}{self.lines[row]} (row {self.lines[row]}, column "{name}")'

    def rows(self) -> list[dict[str, Cell]]:
        """Return each row as its cells by column. Empty cells are left out."""
        cells = zip(*(column.cells() for column in self.columns.values()), strict=True)
        return [{name: cell for name, cell in zip(self.columns, row, strict=True) if cell is not None} for row in cells]
