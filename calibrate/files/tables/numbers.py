"""Numbers written as text, with either decimal mark and perhaps with grouped digits."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array
from calibrate.problem.table import number_in

_TAIL = r"(?:[eE][+-]?[0-9]+)?%?"
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}%?")
_PLAIN = re.compile(rf"[+-]?(?=.?[0-9])[0-9]*([.,])[0-9]*{_TAIL}")
_GROUPED = re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([.,' ’])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:(?!\1)([.,])[0-9]+)?{_TAIL}")
_PLAIN_DECIMAL = re.compile(r"-?[0-9]{1,15}\.(?:[0-9]{1,2}|[0-9]{4,}|[0-9]+[eE][+-]?[0-9]{1,2})")
_HUNDREDS = re.compile(r"[+-]?[1-9][0-9]{2}")
#: The decimal mark that goes with a delimiter. None goes with a tab, or with a sheet.
_DECIMAL_MARKS = {",": ".", ";": ","}


class AmbiguousNumberError(ValueError):
    pass


def _tidy(text: str) -> str:
    if not text.isascii():
        # Wide digits and hard spaces become plain ones, but 10² must not become 102.
        text = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    return text.strip().removeprefix("'").replace("−", "-").replace(" %", "%")


@dataclass(frozen=True)
class Marks:
    """What some cells show beyond doubt: their decimal marks, and those that group digits."""

    decimal: frozenset[str] = frozenset()
    grouping: frozenset[str] = frozenset()
    #: Whether there is a whole number of three digits.
    has_hundreds: bool = False

    @classmethod
    def of(cls, cells: Iterable[object]) -> "Marks":
        decimal, grouping, has_hundreds = set[str](), set[str](), False
        for cell in cells:
            if not isinstance(cell, str):
                has_hundreds |= isinstance(cell, int) and 100 <= abs(cell) < 1000
            elif _EITHER.fullmatch(text := _tidy(cell)):
                continue
            elif plain := _PLAIN.fullmatch(text):
                decimal.add(plain[1])
            elif grouped := _GROUPED.fullmatch(text):
                grouping.add(grouped[1])
                decimal.update(grouped[2] or "")
            else:
                has_hundreds |= bool(_HUNDREDS.fullmatch(text))
        return cls(frozenset(decimal), frozenset(grouping), has_hundreds)

    def __or__(self, other: "Marks") -> "Marks":
        return Marks(self.decimal | other.decimal, self.grouping | other.grouping)


class NumberStyle:
    """Reads the cells of one column. It decides cells such as 1,234, or refuses them."""

    def __init__(self, column: Marks | None = None, in_use: Marks | None = None, separator: str = "") -> None:
        """`in_use` is what the table's other numbers show. Notes, and columns that nothing uses, have no say."""
        self._column = column or Marks()
        self._table = self._column | (in_use or Marks())
        only_mark = next(iter(self._table.decimal)) if len(self._table.decimal) == 1 else None
        self._usual = _DECIMAL_MARKS.get(separator, only_mark)
        #: The cells of that kind which were read as thousands.
        self.thousands: list[str] = []

    def _groups_thousands(self, mark: str) -> bool | None:
        """Of a mark before exactly three digits. None if nothing tells."""
        decimal, grouping = self._table.decimal, self._table.grouping
        if mark in grouping:
            return None if mark in decimal else True
        if mark in self._column.decimal:
            return False
        if mark == self._usual:
            return None if decimal and mark not in decimal else False
        if self._column.has_hundreds or (decimal and mark not in decimal):
            return True
        return False if mark in decimal or (mark == "." and self._usual is None) else None

    def read(self, typed: str) -> float | None:
        text = _tidy(typed)
        if either := _EITHER.fullmatch(text):
            if (is_grouped := self._groups_thousands(either[1])) is None:
                raise AmbiguousNumberError(text)
            if is_grouped:
                self.thousands.append(typed)
                return number_in(text.replace(either[1], ""))
        if _PLAIN.fullmatch(text):
            return number_in(text.replace(",", "."))
        if grouped := _GROUPED.fullmatch(text):
            return number_in(text.replace(grouped[1], "").replace(",", "."))
        return number_in(text)


def plain_decimals(cells: Sequence[object]) -> Array | None:
    """A whole column at once, if each cell is a text with a decimal point that can mean nothing else."""
    if not all(isinstance(cell, str) and _PLAIN_DECIMAL.fullmatch(cell) for cell in cells):
        return None
    return np.array(cells, float)


def is_number(cell: object) -> bool:
    """With whichever marks."""
    try:
        return NumberStyle().read(cell) is not None if isinstance(cell, str) else isinstance(cell, int | float)
    except AmbiguousNumberError:
        return True


def both_readings(text: str) -> str:
    """What to say of a cell such as 1,234."""
    digits = _tidy(text)
    decimals, thousands = re.sub("([.,][0-9]{3})", r"\g<1>0", digits), re.sub("[.,]", "", digits)
    return f'"{text}" may have decimals or thousands. Write {decimals} for the one, or {thousands} for the other'
