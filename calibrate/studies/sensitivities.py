"""How the calibrated factors move with each COV, each bias and the target.

Each input is moved down and up, and the problem is calibrated again from its optimum. These
calibrations use FORM wherever it can follow the problem, and a spread of a large population, and only their changes
are reported.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from calibrate.arrays import spread
from calibrate.assessment.assessor import Assessor
from calibrate.errors import InputError, NoAnswerError
from calibrate.executors import Progress
from calibrate.model.build import build_model
from calibrate.model.model import Model
from calibrate.model.population import Population
from calibrate.model.variables import Shift
from calibrate.problem.schema import Problem
from calibrate.reliability.methods.registry import FORM
from calibrate.studies.recalibration import first_state, held_grouping, optimum

#: A COV and a bias move by this share, and the target by this amount.
STEPS = {"cov": 0.1, "bias": 0.05, "target": 0.1}
#: The most analyses in one assessment, and the fewest designs whatever their number of cases.
_MOST_ANALYSES, _LEAST_DESIGNS = 5000, 500
#: A spread also has this many of the designs that are nearest the floor.
_WEAKEST = 200
#: Where FORM cannot serve, a spread has this share of as many designs, as each of them is sampled.
_SAMPLED_SHARE = 0.04


def method_for_sensitivities(problem: Problem) -> str:
    """FORM, unless it is no more than a guide to the problem's β: under evidence, or in a history that ages."""
    keys = problem.reliability
    is_ageing_history = keys.combination == "process" and keys.age is not None
    return keys.method if problem.evidence or is_ageing_history else FORM


def _spread_of(model: Model, factors: Mapping[str, float] | None) -> Population:
    """The designs that stand for a large population. A floor is decided by the weakest, so they are among them."""
    population, count, weakest = model.population, max(_MOST_ANALYSES // len(model.cases), _LEAST_DESIGNS), _WEAKEST
    if method_for_sensitivities(model.problem) != FORM:
        count, weakest = round(_SAMPLED_SHARE * _LEAST_DESIGNS), round(_SAMPLED_SHARE * _WEAKEST)
    if population.size <= count + weakest:
        return population
    chosen, shares = spread(population.weights, count)
    # Every label needs a design with weight, or nothing would decide its factor. Its heaviest stands in.
    by_weight = np.argsort(-population.weights, kind="stable")
    labels = (np.broadcast_to(index, population.size)[by_weight] for index in model.factors.index.values())
    stand_ins = np.hstack([by_weight[np.unique(label, return_index=True)[1]] for label in labels])
    rows = [chosen, stand_ins]
    if factors and Assessor(model, method=FORM).floor is not None:
        assessment = Assessor(model, method=FORM).at(np.array([factors[name] for name in model.factors.names]))
        ranks = np.geomspace(1, population.size / 4, weakest).astype(int) - 1
        rows.append(np.argsort(-assessment.shortfall)[ranks])
    kept = np.unique(np.hstack(rows))
    weights = np.zeros(population.size)
    weights[stand_ins] = population.weights[stand_ins]
    weights[chosen] = shares
    return replace(population.take(kept), weights=weights[kept] / weights.sum())


def sensitivities_of(problem: Problem, factors: Mapping[str, float] | None, progress: Progress) -> list[dict[str, Any]]:
    """The inputs, by their largest effect. `factors` are the problem's calibrated ones, if they are known."""
    whole = build_model(problem)
    population = _spread_of(whole, factors)
    model = build_model(problem, population=population, fitted=whole.fitted)
    method = method_for_sensitivities(problem)
    grouping = held_grouping(model, factors)
    base = first_state(model, method, grouping)
    # Across jumps, the nearest optimum need not be the best, so each calibration then searches all the bounds.
    is_local = not base.has_jumps and not base.calibration.grouped
    centre = optimum(base, factors if is_local else None)
    keys = problem.calibration
    inputs = [("target", "")] if (keys.target or keys.targets) and keys.penalty != "cost" else []
    for name in model.variables.names:
        has_cov = name in model.random and not problem.variables[name].is_hazard
        inputs += [("cov", name), ("bias", name)] if has_cov else [("bias", name)]

    def change(kind: str, variable: str, step: float) -> dict[str, float] | None:
        shifts = {variable: Shift(**{kind: 1 + step})} if variable else None
        try:
            shifted = build_model(problem, shifts, population, 0.0 if variable else step, fitted=whole.fitted)
            state = first_state(shifted, method, grouping, base if is_local else None)
            moved = optimum(state, centre if is_local else None)
        except (InputError, NoAnswerError):
            return None
        return {name: moved[name] - centre[name] for name in centre}

    entries = []
    for done, (kind, variable) in enumerate(inputs):
        progress("Sensitivities", done, len(inputs))
        down, up = (change(kind, variable, sign * STEPS[kind]) for sign in (-1, 1))
        entries.append(
            {"input": f"{kind} of {variable}" if variable else kind, "step": STEPS[kind], "down": down, "up": up}
        )
    return sorted(entries, key=lambda entry: -max(swing(entry, name) for name in centre))


def swing(entry: dict[str, Any], factor: str) -> float:
    """The largest change of a factor with one input."""
    return max((abs(entry[side][factor]) for side in ("down", "up") if entry[side]), default=0.0)
