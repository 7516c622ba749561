"""What safety costs: the calibrated codes along a sweep of a target, a floor or a limit, beside today's code."""

from collections.abc import Mapping, Sequence

import numpy as np

from calibrate.arrays import Array
from calibrate.model.targets import has_own_targets
from calibrate.model.usage import keys_that_use
from calibrate.problem.document import Key, split_key
from calibrate.problem.schema import Problem
from calibrate.studies.data import Data
from calibrate.studies.scenarios import Scenario, sweep_curves

#: The keys of `[calibration]` that decide how safe the calibrated code is.
_SAFETY_KEYS = ("target", "targets", "min_beta", "constraints")


def _sets_the_safety(key: Key, problem: Problem) -> bool:
    """Whether a key is a target, a floor or a constraint; or a definition that only those use."""
    uses = keys_that_use(problem, key[1]) if len(key) == 2 and key[0] == "define" else [key]
    return bool(uses) and all(len(use) > 1 and use[0] == "calibration" and use[1] in _SAFETY_KEYS for use in uses)


def _figures(factor_set: Data, is_by_limit_state: bool) -> Data:
    """Return the `beta` and the `amounts` of a set of factors, from its JSON.

    `beta` has the mean and the least β. Where limit states have targets of their own, the one that governs changes
    along a sweep, so each has its own two. `amounts` has the material and each quantity, over their current values.
    """
    if is_by_limit_state and factor_set.get("by_limit_state"):
        beta = {
            f"{key} of {name}": figures[key]
            for name, figures in factor_set["by_limit_state"].items()
            for key in ("mean", "min")
        }
    else:
        beta = {key: factor_set["beta"][key] for key in ("mean", "min")}
    amounts = {"material": factor_set["material"]}
    amounts |= {name: quantity["relative"] for name, quantity in factor_set["quantities"].items()}
    return {"beta": beta, "amounts": {name: amount for name, amount in amounts.items() if amount is not None}}


def _crossings(x: Array, y: Array, level: float) -> list[float]:
    """Return each y at which the straight lines between neighbouring points (x, y) have x = `level`."""
    x = np.where(np.abs(x - level) < 1e-6, level, x)
    crosses = (x[:-1] - level) * (x[1:] - level) < 0
    between = y[:-1][crosses] + (level - x[:-1][crosses]) / np.diff(x)[crosses] * np.diff(y)[crosses]
    return [*y[x == level].tolist(), *between.tolist()]


def _comparisons(points: Sequence[Data], today: Data) -> list[Data]:
    """Compare the sweep with today's code, for each amount and each measure of β.

    A comparison has the least amount that gives today's β, and the greatest β that today's amount gives. Each is None
    where the sweep does not reach today's code, as nothing is extrapolated.
    """
    comparisons = []
    for name in today["amounts"]:
        amounts = np.array([point["amounts"][name] for point in points], float)
        for measure, current in today["beta"].items():
            betas = np.array([point["beta"][measure] for point in points], float)
            order = amounts.argsort(kind="stable")
            comparisons.append(
                {
                    "amount": name,
                    "measure": measure,
                    "amount_for_same_beta": min(_crossings(betas[order], amounts[order], current), default=None),
                    "beta_for_same_amount": max(_crossings(amounts[order], betas[order], 1.0), default=None),
                }
            )
    return comparisons


def trade_offs_of(problem: Problem, scenarios: Sequence[Scenario], results: Mapping[str, Data]) -> list[Data]:
    """Return a trade-off for each swept key that sets the safety, and each choice of the sweep's other keys."""
    swept = {
        scenario.name: scenario.changes
        for scenario in scenarios
        if scenario.swept and "error" not in results[scenario.name]
    }
    trade_offs = []
    for key in problem.sweep:
        if not _sets_the_safety(split_key(key), problem):
            continue
        for others, names in sweep_curves(key, swept).items():
            today, *of_others = (_figures(results[name]["current"], has_own_targets(problem)) for name in names)
            # Where the target enters the checks, as in the practical method, there is no one code of today.
            is_one_code = all(other["beta"] == today["beta"] for other in of_others)
            if of_others and is_one_code and today["amounts"] and None not in today["beta"].values():
                points = {name: _figures(results[name]["calibrated"], has_own_targets(problem)) for name in names}
                comparisons = _comparisons(list(points.values()), today)
                trade_offs.append(
                    {"key": key, "others": others, "current": today, "points": points, "comparisons": comparisons}
                )
    return trade_offs
