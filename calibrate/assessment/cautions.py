"""The warnings about designs that have a β, but one that needs a second look."""

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis, Outcome
from calibrate.errors import Caution
from calibrate.reliability.points import Status

#: A dβ/d(ln z) below this is a fall of β with the size, and no round-off.
_FALLING_SLOPE = -0.01


def cautions_about_cases(analysis: Analysis, outcome: Outcome) -> list[Caution]:
    """Return each kind of warning once for every case that has its cause in some design."""
    named = analysis.model.population.named
    reasons = {
        "cannot_fail": (
            _cannot_fail(analysis, outcome),
            "has no β, as no point within 37 standard deviations fails; the other cases govern",
        ),
        "undefined_region": (
            outcome.undefined,
            "is undefined at points nearer than β. FORM and SORM ignore them; "
            "exact and sampling count them as failures",
        ),
        "no_design_point": (
            np.isnan(outcome.form_beta),
            "has no design point that FORM can find, and so no α. Its β does not rest on one",
        ),
        "sorm_doubtful": (
            outcome.strained,
            'curves almost as the sphere of radius β does, where SORM is unreliable. Check it with method = "sampling"',
        ),
    }
    return [
        Caution(code, f"The limit state {case}, in {named(designs, 3)}, {message}.")
        for code, (marked, message) in reasons.items()
        for case, designs in zip(analysis.cases, marked, strict=True)
        if designs.any()
    ]


def _cannot_fail(analysis: Analysis, outcome: Outcome) -> Array:
    """Return a mask, of shape (cases, designs), of where to warn that a case cannot fail."""
    cannot_fail = outcome.status == Status.CANNOT_FAIL
    if not analysis.model.timeline:
        return cannot_fail
    # The user did not write the combinations, so a harmless one is no news. The first speaks for its limit state.
    limit_states = np.array([case.limit_state for case in analysis.cases])
    marked = np.zeros_like(cannot_fail)
    for name, first in zip(*np.unique(limit_states, return_index=True), strict=True):
        marked[first] = cannot_fail[limit_states == name].all(axis=0)
    return marked


def cautions_about_slope(analysis: Analysis, slope: Array) -> list[Caution]:
    """Warn where a safer size lowers β. `slope` is dβ/d(ln z) of each design's governing system."""
    model = analysis.model
    # Of several sizes one may well lower β, as a member's does that of its connection.
    if not model.has_one_continuous_size:
        return []
    is_largest = model.parameters[0].is_largest
    falls = (-slope if is_largest else slope) < _FALLING_SLOPE
    if not falls.any():
        return []
    message = (
        f"A {'smaller' if is_largest else 'larger'} size lowers β in {model.population.named(falls, 3)}. "
        "Check the signs: failure is a value ≤ 0."
    )
    return [Caution("beta_falls_with_size", message)]
