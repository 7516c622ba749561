"""A problem as nested tables, before it is checked: dotted keys, overrides and merging."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from calibrate.errors import Caution, InputError
from calibrate.problem.by_label import BY_LABEL, OTHER_LABELS, name_and_label, with_cells_changed, with_label_changed
from calibrate.problem.raw import RawKeys, RawValue

#: A whole problem before it is checked.
Document = RawKeys
#: The parts of a dotted key, such as ("calibration", "target").
Key = tuple[str, ...]
#: A key, and the value that is to replace or add the one there.
Override = tuple[Key, object]

#: One part of a dotted key, quoted or bare, and then the dot, the equals sign or the end that follows it.
_PART = re.compile(r"""\s*("(?:[^"\\]|\\.)*"|'[^']*'|(?:\[[^\]]*\]|[^."'=\[])+?)\s*(\.|=|$)""", re.DOTALL)


@dataclass(frozen=True)
class RunsFile:
    """The CSV file that takes a model's new runs. It may not exist yet."""

    path: Path
    #: The encoding that the problem states, if any.
    encoding: str | None = None


@dataclass(frozen=True)
class Source:
    """A document that holds its tables, and the files that it was read from."""

    document: Document
    files: tuple[Path, ...] = ()
    comments: tuple[str, ...] = ()
    #: Of a workbook: the sheet and cell of each dotted key. It is empty for a key whose value came from elsewhere.
    cells: Mapping[str, str] = field(default_factory=dict)
    #: The warnings from reading the files.
    cautions: tuple[Caution, ...] = ()
    #: By model. A model is missing where neither the problem nor the model's runs came from a file.
    runs_files: Mapping[str, RunsFile] = field(default_factory=dict)

    def without_cells_of(self, key: Key) -> "Source":
        """Forget the cells of `key` and of all below it, because an override has replaced their values."""
        if not self.cells:
            return self
        text = join_key(key)
        kept = {other: cell for other, cell in self.cells.items() if not other.startswith((f"{text}.", f"{text},"))}
        return replace(self, cells=kept | {text: ""})

    def _with_cell(self, fault: str) -> str:
        """Put before a fault the cell of the longest key that it names, unless it names a cell already."""
        if ", cell " in fault:
            return fault
        # A fault begins with its key, of which parts may be joined by colons: "variables.R: cov: must be …"
        text = fault.replace(": ", ".") + "."
        keys = [key for key in self.cells if text.startswith(key) and text[len(key) : len(key) + 1] in ".,; "]
        # A fault that lies in a value of an axis names that value later: "variables.R.cov: population.a, row 2, …"
        in_axis = [key for key in self.cells if ", row " in key and f"{key}," in fault]
        cell = self.cells[max(in_axis or keys, key=len)] if in_axis or keys else ""
        return f"{cell}: {fault}" if cell else fault

    @contextmanager
    def naming_cells(self) -> Iterator[None]:
        """Put its sheet and cell before each fault of an `InputError` of the block."""
        try:
            yield
        except InputError as error:
            raise InputError(*(self._with_cell(str(fault)) for fault in error.args)) from None


def _split(text: str) -> tuple[Key, str | None]:
    """Split a text into its dotted key and what follows the `=`, which is None without an `=`."""
    parts = []
    position = 0
    while match := _PART.match(text, position):
        word, separator = match.groups()
        position = match.end()
        try:
            parts.append(json.loads(word, strict=False) if word[0] == '"' else word.strip("'"))
        except ValueError:
            break
        if separator != ".":
            return tuple(parts), text[position:] if separator else None
    raise InputError(f'"{text[:80]}" is not a dotted key, such as calibration.target')


def split_key(text: str) -> Key:
    key, rest = _split(text)
    if rest is not None:
        raise InputError(f'"{text[:80]}" is not a dotted key, such as calibration.target')
    return key


def join_key(parts: Iterable[str]) -> str:
    """Spell a dotted key as TOML does, with quotes around a part that needs them."""
    return ".".join(part if re.fullmatch(r"[\w-]+", part) else json.dumps(part, ensure_ascii=False) for part in parts)


