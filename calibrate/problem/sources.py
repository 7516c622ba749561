"""Values that were changed after their source was named. The source then says so, and gives its own value.

Such a change is called a departure. A holder is the key of a part that may name a source, such as ("variables", "R").
The empty key is the whole problem.
"""

import json
from collections.abc import Iterator
from contextlib import suppress

from calibrate.errors import InputError, listed
from calibrate.formulas.parser import names_in
from calibrate.problem.document import Document, Key, keys_at, leaves, value_at, with_value
from calibrate.problem.fingerprint import fingerprint
from calibrate.problem.raw import RawKeys
from calibrate.problem.table import Cell, Table, label_of

_PROSE = ("description", "source", "unit", "title")
#: The keys of `[calibration]` that its source speaks for.
_OF_THE_TARGET = ("target", "targets", "reference_period")
_MOST_LISTED = 8


def _spelt(value: object) -> str:
    """Spell a value for a sentence, in at most 60 characters."""
    if isinstance(value, Table):
        return "a table"
    text = json.dumps(value, ensure_ascii=False, default=_spelt) if isinstance(value, list | dict) else label_of(value)
    return text if len(text) <= 60 else text[:59] + "…"


def _in_words(name: str, before: object, after: object) -> str:
    """Describe one change. None stands for a value that is not there."""
    if after is None:
        return f"{name} = {_spelt(before)} is left out"
    if before is None:
        return f"{name} = {_spelt(after)} is added"
    return f"{name} = {_spelt(after)} in the place of {_spelt(before)}"


def _is_same(before: object, after: object) -> bool:
    if before is after:
        return True
    if isinstance(before, Table | list | dict) or isinstance(after, Table | list | dict):
        return fingerprint(before) == fingerprint(after)
    return label_of(before) == label_of(after)


def _changed_keys(before: object, after: object) -> Iterator[str]:
    """Describe each change between two tables of keys, but none to their prose."""
    old, new = dict(leaves(before)), dict(leaves(after))
    for key in old | new:
        if key and key[-1] not in _PROSE and not _is_same(old.get(key), new.get(key)):
            yield _in_words(".".join(key), old.get(key), new.get(key))


def _as_table(rows: object) -> Table | None:
    with suppress(InputError):
        return rows if isinstance(rows, Table) else Table.of_rows(rows, "")
    return None


def _changed_columns(axis: str, before: object, after: object) -> dict[str, list[str]]:
    """Describe the changes to an axis, by the name of their column."""
    before, after = ({"values": keys} if isinstance(keys, list) else keys for keys in (before, after))
    old = _as_table(value_at(before, ("rows",)))
    new = _as_table(value_at(after, ("rows",)))
    if old is None or new is None or len(old) != len(new):
        # The rows cannot be paired, so each change counts for every column.
        changes_of_keys = [f"{axis}.{words}" for words in _changed_keys(before, after)]
        return {name: list(changes_of_keys) for name in (axis, *(old.columns if old else ()))}
    row_names = next((column.text for column in old.columns.values() if column.text is not None), old.line_numbers)
    changes = {}
    for name in old.columns | new.columns:
        changes[name] = [
            _in_words(f"{name} of {axis} {row}", old_cell, new_cell)
            for row, old_cell, new_cell in zip(row_names, _cells(old, name), _cells(new, name), strict=True)
            if label_of(old_cell) != label_of(new_cell)
        ]
    return changes


def _cells(table: Table, name: str) -> list[Cell]:
    """Return the cells of a column, which are empty if the table lacks it."""
    return table.columns[name].cells() if name in table.columns else [None] * len(table)


def _names_behind(keys: object, definitions: RawKeys) -> set[str]:
    """The names that these keys use, themselves or through definitions."""
    texts = [value for key, value in leaves(keys) if isinstance(value, str) and key[-1] not in _PROSE]
    names = set[str]()
    while texts:
        text = texts.pop()
        # The whole text may be the header of a column.
        new = (names_in(text) | {text.strip()}) - names
        names |= new
        texts += [definitions[name] for name in new if isinstance(definitions.get(name), str)]
    return names


