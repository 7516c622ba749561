"""The tables that a problem names, read into its document."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from calibrate.errors import Faults, InputError, located
from calibrate.files.access import named_file, read_bytes
from calibrate.files.tables.columns import table_of
from calibrate.files.tables.delimited import csv_grid
from calibrate.files.tables.grid import HEADER_ROWS, Grid, Names
from calibrate.files.tables.numbers import is_number
from calibrate.files.tables.wanted import wanted_by, wanted_of_catalogue
from calibrate.files.tables.wanted_of_data import wanted_of_data
from calibrate.problem.document import Document, Key, in_short_form, is_data_key, join_key, leaves, split_key, value_at
from calibrate.problem.table import Table, is_blank, label_of

_FILE_KEYS = ("file", "sheet", "encoding")


def _is_catalogue(key: Key) -> bool:
    return in_short_form(key) == ("design", "sizes")


def _keys_of_tables(holder: Any) -> list[Key]:
    """Of the catalogues, the axes and the data of a document, or of a scenario."""

    def names_at(*key: str) -> list[str]:
        return list(section) if isinstance(section := value_at(holder, key), dict) else []

    catalogues = [("design", "parameters", name, "sizes") for name in names_at("design", "parameters")]
    keys = [("design", "sizes"), *catalogues, *(("population", name) for name in names_at("population"))]
    keys += [("variables", name, "data") for name in names_at("variables")]
    return [key for key in keys if value_at(holder, key) is not None]


def _with(holder: Any, key: Key, value: Any) -> Any:
    """A copy with another value at a key that it has."""
    return {**holder, key[0]: _with(holder[key[0]], key[1:], value)} if key else value


def is_workbook(data: bytes, path: Path) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old .xls workbook, or has a password. Save it as .xlsx without one")
    return data.startswith(b"PK\x03\x04") or path.suffix.lower() in (".xlsx", ".xlsm")


def _merit_of_sheet(grid: Grid, names: Names) -> tuple[int, bool]:
    """How many of the names its header has, and whether numbers stand below any of them.

    A sheet that explains the columns has their names too, but with words below them.
    """
    line, hits = grid.header(names)
    for column in grid.wanted_columns(line, names):
        below = [cell for number in grid.rows if number > line and (cell := grid.cell(number, column)) is not None]
        word_count = sum(isinstance(cell, str) and not is_number(cell) and not is_blank(cell) for cell in below)
        if word_count < len(below) / 2:
            return hits, True
    return hits, False


def read_table(
    path: Path, sheet: str | None, names: Names, encoding: str | None = None, of_tests: bool = False
) -> Table:
    """Without `sheet`, a workbook's table is on the first sheet that has most of the names, above numbers."""
    data = read_bytes(path)
    if not is_workbook(data, path):
        if sheet is not None:
            raise InputError(f'{path}: is no workbook, so it has no sheet "{sheet}"')
        return table_of(csv_grid(data, path, names, encoding), names, of_tests)
    from calibrate.files.xlsx.reading import Book

    book = Book(data, path)
    sheets = book.visible or book.sheets
    sheet = sheet or max(sheets, key=lambda name: _merit_of_sheet(book.grid(name, 4 * HEADER_ROWS), names), default="")
    return table_of(book.grid(sheet), names, of_tests)


