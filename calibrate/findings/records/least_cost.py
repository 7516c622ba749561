"""What a report shows of a target that follows from costs."""

from __future__ import annotations

from dataclasses import dataclass

from calibrate.arrays import Array


@dataclass(frozen=True)
class CostCurve:
    """One design's expected cost against its size. Each array has an entry for each size on the curve."""

    row: int
    #: The limit state whose failure costs most, and its β.
    limit_state: str
    beta: Array
    #: The cost of building.
    building: Array
    #: The sum of Pf × loss.
    failure: Array
    #: The places of the least expected cost and of the life quality criterion, if they lie on the curve.
    economic: int | None
    life_quality: int | None


@dataclass(frozen=True)
class LeastCostFindings:
    """One target that follows from costs.

    Each β has the shape (limit states, designs), and is NaN where its criterion gives no size.
    """

    #: The dotted key of the target in the problem.
    key: str
    #: The names of the limit states. A series system has one β, and so one name.
    limit_states: list[str]
    #: The target itself, and β at the least expected cost.
    beta: Array
    economic_beta: Array
    #: The β that the life quality criterion asks for. None without `fatalities`.
    life_quality_beta: Array | None
    #: For each design, whether that criterion decides its target.
    is_by_life_quality: Array
    #: The curves of a few designs, or the reason why there are none.
    curves: list[CostCurve] | str
