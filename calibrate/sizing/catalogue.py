"""Sizes from a catalogue: each design gets the first section that passes every check."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import reduce

import numpy as np

from calibrate.arrays import Array, Values, take
from calibrate.bisection import bisect
from calibrate.formulas.program import Bound, Program
from calibrate.formulas.tree import name, node, number, substitute
from calibrate.sizing.margins import margin_shares
from calibrate.sizing.ranges import range_checks
from calibrate.sizing.sizer import Check, LinearisedSizes, Sizer, SizerTraits
from calibrate.sizing.sizes import Catalogue, Sizes
from calibrate.sizing.switches import names_at_turns

#: A check passes if it misses by less than this share of its side.
EQUALITY = 1e-9
#: The cost of finding one design's section among many trials, in FORM analyses of a plain formula.
_COST = 0.002
#: The name of the share to which a section is shrunk. No formula can spell it.
_SCALE = "scale #"
#: The logarithm of the least such share that is tried.
_LEAST_LOG_SCALE = -10.0


class CatalogueSizer(Sizer):
    """Tries one section after another. The terms of a check that do not depend on the section are computed once."""

    def __init__(
        self,
        checks: Sequence[Check],
        catalogue: Catalogue,
        inputs: Sequence[str],
        column: Callable[[str], Values],
        least: Values,
        design_count: int,
        greatest: Values = np.inf,
        is_held: bool = False,
    ) -> None:
        """Compile the checks, for sections whose size lies from `least` to `greatest`.

        `column` gives by design the value of every name that is neither an input nor a property of a section. `is_held`
        says that no free factor can change the sections.
        """
        self.catalogue = catalogue
        self.inputs = list(inputs)
        self.design_count = design_count
        self._least = least
        self._greatest = greatest
        sides = [side for check in checks for side in (check.larger, check.smaller)]
        self.traits = SizerTraits(
            has_derivatives=is_held,
            has_jumps=not is_held,
            moves_steadily=names_at_turns(sides).isdisjoint(inputs),
            cost=_COST,
        )
        names = {text for side in sides for text in side.names}
        self._properties = [key for key in catalogue.properties if key in names]
        self._columns = {text: column(text) for text in names.difference(inputs, catalogue.properties)}
        passing = [
            node(">=", check.larger, check.smaller - number(EQUALITY) * node("abs", check.smaller)) for check in checks
        ]
        self._passes = Program(passing, self._properties)
        self._sides = Program(sides, self._properties)
        ranges = [node(">=", check.larger, check.smaller) for check in range_checks(sides, self._properties)]
        self._within_ranges = Program(ranges, self._properties) if ranges else None
        shrunk = {key: name(key) * name(_SCALE) for key in self._properties if key not in catalogue.flags}
        self._shrunk_sides = Program([substitute(side, shrunk) for side in sides], [_SCALE])

    def take(self, rows: Array | slice) -> CatalogueSizer:
        other = copy(self)
        other.design_count = len(range(self.design_count)[rows] if isinstance(rows, slice) else rows)
        other._least = take(self._least, rows)
        other._greatest = take(self._greatest, rows)
        other._columns = {text: take(values, rows) for text, values in self._columns.items()}
        return other

    def _known(self, factors: Sequence[Values]) -> dict[str, Values]:
        return self._columns | dict(zip(self.inputs, factors, strict=True))

    def allows(self, size: Values) -> Values:
        """Return a mask of the designs in which a size lies within `min` and `max`."""
        return (size >= self._least * (1 - EQUALITY)) & (size <= self._greatest * (1 + EQUALITY))

    def sections(self, factors: Sequence[Values]) -> Array:
        """Return the position of each design's section in the catalogue, or the catalogue's length where none passes.

        Outside the ranges of its arguments a surrogate may pass a check by chance. So the sections before the first
        one within them count only in a design where that one passes too.
        """
        known = self._known(factors).__getitem__
        passes = self._passes.bind(known)
        shape = np.broadcast_shapes((self.design_count,), *map(np.shape, factors))
        section = self._first_section(passes, shape)
        if self._within_ranges is None:
            return section
        start = self._first_section(self._within_ranges.bind(known), shape)
        later = self._first_section(passes, shape, start)
        return np.where((later > start) & (later < len(self.catalogue)), later, section)

    def _first_section(self, conditions: Bound, shape: tuple[int, ...], start: Array | None = None) -> Array:
        """Return the position of the first allowed section, from `start` on, that meets all the `conditions`."""
        catalogue = self.catalogue
        section = np.zeros(shape, np.int32)
        unsized = np.ones(shape, bool)
        for index, size in enumerate(catalogue.properties[catalogue.parameter]):
            holds = conditions([catalogue.properties[key][index] for key in self._properties])
            is_allowed = self.allows(size) if start is None else self.allows(size) & (index >= start)
            unsized &= ~reduce(np.logical_and, holds if np.all(is_allowed) else [*holds, is_allowed])
            if not unsized.any():
                break
            section += unsized  # The designs that still have no section move on to the next.
        return section

    def trial_sizes(self, factors: Sequence[Array]) -> Sizes:
        """Return the sections. A design in which none passes gets the last one, with NaN for ln z."""
        section = self.sections(factors)
        last = len(self.catalogue) - 1
        size = self.catalogue.sizes(np.minimum(section, last)).first
        return Sizes((replace(size, log_size=np.where(section > last, np.nan, size.log_size)),))

    def sizes(self, factors: Sequence[Values]) -> Sizes:
        """Return the sections, with the check that has the least margin as the one that governs."""
        sizes = self.trial_sizes(factors)
        margins = np.array([np.broadcast_to(margin, self.design_count) for margin in self.margins(sizes, factors)])
        return Sizes((replace(sizes.first, check=margins.argmin(axis=0)),))

    def linearised(self, factors: Sequence[Values], width: float) -> LinearisedSizes | None:
        """Return the sections with derivatives of 0. That is right only for sections that are held."""
        sizes = self.trial_sizes(factors)
        rates = np.zeros((1, len(self.inputs), self.design_count))
        return None if np.isnan(sizes.log_size).any() else LinearisedSizes(sizes, rates, [0.0])

    def _sides_at(self, sizes: Sizes, factors: Sequence[Values]) -> list[Values]:
        properties = sizes.symbols
        return self._sides.bind(self._known(factors).__getitem__)([properties[key] for key in self._properties])

    def margins(self, sizes: Sizes, factors: Sequence[Values]) -> list[Values]:
        return margin_shares(self._sides_at(sizes, factors))

    def utilisation(self, sizes: Sizes, factors: Sequence[Values]) -> Array:
        """Return by design the governing check's smaller side over its larger, or NaN unless both are above 0."""
        sides = np.array([np.broadcast_to(side, self.design_count) for side in self._sides_at(sizes, factors)], float)
        assert sizes.first.check is not None
        designs = np.arange(self.design_count)
        capacity = sides[2 * sizes.first.check, designs]
        demand = sides[2 * sizes.first.check + 1, designs]
        return np.divide(demand, capacity, out=np.full(self.design_count, np.nan), where=(capacity > 0) & (demand > 0))

    def scaled_to_fit(self, sizes: Sizes, factors: Sequence[Values], grows: bool = False) -> Array:
        """Return by design the share to which all of a section's properties can shrink before a check fails.

        If `grows` is set, it is the multiple to which they can grow. It is NaN where no check ever fails.
        """
        direction = -1 if grows else 1
        shrunk_sides = self._shrunk_sides.bind((self._known(factors) | sizes.symbols).__getitem__)

        def passes(log_scale: Array) -> Array:
            sides = shrunk_sides([np.exp(direction * log_scale)])
            return reduce(
                np.logical_and, map(np.greater_equal, sides[::2], sides[1::2]), np.ones(self.design_count, bool)
            )

        least = np.full(self.design_count, _LEAST_LOG_SCALE)
        log_scale = bisect(passes, least, np.zeros(self.design_count), 40)[1]
        return np.where(passes(least), np.nan, np.exp(direction * log_scale))
