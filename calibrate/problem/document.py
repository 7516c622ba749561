"""A problem as nested tables, before it is checked: dotted keys, overrides and merging."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from calibrate.errors import Caution, InputError
from calibrate.problem.by_label import BY_LABEL, OTHER_LABELS, name_and_label, with_cells_changed, with_label_changed

Document = dict[str, Any]
Key = tuple[str, ...]

_PART = re.compile(r"""\s*("(?:[^"\\]|\\.)*"|'[^']*'|(?:\[[^\]]*\]|[^."'=\[])+?)\s*(\.|=|$)""", re.DOTALL)


@dataclass(frozen=True)
class RunsFile:
    """The CSV file that takes a model's new runs. It may not exist yet."""

    path: Path
    #: The one that the problem states, if any.
    encoding: str | None = None


@dataclass(frozen=True)
class Source:
    """A document that holds its tables, and the files that it was read from."""

    document: Document
    files: tuple[Path, ...] = ()
    comments: tuple[str, ...] = ()
    #: Of a workbook: the sheet and cell of each dotted key. It is empty for a key whose value came from elsewhere.
    cells: Mapping[str, str] = field(default_factory=dict)
    #: What the readers have to say.
    cautions: tuple[Caution, ...] = ()
    #: By model. One is missing where neither the problem nor the model's runs came from a file.
    runs_files: Mapping[str, RunsFile] = field(default_factory=dict)

    def without_cells_of(self, key: Key) -> "Source":
        text = join_key(key)
        kept = {other: cell for other, cell in self.cells.items() if not other.startswith((f"{text}.", f"{text},"))}
        return replace(self, cells=kept | {text: ""}) if self.cells else self

    def _with_cell(self, fault: str) -> str:
        if ", cell " in fault:
            return fault
        # A fault begins with its key, of which parts may be joined by colons: "variables.R: cov: must be …"
        text = fault.replace(": ", ".") + "."
        keys = [key for key in self.cells if text.startswith(key) and text[len(key) : len(key) + 1] in ".,; "]
        # One that lies in a value of an axis names that value later: "variables.R.cov: population.a, row 2, …"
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


def in_short_form(key: Key) -> Key:
    """design.parameters.As.checks as design.checks, so that both forms of `[design]` can be read alike."""
    return ("design", *key[3:]) if key[:2] == ("design", "parameters") and len(key) > 3 else key


def with_dotted_name(key: Key) -> Key:
    """A check or a limit state may be named after its clause: design.checks.6.10b has the name "6.10b"."""
    start = 2 if key[0] == "scenarios" else 0
    of_parameter = ("design", "parameters", *key[start + 2 : start + 3], "checks")
    for holder in (("design", "checks"), of_parameter, ("limit_states",), ("calibration", "target", "checks")):
        if key[start : (end := start + len(holder))] == holder and len(key) > end + 1 and key[end + 1][:1].isdigit():
            return *key[:end], ".".join(key[end:])
    return key


def with_names_as_meant(document: Document) -> Document:
    """A copy in which a check such as 6.10b has its name, and an entry phi[steel] has become part of phi."""
    for key, value in list(leaves(document)):
        if key and (named := with_dotted_name(key)) != key:
            holder = document
            for name in named[:-1]:
                holder = holder[name]
            others = {name: kept for name, kept in holder.items() if name != key[len(named) - 1]}
            document = with_value(document, named[:-1], others | {named[-1]: value})
    factors = document.get("factors")
    if isinstance(factors, dict) and (labelled := {n: keys for n, keys in factors.items() if name_and_label(n)}):
        whole = {name: keys for name, keys in factors.items() if name not in labelled}
        document = merged(document | {"factors": whole}, {"factors": labelled})
    return document


def is_data_key(key: Key) -> bool:
    """Whether it is that of a variable's `data`."""
    return len(key) == 3 and key[::2] == ("variables", "data")


def is_runs_key(key: Key) -> bool:
    """Whether it is that of a model's `runs`."""
    return len(key) == 3 and key[::2] == ("models", "runs")


def _holds_a_table(key: Key) -> bool:
    return (len(key) == 2 and key[0] == "population") or in_short_form(key) == ("design", "sizes")


def changes_a_cell(key: Key) -> bool:
    """As population.material[steel].cov_R does; also spelt with material.steel or material.rows.steel."""
    key = in_short_form(key)
    axis = name_and_label(key[1]) if len(key) > 1 else None
    if axis:
        return _holds_a_table((key[0], axis[0]))
    return _holds_a_table(key[:2]) and len(key) > 3 and key[2] != "columns"


def _nested(key: Key, value: Any) -> Any:
    return {key[0]: _nested(key[1:], value)} if key else value


def _changed_by_label(base: Document, above: Key, name: str, value: Any) -> Document | None:
    """`base` after a change that names its place by a label. None for any other change."""
    parts = name_and_label(name)
    if parts and above == ("factors",):
        return with_label_changed(base, *parts, value)
    if parts and _holds_a_table((*above, parts[0])) and name not in base:
        if not isinstance(base.get(parts[0]), dict) or "rows" not in base[parts[0]]:
            raise InputError(f"{join_key((*above, parts[0]))}: is no table of rows, so it has no cell to change")
        return merged(base, {parts[0]: {"rows": {parts[1]: value}}}, above)
    if _holds_a_table(above) and "rows" in base and isinstance(value, dict) and name != "columns":
        cells = value if name == "rows" else {name: value}
        return base | {"rows": with_cells_changed(base["rows"], above[-1], cells, join_key(above))}
    return None


def with_value(document: Document, key: Key, value: Any, above: Key = ()) -> Document:
    """A copy in which `value` replaces or adds the value at `key`."""
    key = key if above else with_dotted_name(key)
    first, here = key[0], (*above, key[0])
    if (changed := _changed_by_label(document, above, first, _nested(key[1:], value))) is not None:
        return changed
    inner = document.get(first, {})
    if len(key) == len(above) == 2 and above[0] == "factors" and first in BY_LABEL and not isinstance(inner, dict):
        inner = {OTHER_LABELS: inner}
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
        if (changed := _changed_by_label(result, above, name, value)) is not None:
            result = changed
            continue
        table = _as_table(here, result[name]) if name in base and isinstance(value, dict) else None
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


def value_at(document: Any, key: Key) -> Any:
    """None where there is none."""
    for name in key:
        document = document.get(name) if isinstance(document, dict) else None
    return document


def leaves(value: Any, above: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every value that is no table with entries, with its key."""
    if isinstance(value, dict) and (value or not above):
        for name, inner in value.items():
            yield from leaves(inner, (*above, name))
    else:
        yield above, value
