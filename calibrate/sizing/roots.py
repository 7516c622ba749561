"""The size at which each check just passes, and how that root moves with the factors.

Roots are in ln z, of shape (checks + 1, designs). The last row is the least size, and −∞ stands where a check asks
for no size. A design's size is the greatest of its roots, or NaN where no size passes every check.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy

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


class CheckRoots:
    """The checks of `design_count` designs, as functions of the size and of the factors `inputs`.

    `column` gives every other name's value by design, and `least` is the least size. If it `minds_ranges`, a size is
    sought first from where the checks' surrogates come within the ranges of their arguments.
    """

    def __init__(
        self,
        checks: Sequence[Check],
        parameter: str,
        inputs: Sequence[str],
        column: Callable[[str], Values],
        least: Values,
        design_count: int,
        minds_ranges: bool = True,
    ) -> None:
        self.margins = margins = [check.margin for check in checks]
        self.parameter = parameter
        self.inputs = list(inputs)
        self.design_count = design_count
        self.is_linear = all(is_linear(margin, parameter) for margin in margins)
        #: The number of roots that can govern: those of the checks, and the least size if there is one.
        self.rival_count = len(checks) + bool(np.any(least))
        with np.errstate(divide="ignore"):
            self._log_least = np.log(least)

        def bound(*outputs: Node) -> Bound:
            return Program(outputs, [parameter, *inputs]).bind(column)

        self._sides = bound(*(side for check in checks for side in (check.larger, check.smaller)))
        self._switches = bound(*indicators) if (indicators := switches(margins, parameter)) else None
        #: For each check, its margin and the slope by z; and the same for all the checks, which share terms.
        self._lines = [bound(margin, derivative(margin, parameter)) for margin in margins]
        self._all_lines = bound(*(item for margin in margins for item in (margin, derivative(margin, parameter))))
        #: For each check, its margin and the derivatives by ln z and by each input.
        self._rates = [
            bound(margin, name(parameter) * derivative(margin, parameter), *(derivative(margin, f) for f in inputs))
            for margin in margins
        ]
        self._blend = _blend_program(margins, parameter, inputs if self.is_linear else []).bind(column)
        ranges = range_checks(margins, [parameter]) if minds_ranges else []
        self._ranges = CheckRoots(ranges, parameter, inputs, column, least, design_count, False) if ranges else None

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
        """Each check's margin as a share of its two sides."""
        with np.errstate(all="ignore"):
            return margin_shares(self._sides([np.exp(log_size), *factors]))

    @np.errstate(all="ignore")
    def in_closed_form(
        self, factors: Sequence[Values], ignored: Array | None = None, trials: tuple[int, ...] = ()
    ) -> tuple[Array, Array]:
        """ln z and the roots of checks that are linear in z. Upper limits in the mask `ignored` are not enforced."""
        roots = np.empty((len(self.margins) + 1, *trials, self.design_count))
        roots[-1] = self._log_least
        greatest_allowed = np.array(np.inf)
        lines = self._all_lines([0.0, *factors])
        for check, (at_zero, slope) in enumerate(zip(lines[::2], lines[1::2], strict=True)):
            crossing = -np.divide(at_zero, slope)
            if np.min(slope) > 0 and np.min(crossing) > 0 and np.max(crossing) < np.inf:
                roots[check] = np.log(crossing)
                continue
            roots[check] = np.log(np.where((slope > 0) & (at_zero < 0), crossing, 0.0))
            never = ~np.isfinite(at_zero + slope) | ((slope <= 0) & (at_zero < 0)) | ((slope < 0) & (at_zero == 0))
            limit = np.where(never, np.nan, np.where(slope < 0, np.log(crossing), np.inf))
            limit = limit if ignored is None else np.where(ignored[check], np.inf, limit)
            greatest_allowed = np.minimum(greatest_allowed, limit)
        log_size = roots.max(axis=0)
        return np.where(log_size <= greatest_allowed + 1e-13, log_size, np.nan), roots

    @np.errstate(all="ignore")
    def scanned(self, factors: Sequence[Values]) -> tuple[Array, Array]:
        """ln z and the roots, by a scan over all sizes."""
        log_size = self.first_passing(factors)
        is_least = log_size == self._start_of_scan()
        roots = np.minimum(self._by_newton(np.tile(log_size, (len(self.margins) + 1, 1)), factors), log_size)
        # The check that fails just below governs, whether by a root or by a jump.
        below = np.array([np.broadcast_to(share, self.design_count) for share in self.shares(log_size - 1e-9, factors)])
        by_check = np.flatnonzero(~is_least)
        roots[:-1] = np.minimum(roots[:-1], np.nextafter(log_size, -np.inf))
        roots[below.argmin(axis=0)[by_check], by_check] = log_size[by_check]
        return np.where(is_least, self._log_least, log_size), roots

    @np.errstate(all="ignore")
    def followed(self, starts: Array, factors: Sequence[Values], ignored: Array | None = None) -> tuple[Array, Array]:
        """ln z and the roots, each followed from its start. A design that then fails a check is scanned.

        That is quick, but it misses a smaller size at which the checks have come to pass.
        """
        roots = self._by_newton(starts, factors)
        log_size = roots.max(axis=0)
        passes = np.isfinite(log_size)
        for check, share in enumerate(self.shares(log_size + 1e-9, factors)):
            passes &= (share >= 0) if ignored is None else (share >= 0) | ignored[check]
        if len(lost := np.flatnonzero(~passes)):
            log_size[lost], roots[:, lost] = self.take(lost).scanned([take(values, lost) for values in factors])
        return log_size, roots

    def _start_of_scan(self) -> Array:
        start = np.where(self._log_least > -np.inf, self._log_least, np.log(SMALLEST))
        return np.broadcast_to(start, self.design_count)

    def first_passing(self, factors: Sequence[Values], near: Array | None = None) -> Array:
        """ln z by design, as `first_crossing` finds it.

        Below the ranges a surrogate may pass a check by chance. So those sizes are scanned only in a design that passes
        where the ranges begin, or at no size above that.
        """
        least = self._start_of_scan()
        if self._ranges is None:
            return self._first_passing_from(least, factors, near)
        start = np.fmax(self._ranges.first_passing(factors), least)
        log_size = self._first_passing_from(start, factors, near)
        if len(below := np.flatnonzero(~(log_size > start) & (start > least))):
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
        """Each check's root near its start, by Newton's method in ln z."""
        roots = np.full(starts.shape, -np.inf)
        roots[-1] = self._log_least
        for root, start, line in zip(roots, starts, self._lines, strict=False):
            rows = np.flatnonzero(np.isfinite(start))
            log_size = start[rows]
            for _ in range(_NEWTON_STEPS):
                if not len(rows):
                    break
                chosen, z = slice(None) if len(rows) == self.design_count else rows, np.exp(log_size)
                value, slope = line.take(chosen)([z, *(take(values, chosen) for values in factors)])
                step = np.where(slope > 0, value / (z * slope), np.nan)
                log_size = log_size - np.clip(step, -0.5, 0.5)
                done, going = np.abs(step) < 1e-8, np.abs(step) >= 1e-8
                root[rows[done]] = log_size[done]
                rows, log_size = rows[going], log_size[going]
        return roots

    @np.errstate(all="ignore")
    def derivatives(self, check: int, log_size: Array, factors: Sequence[Values]) -> list[Array]:
        """By design: a check's margin at these sizes, and its derivatives by ln z and by each input."""
        return [np.broadcast_to(each, self.design_count) for each in self._rates[check]([np.exp(log_size), *factors])]

    def scales(self, log_size: Array, factors: Sequence[Values]) -> Array:
        """The size of each check's two sides together, of shape (checks, designs)."""
        sides = np.abs([np.broadcast_to(side, self.design_count) for side in self._sides([np.exp(log_size), *factors])])
        return np.maximum(sides[::2] + sides[1::2], 1e-300)

    def rates(self, check: int, roots: Array, factors: Sequence[Values]) -> Array:
        """The derivatives of one check's root, of shape (inputs, designs)."""
        return self.blended_rates(roots, factors, np.eye(len(self.margins))[check, :, None])

    @np.errstate(all="ignore")
    def blended_rates(self, roots: Array, factors: Sequence[Values], shares: Array) -> Array:
        """The derivatives of the roots, added with the `shares` by (check, design); of shape (inputs, designs).

        They follow from the implicit function rule.
        """
        check_count = len(self.margins)
        sizes_of_checks = np.exp(roots[:check_count])
        blend = np.zeros((len(self.inputs), self.design_count))
        if self.is_linear and sizes_of_checks.all():
            for row, rate in zip(blend, self._blend([*sizes_of_checks, *shares[:check_count], *factors]), strict=True):
                row[:] = rate
            return blend
        for size, program, share in zip(sizes_of_checks, self._rates, shares, strict=False):
            if not share.any():
                continue
            value, by_size, *by_input = program([size, *factors])
            # A root at a jump of its check does not move.
            moves = (by_size > 0) & (np.abs(value) < 1e-6 * by_size)
            scale, all_move = np.divide(share, by_size), np.all(moves)
            for row, rate in zip(blend, by_input, strict=True):
                if np.ndim(rate) or rate:
                    row -= scale * rate if all_move else np.where(moves, scale * rate, 0.0)
        return blend


def _blend_program(margins: Sequence[Node], parameter: str, inputs: Sequence[str]) -> Program:
    """`blended_rates` as one program, in which the checks share their terms. It takes their roots and shares first.

    That halves the cost on the whole-code example. It holds where every check has a root that moves.
    """
    roots, shares = ([name(f"{kind} #{check}") for check in range(len(margins))] for kind in ("root", "share"))
    rates = [ZERO] * len(inputs)
    for margin, root, share in zip(margins, roots, shares, strict=True):
        at_root = substitute(margin, {parameter: root})
        scale = share / (root * derivative(at_root, root.value))
        rates = [rate - scale * derivative(at_root, text) for rate, text in zip(rates, inputs, strict=True)]
    return Program(rates, [*(item.value for item in (*roots, *shares)), *inputs])
