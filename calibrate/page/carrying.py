"""What was set on the page, carried over to a new version of the file. A row is known by its content."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from calibrate.errors import InputError, NoAnswerError
from calibrate.page.changes import Change
from calibrate.page.fields import CONSTRAINTS, Field
from calibrate.page.settings import Original, Settings
from calibrate.problem.table import number_in

Row = Sequence[Field]


def _content(row: Row) -> dict[str, str]:
    return {field.caption: field.text for field in row}


def _labels(row: Row) -> dict[str, str]:
    return {field.caption: field.text for field in row if field.text and number_in(field.text) is None}


def _same_row(row: Row, old_rows: Sequence[Row], new_rows: Sequence[Row]) -> Row | None:
    """The new row with the same cells; or else the only one with its labels, if it was the only one."""

    def alike(rows: Sequence[Row], identity: Callable[[Row], dict[str, str]]) -> list[Row]:
        return [other for other in rows if identity(other) == identity(row)]

    twins, place = alike(new_rows, _content), alike(old_rows, _content).index(row)
    if place < len(twins):
        return twins[place]
    namesakes = alike(new_rows, _labels)
    return namesakes[0] if _labels(row) and len(namesakes) == len(alike(old_rows, _labels)) == 1 else None


def _same_field(field: Field, old: Original, new: Original, taken: Sequence[Change]) -> Field | None:
    """Where a field is in the `new` problem, if it has the same text there. Those of `taken` changes are not free."""
    candidates: Sequence[Field | None]
    if field.key[0] == "population":
        axis = field.key[1]
        old_rows, new_rows = (each.form.tables[axis].rows if axis in each.form.tables else [] for each in (old, new))
        row = _same_row(old_rows[int(field.key[2]) - 1], old_rows, new_rows)
        candidates = [each for each in row or () if each.caption == field.caption]
    elif field.key[:2] == CONSTRAINTS:
        candidates = [each for each in new.form.by_name.values() if each.key[:2] == CONSTRAINTS]
    elif any(change.field.key == (*field.key[:2], "use") for change in taken):
        # It is a statistic of the library entry that was chosen on the page.
        candidates = [field]
    else:
        candidates = [new.form.by_name.get(field.name)]
    free = (each for each in candidates if each and all(each.name != change.field.name for change in taken))
    return next((each for each in free if each.text == field.text), None)


def carried_over(settings: Settings, original: Original) -> tuple[Settings, list[Change]]:
    """The settings on a new `original`, and the changes that no longer fit it.

    Where the file's own value has changed, the file prevails.
    """
    assumed, dropped = original.changed(), []
    for change in settings.assumed.changes:
        field = _same_field(change.field, settings.assumed.original, original, assumed.changes)
        try:
            if field is None:
                dropped.append(change)
            else:
                assumed = original.changed((*assumed.changes, Change(field, change.text)))
        except (InputError, NoAnswerError):
            dropped.append(change)
    # A factor that was never moved follows the file.
    unmoved = replace(settings, values={}).factors
    moved = {name: value for name, value in settings.values.items() if value != unmoved.get(name)}
    carried = replace(settings, assumed=assumed, values=moved)
    return carried if carried.has_free_factor else replace(carried, shown="trial"), dropped
