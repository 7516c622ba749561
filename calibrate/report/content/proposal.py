"""The code's equations, with the proposed factors in them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from calibrate.findings.pieces import definitions_behind, pieces_of
from calibrate.findings.records import Basis
from calibrate.model.factors import Factor
from calibrate.problem.design import Parameter, SizeKeys
from calibrate.problem.table import label_of
from calibrate.report.content.blocks import Block, Equation, Heading, Paragraph, Row, Table
from calibrate.report.content.notation import symbol, typeset
from calibrate.report.content.text import counted, factor_text, joined, unit_suffix

_LOAD_KEYS = ("fx", "fy", "mz", "qx", "qy", "qn")


class _DesignLoad(NamedTuple):
    """One component of a load on the frame, as it enters a check."""

    #: Where it acts, in words.
    place: str
    #: Its name, such as "q_y", and the formula of its value with its factor.
    name: str
    formula: str


def _with_factors(label: str, formula: str, numbers: Mapping[str, str], left_side: str = "") -> Equation:
    """Return a formula in symbols, and again with the factors' `numbers` if it has any factors."""
    in_symbols = typeset(formula)
    in_numbers = typeset(formula, numbers)
    has_factors = in_numbers.replace("×", "·") != in_symbols
    lines = [in_symbols, in_numbers] if has_factors else [in_symbols]
    return Equation(label, [joined(left_side, line) for line in lines])


def _bracketed(value: object) -> str:
    """Return a formula as one operand of a product."""
    text = label_of(value)
    return text if text.replace(".", "").isalnum() or text.isidentifier() else f"({text})"


def _frame_loads(basis: Basis) -> Iterator[_DesignLoad]:
    if not basis.problem.frame:
        return
    for load in basis.problem.frame.loads:
        place = f"on {load.member}" if load.member else f"at {load.node}"
        if load.case:
            place += f", case {load.case}"
        for key in load.given(*_LOAD_KEYS):
            # A load on a member has a value at each end, and the two may be equal.
            values = list(dict.fromkeys(getattr(load, key) if load.member else [getattr(load, key)]))
            ends = [""] if len(values) == 1 else [", first end", ", second end"]
            for value, end in zip(values, ends, strict=True):
                formula = label_of(value) if load.factor == 1 else f"{_bracketed(load.factor)}*{_bracketed(value)}"
                yield _DesignLoad(place + end, f"{key[0]}_{key[1]}", formula)


def _practical(basis: Basis, numbers: Mapping[str, str]) -> Iterator[Block]:
    """Yield the formulas of the factors by the AIJ practical method (Mori 2002), if the problem uses it."""
    if not (keys := basis.problem.practical):
        return
    margin = label_of(keys.margin)
    margin = margin if margin.isidentifier() or isinstance(keys.margin, float) else f"({margin})"
    yield Heading("Each design's own factors, by the AIJ practical method")
    resistance = f"mu_R/R_n*exp(-{margin}*a_R*beta_T*zeta_R - zeta_R^2/2)"
    yield _with_factors("resistance", resistance, numbers, joined(symbol(f"phi_{keys.resistance}"), " = "))
    load = f"mu_i/S_ni*exp({margin}*a_i*beta_T*zeta_i - zeta_i^2/2)"
    yield _with_factors("each load i", load, numbers, joined(symbol("gamma_i"), " = "))
    yield Equation("where", [typeset("a_R == V_R*mu_S/s"), typeset("a_i == sigma_i/s")])
    yield Equation("and", [joined(typeset("s^2 == (V_R*mu_S)^2"), " + Σ ", typeset("sigma_i^2"))])
    yield Paragraph(
        joined(
            f"The loads are {', '.join(keys.loads)}. Each is replaced by a lognormal with the mean ",
            symbol("mu_i"),
            ", the standard deviation ",
            symbol("sigma_i"),
            " and the logarithmic standard deviation ",
            symbol("zeta_i"),
            f", by the approximation {keys.approximation}. ",
            symbol("mu_S"),
            " is the sum of those means, V is a COV, n marks a nominal value, and ",
            symbol("beta_T"),
            " is the target (Y. Mori, J. Struct. Constr. Eng. AIJ 559, 2002).",
        ),
        "note",
    )


def _labels(group: Sequence[Factor]) -> str:
    """Return the labels of a group as a text such as "steel, timber and concrete"."""
    *others, last = (each.label for each in group)
    # The label of a pair of columns has a comma of its own.
    separator = " and " if "," in last else ", "
    return f"{separator.join(others)} and {last}" if others else last


