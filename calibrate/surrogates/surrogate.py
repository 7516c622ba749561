"""A surrogate in the program's own units, and the error that it states.

Arguments have the shape (points, arguments).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from calibrate.arrays import Array
from calibrate.surrogates.gaussian_process import GaussianProcess, Posterior
from calibrate.surrogates.kernel import squared_distances
from calibrate.surrogates.layout import UnseenEffect
from calibrate.surrogates.scales import ArgumentScale, ResultScale

#: Runs within about this distance of a point, in the cube of the ranges, count as near it.
NEAR = 0.1
#: The leave-one-out errors of this many of the nearest runs tell how well the process describes a place.
_NEIGHBOURS = 4
#: The lengths and the scales were chosen on the same runs. This many of those are set aside for each argument, and
#: two for the result, when the error is widened for that.
_RUNS_FOR_EACH_ARGUMENT = 3
#: An effect that the runs cannot show is taken to be about this share of the greatest result.
_UNSEEN_SHARE = 0.3
#: About this share of the tables without a fault has a run that is called an outlier.
_OUTLIER_CHANCE = 0.05


def nearness(first: Array, second: Array) -> Array:
    """Return exp(−r²/(2 NEAR²)) for the distance r of each pair of points, of shape (first points, second points)."""
    return np.exp(-squared_distances(first, second) / (2 * NEAR**2))


@dataclass(frozen=True)
class Surrogate:
    """A Gaussian process, with the scales that lead from the program's arguments to it and back to the result."""

    argument_scale: ArgumentScale
    result_scale: ResultScale
    process: GaussianProcess
    #: The greatest variance of noise in one standardised value that is still likely. `process` has the likeliest.
    noise_variance: float
    unseen_effects: Sequence[UnseenEffect] = ()

    def results(self, arguments: Array) -> Array:
        """Return the predicted result at each point, of shape (points,)."""
        return self.result_scale.results(self.process.mean(self.argument_scale.points(arguments)))

    def gradient(self, arguments: Array, results: Array) -> Array:
        """Return the derivatives of the predicted `results` at these arguments, of shape (points, arguments)."""
        by_point = self.process.gradient(self.argument_scale.points(arguments))
        return self.result_scale.slopes(results)[:, None] * by_point * self.argument_scale.slopes(arguments)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return the result at each distinct point that was run, and its prediction from the others."""
        values = self.process.values
        misses = self.process.leave_one_out()[0]
        return self.result_scale.results(values), self.result_scale.results(values - misses)

    @cached_property
    def _squared_standardised_errors(self) -> Array:
        """By run, its leave-one-out error over the standard error that the process gives it, squared."""
        misses, standard_errors = self.process.leave_one_out()
        return (misses / standard_errors) ** 2

    def outlier(self) -> int | None:
        """Return the place in `leave_one_out` of the run that the others predict worst, if chance hardly explains that.

        Its error is then beyond the two-sided normal fractile of `_OUTLIER_CHANCE` / runs, by Bonferroni's rule.
        """
        squares = self._squared_standardised_errors
        limit = ndtri(_OUTLIER_CHANCE / 2 / len(squares))
        return int(squares.argmax()) if squares.max() > limit**2 else None

    def _widening(self, points: Array) -> Array:
        """Return the factor on the process's standard error at each point.

        A process is the same everywhere, but a program may have a kink or a second mode in one place. The runs there
        are predicted worse than the process expects, and its error is widened by as much.
        """
        count, dimension = self.process.points.shape
        squares = squared_distances(points, self.process.points)
        last_neighbour = min(_NEIGHBOURS, count) - 1
        squared_reach = np.partition(squares, last_neighbour, axis=1)[:, last_neighbour]
        weights = np.exp(-squares / (squared_reach[:, None] + 1e-12))
        local = weights @ self._squared_standardised_errors / weights.sum(axis=1)
        spare_runs = max(count - _RUNS_FOR_EACH_ARGUMENT * dimension - 2, 1)
        return np.sqrt(np.maximum(local, 1) * count / spare_runs)

    def errors_at(self, arguments: Array) -> PredictionErrors:
        """Return the joint distribution of the errors of `results` at these points, in the unit of the result."""
        points = np.clip(self.argument_scale.points(arguments), -1e6, 1e6)
        slopes = self.result_scale.slopes(self.results(arguments))
        # What is fitted as noise may be a detail that the process cannot follow, so only nearby runs average it out.
        near_runs = nearness(points, self.process.points).sum(axis=1)
        unresolved = np.hypot(slopes * np.sqrt(self.noise_variance / (1 + near_runs)), self._unseen(arguments))
        return PredictionErrors(self.process.posterior(points), slopes * self._widening(points), unresolved)

    def _unseen(self, arguments: Array) -> Array:
        """Return the error by point from what the layout of the runs hides, in the unit of the result."""
        sizes = [effect.size_at(arguments) for effect in self.unseen_effects]
        size = np.max([np.zeros(len(arguments)), *sizes], axis=0)
        return _UNSEEN_SHARE * np.abs(self.result_scale.results(self.process.values)).max() * np.minimum(size, 1e6)


@dataclass(frozen=True)
class PredictionErrors:
    """The errors of a surrogate's results at some points. They are jointly normal, and arrays are by point."""

    posterior: Posterior
    #: The error is the process's times `scale`, plus a standard normal one times `unresolved`. The latter is shared by
    #: points that are near each other.
    scale: Array
    unresolved: Array

    @property
    def variance(self) -> Array:
        return np.maximum(self.covariance_by_point(self), 0)

    def covariance_by_point(self, other: PredictionErrors) -> Array:
        """Return the covariance of each point's error with that of the point at the same position in `other`."""
        differences = self.posterior.points - other.posterior.points
        shared = nearness(differences, np.zeros((1, differences.shape[1])))[:, 0]
        of_process = self.posterior.covariance_by_point(other.posterior)
        return self.scale * other.scale * of_process + self.unresolved * other.unresolved * shared

    def covariance_with(self, place: int) -> Array:
        """Return the covariance of every point's error with that of point number `place`."""
        points = self.posterior.points
        shared = nearness(points, points[place : place + 1])[:, 0]
        of_process = self.posterior.covariance_with(place)
        return self.scale * self.scale[place] * of_process + self.unresolved * self.unresolved[place] * shared

    def draws(self, count: int, generator: np.random.Generator, most_terms: int = 200) -> Array:
        """Return random errors, of shape (draws, points).

        Their covariance is factorised by Cholesky's method with pivoting, to at most `most_terms` terms. The variance
        that those leave is drawn as independent.
        """
        variance = self.variance
        left = self.variance
        factor = np.zeros((0, len(variance)))
        for _ in range(most_terms):
            shares = left / np.maximum(variance, 1e-300)
            place = int(shares.argmax())
            if shares[place] < 0.01:
                break
            row = (self.covariance_with(place) - factor[:, place] @ factor) / np.sqrt(left[place])
            row = np.clip(row, -np.sqrt(left), np.sqrt(left))
            factor = np.vstack([factor, row])
            left = np.maximum(left - row**2, 0)
        shared = generator.standard_normal((count, len(factor))) @ factor
        return shared + generator.standard_normal((count, len(left))) * np.sqrt(left)
