"""The logarithm of the likelihood of censored samples under each family.

An observed value adds the logarithm of its density, a lower bound that of the probability above it, and an upper bound
that of the probability below it. All but the gamma are a normal or a GEV of the values or of their logarithms.
Those are first brought to a mean of 0 and a spread of 1, so that the parameters have no unit.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.distributions.estimators.samples import LOWER_BOUND, UPPER_BOUND, Fits, Samples
from calibrate.distributions.family import Parameters, log_density

#: The likelihood of a GEV grows without bound below this shape,
LEAST_SHAPE = -1.0
#: and can do so far above this one.
GREATEST_SHAPE = 3.0


class Likelihood(ABC):
    """The logarithm of the likelihood of many samples, as a function of parameters that have no unit.

    A point is one set of those parameters, and `points` have the shape (parameters, points). `which` has the number of
    each point's sample.
    """

    def __init__(self, standardised: Samples, log_jacobian: Array) -> None:
        """Keep the `standardised` samples. `log_jacobian` is ln |d(standardised value)/d(value)| for each value."""
        self._values = np.nan_to_num(standardised.values, nan=1.0)
        self._is_observed = standardised.is_observed
        self._bounds = standardised.is_there * standardised.censoring if standardised.is_censored else None
        #: What makes it the logarithm of the likelihood in the values' own units, by sample.
        self.offset = np.where(self._is_observed, log_jacobian, 0).sum(axis=0)

    def __call__(self, points: Array, which: Array) -> Array:
        """Return ln L of the standardised samples at each point, and −∞ where it is undefined."""
        values = self._values[:, which]
        terms = np.where(self._is_observed[:, which], self._log_density(values, points), 0)
        if self._bounds is not None:
            bounds = self._bounds[:, which]
            below, above = self._log_tails(values, points)
            terms += np.where(bounds == LOWER_BOUND, above, np.where(bounds == UPPER_BOUND, below, 0))
        total = terms.sum(axis=0)
        return np.where(np.isnan(total), -np.inf, total)

    @abstractmethod
    def _log_density(self, values: Array, points: Array) -> Array: ...

    @abstractmethod
    def _log_tails(self, values: Array, points: Array) -> tuple[Array, Array]:
        """Return the logarithms of the probabilities below and above the values."""

    @abstractmethod
    def point_of(self, fits: Fits) -> Array:
        """Return the point of each sample's fit."""

    @abstractmethod
    def parameters_of(self, points: Array) -> Parameters:
        """Return the family's own parameters, from a point for each sample."""

    @abstractmethod
    def moved(self, best: Array, others: Array, distance: Array, probability: Array) -> Array:
        """Points whose fractile at `probability` lies at a `distance` from that of the `best` points.

        The distance has no unit, and rises with the fractile. The parameters that are left free are `others`, which
        are 0 near the best points.
        """


@dataclass(frozen=True)
class _Space:
    """How a family's values become those of a normal or a GEV: by the logarithm or not, and then times a sign."""

    is_logarithmic: bool = False
    sign: int = 1


class _LocationScale(Likelihood):
    """The parameters are the location, the logarithm of the scale, and perhaps a shape."""

    def __init__(self, samples: Samples, space: _Space) -> None:
        values = np.log(samples.values) if space.is_logarithmic else samples.values
        signed = space.sign * values
        self._space = space
        self._centre = np.nanmean(signed, axis=0)
        self._unit = np.nanstd(signed, axis=0)
        standardised = Samples((signed - self._centre) / self._unit, space.sign * samples.censoring)
        super().__init__(standardised, -np.log(self._unit) - (values if space.is_logarithmic else 0))

    @abstractmethod
    def _standard_fractile(self, probability: Values, shapes: Array) -> Array:
        """Return the fractile at a location of 0 and a scale of 1."""

    def point_of(self, fits: Fits) -> Array:
        location = fits.location
        scale = fits.scale
        shapes = fits.shapes
        if self._space.is_logarithmic:
            location = self._space.sign * np.log(fits.scale)
            scale = fits.shapes[0]
            shapes = ()
        return np.array([(location - self._centre) / self._unit, np.log(scale / self._unit), *shapes])

    def parameters_of(self, points: Array) -> Parameters:
        location = self._centre + self._unit * points[0]
        scale = self._unit * np.exp(points[1])
        if self._space.is_logarithmic:
            return Parameters(np.zeros(len(scale)), np.exp(self._space.sign * location), (scale,))
        return Parameters(location, scale, tuple(points[2:]))

    def moved(self, best: Array, others: Array, distance: Array, probability: Array) -> Array:
        """Describe the distribution by two fractiles: the far one that is moved, and a near one within the data.

        The free parameters are that near fractile, which the data determine well, and the shape.
        """
        far_probability = probability if self._space.sign > 0 else 1 - probability
        near_probability = np.where(np.abs(far_probability - 0.4) > 0.2, 0.4, 0.85)

        def fractiles(shapes: Array) -> tuple[Array, Array]:
            return self._standard_fractile(near_probability, shapes), self._standard_fractile(far_probability, shapes)

        near, far = (best[0] + np.exp(best[1]) * standard for standard in fractiles(best[2:]))
        # The far fractile moves by a ratio of its distance, as it is much less certain outwards than inwards.
        far = near + (far - near) * np.exp(self._space.sign * np.sign(far - near) * distance)
        near = near + others[0]
        shapes = best[2:] + others[1:]
        standard_near, standard_far = fractiles(shapes)
        scale = (far - near) / (standard_far - standard_near)
        return np.array([near - scale * standard_near, np.log(scale), *shapes])


