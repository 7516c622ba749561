"""A series system as one limit state: the least of its modes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from calibrate.arrays import Array, Values, dot, take
from calibrate.reliability.form.search import Form
from calibrate.reliability.points import Status
from calibrate.reliability.space import LimitState, LimitStateInU


@dataclass(frozen=True)
class Least:
    """Each mode is divided by its scale, so that modes in different units meet without a cliff."""

    modes: tuple[LimitState, ...]
    scales: tuple[Values, ...]

    @property
    def uses(self) -> Sequence[int]:
        return sorted({axis for mode in self.modes for axis in mode.uses})

    def take(self, rows: Array | slice) -> Least:
        return Least(tuple(mode.take(rows) for mode in self.modes), tuple(take(scale, rows) for scale in self.scales))

    def value(self, x: Sequence[Values]) -> Values:
        return reduce(np.minimum, (mode.value(x) / scale for mode, scale in zip(self.modes, self.scales, strict=True)))

    def gradient(self, x: Sequence[Values]) -> Sequence[Values]:
        least: list[Values] = []
        for mode, scale in zip(self.modes, self.scales, strict=True):
            scaled = [part / scale for part in mode.gradient(x)]
            if least:
                lower = scaled[0] < least[0]
                scaled = [np.where(lower, new, old) for new, old in zip(scaled, least, strict=True)]
            least = scaled
        return least

    def pieces(self) -> None:
        return None

    def edges(self) -> Sequence[Sequence[LimitState]]:
        return []


def least_of(modes: Sequence[LimitStateInU], forms: Sequence[Form]) -> LimitStateInU:
    """The system's g, in which each mode has a slope of 1 at its design point."""
    scales = []
    with np.errstate(all="ignore"):
        for g, form in zip(modes, forms, strict=True):
            gradient = g.gradient(form.points.u)[1]
            steepness = np.sqrt(dot(gradient, gradient))
            # A mode without a design point is scaled to stand far off.
            fallback = np.fmax(np.abs(g.at_origin()) / 40, 1e-300)
            scales.append(np.where(form.points.found & (steepness > 0) & np.isfinite(steepness), steepness, fallback))
    return replace(modes[0], state=Least(tuple(g.state for g in modes), tuple(scales)), sign=1.0, is_intersection=False)


def united(forms: Sequence[Form]) -> Form:
    """Return FORM's result for a series system, from those of its modes.

    The system's design point is the nearest of the modes'. Their remaining points become its `others`.
    """
    betas = np.array([form.rough_beta for form in forms])
    nearest = betas.argmin(axis=0)
    system = Form.none(*forms[0].points.alpha.shape)
    system.rough_beta = betas.min(axis=0)
    system.regular = np.all([form.regular | (form.status == Status.CANNOT_FAIL) for form in forms], axis=0)
    # Where the median point fails, it is survival that is rare, and that lies beyond the worst mode's point.
    survives = system.rough_beta >= 0
    system.regular &= survives
    for index, form in enumerate(forms):
        rows = np.flatnonzero(nearest == index)
        system.points.put(rows, form.points.take(rows))
        system.status[rows] = form.status[rows]
        rivals = np.flatnonzero((nearest != index) & survives & form.points.found)
        system.add_others(form.points.take(rivals).u, rivals)
        relevant = (survives | (nearest == index))[form.other_rows]
        system.add_others(form.others[:, relevant], form.other_rows[relevant])
    return system
