"""The sheets that only the workbook of a fit has: all the specimens, and cells to paste into a problem's workbook."""

from collections.abc import Sequence

from calibrate.files.workbook import layout
from calibrate.files.workbook.help import VARIABLE
from calibrate.files.xlsx.sheet import INPUT, BookWriter, Sheet, columns_of
from calibrate.fit.fitting import Fit
from calibrate.problem.document import join_key
from calibrate.report.content.fit import SPECIMEN_NOTE, SPECIMENS, specimen_columns
from calibrate.report.fitted import axis_of, entry_parts, has_lognormals

TO_PASTE = "To paste"
#: The instructions run across this many columns.
_SPAN = 9


def write_specimens(book: BookWriter, fit: Fit) -> None:
    sheet = book.sheet(SPECIMENS)
    columns = specimen_columns(fit)
    sheet.caption(SPECIMENS, SPECIMEN_NOTE)
    sheet.listing(columns_of(columns, len(columns["Row"])))


def _write_shaded_row(sheet: Sheet, values: Sequence[object]) -> None:
    style = sheet.book.style(bg_color=INPUT, border=1, border_color="#D9D9D9", align="left", shrink=True)
    for column, value in enumerate(values):
        sheet.put(sheet.row, column, value, style)
    sheet.row += 1


def _write_entry(sheet: Sheet, fit: Fit, with_tests: bool) -> None:
    keys, rows = entry_parts(fit, with_tests)
    sheet.text(f'Copy the shaded row into the sheet "{layout.GRIDS["variables"]}".', _SPAN)
    sheet.text("If that sheet has other headers, or another order, copy the cells one by one.", _SPAN)
    sheet.header(list(VARIABLE), range(len(VARIABLE)))
    variable = {layout.NAME: fit.name} | keys
    _write_shaded_row(sheet, [variable.get(key) for key in VARIABLE])
    if rows:
        sheet.row += 1
        sheet.text('Copy this table, with its header, into a new sheet named "Tests".', _SPAN)
        _write_shaded_row(sheet, list(rows[0]))
        for row in rows:
            _write_shaded_row(sheet, list(row.values()))
        sheet.row += 1
        sheet.text(f'Copy these three cells into an empty row of the sheet "{layout.SETTINGS}".', _SPAN)
        _write_shaded_row(sheet, [join_key(("population", axis_of(fit), "rows")) + "{sheet}", None, "Tests"])


def write_cells_to_paste(book: BookWriter, fit: Fit) -> None:
    sheet = book.sheet(TO_PASTE, [28, *[11] * (len(VARIABLE) - 1)])
    sheet.title("Cells for a problem's workbook", "Take one of the two." if has_lognormals(fit) else "", _SPAN)
    if has_lognormals(fit):
        sheet.heading("As a lognormal, with the uncertainty that comes from the number of tests", _SPAN)
        _write_entry(sheet, fit, with_tests=True)
    sheet.heading("With the bias and the COV taken as certain", _SPAN)
    _write_entry(sheet, fit, with_tests=False)
    sheet.print_area()
