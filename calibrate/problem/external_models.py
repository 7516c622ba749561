"""The `[models]` section: functions that another program computes, and the table of its runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from calibrate.arrays import Array
from calibrate.errors import InputError, unknown
from calibrate.problem.table import Column, Table, header_in, is_blank
from calibrate.problem.values import Number, Section, Text
from calibrate.surrogates.fitting import MOST_ARGUMENTS, MOST_RUNS

#: In the place of a result, for a run that gave none.
FAILED = "failed"


def _two_ends(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"must be the range in which the program may be run, such as [10, 70], not {value!r:.60}")
    return value


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError(f"must have its lower end first, and another above it, not [{ends[0]:g}, {ends[1]:g}]")
    return ends


class RunsKeys(Section):
    #: A list of rows, or a `Table`. The reader puts the table of a `file` here.
    rows: Any = []
    file: Text | None = None
    sheet: Text | None = None
    encoding: Text | None = None


class ExternalModelKeys(Section):
    arguments: Annotated[
        dict[str, Annotated[tuple[Number, Number], BeforeValidator(_two_ends), AfterValidator(_rising)]],
        Field(min_length=1),
    ]
    result: Text
    runs: RunsKeys = Field(default_factory=RunsKeys)
    description: Text = ""
    source: Text = ""

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if len(self.arguments) > MOST_ARGUMENTS:
            raise ValueError(
                f"has {len(self.arguments)} arguments, and a surrogate takes at most {MOST_ARGUMENTS}. "
                "Let the program hold those that matter least"
            )
        if len(set(self.headers)) < len(self.headers) or not all(self.headers):
            raise ValueError("each argument and the result need a name of their own, which is that of a column")
        return self

    @property
    def headers(self) -> list[str]:
        """Of the arguments' columns, and then of the result's."""
        return [header_in(text) for text in (*self.arguments, self.result)]

    @property
    def ranges(self) -> Array:
        """Of shape (arguments, 2)."""
        return np.array(list(self.arguments.values()), float)


@dataclass(frozen=True)
class Runs:
    """One model's rows of a table. Arguments have the shape (runs, arguments)."""

    #: Of the runs that gave a number, and those numbers.
    arguments: Array
    results: Array
    #: Of the runs that failed; and of the rows that are still to be run, and were not run in another row.
    failed: Array
    waiting: Array

    @property
    def count(self) -> int:
        """With those that failed."""
        return len(self.results) + len(self.failed)

    @property
    def distinct_count(self) -> int:
        """Of the points that have a result."""
        return len(np.unique(self.arguments, axis=0))


def _is_empty(column: Column) -> Array:
    is_empty = np.isnan(column.numbers)
    return is_empty if column.text is None else is_empty & np.array([is_blank(text) for text in column.text], bool)


def _columns(table: Table, headers: Sequence[str]) -> list[Column]:
    """Rows that are typed into a problem leave an empty cell out, and so may leave out a whole column."""
    for header in headers:
        if header not in table.columns and table.letters:
            raise InputError(f"{table.origin}: {unknown('column', header, table.columns)}")
    return [table.columns.get(header) or Column(np.full(len(table), np.nan)) for header in headers]


def rows_by_state(table: Table, headers: Sequence[str]) -> tuple[Array, Array, Array]:
    """The numbers under the `headers`, of shape (rows, headers); and which rows failed, and which are still to be run.

    The last header is the result's. A row without a result that lacks an argument is another model's.
    """
    columns = _columns(table, headers)
    numbers = np.array([column.numbers for column in columns]).reshape(len(headers), len(table)).T
    is_empty = np.array([_is_empty(column) for column in columns]).reshape(len(headers), len(table)).T
    has_failed = np.array([label.strip().casefold() == FAILED for label in columns[-1].labels()], bool)
    is_text = np.isnan(numbers) & ~is_empty
    is_text[:, -1] &= ~has_failed
    for row, place in np.argwhere(is_text)[:1]:
        wanted = f'a number, "{FAILED}" or empty' if place == len(headers) - 1 else "a number"
        raise InputError(
            f'{table.place(row, headers[place])}: must be {wanted}, not "{columns[place].labels()[row]:.40}"'
        )
    for row, place in np.argwhere(is_empty[:, :-1] & ~is_empty[:, -1:])[:1]:
        raise InputError(f"{table.place(row, headers[place])}: is empty, but its row has a result")
    return numbers, has_failed, is_empty[:, -1] & ~is_empty[:, :-1].any(axis=1)


def table_of_runs(rows: Any) -> Table:
    if isinstance(rows, Table):
        return rows
    return Table({}, "rows") if rows == [] else Table.of_rows(rows, "rows")


def runs_of(keys: ExternalModelKeys) -> Runs:
    numbers, has_failed, is_waiting = rows_by_state(table_of_runs(keys.runs.rows), keys.headers)
    arguments, results = numbers[:, :-1], numbers[:, -1]
    has_result = ~np.isnan(results)
    if (count := int((has_result | has_failed).sum())) > MOST_RUNS:
        raise InputError(
            f"has {count:,} runs, and a surrogate takes at most {MOST_RUNS:,}. "
            "Make a table of those that lie nearest to the design points"
        )
    finished = set(map(tuple, arguments[has_result | has_failed].tolist()))
    waiting = [row for row in dict.fromkeys(map(tuple, arguments[is_waiting].tolist())) if row not in finished]
    waiting_arguments = np.array(waiting, float).reshape(-1, arguments.shape[1])
    return Runs(arguments[has_result], results[has_result], arguments[has_failed], waiting_arguments)
