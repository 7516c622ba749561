"""The sheets with a row for each design: its results, its α values, and its modes of failure."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.files.xlsx.sheet import Book, columns_of, number_format
from calibrate.findings.records import MOST_ROWS, DesignValueFindings, FactorSet, Findings, Modes
from calibrate.model.population import Population
from calibrate.report.content.influence import value_ratios
from calibrate.report.tables import design_values_frame

Columns = list[tuple[str, Sequence[Any], str]]
#: Results of a design, and of its section: the key in JSON, the title and the number format.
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


def _as_typed(name: str, cells: Array) -> tuple[str, Sequence[Any], str]:
    """Numbers as they were typed; but computed ones, with many digits, in a fixed format."""
    computed = cells.dtype.kind == "f" and not np.array_equal(cells.round(7), cells, equal_nan=True)
    return name, cells.tolist(), number_format(cells) if computed else "General"


def identity(population: Population) -> Columns:
    """The columns that name each design."""
    keys = filter(None, map(population.key_column, population.tables))
    return [("Design", population.numbers.tolist(), "0"), *(_as_typed(name, population.cells(name)) for name in keys)]


def note_beside(book: Book, name: str) -> None:
    sheet = book.sheet("Designs", [110])
    sheet.title(
        "Designs",
        f'There are more than {MOST_ROWS:,} rows, so they are in the file "{name}" beside this workbook.',
    )


def _size_title(findings: Findings, parameter: str) -> str:
    unit = findings.basis.problem.parameters[parameter].unit
    return parameter + f" [{unit}]" * bool(unit)


def _results(findings: Findings, factor_set: FactorSet) -> Iterator[tuple[str, Any, str | None]]:
    """The title, the values and the number format of each result. The values are None where it says nothing."""
    basis, designs = findings.basis, factor_set.designs
    for key, title, shown in _OF_BETA:
        yield title, designs.get(key), shown
    for name, results in list(factor_set.limit_states.items())[:_MOST_LIMIT_STATES]:
        yield f"β of {name}", results.beta, "0.000"
    for parameter, size in factor_set.sizes.items():
        which = f" of {parameter}" * (len(factor_set.sizes) > 1)
        yield _size_title(findings, parameter), size, None
        for key, title, shown in _OF_SECTION:
            yield title + which, factor_set.sections.get(parameter, {}).get(key), shown
        yield (
            f"Governing check{which}",
            designs["checks"][parameter] if basis.check_counts[parameter] > 1 else None,
            None,
        )
    yield "Governing limit state", designs["limit_state"] if factor_set.limit_states else None, None
    yield "Leading load", designs["leading"] if basis.leading else None, None
    for name, values in (factor_set.quantities | factor_set.columns).items():
        yield name, None if name in factor_set.sizes else values, None


def write_designs(book: Book, findings: Findings) -> None:
    basis, problem, size = findings.basis, findings.basis.problem, findings.basis.population.size
    first = identity(basis.population)
    named = {title for title, *_ in first[1:]}
    rest = [_as_typed(name, cells) for name, cells in basis.columns.items() if name not in named]
    columns = first + columns_of({"Weight": basis.population.weights}, size, "0.000%")
    results = {name: factor_set.designs for name, factor_set in findings.sets.items()}
    for by_set in zip(*(_results(findings, each) for each in findings.sets.values()), strict=True):
        title, of_current, shown = by_set[0]
        values = {f"{title}, {name}": result[1] for name, result in zip(findings.sets, by_set, strict=True)}
        is_same = len(values) == 1 or (title == "Target" and not problem.calibration.targets)
        columns += columns_of({title: of_current} if is_same else values, size, shown)
    for older in findings.older_codes[:1]:
        columns += columns_of({"β, older code": older.beta}, size, "0.000")
        for parameter, its_size in older.sizes.items():
            columns += columns_of({f"{_size_title(findings, parameter)}, older code": its_size}, size)
            if (proposed := findings.sets[findings.proposed].sizes.get(parameter)) is not None:
                title = f"Change in {parameter if len(older.sizes) > 1 else 'size'} from the older code"
                columns += columns_of({title: proposed / its_size - 1}, size, "0.0%")
    for name, designs in results.items():
        practical = {f"{key}, {name}": values for key, values in designs.get("practical", {}).items()}
        columns += columns_of(practical, size, "0.0000")
    sheet = book.sheet("Designs")
    sheet.caption(
        "Designs", "Each design under each set of factors. The population's other columns follow the results."
    )
    sheet.listing(columns + rest, min(len(first), 3))


def write_alphas(book: Book, findings: Findings) -> None:
    basis, size, columns = findings.basis, findings.basis.population.size, identity(findings.basis.population)
    frozen = min(len(columns), 3)
    for which in dict.fromkeys(("current", findings.proposed)):
        factor_set, suffix = findings.sets[which], f", {which}" * (len(findings.sets) > 1)
        alpha, point = factor_set.designs["alpha"], factor_set.designs["design_point"]
        alphas = {f"α {name}{suffix}": alpha[name] for name in basis.random}
        columns += columns_of({f"β{suffix}": factor_set.beta, **alphas}, size, "0.000")
        if which == findings.proposed:
            units = {name: f" [{keys.unit}]" * bool(keys.unit) for name, keys in basis.problem.variables.items()}
            columns += columns_of({f"{name}*{units[name]}{suffix}": point[name] for name in basis.random}, size)
            ratios = {f"{name}* / nominal{suffix}": ratio for name, ratio in value_ratios(basis, factor_set).items()}
            columns += columns_of(ratios, size, "0.000")
    sheet = book.sheet("Design points")
    sheet.caption(
        "Design points",
        "FORM's α and design point (*) of the governing case. α is positive for a resistance and negative for a load.",
    )
    sheet.listing(columns, frozen)


def write_modes(book: Book, findings: Findings, modes: Modes) -> None:
    basis, count = findings.basis, modes.beta.shape[1]
    row, case = np.divmod(np.arange(modes.beta.size), len(basis.cases))
    first = [(title, [values[index] for index in row], shown) for title, values, shown in identity(basis.population)]
    beta, combinations = modes.beta[case, row], [each.combination for each in basis.cases]
    results = {
        "Limit state": np.array([each.limit_state for each in basis.cases], object)[case],
        "Leading load": np.array([each.leading for each in basis.cases], object)[case] if basis.leading else None,
        "Combination": np.array(combinations, object)[case] if any(combinations) else None,
        "Governs": np.where(modes.governs[case, row], "yes", np.where(np.isinf(beta), "cannot fail", "")),
        "β": beta,
    }
    columns = first + columns_of(results, len(row)) + columns_of({"Pf": special.ndtr(-beta)}, len(row), "0.000E+00")
    about = f"Every limit state and leading load, under the {findings.proposed} factors."
    if modes.system_beta is not None and modes.system_bounds is not None:
        lower, upper = modes.system_bounds[case, :, row].T
        columns += columns_of({"System Pf, lower": lower, "System Pf, upper": upper}, len(row), "0.000E+00")
        columns += columns_of({"System β": modes.system_beta[case, row]}, len(row), "0.000")
        about += " The system's bounds are Ditlevsen's."
    alphas = dict(zip(basis.variables, modes.alpha[case, :, row].T, strict=True))
    columns += columns_of({f"α {name}": alphas[name] for name in basis.random}, len(row), "0.000")
    if count < basis.population.size:
        about += f" Only the first {count:,} designs are listed."
    sheet = book.sheet("Modes")
    sheet.caption("Modes of failure", about)
    sheet.listing(columns, min(len(first), 3))


def write_sized_cases(book: Book, findings: DesignValueFindings) -> None:
    frame, sheet = design_values_frame(findings).dropna(axis="columns", how="all"), book.sheet("Designs")
    sheet.caption(
        "Designs", "A row for each design and case. The case with the largest size, or least allowable load, governs."
    )
    values = {str(title).replace(".", " "): column.to_numpy() for title, column in frame.items()}
    sheet.listing([("Design", frame.index.tolist(), "0"), *columns_of(values, len(frame))])
