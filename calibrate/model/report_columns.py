"""The columns of `[report]` that the population does not have, as they follow from the sizes or the nominal values."""

import numpy as np

from calibrate.arrays import Array
from calibrate.errors import Faults, InputError, unknown
from calibrate.formulas.program import evaluate
from calibrate.formulas.tree import Node
from calibrate.model.model import Model
from calibrate.model.names.scope import PARAMETER
from calibrate.model.variables.in_checks import with_sized_statistics
from calibrate.sizing.sizes import Sizes


def _formulas(model: Model) -> dict[str, Node | None]:
    """Return the formula of each such column by name: a size, a definition or a quantity.

    A column of a catalogue has None, as it may hold text.
    """
    wanted = {key: name for key, name in model.problem.report if name not in (None, "none")}
    if not wanted:
        return {}
    of_population = [*model.population.column_sources, *model.resolver.derived_columns()]
    of_catalogues = [name for size in model.parameters if size.catalogue for name in size.catalogue.cells]
    definitions = [name for name in model.problem.define if "(" not in name]
    valid = [*of_population, *model.problem.parameters, *of_catalogues, *definitions, *model.quantities]
    formulas: dict[str, Node | None] = {}
    faults = Faults()
    for key, name in wanted.items():
        with faults.at(f"report.{key}"):
            if name not in valid:
                raise InputError(unknown("column", name, valid))
            if name in of_population:
                continue
            formula = None
            if name not in of_catalogues:
                formula = _of_sizes(name, model) if name in model.scope.kinds else model.quantities[name]
            if not model.checks and (formula is None or model.depends_on_size(formula)):
                raise InputError(f'"{name}" follows the size, so it needs design.checks')
            formulas[name] = formula
    faults.raise_any()
    return formulas


def _of_sizes(name: str, model: Model) -> Node:
    formula = model.resolver.number(f"`{name}`", in_check=True)
    model.scope.allow(formula, ("variable", PARAMETER), "a column is a formula of columns, sizes and nominal values")
    return with_sized_statistics(formula, model.variables)


def require_report_columns(model: Model) -> None:
    """Refuse a `[report]` that names no column, before the long work."""
    _formulas(model)


def sized_columns(model: Model, sizes: Sizes) -> dict[str, Array]:
    """Return these columns at the `sizes`, by name. Each has the shape (designs,)."""
    cells = {
        name: by_section[size.section]
        for size in sizes.parameters
        if size.catalogue
        for name, by_section in size.catalogue.cells.items()
    }
    symbols = sizes.symbols
    columns = {}
    for name, formula in _formulas(model).items():
        if formula is None:
            is_numbers = all(isinstance(cell, float) for cell in set(cells[name]))
            columns[name] = cells[name].astype(float) if is_numbers else cells[name]
        else:
            values = evaluate(formula, lambda text: symbols[text] if text in symbols else model.nominal(text))
            columns[name] = np.broadcast_to(values, model.population.size).astype(float)
    return columns
