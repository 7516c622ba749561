"""From the errors of the surrogates to that of each design's β."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.assessment.analysis import Analysis, Outcome
from calibrate.assessment.surrogate_error.checks import check_calls
from calibrate.assessment.surrogate_error.influence import Influence, standard_error
from calibrate.assessment.surrogate_error.limit_states import CaseAtSizes
from calibrate.model.at_sizes import at_sizes
from calibrate.model.parameters import DesignParameter
from calibrate.sizing.sizes import Sizes

#: A way to fail that lies further off than the governing one counts with what is left of this many standard errors.
#: They are many, because a second mode that the runs have not met is no normal error.
_REACH = 8.0
#: The design point of a case whose β is less than this above the governing one is one that matters.
_CLOSE = 0.5
#: A branch that is this near to failure at the distance β may govern, if the surrogate errs outside its ranges.
_MAY_GOVERN = 1.5


class CallInUse(NamedTuple):
    """A call of a model that must lie within the ranges of its arguments."""

    #: Where the call is made, in words such as "the design point".
    place: str
    call: Influence
    #: A mask of the designs in which it matters.
    designs: Array


@dataclass(frozen=True)
class WayToFail:
    """A design point, or a point near which the surrogates may hide a nearer one. Arrays are by design."""

    #: The calls in the limit state at that point, and those in the checks.
    in_limit_state: Sequence[Influence]
    in_checks: Sequence[Influence]
    #: How far its β is above the one that governs.
    lead: Array
    #: In a series system or a history that governs, its Pf over the greatest. It is 0 elsewhere.
    share: Values = 0.0
    #: The error in β from the checks that no influence describes.
    remainder: Values = 0.0

    @property
    def influences(self) -> list[Influence]:
        return [*self.in_limit_state, *self.in_checks]

    def error(self) -> Array:
        """Return by design the standard error that this way gives the governing β.

        With s the standard error of its own β, that is max(s − lead/`_REACH`, share × s).
        """
        own = np.hypot(standard_error(self.influences, len(self.lead)), self.remainder)
        return np.maximum(own - self.lead / _REACH, self.share * own)

    def reducible_by(self, models: Collection[str]) -> WayToFail:
        """Return this way with only the error that more runs of these models can take away."""

        def kept(influences: Sequence[Influence]) -> list[Influence]:
            return [call.within_ranges() for call in influences if call.model.name in models]

        remainder = self.remainder if kept(self.in_checks) else 0.0
        return WayToFail(kept(self.in_limit_state), kept(self.in_checks), self.lead, self.share, remainder)


@dataclass(frozen=True)
class SurrogateError:
    """What the surrogates add to the error of β, under one set of factors."""

    #: One for each case, in their order.
    design_points: Sequence[WayToFail]
    probes: Sequence[WayToFail]
    #: Further calls in the limit states, which add no error but must lie within the ranges.
    other_calls: Sequence[CallInUse] = ()

    @property
    def ways_to_fail(self) -> list[WayToFail]:
        return [*self.design_points, *self.probes]

    @cached_property
    def in_beta(self) -> Array:
        """The standard error of each design's β."""
        return np.max([way.error() for way in self.ways_to_fail], axis=0)

    def reducible_by(self, models: Collection[str]) -> SurrogateError:
        design_points = [way.reducible_by(models) for way in self.design_points]
        return SurrogateError(design_points, [way.reducible_by(models) for way in self.probes])

    def calls_that_matter(self) -> list[CallInUse]:
        """Return the calls at the design points that nearly govern, those in the checks, and the `other_calls`."""
        at_points = [
            CallInUse("the design point", call, (way.lead < _CLOSE) & (call.weight != 0))
            for way in self.design_points
            for call in way.in_limit_state
        ]
        first = self.design_points[0]
        in_checks = [CallInUse("a check", call, np.ones(len(first.lead), bool)) for call in first.in_checks]
        return [*at_points, *in_checks, *self.other_calls]


@dataclass(frozen=True)
class Criteria:
    """The targets and the floor, which decide whose β matters in each design."""

    #: By (system, design), or None. In each of the `groups` of systems, the one furthest below its target governs.
    targets: Array | None
    groups: Sequence[Array]
    #: A system at the floor matters too, whether or not it governs.
    floor: Values = None


def _leads(analysis: Analysis, outcome: Outcome, criteria: Criteria) -> tuple[Array, Array]:
    """Return the `lead` and the `share` of each case, both of shape (cases, designs)."""
    with np.errstate(invalid="ignore"):
        misses = outcome.beta - (0 if criteria.targets is None else criteria.targets)
        system_leads = np.zeros(misses.shape)
        for group in criteria.groups:
            system_leads[group] = misses[group] - misses[group].min(axis=0)
        if criteria.floor is not None:
            system_leads = np.fmin(system_leads, np.maximum(outcome.beta - criteria.floor, 0))
        leads, shares = np.zeros((2, *outcome.form_beta.shape))
        for system, cases in enumerate(analysis.systems):
            beta = outcome.form_beta[cases]
            weakest = np.fmin.reduce(beta, axis=0)
            leads[cases] = system_leads[system] + np.where(np.isnan(beta), 0.0, beta - weakest)
            # The ratio of two Pf is about that of their densities φ(β).
            ratios = np.exp((np.maximum(weakest, 0) ** 2 - np.maximum(beta, 0) ** 2) / 2)
            shares[cases] = np.where(system_leads[system] == 0, np.nan_to_num(ratios), 0.0)
    return np.nan_to_num(leads, nan=np.inf, posinf=np.inf), shares


def trace_errors(
    analysis: Analysis,
    outcome: Outcome,
    parameters: Sequence[DesignParameter],
    theta: Array,
    sizes: Sizes,
    criteria: Criteria,
) -> SurrogateError:
    """Return the surrogates' error in an `outcome`, at the `sizes` that the `parameters` get under the factors θ."""
    sized_model = at_sizes(analysis.model, sizes)[0] if sizes else analysis.model
    is_sized_by_checks = bool(sizes) and sizes.first.check is not None
    in_checks = check_calls(analysis, parameters, theta, sizes, outcome) if is_sized_by_checks else []
    leads, shares = _leads(analysis, outcome, criteria)
    design_points = []
    probes = []
    other_calls = []
    for index, case in enumerate(analysis.cases):
        sized_case = CaseAtSizes(sized_model, case, index, sizes, outcome)
        through_sizes = [call.influence_on(index) for call in in_checks]
        remainder = np.sqrt(sum(call.remainder[index] ** 2 for call in in_checks))
        design_points.append(
            WayToFail(sized_case.at_design_point(), through_sizes, leads[index], shares[index], remainder)
        )
        branches = list(sized_case.other_branches())
        for probe in (*branches, *sized_case.probes()):
            influences = [call.within_ranges() for call in probe.influences()]
            probes.append(
                replace(design_points[-1], in_limit_state=influences, lead=leads[index] + probe.distance, share=0.0)
            )
        for branch in branches:
            at_own_point = sized_case.towards_failure_of(branch)
            matters = leads[index] + at_own_point.distance < _MAY_GOVERN
            other_calls += [
                CallInUse("the design point of another branch", call, matters) for call in at_own_point.calls
            ]
        matters = leads[index] < _CLOSE
        other_calls += [CallInUse("the first or the last age", call, matters) for call in sized_case.at_ends_of_life()]
    return SurrogateError(design_points, probes, other_calls)
