"""The first section of a report: the factors, the β that they give, and the warnings, on one page."""

from collections.abc import Iterator, Sequence

import numpy as np

from calibrate.errors import Caution
from calibrate.findings.records import Findings
from calibrate.model.loads.time_keys import loads_with_interval
from calibrate.model.targets import has_own_targets
from calibrate.report.content.beta_charts import measure_of, spread_chart
from calibrate.report.content.blocks import Block, Heading, Number, Paragraph, Row, Table
from calibrate.report.content.least_cost import deciding_criterion
from calibrate.report.content.limit_states import limit_state_table
from calibrate.report.content.notation import symbol
from calibrate.report.content.quantities import quantity_table
from calibrate.report.content.target import targets_in_words
from calibrate.report.content.text import number_text
from calibrate.report.tables import FIGURES, model_figures, size_figures

#: The figures that describe how the designs differ, and so say nothing of a single design.
_SPREAD_FIGURES = ("min", "true_min", "annual_min", "period_min", "max", "std", "of_mean_pf")
#: The headline names no more limit states or quantities than this.
_MOST_NAMED = 4


def warning_blocks(warnings: Sequence[Caution]) -> Iterator[Block]:
    yield Heading("Warnings")
    yield from (Paragraph(f"{caution.message} [{caution.code}]", "alert") for caution in warnings)
    if not warnings:
        yield Paragraph("None.")


def _amounts_clause(findings: Findings) -> str:
    """Return the end of the headline's sentence, such as ", with 2.0% more steel".

    It gives the change in each quantity. Without quantities it gives that in the material, or else that in each size.
    """
    problem = findings.basis.problem
    figures = findings.sets[findings.proposed].figures
    named = {name: figures[f"relative_quantity.{name}"] for name in list(problem.quantities)[:_MOST_NAMED]}
    ratios = {name: ratio for name, ratio in named.items() if ratio is not None}
    if not ratios and figures["material"] is not None:
        ratios = {"material": figures["material"]}
    changes = [f"{abs(ratio - 1):.1%} {'more' if ratio > 1 else 'less'} {name}" for name, ratio in ratios.items()]
    if not changes:
        for name in problem.parameters:
            ratio = figures[f"relative_size.{name}"]
            assert ratio is not None
            changes.append(f"{name} {abs(ratio - 1):.1%} {'larger' if ratio > 1 else 'smaller'}")
    return f", with {' and '.join(changes)}"


def _is_by_limit_state(findings: Findings) -> bool:
    """Whether the summary gives each limit state by itself.

    It does so for a population with a few limit states, if each has its own target or penalty, and a β in every design.
    """
    count = len(findings.sets["current"].limit_states)
    means = [results.figures["mean"] for each in findings.sets.values() for results in each.limit_states.values()]
    return (
        findings.basis.population.size > 1
        and has_own_targets(findings.basis.problem)
        and 1 < count <= _MOST_NAMED
        and None not in means
    )


def _headline_subject(findings: Findings) -> str:
    article = "Under the current factors, the" if findings.basis.has_checks else "The"
    return f"{article} {findings.basis.population.size:,} designs"


def _headline_by_limit_state(findings: Findings) -> str:
    def means(which: str) -> str:
        by_name = findings.sets[which].limit_states
        return " and ".join(f"{results.figures['mean']:.2f} for {name}" for name, results in by_name.items())

    text = f"{_headline_subject(findings)} have a mean β of {means('current')}, by {findings.basis.method_label}."
    if findings.is_calibration:
        text += f" The {findings.proposed} factors give {means(findings.proposed)}{_amounts_clause(findings)}."
    return text


