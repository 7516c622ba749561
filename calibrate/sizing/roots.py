"""The size at which each check just passes, and how that root moves with the factors.

Roots are in ln z, of shape (checks + 1, designs). The last row is the least size, and −∞ stands where a check asks
for no size. A design's size is the greatest of its roots, or NaN where no size passes every check.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Array, Values, blocks, take
from calibrate.cancellation import checkpoint
from calibrate.formulas.derivatives import derivative
from calibrate.formulas.program import Bound, Program
from calibrate.formulas.structure import is_linear
from calibrate.formulas.tree import ZERO, Node, name, substitute
from calibrate.sizing.crossing import SMALLEST, first_crossing
from calibrate.sizing.margins import LeastMargin, margin_shares
from calibrate.sizing.ranges import range_checks
from calibrate.sizing.sizer import Check
from calibrate.sizing.switches import switches

_NEWTON_STEPS = 40
_SCANNED_AT_ONCE = 4096


class Solution(NamedTuple):
    """Each design's ln z, and the roots of which it is the greatest."""

    log_size: Array
    roots: Array


class CheckRoots:
    """The checks of `design_count` designs, as functions of the size and of the factors `inputs`.

    `column` gives every other name's value by design, and `least` is the least size. With `within_ranges_first`, a
    size is sought first from where the checks' surrogates come within the ranges of their arguments.
    """

    def __init__(
        self,
        checks: Sequence[Check],
        parameter: str,
        inputs: Sequence[str],
        column: Callable[[str], Values],
        least: Values,
        design_count: int,
        within_ranges_first: bool = True,
    ) -> None:
        self.margins = margins = [check.margin for check in checks]
        self.parameter = parameter
        self.inputs = list(inputs)
        self.design_count = design_count
        self.is_linear = all(is_linear(margin, parameter) for margin in margins)
        #: The number of roots that can govern: those of the checks, and the least size if there is one.
        self.root_count = len(checks) + bool(np.any(least))
        with np.errstate(divide="ignore"):
            self._log_least = np.log(least)

        def bound(*outputs: Node) -> Bound:
            return Program(outputs, [parameter, *inputs]).bind(column)

        self._sides = bound(*(side for check in checks for side in (check.larger, check.smaller)))
        indicators = switches(margins, parameter)
        self._switches = bound(*indicators) if indicators else None
        #: For each check, its margin and the slope by z; and the same for all the checks, which share terms.
        self._lines = [bound(margin, derivative(margin, parameter)) for margin in margins]
        self._all_lines = bound(*(item for margin in margins for item in (margin, derivative(margin, parameter))))
        #: For each check, its margin and the derivatives by ln z and by each input.
        self._rates = [
            bound(margin, name(parameter) * derivative(margin, parameter), *(derivative(margin, f) for f in inputs))
            for margin in margins
        ]
        self._blend = _blend_program(margins, parameter, inputs if self.is_linear else []).bind(column)
        ranges = range_checks(margins, [parameter]) if within_ranges_first else []
        self._ranges: CheckRoots | None = None
        if ranges:
            self._ranges = CheckRoots(ranges, parameter, inputs, column, least, design_count, within_ranges_first=False)

    def take(self, rows: Array | slice) -> CheckRoots:
        other = copy(self)
        other.design_count = len(range(self.design_count)[rows] if isinstance(rows, slice) else rows)
        other._log_least = take(self._log_least, rows)
        other._sides = self._sides.take(rows)
        other._switches = self._switches and self._switches.take(rows)
        other._lines = [program.take(rows) for program in self._lines]
        other._all_lines = self._all_lines.take(rows)
        other._rates = [program.take(rows) for program in self._rates]
        other._blend = self._blend.take(rows)
        other._ranges = self._ranges and self._ranges.take(rows)
        return other

    def shares(self, log_size: Values, factors: Sequence[Values]) -> list[Values]:
        """Return each check's `margin_share` at these values of ln z."""
        with np.errstate(all="ignore"):
            return margin_shares(self._sides([np.exp(log_size), *factors]))

    @np.errstate(all="ignore")
    def in_closed_form(
        self, factors: Sequence[Values], ignored: Array | None = None, trials: tuple[int, ...] = ()
    ) -> Solution:
        """Solve checks that are linear in z. A margin a + b z has its root at z = −a/b.

        With b < 0 that root is an upper limit, which is not enforced in the mask `ignored`, of shape (checks, designs).
        `trials` is the shape of the factors' axes before that of the designs.
        """
        roots = np.empty((len(self.margins) + 1, *trials, self.design_count))
        roots[-1] = self._log_least
        greatest_allowed = np.array(np.inf)
        lines = self._all_lines([0.0, *factors])
        for check, (at_zero, slope) in enumerate(zip(lines[::2], lines[1::2], strict=True)):
            crossing = -np.divide(at_zero, slope)
            # As a rule the check asks for a size in every design, which needs none of the masks below.
            if np.min(slope) > 0 and np.min(crossing) > 0 and np.max(crossing) < np.inf:
                roots[check] = np.log(crossing)
                continue
            roots[check] = np.log(np.where((slope > 0) & (at_zero < 0), crossing, 0.0))
            never_passes = (
                ~np.isfinite(at_zero + slope) | ((slope <= 0) & (at_zero < 0)) | ((slope < 0) & (at_zero == 0))
            )
            limit = np.where(never_passes, np.nan, np.where(slope < 0, np.log(crossing), np.inf))
            if ignored is not None:
                limit = np.where(ignored[check], np.inf, limit)
            greatest_allowed = np.minimum(greatest_allowed, limit)
        log_size = roots.max(axis=0)
        return Solution(np.where(log_size <= greatest_allowed + 1e-13, log_size, np.nan), roots)

    @np.errstate(all="ignore")
    def scanned(self, factors: Sequence[Values]) -> Solution:
        """Find the size by a scan over all sizes, and then each check's root from there by Newton's method."""
        log_size = self.first_passing(factors)
        is_least = log_size == self._start_of_scan()
        roots = np.minimum(self._by_newton(np.tile(log_size, (len(self.margins) + 1, 1)), factors), log_size)
        # The check that fails just below governs, whether by a root or by a jump.
        below = np.array([np.broadcast_to(share, self.design_count) for share in self.shares(log_size - 1e-9, factors)])
        by_check = np.flatnonzero(~is_least)
        roots[:-1] = np.minimum(roots[:-1], np.nextafter(log_size, -np.inf))
        roots[below.argmin(axis=0)[by_check], by_check] = log_size[by_check]
        return Solution(np.where(is_least, self._log_least, log_size), roots)

    @np.errstate(all="ignore")
    def followed(self, starts: Array, factors: Sequence[Values], ignored: Array | None = None) -> Solution:
        """Follow each root from its start by Newton's method. A design that then fails a check is scanned.

        That is quick, but it misses a smaller size at which the checks have come to pass.
        """
        roots = self._by_newton(starts, factors)
        log_size = roots.max(axis=0)
        passes = np.isfinite(log_size)
        for check, share in enumerate(self.shares(log_size + 1e-9, factors)):
            passes &= (share >= 0) if ignored is None else (share >= 0) | ignored[check]
        lost = np.flatnonzero(~passes)
        if len(lost):
            log_size[lost], roots[:, lost] = self.take(lost).scanned([take(values, lost) for values in factors])
        return Solution(log_size, roots)

    def _start_of_scan(self) -> Array:
        start = np.where(self._log_least > -np.inf, self._log_least, np.log(SMALLEST))
        return np.broadcast_to(start, self.design_count)

    def first_passing(self, factors: Sequence[Values], near: Array | None = None) -> Array:
        """Return ln z by design, as `first_crossing` finds it.

        Below the ranges a surrogate may pass a check by chance. So those sizes are scanned only in a design that passes
        where the ranges begin, or at no size above that.
        """
        least = self._start_of_scan()
        if self._ranges is None:
            return self._first_passing_from(least, factors, near)
        start = np.fmax(self._ranges.first_passing(factors), least)
        log_size = self._first_passing_from(start, factors, near)
        below = np.flatnonzero(~(log_size > start) & (start > least))
        if len(below):
            its_factors = [take(values, below) for values in factors]
            log_size[below] = self.take(below)._first_passing_from(least[below], its_factors, take(near, below))
        return log_size

    @np.errstate(all="ignore")
    def _first_passing_from(self, least: Array, factors: Sequence[Values], near: Array | None) -> Array:
        def margin(log_size: Array, rows: Array) -> LeastMargin:
            checkpoint()
            sides = self._sides.take(rows)([np.exp(log_size), *(take(values, rows) for values in factors)])
            return LeastMargin.of(sides, log_size.shape)

        def pieces(log_size: Array, rows: Array) -> Array:
            assert self._switches is not None
            states = self._switches.take(rows)([np.exp(log_size), *(take(values, rows) for values in factors)])
            return np.nan_to_num(np.array(np.broadcast_arrays(log_size, *states)[1:], float))

        log_size = np.empty(self.design_count)
        switching = pieces if self._switches else None
        for block in blocks(self.design_count, _SCANNED_AT_ONCE):
            rows = np.arange(self.design_count)[block]
            log_size[block] = first_crossing(margin, rows, least[block], switching, take(near, block))
        return log_size

    def _by_newton(self, starts: Array, factors: Sequence[Values]) -> Array:
        """Return each check's root near its start, by Newton's method in ln z. It is −∞ where that finds none."""
        roots = np.full(starts.shape, -np.inf)
        roots[-1] = self._log_least
        for root, start, line in zip(roots, starts, self._lines, strict=False):
            rows = np.flatnonzero(np.isfinite(start))
            log_size = start[rows]
            for _ in range(_NEWTON_STEPS):
                if not len(rows):
                    break
                chosen = slice(None) if len(rows) == self.design_count else rows
                z = np.exp(log_size)
                value, slope = line.take(chosen)([z, *(take(values, chosen) for values in factors)])
                step = np.where(slope > 0, value / (z * slope), np.nan)
                log_size = log_size - np.clip(step, -0.5, 0.5)
                done = np.abs(step) < 1e-8
                active = np.abs(step) >= 1e-8  # A step of NaN is neither, and gives the root up.
                root[rows[done]] = log_size[done]
                rows = rows[active]
                log_size = log_size[active]
        return roots

    @np.errstate(all="ignore")
    def derivatives(self, check: int, log_size: Array, factors: Sequence[Values]) -> list[Array]:
        """Return a check's margin at these sizes, and then its derivatives by ln z and by each input, all by design."""
        outputs = self._rates[check]([np.exp(log_size), *factors])
        return [np.broadcast_to(values, self.design_count) for values in outputs]

    def scales(self, log_size: Array, factors: Sequence[Values]) -> Array:
        """Return |larger| + |smaller| of each check, of shape (checks, designs)."""
        sides = np.abs([np.broadcast_to(side, self.design_count) for side in self._sides([np.exp(log_size), *factors])])
        return np.maximum(sides[::2] + sides[1::2], 1e-300)

    def rates(self, check: int, roots: Array, factors: Sequence[Values]) -> Array:
        """Return the derivatives of one check's root by the inputs, of shape (inputs, designs)."""
        return self.blended_rates(roots, factors, np.eye(len(self.margins))[check, :, None])

    @np.errstate(all="ignore")
    def blended_rates(self, roots: Array, factors: Sequence[Values], weights: Array) -> Array:
        """Return the sum of the roots' derivatives with `weights` by (check, design), of shape (inputs, designs).

        At the root of a margin m, the implicit function rule gives d(ln z)/dθ = −(∂m/∂θ) / (∂m/∂ln z).
        """
        check_count = len(self.margins)
        sizes_of_checks = np.exp(roots[:check_count])
        blend = np.zeros((len(self.inputs), self.design_count))
        if self.is_linear and sizes_of_checks.all():
            for row, rate in zip(blend, self._blend([*sizes_of_checks, *weights[:check_count], *factors]), strict=True):
                row[:] = rate
            return blend
        for size, program, weight in zip(sizes_of_checks, self._rates, weights, strict=False):
            if not weight.any():
                continue
            value, by_size, *by_input = program([size, *factors])
            # A root at a jump of its check does not move.
            moves = (by_size > 0) & (np.abs(value) < 1e-6 * by_size)
            scale = np.divide(weight, by_size)
            all_move = np.all(moves)
            for row, rate in zip(blend, by_input, strict=True):
                if np.ndim(rate) or rate:
                    row -= scale * rate if all_move else np.where(moves, scale * rate, 0.0)
        return blend


def _blend_program(margins: Sequence[Node], parameter: str, inputs: Sequence[str]) -> Program:
    """Return `blended_rates` as one program, which takes the roots as z, then the weights, then the inputs.

    The checks share their terms in it, which halves the cost on the whole-code example. It holds where every check has
    a root that moves.
    """
    roots = [name(f"root #{check}") for check in range(len(margins))]
    weights = [name(f"weight of root #{check}") for check in range(len(margins))]
    rates = [ZERO] * len(inputs)
    for margin, root, weight in zip(margins, roots, weights, strict=True):
        at_root = substitute(margin, {parameter: root})
        scale = weight / (root * derivative(at_root, root.value))
        rates = [rate - scale * derivative(at_root, text) for rate, text in zip(rates, inputs, strict=True)]
    return Program(rates, [*(item.value for item in (*roots, *weights)), *inputs])
