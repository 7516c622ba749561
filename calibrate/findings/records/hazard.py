"""What a report shows of a hazard."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from calibrate.arrays import Array


class PfFigures(NamedTuple):
    """The weighted mean of the designs' failure probabilities, and the greatest."""

    mean: float
    greatest: float


@dataclass(frozen=True)
class PerformanceLevel:
    """The target and the failure probability of one limit state under a hazard."""

    name: str
    #: The weighted mean of the target as a probability, and the years that it is for.
    target: float | None
    target_years: float | None
    annual: PfFigures
    over_life: PfFigures


@dataclass(frozen=True)
class HazardFindings:
    """A few hazard curves, the fragilities of one design, and the performance of all the designs."""

    #: The name of the hazard's variable.
    name: str
    #: The design whose fragilities these are.
    row: int
    #: The levels x of the hazard, at which the rates and the fragilities are given.
    levels: Array
    #: The annual rate λ(x) at the sites of a few designs, by their rows. It is NaN beyond a site's table.
    rates: dict[int, Array]
    #: The probability of failure given x, for each limit state.
    fragilities: dict[str, Array]
    performance: list[PerformanceLevel]
