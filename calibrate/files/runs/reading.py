"""Each model's runs, read into the document: its own table, and the CSV file beside one that cannot be written to."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from calibrate.errors import Caution, Faults, InputError
from calibrate.files.access import exists, named_file, read_bytes
from calibrate.files.tables.columns import NoRowsError, table_of
from calibrate.files.tables.grid import Grid, Names
from calibrate.files.tables.reader import is_workbook, read_table, sheet_and_encoding
from calibrate.problem.document import Key, RunsFile, Source, join_key, keys_at, leaves, value_at, with_value
from calibrate.problem.external_models import FAILED, rows_by_state, table_of_runs
from calibrate.problem.raw import RawKeys
from calibrate.problem.table import Table, header_in, label_of


def wanted_of_runs(headers: Sequence[str]) -> Names:
    return Names(set(headers), with_unit=set(headers), words={FAILED}, is_of_data=True)


def _headers(model: object) -> list[str]:
    """Return the headers of a model's arguments and its result, from unchecked keys. Faulty keys give none."""
    arguments = value_at(model, ("arguments",))
    result = value_at(model, ("result",))
    if not isinstance(arguments, dict) or not arguments or not isinstance(result, str | float | int):
        return []
    return [header_in(label_of(text)) for text in (*arguments, result)]


def _runs_path_beside(path: Path, label: str | None) -> Path:
    """Where the new runs go for a table in the file `path`. `label` tells the tables of one file apart."""
    middle = "." + re.sub(r"[^\w-]", "_", label) if label else ""
    return path.with_name(f"{path.name}{middle}.runs.csv")


def _table_in(path: Path, sheet: str | None, names: Names, encoding: str | None) -> Table | None:
    """Read a table of runs. The result is None if the file is not there yet, or has no rows."""
    if not exists(path) or not read_bytes(path).strip(b"\xef\xbb\xbf \t\r\n"):
        return None
    try:
        return read_table(path, sheet, names, encoding, of_tests=True)
    except NoRowsError:
        return None


def with_rows(table: Table, rows: Sequence[RawKeys], headers: Sequence[str]) -> Table:
    """Return the table with those of the `rows` that it does not have already. Rows are compared under `headers`."""

    def content(row: RawKeys) -> tuple[str, ...]:
        return tuple(label_of(row.get(header)) for header in headers)

    own = table.rows()
    known = set(map(content, own))
    joined = [row for row in own if row] + [row for row in rows if row and content(row) not in known]
    if not joined:
        return table
    # The first row gives the columns their order.
    joined[0] = dict.fromkeys([*table.columns, *headers]) | joined[0]
    return replace(Table.of_rows(joined, table.origin), cautions=table.cautions)


class _OwnTable(NamedTuple):
    """The table that a model's keys give, and the file that takes its new runs."""

    table: Table | None
    runs_file: RunsFile | None
    #: Whether that is another file than the table's own, as it must be for a workbook or for typed rows.
    is_beside: bool


class _RunsReader:
    """Reads the runs of one model after another, and collects the files and the warnings."""

    def __init__(self, source: Source, folder: Path | None) -> None:
        self._source = source
        self._folder = folder
        self.files: list[Path] = []
        self.cautions: list[Caution] = []

    def _table_in_problem(self, name: str, keys: RawKeys, names: Names) -> _OwnTable:
        rows = keys.get("rows", [])
        try:
            table = table_of(rows, names, of_tests=True) if isinstance(rows, Grid) else table_of_runs(rows)
        except NoRowsError:
            table = None
        is_from_a_file = self._folder is not None and self._source.files
        runs_file = RunsFile(_runs_path_beside(self._source.files[0], name)) if is_from_a_file else None
        return _OwnTable(table, runs_file, is_beside=True)

    def _table_in_file(self, keys: RawKeys, names: Names) -> _OwnTable:
        if "rows" in keys:
            raise InputError("give rows or file, not both")
        if not isinstance(keys["file"], str):
            raise InputError("file: must be the name of a CSV file or a workbook")
        path = named_file(self._folder, keys["file"])
        self.files.append(path)
        sheet, encoding = sheet_and_encoding(keys)
        table = _table_in(path, sheet, names, encoding)
        if is_workbook(read_bytes(path) if exists(path) else b"", path):
            return _OwnTable(table, RunsFile(_runs_path_beside(path, sheet)), is_beside=True)
        return _OwnTable(table, RunsFile(path, encoding), is_beside=False)

    def read(self, name: str, keys: RawKeys, headers: list[str]) -> tuple[RawKeys, RunsFile | None]:
        """Return the keys of the model's `runs` with `rows` in the place of a file, and where its new runs go."""
        names = wanted_of_runs(headers)
        own = self._table_in_file(keys, names) if "file" in keys else self._table_in_problem(name, keys, names)
        tables = [own.table]
        if own.runs_file and own.is_beside:
            self.files.append(own.runs_file.path)
            tables.append(_table_in(own.runs_file.path, None, names, None))
        filled = [table for table in tables if table]
        for table in filled:
            rows_by_state(table, headers)  # A faulty cell is named while its place is known.
            self.cautions += table.cautions
        if len(filled) > 1:
            filled = [with_rows(filled[0], filled[1].rows(), headers)]
        used_keys = ("rows", "file", "sheet", "encoding") if "file" in keys else ("rows",)
        others = {key: value for key, value in keys.items() if key not in used_keys}
        return others | {"rows": filled[0] if filled else []}, own.runs_file


def with_runs_read(source: Source, folder: Path | None) -> Source:
    """Read the runs of a problem's models, and those of its scenarios' models. Faulty keys are left to the schema."""
    document = source.document
    reader = _RunsReader(source, folder)
    faults = Faults()
    runs_files: dict[str, RunsFile] = {}
    # The empty key stands for the problem itself.
    scenarios: list[Key] = [(), *(("scenarios", name) for name in keys_at(document, ("scenarios",)))]
    for scenario in scenarios:
        for name, model in keys_at(document, (*scenario, "models")).items():
            if not isinstance(model, dict) or (scenario and "runs" not in model):
                continue
            headers = _headers(keys_at(source.document, ("models", name)) | model)
            keys = model.get("runs", {})
            keys = {"rows": keys} if isinstance(keys, list) else keys
            if not headers or not isinstance(keys, dict):
                continue
            key = (*scenario, "models", name, "runs")
            with faults.at(join_key(key)):
                keys, runs_file = reader.read(name, keys, headers)
                document = with_value(document, key, keys)
                if runs_file and not scenario:
                    runs_files[name] = runs_file
    for swept_key, _ in leaves(keys_at(document, ("sweep",))):
        if re.match(r"models\.[^.]+\.runs\b", ".".join(swept_key)):
            faults.add("sweep", "cannot change the runs of a model. Give each table a scenario")
    faults.raise_any()
    files = (*source.files, *dict.fromkeys(reader.files))
    cautions = (*source.cautions, *reader.cautions)
    return replace(source, document=document, files=files, cautions=cautions, runs_files=runs_files)
