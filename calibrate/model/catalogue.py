"""A parameter's `sizes` as a catalogue of sections, whose columns are names in the problem's formulas."""

from collections.abc import Collection
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array
from calibrate.errors import InputError, located, unknown
from calibrate.model.catalogue_rows import no_number, rows_where
from calibrate.model.names.scope import PROPERTY, Scope
from calibrate.model.population import Population
from calibrate.model.usage import names_beside_the_size, own_names
from calibrate.problem.design import SizeKeys
from calibrate.problem.document import join_key
from calibrate.problem.schema import Problem
from calibrate.problem.table import Column, Table, header_in, is_blank, label_of
from calibrate.sizing.crossing import LARGEST
from calibrate.sizing.sizes import Catalogue

_MOST_SECTIONS = 5000
#: An analysis squares its numbers, and that overflows for much larger ones.
LARGEST_NUMBER = 1e100


@dataclass(frozen=True)
class CatalogueTable:
    """A parameter's `sizes`, before any formula is read."""

    parameter: str
    #: The dotted key of `sizes`, and the keys under it.
    place: str
    keys: SizeKeys
    table: Table
    #: The header of each column that a formula can use, by its name there.
    headers: dict[str, str]


def catalogue_tables(problem: Problem, population: Population) -> dict[str, CatalogueTable]:
    """By parameter. A formula can use the columns whose headers mean nothing else in the problem.

    A header that two catalogues share gets its parameter added, as in "mass (W)". One that the population has numbers
    for too is refused where it could mean either.
    """
    tables = {}
    for parameter, keys in problem.parameters.items():
        if problem.design and keys.sizes:
            place = join_key((*problem.design.key_of(parameter), "sizes"))
            tables[parameter] = CatalogueTable(parameter, place, keys.sizes, _table(keys.sizes, parameter, place), {})
    all_headers = [header for each in tables.values() for header in each.table.columns]
    for parameter, each in tables.items():
        shared = each.table.columns.keys() & population.column_sources.keys() - {parameter}
        for name in sorted(shared & names_beside_the_size(problem)):
            if np.isfinite(each.table.columns[name].numbers).any():
                raise InputError(
                    f'{each.place}: "{name}" is already the name of a column of the population, '
                    "so a check or a limit state could mean either. Rename one"
                )
        taken = own_names(problem) | shared
        for header in each.table.columns:
            if header not in taken:
                each.headers[header if all_headers.count(header) == 1 else f"{header} ({parameter})"] = header
    return tables


def _table(sizes: SizeKeys, parameter: str, place: str) -> Table:
    if sizes.values is not None:
        return Table({parameter: Column.of(sizes.values)}, place)
    with located(f"{place}.rows"):
        return sizes.rows if isinstance(sizes.rows, Table) else Table.of_rows(sizes.rows, place)


def declare_properties(source: CatalogueTable, scope: Scope) -> None:
    for name, header in source.headers.items():
        scope.declare(name, PROPERTY)
        scope.section_labels[name] = list(dict.fromkeys(source.table.columns[header].labels()))


def read_catalogue(source: CatalogueTable, problem: Problem, scope: Scope, needed: Collection[str]) -> Catalogue:
    """The sections that `where` keeps, in the order in which they are tried. They must have the `needed` numbers."""
    parameter, place, keys, table = source.parameter, source.place, source.keys, source.table
    with located(f"{place}: needs a column named after the design parameter"):
        size_column = _column_named(table, parameter)
    with located(f"{place}.where"):
        rows, cautions = rows_where(table, keys.where, place)
    if not 0 < len(rows) <= _MOST_SECTIONS:
        raise InputError(f"{place}: has {len(rows):,} entries, and must have from 1 to {_MOST_SECTIONS:,}")

    # The place of a cell in a file does not name the key.
    with nullcontext() if table.lines is None else located(place):
        _require_sizes(table, size_column, rows)
        for name in sorted(source.headers.keys() & set(needed)):
            _require_numbers(table, source.headers[name], rows)
    rows = _in_order(source, rows, size_column, problem.parameters[parameter].choose == "largest")

    flags = {flag: pair for flag, pair in scope.label_flags.items() if pair[0] in source.headers}
    mentioned = names_beside_the_size(problem, in_statistics_too=True)
    used = {
        name: header
        for name, header in source.headers.items()
        if name in needed or (name in mentioned and np.isfinite(table.columns[header].numbers).any())
    }
    sizes = table.columns[size_column].numbers[rows]
    properties = {parameter: sizes} | {name: table.columns[header].numbers[rows] for name, header in used.items()}
    for flag, (column, label) in flags.items():
        properties[flag] = (table.columns[source.headers[column]].labels()[rows] == label).astype(float)
    with located(f"{place}.name"):
        naming = (
            _column_named(table, keys.name) if keys.name else _naming_column(table, rows, [parameter, *used.values()])
        )
    texts = table.columns[naming or size_column].labels()[rows]
    labels = [text or label_of(size) for text, size in zip(texts, sizes.tolist(), strict=True)]
    cells = {name: np.array(table.columns[header].cells(), object)[rows] for name, header in source.headers.items()}
    return Catalogue(parameter, properties, np.array(labels, object), cautions, frozenset(flags), cells)


def _in_order(source: CatalogueTable, rows: Array, size_column: str, is_largest: bool) -> Array:
    """By `order`, least first, or else as in the table. The largest size is sought from the other end."""
    table, order_column = source.table, size_column if is_largest else None
    if source.keys.order is not None:
        with located(f"{source.place}.order"):
            order_column = _column_named(table, source.keys.order)
            _require_numbers(table, order_column, rows)
    if order_column is None:
        return rows
    numbers = table.columns[order_column].numbers[rows]
    return rows[np.argsort(-numbers if is_largest else numbers, kind="stable")]


def _column_named(table: Table, header: str) -> str:
    for name in (header, *table.columns):
        if name in table.columns and header_in(name) == header:
            return name
    raise InputError(unknown("column", header, table.columns))


def _require_numbers(table: Table, name: str, rows: Array) -> None:
    column = table.columns[name]
    if len(missing := rows[np.isnan(column.numbers[rows])]):
        raise InputError(f"{table.place(missing[0], name)}: {no_number(column, missing[0])}")
    if len(huge := rows[np.abs(column.numbers[rows]) > LARGEST_NUMBER]):
        raise InputError(f"{table.place(huge[0], name)}: {column.numbers[huge[0]]:g} is too large to compute with")


def _require_sizes(table: Table, name: str, rows: Array) -> None:
    sizes = table.columns[name].numbers
    if len(wrong := rows[(sizes[rows] <= 0) | (sizes[rows] > LARGEST)]):
        fault = f"must be a size above 0 and at most {LARGEST:g}, not {sizes[wrong[0]]:g}"
        raise InputError(f"{table.place(wrong[0], name)}: {fault}")
    _require_numbers(table, name, rows)


def _is_text(column: Column) -> bool:
    """A column of numbers with dashes in its gaps is none. One of codes, such as 007, is."""
    if column.text is None:
        return False
    others = [text for text in column.text[np.isnan(column.numbers)] if text]
    return not others or not all(map(is_blank, others))


def _naming_column(table: Table, rows: Array, properties: Collection[str]) -> str | None:
    """The first column of text whose values all differ in these rows, or else the first column of text."""
    texts = {
        name: column.labels()[rows]
        for name, column in table.columns.items()
        if name not in properties and _is_text(column)
    }
    filled = [name for name, cells in texts.items() if not all(map(is_blank, cells))]
    distinct = [name for name in filled if len(set(texts[name])) == len(rows)]
    return next(iter(distinct + filled), None)
