"""The findings of each job. An array has one value for each design, unless its comment says otherwise."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from calibrate.arrays import Array, Values
from calibrate.assessment.design_values import SizedCase
from calibrate.assessment.older_code import OlderCode
from calibrate.assessment.periods import BetaByYear
from calibrate.assessment.true_beta import TrueBeta
from calibrate.errors import Caution
from calibrate.findings.what_if.records import WhatIf
from calibrate.model.cases import Exposure
from calibrate.model.data.doubts import Tail
from calibrate.model.data.fitted import FittedData
from calibrate.model.factor_groups import GroupedFactor, grouped_factors
from calibrate.model.factors import Factor
from calibrate.model.model import Case
from calibrate.model.population import Population
from calibrate.problem.external_models import Runs
from calibrate.problem.schema import Problem
from calibrate.reliability.methods.method import Traits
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
class Statistic:
    """A variable in every design. `mean` and `std` are of one repetition, before any bounds."""

    #: The names of its distributions, and which of them each design has.
    distributions: list[str]
    distribution_index: Values
    mean: Values
    std: Values
    nominal: Values
    #: While another load leads.
    companion: Statistic | None = None


@dataclass(frozen=True)
class ModelFindings:
    """One of `[models]`: its runs, and the surrogate that is fitted to them."""

    runs: Runs
    #: At each distinct point that was run: the result, and its prediction from the other runs.
    results: Array
    predictions: Array
    #: By argument: whether the surrogate takes its logarithm, and its correlation length as a share of its range.
    is_logarithmic: Array
    lengths: Array
    has_logarithmic_result: bool
    #: Matérn's ν.
    smoothness: float
    #: The standard deviation of the noise, as a share of the result if that is logarithmic, and else in its unit.
    noise: float


@dataclass(frozen=True)
class Basis:
    """What was assumed."""

    #: With a description in the place of each Python function.
    problem: Problem
    population: Population
    #: The population's columns and then the derived ones. Empty if neither designs nor a report are wanted.
    columns: dict[str, Array]
    variables: dict[str, Statistic]
    #: The variables that are not constants, and the loads that take turns to lead.
    random: list[str]
    leading: list[str]
    factors: list[Factor]
    cases: list[Case]
    #: For each parameter that has checks, how many inequalities size it, counting a bound as one.
    check_counts: dict[str, int]
    #: The variables whose statistics follow the size. `variables` has those under the current factors.
    followers: list[str]
    #: Of each variable with `data`: its fits, and the tails that bring failure nearer.
    fitted: dict[str, FittedData]
    governing_tails: dict[str, set[Tail]]
    #: Of every method, by its name.
    methods: dict[str, Traits]
    #: Those of `[models]` that some formula calls.
    models: dict[str, ModelFindings]

    @property
    def method_label(self) -> str:
        """The name of the method that gave β, as a sentence has it."""
        return self.methods[self.problem.reliability.method].label

    @property
    def grouped_factors(self) -> list[GroupedFactor]:
        return grouped_factors(self.problem, self.factors)

    @property
    def has_checks(self) -> bool:
        return bool(self.check_counts)

    @property
    def parameter(self) -> str | None:
        """The first of the sizes."""
        return next(iter(self.problem.parameters), None)

    def population_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns, pd.Index(self.population.numbers, name="design"))


@dataclass(frozen=True)
class LimitStateResults:
    """One of several limit states. A mode of a series system has no target of its own."""

    beta: Array
    target: Array | None
    #: The weighted `mean`, `std`, `min` and `max` of β, `true_mean`, the mean `target`, and the weight `below_target`.
    figures: dict[str, float | None]


@dataclass(frozen=True)
class FactorSet:
    """The designs under one set of factors."""

    factors: dict[str, float]
    #: The weighted figures that sum the designs up. Those of a size, a quantity or a limit state end in its name.
    figures: dict[str, Any]
    beta: Array
    target: Array | None
    #: By design parameter. Empty where the problem has no checks.
    sizes: dict[str, Array]
    #: The results of each design by their keys in JSON: an array, one value for all, or a dictionary of arrays.
    #: Empty where they were not collected.
    designs: dict[str, Any]
    #: None if the method's own β is the true one, or the problem turns it off.
    true_beta: TrueBeta | None
    #: For each parameter with a catalogue: each design's `section`, `utilisation` and `beta_spare`.
    sections: dict[str, dict[str, Array]] = field(default_factory=dict)
    #: With time: the figures of `beta_annual`, and of `beta_period` if a target has a period of its own.
    other_periods: dict[str, dict[str, float | None]] = field(default_factory=dict)
    #: Empty unless there are several.
    limit_states: dict[str, LimitStateResults] = field(default_factory=dict)
    quantities: dict[str, Array] = field(default_factory=dict)
    #: The columns of `[report]` that follow the size, and the nominal values of the variables that do.
    columns: dict[str, Array] = field(default_factory=dict)
    nominals: dict[str, Values] = field(default_factory=dict)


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
    #: False beyond the budget, where the other factors moved along a straight line, so the range may be too narrow.
    is_complete: bool
    #: The names of the labels that share this factor; or its own.
    members: list[str]


@dataclass(frozen=True)
class Modes:
    """Every case of the first designs under the proposed factors. Arrays are by (case, design)."""

    beta: Array
    governs: Array
    #: By (case, variable, design).
    alpha: Array
    #: Of the series system that the case belongs to: β, and the bounds on Pf by (case, lower or upper, design).
    system_beta: Array | None
    system_bounds: Array | None


@dataclass(frozen=True)
class FrameGeometry:
    """The coordinates of the frame's nodes in one design."""

    row: int
    x: Array
    y: Array


