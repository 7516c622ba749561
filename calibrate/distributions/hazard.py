"""Hazard curves, and the largest value in a period of events that come as a Poisson process.

λ(x) is the annual rate of events above x, and ln λ is linear in ln x between the levels of a curve.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values, take
from calibrate.distributions.family import log_density

#: A curve is continued up to this many e-folds beyond its last level, so that products of a few values stay finite.
_FARTHEST = 100.0
#: A rate that has been through a logarithm and back still equals that of the table.
_ROUND_OFF = 1e-11


@dataclass(frozen=True, eq=False)
class HazardCurves:
    """Arrays are by (site, point), or by site. Beyond a site's `count` points, both logarithms are +∞."""

    log_levels: Array
    #: −ln λ, which does not fall.
    log_periods: Array
    #: d(−ln λ)/d(ln x) from each point on.
    steepness: Array
    count: Array
    #: ln x of the first level whose rate is 0. Without one, it is as far as the curve is continued.
    log_end: Array
    #: ln x of all the table's levels; and by site and by how many of those lie below a value, the point before it.
    shared_log_levels: Array
    points_before: Array

    @classmethod
    def of(cls, levels: Array, rates: Array) -> HazardCurves:
        """From rising levels, and rates by (site, level) that do not rise. A rate that is not finite is skipped.

        Each site needs two different positive rates, or two equal ones and then a rate of 0.
        """
        is_point = np.isfinite(rates) & (rates > 0)
        order, count, sites = np.argsort(~is_point, axis=1, kind="stable"), is_point.sum(axis=1), np.arange(len(rates))
        with np.errstate(all="ignore"):
            log_levels, log_periods = (
                np.take_along_axis(np.where(is_point, values, np.inf), order, 1)
                for values in (np.log(levels), -np.log(rates))
            )
            steepness = np.diff(log_periods, append=np.inf) / np.diff(log_levels, append=np.inf)
        ends = np.where(rates == 0, np.log(levels), np.inf).min(axis=1)
        # A curve that ends level, and has no end, would never fall. It takes its last slope that does.
        is_falling = (steepness > 0) & (np.arange(len(levels)) < count[:, None] - 1)
        last_falling = len(levels) - 1 - is_falling[:, ::-1].argmax(axis=1)
        steepness[sites, count - 1] = steepness[sites, np.where(np.isfinite(ends), count - 2, last_falling)]
        log_end = np.minimum(ends, log_levels[sites, count - 1] + _FARTHEST)
        points_before = np.maximum(np.cumsum(np.c_[np.zeros(len(rates), int), is_point], axis=1) - 1, 0)
        return cls(log_levels, log_periods, steepness, count, log_end, np.log(levels), points_before)

    def scaled(self, factor: float) -> HazardCurves:
        """With every level times `factor`."""
        moved = {key: getattr(self, key) + np.log(factor) for key in ("log_levels", "log_end", "shared_log_levels")}
        return replace(self, **moved)

    @property
    def first_level(self) -> Array:
        return np.exp(self.log_levels[:, 0])

    @property
    def last_level(self) -> Array:
        """That of the last positive rate."""
        return np.exp(self.log_levels[np.arange(len(self.count)), self.count - 1])

    @property
    def has_variance(self) -> Array:
        sites = np.arange(len(self.count))
        has_end = self.log_end < self.log_levels[sites, self.count - 1] + _FARTHEST / 2
        return has_end | (self.steepness[sites, self.count - 1] > 2)

    def _point_before(self, site: Values, log_period: Array) -> tuple[Array, Array]:
        """The flat index of each site's last point whose period is no longer than this; and whether there is one."""
        width, flat = self.log_periods.shape[1], self.log_periods.ravel()
        start = np.asarray(site, int) * width
        # A binary search in all the sites at once.
        passed = np.zeros(np.broadcast_shapes(np.shape(log_period), start.shape), np.intp)
        for power in reversed(range(width.bit_length())):
            tried = np.minimum(passed + 2**power, width)
            passed = np.where(flat[start + tried - 1] <= log_period, tried, passed)
        return start + np.clip(passed, 1, self.count[np.asarray(site, int)]) - 1, passed > 0

    def level(self, site: Values, log_period: Array) -> tuple[Array, Array]:
        """The greatest level whose rate is at least exp(−log_period), or 0; and d(ln x)/d(log_period) there."""
        point, is_reached = self._point_before(site, log_period + _ROUND_OFF)
        steepness, log_end = self.steepness.ravel()[point], self.log_end[np.asarray(site, int)]
        with np.errstate(all="ignore"):
            rise = np.where(steepness > 0, (log_period - self.log_periods.ravel()[point]) / steepness, np.inf)
            log_level = self.log_levels.ravel()[point] + rise
            is_moving = is_reached & (log_level < log_end)
            return np.where(is_reached, np.exp(np.minimum(log_level, log_end)), 0), np.where(
                is_moving, 1 / steepness, 0
            )

    def rate(self, site: Values, level: Array) -> Array:
        """λ of levels that are 0 or more."""
        sites, width = np.asarray(site, int), len(self.shared_log_levels)
        with np.errstate(all="ignore"):
            log_level = np.log(level)
            passed = np.searchsorted(self.shared_log_levels, log_level, side="right")
            point = sites * width + self.points_before.ravel()[sites * (width + 1) + passed]
            beyond_point = np.maximum(log_level - self.log_levels.ravel()[point], 0)
            rate = np.exp(-self.log_periods.ravel()[point] - self.steepness.ravel()[point] * beyond_point)
        return np.where(log_level < self.log_end[sites], rate, 0)


@dataclass(frozen=True)
class LargestEvent:
    """The largest value in so many `years`, whose CDF is exp(−λ(x) years). It is 0 without an event."""

    curves: HazardCurves
    site: Values
    years: Values

    def take(self, rows: Array | slice) -> LargestEvent:
        return LargestEvent(self.curves, take(self.site, rows), take(self.years, rows))

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        log_cdf = special.log_ndtr(u)
        with np.errstate(all="ignore"):
            # The expected number of events above the value is −ln Φ(u).
            log_events = np.where(u > 8, special.log_ndtr(-u), np.log(-log_cdf))
            x, log_slope = self.curves.level(self.site, np.log(self.years) - log_events)
            return x, x * log_slope * np.exp(log_density(u) - log_cdf - log_events) if slope else None

    def exceedance(self, x: Array) -> Array:
        """P(value ≥ x)."""
        return np.where(x > 0, -np.expm1(-self.years * self.curves.rate(self.site, np.maximum(x, 0))), 1)
