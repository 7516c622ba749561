"""Each model's runs, read into the document: its own table, and the CSV file beside one that cannot be written to."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from calibrate.errors import Caution, Faults, InputError
from calibrate.files.access import exists, named_file, read_bytes
from calibrate.files.tables.columns import NoRowsError, table_of
from calibrate.files.tables.grid import Grid, Names
from calibrate.files.tables.reader import is_workbook, read_table
from calibrate.problem.document import Key, RunsFile, Source, join_key, leaves, value_at, with_value
from calibrate.problem.external_models import FAILED, rows_by_state, table_of_runs
from calibrate.problem.table import Table, header_in, label_of


def wanted_of_runs(headers: Sequence[str]) -> Names:
    return Names(set(headers), with_unit=set(headers), words={FAILED}, is_of_data=True)


def _headers(model: Any) -> list[str]:
    """From keys that have not been checked yet. Empty where they are faulty."""
    arguments, result = value_at(model, ("arguments",)), value_at(model, ("result",))
    if not isinstance(arguments, dict) or not arguments or not isinstance(result, str | float | int):
        return []
    return [header_in(label_of(text)) for text in (*arguments, result)]


def _beside(path: Path, label: str | None) -> Path:
    """Where the new runs go for a table in the file `path`. `label` tells the tables of one file apart."""
    middle = "." + re.sub(r"[^\w-]", "_", label) if label else ""
    return path.with_name(f"{path.name}{middle}.runs.csv")


def _table_in(path: Path, sheet: str | None, names: Names, encoding: str | None) -> Table | None:
    """None if the file is not there yet, or has no rows."""
    if not exists(path) or not read_bytes(path).strip(b"\xef\xbb\xbf \t\r\n"):
        return None
    try:
        return read_table(path, sheet, names, encoding, of_tests=True)
    except NoRowsError:
        return None


def with_rows(table: Table, rows: Sequence[dict[str, Any]], headers: Sequence[str]) -> Table:
    """With those of the `rows` that the table does not have already. Rows are compared under the `headers`."""

    def content(row: dict[str, Any]) -> tuple[str, ...]:
        return tuple(label_of(row.get(header)) for header in headers)

    own = table.rows()
    known = set(map(content, own))
    joined = [row for row in own if row] + [row for row in rows if row and content(row) not in known]
    if not joined:
        return table
    # The first row gives the columns their order.
    joined[0] = dict.fromkeys([*table.columns, *headers]) | joined[0]
    return replace(Table.of_rows(joined, table.origin), cautions=table.cautions)


class _RunsReader:
    def __init__(self, source: Source, folder: Path | None) -> None:
        self._source, self._folder = source, folder
        self.files: list[Path] = []
        self.cautions: list[Caution] = []

    def _own_table(self, name: str, keys: dict[str, Any], names: Names) -> tuple[Table | None, RunsFile | None, bool]:
        """The table that the keys give; where new runs go; and whether that is another file than the table's own."""
        if "file" not in keys:
            rows = keys.get("rows", [])
            try:
                table = table_of(rows, names, of_tests=True) if isinstance(rows, Grid) else table_of_runs(rows)
            except NoRowsError:
                table = None
            has_file = self._folder is not None and self._source.files
            return table, RunsFile(_beside(self._source.files[0], name)) if has_file else None, True
        if "rows" in keys:
            raise InputError("give rows or file, not both")
        if not isinstance(keys["file"], str):
            raise InputError("file: must be the name of a CSV file or a workbook")
        path = named_file(self._folder, keys["file"])
        self.files.append(path)
        sheet, encoding = (label_of(keys[key]) if key in keys else None for key in ("sheet", "encoding"))
        table = _table_in(path, sheet, names, encoding)
        if is_workbook(read_bytes(path) if exists(path) else b"", path):
            return table, RunsFile(_beside(path, sheet)), True
        return table, RunsFile(path, encoding), False

    def read(self, name: str, keys: dict[str, Any], headers: list[str]) -> tuple[dict[str, Any], RunsFile | None]:
        """The keys of the model's `runs` with `rows` in the place of a file, and where its new runs go."""
        names = wanted_of_runs(headers)
        table, runs_file, is_beside = self._own_table(name, keys, names)
        tables = [table]
        if runs_file and is_beside:
            self.files.append(runs_file.path)
            tables.append(_table_in(runs_file.path, None, names, None))
        filled = [each for each in tables if each]
        for each in filled:
            rows_by_state(each, headers)  # A faulty cell is named while its place is known.
            self.cautions += each.cautions
        if len(filled) > 1:
            filled = [with_rows(filled[0], filled[1].rows(), headers)]
        is_read = ("rows", "file", "sheet", "encoding") if "file" in keys else ("rows",)
        others = {key: value for key, value in keys.items() if key not in is_read}
        return others | {"rows": filled[0] if filled else []}, runs_file


def with_runs_read(source: Source, folder: Path | None) -> Source:
    """With the runs of its models, and those of its scenarios' models. Faulty keys are left to the schema."""
    document, reader, faults = source.document, _RunsReader(source, folder), Faults()
    scenarios = document.get("scenarios")
    holders: list[Key] = [(), *(("scenarios", name) for name in (scenarios if isinstance(scenarios, dict) else ()))]
    runs_files: dict[str, RunsFile] = {}
    for holder in holders:
        models = value_at(document, (*holder, "models"))
        for name, model in models.items() if isinstance(models, dict) else ():
            base, key = value_at(source.document, ("models", name)), (*holder, "models", name, "runs")
            if not isinstance(model, dict) or (holder and "runs" not in model):
                continue
            headers, keys = _headers((base if isinstance(base, dict) else {}) | model), model.get("runs", {})
            keys = {"rows": keys} if isinstance(keys, list) else keys
            if not headers or not isinstance(keys, dict):
                continue
            with faults.at(join_key(key)):
                keys, runs_file = reader.read(name, keys, headers)
                document = with_value(document, key, keys)
                runs_files |= {name: runs_file} if runs_file and not holder else {}
    for key, _ in leaves(document["sweep"]) if isinstance(document.get("sweep"), dict) else ():
        if re.match(r"models\.[^.]+\.runs\b", ".".join(key)):
            faults.add("sweep", "cannot change the runs of a model. Give each table a scenario")
    faults.raise_any()
    files, cautions = (*source.files, *dict.fromkeys(reader.files)), (*source.cautions, *reader.cautions)
    return replace(source, document=document, files=files, cautions=cautions, runs_files=runs_files)
