"""Line sampling along FORM's α, for a block of designs at once.

A line that crosses the failure surface once, at the distance c, has the probability Φ(−c), and Pf is the
mean over the lines. All designs and sizes use the same standard points, so β is smooth in the size. The
lines double in number until the standard error is met. Where a line may cross twice, or a region of
failure may lie out of the lines' way, there is no answer.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from calibrate.arrays import Array, blocks, compact, dot
from calibrate.cancellation import checkpoint
from calibrate.distributions.families import log_density
from calibrate.reliability.form.probes import RELEVANT_SQUARED_GAP
from calibrate.reliability.form.search import Form
from calibrate.reliability.methods.method import Hints
from calibrate.reliability.sampling.crossings import cross_once, crossings
from calibrate.reliability.sampling.draws import REPLICATES, stratified
from calibrate.reliability.sampling.line_origins import LineOriginDensity
from calibrate.reliability.sampling.stopping import share_passed_on
from calibrate.reliability.space import LimitStateInU

#: The lines of the first stage: as a rule, and for a case that need only be shown to lie above a ceiling.
_FIRST_LINES, _FEWEST_LINES = 64, 32
_MOST_LINES = 1 << 17
#: Points in one array: few enough to stay in the processor's cache.
_POINTS = 1 << 13
#: The lines must meet the surface at every design point that counts at this cosine at least.
_LEAST_COSINE = 0.3
#: The stated error is at least this share of the usual one. Less is a lucky scatter of the replicates.
_LEAST_STATED = 0.6
#: Further out, the probabilities of lines underflow.
_LARGEST_BETA = 25.0


def by_lines(g: LimitStateInU, form: Form, hints: Hints) -> tuple[Array, Array, Array]:
    """β, its standard error and dβ/d(ln z), by design. β is NaN where lines are not valid or not enough."""
    results = np.full((3, g.size), np.nan)
    with np.errstate(all="ignore"):
        suited = np.flatnonzero(_suits_lines(form))
        for block in blocks(len(suited), max((1 << 18) // max(len(g.axes), 1) ** 2, 1)):
            rows = suited[block]
            ceiling = np.broadcast_to(hints.ceiling, g.size)[rows]
            results[:, rows] = _sampled(g.take(rows), form.take(rows), hints, ceiling)
    return results[0], results[1], results[2]


def _other_regions(form: Form) -> tuple[Array, Array]:
    """The other design points that count, each once, and the design of each."""
    others, rows = form.others, form.other_rows
    gap = others - form.points.u[:, rows]
    relevant = np.flatnonzero(
        (dot(others, others) < form.points.beta[rows] ** 2 + RELEVANT_SQUARED_GAP) & (dot(gap, gap) > 0.1)
    )
    relevant = relevant[np.lexsort((dot(others, others)[relevant], rows[relevant]))]
    others, rows = others[:, relevant], rows[relevant]
    step = np.diff(others, axis=1, prepend=np.inf)
    first = (dot(step, step) > 0.1) | (np.diff(rows, prepend=-1) != 0)
    return others[:, first], rows[first]


def _suits_lines(form: Form) -> Array:
    points = form.points
    suited = form.regular & ~points.corner & (np.abs(points.beta) < _LARGEST_BETA) & points.alpha.any(axis=0)
    others, rows = _other_regions(form)
    cosine = -dot(others, points.alpha[:, rows]) / np.sqrt(dot(others, others))
    suited[rows[(cosine < _LEAST_COSINE) | (points.beta[rows] < 0)]] = False
    return suited


def _sampled(g: LimitStateInU, form: Form, hints: Hints, ceiling: Array) -> Array:
    """Return β, its error and its slope as three rows, from stages that are weighted as `stopping` describes.

    Each stage after the first doubles the lines. A design stops early once its β is clearly above its `ceiling`.
    """
    # The side without the median point is the one that is counted, as 1 − p would lose the digits of a small p.
    sign = np.where(form.points.beta < 0, -1.0, 1.0)
    g = replace(g, sign=compact(sign))
    density = LineOriginDensity.around(g, sign * form.points.beta, sign * form.points.alpha, *_other_regions(form))
    names = tuple(hints.variables[axis] for axis in g.axes)
    effort = hints.effort
    tolerance = min(effort.error / 20, 1e-3)
    sums = np.zeros((2, REPLICATES, g.size))
    beta, error = np.zeros((2, g.size))
    slope = form.points.slope.copy()
    undecided = np.ones(g.size)
    first_lines = _FEWEST_LINES if np.isfinite(ceiling).any() else _FIRST_LINES
    rows = np.flatnonzero(np.isfinite(density.largest_variance))
    count = stage = 0
    while len(rows) and count < min(_MOST_LINES, effort.most_draws // 4):
        normal = stratified(effort.seed, names, count or first_lines, stage)
        count += normal.shape[1]
        for lines in blocks(normal.shape[1], _POINTS if len(rows) < 16 else 4 * _FIRST_LINES):
            for block in blocks(len(rows), _POINTS // (lines.stop - lines.start)):
                checkpoint()
                part = rows[block]
                sample = _LineSample.drawn(g.take(part), density.take(part), normal[:, lines], tolerance)
                sums[..., part] += sample.sums()
                if stage == 0:
                    sums[..., part[~sample.is_valid()]] = np.nan
                    if hints.slopes:
                        slope[part] = sample.relative_slope()
        stage_beta, stage_error = _estimate(sums[..., rows], density.beta[rows])
        stage_error = np.hypot(stage_error, tolerance / 2)
        usual_error = _usual_error(density.largest_variance[rows], count)
        cautious_error = np.maximum(stage_error, usual_error)
        passed_on = share_passed_on(cautious_error, effort.error)
        passed_on[sign[rows] * stage_beta - 5 * cautious_error > ceiling[rows]] = 0
        share = undecided[rows] * (1 - passed_on)
        beta[rows] += share * stage_beta
        error[rows] += share * np.maximum(stage_error, _LEAST_STATED * usual_error)
        undecided[rows] *= passed_on
        rows = rows[passed_on > 0]
        stage += 1
    beta[undecided != 0] = np.nan
    if hints.slopes:
        # dβ/d(ln z) is −d(ln Pf)/d(ln z) times Φ(−β)/φ(β).
        slope *= sign * np.exp(special.log_ndtr(-beta) - log_density(beta))
    return np.array([sign * beta, error, slope])


def _usual_error(largest_variance: Array, count: int) -> Array:
    """Return the error to expect of `count` lines, from the variance of their origins in the widest direction.

    Few lines say little of their own error where the density is wide, as rare ones then weigh much. The
    factor is fitted to sums of skewed loads with known answers.
    """
    return 0.04 * np.maximum(np.sqrt(largest_variance) - 1, 0) / np.sqrt(count)


def _estimate(sums: Array, form_beta: Array) -> tuple[Array, Array]:
    """Return β and its standard error, from the sums of `_LineSample.sums`.

    It is a ratio estimator: Pf over FORM's Pf is the lines' sum over the control's sum. Its relative error comes from
    the scatter of the difference between the two, each over its own mean, among the replicates.
    """
    lines, control = sums / sums[1].mean(axis=0)
    ratio = lines.mean(axis=0)
    relative_error = (lines / ratio - control).std(axis=0, ddof=1) / np.sqrt(REPLICATES)
    log_p = np.log(ratio) + special.log_ndtr(-form_beta)
    beta = -special.ndtri_exp(log_p)
    return beta, relative_error * np.exp(log_p - log_density(beta))


@dataclass(frozen=True)
class _LineSample:
    """Some lines of some designs. Arrays are by (line, design), and the origins by (variable, line, design)."""

    g: LimitStateInU
    density: LineOriginDensity
    origins: Array
    alpha: Array
    distance: Array
    #: The true density of each origin over the one that it was drawn from.
    weight: Array
    #: The same for SORM's density. Its mean is known to be 1, so it corrects the lines for the luck of the draw.
    control: Array

    @classmethod
    def drawn(cls, g: LimitStateInU, density: LineOriginDensity, normal: Array, tolerance: float) -> _LineSample:
        origins, log_ratio, curvature_term = density.draw(normal)
        origins, alpha = _in_all_axes(g, origins), _in_all_axes(g, density.alpha)
        guess = density.beta + curvature_term / (2 * np.maximum(density.beta, 0.5))
        distance = crossings(g, origins, alpha, guess, density.beta, density.gradient_norm, tolerance)
        control = np.exp(log_ratio + (density.log_determinant - curvature_term) / 2)
        return cls(g, density, origins, alpha, distance, np.exp(log_ratio), control)

    def sums(self) -> Array:
        """By (lines or control, replicate, design). The lines' probabilities are in units of FORM's Pf."""
        probability = self.weight * special.ndtr(-self.distance) / special.ndtr(-self.density.beta)
        return np.array(
            [values.reshape(-1, REPLICATES, self.g.size).sum(axis=0) for values in (probability, self.control)]
        )

    def is_valid(self) -> Array:
        return cross_once(
            self.g, self.origins, self.alpha, self.distance, np.sqrt(self.density.beta**2 + RELEVANT_SQUARED_GAP)
        )

    def relative_slope(self) -> Array:
        """−d(ln Pf)/d(ln z), from how fast each crossing moves out."""
        _, gradient, by_size = self.g.gradient(self.origins - self.distance * self.alpha[:, None])
        speed = np.nan_to_num(by_size / dot(gradient, self.alpha[:, None]), posinf=0, neginf=0)
        flow = self.weight * np.exp(log_density(self.distance)) * speed
        return flow.sum(axis=0) / (self.weight * special.ndtr(-self.distance)).sum(axis=0)


def _in_all_axes(g: LimitStateInU, components: Array) -> Array:
    """From the limit state's own axes to the whole space."""
    if len(components) == g.dimension:
        return components
    u = np.zeros((g.dimension, *components.shape[1:]))
    u[list(g.axes)] = components
    return u
