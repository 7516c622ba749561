"""Cells such as `>2400`, which hold a bound on a value that was not reached."""

import math
import re

import numpy as np

from calibrate.distributions.estimators.samples import LOWER_BOUND, UPPER_BOUND
from calibrate.problem.table import Column, label_of, number_in

_BOUND = re.compile(r"\s*([>≥≧⩾＞<≤≦⩽＜])=?\s*(.+)", re.DOTALL)


def split_bound(cell: object) -> tuple[int, str] | None:
    """The censoring that a cell's sign stands for, and the text after the sign. None without such a sign."""
    match = _BOUND.fullmatch(cell) if isinstance(cell, str) else None
    if match is None:
        return None
    return LOWER_BOUND if match[1] in ">≥≧⩾＞" else UPPER_BOUND, match[2]


def without_sign(cell: object) -> object:
    bound = split_bound(cell)
    return bound[1] if bound else cell


def spelt_bound(censoring: int, value: float) -> str:
    """Spell a bound so that it reads the same in any table: never with three decimals, which could be thousands."""
    digits = re.sub(r"(\.[0-9]{3})$", r"\g<1>0", f"{value:.15g}")
    return (">" if censoring == LOWER_BOUND else "<") + digits


def with_typed_cells(column: Column) -> Column:
    """A column of data from inline rows, as a sheet should hold it: its numbers as numbers, and its bounds spelt."""
    if column.text is None or column.is_numeric:
        return column
    pairs = list(zip(column.numbers.tolist(), column.text, strict=True))
    # A number with a spelling of its own, such as 007, shows that this is a column of labels.
    if any(text != label_of(value) for value, text in pairs if not math.isnan(value)):
        return column
    texts = []
    for text in column.text:
        bound = bound_in(text)
        texts.append(spelt_bound(*bound) if bound else text)
    return Column(column.numbers, np.array(texts, object), is_numeric=True)


def bound_in(text: str) -> tuple[int, float] | None:
    """Return the censoring and the number of a cell such as `>2400` or `<0.5`. Any other text gives None."""
    bound = split_bound(text)
    if bound is None:
        return None
    censoring, digits = bound
    value = number_in(digits)
    return None if value is None else (censoring, value)
