"""Sizes that can take any value: each design gets the least z that passes every check."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array, Values, soft_maximum
from calibrate.formulas.structure import is_plain
from calibrate.sizing.roots import CheckRoots
from calibrate.sizing.sizer import LinearisedSizes, Sizer, SizerTraits, UpperLimit
from calibrate.sizing.sizes import Size, Sizes
from calibrate.sizing.switches import names_at_jumps, names_at_turns

#: A solver keeps this share of an upper limit's margin clear, so that its own tolerance cannot break the check.
_CLEARANCE = 3e-6
#: A margin is tried at this many sizes to see whether it rises all the way.
_SIZES_TRIED = 41
#: The cost of a scan for a size, in FORM analyses. It takes some 260 evaluations of the checks.
_SCAN_COST = 1.0
#: Checks that call a frame cost this many times as much.
_FRAME_RATIO = 20


def _traits_of(checks: CheckRoots, is_scanned: bool) -> SizerTraits:
    has_jumps = not names_at_jumps(checks.margins).isdisjoint([checks.parameter, *checks.inputs])
    cost = _SCAN_COST if is_scanned else SizerTraits.cost
    return SizerTraits(
        has_jumps=has_jumps,
        has_kinks=checks.root_count > 1,
        moves_steadily=not has_jumps and names_at_turns(checks.margins).isdisjoint(checks.inputs),
        is_closed_form=checks.is_linear,
        cost=cost if is_plain(checks.margins) else cost * _FRAME_RATIO,
    )


def _sizes_of(checks: CheckRoots, log_size: Array, roots: Array) -> Sizes:
    return Sizes((Size(checks.parameter, log_size, roots.argmax(axis=0), roots),))


def _roots_of(sizes: Sizes) -> Array:
    assert sizes.first.log_size_by_check is not None
    return sizes.first.log_size_by_check


def _one_row_each(checks: CheckRoots, factors: Sequence[Array]) -> tuple[Array, list[Array]]:
    """Lay out trials as if they were further designs. Return each one's row, and the factors along that one axis."""
    shape = len(factors[0]), checks.design_count
    return np.tile(np.arange(shape[1]), shape[0]), [np.broadcast_to(values, shape).ravel() for values in factors]


@dataclass
class ContinuousSizer(Sizer):
    """Solves checks that are linear in z in closed form, and any others by a scan over all sizes."""

    checks: CheckRoots
    inputs: list[str]
    traits: SizerTraits

    @classmethod
    def of(cls, checks: CheckRoots) -> ContinuousSizer:
        return ContinuousSizer(checks, checks.inputs, _traits_of(checks, is_scanned=not checks.is_linear))

    def take(self, rows: Array | slice) -> ContinuousSizer:
        return replace(self, checks=self.checks.take(rows))

    def sizes(self, factors: Sequence[Values]) -> Sizes:
        checks = self.checks
        log_size, roots = checks.in_closed_form(factors) if checks.is_linear else checks.scanned(factors)
        return _sizes_of(checks, log_size, roots)

    def trial_sizes(self, factors: Sequence[Array]) -> Sizes:
        checks = self.checks
        shape = (len(factors[0]), self.checks.design_count)
        if checks.is_linear:
            return Sizes.continuous(checks.parameter, checks.in_closed_form(factors, trials=shape[:1]).log_size)
        return Sizes.continuous(checks.parameter, self._by_iteration(*_one_row_each(checks, factors)).reshape(shape))

    def _by_iteration(self, rows: Array, factors: Sequence[Array]) -> Array:
        """Return ln z of the designs `rows`, which may repeat."""
        return self.checks.take(rows).scanned(factors).log_size

    def margins(self, sizes: Sizes, factors: Sequence[Values]) -> list[Values]:
        return self.checks.shares(sizes.log_size, factors)

    def linearised(self, factors: Sequence[Values], width: float) -> LinearisedSizes | None:
        return self.near(self.sizes(factors), factors).linearised(factors, width)

    def near(self, sizes: Sizes, factors: Sequence[Values]) -> FollowingSizer:
        checks = self.checks
        log_size = sizes.log_size
        derivatives = [checks.derivatives(check, log_size, factors) for check in range(len(checks.margins))]
        margins = np.array([margin for margin, *_ in derivatives])
        slopes = np.array([by_log_size for _, by_log_size, *_ in derivatives])
        # A check is an upper limit where its margin does not rise with the size, unless it governs there.
        is_limit = (slopes <= 0) & (_roots_of(sizes)[:-1] != log_size)
        units = checks.scales(log_size, factors)
        limits = _Limits(is_limit, units, np.minimum(margins / units, _CLEARANCE)) if is_limit.any() else None
        return FollowingSizer(checks, self.inputs, _traits_of(checks, is_scanned=False), sizes, limits)


