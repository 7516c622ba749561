"""Warnings about a valid problem's method and weights. `input_cautions` has those about probable slips in the input."""

import re
from collections.abc import Iterator

from calibrate.errors import Caution
from calibrate.model.aij.factors import PracticalFactors
from calibrate.model.names.scope import Scope
from calibrate.problem.schema import Problem
from calibrate.reliability.methods.registry import METHODS

_LIKE_WEIGHT = re.compile(r"\W*(weigh?t(s|ing)?|wieght|gewicht|重み)(\W.*)?", re.IGNORECASE)


def cautions_of(problem: Problem, scope: Scope, practical: PracticalFactors | None) -> list[Caution]:
    return [*(practical.warnings if practical else ()), *_series_by_bounds(problem), *_unused_weights(scope)]


def _series_by_bounds(problem: Problem) -> Iterator[Caution]:
    """Warn that an exact method which cannot take a union only bounds the Pf of a series system."""
    keys = problem.reliability
    traits = METHODS[keys.method].traits
    if keys.combine == "series" and traits.is_true and not traits.takes_union and len(problem.limit_states) > 1:
        message = "Each limit state's β is exact, but the system's is an upper bound on Pf with FORM's correlations."
        yield Caution("series_by_bounds", f'{message} The method "sampling" takes the union itself.')


def _unused_weights(scope: Scope) -> Iterator[Caution]:
    """Warn of a column that nothing reads, and whose header looks like "weight"."""
    for name, (axis, header) in scope.population.column_sources.items():
        table = scope.population.tables[axis]
        if _LIKE_WEIGHT.fullmatch(header) and "weight" not in table.columns and not scope.has_read(name):
            message = f'{table.origin}: nothing uses the column "{header}", and the rows have equal weights.'
            yield Caution("unused_weights", f'{message} If it holds the weights, call it "weight".')
