"""The cells of a sheet or a CSV file, and the search for their header."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from calibrate.errors import Caution
from calibrate.files.encodings import folded
from calibrate.files.tables.hazard_headers import level_in
from calibrate.problem.table import label_of

#: The header is sought among this many rows that are not empty.
HEADER_ROWS = 50
#: At the end of a header. Not %, which changes what the numbers mean.
_UNIT = re.compile(r"\s*(\([^()%]*\)|\[[^\[\]%]*\])$")


def letters(column: int) -> str:
    """The name of a column, counted from 0."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def with_letter(header: str, column: int) -> str:
    """The name of a column whose header is repeated."""
    return f"{header} (column {letters(column)})"


@dataclass(frozen=True)
class Unreadable:
    """A cell that holds no usable value."""

    reason: str
    #: What the cell shows, if it is one of Excel's errors.
    error: str = ""


class Date(str):
    """The text of a cell that holds a date or a time."""

    @property
    def refusal(self) -> str:
        return (
            f"holds the date {self}, but a number is needed. Excel makes a date of 1/50 or 1.5: "
            "format the cell as text, and type it again"
        )


class Truth(str):
    """The text of a cell that holds TRUE or FALSE as a logical value."""


@dataclass(frozen=True)
class Names:
    """What a problem wants of its tables."""

    #: The names that it reads as numbers, and as labels; and others that a header may stand for.
    numbers: Collection[str] = ()
    labels: Collection[str] = ()
    others: Collection[str] = ()
    #: The names that some table already has to the letter.
    exact: Collection[str] = ()
    #: The names for which a header with a unit will do, as "span (m)" for span.
    with_unit: Collection[str] = ()
    #: The labels that it mentions. Like the names, they help to tell an encoding.
    words: Collection[str] = ()
    #: Whether the table is a catalogue, in which a column of numbers may hold text for other families of sections.
    is_of_catalogue: bool = False
    #: Whether it is one of tests or records, in which such a column may hold bounds and codes; and whether it has a
    #: column of numbers for each label.
    is_of_data: bool = False
    is_wide: bool = False
    #: Whether it holds hazard curves, so that its headers are mostly numbers.
    has_levels: bool = False

    @property
    def all(self) -> set[str]:
        return {*self.numbers, *self.labels, *self.others}

    def fitting(self, header: str) -> list[str]:
        if header in (names := self.all):
            return [header]
        text = folded(header)
        return [name for name in names if folded(name) == text and name not in self.exact]

    def fitting_without_unit(self, header: str) -> list[str]:
        bare = _UNIT.sub("", header) if self.with_unit else header
        return [name for name in self.fitting(bare) if name in self.with_unit] if bare != header else []

    def wants(self, header: str, column: int) -> bool:
        """Whether some name stands for this header, in this column."""
        return (
            bool(self.fitting(header) or self.fitting_without_unit(header)) or with_letter(header, column) in self.all
        )


@dataclass
class Grid:
    origin: str
    #: The rows that are not empty, by their number from 1. A cell is a number, a text, `Unreadable` or None.
    rows: dict[int, list[Any]]
    #: Of a CSV file. Empty for a sheet, whose cells have types.
    separator: str = ""
    #: Merged cells, as first row, first column, last row and last column.
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    #: Excel's formulas that refer only to empty cells, by row and column.
    hollow_formulas: dict[tuple[int, int], str] = field(default_factory=dict)
    cautions: list[Caution] = field(default_factory=list)

    def cell(self, line: int, column: int) -> Any:
        row = self.rows.get(line, ())
        return row[column] if column < len(row) else None

    def place(self, line: int, column: int) -> str:
        return f"{self.origin}, cell {letters(column)}{line}"

    def wanted_columns(self, line: int, names: Names) -> list[int]:
        """The columns in which this row has a header that the problem wants."""
        cells = enumerate(map(trimmed, self.rows.get(line, ())))
        return [column for column, cell in cells if _may_be_a_header(cell) and names.wants(cell, column)]

    def header(self, names: Names) -> tuple[int, int]:
        """The number of the header's row, and how many of the names it has."""
        for number, row in islice(self.rows.items(), HEADER_ROWS) if names.has_levels else ():
            if sum(level_in(label_of(trimmed(cell))) is not None for cell in row) > 1:
                return number, 1
        best, line, previous = (-1, False, 0), 0, 0
        for number, row in islice(self.rows.items(), HEADER_ROWS):
            cells = [trimmed(cell) for cell in row if cell is not None]
            texts = [cell for cell in cells if _may_be_a_header(cell)]
            hits = len({folded(trimmed(row[column])) for column in self.wanted_columns(number, names)})
            score = hits, len(texts) == len(cells), len(cells)
            # A title that is just a column's name stands directly above the header.
            if score > best or (score == best and hits and line == previous):
                best, line = score, number
            previous = number
        return line, best[0]


def _may_be_a_header(cell: Any) -> bool:
    return isinstance(cell, str) and not re.fullmatch(r"[-+0-9.,% ]*", cell)


def trimmed(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return unicodedata.normalize("NFC", cell.replace("\u200b", "").replace("\ufeff", "").strip())
