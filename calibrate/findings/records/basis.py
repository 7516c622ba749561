"""What a job assumed: the problem, its population, its statistics and its surrogates."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from calibrate.arrays import Array, Values
from calibrate.model.data.fit_cautions import Tail
from calibrate.model.data.fitted import FittedData
from calibrate.model.factor_groups import GroupedFactor, grouped_factors
from calibrate.model.factors import Factor
from calibrate.model.model import Case
from calibrate.model.population import Population
from calibrate.problem.external_models import Runs
from calibrate.problem.schema import Problem
from calibrate.reliability.methods.method import Traits


@dataclass(frozen=True)
class Statistic:
    """The statistics of a variable in every design. `mean` and `std` are of one repetition, before any bounds."""

    #: The names of its distributions, and which of them each design has.
    distributions: list[str]
    distribution_index: Values
    mean: Values
    std: Values
    nominal: Values
    #: The statistics that a load has while another load leads.
    companion: Statistic | None = None


@dataclass(frozen=True)
class ModelFindings:
    """One of `[models]`: its runs, and the surrogate that is fitted to them."""

    runs: Runs
    #: At each distinct point that was run: the result, and its prediction from the other runs.
    results: Array
    predictions: Array
    #: For each argument, whether the surrogate takes its logarithm.
    is_logarithmic: Array
    #: For each argument, its correlation length as a share of its range.
    lengths: Array
    has_logarithmic_result: bool
    #: The parameter ν of the Matérn kernel.
    smoothness: float
    #: The standard deviation of the noise, as a share of the result if that is logarithmic, and else in its unit.
    noise: float


@dataclass(frozen=True)
class Basis:
    """What a job assumed. It is the same under every set of factors."""

    #: The problem, with a description in the place of each Python function.
    problem: Problem
    population: Population
    #: The population's columns and then the derived ones. Empty if neither designs nor a report are wanted.
    columns: dict[str, Array]
    variables: dict[str, Statistic]
    #: The variables that are not constants.
    random: list[str]
    #: The loads that take turns to lead.
    leading: list[str]
    factors: list[Factor]
    cases: list[Case]
    #: For each parameter that has checks, how many inequalities size it, counting a bound as one.
    check_counts: dict[str, int]
    #: The variables whose statistics follow the size. `variables` has their statistics under the current factors.
    followers: list[str]
    #: The fits of each variable that has `data`.
    fitted: dict[str, FittedData]
    #: For each of those variables, the tails that bring failure nearer.
    governing_tails: dict[str, set[Tail]]
    #: The traits of every reliability method, by its name.
    methods: dict[str, Traits]
    #: The entries of `[models]` that some formula calls.
    models: dict[str, ModelFindings]

    @property
    def method_label(self) -> str:
        """The name of the method that gave β, as it is written within a sentence."""
        return self.methods[self.problem.reliability.method].label

    @property
    def grouped_factors(self) -> list[GroupedFactor]:
        return grouped_factors(self.problem, self.factors)

    @property
    def has_checks(self) -> bool:
        return bool(self.check_counts)

    @property
    def parameter(self) -> str | None:
        """The name of the first design parameter, or None if there is none."""
        return next(iter(self.problem.parameters), None)

    def population_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns, pd.Index(self.population.numbers, name="design"))
