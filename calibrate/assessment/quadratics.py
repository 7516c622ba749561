"""Values as quadratics in the logarithms of several sizes, found by central differences."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from calibrate.arrays import Array

#: The step of the differences in ln z.
STEP = 0.01
#: A quadratic term levels off within this distance in ln z.
_FURTHEST_REACH = 0.5
#: The slopes on the two sides differ by more than this share and this amount at a corner or a jump.
_CORNER_SHARE, _CORNER_AMOUNT = 0.25, 0.1


def stencil(axes: Sequence[int], dimension: int) -> Array:
    """The steps at which `Quadratics.through` needs values, of shape (points, dimension).

    They are no step; one along each of the `axes`; one along each pair of them; and then all those steps backwards.
    """
    singles = np.eye(dimension)[list(axes)]
    forwards = np.reshape([*singles, *(a + b for a, b in combinations(singles, 2))], (-1, dimension))
    return STEP * np.vstack([np.zeros(dimension), forwards, -forwards])


@dataclass(frozen=True)
class Quadratics:
    """One for each row and design. Far from its centre each becomes a plane, so it has no turning point of its own."""

    #: By (row, design), by (parameter, row, design), and by (parameter, parameter, row, design).
    value: Array
    gradient: Array
    curvature: Array

    @classmethod
    def through(cls, values: Array, axes: Sequence[int], dimension: int) -> Quadratics:
        """From the values at the `stencil`, of shape (points, rows, designs). A missing one gives no slope."""
        centre, (forwards, backwards) = values[0], np.split(values[1:], 2)
        ahead, behind = (forwards - centre) / STEP, (centre - backwards) / STEP
        ahead, behind = (np.nan_to_num(np.where(np.isnan(a), b, a)) for a, b in ((ahead, behind), (behind, ahead)))
        bend = (ahead - behind) / STEP
        has_corner = np.abs(ahead - behind) > _CORNER_SHARE * np.maximum(np.abs(ahead), np.abs(behind)) + _CORNER_AMOUNT
        # A difference across a jump says nothing of the slope, so the lesser of the two sides is taken.
        slope = np.where(has_corner, np.where(np.abs(ahead) < np.abs(behind), ahead, behind), (ahead + behind) / 2)

        gradient, curvature = np.zeros((dimension, *centre.shape)), np.zeros((dimension, dimension, *centre.shape))
        for place, axis in enumerate(axes):
            gradient[axis] = slope[place]
            curvature[axis, axis] = bend[place]
        for place, (first, second) in enumerate(combinations(axes, 2), len(axes)):
            mixed = (bend[place] - curvature[first, first] - curvature[second, second]) / 2
            curvature[first, second] = curvature[second, first] = mixed
        return cls(centre, gradient, np.where(has_corner.any(axis=0), 0, curvature))

    def take(self, rows: Array) -> Quadratics:
        return Quadratics(self.value[..., rows], self.gradient[..., rows], self.curvature[..., rows])

    @cached_property
    def _reach(self) -> Array:
        """By (row, design): the distance within which the quadratic term changes the slope by up to about a half."""
        steepness, bending = np.linalg.norm(self.gradient, axis=0), np.linalg.norm(self.curvature, axis=(0, 1))
        return np.clip(steepness / np.maximum(bending, 1e-12), STEP, _FURTHEST_REACH)

    def at(self, away: Array) -> tuple[Array, Array]:
        """Values by (row, trial, design), and gradients by (parameter, row, trial, design).

        `away` is the distance from the centre, by (parameter, trial, design).
        """
        away, reach = away[:, None], self._reach[:, None]
        bent = np.einsum("pqrd,qtd->prtd", self.curvature, away[:, 0])
        term = (bent * away).sum(axis=0) / 2
        fade = 1 / np.sqrt(1 + (away * away).sum(axis=0) / reach**2)
        gradient = self.gradient[:, :, None]
        value = self.value[:, None] + (gradient * away).sum(axis=0) + term * fade
        return value, gradient + fade * (bent - term * (fade / reach) ** 2 * away)