@dataclass(frozen=True)
class _Limits:
    """The checks that a larger size does not help. Arrays have the shape (checks, designs)."""

    is_limit: Array
    #: The unit of the check's margin, and the share of that unit which is kept clear.
    units: Array
    clearance: Array

    def take(self, rows: Array | slice) -> _Limits:
        return _Limits(self.is_limit[:, rows], self.units[:, rows], self.clearance[:, rows])


@dataclass
class FollowingSizer(ContinuousSizer):
    """Follows each check's root by Newton's method from the sizes `start`, and scans only where that fails."""

    start: Sizes
    limits: _Limits | None

    def take(self, rows: Array | slice) -> FollowingSizer:
        limits = self.limits.take(rows) if self.limits else None
        return replace(self, checks=self.checks.take(rows), start=self.start.take(rows), limits=limits)

    def near(self, sizes: Sizes, factors: Sequence[Values]) -> FollowingSizer:
        return replace(self, start=sizes)

    def _by_iteration(self, rows: Array, factors: Sequence[Array]) -> Array:
        checks = self.checks.take(rows)
        start = self.start.take(rows)
        if not self.traits.has_jumps:
            return checks.followed(_roots_of(start), factors).log_size
        # A root cannot be followed across a jump, so the sizes around it are scanned.
        log_size = checks.first_passing(factors, near=start.log_size)
        lost = np.flatnonzero(np.isnan(log_size))
        if len(lost):
            log_size[lost] = checks.take(lost).scanned([values[lost] for values in factors]).log_size
        return log_size

    def linearised(self, factors: Sequence[Values], width: float) -> LinearisedSizes | None:
        """Return the soft maximum of the roots, with its derivatives.

        An upper limit is not enforced here, as the solver has it as a constraint. The soft maximum of n roots is above
        the true one by at most width × ln n.
        """
        checks = self.checks
        ignored = self.limits.is_limit if self.limits else None
        if checks.is_linear:
            log_size, roots = checks.in_closed_form(factors, ignored)
        else:
            log_size, roots = checks.followed(_roots_of(self.start), factors, ignored)
        if not np.isfinite(log_size).all():
            return None
        log_size, weights = soft_maximum(roots[: checks.root_count], width)
        rates = checks.blended_rates(roots, factors, weights)
        limits = self._upper_limits(log_size, rates, factors)
        if not np.isfinite(rates.sum() + sum(limit.margin[limit.designs].sum() for limit in limits)):
            return None
        excess = width * np.log(checks.root_count)
        return LinearisedSizes(Sizes.continuous(checks.parameter, log_size), rates[None], [excess], limits)

    def _upper_limits(self, log_size: Array, rates: Array, factors: Sequence[Values]) -> list[UpperLimit]:
        """Return the upper limits' margins at these sizes, with derivatives that include the size's own `rates`."""
        if self.limits is None:
            return []
        limits = []
        for check in np.flatnonzero(self.limits.is_limit.any(axis=1)).tolist():
            margin, by_size, *by_input = self.checks.derivatives(check, log_size, factors)
            unit = self.limits.units[check]
            designs = np.flatnonzero(self.limits.is_limit[check])
            its_rates = (np.array(by_input) + by_size * rates) / unit
            limits.append(UpperLimit(margin / unit - self.limits.clearance[check], its_rates, designs))
        return limits

    def is_sure_between(self, smallest: Array, largest: Array, extreme_factors: Sequence[Sequence[Values]]) -> bool:
        """Whether every margin is linear, or rises all the way. It then has one root only, which cannot be missed."""
        if self.checks.is_linear:
            return True
        log_sizes = np.linspace(smallest, largest, _SIZES_TRIED)
        for factors in extreme_factors:
            for margin in self.checks.shares(log_sizes, factors):
                rises = np.diff(np.broadcast_to(np.maximum(margin, -1), log_sizes.shape), axis=0)
                if not (rises >= -1e-13).all():
                    return False
        return True
