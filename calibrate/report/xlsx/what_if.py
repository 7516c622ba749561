"""The live sheet: the reader types factors, and ordinary cell formulas give the rest."""

from calibrate.files.tables.grid import letters
from calibrate.files.xlsx.long_tables import Formula
from calibrate.files.xlsx.sheet import ALERT, INPUT, BookWriter, number_format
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
from calibrate.report.xlsx.designs import naming_columns
from calibrate.report.xlsx.excel_charts import ChartData
from calibrate.report.xlsx.formats import excel_format

_CHART_ROWS = 16
#: An error in β that the line below the factors mentions.
_NOTABLE_ERROR = 0.02
_NO_NUMBER = "WARNING: a factor is not a number."
_OFF_CURVES = " designs have no size, or are outside the range of their curves. Do not trust the figures below."
_UNTESTED = "WARNING: a factor is outside the range in which this sheet was tested, so its error is not known."
_FINE = "Every factor is within the tested range, and every design within the range of its curve."


class _FrontSheet:
    """The sheet into which the reader types factors. A `Formula` has its text and its value under the proposed ones."""

    def __init__(self, book: BookWriter, findings: Findings, what_if: WhatIf) -> None:
        self._book = book
        self._findings = findings
        self._what_if = what_if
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
        figure_cells = self._figures()
        self._conditions(figure_cells)
        sheet.text(self._notes(), font_color="#555555")
        self._chart(charts)
        sheet.print_area(len(sheet.widths))

    def _factors(self) -> None:
        sheet = self._sheet
        sets = self._findings.sets
        sheet.heading("Factors")
        sheet.header(["Factor", "Typed", *(name.capitalize() for name in sets), "Tested from", "Tested to"])
        assert sheet.row + 1 == FIRST_FACTOR_ROW
        shaded = self._book.style(bg_color=INPUT, border=1, num_format="0.000", bold=True)
        proposed = sets[self._findings.proposed].factors
        for (name, value), tested in zip(proposed.items(), self._what_if.tested.T, strict=True):
            sheet.line([name, None, *(factor_set.factors[name] for factor_set in sets.values()), *tested], "0.000")
            sheet.put(sheet.row - 1, 1, value, shaded, exact=True)
        rule = {"validate": "decimal", "criteria": "between", "minimum": -1e12, "maximum": 1e12}
        sheet.cells.data_validation(
            FIRST_FACTOR_ROW - 1, 1, sheet.row - 1, 1, rule | {"error_message": "Type a number."}
        )

    def _status(self) -> None:
        """Write the line below the factors, which says whether the figures can be trusted."""
        sheet = self._sheet
        what_if = self._what_if

        def factor_cells(column: int) -> str:
            return f"{letters(column)}{FIRST_FACTOR_ROW}:{letters(column)}{sheet.row}"

        # The columns are the names, the typed factors, each set, and the two ends of the tested range.
        set_count = len(self._findings.sets)
        typed = factor_cells(1)
        low = factor_cells(set_count + 2)
        high = factor_cells(set_count + 3)
        outside = f"SUM({what_if.outside_cells})"
        untested = f"SUMPRODUCT(({typed}<{low})+({typed}>{high}))"
        fine = _FINE
        if what_if.error > _NOTABLE_ERROR:
            fine += f" Away from the report's factors, β may still be off by {what_if.error:.2f}."
        text = (
            f'IF(COUNT({typed})<ROWS({typed}),"{_NO_NUMBER}",IF({outside}>0,"WARNING: "&{outside}&"{_OFF_CURVES}",'
            f'IF({untested}>0,"{_UNTESTED}","{fine}")))'
        )
        alarm = self._book.book.add_format({"bold": True, "font_color": ALERT})
        rule = {"type": "text", "criteria": "begins with", "value": "WARNING", "format": alarm}
        sheet.cells.conditional_format(sheet.row, 0, sheet.row, 0, rule)
        sheet.text(Formula(text, f"WARNING: {what_if.outside}{_OFF_CURVES}" if what_if.outside else fine))
        sheet.cells.set_row(sheet.row - 1, 32)

    def _figures(self) -> dict[str, str]:
        """Write a row for each figure, and return the cell that has its value under the typed factors."""
        sheet = self._sheet
        sets = self._findings.sets
        titles = all_figures(self._findings.basis.problem)
        sheet.heading("Reliability")
        sheet.header(["", "Typed", *(name.capitalize() for name in sets)])
        cells = {}
        for key, (formula, value) in self._what_if.figures.items():
            words, spec = titles[key]
            reported = [factor_set.figures[key] for factor_set in sets.values()]
            sheet.line([words, Formula(formula, value), *reported], excel_format(spec, value))
            cells[key] = f"$B${sheet.row}"
        return cells

    def _conditions(self, figure_cells: dict[str, str]) -> None:
        sheet = self._sheet
        if not self._what_if.conditions:
            return
        sheet.heading("The floor and the constraints, under the typed factors")
        alarm = self._book.book.add_format({"bold": True, "font_color": ALERT})
        for condition in self._what_if.conditions:
            formula = condition.formula
            for key, cell in figure_cells.items():
                formula = formula.replace(figure_cell(key), cell)
            verdict = Formula(f'IF({formula},"kept","BROKEN")', "kept" if condition.holds else "BROKEN")
            sheet.line([condition.text, verdict if formula else "not followed"])
            rule = {"type": "cell", "criteria": "==", "value": '"BROKEN"', "format": alarm}
            sheet.cells.conditional_format(sheet.row - 1, 1, sheet.row - 1, 1, rule)

    def _notes(self) -> str:
        """Say how the sheet finds β, and how large its error is."""
        what_if = self._what_if
        basis = self._findings.basis
        exact = " and the ".join(self._findings.current_and_proposed)
        parameters = list(basis.problem.parameters.values())
        if len(parameters) > 1:
            notes = [
                "The sizes are found in turn. β is read from a curve along each size, with a term for each pair. "
                f"It is exact at the {exact} factors."
            ]
        elif parameters[0].sizes:
            notes = ["Each design chooses among the sections near its own, and their β was found by the method itself."]
        else:
            notes = [f"β is read from a curve for each design and case. It is exact at the {exact} factors."]
        if len(what_if.rows) < basis.population.size:
            notes.append(
                f"The population is too large for this sheet, which follows a spread of {len(what_if.rows):,} of the "
                f"{basis.population.size:,} designs. Its figures are shifted to those of the whole population at "
                "those factors. Elsewhere, its least β may be too high."
            )
        if what_if.by_power_law:
            notes.append(
                "The checks cannot be written as cell formulas, so each size follows a power law of the factors."
            )
        measured = (
            f"In {what_if.trials} trials with factors from the tested range, "
            f"its largest error against {basis.method_label} was {what_if.error:.4f} in β."
        )
        return " ".join([*notes, measured if what_if.trials else "Its error could not be measured."])

    def _chart(self, charts: ChartData) -> None:
        """Add the chart of the weight below each β. Its values for the typed factors are formulas."""
        sheet = self._sheet
        what_if = self._what_if
        current = self._findings.sets["current"]
        levels = levels_for([current.beta - 0.5, current.beta + 0.5, what_if.beta])
        before = weight_below(current.beta[what_if.rows], what_if.weights, levels)
        after = weight_below(what_if.beta, what_if.weights, levels)
        series = [Series("Current", before, 0, "dashed"), Series("Typed", after, 1, "line")]
        chart = Chart("The weight of the designs below each β", "β", "Weight below", levels, series, ".0%")
        typed = [
            Formula(f"SUMPRODUCT({what_if.weight_cells}*({what_if.beta_cells}<A{row}))", value)
            for row, value in enumerate(after, charts.next_value_row)
        ]
        sheet.heading(chart.title)
        excel_chart = charts.add_chart(chart, (690, 20 * _CHART_ROWS - 4), cells=[before.tolist(), typed])
        sheet.cells.insert_chart(sheet.row, 0, excel_chart)
        sheet.row += _CHART_ROWS


def write_what_if(book: BookWriter, findings: Findings, what_if: WhatIf, charts: ChartData) -> None:
    _FrontSheet(book, findings, what_if).write(charts)


def write_what_if_designs(book: BookWriter, findings: Findings, what_if: WhatIf) -> None:
    """Add the sheet with a row of cell formulas for each design."""
    sheet = book.sheet(DESIGNS)
    columns = naming_columns(findings.basis.population.take(what_if.rows))
    for column in what_if.columns:
        cells = column.values.tolist()
        if column.text:
            rows = enumerate(cells, FIRST_DESIGN_ROW)
            cells = [Formula(column.text.replace(ROW, str(row)), value) for row, value in rows]
        cell_format = number_format(column.values) if column.number_format == "General" else column.number_format
        columns.append((column.title, cells, cell_format))
    sheet.caption(DESIGNS, "The cell formulas behind the what-if sheet. Do not edit them.")
    sheet.listing(columns)
