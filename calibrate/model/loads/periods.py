"""The period of each limit state in a model with time, and the cases over a period."""

from collections.abc import Iterator, Sequence

from calibrate.model.cases import Case, Period
from calibrate.model.model import Model
from calibrate.model.targets import target_keys, target_years


def cases_over(model: Model, period: Period | None = None, annual: bool = False) -> list[Case]:
    """Return the cases of a model with time: over `period`, or for a year if `annual`, or over each target's period."""
    timeline = model.timeline
    cases: list[Case] = []
    assert timeline is not None
    for name in model.formulas:
        # The modes of a series system share their cases.
        together = list(model.formulas) if model.is_system else [name]
        periods = [period] if period else _periods(model, together, annual)
        for its_period in periods:
            if not timeline.loads:
                cases += [Case(name, leading, its_period) for leading in model.joints]
                continue
            # The worst of the later years has the same combinations as the first.
            years = 1 if its_period.measure == "worst_year" else its_period.years
            for extremes in timeline.combinations(together, years):
                leading_load, _ = extremes[0]
                cases.append(Case(name, leading_load, its_period, extremes))
    return cases


def reference_period(model: Model, years: float | None = None) -> Period:
    """Return the period of `reliability.measure` in a life of `years`, which by default is the reference period."""
    years = years or float(model.problem.calibration.reference_period or 0)
    is_last_year = model.problem.reliability.measure == "last_year" and years > 1
    return Period(years, "last_year" if is_last_year else "period")


def _periods(model: Model, limit_states: Sequence[str], annual: bool) -> Iterator[Period]:
    """Yield the periods in which these limit states, which share a target, are analysed.

    An annual target has the first year and, if the structure ages, also the worst of the later years.
    """
    problem = model.problem
    life = reference_period(model).years
    targets = target_keys(problem)
    years: float | None = None
    if annual:
        years = 1
    elif limit_states[0] in targets:
        _, target = targets[limit_states[0]]
        years = target_years(target)
    if years != 1:
        yield reference_period(model, years)
        return
    yield Period(1)
    # Without ageing no year is worse than the first, which finds out the weakest structures.
    if life > 1 and any(problem.reliability.age in model.formulas[name].names for name in limit_states):
        yield Period(life, "worst_year")
