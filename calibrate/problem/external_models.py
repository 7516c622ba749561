"""The `[models]` section: functions that another program computes, and the table of its runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from calibrate.arrays import Array
from calibrate.errors import InputError, unknown
from calibrate.problem.raw import RawValue
from calibrate.problem.table import Column, Table, header_in, is_blank
from calibrate.problem.values import Number, Section, Text
from calibrate.surrogates.fitting import MOST_ARGUMENTS, MOST_RUNS

#: In the place of a result, for a run that gave none.
FAILED = "failed"


def _two_ends(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"must be the range in which the program may be run, such as [10, 70], not {value!r:.60}")
    return value


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError(f"must have its lower end first, and another above it, not [{ends[0]:g}, {ends[1]:g}]")
    return ends


class RunsKeys(Section):
    """Where a model's runs are: in rows of the problem, or in a file."""

    #: A list of rows, or a `Table`. The reader puts the table of a `file` here.
    rows: RawValue = []
    file: Text | None = None
    sheet: Text | None = None
    encoding: Text | None = None


class ExternalModelKeys(Section):
    """One model: the range of each argument, the name of its result, and its runs."""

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
        """The headers of the arguments' columns, and then that of the result's."""
        return [header_in(text) for text in (*self.arguments, self.result)]

    @property
    def ranges(self) -> Array:
        """The low and the high end of each argument, of shape (arguments, 2)."""
        return np.array(list(self.arguments.values()), float)


@dataclass(frozen=True)
class Runs:
    """One model's rows of a table. Arguments have the shape (runs, arguments)."""

    #: The arguments of the runs that gave a number, and those numbers.
    arguments: Array
    results: Array
    #: The arguments of the runs that failed.
    failed: Array
    #: The arguments of the rows that are still to be run, and were not run in another row.
    waiting: Array

    @property
    def count(self) -> int:
        """The number of runs that were made, including those that failed."""
        return len(self.results) + len(self.failed)

    @property
    def distinct_count(self) -> int:
        """The number of different points that have a result."""
        return len(np.unique(self.arguments, axis=0))


def _is_empty(column: Column) -> Array:
    is_empty = np.isnan(column.numbers)
    return is_empty if column.text is None else is_empty & np.array([is_blank(text) for text in column.text], bool)


def _columns(table: Table, headers: Sequence[str]) -> list[Column]:
    """Return the columns with these headers. A file must have them all.

    Rows that are typed into a problem leave an empty cell out, and so may leave out a whole column, which is then
    empty.
    """
    for header in headers:
        if header not in table.columns and table.letters:
            raise InputError(f"{table.origin}: {unknown('column', header, table.columns)}")
    return [table.columns.get(header) or Column(np.full(len(table), np.nan)) for header in headers]


class RowStates(NamedTuple):
    """What each row of a table of runs holds."""

    #: The arguments and then the result, of shape (rows, headers). A cell without a number is NaN.
    numbers: Array
    #: Whether each row's run failed, and whether it is still to be made.
    has_failed: Array
    is_waiting: Array


def rows_by_state(table: Table, headers: Sequence[str]) -> RowStates:
    """Read the columns `headers`, of which the last is the result's, and refuse the first faulty cell.

    A row without a result that lacks an argument is another model's.
    """
    columns = _columns(table, headers)
    shape = len(headers), len(table)
    numbers = np.array([column.numbers for column in columns]).reshape(shape).T
    is_empty = np.array([_is_empty(column) for column in columns]).reshape(shape).T
    has_failed = np.array([label.strip().casefold() == FAILED for label in columns[-1].labels()], bool)
    is_text = np.isnan(numbers) & ~is_empty
    is_text[:, -1] &= ~has_failed
    if is_text.any():
        row, column = np.argwhere(is_text)[0]
        wanted = f'a number, "{FAILED}" or empty' if column == len(headers) - 1 else "a number"
        text = columns[column].labels()[row]
        raise InputError(f'{table.place(row, headers[column])}: must be {wanted}, not "{text:.40}"')
    lacks_argument = is_empty[:, :-1]
    lacks_result = is_empty[:, -1]
    is_gap = lacks_argument & ~lacks_result[:, None]
    if is_gap.any():
        row, column = np.argwhere(is_gap)[0]
        raise InputError(f"{table.place(row, headers[column])}: is empty, but its row has a result")
    return RowStates(numbers, has_failed, lacks_result & ~lacks_argument.any(axis=1))


def table_of_runs(rows: object) -> Table:
    """Return the `rows` of a model's runs as a table. Unlike other tables, it may have no rows."""
    if isinstance(rows, Table):
        return rows
    return Table({}, "rows") if rows == [] else Table.of_rows(rows, "rows")


def runs_of(keys: ExternalModelKeys) -> Runs:
    """Sort a model's rows into the runs with a result, those that failed, and those that are still to be made."""
    numbers, has_failed, is_waiting = rows_by_state(table_of_runs(keys.runs.rows), keys.headers)
    arguments = numbers[:, :-1]
    results = numbers[:, -1]
    has_result = ~np.isnan(results)
    was_run = has_result | has_failed
    count = int(was_run.sum())
    if count > MOST_RUNS:
        raise InputError(
            f"has {count:,} runs, and a surrogate takes at most {MOST_RUNS:,}. "
            "Make a table of those that lie nearest to the design points"
        )
    finished = set(map(tuple, arguments[was_run].tolist()))
    waiting = [row for row in dict.fromkeys(map(tuple, arguments[is_waiting].tolist())) if row not in finished]
    waiting_arguments = np.array(waiting, float).reshape(-1, arguments.shape[1])
    return Runs(arguments[has_result], results[has_result], arguments[has_failed], waiting_arguments)
