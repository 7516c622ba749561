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
#: The hyphen and the non-breaking hyphen look like the keyboard's.
_HYPHENS = str.maketrans("\u2010\u2011", "--")


def _is_invisible(character: str) -> bool:
    """Unicode's format and control characters, such as a soft hyphen or a zero-width space, and variation selectors."""
    if character.isspace():
        return False
    return unicodedata.category(character) in ("Cf", "Cc") or "\ufe00" <= character <= "\ufe0f"


def plain_label(label: str) -> str:
    """A label as it looks: without invisible characters, and with one plain space for each run of spaces."""
    visible = "".join(character for character in label if not _is_invisible(character))
    return " ".join(unicodedata.normalize("NFC", visible).translate(_HYPHENS).split())


def with_plain_labels(table: Table) -> Table:
    """The table with `plain_label` applied to every cell of text."""
    columns = dict(table.columns)
    for name, column in table.columns.items():
        if column.text is not None:
            positions, labels = pd.factorize(column.text)
            plain = np.array([plain_label(label) for label in labels], object)
            columns[name] = Column(column.numbers, plain[positions])
    return replace(table, columns=columns)


def condition_with_plain_labels(condition: str) -> str:
    """A label in a condition may have been pasted from the table."""
    for label in labels_in(condition):
        for quote in "\"'":
            condition = condition.replace(quote + label + quote, quote + plain_label(label) + quote)
    return condition


def carried_down(column: Column, is_data: Array) -> Column:
    """A label that stands only in the first row of each block holds for the whole block."""
    is_ditto = pd.Series(column.labels()).isin(_DITTO_MARKS).to_numpy()
    labels = np.where(is_data & ~is_ditto, column.labels(), "")
    written = labels[is_data]
    heads = written[written != ""]
    # Labels that come back, with only a few gaps, are written in every row, and the gaps are missing labels.
    are_heads = len(set(heads)) == len(heads) or (len(heads) <= len(written) / 2 and (heads[1:] != heads[:-1]).all())
    if len(heads) == len(written) or not written[0] or not (are_heads or is_ditto.any()):
        return column
    latest = np.maximum.accumulate(np.where(labels != "", np.arange(len(labels)), 0))
    return Column(column.numbers[latest], None if column.text is None else column.text[latest])


def lookalike_cautions(table: Table, by: str, groups: Array, rows: Array) -> list[Caution]:
    """Labels of the column `by` that are probably meant to be one. `groups` has every row's, and `rows` count."""
    cautions = []
    first_spellings: dict[str, str] = {}
    for label in pd.unique(groups[rows]):
        first = first_spellings.setdefault(folded(label).replace(" ", ""), label)
        if first != label:
            place = table.place(int(np.argmax(groups == label)), by)
            fault = f'"{label}" and "{first}" differ only in case or spaces, and count as two groups'
            cautions.append(Caution("suspect_input", f"{place}: {fault}."))
    return cautions
