"""How the calibrated factors move with each COV, each bias and the target.

Each input is moved down and up, and the problem is calibrated again from its optimum. Only the changes of the factors
are reported. So these calibrations can use FORM wherever it can follow the problem, and a spread of a large population,
which is a weighted subset of its designs.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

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
from calibrate.studies.data import Data
from calibrate.studies.recalibration import first_state, held_grouping, optimum

#: A COV and a bias move by this share, and the target by this amount.
STEPS = {"cov": 0.1, "bias": 0.05, "target": 0.1}
#: A spread has as many designs as make this many analyses in one assessment.
_MOST_ANALYSES = 5000
#: It has at least this many designs, whatever their number of cases.
_LEAST_DESIGNS = 500
#: A spread also has this many of the designs that are nearest the floor.
_WEAKEST = 200
#: Where FORM cannot serve, a spread has this share of as many designs, as each of them is sampled.
_SAMPLED_SHARE = 0.04


def method_for_sensitivities(problem: Problem) -> str:
    """Return FORM, or the problem's own method where FORM is only a guide: under evidence, or in an ageing history."""
    keys = problem.reliability
    is_ageing_history = keys.combination == "process" and keys.age is not None
    return keys.method if problem.evidence or is_ageing_history else FORM


def _spread_of(model: Model, factors: Mapping[str, float] | None) -> Population:
    """Return the designs that stand for a large population, or all of a small one.

    A floor is decided by the weakest designs under the calibrated `factors`, so some are added, with no weight.
    """
    population = model.population
    if method_for_sensitivities(model.problem) == FORM:
        count = max(_MOST_ANALYSES // len(model.cases), _LEAST_DESIGNS)
        weakest_count = _WEAKEST
    else:
        count = round(_SAMPLED_SHARE * _LEAST_DESIGNS)
        weakest_count = round(_SAMPLED_SHARE * _WEAKEST)
    if population.size <= count + weakest_count:
        return population
    chosen, shares = spread(population.weights, count)

    # Every label needs a design with weight, or nothing would decide its factor. So its heaviest design is added.
    by_weight = np.argsort(-population.weights, kind="stable")
    heaviest_by_factor = []
    for label_index in model.factors.index.values():
        labels = np.broadcast_to(label_index, population.size)[by_weight]
        _, first_of_label = np.unique(labels, return_index=True)
        heaviest_by_factor.append(by_weight[first_of_label])
    heaviest = np.hstack(heaviest_by_factor)

    rows = [chosen, heaviest]
    if factors and Assessor(model, method=FORM).floor is not None:
        theta = np.array([factors[name] for name in model.factors.names])
        shortfall = Assessor(model, method=FORM).at(theta).shortfall
        # These are spaced geometrically by rank over the weakest quarter of the designs.
        ranks = np.geomspace(1, population.size / 4, weakest_count).astype(int) - 1
        rows.append(np.argsort(-shortfall)[ranks])
    kept = np.unique(np.hstack(rows))
    weights = np.zeros(population.size)
    weights[heaviest] = population.weights[heaviest]
    weights[chosen] = shares
    return replace(population.take(kept), weights=weights[kept] / weights.sum())


def _inputs_of(model: Model) -> list[tuple[str, str]]:
    """Return each input to move, as its key in `STEPS` and its variable's name, which is empty for the target."""
    keys = model.problem.calibration
    inputs = []
    if (keys.target or keys.targets) and keys.penalty != "cost":
        inputs.append(("target", ""))
    for name in model.variables.names:
        if name in model.random and not model.problem.variables[name].is_hazard:
            inputs.append(("cov", name))
        inputs.append(("bias", name))
    return inputs


def sensitivities_of(problem: Problem, factors: Mapping[str, float] | None, progress: Progress) -> list[Data]:
    """Return an entry for each input, with the input that has the largest effect first.

    An entry has the `input` in words, its `step`, and the change of each free factor as the input moves `down` and
    `up`. A side that could not be calibrated is None. `factors` are the problem's calibrated ones, if they are known.
    """
    whole = build_model(problem)
    population = _spread_of(whole, factors)
    model = build_model(problem, population=population, fitted=whole.fitted)
    method = method_for_sensitivities(problem)
    grouping = held_grouping(model, factors)
    base = first_state(model, method, grouping)
    # Across jumps, the nearest optimum need not be the best, so each calibration then searches all the bounds.
    is_local = not base.has_jumps and not base.calibration.grouped
    centre = optimum(base, factors if is_local else None)
    inputs = _inputs_of(model)

    def change(kind: str, variable: str, step: float) -> dict[str, float] | None:
        shifts = {variable: Shift(**{kind: 1 + step})} if variable else None
        target_shift = 0.0 if variable else step
        try:
            shifted = build_model(problem, shifts, population, target_shift, fitted=whole.fitted)
            state = first_state(shifted, method, grouping, base if is_local else None)
            moved = optimum(state, centre if is_local else None)
        except (InputError, NoAnswerError):
            return None
        return {name: moved[name] - centre[name] for name in centre}

    entries = []
    for done, (kind, variable) in enumerate(inputs):
        progress("Sensitivities", done, len(inputs))
        step = STEPS[kind]
        down = change(kind, variable, -step)
        up = change(kind, variable, step)
        entries.append({"input": f"{kind} of {variable}" if variable else kind, "step": step, "down": down, "up": up})
    return sorted(entries, key=lambda entry: -max(swing(entry, name) for name in centre))


def swing(entry: Data, factor: str) -> float:
    """Return the largest absolute change of a factor in one entry of `sensitivities_of`."""
    return max((abs(entry[side][factor]) for side in ("down", "up") if entry[side]), default=0.0)