def _factor_values(basis: Basis, factors: Mapping[str, float]) -> Iterator[Equation]:
    """Yield one line for all the plain factors, and then a line for each that has labels or a description."""
    plain: list[str] = []
    own_lines: list[str] = []
    grouped = {factor.key: factor for factor in basis.grouped_factors}
    for key, keys in basis.problem.factors.items():
        groups = grouped[key].groups(factors) if keys.groups else [[each] for each in basis.factors if each.key == key]
        values = []
        for group in groups:
            value = factor_text(factors[group[0].name])
            values.append(f"{value} for {_labels(group)}" if keys.by else value)
        description = f" ({keys.description.removesuffix('.')})" if keys.description else ""
        line = joined(symbol(key), " = ", "; ".join(values), description)
        if description or keys.by:
            own_lines.append(line)
        else:
            plain.append(line)
    if plain:
        yield Equation("", [joined(*plain, separator=";  ")])
    yield from (Equation("", [line]) for line in own_lines)


def _catalogue_keys(sizes: SizeKeys) -> Iterator[Paragraph]:
    """Say which sections the catalogue has, their order and their names, as far as the problem states them."""
    sentences = []
    if sizes.where:
        sentences.append(joined("The catalogue has the sections for which ", typeset(sizes.where), "."))
    if sizes.order:
        sentences.append(joined("The sections are tried in the order of ", symbol(sizes.order), ", least first."))
    if sizes.name:
        sentences.append(joined(f"The column {sizes.name} names the sections."))
    if sentences:
        yield Paragraph(joined(*sentences, separator=" "))


def _sizing(subject: str, name: str, keys: Parameter, numbers: Mapping[str, str]) -> Iterator[Block]:
    """Say how one parameter is chosen, and yield its checks. `subject` begins the sentence."""
    which = "the largest " if keys.choose == "largest" else "the smallest "
    if keys.sizes:
        which = "the catalogue's largest " if keys.choose == "largest" else "the catalogue's first "
    bounds = [
        f", and at {word} {label_of(bound)}" for word, bound in (("least", keys.min), ("most", keys.max)) if bound
    ]
    unit = unit_suffix(keys.unit)
    yield Paragraph(joined(subject, which, symbol(name), f"{unit} that passes every check", *bounds, "."))
    if keys.sizes:
        yield from _catalogue_keys(keys.sizes)
    yield from (_with_factors(label, check, numbers) for label, check in keys.checks.items())


def equation_blocks(basis: Basis, factors: Mapping[str, float]) -> Iterator[Block]:
    """Yield the checks under these factors, and the definitions, columns and loads that they use."""
    problem = basis.problem
    if not basis.has_checks:
        return
    numbers = {name: factor_text(value) for name, value in factors.items()}
    for step, (name, keys) in enumerate(problem.parameters.items(), 1):
        subject = f"Step {step}. A design has " if len(problem.parameters) > 1 else "A design is "
        yield from _sizing(subject, name, keys, numbers)
    checks = [check for keys in problem.parameters.values() for check in keys.checks.values()]
    loads = list(_frame_loads(basis))
    behind = definitions_behind([*checks, *(load.formula for load in loads)], problem.define)
    definitions = [key for key in behind if key not in basis.columns]
    for key in definitions:
        yield _with_factors("where", label_of(problem.define[key]), numbers, joined(typeset(key), " = "))
    formulas = [*checks, *(label_of(problem.define[key]) for key in definitions)]
    names = dict.fromkeys(piece.text.strip("`") for formula in formulas for piece in pieces_of(formula))
    yield Paragraph("A variable stands for its nominal value.", "note")
    if columns := [symbol(name) for name in names if name in basis.columns]:
        yield Paragraph(
            joined("Each design takes these from the population: ", joined(*columns, separator=", "), "."), "note"
        )
    if loads:
        yield Heading("The loads on the frame in a check")
        for load in loads:
            yield _with_factors(load.place, load.formula, numbers, joined(symbol(load.name), " = "))
    yield from _practical(basis, numbers)
    if factors:
        yield Heading("The factors in these equations")
        yield from _factor_values(basis, factors)


def _bounds_and_step(factor: Factor) -> Row:
    if not factor.free:
        return ["fixed", None, None]
    if factor.low == factor.high:
        return [f"held at {factor.low:g}", None, None]
    return [factor.low, factor.high, factor.step]


def freedom_blocks(basis: Basis) -> Iterator[Block]:
    """Yield what a calibration was free to choose: the bounds, steps, groups and constraints."""
    if not basis.factors:
        return
    yield Heading("What the calibration could choose")
    rows: list[Row] = [
        [
            symbol(factor.name),
            factor.value,
            *_bounds_and_step(factor),
            basis.problem.factors[factor.key].source or "not stated",
        ]
        for factor in basis.factors
    ]
    yield Table.of(["Factor", "Current", "Min", "Max", "Step", "Source of the current value"], rows, ".6g")
    for each in basis.grouped_factors:
        yield Paragraph(joined(symbol(each.key), f" may have at most {counted(each.most_values, 'value')}."))
    yield from (Equation("constraint", [typeset(text)]) for text in basis.problem.calibration.constraints)
