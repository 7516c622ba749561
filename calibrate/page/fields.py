"""The parts of a problem that the page can change, each as a box with its text."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from calibrate.distributions.families import FAMILIES
from calibrate.model.factors import stated_for
from calibrate.model.model import Model
from calibrate.penalties.registry import PENALTIES
from calibrate.problem.document import Document, Key, join_key
from calibrate.problem.table import label_of
from calibrate.problem.variables import Statistics, Variable
from calibrate.reliability.methods.registry import METHODS
from calibrate.report.content.notation import symbol

#: Of each table of the population, this many rows can be changed on the page. So many constraints can be added.
MOST_ROWS, _SPARE_CONSTRAINTS = 200, 8
WEIGHT = "weight"
CONSTRAINTS = ("calibration", "constraints")


@dataclass(frozen=True)
class Field:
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
    aims: list[Field]
    variables: list[FieldGroup]
    #: By the name of the axis.
    tables: dict[str, FieldGroup]
    #: The factors' bounds and steps, and then the groups of formulas.
    bounds: list[FieldGroup]
    formulas: list[FieldGroup]

    @cached_property
    def by_name(self) -> dict[str, Field]:
        groups = (*self.variables, *self.tables.values(), *self.bounds, *self.formulas)
        grouped = (field for group in groups for row in group.rows for field in row)
        return {field.name: field for field in (*self.aims, *grouped)}


def _spelt(value: Any, is_nested: bool = False) -> str:
    """As it would be typed: TOML, but with no quotation marks around a whole text."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{join_key([key])} = {_spelt(item, True)}" for key, item in value.items()) + " }"
    if isinstance(value, bool) or (is_nested and isinstance(value, str | list)):
        return json.dumps(value, ensure_ascii=False)
    return label_of(value)


def _aims(document: Document, model: Model) -> Iterator[Field]:
    given, keys = document.get("calibration", {}), model.problem.calibration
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
    table, keys = model.population.tables[axis], model.problem.population[axis]
    if keys.sample:
        return FieldGroup(axis, f"A sample of {keys.sample:,} points. Change its ranges in the file.", [])
    texts = {name: list(map(label_of, column.cells()[:MOST_ROWS])) for name, column in table.columns.items()}
    count = min(len(table), MOST_ROWS)
    texts.setdefault(WEIGHT, ["1"] * count)
    naming = model.population.key_column(axis)
    row_names = texts[model.population.column_sources[naming][1]] if naming else [""] * count
    rows = [
        [
            Field(
                ("population", axis, str(row + 1), name),
                f"{name} of {axis} {row_names[row]} (row {row + 1})",
                name,
                cells[row],
                is_optional=name != WEIGHT and keys.rows is not None,
            )
            for name, cells in texts.items()
        ]
        for row in range(count)
    ]
    cut = f" These are the first {count} of its {len(table):,} rows; change the others in the file."
    return FieldGroup(axis, keys.description + cut * (count < len(table)), rows, keys.source)


def _bounds(model: Model) -> Iterator[FieldGroup]:
    """For each factor and label, and before the labels of a factor their `groups`."""
    for factor in model.factors.entries:
        keys = model.problem.factors[factor.key]
        if keys.by and factor is next(each for each in model.factors.entries if each.key == factor.key):
            key, label = ("factors", factor.key, "groups"), f"{symbol(factor.key)}: groups"
            field = Field(key, label, "groups", label_of(keys.groups), is_optional=True)
            yield FieldGroup(factor.key, "The most different values", [[field]])
        row = [
            Field(
                ("factors", factor.name, part),
                f"{symbol(factor.name)}: {part}",
                part,
                label_of(stated_for(keys, part, factor.label)),
                is_optional=True,
            )
            for part in ("min", "max", "step")
        ]
        yield FieldGroup(factor.name, "" if keys.by else keys.description, [row])


def _formula_group(title: str, kind: str, holder: Key, formulas: dict[str, Any], note: str = "") -> FieldGroup:
    rows = [
        [Field((*holder, name), f"{kind} {name}", name, label_of(formula), is_formula=True)]
        for name, formula in formulas.items()
    ]
    return FieldGroup(title, note, rows)


def _formulas(model: Model) -> Iterator[FieldGroup]:
    problem = model.problem
    for name, keys in problem.parameters.items() if problem.design else ():
        assert problem.design is not None
        holder, of_size = (*problem.design.key_of(name), "checks"), f" of {name}" * (len(problem.parameters) > 1)
        yield _formula_group(
            f"Checks{of_size}", f"Check{of_size}", holder, keys.checks, "A variable is its nominal value."
        )
    yield _formula_group(
        "Limit states", "Limit state", ("limit_states",), problem.limit_states, "Failure is 0 or less."
    )
    if problem.define:
        yield _formula_group("Definitions", "Definition", ("define",), problem.define)
    if model.factors.entries:
        texts = [*problem.calibration.constraints, *[""] * _SPARE_CONSTRAINTS]
        rows = [
            [Field((*CONSTRAINTS, str(number)), f"Constraint {number}", str(number), text, (), True, True)]
            for number, text in enumerate(texts, 1)
        ]
        yield FieldGroup("Constraints", "Such as mean_beta >= 3.8. Empty a box to remove its constraint.", rows)


def form_of(document: Document, model: Model) -> Form:
    # An axis that a variable's data has added is not in the document, and one of sites may have lost some rows.
    own_axes = document.get("population", {}).keys() - {model.hazard and model.hazard.axis}
    tables = {axis: _cells(model, axis) for axis in model.population.tables if axis in own_axes}
    aims, variables = list(_aims(document, model)), list(_variables(model))
    return Form(aims, variables, tables, list(_bounds(model)), list(_formulas(model)))
