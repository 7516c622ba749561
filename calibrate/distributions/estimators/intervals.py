"""Confidence intervals of fractiles, by the profile likelihood (Coles, 2001, section 2.6).

An interval holds the values of the fractile at which the best of the other parameters leave the logarithm of the
likelihood within χ²/2 of its maximum. Unlike a standard error it is not symmetric, as a far return level needs.
"""

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.distributions.estimators.estimate import fits_of, most_likely
from calibrate.distributions.estimators.likelihoods import Likelihood, likelihood_of
from calibrate.distributions.estimators.newton import maximise
from calibrate.distributions.estimators.samples import Samples
from calibrate.distributions.family import Parameters

#: The search for an end begins at this distance over √n. Distances are those of `Likelihood.moved`.
_FIRST_DISTANCE = 1.0
#: It gives up beyond this distance.
_FARTHEST = 8.0
_MOST_STEPS = 25
#: An end is found when the root of the deviance misses its level by less than this.
_TOLERANCE = 2e-3


@np.errstate(all="ignore")
def fractile_intervals(
    dist: str, samples: Samples, probabilities: Array, confidence: float, shape: float | None = None
) -> Array:
    """Return the low and the high end of each interval, of shape (2, fractiles, samples).

    `probabilities` has the shape (fractiles, samples). An end is NaN where the likelihood has no maximum, or does not
    fall far enough.
    """
    ends = np.full((2, *probabilities.shape), np.nan)
    likelihood = likelihood_of(dist, samples, shape)
    if likelihood is None:
        return ends
    best, is_settled = most_likely(likelihood, dist, samples, shape)
    level = special.ndtri((1 + confidence) / 2)
    for side, direction in enumerate((-1, 1)):
        for place, probability in enumerate(probabilities):
            first = direction * _FIRST_DISTANCE / np.sqrt(samples.count)
            sought = np.flatnonzero(is_settled & np.isfinite(probability))
            points = _end(likelihood, best, probability, first, level, sought)
            location, scale, shapes = likelihood.parameters_of(points)
            fits = fits_of(dist, Parameters(location, scale, shapes if shape is None else (shape,)))
            ends[side, place] = fits.quantile(probability)
    return ends


def _end(likelihood: Likelihood, best: Array, probability: Array, first: Array, level: float, sought: Array) -> Array:
    """Return the parameters at one end of the interval, of shape (parameters, samples); NaN where it is not found.

    The fractile is moved away from that of the `best` points, at first by the distance `first`, until the root of the
    deviance, √(2 (ln L_max − ln L)), reaches `level`. That root is nearly in proportion to the distance, so the secant
    method takes a few steps. Only the samples numbered `sought` are searched.
    """
    ends = np.full(best.shape, np.nan)
    log_maximum = likelihood(best, np.arange(best.shape[1]))
    others = np.zeros((len(best) - 1, best.shape[1]))
    distance = first.copy()
    last_distance = np.zeros(len(log_maximum))
    last_root = np.zeros(len(log_maximum))
    for _ in range(_MOST_STEPS):
        if not len(sought):
            break

        def moved(free: Array, which: Array, sought: Array = sought) -> Array:
            return likelihood.moved(best[:, sought[which]], free, distance[sought[which]], probability[sought[which]])

        def profile(free: Array, which: Array, sought: Array = sought) -> Array:
            return likelihood(moved(free, which), sought[which])

        found, values, _ = maximise(profile, others[:, sought], tolerance=1e-6)
        root = np.sqrt(2 * np.maximum(log_maximum[sought] - values, 1e-12))
        is_end = np.abs(root - level) < _TOLERANCE
        is_defined = np.isfinite(root)
        ends[:, sought[is_end]] = moved(found[:, is_end], np.flatnonzero(is_end))

        here = distance[sought]
        last = last_distance[sought]
        secant = here + (level - root) * (here - last) / (root - last_root[sought])
        next_distance = here * np.clip(np.where(secant / here > 0, secant / here, 2.5), 0.4, 2.5)
        # A step that has left the distribution's range is taken back by half.
        distance[sought] = np.where(is_defined, next_distance, (here + last) / 2)
        defined = sought[is_defined]
        others[:, defined] = found[:, is_defined]
        last_distance[defined] = here[is_defined]
        last_root[defined] = root[is_defined]
        sought = sought[~is_end & (np.abs(distance[sought]) < _FARTHEST)]
    return ends
