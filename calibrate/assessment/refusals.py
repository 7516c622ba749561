"""The errors for designs that have no β."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis, Outcome
from calibrate.errors import InputError, NoAnswerError
from calibrate.model.evidence import require_finite_evidence
from calibrate.model.model import Case, Model
from calibrate.problem.document import join_key
from calibrate.reliability.points import Status
from calibrate.sizing.sizes import Sizes

_WITHOUT_EVENT = (
    ". A hazard is 0 where there is no event, so write a difference such as C - Sa, and no ratio such as log(C/Sa)"
)


def _advice(status: Status, case: Case) -> str:
    if status == Status.CANNOT_FAIL and case.period and case.period.measure == "last_year":
        return "failure is no likelier by the end of the last year than a year before, so that year has no β"
    return status.advice


def require_answers(analysis: Analysis, outcome: Outcome, sizes: Sizes) -> None:
    """Refuse designs without a β. A case that cannot fail is harmless while another one can."""
    if not outcome.status.any():
        return
    model = analysis.model
    named = model.population.named
    faults = []
    evidence_keys = " and ".join(join_key(("given", name)) for name in model.problem.evidence)
    if model.evidence:
        undefined = (outcome.status == Status.UNDEFINED).any(axis=0)
        require_finite_evidence(model.problem, model.resolver, model.at_median(sizes), undefined)
    for case, status in zip(analysis.cases, outcome.status, strict=True):
        place = join_key(("limit_states", case.limit_state)) + (f" ({case.leading} leading)" if case.leading else "")
        for kind in map(Status, np.unique(status[status != Status.OK])):
            designs = (status == kind) & (kind != Status.CANNOT_FAIL or (outcome.status == kind).all(axis=0))
            if kind == Status.NO_EVIDENCE:
                raise InputError(f"{evidence_keys}: {kind.advice}; see {named(designs)}")
            if kind == Status.UNDEFINED:
                hint = _WITHOUT_EVENT if model.hazard else ""
                raise InputError(f"{place}: {kind.advice}; see {named(designs)}{hint}")
            if designs.any():
                faults.append(f"{place}, in {named(designs)}: {_advice(kind, case)}.")
    if faults and model.evidence:
        faults.append(f"{evidence_keys}: the evidence may rule out failure, make it certain, or be too narrow a range.")
    if faults:
        raise NoAnswerError("\n".join(dict.fromkeys(faults)))


def require_each_can_fail(model: Model, outcome: Outcome, systems_by_limit_state: Mapping[str, Array]) -> None:
    """Refuse a limit state that cannot fail in some design. Where each has a penalty, each needs a β."""
    for name, systems in systems_by_limit_state.items():
        is_safe = np.isposinf(outcome.beta[systems]).all(axis=0)
        if is_safe.any():
            raise NoAnswerError(
                f"{join_key(('limit_states', name))}: cannot fail in {model.population.named(is_safe)}, so it has no "
                'β there, which calibration.limit_states = "each" needs. Leave those designs out, or that key'
            )
