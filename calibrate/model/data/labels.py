"""The labels that put tests into groups, as people type and paste them."""

import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.errors import Caution
from calibrate.files.encodings import folded
from calibrate.files.tables.wanted import labels_in
from calibrate.problem.table import Column, Table

_DITTO_MARKS = ('"', "''", "〃", "”", "„", "同上", "ditto", "do.")
_YES_AND_NO = ({"yes", "no"}, {"y", "n"}, {"true", "false"}, {"1", "0"})
#: The hyphen and the non-breaking hyphen look like the keyboard's.
_HYPHENS = str.maketrans("\u2010\u2011", "--")


def _is_invisible(character: str) -> bool:
    """Whether it is a format or control character, such as a soft hyphen, or a variation selector."""
    if character.isspace():
        return False
    return unicodedata.category(character) in ("Cf", "Cc") or "\ufe00" <= character <= "\ufe0f"


def plain_label(label: str) -> str:
    """Return a label as it looks: without invisible characters, and with one plain space for each run of spaces."""
    visible = "".join(character for character in label if not _is_invisible(character))
    return " ".join(unicodedata.normalize("NFC", visible).translate(_HYPHENS).split())


def with_plain_labels(table: Table) -> Table:
    """Return the table with `plain_label` applied to every cell of text."""
    columns = dict(table.columns)
    for name, column in table.columns.items():
        if column.text is not None:
            positions, labels = pd.factorize(column.text)
            plain = np.array([plain_label(label) for label in labels], object)
            columns[name] = Column(column.numbers, plain[positions])
    return replace(table, columns=columns)


def condition_with_plain_labels(condition: str) -> str:
    """Return the condition with `plain_label` applied to its labels, which may have been pasted from the table."""
    for label in labels_in(condition):
        for quote in "\"'":
            condition = condition.replace(quote + label + quote, quote + plain_label(label) + quote)
    return condition


def carried_down(column: Column, is_data: Array) -> Column:
    """Fill in a column whose label stands only in the first row of each block, with blanks or ditto marks below.

    `is_data` is a mask of the rows that count. A column that does not look like that comes back unchanged.
    """
    is_ditto = pd.Series(column.labels()).isin(_DITTO_MARKS).to_numpy()
    labels = np.where(is_data & ~is_ditto, column.labels(), "")
    cells = labels[is_data]
    filled = cells[cells != ""]
    if len(filled) == len(cells) or not cells[0]:
        return column
    # Labels that come back, with only a few gaps, are written in every row, and the gaps are missing labels.
    all_differ = len(set(filled)) == len(filled)
    is_sparse_and_changing = len(filled) <= len(cells) / 2 and (filled[1:] != filled[:-1]).all()
    if not (all_differ or is_sparse_and_changing or is_ditto.any()):
        return column
    last_filled_row = np.maximum.accumulate(np.where(labels != "", np.arange(len(labels)), 0))
    return Column(column.numbers[last_filled_row], None if column.text is None else column.text[last_filled_row])


def lookalike_cautions(table: Table, by: str, groups: Array, rows: Array) -> list[Caution]:
    """Warn of labels in the column `by` that differ only in case or spaces.

    `groups` has the label of every row, and `rows` is a mask of the rows that count.
    """
    cautions = []
    first_spellings: dict[str, str] = {}
    for label in pd.unique(groups[rows]):
        first = first_spellings.setdefault(folded(label).replace(" ", ""), label)
        if first != label:
            place = table.place(int(np.argmax(groups == label)), by)
            fault = f'"{label}" and "{first}" differ only in case or spaces, and count as two groups'
            cautions.append(Caution("suspect_input", f"{place}: {fault}."))
    return cautions


def neither_yes_nor_no_cautions(table: Table, header: str, rows: Array, is_stopped: Array) -> list[Caution]:
    """Warn of the other cells in a column of yes and no that says which tests were stopped.

    `rows` is a mask of the rows that count, and `is_stopped` of those that are taken as stopped.
    """
    labels = pd.Series(table.columns[header].labels())
    answers = labels.map(folded)
    given = set(answers[rows])
    pair = next((pair for pair in _YES_AND_NO if pair <= given), None)
    if pair is None:
        return []
    others = np.flatnonzero(rows & ~answers.isin(pair).to_numpy())
    # In a column of measurements, a 0 and a 1 are no answers.
    if not 0 < len(others) < rows.sum() / 2:
        return []
    first = int(others[0])
    more = f" and {len(others) - 1} more" if len(others) > 1 else ""
    cell = f'"{labels[first]}"' if labels[first] else "an empty cell"
    outcome = "stopped" if is_stopped[first] else "a failure"
    fault = f"{cell} is neither {' nor '.join(sorted(pair, reverse=True))}, and its test counts as {outcome}"
    return [Caution("suspect_input", f"{table.place(first, header)}{more}: {fault}.")]
