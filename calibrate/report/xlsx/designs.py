"""The sheets with a row for each design: its results, its α values, and its modes of failure."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from calibrate.arrays import Array, Values
from calibrate.files.xlsx.sheet import BookWriter, columns_of, number_format
from calibrate.findings.records import MOST_ROWS, DesignValueFindings, FactorSet, Findings, Modes
from calibrate.model.population import Population
from calibrate.report.content.influence import value_ratios
from calibrate.report.content.text import unit_suffix
from calibrate.report.tables import design_values_frame

#: A column of a listing: its title, its cells and their number format.
Column = tuple[str, Sequence[object], str]
#: The results of a design, and of its section. Each has its key in the JSON, its title and its number format.
_OF_BETA: tuple[tuple[str, str, str | None], ...] = (
    ("target", "Target", "0.000"),
    ("beta", "β", "0.000"),
    ("beta_true", "True β", "0.000"),
    ("beta_annual", "Annual β", "0.000"),
    ("beta_period", "β over the reference period", "0.000"),
    ("standard_error", "Standard error of β", "0.0000"),
    ("error", "Estimated error of β", "0.0E+00"),
    ("beta_model_error", "Standard error of β from the runs", "0.0000"),
    ("pf", "Pf", "0.00E+00"),
)
_OF_SECTION = (
    ("section", "Section", None),
    ("utilisation", "Use of capacity", "0.0%"),
    ("beta_spare", "β from spare capacity", "0.000"),
)
#: So many limit states have columns here. The sheet Modes has them all.
_MOST_LIMIT_STATES = 6
#: At most this many of the columns that name a design stay in view while the sheet is scrolled.
_MOST_FROZEN = 3


class _Result(NamedTuple):
    """One result of the designs under one set of factors."""

    title: str
    #: None where the result says nothing in this problem, so that it gets no column.
    values: Values
    #: None lets the values decide.
    number_format: str | None = None


def _population_column(name: str, cells: Array) -> Column:
    """Return a column that shows numbers as they were typed. Computed ones, with many digits, get a fixed format."""
    is_computed = cells.dtype.kind == "f" and not np.array_equal(cells.round(7), cells, equal_nan=True)
    return name, cells.tolist(), number_format(cells) if is_computed else "General"


def naming_columns(population: Population) -> list[Column]:
    """Return the columns that name each design: its number, and its entry on each axis."""
    keys = filter(None, map(population.key_column, population.tables))
    of_axes = [_population_column(name, population.cells(name)) for name in keys]
    return [("Design", population.numbers.tolist(), "0"), *of_axes]


def write_file_notice(book: BookWriter, name: str) -> None:
    """Add a sheet that says that the designs are in the file `name`."""
    sheet = book.sheet("Designs", [110])
    sheet.title(
        "Designs",
        f'There are more than {MOST_ROWS:,} rows, so they are in the file "{name}" beside this workbook.',
    )


def _size_title(findings: Findings, parameter: str) -> str:
    return parameter + unit_suffix(findings.basis.problem.parameters[parameter].unit)


def _results(findings: Findings, factor_set: FactorSet) -> Iterator[_Result]:
    """Yield the results of one set of factors. Every set gives the same titles in the same order."""
    basis = findings.basis
    designs = factor_set.designs
    for key, title, cell_format in _OF_BETA:
        yield _Result(title, designs.get(key), cell_format)
    for name, results in list(factor_set.limit_states.items())[:_MOST_LIMIT_STATES]:
        yield _Result(f"β of {name}", results.beta, "0.000")
    for parameter, size in factor_set.sizes.items():
        suffix = f" of {parameter}" if len(factor_set.sizes) > 1 else ""
        yield _Result(_size_title(findings, parameter), size)
        for key, title, cell_format in _OF_SECTION:
            yield _Result(title + suffix, factor_set.sections.get(parameter, {}).get(key), cell_format)
        if basis.check_counts[parameter] > 1:
            yield _Result(f"Governing check{suffix}", designs["checks"][parameter])
    if factor_set.limit_states:
        yield _Result("Governing limit state", designs["limit_state"])
    if basis.leading:
        yield _Result("Leading load", designs["leading"])
    for name, values in (factor_set.quantities | factor_set.columns).items():
        if name not in factor_set.sizes:
            yield _Result(name, values)


def _result_columns(findings: Findings) -> Iterator[Column]:
    """Yield each result under each set of factors, side by side. A target that the sets share stands once."""
    size = findings.basis.population.size
    for by_set in zip(*(_results(findings, factor_set) for factor_set in findings.sets.values()), strict=True):
        current = by_set[0]
        is_shared = current.title == "Target" and not findings.basis.problem.calibration.targets
        if is_shared or len(by_set) == 1:
            values = {current.title: current.values}
        else:
            values = {f"{current.title}, {name}": each.values for name, each in zip(findings.sets, by_set, strict=True)}
        yield from columns_of(values, size, current.number_format)


def _older_code_columns(findings: Findings) -> Iterator[Column]:
    """Yield β and the sizes under the first older code, and how the proposed factors change those sizes."""
    if not findings.older_codes:
        return
    older = findings.older_codes[0]
    size = findings.basis.population.size
    yield from columns_of({"β, older code": older.beta}, size, "0.000")
    for parameter, older_size in older.sizes.items():
        yield from columns_of({f"{_size_title(findings, parameter)}, older code": older_size}, size)
        if (proposed := findings.sets[findings.proposed].sizes.get(parameter)) is not None:
            title = f"Change in {parameter if len(older.sizes) > 1 else 'size'} from the older code"
            yield from columns_of({title: proposed / older_size - 1}, size, "0.0%")


def write_designs(book: BookWriter, findings: Findings) -> None:
    """Add the sheet with each design's results under each set of factors."""
    basis = findings.basis
    size = basis.population.size
    naming = naming_columns(basis.population)
    columns = naming + columns_of({"Weight": basis.population.weights}, size, "0.000%")
    columns += _result_columns(findings)
    columns += _older_code_columns(findings)
    for name, factor_set in findings.sets.items():
        practical = {f"{key}, {name}": values for key, values in factor_set.designs.get("practical", {}).items()}
        columns += columns_of(practical, size, "0.0000")
    shown = {title for title, *_ in naming[1:]}
    columns += [_population_column(name, cells) for name, cells in basis.columns.items() if name not in shown]
    sheet = book.sheet("Designs")
    sheet.caption(
        "Designs", "Each design under each set of factors. The population's other columns follow the results."
    )
    sheet.listing(columns, min(len(naming), _MOST_FROZEN))


