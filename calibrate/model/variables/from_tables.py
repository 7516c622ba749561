"""The variables that a table describes, and no mean and spread: a hazard, and a table of fractiles."""

from dataclasses import replace

import numpy as np
from scipy import special

from calibrate.arrays import Values, compact
from calibrate.distributions.families.normal import NORMAL
from calibrate.distributions.hazard import LargestEvent
from calibrate.distributions.marginal import Marginal, Truncated, maximum_of, moments, quantile
from calibrate.distributions.tabulated import Tabulated
from calibrate.errors import InputError
from calibrate.model.hazard.sites import Hazard
from calibrate.model.variables.distribution import FARTHEST_BOUND
from calibrate.model.variables.keys import KeyReader
from calibrate.model.variables.variable import RandomVariable, Shift

#: Reports read only the name of a variable's family.
_HAZARD = replace(NORMAL, name="hazard")
_TABLE = replace(NORMAL, name="table")
#: The further keys that a table of fractiles may have.
_OF_A_TABLE = ("nominal", "fractile", "maximum_of", "interval", "maximum_over", "occurrence", "lower", "upper")


def describe_hazard(reader: KeyReader, hazard: Hazard, shift: Shift) -> RandomVariable:
    """Return the hazard as its largest value in the reference period.

    Its nominal value is the level of its `return_period`, and NaN without one. It has no COV for a shift to move.
    """
    site = hazard.sites_of(reader.population)
    period = reader.read("return_period")
    nominal: Values = np.nan
    if period is not None:
        nominal = compact(hazard.curves.level(site, np.log(np.atleast_1d(period)))[0])
        reader.require(np.greater(nominal, 0), "is shorter than that of the curve's first level", key="return_period")
    curves = hazard.curves if shift.bias == 1 else hazard.curves.scaled(shift.bias)
    site_count = len(curves.count)
    mean, std = moments(LargestEvent(curves, np.arange(site_count), hazard.years), site_count)
    return RandomVariable(
        families=[_HAZARD],
        index=0,
        mean=compact(mean[site]),
        std=compact(np.where(curves.has_variance, std, np.inf)[site]),
        nominal=nominal,
        count=1.0,
        truncated=False,
        shifted=False,
        from_tests=False,
        without_variance=~curves.has_variance[site],
        marginal=LargestEvent(curves, site, hazard.years),
        size=reader.population.size,
        table_ends=(compact(curves.first_level[site]), compact(curves.last_level[site])),
    )


def _table(reader: KeyReader) -> Tabulated:
    """Check `values` and `probabilities`, and return the distribution that runs through them."""
    keys = reader.keys
    place = reader.place
    if others := [key for key in keys.stated() if key not in _OF_A_TABLE]:
        raise InputError(f"{place}.{others[0]}: a table gives the whole distribution, and does not go with this key")
    if keys.values is None or keys.probabilities is None or not len(keys.values) == len(keys.probabilities) > 1:
        raise InputError(f"{place}: needs two or more values, and as many probabilities")
    values = np.array(keys.values)
    probabilities = np.array(keys.probabilities)
    for key, is_faulty, fault in (
        ("probabilities", (probabilities <= 0) | (probabilities >= 1), "must lie between 0 and 1"),
        ("probabilities", np.diff(probabilities, prepend=0) <= 0, "must be above the one before"),
        ("values", np.diff(values, prepend=-np.inf) <= 0, "must be above the one before"),
    ):
        if is_faulty.any():
            raise InputError(f"{place}.{key}, item {is_faulty.argmax() + 1}: {fault}")
    return Tabulated(special.ndtri(probabilities), values)


def _truncated(reader: KeyReader, table: Tabulated) -> Marginal:
    lower = reader.read("lower")
    upper = reader.read("upper")
    if lower is None and upper is None:
        return table
    low = -np.inf if lower is None else table.standard_value(lower)
    high = np.inf if upper is None else table.standard_value(upper)
    reader.require(
        (low < high) & (low < FARTHEST_BOUND) & (high > -FARTHEST_BOUND), "no probability lies between lower and upper"
    )
    return Truncated(table, compact(low), compact(high))


def describe_table(reader: KeyReader, shift: Shift, fixed_nominal: Values = None) -> RandomVariable:
    """Return the variable that `values` and `probabilities` describe.

    A shift of the COV stretches it about its mean.
    """
    stated = _table(reader)
    if len(reader.keys.given("nominal", "fractile")) == 2:
        raise InputError(f"{reader.place}: give nominal or fractile, not both")
    mean, std = (float(moment[0]) for moment in moments(stated, size=1))
    stretched = replace(stated, values=mean + shift.cov * (stated.values - mean))
    nominal = reader.read("nominal")
    probability = reader.read("fractile")
    if probability is not None:
        nominal = quantile(_truncated(reader, stretched), probability)
    table = replace(stretched, values=shift.bias * stretched.values)
    count = reader.read("maximum_of")
    count = 1.0 if count is None else compact(count)
    return RandomVariable(
        families=[_TABLE],
        index=0,
        mean=shift.bias * mean,
        std=shift.bias * shift.cov * std,
        nominal=compact(next(value for value in (fixed_nominal, nominal, mean) if value is not None)),
        count=count,
        truncated=bool(reader.keys.given("lower", "upper")),
        shifted=False,
        from_tests=False,
        without_variance=np.False_,
        marginal=maximum_of(_truncated(reader, table), count),
        size=reader.population.size,
        table_ends=(table.values[0], table.values[-1]),
    )
