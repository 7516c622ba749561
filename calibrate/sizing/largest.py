"""The largest value that passes every check, as for a load rating or a span. It is the smallest of w = 1/z."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from calibrate.arrays import Array, Values
from calibrate.formulas.derivatives import derivative
from calibrate.formulas.structure import is_linear
from calibrate.formulas.tree import ONE, ZERO, Node, name, substitute
from calibrate.sizing.sizer import Check, LinearisedSizes, Sizer
from calibrate.sizing.sizes import Sizes


def in_reciprocal(check: Check, parameter: str) -> Check:
    """Return the same check with the parameter's name standing for w. One that is linear in z stays linear."""
    reciprocal = name(parameter)

    def side_of(side: Node) -> Node:
        if is_linear(check.margin, parameter) and parameter in check.margin.names:
            # Both sides are multiplied by w, so a + b z becomes a w + b.
            return substitute(side, {parameter: ZERO}) * reciprocal + derivative(side, parameter)
        return substitute(side, {parameter: ONE / reciprocal})

    return Check(side_of(check.larger), side_of(check.smaller))


def _reciprocal(sizes: Sizes) -> Sizes:
    size = sizes.first
    by_check = None if size.log_size_by_check is None else -size.log_size_by_check
    return Sizes((replace(size, log_size=-size.log_size, log_size_by_check=by_check),))


class LargestSizer(Sizer):
    """Finds the largest z. `of_reciprocal` is the sizer of the smallest w, under the checks of `in_reciprocal`."""

    def __init__(self, of_reciprocal: Sizer) -> None:
        self.of_reciprocal = of_reciprocal
        self.inputs = of_reciprocal.inputs
        self.traits = replace(of_reciprocal.traits, safe_direction=-1)

    def take(self, rows: Array | slice) -> LargestSizer:
        return LargestSizer(self.of_reciprocal.take(rows))

    def sizes(self, factors: Sequence[Values]) -> Sizes:
        return _reciprocal(self.of_reciprocal.sizes(factors))

    def trial_sizes(self, factors: Sequence[Array]) -> Sizes:
        return _reciprocal(self.of_reciprocal.trial_sizes(factors))

    def margins(self, sizes: Sizes, factors: Sequence[Values]) -> list[Values]:
        return self.of_reciprocal.margins(_reciprocal(sizes), factors)

    def linearised(self, factors: Sequence[Values], width: float) -> LinearisedSizes | None:
        inner = self.of_reciprocal.linearised(factors, width)
        if inner is None:
            return None
        excess = [-of_reciprocal for of_reciprocal in inner.excess]
        return LinearisedSizes(_reciprocal(inner.sizes), -inner.rates, excess, inner.limits)

    def near(self, sizes: Sizes, factors: Sequence[Values]) -> LargestSizer:
        return LargestSizer(self.of_reciprocal.near(_reciprocal(sizes), factors))

    def is_sure_between(self, smallest: Array, largest: Array, extreme_factors: Sequence[Sequence[Values]]) -> bool:
        return self.of_reciprocal.is_sure_between(-largest, -smallest, extreme_factors)