class _Normal(_LocationScale):
    """The likelihood of a normal distribution, of the values or of their logarithms."""

    def _log_density(self, values: Array, points: Array) -> Array:
        return log_density((values - points[0]) * np.exp(-points[1])) - points[1]

    def _log_tails(self, values: Array, points: Array) -> tuple[Array, Array]:
        u = (values - points[0]) * np.exp(-points[1])
        return special.log_ndtr(u), special.log_ndtr(-u)

    def _standard_fractile(self, probability: Values, shapes: Array) -> Array:
        return special.ndtri(probability)


class _ExtremeValue(_LocationScale):
    """A GEV. Its shape is `held`, which at 0 gives Gumbel's distribution; or with None it is the third parameter."""

    def __init__(self, samples: Samples, space: _Space, held: float | None) -> None:
        super().__init__(samples, space)
        self._held = held

    def _shape(self, shapes: Array) -> Values:
        """Return the held shape, or that of the points. It is NaN outside the allowed range."""
        if self._held is not None:
            return self._held
        is_allowed = (shapes[0] >= LEAST_SHAPE) & (shapes[0] <= GREATEST_SHAPE)
        # The formulas divide by the shape, and are exact to round-off at any other than 0.
        return np.where(is_allowed, np.where(shapes[0] == 0, 1e-100, shapes[0]), np.nan)

    def _reduced(self, values: Array, points: Array) -> Array:
        """Gumbel's reduced variate, which is infinite beyond the ends of the distribution."""
        standard = (values - points[0]) * np.exp(-points[1])
        shape = self._shape(points[2:])
        return standard if self._held == 0 else np.log1p(np.maximum(shape * standard, -1)) / shape

    def _log_density(self, values: Array, points: Array) -> Array:
        reduced = self._reduced(values, points)
        return -(1 + self._shape(points[2:])) * reduced - np.exp(-reduced) - points[1]

    def _log_tails(self, values: Array, points: Array) -> tuple[Array, Array]:
        log_below = -np.exp(-self._reduced(values, points))
        return log_below, np.log(-np.expm1(log_below))

    def _standard_fractile(self, probability: Values, shapes: Array) -> Array:
        reduced = -np.log(-np.log(probability))
        return reduced * special.exprel(self._shape(shapes) * reduced)

    def point_of(self, fits: Fits) -> Array:
        return super().point_of(fits)[: 3 if self._held is None else 2]


class _Gamma(Likelihood):
    """The parameters are the logarithms of the mean, over that of the sample, and of the shape."""

    def __init__(self, samples: Samples) -> None:
        self._unit = np.nanmean(samples.values, axis=0)
        super().__init__(Samples(samples.values / self._unit, samples.censoring), -np.log(self._unit))

    def _log_density(self, values: Array, points: Array) -> Array:
        shape = np.exp(points[1])
        ratio = values * np.exp(-points[0])
        # So written, the large terms of a large shape cancel before they are added.
        constant = np.where(shape < 1e3, shape * (points[1] - 1) - special.gammaln(shape), _stirling(shape))
        return constant + shape * (np.log(ratio) - (ratio - 1)) - np.log(values)

    def _log_tails(self, values: Array, points: Array) -> tuple[Array, Array]:
        shape = np.exp(points[1])
        standard = values * np.exp(points[1] - points[0])
        return np.log(special.gammainc(shape, standard)), np.log(special.gammaincc(shape, standard))

    def point_of(self, fits: Fits) -> Array:
        return np.log([fits.mean / self._unit, fits.shapes[0]])

    def parameters_of(self, points: Array) -> Parameters:
        return Parameters(np.zeros(len(self._unit)), self._unit * np.exp(points[0] - points[1]), (np.exp(points[1]),))

    def moved(self, best: Array, others: Array, distance: Array, probability: Array) -> Array:
        """Move the logarithm of the fractile by `distance` times the best COV. The free parameter is ln shape."""

        def over_mean(log_shape: Array) -> Array:
            return np.log(special.gammaincinv(np.exp(log_shape), probability)) - log_shape

        log_shape = best[1] + others[0]
        log_fractile = best[0] + over_mean(best[1]) + distance * np.exp(-best[1] / 2)
        return np.array([log_fractile - over_mean(log_shape), log_shape])


def _stirling(shape: Array) -> Array:
    """Return k ln k − k − ln Γ(k) for a large k, by Stirling's series."""
    return np.log(shape / (2 * np.pi)) / 2 - 1 / (12 * shape)


def likelihood_of(dist: str, samples: Samples, shape: float | None = None) -> Likelihood | None:
    """Return the likelihood of the samples under the family `dist`. If `shape` is given, a GEV keeps that shape.

    It is None for the exponential and the uniform, whose likelihood is greatest at an end of the parameters' range.
    """
    match dist:
        case "normal" | "lognormal":
            return _Normal(samples, _Space(is_logarithmic=dist == "lognormal"))
        case "gumbel" | "gev":
            return _ExtremeValue(samples, _Space(), 0.0 if dist == "gumbel" else shape)
        case "frechet" | "weibull":
            return _ExtremeValue(samples, _Space(is_logarithmic=True, sign=1 if dist == "frechet" else -1), 0.0)
        case "gamma":
            return _Gamma(samples)
    return None
