"""Writing a problem into a workbook, each value in a cell of its own, as `layout` lays down."""

import re

from calibrate.distributions.families import FAMILIES
from calibrate.files.workbook import layout
from calibrate.files.workbook.help import ABOUT_GRIDS, EXAMPLES, GRID_COLUMNS, choices_for, help_for
from calibrate.files.workbook.setting_rows import SECTION_ORDER, Setting, grid_rows, setting_rows
from calibrate.files.xlsx.sheet import INK, INPUT, BookWriter, Sheet
from calibrate.library import built_in, statistics_in_words
from calibrate.problem.document import Source
from calibrate.problem.raw import RawKeys
from calibrate.problem.table import Table

#: The empty rows for the user to fill, and the further rows of a grid that still offer its choices.
_SPARE_ROWS = 3
_ROWS_WITH_CHOICES = 50
#: The first keys, from the format to the source, stand together without empty rows between them.
_OPENING_KEYS = SECTION_ORDER[:4]
_LAST_VALUE = layout.FIRST_VALUE + layout.ACROSS - 1

#: In characters: the width of a value's column, and those of the wider columns of a grid.
_VALUE_WIDTH = 13
_GRID_WIDTHS = {"name": 20, "use": 30, "description": 30, "source": 30}
#: The format of a cell that may take a formula. Excel would make a reference of -W1, and a date of 1/50.
_AS_TYPED = "@"
#: LibreOffice's own format of a logical value. Under another, it shows TRUE as 1.
_LOGICAL = '"TRUE";"TRUE";"FALSE"'
_GREY = "#555555"
_TAB_COLOUR = "#E69F00"
_INPUT_FRAME = {"bg_color": INPUT, "border": 1, "border_color": "#D9D9D9"}
_INPUT_LOOK = {**_INPUT_FRAME, "align": "left"}
_HELP_LOOK = {"text_wrap": True, "font_size": 9, "font_color": _GREY}


def write_inputs(book: BookWriter, source: Source, mark: str) -> None:
    """Add the sheets that hold a problem: the settings, the variables, the factors, and one for each table.

    `mark` says whether the workbook is a problem or a report. A problem also gets empty rows, examples and the library.
    """
    is_problem = mark == layout.PROBLEM_MARK
    # Sheets stand in the order in which they are made, and those of the tables are made as the settings are written.
    sheet = book.sheet(layout.SETTINGS, [38, 46, *[_VALUE_WIDTH] * layout.ACROSS])
    sheet.cells.set_column(layout.FIRST_VALUE, _LAST_VALUE, _VALUE_WIDTH, book.style(num_format=_AS_TYPED))
    grids = {
        section: book.sheet(name, [_GRID_WIDTHS.get(key, _VALUE_WIDTH) for key in GRID_COLUMNS[section]])
        for section, name in layout.GRIDS.items()
    }
    _write_mark(sheet, mark)
    _write_settings(sheet, setting_rows(source.document))
    if is_problem:
        _write_spare_rows(sheet)
    _write_comments(sheet, source.comments)
    if is_problem:
        _write_examples(sheet)
    sheet.print_area()
    library_range = _write_library(book) if is_problem else ""
    for section, grid in grids.items():
        _write_grid(grid, section, grid_rows(source.document, section), library_range)


def _write_input(sheet: Sheet, column: int, value: object, **look: object) -> None:
    """Write a shaded cell into the sheet's present row. `look` has further properties of its format."""
    if isinstance(value, bool):
        look["num_format"] = _LOGICAL
    elif isinstance(value, int) and abs(value) > 1e15:
        # A cell holds whole numbers only up to 2**53, and a seed may be larger.
        value = str(value)
    sheet.put(sheet.row, column, value, sheet.book.style(**_INPUT_LOOK, **look), exact=True)


