"""The what-if sheet of a result: its designs, its figures, and its error against the real method."""

from collections.abc import Mapping, Sequence

import numpy as np

from calibrate.arrays import Array, Values, spread, take
from calibrate.assessment.assessor import ON_TARGET, Assessment
from calibrate.assessment.curves import Curves
from calibrate.errors import InputError, NoAnswerError
from calibrate.findings.what_if.cell_formulas import NotForCellsError
from calibrate.findings.what_if.conditions import conditions_of
from calibrate.findings.what_if.curves import effort_within
from calibrate.findings.what_if.model import WhatIfModel
from calibrate.findings.what_if.records import Cells, WhatIf, design_range
from calibrate.formulas.tree import Node
from calibrate.reliability.methods.registry import METHODS

#: With more curves than the first, the sheet shows a spread of the designs with about as many as the second.
MOST_CURVES, _SPREAD = 5000, 1000
#: The trials move each factor by up to this share beyond its values in the report.
_MARGIN = 0.15
#: The standard error in β of a trial, for a whole history or under evidence. It adds to the stated error.
_TRIAL_ERROR = 0.01


def _designs(sets: Mapping[str, Assessment]) -> tuple[Array, Array]:
    """The rows and weights of all designs, or of a spread with each set's weakest and strongest."""
    weights, systems = sets["current"].assessor.model.population.weights, len(sets["current"].outcome.beta)
    if len(weights) * systems <= MOST_CURVES:
        return np.arange(len(weights)), weights
    chosen, shares = spread(weights, max(_SPREAD // systems, 5))
    extremes = [end(assessment.beta) for assessment in sets.values() for end in (np.argmin, np.argmax)]
    rows = np.union1d(chosen, extremes)
    return rows, np.bincount(np.searchsorted(rows, chosen), shares, len(rows))


def _cells(live: WhatIfModel, column: Node) -> str:
    return design_range(live.table.position(column), len(live.rows))


def _figures(live: WhatIfModel, theta: Array) -> dict[str, tuple[str, Values]]:
    """The formula of each figure over the sheet's designs, and its value with the factors θ."""
    values = live.values(theta)
    w, d, p = (_cells(live, column) for column in (live.weight, live.miss, live.penalty))
    weights, miss, penalty = (values[column.value] for column in (live.weight, live.miss, live.penalty))

    def mean(column: Node, unit: float = 1.0) -> tuple[str, Values]:
        text = f"SUMPRODUCT({w},{_cells(live, column)})" + f"/{unit:.15G}" * (unit != 1)
        return text, weights @ values[column.value] / unit

    def least(column: Node) -> tuple[str, Values]:
        return f"MIN({_cells(live, column)})", values[column.value].min()

    figures = {
        "mean": mean(live.beta),
        "min": least(live.beta),
        "max": (f"MAX({_cells(live, live.beta)})", values[live.beta.value].max()),
        "below_target": (f"SUMPRODUCT({w}*({d}<-{ON_TARGET}))", weights @ (miss < -ON_TARGET)),
        "objective": (f"MAX({p})", penalty.max()) if live.assessor.penalty.takes_worst else mean(live.penalty),
    }
    if live.material is not None:
        figures["material"] = mean(live.material)
    for name, column in live.relative_sizes.items():
        if column is not live.material:
            figures[f"relative_size.{name}"] = mean(column)
    for name, column in live.quantities.items():
        figures[f"quantity.{name}"] = mean(column)
        if live.current_mean(name) > 0:
            figures[f"relative_quantity.{name}"] = mean(column, live.current_mean(name))
    for name, column in live.limit_states.items():
        figures |= {f"mean.{name}": mean(column), f"min.{name}": least(column)}
    return figures


def _population_figures(
    live: WhatIfModel, reported: Sequence[Mapping[str, float | None]]
) -> dict[str, tuple[str, float]]:
    """A spread's figures are shifted to those of the whole population, at the proposed and the current factors.

    Those are `reported` for each set of factors, of which the current ones are first and the proposed ones last.
    """
    figures = {
        key: (text, float(value))
        for key, (text, value) in _figures(live, live.proposed.theta).items()
        if reported[-1][key] is not None
    }
    if len(live.rows) == len(live.proposed.beta):
        return figures
    today, blend = _figures(live, live.current.theta), f"INDEX({_cells(live, live.blend)},1)"
    for key, (text, value) in figures.items():
        whole, whole_today = (float(each[key] or 0) for each in (reported[-1], reported[0]))
        shift, shift_today = whole - value, whole_today - today[key][1]
        shifted = f"{text}+({shift:.15G})+({shift_today - shift:.15G})*{blend}"
        limits = {"below_target": "MEDIAN(0,1,{})", "objective": "MAX(0,{})"}
        figures[key] = limits.get(key, "{}").format(shifted), whole
    return figures


def _tested_range(sets: Mapping[str, Assessment]) -> Array:
    thetas = np.array([assessment.theta for assessment in sets.values()])
    low, high = thetas.min(axis=0), thetas.max(axis=0)
    return np.array([low - _MARGIN * np.abs(low), high + _MARGIN * np.abs(high)])


def _error(live: WhatIfModel, tested: Array) -> tuple[float, int]:
    """The largest error in β at random factors of the tested range, and how many β were compared."""
    model, assessor = live.model, live.assessor
    quick = METHODS[model.problem.reliability.method].traits.is_form and model.is_plain
    some = spread(np.ones(len(live.rows)), 100 if quick else 16)[0]
    rows, random = live.rows[some], np.random.default_rng(0)
    thetas = tested[0] + random.random((8 if quick else 3, tested.shape[1])) * (tested[1] - tested[0])
    entries = [np.atleast_1d(take(model.factors.index[name], rows)) for name in model.sizer.inputs]
    sizes = model.sizer.take(rows).trial_sizes([thetas[:, entry] for entry in entries]).flattened()
    cells = [live.values(theta) for theta in thetas]
    columns = live.outside, live.miss, *live.limit_states.values()
    outside, *shown = np.array([np.hstack([each[column.value][some] for each in cells]) for column in columns])
    usable = np.flatnonzero(np.isfinite(sizes.log_sizes).all(axis=0) & (outside == 0))
    if not len(usable):
        return 0.0, 0
    designs = np.tile(rows, len(thetas))[usable]
    effort = effort_within(assessor.analysis, _TRIAL_ERROR)
    beta = assessor.analysis.evaluate(sizes.take(usable), designs, wide=False, effort=effort).beta
    miss = (beta if assessor.targets is None else beta - assessor.targets[:, designs]).min(axis=0)
    real = [miss, *(beta[assessor.analysis.by_limit_state[name]].min(axis=0) for name in live.limit_states)]
    errors = np.abs(np.array(real) - np.array(shown)[:, usable]).max(axis=0)
    return float(errors[np.isfinite(errors)].max(initial=0)), int(np.isfinite(errors).sum())


def what_if_of(
    sets: Mapping[str, Assessment], curves: Curves | None, reported: Sequence[Mapping[str, float | None]]
) -> WhatIf | str:
    """The sheet, or the reason why it cannot be made. That must never cost the result.

    The figures that are `reported` for each set are as `FactorSet.figures`.
    """
    rows, weights = _designs(sets)
    population, tested = sets["current"].assessor.model.population, _tested_range(sets)
    naming_columns = 1 + sum(population.key_column(axis) is not None for axis in population.tables)
    try:
        live = WhatIfModel(sets, curves, rows, weights, naming_columns)
        error, trials = _error(live, tested)
    except NotForCellsError as reason:
        return f"This sheet cannot be made, as {reason}."
    except (InputError, NoAnswerError) as reason:
        return f"This sheet cannot be made, as the designs cannot be analysed at other sizes: {reason}"
    values, figures = live.values(live.proposed.theta), _population_figures(live, reported)
    return WhatIf(
        rows=rows,
        weights=weights,
        columns=[Cells(c.title, c.shown, c.text, np.array(values[key])) for key, c in live.table.columns.items()],
        figures=figures,
        conditions=list(conditions_of(live, figures)),
        weight_cells=_cells(live, live.weight),
        beta_cells=_cells(live, live.beta),
        outside_cells=_cells(live, live.outside),
        beta=np.array(values[live.beta.value]),
        outside=int(values[live.outside.value].sum()),
        by_power_law=live.by_power_law,
        tested=tested,
        error=error,
        trials=trials,
    )
