"""The parts of a problem that the page can change, each as a box with its text."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from calibrate.distributions.families import FAMILIES
from calibrate.model.factors import stated_for
from calibrate.model.model import Model
from calibrate.penalties.registry import PENALTIES
from calibrate.problem.document import Document, Key, join_key
from calibrate.problem.table import label_of
from calibrate.problem.variables import Statistics, Variable
from calibrate.reliability.methods.registry import METHODS
from calibrate.report.content.notation import symbol

#: Of each table of the population, this many rows can be changed on the page.
MOST_ROWS = 200
#: This many constraints can be added.
_SPARE_CONSTRAINTS = 8
WEIGHT = "weight"
CONSTRAINTS = ("calibration", "constraints")


@dataclass(frozen=True)
class Field:
    """One box of the page. A saved meeting stores these attributes by their names."""

    #: Its key in the problem. That of a cell is population, the axis, the row's number from 1, and the column. That
    #: of a constraint ends in its number.
    key: Key
    #: Its name in a list of changes, and the shorter one beside its box.
    label: str
    caption: str
    #: What the problem has there.
    text: str
    choices: tuple[str, ...] = ()
    is_optional: bool = False
    #: Whether its text is taken as it is, and never as a number or a TOML value.
    is_formula: bool = False

    @property
    def name(self) -> str:
        return join_key(self.key)


@dataclass(frozen=True)
class FieldGroup:
    """Boxes under one title, in rows."""

    title: str
    note: str
    rows: list[list[Field]]
    #: Where its values come from.
    source: str = ""


@dataclass(frozen=True)
class Form:
    """All the fields of one problem."""

    #: The targets, the floor, the penalty and the method.
    aims: list[Field]
    variables: list[FieldGroup]
    #: By the name of the axis.
    tables: dict[str, FieldGroup]
    #: The factors' bounds and steps.
    bounds: list[FieldGroup]
    #: The checks, the limit states, the definitions and the constraints.
    formulas: list[FieldGroup]

    @cached_property
    def by_name(self) -> dict[str, Field]:
        groups = (*self.variables, *self.tables.values(), *self.bounds, *self.formulas)
        grouped = (field for group in groups for row in group.rows for field in row)
        return {field.name: field for field in (*self.aims, *grouped)}


def _spelt(value: object, is_nested: bool = False) -> str:
    """Spell a value as it would be typed: as TOML, but with no quotation marks around a whole text."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{join_key([key])} = {_spelt(item, True)}" for key, item in value.items()) + " }"
    if isinstance(value, bool) or (is_nested and isinstance(value, str | list)):
        return json.dumps(value, ensure_ascii=False)
    return label_of(value)


def _aims(document: Document, model: Model) -> Iterator[Field]:
    given = document.get("calibration", {})
    keys = model.problem.calibration
    yield Field(("calibration", "target"), "Target", "Target", _spelt(given.get("target")), is_optional=True)
    for name, target in given.get("targets", {}).items():
        yield Field(("calibration", "targets", name), f"Target for {name}", f"Target for {name}", _spelt(target))
    yield Field(("calibration", "min_beta"), "Floor", "Floor", _spelt(keys.min_beta), is_optional=True)
    yield Field(("calibration", "penalty"), "Penalty", "Penalty", keys.penalty, tuple(PENALTIES))
    yield Field(("reliability", "method"), "Method", "Method", model.problem.reliability.method, tuple(METHODS))


def _statistics(key: Key, title: str, keys: Statistics) -> FieldGroup:
    row = [Field((*key, name), f"{title}: {name}", name, _spelt(value)) for name, value in keys.stated().items()]
    if keys.dist:
        choices = tuple(dict.fromkeys([*FAMILIES, keys.dist]))
        row.insert(0, Field((*key, "dist"), f"{title}: dist", "dist", keys.dist, choices))
    if isinstance(keys, Variable) and not (keys.data or keys.is_hazard):
        row.append(Field((*key, "use"), f"{title}: library entry", "library entry", keys.use))
    return FieldGroup(title, keys.description, [row], keys.source)


def _variables(model: Model) -> Iterator[FieldGroup]:
    for name, keys in model.problem.variables.items():
        yield _statistics(("variables", name), name, keys)
        if keys.companion:
            yield _statistics(("variables", name, "companion"), f"{name} as a companion", keys.companion)


