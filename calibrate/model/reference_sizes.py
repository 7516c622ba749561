"""The sizes at which a model describes the statistics that follow the size, for its input checks and its report."""

from collections.abc import Sequence

import numpy as np

from calibrate.model.factors import FactorTable
from calibrate.model.parameters import DesignParameter, chained, sizers_of
from calibrate.model.unsized import require_sizes
from calibrate.model.variables import Variables
from calibrate.model.variables.in_checks import valid_rows
from calibrate.sizing.sizes import Sizes

#: Without checks, the powers of ten are tried in this order.
_DECADES = sorted(range(-12, 16), key=abs)


def reference_sizes(parameters: Sequence[DesignParameter], factors: FactorTable, variables: Variables) -> Sizes:
    """Return the sizes under the current factors.

    Without checks, each design gets the power of ten nearest to 1 at which its statistics are possible.
    """
    population = variables.scope.population
    first = parameters[0]
    if first.checks:
        sizers = sizers_of(parameters, factors, variables.in_check, population.size)
        sizer = chained(parameters, sizers)
        current = factors.columns(factors.current)
        sizes = sizer.sizes([current[name] for name in sizer.inputs])
        require_sizes(sizes, parameters, sizers, current, population)
        return sizes

    followers = list(variables.dependence.followers)
    log_size = np.zeros(population.size)
    waiting = np.arange(population.size)
    for decade in _DECADES:
        trial = Sizes((first.near(np.full(len(waiting), decade * np.log(10))),))
        valid, _ = valid_rows(variables, trial.symbols, waiting, lambda part: part.describe(followers))
        log_size[waiting[valid]] = trial.log_size[valid]
        waiting = np.delete(waiting, valid)
    return Sizes((first.near(log_size),))