def _write_mark(sheet: Sheet, mark: str) -> None:
    style = sheet.book.style
    sheet.put(0, 0, mark, style(bold=True, font_size=15, font_color=INK))
    sheet.put(0, 1, layout.VERSION_LABEL, style(align="right", font_color=_GREY))
    sheet.put(0, 2, layout.VERSION, style(align="left", font_color=_GREY))
    sheet.row = 1


def _write_settings(sheet: Sheet, settings: list[Setting]) -> None:
    """Write the instructions, the header and the rows, with an empty row before each section and at the end."""
    sheet.cells.set_tab_color(_TAB_COLOUR)
    if reasons := [setting.values[0] for setting in settings if setting.key.endswith("{elsewhere}")]:
        sheet.text(f"This workbook cannot be rerun alone: {reasons[0]}.", bold=True)
    sheet.text(
        'Edit the shaded cells here and on the next sheets, save, and run "calibrate run" on this file. Type '
        "formulas without a leading =. A key that ends in [] takes a list, side by side. Add a row for any other key.",
        font_color=_GREY,
    )
    sheet.header([layout.KEY, "meaning", "value", *[""] * (layout.ACROSS - 1)], left=range(3))
    sheet.cells.freeze_panes(sheet.row, 1)
    sheet.cells.repeat_rows(sheet.row - 1)
    section = settings[0].section
    for setting in settings:
        if setting.section != section and setting.section not in _OPENING_KEYS:
            sheet.row += 1
        section = setting.section
        _write_setting(sheet, setting)
    sheet.row += 1


def _write_setting(sheet: Sheet, setting: Setting) -> None:
    book = sheet.book
    meaning = help_for(setting.bare_key)
    values = [
        _write_table(book, setting.bare_key, value) if isinstance(value, Table) else value for value in setting.values
    ]
    if not values:
        # The only list of lists that is offered is the correlations, of which each takes three cells.
        values = [None] * (3 if setting.key.endswith("[][]") else 1)
    sheet.put(sheet.row, 0, setting.key, book.style(text_wrap=True))
    sheet.put(sheet.row, 1, meaning, book.style(**_HELP_LOOK))

    is_wide = len(values) == 1 and isinstance(values[0], str) and len(values[0]) >= _VALUE_WIDTH
    if is_wide:
        sheet.cells.merge_range(sheet.row, layout.FIRST_VALUE, sheet.row, _LAST_VALUE, "", book.style(**_INPUT_FRAME))
    takes_no_formulas = setting.key.endswith(("values[]", "weights[]", "sizes[]"))
    for column, value in enumerate(values, layout.FIRST_VALUE):
        # Excel shows a long text as ### in a cell that is formatted as text.
        number_format = "General" if takes_no_formulas or len(str(value)) > 255 else _AS_TYPED
        _write_input(sheet, column, value, text_wrap=is_wide, shrink=not is_wide, num_format=number_format)

    # The help is in smaller type, so its column holds more characters than its width.
    widths = [sheet.widths[0], sheet.widths[1] * 1.25, _VALUE_WIDTH * layout.ACROSS]
    sheet.fit([setting.key, meaning, values[0] if is_wide else None], widths)
    if choices := choices_for(setting.key):
        sheet.choices((sheet.row, layout.FIRST_VALUE, sheet.row, layout.FIRST_VALUE), choices)
    sheet.row += 1


def _write_table(book: BookWriter, key: str, table: Table) -> str:
    """Add a sheet for the table under a dotted key, and return the sheet's name."""
    short_key = re.sub(r"^(population|variables|models)\.", "", key.removesuffix(".rows"))
    widths = [min(max(len(name) + 3, 12), 40) for name in table.columns]
    sheet = book.sheet(f"{layout.SETTINGS} {short_key}", widths)
    sheet.header(list(table.columns), left=range(len(table.columns)))
    style = book.style(**_INPUT_LOOK)
    for row in zip(*(column.cells() for column in table.columns.values()), strict=True):
        for column, value in enumerate(row):
            sheet.put(sheet.row, column, value, style, exact=True)
        sheet.row += 1
    sheet.cells.freeze_panes(1, 0)
    sheet.cells.repeat_rows(0)
    sheet.cells.set_tab_color(_TAB_COLOUR)
    return sheet.name