@dataclass(frozen=True)
class Working:
    """A formula as the user wrote it, in one design."""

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
    #: The design point in independent standard normal space, and in the variable's own unit.
    standard: float
    point: float


@dataclass(frozen=True)
class WorkedSize:
    """How one parameter of a design is chosen."""

    parameter: str
    value: float
    #: The name of its section, if it has a catalogue; and that of the check or the bound that governs.
    section: str | None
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
    #: The statistics that follow the size, and the quantities; each after the definitions that it adds.
    statistics: list[Working]
    quantities: list[Working]
    case: Case
    #: The years of loading and the age in that case. None in a problem without time.
    exposure: Exposure | None
    limit_state_definitions: list[Working]
    limit_state: Working
    form_beta: float
    #: By case, and by the problem's own method.
    case_betas: Array
    #: Each entry of `[given]`, at the design point.
    evidence: list[Working]
    #: The keys of the definitions behind its formulas that have no number of their own: functions and conditions.
    other_definitions: list[str]
    #: Of the series system that governs: its cases, and the bounds on its Pf, which are NaN if it has none.
    in_series: list[int]
    pf_bounds: tuple[float, float]


@dataclass(frozen=True)
class PerformanceLevel:
    """A limit state under a hazard."""

    name: str
    #: The weighted mean of the target as a probability, and the years that it is for.
    target: float | None
    target_years: float | None
    #: The weighted mean and the greatest Pf.
    annual: tuple[float, float]
    over_life: tuple[float, float]


@dataclass(frozen=True)
class HazardFindings:
    name: str
    #: The design whose fragilities these are.
    row: int
    #: At these levels: the annual rates of a few designs, by their rows; and the fragility of each limit state.
    levels: Array
    rates: dict[int, Array]
    fragilities: dict[str, Array]
    performance: list[PerformanceLevel]


@dataclass(frozen=True)
class CostCurve:
    """One design's expected cost along its size. Arrays are by size."""

    row: int
    #: The limit state whose failure costs most, and its β.
    limit_state: str
    beta: Array
    building: Array
    #: The sum of Pf × loss.
    failure: Array
    #: The places of the least expected cost and of the life quality criterion, if they lie on the curve.
    economic: int | None
    life_quality: int | None


@dataclass(frozen=True)
class LeastCostFindings:
    """One target by cost. β is by (limit state, design), and is NaN where a criterion gives no size."""

    key: str
    #: A series system has one β, and here one name.
    limit_states: list[str]
    beta: Array
    economic_beta: Array
    #: None without `fatalities`.
    life_quality_beta: Array | None
    is_by_life_quality: Array
    #: Of a few designs, or the reason why there are none.
    curves: list[CostCurve] | str


@dataclass(frozen=True)
class Findings:
    """Of `run` or `assess`."""

    basis: Basis
    #: "current", and after a calibration "calibrated" and perhaps "rounded".
    sets: dict[str, FactorSet]
    warnings: list[Caution]
    self_checks: dict[str, TrueBeta]
    solver: str | None
    #: The factors and objective of other local optima that come close.
    other_optima: list[tuple[dict[str, float], float]]
    #: Whether the rest of the grid was ruled out. None where no factor has a step.
    rounding_proven: bool | None
    #: As `Assessor.floor`.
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
    #: With an age: the weakest design through its life, or the reason why that is missing.
    by_year: BetaByYear | str | None = None
    #: Under the proposed factors, or the reason why it is missing.
    hazard: HazardFindings | str | None = None
    #: The standard error that the surrogates of `[models]` add to each calibrated factor.
    factor_errors: dict[str, float] = field(default_factory=dict)
    #: Whether every other grouping of the calibrated factors was ruled out. None where no groups were chosen.
    groups_proven: bool | None = None
    #: Of each target by cost.
    least_costs: list[LeastCostFindings] = field(default_factory=list)

    @property
    def proposed(self) -> str:
        """The name of the last set."""
        return list(self.sets)[-1]

    @property
    def is_calibration(self) -> bool:
        """Whether other factors stand beside the current ones. On the page they may have been set by hand."""
        return len(self.sets) > 1

    @property
    def basis_for_charts(self) -> Basis:
        """With the columns that follow the size too, as they are under the proposed factors."""
        return replace(self.basis, columns=self.basis.columns | self.sets[self.proposed].columns)


@dataclass(frozen=True)
class DesignValueFindings:
    """Of `factors`."""

    basis: Basis
    cases: list[SizedCase]
    #: The largest of the cases' sizes.
    size: Array
    #: The same by the true β, or NaN. None if the method's own β is that, or the problem turns it off.
    true_size: Array | None
    psi: dict[str, Array]
    #: For each variable with an `alpha`: that α, its design value, and its factor.
    prescribed: dict[str, tuple[Array, Array, Array]]
    warnings: list[Caution]
    self_checks: dict[str, TrueBeta]
    #: With a hazard: each size over its nominal value, or NaN; and what the report shows of it.
    risk_coefficient: Array | None = None
    hazard: HazardFindings | str | None = None