def headline(findings: Findings) -> str:
    """Return the report's first sentences: β under the current factors, and what the proposed ones make of it."""
    if _is_by_limit_state(findings):
        return _headline_by_limit_state(findings)
    is_single = findings.basis.population.size == 1
    method = findings.basis.method_label
    current = findings.sets["current"].figures
    proposed = findings.sets[findings.proposed].figures
    if is_single:
        text = f"By {method}, the design has β = {current['mean']:.2f}."
    else:
        text = (
            f"{_headline_subject(findings)} have a mean β of {current['mean']:.2f} and a least β of "
            f"{current['min']:.2f}, by {method}."
        )
    if findings.is_calibration:
        least = "" if is_single else f" and {proposed['min']:.2f}"
        text += f" The {findings.proposed} factors give {proposed['mean']:.2f}{least}{_amounts_clause(findings)}."
    measure = measure_of(findings)
    if not measure.is_beta:
        least_misses = " and then ".join(number_text(miss.min(), "+.2f") for miss in measure.values.values())
        text += f" The targets differ, and the least β − target is {least_misses}."
    return text


def _true_floor(findings: Findings) -> Iterator[Paragraph]:
    """Say whether the proposed factors keep the floor by the true β too."""
    true = findings.sets[findings.proposed].true_beta
    population = findings.basis.population
    if not true or true.shortfall is None or true.keeps_floor is None:
        return
    count = int(np.isfinite(true.beta).sum())
    subject = f"By the true β, the {findings.proposed} factors"
    among = "" if count == population.size else f" Only {count:,} of the {population.size:,} designs have a true β."
    if true.keeps_floor:
        yield Paragraph(f"{subject} keep the floor.{among}")
        return
    worst = int(np.nanargmax(true.shortfall))
    yield Paragraph(
        f"{subject} do not keep the floor in {int((true.shortfall > 0).sum()):,} of {count:,} designs. The furthest "
        f"below it is {population.describe(worst)}, by {true.shortfall[worst]:.3f}.{among}",
        "alert",
    )


def _factor_blocks(findings: Findings) -> Iterator[Block]:
    """Yield the table of each factor's value in each set, with its range from the profiles."""
    profiles = {name: profile for profile in findings.profiles for name in profile.members}
    has_symbols = any(symbol(factor.name) != factor.name for factor in findings.basis.factors)
    header = ["Factor", *map(str.capitalize, findings.sets)]
    if profiles:
        header += ["Within 5%: from", "Within 5%: to"]
    if has_symbols:
        header.append("Name in the input")
    rows = []
    for factor in findings.basis.factors:
        row: Row = [symbol(factor.name), *(factor_set.factors[factor.name] for factor_set in findings.sets.values())]
        if profile := profiles.get(factor.name):
            row += [profile.low, profile.high]
        elif profiles:
            row += [None if factor.free else "fixed", None]
        if has_symbols:
            row.append(factor.name)
        rows.append(row)
    yield Heading("Factors")
    yield Table.of(header, rows, ".3f")
    if profiles:
        note = (
            "Within 5%: the range of a factor in which the objective stays within 5% of its least, "
            "the others being calibrated again. It takes the statistics as certain, and is no confidence interval."
        )
        if findings.basis.grouped_factors:
            note += " A group moves as one."
        yield Paragraph(note, "note")


def _grouping_blocks(findings: Findings) -> Iterator[Block]:
    """Yield the table of the labels that share each value, in every set but the current one."""
    if findings.groups_proven is None:
        return
    rows: list[Row] = []
    for name, factor_set in list(findings.sets.items())[1:]:
        for factor in findings.basis.grouped_factors:
            for group in factor.groups(factor_set.factors):
                labels = "; ".join(member.label for member in group)
                rows.append([name.capitalize(), symbol(factor.key), factor_set.factors[group[0].name], labels])
    yield Heading("Groups")
    yield Table.of(["Factors", "Factor", "Value", "Labels that share it"], rows, ".3f")
    if findings.groups_proven:
        yield Paragraph("The calibrated groups are proven best: every other grouping was calibrated or ruled out.")
    else:
        yield Paragraph("The calibrated groups are the best that the search found. They are not proven best.")


def _limit_state_rows(findings: Findings) -> Iterator[Row]:
    """Yield a single design's β of each limit state, and the bounds on the Pf of its series system."""
    problem = findings.basis.problem
    by_set = [factor_set.designs for factor_set in findings.sets.values()]
    for name in problem.limit_states:
        yield [f"β of {name}", *(designs["limit_states"][name][0] for designs in by_set)]
    if problem.reliability.combine == "series" and np.isfinite(by_set[0]["pf_bounds"]).all():
        for side, bound in enumerate(("lower", "upper")):
            yield [f"System Pf, {bound} bound", *(Number(designs["pf_bounds"][0, side], ".3e") for designs in by_set)]


