"""FORM, checked by a higher method on a spread of the designs."""

from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array, spread
from calibrate.design.analysis import Analysis
from calibrate.errors import Caution
from calibrate.factors.assessment import Assessment

_MEAN_LIMIT, _SINGLE_LIMIT = 0.05, 0.3
_MOST_DRAWS = 1 << 18


@dataclass(frozen=True)
class SelfCheck:
    method: str
    rows: Array
    weights: Array
    form: Array
    #: NaN where the higher method has no answer.
    higher: Array
    error: Array

    @property
    def difference(self) -> float:
        """FORM's weighted mean β less the higher method's."""
        known = np.isfinite(self.higher)
        return (
            float(np.average((self.form - self.higher)[known], weights=self.weights[known])) if known.any() else np.nan
        )


def self_check(assessment: Assessment) -> SelfCheck:
    model = assessment.assessor.model
    rows, weights = spread(model.population.weights, 48 if model.is_plain else 12)
    t, analysis = None if assessment.sizes is None else assessment.t[rows], Analysis(model)
    analysis.effort = replace(analysis.effort, error=0.007 if model.is_plain else 0.02, most_draws=_MOST_DRAWS)
    # A user's own program may be slow, and sampling would call it ten thousand times a design.
    methods = ["sorm"] if model.runs_python else ["sampling"] if model.no_convolution() else ["exact", "sampling"]
    for method in methods:
        found = analysis.evaluate(t, rows, method)
        higher, error = (values[assessment.system[rows], np.arange(len(rows))] for values in (found.beta, found.error))
        if np.isfinite(higher).all():
            break
    return SelfCheck(method, rows, weights, assessment.beta[rows], higher, error)


def cautions_of(check: SelfCheck, assessment: Assessment, which: str) -> list[Caution]:
    """`which` names the factors of the assessment."""
    population, gaps, found = assessment.assessor.model.population, np.abs(check.form - check.higher), []
    advice = f'Set reliability.method = "{check.method}"'
    if abs(check.difference) > _MEAN_LIMIT:
        verb = "overstates" if check.difference > 0 else "understates"
        message = f"FORM {verb} the mean β by {abs(check.difference):.3f} against {check.method}, on {len(gaps)} of the designs under the {which} factors"
        found.append(Caution("form_bias", f"{message}. {advice}."))
    elif (gaps > _SINGLE_LIMIT).any():
        design = population.describe(check.rows[np.nanargmax(gaps)])
        found.append(
            Caution(
                "form_outlier",
                f"FORM differs from {check.method} by {np.nanmax(gaps):.2f} in β in {design}, under the {which} factors. {advice}.",
            )
        )
    if np.isnan(gaps).any():
        designs = population.named(np.isin(np.arange(population.size), check.rows[np.isnan(gaps)]), 3)
        found.append(
            Caution("form_unchecked", f"FORM could not be checked in {designs}: {check.method} has no answer there.")
        )
    return found
