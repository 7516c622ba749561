"""A target by cost: each limit state's β at the size of least expected cost that the life quality criterion allows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.cost_minima import MinimumSearch
from calibrate.assessment.expected_cost import ExpectedCost
from calibrate.errors import NoAnswerError, located
from calibrate.model.costs import Costs


@dataclass(frozen=True)
class SizedByCost:
    """The designs at the sizes that some criterion gives. Both arrays are NaN where it gives none."""

    #: ln z by design, and the method's own β by (loss, design).
    log_size: Array
    beta: Array

    @property
    def exists(self) -> Array:
        return ~np.isnan(self.log_size)

    def where(self, keep: Array, other: SizedByCost) -> SizedByCost:
        """Return these results in the designs of the mask `keep`, and those of `other` in the rest."""
        return SizedByCost(np.where(keep, self.log_size, other.log_size), np.where(keep, self.beta, other.beta))


@dataclass(frozen=True)
class LeastCost:
    """The sizes and the β that one target by cost leads to."""

    #: The analysis of the limit states that have this target, with a size that can take any value.
    analysis: Analysis
    cost: ExpectedCost
    #: By design, a step in ln z that moves β by about 0.75.
    step: Array
    #: At the least expected cost; at the least safe size that meets the life quality criterion; and at the target.
    economic: SizedByCost
    life_quality: SizedByCost | None
    best: SizedByCost
    #: By (loss, design): the criterion's β where a failure takes lives and the size can change that; otherwise NaN.
    floors: Array

    @property
    def is_by_life_quality(self) -> Array:
        """By design, whether that criterion decides."""
        return self.best.log_size == (self.life_quality.log_size if self.life_quality else np.nan)


def least_cost_of(key: str, costs: Costs, analysis: Analysis) -> LeastCost:
    """Return the sizes of least expected cost for the target at the dotted `key`.

    If the life quality criterion asks for a safer size, the target is at that size, or at a safer local minimum of the
    cost if that is cheaper.
    """
    cost = ExpectedCost.of(key, costs.economic, analysis)
    search = MinimumSearch.of(analysis)
    population = analysis.model.population

    def sized(log_size: Array) -> SizedByCost:
        beta = np.full((len(cost.groups), len(log_size)), np.nan)
        rows = np.flatnonzero(~np.isnan(log_size))
        if len(rows):
            by_system = analysis.evaluate(analysis.model.sizes_at(log_size[rows]), rows).beta
            beta[:, rows] = cost.of_losses(by_system, by_system)
        return SizedByCost(log_size, beta)

    def require(holds: Array, fault: str, advice: str = "") -> None:
        if not holds.all():
            message = f"{key}: {fault} in {population.named(~holds)}"
            raise NoAnswerError(f"{message}. Check {advice}" if advice else message)

    cheapest = search.minimum(cost, lambda _, values: values)
    best = economic = sized(cheapest.log_size)
    life_quality = None
    has_answer = economic.exists
    floors = np.full(economic.beta.shape, np.nan)
    if costs.societal:
        societal = ExpectedCost.of(key, costs.societal, analysis)
        safest = search.minimum(societal, lambda log_sizes, _: -search.direction * log_sizes)
        advice = "cost, fatalities and life_saving_cost"
        require(~safest.still_falls, "the life quality criterion is met at no usual β", advice)
        life_quality = sized(safest.log_size)
        moves = np.array(
            [[analysis.model.is_system or analysis.model.is_moved_by_size(name)] for name in costs.societal.losses]
        )
        floors = np.where(moves & (societal.amounts(safest.log_size)[0][1:] > 0), life_quality.beta, np.nan)
        floors[np.isinf(floors)] = np.nan

        def is_too_unsafe(log_sizes: Array) -> Array:
            return search.direction * (log_sizes - safest.log_size) < 0

        is_overruled = is_too_unsafe(economic.log_size) | ~economic.exists
        best = life_quality.where(is_overruled, economic)
        if (is_overruled & cheapest.has_others).any():
            allowed = search.minimum(cost, lambda sizes, values: np.where(is_too_unsafe(sizes), np.inf, values))
            other = sized(np.where(is_overruled & ~is_too_unsafe(allowed.log_size), allowed.log_size, np.nan))
            best = other.where(cost.value(other.log_size, other.beta) < cost.value(best.log_size, best.beta), best)
        has_answer = has_answer | (best.exists & ~cheapest.still_falls)
    require(has_answer, "the total cost has no least value at any usual β", "cost and failure_cost")
    require(np.isfinite(best.beta.min(axis=0)), "there is no β at the least cost")
    with located(f"{key}.failure_cost"):
        population.require((cost.amounts(best.log_size)[0][1:] >= 0).all(axis=0), "is below 0 at the best size")
    return LeastCost(analysis, cost, search.step, economic, life_quality, best, floors)
