"""Published statistics that come with the package. The table [x] of the file jcss.toml is the entry jcss.x."""

import tomllib
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any

#: The keys of a variable, and `valid_for`, as the TOML has them. They are checked where a problem uses the entry.
Entry = dict[str, Any]
#: The entries by their names, such as "jcss.steel_bending_model".
Entries = dict[str, Entry]
_TEXTS = ("description", "valid_for", "source")


def _entries_of(library: str, tables: Entries) -> Entries:
    """The entries of one file. A table with the key `older_name_of` stands for the table that it names."""
    entries = {}
    for name, keys in tables.items():
        if newer := keys.get("older_name_of"):
            description = f"{tables[newer]['description']} (an older name of {library}.{newer})"
            entries[f"{library}.{name}"] = tables[newer] | {"description": description}
        else:
            entries[f"{library}.{name}"] = keys
    return entries


@cache
def built_in() -> Entries:
    """Return the entries that come with the package. Callers share the result, and must not change it."""
    files = sorted((file for file in resources.files(__name__).iterdir() if file.name.endswith(".toml")), key=str)
    entries: Entries = {}
    for file in files:
        entries |= _entries_of(file.name.removesuffix(".toml"), tomllib.loads(file.read_text("utf-8")))
    return entries


def matching(entries: Entries, words: list[str]) -> Entries:
    """The entries that have all the words in their name, description or source, in any case."""

    def text(name: str) -> str:
        return f"{name} {entries[name].get('description', '')} {entries[name].get('source', '')}".casefold()

    return {name: keys for name, keys in entries.items() if all(word.casefold() in text(name) for word in words)}


def statistics_in_words(keys: Mapping[str, object]) -> str:
    """Describe an entry's statistics in one line, such as "lognormal, bias 1.2, cov 0.15"."""
    parts = [str(keys.get("dist", ""))]
    parts += [f"{key} {value}" for key, value in keys.items() if key not in ("dist", "unit", *_TEXTS)]
    if keys.get("unit"):
        parts.append(f"in {keys['unit']}")
    return ", ".join(parts)
