"""β of a problem with time over other periods than those of its targets: for one year, and year by year."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array, spread, weighted_figures
from calibrate.assessment.ageing import AgeSearch
from calibrate.assessment.analysis import Analysis, Outcome
from calibrate.assessment.assessment import Assessment
from calibrate.assessment.governing import governing_system, of_system
from calibrate.assessment.true_beta import has_true_beta
from calibrate.errors import NoAnswerError
from calibrate.model.cases import Case, Period
from calibrate.model.loads.periods import cases_over, reference_period
from calibrate.model.model import Model
from calibrate.reliability.methods.method import Effort
from calibrate.reliability.methods.registry import SAMPLING

#: A chart has this many years, which are closer together early on.
_YEARS_CHARTED = 7
#: It needs no smaller standard error in β than this.
_CHART_ERROR = 0.015
#: A β over the life may exceed the annual β by this much, beside the stated errors, as each is an approximation.
_APPROXIMATION = 0.02
#: β over another period is checked by sampling in this many designs, to this standard error.
_DESIGNS_CHECKED = 12
_CHECK_ERROR = 0.01
#: The most draws for one design in that check.
_MOST_CHECK_DRAWS = 1 << 17


@dataclass(frozen=True)
class BetaByYear:
    """One design through its life. Arrays are by year."""

    row: int
    years: Array
    #: β of a failure by the end of the year, and of a first failure in that year.
    so_far: Array
    in_year: Array


@dataclass(frozen=True)
class _PeriodBeta:
    """By design: β over one period, how far that may be off, and the year that it is for."""

    beta: Array
    error: Array
    years: Array | None


def other_periods(assessment: Assessment) -> dict[str, Array]:
    """Return β by design under its keys in the JSON, and NaN in a design that has none.

    The keys are `beta_annual`, and `beta_period` if a target has a period of its own.
    """
    model = assessment.assessor.model
    if model.timeline is None:
        return {}
    life = reference_period(model)
    annual = _beta_in(assessment, cases_over(model, annual=True))
    over_life = _beta_in(assessment, cases_over(model, life))
    annual_beta = _with_other_ways_to_fail(assessment, annual.beta)
    life_beta = over_life.beta
    has_own_period = cases_over(model, life) != model.cases
    if life.years > 1 and not life.is_later_year:
        _require_possible(model, annual, over_life)
        # What is left of an excess is the methods' error. The β that the target is for stays as it was found.
        if has_own_period:
            life_beta = np.where(life_beta > annual_beta, annual_beta, life_beta)
        else:
            annual_beta = np.where(life_beta > annual_beta, life_beta, annual_beta)
    if has_own_period:
        return {"beta_annual": annual_beta, "beta_period": life_beta}
    return {"beta_annual": annual_beta}


def errors_of_other_periods(assessment: Assessment) -> dict[str, float]:
    """Return the approximate method's error in `beta_annual` and `beta_period`, against sampling of the same cases.

    Each is a weighted mean over a few designs, and is positive where β is overstated. The period of the targets is left
    to the true β. So is a year after the first, which is too costly to sample.
    """
    model = assessment.assessor.model
    if model.timeline is None or not has_true_beta(assessment.assessor.analysis):
        return {}
    rows, weights = spread(model.population.weights, _DESIGNS_CHECKED)
    cases_by_key = {
        "beta_annual": cases_over(model, annual=True),
        "beta_period": cases_over(model, reference_period(model)),
    }
    errors = {}
    for key, beta in assessment.other_periods.items():
        cases = cases_by_key[key]
        if cases == model.cases or any(case.period and case.period.is_later_year for case in cases):
            continue
        analysis = Analysis(replace(model, cases=cases))
        effort = Effort(analysis.effort.seed, _CHECK_ERROR, _MOST_CHECK_DRAWS)
        outcome = analysis.evaluate(assessment.sizes.take(rows), rows, SAMPLING, wide=False, effort=effort)
        difference = beta[rows] - _of_own_target(assessment, analysis, outcome, rows).beta
        is_known = np.isfinite(difference)
        if is_known.any():
            errors[key] = float(np.average(difference[is_known], weights=weights[is_known]))
    return errors


def _with_other_ways_to_fail(assessment: Assessment, annual_beta: Array) -> Array:
    """Return the annual β of the combinations, lowered to the history's in the designs that need it.

    The combinations know one age for each period. So they miss a year that fails in a way of its own, as that of a
    replaced member does, while an earlier age is the more harmful. A β that a target is for stays as it was found,
    and `combination_bias` tells of its error.
    """
    model = assessment.assessor.model
    analysis = assessment.assessor.analysis
    assert model.timeline is not None
    cases = cases_over(model, annual=True)
    if analysis.whole_history or cases == model.cases:
        return annual_beta
    search = AgeSearch(assessment.sized_model, assessment.sizes, np.arange(len(annual_beta)), ())
    needs_history = np.zeros(len(annual_beta), bool)
    for index, case in enumerate(cases):
        if case.limit_state in model.timeline.recovering and case.period and case.period.is_later_year:
            needs_history |= search.fails_in_other_ways(index, case, annual_beta)
    rows = np.flatnonzero(needs_history)
    if not len(rows):
        return annual_beta
    history = _beta_in(assessment, cases, rows, by_history=True)
    is_no_lower = history.beta > annual_beta[rows] - 3 * history.error
    annual_beta = annual_beta.copy()
    annual_beta[rows] = np.where(is_no_lower, annual_beta[rows], history.beta)
    return annual_beta


def _require_possible(model: Model, annual: _PeriodBeta, over_life: _PeriodBeta) -> None:
    """Refuse a life's β that is clearly above the annual β, since a failure in one year is a failure in the life."""
    is_impossible = over_life.beta > annual.beta + _APPROXIMATION + 4 * np.hypot(annual.error, over_life.error)
    if is_impossible.any():
        first = is_impossible.argmax()
        raise NoAnswerError(
            f"β over the reference period is above the annual β in {model.population.named(is_impossible)}: "
            f"{over_life.beta[first]:.3f} against {annual.beta[first]:.3f}. That is impossible, so some way to fail "
            f"was missed. {_remedy(model)}"
        )


