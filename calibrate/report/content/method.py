"""How β and the factors were found, how β was checked, and what the report cannot say."""

import datetime
import platform
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata

import numpy as np

from calibrate.errors import Caution
from calibrate.findings.records import Basis, FactorSet, TrueBeta
from calibrate.formulas.parser import names_in
from calibrate.model.loads.time_keys import loads_with_interval
from calibrate.penalties.registry import PENALTIES
from calibrate.report.content.blocks import Block, Heading, Paragraph, Row, Table
from calibrate.report.content.summary import warning_blocks
from calibrate.report.content.time import time_in_words
from calibrate.solver_choice import SOLVER_NAMES, SolverWork

#: The title of each stage of the search, by its name in the JSON.
_STAGES = {
    "explore": "Explore: the starts, on a sample",
    "solve": "Solve: on all the designs",
    "correct": "Correct: again after each correction",
    "search_directly": "Search directly: from the best point found",
    "confirm": "Confirm: from a better or an equivalent point",
    "choose_groups": "Choose the groups: each grouping and bound",
    "round_to_grid": "Round: the branches",
}


def _how_beta_is_found(basis: Basis) -> Iterator[Paragraph]:
    keys = basis.problem.reliability
    method = basis.methods[keys.method]
    text = method.description or f"β is by {method.label}."
    if method.is_random:
        text += f" The seed is {keys.seed}, and the standard error in β is at most {keys.standard_error:g}."
    yield Paragraph(text)
    if len(basis.cases) <= 1:
        return
    if keys.combine != "series":
        event = "the limit state furthest below its target"
    elif method.takes_union:
        event = "the union of its limit states"
    else:
        event = "the union of its limit states (Ditlevsen's upper bound)"
    is_history = keys.combination == "process" and bool(loads_with_interval(basis.problem))
    if basis.leading and not is_history:
        event += ", under the leading load that is worst (Turkstra's rule)"
    yield Paragraph(f"A design's β is that of {event}.")


def _how_factors_are_found(basis: Basis, solver: str | None) -> Paragraph:
    calibration = basis.problem.calibration
    parameters = basis.problem.parameters
    kind = PENALTIES[calibration.penalty]
    symbols = {"d": "β − target", "k": f"{calibration.asymmetry:g}"}
    meanings = [f"{name} = {meaning}" for name, meaning in symbols.items() if name in names_in(kind.formula)]
    aim = f"The factors minimise {kind.words}" + (f", with {' and '.join(meanings)}." if meanings else ".")
    if calibration.limit_states == "each" and calibration.penalty != "cost":
        which = "the greatest" if kind.takes_worst else "the mean"
        aim += f" A design's penalty is {which} of those of its limit states, each against its own target."
    if calibration.material:
        aim += f" The material is the quantity {calibration.material}."
    if solver is None and any(keys.sizes for keys in parameters.values()):
        return Paragraph(f"{aim} The grid of their steps is searched, with β found for each design and section.")
    approximation = "a local model of β in the sizes" if len(parameters) > 1 else "curves of β against size"
    return Paragraph(
        f"{aim} Several starts are explored on {approximation}. "
        f"{SOLVER_NAMES[solver or 'scipy']} then solves the Pyomo model on all the designs, and the method itself "
        "confirms that no small change of the factors is better. "
        "Every β in this report, except in What if and Profiles, comes from the method itself."
    )


def _solver_work(solver_work: Sequence[SolverWork]) -> Iterator[Block]:
    if solver_work:
        rows: list[Row] = [
            [_STAGES[work.stage], SOLVER_NAMES[work.solver], work.solves, work.iterations] for work in solver_work
        ]
        yield Table.of(["Stage of the search", "Solver", "Solves", "Iterations"], rows, ["", "", ",.0f", ",.0f"])


def _differences(true: TrueBeta) -> Row:
    """Return how many designs are compared, their mean β by each method, and the mean and the largest difference."""
    by_method = true.comparable
    by_check = true.beta[true.rows]
    known = np.isfinite(by_check) & np.isfinite(by_method)
    weights = true.weights[known]
    if not weights.any():
        return [0]
    method_mean = np.average(by_method[known], weights=weights)
    check_mean = np.average(by_check[known], weights=weights)
    gaps = by_method[known] - by_check[known]
    return [int(known.sum()), method_mean, check_mean, method_mean - check_mean, gaps[np.abs(gaps).argmax()]]


def _self_check_blocks(
    basis: Basis, self_checks: Mapping[str, TrueBeta], sets: Mapping[str, FactorSet]
) -> Iterator[Block]:
    """Compare the method with a higher one: with the true β where a set has it, and otherwise with its self-check."""
    rows: list[Row] = []
    for name in dict.fromkeys([*sets, *self_checks]):
        true = (sets[name].true_beta if name in sets else None) or self_checks.get(name)
        if true is None:
            continue
        checked_by = basis.methods[true.method].label
        if name in sets and loads_with_interval(basis.problem):
            checked_by += ", of the whole history"
        rows.append([name.capitalize(), checked_by, *_differences(true)])
    if rows:
        label = basis.method_label
        header = ["Factors", "Checked by", "Designs", f"Mean β by {label}", "Mean β by the check"]
        yield Heading(f"{label} against a higher method")
        specs = ["", "", ",.0f", ".3f", ".3f", "+.3f", "+.3f"]
        yield Table.of([*header, "Mean difference", "Largest difference"], rows, specs)
        yield Paragraph(
            f"A positive difference is a β that {label} overstates. Above 0.05 in the mean, it warns.", "note"
        )


def versions(solver: str | None) -> dict[str, str]:
    """Return the versions of Python and of the packages that a result by this solver depends on."""
    packages = ["code-calibrate", "numpy", "scipy", "pandas"]
    if solver:
        packages.append("pyomo")
    if solver == "ipopt":
        packages.append("cyipopt")
    installed = {"Python": platform.python_version()}
    for package in packages:
        try:
            installed[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            installed[package] = "unknown"
    return installed


def method_blocks(
    basis: Basis,
    solver: str | None,
    self_checks: Mapping[str, TrueBeta],
    sets: Mapping[str, FactorSet],
    solver_work: Sequence[SolverWork] = (),
) -> Iterator[Block]:
    yield from _how_beta_is_found(basis)
    yield from time_in_words(basis)
    if solver or "calibrated" in sets:
        yield _how_factors_are_found(basis, solver)
        yield from _solver_work(solver_work)
    yield from _self_check_blocks(basis, self_checks, sets)
    programs = ", ".join(f"{name} {version}" for name, version in versions(solver).items())
    yield Paragraph(f"Written on {datetime.datetime.now().astimezone():%Y-%m-%d at %H:%M}, with {programs}.", "note")


def limit_blocks(basis: Basis, warnings: Sequence[Caution]) -> Iterator[Block]:
    """Yield what the report cannot say, and the warnings."""
    problem = basis.problem
    yield Heading("Limits")
    yield Paragraph(
        "β is a notional measure. It holds for these limit states and statistics, and leaves out gross errors. "
        "A target belongs to the models that it was set with, and does not carry over to others."
    )
    if basis.population.size > 1:
        yield Paragraph("The figures say nothing of designs outside the population, and the means follow its weights.")
    if unsourced := [name for name in basis.random if not problem.variables[name].source]:
        yield Paragraph(f"These variables state no source for their statistics: {', '.join(unsourced)}.")
    yield from warning_blocks(warnings)
