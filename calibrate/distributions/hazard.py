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
    """The hazard curve of each site, as a broken line of −ln λ against ln x.

    A point is a level with a positive, finite rate. Arrays have the shape (sites, points), or (sites,). Beyond a site's
    `count` points, both logarithms are +∞.
    """

    log_levels: Array
    #: −ln λ, the logarithm of the return period. It does not fall from one point to the next.
    log_periods: Array
    #: d(−ln λ)/d(ln x) from each point on.
    steepness: Array
    count: Array
    #: ln x of the first level whose rate is 0. Without one, it is as far as the curve is continued.
    log_end: Array
    #: ln x of all the table's levels, of shape (levels,).
    shared_log_levels: Array
    #: Of shape (sites, levels + 1). Entry k is the site's last point among the first k levels, or else 0.
    points_before: Array

    @classmethod
    def of(cls, levels: Array, rates: Array) -> HazardCurves:
        """Return the curves of rising `levels` and of `rates`, of shape (sites, levels), that do not rise.

        A rate that is not finite is skipped. Each site needs two different positive rates, or two equal ones and then a
        rate of 0.
        """
        is_point = np.isfinite(rates) & (rates > 0)
        count = is_point.sum(axis=1)
        sites = np.arange(len(rates))
        points_first = np.argsort(~is_point, axis=1, kind="stable")
        with np.errstate(all="ignore"):
            log_levels = np.take_along_axis(np.where(is_point, np.log(levels), np.inf), points_first, axis=1)
            log_periods = np.take_along_axis(np.where(is_point, -np.log(rates), np.inf), points_first, axis=1)
            steepness = np.diff(log_periods, append=np.inf) / np.diff(log_levels, append=np.inf)
        ends = np.where(rates == 0, np.log(levels), np.inf).min(axis=1)
        # A curve is continued on its last slope. If that is flat and no rate is 0, it takes the last one that falls.
        is_falling = (steepness > 0) & (np.arange(len(levels)) < count[:, None] - 1)
        last_falling = len(levels) - 1 - is_falling[:, ::-1].argmax(axis=1)
        steepness[sites, count - 1] = steepness[sites, np.where(np.isfinite(ends), count - 2, last_falling)]
        log_end = np.minimum(ends, log_levels[sites, count - 1] + _FARTHEST)
        points_before = np.maximum(np.cumsum(np.c_[np.zeros(len(rates), int), is_point], axis=1) - 1, 0)
        return cls(log_levels, log_periods, steepness, count, log_end, np.log(levels), points_before)

    def scaled(self, factor: float) -> HazardCurves:
        """Return the curves with every level multiplied by `factor`."""
        moved = {key: getattr(self, key) + np.log(factor) for key in ("log_levels", "log_end", "shared_log_levels")}
        return replace(self, **moved)

    @property
    def first_level(self) -> Array:
        return np.exp(self.log_levels[:, 0])

    @property
    def last_level(self) -> Array:
        """The level of each site's last positive rate."""
        return np.exp(self.log_levels[np.arange(len(self.count)), self.count - 1])

    @property
    def has_variance(self) -> Array:
        """Whether each site's events have a variance: its curve ends, or λ falls faster than 1/x²."""
        sites = np.arange(len(self.count))
        has_end = self.log_end < self.log_levels[sites, self.count - 1] + _FARTHEST / 2
        return has_end | (self.steepness[sites, self.count - 1] > 2)

    def _point_before(self, site: Values, log_period: Array) -> tuple[Array, Array]:
        """Return the flat index of each site's last point whose period is at most this, and whether it has one."""
        width = self.log_periods.shape[1]
        flat = self.log_periods.ravel()
        start = np.asarray(site, int) * width
        # A binary search in all the sites at once.
        passed = np.zeros(np.broadcast_shapes(np.shape(log_period), start.shape), np.intp)
        for power in reversed(range(width.bit_length())):
            tried = np.minimum(passed + 2**power, width)
            passed = np.where(flat[start + tried - 1] <= log_period, tried, passed)
        return start + np.clip(passed, 1, self.count[np.asarray(site, int)]) - 1, passed > 0

    def level(self, site: Values, log_period: Array) -> tuple[Array, Array]:
        """Return the level x that has a return period T, and d(ln x)/d(ln T) there. `log_period` is ln T.

        It is the greatest level whose rate is at least 1/T, or 0 if there is none. `site` broadcasts against
        `log_period`.
        """
        point, is_reached = self._point_before(site, log_period + _ROUND_OFF)
        steepness = self.steepness.ravel()[point]
        log_end = self.log_end[np.asarray(site, int)]
        with np.errstate(all="ignore"):
            rise = np.where(steepness > 0, (log_period - self.log_periods.ravel()[point]) / steepness, np.inf)
            log_level = self.log_levels.ravel()[point] + rise
            is_moving = is_reached & (log_level < log_end)
            level = np.where(is_reached, np.exp(np.minimum(log_level, log_end)), 0)
            return level, np.where(is_moving, 1 / steepness, 0)

    def rate(self, site: Values, level: Array) -> Array:
        """Return λ(x) at levels of 0 or more. Below a site's first point, it is the rate of that point."""
        sites = np.asarray(site, int)
        width = len(self.shared_log_levels)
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
            if not slope:
                return x, None
            return x, x * log_slope * np.exp(log_density(u) - log_cdf - log_events)

    def exceedance(self, x: Array) -> Array:
        """Return the probability that the largest value is x or more."""
        return np.where(x > 0, -np.expm1(-self.years * self.curves.rate(self.site, np.maximum(x, 0))), 1)
