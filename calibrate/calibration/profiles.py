"""How the objective rises as one factor moves and the others are calibrated again.

The profiles come from the approximation, on a sample of the designs where there are many. They have a budget. Beyond
it, the other factors follow a straight line along the valley, so a range may then be too narrow, but not too wide.
Beyond a second budget, a factor has no profile.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS

#: The value of one factor → how far the objective is above its least; infinite where no factors are feasible
Rise = Callable[[float], float]


@dataclass(frozen=True)
class Profile:
    name: str
    values: Array
    objectives: Array
    #: The objective at the ends of the range, and those ends.
    limit: float
    low: float
    high: float
    #: False beyond the budget, where the other factors were not calibrated again at each value.
    is_complete: bool
    #: The names of the labels that share this factor; or its own.
    members: list[str]


def profiles_of(state: SearchState) -> list[Profile]:
    best, budget = state.best, SETTINGS.profile_evaluations
    assert best is not None
    valley, profiles = _Valley(state, best.x), []
    allowed = max(SETTINGS.range_share * abs(best.value), SETTINGS.range_amount)
    limit, span = best.value + allowed, state.span_around(best.x)
    can_recalibrate = len(best.x) <= SETTINGS.most_recalibrated
    for index, name in enumerate(state.calibration.names):
        state.calibration.progress("Profiles of the factors", index, len(best.x))
        members = [member for member, place in state.calibration.places.items() if place == index]
        if valley.optimiser.evaluations > (2 * budget if can_recalibrate else budget):
            profiles.append(Profile(name, np.empty(0), np.empty(0), limit, np.nan, np.nan, False, members))
            continue
        is_complete = can_recalibrate and valley.optimiser.evaluations < budget
        rise, start, reach = valley.along(index, is_complete), float(best.x[index]), valley.reach(index, allowed)
        rises = {start: 0.0}
        low, high = (_end_of_range(rise, rises, start, float(end[index]), allowed, reach) for end in span)
        values = np.array(sorted(value for value in rises if np.isfinite(rises[value])))
        objectives = best.value + np.maximum([rises[value] for value in values], 0)
        profiles.append(Profile(name, values, objectives, limit, low, high, is_complete, members))
    return profiles


class _Valley:
    """The objective around its optimum x. The inverse of its curvature tells how the factors move together."""

    def __init__(self, state: SearchState, x: Array) -> None:
        self.optimiser = state.new_optimiser()
        self._x = x
        self._bounds = state.bounds
        self._widths = state.calibration.widths(SETTINGS.solving_widths)[:1]
        self._sample = state.sample(max(SETTINGS.sample_size, 10 * len(x)))
        self._least = self.optimiser.evaluated(self._sample, x).value
        point = self._sample.linearised(x, state.calibration.widths([SETTINGS.exploring_width])[0])
        self._inverse_curvature = self._inverse(point.curvature() if point else np.zeros((len(x), len(x))))

    def _inverse(self, curvature: Array) -> Array:
        """Of shape (factors, factors). A factor at a bound moves alone."""
        is_inside = (self._x > self._bounds[0] + 1e-6) & (self._x < self._bounds[1] - 1e-6)
        is_kept = np.outer(is_inside, is_inside) | np.eye(len(self._x), dtype=bool)
        eigenvalues, eigenvectors = np.linalg.eigh(np.where(is_kept, curvature, 0))
        return eigenvectors / np.maximum(eigenvalues, 1e-6 * eigenvalues.max(initial=0) + 1e-12) @ eigenvectors.T

    def reach(self, index: int, rise: float) -> float:
        """How far a factor can move for such a rise, if the objective is a parabola."""
        return float(np.sqrt(2 * rise * self._inverse_curvature[index, index]))

    def along(self, index: int, recalibrated: bool) -> Rise:
        """The other factors follow the valley's direction, and are then `recalibrated` by SLSQP or not."""
        optimiser, sample = self.optimiser, self._sample
        direction = self._inverse_curvature[index] / self._inverse_curvature[index, index]
        known = {float(self._x[index]): self._x}

        def rise(value: float) -> float:
            low, high = (bound.copy() for bound in self._bounds)
            low[index] = high[index] = value
            nearest = min(known, key=lambda other: abs(other - value))
            followed, alone = np.clip([known[nearest] + (value - nearest) * direction, known[nearest]], low, high)
            point = optimiser.evaluated(sample, followed)
            has_left_valley = not point.feasible or point.value > self._least + 2.5 * abs(self._least)
            if recalibrated or has_left_valley:
                point = min(point, optimiser.evaluated(sample, alone), key=lambda each: each.rank)
            if recalibrated:
                optimum = optimiser.minimise(sample, point.x, (low, high), self._widths, SETTINGS.guiding_tolerance)
                point = optimum if optimum.violation <= 1e-5 else point
                known[value] = point.x
            return point.value - self._least if point.violation <= 1e-5 else np.inf

        return rise


def _end_of_range(
    rise: Rise, rises: dict[float, float], start: float, end: float, allowed: float, reach: float
) -> float:
    """Return the value between `start` and `end` at which the objective has risen by what is `allowed`.

    Growing steps bracket it, and go on to three times that rise so that the profile can be drawn. `reach` is the
    expected distance to it. Every value that is tried goes into `rises`.
    """
    inside = value = start
    outside = None
    step = min(0.6 * reach, 0.05 * max(abs(start), abs(end - start) / 4))
    step = max(step, 1e-4 * abs(end - start))
    while value != end and rises[value] < 3 * allowed:
        value = end if abs(end - value) <= step else value + np.copysign(step, end - value)
        rises[value] = rise(value)
        step *= 1.2 if rises[value] > allowed / 10 else 1.8
        if outside is None:
            inside, outside = (value, None) if rises[value] <= allowed else (inside, value)
    return inside if outside is None else _crossing(rise, rises, inside, outside, allowed)


def _crossing(rise: Rise, rises: dict[float, float], inside: float, outside: float, allowed: float) -> float:
    """Return a value between `inside` and `outside` whose rise is within 1% of `allowed`; or the last one inside.

    Near its least the objective is a parabola, so the square root of the rise is nearly linear. Two steps of false
    position on that alternate with one of bisection.
    """
    for attempt in range(10):
        near, far = np.sqrt(max(rises[inside], 0) / allowed), np.sqrt(rises[outside] / allowed)
        share = (1 - near) / (far - near) if np.isfinite(far) and attempt % 3 < 2 else 0.5
        value = inside + (outside - inside) * share
        rises[value] = rise(value)
        if abs(rises[value] / allowed - 1) < 0.01:
            return value
        inside, outside = (value, outside) if rises[value] <= allowed else (inside, value)
    return inside
