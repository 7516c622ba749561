"""The target and its basis."""

from collections.abc import Iterator

from calibrate.findings.records import Basis
from calibrate.model.loads.time_keys import has_time
from calibrate.model.targets import limit_states_with, target_in_words, target_keys, target_years
from calibrate.problem.schema import Problem
from calibrate.problem.table import label_of
from calibrate.report.content.blocks import Block, Heading, Paragraph
from calibrate.report.content.text import counted


def _period_words(years: float | None) -> str:
    return f"Reference period: {counted(years, 'year') if years else 'not stated'}."


def targets_in_words(problem: Problem) -> str:
    """Return the sentences that state each target with its period, what β is conditional on, and the floor."""
    calibration = problem.calibration
    # Limit states that share a target have the same dotted key, so each target is here once.
    targets = dict(target_keys(problem).values())
    sentences = []
    for key, target in targets.items():
        scope = f" for {', '.join(limit_states_with(key, problem))}" if calibration.targets else ""
        sentences.append(f"Target{scope}: {target_in_words(target)}.")
        sentences.append(_period_words(target_years(target) or calibration.reference_period))
    sentences = sentences or ["No target is set.", _period_words(calibration.reference_period)]
    if has_time(problem) and any(target_years(target) for target in targets.values()):
        life = counted(calibration.reference_period or 0, "year")
        sentences.append(f"β is over the period of its target; the structure's reference period is {life}.")
    if problem.reliability.measure == "last_year":
        sentences.append("β is that of the last year.")
    if problem.evidence:
        sentences.append(f"β is conditional on the evidence: {', '.join(problem.evidence)}.")
    if calibration.min_beta is not None:
        sentences.append(f"Floor: β ≥ {label_of(calibration.min_beta)}.")
    if calibration.penalty == "cost" and any(target.fatalities is not None for target in targets.values()):
        sentences.append("The β of the life quality criterion is a floor for each design.")
    return " ".join(sentences)


def target_blocks(basis: Basis) -> Iterator[Block]:
    calibration = basis.problem.calibration
    yield Heading("Target")
    yield Paragraph(targets_in_words(basis.problem))
    if calibration.description:
        yield Paragraph(calibration.description)
    if target_keys(basis.problem) or calibration.source:
        yield Paragraph(f"Source of the target: {calibration.source or 'not stated'}".removesuffix(".") + ".")
