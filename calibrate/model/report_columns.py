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
    """By the column's name: a size, a definition or a quantity; or None for a column of a catalogue."""
    wanted = {key: name for key, name in model.problem.report if name not in (None, "none")}
    if not wanted:
        return {}
    plain = [*model.population.column_sources, *model.resolver.derived_columns()]
    of_catalogues = [name for each in model.parameters if each.catalogue for name in each.catalogue.cells]
    definitions = [name for name in model.problem.define if "(" not in name]
    valid = [*plain, *model.problem.parameters, *of_catalogues, *definitions, *model.quantities]
    formulas, faults = dict[str, Node | None](), Faults()
    for key, name in wanted.items():
        with faults.at(f"report.{key}"):
            if name not in valid:
                raise InputError(unknown("column", name, valid))
            if name in plain:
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
    """By name, and then by design."""
    cells = {
        name: by_section[size.section]
        for size in sizes.parameters
        if size.catalogue
        for name, by_section in size.catalogue.cells.items()
    }
    symbols, columns = sizes.symbols, {}
    for name, formula in _formulas(model).items():
        if formula is None:
            is_numbers = all(isinstance(cell, float) for cell in set(cells[name]))
            columns[name] = cells[name].astype(float) if is_numbers else cells[name]
        else:
            values = evaluate(formula, lambda text: symbols[text] if text in symbols else model.nominal(text))
            columns[name] = np.broadcast_to(values, model.population.size).astype(float)
    return columns
