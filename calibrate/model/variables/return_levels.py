"""`return_level(X, T)`: the level of a hazard or a load that has a return period of T years."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.distributions.family import log_density
from calibrate.distributions.hazard import LargestEvent
from calibrate.distributions.marginal import Marginal


def return_level(annual: Marginal, period: Values) -> tuple[Array, Array]:
    """Return the level x_T of a return period T, and dx_T/dT, from the distribution F of the `annual` maximum.

    For a hazard λ(x_T) = 1/T, and for any other load F(x_T) = 1 − 1/T. The level is NaN where there is none.
    """
    period = np.atleast_1d(np.asarray(period, float))
    with np.errstate(all="ignore"):
        if isinstance(annual, LargestEvent):
            level, log_slope = annual.curves.level(annual.site, np.log(period))
            return np.where(period > 0, level, np.nan), level * log_slope / period
        u = -special.ndtri(np.where(period > 1, 1 / period, 0.5))
        level, slope = annual.transform(u, True)
        return np.where(period > 1, level, np.nan), slope / np.exp(log_density(u)) / period**2


@dataclass(frozen=True, eq=False)
class ReturnLevel:
    """A return level as an `External` of a formula, so that T may hold a factor. It takes T and the design's row."""

    #: Gives the annual maximum in all the designs, and the multiplier that a sensitivity has put on it.
    recipe: Callable[[], tuple[Marginal, float]]

    @cached_property
    def _annual(self) -> tuple[Marginal, float]:
        return self.recipe()

    def solve(self, arguments: Sequence[Values], differentiate: bool) -> _Levels:
        period, rows = np.broadcast_arrays(*arguments)
        annual, bias = self._annual
        level, slope = return_level(annual.take(rows.ravel().astype(int)), period.ravel())
        return _Levels(level.reshape(period.shape) / bias, slope.reshape(period.shape) / bias)


@dataclass(frozen=True)
class _Levels:
    """Some return levels, and their derivatives by the return period."""

    level: Array
    slope: Array

    def output(self, which: None) -> Values:
        return self.level

    def partial(self, which: None, argument: int) -> Values:
        return self.slope if argument == 0 else 0.0
