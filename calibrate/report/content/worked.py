"""A design worked through, so that a reader can follow it with a calculator."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from calibrate.findings.pieces import pieces_of
from calibrate.findings.records import Basis, Findings, WorkedDesign, WorkedSize, Working
from calibrate.problem.table import label_of
from calibrate.report.content.assumptions import definition
from calibrate.report.content.blocks import Block, Equation, Heading, Paragraph, Table
from calibrate.report.content.notation import symbol, typeset
from calibrate.report.content.text import joined, number_text

_DIGITS, _MOST_CASES = ".5g", 12


def _with_numbers(basis: Basis, working: Working) -> list[str]:
    """The formula with its numbers put in, unless it is too long to have any."""
    numbers = {name: v if isinstance(v, str) else number_text(v, _DIGITS) for name, v in working.numbers.items()}
    functions = [key.partition("(")[0].strip() for key in basis.problem.define]
    return [typeset(working.formula, numbers, functions)] if numbers else []


def _definition(basis: Basis, working: Working) -> Equation:
    name = typeset(working.name) if working.name.endswith(")") else symbol(working.name)
    steps = [name, *_with_numbers(basis, working), number_text(working.results[0], _DIGITS)]
    return Equation("", [joined(*dict.fromkeys(steps), separator=" = ")])


def _calls(working: Working) -> list[str]:
    """The values that no calculator gives, such as a frame's moments."""
    calls = {
        text: value for text, value in working.numbers.items() if text.endswith(")") and not isinstance(value, str)
    }
    return [joined(typeset(text), " = ", number_text(value, _DIGITS)) for text, value in calls.items()]


def _with_nominal_values(design: WorkedDesign) -> list[Working]:
    of_sizes = [working for size in design.sizes for working in (*size.definitions, *size.checks)]
    return [*of_sizes, *design.statistics, *design.quantities]


def _given(basis: Basis, design: WorkedDesign, factors: Mapping[str, float]) -> Iterator[Equation]:
    """The factors and the columns that the formulas use. The variables and the definitions stand elsewhere."""
    workings = [*_with_nominal_values(design), *design.limit_state_definitions, design.limit_state]
    elsewhere = {*basis.variables, *basis.problem.define, *basis.problem.parameters, *basis.problem.quantities}
    numbers = {name: value for working in workings for name, value in working.numbers.items()}
    loads = basis.problem.frame.loads if basis.problem.frame and design.sizes else []
    numbers |= {text: factors[text] for load in loads for _, text in pieces_of(str(load.factor)) if text in factors}
    values = {
        name: joined(symbol(name.strip("`")), " = ", value if isinstance(value, str) else number_text(value, _DIGITS))
        for name, value in numbers.items()
        if name not in elsewhere and name != "pi" and not name.endswith(")")
    }
    if values:
        yield Equation("given", [joined(*values.values(), separator=";  ")])


def _check(basis: Basis, check: Working, governing: str | None) -> Equation:
    sides = zip(check.results[::2], check.results[1::2], strict=True)
    verdict = " and ".join(f"{number_text(more, _DIGITS)} ≥ {number_text(less, _DIGITS)}" for more, less in sides)
    verdict += ", which governs" * (check.name == governing)
    return Equation(check.name, [typeset(check.formula), *_calls(check), *_with_numbers(basis, check), verdict])


def _size(basis: Basis, size: WorkedSize, step: int | None) -> Iterator[Block]:
    """`step` is its number among several sizes."""
    unit = basis.problem.parameters[size.parameter].unit
    value = number_text(size.value, _DIGITS) + f" {unit}" * bool(unit)
    if size.section is not None and size.section != label_of(size.value):
        value += f", the section {size.section}"
    if all(check.name != size.governing for check in size.checks):
        value += f", the {'most' if size.governing == 'max' else 'least'} that is allowed"
    start = "The size is " if step is None else f"Step {step}. The size is "
    yield Paragraph(joined(start, symbol(size.parameter), f" = {value}. The checks, with nominal values:"))
    yield from (_definition(basis, working) for working in size.definitions)
    yield from (_check(basis, check, size.governing) for check in size.checks)


def _limit_state(basis: Basis, working: Working) -> Equation:
    (margin,), sizes = working.results, [abs(v) for v in working.numbers.values() if not isinstance(v, str)]
    result = " ≈ 0" if abs(margin) < 1e-4 * max(sizes, default=1) else f" = {number_text(margin, _DIGITS)}"
    steps = joined("g", *_with_numbers(basis, working), separator=" = ")
    return Equation(
        working.name,
        [*[joined("g = ", typeset(working.formula))] * bool(working.formula), *_calls(working), joined(steps, result)],
    )


def _variables(design: WorkedDesign) -> Table:
    header = ["Variable", "Nominal", "Mean", "Standard deviation", "α", "u", "Design point", "Distribution"]
    rows = (
        [symbol(v.name), v.nominal, v.mean, v.std, v.alpha, v.standard, v.point, v.distribution]
        for v in design.variables
    )
    return Table.of(header, rows, [_DIGITS] * 4 + [".3f", ".3f", _DIGITS, ""])


def _time_in_words(basis: Basis, design: WorkedDesign) -> list[str]:
    period, exposure, sentences = design.case.period, design.exposure, []
    if period is None or exposure is None:
        return []
    if period.measure == "last_year":
        sentences.append("That is for the last year alone. The design point is that of the whole period.")
    if period.measure == "worst_year":
        sentences.append(
            f"That is for the worst year alone. By FORM it is year {exposure.years:g}, "
            "and the design point is that of the period until then."
        )
    if exposure.age != exposure.years:
        sentences.append(f"The most harmful age is {basis.problem.reliability.age} = {exposure.age:g}.")
    return sentences


