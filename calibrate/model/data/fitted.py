"""The distribution that is fitted to each label of a table."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibrate.arrays import Array
from calibrate.distributions.estimators.estimate import ESTIMABLE, TAKE_CENSORING, estimate, with_tests
from calibrate.distributions.estimators.samples import Fits, Samples
from calibrate.distributions.families import family_named
from calibrate.errors import InputError, listed
from calibrate.model.data.records import Records, as_fitted
from calibrate.problem.data import DataKeys

_OF_MAXIMA = ("gumbel", "gev", "frechet")


def estimable_family(dist: str, keys: DataKeys) -> str:
    """Return the name of the family that `dist` spells. One that cannot be fitted with these keys is refused."""
    family = family_named(dist).name
    if family not in ESTIMABLE:
        raise InputError(
            f"a {family} variable cannot be fitted to data. Choose {listed(ESTIMABLE, 20, separator=', ')}"
        )
    if keys.has_bounds and family not in TAKE_CENSORING:
        raise InputError(f"a {family} variable cannot be fitted to censored values or to a tail")
    return family


@dataclass(frozen=True)
class FittedData:
    """The data of one variable, and the distribution that is fitted to each label. Arrays have an entry by label."""

    dist: str
    keys: DataKeys
    records: Records
    #: The shape of a GEV, where it is given and not fitted.
    held_shape: float | None = None
    #: Whether the variable has `tests = true`, and so takes the spread with n − 1.
    counts_tests: bool = False

    @property
    def labels(self) -> list[str]:
        return self.records.labels

    @property
    def is_of_maxima(self) -> bool:
        """Whether the values are, to all appearance, the greatest loads of their intervals."""
        keys = self.keys
        return not keys.is_ratio and bool(keys.date or keys.wide or keys.zero_is_absent or self.dist in _OF_MAXIMA)

    @cached_property
    def samples(self) -> Samples:
        """The samples as they are fitted: without the absences, and with the values beyond a fitted tail censored."""
        return as_fitted(self.records.samples, self.keys)

    @cached_property
    def fits(self) -> Fits:
        if self.counts_tests:
            return with_tests(self.dist, self.samples)
        return estimate(self.dist, self.samples, self.keys.method, self.held_shape)

    @property
    def count(self) -> Array:
        """The number of values that are fitted, with the censored ones and without the absences."""
        return self.samples.count

    @property
    def censored(self) -> Array:
        """How many values the table itself gives as bounds."""
        samples = self.records.samples
        return (samples.is_there & ~samples.is_observed).sum(axis=0)

    @property
    def occurrence(self) -> Array | None:
        """The share of the intervals in which the load is present. It is None unless `zero_is_absent` is set."""
        return self.count / self.records.samples.count if self.keys.zero_is_absent else None

    def of_labels(self, numbers: Array) -> FittedData:
        """Return the data of the labels at these positions, which must be in rising order."""
        if len(numbers) == len(self.labels):
            return self
        labels = [self.labels[number] for number in numbers]
        records = self.records
        records = replace(
            records, labels=labels, samples=records.samples.take(numbers), occasions=records.occasions[:, numbers]
        )
        return replace(self, records=records)

    def probability_of(self, return_period: Array | float, occurrence: Array | None = None) -> Array:
        """Return the probability p at which the fitted distribution has the level of this return period T.

        The load is present in the share `occurrence` of the intervals, so p = 1 − 1/(T × occurrence). It is NaN where
        the load is so rare that the level is 0. If `occurrence` is not given, it is the data's own.
        """
        if occurrence is None:
            occurrence = np.ones(len(self.labels)) if self.occurrence is None else self.occurrence
        probability = 1 - 1 / (return_period * occurrence)
        return np.where(probability > 0, probability, np.nan)
