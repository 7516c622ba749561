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
#: These families are tried unless the user names one.
CANDIDATES = ("lognormal", "normal", "weibull", "gamma", "gumbel")


@dataclass(frozen=True)
class Candidate:
    """One family of distributions, fitted to one group."""

    dist: str
    mean: float
    cov: float
    #: Akaike's information criterion, 2 k − 2 ln L for k parameters and the likelihood L. Lower is better.
    aic: float
    #: The Kolmogorov-Smirnov distance to the tests.
    distance: float
    #: The design value: the fractile of the fit at Φ(−αβ).
    design: float
    #: The design value of the same family with the sample's mean and COV. It is NaN where some tests are only bounds,
    #: as the sample then has no such moments.
    design_by_moments: float
    #: The fits of all the groups, and this one's place among them.
    fits: Fits
    place: int

    @property
    def shape(self) -> float | None:
        return None if self.fits.shape is None else float(self.fits.shape[self.place])

    def quantiles(self, probabilities: Array) -> Array:
        """Return the fitted distribution's fractile at each of the `probabilities`."""
        return self.fits.take(np.array([self.place])).quantile(probabilities[:, None])[:, 0]


def candidates_of(dist: str, samples: Samples, method: str, target: float) -> list[Candidate]:
    """Fit the family `dist` to every sample by `method`, and return a candidate for each sample.

    `target` is the β of the design values.
    """
    fits = estimate(dist, samples, method)
    parameter_count = 2 if fits.shape is None else 3
    aic = 2 * parameter_count - 2 * log_likelihood(fits, samples)
    distance = greatest_distance(fits, samples)

    design_probability = special.ndtr(-ALPHA * target)
    design = fits.quantile(design_probability)
    by_moments = estimate(dist, samples, "moments").quantile(design_probability)
    has_bounds = samples.is_observed.sum(axis=0) < samples.count
    design_by_moments = np.where(has_bounds, np.nan, by_moments)
    return [
        Candidate(
            dist=dist,
            mean=float(mean),
            cov=float(cov),
            aic=float(aic[place]),
            distance=float(distance[place]),
            design=float(design[place]),
            design_by_moments=float(design_by_moments[place]),
            fits=fits,
            place=place,
        )
        for place, (mean, cov) in enumerate(zip(fits.mean, fits.cov, strict=True))
    ]
