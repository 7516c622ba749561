"""The mark at the top of the settings, which says whether a workbook is a problem or a report, and in what format."""

from __future__ import annotations

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from calibrate.errors import InputError
from calibrate.files.access import read_bytes
from calibrate.files.workbook import layout
from calibrate.problem.table import label_of

if TYPE_CHECKING:
    from calibrate.files.tables.grid import Grid

MARKS = (layout.REPORT_MARK, layout.PROBLEM_MARK)


def marked_row(settings: Grid) -> tuple[int, list[str]]:
    """The number of the mark's row, and its filled cells from the mark on. Rows or columns may have been inserted."""
    for number, row in settings.rows.items():
        words = [" ".join(label_of(cell).lower().split()) for cell in row if cell is not None]
        if starts := [index for index, word in enumerate(words) if word in MARKS]:
            return number, words[starts[0] :]
    return 0, []


def check_version(settings: Grid) -> None:
    words = marked_row(settings)[1]
    version = words[words.index(layout.VERSION_LABEL) + 1 :][:1] if layout.VERSION_LABEL in words else []
    if not version:
        mark = f'"{layout.PROBLEM_MARK}", "{layout.VERSION_LABEL}" and {layout.VERSION}'
        raise InputError(f"{settings.origin}: has lost its mark. Cells A1 to C1 must read {mark}")
    if version[0] != str(layout.VERSION):
        known = f"this release reads format {layout.VERSION}"
        raise InputError(f"{settings.origin}: is in workbook format {version[0]}, and {known}. Upgrade calibrate")


def is_problem_workbook(path: Path) -> bool:
    # Most files that are replaced are reports, and their texts show that without the cost of opening them.
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        texts = archive.read("xl/sharedStrings.xml")
        if layout.REPORT_MARK.encode() in texts and layout.PROBLEM_MARK.encode() not in texts:
            return False
    from calibrate.files.xlsx.reading import Book

    try:
        return marked_row(Book(read_bytes(path), path).grid(layout.SETTINGS, 50))[1][:1] == [layout.PROBLEM_MARK]
    except InputError:
        return False
