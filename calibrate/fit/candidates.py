"""The distributions that are fitted to each group of tests, and among which one is chosen."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.distributions.estimators.estimate import estimate, log_likelihood
from calibrate.distributions.estimators.goodness import greatest_distance
from calibrate.distributions.estimators.samples import Fits, Samples

#: The α of a leading resistance in EN 1990 Annex C.
ALPHA = 0.8
#: Those that are tried unless the user names one.
CANDIDATES = ("lognormal", "normal", "weibull", "gamma", "gumbel")


@dataclass(frozen=True)
class Candidate:
    """One family of distributions, fitted to one group."""

    dist: str
    mean: float
    cov: float
    aic: float
    #: The Kolmogorov-Smirnov distance to the tests.
    distance: float
    #: The fractile at Φ(−αβ) of the fit, and that of the same family with the sample's mean and COV. The latter is
    #: NaN where some tests are bounds, as the sample then has no such moments.
    design: float
    design_by_moments: float
    #: The fits of all the groups, and this one's place among them.
    fits: Fits
    place: int

    @property
    def shape(self) -> float | None:
        return None if self.fits.shape is None else float(self.fits.shape[self.place])

    def quantiles(self, probabilities: Array) -> Array:
        return self.fits.take(np.array([self.place])).quantile(probabilities[:, None])[:, 0]


def candidates_of(dist: str, samples: Samples, method: str, target: float) -> list[Candidate]:
    """One for each sample."""
    fits, design_probability = estimate(dist, samples, method), special.ndtr(-ALPHA * target)
    parameter_count = 2 + (fits.shape is not None)
    by_moments = estimate(dist, samples, "moments").quantile(design_probability)
    figures = (
        fits.mean,
        fits.cov,
        2 * parameter_count - 2 * log_likelihood(fits, samples),
        greatest_distance(fits, samples),
        fits.quantile(design_probability),
        np.where(samples.is_observed.sum(axis=0) < samples.count, np.nan, by_moments),
    )
    return [
        Candidate(dist, mean, cov, aic, distance, design, design_by_moments, fits, place)
        for place, (mean, cov, aic, distance, design, design_by_moments) in enumerate(np.array(figures).T.tolist())
    ]
