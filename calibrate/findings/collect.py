"""The findings of a job, collected from its live objects."""

from calibrate.assessment.design_values import DesignValues
from calibrate.assessment.periods import beta_by_year
from calibrate.calibration.jobs import FactorSets
from calibrate.findings.basis import basis_of
from calibrate.findings.hazard import hazard_findings
from calibrate.findings.least_cost import least_cost_findings
from calibrate.findings.optional import or_reason
from calibrate.findings.records import MOST_ROWS, DesignValueFindings, Detail, FactorProfile, FactorSet, Findings
from calibrate.findings.sets import factor_set, modes_of, weakest_frame
from calibrate.findings.what_if.records import WhatIf
from calibrate.findings.worked import worked_designs


def _profiles(job: FactorSets) -> list[FactorProfile]:
    return [FactorProfile(**vars(profile)) for profile in job.profiles()]


def _what_if(job: FactorSets, sets: dict[str, FactorSet], detail: Detail) -> WhatIf | str | None:
    """Return the what-if sheet, or the reason why there is none. Return None where it would have no use."""
    if not (detail.report and job.model.checks and job.model.sizer.inputs):
        return None
    if not (detail.designs and detail.what_if):
        return "This sheet needs a row for each design, and --summary leaves those out."
    from calibrate.findings.what_if.collect import what_if_of

    reported = [results.figures for results in sets.values()]
    return or_reason(lambda: what_if_of(job.sets, job.curves(), reported), "This sheet")


def findings_of(job: FactorSets, detail: Detail) -> Findings:
    """Collect the findings of `run` or `assess`, in as much detail as is asked for."""
    model = job.model
    proposed = job.sets[job.proposed]
    size = model.population.size
    has_several_cases = len(model.cases) > 1 or model.frame
    has_modes = has_several_cases and (size == 1 or (detail.designs and size <= MOST_ROWS))
    sets = {}
    for name, assessment in job.sets.items():
        # Even without its rows of designs, a report needs α and the design points of these sets.
        is_needed_by_report = detail.report and (assessment is proposed or size == 1)
        sets[name] = factor_set(assessment, detail.designs or is_needed_by_report)
    return Findings(
        basis=basis_of(model, detail.designs or detail.report),
        sets=sets,
        warnings=list(job.warnings),
        self_checks=dict(job.self_checks),
        solver=job.solver,
        solver_work=list(job.solver_work),
        other_optima=list(job.other_optima),
        rounding_proven=job.rounding_proven,
        floor=proposed.assessor.floor,
        older_codes=list(proposed.assessor.older_codes.values()),
        profiles=_profiles(job) if detail.report else [],
        worked=or_reason(lambda: worked_designs(proposed), "The worked designs") if detail.report else [],
        modes=modes_of(proposed) if detail.report and has_modes else None,
        frame=weakest_frame(proposed) if detail.report else None,
        what_if=_what_if(job, sets, detail),
        by_year=or_reason(lambda: beta_by_year(proposed), "This chart") if detail.report else None,
        hazard=or_reason(lambda: hazard_findings(proposed), "This section") if detail.report else None,
        factor_errors=dict(job.factor_errors),
        groups_proven=job.groups_proven,
        least_costs=[
            least_cost_findings(key, least_cost, detail.report)
            for key, least_cost in proposed.assessor.least_costs.items()
        ],
    )


def design_value_findings(job: DesignValues) -> DesignValueFindings:
    """Collect the findings of `calibrate factors`."""
    return DesignValueFindings(
        basis=basis_of(job.model),
        cases=job.cases,
        size=job.z,
        true_size=job.true_z,
        psi=job.psi,
        prescribed=job.prescribed,
        warnings=list(job.warnings),
        self_checks=job.self_checks,
        risk_coefficient=job.risk_coefficient,
        hazard=or_reason(lambda: hazard_findings(job.sized) if job.sized else None, "This section"),
    )
