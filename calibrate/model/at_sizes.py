"""A model at other sizes than its own, for problems whose statistics follow the size."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from calibrate.arrays import Array, Values, take
from calibrate.model.loads.companions import joints_by_leading_load
from calibrate.model.loads.load_process import ALL_DESIGNS
from calibrate.model.model import Model
from calibrate.model.variables import Variables
from calibrate.model.variables.in_checks import valid_rows
from calibrate.sizing.sizes import Sizes


def at_sizes(model: Model, sizes: Sizes, rows: Array | slice = ALL_DESIGNS) -> tuple[Model, Array | slice]:
    """Return a model with the statistics of the designs `rows` at their `sizes`, and their rows in that model.

    If no statistics follow the size, that is `model` itself with `rows`. Otherwise it holds these designs only, serves
    for β alone, and cannot size a design. Statistics that are impossible at these sizes are bad input.
    """
    if not model.has_to_follow_sizes:
        return model, rows
    designs = np.arange(model.population.size)[rows]
    return _with_variables(model, model.variables.at(sizes.symbols, designs), designs), ALL_DESIGNS


def at_trial_sizes(model: Model, sizes: Sizes, rows: Array | slice) -> tuple[Model, Array | slice, Values]:
    """Return the same as `at_sizes`, and a mask of the designs whose statistics are impossible at these sizes.

    Those designs are not refused, but keep the statistics of the model's own sizes. The mask is False if there are
    none.
    """
    if not model.has_to_follow_sizes:
        return model, rows, False
    designs = np.arange(model.population.size)[rows]
    attempts: list[Model] = []

    def describe(variables: Variables) -> None:
        attempts.append(_with_variables(model, variables, variables.rows))

    valid, _ = valid_rows(model.variables, sizes.symbols, designs, describe)
    if len(valid) == len(designs):
        return attempts[-1], ALL_DESIGNS, False
    is_impossible = ~np.isin(np.arange(len(designs)), valid)
    symbols: Mapping[str, Values] = {
        name: np.where(is_impossible, take(model.scope.sizes[name], designs), values)
        for name, values in sizes.symbols.items()
        if name in model.scope.sizes
    }
    return _with_variables(model, model.variables.at(symbols, designs), designs), ALL_DESIGNS, is_impossible


def _with_variables(model: Model, variables: Variables, designs: Array) -> Model:
    """Return the model of the `designs` alone, with these `variables` and all that is built on them."""
    variables.describe(list(model.followers))
    timeline = model.timeline
    if timeline is not None:
        timeline = timeline.in_designs(designs, {name: variables[name].marginal for name in timeline.loads})
    return replace(
        model,
        population=variables.scope.population,
        resolver=variables.resolver,
        variables=variables,
        joints=joints_by_leading_load(model.problem, variables, model.random, variables.resolver),
        timeline=timeline,
    )
