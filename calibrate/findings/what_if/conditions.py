"""The floor and the constraints as cell formulas, which say whether the typed factors keep them."""

from collections.abc import Iterator, Mapping

from calibrate.assessment.assessor import ROUND_OFF
from calibrate.calibration.relations import figure_name, relations_of
from calibrate.findings.what_if.cell_formulas import NotForCellsError, printed
from calibrate.findings.what_if.model import WhatIfModel
from calibrate.findings.what_if.records import Condition, design_range, figure_cell
from calibrate.formulas.program import evaluate
from calibrate.formulas.tree import Node, node, number
from calibrate.problem.table import label_of


def conditions_of(sheet: WhatIfModel, figures: Mapping[str, tuple[str, float]]) -> Iterator[Condition]:
    """Yield the floor and each constraint. `figures` has the formula and the value of each figure of the sheet."""
    model = sheet.model
    proposed = sheet.proposed
    if sheet.above_floor is not None:
        cells = design_range(sheet.table.position(sheet.above_floor), len(sheet.rows))
        holds = sheet.values(proposed.theta)[sheet.above_floor.value].min() >= -ROUND_OFF
        floor = "its floor" if sheet.assessor.penalty.is_cost else label_of(model.problem.calibration.min_beta)
        yield Condition(f"β ≥ {floor}", f"MIN({cells})>=-{ROUND_OFF:G}", bool(holds))

    # A constraint holds if all its margins are at least 0. That of an equation is −|difference|.
    margins: dict[str, list[Node]] = {}
    for relation in relations_of(model):
        margin = -node("abs", relation.margin) if relation.equation else relation.margin
        margins.setdefault(relation.text, []).append(margin)
    # Each figure that a constraint can use has a key in the sheet, and a name in the margins.
    keys = ["mean", "material", *(f"relative_quantity.{name}" for name in model.quantities)]
    names = [figure_name(figure, 0) for figure in proposed.constraint_figures]
    references = sheet.table.cells | {
        name: figure_cell(key) for name, key in zip(names, keys, strict=True) if key in figures
    }
    values = proposed.factors | dict(zip(names, proposed.constraint_figures.values(), strict=True))
    for text, constraint_margins in margins.items():
        condition = node(">=", node("min", *constraint_margins), number(-ROUND_OFF))
        try:
            formula = printed(condition, references) if condition.names <= references.keys() else ""
        except NotForCellsError:
            formula = ""
        yield Condition(text, formula, bool(evaluate(condition, values.__getitem__)))
