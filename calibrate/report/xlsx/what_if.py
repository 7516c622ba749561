"""The live sheet: the reader types factors, and ordinary cell formulas give the rest."""

from typing import Any

from calibrate.files.tables.grid import letters
from calibrate.files.xlsx.long_tables import Formula
from calibrate.files.xlsx.sheet import ALERT, INPUT, Book, number_format
from calibrate.findings.records import Findings
from calibrate.findings.what_if.records import (
    DESIGNS,
    FIRST_DESIGN_ROW,
    FIRST_FACTOR_ROW,
    FRONT,
    ROW,
    WhatIf,
    figure_cell,
)
from calibrate.report.content.beta_charts import levels_for, weight_below
from calibrate.report.content.blocks import Chart, Series
from calibrate.report.tables import all_figures
from calibrate.report.xlsx.designs import identity
from calibrate.report.xlsx.excel_charts import ChartData
from calibrate.report.xlsx.formats import excel_format

_CHART_ROWS = 16
#: An error in β that the line below the factors mentions.
_NOTABLE_ERROR = 0.02
_NO_NUMBER = "WARNING: a factor is not a number."
_OFF_CURVES = " designs have no size, or are outside the range of their curves. Do not trust the figures below."
_UNTESTED = "WARNING: a factor is outside the range in which this sheet was tested, so its error is not known."
_FINE = "Every factor is within the tested range, and every design within the range of its curve."


