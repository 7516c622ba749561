"""The method `sampling`: by lines where they are valid, and from a mixture in the other designs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from calibrate.arrays import Array, blocks
from calibrate.cancellation import checkpoint
from calibrate.distributions.families import log_density
from calibrate.reliability.events import AnyOf, Given, History, LastYear, Leaf, WorstOf, failure_in
from calibrate.reliability.form.search import Form, form
from calibrate.reliability.methods.first_order import FirstOrder
from calibrate.reliability.methods.method import Estimate, Hints, Method, Traits, worst_of
from calibrate.reliability.points import Status
from calibrate.reliability.sampling.failures import failure_beta
from calibrate.reliability.sampling.lines import by_lines
from calibrate.reliability.sampling.scores import Probability, conditional_beta
from calibrate.reliability.space import LimitStateInU
from calibrate.reliability.systems.least import least_of, united

#: Evidence that is less likely than this is taken for a slip.
_LEAST_EVIDENCE = 1e-12
#: β counts as smooth in the size where less than this share of Pf was found without lines.
_SMOOTH_SHARE = 5e-4
#: The designs in one wide search, between which the work can be cancelled.
_SURVEYED_AT_ONCE = 256


class Sampling(Method):
    traits = Traits(
        name="sampling",
        label="sampling",
        description="Line sampling along FORM's α, where each line crosses the failure surface once. "
        "In the other designs, importance sampling around every region of failure that was found.",
        noise=2e-4,
        curve_error=1e-2,
        block_size=2048,
        threaded=True,
        error_name="standard_error",
        is_true=True,
        is_random=True,
        takes_union=True,
        needs_regions=True,
        takes_history=True,
        takes_evidence=True,
    )

    def of_leaf(self, event: Leaf, hints: Hints) -> Estimate:
        return _sampled([event], hints)

    def of_any(self, event: AnyOf, hints: Hints) -> Estimate:
        if len(event.parts) == 1:
            return super().of_any(event, hints)
        bounded = FirstOrder().of_any(event, hints) if hints.effort.governing_only else super().of_any(event, hints)
        return replace(_sampled(event.parts, hints), parts=bounded.parts, bounds=bounded.bounds)

    def of_history(self, event: History, hints: Hints) -> Estimate:
        return _by_score_with_parts(event, hints)

    def of_last_year(self, event: LastYear, hints: Hints) -> Estimate:
        return _by_score_with_parts(event, hints)

    def of_given(self, event: Given, hints: Hints) -> Estimate:
        return _by_score_with_parts(event, hints, _evidence_of(event, hints))

    def of_worst(self, event: WorstOf, hints: Hints) -> Estimate:
        conditional = [part for part in event.parts if isinstance(part, Given)]
        if len(conditional) == len(event.parts) and len({part.evidence.case for part in conditional}) == 1:
            evidence = _evidence_of(conditional[0], hints)
            return worst_of(tuple(_by_score_with_parts(part, hints, evidence) for part in conditional))
        if not hints.effort.governing_only or len(event.parts) == 1:
            return super().of_worst(event, hints)
        # Each design's worst part by FORM goes first. The others are then sampled only until they are clear of it.
        parts = FirstOrder().of_worst(event, hints).parts
        first = np.argmin([part.beta for part in parts], axis=0)
        ceiling = np.broadcast_to(hints.ceiling, len(first)).copy()
        for goes_first in (True, False):
            for index, part in enumerate(event.parts):
                if len(rows := np.flatnonzero((first == index) == goes_first)):
                    estimate = self.estimate(part.take(rows), replace(hints, ceiling=ceiling).take(part, rows))
                    parts[index].put(rows, estimate)
                    ceiling[rows] = np.fmin(ceiling[rows], estimate.beta)
        return worst_of(parts)


def _as_one(modes: Sequence[LimitStateInU], forms: Sequence[Form]) -> tuple[LimitStateInU, Form]:
    """Return the limit state of the modes' series system, and FORM's result for it."""
    return (modes[0], forms[0]) if len(modes) == 1 else (least_of(modes, forms), united(forms))


def _sampled(modes: Sequence[Leaf], hints: Hints) -> Estimate:
    """Estimate the probability that any of the modes fails: by lines, and from mixtures where those give no answer."""
    g, findings = _as_one([mode.g for mode in modes], [hints.forms[mode.case] for mode in modes])
    estimate = Estimate.of_form(findings)
    beta, error, slope = by_lines(g, findings, hints)
    done = np.isfinite(beta)
    estimate.beta[done], estimate.error[done], estimate.slope[done] = beta[done], error[done], slope[done]

    rows = np.flatnonzero(~done & np.isfinite(findings.rough_beta))
    if len(rows) and hints.effort.blocks_only:
        estimate.beta[rows], estimate.status[rows] = np.nan, Status.OVER_BUDGET
    elif len(rows):
        union = AnyOf(tuple(modes))
        beta, error = _from_mixtures(union.take(rows).parts, hints.take(union, rows))
        estimate.settle(rows, beta, error, Status.TOO_NOISY)
        estimate.smooth[rows] = False
        # A difference of two noisy β is worse than FORM's slope, where there is one.
        estimate.slope[rows] = np.where(findings.points.found[rows], findings.points.slope[rows], np.nan)
    return estimate


def _evidence_of(event: Given, hints: Hints) -> Estimate:
    """The estimate whose Pf is the probability of the evidence. Its error adds little to that of the failure."""
    closer = replace(hints, effort=replace(hints.effort, error=hints.effort.error / 3), ceiling=np.inf)
    estimate = _sampled([event.evidence], closer)
    if not estimate.smooth.all():
        # The same draws give the same answer at every size.
        is_constant = _ignores_size(event.evidence.g, hints.forms[event.evidence.case].points.u)
        estimate.smooth[is_constant], estimate.slope[is_constant] = True, 0
    return estimate


def _ignores_size(g: LimitStateInU, u: Array) -> Array:
    """By design, whether no piece of g, and no border between two, moves with the size at or beside the points `u`."""
    pieces = g.pieces()
    if pieces is None:
        return np.zeros(g.size, bool)
    parts = [part for piece in pieces for part in piece] or [g]
    with np.errstate(all="ignore"):
        return np.all([part.gradient(u + shift)[2] == 0 for part in parts for shift in (0, 0.1)], axis=0)


def _probability_of(estimate: Estimate) -> Probability:
    density = np.exp(log_density(estimate.beta))
    # Where the estimate is not smooth its slope is FORM's, which is good enough only if it hardly matters.
    slope = np.where(estimate.smooth | (estimate.beta < -3), -estimate.slope * density, np.nan)
    return Probability(special.ndtr(-estimate.beta), estimate.error * density, np.where(density == 0, 0, slope))


def _by_score_with_parts(event: History | LastYear | Given, hints: Hints, evidence: Estimate | None = None) -> Estimate:
    """Estimate the event as `_by_score` does, and give it a part for each leaf of its failure.

    A part is the estimate of that leaf's limit state alone. With `Effort.governing_only` it is that of the whole.
    """
    whole = _by_score(event, hints, evidence)
    modes = event.modes()
    parts: list[Estimate] = []
    for mode in modes:
        alone = whole if len(modes) == 1 or hints.effort.governing_only else _by_score(mode, hints, evidence)
        parts += alone.for_each_leaf(len(list(failure_in(mode).leaves()))).parts
    return replace(whole, parts=() if isinstance(failure_in(event), Leaf) else tuple(parts))


def _by_score(event: History | LastYear | Given, hints: Hints, evidence: Estimate | None) -> Estimate:
    """Estimate the event by importance sampling of a `Score`, given the `evidence` if there is any.

    Where the draws give no slope, FORM's guide gives it. Under evidence that is too crude, and the slope stays NaN.
    """
    estimate = replace(FirstOrder().estimate(event, hints), parts=())
    estimate.smooth[:] = False
    failure = event.failure if isinstance(event, Given) else event
    condition = Probability.certain(len(hints.designs))
    if evidence is not None:
        condition = _probability_of(evidence)
        estimate.slope[:] = np.nan
    is_impossible = condition.value < _LEAST_EVIDENCE
    nearest = np.fmin.reduce([hints.forms[leaf.case].rough_beta for leaf in failure_in(event).leaves()])
    # A history with an age may fail early, though it cannot at the end.
    may_fail = np.isfinite(nearest) | (isinstance(failure_in(event), History) & np.isposinf(nearest))
    if len(rows := np.flatnonzero(may_fail & (estimate.status != Status.UNDEFINED) & ~is_impossible)):
        with np.errstate(all="ignore"):
            sampled = conditional_beta(failure.take(rows), hints.take(failure, rows), condition.take(rows))
        beta, slope = sampled.beta, sampled.slope
        if not isinstance(failure, LastYear):
            # That no failure was met proves nothing, unless FORM too finds none.
            beta[np.isposinf(beta) & np.isfinite(estimate.beta[rows])] = np.nan
        if isinstance(failure, History):
            # The draws miss the slope where the shortest load has next to no effect. The guide is never that far off.
            slope[~(np.abs(slope - estimate.slope[rows]) < np.abs(estimate.slope[rows]) / 2)] = np.nan
        estimate.beta[rows], estimate.error[rows] = beta, sampled.error
        estimate.slope[rows] = np.where(np.isfinite(slope), slope, estimate.slope[rows])
        is_by_lines = sampled.share_without_lines < _SMOOTH_SHARE
        estimate.smooth[rows] = is_by_lines & (evidence is None or evidence.smooth[rows])
        estimate.status[rows] = np.select(
            [np.isnan(beta), np.isposinf(beta)], [Status.TOO_NOISY, Status.CANNOT_FAIL], Status.OK
        )
    estimate.beta[is_impossible], estimate.status[is_impossible] = np.nan, Status.NO_EVIDENCE
    return estimate


def _surveyed(g: LimitStateInU, findings: Form, hints: Hints) -> Form:
    """The findings, changed in place so that every design has had the wide search."""
    rows = np.flatnonzero(~findings.surveyed)
    for block in blocks(len(rows), _SURVEYED_AT_ONCE):
        checkpoint()
        findings.put(rows[block], form(g.take(rows[block]), wide=True, regions=True))
    return findings


def _from_mixtures(modes: Sequence[Leaf], hints: Hints) -> Array:
    """β and its standard error, of shape (2, designs), from draws around all that the wide search finds."""
    forms = [_surveyed(mode.g, hints.forms[mode.case], hints) for mode in modes]
    g, findings = _as_one([mode.g for mode in modes], forms)
    return failure_beta(g, findings, hints)
