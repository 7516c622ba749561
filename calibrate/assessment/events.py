"""A model's cases as the event tree that the methods estimate, and the tree's estimate as arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array, Values, take
from calibrate.assessment.ageing import Exposures
from calibrate.assessment.limit_states import limit_state_of, state_of
from calibrate.formulas.derivatives import derivative
from calibrate.formulas.tree import walk
from calibrate.model.cases import Exposure
from calibrate.model.model import Case, Model
from calibrate.reliability.events import (
    AnyOf,
    Combination,
    Event,
    Failure,
    Given,
    History,
    LastYear,
    Leaf,
    ModeInTime,
    WorstOf,
    WorstYear,
)
from calibrate.reliability.form.search import Form
from calibrate.reliability.methods.method import Estimate
from calibrate.reliability.points import Status
from calibrate.reliability.space import LimitStateInU
from calibrate.sizing.sizes import Sizes


def systems_of(cases: Sequence[Case], series: bool, whole_history: bool) -> list[list[int]]:
    """Return the numbers of each system's cases.

    A case is a system alone, except that `series` joins the limit states, and `whole_history` the combinations.
    """
    systems: dict[object, list[int]] = {}
    for index, case in enumerate(cases):
        limit_state = None if series else case.limit_state
        extremes = () if whole_history else case.extremes
        systems.setdefault((limit_state, case.companion_leader, case.period, extremes), []).append(index)
    return list(systems.values())


def evidence_leaf(cases: Sequence[Case]) -> int:
    """Return the number of the evidence's leaf. It follows those of the cases, and those of the same a year before."""
    return 2 * len(cases)


@dataclass(frozen=True)
class EventBuilder:
    """Makes the event of each system, for the `count` designs `rows` at their sizes.

    A leaf has the number of its case. That of a year before follows after all those, and the evidence comes last.
    """

    model: Model
    cases: Sequence[Case]
    series: bool
    whole_history: bool
    sizes: Sizes
    rows: Array | slice
    count: int

    def system(self, members: Sequence[int], exposures: Exposures | None) -> Event:
        """Return the event of the system with the cases `members`. `exposures` is None in a problem without time."""
        period = self.cases[members[0]].period
        by_end = self._failure(members, exposures.by_end if exposures else {})
        failure: Failure | LastYear = by_end
        if period and exposures and period.is_later_year:
            before = self._failure(members, exposures.before, year_before=True)
            if period.measure == "worst_year":
                failure = WorstYear(by_end, before, exposures.by_period)
            else:
                failure = LastYear(by_end, before)
        if self.model.evidence is None:
            return failure
        joint = self.model.joint_of(self.cases[0]).take(self.rows)
        state = state_of(self.model, self.model.evidence, self.sizes, self.rows)
        evidence = LimitStateInU(joint, state, self.count)
        return Given(failure, Leaf(evidence_leaf(self.cases), evidence))

    def _failure(self, members: Sequence[int], exposures: Mapping[int, Exposure], year_before: bool = False) -> Failure:
        """Return the event that the system fails at any time within these exposures."""
        leaves = {}
        for index in members:
            case = self.cases[index]
            exposure = exposures.get(index)
            g = limit_state_of(self.model, case, self.sizes, self.rows, self.count, exposure)
            leaves[index] = Leaf(index + len(self.cases) if year_before else index, g)
        if self.whole_history:
            return self._history(leaves, exposures, year_before)
        return AnyOf(tuple(leaves.values())) if self.series else leaves[members[0]]

    def _history(self, leaves: Mapping[int, Leaf], exposures: Mapping[int, Exposure], year_before: bool) -> History:
        """Return the event of a whole load history. `leaves` and `exposures` are those of its combinations, by case."""
        model = self.model
        timeline = self.model.timeline
        rows = self.rows
        cases = {index: self.cases[index] for index in leaves}
        first = next(iter(cases.values()))
        assert timeline is not None and first.period is not None

        def combination(index: int) -> Combination:
            counts = timeline.counts(cases[index].extremes, exposures[index].years, rows)
            return Combination(leaves[index], {timeline.axes[load]: count for load, count in counts.items()})

        def mode(name: str) -> ModeInTime:
            names = model.formulas[name].names
            harms = {load: harm for load, harm in timeline.harm[name].items() if load in names}
            sides = {timeline.axes[load]: take(harm.side, rows) for load, harm in harms.items()}
            combinations = tuple(combination(index) for index, case in cases.items() if case.limit_state == name)
            state = state_of(model, model.limit_states_by_age[name], self.sizes, rows)
            return ModeInTime(state, timeline.age in names, sides, combinations)

        years = first.period.years - 1 if year_before else first.period.years
        modes = tuple(map(mode, dict.fromkeys(case.limit_state for case in cases.values())))
        joint = timeline.joint(model.joints[first.companion_leader], (), years, rows)
        intervals = {timeline.axes[name]: take(load.interval, rows) for name, load in timeline.loads.items()}
        return History(modes, joint, intervals, years)


