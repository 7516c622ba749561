"""The analyses that each design gets."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from calibrate.arrays import Array, Values

#: A longer period is represented by this many of its years, evenly spaced.
_MOST_YEARS = 1000
_SIDES = {1: "largest", -1: "least", 0: "one interval of"}


@dataclass(frozen=True)
class Period:
    """The first `years` of a structure's life, and what is measured in them."""

    years: float
    #: Failure at any time; or in the last year, or in the worst after the first, given survival until that year.
    measure: Literal["period", "last_year", "worst_year"] = "period"

    @property
    def is_later_year(self) -> bool:
        """Whether β is that of a single year, for a structure that has survived the years before."""
        return self.measure != "period"

    @property
    def year_ends(self) -> Array:
        """The ages at which a year of the period ends or begins, in rising order.

        The last year ends with the period.
        """
        whole_years = int(self.years)
        ends = np.linspace(1, whole_years, min(whole_years, _MOST_YEARS)).round()
        ends = np.append(ends, self.years)
        ages = np.union1d(ends, ends - 1)
        return ages[(ages >= min(self.years, 1)) | ((ages > 0) & self.is_later_year)]


@dataclass(frozen=True)
class Exposure:
    """The time over which a combination of loads acts. Each field is one number, or an array by design."""

    #: The years in which the loads take their extremes, and the age that the structure has meanwhile.
    years: Values
    age: Values


@dataclass(frozen=True)
class Case:
    """One analysis of each design: a limit state, with one load leading."""

    limit_state: str
    leading: str | None
    #: None in a problem without time.
    period: Period | None = None
    #: The loads with an interval that take their largest (1) or their least (−1) value, from the longest interval on.
    #: The last of them may take the value of one interval (0) instead.
    extremes: tuple[tuple[str, int], ...] = ()

    @property
    def companion_leader(self) -> str | None:
        """The leading load, if the others take their `companion` keys."""
        return None if self.extremes else self.leading

    @property
    def combination(self) -> str:
        """Words such as "largest Q, least W", which tell the case from others of its limit state and leading load.

        It is empty in a problem without time.
        """
        loads = [f"{_SIDES[side]} {load}" for load, side in self.extremes]
        if self.period and self.period.is_later_year:
            return ", ".join([*loads, self.period.measure.replace("_", " ")])
        return ", ".join(loads)

    @property
    def labels(self) -> dict[str, str | None]:
        """The texts that identify the case, by their keys in the JSON."""
        labels = {"limit_state": self.limit_state, "leading": self.leading}
        return labels | {"combination": self.combination} if self.period else labels

    def __str__(self) -> str:
        leading = f", {self.leading} leading" if self.leading else ""
        is_plain = self.combination in ("", f"largest {self.leading}")
        return self.limit_state + leading + ("" if is_plain else f" ({self.combination})")