def _holders(document: Document) -> Iterator[tuple[Key, object]]:
    """The parts that may name a source, each with the keys that its source speaks for."""
    target_keys = {key: value for key, value in keys_at(document, ("calibration",)).items() if key in _OF_THE_TARGET}
    yield ("calibration",), target_keys
    for name, keys in keys_at(document, ("variables",)).items():
        yield ("variables", name), keys if isinstance(keys, dict) else {}
    for name, keys in keys_at(document, ("factors",)).items():
        yield ("factors", name), {"value": keys.get("value") if isinstance(keys, dict) else keys}


def _changes_by_holder(before: Document, after: Document) -> dict[Key, list[str]]:
    """Describe the changes to each holder: those to its own keys, and to the columns and definitions that it uses."""
    by_name: dict[str, list[str]] = {}
    by_holder: dict[Key, list[str]] = {}
    for axis, keys in keys_at(before, ("population",)).items():
        new_keys = keys_at(after, ("population",)).get(axis, keys)
        if not _is_same(keys, new_keys):
            columns = _changed_columns(axis, keys, new_keys)
            by_name |= columns
            by_holder["population", axis] = [words for of_column in columns.values() for words in of_column]
    definitions = keys_at(before, ("define",))
    for name, formula in definitions.items():
        new_formula = keys_at(after, ("define",)).get(name, formula)
        if not _is_same(formula, new_formula):
            by_name[name] = [_in_words(name, formula, new_formula)]
    new_holders = dict(_holders(after))
    for holder, keys in _holders(before):
        used = _names_behind(keys, definitions) if by_name else set()
        through_names = (words for name in by_name if name in used for words in by_name[name])
        by_holder[holder] = [*_changed_keys(keys, new_holders.get(holder, keys)), *through_names]
    return by_holder


def _citation(document: Document, holder: Key) -> list[object]:
    """Return a holder's source and its library entry. Either may be None."""
    return [value_at(document, (*holder, key)) for key in ("source", "use")]


def _changes_without_source(by_holder: dict[Key, list[str]], after: Document, covered: set[str]) -> list[str]:
    """Return the changes to the variables and axes that name no source, less those that are `covered` elsewhere."""
    found = []
    for holder, changes in by_holder.items():
        if holder[0] not in ("variables", "population") or value_at(after, (*holder, "source")):
            continue
        for words in changes:
            if words in covered:
                continue
            # A change to a cell, as in "cov_R of material steel = …", names its own place.
            is_of_a_cell = " of " in words.partition("=")[0]
            found.append(f"{holder[1]}: {words}" if holder[0] == "variables" and not is_of_a_cell else words)
    return list(dict.fromkeys(found))


def departures(before: Document, after: Document) -> dict[Key, list[str]]:
    """Describe the changes to values that have a source, by the holder that names that source.

    A holder that is given another source, or another library entry, does not depart from its own.
    """
    by_holder = _changes_by_holder(before, after)
    found: dict[Key, list[str]] = {}
    for holder, changes in by_holder.items():
        citation = _citation(before, holder)
        if changes and citation == _citation(after, holder) and any(citation):
            found[holder] = list(dict.fromkeys(changes))
    # The problem's own source speaks for the statistics that name none.
    if before.get("source") and before["source"] == after.get("source"):
        covered = {words for changes in found.values() for words in changes}
        if others := _changes_without_source(by_holder, after, covered):
            found[()] = others
    return found


def source_of(document: Document, holder: Key) -> str:
    """Return a holder's source, or else the name of its library entry."""
    use = value_at(document, (*holder, "use"))
    return label_of(value_at(document, (*holder, "source")) or use)


def with_departures_marked(before: Document, after: Document, how: str) -> Document:
    """Return `after`, with each source saying what was changed since `before`. `how` follows "Changed"."""
    for holder, changes in departures(before, after).items():
        source = label_of(value_at(after, (*holder, "source"))).strip().removesuffix(".")
        mark = f"Changed {how}: {listed(changes, _MOST_LISTED, '; ')}"
        after = with_value(after, (*holder, "source"), f"{source}. {mark}" if source else mark)
    return after
