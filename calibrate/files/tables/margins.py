"""What stands around a table's data and is none of it: a row of units, notes, and rows above the header."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import TypeGuard

from calibrate.errors import Caution, listed
from calibrate.files.encodings import folded
from calibrate.files.tables.grid import Grid, GridCell, Rows
from calibrate.files.tables.numbers import is_number
from calibrate.problem.table import is_blank, label_of

_SIMPLE_UNIT = (
    r"(?:[kmgcdμ]?(?:n|pa|m|g|nm|nmm|j|s|hz)|kgf|[tl]|tf|tonf|tons?|tonnes?|kips?|lbf?s?|[kp]s[if]|[pk]cf|[pk]lf|in|ft"
    r"|°[cf]?|deg|rad|days?|d|h|min|years?|yr|a|bar|με|1|[км]?(?:н|па|м)|%|‰)\.?(?:\^?[-−]?[2-9])?"
)
#: What a row of units has above a column without a plain unit: anything in brackets, a dash, or a word like "no.".
_NO_UNIT = re.compile(r"\(.*\)|\[.*\]|[-–—/]+|units?:?|einheit|unités?|単位|单位|no\.?|nr\.?|#|type|mode")
#: A power of ten, as in ×10³ or x 10^-6.
_MULTIPLIER = r"[x×*·]? ?10(?: ?\^ ?)?[-−]?[0-9]{1,2}"
_UNIT = re.compile(
    rf"{_NO_UNIT.pattern}|{_MULTIPLIER}"
    rf"|(?:{_MULTIPLIER} ?)?{_SIMPLE_UNIT}(?:[-/·⋅*. ]{_SIMPLE_UNIT})*(?: ?{_MULTIPLIER})?"
)
#: A footnote, a source, or a rule of dashes. Under the table, any text with a colon is a note too.
_MARKED_NOTE = re.compile(r"[*†※注]|(notes?|sources?|remarks?)\b|\W{3,}$", re.IGNORECASE)
_PLAIN_NOTE = re.compile(rf"{_MARKED_NOTE.pattern}|#|.*[:：]", re.IGNORECASE)


def rows_in_words(lines: Collection[int]) -> str:
    """Spell line numbers for a message, as "row 3" or "rows 3, 4"."""
    noun = "rows" if len(lines) > 1 else "row"
    return f"{noun} {listed(map(str, lines), 12)}"


def _filled(row: Sequence[GridCell]) -> list[GridCell]:
    return [cell for cell in row if cell is not None]


def _is_text(cell: object) -> TypeGuard[str]:
    return isinstance(cell, str) and not is_number(cell)


def _numeric_columns(rows: Rows) -> set[int]:
    """Return the positions of the columns that have a number in one of the first rows."""
    return {index for row in islice(rows.values(), 20) for index, cell in enumerate(row) if is_number(cell)}


def units_row(rows: Rows) -> int | None:
    """Return the line of the first of the `rows` below a header, if it holds units above numbers; or else None."""
    line, row = next(iter(rows.items()))
    if not all(map(_is_text, _filled(row))):
        return None
    numeric = _numeric_columns(rows)
    texts = {index: folded(cell) for index, cell in enumerate(row) if isinstance(cell, str)}
    above_numbers = [text for index, text in texts.items() if index in numeric]
    known = [text for text in above_numbers if _UNIT.fullmatch(text)]
    unit_count = sum(not is_blank(text) for text in known)
    # Nobody can list all units, so some unknown ones may stand among the others.
    if not above_numbers or len(above_numbers) - len(known) > unit_count:
        return None
    # Above labels, G or L is one more label, and no gram or litre. But beside several units, it is the unit of a
    # column whose numbers begin further down.
    pattern = _UNIT if unit_count > 1 else _NO_UNIT
    return line if all(pattern.fullmatch(text) for index, text in texts.items() if index not in numeric) else None


def multipliers_row(rows: Rows) -> int | None:
    """Return the line of the first of the `rows` below the units, if it holds only their powers of ten."""
    line, row = next(iter(rows.items()))
    return line if all(_is_text(cell) and re.fullmatch(_MULTIPLIER, folded(cell)) for cell in _filled(row)) else None


def _notes_beside(rows: Rows, titled: Sequence[int]) -> list[int]:
    """Return the lines that have only text, and none of it in the `titled` columns."""
    return [
        line
        for line, row in rows.items()
        if all(index >= len(row) or row[index] is None for index in titled) and all(map(_is_text, _filled(row)))
    ]


def _is_marked_note(row: Sequence[GridCell]) -> bool:
    """Whether a row has only its first cell, which begins as a footnote or a source does."""
    return not any(row[1:]) and _is_text(row[0]) and bool(_MARKED_NOTE.match(row[0])) and len(_filled(row)) == 1


def _last_lines_of_text(grid: Grid, rows: Rows) -> list[int]:
    """Return the lines at the end of the table that hold only text, from the top down."""
    lines = []
    for line in reversed(rows):
        if not all(map(_is_text, _filled(grid.rows[line]))):
            break
        lines.append(line)
    return lines[::-1]


def note_rows(grid: Grid, header: Sequence[GridCell], rows: Rows) -> tuple[list[int], list[int]]:
    """Return the lines of notes; and those among them that could also be a row whose numbers were forgotten."""
    titled = [index for index, title in enumerate(header) if title is not None]
    has_several_columns = len(titled) > 1
    notes = [] if grid.separator else _notes_beside(rows, titled)
    numeric = _numeric_columns(rows)
    if not numeric:
        return notes, []
    if has_several_columns:
        # A sort moves a note in among the rows.
        notes += [line for line, row in grid.rows.items() if line in rows and _is_marked_note(row)]
    # A cell in a column of remarks, to the right of all the numbers, tells nothing.
    body = [index for index in titled if index <= max(numeric)]
    doubtful = []
    is_below_a_note = False
    for line in _last_lines_of_text(grid, rows):
        if line in notes:
            continue
        texts = [label_of(cell) for cell in _filled([grid.cell(line, index) for index in body])]
        first, *others = texts or [""]
        is_sentence = len(first.split()) > 3
        follows_a_gap = line - 1 not in grid.rows and has_several_columns
        has_only_remarks = not first and len(body) > 1
        reads_as_a_note = _PLAIN_NOTE.match(first.strip()) and len(others) < max(len(body) - 1, 1)
        if reads_as_a_note or (is_below_a_note and not others):
            notes.append(line)
        elif not others and (is_sentence or follows_a_gap or has_only_remarks):
            notes.append(line)
            doubtful.append(line)
        is_below_a_note = line in notes
    return notes, doubtful


def _data_above_header(grid: Grid, header_line: int, rows: Rows) -> list[int]:
    """Return the lines above the header that are as full as the data, and have numbers in the same columns."""
    numeric = _numeric_columns(rows)
    if not numeric:
        return []
    width = len(_filled(next(iter(rows.values()))))
    rows_above = islice(grid.rows.items(), list(grid.rows).index(header_line))
    return [line for line, row in rows_above if len(_filled(row)) >= width and _numeric_columns({line: row}) == numeric]


def margin_cautions(grid: Grid, line: int, rows: Rows, doubtful_notes: Sequence[int]) -> Iterator[Caution]:
    """Warn of rows that were left out or hidden. `line` is the header's, and `rows` are the data."""
    if doubtful_notes:
        reason = "text under the table, without numbers, is taken for a note"
        yield Caution("rows_left_out", f"{grid.origin}, {rows_in_words(doubtful_notes)}: left out, as {reason}.")
    if above := _data_above_header(grid, line, rows):
        advice = f"Data belongs below the header, which is in row {line}"
        yield Caution("rows_left_out", f"{grid.origin}, {rows_in_words(above)}: left out. {advice}.")
    yield from hidden_row_cautions(grid, rows)


def hidden_row_cautions(grid: Grid, used: Collection[int]) -> Iterator[Caution]:
    """Warn if any of the lines that are `used` is hidden in its sheet."""
    if hidden := sorted(line for line in grid.hidden_rows if line in used):
        conditions = "population.where, design.sizes.where, or --where in fit"
        advice = f"To leave rows out, delete them, or use a condition ({conditions})"
        yield Caution(
            "suspect_input", f"{grid.origin}, {rows_in_words(hidden)}: hidden or filtered, and counted. {advice}."
        )
