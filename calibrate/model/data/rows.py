"""The rows of a table of tests or records: their values, and why some do not count."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.distributions.estimators.samples import LOWER_BOUND, OBSERVED
from calibrate.errors import Caution, InputError, located, unknown
from calibrate.files.tables.bounds import bound_in
from calibrate.files.tables.columns import stale_summary_cautions
from calibrate.files.tables.margins import rows_in_words
from calibrate.files.tables.summaries import summary_rows
from calibrate.files.tables.suspect_values import is_missing_code, is_possible_code, numeric_headers
from calibrate.files.tables.wanted_of_data import as_header, wanted_of_data
from calibrate.formulas.parser import is_name, names_in
from calibrate.formulas.program import evaluate
from calibrate.formulas.tree import Node, name
from calibrate.model.data.labels import (
    carried_down,
    condition_with_plain_labels,
    lookalike_cautions,
    odd_answer_cautions,
    with_plain_labels,
)
from calibrate.model.names.resolver import Resolver
from calibrate.model.names.scope import Scope
from calibrate.model.population import TableRows
from calibrate.problem.data import DataKeys, flag_in
from calibrate.problem.table import Column, Table, number_in

#: The label of all the rows, where there is no `by`.
ALL = "all"
#: How two of the reasons for leaving out a row begin.
_NOT_CHOSEN = "does not meet"
_SUMMARY = "summarises the rows above"
#: Summary rows are told from this many columns of a wide table.
_TELLING_COLUMNS = 20
#: From a key of `data` to its spelling in a message.
Spelling = Callable[[str], str]


def as_option(key: str) -> str:
    return "--" + key.replace("_", "-")


def as_key(key: str) -> str:
    return f"data.{key}"


@dataclass(frozen=True)
class RowValues:
    """The values of a column or of a formula. The arrays have an entry for each row."""

    numbers: Array
    censoring: Array
    #: The column, if it is one.
    column: str | None


def _summaries(table: Table, keys: DataKeys) -> tuple[dict[int, str], list[int]]:
    """Return the kind of each row that summarises others, and the rows that look like summaries that are out of date.

    A row of means may have been computed with the codes for missing values or without, so both are tried.
    """
    if keys.wide:
        table = replace(table, columns=dict(list(table.columns.items())[:_TELLING_COLUMNS]))
    summaries, stale = summary_rows(table, of_tests=True)
    if any(is_missing_code(column.numbers).any() for column in table.columns.values()):
        without_codes = {
            header: Column(np.where(is_missing_code(column.numbers), np.nan, column.numbers), column.text)
            for header, column in table.columns.items()
        }
        summaries |= summary_rows(replace(table, columns=without_codes), of_tests=True)[0]
    if not keys.is_ratio and sum(np.isfinite(column.numbers).any() for column in table.columns.values()) == 1:
        summaries = _set_apart_by_label(table, summaries)
    return summaries, [row for row in stale if row not in summaries]


def _set_apart_by_label(table: Table, summaries: dict[int, str]) -> dict[int, str]:
    """Keep the summaries whose label is new. In a single column, a rounded reading often equals a mean by chance."""
    labels = next(iter(table.columns.values())).text
    if labels is None or not summaries:
        return {}
    earlier = set(labels[: min(summaries)])
    return {row: kind for row, kind in summaries.items() if labels[row] not in earlier}


def _with_logical_values(table: Table) -> Table:
    """Return the table with the numbers 1 and 0 in each column of TRUE and FALSE."""
    columns = dict(table.columns)
    for header, column in table.columns.items():
        if column.text is not None and all(not text or flag_in(text) is not None for text in pd.unique(column.text)):
            columns[header] = replace(column, numbers=np.array([flag_in(text) for text in column.text], float))
    return replace(table, columns=columns)


def _codes_in(texts: list[str]) -> list[float]:
    """Return the numbers among the codes for a missing value, with either decimal mark."""
    numbers = [number_in(text.replace(",", ".")) for text in texts]
    return [number for number in numbers if number is not None]


class RowReader:
    """Reads the columns and formulas that the keys of `data` name, and keeps track of the rows that count.

    `left_out` has for each row the reason why it does not count, or "". Reading a key may leave out more rows and add
    to `cautions`. `spelt` spells a key in a message, as an option of the command or as a key of the file.
    """

    def __init__(self, table: Table, keys: DataKeys, spelt: Spelling) -> None:
        table = _with_logical_values(with_plain_labels(table))
        self.keys = keys
        self.spelt = spelt
        self.names = wanted_of_data(dict(keys))
        self.left_out = np.full(len(table), "", object)
        #: The columns that a key has named so far.
        self.used: set[str] = set()
        summaries, stale = _summaries(table, keys)
        for row, kind in summaries.items():
            self.left_out[row] = f"{_SUMMARY} ({kind})"
        self.cautions = [*table.cautions, *stale_summary_cautions(table, stale)]
        self.table = table if keys.wide else self._with_labels_carried_down(table)
        self._rows = TableRows.of("tests", self.table)
        self._resolver = Resolver(Scope(self._rows), {})
        self._codes = _codes_in(keys.missing)
        #: Whether a cell such as ">2400" has been read so far.
        self._has_bound = False
        if keys.where:
            self._keep_where(keys.where)
        self._is_stopped = self._stopped_rows()

    @property
    def is_counted(self) -> Array:
        """A mask of the rows that have not been left out so far."""
        return self.left_out == ""

    def _with_labels_carried_down(self, table: Table) -> Table:
        """Fill in the blocks of the column `by`, and of the first column of text if a key compares its labels."""
        in_blocks = {as_header(self.keys.by or "")}
        # Gaps in a later column of labels, such as one of remarks, are no blocks.
        first_of_text = next((header for header, column in table.columns.items() if column.text is not None), "")
        if as_header(first_of_text) in self.names.labels:
            in_blocks.add(as_header(first_of_text))
        in_blocks.discard(as_header(self.keys.date or ""))
        columns = {
            header: carried_down(column, self.is_counted) if as_header(header) in in_blocks else column
            for header, column in table.columns.items()
        }
        return replace(table, columns=columns)

    @property
    def lines(self) -> Array:
        return self.table.line_numbers

    def place(self, row: int, column: str | None) -> str:
        return self.table.place(row, column) if column else f"{self.table.origin}, row {self.lines[row]}"

    def leave_out(self, rows: Array, reason: str) -> None:
        """Leave out the rows of a mask. One that is left out already keeps its first reason."""
        if rows.any():
            self.left_out[rows & self.is_counted] = reason

    def column(self, text: str, key: str) -> str:
        """Return the header that the `text` of a key names, and note it as used."""
        header = self._rows.column_named(as_header(text))
        if header is None:
            fault = unknown("column", text, self.table.columns)
            raise InputError(f"{self.table.origin}: {fault} ({self.spelt(key)} names it)")
        self.used.add(header)
        return header

    def labels(self) -> tuple[Array, str | None]:
        """Return each row's label, and the header of the column `by`. Rows without a label are left out."""
        if not self.keys.by:
            return np.full(len(self.table), ALL, object), None
        by = self.column(self.keys.by, "by")
        labels = self.table.columns[by].labels()
        self.leave_out(labels == "", f'has no label under "{by}"')
        self.cautions += lookalike_cautions(self.table, by, labels, self.is_counted)
        return labels, by

    def values(self, key: str) -> RowValues:
        """Read the key `measured`, `predicted` or `values`, which is a header or a formula.

        Rows without a value are left out.
        """
        text = getattr(self.keys, key)
        is_numeric_header = text in self.table.columns and number_in(text) is not None
        column = text if is_numeric_header else self._resolver.column_named(text)
        if column or is_name(text):
            return self.values_under(column or self.column(text, key))
        try:
            formula = self._resolver.number(text)
            self._evaluated(formula)
        except InputError as error:
            not_a_header = unknown("column", text, self.table.columns)
            raise InputError(
                f"{self.table.origin}: {self.spelt(key)}: as a formula, {error}", f"as a header, {not_a_header}"
            ) from None
        values = self._values_of(formula, None)
        self.leave_out(~np.isfinite(values.numbers), f"has no finite value of {text}")
        return values

    def values_under(self, header: str) -> RowValues:
        return self._values_of(name(header), header)

    def ratios(self) -> tuple[RowValues, RowValues, RowValues]:
        """Return the measured strengths, the predicted ones, and their ratios."""
        measured = self.values("measured")
        predicted = self.values("predicted")
        has_bound = (predicted.censoring != OBSERVED) & ~self._is_stopped
        self.leave_out(has_bound, "has a bound for its predicted strength")
        with np.errstate(all="ignore"):
            return measured, predicted, replace(measured, numbers=measured.numbers / predicted.numbers)

    def require_positive(self, predicted: RowValues) -> None:
        impossible = (predicted.numbers <= 0) & self.is_counted
        if impossible.any():
            raise InputError(
                f"{self.place(int(impossible.argmax()), predicted.column)}: a predicted strength must be above 0. "
                f"Correct it, or leave the row out with {self.spelt('where')}"
            )

    def _values_of(self, formula: Node, column: str | None) -> RowValues:
        """Evaluate a formula in each row, with its censoring. Rows with a gap or a code in its columns are left out."""
        headers = sorted(formula.names & self.table.columns.keys())
        self.used.update(headers)
        cells = {header: self._cells(header) for header in headers}
        numbers = {header: of_column.numbers for header, of_column in cells.items()}
        for header in headers:
            self._leave_out_gaps(header, numbers[header])
        self._leave_out_codes(headers)
        values = self._evaluated(formula, numbers).astype(float)
        # A formula may turn a bound round, as 1/x does. So each bound is moved a little towards its true value, and the
        # way in which the result moves is the result's censoring.
        further = {
            header: of_column.numbers + 1e-6 * of_column.censoring * (np.abs(of_column.numbers) + 1e-9)
            for header, of_column in cells.items()
        }
        with np.errstate(invalid="ignore"):
            censoring = np.nan_to_num(np.sign(self._evaluated(formula, further) - values)).astype(np.int8)
        return RowValues(values, np.where(self._is_stopped, LOWER_BOUND, censoring), column)

    def _cells(self, header: str) -> RowValues:
        """Return the numbers of a column, in which a cell such as ">2400" is a bound.

        Rows with a bound are left out unless `censored` is set.
        """
        column = self.table.columns[header]
        numbers = column.numbers.copy()
        censoring = np.zeros(len(column.numbers), np.int8)
        if column.text is None:
            return RowValues(numbers, censoring, header)
        for row in np.flatnonzero(np.isnan(numbers)):
            if bound := bound_in(column.text[row]):
                censoring[row], numbers[row] = bound
                self._has_bound = True
        if not self.keys.censored:
            advice = f"Without those the fit is biased: {self.spelt('censored')} counts them"
            self.leave_out(censoring != OBSERVED, f'has only a bound under "{header}". {advice}')
        return RowValues(numbers, censoring, header)

    def _evaluated(self, formula: Node, numbers: Mapping[str, Array] | None = None) -> Array:
        return np.broadcast_to(evaluate(formula, self._resolver.scope.reader(numbers or {})), len(self.table))

    def _leave_out_gaps(self, header: str, numbers: Array, rows: Array | bool = True) -> None:
        self.leave_out(np.isnan(numbers) & rows, f'has no number under "{header}"')

    def _warn_of_cells(self, header: str, rows: Array, fault: str) -> None:
        """Warn of the cells under `header` in the mask `rows`, which have this `fault`."""
        if rows.any():
            first = int(rows.argmax())
            others = f" and {rows.sum() - 1} more" if rows.sum() > 1 else ""
            value = self.table.columns[header].numbers[first]
            self.cautions.append(
                Caution("suspect_input", f"{self.table.place(first, header)}{others}: {value:g} {fault}.")
            )

    def _leave_out_codes(self, headers: list[str]) -> None:
        """Leave out the rows with a code for a missing value in one of these columns, and warn of rarer codes."""
        for header in headers:
            numbers = self.table.columns[header].numbers
            reason = f'has a code for a missing value under "{header}"'
            # A code may have passed through a float of single precision.
            self.leave_out(np.isclose(numbers[:, None], self._codes, rtol=1e-7, atol=0).any(axis=1), reason)
            is_code = is_missing_code(numbers) & self.is_counted
            self._warn_of_cells(header, is_code, "is taken as a code for a missing value, and is left out")
            self.leave_out(is_code, reason)
            may_be_code = is_possible_code(np.where(self.is_counted, numbers, np.nan))
            advice = f"It is counted as it stands. If it is one, empty the cell, or name it in {self.spelt('missing')}"
            self._warn_of_cells(header, may_be_code, f"may be a code for a missing value. {advice}")

    def _parsed(self, condition: str) -> Node:
        """Parse a condition. If it is refused and has a header that is no name, the message says how to write that."""
        try:
            return self._resolver.condition(condition_with_plain_labels(condition))
        except InputError as error:
            for header in self.table.columns:
                is_word = not is_name(header) and number_in(header) is None
                if is_word and header in condition and f"`{header}`" not in condition:
                    raise InputError(f"{error}. Write this header in backticks: `{header}`") from None
            raise

    def _holds(self, key: str, condition: str) -> tuple[Array, list[str]]:
        """Return a mask of the rows in which the condition of a key holds, and the headers that it reads."""
        with located(f"{self.table.origin}: {self.spelt(key)}"):
            if date := re.search(r"(?<![\w'\"])([0-9]{4})-([0-9]{2})-([0-9]{2})\b", condition):
                raise InputError(
                    f"{date[0]} would be a subtraction. Compare dates as numbers, such as {''.join(date.groups())}"
                )
            formula = self._parsed(condition)
            headers = sorted(formula.names & self.table.columns.keys())
            # A test that was stopped at ">2400" meets "Q > 0" as one that failed at 2400 does.
            numbers = {header: self._cells(header).numbers for header in headers if self.keys.censored}
            holds = self._evaluated(formula, numbers) != 0
        self.used.update(headers)
        for header in self._label_headers(condition):
            labels = self.table.columns[header].labels()
            self.cautions += lookalike_cautions(self.table, header, labels, self.is_counted)
        return holds, headers

    def _label_headers(self, condition: str) -> list[str]:
        """Return the headers that a condition compares with a label, other than that of `by`."""
        headers = names_in(condition, compared_with_text=True) & self.table.columns.keys()
        return sorted(headers - {self.keys.by})

    def _keep_where(self, condition: str) -> None:
        holds, headers = self._holds("where", condition)
        if not holds[self.is_counted].any():
            raise InputError(f"{self.table.origin}: {self.spelt('where')}: keeps no row")
        for header in headers:
            self._leave_out_gaps(header, self.table.columns[header].numbers, ~holds)
        self.leave_out(~holds, f"{_NOT_CHOSEN} {self.spelt('where')}")
        # A code meets "age < 28" by accident. A condition that spells the code out means it.
        if "999" not in condition:
            self._leave_out_codes(headers)

    def _stopped_rows(self) -> Array:
        """Return a mask of the tests that were stopped before they failed, by the condition `censored`."""
        if not isinstance(self.keys.censored, str):
            return np.zeros(len(self.table), bool)
        column = self._resolver.column_named(self.keys.censored)
        holds, headers = self._holds("censored", f"`{column}` == 1" if column else self.keys.censored)
        for header in [*headers, *self._label_headers(self.keys.censored)]:
            self.cautions += odd_answer_cautions(self.table, header, self.is_counted, self.keys.censored, holds)
        if not holds[self.is_counted].any():
            fault = f"{self.spelt('censored')} holds in no row, so every test counts as a failure"
            self.cautions.append(Caution("suspect_input", f"{self.table.origin}: {fault}."))
        return holds

    def no_bound_cautions(self) -> list[Caution]:
        """Warn if `censored` is true, though no cell that has been read is a bound."""
        if self.keys.censored is not True or self._has_bound:
            return []
        fault = f'{self.spelt("censored")} finds no cell such as ">2400", so every value counts as exact'
        advice = "If a column says which tests were stopped, give a condition, such as failed == 'no'"
        return [Caution("suspect_input", f"{self.table.origin}: {fault}. {advice}.")]

    def left_out_cautions(self) -> list[Caution]:
        """Return a warning for each reason for which rows were left out, other than `where`."""
        cautions = []
        rows = np.flatnonzero(~self.is_counted)
        reasons = [_SUMMARY if why.startswith(_SUMMARY) else why for why in self.left_out[rows]]
        for reason, lines in pd.Series(self.lines[rows]).groupby(np.array(reasons, object), sort=False):
            if not str(reason).startswith(_NOT_CHOSEN):
                count = "1 row is left out, as it" if len(lines) == 1 else f"{len(lines)} rows are left out, as each"
                place = f"{self.table.origin}, {rows_in_words(lines.tolist())}"
                cautions.append(Caution("rows_left_out", f"{place}: {count} {reason}."))
        return cautions


def numeric_header_fault(table: Table, headers: Collection[str]) -> str | None:
    """Return a message if one of these headers is a number, and so is probably a row of data."""
    is_numbered_frame = table.lines is None and list(table.columns) == [str(k) for k in range(len(table.columns))]
    numeric = numeric_headers(header for header in table.columns if header in headers)
    if is_numbered_frame or not numeric:
        return None
    return (
        f'{table.origin}: the header "{numeric[0]}" is a number. If the table has no header, a row of data was taken '
        "for one and does not count: put a row of names above the data."
    )
