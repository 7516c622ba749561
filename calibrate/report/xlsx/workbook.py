"""The workbooks: the sections for reading, then the long tables, and then the input."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from calibrate.files.workbook import layout
from calibrate.files.workbook.writing import write_inputs
from calibrate.files.xlsx.sheet import BookWriter
from calibrate.findings.optional import or_reason
from calibrate.findings.records import DesignValueFindings, Findings
from calibrate.findings.what_if.records import DESIGNS, FRONT, WhatIf
from calibrate.problem.document import Source
from calibrate.report.content.blocks import Paragraph, Report, Section
from calibrate.report.xlsx import designs
from calibrate.report.xlsx.excel_charts import ChartData
from calibrate.report.xlsx.sections import SectionSheet
from calibrate.report.xlsx.what_if import write_what_if, write_what_if_designs

if TYPE_CHECKING:
    from calibrate.fit.fitting import Fit


def problem_workbook(source: Source) -> bytes:
    """Return a workbook that has only the input."""
    book = BookWriter(str(source.document.get("title", "")))
    write_inputs(book, source, layout.PROBLEM_MARK)
    return book.close()


class _Writer:
    """Adds sheets to a report's workbook, in the order of the calls. It begins with the summary."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self.book = BookWriter(report.title)
        self.charts = ChartData(self.book)
        self._section(report.sections[0], report.title, report.description)

    def _section(self, section: Section, title: str, about: str = "") -> None:
        sheet = SectionSheet(self.book, section.name, section.blocks, self.charts)
        sheet.title(title, about)
        if reason := or_reason(partial(sheet.write, section.blocks), "The rest of this sheet"):
            sheet.write([Paragraph(reason, "alert")])
        # The summary is one page, unless it could then no longer be read.
        sheet.finish(1.6 if section is self._report.sections[0] else 1.2)

    def notice(self, name: str, text: str) -> None:
        """Add a sheet that has only this text."""
        self._section(Section(name, name, [Paragraph(text)]), name)

    def optional(self, name: str, write: Callable[[], None]) -> None:
        """Add the sheet that `write` makes. If that fails, hide what was begun, and add a notice with the reason."""
        if not (reason := or_reason(write, "This sheet")):
            return
        # The what-if sheet is nothing without the formulas behind it.
        for sheet in self.book.sheets:
            if sheet.name == name or (name, sheet.name) == (DESIGNS, FRONT):
                sheet.cells.hide()
        self.notice(name, reason)

    def sections(self) -> None:
        """Add all the sections after the summary."""
        for section in self._report.sections[1:]:
            self._section(section, section.title)

    def close(self, source: Source | None) -> bytes:
        """Add the input, if there is a `source`, and the data of the charts. Return the file."""
        if source:
            first = len(self.book.sheets)
            write_inputs(self.book, source, layout.REPORT_MARK)
            for sheet in self.book.sheets[first:]:
                if sheet.name not in (layout.SETTINGS, *layout.GRIDS.values()):
                    sheet.print_first_page()
        if data := self.charts.write():
            data.print_first_page()
        return self.book.close()


def sections_workbook(report: Report, source: Source | None) -> bytes:
    """Return a workbook with the sections of a report, and with the input if there is a `source`."""
    writer = _Writer(report)
    writer.sections()
    return writer.close(source)


def fit_workbook(report: Report, fit: "Fit") -> bytes:
    from calibrate.report.xlsx.fit import SPECIMENS, TO_PASTE, write_cells_to_paste, write_specimens

    # The section lists only some of the specimens, so a sheet with all of them takes its place.
    writer = _Writer(replace(report, sections=[section for section in report.sections if section.name != SPECIMENS]))
    writer.sections()
    writer.optional(SPECIMENS, partial(write_specimens, writer.book, fit))
    writer.optional(TO_PASTE, partial(write_cells_to_paste, writer.book, fit))
    return writer.close(None)


def findings_workbook(
    report: Report, findings: Findings, source: Source, lists_designs: bool, rows_file: str | None
) -> bytes:
    """Return the workbook of `run` or `assess`. `rows_file` names the file that lists the designs, if they are many."""
    writer = _Writer(report)
    book = writer.book
    what_if = findings.what_if
    if isinstance(what_if, WhatIf) and lists_designs:
        writer.optional(FRONT, partial(write_what_if, book, findings, what_if, writer.charts))
    elif what_if:
        writer.notice(FRONT, what_if if isinstance(what_if, str) else "--summary leaves it out.")
    writer.sections()
    if rows_file:
        writer.optional("Designs", partial(designs.write_file_notice, book, rows_file))
    elif lists_designs:
        writer.optional("Designs", partial(designs.write_designs, book, findings))
        writer.optional("Design points", partial(designs.write_design_points, book, findings))
    if findings.modes and (lists_designs or findings.basis.population.size == 1) and not rows_file:
        writer.optional("Modes", partial(designs.write_modes, book, findings, findings.modes))
    if isinstance(what_if, WhatIf) and lists_designs:
        writer.optional(DESIGNS, partial(write_what_if_designs, book, findings, what_if))
    return writer.close(source)


def design_values_workbook(
    report: Report, findings: DesignValueFindings, source: Source, lists_designs: bool, rows_file: str | None
) -> bytes:
    """Return the workbook of `calibrate factors`. The arguments are as for `findings_workbook`."""
    writer = _Writer(report)
    writer.sections()
    if rows_file:
        designs.write_file_notice(writer.book, rows_file)
    elif lists_designs:
        writer.optional("Designs", partial(designs.write_sized_cases, writer.book, findings))
    return writer.close(source)
