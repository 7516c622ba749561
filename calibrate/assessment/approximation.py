"""A cheap stand-in for the problem's own method: β from `Sizes`. It only proposes, and the method decides.

A new kind is a subclass of `BetaApproximation`, which `approximations.approximation_for` chooses. It never changes
what it says, though it may keep what it has analysed. A correction gives a new one.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

from calibrate.arrays import Array
from calibrate.assessment.events import Outcome
from calibrate.sizing.sizes import Sizes


@dataclass(frozen=True)
class Ranges:
    """The least and the greatest value along a first axis, for each of some boxes of the factors."""

    #: Of the one size, of shape (2, boxes, designs). The least is NaN where a design has no size.
    log_size: Array
    #: Of shape (2, systems, boxes, designs).
    beta: Array


class BetaBounds(Protocol):
    """Bounds that hold for the problem's own method. They are infinite outside the sizes that they were made for."""

    #: By design, the least and the greatest ln z that they were made for.
    smallest: Array
    largest: Array

    def between(self, lenient: Sizes, strict: Sizes) -> Ranges:
        """For all designs that lie between those of the most lenient and the strictest factors of each box."""


class BetaApproximation(ABC):
    #: Whether its β is the method's own, so that it can serve in the method's place.
    is_exact: bool = False

    @property
    @abstractmethod
    def has_slopes_of_method(self) -> bool:
        """Whether its slopes are those of the problem's own method, at least where it was last corrected."""

    @property
    @abstractmethod
    def error(self) -> float:
        """How far it may be from the method in β, a few steps of the factors from where it was last corrected."""

    @property
    def far_work(self) -> float:
        """The cost of one design's `beta` far from the last correction, in FORM analyses of a plain formula."""
        return 0.0

    @property
    def has_jump(self) -> bool:
        """Whether it has met a jump in β."""
        return False

    @abstractmethod
    def take(self, rows: Array) -> BetaApproximation:
        """The same for some of the designs."""

    @abstractmethod
    def beta(self, sizes: Sizes) -> Array:
        """Of shape (systems, …, designs), and NaN where there is no answer."""

    def linearised(self, sizes: Sizes) -> tuple[Array, Array]:
        """For a solver: β by (system, design), and dβ/d(ln z) by (parameter, system, design).

        Only sizes with derivatives need it.
        """
        raise NotImplementedError(f"{type(self).__name__} has no slopes")

    def beta_as_solved(self, sizes: Sizes) -> Array:
        """The β that a solver's optimum at these sizes rests on, where that is less accurate than `beta`."""
        return self.beta(sizes)

    @abstractmethod
    def corrected(self, sizes: Sizes, outcome: Outcome) -> BetaApproximation:
        """A new one that agrees with the method's `outcome` at these sizes."""

    def coarse(self) -> BetaApproximation:
        """One that is cheaper and less accurate, for a search that ranges widely."""
        return self

    def bounds(self, reached: Sizes, most_work: float) -> BetaBounds | None:
        """Over the range of the sizes `reached`, of shape (trials, designs).

        None if it can give none, or only for more than `most_work` FORM analyses of a plain formula.
        """
        return None
