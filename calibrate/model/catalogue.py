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
    """Return the table of each parameter that has a catalogue, with the names that formulas have for its columns.

    A formula can use the columns whose headers mean nothing else in the problem. A header that two catalogues share
    gets its parameter added, as in "mass (W)". A column of numbers whose header the population has too is refused if
    a formula could mean either.
    """
    catalogues = {}
    for parameter, keys in problem.parameters.items():
        if problem.design and keys.sizes:
            place = join_key((*problem.design.key_of(parameter), "sizes"))
            table = _table(keys.sizes, parameter, place)
            catalogues[parameter] = CatalogueTable(parameter, place, keys.sizes, table, headers={})
    all_headers = [header for catalogue in catalogues.values() for header in catalogue.table.columns]
    for parameter, catalogue in catalogues.items():
        columns = catalogue.table.columns
        also_in_population = (columns.keys() & population.column_sources.keys()) - {parameter}
        for name in sorted(also_in_population & names_beside_the_size(problem)):
            if np.isfinite(columns[name].numbers).any():
                raise InputError(
                    f'{catalogue.place}: "{name}" is already the name of a column of the population, '
                    "so a check or a limit state could mean either. Rename one"
                )
        taken = own_names(problem) | also_in_population
        for header in columns:
            if header not in taken:
                name = header if all_headers.count(header) == 1 else f"{header} ({parameter})"
                catalogue.headers[name] = header
    return catalogues


def _table(sizes: SizeKeys, parameter: str, place: str) -> Table:
    if sizes.values is not None:
        return Table({parameter: Column.of(sizes.values)}, place)
    with located(f"{place}.rows"):
        return sizes.rows if isinstance(sizes.rows, Table) else Table.of_rows(sizes.rows, place)


def declare_properties(source: CatalogueTable, scope: Scope) -> None:
    """Let formulas use the catalogue's columns, and compare them with the labels that they hold."""
    for name, header in source.headers.items():
        scope.declare(name, PROPERTY)
        scope.section_labels[name] = list(dict.fromkeys(source.table.columns[header].labels()))


def read_catalogue(source: CatalogueTable, problem: Problem, scope: Scope, needed: Collection[str]) -> Catalogue:
    """Return the sections that `where` keeps, in the order in which they are tried.

    `needed` has the names that formulas use. Each section must have a number in every column among them.
    """
    parameter = source.parameter
    place = source.place
    keys = source.keys
    table = source.table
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
    rows = _in_order(source, rows, size_column, is_largest=problem.parameters[parameter].choose == "largest")

    # A comparison such as grade == "S355" reads a hidden property, which is 1 in the sections with that label.
    flags = {flag: (column, label) for flag, (column, label) in scope.label_flags.items() if column in source.headers}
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
    naming: str | None
    with located(f"{place}.name"):
        if keys.name:
            naming = _column_named(table, keys.name)
        else:
            naming = _naming_column(table, rows, [parameter, *used.values()])
    texts = table.columns[naming or size_column].labels()[rows]
    labels = [text or label_of(size) for text, size in zip(texts, sizes.tolist(), strict=True)]
    cells = {name: np.array(table.columns[header].cells(), object)[rows] for name, header in source.headers.items()}
    return Catalogue(parameter, properties, np.array(labels, object), cautions, frozenset(flags), cells)


def _in_order(source: CatalogueTable, rows: Array, size_column: str, is_largest: bool) -> Array:
    """Return the `rows` in the order in which a design tries them.

    That is by rising `order`, or else as in the table. Where the largest size is chosen, it is by falling `order`, or
    else by falling size.
    """
    table = source.table
    order_column = size_column if is_largest else None
    if source.keys.order is not None:
        with located(f"{source.place}.order"):
            order_column = _column_named(table, source.keys.order)
            _require_numbers(table, order_column, rows)
    if order_column is None:
        return rows
    numbers = table.columns[order_column].numbers[rows]
    return rows[np.argsort(-numbers if is_largest else numbers, kind="stable")]


def _column_named(table: Table, header: str) -> str:
    """Return the table's own spelling of a header. An exact match comes first."""
    for name in (header, *table.columns):
        if name in table.columns and header_in(name) == header:
            return name
    raise InputError(unknown("column", header, table.columns))


def _require_numbers(table: Table, name: str, rows: Array) -> None:
    column = table.columns[name]
    missing = rows[np.isnan(column.numbers[rows])]
    if len(missing):
        raise InputError(f"{table.place(missing[0], name)}: {no_number(column, missing[0])}")
    huge = rows[np.abs(column.numbers[rows]) > LARGEST_NUMBER]
    if len(huge):
        raise InputError(f"{table.place(huge[0], name)}: {column.numbers[huge[0]]:g} is too large to compute with")


def _require_sizes(table: Table, name: str, rows: Array) -> None:
    sizes = table.columns[name].numbers
    wrong = rows[(sizes[rows] <= 0) | (sizes[rows] > LARGEST)]
    if len(wrong):
        fault = f"must be a size above 0 and at most {LARGEST:g}, not {sizes[wrong[0]]:g}"
        raise InputError(f"{table.place(wrong[0], name)}: {fault}")
    _require_numbers(table, name, rows)


def _is_text(column: Column) -> bool:
    """Whether a column holds text. Numbers with dashes in their gaps are no text, but codes such as 007 are."""
    if column.text is None:
        return False
    others = [text for text in column.text[np.isnan(column.numbers)] if text]
    return not others or not all(map(is_blank, others))


def _naming_column(table: Table, rows: Array, properties: Collection[str]) -> str | None:
    """Return the column that names the sections, or None if there is no text beside the `properties`.

    It is the first column of text whose cells all differ in these rows, or else the first column of text.
    """
    texts = {
        name: column.labels()[rows]
        for name, column in table.columns.items()
        if name not in properties and _is_text(column)
    }
    filled = [name for name, cells in texts.items() if not all(map(is_blank, cells))]
    distinct = [name for name in filled if len(set(texts[name])) == len(rows)]
    return next(iter(distinct + filled), None)
