"""Values that were changed after their source was named. The source then says so, and gives its own value."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from calibrate.errors import InputError, listed
from calibrate.formulas.parser import names_in
from calibrate.problem.document import Document, Key, leaves, value_at, with_value
from calibrate.problem.fingerprint import fingerprint
from calibrate.problem.table import Table, label_of

_PROSE = ("description", "source", "unit", "title")
#: The keys of `[calibration]` that its source speaks for.
_OF_THE_TARGET = ("target", "targets", "reference_period")
_MOST_LISTED = 8


def _spelt(value: Any) -> str:
    if isinstance(value, Table):
        return "a table"
    text = json.dumps(value, ensure_ascii=False, default=_spelt) if isinstance(value, list | dict) else label_of(value)
    return text if len(text) <= 60 else text[:59] + "…"


def _in_words(name: str, before: Any, after: Any) -> str:
    if after is None:
        return f"{name} = {_spelt(before)} is left out"
    return f"{name} = {_spelt(after)} " + ("is added" if before is None else f"in the place of {_spelt(before)}")


def _is_same(before: Any, after: Any) -> bool:
    if before is after:
        return True
    if isinstance(before, Table | list | dict) or isinstance(after, Table | list | dict):
        return fingerprint(before) == fingerprint(after)
    return label_of(before) == label_of(after)


def _changed_keys(before: Any, after: Any) -> Iterator[str]:
    old, new = dict(leaves(before)), dict(leaves(after))
    for key in old | new:
        if key and key[-1] not in _PROSE and not _is_same(old.get(key), new.get(key)):
            yield _in_words(".".join(key), old.get(key), new.get(key))


def _as_table(rows: Any) -> Table | None:
    with suppress(InputError):
        return rows if isinstance(rows, Table) else Table.of_rows(rows, "")
    return None


def _changed_columns(axis: str, before: Any, after: Any) -> dict[str, list[str]]:
    """The changes to an axis, by the name of their column."""
    before, after = ({"values": keys} if isinstance(keys, list) else keys for keys in (before, after))
    old, new = (_as_table(value_at(keys, ("rows",))) for keys in (before, after))
    if old is None or new is None or len(old) != len(new):
        changes_of_keys = [f"{axis}.{words}" for words in _changed_keys(before, after)]
        return {name: list(changes_of_keys) for name in (axis, *(old.columns if old else ()))}
    row_names = next((column.text for column in old.columns.values() if column.text is not None), old.line_numbers)
    changes = {}
    for name in old.columns | new.columns:
        cells = (table.columns[name].cells() if name in table.columns else [None] * len(old) for table in (old, new))
        changes[name] = [
            _in_words(f"{name} of {axis} {row}", first, second)
            for row, first, second in zip(row_names, *cells, strict=True)
            if label_of(first) != label_of(second)
        ]
    return changes


def _section(document: Document, name: str) -> dict[str, Any]:
    return section if isinstance(section := document.get(name), dict) else {}


def _names_behind(keys: Any, definitions: Mapping[str, Any]) -> set[str]:
    """The names that these keys use, themselves or through definitions."""
    texts = [value for key, value in leaves(keys) if isinstance(value, str) and key[-1] not in _PROSE]
    names = set[str]()
    while texts:
        new = (names_in(text := texts.pop()) | {text.strip()}) - names
        names |= new
        texts += [definitions[name] for name in new if isinstance(definitions.get(name), str)]
    return names


def _holders(document: Document) -> Iterator[tuple[Key, Any]]:
    """The parts that may name a source, each with the keys that its source speaks for."""
    yield (
        ("calibration",),
        {key: value for key, value in _section(document, "calibration").items() if key in _OF_THE_TARGET},
    )
    for name, keys in _section(document, "variables").items():
        yield ("variables", name), keys if isinstance(keys, dict) else {}
    for name, keys in _section(document, "factors").items():
        yield ("factors", name), {"value": keys.get("value") if isinstance(keys, dict) else keys}


def departures(before: Document, after: Document) -> dict[Key, list[str]]:
    """In words, the changes to values that have a source, by the key of the part that names it.

    A part that is given another source, or another library entry, does not depart from its own.
    """
    by_name: dict[str, list[str]] = {}
    by_holder: dict[Key, list[str]] = {}
    for axis, keys in _section(before, "population").items():
        if not _is_same(keys, changed := _section(after, "population").get(axis, keys)):
            columns = _changed_columns(axis, keys, changed)
            by_name |= columns
            by_holder["population", axis] = [words for of_column in columns.values() for words in of_column]
    definitions = _section(before, "define")
    for name, formula in definitions.items():
        if not _is_same(formula, changed := _section(after, "define").get(name, formula)):
            by_name[name] = [_in_words(name, formula, changed)]
    changed_holders = dict(_holders(after))
    for holder, keys in _holders(before):
        used = _names_behind(keys, definitions) if by_name else set()
        through_names = (words for name in by_name if name in used for words in by_name[name])
        by_holder[holder] = [*_changed_keys(keys, changed_holders.get(holder, keys)), *through_names]

    found: dict[Key, list[str]] = {}
    for holder, changes in by_holder.items():
        old, new = ([value_at(each, (*holder, key)) for key in ("source", "use")] for each in (before, after))
        if changes and old == new and any(old):
            found[holder] = list(dict.fromkeys(changes))
    # The problem's own source speaks for the statistics that name none.
    if before.get("source") and before["source"] == after.get("source"):
        named = {words for changes in found.values() for words in changes}
        others = [
            f"{holder[1]}: {words}" if holder[0] == "variables" and " of " not in words.partition("=")[0] else words
            for holder, changes in by_holder.items()
            if holder[0] in ("variables", "population") and not value_at(after, (*holder, "source"))
            for words in changes
            if words not in named
        ]
        found |= {(): list(dict.fromkeys(others))} if others else {}
    return found


def source_of(document: Document, holder: Key) -> str:
    use = value_at(document, (*holder, "use"))
    return label_of(value_at(document, (*holder, "source")) or use)


def with_departures_marked(before: Document, after: Document, how: str) -> Document:
    """`after`, in which each source says what was changed. `how` follows the word "Changed"."""
    for holder, changes in departures(before, after).items():
        source = label_of(value_at(after, (*holder, "source"))).strip().removesuffix(".")
        mark = f"Changed {how}: {listed(changes, _MOST_LISTED, '; ')}"
        after = with_value(after, (*holder, "source"), f"{source}. {mark}" if source else mark)
    return after
