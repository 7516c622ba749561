"""What was set on the page, carried over to a new version of the file. A row is known by its content."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from calibrate.errors import InputError, NoAnswerError
from calibrate.page.changes import Change
from calibrate.page.fields import CONSTRAINTS, Field
from calibrate.page.settings import OriginalProblem, Settings
from calibrate.problem.table import number_in

Row = Sequence[Field]


def _content(row: Row) -> dict[str, str]:
    return {field.caption: field.text for field in row}


def _labels(row: Row) -> dict[str, str]:
    return {field.caption: field.text for field in row if field.text and number_in(field.text) is None}


def _same_row(row: Row, old_rows: Sequence[Row], new_rows: Sequence[Row]) -> Row | None:
    """Return the new row that stands for one of the old rows, or None.

    It has the same cells. Failing that, it has the same labels, and no other old or new row has those.
    """

    def alike(rows: Sequence[Row], identity: Callable[[Row], dict[str, str]]) -> list[Row]:
        return [other for other in rows if identity(other) == identity(row)]

    # Equal rows are paired in their order.
    rank = alike(old_rows, _content).index(row)
    equal_rows = alike(new_rows, _content)
    if rank < len(equal_rows):
        return equal_rows[rank]
    with_its_labels = alike(new_rows, _labels)
    is_unique = len(with_its_labels) == len(alike(old_rows, _labels)) == 1
    return with_its_labels[0] if _labels(row) and is_unique else None


def _rows_of(problem: OriginalProblem, axis: str) -> Sequence[Row]:
    return problem.form.tables[axis].rows if axis in problem.form.tables else []


def _candidates(field: Field, old: OriginalProblem, new: OriginalProblem, carried: Sequence[Change]) -> list[Field]:
    """Return the fields of the `new` problem that may stand for a field of the `old` one."""
    if field.key[0] == "population":
        _, axis, row_number, _ = field.key
        old_rows = _rows_of(old, axis)
        new_row = _same_row(old_rows[int(row_number) - 1], old_rows, _rows_of(new, axis))
        return [cell for cell in new_row or () if cell.caption == field.caption]
    if field.key[:2] == CONSTRAINTS:
        return [other for other in new.form.by_name.values() if other.key[:2] == CONSTRAINTS]
    if any(change.field.key == (*field.key[:2], "use") for change in carried):
        # It is a statistic of the library entry that was chosen on the page.
        return [field]
    return [new.form.by_name[field.name]] if field.name in new.form.by_name else []


def _same_field(field: Field, old: OriginalProblem, new: OriginalProblem, carried: Sequence[Change]) -> Field | None:
    """Find a field in the `new` problem, with the same text, that none of the changes `carried` so far has taken."""
    taken = {change.field.name for change in carried}
    candidates = _candidates(field, old, new, carried)
    return next((other for other in candidates if other.name not in taken and other.text == field.text), None)


def carried_over(settings: Settings, original: OriginalProblem) -> tuple[Settings, list[Change]]:
    """Return the settings on a new `original`, and the changes that no longer fit it.

    Where the file's own value has changed, the file prevails.
    """
    edited = original.edited()
    dropped = []
    for change in settings.edited.changes:
        field = _same_field(change.field, settings.edited.original, original, edited.changes)
        if field is None:
            dropped.append(change)
            continue
        try:
            edited = original.edited((*edited.changes, Change(field, change.text)))
        except (InputError, NoAnswerError):
            dropped.append(change)
    # A factor that was never moved follows the file.
    unmoved = replace(settings, values={}).factors
    moved = {name: value for name, value in settings.values.items() if value != unmoved.get(name)}
    carried = replace(settings, edited=edited, values=moved)
    if not carried.has_free_factor:
        carried = replace(carried, shown="trial")
    return carried, dropped
