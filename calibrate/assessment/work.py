"""The work of an analysis. Budgets count this and not seconds, so that a result does not depend on the machine."""

from calibrate.assessment.analysis import Analysis

#: The work of a frame or a Python function, over that of a formula.
_COSTLY_MODEL = 5
#: The work of sampling a history, a later year or a β under evidence, over that of FORM.
_SAMPLED_EVENT = 1000


def work_per_design(analysis: Analysis, by_form: bool = False) -> float:
    """Return the work of one design by the problem's own method, or by FORM, in FORM analyses of a plain formula."""
    method_work = analysis.traits.cost
    has_later_year = any(case.period and case.period.is_later_year for case in analysis.cases)
    if analysis.traits.is_random and (analysis.whole_history or has_later_year or analysis.model.evidence):
        method_work = _SAMPLED_EVENT
    model_work = 1 if analysis.model.is_plain else _COSTLY_MODEL
    # The bounds on a series system take each pair of its modes.
    pairs = sum(len(cases) * (len(cases) - 1) / 2 for cases in analysis.systems)
    return len(analysis.cases) * (1 if by_form else method_work) * model_work + pairs
