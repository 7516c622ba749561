"""A design worked through, so that a reader can follow it with a calculator."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from calibrate.findings.pieces import pieces_of
from calibrate.findings.records import Basis, Findings, WorkedDesign, WorkedSize, Working
from calibrate.problem.table import label_of
from calibrate.report.content.assumptions import definition
from calibrate.report.content.blocks import Block, Equation, Heading, Paragraph, Row, Table
from calibrate.report.content.notation import symbol, typeset
from calibrate.report.content.text import joined, number_text

_DIGITS = ".5g"
_MOST_CASES = 12


def _value_text(value: float | str) -> str:
    return value if isinstance(value, str) else number_text(value, _DIGITS)


def _with_numbers(basis: Basis, working: Working) -> list[str]:
    """Return the formula with its numbers put in, as a list of one line. The list is empty if it has no numbers."""
    numbers = {name: _value_text(value) for name, value in working.numbers.items()}
    defined = [key.partition("(")[0].strip() for key in basis.problem.define]
    return [typeset(working.formula, numbers, defined)] if numbers else []


def _definition(basis: Basis, working: Working) -> Equation:
    """Return a line such as "M = 12 × 6² / 8 = 54". A step that repeats an earlier one is left out."""
    name = typeset(working.name) if working.name.endswith(")") else symbol(working.name)
    steps = [name, *_with_numbers(basis, working), _value_text(working.results[0])]
    return Equation("", [joined(*dict.fromkeys(steps), separator=" = ")])


def _call_lines(working: Working) -> list[str]:
    """Return a line for each call whose value no calculator gives, such as a frame's moment."""
    return [
        joined(typeset(text), " = ", _value_text(value))
        for text, value in working.numbers.items()
        if text.endswith(")") and not isinstance(value, str)
    ]


def _nominal_workings(design: WorkedDesign) -> list[Working]:
    """Return the workings in which a variable stands for its nominal value."""
    of_sizes = [working for size in design.sizes for working in (*size.definitions, *size.checks)]
    return [*of_sizes, *design.statistics, *design.quantities]


def _given(basis: Basis, design: WorkedDesign, factors: Mapping[str, float]) -> Iterator[Equation]:
    """Yield the values of the factors and the columns that the formulas use. All other names stand elsewhere."""
    problem = basis.problem
    workings = [*_nominal_workings(design), *design.limit_state_definitions, design.limit_state]
    numbers = {name: value for working in workings for name, value in working.numbers.items()}
    if problem.frame and design.sizes:
        for load in problem.frame.loads:
            numbers |= {text: factors[text] for _, text in pieces_of(str(load.factor)) if text in factors}
    elsewhere = {*basis.variables, *problem.define, *problem.parameters, *problem.quantities, "pi"}
    values = [
        joined(symbol(name.strip("`")), " = ", _value_text(value))
        for name, value in numbers.items()
        if name not in elsewhere and not name.endswith(")")
    ]
    if values:
        yield Equation("given", [joined(*values, separator=";  ")])


def _check(basis: Basis, check: Working, governing: str | None) -> Equation:
    """Return a check in symbols, with its numbers, and with the values of its two sides."""
    sides = zip(check.results[::2], check.results[1::2], strict=True)
    result = " and ".join(f"{_value_text(larger)} ≥ {_value_text(smaller)}" for larger, smaller in sides)
    if check.name == governing:
        result += ", which governs"
    return Equation(check.name, [typeset(check.formula), *_call_lines(check), *_with_numbers(basis, check), result])


def _size_blocks(basis: Basis, size: WorkedSize, step: int | None) -> Iterator[Block]:
    """Yield one size and its checks. `step` is its number among several sizes, or None for the only one."""
    value = _value_text(size.value)
    if unit := basis.problem.parameters[size.parameter].unit:
        value += f" {unit}"
    if size.section is not None and size.section != label_of(size.value):
        value += f", the section {size.section}"
    is_at_bound = all(check.name != size.governing for check in size.checks)
    if is_at_bound:
        value += f", the {'most' if size.governing == 'max' else 'least'} that is allowed"
    start = "The size is " if step is None else f"Step {step}. The size is "
    yield Paragraph(joined(start, symbol(size.parameter), f" = {value}. The checks, with nominal values:"))
    yield from (_definition(basis, working) for working in size.definitions)
    yield from (_check(basis, check, size.governing) for check in size.checks)


def _limit_state(basis: Basis, working: Working) -> Equation:
    """Return g at the design point. It is shown as 0 if it is negligible beside the numbers in it."""
    (margin,) = working.results
    largest = max((abs(value) for value in working.numbers.values() if not isinstance(value, str)), default=1)
    result = " ≈ 0" if abs(margin) < 1e-4 * largest else f" = {_value_text(margin)}"
    in_symbols = [joined("g = ", typeset(working.formula))] if working.formula else []
    in_numbers = joined("g", *_with_numbers(basis, working), separator=" = ")
    return Equation(working.name, [*in_symbols, *_call_lines(working), joined(in_numbers, result)])


def _variable_table(design: WorkedDesign) -> Table:
    header = ["Variable", "Nominal", "Mean", "Standard deviation", "α", "u", "Design point", "Distribution"]
    rows: list[Row] = [
        [symbol(each.name), each.nominal, each.mean, each.std, each.alpha, each.standard, each.point, each.distribution]
        for each in design.variables
    ]
    return Table.of(header, rows, [_DIGITS] * 4 + [".3f", ".3f", _DIGITS, ""])


