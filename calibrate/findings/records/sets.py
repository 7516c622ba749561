"""The results of the designs under one set of factors."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from calibrate.arrays import Array, Values
from calibrate.assessment.true_beta import TrueBeta

#: The results of each design, by their keys in the JSON. A value is an array with an entry for each design, one value
#: that all designs share, or a dictionary of such results.
DesignResults = dict[str, Any]


@dataclass(frozen=True)
class LimitStateResults:
    """The results of one of several limit states. A mode of a series system has no target of its own."""

    beta: Array
    target: Array | None
    #: The weighted `mean`, `std`, `min` and `max` of β, `true_mean`, the mean `target`, and the weight `below_target`.
    figures: dict[str, float | None]


@dataclass(frozen=True)
class FactorSet:
    """The designs under one set of factors."""

    factors: dict[str, float]
    #: The statistics that sum the designs up, such as "mean" for the weighted mean of β. `report/tables.py` has their
    #: titles. The key of a size, a quantity or a limit state ends in its name, as in "relative_size.z".
    figures: dict[str, float | None]
    beta: Array
    target: Array | None
    #: The values of each design parameter. Empty where the problem has no checks.
    sizes: dict[str, Array]
    #: Empty where the results of each design were not collected.
    designs: DesignResults
    #: None if the method's own β is the true one, or the problem turns it off.
    true_beta: TrueBeta | None
    #: For each parameter with a catalogue: each design's `section`, `utilisation` and `beta_spare`.
    sections: dict[str, dict[str, Array]] = field(default_factory=dict)
    #: In a problem with time: the figures of `beta_annual`, and of `beta_period` if a target has a period of its own.
    other_periods: dict[str, dict[str, float | None]] = field(default_factory=dict)
    #: Empty unless the problem has several limit states.
    limit_states: dict[str, LimitStateResults] = field(default_factory=dict)
    quantities: dict[str, Array] = field(default_factory=dict)
    #: The columns of `[report]` that follow the size.
    columns: dict[str, Array] = field(default_factory=dict)
    #: The nominal values of the variables that follow the size.
    nominals: dict[str, Values] = field(default_factory=dict)


@dataclass(frozen=True)
class Modes:
    """Every case of the designs under the proposed factors. Of a large population, only the first designs are kept."""

    #: β, and whether the case governs its design. Both have the shape (cases, designs).
    beta: Array
    governs: Array
    #: The sensitivity factors, of shape (cases, variables, designs).
    alpha: Array
    #: β of the series system that the case belongs to, of shape (cases, designs). None without series systems.
    system_beta: Array | None
    #: The lower and the upper bound on that system's Pf, of shape (cases, 2, designs).
    system_bounds: Array | None


@dataclass(frozen=True)
class FrameGeometry:
    """The coordinates of the frame's nodes in one design."""

    row: int
    x: Array
    y: Array
