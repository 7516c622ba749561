"""The joint distribution of each design's variables, with its correlations checked."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from calibrate.arrays import Array, Values, compact, take
from calibrate.distributions.joint import Joint, symmetric_root
from calibrate.distributions.marginal import Marginal
from calibrate.distributions.nataf import normal_correlation
from calibrate.errors import Faults, InputError, located, unknown
from calibrate.model.names.resolver import Resolver
from calibrate.model.population import Population
from calibrate.model.variables import RandomVariable
from calibrate.problem.schema import Problem


def joint_of(variables: Mapping[str, RandomVariable], problem: Problem, resolver: Resolver) -> Joint:
    """Return the joint distribution of the random `variables` by Nataf's model. Constants are not among them."""
    marginals = tuple(variable.marginal for variable in variables.values())
    population = resolver.scope.population
    pairs = _normal_correlations(variables, problem, resolver)
    if not pairs:
        return Joint(marginals)
    first_designs, matrix_of_design = _distinct_designs(list(pairs.values()), population.size)
    matrices = np.tile(np.eye(len(variables)), (len(first_designs), 1, 1))
    for (i, j), rho in pairs.items():
        matrices[:, i, j] = matrices[:, j, i] = take(rho, first_designs)
    roots, least_eigenvalues = symmetric_root(matrices)
    least = least_eigenvalues[matrix_of_design]
    with located("correlation"):
        message = "the correlations contradict each other: the least eigenvalue of their matrix must be 0 or more"
        population.require(least > -1e-9, message, least)
    return Joint(marginals, roots, matrix_of_design if len(first_designs) > 1 else None)


def _normal_correlations(
    variables: Mapping[str, RandomVariable], problem: Problem, resolver: Resolver
) -> dict[tuple[int, int], Values]:
    """Return the correlation in normal space of each correlated pair, by the positions of its two variables."""
    names = list(variables)
    population = resolver.scope.population
    faults = Faults()
    pairs: dict[tuple[int, int], Values] = {}
    seen: set[frozenset[str]] = set()
    for key in ("correlation", "normal_correlation"):
        for a, b, formula in getattr(problem, key):
            with faults.at(f"{key} of {a} and {b}"):
                if wrong := [name for name in (a, b) if name not in problem.variables]:
                    raise InputError(*(unknown("variable", name, problem.variables) for name in wrong))
                if a == b or frozenset((a, b)) in seen:
                    raise InputError("each pair is of two different variables, and is given once")
                seen.add(frozenset((a, b)))
                rho = resolver.values(formula)
                population.require(np.abs(rho) <= 1, "must lie between -1 and 1", rho)
                if a not in variables or b not in variables or not np.any(rho):
                    continue
                if key == "correlation":
                    for name in (a, b):
                        _require_variance(name, variables[name], rho, population)
                    rho = _from_pearson(variables[a].marginal, variables[b].marginal, rho, population)
                pairs[names.index(a), names.index(b)] = rho
    faults.raise_any()
    return pairs


def _require_variance(name: str, variable: RandomVariable, pearson: Values, population: Population) -> None:
    cause = "from tests with an unknown COV" if variable.from_tests else "at this shape"
    population.require(
        np.equal(pearson, 0) | ~variable.without_variance,
        f"{name} may have no variance {cause}, so it has no Pearson correlation. Give normal_correlation instead",
    )


def _from_pearson(a: Marginal, b: Marginal, pearson: Values, population: Population) -> Values:
    """Return by design the correlation in normal space that gives `a` and `b` this Pearson correlation (Nataf).

    It does not depend on location or scale, so it is found once for each distinct pair of shapes.
    """
    first_designs, kind_of_design = _distinct_designs([pearson, *_shape_of(a), *_shape_of(b)], population.size)
    by_kind = normal_correlation(
        a.take(first_designs), b.take(first_designs), take(pearson, first_designs), len(first_designs)
    )
    rho, least, greatest = (values[kind_of_design] for values in by_kind)
    attained = (least - 1e-9 <= pearson) & (pearson <= greatest + 1e-9)
    design = attained.argmin()
    population.require(
        attained, f"these distributions can attain only {least[design]:.4g} to {greatest[design]:.4g}", pearson
    )
    return np.where(np.equal(pearson, 0), 0.0, rho)


def _shape_of(marginal: Marginal) -> list[Values]:
    """Return (x(u) − x(0)) / (x(0) − x(−1)) at u = −3, 1 and 3, which tell the shapes of distributions apart."""
    median, below, *others = marginal.transform(np.array([[0.0], [-1.0], [-3.0], [1.0], [3.0]]))[0]
    with np.errstate(all="ignore"):
        return [compact(np.nan_to_num((x - median) / (median - below)).round(10)) for x in others]


def _distinct_designs(columns: list[Values], size: int) -> tuple[Array, Array]:
    """Return the first design of each kind, and each design's kind. Designs of one kind agree in all the `columns`."""
    kinds = np.zeros(size, np.int64)
    for column in filter(np.ndim, columns):
        codes, values = pd.factorize(column)
        kinds = pd.factorize(kinds * len(values) + codes)[0]
    return np.unique(kinds, return_index=True)[1], kinds
