"""Cells such as `>2400`, which hold a bound on a value that was not reached."""

import re

from calibrate.distributions.estimators.samples import LOWER_BOUND, UPPER_BOUND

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
    """In a form that reads the same in any table. So it never has three decimals, which could be thousands."""
    digits = re.sub(r"(\.[0-9]{3})$", r"\g<1>0", f"{value:.15g}")
    return (">" if censoring == LOWER_BOUND else "<") + digits
