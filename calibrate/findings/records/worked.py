"""One design, worked through with its numbers as a reader would check it by hand."""

from __future__ import annotations

from dataclasses import dataclass

from calibrate.arrays import Array
from calibrate.model.cases import Exposure
from calibrate.model.model import Case


@dataclass(frozen=True)
class Working:
    """A formula as the user wrote it, with the numbers that it has in one design."""

    name: str
    formula: str
    #: The value of each name and call in it.
    numbers: dict[str, float | str]
    #: Its value. A check has two for each of its inequalities: the side that must be larger, and the other.
    results: list[float]


@dataclass(frozen=True)
class WorkedVariable:
    """A variable in the governing case of one design."""

    name: str
    distribution: str
    mean: float
    std: float
    nominal: float
    alpha: float
    #: The design point u* in independent standard normal space, and x* in the variable's own unit.
    standard: float
    point: float


@dataclass(frozen=True)
class WorkedSize:
    """How one parameter of a design is chosen."""

    parameter: str
    value: float
    #: The name of its section, if it has a catalogue.
    section: str | None
    #: The name of the check or the bound that governs.
    governing: str
    #: The definitions behind its checks that no earlier size has used.
    definitions: list[Working]
    checks: list[Working]


@dataclass(frozen=True)
class WorkedDesign:
    """One design under the proposed factors. Its limit state is that of the governing case, at the design point."""

    title: str
    row: int
    variables: list[WorkedVariable]
    sizes: list[WorkedSize]
    #: The statistics that follow the size, and the quantities. Each stands after the new definitions that it needs.
    statistics: list[Working]
    quantities: list[Working]
    case: Case
    #: The years of loading and the age in that case. None in a problem without time.
    exposure: Exposure | None
    limit_state_definitions: list[Working]
    limit_state: Working
    form_beta: float
    #: β of each case, by the problem's own method.
    case_betas: Array
    #: Each entry of `[given]`, at the design point.
    evidence: list[Working]
    #: The keys of the definitions behind its formulas that have no number of their own: functions and conditions.
    other_definitions: list[str]
    #: The places of the cases that form the governing series system. Empty without series systems.
    in_series: list[int]
    #: The lower and the upper bound on that system's Pf, or NaN.
    pf_bounds: tuple[float, float]