def _cells(model: Model, axis: str) -> FieldGroup:
    """Return a field for each cell in the first rows of an axis's table, which always gets a column of weights."""
    keys = model.problem.population[axis]
    if keys.sample:
        return FieldGroup(axis, f"A sample of {keys.sample:,} points. Change its ranges in the file.", [])
    table = model.population.tables[axis]
    count = min(len(table), MOST_ROWS)
    texts = {name: list(map(label_of, column.cells()[:count])) for name, column in table.columns.items()}
    texts.setdefault(WEIGHT, ["1"] * count)
    row_names = [""] * count
    if naming_column := model.population.key_column(axis):
        _, header = model.population.column_sources[naming_column]
        row_names = texts[header]

    def cell(row: int, name: str) -> Field:
        key = ("population", axis, str(row + 1), name)
        label = f"{name} of {axis} {row_names[row]} (row {row + 1})"
        return Field(key, label, name, texts[name][row], is_optional=name != WEIGHT and keys.rows is not None)

    rows = [[cell(row, name) for name in texts] for row in range(count)]
    note = keys.description
    if count < len(table):
        note += f" These are the first {count} of its {len(table):,} rows; change the others in the file."
    return FieldGroup(axis, note, rows, keys.source)


def _bounds(model: Model) -> Iterator[FieldGroup]:
    """Yield the bounds and the step of each factor and label. A factor's `groups` come before its first label."""
    seen: set[str] = set()
    for factor in model.factors.entries:
        keys = model.problem.factors[factor.key]
        if keys.by and factor.key not in seen:
            seen.add(factor.key)
            key = ("factors", factor.key, "groups")
            groups = Field(key, f"{symbol(factor.key)}: groups", "groups", label_of(keys.groups), is_optional=True)
            yield FieldGroup(factor.key, "The most different values", [[groups]])
        row = []
        for part in ("min", "max", "step"):
            key = ("factors", factor.name, part)
            text = label_of(stated_for(keys, part, factor.label))
            row.append(Field(key, f"{symbol(factor.name)}: {part}", part, text, is_optional=True))
        yield FieldGroup(factor.name, "" if keys.by else keys.description, [row])


def _formula_group(title: str, kind: str, section: Key, formulas: Mapping[str, object], note: str = "") -> FieldGroup:
    """Return a row for each of the `formulas` of a section. `kind` is what one of them is called."""
    rows = [
        [Field((*section, name), f"{kind} {name}", name, label_of(formula), is_formula=True)]
        for name, formula in formulas.items()
    ]
    return FieldGroup(title, note, rows)


def _constraint(number: int, text: str) -> Field:
    key = (*CONSTRAINTS, str(number))
    return Field(key, f"Constraint {number}", str(number), text, is_optional=True, is_formula=True)


def _formulas(model: Model) -> Iterator[FieldGroup]:
    problem = model.problem
    if problem.design:
        for name, keys in problem.parameters.items():
            section = (*problem.design.key_of(name), "checks")
            of_size = f" of {name}" if len(problem.parameters) > 1 else ""
            note = "A variable is its nominal value."
            yield _formula_group(f"Checks{of_size}", f"Check{of_size}", section, keys.checks, note)
    note = "Failure is 0 or less."
    yield _formula_group("Limit states", "Limit state", ("limit_states",), problem.limit_states, note)
    if problem.define:
        yield _formula_group("Definitions", "Definition", ("define",), problem.define)
    if model.factors.entries:
        texts = [*problem.calibration.constraints, *[""] * _SPARE_CONSTRAINTS]
        rows = [[_constraint(number, text)] for number, text in enumerate(texts, 1)]
        yield FieldGroup("Constraints", "Such as mean_beta >= 3.8. Empty a box to remove its constraint.", rows)


def form_of(document: Document, model: Model) -> Form:
    """Return the fields of a problem, given as its document and the model that was built from it."""
    # An axis that a variable's data has added is not in the document, and one of sites may have lost some rows.
    own_axes = set(document.get("population", {}))
    if model.hazard:
        own_axes.discard(model.hazard.axis)
    return Form(
        aims=list(_aims(document, model)),
        variables=list(_variables(model)),
        tables={axis: _cells(model, axis) for axis in model.population.tables if axis in own_axes},
        bounds=list(_bounds(model)),
        formulas=list(_formulas(model)),
    )
