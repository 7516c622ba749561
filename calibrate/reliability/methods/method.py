"""What a method is: its traits, what it is given, and what it gives back.

A new method is a subclass of `Method` with its `traits` and `of_leaf`, and an entry in the registry.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from calibrate.arrays import Array, Values, take
from calibrate.reliability import conditional
from calibrate.reliability.conditional import Beta
from calibrate.reliability.events import AnyOf, Event, Given, History, LastYear, Leaf, WorstOf
from calibrate.reliability.form.hlrf import TOLERANCE
from calibrate.reliability.form.search import Form
from calibrate.reliability.points import Status
from calibrate.reliability.systems.series import series_by_bounds


@dataclass(frozen=True)
class Traits:
    """All that the rest of the package knows of a method."""

    #: As in `reliability.method`; as in a sentence; and a sentence or two for the report.
    name: str
    label: str
    description: str = ""
    #: How far its β may jump between neighbouring sizes, in the designs where it is smooth.
    noise: float = 2e-5
    #: How far FORM's curves, once corrected to it at one size, may be from it at sizes nearby.
    curve_error: float = 3e-3
    #: About how many times as long as FORM it takes. The search sets its budgets by this.
    cost: float = 10
    #: The number of designs that it takes at once, and whether blocks may run on threads.
    block_size: int = 4096
    threaded: bool = False
    #: How closely it needs the design points, in standard deviations.
    point_tolerance: float = TOLERANCE
    #: The name of its `Estimate.error` in the results, if it has one.
    error_name: str | None = None
    #: Whether its β is FORM's own; and whether it is the true β, but for its stated error.
    is_form: bool = False
    is_true: bool = False
    #: Whether it uses the seed and the standard error.
    is_random: bool = False
    #: Whether it finds the probability of a series system itself, and not a bound on it.
    takes_union: bool = False
    #: Whether it needs a sum of independent terms with one variable each.
    needs_sum: bool = False
    #: Whether it needs to know of every region of failure that counts, and not only of the nearest.
    needs_regions: bool = False
    #: Whether it finds β of a whole load history, and β given evidence. If not, it has only a guide to them.
    takes_history: bool = False
    takes_evidence: bool = False


@dataclass(frozen=True)
class Effort:
    """How hard a random method tries."""

    seed: int
    #: The standard error in β at which to stop, and the number of draws for one design at which to give up.
    error: float
    most_draws: int = 1 << 22
    #: Leave the designs that must be sampled one by one without an answer, as `Status.OVER_BUDGET`.
    blocks_only: bool = False
    #: Only the β of the whole event is wanted: parts that cannot govern may be rough, and modes FORM's.
    governing_only: bool = False
    #: The number of values of the limit state, for one design's history, at which to give up.
    most_values: int = 1 << 32
    #: β is not reported and need not be smooth in the size, so half the pilot runs and draws may be enough.
    is_rough: bool = False


@dataclass(frozen=True)
class Hints:
    """What is known of a block of designs before a method starts."""

    #: FORM's findings for each leaf, by its `case`. A status other than OK need not stop a method.
    forms: Mapping[int, Form]
    #: The place of each design in the population.
    designs: Array
    #: The names of the axes of the standard normal space.
    variables: tuple[str, ...]
    effort: Effort
    #: For each leaf, the one axis whose term depends on the size, if there is just one.
    sized_axes: Mapping[int, int | None]
    #: Whether the method's own slopes are wanted. If not, FORM's will do.
    slopes: bool = False
    #: A β that is clearly above this is not needed precisely.
    ceiling: Values = np.inf
    #: Whether β is to be subtracted from one that is nearly the same, and so is needed closely.
    for_difference: bool = False
    #: For a slow method to call with the number of designs that it has done, and of those that it has to do.
    progress: Callable[[int, int], None] = lambda done, total: None

    def take(self, event: Event, rows: Array) -> Hints:
        """The hints for the leaves of `event`, in the designs `rows`, which are distinct."""
        forms = {leaf.case: self.forms[leaf.case].take(rows) for leaf in event.leaves()}
        return replace(self, forms=forms, designs=self.designs[rows], ceiling=take(self.ceiling, rows))


@dataclass
class Estimate:
    """Arrays by design. β is NaN where the status says why there is none, and +∞ where failure is impossible."""

    beta: Array
    #: dβ/d(ln z). Where a method leaves it NaN, it is found by a difference if it is wanted.
    slope: Array
    error: Array
    status: Array
    #: Whether β is a smooth function of the size. If not, it jumps by about its error.
    smooth: Array
    #: Whether the method is near the limit of its validity.
    strained: Array
    #: The estimates of the event's parts, in their order.
    parts: tuple[Estimate, ...] = ()
    #: Of a series system: the lower and the upper bound on Pf.
    bounds: Array | None = None

    @classmethod
    def of_form(cls, form: Form) -> Estimate:
        """FORM's own answer, for a method to improve on."""
        points, size = form.points, len(form.status)
        flags = np.ones(size, bool), np.zeros(size, bool)
        return cls(points.beta.copy(), points.slope.copy(), np.zeros(size), form.status.copy(), *flags)

    def as_beta(self) -> Beta:
        return Beta(self.beta, self.slope, self.error)

    def for_each_leaf(self, count: int) -> Estimate:
        """Return this estimate with `count` parts that are copies of it, for leaves that have no β of their own."""
        return replace(self, parts=tuple(deepcopy(replace(self, parts=())) for _ in range(count)))

    def arrays(self) -> tuple[Array, ...]:
        return self.beta, self.slope, self.error, self.status, self.smooth, self.strained

    def put(self, rows: Array, other: Estimate) -> None:
        """Replace the designs `rows` by an estimate of the same event for those designs."""
        for whole, part in zip(self.arrays(), other.arrays(), strict=True):
            whole[rows] = part
        if self.bounds is not None:
            self.bounds[:, rows] = other.bounds
        for whole_part, other_part in zip(self.parts, other.parts, strict=True):
            whole_part.put(rows, other_part)

    def settle(self, rows: Array, beta: Array, error: Values, otherwise: Status) -> None:
        """Give the designs `rows` a β whose slope is not known yet. Where it is NaN, their status is `otherwise`."""
        self.beta[rows], self.error[rows], self.slope[rows] = beta, error, np.nan
        self.status[rows] = np.where(np.isnan(beta), otherwise, Status.OK)


