"""The one way in for a problem: from TOML, a workbook or Python data, with its overrides and tables."""

import datetime
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calibrate.errors import InputError
from calibrate.files.access import read_bytes
from calibrate.files.libraries import with_entries_held
from calibrate.files.runs.reading import with_runs_read
from calibrate.files.tables.reader import TableReader, is_workbook
from calibrate.files.text import decoded
from calibrate.files.toml import comments_in, parsed_toml
from calibrate.files.workbook.layout import Elsewhere
from calibrate.problem.document import (
    Document,
    Key,
    Source,
    changes_a_cell,
    in_short_form,
    is_data_key,
    is_runs_key,
    value_at,
    with_names_as_meant,
    with_value,
)
from calibrate.problem.sources import with_departures_marked
from calibrate.problem.table import label_of

_DEEPEST = 32
_BY_OVERRIDE = "for this run"


def rows_of(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """The first row has every column that holds anything, so that the columns keep their order."""
    frame = frame.dropna(how="all")
    rows = [
        {key: _spelt_date(cell) for key, cell in row.items() if not pd.isna(cell)} for row in frame.to_dict("records")
    ]
    return [dict.fromkeys(frame.columns[frame.notna().any()]) | row for row in rows[:1]] + rows[1:]


def _spelt_date(value: Any) -> Any:
    return value.isoformat() if isinstance(value, datetime.date) else value


def _plain(value: Any, depth: int = 0) -> Any:
    """A copy made of dictionaries, lists and Python's own numbers."""
    if depth > _DEEPEST:
        raise InputError("the problem's lists or tables are nested too deeply")
    if isinstance(value, Elsewhere):
        raise InputError(value.reason)
    if isinstance(value, pd.DataFrame):
        return _plain({"rows": rows_of(value)} if depth == 2 else rows_of(value), depth)
    if isinstance(value, Mapping):
        return {label_of(key): _plain(inner, depth + 1) for key, inner in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return _plain(value.tolist(), depth)
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    # Only a cell of a variable's data lies this deep, and may hold a date.
    return _spelt_date(value) if depth > 5 else value


def parsed(data: bytes, path: Path) -> Source:
    if is_workbook(data, path):
        from calibrate.files.workbook.reading import read_workbook
        from calibrate.files.xlsx.reading import Book

        return read_workbook(Book(data, path))
    return Source(parsed_toml(text := decoded(data, path), path), (path,), tuple(comments_in(text)))


def load(problem: str | os.PathLike[str] | Mapping[str, Any], overrides: Iterable[tuple[Key, Any]] = ()) -> Source:
    if isinstance(problem, Mapping):
        return completed(Source({"format": 1, **_plain(problem)}), overrides, Path())
    path = Path(problem)
    return completed(parsed(read_bytes(path), path), overrides, path.parent)


def completed(source: Source, overrides: Iterable[tuple[Key, Any]], folder: Path | None) -> Source:
    """With its overrides, and with the tables and library entries of the files that it names in `folder`."""
    with source.naming_cells():
        document = with_names_as_meant(source.document)
    # A cell of a table can be changed only once the table has been read.
    cell_changes, as_stated = [], document
    for key, value in overrides:
        source = source.without_cells_of(key)
        if changes_a_cell(key):
            cell_changes.append((key, value))
            continue
        names_file = key[0] in ("population", "design") and in_short_form(key)[2:] == ("file",)
        names_file |= (is_data_key(key[:-1]) or is_runs_key(key[:-1])) and key[-1] == "file"
        if names_file and "rows" in (axis := _table(document, key[:-1])):
            document = with_value(document, key[:-1], {name: kept for name, kept in axis.items() if name != "rows"})
        document = with_value(document, key, value)
    with source.naming_cells():
        if document is not as_stated:
            document = with_departures_marked(as_stated, _plain(document), _BY_OVERRIDE)
        document, libraries = with_entries_held(_plain(document), folder)
        source = with_runs_read(replace(source, document=_plain(document)), folder)
        reader = TableReader(source.document, folder)
        document = reader.document()
    as_read = document
    for key, value in cell_changes:
        document = with_value(document, key, _plain(value))
    if cell_changes:
        document = with_departures_marked(as_read, document, _BY_OVERRIDE)
    cautions = dict.fromkeys((*source.cautions, *(caution for table in reader.tables for caution in table.cautions)))
    return replace(
        source, document=document, files=(*source.files, *libraries, *reader.files), cautions=tuple(cautions)
    )


def _table(document: Document, key: Key) -> dict[str, Any]:
    """The keys of the axis or the catalogue at a key."""
    axis = value_at(document, key)
    return axis if isinstance(axis, dict) else {}