def _reliability_table(findings: Findings) -> Table:
    """Return the table with a row for each figure that says something, and a column for each set of factors."""
    problem = findings.basis.problem
    sets = findings.sets
    is_single = findings.basis.population.size == 1
    rows = []
    for key, (words, spec) in (FIGURES | model_figures(problem) | size_figures(problem)).items():
        values = np.array([factor_set.figures[key] for factor_set in sets.values()], float)
        lacks_comparison = key.startswith(("material", "relative_")) and not findings.is_calibration
        if np.isnan(values).all() or lacks_comparison or (is_single and key in _SPREAD_FIGURES):
            continue
        label = f"Objective ({problem.calibration.penalty})" if key == "objective" else words
        row: Row = [label, *(Number(value, spec) for value in values)]
        if "rounded" in sets and key != "target":
            _, calibrated, rounded = values[:3]
            # A cost that is too small to show would otherwise stand as −0.000.
            is_shown = float(format(rounded - calibrated, spec).rstrip("%")) != 0
            row.append(Number(rounded - calibrated if is_shown else 0.0, f"+{spec}"))
        rows.append(row)
    if is_single and len(problem.limit_states) > 1:
        rows += _limit_state_rows(findings)
    of_governing = ", of the limit state that governs" if _is_by_limit_state(findings) else ""
    header = [f"By {findings.basis.method_label}{of_governing}", *map(str.capitalize, sets)]
    if "rounded" in sets:
        header.append("Cost of rounding")
    return Table.of(header, rows, ".3f")


def _true_beta_note(findings: Findings) -> Iterator[Paragraph]:
    """Say how the true β was found. If only some designs have one, say what its figures then are."""
    basis = findings.basis
    proposed = findings.sets[findings.proposed]
    true = proposed.true_beta
    if not true:
        return
    of_history = " that of the whole load history," if loads_with_interval(basis.problem) else ""
    text = f"The true β is{of_history} by {basis.methods[true.method].label}."
    known = np.isfinite(true.beta[true.rows])
    if known.sum() < basis.population.size and true.weights[known].any():
        text += (
            f" It was found in {known.sum():,} of the {basis.population.size:,} designs, and its least is among those. "
            f"Its mean is an estimate for all the designs, from their β by {basis.method_label}."
        )
    yield Paragraph(text, "note")


def _rounding_in_words(findings: Findings) -> str:
    if not findings.rounding_proven:
        return "The rounded factors are the best that the search found. They are not proven best on the grid of steps."
    if any(caution.code == "flat_objective" for caution in findings.warnings):
        return (
            "No point of the grid of steps is better than the rounded factors, but others are equally good, since "
            "they give the same designs. The warnings give their ranges."
        )
    return "The rounded factors are proven best on the grid of steps: every other point was ruled out."


def summary_blocks(findings: Findings) -> Iterator[Block]:
    yield Paragraph(headline(findings), "lead")
    yield Paragraph(targets_in_words(findings.basis.problem))
    if len(findings.least_costs) == 1:
        yield Paragraph(deciding_criterion(findings.least_costs[0], findings.basis))
    yield from _true_floor(findings)
    if findings.basis.factors:
        yield from _factor_blocks(findings)
        yield from _grouping_blocks(findings)
    yield Heading("Reliability")
    if _is_by_limit_state(findings):
        yield limit_state_table(findings, ("mean", "min"))
    yield _reliability_table(findings)
    yield from _true_beta_note(findings)
    if "rounded" in findings.sets:
        yield Paragraph(_rounding_in_words(findings))
    if findings.other_optima:
        _, objective = findings.other_optima[0]
        yield Paragraph(f"Other local optima come close: the best has an objective of {objective:.5f}. See Profiles.")
    if findings.basis.problem.quantities:
        yield Heading("Quantities")
        yield quantity_table(findings)
    yield from warning_blocks(findings.warnings)
    if findings.basis.population.size > 1:
        yield spread_chart(findings)
