"""Curves of β against ln z as a `BetaApproximation`, moved and tilted to agree with the problem's own method."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array, take
from calibrate.assessment.approximation import BetaApproximation, Ranges
from calibrate.assessment.curves import Curves
from calibrate.assessment.events import Outcome
from calibrate.assessment.work import work_per_design
from calibrate.sizing.sizes import Sizes
from calibrate.sizing.switches import names_at_turns

#: A tilt levels off over this many steps between nodes.
_TILT_STEPS = 4
#: Bounds reach this many steps from the last correction.
_MOST_STEPS = 40
#: For another method than the curves' own, whose error must be measured, they reach this many.
_WINDOW_STEPS = 2
#: That measured error is taken this much larger.
_SAFETY = 2.0


@dataclass(frozen=True)
class CorrectedCurves(BetaApproximation):
    """β = curve + shift + tilt × Δ / √(1 + (Δ/reach)²), where Δ is the distance in ln z from `log_size`."""

    curves: Curves
    #: By design, the ln z at which they agree with the method.
    log_size: Array
    #: What is added to β and to its slope there, of shape (systems, designs). None for nothing.
    shift: Array | None = None
    tilt: Array | None = None

    @classmethod
    def through(cls, curves: Curves, log_size: Array, outcome: Outcome, tilted: bool = True) -> CorrectedCurves:
        """Return the curves with the β of `outcome` at `log_size` and, if `tilted` is set, with its slope."""
        beta, slope = curves.at(log_size)
        is_finite = np.isfinite(outcome.beta) & np.isfinite(beta)
        with np.errstate(invalid="ignore"):
            shift = outcome.beta - beta
            tilt = outcome.slope - slope
            # A slope that is far from the curve's was taken across a jump, and says nothing of the sizes nearby.
            is_trusted = is_finite & (np.abs(tilt) < np.minimum(np.abs(slope) / 2, 1 / curves.step))
        return cls(curves, log_size, np.where(is_finite, shift, 0), np.where(is_trusted, tilt, 0) if tilted else None)

    @property
    def has_slopes_of_method(self) -> bool:
        return self.curves.is_own or self.tilt is not None

    @property
    def error(self) -> float:
        if self.curves.is_own:
            return float(self.curves.noise.max()) + 1e-4
        return self.curves.analysis.traits.curve_error

    @property
    def has_jump(self) -> bool:
        return self.curves.has_jump

    def take(self, rows: Array) -> CorrectedCurves:
        return CorrectedCurves(
            self.curves.take(rows), self.log_size[rows], take(self.shift, rows), take(self.tilt, rows)
        )

    def beta(self, sizes: Sizes) -> Array:
        return self.at(sizes.log_size)[0]

    def linearised(self, sizes: Sizes) -> tuple[Array, Array]:
        beta, slope = self.at(sizes.log_size, roughly=True)
        return beta, slope[None]

    def corrected(self, sizes: Sizes, outcome: Outcome) -> CorrectedCurves:
        return self.through(self.curves, sizes.log_size, outcome)

    def coarse(self) -> CorrectedCurves:
        return replace(self, curves=self.curves.coarse())

    def at(self, log_size: Array, roughly: bool = False) -> tuple[Array, Array]:
        """Return β and dβ/d(ln z) as `Curves.at` does, for ln z of shape (designs,) or (trials, designs)."""
        beta, slope = self.curves.at(log_size, roughly)
        for_each_trial = (slice(None),) if log_size.ndim == 1 else (slice(None), None)
        if self.shift is not None:
            beta = beta + self.shift[for_each_trial]
        if self.tilt is None:
            return beta, slope
        # A tilt is known only nearby, so it levels off.
        tilt = self.tilt[for_each_trial]
        reach = _TILT_STEPS * self.curves.step
        away = (log_size - self.log_size) / reach
        fade = 1 / np.sqrt(1 + away * away)
        return beta + tilt * (reach * away * fade), slope + tilt * (fade * fade * fade)

    def bounds(self, reached: Sizes, most_work: float) -> _CurveBounds | None:
        curves = self.curves
        model = self.curves.analysis.model
        if model.parameter in names_at_turns(model.formulas_of_beta):
            return None
        ends = np.vstack([np.where(np.isfinite(reached.log_size), reached.log_size, self.log_size), self.log_size])
        reach = _MOST_STEPS * curves.step
        smallest, largest = np.clip([ends.min(axis=0), ends.max(axis=0)], self.log_size - reach, self.log_size + reach)
        node_count = (3 + (largest - smallest) / curves.step).sum()
        if node_count * work_per_design(curves.analysis, curves.by_form) > most_work:
            return None
        return _CurveBounds(self, smallest, largest)


class _CurveBounds:
    """Bounds on the method's β, from curves that are measured from the `smallest` to the `largest` ln z of each design.

    FORM's curves stand in for another method only near the size where they were corrected. That method is run at
    both ends of this window, which shows how fast the error grows. Beyond it, β is only known to go on rising.

    Where the largest size is chosen, β rises as z falls. All that is said here of ln z then holds for −ln z.
    """

    def __init__(self, corrected: CorrectedCurves, smallest: Array, largest: Array) -> None:
        self._corrected = corrected
        self.smallest = smallest
        self.largest = largest
        curves = corrected.curves
        analysis = corrected.curves.analysis
        self._direction = direction = analysis.model.sizer.traits.safe_direction
        #: The least and the most safe of the sizes that were measured, and the size of the correction.
        self._ends = np.sort([direction * smallest, direction * largest], axis=0)
        self._centre = direction * corrected.log_size
        node_count = int(np.ceil(((largest - smallest) / curves.step).max())) + 1
        beta, slope = curves.at(direction * np.linspace(self._ends[0], self._ends[1], 2 * node_count))
        keeps_rising = np.diff(beta, axis=1) >= -curves.error[:, None] - 1e-6
        #: By (system, 1, design): whether β rises with the size all the way.
        self._rises = (keeps_rising.all(axis=1) & (direction * slope > -1e-3).all(axis=1))[:, None]
        self._window = np.array([[-np.inf], [np.inf]])
        #: By (system, 1, design): the error's growth with the distance in ln z, and the method's noise.
        self._growth: Array = np.zeros(self._rises.shape)
        self._noise: Array = self._growth
        if not curves.is_own:
            reach = _WINDOW_STEPS * curves.step
            self._window = self._centre + np.array([-reach, reach])
            ends = direction * self._window
            outcomes = [analysis.evaluate(analysis.model.sizes_at(end), wide=False) for end in ends]
            misses = np.abs([outcome.beta for outcome in outcomes] - corrected.at(ends)[0].swapaxes(0, 1))
            self._growth = np.nan_to_num(_SAFETY * misses.max(axis=0) / reach, nan=1e9, posinf=1e9)[:, None]
            self._noise = np.array([outcome.noise for outcome in outcomes], float).max(axis=0)[:, None]

    def _beta_with_error(self, log_size: Array) -> tuple[Array, Array]:
        """Return the corrected β and the most that it may be off, by (system, box, design). ln z has the safe sign."""
        curves = self._corrected.curves
        beta = self._corrected.at(self._direction * log_size)[0]
        distance = np.nan_to_num(np.abs(log_size - self._centre), posinf=0)
        return beta, curves.error[:, None] + curves.noise + self._noise + self._growth * distance + 1e-5

    def between(self, lenient: Sizes, strict: Sizes) -> Ranges:
        (bottom, top) = self._window
        small = self._direction * lenient.log_size
        large = np.nan_to_num(self._direction * strict.log_size, nan=np.inf, posinf=np.inf, neginf=-np.inf)
        # A single size in the window can be looked up, however β runs.
        is_single = (small == large) & (small >= bottom) & (small <= top)
        is_known = is_single | ((small >= self._ends[0]) & (large <= self._ends[1]) & self._rises)
        measured = np.maximum(bottom, self._ends[0]), np.minimum(top, self._ends[1])
        weakest, error_below = self._beta_with_error(np.where(is_single, small, np.clip(small, *measured)))
        strongest, error_above = self._beta_with_error(np.where(is_single, large, np.clip(large, *measured)))
        weakest = np.where(is_known & (small >= bottom) & ~np.isnan(weakest), weakest - error_below, -np.inf)
        strongest = np.where(is_known & (large <= top) & ~np.isnan(strongest), strongest + error_above, np.inf)
        if self._direction > 0:
            log_size = np.array([small, large])
        else:
            log_size = np.array([np.where(np.isnan(small), np.nan, -large), -small])
        return Ranges(log_size, np.array([weakest, strongest]))
