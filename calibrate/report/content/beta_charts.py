"""Charts of β: its spread, and its course along the columns of the population."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibrate.arrays import Array, Values
from calibrate.findings.records import Basis, FactorSet, Findings
from calibrate.report.content.blocks import Chart, Look, Panels, Series
from calibrate.report.content.groups import DesignGroups, GroupFigures, figures_by, groups_by, one_group
from calibrate.report.content.notation import symbol
from calibrate.report.content.text import joined
from calibrate.report.content.view import MOST_LINES, MOST_PANELS, MOST_POINTS, View, axis_columns, view_of

#: The styles of the lines in a panel. Grey and red are kept for the weakest designs and the floor.
_LINE_STYLES = (1, 2, 3, 5, 7)
#: With more different COVs than this, the chart of the practical method rounds them to one decimal.
_MOST_COVS = 40


@dataclass(frozen=True)
class Measure:
    """What the charts show of each design: β itself where all designs have one target, and otherwise β − target."""

    label: str
    #: Each design's value, under the current factors and under the proposed ones.
    values: dict[str, Array]
    #: The target and each design's floor, in the same measure.
    target: float | None
    floor: Array | None

    @property
    def is_beta(self) -> bool:
        return self.label == "β"


def measure_of(findings: Findings) -> Measure:
    sets = {name: findings.sets[name] for name in findings.current_and_proposed}
    targets = [factor_set.target for factor_set in sets.values() if factor_set.target is not None]
    # Where each limit state has a floor of its own, no one line can show it.
    has_one_floor = findings.floor is not None and np.ndim(findings.floor) < 2
    floor = np.broadcast_to(findings.floor, findings.basis.population.size) if has_one_floor else None
    if not targets or np.ptp(np.hstack(targets)) < 1e-9:
        betas = {name: factor_set.beta for name, factor_set in sets.items()}
        return Measure("β", betas, float(np.ravel(targets[0])[0]) if targets else None, floor)
    misses = {name: sets[name].beta - target for name, target in zip(sets, targets, strict=True)}
    return Measure("β − target", misses, 0.0, None if floor is None else floor - targets[-1])


def beta_view(findings: Findings) -> View:
    """Return the columns by which the report shows β. They are chosen under the current factors."""
    return view_of(findings.basis_for_charts, measure_of(findings).values["current"])


def levels_for(betas: Sequence[Array], count: int = 41) -> Array:
    """Return evenly spaced levels of β. Their ends are multiples of 0.2, at least 0.1 beyond all the finite `betas`."""
    known = np.hstack([beta[np.isfinite(beta)] for beta in betas])
    low, high = (known.min(), known.max()) if known.size else (0, 1)
    return np.linspace(np.floor(5 * low - 0.5) / 5, np.ceil(5 * high + 0.5) / 5, count)


def weight_below(beta: Array, weights: Array, levels: Array) -> Array:
    """Return the total weight of the designs whose β is below each of the rising `levels`."""
    first_level_above = np.searchsorted(levels, beta, "right")
    return np.cumsum(np.bincount(first_level_above, weights, len(levels) + 1))[:-1]


def _design_note(basis: Basis, factor_set: FactorSet, row: int) -> str:
    """Name a design and its β, for the note on a point. The row −1 gives an empty note."""
    return f"{basis.population.describe(row)}: β = {factor_set.beta[row]:.3f}" if row >= 0 else ""


def spread_chart(findings: Findings) -> Chart:
    """Return the weighted distribution function of β over the designs, with the target and the floor."""
    basis = findings.basis
    measure = measure_of(findings)
    vertical_lines = {}
    if measure.target is not None:
        vertical_lines["Target"] = measure.target
    if measure.floor is not None and np.ptp(measure.floor) < 1e-9:
        vertical_lines["Floor"] = float(measure.floor[0])
    marked = np.array(list(vertical_lines.values()))
    levels = levels_for([*measure.values.values(), marked], 81)
    # A vertical line has two points at one level.
    levels = np.sort(np.hstack([levels, np.repeat(marked, 2)]))

    series = []
    for name, values in measure.values.items():
        # Each point names the strongest design below its level.
        order = np.argsort(values)
        last_below = np.searchsorted(values[order], levels) - 1
        rows = np.where(last_below < 0, -1, order[last_below]).tolist()
        notes = [] if findings.is_estimate else [_design_note(basis, findings.sets[name], row) for row in rows]
        below = weight_below(values, basis.population.weights, levels)
        is_proposed = name == findings.proposed
        look: Look = "line" if is_proposed else "dashed"
        series.append(Series(name.capitalize(), below, int(is_proposed), look, notes, rows, name))
    for name, level in vertical_lines.items():
        ends = np.full(len(levels), np.nan)
        ends[np.flatnonzero(levels == level)[:2]] = 0, 1
        series.append(Series(name, ends, look="target" if name == "Target" else "floor"))
    title = f"The weight of the designs below each {measure.label}"
    return Chart(title, measure.label, "Weight below", levels, series, ".0%", has_hover=not findings.is_estimate)


def _points_along(
    findings: Findings, measure: Measure, column: str, rows: Array
) -> tuple[DesignGroups, dict[str, Array]]:
    """Sort the designs `rows` into the points of a chart along a column.

    Returns the points, and for each set of factors the point of each design. Where the column follows the size, a
    design may be at another point under each set.
    """
    if column in findings.basis.columns:
        cells = findings.basis.columns[column][rows]
        points = groups_by(cells, column, measure.values[findings.proposed][rows], MOST_POINTS)
        return points, dict.fromkeys(measure.values, points.index)
    cells = np.hstack([findings.sets[name].columns[column][rows] for name in measure.values])
    values = np.hstack([of_set[rows] for of_set in measure.values.values()])
    points = groups_by(cells, column, values, MOST_POINTS)
    return points, dict(zip(measure.values, np.split(points.index, len(measure.values)), strict=True))


class _Plotter:
    """Makes the series and the chart of the designs `rows` along one column."""

    def __init__(self, findings: Findings, measure: Measure, column: str, rows: Array) -> None:
        self._findings = findings
        self._measure = measure
        self._rows = rows
        self._follows_size = column not in findings.basis.columns
        self.points, self._index_by_set = _points_along(findings, measure, column, rows)

    def _figures(self, set_name: str, is_chosen: Values) -> GroupFigures:
        """Return the figures at each point, of those designs that are chosen."""
        weights = self._findings.basis.population.weights[self._rows]
        index = np.where(is_chosen, self._index_by_set[set_name], -1)
        return figures_by(self._measure.values[set_name][self._rows], weights, index, len(self.points.labels))

    def _weakest_rows(self, figures: GroupFigures) -> list[int]:
        return np.where(figures.weakest < 0, -1, self._rows[figures.weakest]).tolist()

    def _notes(self, set_name: str, figures: GroupFigures, is_mean: bool) -> list[str]:
        """Return a note for each point, which names its weakest design."""
        if self._findings.is_estimate:
            return []
        notes = []
        for row, count in zip(self._weakest_rows(figures), figures.size.tolist(), strict=True):
            note = _design_note(self._findings.basis, self._findings.sets[set_name], row)
            if note and is_mean and count > 1:
                note = f"The mean of {count:,} designs. The weakest is {note}"
            notes.append(note)
        return notes

    def _set_suffix(self, set_name: str) -> str:
        return f", {set_name}" if self._findings.is_calibration else ""

    def _look(self, set_name: str) -> Look:
        is_proposed = set_name == self._findings.proposed
        if self._follows_size:
            # Each set has its own points, so a line would be broken at those of the other.
            return "points" if is_proposed else "crosses"
        if is_proposed:
            return "marked"
        return "crosses" if self.points.positions is None else "dashed"

    def means(self, label: str, style: int, is_chosen: Values = True) -> list[Series]:
        """Return the weighted means of the chosen designs, under the current factors and under the proposed ones."""
        series = []
        for name in self._measure.values:
            figures = self._figures(name, is_chosen)
            notes = self._notes(name, figures, is_mean=True)
            title = joined(label, self._set_suffix(name))
            series.append(
                Series(title, figures.mean, style, self._look(name), notes, self._weakest_rows(figures), name)
            )
        return series

    def weakest(self) -> Series:
        """Return the least value at each point, under the proposed factors."""
        name = self._findings.proposed
        figures = self._figures(name, True)
        notes = self._notes(name, figures, is_mean=False)
        title = "Weakest design" + self._set_suffix(name)
        return Series(title, figures.least, 0, "crosses", notes, self._weakest_rows(figures), name)

    def chart(self, title: str, series: list[Series]) -> Chart:
        """Return a chart of the series, with the target, and with the floor if these designs share one."""
        measure = self._measure
        points = self.points
        guides = []
        if measure.target is not None:
            guides.append(Series("Target", np.full(len(points.labels), measure.target), look="target"))
        if measure.floor is not None and np.ptp(floor := measure.floor[self._rows]) < 1e-9:
            guides.append(Series("Floor", np.full(len(points.labels), floor[0]), look="floor"))
        x_label = joined(symbol(points.column), f", {points.remark}" if points.remark else "")
        return Chart(title, x_label, measure.label, points.x, series + guides, has_hover=not self._findings.is_estimate)


def groupings_of(findings: Findings, view: View) -> tuple[DesignGroups, DesignGroups]:
    """Return the designs in groups by panel, and by line.

    Without a column for the lines, they are by the load that leads under the proposed factors.
    """
    basis = findings.basis_for_charts
    proposed = findings.sets[findings.proposed]

    def by(column: str | None, most: int) -> DesignGroups:
        if not column:
            return one_group(len(proposed.beta))
        return groups_by(basis.columns[column], column, proposed.beta, most)

    panels = by(view.panels, MOST_PANELS)
    lines = by(view.lines, MOST_LINES)
    if basis.leading and not (view.lines or basis.problem.report.lines):
        index, loads = pd.factorize(proposed.designs["leading"], sort=True)
        if 1 < len(loads) <= MOST_LINES:
            lines = DesignGroups("leading load", [joined(symbol(load), " leads") for load in loads], index)
    return panels, lines


def beta_panels(findings: Findings, x: str, panels: DesignGroups, lines: DesignGroups) -> Panels:
    """Return β against the column `x`, with a panel for each group of `panels` and a line for each of `lines`."""
    measure = measure_of(findings)
    charts = []
    for panel in np.unique(panels.index[panels.index >= 0]):
        rows = np.flatnonzero(panels.index == panel)
        plotter = _Plotter(findings, measure, x, rows)
        line_of_design = lines.index[rows]
        series = []
        for line in np.unique(line_of_design[line_of_design >= 0]):
            label = lines.name(line) if lines.column else "Mean"
            series += plotter.means(label, _LINE_STYLES[line], line_of_design == line)
        # With more designs than points, the means may hide a weak design.
        if len(rows) > len(plotter.points.labels) * len(lines.labels):
            series.append(plotter.weakest())
        if plotter.points.labels:
            charts.append(plotter.chart(panels.name(panel), series))
    remarks = [f" ({groups.column}: {groups.remark})" for groups in (panels, lines) if groups.remark]
    return Panels(joined(measure.label, " against ", symbol(x), *remarks), charts)


def axis_charts(findings: Findings) -> list[Chart]:
    """Return a chart of the mean and the least β along each axis of the population."""
    measure = measure_of(findings)
    charts = []
    for column in axis_columns(findings.basis, beta_view(findings).x):
        plotter = _Plotter(findings, measure, column, np.arange(findings.basis.population.size))
        if plotter.points.labels:
            title = joined(measure.label, " against ", symbol(column))
            charts.append(plotter.chart(title, [*plotter.means("Mean", 1), plotter.weakest()]))
    return charts


def against_cov(findings: Findings) -> list[Chart]:
    """For the practical method, return charts of β against the COV of the last load, with a curve for each target."""
    basis = findings.basis
    population = basis.population
    assert basis.problem.practical
    load_name = basis.problem.practical.loads[-1]
    load = basis.variables[load_name]
    cov = np.broadcast_to(load.std / np.where(load.std == 0, 1, load.mean), population.size)
    decimals = 9 if len(np.unique(cov.round(9))) <= _MOST_COVS else 1
    x, index = np.unique(cov.round(decimals), return_inverse=True)
    charts = []
    for name in findings.current_and_proposed:
        factor_set = findings.sets[name]
        assert factor_set.target is not None
        series = []
        for style, target in zip(_LINE_STYLES, np.unique(factor_set.target), strict=False):
            chosen = np.where(factor_set.target == target, index, -1)
            figures = figures_by(factor_set.beta, population.weights, chosen, len(x))
            notes = [_design_note(basis, factor_set, row) for row in figures.weakest]
            series.append(Series(f"Mean, target {target:g}", figures.mean, style))
            series.append(Series(f"Least, target {target:g}", figures.least, style, "crosses", notes))
        charts.append(Chart(f"{name.capitalize()} factors", f"Annual COV of {load_name}", "β", x, series))
    return charts
