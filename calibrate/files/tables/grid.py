"""The cells of a sheet or a CSV file, and the search for their header."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, TypeVar

from calibrate.errors import Caution
from calibrate.files.encodings import folded
from calibrate.files.tables.hazard_headers import level_in
from calibrate.problem.table import label_of

CellType = TypeVar("CellType")

#: The header is sought among this many rows that are not empty.
HEADER_ROWS = 50
#: At the end of a header. Not %, which changes what the numbers mean.
_UNIT = re.compile(r"\s*(\([^()%]*\)|\[[^\[\]%]*\])$")


def letters(column: int) -> str:
    """Return a spreadsheet's name for a column that is counted from 0: A, B, … Z, AA, AB, …."""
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


#: What a cell of a grid holds. In a CSV file it is always a text or None.
GridCell = float | str | Unreadable | None
#: Rows by their line, which is their number in the file, from 1.
Rows = dict[int, list[GridCell]]


class Header(NamedTuple):
    """The row that is taken for a table's header."""

    line: int
    #: How many of the wanted names it has.
    name_count: int


@dataclass(frozen=True)
class Names:
    """The names of the columns that a problem wants of a table, and what kind of table it is.

    A header *fits* a name if the two differ only in case, spaces or wide forms, as "Span" and span do.
    """

    #: The names that the problem reads as numbers, and as labels; and others that a header may stand for.
    numbers: Collection[str] = ()
    labels: Collection[str] = ()
    others: Collection[str] = ()
    #: The names that some table already has to the letter, so that no header which only fits stands for them.
    exact: Collection[str] = ()
    #: The names for which a header with a unit will do, as "span (m)" for span.
    with_unit: Collection[str] = ()
    #: The labels that the problem mentions. Like the names, they help to tell an encoding.
    words: Collection[str] = ()
    #: Whether the table is a catalogue, in which a column of numbers may hold text for other families of sections.
    is_of_catalogue: bool = False
    #: Whether it holds tests or records, in which a column of numbers may also hold bounds and codes.
    is_of_data: bool = False
    #: Whether it has a column of numbers for each label.
    is_wide: bool = False
    #: Whether it holds hazard curves, so that its headers are mostly numbers.
    has_levels: bool = False

    @property
    def all(self) -> set[str]:
        return {*self.numbers, *self.labels, *self.others}

    def fitting(self, header: str) -> list[str]:
        """Return the names that a header may stand for: itself if it is a name, or else those that it fits."""
        if header in (names := self.all):
            return [header]
        text = folded(header)
        return [name for name in names if folded(name) == text and name not in self.exact]

    def fitting_without_unit(self, header: str) -> list[str]:
        """Return the names that a header such as "span (m)" may stand for once its unit is removed."""
        bare = _UNIT.sub("", header) if self.with_unit else header
        if bare == header:
            return []
        return [name for name in self.fitting(bare) if name in self.with_unit]

    def wants(self, header: str, column: int) -> bool:
        """Whether some name stands for this header, in this column."""
        return (
            bool(self.fitting(header) or self.fitting_without_unit(header)) or with_letter(header, column) in self.all
        )


@dataclass
class Grid:
    """The cells of a sheet or a CSV file as they stand. Lines are counted from 1, and columns from 0."""

    #: The file, and the sheet if any, as messages name them.
    origin: str
    #: The rows that are not empty. A row may end before its last empty cells.
    rows: Rows
    #: The separator of a CSV file. It is empty for a sheet, whose cells have types.
    separator: str = ""
    #: Merged cells, as first row, first column, last row and last column.
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    #: Excel's formulas that refer only to empty cells, by row and column.
    hollow_formulas: dict[tuple[int, int], str] = field(default_factory=dict)
    cautions: list[Caution] = field(default_factory=list)

    def cell(self, line: int, column: int) -> GridCell:
        row = self.rows.get(line, ())
        return row[column] if column < len(row) else None

    def place(self, line: int, column: int) -> str:
        return f"{self.origin}, cell {letters(column)}{line}"

    def wanted_columns(self, line: int, names: Names) -> list[int]:
        """The columns in which this row has a header that the problem wants."""
        cells = enumerate(map(trimmed, self.rows.get(line, ())))
        return [
            column
            for column, cell in cells
            if isinstance(cell, str) and _may_be_a_header(cell) and names.wants(cell, column)
        ]

    def header(self, names: Names) -> Header:
        """Find the header among the first rows.

        It is the row with the most wanted names. Among equals, a row of texts alone wins, and then the fuller row.
        In a table of hazard curves it is the first row with several levels.
        """
        first_rows = list(islice(self.rows.items(), HEADER_ROWS))
        if names.has_levels:
            for line, row in first_rows:
                if sum(level_in(label_of(trimmed(cell))) is not None for cell in row) > 1:
                    return Header(line, 1)
        best_score = (-1, False, 0)
        best_line = 0
        previous_line = 0
        for line, row in first_rows:
            cells = [trimmed(cell) for cell in row if cell is not None]
            name_count = len({folded(str(trimmed(row[column]))) for column in self.wanted_columns(line, names)})
            score = name_count, all(map(_may_be_a_header, cells)), len(cells)
            # A title that is just a column's name stands directly above the header.
            is_below_a_title = score == best_score and name_count and best_line == previous_line
            if score > best_score or is_below_a_title:
                best_score = score
                best_line = line
            previous_line = line
        return Header(best_line, best_score[0])


def _may_be_a_header(cell: object) -> bool:
    return isinstance(cell, str) and not re.fullmatch(r"[-+0-9.,% ]*", cell)


def trimmed(cell: CellType) -> CellType | str:
    """Return a text without the spaces around it and its invisible characters. Any other cell stays as it is."""
    if not isinstance(cell, str):
        return cell
    return unicodedata.normalize("NFC", cell.replace("\u200b", "").replace("\ufeff", "").strip())
