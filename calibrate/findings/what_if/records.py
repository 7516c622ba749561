"""The what-if sheet as plain data, and the places of the cells that its formulas refer to."""

from dataclasses import dataclass

from calibrate.arrays import Array
from calibrate.files.tables.grid import letters

#: The names of the two sheets: that into which the reader types factors, and that with a row for each design.
FRONT = "What if"
DESIGNS = "What if designs"
#: Rows count from 1. On the front sheet the typed factors are in column B, and each set follows in a column.
FIRST_FACTOR_ROW = 6
FIRST_DESIGN_ROW = 5
#: In the text of a column, this stands for the number of the row.
ROW = "#"


def design_range(column: int, count: int) -> str:
    """Return the reference to the cells of `count` designs in a column of the designs' sheet. Columns count from 0."""
    letter = letters(column)
    return f"'{DESIGNS}'!${letter}${FIRST_DESIGN_ROW}:${letter}${FIRST_DESIGN_ROW + count - 1}"


def figure_cell(key: str) -> str:
    """Return the text that stands for a figure's cell in a condition's formula, until the cell is known."""
    return f"<<{key}>>"


@dataclass(frozen=True)
class Condition:
    """The floor or a constraint. Its formula is empty if a cell cannot hold it."""

    text: str
    formula: str
    #: Whether the proposed factors keep it.
    holds: bool


@dataclass(frozen=True)
class DesignColumn:
    """A column of the designs' sheet. Without a `text`, its values are fixed."""

    title: str
    number_format: str
    #: The cell formula, with `ROW` for the number of the row.
    text: str
    #: Each design's value under the proposed factors.
    values: Array


@dataclass(frozen=True)
class WhatIf:
    """All that is needed to write the two what-if sheets."""

    #: The designs that the sheet shows, and their weights in it.
    rows: Array
    weights: Array
    #: These follow the columns that name each design.
    columns: list[DesignColumn]
    #: The formula of each figure, with its value under the proposed factors.
    figures: dict[str, tuple[str, float]]
    conditions: list[Condition]
    #: The ranges of the cells with each design's weight, its β, and 1 where that cannot be trusted.
    weight_cells: str
    beta_cells: str
    outside_cells: str
    #: Under the proposed factors: each design's β, and how many designs cannot be trusted.
    beta: Array
    outside: int
    #: Whether the sizes follow a power law of the factors, as the checks cannot be cell formulas.
    by_power_law: bool
    #: The least and the greatest value of each factor in the trials against the real method, of shape (2, factors).
    tested: Array
    #: The largest error in β in those trials, and how many β were compared.
    error: float
    trials: int
