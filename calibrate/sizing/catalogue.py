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
#: The name of the share to which a section is shrunk, which no formula can spell, and the logarithm of the least.
_SCALE, _LEAST_LOG_SCALE = "scale #", -10.0


class CatalogueSizer(Sizer):
    """What a check asks for is computed once, and then held against one section after another."""

    def __init__(
        self,
        checks: Sequence[Check],
        catalogue: Catalogue,
        inputs: Sequence[str],
        column: Callable[[str], Values],
        least: Values,
        size: int,
        greatest: Values = np.inf,
        is_held: bool = False,
    ) -> None:
        """For `size` designs, with sizes from `least` to `greatest`. It `is_held` if no free factor can move them."""
        self.catalogue, self.inputs, self.size = catalogue, list(inputs), size
        self._least, self._greatest = least, greatest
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
        self._passes, self._sides = Program(passing, self._properties), Program(sides, self._properties)
        ranges = [node(">=", check.larger, check.smaller) for check in range_checks(sides, self._properties)]
        self._within_ranges = Program(ranges, self._properties) if ranges else None
        shrunk = {key: name(key) * name(_SCALE) for key in self._properties if key not in catalogue.flags}
        self._shrunk_sides = Program([substitute(side, shrunk) for side in sides], [_SCALE])

    def take(self, rows: Array | slice) -> CatalogueSizer:
        other = copy(self)
        other.size = len(range(self.size)[rows] if isinstance(rows, slice) else rows)
        other._least = take(self._least, rows)
        other._greatest = take(self._greatest, rows)
        other._columns = {text: take(values, rows) for text, values in self._columns.items()}
        return other

    def _known(self, factors: Sequence[Values]) -> dict[str, Values]:
        return self._columns | dict(zip(self.inputs, factors, strict=True))

    def allows(self, size: Values) -> Values:
        """By design, whether a size lies within `min` and `max`."""
        return (size >= self._least * (1 - EQUALITY)) & (size <= self._greatest * (1 + EQUALITY))

    def sections(self, factors: Sequence[Values]) -> Array:
        """The place of each design's section in the catalogue; or the catalogue's length, where none passes.

        Outside the ranges of its arguments a surrogate may pass a check by chance. So the sections before the first
        one within them count only in a design where that one passes too.
        """
        known = self._known(factors).__getitem__
        passes, shape = self._passes.bind(known), np.broadcast_shapes((self.size,), *map(np.shape, factors))
        section = self._first_section(passes, shape)
        if self._within_ranges is None:
            return section
        start = self._first_section(self._within_ranges.bind(known), shape)
        later = self._first_section(passes, shape, start)
        return np.where((later > start) & (later < len(self.catalogue)), later, section)

    def _first_section(self, conditions: Bound, shape: tuple[int, ...], start: Array | None = None) -> Array:
        """The place of the first allowed section, from `start` on, that meets all the conditions."""
        catalogue = self.catalogue
        section, unsized = np.zeros(shape, np.int32), np.ones(shape, bool)
        for index, size in enumerate(catalogue.properties[catalogue.parameter]):
            verdicts = conditions([catalogue.properties[key][index] for key in self._properties])
            is_allowed = self.allows(size) if start is None else self.allows(size) & (index >= start)
            unsized &= ~reduce(np.logical_and, verdicts if np.all(is_allowed) else [*verdicts, is_allowed])
            if not unsized.any():
                break
            section += unsized
        return section

    def trial_sizes(self, factors: Sequence[Array]) -> Sizes:
        """Where no section passes, the design has the last, and no size."""
        section, last = self.sections(factors), len(self.catalogue) - 1
        size = self.catalogue.sizes(np.minimum(section, last)).first
        return Sizes((replace(size, log_size=np.where(section > last, np.nan, size.log_size)),))

    def sizes(self, factors: Sequence[Values]) -> Sizes:
        """The check that uses most of the section's capacity governs."""
        sizes = self.trial_sizes(factors)
        margins = np.array([np.broadcast_to(margin, self.size) for margin in self.margins(sizes, factors)])
        return Sizes((replace(sizes.first, check=margins.argmin(axis=0)),))

    def linearised(self, factors: Sequence[Values], width: float) -> LinearisedSizes | None:
        """Only sections that are held have derivatives, and those are 0."""
        sizes = self.trial_sizes(factors)
        rates = np.zeros((1, len(self.inputs), self.size))
        return None if np.isnan(sizes.log_size).any() else LinearisedSizes(sizes, rates, [0.0])

    def _sides_at(self, sizes: Sizes, factors: Sequence[Values]) -> list[Values]:
        properties = sizes.symbols
        return self._sides.bind(self._known(factors).__getitem__)([properties[key] for key in self._properties])

    def margins(self, sizes: Sizes, factors: Sequence[Values]) -> list[Values]:
        return margin_shares(self._sides_at(sizes, factors))

    def utilisation(self, sizes: Sizes, factors: Sequence[Values]) -> Array:
        """The governing check's smaller side over its larger. NaN where that is no ratio of demand to capacity."""
        sides = np.array([np.broadcast_to(side, self.size) for side in self._sides_at(sizes, factors)], float)
        assert sizes.first.check is not None
        capacity, demand = (sides[2 * sizes.first.check + side, np.arange(self.size)] for side in (0, 1))
        return np.divide(demand, capacity, out=np.full(self.size, np.nan), where=(capacity > 0) & (demand > 0))

    def scaled_to_fit(self, sizes: Sizes, factors: Sequence[Values], grows: bool = False) -> Array:
        """The share to which all of a section's properties can shrink together before a check fails. NaN if to any.

        If it `grows`, the same for a share above 1.
        """
        direction = -1 if grows else 1
        shrunk_sides = self._shrunk_sides.bind((self._known(factors) | sizes.symbols).__getitem__)

        def passes(log_scale: Array) -> Array:
            sides = shrunk_sides([np.exp(direction * log_scale)])
            return reduce(np.logical_and, map(np.greater_equal, sides[::2], sides[1::2]), np.ones(self.size, bool))

        least = np.full(self.size, _LEAST_LOG_SCALE)
        log_scale = bisect(passes, least, np.zeros(self.size), 40)[1]
        return np.where(passes(least), np.nan, np.exp(direction * log_scale))
