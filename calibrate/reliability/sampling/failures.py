"""β of a limit state or a series system by importance sampling, for the designs in which lines are not valid.

The rarer of failure and survival is counted, as 1 − p would lose the digits of a small p. A point at which the limit
state is undefined counts as a failure.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from calibrate.arrays import Array, take
from calibrate.cancellation import checkpoint
from calibrate.distributions.families import log_density
from calibrate.reliability.form.search import Form
from calibrate.reliability.methods.method import Hints
from calibrate.reliability.sampling import importance
from calibrate.reliability.sampling.centres import design_points, within
from calibrate.reliability.sampling.draws import CHUNK, sobol_chunk
from calibrate.reliability.sampling.importance import Sample, SamplingGoal, Score, mean_and_error
from calibrate.reliability.sampling.mixture import Mixture
from calibrate.reliability.space import LimitStateInU

#: Design points this much further out than the nearest add nothing to the probability.
_RELEVANT = 3.0
#: Above the first probability, the counted side is common enough for plain draws to help. Above the second, the
#: other side is counted instead.
_COMMON, _USUAL = 0.01, 0.6
#: The cross-entropy method: the most levels, the share of the draws beyond each, and the least variance of a fit.
_LEVELS, _ELITE, _LEAST_VARIANCE = 20, 0.2, 0.25
#: The first stream of random numbers that is used here. The sampler's own are lower.
_STREAM = 100


@dataclass(frozen=True)
class _RareSide(Score):
    """1 on the side of the failure surface that is counted."""

    g: LimitStateInU
    #: By design, whether that side is failure.
    counts_failure: Array
    #: FORM's picture is in doubt in these designs, so the wide density gets enough draws to find what it missed.
    least_chunks = 8

    @property
    def axes(self) -> Sequence[int]:
        return self.g.axes

    def take(self, rows: Array) -> _RareSide:
        return replace(self, g=self.g.take(rows), counts_failure=self.counts_failure[rows])

    def values(self, u: Array, random: np.random.Generator) -> Array:
        return 1.0 * ((self.g.value(u) > 0) != self.counts_failure)[None]


def failure_beta(g: LimitStateInU, findings: Form, hints: Hints) -> Array:
    """β and its standard error, of shape (2, designs); NaN where the wanted error is out of reach."""
    centres = design_points(findings)
    centres = within(centres, np.fmin.reduce(np.linalg.norm(centres, axis=0)) + _RELEVANT)
    score = _RareSide(g, findings.rough_beta >= 0)
    # Among many variables the median point is untypical, and its own side may be the rare one.
    share = _plain_share(score, hints)
    is_turned = share > _USUAL
    score = replace(score, counts_failure=score.counts_failure != is_turned)
    centres[..., is_turned] = np.nan
    origin = np.where(share > _COMMON, np.zeros((g.dimension, 1, 1)), np.nan)
    centres = np.concatenate([centres, origin], axis=1)

    figures = np.empty((2, g.size))
    for turned in (False, True):
        if len(rows := np.flatnonzero(is_turned == turned)):
            part, its_hints = score.take(rows), replace(hints, designs=hints.designs[rows])
            goal = SamplingGoal(partial(_beta, part.counts_failure), hints.effort.error, take(hints.ceiling, rows))
            start = partial(_by_cross_entropy, hints=hints) if turned else None
            figures[:, rows] = importance.estimate(part, centres[..., rows], goal, its_hints, start)
    return figures


def _beta(counts_failure: Array, means: Array, rows: Array) -> Array:
    """An `importance.Answer`. That no draw was counted proves nothing, so β is then NaN."""
    probability, error = mean_and_error(means[0])
    beta = np.where(probability > 0, -special.ndtri(probability), np.nan)
    return np.array([np.where(counts_failure[rows], beta, -beta), error / np.exp(log_density(beta))])


def _plain_share(score: _RareSide, hints: Hints) -> Array:
    """By design, the share of one chunk of plain draws that lies on the counted side."""
    axes = importance.axes_by_name(score, hints)
    normal = sobol_chunk(hints.effort.seed, tuple(hints.variables[axis] for axis in axes), _STREAM, 0)[1]
    u = np.zeros((score.g.dimension, CHUNK, 1))
    u[axes] = normal[..., None]
    share = np.empty(score.g.size)
    for rows in importance.design_blocks(score, hints):
        checkpoint()
        with np.errstate(all="ignore"):
            survives = score.g.take(rows).value(np.broadcast_to(u, (*u.shape[:2], len(rows)))) > 0
        share[rows] = (survives != score.counts_failure[rows]).mean(axis=0)
    return share


def _by_cross_entropy(score: Score, mixture: Mixture, hints: Hints) -> Mixture:
    """The mixture, moved towards the counted side level by level, for where design points are no guide."""
    assert isinstance(score, _RareSide)
    axes, rows = importance.axes_by_name(score, hints), np.arange(score.g.size)
    for stream in range(_STREAM + 1, _STREAM + 1 + _LEVELS):
        part, current = score.take(rows), mixture.take(rows)
        samples, values = [], []
        for chunk in range(max(importance.pilot_chunks(axes), 2)):
            samples.append(Sample.drawn(current, axes, hints, stream, chunk))
            values.append(part.g.value(samples[-1].u))
        # The margin is ≤ 0 on the counted side.
        margin = np.nan_to_num(np.vstack(values), nan=-np.inf) * np.where(part.counts_failure, 1, -1)
        level = np.maximum(np.quantile(margin, _ELITE, axis=0, method="lower"), 0)
        weights = np.vstack([sample.weights() for sample in samples]) * (margin <= level)
        points = np.concatenate([sample.points for sample in samples], axis=2)
        mixture.put(rows, current.fitted(points, weights.T, _LEAST_VARIANCE))
        rows = rows[level > 0]
        if not len(rows):
            break
    return mixture