class _Front:
    def __init__(self, book: Book, findings: Findings, live: WhatIf) -> None:
        self._book, self._findings, self._live = book, findings, live
        self._sheet = book.sheet(FRONT, [28, *[11.5] * 6], landscape=False)

    def write(self, charts: ChartData) -> None:
        sheet = self._sheet
        sheet.cells.fit_to_pages(1, 1)
        sheet.title(
            FRONT,
            "Type factors into the shaded cells. The figures and the chart follow. To confirm a choice by the real "
            'method, save the workbook and run "calibrate assess REPORT.xlsx --what-if".',
        )
        self._factors()
        self._status()
        self._conditions(self._figures())
        sheet.text(self._notes(), font_color="#555555")
        self._chart(charts)
        sheet.print_area(len(sheet.widths))

    def _factors(self) -> None:
        sheet, sets = self._sheet, self._findings.sets
        sheet.heading("Factors")
        sheet.header(["Factor", "Typed", *(name.capitalize() for name in sets), "Tested from", "Tested to"])
        assert sheet.row + 1 == FIRST_FACTOR_ROW
        shaded = self._book.style(bg_color=INPUT, border=1, num_format="0.000", bold=True)
        for (name, value), ends in zip(sets[self._findings.proposed].factors.items(), self._live.tested.T, strict=True):
            sheet.line([name, None, *(factor_set.factors[name] for factor_set in sets.values()), *ends], "0.000")
            sheet.put(sheet.row - 1, 1, value, shaded, exact=True)
        rule = {"validate": "decimal", "criteria": "between", "minimum": -1e12, "maximum": 1e12}
        sheet.cells.data_validation(
            FIRST_FACTOR_ROW - 1, 1, sheet.row - 1, 1, rule | {"error_message": "Type a number."}
        )

    def _status(self) -> None:
        """The line below the factors, which says whether the figures can be trusted."""
        sheet, live, count = self._sheet, self._live, len(self._findings.sets)
        typed, low, high = (f"{c}{FIRST_FACTOR_ROW}:{c}{sheet.row}" for c in map(letters, (1, count + 2, count + 3)))
        outside, untested = f"SUM({live.outside_cells})", f"SUMPRODUCT(({typed}<{low})+({typed}>{high}))"
        fine = _FINE + f" Away from the report's factors, β may still be off by {live.error:.2f}." * (
            live.error > _NOTABLE_ERROR
        )
        text = (
            f'IF(COUNT({typed})<ROWS({typed}),"{_NO_NUMBER}",IF({outside}>0,"WARNING: "&{outside}&"{_OFF_CURVES}",'
            f'IF({untested}>0,"{_UNTESTED}","{fine}")))'
        )
        alarm = self._book.book.add_format({"bold": True, "font_color": ALERT})
        rule = {"type": "text", "criteria": "begins with", "value": "WARNING", "format": alarm}
        sheet.cells.conditional_format(sheet.row, 0, sheet.row, 0, rule)
        sheet.text(Formula(text, f"WARNING: {live.outside}{_OFF_CURVES}" if live.outside else fine))
        sheet.cells.set_row(sheet.row - 1, 32)

    def _figures(self) -> dict[str, str]:
        """Returns the cell of each figure."""
        sheet, sets, cells = self._sheet, self._findings.sets, {}
        sheet.heading("Reliability")
        sheet.header(["", "Typed", *(name.capitalize() for name in sets)])
        for key, formula in self._live.figures.items():
            title, shown = all_figures(self._findings.basis.problem)[key]
            figures = [factor_set.figures[key] for factor_set in sets.values()]
            sheet.line([title, Formula(*formula), *figures], excel_format(shown, formula[1]))
            cells[key] = f"$B${sheet.row}"
        return cells

    def _conditions(self, figure_cells: dict[str, str]) -> None:
        sheet = self._sheet
        if not self._live.conditions:
            return
        sheet.heading("The floor and the constraints, under the typed factors")
        alarm = self._book.book.add_format({"bold": True, "font_color": ALERT})
        for condition in self._live.conditions:
            formula = condition.formula
            for key, cell in figure_cells.items():
                formula = formula.replace(figure_cell(key), cell)
            verdict = Formula(f'IF({formula},"kept","BROKEN")', "kept" if condition.holds else "BROKEN")
            sheet.line([condition.text, verdict if formula else "not followed"])
            rule = {"type": "cell", "criteria": "==", "value": '"BROKEN"', "format": alarm}
            sheet.cells.conditional_format(sheet.row - 1, 1, sheet.row - 1, 1, rule)

    def _notes(self) -> str:
        live, basis = self._live, self._findings.basis
        exact = " and the ".join(dict.fromkeys(("current", self._findings.proposed)))
        notes = [f"β is read from a curve for each design and case. It is exact at the {exact} factors."]
        parameters = list(basis.problem.parameters.values())
        if len(parameters) > 1:
            notes = [
                "The sizes are found in turn. β is read from a curve along each size, with a term for each pair. "
                f"It is exact at the {exact} factors."
            ]
        elif parameters[0].sizes:
            notes = ["Each design chooses among the sections near its own, and their β was found by the method itself."]
        if len(live.rows) < basis.population.size:
            notes.append(
                f"The population is too large for this sheet, which follows a spread of {len(live.rows):,} of the "
                f"{basis.population.size:,} designs. Its figures are shifted to those of the whole population at "
                "those factors. Elsewhere, its least β may be too high."
            )
        if live.by_power_law:
            notes.append(
                "The checks cannot be written as cell formulas, so each size follows a power law of the factors."
            )
        measured = (
            f"In {live.trials} trials with factors from the tested range, "
            f"its largest error against {basis.method_label} was {live.error:.4f} in β."
        )
        return " ".join([*notes, measured if live.trials else "Its error could not be measured."])

    def _chart(self, charts: ChartData) -> None:
        live, sheet, current = self._live, self._sheet, self._findings.sets["current"]
        levels = levels_for([current.beta - 0.5, current.beta + 0.5, live.beta])
        before, after = (weight_below(beta, live.weights, levels) for beta in (current.beta[live.rows], live.beta))
        series = [Series("Current", before, 0, "dashed"), Series("Typed", after, 1, "line")]
        chart = Chart("The weight of the designs below each β", "β", "Weight below", levels, series, ".0%")
        typed = [
            Formula(f"SUMPRODUCT({live.weight_cells}*({live.beta_cells}<A{row}))", value)
            for row, value in enumerate(after, charts.next_value_row)
        ]
        sheet.heading(chart.title)
        figure = charts.figure(chart, (690, 20 * _CHART_ROWS - 4), cells=[before.tolist(), typed])
        sheet.cells.insert_chart(sheet.row, 0, figure)
        sheet.row += _CHART_ROWS


def write_what_if(book: Book, findings: Findings, live: WhatIf, charts: ChartData) -> None:
    _Front(book, findings, live).write(charts)


def write_what_if_designs(book: Book, findings: Findings, live: WhatIf) -> None:
    sheet, columns = book.sheet(DESIGNS), identity(findings.basis.population.take(live.rows))
    for column in live.columns:
        cells: list[Any] = column.values.tolist()
        if column.text:
            rows = enumerate(cells, FIRST_DESIGN_ROW)
            cells = [Formula(column.text.replace(ROW, str(row)), value) for row, value in rows]
        shown = number_format(column.values) if column.number_format == "General" else column.number_format
        columns.append((column.title, cells, shown))
    sheet.caption(DESIGNS, "The cell formulas behind the what-if sheet. Do not edit them.")
    sheet.listing(columns)
