"""Fit one family of distributions to each of many samples."""

from typing import Literal

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.distributions.estimators.likelihoods import Likelihood, likelihood_of
from calibrate.distributions.estimators.moments import by_l_moments, by_moments
from calibrate.distributions.estimators.newton import maximise
from calibrate.distributions.estimators.samples import Fits, Samples
from calibrate.distributions.families import FAMILIES
from calibrate.distributions.family import Parameters

EstimationMethod = Literal["likelihood", "moments", "l_moments"]
ESTIMATION_METHODS: dict[str, str] = {
    "likelihood": "maximum likelihood",
    "moments": "moments",
    "l_moments": "L-moments",
}
#: The families that can be fitted to any sample.
TAKE_CENSORING = ("normal", "lognormal", "gumbel", "frechet", "weibull", "gamma", "gev")
#: All that can be fitted. The last two need a sample in which no value is censored.
ESTIMABLE = (*TAKE_CENSORING, "exponential", "uniform")


@np.errstate(all="ignore")
def estimate(dist: str, samples: Samples, method: str = "likelihood", shape: float | None = None) -> Fits:
    """Fit the family `dist` to each sample, by one of the `ESTIMATION_METHODS`.

    Each sample needs two different observed values, and three for a GEV. If `shape` is given, a GEV keeps that shape.
    """
    if method == "likelihood":
        return _by_likelihood(dist, samples, shape)
    if method == "moments":
        return fits_of(dist, by_moments(dist, samples, shape))
    return fits_of(dist, by_l_moments(dist, samples, shape))


@np.errstate(all="ignore")
def with_tests(dist: str, samples: Samples) -> Fits:
    """Fit a normal or a lognormal whose spread, or that of its logarithm, is taken with n − 1 (EN 1990 Annex D)."""
    fits = estimate(dist, samples)
    widening = np.sqrt(samples.count / (samples.count - 1))
    if dist == "normal":
        return fits_of(dist, Parameters(fits.location, fits.scale * widening), fits.is_settled)
    return fits_of(dist, Parameters(fits.location, fits.scale, (fits.shapes[0] * widening,)), fits.is_settled)


@np.errstate(all="ignore")
def log_likelihood(fits: Fits, samples: Samples, shape: float | None = None) -> Array:
    """Return the logarithm of each sample's likelihood under its fit. It is NaN for an exponential or a uniform."""
    likelihood = likelihood_of(fits.family.name, samples, shape)
    if likelihood is None:
        return np.full(len(fits.scale), np.nan)
    return likelihood(likelihood.point_of(fits), np.arange(len(fits.scale))) + likelihood.offset


def fits_of(dist: str, parameters: Parameters, is_settled: Array | bool = True) -> Fits:
    """Return the `Fits` with these parameters, which are by sample, and with the moments that follow from them."""
    scale = parameters.scale
    location = np.broadcast_to(parameters.location, scale.shape)
    shapes = [np.broadcast_to(shape, scale.shape) for shape in parameters.shapes]
    settled = np.broadcast_to(is_settled, scale.shape)
    mean, std = _standard_moments(dist, *shapes)
    return Fits(dist, location, scale, tuple(shapes), settled, location + scale * mean, scale * std)


def _standard_moments(dist: str, *shapes: Array) -> tuple[Array | float, Array | float]:
    """Return the mean and the standard deviation of the family's h."""
    of_family = FAMILIES[dist].standard_moments
    if of_family is not None:
        return of_family(*shapes)
    if dist in ("weibull", "exponential", "frechet"):
        exponent = -shapes[0] if dist == "frechet" else shapes[0]
        mean = np.where(exponent > -1, special.gamma(1 + exponent), np.inf)
        log_ratio = special.gammaln(1 + 2 * exponent) - 2 * special.gammaln(1 + exponent)
        return mean, np.where(exponent > -0.5, mean * np.sqrt(np.expm1(log_ratio)), np.inf)
    if dist == "lognormal":
        mean = np.exp(shapes[0] ** 2 / 2)
        return mean, mean * np.sqrt(np.expm1(shapes[0] ** 2))
    if dist == "gamma":
        return shapes[0], np.sqrt(shapes[0])
    # The rest have no shape, so the parameters of a mean of 0 and a spread of 1 tell their moments.
    location, scale, _ = FAMILIES[dist].fit(0.0, 1.0)
    return -location / scale, 1 / scale


def _by_likelihood(dist: str, samples: Samples, shape: float | None) -> Fits:
    likelihood = likelihood_of(dist, samples, shape)
    if likelihood is None:
        return _by_extreme_values(dist, samples)
    points, is_settled = most_likely(likelihood, dist, samples, shape)
    location, scale, shapes = likelihood.parameters_of(points)
    return fits_of(dist, Parameters(location, scale, shapes if shape is None else (shape,)), is_settled)


def _by_extreme_values(dist: str, samples: Samples) -> Fits:
    """Return the likeliest exponential, which begins at the least value, or uniform, which spans all the values."""
    least = np.nanmin(samples.values, axis=0)
    if dist == "exponential":
        mean = np.nanmean(samples.values, axis=0)
        std = mean - least
    else:
        mean = (least + np.nanmax(samples.values, axis=0)) / 2
        std = (mean - least) / np.sqrt(3)
    return fits_of(dist, FAMILIES[dist].fit(mean, std))


def most_likely(likelihood: Likelihood, dist: str, samples: Samples, shape: float | None) -> tuple[Array, Array]:
    """Return the likelihood's best points, of shape (parameters, samples), and whether each is a true maximum."""
    count = samples.values.shape[1]
    starts = _starts(likelihood, dist, samples, shape)
    # All the starts are searched side by side, so search number k belongs to sample k % count.
    points, values, is_maximum = maximise(lambda trials, which: likelihood(trials, which % count), np.hstack(starts))
    # A true maximum prevails over a shape that has run away, however likely that is.
    order = np.lexsort((values.reshape(-1, count), is_maximum.reshape(-1, count)), axis=0)
    best = order[-1] * count + np.arange(count)
    return points[:, best], is_maximum[best]


def _starts(likelihood: Likelihood, dist: str, samples: Samples, shape: float | None) -> list[Array]:
    """Return the points at which the search starts, each of shape (parameters, samples).

    One has the sample's own mean and spread. A GEV also starts from its L-moments, as its likelihood can have two
    maxima.
    """
    if dist == "gamma":
        return [likelihood.point_of(fits_of(dist, by_moments(dist, samples)))]
    plain = np.zeros((3 if dist == "gev" and shape is None else 2, samples.values.shape[1]))
    if dist != "gev":
        return [plain]
    # With a scale this wide, every value lies within the ends of a distribution of the held shape.
    plain[1] = np.log1p(abs(shape or 0) * np.sqrt(samples.count))
    return [plain, likelihood.point_of(fits_of(dist, by_l_moments(dist, samples, shape)))]