def write_design_points(book: BookWriter, findings: Findings) -> None:
    """Add the sheet with each design's α, and with its design point under the proposed factors."""
    basis = findings.basis
    size = basis.population.size
    columns = naming_columns(basis.population)
    frozen = min(len(columns), _MOST_FROZEN)
    for which in findings.current_and_proposed:
        factor_set = findings.sets[which]
        suffix = f", {which}" if findings.is_calibration else ""
        alphas = {f"α {name}{suffix}": factor_set.designs["alpha"][name] for name in basis.random}
        columns += columns_of({f"β{suffix}": factor_set.beta, **alphas}, size, "0.000")
        if which == findings.proposed:
            point = factor_set.designs["design_point"]
            units = {name: unit_suffix(keys.unit) for name, keys in basis.problem.variables.items()}
            columns += columns_of({f"{name}*{units[name]}{suffix}": point[name] for name in basis.random}, size)
            ratios = {f"{name}* / nominal{suffix}": ratio for name, ratio in value_ratios(basis, factor_set).items()}
            columns += columns_of(ratios, size, "0.000")
    sheet = book.sheet("Design points")
    sheet.caption(
        "Design points",
        "FORM's α and design point (*) of the governing case. α is positive for a resistance and negative for a load.",
    )
    sheet.listing(columns, frozen)


def write_modes(book: BookWriter, findings: Findings, modes: Modes) -> None:
    """Add the sheet with a row for each design and case."""
    basis = findings.basis
    design_count = modes.beta.shape[1]
    row_count = modes.beta.size
    # These are the design and the case of each row of the sheet.
    design, case = np.divmod(np.arange(row_count), len(basis.cases))
    naming: list[Column] = [
        (title, [cells[index] for index in design], cell_format)
        for title, cells, cell_format in naming_columns(basis.population)
    ]
    beta = modes.beta[case, design]
    combinations = [each.combination for each in basis.cases]
    results = {
        "Limit state": np.array([each.limit_state for each in basis.cases], object)[case],
        "Leading load": np.array([each.leading for each in basis.cases], object)[case] if basis.leading else None,
        "Combination": np.array(combinations, object)[case] if any(combinations) else None,
        "Governs": np.where(modes.governs[case, design], "yes", np.where(np.isinf(beta), "cannot fail", "")),
        "β": beta,
    }
    columns = naming + columns_of(results, row_count)
    columns += columns_of({"Pf": special.ndtr(-beta)}, row_count, "0.000E+00")
    about = f"Every limit state and leading load, under the {findings.proposed} factors."
    if modes.system_beta is not None and modes.system_bounds is not None:
        lower, upper = modes.system_bounds[case, :, design].T
        columns += columns_of({"System Pf, lower": lower, "System Pf, upper": upper}, row_count, "0.000E+00")
        columns += columns_of({"System β": modes.system_beta[case, design]}, row_count, "0.000")
        about += " The system's bounds are Ditlevsen's."
    alphas = dict(zip(basis.variables, modes.alpha[case, :, design].T, strict=True))
    columns += columns_of({f"α {name}": alphas[name] for name in basis.random}, row_count, "0.000")
    if design_count < basis.population.size:
        about += f" Only the first {design_count:,} designs are listed."
    sheet = book.sheet("Modes")
    sheet.caption("Modes of failure", about)
    sheet.listing(columns, min(len(naming), _MOST_FROZEN))


def write_sized_cases(book: BookWriter, findings: DesignValueFindings) -> None:
    """Add the sheet of `calibrate factors`, with a row for each design and case."""
    frame = design_values_frame(findings).dropna(axis="columns", how="all")
    sheet = book.sheet("Designs")
    sheet.caption(
        "Designs", "A row for each design and case. The case with the largest size, or least allowable load, governs."
    )
    values = {str(title).replace(".", " "): column.to_numpy() for title, column in frame.items()}
    sheet.listing([("Design", frame.index.tolist(), "0"), *columns_of(values, len(frame))])
