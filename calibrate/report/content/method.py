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
from calibrate.report.content.blocks import Block, Heading, Paragraph, Table
from calibrate.report.content.summary import warning_blocks
from calibrate.report.content.time import time_in_words
from calibrate.solver_choice import SOLVER_NAMES, SolverWork

#: By their names in JSON.
_STAGES = {
    "explore": "Explore: the starts, on a sample",
    "solve": "Solve: on all the designs",
    "correct": "Correct: again after each correction",
    "search_directly": "Search directly: from the best point found",
    "confirm": "Confirm: from a better or an equivalent point",
    "choose_groups": "Choose the groups: each grouping and bound",
    "round_to_grid": "Round: the branches",
}


def _how_beta(basis: Basis) -> Iterator[Paragraph]:
    keys = basis.problem.reliability
    method = basis.methods[keys.method]
    seed = f" The seed is {keys.seed}, and the standard error in β is at most {keys.standard_error:g}."
    yield Paragraph((method.description or f"β is by {method.label}.") + seed * method.is_random)
    if len(basis.cases) > 1:
        united = "the union of its limit states" + " (Ditlevsen's upper bound)" * (not method.takes_union)
        is_history = keys.combination == "process" and bool(loads_with_interval(basis.problem))
        which = united if keys.combine == "series" else "the limit state furthest below its target"
        leading = ", under the leading load that is worst (Turkstra's rule)" * (bool(basis.leading) and not is_history)
        yield Paragraph(f"A design's β is that of {which}{leading}.")


def _how_factors(basis: Basis, solver: str | None) -> Paragraph:
    calibration, parameters = basis.problem.calibration, basis.problem.parameters
    kind = PENALTIES[calibration.penalty]
    names = names_in(kind.formula)
    meanings = ["d = β − target"] * ("d" in names) + [f"k = {calibration.asymmetry:g}"] * ("k" in names)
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
        rows = ([_STAGES[each.stage], SOLVER_NAMES[each.solver], each.solves, each.iterations] for each in solver_work)
        yield Table.of(["Stage of the search", "Solver", "Solves", "Iterations"], rows, ["", "", ",.0f", ",.0f"])


def _checks(basis: Basis, checks: Mapping[str, TrueBeta], sets: Mapping[str, FactorSet]) -> Iterator[Block]:
    """The method against a higher one: the true β where a set has it, and otherwise the self-check."""
    rows = []
    for name in dict.fromkeys([*sets, *checks]):
        true = (sets[name].true_beta if name in sets else None) or checks.get(name)
        if true is None:
            continue
        method, weights, beta, higher = true.method, true.weights, true.comparable, true.beta[true.rows]
        known, row = np.isfinite(higher) & np.isfinite(beta), [name.capitalize(), basis.methods[method].label]
        row[1] += ", of the whole history" * bool(name in sets and loads_with_interval(basis.problem))
        if weights[known].any():
            means = [np.average(values[known], weights=weights[known]) for values in (beta, higher)]
            gaps = beta[known] - higher[known]
            rows.append([*row, known.sum(), *means, means[0] - means[1], gaps[np.abs(gaps).argmax()]])
        else:
            rows.append([*row, 0])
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
    installed = {"Python": platform.python_version()}
    solvers = ["pyomo"] * bool(solver) + ["cyipopt"] * (solver == "ipopt")
    for package in ("code-calibrate", "numpy", "scipy", "pandas", *solvers):
        try:
            installed[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            installed[package] = "unknown"
    return installed


def method_blocks(
    basis: Basis,
    solver: str | None,
    checks: Mapping[str, TrueBeta],
    sets: Mapping[str, FactorSet],
    solver_work: Sequence[SolverWork] = (),
) -> Iterator[Block]:
    yield from _how_beta(basis)
    yield from time_in_words(basis)
    if solver or "calibrated" in sets:
        yield _how_factors(basis, solver)
        yield from _solver_work(solver_work)
    yield from _checks(basis, checks, sets)
    programs = ", ".join(f"{name} {version}" for name, version in versions(solver).items())
    yield Paragraph(f"Written on {datetime.datetime.now().astimezone():%Y-%m-%d at %H:%M}, with {programs}.", "note")


def limit_blocks(basis: Basis, warnings: Sequence[Caution]) -> Iterator[Block]:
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