def _write_spare_rows(sheet: Sheet) -> None:
    for _ in range(_SPARE_ROWS):
        for column in (0, *range(layout.FIRST_VALUE, _LAST_VALUE + 1)):
            _write_input(sheet, column, None, num_format=_AS_TYPED)
        sheet.row += 1


def _write_comments(sheet: Sheet, comments: tuple[str, ...]) -> None:
    for comment in comments:
        sheet.put(sheet.row, 0, f"# {comment}", sheet.book.style(italic=True, font_color=_GREY))
        sheet.row += 1


def _write_examples(sheet: Sheet) -> None:
    """Write examples of further rows. They leave the columns of values empty, so the reader passes over them."""
    sheet.heading("To add more, type rows like these into the empty rows above, or anywhere below")
    style = sheet.book.style(**_HELP_LOOK)
    for purpose, key, value in EXAMPLES:
        example = f"key: {key}\nvalue: {value}"
        sheet.put(sheet.row, 0, purpose, style)
        sheet.put(sheet.row, 1, example, style)
        sheet.fit([purpose, example], [1.3 * width for width in sheet.widths])
        sheet.row += 1


def _write_library(book: BookWriter) -> str:
    """Add the sheet of published statistics, and return a reference to the cells of its names."""
    sheet = book.sheet("Library", [34, 44, 40, 56, 40])
    about = f'Choose a name in the column "use" of the sheet "{layout.GRIDS["variables"]}". Edits here have no effect.'
    sheet.title("Library of statistics", about)
    first_row = sheet.row + 1
    rows = [
        [name, keys["description"], statistics_in_words(keys), keys["valid_for"], keys["source"]]
        for name, keys in built_in().items()
    ]
    sheet.table(["use", "what it is", "statistics", "range of use", "source"], rows, left=range(5))
    sheet.cells.freeze_panes(first_row, 1)
    sheet.cells.repeat_rows(first_row - 1)
    sheet.print_area()
    return f"='{sheet.name}'!$A${first_row + 1}:$A${sheet.row}"


def _write_grid(sheet: Sheet, section: str, rows: list[RawKeys], library_range: str) -> None:
    """Fill the sheet of the variables or the factors. `library_range` is from `_write_library`, or empty."""
    help_by_key = GRID_COLUMNS[section]
    keys = list(help_by_key)
    number_format = _AS_TYPED if section == "variables" else "General"
    for column, width in enumerate(sheet.widths):
        sheet.cells.set_column(column, column, width, sheet.book.style(num_format=number_format))
    sheet.title(sheet.name, ABOUT_GRIDS[section], span=9)
    sheet.line(list(help_by_key.values()), left=range(len(keys)), font_size=9, font_color=_GREY)
    sheet.header(keys, left=range(len(keys)))
    first_row = sheet.row
    for row in [*rows, *[{}] * _SPARE_ROWS]:
        values = [row.get(key) for key in keys]
        for column, value in enumerate(values):
            _write_input(sheet, column, value, text_wrap=True, num_format=number_format)
        sheet.fit(values)
        sheet.row += 1
    for column, key in enumerate(keys):
        cells = (first_row, column, sheet.row + _ROWS_WITH_CHOICES, column)
        if key in ("fixed", "cov_known"):
            sheet.choices(cells, ["TRUE", "FALSE"])
        elif key == "dist":
            sheet.choices(cells, [*FAMILIES, "hazard", "table"], strict=False)
        elif key == "use" and library_range:
            sheet.choices(cells, library_range, strict=False)
    sheet.cells.freeze_panes(first_row, 1)
    sheet.print_area(len(keys))
    sheet.cells.set_tab_color(_TAB_COLOUR)
