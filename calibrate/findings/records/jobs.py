"""The findings of a whole job, and how much of them is collected."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from calibrate.arrays import Array, Values
from calibrate.assessment.design_values import SizedCase
from calibrate.assessment.older_code import OlderCode
from calibrate.assessment.periods import BetaByYear
from calibrate.assessment.true_beta import TrueBeta
from calibrate.errors import Caution
from calibrate.findings.records.basis import Basis
from calibrate.findings.records.hazard import HazardFindings
from calibrate.findings.records.least_cost import LeastCostFindings
from calibrate.findings.records.sets import FactorSet, FrameGeometry, Modes
from calibrate.findings.records.worked import WorkedDesign
from calibrate.findings.what_if.records import WhatIf
from calibrate.solver_choice import SolverWork

#: More rows than this go to a CSV file beside the workbook: a sheet could hold ten times as many, but opens too slowly.
MOST_ROWS = 100_000


@dataclass(frozen=True)
class Detail:
    """How much is collected. The factors, their figures and the warnings always are."""

    #: The results of each design.
    designs: bool = True
    #: What only a workbook, a page or a picture shows, such as the profiles.
    report: bool = True
    #: The cell formulas of the what-if sheet.
    what_if: bool = True


@dataclass(frozen=True)
class FactorProfile:
    """The least objective at some values of one factor, the others being calibrated again."""

    name: str
    values: Array
    objectives: Array
    #: The objective is at most `limit` from `low` to `high`.
    limit: float
    low: float
    high: float
    #: False if the budget ran out. The other factors then moved along a straight line, so the range may be too narrow.
    is_complete: bool
    #: The names of the factors that share this value. Without groups of labels, that is only `name`.
    members: list[str]


@dataclass(frozen=True)
class Findings:
    """All that `run` or `assess` has found."""

    basis: Basis
    #: "current", and after a calibration "calibrated" and perhaps "rounded".
    sets: dict[str, FactorSet]
    warnings: list[Caution]
    #: By set of factors: the comparison of the method's β with that of an independent method.
    self_checks: dict[str, TrueBeta]
    solver: str | None
    #: The factors and objective of other local optima that come close.
    other_optima: list[tuple[dict[str, float], float]]
    #: Whether the rest of the grid was ruled out. None where no factor has a step.
    rounding_proven: bool | None
    #: The least β that a design may have, in the shapes that `Assessor.floor` has. None without a floor.
    floor: Values = None
    #: What each solver did in each stage of the search.
    solver_work: list[SolverWork] = field(default_factory=list)
    older_codes: list[OlderCode] = field(default_factory=list)
    profiles: list[FactorProfile] = field(default_factory=list)
    #: The worked designs, or the reason why there are none.
    worked: list[WorkedDesign] | str = field(default_factory=list)
    modes: Modes | None = None
    frame: FrameGeometry | None = None
    #: The what-if sheet, or the reason why there is none. None where no check has a factor.
    what_if: WhatIf | str | None = None
    #: Whether β comes from the curves. Only the page has such findings, and only for its charts of β.
    is_estimate: bool = False
    #: In a problem with an age: β of the weakest design through its life, or the reason why that is missing.
    by_year: BetaByYear | str | None = None
    #: The hazard and the performance under the proposed factors, or the reason why they are missing.
    hazard: HazardFindings | str | None = None
    #: The standard error that the surrogates of `[models]` add to each calibrated factor.
    factor_errors: dict[str, float] = field(default_factory=dict)
    #: Whether every other grouping of the calibrated factors was ruled out. None where no groups were chosen.
    groups_proven: bool | None = None
    #: An entry for each target that follows from costs.
    least_costs: list[LeastCostFindings] = field(default_factory=list)

    @property
    def proposed(self) -> str:
        """The name of the set of factors that the job proposes, which is the last."""
        return list(self.sets)[-1]

    @property
    def current_and_proposed(self) -> list[str]:
        """The names of the sets that a report compares. Without a calibration there is only "current"."""
        return list(dict.fromkeys(("current", self.proposed)))

    @property
    def is_calibration(self) -> bool:
        """Whether other factors stand beside the current ones. On the page they may have been set by hand."""
        return len(self.sets) > 1

    @property
    def basis_for_charts(self) -> Basis:
        """The basis, with the columns that follow the size added as they are under the proposed factors."""
        return replace(self.basis, columns=self.basis.columns | self.sets[self.proposed].columns)


@dataclass(frozen=True)
class DesignValueFindings:
    """All that `calibrate factors` has found, by sizing each design to its target."""

    basis: Basis
    cases: list[SizedCase]
    #: The largest of the cases' sizes.
    size: Array
    #: The size at which the true β meets the target, or NaN. None if the method's β is the true one, or that is off.
    true_size: Array | None
    #: The combination factor ψ of each load.
    psi: dict[str, Array]
    #: For each variable with an `alpha`: that α, its design value, and its factor.
    prescribed: dict[str, tuple[Array, Array, Array]]
    warnings: list[Caution]
    self_checks: dict[str, TrueBeta]
    #: With a hazard: each size over its nominal value, or NaN.
    risk_coefficient: Array | None = None
    #: The hazard and the performance at those sizes, or the reason why they are missing.
    hazard: HazardFindings | str | None = None
