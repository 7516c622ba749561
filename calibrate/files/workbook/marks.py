"""The mark at the top of the settings, which says whether a workbook is a problem or a report, and in what format."""

from __future__ import annotations

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from calibrate.errors import InputError
from calibrate.files.access import read_bytes
from calibrate.files.workbook import layout
from calibrate.problem.table import label_of

if TYPE_CHECKING:
    from calibrate.files.tables.grid import Grid

MARKS = (layout.REPORT_MARK, layout.PROBLEM_MARK)


class Mark(NamedTuple):
    """The row of the mark. Its line is 0 if the sheet has none."""

    line: int
    #: Its filled cells from the mark on, in lower case.
    words: list[str]


def mark_in(settings: Grid) -> Mark:
    """Find the mark anywhere in the sheet, since rows or columns may have been inserted before it."""
    for line, row in settings.rows.items():
        words = [" ".join(label_of(cell).lower().split()) for cell in row if cell is not None]
        for index, word in enumerate(words):
            if word in MARKS:
                return Mark(line, words[index:])
    return Mark(0, [])


def require_known_version(settings: Grid) -> None:
    """Raise `InputError` unless the sheet has its mark, with the format that this release reads."""
    words = mark_in(settings).words
    if layout.VERSION_LABEL not in words[:-1]:
        mark = f'"{layout.PROBLEM_MARK}", "{layout.VERSION_LABEL}" and {layout.VERSION}'
        raise InputError(f"{settings.origin}: has lost its mark. Cells A1 to C1 must read {mark}")
    version = words[words.index(layout.VERSION_LABEL) + 1]
    if version != str(layout.VERSION):
        known = f"this release reads format {layout.VERSION}"
        raise InputError(f"{settings.origin}: is in workbook format {version}, and {known}. Upgrade calibrate")


def is_problem_workbook(path: Path) -> bool:
    """Whether a file is marked as a problem, which a report must not replace."""
    # Most files that are replaced are reports, and their texts show that without the cost of opening them.
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        texts = archive.read("xl/sharedStrings.xml")
        if layout.REPORT_MARK.encode() in texts and layout.PROBLEM_MARK.encode() not in texts:
            return False
    from calibrate.files.xlsx.reading import BookReader

    try:
        top_of_settings = BookReader(read_bytes(path), path).grid(layout.SETTINGS, 50)
    except InputError:
        return False
    return mark_in(top_of_settings).words[:1] == [layout.PROBLEM_MARK]
