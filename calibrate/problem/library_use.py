"""`use = "jcss.steel_bending_model"`: the keys of a library entry, under a variable's own.

A document holds the entries that it uses under `library`, so a report reruns the same when a library changes.
"""

from calibrate.errors import Faults, InputError, unknown
from calibrate.library import Entries, built_in
from calibrate.problem.document import Document, join_key
from calibrate.problem.raw import RawKeys
from calibrate.problem.table import label_of
from calibrate.problem.variables import displaced_by

#: A variable that gives these keys does not change the statistics of its entry.
_NO_STATISTICS = ("use", "companion", "alpha", "unit", "description", "source")


def entry_named(name: object, entries: Entries) -> RawKeys:
    if not isinstance(name, str):
        raise InputError('must be the name of a library entry, such as "jcss.steel_bending_model"')
    if not isinstance(entries.get(name.strip()), dict):
        raise InputError(f'{unknown("library entry", name, entries)} ("calibrate library" lists them)')
    return entries[name.strip()]


def with_entries_applied(document: Document) -> Document:
    """The document with each entry's keys written into the variables that use it."""
    variables = document.get("variables")
    held = document.get("library")
    if not isinstance(variables, dict):
        return document
    faults = Faults()

    def applied(keys: object, *place: str) -> object:
        if isinstance(keys, dict) and "companion" in keys:
            keys = {**keys, "companion": applied(keys["companion"], *place, "companion")}
        if isinstance(keys, dict) and "use" in keys:
            with faults.at(join_key((*place, "use"))):
                entries = built_in() | (held if isinstance(held, dict) else {})
                return _laid_over(entry_named(keys["use"], entries), keys)
        return keys

    variables = {name: applied(keys, "variables", name) for name, keys in variables.items()}
    faults.raise_any()
    return {**document, "variables": variables}


def _dropped_keys(entry: RawKeys, keys: RawKeys) -> set[str]:
    """Return the keys of an entry that a variable with these `keys` does not take."""
    dropped = displaced_by(keys) | {"valid_for"}
    if "data" in keys:
        dropped.add("shape")
    if "fractile" in entry and keys.keys() & {"mean", "bias", "median", "location", "data"}:
        # The entry's nominal value and fractile fixed its mean, which the variable now gives.
        data_gives_bias = isinstance(keys.get("data"), dict) and "measured" in keys["data"]
        has_own_nominal = data_gives_bias or keys.keys() & {"bias", "nominal"}
        dropped.add("fractile" if has_own_nominal else "nominal")
    return dropped


def _source_text(entry: RawKeys, keys: RawKeys, dropped: set[str]) -> str:
    """Return the variable's source, which names the entry and says what was changed in it."""
    origin = f"library entry {keys['use'].strip()}"
    changed = [key for key in keys if key not in _NO_STATISTICS]
    if changed:
        origin += f", with {' and '.join(changed)} given here"
    replaced = [key for key in entry if key != "valid_for" and (key in dropped or key in changed)]
    if replaced:
        origin += " in the place of its " + " and ".join(f"{key} = {label_of(entry[key])}" for key in replaced)
    of_entry = f"{entry['source']} ({origin})" if entry.get("source") else origin
    return f"{keys['source']}; {of_entry}" if keys.get("source") else of_entry


def _laid_over(entry: RawKeys, keys: RawKeys) -> RawKeys:
    """Return a variable's own `keys`, with those of its library `entry` that they do not displace."""
    dropped = _dropped_keys(entry, keys)
    taken = {key: value for key, value in entry.items() if key not in dropped}
    description = ". ".join(str(entry[key]) for key in ("description", "valid_for") if entry.get(key))
    return {**taken, "description": description, **keys, "source": _source_text(entry, keys, dropped)}
