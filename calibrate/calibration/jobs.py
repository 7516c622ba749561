"""The two main jobs: assess the current factors, and calibrate the free ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from calibrate.assessment.approximations import approximation_for, form_curves
from calibrate.assessment.assessor import Assessment, Assessor
from calibrate.assessment.cache import Cache
from calibrate.assessment.curves import Curves
from calibrate.assessment.factor_sets import cautions_of_sets, self_checks_of
from calibrate.assessment.true_beta import TrueBeta
from calibrate.calibration.breaches import breaches
from calibrate.calibration.relations import relations_of
from calibrate.calibration.requirements import require_calibration
from calibrate.cancellation import checkpoint
from calibrate.errors import Caution
from calibrate.model.model import Model
from calibrate.solver_choice import SolverWork, chosen_solver

if TYPE_CHECKING:
    from calibrate.calibration.nlp.extension import Extension
    from calibrate.calibration.profiles import Profile
    from calibrate.calibration.search.state import SearchState

_EXTENDED = Caution(
    "extended",
    "A Python function changed the optimisation model of this calibration. The problem in this report does not hold "
    "those changes, so the report cannot be rerun alone: it would give other factors.",
)


@dataclass
class FactorSets:
    model: Model
    #: "current", and after a calibration "calibrated" and perhaps "rounded".
    sets: dict[str, Assessment]
    warnings: list[Caution] = field(default_factory=list)
    self_checks: dict[str, TrueBeta] = field(default_factory=dict)
    #: The solver that found the calibrated factors, and what each solver did.
    solver: str | None = None
    solver_work: Sequence[SolverWork] = ()
    #: The factors and objective of other local optima that come close.
    other_optima: list[tuple[dict[str, float], float]] = field(default_factory=list)
    #: Whether the rest of the grid was ruled out. None where no factor has a step.
    rounding_proven: bool | None = None
    #: The standard error that the surrogates of `[models]` add to each calibrated factor.
    factor_errors: dict[str, float] = field(default_factory=dict)
    #: Whether every other grouping of the calibrated factors was ruled out. None where no factor has `groups`.
    groups_proven: bool | None = None
    #: After a calibration, the state in which its search ended.
    search: SearchState | None = None

    @property
    def proposed(self) -> str:
        """The name of the last set."""
        return list(self.sets)[-1]

    def curves(self) -> Curves | None:
        """FORM's curves of β against ln z, where the sizes have any."""
        known = self.search.objective.problems[0].approximation if self.search else None
        return form_curves(self.sets[self.proposed], known)

    def profiles(self) -> list[Profile]:
        if self.search is None or not self.search.calibration.has_derivatives:
            return []
        from calibrate.calibration.profiles import profiles_of

        return profiles_of(self.search)


def reported(model: Model, sets: dict[str, Assessment]) -> FactorSets:
    """The sets of factors with their true β and their warnings."""
    return FactorSets(model, sets, cautions_of_sets(sets), self_checks_of(sets))


def _current(assessor: Assessor) -> Assessment:
    relations_of(assessor.model, {})  # A bad constraint is heard of before the long work.
    assessor.analysis.progress("β under the current factors", 0, 0)
    return assessor.current


def assess(assessor: Assessor) -> FactorSets:
    return reported(assessor.model, {"current": _current(assessor)})


def assess_trial(assessor: Assessor, factors: Mapping[str, float], name: str = "trial") -> FactorSets:
    """The current factors and, as the set `name`, those with these values. They need keep no floor or constraint."""
    trial = assessor.at(assessor.model.factors.with_values(factors))
    checkpoint()
    job = reported(assessor.model, {"current": assessor.current, name: trial})
    job.warnings[:0] = breaches(trial, name)
    return job


def searched(
    assessor: Assessor, solver: str, cache: Cache | None = None, extend: Extension | None = None
) -> SearchState:
    """The state in which the search for the factors ends."""
    require_calibration(assessor.model, is_extended=extend is not None)
    current = _current(assessor)
    # Pyomo takes long to import, so only a calibration does.
    from calibrate.calibration.calibration import Calibration
    from calibrate.calibration.grouping.search import search_with_groups
    from calibrate.calibration.search.state import SearchState

    calibration = Calibration([assessor], solver, extend=extend)
    return search_with_groups(SearchState.first(calibration, [approximation_for(current, cache)]))


def sets_of(state: SearchState) -> dict[str, Assessment]:
    """As `FactorSets.sets`."""
    assert state.best is not None
    calibrated = state.best.assessments[0]
    sets = {"current": calibrated.assessor.current, "calibrated": calibrated}
    return sets | ({"rounded": state.rounded.assessments[0]} if state.rounded else {})


@dataclass(frozen=True)
class FinishedSearch:
    """A calibration, before the true β and the warnings of its sets of factors have been found."""

    state: SearchState
    is_extended: bool
    #: As `FactorSets.factor_errors`.
    factor_errors: dict[str, float]

    def factor_sets(self, rounds: bool = True) -> FactorSets:
        """Unless it `rounds`, the calibrated factors are the proposal. With a catalogue they are the rounded ones."""
        from calibrate.calibration import cautions

        state, calibration = self.state, self.state.calibration
        if not rounds:
            state = replace(state, rounded=None, is_proven=None if calibration.has_derivatives else state.is_proven)
        assert state.best is not None
        sets = sets_of(state)
        job = reported(sets["current"].assessor.model, sets)
        job.factor_errors = self.factor_errors
        job.warnings += cautions.cautions_of(state if calibration.has_derivatives else self.state)
        job.warnings += [_EXTENDED] if self.is_extended else []
        job.search = state
        job.solver = state.best.solver if calibration.has_derivatives else None
        job.solver_work = state.solver_work
        job.rounding_proven = state.is_proven
        job.other_optima = [(calibration.by_name(each.x), each.value) for each in state.other_optima]
        if any(keys.groups for keys in job.model.problem.factors.values()):
            job.groups_proven = state.is_grouping_proven is not False
        return job


def finished_search(
    assessor: Assessor,
    solver: str | None = None,
    cache: Cache | None = None,
    extend: Extension | None = None,
) -> FinishedSearch:
    state = searched(assessor, chosen_solver(solver), cache, extend)
    from calibrate.calibration.factor_errors import factor_errors

    return FinishedSearch(state, extend is not None, factor_errors(state))


def calibrate(assessor: Assessor, solver: str | None = None, cache: Cache | None = None) -> FactorSets:
    return finished_search(assessor, solver, cache).factor_sets()
