"""The year of each dated reading, from dates as people and programs write them."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, timedelta

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.errors import InputError

#: How the names of each month begin, in English, German, French, Spanish, Italian and Dutch, without accents.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott",
    "nov",
    "dec|dez|dic",
)
_TIME = re.compile(r"(?:[t,]|\s)\s*[0-9]{1,2}:[0-9]{2}.*$")
#: YYYYMM, YYYYMMDD, and the latter with a time.
_COMPACT = re.compile(r"((?:1[6-9]|2[01])[0-9]{2})([0-9]{2})(?:([0-9]{2})(?:t?[0-9]{2,6}z?)?)?")
#: Excel's count of days, perhaps with a fraction for the time.
_SERIAL = re.compile(r"[1-7][0-9]{4}(?:[.,][0-9]+)?")
_EXCEL_DAY_0 = date(1899, 12, 30)
#: The orders of a date's parts, each with the places of its year, month and day.
_ORDERS = {"year, month, day": (0, 1, 2), "day, month, year": (2, 1, 0), "month, day, year": (2, 0, 1)}
#: The year and the month of a date, by each order in which it can be read. A bare year has the month 0.
_MonthsByOrder = dict[str, tuple[int, int]]


def _in_any_order(year: int, month: int) -> _MonthsByOrder:
    return dict.fromkeys(_ORDERS, (year, month))


def _with_named_month(month: int, numbers: list[str]) -> _MonthsByOrder:
    """Read a date such as "15 Nov 2000", "Nov 15, 2000", "2000-Nov-15", "15-Nov-00" or "Nov 2000"."""
    years = [int(text) for text in numbers if len(text) == 4]
    if years or len(numbers) != 2:
        return _in_any_order(years[0], month) if len(years) == 1 and len(numbers) <= 2 else {}
    first, last = numbers
    readings = {}
    for order in _ORDERS:
        year, day = (first, last) if order.startswith("year") else (last, first)
        if len(year) == 2 and 1 <= int(day) <= 31:
            readings[order] = int(year), month
    return readings


def _readings_of(typed: str) -> _MonthsByOrder:
    """Return the year and the month of a date in each order in which it can be read. It is empty for no date."""
    without_accents = "".join(
        letter for letter in unicodedata.normalize("NFKD", typed) if not unicodedata.combining(letter)
    )
    text = _TIME.sub("", without_accents.casefold().strip())
    if compact := _COMPACT.fullmatch(text):
        is_valid = 1 <= int(compact[2]) <= 12 and 1 <= int(compact[3] or 1) <= 31
        return _in_any_order(int(compact[1]), int(compact[2])) if is_valid else {}
    if _SERIAL.fullmatch(text):
        day = _EXCEL_DAY_0 + timedelta(int(text[:5]))
        return _in_any_order(day.year, day.month)
    numbers = re.findall("[0-9]+", text)
    months = [month for month, start in enumerate(_MONTHS, 1) if re.search(rf"(?<![a-z])(?:{start})", text)]
    if months:
        return _with_named_month(months[0], numbers) if len(months) == 1 else {}
    if re.fullmatch("[12][0-9]{3}", text):
        return _in_any_order(int(text), 0)
    # A month and a year, such as 11/2000. But 2000.5 is a decimal year.
    if len(numbers) == 2 and max(map(len, numbers)) == 4 and not re.fullmatch(r"[0-9]{4}\.[0-9]+", text):
        month, year = sorted(map(int, numbers))
        return _in_any_order(year, month) if 1 <= month <= 12 else {}
    if len(numbers) != 3:
        return {}
    readings = {}
    for order, places in _ORDERS.items():
        year, month, day_of_month = (int(numbers[place]) for place in places)
        if len(numbers[places[0]]) in (2, 4) and 1 <= month <= 12 and 1 <= day_of_month <= 31:
            readings[order] = year, month
    if "." in text and len(numbers[0]) < 4:
        # Nobody writes the month first with dots.
        readings.pop("month, day, year", None)
    return _in_any_order(*readings["year, month, day"]) if len(numbers[0]) == 4 and readings else readings


def years_of(dates: Array, first_month: int, place: Callable[[int], str]) -> Array:
    """Return for each of the texts `dates` the calendar year in which its year of record began.

    A year of record begins with `first_month`. All the dates must have their parts in one order, and the orders that
    fit them all must agree on the years. `place` names the cell at a position of `dates`, for a message.
    """
    index, texts = pd.factorize(dates)
    readings = [_readings_of(text) for text in texts]

    def fault(number: int, message: str) -> InputError:
        return InputError(f'{place(int(np.argmax(index == number)))}: "{texts[number]}" {message}')

    orders = list(_ORDERS)
    for number, reading in enumerate(readings):
        if not reading:
            raise fault(number, "is no date. Write it as 2000-11-15 or 20001115")
        orders = [order for order in orders if order in reading]
        if not orders:
            raise fault(number, "has its day and month in another order than the dates above. Write all as 2000-11-15")
        if first_month > 1 and not reading[orders[0]][1]:
            raise fault(number, "has no month, which year_starts needs")
    # These arrays have the shape (orders, distinct dates).
    year, month = np.array([[reading[order] for reading in readings] for order in orders]).transpose(2, 0, 1)
    began = year - ((month > 0) & (month < first_month))
    began = np.where(year < 100, began % 100, began)
    differs = began != began[0]
    if differs.any():
        other_order = orders[int(differs.any(axis=1).argmax())]
        first_unclear = int(differs.any(axis=0).argmax())
        either = f'"{orders[0]}" or as "{other_order}"'
        raise fault(first_unclear, f"can be read as {either}, like all the dates. Write them as 2000-11-15")
    return began[0][index]