def _remedy(model: Model) -> str:
    """Return the advice for a way to fail that was missed. It names only the settings that the problem lacks."""
    wanted = {"combination": "process", "method": SAMPLING}
    settings = [
        f'reliability.{key} = "{value}"'
        for key, value in wanted.items()
        if getattr(model.problem.reliability, key) != value
    ]
    advice = "each way to fail a limit state of its own"
    return f"Set {' and '.join(settings)}, or give {advice}" if settings else f"Give {advice}"


def beta_by_year(assessment: Assessment) -> BetaByYear | None:
    """Return β through the life of the design furthest below its target; None without an age or a second year."""
    model = assessment.assessor.model
    if model.timeline is None or not model.timeline.age or model.timeline.years <= 1:
        return None
    rows = np.argmin([assessment.beta - (0 if assessment.target is None else assessment.target)], axis=1)
    life = model.timeline.years
    years = np.union1d(np.linspace(1, life**0.6, _YEARS_CHARTED)[:-1] ** (1 / 0.6) // 1, [life])
    worst_year = _beta_in(assessment, cases_over(model, annual=True), rows, rough=True).years
    years = years if worst_year is None else np.union1d(years, worst_year)

    def beta(period: Period) -> float:
        return float(_beta_in(assessment, cases_over(model, period), rows, rough=True).beta[0])

    so_far = [beta(Period(year)) for year in years]
    in_year = [so_far[0], *(beta(Period(year, "last_year")) for year in years[1:])]
    return BetaByYear(int(rows[0]), years, np.array(so_far), np.array(in_year))


def _beta_in(
    assessment: Assessment, cases: list[Case], rows: Array | None = None, rough: bool = False, by_history: bool = False
) -> _PeriodBeta:
    """Return β of the designs `rows`, with these cases in the place of the model's.

    `rough` asks only for the accuracy of a chart. `by_history` samples the whole history, whatever the problem's own
    settings.
    """
    assessor = assessment.assessor
    chosen = slice(None) if rows is None else rows
    if cases == assessor.model.cases and rows is None:
        analysis = assessor.analysis
        outcome = assessment.outcome
    else:
        model = replace(assessor.model, cases=cases)
        analysis = Analysis(model, progress=assessor.analysis.progress, whole_history=True if by_history else None)
        method = SAMPLING if by_history else assessor.analysis.method
        sizes = assessment.sizes.take(chosen)
        effort = replace(analysis.effort, error=max(analysis.effort.error, _CHART_ERROR if rough else 0))
        outcome = analysis.evaluate(sizes, rows, method, wide=not rough, effort=effort)
    return _of_own_target(assessment, analysis, outcome, chosen)


def _of_own_target(assessment: Assessment, analysis: Analysis, outcome: Outcome, chosen: Array | slice) -> _PeriodBeta:
    """Return the least β of the limit states that share each design's own target, in the `chosen` designs.

    In that way every period speaks of the same limit states.
    """
    beta = outcome.beta
    targets = assessment.assessor.targets_in(analysis)
    if targets is not None and assessment.target is not None:
        beta = np.where(targets[:, chosen] == assessment.target[chosen], beta, np.inf)
    system = governing_system(beta)
    first_case = np.array([members[0] for members in analysis.systems])[system]
    years = of_system(outcome.years, first_case) if len(outcome.years) else None
    return _PeriodBeta(of_system(beta, system), np.nan_to_num(of_system(outcome.error, system)), years)


def figures_of(beta: Array, weights: Array) -> dict[str, float | None]:
    """Return the weighted mean and standard deviation, and the extremes. They are None if a design has no β."""
    if not np.isfinite(beta).all():
        return dict.fromkeys(("mean", "std", "min", "max"))
    return weighted_figures(beta, weights)