def _time_in_words(basis: Basis, design: WorkedDesign) -> list[str]:
    period = design.case.period
    exposure = design.exposure
    if period is None or exposure is None:
        return []
    sentences = []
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
    """Explain why β is not the distance to one design point, in a series system or under evidence."""
    if design.in_series:
        yield Paragraph("The limit states form a series system, which fails if any of them does.")
        weakest = sorted(design.in_series, key=design.case_betas.__getitem__)[:_MOST_CASES]
        rows: list[Row] = [
            [str(basis.cases[case]), design.case_betas[case], special.ndtr(-design.case_betas[case])]
            for case in weakest
        ]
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


def _form_equation(design: WorkedDesign) -> Equation:
    """Return β = ±√(Σ uᵢ²) with its numbers. A uᵢ that would be printed as 0 is left out."""
    sizes_of_u = [abs(variable.standard) for variable in design.variables]
    squares = [typeset(f"{u:.3f}^2") for u in sizes_of_u if u >= 5e-4]
    total = joined(*squares, separator=" + ") if squares else "0"
    sign = "−" if design.form_beta < 0 else ""
    return Equation("FORM", [joined(f"β = {sign}√(", total, f") = {number_text(design.form_beta, '.3f')}")])


def _beta_blocks(findings: Findings, design: WorkedDesign) -> Iterator[Block]:
    """Yield the design's β: by FORM, by the problem's method, in each case, and against its target."""
    basis = findings.basis
    factor_set = findings.sets[findings.proposed]
    row = design.row
    if np.isfinite(design.form_beta):
        yield _form_equation(design)
    beta = factor_set.beta[row]
    yield from _from_form_to_beta(basis, design, beta)
    sentences = [f"By {basis.method_label}, the design has β = {beta:.3f} and Pf = {special.ndtr(-beta):.2e}."]
    sentences += _time_in_words(basis, design)
    if len(basis.cases) > 1:
        weakest = np.argsort(design.case_betas)[:_MOST_CASES]
        cases = "; ".join(f"{design.case_betas[case]:.3f} ({basis.cases[case]})" for case in weakest)
        which = "weakest cases" if len(weakest) < len(basis.cases) else "cases"
        sentences.append(f"Its {which} have {cases}.")
    if factor_set.true_beta and np.isfinite(true := factor_set.true_beta.beta[row]):
        sentences.append(f"Its true β is {true:.3f}.")
    targets = {name: each.target[row] for name, each in factor_set.limit_states.items() if each.target is not None}
    if len(set(targets.values())) > 1:
        sentences.append(f"Its targets are {'; '.join(f'{value:.3f} ({name})' for name, value in targets.items())}.")
    elif factor_set.target is not None:
        sentences.append(f"Its target is {np.broadcast_to(factor_set.target, len(factor_set.beta))[row]:.3f}.")
    yield Paragraph(" ".join(sentences))


def design_blocks(findings: Findings, design: WorkedDesign) -> Iterator[Block]:
    """Yield one worked design: its variables, its sizes, its limit state at the design point, and its β."""
    basis = findings.basis
    name = f": {basis.population.describe(design.row)}" if basis.population.size > 1 else ""
    yield Heading(design.title + name)
    yield _variable_table(design)
    yield from _given(basis, design, findings.sets[findings.proposed].factors)
    yield from (definition(basis, key) for key in design.other_definitions)
    for step, size in enumerate(design.sizes, 1):
        yield from _size_blocks(basis, size, step if len(design.sizes) > 1 else None)
    if design.statistics:
        yield Paragraph("The statistics that follow the size:")
        yield from (_definition(basis, working) for working in design.statistics)
    if design.quantities:
        yield Paragraph("Its quantities:")
        yield from (_definition(basis, working) for working in design.quantities)
    if np.isfinite(design.form_beta):
        case = f" ({design.case})" if len(basis.cases) > 1 else ""
        yield Paragraph(f"The limit state{case}, at the design point:")
        shown = _nominal_workings(design)
        yield from (_definition(basis, working) for working in design.limit_state_definitions if working not in shown)
        yield _limit_state(basis, design.limit_state)
    yield from _evidence(basis, design)
    yield from _beta_blocks(findings, design)


def _introduction(findings: Findings) -> Paragraph:
    basis = findings.basis
    sentences = [f"Under the {findings.proposed} factors."] if basis.factors else []
    sentences.append("The design point is the likeliest way to fail.")
    if basis.problem.correlation or basis.problem.normal_correlation:
        sentences.append("u is that point in independent standard normal space.")
    else:
        sentences.append("A variable's value x there has u = Φ⁻¹(F(x)) = −αβ.")
    if basis.population.size > 1:
        sentences.append("The most typical design is, of those with the most weight, the nearest to the mean.")
    return Paragraph(" ".join(sentences), "note")


def worked_blocks(findings: Findings) -> Iterator[Block]:
    if isinstance(findings.worked, str):
        yield Paragraph(findings.worked, "alert")
    elif findings.worked:
        yield _introduction(findings)
        for design in findings.worked:
            yield from design_blocks(findings, design)
