"""From one set of keys to a `RandomVariable`."""

from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Values, compact
from calibrate.distributions.marginal import Marginal, maximum_of, quantile
from calibrate.errors import Faults
from calibrate.model.variables.distribution import Distribution
from calibrate.model.variables.fractile import mean_from_fractile
from calibrate.model.variables.from_tables import describe_table
from calibrate.model.variables.keys import KeyReader
from calibrate.model.variables.precision import require_precision
from calibrate.model.variables.variable import RandomVariable, Shift


@dataclass(frozen=True)
class _Repetition:
    """One repetition of a variable. The shift of its bias has moved all but the nominal value."""

    mean: Values
    std: Values
    nominal: Values
    marginal: Marginal


def describe(reader: KeyReader, shift: Shift, fixed_nominal: Values = None) -> RandomVariable:
    """Return the variable that the reader's keys describe, with a sensitivity's `shift` applied.

    A companion is given the nominal value of its load as `fixed_nominal`.
    """
    if reader.keys.is_table:
        return describe_table(reader, shift, fixed_nominal)
    distribution = Distribution(reader)
    reader.check_combination(distribution.random)
    by_fractile = reader.by_fractile(distribution.random)
    given = _read_keys(reader, distribution.random, by_fractile)
    _add_moments_of_lognormal(given, distribution.random)
    if given["location"] is None:
        repetition = _by_moments(reader, distribution, given, by_fractile, shift, fixed_nominal)
    else:
        require_precision(reader, distribution, given["location"], given["scale"])
        repetition = _by_parameters(distribution, given, by_fractile, shift)
    nominal = repetition.nominal if fixed_nominal is None else fixed_nominal
    reader.require(np.isfinite(nominal), "has no mean at this shape, so it needs nominal or fractile")
    count = 1.0 if given["maximum_of"] is None else compact(given["maximum_of"])
    is_student = distribution.tested & (not reader.keys.cov_known) & np.not_equal(repetition.std, 0)
    return RandomVariable(
        families=distribution.families,
        index=distribution.index,
        mean=compact(repetition.mean),
        std=compact(repetition.std),
        nominal=compact(nominal),
        count=count,
        truncated=distribution.truncated,
        shifted=bool(np.any(distribution.shift)),
        from_tests=bool(distribution.tested.any()),
        without_variance=is_student | (np.isinf(repetition.std) & ~distribution.cut_above),
        marginal=maximum_of(repetition.marginal, count),
        size=reader.population.size,
    )


def _read_keys(reader: KeyReader, random: Values, by_fractile: Values) -> dict[str, Values]:
    """Return the values of the keys by design, and None for a key that is not given.

    `random` and `by_fractile` are masks over the designs. A key is checked only in the designs that need it.
    """
    has_mean = bool(reader.keys.given("mean", "median", "location"))
    needed_in = {
        **dict.fromkeys(("mean", "bias", "median", "location", "scale", "maximum_of"), True),
        "cov": random,
        "std": random,
        "dispersion": random,
        "nominal": np.logical_not(by_fractile) | (not has_mean),
        "fractile": by_fractile,
    }
    given = {}
    faults = Faults()
    for key, designs in needed_in.items():
        with faults.at():
            given[key] = reader.read(key, designs)
    faults.raise_any()
    if given["fractile"] is not None:
        given["fractile"] = np.where(by_fractile, given["fractile"], 0.5)
    return given


def _add_moments_of_lognormal(given: dict[str, Values], random: Values) -> None:
    """Add to `given` the COV that a `dispersion` ζ implies, and the mean and nominal value that a `median` does.

    COV² = exp(ζ²) − 1, and mean = median × √(1 + COV²).
    """
    if given["dispersion"] is not None:
        given["cov"] = np.sqrt(np.expm1(given["dispersion"] ** 2))
    median = given["median"]
    if median is None:
        return
    # With r = (mean/median)², the COV² is (std/median)²/r, which makes r = 1 + COV² a quadratic equation.
    if given["std"] is not None:
        squared_ratio = (1 + np.sqrt(1 + 4 * (given["std"] / median) ** 2)) / 2
    else:
        squared_ratio = 1 + (0 if given["cov"] is None else given["cov"]) ** 2
    given["mean"] = median * np.sqrt(np.where(random, squared_ratio, 1))
    if given["nominal"] is None and given["fractile"] is None:
        given["nominal"] = median


def _nominal(given: dict[str, Values], by_fractile: Values, mean: Values, marginal: Marginal) -> Values:
    """Return the nominal value of a variable whose mean is given."""
    if given["fractile"] is None:
        return mean if given["nominal"] is None else given["nominal"]
    at_fractile = quantile(marginal, given["fractile"])
    return at_fractile if given["nominal"] is None else np.where(by_fractile, at_fractile, given["nominal"])


def _by_moments(
    reader: KeyReader,
    distribution: Distribution,
    given: dict[str, Values],
    by_fractile: Values,
    shift: Shift,
    fixed_nominal: Values,
) -> _Repetition:
    """Describe one repetition by its spread, and by its mean, its bias, or its nominal value at a fractile."""

    def spread(key: str) -> Values:
        return None if given[key] is None else np.where(distribution.random, given[key] * shift.cov, 0)

    cov = spread("cov")
    std = spread("std")

    def std_at(mean: Values) -> Values:
        if std is not None:
            return std
        return 0.0 if cov is None else cov * np.abs(mean)

    mean = given["mean"]
    nominal = given["nominal"]
    if given["bias"] is not None:
        nominal = next(value for value in (nominal, fixed_nominal, 1.0) if value is not None)
        mean = given["bias"] * nominal
    elif mean is None:
        p = 0.5 if given["fractile"] is None else given["fractile"]
        # The search tries means around the nominal value, so it needs the same precision.
        require_precision(reader, distribution, nominal, std_at(nominal))
        mean = mean_from_fractile(reader, distribution, nominal, p, cov, std)
    std = std_at(mean)
    require_precision(reader, distribution, mean, std)
    marginal = distribution.with_moments(mean, std)
    if given["mean"] is not None:
        nominal = _nominal(given, by_fractile, mean, marginal)
    if shift.bias != 1:
        mean = mean * shift.bias
        std = std * shift.bias
        marginal = distribution.with_moments(mean, std)
    return _Repetition(mean, std, nominal, marginal)


def _by_parameters(
    distribution: Distribution, given: dict[str, Values], by_fractile: Values, shift: Shift
) -> _Repetition:
    """Describe one repetition by its location and scale: x = location + scale × h, as its `Family` has it."""
    mean_of_h, std_of_h = distribution.standard_moments()
    scale = given["scale"] * shift.cov
    # A shift of the COV holds the mean, where there is one.
    location = given["location"] + (given["scale"] - scale) * np.where(np.isfinite(mean_of_h), mean_of_h, 0)
    mean = location + scale * np.where(scale > 0, mean_of_h, 0)
    std = scale * np.where(scale > 0, std_of_h, 0)
    nominal = _nominal(given, by_fractile, mean, distribution.with_parameters(location, scale))
    marginal = distribution.with_parameters(location * shift.bias, scale * shift.bias)
    return _Repetition(mean * shift.bias, std * shift.bias, nominal, marginal)
