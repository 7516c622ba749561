"""The tables that a problem names, read into its document."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from calibrate.errors import Faults, InputError, located
from calibrate.files.access import named_file, read_bytes
from calibrate.files.tables.columns import table_of
from calibrate.files.tables.delimited import csv_grid
from calibrate.files.tables.grid import HEADER_ROWS, Grid, Names
from calibrate.files.tables.numbers import is_number
from calibrate.files.tables.wanted import wanted_by, wanted_of_catalogue
from calibrate.files.tables.wanted_of_data import wanted_of_data
from calibrate.problem.document import (
    Document,
    Key,
    in_short_form,
    is_data_key,
    join_key,
    keys_at,
    leaves,
    split_key,
    value_at,
)
from calibrate.problem.raw import RawKeys, RawValue
from calibrate.problem.table import Table, is_blank, label_of

_FILE_KEYS = ("file", "sheet", "encoding")


def sheet_and_encoding(keys: RawKeys) -> tuple[str | None, str | None]:
    """Return the `sheet` and the `encoding` that a table's keys state, with None for one that is left out."""
    sheet = label_of(keys["sheet"]) if "sheet" in keys else None
    encoding = label_of(keys["encoding"]) if "encoding" in keys else None
    return sheet, encoding


def _is_axis(key: Key) -> bool:
    return len(key) == 2 and key[0] == "population"


def _is_catalogue(key: Key) -> bool:
    return in_short_form(key) == ("design", "sizes")


def _keys_of_tables(document: object) -> list[Key]:
    """Return the keys of the catalogues, the axes and the data that a document or a scenario has."""
    keys: list[Key] = [("design", "sizes")]
    keys += [("design", "parameters", name, "sizes") for name in keys_at(document, ("design", "parameters"))]
    keys += [("population", name) for name in keys_at(document, ("population",))]
    keys += [("variables", name, "data") for name in keys_at(document, ("variables",))]
    return [key for key in keys if value_at(document, key) is not None]


def _replaced(document: RawValue, key: Key, value: object) -> RawValue:
    """Return a copy with another value at a key that it has. Unlike `with_value`, this reads no label into a key."""
    if not key:
        return value
    return {**document, key[0]: _replaced(document[key[0]], key[1:], value)}


