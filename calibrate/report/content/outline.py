"""The sections of each job's report, in the order of its argument."""

from collections.abc import Iterable, Sequence
from itertools import chain

from calibrate.findings.optional import or_reason
from calibrate.findings.records import Basis, DesignValueFindings, Findings
from calibrate.report.content import changes, influence, study
from calibrate.report.content.assumptions import assumption_blocks
from calibrate.report.content.blocks import Block, Paragraph, Report, Section
from calibrate.report.content.catalogue import catalogue_blocks
from calibrate.report.content.data_fits import data_fit_blocks
from calibrate.report.content.design_values import design_value_blocks
from calibrate.report.content.hazard import hazard_blocks
from calibrate.report.content.least_cost import least_cost_blocks
from calibrate.report.content.limit_states import limit_state_blocks
from calibrate.report.content.maps import design_value_map_blocks, map_blocks
from calibrate.report.content.method import limit_blocks, method_blocks
from calibrate.report.content.older_code import older_code_blocks
from calibrate.report.content.population import population_blocks
from calibrate.report.content.proposal import equation_blocks, freedom_blocks
from calibrate.report.content.quantities import quantity_blocks
from calibrate.report.content.simplicity import simplicity_blocks
from calibrate.report.content.structure import structure_blocks
from calibrate.report.content.summary import summary_blocks
from calibrate.report.content.surrogates import surrogate_blocks, surrogate_error_blocks
from calibrate.report.content.target import target_blocks
from calibrate.report.content.time import year_blocks
from calibrate.report.content.trade_off import trade_off_blocks
from calibrate.report.content.uncertainty import uncertainty_blocks
from calibrate.report.content.worked import worked_blocks
from calibrate.report.json import Data
from calibrate.studies.scenarios import BASE

#: A section's name, its title, and a generator of its blocks.
Entry = tuple[str, str, Iterable[Block]]
_HAZARD = "The hazard and the performance levels"


def sections_of(entries: Iterable[Entry]) -> list[Section]:
    """Run each entry's generator. A section without blocks is left out, and one that cannot be finished says so."""

    def section(name: str, title: str, blocks: Iterable[Block]) -> Section:
        made: list[Block] = []
        # `extend` keeps what it got before a fault.
        if reason := or_reason(lambda: made.extend(blocks), "The rest of this section"):
            made.append(Paragraph(reason, "alert"))
        return Section(name, title, made)

    return [made for entry in entries if (made := section(*entry)).blocks]


def _basis_entries(basis: Basis) -> Sequence[Entry]:
    """Return the sections on what was assumed, which every job's report has."""
    return (
        ("Population", "The target and the population", chain(target_blocks(basis), population_blocks(basis))),
        ("Assumptions", "The statistics and the limit states", assumption_blocks(basis)),
        ("Fits", "The data, and the distributions fitted to it", data_fit_blocks(basis)),
        ("Surrogates", "The programs' runs, and the surrogates fitted to them", surrogate_blocks(basis)),
    )


def _method_entry(method: Iterable[Block], limits: Iterable[Block]) -> Entry:
    return "Method", "How β was found and checked, and its limits", chain(method, limits)


def sections(findings: Findings) -> list[Section]:
    """Return the sections of the report of `run` or `assess`."""
    basis = findings.basis
    equations = equation_blocks(basis, findings.sets[findings.proposed].factors)
    change_blocks = changes.change_blocks(findings)
    code: Entry = ("Equations", "The code's equations", equations)
    effect: Entry = ("Reliability", "β across the designs", change_blocks)
    if findings.is_calibration:
        freedom = freedom_blocks(basis) if "calibrated" in findings.sets else iter(())
        code = ("Proposal", f"The proposal: the {findings.proposed} factors", chain(equations, freedom))
        effect = ("Changes", "What changes, and for which designs", change_blocks)
    return sections_of(
        [
            ("Summary", "Summary", summary_blocks(findings)),
            code,
            effect,
            ("Costs", "The target that is worth its cost", least_cost_blocks(findings)),
            ("Error from runs", "The error that the surrogates add", surrogate_error_blocks(findings)),
            ("Limit states", "Each limit state by itself", limit_state_blocks(findings)),
            ("Hazard", _HAZARD, hazard_blocks(findings.hazard, basis)),
            ("Maps", "Maps", map_blocks(findings)),
            ("Quantities", "What the designs take", quantity_blocks(findings)),
            ("β by year", "β against the years", year_blocks(findings)),
            ("Older code", "The older code beside the new", older_code_blocks(findings)),
            ("Sections", "The sections, and their spare capacity", catalogue_blocks(findings)),
            ("β by axis", "β along each axis of the population", changes.axis_blocks(findings)),
            ("Practical method", "The β that the practical factors achieve", changes.practical_blocks(findings)),
            *_basis_entries(basis),
            ("Structure", "The structure", structure_blocks(findings)),
            _method_entry(
                method_blocks(basis, findings.solver, findings.self_checks, findings.sets, findings.solver_work),
                limit_blocks(basis, findings.warnings),
            ),
            ("Worked designs", "Worked designs", worked_blocks(findings)),
            ("α", "How much each variable matters", influence.alpha_blocks(findings)),
            ("Profiles", "What the designs can decide", influence.profile_blocks(findings)),
        ]
    )


def _report(basis: Basis, fallback_title: str, parts: list[Section]) -> Report:
    return Report(basis.problem.title or fallback_title, basis.problem.description, parts)


def findings_report(findings: Findings) -> Report:
    return _report(findings.basis, "Calibration" if findings.is_calibration else "Assessment", sections(findings))


def design_values_report(findings: DesignValueFindings) -> Report:
    basis = findings.basis
    entries = [
        ("Summary", "Summary", design_value_blocks(findings)),
        ("Hazard", _HAZARD, hazard_blocks(findings.hazard, basis)),
        ("Maps", "Maps", design_value_map_blocks(findings)),
        *_basis_entries(basis),
        _method_entry(method_blocks(basis, None, findings.self_checks, {}), limit_blocks(basis, findings.warnings)),
    ]
    return _report(basis, "Factors from design values", sections_of(entries))


def study_report(data: Data, basis: Basis) -> Report:
    """Return the report of a study, from its JSON and the basis of its base problem."""
    base = data["scenarios"][BASE]
    proposed = next((name for name in ("rounded", "calibrated") if base.get(name)), None)
    equations = chain(equation_blocks(basis, base[proposed]["factors"] if proposed else {}), freedom_blocks(basis))
    with_factors = f", with its {proposed} factors" if proposed else ""
    entries = [
        ("Summary", "Summary", study.scenario_blocks(data, basis)),
        ("Sweeps", "The factors along each sweep", study.sweep_blocks(data)),
        ("Simplicity", "What fewer values cost", simplicity_blocks(data, basis)),
        ("Safety and material", "What safety costs", trade_off_blocks(data)),
        ("Cross table", "Each scenario's factors, under every other's assumptions", study.cross_blocks(data)),
        ("Robust factors", "Robust factors", study.robust_blocks(data)),
        ("Uncertainty", "How much the factors owe to the luck of the samples", uncertainty_blocks(data, basis)),
        ("Sensitivities", "How each factor moves with each input", study.sensitivity_blocks(data, basis)),
        ("Equations", f"The base problem's equations{with_factors}", equations),
        *_basis_entries(basis),
        _method_entry(method_blocks(basis, data["solver"], {}, {}), limit_blocks(basis, study.study_warnings(data))),
    ]
    return _report(basis, "Study", sections_of(entries))
