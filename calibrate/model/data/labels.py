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
#: A column gives one of two answers if its two commonest labels fill this share of the rows.
_ANSWERED_SHARE = 0.75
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


def _odd_answers(column: Column, rows: Array, condition: str) -> Array:
    """Return a mask of the `rows` whose cell is empty or a stray, in a column that gives each row one of two answers.

    A label that the `condition` names is no stray. Among numbers, only an empty cell is odd.
    """
    labels = pd.Series(column.labels()).map(folded)
    is_empty = (labels == "").to_numpy()
    counts = labels[rows & ~is_empty].value_counts()
    if len(counts) < 2:
        return np.zeros(len(labels), bool)
    if column.text is None:
        return rows & is_empty
    answers = set(counts.index[:2])
    is_yes_and_no = answers in _YES_AND_NO
    if not is_yes_and_no and counts.iloc[:2].sum() < _ANSWERED_SHARE * rows.sum():
        return np.zeros(len(labels), bool)
    # Beside other words than yes and no, a third that comes back is a kind of its own.
    known = answers if is_yes_and_no else answers | set(counts.index[counts > 1])
    return rows & ~labels.isin(known | set(map(folded, labels_in(condition)))).to_numpy()


def odd_answer_cautions(table: Table, header: str, rows: Array, condition: str, holds: Array) -> list[Caution]:
    """Warn of the cells under `header` that leave it unclear whether a test was stopped.

    `rows` is a mask of the rows that count, and `holds` of those in which the `condition` for a stopped test holds.
    """
    column = table.columns[header]
    odd = np.flatnonzero(_odd_answers(column, rows, condition))
    if not len(odd):
        return []
    first = int(odd[0])
    more = f" and {len(odd) - 1} more" if len(odd) > 1 else ""
    label = column.labels()[first]
    fault = f'"{label}" is unlike the rest of its column' if label else "is empty"
    outcome = "holds" if holds[first] else "does not hold"
    message = f"{table.place(first, header)}{more}: {fault}. The condition for a stopped test {outcome} there."
    return [Caution("suspect_input", message)]
