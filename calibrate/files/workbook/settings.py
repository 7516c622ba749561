"""Reading the sheet of settings: a dotted key in each row, a line of help, and the values. `layout` has the rules.

People write notes beside and between the rows. Most of this module tells those from values, so that a note is
passed over and a misplaced value is refused.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from itertools import groupby
from typing import NamedTuple

from calibrate.errors import Faults, InputError, located
from calibrate.files.tables.grid import Grid, GridCell, letters
from calibrate.files.tables.numbers import is_number
from calibrate.files.workbook import layout
from calibrate.files.workbook.cells import (
    PROSE,
    CellValue,
    cell_as_typed,
    cell_text,
    cell_value,
    flag_or_value,
    header_of,
    input_sheet,
    looks_like_a_value,
    number_or_text,
)
from calibrate.files.workbook.help import OFFERED, choices_for, help_for
from calibrate.files.workbook.keys import Steps, kind_of_value, put, split_suffix, steps_in
from calibrate.files.workbook.marks import mark_in
from calibrate.files.xlsx.reading import BookReader
from calibrate.problem.document import Document, spelt_path
from calibrate.problem.raw import RawValue
from calibrate.problem.schema import Problem
from calibrate.problem.table import label_of

_LIST_SUFFIXES = ("[]", "[][]", "[none]")
#: The lists that a list of weights goes with.
_WEIGHTED_LISTS = ("values", "scenarios")
_SECTIONS = {(field.alias or name).partition(".")[0] for name, field in Problem.model_fields.items()}


class _Position(NamedTuple):
    line: int
    column: int


class _ListRow(NamedTuple):
    """The columns that a list fills in one row."""

    line: int
    columns: set[int]


def _by_row(positions: list[_Position]) -> list[_ListRow]:
    rows = groupby(positions, lambda position: position.line)
    return [_ListRow(line, {position.column for position in row}) for line, row in rows]


def _is_prose(cell: GridCell) -> bool:
    return " " in str(cell) and not looks_like_a_value(cell)


class SettingsReader:
    """Reads the sheet into `document`, and the cell of each dotted key into `places`."""

    def __init__(self, book: BookReader, grid: Grid, document: Document, places: dict[str, str]) -> None:
        self._book = book
        self._grid = grid
        self._document = document
        self._places = places
        header_line, header = header_of(grid, layout.KEY)
        self._key_column = header.index(layout.KEY)
        self._first_value = header.index("value") if "value" in header else self._key_column + layout.FIRST_VALUE
        #: The columns that someone added, with a title of their own.
        self._note_columns = {
            column
            for column, title in enumerate(header)
            if title and column != self._first_value and not re.match("key$|meaning$|value", title)
        }
        #: Where the items of each list stand.
        self._items: dict[Steps, list[_Position]] = defaultdict(list)
        mark_line = mark_in(grid).line
        #: The lines that are read. A sort of the whole sheet leaves some of them above the header.
        self.lines = [
            line
            for line in grid.rows
            if line not in (header_line, mark_line) and (line > header_line or self._names_a_section(line))
        ]

    @property
    def comments(self) -> list[str]:
        """The rows that begin with #, without that sign."""
        return [text[1:].strip() for text in map(self._key_text, self._grid.rows) if text.startswith("#")]

    def read(self, faults: Faults) -> None:
        for line in self.lines:
            with faults.at():
                self._read_row(line)
        for steps, weights in self._items.items():
            if steps[-1] != "weights" or not weights:
                continue
            for name in _WEIGHTED_LISTS:
                if values := self._items.get((*steps[:-1], name)):
                    with faults.at():
                        self._require_pairs(values, weights)

    def read_numbers_in_axes(self, numeric_axes: Collection[str], faults: Faults) -> None:
        """After `read`, make a number of a text such as 0,25 in these axes or a catalogue. Elsewhere it is a label."""
        for steps, positions in self._items.items():
            if kind_of_value(steps) != "values":
                continue
            axis = steps[-2] if steps[-1] == "values" else steps[-1]
            if axis != "sizes" and axis not in numeric_axes:
                continue
            values: RawValue = self._document
            for step in steps:
                values = values[step]
            for index, position in enumerate(positions):
                if isinstance(values[index], str):
                    with faults.at():
                        values[index] = number_or_text(values[index], self._grid.place(*position))

    def _read_row(self, line: int) -> None:
        grid = self._grid
        text = cell_text(grid, line, self._key_column)
        if text.startswith("#"):
            return
        key, suffix = split_suffix(text)
        is_list = suffix in _LIST_SUFFIXES
        columns = self._value_columns(line, is_list, key.rpartition(".")[2])
        self._refuse_values_as_meanings(line, text, has_values=bool(columns))
        if not columns and suffix not in ("{}", "[none]"):
            # The key is not given. A fault that asks for it should still point at this row.
            self._places.setdefault(key, grid.place(line, self._first_value))
            return
        may_be_a_note = not text or text.endswith(":")
        if may_be_a_note and all(_is_prose(grid.cell(line, column)) for column in columns):
            return

        with located(grid.place(line, self._key_column)):
            if not text:
                raise InputError("is empty, but its row has values. Type their key, or clear them")
            steps = steps_in(key)
        kind = kind_of_value(steps)
        if suffix.startswith("{"):
            values = [cell_as_typed(grid, line, column) for column in columns]
        else:
            values = [cell_value(grid, line, column, kind) for column in columns]
        # A list under "fixed" has labels, of which one might be called TRUE.
        if kind == "fixed" and (not is_list or steps[0] == "sweep"):
            values = list(map(flag_or_value, values))

        place = grid.place(line, columns[0] if columns else self._key_column)
        with located(f"{place} ({text})"):
            if len(values) > 1 and not is_list:
                advice = "" if kind in PROSE else ". For a list, end the key with []"
                if advice and steps[0] == "calibration":
                    advice += f'. To compare these values in a study, write the key as sweep."{text}"[]'
                raise InputError(f"has a second value in cell {letters(columns[1])}{line}{advice}")
            self._put(steps, suffix, values)
        self._record_places(steps, suffix, [_Position(line, column) for column in columns], place)

    def _put(self, steps: Steps, suffix: str, values: list[CellValue]) -> None:
        value: object
        match suffix:
            case "[]" | "[none]":
                value = values
            case "[][]":
                value = [values]
            case "{}":
                value = {}
            case "{sheet}":
                value = input_sheet(self._book, label_of(values[0]))
            case "{elsewhere}":
                value = layout.Elsewhere(f"{self._book.path}: cannot be rerun alone: {values[0]}")
            case _:
                value = values[0]
        put(self._document, steps, value, extends=suffix in _LIST_SUFFIXES)

    def _record_places(self, steps: Steps, suffix: str, positions: list[_Position], place: str) -> None:
        """Record a row's cells under every spelling by which a fault may name them. `place` is its first value's."""
        grid = self._grid
        places = self._places
        key = spelt_path(steps)
        key_place = grid.place(positions[0].line, self._key_column) if positions else place
        for length in range(1, len(steps)):
            places.setdefault(spelt_path(steps[:length]), key_place)
        if not self._items.get(steps):
            places[key] = place
        if steps[0] == "sweep":
            places.setdefault(".".join(map(str, steps)), place)
        if suffix == "[]":
            for position in positions:
                self._record_item(steps, position)
        elif suffix == "[][]":
            # A correlation is known by its two variables.
            variables = " and ".join(str(grid.cell(*position)) for position in positions[:2])
            places[f"{key} of {variables}"] = place
            self._record_item(steps, positions[0])

    def _record_item(self, steps: Steps, position: _Position) -> None:
        """Record where the next item of a list stands."""
        key = spelt_path(steps)
        place = self._grid.place(*position)
        index = len(self._items[steps])
        self._items[steps].append(position)
        self._places[spelt_path((*steps, index))] = place
        # A constraint is known by its text.
        self._places[f'{key}, "{self._grid.cell(*position)}"'] = place
        if kind_of_value(steps) == "values":
            # The population counts the values of an axis as rows.
            self._places[f"{key.removesuffix('.values')}, row {index + 1}"] = place

    def _key_text(self, line: int) -> str:
        return label_of(self._grid.cell(line, self._key_column)).strip()

    def _names_a_section(self, line: int) -> bool:
        return re.split(r"[.\[{]", self._key_text(line))[0] in _SECTIONS

    def _filled(self, line: int, start: int, stop: int | None = None) -> list[int]:
        """Return the columns from `start` and before `stop` that a row fills, less the columns of notes."""
        cells = enumerate(self._grid.rows[line][start:stop], start)
        return [column for column, cell in cells if cell is not None and column not in self._note_columns]

    def _value_columns(self, line: int, is_list: bool, last_name: str) -> list[int]:
        """Return the columns of a row's values, less any notes to their right. `last_name` ends the row's key."""
        columns = self._filled(line, self._first_value)
        while columns and self._ends_in_a_note(self._grid.rows[line], columns, is_list, last_name):
            columns.pop()
        if is_list and columns:
            next_column = columns[-1] + 1
            if next_column in self._note_columns and is_number(self._grid.cell(line, next_column)):
                fault = "may continue the list or be a note, as its column has a title. Continue a list in a new row"
                raise InputError(f"{self._grid.place(line, next_column)}: {fault}")
        return columns

    def _ends_in_a_note(self, row: list[GridCell], columns: list[int], is_list: bool, last_name: str) -> bool:
        """Whether the last of a row's filled `columns` holds a note, and not a value."""
        *before, last = columns
        text = row[last]
        if not isinstance(text, str) or looks_like_a_value(text):
            return False
        is_beyond_the_inputs = last >= self._first_value + layout.ACROSS
        if not before:
            return is_beyond_the_inputs
        follows_a_gap = before[-1] < last - 1
        has_several_words = " " in text.strip()
        if not is_list:
            return follows_a_gap or has_several_words
        # A list may hold labels of several words, so a note must also stand apart, or follow numbers that it cannot
        # continue.
        follows_numbers = is_number(row[before[-1]]) and last_name != "scenarios"
        is_apart = follows_a_gap and (follows_numbers or is_beyond_the_inputs)
        return has_several_words and (is_apart or (follows_numbers and last_name == "weights"))

    def _refuse_values_as_meanings(self, line: int, key: str, has_values: bool) -> None:
        """Refuse a value that was typed between the key and the values, where the line of help stands."""
        was_added_by_hand = key not in OFFERED and bool(re.match(r"\w+\.\S", key))
        for column in self._filled(line, self._key_column + 1, self._first_value):
            cell = self._grid.cell(line, column)
            if cell == help_for(key):
                continue
            is_one_word = isinstance(cell, str) and len(cell.split()) == 1
            is_all_that_was_typed = is_one_word and was_added_by_hand and not has_values
            if looks_like_a_value(cell) or cell in choices_for(key) or is_all_that_was_typed:
                raise InputError(
                    f"{self._grid.place(line, column)}: looks like a value, but this column holds only meanings, "
                    f"and is not read. Type it into cell {letters(self._first_value)}{line}"
                )

    def _require_pairs(self, values: list[_Position], weights: list[_Position]) -> None:
        """Refuse a gap in one list that the other lacks, since a value and its weight stand one above the other."""
        value_rows = _by_row(values)
        weight_rows = _by_row(weights)
        if len(value_rows) == len(weight_rows):
            for value_row, weight_row in zip(value_rows, weight_rows, strict=True):
                if unpaired := value_row.columns ^ weight_row.columns:
                    column = min(unpaired)
                    self._refuse_gap(weight_row.line if column in value_row.columns else value_row.line, column)
        else:
            # Lists that are laid out differently can be paired only if neither has a gap.
            for row in value_rows + weight_rows:
                if gaps := self._columns_in_use(max(row.columns)) - row.columns:
                    self._refuse_gap(row.line, min(gaps))

    def _refuse_gap(self, line: int, column: int) -> None:
        raise InputError(
            f"{self._grid.place(line, column)}: is empty, so the values and their weights no longer pair up. "
            "Fill it, or clear the same column in both lists"
        )

    def _columns_in_use(self, last: int) -> set[int]:
        """Return the columns of values up to `last` that any row fills."""
        return {column for line in self.lines for column in self._filled(line, self._first_value, last + 1)}
