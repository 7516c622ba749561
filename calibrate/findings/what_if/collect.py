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
from calibrate.findings.what_if.records import DesignColumn, WhatIf, design_range
from calibrate.formulas.tree import Node
from calibrate.reliability.methods.registry import METHODS

#: The sheet has a curve for each design and system. With more than this many, it shows only a spread of the designs.
MOST_CURVES = 5000
#: Such a spread has about this many curves.
_SPREAD = 1000
#: The trials move each factor by up to this share beyond its values in the report.
_MARGIN = 0.15
#: The standard error in β of a trial, for a whole history or under evidence. It adds to the stated error.
_TRIAL_ERROR = 0.01


def _designs(sets: Mapping[str, Assessment]) -> tuple[Array, Array]:
    """Return the rows and the weights of the sheet's designs.

    They are all the designs, or else a spread of them together with the weakest and the strongest of each set.
    """
    weights = sets["current"].assessor.model.population.weights
    system_count = len(sets["current"].outcome.beta)
    if len(weights) * system_count <= MOST_CURVES:
        return np.arange(len(weights)), weights
    chosen, shares = spread(weights, max(_SPREAD // system_count, 5))
    weakest = [np.argmin(assessment.beta) for assessment in sets.values()]
    strongest = [np.argmax(assessment.beta) for assessment in sets.values()]
    rows = np.union1d(chosen, weakest + strongest)
    return rows, np.bincount(np.searchsorted(rows, chosen), shares, len(rows))


def _cells(sheet: WhatIfModel, column: Node) -> str:
    """Return the reference to all the designs' cells in a column."""
    return design_range(sheet.table.position(column), len(sheet.rows))


def _figures(sheet: WhatIfModel, theta: Array) -> dict[str, tuple[str, Values]]:
    """The formula of each figure over the sheet's designs, and its value with the factors θ."""
    values = sheet.values(theta)
    weight_cells = _cells(sheet, sheet.weight)
    weights = values[sheet.weight.value]

    def mean(column: Node, unit: float = 1.0) -> tuple[str, Values]:
        text = f"SUMPRODUCT({weight_cells},{_cells(sheet, column)})"
        if unit != 1:
            text += f"/{unit:.15G}"
        return text, weights @ values[column.value] / unit

    def least(column: Node) -> tuple[str, Values]:
        return f"MIN({_cells(sheet, column)})", values[column.value].min()

    def greatest(column: Node) -> tuple[str, Values]:
        return f"MAX({_cells(sheet, column)})", values[column.value].max()

    figures = {
        "mean": mean(sheet.beta),
        "min": least(sheet.beta),
        "max": greatest(sheet.beta),
        "below_target": (
            f"SUMPRODUCT({weight_cells}*({_cells(sheet, sheet.miss)}<-{ON_TARGET}))",
            weights @ (values[sheet.miss.value] < -ON_TARGET),
        ),
        "objective": greatest(sheet.penalty) if sheet.assessor.penalty.takes_worst else mean(sheet.penalty),
    }
    if sheet.material is not None:
        figures["material"] = mean(sheet.material)
    for name, column in sheet.relative_sizes.items():
        if column is not sheet.material:
            figures[f"relative_size.{name}"] = mean(column)
    for name, column in sheet.quantities.items():
        figures[f"quantity.{name}"] = mean(column)
        if sheet.current_mean(name) > 0:
            figures[f"relative_quantity.{name}"] = mean(column, sheet.current_mean(name))
    for name, column in sheet.limit_states.items():
        figures |= {f"mean.{name}": mean(column), f"min.{name}": least(column)}
    return figures


def _population_figures(
    sheet: WhatIfModel, reported: Sequence[Mapping[str, float | None]]
) -> dict[str, tuple[str, float]]:
    """Return the formula of each figure, and its value under the proposed factors.

    If the sheet has only a spread, each formula is shifted so that it gives the whole population's figure at both the
    proposed and the current factors. `reported` has the population's figures for each set, with the current factors
    first and the proposed ones last.
    """
    figures = {
        key: (text, float(value))
        for key, (text, value) in _figures(sheet, sheet.proposed.theta).items()
        if reported[-1][key] is not None
    }
    if len(sheet.rows) == len(sheet.proposed.beta):
        return figures
    at_current = _figures(sheet, sheet.current.theta)
    blend = f"INDEX({_cells(sheet, sheet.blend)},1)"
    for key, (text, value) in figures.items():
        reported_proposed = float(reported[-1][key] or 0)
        reported_current = float(reported[0][key] or 0)
        shift = reported_proposed - value
        current_shift = reported_current - at_current[key][1]
        shifted = f"{text}+({shift:.15G})+({current_shift - shift:.15G})*{blend}"
        # The shift must not take a share out of the range from 0 to 1, or make the objective negative.
        if key == "below_target":
            shifted = f"MEDIAN(0,1,{shifted})"
        elif key == "objective":
            shifted = f"MAX(0,{shifted})"
        figures[key] = shifted, reported_proposed
    return figures


def _tested_range(sets: Mapping[str, Assessment]) -> Array:
    """Return the least and the greatest value of each factor in the trials, of shape (2, factors)."""
    thetas = np.array([assessment.theta for assessment in sets.values()])
    low = thetas.min(axis=0)
    high = thetas.max(axis=0)
    return np.array([low - _MARGIN * np.abs(low), high + _MARGIN * np.abs(high)])


def _measured_error(sheet: WhatIfModel, tested: Array) -> tuple[float, int]:
    """Compare the sheet with the problem's own method, for some designs at random factors of the `tested` range.

    Returns the largest error in β, and how many β were compared.
    """
    model = sheet.model
    assessor = sheet.assessor
    is_quick = METHODS[model.problem.reliability.method].traits.is_form and model.is_plain
    design_count = 100 if is_quick else 16
    trial_count = 8 if is_quick else 3
    places, _ = spread(np.ones(len(sheet.rows)), design_count)
    rows = sheet.rows[places]
    low, high = tested
    thetas = low + np.random.default_rng(0).random((trial_count, len(low))) * (high - low)

    # From here on, an array has all these designs for the first trial, then all for the second, and so on.
    entries = [np.atleast_1d(take(model.factors.index[name], rows)) for name in model.sizer.inputs]
    sizes = model.sizer.take(rows).trial_sizes([thetas[:, entry] for entry in entries]).flattened()
    by_trial = [sheet.values(theta) for theta in thetas]

    def in_sheet(column: Node) -> Array:
        return np.hstack([values[column.value][places] for values in by_trial])

    usable = np.flatnonzero(np.isfinite(sizes.log_sizes).all(axis=0) & (in_sheet(sheet.outside) == 0))
    if not len(usable):
        return 0.0, 0
    designs = np.tile(rows, len(thetas))[usable]
    effort = effort_within(assessor.analysis, _TRIAL_ERROR)
    beta = assessor.analysis.evaluate(sizes.take(usable), designs, wide=False, effort=effort).beta
    miss = (beta if assessor.targets is None else beta - assessor.targets[:, designs]).min(axis=0)
    by_method = [miss, *(beta[assessor.analysis.by_limit_state[name]].min(axis=0) for name in sheet.limit_states)]
    by_sheet = [in_sheet(column)[usable] for column in (sheet.miss, *sheet.limit_states.values())]
    errors = np.abs(np.array(by_method) - np.array(by_sheet)).max(axis=0)
    finite_errors = errors[np.isfinite(errors)]
    return float(finite_errors.max(initial=0)), len(finite_errors)


def what_if_of(
    sets: Mapping[str, Assessment], curves: Curves | None, reported: Sequence[Mapping[str, float | None]]
) -> WhatIf | str:
    """Return the what-if sheet, or the reason why it cannot be made. A failure here must never cost the result.

    `reported` has the `FactorSet.figures` of each of the `sets`.
    """
    rows, weights = _designs(sets)
    population = sets["current"].assessor.model.population
    tested = _tested_range(sets)
    # The sheet begins with the design's number, and a column for each axis that has labels.
    naming_columns = 1 + sum(population.key_column(axis) is not None for axis in population.tables)
    try:
        sheet = WhatIfModel(sets, curves, rows, weights, naming_columns)
        error, trials = _measured_error(sheet, tested)
    except NotForCellsError as reason:
        return f"This sheet cannot be made, as {reason}."
    except (InputError, NoAnswerError) as reason:
        return f"This sheet cannot be made, as the designs cannot be analysed at other sizes: {reason}"
    values = sheet.values(sheet.proposed.theta)
    figures = _population_figures(sheet, reported)
    return WhatIf(
        rows=rows,
        weights=weights,
        columns=[
            DesignColumn(column.title, column.number_format, column.text, np.array(values[key]))
            for key, column in sheet.table.columns.items()
        ],
        figures=figures,
        conditions=list(conditions_of(sheet, figures)),
        weight_cells=_cells(sheet, sheet.weight),
        beta_cells=_cells(sheet, sheet.beta),
        outside_cells=_cells(sheet, sheet.outside),
        beta=np.array(values[sheet.beta.value]),
        outside=int(values[sheet.outside.value].sum()),
        by_power_law=sheet.by_power_law,
        tested=tested,
        error=error,
        trials=trials,
    )
