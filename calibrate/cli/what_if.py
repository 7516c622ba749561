"""`assess REPORT.xlsx --what-if`: the report's problem, with the factors that were typed into it."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from calibrate.assessment.assessor import Assessor
from calibrate.errors import Faults, InputError, unknown
from calibrate.executors import silent
from calibrate.files.access import read_bytes
from calibrate.files.load import load
from calibrate.files.tables.grid import GridCell, Rows, Unreadable
from calibrate.files.tables.reader import is_workbook
from calibrate.files.xlsx.reading import BookReader
from calibrate.findings.what_if.records import FRONT
from calibrate.model.build import build_model
from calibrate.model.factors import Factor
from calibrate.model.targets import is_current, target_keys
from calibrate.problem.document import Override, Source, split_key
from calibrate.problem.raw import RawKeys
from calibrate.problem.table import number_in
from calibrate.problem.validation import validated


class _TypedCell(NamedTuple):
    #: Where it is, for a message.
    place: str
    content: GridCell


def _rows_of_sheet(path: Path) -> Rows:
    """Return the rows of the sheet for typing into. A file without that sheet has none."""
    data = read_bytes(path)
    if not is_workbook(data, path):
        return {}
    book = BookReader(data, path)
    return book.grid(FRONT).rows if book.named(FRONT) else {}


def _typed_cells(path: Path) -> dict[str, _TypedCell]:
    """Return the cells of the column "Typed", by the name of their factor."""
    rows = _rows_of_sheet(path)
    header_line = next((line for line, row in rows.items() if row[:2] == ["Factor", "Typed"]), None)
    if header_line is None:
        raise InputError(f'{path}: --what-if needs a report whose sheet "{FRONT}" has typed factors')
    cells = {}
    line = header_line + 1
    # A factor's row also has its value in each set, and the row below the last factor has none of those.
    while len(rows.get(line, [])) > 2:
        name, content, *_ = rows[line]
        cells[str(name)] = _TypedCell(f'{path}, sheet "{FRONT}", cell B{line}', content)
        line += 1
    return cells


def _typed_factors(path: Path, factors: Sequence[Factor]) -> dict[str, float]:
    """Return the number that was typed for each of the `factors`, by its name. Any other content is bad input."""
    cells = _typed_cells(path)
    faults = Faults()
    typed = {}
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


def _current_targets(source: Source) -> list[Override]:
    """Return overrides that put its number for each target of "current", which must not follow the typed factors."""
    problem = validated(source.document)
    keys = target_keys(problem)
    if not any(is_current(target) for _, target in keys.values()):
        return []
    assessor = Assessor(build_model(problem), silent)
    overrides: list[Override] = []
    assert assessor.targets is not None
    for cases, targets in zip(assessor.analysis.systems, assessor.targets, strict=True):
        key, target = keys[assessor.analysis.cases[cases[0]].limit_state]
        if is_current(target):
            overrides.append((split_key(key), target.model_dump(exclude_unset=True) | {"beta": float(targets[0])}))
    return overrides


def with_typed_factors(path: Path, overrides: Sequence[Override]) -> Source:
    """Read a report's problem with the typed factors as its current ones. The `overrides` prevail over those."""
    factors = build_model(validated(load(path).document)).factors.entries
    typed = _typed_factors(path, factors)
    values: RawKeys = {}
    for factor in factors:
        if factor.name == factor.key:
            values[factor.key] = typed[factor.name]
        else:
            values.setdefault(factor.key, {})[factor.label] = typed[factor.name]
    changes: list[Override] = [(("factors", key, "value"), value) for key, value in values.items()]
    changes.append((("description",), f'The current factors here are those typed into "{FRONT}" of {path.name}.'))
    return load(path, [*changes, *overrides, *_current_targets(load(path, overrides))])
