"""From the errors of the surrogates to that of each design's β."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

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
        """What it adds to the error of the governing β."""
        own = np.hypot(standard_error(self.influences, len(self.lead)), self.remainder)
        return np.maximum(own - self.lead / _REACH, self.share * own)

    def reducible_by(self, models: Collection[str]) -> WayToFail:
        """With only the error that more runs of these models can take away."""

        def kept(influences: Sequence[Influence]) -> list[Influence]:
            return [each.within_ranges() for each in influences if each.model.name in models]

        remainder = self.remainder if kept(self.in_checks) else 0.0
        return WayToFail(kept(self.in_limit_state), kept(self.in_checks), self.lead, self.share, remainder)


@dataclass(frozen=True)
class SurrogateError:
    """Of the designs under one set of factors."""

    #: One for each case, in their order.
    design_points: Sequence[WayToFail]
    probes: Sequence[WayToFail]
    #: Further calls in the limit states that must lie within the ranges. Each has its place in words, and the mask of
    #: the designs in which it matters.
    other_calls: Sequence[tuple[str, Influence, Array]] = ()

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

    def calls_that_matter(self) -> list[tuple[str, Influence, Array]]:
        """Each with its place in words, and with the mask of the designs in which it matters."""
        at_points = [
            ("the design point", each, (way.lead < _CLOSE) & (each.weight != 0))
            for way in self.design_points
            for each in way.in_limit_state
        ]
        first = self.design_points[0]
        in_checks = [("a check", each, np.ones(len(first.lead), bool)) for each in first.in_checks]
        return [*at_points, *in_checks, *self.other_calls]


@dataclass(frozen=True)
class Aims:
    """What decides which β matters."""

    #: By (system, design), or None. In each of the `groups` of systems, the one furthest below its target governs.
    targets: Array | None
    groups: Sequence[Array]
    #: A system at the floor matters too, whether or not it governs.
    floor: Values = None


def _leads(analysis: Analysis, outcome: Outcome, aims: Aims) -> tuple[Array, Array]:
    """The `lead` and the `share` of each case, both of shape (cases, designs)."""
    with np.errstate(invalid="ignore"):
        misses = outcome.beta - (0 if aims.targets is None else aims.targets)
        system_leads = np.zeros(misses.shape)
        for group in aims.groups:
            system_leads[group] = misses[group] - misses[group].min(axis=0)
        if aims.floor is not None:
            system_leads = np.fmin(system_leads, np.maximum(outcome.beta - aims.floor, 0))
        leads, shares = np.zeros((2, *outcome.form_beta.shape))
        for system, cases in enumerate(analysis.systems):
            beta = outcome.form_beta[cases]
            weakest = np.fmin.reduce(beta, axis=0)
            leads[cases] = system_leads[system] + np.where(np.isnan(beta), 0.0, beta - weakest)
            ratios = np.exp((np.maximum(weakest, 0) ** 2 - np.maximum(beta, 0) ** 2) / 2)
            shares[cases] = np.where(system_leads[system] == 0, np.nan_to_num(ratios), 0.0)
    return np.nan_to_num(leads, nan=np.inf, posinf=np.inf), shares


def trace_errors(
    analysis: Analysis,
    outcome: Outcome,
    sizing: tuple[Sequence[DesignParameter], Array, Sizes],
    aims: Aims,
) -> SurrogateError:
    """Of the `outcome` of an analysis. `sizing` has the parameters, the factors θ, and the sizes that they gave."""
    parameters, theta, sizes = sizing
    sized_model = at_sizes(analysis.model, sizes)[0] if sizes else analysis.model
    is_sized_by_checks = bool(sizes) and sizes.first.check is not None
    in_checks = check_calls(analysis, parameters, theta, sizes, outcome) if is_sized_by_checks else []
    leads, shares = _leads(analysis, outcome, aims)
    design_points, probes, other_calls = [], [], []
    for index, case in enumerate(analysis.cases):
        at_sizes_of_case = CaseAtSizes(sized_model, case, index, sizes, outcome)
        through_sizes = [call.influence_on(index) for call in in_checks]
        remainder = np.sqrt(sum(call.remainder[index] ** 2 for call in in_checks))
        design_points.append(
            WayToFail(at_sizes_of_case.at_design_point(), through_sizes, leads[index], shares[index], remainder)
        )
        branches = list(at_sizes_of_case.other_branches())
        for probe in (*branches, *at_sizes_of_case.probes()):
            influences = [each.within_ranges() for each in probe.influences()]
            probes.append(
                replace(design_points[-1], in_limit_state=influences, lead=leads[index] + probe.distance, share=0.0)
            )
        for branch in branches:
            at_own_point = at_sizes_of_case.towards_failure_of(branch)
            matters = leads[index] + at_own_point.distance < _MAY_GOVERN
            other_calls += [("the design point of another branch", each, matters) for each in at_own_point.calls]
        matters = leads[index] < _CLOSE
        other_calls += [("the first or the last age", each, matters) for each in at_sizes_of_case.at_ends_of_life()]
    return SurrogateError(design_points, probes, other_calls)