def spelt_path(steps: Iterable[str | int]) -> str:
    """Spell for a message a key that may lead into lists: ("frame", "loads", 0) is "frame.loads, item 1"."""
    return "".join(f", item {step + 1}" if isinstance(step, int) else "." + join_key([step]) for step in steps)[1:]


def toml_value(text: str) -> RawValue:
    """The TOML value that a text spells. Any other text is a string, unless it opens a list or table."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError) as error:
        if text.lstrip().startswith(("[", "{", '"')):
            raise InputError(f"{text[:80]} is not a TOML value ({error})") from None
        return text.strip()
    return value


def parse_setting(text: str) -> tuple[Key, RawValue]:
    """Read the KEY=VALUE of `--set`."""
    key, value = _split(text)
    if value is None:
        raise InputError(f'"{text[:80]}" needs a value, as in calibration.target=4.3')
    return key, toml_value(value)


def _as_table(key: Key, value: object) -> Document | None:
    """Return the value at `key` as a table of keys, or None if it stands for none.

    An axis may be written as its bare list of `values`, and a factor as its bare `value`.
    """
    if isinstance(value, dict):
        return value
    if len(key) == 2 and key[0] == "population" and isinstance(value, list):
        return {"values": value}
    return {"value": value} if len(key) == 2 and key[0] == "factors" else None


def in_short_form(key: Key) -> Key:
    """Turn design.parameters.As.checks into design.checks, so that both forms of `[design]` are read alike."""
    return ("design", *key[3:]) if key[:2] == ("design", "parameters") and len(key) > 3 else key


def with_dotted_name(key: Key) -> Key:
    """Join again the name of a check or a limit state that is named after its clause, and was split at its dots.

    ("design", "checks", "6", "10b") becomes ("design", "checks", "6.10b"). Any other key is returned as it is.
    """
    start = 2 if key[0] == "scenarios" else 0
    of_parameter = ("design", "parameters", *key[start + 2 : start + 3], "checks")
    for section in (("design", "checks"), of_parameter, ("limit_states",), ("calibration", "target", "checks")):
        end = start + len(section)
        name_parts = key[end:]
        if key[start:end] == section and len(name_parts) > 1 and name_parts[1][:1].isdigit():
            return *key[:end], ".".join(name_parts)
    return key


def with_names_as_meant(document: Document) -> Document:
    """Return a copy in which a check such as 6.10b has its name, and an entry phi[steel] has become part of phi."""
    for key, value in list(leaves(document)):
        meant = with_dotted_name(key) if key else key
        if meant != key:
            section = meant[:-1]
            first_part = key[len(section)]
            others = {name: kept for name, kept in value_at(document, section).items() if name != first_part}
            document = with_value(document, section, others | {meant[-1]: value})
    factors = document.get("factors")
    if not isinstance(factors, dict):
        return document
    labelled = {name: keys for name, keys in factors.items() if name_and_label(name)}
    if not labelled:
        return document
    whole = {name: keys for name, keys in factors.items() if name not in labelled}
    return merged(document | {"factors": whole}, {"factors": labelled})


def is_data_key(key: Key) -> bool:
    """Whether the key is variables.NAME.data."""
    return len(key) == 3 and key[0] == "variables" and key[2] == "data"


def is_runs_key(key: Key) -> bool:
    """Whether the key is models.NAME.runs."""
    return len(key) == 3 and key[0] == "models" and key[2] == "runs"


def _holds_a_table(key: Key) -> bool:
    """Whether the key is that of an axis or a catalogue, which may have a table of rows."""
    return (len(key) == 2 and key[0] == "population") or in_short_form(key) == ("design", "sizes")


def changes_a_cell(key: Key) -> bool:
    """Whether the key names one cell of a table, as population.material[steel].cov_R does.

    That cell may also be spelt with material.steel or material.rows.steel.
    """
    key = in_short_form(key)
    axis = name_and_label(key[1]) if len(key) > 1 else None
    if axis:
        return _holds_a_table((key[0], axis[0]))
    return _holds_a_table(key[:2]) and len(key) > 3 and key[2] != "columns"


def _nested(key: Key, value: object) -> RawValue:
    """Return tables within tables that hold only `value`, at `key`."""
    return {key[0]: _nested(key[1:], value)} if key else value


def _changed_by_label(base: Document, above: Key, name: str, value: object) -> Document | None:
    """Apply to `base`, the table at the key `above`, a change that names its place by a label.

    The change gives `name` the `value`. If it names no label, the result is None.
    """
    if parts := name_and_label(name):
        owner, label = parts
        if above == ("factors",):
            return with_label_changed(base, owner, label, value)
        if _holds_a_table((*above, owner)) and name not in base:
            if not isinstance(base.get(owner), dict) or "rows" not in base[owner]:
                raise InputError(f"{join_key((*above, owner))}: is no table of rows, so it has no cell to change")
            return merged(base, {owner: {"rows": {label: value}}}, above)
    if _holds_a_table(above) and "rows" in base and isinstance(value, dict) and name != "columns":
        cells = value if name == "rows" else {name: value}
        return base | {"rows": with_cells_changed(base["rows"], above[-1], cells, join_key(above))}
    return None


def with_value(document: Document, key: Key, value: object, above: Key = ()) -> Document:
    """Return a copy in which `value` replaces or adds the value at `key`.

    `above` serves the recursion: it is the key at which `document` stands in the whole problem.
    """
    key = key if above else with_dotted_name(key)
    first = key[0]
    here = (*above, first)
    if (changed := _changed_by_label(document, above, first, _nested(key[1:], value))) is not None:
        return changed
    inner = document.get(first, {})
    if len(key) == len(above) == 2 and above[0] == "factors" and first in BY_LABEL and not isinstance(inner, dict):
        # As in factors.phi.max.steel: the number that all the labels shared stays with the others.
        inner = {OTHER_LABELS: inner}
    # A factor written as a bare number stays fixed when only its value is set.
    if len(key) == 1 or (above == ("factors",) and key[1:] == ("value",) and not isinstance(inner, dict)):
        return {**document, first: value}
    table = _as_table(here, inner)
    if table is None:
        raise InputError(f'{join_key(here)}: is not a table, so it has no key "{key[1]}"; give its whole value')
    return {**document, first: with_value(table, key[1:], value, here)}


def _is_another_kind(above: Key, name: str, new_keys: set[str]) -> bool:
    """Whether `new_keys` make an axis or a target one of another kind, which keeps none of its earlier keys."""
    if above == ("population",):
        return bool(new_keys & {"values", "rows", "file", "sample", "from"})
    return "calibration" in above and name != "targets" and bool(new_keys - {"reference_period"})


def merged(base: Document, changes: Mapping[str, RawValue], above: Key = ()) -> Document:
    """Return a copy of `base` with the `changes` merged into it, key by key. `above` is as in `with_value`."""
    result = dict(base)
    for name, value in changes.items():
        here = (*above, name)
        if (changed := _changed_by_label(result, above, name, value)) is not None:
            result = changed
            continue
        table = _as_table(here, result[name]) if name in base and isinstance(value, dict) else None
        if table is None:
            result[name] = value
        elif above == ("factors",) and set(value) == {"value"} and not isinstance(base[name], dict):
            # A factor written as a bare number stays fixed when only its value is set.
            result[name] = value["value"]
        elif _is_another_kind(above, name, set(value) - set(table)):
            result[name] = value
        else:
            result[name] = merged(table, value, here)
    return result


def value_at(document: RawValue, key: Key) -> RawValue:
    """Return the value at `key`, or None where there is none."""
    for name in key:
        document = document.get(name) if isinstance(document, dict) else None
    return document


def keys_at(document: object, key: Key) -> RawKeys:
    """Return the table of keys at `key`. It is empty where there is none, or where the value is no table."""
    value = value_at(document, key)
    return value if isinstance(value, dict) else {}


def leaves(value: object, above: Key = ()) -> Iterator[tuple[Key, RawValue]]:
    """Yield the key and the value of everything in nested tables that is not itself a table with entries."""
    if isinstance(value, dict) and (value or not above):
        for name, inner in value.items():
            yield from leaves(inner, (*above, name))
    else:
        yield above, value
