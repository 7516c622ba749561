"""The tables of a problem's runs while rows are added: in the problem's document, and in their files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from threading import Lock

from calibrate.errors import InputError
from calibrate.files.runs.reading import with_rows
from calibrate.files.runs.storing import Row, store_runs
from calibrate.problem.document import Source, value_at, with_value
from calibrate.problem.external_models import FAILED, table_of_runs
from calibrate.problem.validation import validated


class RunTables:
    """Adds rows to the models' tables. Any thread may do so."""

    def __init__(self, source: Source) -> None:
        #: The problem, with every row that has been added.
        self.source = source
        self._keys = validated(source.document).models
        self._lock = Lock()

    def sharing(self, name: str) -> list[str]:
        """Return the names of the models whose runs go to the same file as those of `name`, with `name` itself."""
        files = self.source.runs_files
        return [other for other in self._keys if other == name or (name in files and files.get(other) == files[name])]

    def _row(self, name: str, arguments: Sequence[float], results: Mapping[str, float] | None) -> Row:
        """Return a run as cells by header. `results` is None for a run that is still to be made.

        A run also fills in the result of any model that shares its table and its arguments.
        """
        *headers, own_header = self._keys[name].headers
        row: dict[str, float | str] = dict(zip(headers, map(float, arguments), strict=True))
        if results is None:
            return row
        row[own_header] = results.get(self._keys[name].result, FAILED)
        for other in (self._keys[model] for model in self.sharing(name)):
            if other.result in results and set(other.headers[:-1]) == set(headers):
                row[other.headers[-1]] = results[other.result]
        return row

    def _store(self, name: str, rows: Sequence[Row]) -> None:
        """Write rows to the model's file, if it has one, and add them to every model that shares that file."""
        sharing = self.sharing(name)
        if file := self.source.runs_files.get(name):
            arguments = [header for model in sharing for header in self._keys[model].headers[:-1]]
            headers = list(dict.fromkeys([*arguments, *(self._keys[model].headers[-1] for model in sharing)]))
            try:
                store_runs(file, rows, self._keys[name].headers[:-1], headers)
            except InputError as error:
                unsaved = (f"This result is not stored: {dict(row)}" for row in rows if len(row) > len(arguments))
                raise InputError(*error.args, *unsaved) from None
        for model in sharing:
            key = ("models", model, "runs", "rows")
            table = table_of_runs(value_at(self.source.document, key) or [])
            table = with_rows(table, [dict(row) for row in rows], self._keys[model].headers)
            self.source = replace(self.source, document=with_value(self.source.document, key, table))

    def add_waiting(self, name: str, points: Sequence[Sequence[float]]) -> None:
        """Add a row for each point, whose result is still to be filled in."""
        with self._lock:
            self._store(name, [self._row(name, point, None) for point in points])

    def add_result(self, name: str, arguments: Sequence[float], results: Mapping[str, float]) -> None:
        """Add a run with the `results` that it gave, by name. It is marked as failed if it lacks the model's own."""
        with self._lock:
            self._store(name, [self._row(name, arguments, results)])
