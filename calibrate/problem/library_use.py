"""`use = "jcss.steel_bending_model"`: the keys of a library entry, under a variable's own.

A document holds the entries that it uses under `library`, so a report reruns the same when a library changes.
"""

from typing import Any

from calibrate.errors import Faults, InputError, unknown
from calibrate.library import Entries, built_in
from calibrate.problem.document import Document, join_key
from calibrate.problem.table import label_of
from calibrate.problem.variables import displaced_by

_NO_STATISTICS = ("use", "companion", "alpha", "unit", "description", "source")


def entry_named(name: Any, entries: Entries) -> dict[str, Any]:
    if not isinstance(name, str):
        raise InputError('must be the name of a library entry, such as "jcss.steel_bending_model"')
    if not isinstance(entries.get(name.strip()), dict):
        raise InputError(f'{unknown("library entry", name, entries)} ("calibrate library" lists them)')
    return entries[name.strip()]


def with_entries_applied(document: Document) -> Document:
    """The document with each entry's keys written into the variables that use it."""
    variables, held = document.get("variables"), document.get("library")
    if not isinstance(variables, dict):
        return document
    faults = Faults()

    def applied(keys: Any, *place: str) -> Any:
        if isinstance(keys, dict) and "companion" in keys:
            keys = {**keys, "companion": applied(keys["companion"], *place, "companion")}
        if isinstance(keys, dict) and "use" in keys:
            with faults.at(join_key((*place, "use"))):
                return _laid_over(entry_named(keys["use"], built_in() | (held if isinstance(held, dict) else {})), keys)
        return keys

    variables = {name: applied(keys, "variables", name) for name, keys in variables.items()}
    faults.raise_any()
    return {**document, "variables": variables}


def _laid_over(entry: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    dropped = displaced_by(keys) | {"valid_for"} | ({"shape"} if "data" in keys else set())
    if "fractile" in entry and keys.keys() & {"mean", "bias", "median", "location", "data"}:
        # The entry's nominal value and fractile fixed its mean, which the variable now gives.
        gives_bias = isinstance(keys.get("data"), dict) and "measured" in keys["data"]
        dropped |= {"fractile"} if gives_bias or keys.keys() & {"bias", "nominal"} else {"nominal"}
    taken = {key: value for key, value in entry.items() if key not in dropped}
    changed = [key for key in keys if key not in _NO_STATISTICS]
    origin = f"library entry {keys['use'].strip()}" + (f", with {' and '.join(changed)} given here" if changed else "")
    replaced = [key for key in entry if key != "valid_for" and (key in dropped or key in changed)]
    if replaced:
        origin += " in the place of its " + " and ".join(f"{key} = {label_of(entry[key])}" for key in replaced)
    sources = [keys.get("source"), f"{entry['source']} ({origin})" if entry.get("source") else origin]
    description = ". ".join(str(entry[key]) for key in ("description", "valid_for") if entry.get(key))
    return {**taken, "description": description, **keys, "source": "; ".join(map(str, filter(None, sources)))}
