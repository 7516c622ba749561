"""`assess REPORT.xlsx --what-if`: the report's problem, with the factors that were typed into it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from calibrate.assessment.assessor import Assessor
from calibrate.errors import Faults, InputError, unknown
from calibrate.executors import silent
from calibrate.files.access import read_bytes
from calibrate.files.load import load
from calibrate.files.tables.grid import Unreadable
from calibrate.files.tables.reader import is_workbook
from calibrate.files.xlsx.reading import Book
from calibrate.findings.what_if.records import FRONT
from calibrate.model.build import build_model
from calibrate.model.factors import Factor
from calibrate.model.targets import is_current, target_keys
from calibrate.problem.document import Key, Source, split_key
from calibrate.problem.table import number_in
from calibrate.problem.validation import validated

Override = tuple[Key, Any]


def _typed_cells(path: Path) -> dict[str, tuple[str, Any]]:
    """The place and the content of each factor's cell."""
    book = Book(data, path) if is_workbook(data := read_bytes(path), path) else None
    rows = book.grid(FRONT).rows if book and book.named(FRONT) else {}
    header = next((number for number, row in rows.items() if row[:2] == ["Factor", "Typed"]), None)
    if header is None:
        raise InputError(f'{path}: --what-if needs a report whose sheet "{FRONT}" has typed factors')
    cells, number = {}, header + 1
    # The line below the factors has no values of the sets beside it.
    while len(row := rows.get(number, [])) > 2:
        cells[str(row[0])] = f'{path}, sheet "{FRONT}", cell B{number}', row[1]
        number += 1
    return cells


def _typed_factors(path: Path, factors: Sequence[Factor]) -> dict[str, float]:
    cells, faults, typed = _typed_cells(path), Faults(), {}
    names = [factor.name for factor in factors]
    for name, (place, cell) in cells.items():
        value = number_in(cell) if isinstance(cell, str) else cell
        if name not in names:
            faults.add(place, unknown("factor", name, names))
        elif isinstance(value, int | float):
            typed[name] = float(value)
        elif isinstance(cell, Unreadable):
            faults.add(place, cell.reason)
        else:
            faults.add(place, f"{name} must be a number, not {'empty' if cell is None else repr(cell)[:40]}")
    for name in names:
        if name not in cells:
            faults.add(f'{path}, sheet "{FRONT}"', f"has no row for the factor {name}")
    faults.raise_any()
    return typed


def _held_targets(source: Source) -> list[Override]:
    """A target of "current" means the code of today, and not the typed factors. It is put in as a number."""
    problem = validated(source.document)
    keys = target_keys(problem)
    if not any(is_current(target) for _, target in keys.values()):
        return []
    assessor, held = Assessor(build_model(problem), silent), []
    assert assessor.targets is not None
    for cases, targets in zip(assessor.analysis.systems, assessor.targets, strict=True):
        key, target = keys[assessor.analysis.cases[cases[0]].limit_state]
        if is_current(target):
            held.append((split_key(key), target.model_dump(exclude_unset=True) | {"beta": float(targets[0])}))
    return held


def with_typed_factors(path: Path, overrides: Sequence[Override]) -> Source:
    """The `overrides` prevail over the typed factors."""
    factors = build_model(validated(load(path).document)).factors.entries
    typed, values = _typed_factors(path, factors), dict[str, Any]()
    for factor in factors:
        if factor.name == factor.key:
            values[factor.key] = typed[factor.name]
        else:
            values.setdefault(factor.key, {})[factor.name[len(factor.key) + 1 : -1]] = typed[factor.name]
    changes: list[Override] = [(("factors", key, "value"), value) for key, value in values.items()]
    changes.append((("description",), f'The current factors here are those typed into "{FRONT}" of {path.name}.'))
    return load(path, [*changes, *overrides, *_held_targets(load(path, overrides))])
