"""The approximation of β that suits a problem."""

from hashlib import sha256

import numpy as np

from calibrate.assessment.approximation import BetaApproximation
from calibrate.assessment.assessor import Assessment
from calibrate.assessment.cache import Cache
from calibrate.assessment.corrected_curves import CorrectedCurves
from calibrate.assessment.curves import Curves, spacing
from calibrate.assessment.local_model import LocalModel
from calibrate.assessment.section_table import SectionTable


def approximation_for(assessment: Assessment, cache: Cache | None = None) -> BetaApproximation:
    """Return an approximation that has the method's β at the sizes of `assessment`. Jobs share it by the `cache`.

    Several sizes have a local model, and a catalogue has a table. Any other size has FORM's curves, or the method's
    own where FORM has no answer.
    """
    analysis = assessment.assessor.analysis
    outcome = assessment.outcome
    if len(assessment.sizes.parameters) > 1:
        key: tuple[object, ...] = "local model", sha256(assessment.sizes.identities.tobytes()).digest()
        return (cache or Cache()).get(key, lambda: LocalModel.first(analysis, assessment.sizes, outcome))
    catalogue = assessment.sizes.first.catalogue
    if catalogue is not None:
        return SectionTable(analysis, catalogue)
    step = spacing(outcome)
    by_form = not np.isnan(outcome.form_beta).any()
    key = "curves", sha256(step.tobytes()).digest(), by_form
    curves = (cache or Cache()).get(key, lambda: Curves(analysis, assessment.log_size, step, by_form))
    if curves.is_own:
        return CorrectedCurves(curves, assessment.log_size)
    return CorrectedCurves.through(curves, assessment.log_size, outcome, tilted=False)


def form_curves(assessment: Assessment, known: BetaApproximation | None = None) -> Curves | None:
    """Return FORM's curves of β against ln z: those behind `known`, whose nodes are analysed already, or else new ones.

    There are none for a catalogue, or for several sizes.
    """
    if not assessment.assessor.model.has_one_continuous_size:
        return None
    is_usable = isinstance(known, CorrectedCurves) and known.curves.by_form
    approximation = known if is_usable else approximation_for(assessment)
    return approximation.curves if isinstance(approximation, CorrectedCurves) else None
