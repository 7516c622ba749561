"""The rows of a long table, written as XML in one go.

XlsxWriter spends about 9 µs on a cell, which is 13 s for the 1.4 million of a whole code. So it writes only the first
and the last row of a long table, and the rows between them are put into its file afterwards, at about 1 µs a cell.
"""

import io
import math
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any
from xml.sax.saxutils import escape

from calibrate.files.tables.grid import letters
from calibrate.files.xlsx.escapes import escaped
from calibrate.files.xlsx.limits import LONGEST_TEXT

#: One of XlsxWriter's formats. That library has no types.
Style = Any
#: What can be written into a cell: a text, a flag, a number of Python or NumPy, a `Formula`, or None.
Content = Any


@dataclass(frozen=True)
class Formula:
    """A cell formula of ours, with the value that it has."""

    text: str
    value: float | str


@dataclass(frozen=True)
class LongTable:
    """A table of which XlsxWriter has written only the first and the last row."""

    #: The row of the first values, counted from 0.
    top: int
    #: Each column's values, in all rows, and its XlsxWriter format.
    columns: Sequence[tuple[Sequence[Content], Style]]


def _xml_text(text: str) -> str:
    return escape(escaped(text[:LONGEST_TEXT]))


def _cell_end(value: Content) -> str:
    """Return the XML of a cell that follows `<c r="…" s="…"`."""
    if isinstance(value, str):
        return f' t="inlineStr"><is><t xml:space="preserve">{_xml_text(value)}</t></is></c>' if value else "/>"
    if isinstance(value, Formula):
        formula = f"<f>{escape(value.text)}</f>"
        if isinstance(value.value, str):
            return f' t="str">{formula}<v>{_xml_text(value.value)}</v></c>'
        return f">{formula}<v>{value.value:.15g}</v></c>"
    if isinstance(value, bool):
        return f' t="b"><v>{value:d}</v></c>'
    return f"><v>{value:.15g}</v></c>" if value is not None and math.isfinite(value) else "/>"


def _middle_rows(table: LongTable) -> bytes:
    """Return the XML of all rows but the first and the last, from one template that serves them all.

    Each cell states its reference, without which ExcelJS refuses the file.
    """
    first_values, _ = table.columns[0]
    # The XML counts rows from 1.
    row_numbers = [str(table.top + index + 1) for index in range(1, len(first_values) - 1)]
    template = '<row r="%s">'
    # For each placeholder of the template, its value in every row.
    fields: list[Sequence[object]] = [row_numbers]
    for column, (values, style) in enumerate(table.columns):
        middle = values[1:-1]
        kinds = set(map(type, values))
        template += f'<c r="{letters(column)}%s" s="{style.xf_index}"'
        fields.append(row_numbers)
        if kinds <= {int, float} and math.isfinite(sum(middle)):
            # Excel itself keeps 15 digits, and Python prints up to 14 twice as fast.
            template += "><v>%.14g</v></c>" if style.num_format != "General" else "><v>%r</v></c>"
            fields.append(middle)
        else:
            template += "%s"
            is_of_labels = kinds <= {str, type(None)}
            fields.append(list(map(cache(_cell_end) if is_of_labels else _cell_end, middle)))
    template += "</row>"
    return "".join([template % row for row in zip(*fields, strict=True)]).encode()


def with_middle_rows(workbook: bytes, tables: Mapping[int, LongTable]) -> bytes:
    """Return a finished workbook with the missing rows put in. `tables` are by the position of their sheet, from 0."""
    parts = {f"xl/worksheets/sheet{position + 1}.xml": table for position, table in tables.items()}
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as old,
        zipfile.ZipFile(target := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            xml = old.read(name)
            if table := parts.get(name):
                last_row = xml.rindex(b"<row ")
                xml = xml[:last_row] + _middle_rows(table) + xml[last_row:]
            new.writestr(name, xml)
    return target.getvalue()
