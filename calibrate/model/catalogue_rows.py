"""The rows of a catalogue that `design.sizes.where` keeps. Other families of sections may lack the numbers it uses."""

import re

import numpy as np

from calibrate.arrays import Array
from calibrate.errors import Caution, InputError, listed
from calibrate.formulas.program import evaluate
from calibrate.formulas.tree import Node, walk
from calibrate.model.names.resolver import Resolver
from calibrate.model.names.scope import Scope
from calibrate.model.population import TableRows
from calibrate.problem.table import Column, Table, is_blank

_NUMBER_WITH_UNIT = re.compile(r"[-+]?[0-9][0-9.,\s]*[^\W\d_].*")


def no_number(column: Column, row: int) -> str:
    """Return the message for a cell that needs a number and has none."""
    text = column.labels()[row]
    if is_blank(text):
        return "must be a number, but has none. Fill it, or leave its section out with sizes.where"
    advice = ". Put the unit in the header, or in a row of its own below it" if _NUMBER_WITH_UNIT.match(text) else ""
    return f'must be a number, not "{text}"{advice}'


def rows_where(table: Table, where: str | None, place: str) -> tuple[Array, tuple[Caution, ...]]:
    """Return the positions of the rows that meet the condition, and a warning of rows that lack a number to tell by.

    `place` is the dotted key of the catalogue.
    """
    rows = np.arange(len(table))
    if where is None:
        return rows, ()
    scope = Scope(TableRows.of("sizes", table))
    condition = Resolver(scope, {}).condition(where)
    holds, may_hold = _holds_and_may_hold(condition, scope, table)
    undecided = may_hold & ~holds
    places = []
    for name in sorted(condition.names.intersection(table.columns)):
        column = table.columns[name]
        texts = column.labels()
        for row in rows[undecided & np.isnan(column.numbers)]:
            if not is_blank(texts[row]):
                raise InputError(f"{table.place(row, name)}: {no_number(column, row)}")
            places.append(table.place(row, name))
    if not holds.any():
        raise InputError("keeps no section")
    if not places:
        return rows[holds], ()
    message = (
        f"{place}.where: leaves out {undecided.sum():,} of {len(rows):,} rows for lack of a number that it "
        f"needs: {listed(places, 3, '; ')}."
    )
    return rows[holds], (Caution("rows_left_out", message),)


def _holds_and_may_hold(condition: Node, scope: Scope, table: Table) -> Array:
    """Return two masks, of shape (2, rows): where the condition holds, and where missing numbers could make it hold."""

    def is_comparison(item: Node) -> bool:
        return item.op not in ("and", "or")

    masks: dict[Node, Array] = {}
    for item in walk([condition], is_comparison):
        if is_comparison(item):
            is_unknown = np.zeros(len(table), bool)
            for name in item.names.intersection(table.columns):
                is_unknown |= np.isnan(table.columns[name].numbers)
            holds = np.not_equal(evaluate(item, scope.column), 0)
            masks[item] = np.array([holds & ~is_unknown, holds | is_unknown])
        else:
            first, second = (masks[part] for part in item.args)
            masks[item] = first & second if item.op == "and" else first | second
    return masks[condition]
