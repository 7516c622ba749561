"""The tables that a problem names, read into its document."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from calibrate.distributions.families import FAMILIES, plain_spelling
from calibrate.errors import Faults, InputError, located
from calibrate.formulas.parser import names_in
from calibrate.problem.document import Document, Key, join_key, leaves, split_key
from calibrate.problem.function import Function
from calibrate.problem.table import Table, label_of
from calibrate.readers.delimited import csv_grid
from calibrate.readers.grid import HEADER_ROWS, Grid, Names, table_of
from calibrate.readers.text import read_bytes

_PROSE = ("title", "description", "source", "unit", "file", "sheet", "method", "combine", "penalty", "approximation")


def is_workbook(data: bytes, path: Path) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old .xls workbook, or has a password. Save it as .xlsx without one")
    return data.startswith(b"PK\x03\x04") or path.suffix.lower() in (".xlsx", ".xlsm")


def read_table(path: Path, sheet: str | None, names: Names) -> Table:
    """Without `sheet`, a workbook's table is on the first sheet that has most of the names."""
    data = read_bytes(path)
    if not is_workbook(data, path):
        if sheet is not None:
            raise InputError(f'{path}: is no workbook, so it has no sheet "{sheet}"')
        return table_of(csv_grid(data, path, names), names)
    from calibrate.readers.xlsx import Book

    book = Book(data, path)
    sheet = sheet or max(
        book.visible or book.sheets, key=lambda name: book.grid(name, 4 * HEADER_ROWS).header(names)[1], default=""
    )
    return table_of(book.grid(sheet), names)


def _texts(value: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    for own, leaf in leaves(value, key):
        if isinstance(leaf, list):
            for item in leaf:
                yield from _texts(item, own)
        else:
            # A sweep's keys are dotted.
            yield (*own[:1], *own[1].split("."), *own[2:]) if own[0] == "sweep" and len(own) > 1 else own, leaf


def _wanted(document: Document) -> Names:
    numbers: set[str] = set()
    labels: set[str] = set()
    taken: set[str] = set()
    exact: set[str] = set()
    for key, leaf in _texts(document):
        key = key[2:] if key[0] == "scenarios" else key[1:] if key[0] == "sweep" else key
        if len(key) < 2 and key[:1] not in (("correlation",), ("normal_correlation",)):
            continue
        if isinstance(leaf, Grid):
            exact.update(
                cell for cell in next(iter(leaf.rows.values()), ()) if isinstance(cell, str) and cell != "weight"
            )
        if key[0] in ("variables", "factors", "define"):
            taken.add(key[1])
        if key[0] == "population" and key[1] != "where":
            taken.update(
                key[3:4]
                if key[2:3] in (("rows",), ("columns",))
                else key[1:2]
                if key[2:3] in ((), ("values",), ("from",))
                else ()
            )
        elif key == ("design", "parameter"):
            taken.add(str(leaf))
        elif isinstance(leaf, Function) or callable(leaf):
            numbers.update((leaf if isinstance(leaf, Function) else Function(leaf)).arguments)
        elif isinstance(leaf, str) and key[-1] in ("by", "dist") and len(key) > 2:
            labels.update([leaf] if plain_spelling(leaf) not in FAMILIES else [])
        elif isinstance(leaf, str) and (
            key[-1] not in _PROSE or key[0] in ("define", "limit_states") or key[1] == "checks"
        ):
            numbers |= names_in(leaf)
            labels |= names_in(leaf, compared_with_text=True)
    return Names((numbers | {"weight"}) - (taken - {"weight"}), labels - taken, exact=exact)


class TableReader:
    """Puts a `Table` under `rows` in the place of each `file`, and of each sheet of a problem's workbook."""

    def __init__(self, document: Document, folder: Path) -> None:
        self._document, self._folder = document, folder
        self._names: Names | None = None
        self.files: list[Path] = []

    def _wanted(self, axis: str) -> Names:
        self._names = self._names or _wanted(self._document)
        return self._names if self._names.fitting(axis) else replace(self._names, others=[axis])

    def _read(self, axis: str, keys: dict[str, Any]) -> Table:
        if not isinstance(keys.get("file"), str):
            raise InputError("file: must be the name of a CSV file or a workbook")
        path = self._folder / keys["file"]
        if "\\" in keys["file"] and not path.exists():
            path = self._folder / keys["file"].replace("\\", "/")
        self.files.append(path)
        return read_table(path, label_of(keys["sheet"]) if "sheet" in keys else None, self._wanted(axis))

    def _axis(self, name: str, axis: Any, base: Any = None) -> Any:
        if not isinstance(axis, dict) or not axis.keys() & {"file", "sheet"}:
            return axis
        if "rows" in axis:
            raise InputError("give rows or file, not both")
        inherited = {key: base[key] for key in ("file", "sheet") if key in base} if isinstance(base, dict) else {}
        if not str(axis.get("file", ".xlsx")).lower().endswith((".xlsx", ".xlsm")):
            inherited.pop("sheet", None)
        return {
            **{key: value for key, value in axis.items() if key not in ("file", "sheet")},
            "rows": self._read(name, inherited | axis),
        }

    def _section(self, holder: Any, place: Key, faults: Faults) -> Any:
        if not isinstance(holder, dict) or not isinstance(holder.get("population"), dict):
            return holder
        axes = dict(holder["population"])
        for name, axis in holder["population"].items():
            with faults.at(join_key((*place, "population", name))):
                axes[name] = self._axis(name, axis, self._base(name) if place else None)
        return {**holder, "population": axes}

    def _base(self, axis: str) -> Any:
        population = self._document.get("population")
        return population.get(axis) if isinstance(population, dict) else None

    def _swept(self, text: str, values: Any) -> tuple[str, Any]:
        with located("sweep"):
            key = split_key(text)
            if key[0] != "population" or not isinstance(values, list):
                return text, values
            if key[2:] in (("file",), ("sheet",)):
                return join_key((*key[:2], "rows")), [
                    self._axis(key[1], {key[2]: v}, self._base(key[1]))["rows"] for v in values
                ]
            return text, [self._axis(key[1], value) for value in values] if len(key) == 2 else values

    def _typed(self, value: Any, key: Key = ()) -> Any:
        if isinstance(value, Grid):
            return table_of(value, self._wanted(key[-2] if len(key) > 1 else ""))
        if isinstance(value, dict) and key[-1:] == ("rows",):
            # "Weight" means the same here as in a file.
            return {
                "weight" if self._wanted("").fitting(name) == ["weight"] and "weight" not in value else name: cell
                for name, cell in value.items()
            }
        if isinstance(value, dict):
            return {name: self._typed(inner, (*key, name)) for name, inner in value.items()}
        return [self._typed(inner, key) for inner in value] if isinstance(value, list) else value

    def document(self) -> Document:
        faults = Faults()
        found = dict(self._section(self._document, (), faults))
        if isinstance(found.get("scenarios"), dict):
            found["scenarios"] = {
                name: self._section(own, ("scenarios", name), faults) for name, own in found["scenarios"].items()
            }
        faults.raise_any()
        if isinstance(found.get("sweep"), dict):
            # A dotted key that was not quoted arrives as nested tables.
            found["sweep"] = dict(self._swept(".".join(key), values) for key, values in leaves(found["sweep"]))
        return self._typed(found)