def sized_axis(model: Model, case: Case) -> int | None:
    """Return the axis of the one variable whose term depends on the size, or None unless there is just one."""
    formula = model.formulas[case.limit_state]
    # Another size may have another worst year or age, which changes the other terms too.
    if case.period and case.period.measure == "worst_year":
        return None
    if model.timeline and case.limit_state in model.timeline.recovering:
        return None
    if model.followers or not formula.names.isdisjoint(model.size_names - {model.parameter}):
        return None
    slope = derivative(formula, str(model.parameter))
    axes = [axis for axis, name in enumerate(model.random) if name in slope.names]
    # A step that the size moves has no slope, and yet changes its term.
    steps = any(
        item.op in ("where", "floor", "ceil") and model.parameter in item.args[0].names for item in walk([formula])
    )
    return axes[0] if len(axes) == 1 and not steps else None


@dataclass
class Outcome:
    """The result of an analysis. The arrays are by (case, design), and from `beta` on by (system, design)."""

    case_beta: Array
    status: Array
    #: FORM's β and α (by case, variable, design) in independent normal space. The design point is −β α.
    form_beta: Array
    alpha: Array
    #: Whether the limit state is undefined nearer than β, and whether the method is near the limit of its validity.
    undefined: Array
    strained: Array
    #: The years of loading and the age at which each case was analysed. They have no rows in a problem without an age.
    years: Array
    age: Array
    beta: Array
    #: dβ/d(ln z)
    slope: Array
    #: The standard error of sampling, or the estimated error of convolution.
    error: Array
    #: How far β may jump between neighbouring sizes.
    noise: Array
    #: Ditlevsen's bounds, by (system, lower or upper, design). Empty under `lowest`; NaN where they do not apply.
    bounds: Array

    @classmethod
    def of(
        cls,
        event: WorstOf,
        estimate: Estimate,
        forms: Sequence[Form],
        noise: float,
        series: bool,
        exposures: Sequence[Exposure],
    ) -> Outcome:
        """Gather the `estimate` of an `event` into arrays.

        `forms` and `exposures` are by case. `noise` is that of the method, in the designs where its β is smooth.
        """
        systems = estimate.parts
        size = len(estimate.beta)
        by_case: dict[int, Estimate] = {}
        for part, system in zip(event.parts, systems, strict=True):
            modes = system.parts or (system,)
            # The leaves of a year before and of the evidence come last, and have no estimate of their own.
            by_case.update(zip((leaf.case for leaf in part.leaves()), modes, strict=False))
            # A system that has no β, though its modes have, reports why under its first mode.
            lost = np.isnan(system.beta) & np.all([mode.status < Status.UNDEFINED for mode in modes], axis=0)
            modes[0].status[lost] = system.status[lost]
        cases = [by_case[index] for index in range(len(forms))]
        unbounded = np.full((2, size), np.nan)
        bounds = [unbounded if system.bounds is None else system.bounds for system in systems if series]
        return cls(
            case_beta=np.array([case.beta for case in cases]),
            status=np.array([case.status for case in cases]),
            form_beta=np.array([form.points.beta for form in forms]),
            alpha=np.array([form.points.alpha for form in forms]),
            undefined=np.array([form.undefined for form in forms]),
            strained=np.array([case.strained for case in cases]),
            years=np.array([np.broadcast_to(exposure.years, size) for exposure in exposures], float).reshape(-1, size),
            age=np.array([np.broadcast_to(exposure.age, size) for exposure in exposures], float).reshape(-1, size),
            beta=np.array([system.beta for system in systems]),
            slope=np.array([system.slope for system in systems]),
            error=np.array([system.error for system in systems]),
            noise=np.array([np.where(system.smooth, noise, 4 * system.error) for system in systems]),
            bounds=np.array(bounds).reshape(-1, 2, size),
        )

    def leave_undefined(self, designs: Values) -> None:
        """Mark the designs of this mask as undefined, and set their β to NaN."""
        if np.any(designs):
            self.case_beta[:, designs] = self.form_beta[:, designs] = self.beta[:, designs] = np.nan
            self.status[:, designs] = Status.UNDEFINED

    def exposure(self, case: int, rows: Array | slice | int) -> Exposure | None:
        """Return the exposure of one case in the designs `rows`. Without an age it is None, for the case's period."""
        return Exposure(self.years[case, rows], self.age[case, rows]) if len(self.age) else None
