"""The probability of failure given the value of one variable, as the fragility of a design is given a ground motion.

The other variables move together along their part of FORM's α. That is exact where there is one of them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.bisection import bisect
from calibrate.reliability.space import LimitStateInU

#: The surface of failure is sought within this many standard deviations.
_FARTHEST = 12.0
_HALVINGS = 16


@dataclass(frozen=True)
class Fragility:
    """P(g ≤ 0) as a function of the value of the variable on this `axis`."""

    g: LimitStateInU
    axis: int
    #: By (variable, design), the unit vector along which the other variables become safer.
    direction: Array

    @classmethod
    def of(cls, g: LimitStateInU, axis: int, alpha: Array) -> Fragility:
        """Return the fragility along FORM's `alpha`. Where the other variables have no α, ∇g at the median serves."""
        with np.errstate(all="ignore"):
            vectors = np.nan_to_num([alpha, g.gradient_at_origin()[1]])
            vectors[:, axis] = 0
            lengths = np.linalg.norm(vectors, axis=1)
            direction = np.where(lengths[0] > 1e-6, vectors[0] / lengths[0], vectors[1] / lengths[1])
        return cls(g, axis, np.nan_to_num(direction))

    def take(self, rows: Array) -> Fragility:
        return Fragility(self.g.take(rows), self.axis, self.direction[:, rows])

    def at(self, values: Values) -> Array:
        """Return the probability of failure at `values`, which broadcast to the shape (points, designs).

        It is Φ(t), where t is the distance along `direction` from which on g is above 0.
        """
        shape = np.broadcast_shapes(np.shape(values), (1, self.g.size))

        def is_safe(distance: Array) -> Array:
            x = self.g.joint.physical(self.direction[:, None] * distance)
            x[self.axis] = values
            with np.errstate(all="ignore"):
                return np.broadcast_to(self.g.state.value(x) > 0, shape)

        return special.ndtr(np.mean(bisect(is_safe, np.full(shape, -_FARTHEST), _FARTHEST, _HALVINGS), axis=0))