def is_workbook(data: bytes, path: Path) -> bool:
    """Whether a file is an xlsx workbook, by its content or its name. An old .xls workbook is refused."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old .xls workbook, or has a password. Save it as .xlsx without one")
    return data.startswith(b"PK\x03\x04") or path.suffix.lower() in (".xlsx", ".xlsm")


def _score_of_sheet(grid: Grid, names: Names) -> tuple[int, bool]:
    """How many of the names its header has, and whether numbers stand below any of them.

    A sheet that explains the columns has their names too, but with words below them.
    """
    line, name_count = grid.header(names)
    for column in grid.wanted_columns(line, names):
        cells = (grid.cell(number, column) for number in grid.rows if number > line)
        below = [cell for cell in cells if cell is not None]
        word_count = sum(isinstance(cell, str) and not is_number(cell) and not is_blank(cell) for cell in below)
        if word_count < len(below) / 2:
            return name_count, True
    return name_count, False


def read_table(
    path: Path, sheet: str | None, names: Names, encoding: str | None = None, of_tests: bool = False
) -> Table:
    """Read the table of a CSV file or a workbook. `names` and `of_tests` are as in `table_of`.

    Without `sheet`, a workbook's table is on the first sheet that has most of the names, above numbers.
    """
    data = read_bytes(path)
    if not is_workbook(data, path):
        if sheet is not None:
            raise InputError(f'{path}: is no workbook, so it has no sheet "{sheet}"')
        return table_of(csv_grid(data, path, names, encoding), names, of_tests)
    from calibrate.files.xlsx.reading import BookReader

    book = BookReader(data, path)
    sheets = book.visible or book.sheets
    sheet = sheet or max(sheets, key=lambda name: _score_of_sheet(book.grid(name, 4 * HEADER_ROWS), names), default="")
    return table_of(book.grid(sheet), names, of_tests)


class TableReader:
    """Puts a `Table` under `rows` in the place of each `file`, and of each sheet of a problem's workbook.

    A `table_key` is the key of an axis, a catalogue or a variable's data, as it would be outside any scenario.
    """

    def __init__(self, document: Document, folder: Path | None) -> None:
        self._document = document
        self._folder = folder
        #: The names that the problem wants. They are found when the first axis or catalogue needs them.
        self._names: Names | None = None
        self.files: list[Path] = []
        #: The tables of the axes and the catalogues, whose columns are names of the problem. Those of `data` are not.
        self.tables: list[Table] = []

    def document(self) -> Document:
        """Return the document with its tables. They are read a second time if the first shows one of two things.

        Where no table has a name that is wanted, a header such as "span (m)" then stands for span.
        Where one table has a name to the letter, another's header that only fits it keeps its own spelling.
        """
        document = self._with_tables()
        if self._names is None:
            return document
        headers = {name for table in self.tables for name in table.columns}
        names = replace(self._names, with_unit=self._names.all - headers - {"weight"})
        to_the_letter = {name for table in self.tables for name in table.columns.keys() - table.respelt}
        wrongly_respelt = {name for table in self.tables for name in table.respelt & to_the_letter} - {"weight"}
        if not wrongly_respelt and not any(names.fitting_without_unit(header) for header in headers - names.all):
            return document
        self._names = replace(names, exact={*names.exact, *wrongly_respelt})
        self.files = []
        self.tables = []
        return self._with_tables()

    def _with_tables(self) -> Document:
        """Read once the tables of the problem, of its scenarios and of its sweep."""
        faults = Faults()
        document = dict(self._with_files_read(self._document, (), faults))
        if isinstance(document.get("scenarios"), dict):
            document["scenarios"] = {
                name: self._with_files_read(changes, ("scenarios", name), faults)
                for name, changes in document["scenarios"].items()
            }
        faults.raise_any()
        if isinstance(document.get("sweep"), dict):
            # A dotted key that was not quoted arrives as nested tables.
            document["sweep"] = dict(self._swept(".".join(key), values) for key, values in leaves(document["sweep"]))
        return self._with_sheets_read(document)

    def _wanted_of_data(self, table_key: Key) -> Names:
        """Return the names that a variable's data must have, for the problem, its scenarios and its sweep."""
        documents = [self._document, *keys_at(self._document, ("scenarios",)).values()]
        sets_of_keys = [keys_at(document, table_key) for document in documents]
        for key, values in leaves(keys_at(self._document, ("sweep",))):
            swept_table, _, last = ".".join(key).rpartition(".")
            if swept_table in (".".join(table_key), join_key(table_key)):
                sets_of_keys.append({last: values})
        return wanted_of_data(*sets_of_keys)

    def _wanted(self, table_key: Key) -> Names:
        """Return the names that the problem wants of an axis or a catalogue."""
        self._names = self._names or wanted_by(self._document)
        if _is_catalogue(table_key):
            parameter = table_key[2] if len(table_key) > 2 else None
            return wanted_of_catalogue(self._document, self._names, parameter)
        axis = table_key[-1] if table_key else ""
        has_levels = any(key[-1:] == ("curves",) and label_of(value) == axis for key, value in leaves(self._document))
        return replace(self._names, others=() if self._names.fitting(axis) else [axis], has_levels=has_levels)

    def _read(self, table_key: Key, keys: RawKeys) -> Table:
        """Read the table that the keys `file`, `sheet` and `encoding` name."""
        if not isinstance(keys.get("file"), str):
            raise InputError("file: must be the name of a CSV file or a workbook")
        path = named_file(self._folder, keys["file"])
        self.files.append(path)
        sheet, encoding = sheet_and_encoding(keys)
        if is_data_key(table_key):
            return read_table(path, sheet, self._wanted_of_data(table_key), encoding, of_tests=True)
        self.tables.append(read_table(path, sheet, self._wanted(table_key), encoding))
        return self.tables[-1]

    def _with_rows(self, table_key: Key, keys: object, base: object = None) -> RawValue:
        """Return a table's `keys` with `rows` in the place of a file.

        In a scenario or a sweep, they inherit the file, the sheet and the encoding from the problem's keys, `base`.
        """
        if not isinstance(keys, dict) or not keys.keys() & set(_FILE_KEYS):
            return keys
        if "rows" in keys or ("values" in keys and not is_data_key(table_key)):
            if not keys.keys() & {"file", "sheet"}:
                raise InputError("encoding: goes only with file")
            raise InputError("give rows or file, not both")
        inherited = {key: base[key] for key in _FILE_KEYS if key in base} if isinstance(base, dict) else {}
        if "file" in keys and not str(keys["file"]).lower().endswith((".xlsx", ".xlsm")):
            inherited.pop("sheet", None)
        others = {key: value for key, value in keys.items() if key not in _FILE_KEYS}
        return others | {"rows": self._read(table_key, inherited | keys)}

    def _with_files_read(self, document: object, place: Key, faults: Faults) -> RawValue:
        """Read the files of the problem itself, whose `place` is empty, or of the scenario at `place`."""
        for table_key in _keys_of_tables(document):
            with faults.at(join_key((*place, *table_key))):
                base = value_at(self._document, table_key) if place else None
                keys = self._with_rows(table_key, value_at(document, table_key), base)
                document = _replaced(document, table_key, keys)
        return document

    def _swept(self, text: str, values: object) -> tuple[str, object]:
        """Return one key of the sweep and its values. A sweep over files or sheets becomes one over their `rows`."""
        with located("sweep"):
            key = split_key(text)
            if not isinstance(values, list):
                return text, values
            table_key = key[:-1]
            is_of_a_table = _is_catalogue(table_key) or is_data_key(table_key) or _is_axis(table_key)
            if is_of_a_table and key[-1] in ("file", "sheet"):
                base = value_at(self._document, table_key)
                tables = [self._with_rows(table_key, {key[-1]: value}, base)["rows"] for value in values]
                return join_key((*table_key, "rows")), tables
            if _is_axis(key):
                return text, [self._with_rows(key, value) for value in values]
            return text, values

    def _table_of_sheet(self, grid: Grid, key: Key) -> Table:
        """Read a sheet of the problem's own workbook. `key` ends in `rows`, and may be in a scenario or the sweep."""
        table_key = key[2:-1] if key[:1] == ("scenarios",) else key[:-1]
        if key[:1] == ("sweep",):
            swept_table = split_key(key[1])[:-1]
            if is_data_key(swept_table):
                table_key = swept_table
        if is_data_key(table_key):
            return table_of(grid, self._wanted_of_data(table_key), of_tests=True)
        self.tables.append(table_of(grid, self._wanted(table_key)))
        return self.tables[-1]

    def _with_sheets_read(self, value: object, key: Key = ()) -> RawValue:
        """Return a copy of the value at `key` in which every `Grid` has become a `Table`."""
        if isinstance(value, Grid):
            return self._table_of_sheet(value, key)
        if isinstance(value, dict) and key[-1:] == ("rows",):
            # This is one typed row, in which "Weight" means the same as in a file.
            return {
                "weight" if self._wanted(()).fitting(name) == ["weight"] and "weight" not in value else name: cell
                for name, cell in value.items()
            }
        if isinstance(value, dict):
            return {name: self._with_sheets_read(inner, (*key, name)) for name, inner in value.items()}
        if isinstance(value, list):
            return [self._with_sheets_read(inner, key) for inner in value]
        return value
