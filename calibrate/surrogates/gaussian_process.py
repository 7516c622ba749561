"""Universal kriging: a linear trend, a Gaussian process about it, and white noise.

The equations are those of Rasmussen and Williams (2006), section 2.7, with a flat prior on the trend. Points have the
shape (points, arguments) and lie near the unit cube. The values should have a standard deviation near 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from calibrate.arrays import Array, blocks
from calibrate.surrogates.kernel import Kernel

#: A slope in each argument is fitted once this many runs are left over for the process.
_SPARE_RUNS = 3
#: The process's variance is estimated as if one more run had shown this variance. A few runs that happen to lie on a
#: plane then claim no certainty.
_PRIOR_VARIANCE = 0.01
#: Correlations are formed in blocks of this many, which stay in the cache.
_ENTRIES_AT_ONCE = 1 << 15
#: No run has any correlation with a point this far out, and its square is still finite.
_FAR = 1e6


def _can_have_slopes(points: Array) -> bool:
    """Whether the runs are enough to fit a plane, and are spread in every direction."""
    count, dimension = points.shape
    return count > dimension + _SPARE_RUNS and np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[-1] > 1e-2


@dataclass(frozen=True)
class GaussianProcess:
    """A process conditioned on the `values` y of the runs at `points`.

    With F the trend's terms at the runs, K their correlation matrix, and f and k the same at a new point:

        b = (Fᵀ K⁻¹ F)⁻¹ Fᵀ K⁻¹ y
        mean = fᵀ b + kᵀ K⁻¹ (y − F b)
        variance = σ² (1 − kᵀ K⁻¹ k + rᵀ (Fᵀ K⁻¹ F)⁻¹ r),  where r = f − Fᵀ K⁻¹ k
    """

    points: Array
    #: Of shape (runs,).
    values: Array
    kernel: Kernel
    #: The variance of the noise, as a share of that of the process.
    noise_share: float

    @cached_property
    def has_slopes(self) -> bool:
        """Whether the trend is a plane, and not a constant."""
        return _can_have_slopes(self.points)

    def _basis(self, points: Array) -> Array:
        """Return F, the terms of the trend at these points, of shape (points, terms)."""
        ones = np.ones((len(points), 1))
        return np.hstack([ones, points]) if self.has_slopes else ones

    @cached_property
    def distances(self) -> Array:
        """The kernel's distances between the runs, of shape (runs, runs)."""
        return self.kernel.distances(self.points, self.points)

    @cached_property
    def _cholesky(self) -> Array:
        """L, where L Lᵀ = K is the correlation matrix of the runs with the noise on its diagonal."""
        matrix = self.kernel.correlation(self.distances)
        np.fill_diagonal(matrix, 1 + self.noise_share)
        return linalg.cholesky(matrix, lower=True, check_finite=False)

    def _whitened(self, array: Array, transposed: bool = False) -> Array:
        """Return L⁻¹ array, or L⁻ᵀ array if `transposed` is set."""
        return linalg.solve_triangular(self._cholesky, array, trans=int(transposed), lower=True, check_finite=False)

    @cached_property
    def _trend_factors(self) -> tuple[Array, Array]:
        """Q and R, where Q R = L⁻¹ F."""
        orthogonal, triangular = np.linalg.qr(self._whitened(self._basis(self.points)))
        return orthogonal, triangular

    @cached_property
    def _trend(self) -> Array:
        """The trend's coefficients b, by generalised least squares."""
        orthogonal, triangular = self._trend_factors
        return np.linalg.solve(triangular, orthogonal.T @ self._whitened(self.values))

    @cached_property
    def _whitened_residuals(self) -> Array:
        return self._whitened(self.values - self._basis(self.points) @ self._trend)

    @cached_property
    def weights(self) -> Array:
        """K⁻¹ (y − F b), of shape (runs,)."""
        return self._whitened(self._whitened_residuals, transposed=True)

    @property
    def degrees_of_freedom(self) -> int:
        """The number of runs less the number of terms in the trend."""
        return len(self.values) - len(self._trend)

    @cached_property
    def variance(self) -> float:
        """The variance of the process, σ² = ((y − F b)ᵀ K⁻¹ (y − F b) + the prior's variance) / degrees of freedom."""
        return float(self._whitened_residuals @ self._whitened_residuals + _PRIOR_VARIANCE) / self.degrees_of_freedom

    @cached_property
    def precision(self) -> Array:
        """P = K⁻¹ − K⁻¹ F (Fᵀ K⁻¹ F)⁻¹ Fᵀ K⁻¹, of shape (runs, runs)."""
        inverse_root = self._whitened(np.eye(len(self.values)))
        orthogonal = self._trend_factors[0]
        projected = inverse_root - orthogonal @ (orthogonal.T @ inverse_root)
        return projected.T @ projected

    @property
    def log_likelihood(self) -> float:
        """The restricted ln L of Patterson and Thompson (1971) at the best `variance`, but for a constant.

        It is −(degrees of freedom × ln σ² + ln |K| + ln |Fᵀ K⁻¹ F| − ln |Fᵀ F|) / 2.
        """
        of_runs = np.log(np.diag(self._cholesky)).sum()
        of_trend = np.log(np.abs(np.diag(self._trend_factors[1]))).sum()
        basis = self._basis(self.points)
        of_basis = np.linalg.slogdet(basis.T @ basis)[1] / 2
        return float(-self.degrees_of_freedom / 2 * np.log(self.variance) - of_runs - of_trend + of_basis)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return by run its value less its prediction from the other runs, and the standard error of that.

        They are weightᵢ / Pᵢᵢ and σ / √Pᵢᵢ (Dubrule, 1983).
        """
        diagonal = np.maximum(np.diag(self.precision), 1e-12)
        return self.weights / diagonal, np.sqrt(self.variance / diagonal)

    def _blocks(self, points: Array) -> list[slice]:
        return list(blocks(len(points), max(_ENTRIES_AT_ONCE // len(self.values), 64)))

    def mean(self, points: Array) -> Array:
        """Return the predicted value at each point, of shape (points,)."""
        mean = self._basis(points) @ self._trend
        clipped = np.clip(points, -_FAR, _FAR)
        for block in self._blocks(points):
            mean[block] += self.kernel.between(clipped[block], self.points) @ self.weights
        return mean

    def gradient(self, points: Array) -> Array:
        """Return the gradient of `mean`, of shape (points, arguments)."""
        gradient = np.empty(points.shape)
        clipped = np.clip(points, -_FAR, _FAR)
        for block in self._blocks(points):
            weighted_decay = self.kernel.decay(self.kernel.distances(clipped[block], self.points)) * self.weights
            gradient[block] = weighted_decay @ self.points - weighted_decay.sum(axis=1)[:, None] * clipped[block]
        return gradient / self.kernel.lengths**2 + (self._trend[1:] if self.has_slopes else 0.0)

    def posterior(self, points: Array) -> Posterior:
        points = np.clip(points, -_FAR, _FAR)
        of_runs = self._whitened(self.kernel.between(self.points, points))
        orthogonal, triangular = self._trend_factors
        of_trend = np.linalg.solve(triangular.T, self._basis(points).T) - orthogonal.T @ of_runs
        return Posterior(self, points, of_runs, of_trend)


@dataclass(frozen=True)
class Posterior:
    """What is left unknown of the process, without its noise, at some points."""

    process: GaussianProcess
    points: Array
    #: L⁻¹ k, of shape (runs, points). The square of a column is the share of the variance that the runs remove.
    of_runs: Array
    #: R⁻ᵀ r, of shape (terms, points). The square of a column is the share that the uncertain trend adds.
    of_trend: Array

    def covariance_by_point(self, other: Posterior) -> Array:
        """Return the covariance of each point with the point at the same position in `other`, of shape (points,)."""
        kernel = self.process.kernel
        differences = self.points - other.points
        prior = kernel.between(differences, np.zeros((1, differences.shape[1])))[:, 0]
        reduction = (self.of_runs * other.of_runs).sum(axis=0) - (self.of_trend * other.of_trend).sum(axis=0)
        return self.process.variance * (prior - reduction)

    def covariance_with(self, place: int) -> Array:
        """Return the covariance of every point with point number `place`, of shape (points,)."""
        prior = self.process.kernel.between(self.points, self.points[place : place + 1])[:, 0]
        reduction = self.of_runs[:, place] @ self.of_runs - self.of_trend[:, place] @ self.of_trend
        return self.process.variance * (prior - reduction)
