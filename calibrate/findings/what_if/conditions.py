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


def conditions_of(live: WhatIfModel, figures: Mapping[str, tuple[str, float]]) -> Iterator[Condition]:
    model, proposed = live.model, live.proposed
    if live.above_floor is not None:
        cells = design_range(live.table.position(live.above_floor), len(live.rows))
        holds = live.values(proposed.theta)[live.above_floor.value].min() >= -ROUND_OFF
        floor = "its floor" if live.assessor.penalty.is_cost else label_of(model.problem.calibration.min_beta)
        yield Condition(f"β ≥ {floor}", f"MIN({cells})>=-{ROUND_OFF:G}", bool(holds))

    margins: dict[str, list[Node]] = {}
    for relation in relations_of(model):
        margins.setdefault(relation.text, []).append(
            -node("abs", relation.margin) if relation.equation else relation.margin
        )
    # The key among the sheet's figures of each one that a constraint can use.
    keys = ["mean", "material", *(f"relative_quantity.{name}" for name in model.quantities)]
    names = [figure_name(figure, 0) for figure in proposed.constraint_figures]
    references = live.table.cells | {
        name: figure_cell(key) for name, key in zip(names, keys, strict=True) if key in figures
    }
    values = proposed.factors | dict(zip(names, proposed.constraint_figures.values(), strict=True))
    for text, its_margins in margins.items():
        condition = node(">=", node("min", *its_margins), number(-ROUND_OFF))
        try:
            formula = printed(condition, references) if condition.names <= references.keys() else ""
        except NotForCellsError:
            formula = ""
        yield Condition(text, formula, bool(evaluate(condition, values.__getitem__)))
