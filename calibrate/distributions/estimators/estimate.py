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
#: The families that can be fitted to any sample; and those that also can, but only where no value is censored.
TAKE_CENSORING = ("normal", "lognormal", "gumbel", "frechet", "weibull", "gamma", "gev")
ESTIMABLE = (*TAKE_CENSORING, "exponential", "uniform")


@np.errstate(all="ignore")
def estimate(dist: str, samples: Samples, method: str = "likelihood", shape: float | None = None) -> Fits:
    """Each sample needs two different observed values, and a GEV three. `shape` holds that of a GEV."""
    if method == "likelihood":
        return _by_likelihood(dist, samples, shape)
    return fits_of(dist, (by_moments if method == "moments" else by_l_moments)(dist, samples, shape))


@np.errstate(all="ignore")
def with_tests(dist: str, samples: Samples) -> Fits:
    """A normal or a lognormal whose spread, or that of its logarithm, is taken with n − 1 (EN 1990 Annex D)."""
    fits, widening = estimate(dist, samples), np.sqrt(samples.count / (samples.count - 1))
    if dist == "normal":
        return fits_of(dist, Parameters(fits.location, fits.scale * widening), fits.is_settled)
    return fits_of(dist, Parameters(fits.location, fits.scale, (fits.shapes[0] * widening,)), fits.is_settled)


@np.errstate(all="ignore")
def log_likelihood(fits: Fits, samples: Samples, shape: float | None = None) -> Array:
    """By sample. It is NaN for an exponential or a uniform distribution."""
    likelihood = likelihood_of(fits.family.name, samples, shape)
    if likelihood is None:
        return np.full(len(fits.scale), np.nan)
    return likelihood(likelihood.point_of(fits), np.arange(len(fits.scale))) + likelihood.offset


def fits_of(dist: str, parameters: Parameters, is_settled: Array | bool = True) -> Fits:
    """With the moments that follow from the parameters."""
    scale = parameters.scale
    location, settled, *shapes = (
        np.broadcast_to(values, scale.shape) for values in (parameters.location, is_settled, *parameters.shapes)
    )
    mean, std = _standard_moments(dist, *shapes)
    return Fits(dist, location, scale, tuple(shapes), settled, location + scale * mean, scale * std)


def _standard_moments(dist: str, *shapes: Array) -> tuple[Array | float, Array | float]:
    """The mean and the standard deviation of the family's h."""
    if (of_family := FAMILIES[dist].standard_moments) is not None:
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
        least, greatest = np.nanmin(samples.values, axis=0), np.nanmax(samples.values, axis=0)
        mean = np.nanmean(samples.values, axis=0) if dist == "exponential" else (least + greatest) / 2
        return fits_of(dist, FAMILIES[dist].fit(mean, (mean - least) / (1 if dist == "exponential" else np.sqrt(3))))
    points, is_settled = most_likely(likelihood, dist, samples, shape)
    location, scale, shapes = likelihood.parameters_of(points)
    return fits_of(dist, Parameters(location, scale, shapes if shape is None else (shape,)), is_settled)


def most_likely(likelihood: Likelihood, dist: str, samples: Samples, shape: float | None) -> tuple[Array, Array]:
    """The likelihood's best point for each sample, and whether that is a maximum."""
    count = samples.values.shape[1]
    starts = _starts(likelihood, dist, samples, shape)
    points, values, is_maximum = maximise(lambda each, which: likelihood(each, which % count), np.hstack(starts))
    # A true maximum prevails over a shape that has run away, however likely that is.
    order = np.lexsort((values.reshape(-1, count), is_maximum.reshape(-1, count)), axis=0)
    best = order[-1] * count + np.arange(count)
    return points[:, best], is_maximum[best]


def _starts(likelihood: Likelihood, dist: str, samples: Samples, shape: float | None) -> list[Array]:
    """The sample's own mean and spread; and for a GEV its L-moments too, as its likelihood can have two maxima."""
    if dist == "gamma":
        return [likelihood.point_of(fits_of(dist, by_moments(dist, samples)))]
    plain = np.zeros((3 if dist == "gev" and shape is None else 2, samples.values.shape[1]))
    if dist != "gev":
        return [plain]
    # With a scale this wide, every value lies within the ends of a distribution of the held shape.
    plain[1] = np.log1p(abs(shape or 0) * np.sqrt(samples.count))
    return [plain, likelihood.point_of(fits_of(dist, by_l_moments(dist, samples, shape)))]
