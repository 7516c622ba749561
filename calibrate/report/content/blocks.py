"""The parts of a report: sections of paragraphs, equations, tables and charts."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from calibrate.arrays import Array

#: The colours of the series of a chart. They differ in lightness, so that they can be told apart in grey too.
COLOURS = ("#8C8C8C", "#1F3B73", "#D98A00", "#009E73", "#A6304F", "#56B4E9", "#000000", "#CC79A7")
_MARKERS = ("square", "circle", "triangle", "diamond")
#: The red, green and blue of a cell with the deepest shade.
_TOO_LOW = (240, 140, 90)
_TOO_HIGH = (120, 170, 225)


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Literal["plain", "lead", "note", "alert", "code"] = "plain"


@dataclass(frozen=True)
class Equation:
    """A formula under its name, in as many lines as it takes to reach a number."""

    label: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Number:
    """A number in a cell of a table."""

    value: float
    #: One of Python's formats: ".3f", "+.3f", ".1%", ".2e" or ".4g".
    spec: str = ".4g"
    #: From −1 (far too low) to 1 (far too high).
    shade: float | None = None

    @property
    def colour(self) -> str | None:
        """White at a shade of 0, orange below and blue above. Black text reads on all of them."""
        if self.shade is None or math.isnan(self.shade):
            return None
        depth = min(abs(self.shade), 1)
        deepest = _TOO_LOW if self.shade < 0 else _TOO_HIGH
        return "#" + "".join(f"{round(255 + depth * (part - 255)):02X}" for part in deepest)


Cell = str | Number | None
#: A row for `Table.of`, which may have bare numbers too.
Row = list[Cell | float]


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    @classmethod
    def of(
        cls, header: Sequence[str], rows: Iterable[Sequence[Cell | float]], specs: str | Sequence[str] = ".4g"
    ) -> "Table":
        """Make a table from rows that may have bare numbers. Short rows are filled with empty cells.

        `specs` is the format of those numbers: one for all the columns, or one for each.
        """
        formats = [specs] * len(header) if isinstance(specs, str) else specs

        def cell(value: Cell | float, spec: str) -> Cell:
            return value if value is None or isinstance(value, str | Number) else Number(float(value), spec)

        filled = ([*row, *[None] * (len(header) - len(row))] for row in rows)
        return cls(header, [[cell(*pair) for pair in zip(row, formats, strict=True)] for row in filled])

    @property
    def text_columns(self) -> set[int]:
        """The places of the columns that are aligned left: the first, and any without a number."""
        numeric = {column for row in self.rows for column, cell in enumerate(row) if isinstance(cell, Number)}
        return {0} | (set(range(len(self.header))) - numeric)


#: marked: a line with markers. line: one without. dashed: a thin dashed line, for how things were.
#: points and crosses: markers alone. target and floor: a black dotted and a red dash-dotted line.
Look = Literal["marked", "line", "dashed", "points", "crosses", "target", "floor"]


@dataclass(frozen=True)
class Series:
    """One line, one set of points or one set of bars in a chart."""

    name: str
    #: One value for each x of the chart, NaN for none.
    y: Array
    #: The place of its colour in `COLOURS`, which also decides its marker.
    style: int = 0
    look: Look = "marked"
    #: What a page shows under the pointer, for each value.
    notes: Sequence[str] = ()
    #: The row of the design that each note names, or −1. A click on the value can lead to it.
    rows: Sequence[int] = ()
    #: The name of the set of factors that those designs are under.
    factor_set: str = ""

    @property
    def colour(self) -> str:
        return {"target": "#000000", "floor": "#C00000"}.get(self.look) or COLOURS[self.style % len(COLOURS)]

    @property
    def marker(self) -> str | None:
        """The shape of its markers, or None for a plain line. Crosses have no area, so they hide nothing."""
        if self.look == "crosses":
            return "plus" if self.style else "x"
        return _MARKERS[self.style % len(_MARKERS)] if self.look in ("marked", "points") else None


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    #: The positions that all the series share: numbers, or labels.
    x: Array | list[str]
    series: Sequence[Series]
    y_format: str = ".2f"
    #: Whether it has horizontal bars, one for each label.
    bars: bool = False
    #: Whether a page spells out the value under the pointer. An estimate's is not, which also saves most of the time.
    has_hover: bool = True

    def has_line(self, series: Series) -> bool:
        """Whether a line joins the series' values. Labels have no order, so only a target or a floor joins them."""
        if series.look in ("target", "floor"):
            return True
        return series.look not in ("points", "crosses") and not isinstance(self.x, list)


@dataclass(frozen=True)
class Panels:
    """Small charts side by side, with one legend."""

    title: str
    charts: Sequence[Chart]
    same_scale: bool = True

    @property
    def legend(self) -> list[Series]:
        """One series of each name and look in the charts."""
        return list({(series.name, series.look): series for chart in self.charts for series in chart.series}.values())

    @property
    def charts_per_row(self) -> int:
        return 2 if len(self.charts) == 4 else min(len(self.charts), 3)


@dataclass(frozen=True)
class Picture:
    png: bytes
    description: str


Block = Heading | Paragraph | Equation | Table | Chart | Panels | Picture


@dataclass(frozen=True)
class Section:
    #: The name of its sheet, and its entry in a page's contents. It is short, and the same in every report.
    name: str
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    title: str
    description: str
    #: The first is the summary.
    sections: Sequence[Section]

    def charts(self) -> Iterator[Chart | Panels]:
        return (block for section in self.sections for block in section.blocks if isinstance(block, Chart | Panels))
