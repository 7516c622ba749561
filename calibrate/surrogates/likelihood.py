"""The lengths and the noise of a Gaussian process, at the greatest of their posterior density."""

from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array
from calibrate.cancellation import checkpoint
from calibrate.surrogates.gaussian_process import GaussianProcess
from calibrate.surrogates.kernel import Kernel

#: A length is in units of its argument's range. Its prior is lognormal, with this median and this deviation of its
#: logarithm. That keeps a few runs from declaring an argument harmless.
_MEDIAN_LENGTH = 1.0
_LENGTH_DEVIATION = 1.2
_LENGTH_BOUNDS = 0.02, 50.0
#: The least share keeps the correlation matrix from being singular, and its round-off out of FORM's way.
_NOISE_BOUNDS = 1e-10, 10.0
#: The search starts from a program that is nearly exact, and from a noisy one.
_FIRST_NOISE_SHARES = 1e-6, 1e-2


@dataclass(frozen=True)
class FittedProcess:
    process: GaussianProcess
    #: The logarithm of the likelihood times the prior.
    log_posterior: float


def _process(points: Array, values: Array, smoothness: float, logarithms: Array) -> GaussianProcess:
    """Return the process whose lengths, and then whose share of noise, have these `logarithms`."""
    return GaussianProcess(points, values, Kernel(smoothness, np.exp(logarithms[:-1])), float(np.exp(logarithms[-1])))


def _log_posterior(process: GaussianProcess) -> tuple[float, Array]:
    """Return ln(likelihood × prior), and its gradient by the logarithms of the lengths and of the noise's share.

    The gradient of ln L is tr((w wᵀ/σ² − P) ∂K/∂θ) / 2 (Rasmussen and Williams, 2006, equation 5.9).
    """
    lengths = process.kernel.lengths
    points = process.points
    by_matrix = (np.outer(process.weights, process.weights) / process.variance - process.precision) / 2
    by_pair = by_matrix * process.kernel.decay(process.distances)
    # This is the sum of by_pair[i, j] × (points[i] − points[j])² over all pairs of runs.
    by_lengths = 2 * (by_pair.sum(axis=1) @ points**2 - (points * (by_pair @ points)).sum(axis=0)) / lengths**2
    by_noise = np.trace(by_matrix) * process.noise_share
    deviations = np.log(lengths / _MEDIAN_LENGTH) / _LENGTH_DEVIATION
    value = process.log_likelihood - float(deviations @ deviations) / 2
    return value, np.append(by_lengths - deviations / _LENGTH_DEVIATION, by_noise)


def fit_process(
    points: Array, values: Array, smoothness: float, start_from: GaussianProcess | None = None
) -> FittedProcess:
    """Return the most probable process through `values` at `points`, which have the shape (runs, arguments).

    The search starts from the lengths and the noise of `start_from`, if that is given.
    """
    from scipy import optimize

    dimension = points.shape[1]
    starts = [np.log([*[_MEDIAN_LENGTH] * dimension, share]) for share in _FIRST_NOISE_SHARES]
    if start_from is not None:
        starts = [np.log([*start_from.kernel.lengths, start_from.noise_share])]
    bounds = np.log([*[_LENGTH_BOUNDS] * dimension, _NOISE_BOUNDS])

    def misfit(logarithms: Array) -> tuple[float, Array]:
        checkpoint()
        value, gradient = _log_posterior(_process(points, values, smoothness, logarithms))
        return -value, -gradient

    options = {"ftol": 1e-6, "maxfun": 80}
    ends = [optimize.minimize(misfit, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options) for x in starts]
    best = min(ends, key=lambda end: end.fun)
    return FittedProcess(_process(points, values, smoothness, best.x), -float(best.fun))
