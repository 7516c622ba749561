"""The committee's answer, on one page."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from calibrate.errors import Caution
from calibrate.findings.records import Findings
from calibrate.model.loads.time_keys import loads_with_interval
from calibrate.model.targets import has_own_targets
from calibrate.report.content.beta_charts import measure_of, spread_chart
from calibrate.report.content.blocks import Block, Heading, Number, Paragraph, Table
from calibrate.report.content.least_cost import deciding_criterion
from calibrate.report.content.limit_states import limit_state_table
from calibrate.report.content.notation import symbol
from calibrate.report.content.quantities import quantity_table
from calibrate.report.content.target import targets_in_words
from calibrate.report.content.text import number_text
from calibrate.report.tables import FIGURES, model_figures, size_figures

#: The figures that say nothing of a single design.
_SPREAD = ("min", "true_min", "annual_min", "period_min", "max", "std", "of_mean_pf")
#: The headline names no more limit states or quantities than this.
_MOST_NAMED = 4


def warning_blocks(warnings: Sequence[Caution]) -> Iterator[Block]:
    yield Heading("Warnings")
    yield from (Paragraph(f"{caution.message} [{caution.code}]", "alert") for caution in warnings)
    if not warnings:
        yield Paragraph("None.")


def _what_it_takes(findings: Findings) -> str:
    """The change in each quantity; or else in the material; or else in each size. It ends a sentence."""
    problem, figures = findings.basis.problem, findings.sets[findings.proposed].figures
    named = {name: figures[f"relative_quantity.{name}"] for name in list(problem.quantities)[:_MOST_NAMED]}
    ratios = {name: ratio for name, ratio in named.items() if ratio is not None}
    if not ratios and figures["material"] is not None:
        ratios = {"material": figures["material"]}
    changes = [f"{abs(ratio - 1):.1%} {'more' if ratio > 1 else 'less'} {name}" for name, ratio in ratios.items()]
    for name in () if ratios else problem.parameters:
        ratio = figures[f"relative_size.{name}"]
        assert ratio is not None
        changes.append(f"{name} {abs(ratio - 1):.1%} {'larger' if ratio > 1 else 'smaller'}")
    return f", with {' and '.join(changes)}"


def _headline_by_limit_state(findings: Findings) -> str:
    def means(which: str) -> str:
        results = findings.sets[which].limit_states.items()
        return " and ".join(f"{each.figures['mean']:.2f} for {name}" for name, each in results)

    basis, under = findings.basis, "Under the current factors, the" if findings.basis.has_checks else "The"
    text = f"{under} {basis.population.size:,} designs have a mean β of {means('current')}, by {basis.method_label}."
    if findings.is_calibration:
        text += f" The {findings.proposed} factors give {means(findings.proposed)}{_what_it_takes(findings)}."
    return text


def _has_own_targets(findings: Findings) -> bool:
    """Whether a few limit states each have a target, or a penalty, of their own, and a β in every design."""
    results = [each.limit_states for each in findings.sets.values()]
    have_means = all(each.figures["mean"] is not None for by_name in results for each in by_name.values())
    return has_own_targets(findings.basis.problem) and 1 < len(results[0]) <= _MOST_NAMED and have_means


def headline(findings: Findings) -> str:
    if findings.basis.population.size > 1 and _has_own_targets(findings):
        return _headline_by_limit_state(findings)
    size, method = findings.basis.population.size, findings.basis.method_label
    now, proposed = findings.sets["current"].figures, findings.sets[findings.proposed].figures
    if size == 1:
        text = f"By {method}, the design has β = {now['mean']:.2f}."
    else:
        under = "Under the current factors, the" if findings.basis.has_checks else "The"
        text = (
            f"{under} {size:,} designs have a mean β of {now['mean']:.2f} and a least β of {now['min']:.2f}, "
            f"by {method}."
        )
    if findings.is_calibration:
        least = f" and {proposed['min']:.2f}" * (size > 1)
        text += f" The {findings.proposed} factors give {proposed['mean']:.2f}{least}{_what_it_takes(findings)}."
    if (measure := measure_of(findings)).label != "β":
        least_misses = " and then ".join(number_text(miss.min(), "+.2f") for miss in measure.values.values())
        text += f" The targets differ, and the least β − target is {least_misses}."
    return text


def _true_floor(findings: Findings) -> Iterator[Paragraph]:
    """Whether the proposed factors keep the floor by the true β too."""
    true, population = findings.sets[findings.proposed].true_beta, findings.basis.population
    if not true or true.shortfall is None or true.keeps_floor is None:
        return
    count, subject = int(np.isfinite(true.beta).sum()), f"By the true β, the {findings.proposed} factors"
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


def _factors(findings: Findings) -> Iterator[Block]:
    profiles, rows = {name: profile for profile in findings.profiles for name in profile.members}, []
    has_symbols = any(symbol(factor.name) != factor.name for factor in findings.basis.factors)
    for factor in findings.basis.factors:
        profile = profiles.get(factor.name)
        span = [profile.low, profile.high] if profile else [None if factor.free else "fixed", None] * bool(profiles)
        values = [factor_set.factors[factor.name] for factor_set in findings.sets.values()]
        rows.append([symbol(factor.name), *values, *span, *[factor.name] * has_symbols])
    ranges = ["Within 5%: from", "Within 5%: to"] * bool(profiles)
    yield Heading("Factors")
    yield Table.of(
        ["Factor", *map(str.capitalize, findings.sets), *ranges, *["Name in the input"] * has_symbols], rows, ".3f"
    )
    if profiles:
        yield Paragraph(
            "Within 5%: the range of a factor in which the objective stays within 5% of its least, "
            "the others being calibrated again." + " A group moves as one." * bool(findings.basis.grouped_factors),
            "note",
        )


def _groups(findings: Findings) -> Iterator[Block]:
    if findings.groups_proven is None:
        return
    rows = [
        [name.capitalize(), symbol(factor.key), each.factors[group[0].name], "; ".join(one.label for one in group)]
        for name, each in list(findings.sets.items())[1:]
        for factor in findings.basis.grouped_factors
        for group in factor.groups(each.factors)
    ]
    yield Heading("Groups")
    yield Table.of(["Factors", "Factor", "Value", "Labels that share it"], rows, ".3f")
    if findings.groups_proven:
        yield Paragraph("The calibrated groups are proven best: every other grouping was calibrated or ruled out.")
    else:
        yield Paragraph("The calibrated groups are the best that the search found. They are not proven best.")


def _limit_states(findings: Findings) -> Iterator[list[Any]]:
    """Of a single design."""
    results, problem = [factor_set.designs for factor_set in findings.sets.values()], findings.basis.problem
    for name in problem.limit_states:
        yield [f"β of {name}", *(designs["limit_states"][name][0] for designs in results)]
    has_bounds = problem.reliability.combine == "series" and np.isfinite(results[0]["pf_bounds"]).all()
    for side, bound in enumerate(("lower", "upper") if has_bounds else ()):
        yield [f"System Pf, {bound} bound", *(Number(designs["pf_bounds"][0, side], ".3e") for designs in results)]


def _reliability(findings: Findings) -> Table:
    problem, sets, is_single = findings.basis.problem, findings.sets, findings.basis.population.size == 1
    rows: list[list[Any]] = []
    for key, (words, spec) in (FIGURES | model_figures(problem) | size_figures(problem)).items():
        values = np.array([factor_set.figures[key] for factor_set in sets.values()], float)
        if (
            np.isnan(values).all()
            or (key.startswith(("material", "relative_")) and not findings.is_calibration)
            or (is_single and key in _SPREAD)
        ):
            continue
        cost = [Number(values[2] - values[1], f"+{spec}")] if "rounded" in sets and key != "target" else []
        label = f"Objective ({problem.calibration.penalty})" if key == "objective" else words
        rows.append([label, *(Number(value, spec) for value in values), *cost])
    if is_single and len(problem.limit_states) > 1:
        rows += _limit_states(findings)
    of_governing = ", of the limit state that governs" * (not is_single and _has_own_targets(findings))
    header = [
        f"By {findings.basis.method_label}{of_governing}",
        *map(str.capitalize, sets),
        *["Cost of rounding"] * ("rounded" in sets),
    ]
    return Table.of(header, rows, ".3f")


def _remarks(findings: Findings) -> Iterator[Paragraph]:
    basis, proposed = findings.basis, findings.sets[findings.proposed]
    if true := proposed.true_beta:
        of_history = " that of the whole load history," * bool(loads_with_interval(basis.problem))
        known = np.isfinite(true.beta[true.rows])
        text = f"The true β is{of_history} by {basis.methods[true.method].label}."
        if known.sum() < basis.population.size and true.weights[known].any():
            like_for_like = np.average(proposed.beta[true.rows][known], weights=true.weights[known])
            text += (
                f" It is of {known.sum():,} of the {basis.population.size:,} designs, whose mean β by "
                f"{basis.method_label} is {like_for_like:.3f} under the {findings.proposed} factors."
            )
        yield Paragraph(text, "note")
    is_flat = any(caution.code == "flat_objective" for caution in findings.warnings)
    if "rounded" in findings.sets and findings.rounding_proven and is_flat:
        yield Paragraph(
            "No point of the grid of steps is better than the rounded factors, but others are equally good, since "
            "they give the same designs. The warnings give their ranges."
        )
    elif "rounded" in findings.sets and findings.rounding_proven:
        yield Paragraph("The rounded factors are proven best on the grid of steps: every other point was ruled out.")
    elif "rounded" in findings.sets:
        yield Paragraph(
            "The rounded factors are the best that the search found. They are not proven best on the grid of steps."
        )
    if findings.other_optima:
        best = findings.other_optima[0][1]
        yield Paragraph(f"Other local optima come close: the best has an objective of {best:.5f}. See Profiles.")


def summary_blocks(findings: Findings) -> Iterator[Block]:
    yield Paragraph(headline(findings), "lead")
    yield Paragraph(targets_in_words(findings.basis.problem))
    if len(findings.least_costs) == 1:
        yield Paragraph(deciding_criterion(findings.least_costs[0], findings.basis))
    yield from _true_floor(findings)
    if findings.basis.factors:
        yield from _factors(findings)
        yield from _groups(findings)
    yield Heading("Reliability")
    if findings.basis.population.size > 1 and _has_own_targets(findings):
        yield limit_state_table(findings, ("mean", "min"))
    yield _reliability(findings)
    yield from _remarks(findings)
    if findings.basis.problem.quantities:
        yield Heading("Quantities")
        yield quantity_table(findings)
    yield from warning_blocks(findings.warnings)
    if findings.basis.population.size > 1:
        yield spread_chart(findings)
