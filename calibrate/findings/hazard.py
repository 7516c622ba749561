"""What a report shows of a hazard: some curves, one design's fragilities, and the performance levels."""

from dataclasses import replace

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.assessor import Assessment
from calibrate.assessment.fragility import Fragility
from calibrate.assessment.limit_states import limit_state_of
from calibrate.findings.records import HazardFindings, PerformanceLevel, PfFigures
from calibrate.model.cases import Case
from calibrate.model.loads.periods import cases_over, reference_period
from calibrate.model.targets import target_keys, target_years

#: The chart has at most this many hazard curves, each with this many points.
_MOST_CURVES = 5
_POINTS = 60


def hazard_findings(assessment: Assessment) -> HazardFindings | None:
    """Collect the findings on the hazard, or None without one.

    The fragilities are of the design furthest below its target.
    """
    model = assessment.sized_model
    if model.hazard is None:
        return None
    curves = model.hazard.curves
    sites = np.broadcast_to(model.hazard.sites_of(model.population), model.population.size)
    miss = assessment.beta - (0 if assessment.target is None else assessment.target)
    weakest = int(np.argmin(miss))

    # Beside that design's site, some sites are shown that range from the weakest hazard to the strongest.
    _, one_per_site = np.unique(sites, return_index=True)
    mean_hazard = np.broadcast_to(model.variables[model.hazard.name].mean, len(sites))
    by_hazard = one_per_site[np.argsort(mean_hazard[one_per_site])]
    evenly_ranked = by_hazard[np.linspace(0, len(by_hazard) - 1, _MOST_CURVES - 1).astype(int)]
    others = [int(design) for design in evenly_ranked if sites[design] != sites[weakest]]
    shown = list(dict.fromkeys([weakest, *others]))

    levels = np.geomspace(curves.first_level[sites[shown]].min(), curves.last_level[sites[shown]].max(), _POINTS)
    rates = {}
    for design in shown:
        site = sites[design]
        is_within = (levels >= curves.first_level[site] * (1 - 1e-9)) & (levels <= curves.last_level[site] * (1 + 1e-9))
        rates[design] = np.where(is_within, curves.rate(site, levels), np.nan)
    fragilities = _fragilities(assessment, weakest, levels)
    return HazardFindings(model.hazard.name, weakest, levels, rates, fragilities, _performance_levels(assessment))


def _fragilities(assessment: Assessment, row: int, levels: Array) -> dict[str, Array]:
    """Return one design's fragility at the `levels`, for each limit state that has the hazard, in its worst case."""
    model = assessment.sized_model
    outcome = assessment.outcome
    cases = assessment.assessor.analysis.cases
    assert model.hazard is not None
    # Under evidence, the limit state of the methods is that of failure together with the evidence.
    if model.evidence:
        return {}
    rows = np.array([row])
    fragilities = {}
    for name, formula in model.formulas.items():
        if model.hazard.name not in formula.names:
            continue
        own_cases = [place for place, case in enumerate(cases) if case.limit_state == name]
        worst = min(own_cases, key=lambda place: outcome.case_beta[place, row])
        g = limit_state_of(model, cases[worst], assessment.sizes.take(rows), rows, 1, outcome.exposure(worst, rows))
        fragility = Fragility.of(g, model.random.index(model.hazard.name), outcome.alpha[worst][:, rows])
        fragilities[name] = fragility.at(levels[:, None])[:, 0]
    return fragilities


def _pf_by_limit_state(assessment: Assessment, cases: list[Case]) -> dict[str, Array]:
    """Return each design's Pf in these cases, by limit state. A series system has one entry."""
    assessor = assessment.assessor
    analysis = assessor.analysis
    outcome = assessment.outcome
    if cases != assessor.model.cases:
        analysis = Analysis(replace(assessor.model, cases=cases))
        outcome = analysis.evaluate(assessment.sizes, method=assessor.analysis.method)
    systems = analysis.by_limit_state or {"the series system": np.arange(len(analysis.systems))}
    return {name: special.ndtr(-outcome.beta[places].min(axis=0)) for name, places in systems.items()}


def _performance_levels(assessment: Assessment) -> list[PerformanceLevel]:
    """Return each limit state's target, and its Pf in a year and over the reference period."""
    assessor = assessment.assessor
    model = assessor.model
    life = reference_period(model)
    weights = model.population.weights
    annual = _pf_by_limit_state(assessment, cases_over(model, annual=True))
    over_life = _pf_by_limit_state(assessment, cases_over(model, life))

    def figures(pf: Array) -> PfFigures:
        return PfFigures(float(weights @ pf), float(pf.max()))

    levels = []
    for name in annual:
        target = years = None
        if assessor.targets is not None:
            system = assessor.analysis.by_limit_state.get(name, [0])[0]
            target = float(weights @ special.ndtr(-assessor.targets[system]))
            stated_targets = target_keys(model.problem)
            _, stated = stated_targets.get(name) or next(iter(stated_targets.values()))
            years = target_years(stated) or life.years
        levels.append(PerformanceLevel(name, target, years, figures(annual[name]), figures(over_life[name])))
    return levels