def _evidence(basis: Basis, design: WorkedDesign) -> Iterator[Block]:
    if design.evidence and np.isfinite(design.form_beta):
        yield Paragraph("The design point is the likeliest that fails and agrees with the evidence:")
        yield from (
            Equation(each.name, [typeset(each.formula), *_with_numbers(basis, each)]) for each in design.evidence
        )


def _from_form_to_beta(basis: Basis, design: WorkedDesign, beta: float) -> Iterator[Block]:
    """The steps by which a design's β differs from the distance to one design point."""
    if design.in_series:
        yield Paragraph("The limit states form a series system, which fails if any of them does.")
        weakest = sorted(design.in_series, key=design.case_betas.__getitem__)[:_MOST_CASES]
        rows = (
            [str(basis.cases[case]), design.case_betas[case], special.ndtr(-design.case_betas[case])]
            for case in weakest
        )
        yield Table.of(["Limit state", "β", "Pf"], rows, ["", ".3f", ".3e"])
        if np.isfinite(design.pf_bounds).all():
            lower, upper = design.pf_bounds
            yield Paragraph(
                f"They may fail together, so the system's Pf is less than their sum. It lies from {lower:.3e} to "
                f"{upper:.3e} (Ditlevsen's bounds)."
            )
    if design.evidence:
        yield Paragraph(
            "The distance to the design point is only a guide, as the evidence cuts off part of the region of failure. "
            "The method finds Pf = P(failure and evidence) / P(evidence)."
        )
    if design.in_series or design.evidence:
        yield Equation("The design", [f"β = −Φ⁻¹({special.ndtr(-beta):.3e}) = {number_text(beta, '.3f')}"])


def _beta(findings: Findings, design: WorkedDesign) -> Iterator[Block]:
    basis, factor_set, row = findings.basis, findings.sets[findings.proposed], design.row
    if np.isfinite(design.form_beta):
        squares = [typeset(f"{abs(v.standard):.3f}^2") for v in design.variables if abs(v.standard) >= 5e-4]
        root = joined("−" * (design.form_beta < 0), "√(", joined(*squares or "0", separator=" + "), ")")
        yield Equation("FORM", [joined("β = ", root, f" = {number_text(design.form_beta, '.3f')}")])
    beta = factor_set.beta[row]
    yield from _from_form_to_beta(basis, design, beta)
    sentences = [f"By {basis.method_label}, the design has β = {beta:.3f} and Pf = {special.ndtr(-beta):.2e}."]
    sentences += _time_in_words(basis, design)
    if len(basis.cases) > 1:
        cases = [f"{design.case_betas[i]:.3f} ({basis.cases[i]})" for i in np.argsort(design.case_betas)[:_MOST_CASES]]
        sentences.append(f"Its {'weakest ' * (len(cases) < len(basis.cases))}cases have {'; '.join(cases)}.")
    if factor_set.true_beta and np.isfinite(true := factor_set.true_beta.beta[row]):
        sentences.append(f"Its true β is {true:.3f}.")
    targets = {name: each.target[row] for name, each in factor_set.limit_states.items() if each.target is not None}
    if len(set(targets.values())) > 1:
        sentences.append(f"Its targets are {'; '.join(f'{value:.3f} ({name})' for name, value in targets.items())}.")
    elif factor_set.target is not None:
        sentences.append(f"Its target is {np.broadcast_to(factor_set.target, len(factor_set.beta))[row]:.3f}.")
    yield Paragraph(" ".join(sentences))


def design_blocks(findings: Findings, design: WorkedDesign) -> Iterator[Block]:
    basis, factor_set = findings.basis, findings.sets[findings.proposed]
    name = f": {basis.population.describe(design.row)}" * (basis.population.size > 1)
    yield Heading(design.title + name)
    yield _variables(design)
    yield from _given(basis, design, factor_set.factors)
    yield from (definition(basis, key) for key in design.other_definitions)
    for step, size in enumerate(design.sizes, 1):
        yield from _size(basis, size, step if len(design.sizes) > 1 else None)
    for words, workings in (
        ("The statistics that follow the size:", design.statistics),
        ("Its quantities:", design.quantities),
    ):
        if workings:
            yield Paragraph(words)
            yield from (_definition(basis, working) for working in workings)
    if np.isfinite(design.form_beta):
        yield Paragraph(f"The limit state{f' ({design.case})' * (len(basis.cases) > 1)}, at the design point:")
        yield from (
            _definition(basis, working)
            for working in design.limit_state_definitions
            if working not in _with_nominal_values(design)
        )
        yield _limit_state(basis, design.limit_state)
    yield from _evidence(basis, design)
    yield from _beta(findings, design)


def worked_blocks(findings: Findings) -> Iterator[Block]:
    if isinstance(findings.worked, str):
        yield Paragraph(findings.worked, "alert")
        return
    problem = findings.basis.problem
    if findings.worked:
        space = "in independent standard normal space" if problem.correlation or problem.normal_correlation else ""
        yield Paragraph(
            f"Under the {findings.proposed} factors. " * bool(findings.basis.factors)
            + "The design point is the likeliest way to fail. "
            + (f"u is that point {space}." if space else "A variable's value x there has u = Φ⁻¹(F(x)) = −αβ.")
            + " The most typical design is, of those with the most weight, the nearest to the mean."
            * (findings.basis.population.size > 1),
            "note",
        )
    for design in findings.worked:
        yield from design_blocks(findings, design)
