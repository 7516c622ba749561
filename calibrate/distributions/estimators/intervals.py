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

#: The search for an end begins at this distance over the root of the sample's size, and goes no further than that.
_FIRST_DISTANCE, _FARTHEST = 1.0, 8.0
_MOST_STEPS = 25
#: An end is found when the root of the deviance misses its level by less than this.
_TOLERANCE = 2e-3


@np.errstate(all="ignore")
def fractile_intervals(
    dist: str, samples: Samples, probabilities: Array, confidence: float, shape: float | None = None
) -> Array:
    """The low and the high end, of shape (2, fractiles, samples), for probabilities of shape (fractiles, samples).

    An end is NaN where the likelihood has no maximum, or does not fall far enough.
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
            location, scale, shapes = likelihood.parameters_of(
                _end(likelihood, best, probability, first, level, sought)
            )
            fits = fits_of(dist, Parameters(location, scale, shapes if shape is None else (shape,)))
            ends[side, place] = fits.quantile(probability)
    return ends


def _end(likelihood: Likelihood, best: Array, probability: Array, first: Array, level: float, sought: Array) -> Array:
    """The point at one end in each of the samples `sought`, or NaN. The root of the deviance reaches `level` there.

    That root is nearly in proportion to the distance, so the secant method takes a few steps. `first` is the first
    distance.
    """
    ends, top = np.full(best.shape, np.nan), likelihood(best, np.arange(best.shape[1]))
    others = np.zeros((len(best) - 1, best.shape[1]))
    distance, before, root_before = first.copy(), np.zeros(len(top)), np.zeros(len(top))
    for _ in range(_MOST_STEPS):
        if not len(sought):
            break

        def moved(free: Array, which: Array, sought: Array = sought) -> Array:
            return likelihood.moved(best[:, sought[which]], free, distance[sought[which]], probability[sought[which]])

        def profile(free: Array, which: Array, sought: Array = sought) -> Array:
            return likelihood(moved(free, which), sought[which])

        found, values, _ = maximise(profile, others[:, sought], tolerance=1e-6)
        root = np.sqrt(2 * np.maximum(top[sought] - values, 1e-12))
        is_end, is_defined = np.abs(root - level) < _TOLERANCE, np.isfinite(root)
        ends[:, sought[is_end]] = moved(found[:, is_end], np.flatnonzero(is_end))

        here, last = distance[sought], before[sought]
        secant = here + (level - root) * (here - last) / (root - root_before[sought])
        following = here * np.clip(np.where(secant / here > 0, secant / here, 2.5), 0.4, 2.5)
        # A step that has left the distribution's range is taken back by half.
        distance[sought] = np.where(is_defined, following, (here + last) / 2)
        defined = sought[is_defined]
        others[:, defined], before[defined], root_before[defined] = (
            found[:, is_defined],
            here[is_defined],
            root[is_defined],
        )
        sought = sought[~is_end & (np.abs(distance[sought]) < _FARTHEST)]
    return ends
