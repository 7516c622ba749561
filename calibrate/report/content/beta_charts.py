"""Charts of β: its spread, and its course along the columns of the population."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibrate.arrays import Array, Values
from calibrate.findings.records import Basis, FactorSet, Findings
from calibrate.report.content.blocks import Chart, Look, Panels, Series
from calibrate.report.content.groups import (
    MOST_LINES,
    MOST_PANELS,
    MOST_POINTS,
    GroupFigures,
    Grouping,
    View,
    axis_columns,
    everything,
    figures_by,
    grouping,
    view_of,
)
from calibrate.report.content.notation import symbol
from calibrate.report.content.text import joined

#: The styles of the lines in a panel. Grey and red are kept for the weakest designs and the floor.
_LINE_STYLES = (1, 2, 3, 5, 7)


@dataclass(frozen=True)
class Measure:
    """β itself where all designs have one target, and otherwise β − target."""

    label: str
    #: By set: the current one and the proposed one.
    values: dict[str, Array]
    target: float | None
    floor: Array | None


def measure_of(findings: Findings) -> Measure:
    sets = {name: findings.sets[name] for name in ("current", findings.proposed)}
    targets = [factor_set.target for factor_set in sets.values() if factor_set.target is not None]
    # Where each limit state has a floor of its own, no one line can show it.
    has_one_floor = findings.floor is not None and np.ndim(findings.floor) < 2
    floor = None if not has_one_floor else np.broadcast_to(findings.floor, findings.basis.population.size)
    if not targets or np.ptp(np.hstack(targets)) < 1e-9:
        betas = {name: factor_set.beta for name, factor_set in sets.items()}
        return Measure("β", betas, float(np.ravel(targets[0])[0]) if targets else None, floor)
    misses = {name: sets[name].beta - target for name, target in zip(sets, targets, strict=True)}
    return Measure("β − target", misses, 0.0, None if floor is None else floor - targets[-1])


def levels_for(betas: Sequence[Array], count: int = 41) -> Array:
    known = np.hstack([beta[np.isfinite(beta)] for beta in betas])
    low, high = (known.min(), known.max()) if known.size else (0, 1)
    return np.linspace(np.floor(5 * low - 0.5) / 5, np.ceil(5 * high + 0.5) / 5, count)


def weight_below(beta: Array, weights: Array, levels: Array) -> Array:
    return np.cumsum(np.bincount(np.searchsorted(levels, beta, "right"), weights, len(levels) + 1))[:-1]


def _design_note(basis: Basis, factor_set: FactorSet, row: int) -> str:
    return f"{basis.population.describe(row)}: β = {factor_set.beta[row]:.3f}"


def spread_chart(findings: Findings) -> Chart:
    basis, measure = findings.basis, measure_of(findings)
    marks = {"Target": measure.target}
    if measure.floor is not None and np.ptp(measure.floor) < 1e-9:
        marks["Floor"] = float(measure.floor[0])
    upright = {name: place for name, place in marks.items() if place is not None}
    levels = levels_for([*measure.values.values(), np.array(list(upright.values()))], 81)
    # An upright line has two points at one level.
    levels = np.sort(np.hstack([levels, np.repeat(list(upright.values()), 2)]))
    series = []
    for name, values in measure.values.items():
        order = np.argsort(values)
        last_below = np.searchsorted(values[order], levels) - 1
        rows = np.where(last_below < 0, -1, order[last_below]).tolist()
        noted = [] if findings.is_estimate else rows
        notes = [_design_note(basis, findings.sets[name], row) if row >= 0 else "" for row in noted]
        below, is_proposed = weight_below(values, basis.population.weights, levels), name == findings.proposed
        look: Look = "line" if is_proposed else "dashed"
        series.append(Series(name.capitalize(), below, int(is_proposed), look, notes, rows, name))
    for name, place in upright.items():
        ends = np.full(len(levels), np.nan)
        ends[np.flatnonzero(levels == place)[:2]] = 0, 1
        series.append(Series(name, ends, look="target" if name == "Target" else "floor"))
    title = f"The weight of the designs below each {measure.label}"
    return Chart(title, measure.label, "Weight below", levels, series, ".0%", has_hover=not findings.is_estimate)


def _points_along(findings: Findings, measure: Measure, column: str, rows: Array) -> tuple[Grouping, dict[str, Array]]:
    """Where the column follows the size, a design has another value in it under each set of factors."""
    if column in findings.basis.columns:
        along = grouping(
            findings.basis.columns[column][rows], column, measure.values[findings.proposed][rows], MOST_POINTS
        )
        return along, dict.fromkeys(measure.values, along.index)
    cells = np.hstack([findings.sets[name].columns[column][rows] for name in measure.values])
    along = grouping(cells, column, np.hstack([beta[rows] for beta in measure.values.values()]), MOST_POINTS)
    return along, dict(zip(measure.values, np.split(along.index, len(measure.values)), strict=True))


class _Plotter:
    """Makes the series of the designs `rows` along one column."""

    def __init__(self, findings: Findings, measure: Measure, column: str, rows: Array) -> None:
        self._findings, self._measure, self._rows = findings, measure, rows
        self._follows_size = column not in findings.basis.columns
        #: The points along the column; and for each set, the point of each design.
        self.along, self._index = _points_along(findings, measure, column, rows)

    def _figures(self, name: str, chosen: Values) -> GroupFigures:
        weights, index = self._findings.basis.population.weights[self._rows], np.where(chosen, self._index[name], -1)
        return figures_by(self._measure.values[name][self._rows], weights, index, len(self.along.labels))

    def _weakest_rows(self, figures: GroupFigures) -> list[int]:
        return np.where(figures.weakest < 0, -1, self._rows[figures.weakest]).tolist()

    def _notes(self, name: str, figures: GroupFigures, words: str) -> list[str]:
        if self._findings.is_estimate:
            return []
        basis, factor_set = self._findings.basis, self._findings.sets[name]
        return [
            words.format(size) * (size > 1) + _design_note(basis, factor_set, row) if row >= 0 else ""
            for row, size in zip(self._weakest_rows(figures), figures.size.tolist(), strict=True)
        ]

    def means(self, label: str, style: int, chosen: Values = True) -> list[Series]:
        """Before and after."""
        series = []
        for name in self._measure.values:
            figures, is_proposed = self._figures(name, chosen), name == self._findings.proposed
            look: Look = "marked" if is_proposed else "crosses" if self.along.places is None else "dashed"
            if self._follows_size:
                # Each set has its own points, so a line would be broken at those of the other.
                look = "points" if is_proposed else "crosses"
            notes = self._notes(name, figures, "The mean of {:,} designs. The weakest is ")
            title = joined(label, f", {name}" * self._findings.is_calibration)
            series.append(Series(title, figures.mean, style, look, notes, self._weakest_rows(figures), name))
        return series

    def weakest(self) -> Series:
        name = self._findings.proposed
        figures, title = self._figures(name, True), "Weakest design" + f", {name}" * self._findings.is_calibration
        return Series(
            title, figures.least, 0, "crosses", self._notes(name, figures, ""), self._weakest_rows(figures), name
        )

    def chart(self, title: str, series: list[Series]) -> Chart:
        """With the target, and with the floor if these designs share one."""
        measure, count, guides = self._measure, len(self.along.labels), []
        if measure.target is not None:
            guides.append(Series("Target", np.full(count, measure.target), look="target"))
        if measure.floor is not None and np.ptp(floor := measure.floor[self._rows]) < 1e-9:
            guides.append(Series("Floor", np.full(count, floor[0]), look="floor"))
        x = self.along.labels if self.along.places is None else self.along.places
        x_label = joined(symbol(self.along.column), f", {self.along.remark}" * bool(self.along.remark))
        return Chart(title, x_label, measure.label, x, series + guides, has_hover=not self._findings.is_estimate)


def groupings_of(findings: Findings, view: View) -> tuple[Grouping, Grouping]:
    """The designs by panel, and by line. Without a column for the lines, the load that leads in the end stands in."""
    basis, beta = findings.basis_for_charts, findings.sets[findings.proposed].beta
    panels, lines = (
        grouping(basis.columns[column], column, beta, most) if column else everything(len(beta))
        for column, most in ((view.panels, MOST_PANELS), (view.lines, MOST_LINES))
    )
    if basis.leading and not (view.lines or basis.problem.report.lines):
        index, loads = pd.factorize(findings.sets[findings.proposed].designs["leading"], sort=True)
        if 1 < len(loads) <= MOST_LINES:
            lines = Grouping("leading load", [joined(symbol(load), " leads") for load in loads], index)
    return panels, lines


def beta_panels(findings: Findings, x: str, panels: Grouping, lines: Grouping) -> Panels:
    """β against `x`, with a panel for each label of one column and a line for each label of another."""
    measure, charts = measure_of(findings), []
    for panel in np.unique(panels.index[panels.index >= 0]):
        rows = np.flatnonzero(panels.index == panel)
        plotter, series = _Plotter(findings, measure, x, rows), []
        for line in np.unique(lines.index[rows][lines.index[rows] >= 0]):
            label = lines.name(line) if lines.column else "Mean"
            series += plotter.means(label, _LINE_STYLES[line], lines.index[rows] == line)
        if len(rows) > len(plotter.along.labels) * len(lines.labels):
            series.append(plotter.weakest())
        if plotter.along.labels:
            charts.append(plotter.chart(panels.name(panel), series))
    remarks = [f" ({group.column}: {group.remark})" for group in (panels, lines) if group.remark]
    return Panels(joined(measure.label, " against ", symbol(x), *remarks), charts)


def axis_charts(findings: Findings) -> list[Chart]:
    """The mean and the least along each axis of the population."""
    population, measure, charts = findings.basis.population, measure_of(findings), []
    for column in axis_columns(findings.basis, view_of(findings.basis_for_charts, measure.values["current"]).x):
        plotter = _Plotter(findings, measure, column, np.arange(population.size))
        if plotter.along.labels:
            title = joined(measure.label, " against ", symbol(column))
            charts.append(plotter.chart(title, [*plotter.means("Mean", 1), plotter.weakest()]))
    return charts


def against_cov(findings: Findings) -> list[Chart]:
    """For the practical method: β against the COV of the last load, with a curve for each target."""
    basis, population, charts = findings.basis, findings.basis.population, []
    assert basis.problem.practical
    load = basis.variables[load_name := basis.problem.practical.loads[-1]]
    cov = np.broadcast_to(load.std / np.where(load.std == 0, 1, load.mean), population.size)
    x, index = np.unique(cov.round(9 if len(np.unique(cov.round(9))) <= 40 else 1), return_inverse=True)
    for name in dict.fromkeys(("current", findings.proposed)):
        factor_set, series = findings.sets[name], []
        assert factor_set.target is not None
        for style, target in zip(_LINE_STYLES, np.unique(factor_set.target), strict=False):
            chosen = np.where(factor_set.target == target, index, -1)
            figures = figures_by(factor_set.beta, population.weights, chosen, len(x))
            notes = [_design_note(basis, factor_set, row) if row >= 0 else "" for row in figures.weakest]
            series.append(Series(f"Mean, target {target:g}", figures.mean, style))
            series.append(Series(f"Least, target {target:g}", figures.least, style, "crosses", notes))
        charts.append(Chart(f"{name.capitalize()} factors", f"Annual COV of {load_name}", "β", x, series))
    return charts