class TableReader:
    """Puts a `Table` under `rows` in the place of each `file`, and of each sheet of a problem's workbook."""

    def __init__(self, document: Document, folder: Path | None) -> None:
        self._document, self._folder = document, folder
        self._names: Names | None = None
        self.files: list[Path] = []
        #: Those whose columns are names of the problem, and so not those of `data`.
        self.tables: list[Table] = []

    def _wanted_of_data(self, table: Key) -> Names:
        """What the problem's keys at `table` want, and those of its scenarios and its sweep."""
        scenarios, sweep = self._document.get("scenarios"), self._document.get("sweep")
        holders = [self._document, *(scenarios.values() if isinstance(scenarios, dict) else ())]
        sets_of_keys = [keys for holder in holders if isinstance(keys := value_at(holder, table), dict)]
        for key, values in leaves(sweep) if isinstance(sweep, dict) else ():
            holder, _, last = ".".join(key).rpartition(".")
            sets_of_keys += [{last: values}] if holder in (".".join(table), join_key(table)) else []
        return wanted_of_data(*sets_of_keys)

    def _wanted(self, table: Key) -> Names:
        """`table` is the key of an axis or a catalogue, outside any scenario."""
        self._names = self._names or wanted_by(self._document)
        if _is_catalogue(table):
            return wanted_of_catalogue(self._document, self._names, table[2] if len(table) > 2 else None)
        axis = table[-1] if table else ""
        has_levels = any(key[-1:] == ("curves",) and label_of(value) == axis for key, value in leaves(self._document))
        return replace(self._names, others=() if self._names.fitting(axis) else [axis], has_levels=has_levels)

    def _read(self, table: Key, keys: dict[str, Any]) -> Table:
        if not isinstance(keys.get("file"), str):
            raise InputError("file: must be the name of a CSV file or a workbook")
        path = named_file(self._folder, keys["file"])
        self.files.append(path)
        sheet, encoding = (label_of(keys[key]) if key in keys else None for key in ("sheet", "encoding"))
        if is_data_key(table):
            return read_table(path, sheet, self._wanted_of_data(table), encoding, of_tests=True)
        self.tables.append(read_table(path, sheet, self._wanted(table), encoding))
        return self.tables[-1]

    def _axis(self, table: Key, axis: Any, base: Any = None) -> Any:
        """The keys of an axis or a catalogue, with `rows` in the place of a file. They may inherit from a `base`."""
        if not isinstance(axis, dict) or not axis.keys() & set(_FILE_KEYS):
            return axis
        if "rows" in axis or ("values" in axis and not is_data_key(table)):
            if not axis.keys() & {"file", "sheet"}:
                raise InputError("encoding: goes only with file")
            raise InputError("give rows or file, not both")
        inherited = {key: base[key] for key in _FILE_KEYS if key in base} if isinstance(base, dict) else {}
        if not str(axis.get("file", ".xlsx")).lower().endswith((".xlsx", ".xlsm")):
            inherited.pop("sheet", None)
        return {
            **{key: value for key, value in axis.items() if key not in _FILE_KEYS},
            "rows": self._read(table, inherited | axis),
        }

    def _section(self, holder: Any, place: Key, faults: Faults) -> Any:
        for table in _keys_of_tables(holder):
            with faults.at(join_key((*place, *table))):
                base = value_at(self._document, table) if place else None
                holder = _with(holder, table, self._axis(table, value_at(holder, table), base))
        return holder

    def _swept(self, text: str, values: Any) -> tuple[str, Any]:
        with located("sweep"):
            key = split_key(text)
            if not isinstance(values, list):
                return text, values
            table, is_of_axis = key[:-1], key[0] == "population"
            if key[-1] in ("file", "sheet") and (
                _is_catalogue(table) or is_data_key(table) or (is_of_axis and len(table) == 2)
            ):
                tables = [self._axis(table, {key[-1]: value}, value_at(self._document, table)) for value in values]
                return join_key((*table, "rows")), [each["rows"] for each in tables]
            return text, [self._axis(key, value) for value in values] if is_of_axis and len(key) == 2 else values

    def _typed(self, value: Any, key: Key = ()) -> Any:
        if isinstance(value, Grid):
            table = key[2:-1] if key[:1] == ("scenarios",) else key[:-1]
            if key[:1] == ("sweep",) and is_data_key(swept := split_key(key[1])[:-1]):
                table = swept
            if is_data_key(table):
                return table_of(value, self._wanted_of_data(table), of_tests=True)
            self.tables.append(table_of(value, self._wanted(table)))
            return self.tables[-1]
        if isinstance(value, dict) and key[-1:] == ("rows",):
            # "Weight" means the same here as in a file.
            return {
                "weight" if self._wanted(()).fitting(name) == ["weight"] and "weight" not in value else name: cell
                for name, cell in value.items()
            }
        if isinstance(value, dict):
            return {name: self._typed(inner, (*key, name)) for name, inner in value.items()}
        return [self._typed(inner, key) for inner in value] if isinstance(value, list) else value

    def document(self) -> Document:
        """Where no table has a name that is wanted, a header such as "span (m)" then stands for span.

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
        names = replace(names, exact={*names.exact, *wrongly_respelt})
        self._names, self.files, self.tables = names, [], []
        return self._with_tables()

    def _with_tables(self) -> Document:
        faults = Faults()
        document = dict(self._section(self._document, (), faults))
        if isinstance(document.get("scenarios"), dict):
            document["scenarios"] = {
                name: self._section(changes, ("scenarios", name), faults)
                for name, changes in document["scenarios"].items()
            }
        faults.raise_any()
        if isinstance(document.get("sweep"), dict):
            # A dotted key that was not quoted arrives as nested tables.
            document["sweep"] = dict(self._swept(".".join(key), values) for key, values in leaves(document["sweep"]))
        return self._typed(document)
