"""The one way in for a problem: from TOML, a workbook or Python data, with its overrides and tables."""

import datetime
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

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
    Override,
    Source,
    changes_a_cell,
    in_short_form,
    is_data_key,
    is_runs_key,
    keys_at,
    with_names_as_meant,
    with_value,
)
from calibrate.problem.raw import RawKeys, RawValue
from calibrate.problem.sources import with_departures_marked
from calibrate.problem.table import label_of

_DEEPEST = 32
#: The depth of population.NAME, where a frame stands for a whole axis and not only for its rows.
_DEPTH_OF_AXIS = 2
#: The depth of a cell of variables.NAME.data.rows, which alone may hold a date.
_DEPTH_OF_DATA_CELL = 6
#: This follows "Changed" in the source of a value that an override has changed.
_BY_OVERRIDE = "for this run"


def rows_of(frame: pd.DataFrame) -> list[RawKeys]:
    """Return the rows of a frame that are not empty, each as its filled cells by column.

    The first row has a key for every column that holds anything, so that the columns keep their order.
    """
    frame = frame.dropna(how="all")
    rows = [
        {key: _spelt_date(cell) for key, cell in row.items() if not pd.isna(cell)} for row in frame.to_dict("records")
    ]
    if rows:
        filled_columns = frame.columns[frame.notna().any()]
        rows[0] = dict.fromkeys(filled_columns) | rows[0]
    return rows


def _spelt_date(value: object) -> object:
    return value.isoformat() if isinstance(value, datetime.date) else value


def _plain(value: object, depth: int = 0) -> RawValue:
    """A copy made of dictionaries, lists and Python's own numbers."""
    if depth > _DEEPEST:
        raise InputError("the problem's lists or tables are nested too deeply")
    if isinstance(value, Elsewhere):
        raise InputError(value.reason)
    if isinstance(value, pd.DataFrame):
        return _plain({"rows": rows_of(value)} if depth == _DEPTH_OF_AXIS else rows_of(value), depth)
    if isinstance(value, Mapping):
        return {label_of(key): _plain(inner, depth + 1) for key, inner in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return _plain(value.tolist(), depth)
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return _spelt_date(value) if depth >= _DEPTH_OF_DATA_CELL else value


def parsed(data: bytes, path: Path) -> Source:
    """Parse the bytes of a TOML file or a workbook. The files that it names are not yet read."""
    if is_workbook(data, path):
        from calibrate.files.workbook.reading import read_workbook
        from calibrate.files.xlsx.reading import BookReader

        return read_workbook(BookReader(data, path))
    text = decoded(data, path)
    return Source(parsed_toml(text, path), (path,), tuple(comments_in(text)))


def load(problem: str | os.PathLike[str] | Mapping[str, object], overrides: Iterable[Override] = ()) -> Source:
    """Read a problem from a path or a dictionary, with its `overrides` and all that it names. It is not yet checked."""
    if isinstance(problem, Mapping):
        return completed(Source({"format": 1, **_plain(problem)}), overrides, Path())
    path = Path(problem)
    return completed(parsed(read_bytes(path), path), overrides, path.parent)


def _names_a_file(key: Key) -> bool:
    """Whether the key is the `file` of an axis, a catalogue, a variable's data or a model's runs."""
    if key[0] in ("population", "design"):
        return in_short_form(key)[2:] == ("file",)
    return key[-1] == "file" and (is_data_key(key[:-1]) or is_runs_key(key[:-1]))


def _overridden(document: Document, key: Key, value: object) -> Document:
    """Return a copy with one override. A file that it names takes the place of any rows."""
    if _names_a_file(key):
        table_keys = keys_at(document, key[:-1])
        if "rows" in table_keys:
            without_rows = {name: kept for name, kept in table_keys.items() if name != "rows"}
            document = with_value(document, key[:-1], without_rows)
    return with_value(document, key, value)


def _with_cells_overridden(as_read: Document, cell_changes: list[Override]) -> Document:
    if not cell_changes:
        return as_read
    document = as_read
    for key, value in cell_changes:
        document = with_value(document, key, _plain(value))
    return with_departures_marked(as_read, document, _BY_OVERRIDE)


def completed(source: Source, overrides: Iterable[Override], folder: Path | None) -> Source:
    """Apply the overrides to a parsed problem, and read the tables and the libraries that it names in `folder`."""
    with source.naming_cells():
        as_stated = with_names_as_meant(source.document)
    document = as_stated
    # A cell of a table can be changed only once the table has been read.
    cell_changes = []
    for key, value in overrides:
        source = source.without_cells_of(key)
        if changes_a_cell(key):
            cell_changes.append((key, value))
        else:
            document = _overridden(document, key, value)
    with source.naming_cells():
        if document is not as_stated:
            document = with_departures_marked(as_stated, _plain(document), _BY_OVERRIDE)
        document, libraries = with_entries_held(_plain(document), folder)
        source = with_runs_read(replace(source, document=_plain(document)), folder)
        reader = TableReader(source.document, folder)
        document = reader.document()
    document = _with_cells_overridden(document, cell_changes)
    table_cautions = [caution for table in reader.tables for caution in table.cautions]
    cautions = tuple(dict.fromkeys((*source.cautions, *table_cautions)))
    return replace(source, document=document, files=(*source.files, *libraries, *reader.files), cautions=cautions)
