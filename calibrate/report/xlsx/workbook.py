"""The workbooks: the sections for reading, then the long tables, and then the input."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from calibrate.files.workbook import layout
from calibrate.files.workbook.writing import write_inputs
from calibrate.files.xlsx.sheet import Book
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
    book = Book(str(source.document.get("title", "")))
    write_inputs(book, source, layout.PROBLEM_MARK)
    return book.close()


class _Writer:
    def __init__(self, report: Report) -> None:
        self._report, self.book = report, Book(report.title)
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
        self._section(Section(name, name, [Paragraph(text)]), name)

    def optional(self, name: str, write: Callable[[], None]) -> None:
        """A sheet that cannot be made says so, and what was begun of it is hidden."""
        if not (reason := or_reason(write, "This sheet")):
            return
        # The what-if sheet is nothing without the formulas behind it.
        for sheet in self.book.sheets:
            if sheet.name == name or (name, sheet.name) == (DESIGNS, FRONT):
                sheet.cells.hide()
        self.notice(name, reason)

    def sections(self) -> None:
        """All but the summary, which stands first."""
        for section in self._report.sections[1:]:
            self._section(section, section.title)

    def listings(self, sheets: dict[str, Callable[[], None]]) -> None:
        for name, write in sheets.items():
            self.optional(name, write)

    def close(self, source: Source | None) -> bytes:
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
    writer = _Writer(report)
    writer.sections()
    return writer.close(source)


def fit_workbook(report: Report, fit: "Fit") -> bytes:
    from calibrate.report.xlsx.fit import SPECIMENS, TO_PASTE, write_cells_to_paste, write_specimens

    writer = _Writer(replace(report, sections=[section for section in report.sections if section.name != SPECIMENS]))
    writer.sections()
    writer.optional(SPECIMENS, partial(write_specimens, writer.book, fit))
    writer.optional(TO_PASTE, partial(write_cells_to_paste, writer.book, fit))
    return writer.close(None)


def plain_workbook(report: Report) -> bytes:
    """Of a report that has nothing but its sections."""
    writer = _Writer(report)
    writer.sections()
    return writer.close(None)


def findings_workbook(report: Report, findings: Findings, source: Source, rows: bool, beside: str | None) -> bytes:
    """`rows` is whether it lists the designs, and `beside` the file that does if they are too many."""
    writer, live = _Writer(report), findings.what_if
    book, sheets = writer.book, dict[str, Callable[[], None]]()
    if isinstance(live, WhatIf) and rows:
        writer.optional(FRONT, partial(write_what_if, book, findings, live, writer.charts))
    elif live:
        writer.notice(FRONT, live if isinstance(live, str) else "--summary leaves it out.")
    writer.sections()
    if beside:
        sheets["Designs"] = partial(designs.note_beside, book, beside)
    elif rows:
        sheets["Designs"] = partial(designs.write_designs, book, findings)
        sheets["Design points"] = partial(designs.write_alphas, book, findings)
    if findings.modes and (rows or findings.basis.population.size == 1) and not beside:
        sheets["Modes"] = partial(designs.write_modes, book, findings, findings.modes)
    if isinstance(live, WhatIf) and rows:
        sheets[DESIGNS] = partial(write_what_if_designs, book, findings, live)
    writer.listings(sheets)
    return writer.close(source)


def design_values_workbook(
    report: Report, findings: DesignValueFindings, source: Source, rows: bool, beside: str | None
) -> bytes:
    writer = _Writer(report)
    writer.sections()
    if beside:
        designs.note_beside(writer.book, beside)
    elif rows:
        writer.optional("Designs", partial(designs.write_sized_cases, writer.book, findings))
    return writer.close(source)
