"""A problem as nested tables, before it is checked: dotted keys, overrides and merging."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from calibrate.errors import InputError

Document = dict[str, Any]
Key = tuple[str, ...]

_PART = re.compile(r"""\s*("(?:[^"\\]|\\.)*"|'[^']*'|[^."'=]+?)\s*(\.|=|$)""", re.DOTALL)


@dataclass(frozen=True)
class Source:
    """A document that holds its tables, and the files that it was read from."""

    document: Document
    files: tuple[Path, ...] = ()
    comments: tuple[str, ...] = ()


def _split(text: str) -> tuple[Key, str | None]:
    """A dotted key, and what follows its `=`."""
    parts, at = [], 0
    while match := _PART.match(text, at):
        word, at = match[1], match.end()
        try:
            parts.append(json.loads(word, strict=False) if word[0] == '"' else word.strip("'"))
        except ValueError:
            break
        if match[2] != ".":
            return tuple(parts), text[at:] if match[2] else None
    raise InputError(f'"{text[:80]}" is not a dotted key, such as calibration.target')


def split_key(text: str) -> Key:
    key, rest = _split(text)
    if rest is not None:
        raise InputError(f'"{text[:80]}" is not a dotted key, such as calibration.target')
    return key


def join_key(parts: Iterable[str]) -> str:
    return ".".join(part if re.fullmatch(r"[\w-]+", part) else json.dumps(part, ensure_ascii=False) for part in parts)


def toml_value(text: str) -> Any:
    """The TOML value that a text spells. Any other text is a string, unless it opens a list or table."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError) as error:
        if text.lstrip().startswith(("[", "{", '"')):
            raise InputError(f"{text[:80]} is not a TOML value ({error})") from None
        return text.strip()
    return value


def parse_setting(text: str) -> tuple[Key, Any]:
    key, value = _split(text)
    if value is None:
        raise InputError(f'"{text[:80]}" needs a value, as in calibration.target=4.3')
    return key, toml_value(value)


def _as_table(key: Key, value: Any) -> Document | None:
    """The table that a short form stands for."""
    if isinstance(value, dict):
        return value
    if len(key) == 2 and key[0] == "population" and isinstance(value, list):
        return {"values": value}
    return {"value": value} if len(key) == 2 and key[0] == "factors" else None


def with_value(document: Document, key: Key, value: Any, above: Key = ()) -> Document:
    """A copy in which `value` replaces or adds the value at `key`."""
    first, here = key[0], (*above, key[0])
    inner = document.get(first, {})
    # A factor written as a bare number stays fixed when only its value is set.
    if len(key) == 1 or (above == ("factors",) and key[1:] == ("value",) and not isinstance(inner, dict)):
        return {**document, first: value}
    table = _as_table(here, inner)
    if table is None:
        raise InputError(f'{join_key(here)}: is not a table, so it has no key "{key[1]}"; give its whole value')
    return {**document, first: with_value(table, key[1:], value, here)}


def merged(base: Document, changes: Mapping[str, Any], above: Key = ()) -> Document:
    """`changes` merged into `base`, key by key."""
    result = dict(base)
    for name, value in changes.items():
        here = (*above, name)
        table = _as_table(here, base[name]) if name in base and isinstance(value, dict) else None
        if table is None:
            result[name] = value
        elif above == ("factors",) and set(value) == {"value"} and not isinstance(base[name], dict):
            result[name] = value["value"]
        elif above == ("population",) and {"values", "rows", "file", "sample", "from"} & set(value) - set(table):
            result[name] = value
        elif "calibration" in above and name != "targets" and set(value) - set(table) - {"reference_period"}:
            # An axis or a target of another kind shares no keys with the one that it replaces.
            result[name] = value
        else:
            result[name] = merged(table, value, here)
    return result


def leaves(value: Any, above: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every value that is no table with entries, with its key."""
    if isinstance(value, dict) and (value or not above):
        for name, inner in value.items():
            yield from leaves(inner, (*above, name))
    else:
        yield above, value