def union_of(modes: tuple[Estimate, ...], alpha: Array) -> Estimate:
    """A series system by the upper bound on its linearised modes. `alpha` is by (mode, variable, design)."""
    union = worst_of(modes)
    betas, slopes = np.array([mode.beta for mode in modes]), np.array([mode.slope for mode in modes])
    beta, union.slope, union.bounds = series_by_bounds(betas, slopes, alpha)
    rows = np.flatnonzero(np.isfinite(union.beta))
    union.beta[rows] = np.where(np.isfinite(beta[rows]), beta[rows], np.nan)
    union.status[rows[np.isnan(union.beta[rows])]] = Status.BOUND_TOO_WIDE
    return union


def worst_of(parts: tuple[Estimate, ...]) -> Estimate:
    """The part with the least β in each design. A part without an answer leaves the whole without one."""
    if len(parts) == 1:
        beta, slope, error, status, smooth, strained = (array.copy() for array in parts[0].arrays())
        return Estimate(beta, slope, error, status, smooth, strained, parts)
    governing = np.argmin([part.beta for part in parts], axis=0)
    designs = np.arange(len(governing))
    beta, slope, error, status, smooth, strained = (
        np.array(field)[governing, designs] for field in zip(*(part.arrays() for part in parts), strict=True)
    )
    return Estimate(beta, slope, error, status, smooth, strained, parts)


def _combined(rule: Callable[[Beta, Beta], Beta], first: Estimate, second: Estimate) -> Estimate:
    """Combine two estimates by a `rule` of `conditional`.

    Each part of the first is combined with the same part of the second, or with the whole second if that has no parts.
    """
    beta, slope, error = rule(first.as_beta(), second.as_beta())
    status = np.where(np.isnan(beta), np.maximum(first.status, second.status), Status.OK).astype(first.status.dtype)
    status[np.isposinf(beta)], status[np.isneginf(beta)] = Status.CANNOT_FAIL, Status.CANNOT_SURVIVE
    seconds = second.parts or (second,) * len(first.parts)
    parts = tuple(_combined(rule, *pair) for pair in zip(first.parts, seconds, strict=True))
    return Estimate(beta, slope, error, status, first.smooth & second.smooth, first.strained | second.strained, parts)


class Method(ABC):
    """A way to find β. One instance serves all the blocks of an analysis, so it may keep tables between them."""

    traits: ClassVar[Traits]

    def estimate(self, event: Event, hints: Hints) -> Estimate:
        match event:
            case Leaf():
                return self.of_leaf(event, hints)
            case AnyOf():
                return self.of_any(event, hints)
            case WorstOf():
                return self.of_worst(event, hints)
            case History():
                return self.of_history(event, hints)
            case LastYear():
                return self.of_last_year(event, hints)
            case Given():
                return self.of_given(event, hints)

    @abstractmethod
    def of_leaf(self, event: Leaf, hints: Hints) -> Estimate: ...

    def of_any(self, event: AnyOf, hints: Hints) -> Estimate:
        modes = tuple(self.estimate(part, hints) for part in event.parts)
        return union_of(modes, np.array([hints.forms[part.case].points.alpha for part in event.parts]))

    def of_worst(self, event: WorstOf, hints: Hints) -> Estimate:
        return worst_of(tuple(self.estimate(part, hints) for part in event.parts))

    def of_history(self, event: History, hints: Hints) -> Estimate:
        """Return only a guide to β, which takes Turkstra's combinations as independent events.

        Unlike the least β of the combinations, and like the history's own, it is smooth where two of them cross.
        """
        parts = tuple(self.of_leaf(leaf, hints) for leaf in event.leaves())
        guide = worst_of(parts)
        betas, slopes = np.array([part.beta for part in parts]), np.array([part.slope for part in parts])
        guide.beta, guide.slope = conditional.any_of_independent(betas, slopes)
        return guide

    def of_last_year(self, event: LastYear, hints: Hints) -> Estimate:
        hints = replace(hints, for_difference=True)
        return _combined(
            conditional.in_last_year, self.estimate(event.by_end, hints), self.estimate(event.before, hints)
        )

    def of_given(self, event: Given, hints: Hints) -> Estimate:
        """Return only a guide to β. Failure and evidence meet at a corner, which a tangent plane describes badly."""
        return _combined(conditional.given, self.estimate(event.failure, hints), self.estimate(event.evidence, hints))
