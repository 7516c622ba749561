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
#: At a corner or a jump, the slopes on the two sides differ by more than this share plus this amount.
_CORNER_SHARE = 0.25
_CORNER_AMOUNT = 0.1


def stencil(axes: Sequence[int], dimension: int) -> Array:
    """Return the steps at which `Quadratics.through` needs values, of shape (points, dimension).

    They are no step; one along each of the `axes`; one along each pair of them; and then all those steps backwards.
    """
    singles = np.eye(dimension)[list(axes)]
    forwards = np.reshape([*singles, *(a + b for a, b in combinations(singles, 2))], (-1, dimension))
    return STEP * np.vstack([np.zeros(dimension), forwards, -forwards])


@dataclass(frozen=True)
class Quadratics:
    """A quadratic for each row and design, in the offset Δ of ln z from a centre:

        value + gradient · Δ + (Δᵀ curvature Δ / 2) / √(1 + |Δ|²/reach²)

    The root makes it grow only linearly far from the centre, so that it has no turning point of its own. A row is a
    system or a case.
    """

    #: By (row, design), by (parameter, row, design), and by (parameter, parameter, row, design).
    value: Array
    gradient: Array
    curvature: Array

    @classmethod
    def through(cls, values: Array, axes: Sequence[int], dimension: int) -> Quadratics:
        """Return the quadratics through `values` at the `stencil`, of shape (points, rows, designs).

        Where a value is missing, the slope of the other side is taken, or else 0.
        """
        centre = values[0]
        (forwards, backwards) = np.split(values[1:], 2)
        ahead = (forwards - centre) / STEP
        behind = (centre - backwards) / STEP
        ahead, behind = (np.nan_to_num(np.where(np.isnan(a), b, a)) for a, b in ((ahead, behind), (behind, ahead)))
        second_difference = (ahead - behind) / STEP
        has_corner = np.abs(ahead - behind) > _CORNER_SHARE * np.maximum(np.abs(ahead), np.abs(behind)) + _CORNER_AMOUNT
        # A difference across a jump says nothing of the slope, so the lesser of the two sides is taken.
        slope = np.where(has_corner, np.where(np.abs(ahead) < np.abs(behind), ahead, behind), (ahead + behind) / 2)

        gradient = np.zeros((dimension, *centre.shape))
        curvature = np.zeros((dimension, dimension, *centre.shape))
        for place, axis in enumerate(axes):
            gradient[axis] = slope[place]
            curvature[axis, axis] = second_difference[place]
        for place, (first, second) in enumerate(combinations(axes, 2), len(axes)):
            mixed = (second_difference[place] - curvature[first, first] - curvature[second, second]) / 2
            curvature[first, second] = curvature[second, first] = mixed
        return cls(centre, gradient, np.where(has_corner.any(axis=0), 0, curvature))

    def take(self, rows: Array) -> Quadratics:
        return Quadratics(self.value[..., rows], self.gradient[..., rows], self.curvature[..., rows])

    @cached_property
    def _reach(self) -> Array:
        """By (row, design): the distance within which the quadratic term changes the slope by up to about a half."""
        steepness = np.linalg.norm(self.gradient, axis=0)
        bending = np.linalg.norm(self.curvature, axis=(0, 1))
        return np.clip(steepness / np.maximum(bending, 1e-12), STEP, _FURTHEST_REACH)

    def at(self, offset: Array) -> tuple[Array, Array]:
        """Return values by (row, trial, design), and gradients by (parameter, row, trial, design).

        `offset` is the distance from the centre, by (parameter, trial, design).
        """
        offset = offset[:, None]
        reach = self._reach[:, None]
        curvature_times_offset = np.einsum("pqrd,qtd->prtd", self.curvature, offset[:, 0])
        quadratic_term = (curvature_times_offset * offset).sum(axis=0) / 2
        fade = 1 / np.sqrt(1 + (offset * offset).sum(axis=0) / reach**2)
        gradient = self.gradient[:, :, None]
        value = self.value[:, None] + (gradient * offset).sum(axis=0) + quadratic_term * fade
        return value, gradient + fade * (curvature_times_offset - quadratic_term * (fade / reach) ** 2 * offset)
