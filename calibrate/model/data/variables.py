"""A problem whose variables have `data`, as one whose variables have the keys of their fits."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.errors import Faults, InputError, located, unknown
from calibrate.files.tables.wanted_of_data import as_header
from calibrate.model.data.fitted import FittedData, estimable_family
from calibrate.model.data.labels import plain_label
from calibrate.model.data.records import read_records
from calibrate.model.data.rows import as_key
from calibrate.model.names.resolver import Resolver
from calibrate.model.population import Population, expand
from calibrate.problem.document import join_key
from calibrate.problem.population import Axis
from calibrate.problem.schema import Problem
from calibrate.problem.table import Column, Table, number_in
from calibrate.problem.variables import Variable


def fit_variables(problem: Problem) -> dict[str, FittedData]:
    """Read the data of each variable that has `data`, and return its fit by the variable's name."""
    faults = Faults()
    fitted = {}
    for name, variable in problem.variables.items():
        if variable.data is not None:
            with faults.at():
                fitted[name] = _fitted(join_key(("variables", name)), variable)
    faults.raise_any()
    return fitted


def _fitted(place: str, variable: Variable) -> FittedData:
    """Read the data of the variable at the dotted key `place`. The fit itself is made when it is first needed."""
    keys = variable.data
    counts_tests = variable.tests is True
    assert keys is not None
    with located(f"{place}.dist"):
        dist = estimable_family(variable.dist, keys)
    if counts_tests and dist not in ("normal", "lognormal"):
        raise InputError(f"{place}: only a normal or lognormal variable takes tests")
    if isinstance(variable.shape, str):
        raise InputError(f"{place}.shape: beside data it must be one number, which the fit then holds")
    with located(f"{place}.data"):
        table = keys.rows if isinstance(keys.rows, Table) else Table.of_rows(keys.rows, f"{place}.data.rows")
        records = read_records(table, keys, dist, as_key)
    return FittedData(dist, keys, records, variable.shape if dist == "gev" else None, counts_tests)


def _statistics(data: FittedData) -> dict[str, Array]:
    """Return the keys of a variable that describe its fits, each with an array by label."""
    fits = data.fits
    if np.isinf(fits.std).any():
        statistics = _parameters_of_gev(data)
    else:
        statistics = {"bias" if data.keys.is_ratio else "mean": fits.mean}
        has_cov = (np.abs(fits.mean) > 1e-6 * fits.std).all()
        if has_cov or data.keys.is_ratio:
            statistics["cov"] = fits.cov
        else:
            statistics["std"] = fits.std
        if fits.shape is not None:
            statistics["shape"] = fits.shape
    if data.occurrence is not None:
        statistics["occurrence"] = data.occurrence
    if data.counts_tests:
        statistics["tests"] = data.count
    return statistics


def _parameters_of_gev(data: FittedData) -> dict[str, Array]:
    """Return the location, scale and shape of a GEV, for fits that have no variance to describe them by.

    A Fréchet of scale s and power ξ is the GEV of location s, scale s ξ and shape ξ, whose lower end is 0.
    """
    fits = data.fits
    if fits.shape is not None:
        return {"location": fits.location, "scale": fits.scale, "shape": fits.shape}
    return {"location": fits.scale, "scale": fits.scale * fits.shapes[0], "shape": fits.shapes[0]}


def _column_name(key: str, variable: str) -> str:
    """Return the name that formulas have for a statistic that differs by label."""
    return f"fitted {key} of {variable}"


def _with_keys(name: str, variable: Variable, data: FittedData) -> Variable:
    """Return the variable with the keys of its fit: numbers, or with `by` the names of hidden columns."""
    statistics = _statistics(data)
    keys: dict[str, float | str] = {
        key: f"`{_column_name(key, name)}`" if data.keys.by else float(values[0]) for key, values in statistics.items()
    }
    if "location" in keys:
        keys["dist"] = "gev"
        if data.keys.is_ratio:
            # A location and a scale have no bias, so they are brought from ratios to the variable's own units.
            nominal = 1.0 if variable.nominal is None else variable.nominal
            keys["nominal"] = nominal
            keys |= {key: f"({keys[key]})*({nominal})" for key in ("location", "scale")}
    return variable.model_copy(update=keys | {"source": variable.source or data.records.origin})


def with_fits(problem: Problem, fitted: Mapping[str, FittedData], own_names: set[str]) -> Problem:
    """Return the problem with the keys of the fits, and with a last axis for each `by` that its population lacks."""
    if not fitted:
        return problem
    variables = {name: _with_keys(name, problem.variables[name], data) for name, data in fitted.items()}
    axes = dict(problem.population)
    for name, data in fitted.items():
        by = as_header(data.keys.by or "")
        if by and expand(axes, own_names).column_named(by) is None:
            if by in own_names or by in axes or by == "weight":
                place = join_key(("variables", name, "data", "by"))
                raise InputError(f'{place}: "{by}" is no column of the population, but the name of something else')
            axes[by] = Axis.model_validate({"rows": Table({by: _column_of(data.labels)}, data.records.origin)})
    return problem.model_copy(update={"variables": problem.variables | variables, "population": axes})


def _column_of(labels: list[str]) -> Column:
    """Return the labels as a column. Labels such as 12 are numbers, as in any axis, and those such as 007 stay text."""
    numbers = Column(np.array([number_in(label) for label in labels], float))
    return numbers if numbers.labels().tolist() == labels else Column.of(labels)


def label_numbers(data: FittedData, population: Population) -> Array:
    """Return for each design the position of its label among those of the data, or −1."""
    if not data.keys.by:
        return np.zeros(population.size, int)
    column = population.column_named(as_header(data.keys.by))
    assert column is not None
    labels, of_design = population.labels(column)
    numbers = {label: number for number, label in enumerate(data.labels)}
    return np.array([numbers.get(plain_label(label), -1) for label in labels])[of_design]


def offer_statistics(fitted: Mapping[str, FittedData], resolver: Resolver) -> None:
    """Give formulas the statistics that differ by label, as hidden columns."""

    def by_design(data: FittedData, by_label: Array) -> Values:
        return by_label.astype(float)[label_numbers(data, resolver.scope.population)]

    for name, data in fitted.items():
        if not data.keys.by:
            continue
        for key, values in _statistics(data).items():
            text = _column_name(key, name)
            resolver.given[text] = resolver.scope.hidden(text, partial(by_design, data, values))


def require_labels(fitted: Mapping[str, FittedData], population: Population) -> None:
    """Refuse a design whose label has no fit."""
    for name, data in fitted.items():
        has_none = label_numbers(data, population) < 0
        if has_none.any():
            column = str(population.column_named(as_header(str(data.keys.by))))
            labels, of_design = population.labels(column)
            label = labels[of_design[has_none.argmax()]]
            records = data.records
            reason = records.unfit.get(plain_label(label))
            fault = f'"{label}" {reason}' if reason else unknown("label", label, data.labels[:1000])
            place = join_key(("variables", name, "data"))
            raise InputError(f"{place}: {population.named(has_none, 3)} has no data in {records.origin}: {fault}")
