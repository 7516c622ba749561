"""What time does in the model, and β against the years."""

from collections.abc import Iterator

import numpy as np

from calibrate.findings.records import Basis, Findings
from calibrate.model.loads.time_keys import has_time, loads_with_interval
from calibrate.report.content.blocks import Block, Chart, Paragraph, Series, Table


def time_in_words(basis: Basis) -> Iterator[Paragraph]:
    """Say how the loads and the age change in time, for the section on the method."""
    problem = basis.problem
    keys = problem.reliability
    is_history = keys.combination == "process" and has_time(problem)
    if loads := loads_with_interval(problem):
        yield Paragraph(
            f"Each load with an interval ({', '.join(loads)}) keeps its value for that time, and is then drawn anew, "
            "independently of its earlier values and of the other loads."
        )
    for name in (name for name, variable in problem.variables.items() if variable.is_hazard):
        yield Paragraph(
            f"The hazard {name} comes as rare, brief and independent events, at the rates of its curve. Every variable "
            "without an interval keeps one value for life. The table of variables has its largest value in the period."
        )
    if is_history:
        yield Paragraph(
            "β is that of failure at any time of the whole history. The leading load, α and the design point are those "
            "of the load combination that is worst by FORM, and every combination is listed with the history's β."
        )
    elif loads:
        yield Paragraph(
            "The combinations follow Turkstra's rule, from the longest interval to the shortest. They leave out the "
            "times at which no load is at its largest, so the true β beside them is that of the whole history."
        )
    if keys.age:
        value = "steps through the end of each year" if is_history else "is the most harmful one in the period"
        yield Paragraph(
            f"The age {keys.age} {value}. The annual β is that of the worst year, "
            "for a structure that has stood until then."
        )
    if any(case.period and case.period.measure == "last_year" for case in basis.cases):
        yield Paragraph("The last year's β is that of failure in that year, for a structure that has stood until then.")
    if problem.evidence:
        yield Paragraph("β is conditional on the evidence, and the design point is one that agrees with it.")


def year_blocks(findings: Findings) -> Iterator[Block]:
    by_year = findings.by_year
    population = findings.basis.population
    if by_year is None:
        return
    if isinstance(by_year, str):
        yield Paragraph(by_year, "alert")
        return
    if population.size > 1:
        under = f", under the {findings.proposed} factors" if findings.basis.has_checks else ""
        yield Paragraph(
            f"This is the design that is furthest below its target{under}: {population.describe(by_year.row)}."
        )
    columns = {"β up to that year": by_year.so_far, "β in that year alone": by_year.in_year}
    columns = {name: np.where(np.isfinite(beta), beta, np.nan) for name, beta in columns.items()}
    series = [Series(name, beta, style) for style, (name, beta) in enumerate(columns.items(), 1)]
    yield Chart("β against the years", "Year", "β", by_year.years, series)
    yield Table.of(["Year", *columns], zip(by_year.years, *columns.values(), strict=True), [".4g", ".3f", ".3f"])
    yield Paragraph(
        f"By {findings.basis.method_label}. A year's own β is for a structure that has stood until that year. "
        "It is left empty where the year adds nothing to the probability of failure.",
        "note",
    )
