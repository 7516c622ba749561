"""The code's equations, with the proposed factors in them."""

from collections.abc import Iterator, Mapping, Sequence

from calibrate.findings.pieces import definitions_behind, pieces_of
from calibrate.findings.records import Basis
from calibrate.model.factors import Factor
from calibrate.problem.design import Parameter, SizeKeys
from calibrate.problem.table import label_of
from calibrate.report.content.blocks import Block, Equation, Heading, Paragraph, Table
from calibrate.report.content.notation import symbol, typeset
from calibrate.report.content.text import counted, factor_text, joined

_LOAD_KEYS = ("fx", "fy", "mz", "qx", "qy", "qn")


def _both_ways(label: str, formula: str, numbers: Mapping[str, str], before: str = "") -> Equation:
    """In symbols, and again with the factors' values if it has any."""
    in_symbols, in_numbers = typeset(formula), typeset(formula, numbers)
    lines = [in_symbols, in_numbers] if in_numbers.replace("×", "·") != in_symbols else [in_symbols]
    return Equation(label, [joined(before, line) for line in lines])


def _frame_loads(basis: Basis) -> Iterator[tuple[str, str, str]]:
    """The place of each load, its direction, and the formula of its design value."""

    def bracketed(value: object) -> str:
        return text if (text := label_of(value)).replace(".", "").isalnum() or text.isidentifier() else f"({text})"

    for load in basis.problem.frame.loads if basis.problem.frame else ():
        place = (f"on {load.member}" if load.member else f"at {load.node}") + f", case {load.case}" * bool(load.case)
        for key in load.given(*_LOAD_KEYS):
            ends = list(dict.fromkeys(getattr(load, key) if load.member else [getattr(load, key)]))
            for value, end in zip(ends, ("",) if len(ends) == 1 else (", first end", ", second end"), strict=True):
                formula = label_of(value) if load.factor == 1 else f"{bracketed(load.factor)}*{bracketed(value)}"
                yield place + end, f"{key[0]}_{key[1]}", formula


def _practical(basis: Basis, numbers: Mapping[str, str]) -> Iterator[Block]:
    if not (keys := basis.problem.practical):
        return
    margin = label_of(keys.margin)
    margin = margin if margin.isidentifier() or isinstance(keys.margin, float) else f"({margin})"
    yield Heading("Each design's own factors, by the AIJ practical method")
    resistance = f"mu_R/R_n*exp(-{margin}*a_R*beta_T*zeta_R - zeta_R^2/2)"
    yield _both_ways("resistance", resistance, numbers, joined(symbol(f"phi_{keys.resistance}"), " = "))
    load = f"mu_i/S_ni*exp({margin}*a_i*beta_T*zeta_i - zeta_i^2/2)"
    yield _both_ways("each load i", load, numbers, joined(symbol("gamma_i"), " = "))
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
    *others, last = (each.label for each in group)
    # The label of a pair of columns has a comma of its own.
    separator = " and " if "," in last else ", "
    return f"{separator.join(others)} and {last}" if others else last


def _values(basis: Basis, factors: Mapping[str, float]) -> Iterator[Equation]:
    """A line for each factor that has labels or a description, and one for all the others."""
    plain, lines = list[str](), list[str]()
    grouped = {factor.key: factor for factor in basis.grouped_factors}
    for key, keys in basis.problem.factors.items():
        groups = grouped[key].groups(factors) if keys.groups else [[each] for each in basis.factors if each.key == key]
        values = [factor_text(factors[group[0].name]) + f" for {_labels(group)}" * bool(keys.by) for group in groups]
        about = f" ({keys.description.removesuffix('.')})" * bool(keys.description)
        (lines if about or keys.by else plain).append(joined(symbol(key), " = ", "; ".join(values), about))
    yield from (Equation("", [line]) for line in [joined(*plain, separator=";  "), *lines] if line)


def _catalogue_keys(sizes: SizeKeys) -> Iterator[Paragraph]:
    """Which sections the catalogue has, their order and their names, as far as the problem states them."""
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
    """How one parameter is chosen. `subject` begins the sentence."""
    which = "the largest " if keys.choose == "largest" else "the smallest "
    if keys.sizes:
        which = "the catalogue's largest " if keys.choose == "largest" else "the catalogue's first "
    bounds = [
        f", and at {word} {label_of(bound)}" for word, bound in (("least", keys.min), ("most", keys.max)) if bound
    ]
    unit = f" [{keys.unit}]" * bool(keys.unit)
    yield Paragraph(joined(subject, which, symbol(name), f"{unit} that passes every check", *bounds, "."))
    if keys.sizes:
        yield from _catalogue_keys(keys.sizes)
    yield from (_both_ways(label, check, numbers) for label, check in keys.checks.items())


def equation_blocks(basis: Basis, factors: Mapping[str, float]) -> Iterator[Block]:
    """The checks under these factors, and all that they use."""
    problem = basis.problem
    if not basis.has_checks:
        return
    numbers = {name: factor_text(value) for name, value in factors.items()}
    for step, (name, keys) in enumerate(problem.parameters.items(), 1):
        subject = f"Step {step}. A design has " if len(problem.parameters) > 1 else "A design is "
        yield from _sizing(subject, name, keys, numbers)
    checks = [check for keys in problem.parameters.values() for check in keys.checks.values()]
    loads = list(_frame_loads(basis))
    behind = definitions_behind([*checks, *(load[2] for load in loads)], problem.define)
    for key in (definitions := [key for key in behind if key not in basis.columns]):
        yield _both_ways("where", label_of(problem.define[key]), numbers, joined(typeset(key), " = "))
    formulas = [*checks, *(label_of(problem.define[key]) for key in definitions)]
    names = dict.fromkeys(piece.text.strip("`") for formula in formulas for piece in pieces_of(formula))
    yield Paragraph("A variable stands for its nominal value.", "note")
    if columns := [symbol(name) for name in names if name in basis.columns]:
        yield Paragraph(
            joined("Each design takes these from the population: ", joined(*columns, separator=", "), "."), "note"
        )
    if loads:
        yield Heading("The loads on the frame in a check")
        yield from (_both_ways(place, text, numbers, joined(symbol(key), " = ")) for place, key, text in loads)
    yield from _practical(basis, numbers)
    if factors:
        yield Heading("The factors in these equations")
        yield from _values(basis, factors)


def _freedom(factor: Factor) -> list[float | str | None]:
    """Its bounds and its step."""
    if not factor.free:
        return ["fixed", None, None]
    return (
        [f"held at {factor.low:g}", None, None] if factor.low == factor.high else [factor.low, factor.high, factor.step]
    )


def freedom_blocks(basis: Basis) -> Iterator[Block]:
    """What a calibration was free to choose."""
    if not basis.factors:
        return
    yield Heading("What the calibration could choose")
    rows = [
        [
            symbol(factor.name),
            factor.value,
            *_freedom(factor),
            basis.problem.factors[factor.key].source or "not stated",
        ]
        for factor in basis.factors
    ]
    yield Table.of(["Factor", "Current", "Min", "Max", "Step", "Source of the current value"], rows, ".6g")
    for each in basis.grouped_factors:
        yield Paragraph(joined(symbol(each.key), f" may have at most {counted(each.most_values, 'value')}."))
    yield from (Equation("constraint", [typeset(text)]) for text in basis.problem.calibration.constraints)
