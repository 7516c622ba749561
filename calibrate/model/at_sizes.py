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
    """A model with the statistics of the designs `rows` at their sizes, and the rows of those designs in it.

    It is `model` itself unless they follow the size. Otherwise it serves for β alone, and cannot size a design.
    Statistics that are impossible at these sizes are bad input.
    """
    if not model.has_to_follow_sizes:
        return model, rows
    designs = np.arange(model.population.size)[rows]
    return _with_variables(model, model.variables.at(sizes.symbols, designs), designs), ALL_DESIGNS


def at_trial_sizes(model: Model, sizes: Sizes, rows: Array | slice) -> tuple[Model, Array | slice, Values]:
    """As `at_sizes`, with a mask of the designs whose statistics are impossible. Those keep the model's own."""
    if not model.has_to_follow_sizes:
        return model, rows, False
    designs, parts = np.arange(model.population.size)[rows], list[Model]()

    def describe(variables: Variables) -> None:
        parts.append(_with_variables(model, variables, variables.rows))

    valid, _ = valid_rows(model.variables, sizes.symbols, designs, describe)
    if len(valid) == len(designs):
        return parts[-1], ALL_DESIGNS, False
    is_impossible = ~np.isin(np.arange(len(designs)), valid)
    symbols: Mapping[str, Values] = {
        name: np.where(is_impossible, take(model.scope.sizes[name], designs), values)
        for name, values in sizes.symbols.items()
        if name in model.scope.sizes
    }
    return _with_variables(model, model.variables.at(symbols, designs), designs), ALL_DESIGNS, is_impossible


def _with_variables(model: Model, variables: Variables, designs: Array) -> Model:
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
