"""Reading a problem from a workbook, which may be a template or a report. `layout` says where things stand."""

from calibrate.errors import Caution, Faults, InputError
from calibrate.files.tables.margins import hidden_row_cautions
from calibrate.files.tables.wanted import wanted_by
from calibrate.files.workbook import layout
from calibrate.files.workbook.cells import input_sheet
from calibrate.files.workbook.grids import read_grid
from calibrate.files.workbook.marks import require_known_version
from calibrate.files.workbook.settings import SettingsReader
from calibrate.files.xlsx.reading import BookReader
from calibrate.problem.by_label import name_and_label
from calibrate.problem.document import Document, Source
from calibrate.problem.raw import RawValue

#: The grids are read first, but these keys come before theirs in a document.
_FIRST_KEYS = ("format", "title", "description", "source", "population", "define")


def read_workbook(book: BookReader) -> Source:
    """Return the problem that a workbook holds. Its tables are still `Grid`s, for `files.tables.reader` to read."""
    if book.named(layout.SETTINGS) is None:
        raise InputError(
            f'{book.path}: has no sheet "{layout.SETTINGS}", so it holds no problem. '
            '"calibrate new" writes a workbook to start from'
        )
    sheet = input_sheet(book, layout.SETTINGS)
    require_known_version(sheet)
    document: Document = {}
    places: dict[str, str] = {}
    cautions: list[Caution] = []
    faults = Faults()

    for section, name in layout.GRIDS.items():
        grid = input_sheet(book, name)
        lines = read_grid(grid, section, document, places, faults)
        cautions += hidden_row_cautions(grid, lines)
        places[section] = grid.origin
    settings = SettingsReader(book, sheet, document, places)
    settings.read(faults)
    faults.raise_any()
    cautions += hidden_row_cautions(sheet, settings.lines)

    # Only the whole problem shows which axes its formulas calculate with.
    wanted = wanted_by(document, declared_too=True)
    settings.read_numbers_in_axes(set(wanted.numbers) - set(wanted.labels), faults)
    faults.raise_any()

    if isinstance(factors := document.get("factors"), dict):
        document["factors"] = {
            name: keys if name_and_label(name) else _factor_as_in_toml(keys) for name, keys in factors.items()
        }
    # A fault that says that one of these is missing should name the sheet.
    for section in ("format", "design", "limit_states", "calibration"):
        places.setdefault(section, sheet.origin)
    first = {key: document[key] for key in _FIRST_KEYS if key in document}
    return Source(_without_gaps(first | document), (book.path,), tuple(settings.comments), places, tuple(cautions))


def read_variables(book: BookReader) -> Document:
    """Return the keys of each variable by its name, from a problem's sheet of variables or else the first sheet."""
    sheet_name = book.named(layout.GRIDS["variables"]) or next(iter(book.visible), "")
    document: Document = {}
    faults = Faults()
    read_grid(input_sheet(book, sheet_name), "variables", document, {}, faults)
    faults.raise_any()
    return document.get("variables", {})


def _without_gaps(value: RawValue) -> RawValue:
    """Close the gaps in every list. Its items may be numbered with gaps, as when rows have been deleted."""
    if isinstance(value, dict):
        return {key: _without_gaps(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_without_gaps(item) for item in value if item is not None]
    return value


def _factor_as_in_toml(keys: RawValue) -> RawValue:
    """Respell a factor's row. In the grid it is fixed unless a key frees it, but in TOML a table is free."""
    if not isinstance(keys, dict):
        return keys
    if list(keys) == ["value"]:
        return keys["value"]
    if keys.keys().isdisjoint((*layout.FREEING, "fixed")):
        return {**keys, "fixed": True}
    return {key: value for key, value in keys.items() if not (key == "fixed" and value is False)}
