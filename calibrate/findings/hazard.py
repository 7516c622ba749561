"""What a report shows of a hazard: some curves, one design's fragilities, and the performance levels."""

from dataclasses import replace

import numpy as np
from scipy import special

from calibrate.arrays import Array, take
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.assessor import Assessment
from calibrate.assessment.fragility import Fragility
from calibrate.assessment.limit_states import limit_state_of
from calibrate.findings.records import HazardFindings, PerformanceLevel
from calibrate.model.cases import Case
from calibrate.model.loads.periods import cases_over, reference_period
from calibrate.model.targets import target_keys, target_years

_MOST_CURVES, _POINTS = 5, 60


def hazard_findings(assessment: Assessment) -> HazardFindings | None:
    """The design is the one furthest below its target."""
    model = assessment.sized_model
    if model.hazard is None:
        return None
    curves, sites = model.hazard.curves, np.broadcast_to(model.hazard.sites_of(model.population), model.population.size)
    row = int(np.argmin(assessment.beta - (0 if assessment.target is None else assessment.target)))
    # Beside that design's site, a spread from the weakest hazard to the strongest.
    designs = np.unique(sites, return_index=True)[1]
    by_hazard = designs[np.argsort(take(np.broadcast_to(model.variables[model.hazard.name].mean, len(sites)), designs))]
    spread = by_hazard[np.linspace(0, len(by_hazard) - 1, _MOST_CURVES - 1).astype(int)]
    shown = list(dict.fromkeys([row, *(int(each) for each in spread if sites[each] != sites[row])]))
    levels = np.geomspace(curves.first_level[sites[shown]].min(), curves.last_level[sites[shown]].max(), _POINTS)
    rates = {}
    for design in shown:
        site = sites[design]
        is_within = (levels >= curves.first_level[site] * (1 - 1e-9)) & (levels <= curves.last_level[site] * (1 + 1e-9))
        rates[design] = np.where(is_within, curves.rate(site, levels), np.nan)
    return HazardFindings(
        model.hazard.name, row, levels, rates, _fragilities(assessment, row, levels), _levels(assessment)
    )


def _fragilities(assessment: Assessment, row: int, levels: Array) -> dict[str, Array]:
    """By limit state, in its worst case."""
    model, outcome, cases = assessment.sized_model, assessment.outcome, assessment.assessor.analysis.cases
    assert model.hazard is not None
    # Under evidence, the limit state of the methods is that of failure together with the evidence.
    if model.evidence:
        return {}
    rows, fragilities = np.array([row]), {}
    for name in (name for name, formula in model.formulas.items() if model.hazard.name in formula.names):
        own = [index for index, case in enumerate(cases) if case.limit_state == name]
        index = min(own, key=lambda each: outcome.case_beta[each, row])
        g = limit_state_of(model, cases[index], assessment.sizes.take(rows), rows, 1, outcome.exposure(index, rows))
        fragility = Fragility.of(g, model.random.index(model.hazard.name), outcome.alpha[index][:, rows])
        fragilities[name] = fragility.at(levels[:, None])[:, 0]
    return fragilities


def _pf_by_limit_state(assessment: Assessment, cases: list[Case]) -> dict[str, Array]:
    """By design. A series system has one entry."""
    assessor = assessment.assessor
    analysis, outcome = assessor.analysis, assessment.outcome
    if cases != assessor.model.cases:
        analysis = Analysis(replace(assessor.model, cases=cases))
        outcome = analysis.evaluate(assessment.sizes, method=assessor.analysis.method)
    systems = analysis.by_limit_state or {"the series system": np.arange(len(analysis.systems))}
    return {name: special.ndtr(-outcome.beta[its].min(axis=0)) for name, its in systems.items()}


def _levels(assessment: Assessment) -> list[PerformanceLevel]:
    assessor, model = assessment.assessor, assessment.assessor.model
    life, weights = reference_period(model), model.population.weights
    annual = _pf_by_limit_state(assessment, cases_over(model, annual=True))
    over_life = _pf_by_limit_state(assessment, cases_over(model, life))
    levels = []
    for name in annual:
        target = target_period = None
        if assessor.targets is not None:
            system = assessor.analysis.by_limit_state.get(name, [0])[0]
            keyed = target_keys(model.problem).get(name) or next(iter(target_keys(model.problem).values()))
            target, target_period = (
                float(weights @ special.ndtr(-assessor.targets[system])),
                target_years(keyed[1]) or life.years,
            )
        figures = [(float(weights @ pf[name]), float(pf[name].max())) for pf in (annual, over_life)]
        levels.append(PerformanceLevel(name, target, target_period, *figures))
    return levels
