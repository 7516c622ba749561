"""What a report shows of a target by cost."""

import numpy as np

from calibrate.assessment.least_cost import LeastCost
from calibrate.findings.optional import or_reason
from calibrate.findings.records import CostCurve, LeastCostFindings

#: A curve has this many sizes, and reaches this many steps beyond the least expected cost and the target.
_SIZES = 17
_REACH = 1.0


def _curve(least_cost: LeastCost, row: int) -> CostCurve:
    """Return one design's cost of building and Σ Pf × loss against its size, with β by the problem's own method."""
    analysis = least_cost.analysis
    cost = least_cost.cost.take(np.array([row]))
    # These three are values of ln z. `best` is that of the target.
    economic = least_cost.economic.log_size[row]
    life_quality = least_cost.life_quality.log_size[row] if least_cost.life_quality else np.nan
    best = least_cost.best.log_size[row]
    reach = _REACH * least_cost.step[row]
    low = np.fmin(economic, best) - reach
    high = np.fmax(economic, best) + reach
    marked = [size for size in (economic, life_quality, best) if low < size < high]
    log_sizes = np.union1d(np.linspace(low, high, _SIZES), marked)

    by_system = analysis.evaluate(analysis.model.sizes_at(log_sizes), np.full(len(log_sizes), row)).beta
    beta = cost.of_losses(by_system, by_system)
    building, *failures = cost.parts(log_sizes[:, None], beta[..., None])[..., 0]
    costliest = int(np.argmax(np.array(failures)[:, log_sizes == best]))

    def place(log_size: float) -> int | None:
        return int(np.searchsorted(log_sizes, log_size)) if log_size in marked else None

    return CostCurve(
        row=row,
        limit_state=_limit_state_names(least_cost)[costliest],
        beta=beta[costliest],
        building=building,
        failure=np.sum(failures, axis=0),
        economic=place(economic),
        life_quality=place(life_quality),
    )


def _limit_state_names(least_cost: LeastCost) -> list[str]:
    return ["the system"] if least_cost.analysis.model.is_system else list(least_cost.cost.formulas.losses)


def _curves(least_cost: LeastCost) -> list[CostCurve]:
    """Return the curves of the designs with the lowest, the median and the highest target."""
    counted = np.flatnonzero(least_cost.analysis.model.population.weights)
    targets = least_cost.best.beta.min(axis=0)
    by_target = counted[targets[counted].argsort(kind="stable")]
    rows = by_target[[0, len(counted) // 2, -1]].tolist()
    return [_curve(least_cost, row) for row in dict.fromkeys(rows)]


def least_cost_findings(key: str, least_cost: LeastCost, with_curves: bool) -> LeastCostFindings:
    """Collect the findings on the target at the dotted `key`. The curves cost further analyses."""
    return LeastCostFindings(
        key=key,
        limit_states=_limit_state_names(least_cost),
        beta=least_cost.best.beta,
        economic_beta=least_cost.economic.beta,
        life_quality_beta=least_cost.life_quality.beta if least_cost.life_quality else None,
        is_by_life_quality=least_cost.is_by_life_quality,
        curves=or_reason(lambda: _curves(least_cost), "This chart") if with_curves else [],
    )
