"""Numbers written as text, with either decimal mark and perhaps with grouped digits."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array
from calibrate.problem.table import number_in

_TAIL = r"(?:[eE][+-]?[0-9]+)?%?"
#: 1,234 or 1.234, whose mark may be a decimal mark or may group thousands.
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}%?")
#: Digits with one mark, which is a decimal mark unless the text is also `_AMBIGUOUS`.
_PLAIN = re.compile(rf"[+-]?(?=.?[0-9])[0-9]*([.,])[0-9]*{_TAIL}")
#: Such as 1,234,567 or 1.234,5. The first group of the match is the grouping mark, and the second the decimal mark.
_GROUPED = re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([.,' ’])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:(?!\1)([.,])[0-9]+)?{_TAIL}")
#: A number with a decimal point that can mean nothing else.
_PLAIN_DECIMAL = re.compile(r"-?[0-9]{1,15}\.(?:[0-9]{1,2}|[0-9]{4,}|[0-9]+[eE][+-]?[0-9]{1,2})")
_HUNDREDS = re.compile(r"[+-]?[1-9][0-9]{2}")
#: The decimal mark that goes with a delimiter. None goes with a tab, or with a sheet.
_DECIMAL_MARKS = {",": ".", ";": ","}


class AmbiguousNumberError(ValueError):
    """Nothing tells whether a cell such as 1,234 has decimals or thousands."""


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
    #: Whether there is a whole number of three digits. Beside 950, the cell 1,050 is likely to be 1050.
    has_hundreds: bool = False

    @classmethod
    def of(cls, cells: Iterable[object]) -> "Marks":
        decimal: set[str] = set()
        grouping: set[str] = set()
        has_hundreds = False
        for cell in cells:
            if not isinstance(cell, str):
                has_hundreds |= isinstance(cell, int) and 100 <= abs(cell) < 1000
                continue
            text = _tidy(cell)
            if _AMBIGUOUS.fullmatch(text):
                continue
            if plain := _PLAIN.fullmatch(text):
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
        """`column` has the marks of this column, and `in_use` those of all the columns that are used as numbers.

        Notes, and columns that nothing uses, have no say. `separator` is that of a CSV file.
        """
        self._column = column or Marks()
        self._table = self._column | (in_use or Marks())
        only_mark = next(iter(self._table.decimal)) if len(self._table.decimal) == 1 else None
        self._usual_decimal_mark = _DECIMAL_MARKS.get(separator, only_mark)
        #: The ambiguous cells that were read as thousands.
        self.thousands: list[str] = []
        #: Those that were read as decimals, though only other columns speak for that, and some speak against it.
        self.doubtful_decimals: list[str] = []

    def _groups_thousands(self, mark: str) -> bool | None:
        """Whether this mark groups thousands where it stands before exactly three digits. None if nothing tells.

        The evidence is taken from the strongest down: grouped numbers in the table, decimals in this column, the
        file's separator, and then whole hundreds in this column or decimals elsewhere.
        """
        is_decimal_somewhere = mark in self._table.decimal
        only_other_is_decimal = bool(self._table.decimal) and not is_decimal_somewhere
        if mark in self._table.grouping:
            return None if is_decimal_somewhere else True
        if mark in self._column.decimal:
            return False
        if mark == self._usual_decimal_mark:
            return None if only_other_is_decimal else False
        if self._column.has_hundreds or only_other_is_decimal:
            return True
        if is_decimal_somewhere or (mark == "." and self._usual_decimal_mark is None):
            return False
        return None

    def read(self, typed: str) -> float | None:
        """Return the number that a cell spells, or None if it is no number. May raise `AmbiguousNumberError`."""
        text = _tidy(typed)
        if ambiguous := _AMBIGUOUS.fullmatch(text):
            is_grouped = self._groups_thousands(ambiguous[1])
            if is_grouped is None:
                raise AmbiguousNumberError(text)
            if is_grouped:
                self.thousands.append(typed)
                return number_in(text.replace(ambiguous[1], ""))
            if len(self._table.decimal) > 1 and ambiguous[1] not in {*self._column.decimal, self._usual_decimal_mark}:
                self.doubtful_decimals.append(typed)
        if _PLAIN.fullmatch(text):
            return number_in(text.replace(",", "."))
        if grouped := _GROUPED.fullmatch(text):
            return number_in(text.replace(grouped[1], "").replace(",", "."))
        return number_in(text)


def plain_decimals(cells: Sequence[object]) -> Array | None:
    """Read a whole column at once, if each cell has a decimal point that can mean nothing else; or return None."""
    if not all(isinstance(cell, str) and _PLAIN_DECIMAL.fullmatch(cell) for cell in cells):
        return None
    return np.array(cells, float)


def is_number(cell: object) -> bool:
    """Whether a cell is a number, or spells one with any decimal mark and any grouping."""
    try:
        return NumberStyle().read(cell) is not None if isinstance(cell, str) else isinstance(cell, int | float)
    except AmbiguousNumberError:
        return True


def both_readings(text: str) -> str:
    """What to say of a cell such as 1,234."""
    digits = _tidy(text)
    decimals = re.sub("([.,][0-9]{3})", r"\g<1>0", digits)
    thousands = re.sub("[.,]", "", digits)
    return f'"{text}" may have decimals or thousands. Write {decimals} for the one, or {thousands} for the other'
