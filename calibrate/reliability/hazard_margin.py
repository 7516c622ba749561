"""A limit state g = g₀(u) − c X of a hazard X and at most one other variable, which is the usual one for earthquakes.

Given that variable, failure is X ≥ g₀(u)/c, whose probability the hazard curve gives in closed form. So β by FORM and
the exact β each take a search or an integral in one dimension, over all the designs at once.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibrate.arrays import Array
from calibrate.distributions.hazard import LargestEvent
from calibrate.reliability.space import LimitStateInU


@dataclass(frozen=True)
class HazardMargin:
    g: LimitStateInU
    axis: int
    hazard: LargestEvent

    @classmethod
    def of(cls, g: LimitStateInU) -> HazardMargin | None:
        """None if g is not of this kind."""
        if g.subtracted_axis is None or len(g.axes) > 2 or g.joint.roots is not None:
            return None
        hazard = g.joint.marginals[g.subtracted_axis]
        return cls(g, g.subtracted_axis, hazard) if isinstance(hazard, LargestEvent) else None

    def take(self, rows: Array) -> HazardMargin:
        return HazardMargin(self.g.take(rows), self.axis, self.hazard.take(rows))

    @property
    def others(self) -> list[int]:
        return [axis for axis in self.g.axes if axis != self.axis]

    @cached_property
    def _effect(self) -> Array:
        """c, by design."""
        return -np.broadcast_to(self.g.state.gradient(self.g.joint.median())[1 + self.axis], self.g.size)

    @property
    def harms(self) -> Array:
        """The designs for which `failure_given` holds: c is above 0."""
        return self._effect > 0

    def failure_given(self, u: Array) -> Array:
        """The probability of failure at values of the other variable. Both have the shape (points, designs).

        It is NaN where the limit state is undefined.
        """
        x = self.g.joint.median()
        for other in self.others:
            x[other] = self.g.joint.marginals[other].transform(u)[0]
        x[self.axis] = np.zeros(1)
        capacity = np.broadcast_to(self.g.state.value(x) / self._effect, (len(u), self.g.size))
        return np.where(np.isnan(capacity), np.nan, self.hazard.exceedance(np.nan_to_num(capacity)))

    def is_undefined_within(self, distance: Array) -> Array:
        """By design, whether the limit state has no value at some point that is nearer than this."""
        u = np.linspace(-1, 1, 9)[:, None] * np.where(np.isfinite(distance), distance, 0)
        return np.isnan(self.failure_given(u)).any(axis=0)
