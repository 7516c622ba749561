"""What every way of sizing has in common: from the factors to `Sizes`, and the derivatives of those.

A new way is a subclass of `Sizer`. Factors are always a list of values in the order of its `inputs`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from calibrate.arrays import Array, Values
from calibrate.formulas.tree import Node
from calibrate.sizing.sizes import Sizes


@dataclass(frozen=True)
class Check:
    """An inequality that passes where `larger` ≥ `smaller`."""

    larger: Node
    smaller: Node

    @property
    def margin(self) -> Node:
        return self.larger - self.smaller


@dataclass(frozen=True)
class SizerTraits:
    """All that a calibration knows of a sizer."""

    #: Whether the sizes have derivatives by the factors. If not, only the points of the factors' grid are tried.
    has_derivatives: bool = True
    #: Whether a size can jump as the factors move; and whether it can have a kink, as where another check governs.
    has_jumps: bool = False
    has_kinks: bool = False
    #: Whether no check can have a narrow peak or dent between two values of a factor.
    moves_steadily: bool = True
    #: Whether the sizes come from a formula, without iterating.
    is_closed_form: bool = True
    #: The cost of sizing one design, in FORM analyses of a plain formula.
    cost: float = 0.04
    #: 1 where stricter checks ask for a larger z, and −1 where they ask for a smaller, as of a rating.
    safe_direction: int = 1


@dataclass(frozen=True)
class UpperLimit:
    """A check that a larger size does not help, such as z <= 5. A solver keeps it as a constraint."""

    #: By design, as a share of the check's two sides; and its derivatives, of shape (inputs, designs).
    margin: Array
    rates: Array
    #: The rows of the designs in which the check is such a limit.
    designs: Array


@dataclass(frozen=True)
class LinearisedSizes:
    """Sizes with their Jacobian. Where several checks ask for a size, the kink between them is smoothed."""

    sizes: Sizes
    #: d(ln z)/d(factor), of shape (parameters, inputs, designs).
    rates: Array
    #: For each parameter, the most by which the smoothing has moved its ln z to the safe side. Empty for none.
    excess: Sequence[float] = ()
    limits: Sequence[UpperLimit] = ()

    def without_excess(self) -> Sizes:
        """Return the sizes moved back by the `excess`, so that they are no safer than those without smoothing."""
        sizes = self.sizes
        for place, excess in enumerate(self.excess):
            sizes = sizes.enlarged(-excess, place) if excess else sizes
        return sizes


class Sizer(ABC):
    """Finds the sizes of some designs from the values of the factors."""

    #: The names of the factors that the checks use.
    inputs: list[str]
    traits: SizerTraits

    @abstractmethod
    def take(self, rows: Array | slice) -> Sizer:
        """Return the sizer of the designs `rows`."""

    @abstractmethod
    def sizes(self, factors: Sequence[Values]) -> Sizes:
        """Return the sizes, with each design's governing check. A factor is one number, or an array by design."""

    @abstractmethod
    def trial_sizes(self, factors: Sequence[Array]) -> Sizes:
        """Return sizes of shape (trials, designs). A factor has the shape (trials, designs) or (trials, 1)."""

    @abstractmethod
    def margins(self, sizes: Sizes, factors: Sequence[Values]) -> list[Values]:
        """Return each check's `margin_share` at these sizes. A check passes where that is 0 or more."""

    def linearised(self, factors: Sequence[Values], width: float) -> LinearisedSizes | None:
        """Return the sizes with their derivatives, or None if some design has no size. It needs `has_derivatives`.

        Kinks are smoothed over `width` in ln z.
        """
        raise NotImplementedError(f"{type(self).__name__} has no derivatives")

    def near(self, sizes: Sizes, factors: Sequence[Values]) -> Sizer:
        """Return a sizer for factors near these, which give `sizes`. It may be quicker, and miss a distant size."""
        return self

    def is_sure_between(self, smallest: Array, largest: Array, extreme_factors: Sequence[Sequence[Values]]) -> bool:
        """Whether the sizer can miss no size from the `smallest` to the `largest` ln z, under each set of factors."""
        return True
