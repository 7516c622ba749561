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

    #: ln z of the one size, of shape (2, boxes, designs). The least is NaN where a design has no size.
    log_size: Array
    #: Of shape (2, systems, boxes, designs).
    beta: Array


class BetaBounds(Protocol):
    """Bounds that hold for the problem's own method. They are infinite outside the sizes that they were made for."""

    #: By design, the least and the greatest ln z that they were made for.
    smallest: Array
    largest: Array

    def between(self, lenient: Sizes, strict: Sizes) -> Ranges:
        """Return the ranges over all sizes between those of the most lenient and the strictest factors of each box."""


class BetaApproximation(ABC):
    """β as a cheap function of the sizes."""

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
        """Return the approximation of the designs `rows`."""

    @abstractmethod
    def beta(self, sizes: Sizes) -> Array:
        """Return β at these sizes, of shape (systems, …, designs). It is NaN where there is no answer."""

    def linearised(self, sizes: Sizes) -> tuple[Array, Array]:
        """Return for a solver β by (system, design), and dβ/d(ln z) by (parameter, system, design).

        Only sizes with derivatives need it.
        """
        raise NotImplementedError(f"{type(self).__name__} has no slopes")

    def beta_as_solved(self, sizes: Sizes) -> Array:
        """Return the β that a solver sees at these sizes, which may be less accurate than `beta`."""
        return self.beta(sizes)

    @abstractmethod
    def corrected(self, sizes: Sizes, outcome: Outcome) -> BetaApproximation:
        """Return a new approximation that agrees with the method's `outcome` at these sizes."""

    def coarse(self) -> BetaApproximation:
        """Return a cheaper and less accurate approximation, for a search that ranges widely."""
        return self

    def bounds(self, reached: Sizes, most_work: float) -> BetaBounds | None:
        """Return bounds on β over the range of the sizes `reached`, which have the shape (trials, designs).

        The result is None if there are none, or if they would take more than `most_work` FORM analyses of a plain
        formula.
        """
        return None
