"""The Pyomo model of a calibration. It lasts through the search, the rounding and the profiles.

| Component | Is |
|---|---|
| `factor[name]` | a variable for each factor; those that the problem holds are fixed |
| `penalty`, `mean_beta`, `relative_material`, `relative_NAME` | expressions of the grey box `population` |
| `objective` | the penalty, to be minimised |
| `relations` | the problem's constraints |
| `designs` | the floor, greatest sizes and a worst design's penalty, for a working set of designs that grows |
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import numpy as np
import pyomo.core as pyo
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock
from pyomo.core.base import BlockData, VarData
from pyomo.core.expr.numvalue import NumericValue

from calibrate.arrays import Array
from calibrate.calibration.approximate_designs import DesignConstraints, Linearisation
from calibrate.calibration.nlp.adapter import Nlp
from calibrate.calibration.nlp.boxes import BoxFunction, FormulaBox, FunctionBox
from calibrate.calibration.nlp.evaluator import ObjectiveEvaluator
from calibrate.calibration.nlp.extension import Extension, extended
from calibrate.calibration.nlp.scaling import StartAndBounds
from calibrate.calibration.relations import Relation, figure_name
from calibrate.formulas.program import evaluate
from calibrate.formulas.tree import Node, walk
from calibrate.model.factors import Factor

#: What a solve minimises: the model's objective, the shortfall below the floor, or some other function.
Goal = Literal["objective", "shortfall", "other"]
_ALGEBRA: dict[str, Callable[..., NumericValue]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "neg": operator.neg,
    **{function: getattr(pyo, function) for function in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan")},
}


def _is_algebraic(margin: Node) -> bool:
    return bool(margin.names) and all(item.op in (*_ALGEBRA, "name", "number") for item in walk([margin]))


def _expression(margin: Node, variables: Mapping[str, VarData]) -> NumericValue:
    """Return an algebraic margin as a Pyomo expression."""
    done: dict[Node, NumericValue | float] = {}
    for item in walk([margin]):
        if item.args:
            done[item] = _ALGEBRA[item.op](*(done[arg] for arg in item.args))
        else:
            done[item] = variables[item.value] if item.op == "name" else item.value
    return done[margin]


def _grey_box(owner: BlockData, name: str, box: FunctionBox, inputs: Sequence[VarData]) -> list[VarData]:
    """Add the box to a block, and return its outputs."""
    block = ExternalGreyBoxBlock(concrete=True)
    owner.add_component(name, block)
    block.set_external_model(box, inputs=list(inputs))
    return list(block.outputs.values())


def _pyomo_model(
    factors: Sequence[Factor],
    relations: Sequence[Relation],
    figures: Sequence[Sequence[str]],
    slack_weights: Array,
    population: BoxFunction,
) -> pyo.ConcreteModel:
    """`population` gives the outputs of a `Linearisation`, and after them the value of some other function."""
    model = pyo.ConcreteModel("calibration")
    model.factor = pyo.Var([factor.name for factor in factors])
    for factor in factors:
        variable = model.factor[factor.name]
        variable.set_value(factor.value)
        if factor.free:
            variable.bounds = tuple(end if np.isfinite(end) else None for end in (factor.low, factor.high))
        else:
            variable.fix()
    free = {factor.name: model.factor[factor.name] for factor in factors if factor.free}
    of_all = [figure_name(figure, problem) for problem, its_figures in enumerate(figures) for figure in its_figures]
    box = FunctionBox(list(free), ["penalty", *of_all, "other"], population)
    smooth_penalty, *outputs, other = _grey_box(model, "population", box, list(free.values()))

    model.slack = pyo.Var(range(len(slack_weights)), initialize=0.0)
    slacks = sum(float(weight) * model.slack[group] for group, weight in enumerate(slack_weights))
    model.penalty = pyo.Expression(expr=smooth_penalty + slacks)
    for figure, output in zip(figures[0], outputs, strict=False):
        if figure.isidentifier():
            model.add_component(figure, pyo.Expression(expr=output))
    model.objective = pyo.Objective(expr=model.penalty)
    _add_relations(model, relations, free | dict(zip(of_all, outputs, strict=True)))

    # A solve takes one of these in the place of the objective, to find a feasible start or to settle a tie.
    model.shortfall = pyo.Var(initialize=0.0)
    model.least_shortfall = pyo.Objective(expr=model.shortfall)
    model.least_other = pyo.Objective(expr=other)
    model.least_shortfall.deactivate()
    model.least_other.deactivate()
    model.designs = pyo.Block()
    return model


def _add_relations(model: pyo.ConcreteModel, relations: Sequence[Relation], variables: Mapping[str, VarData]) -> None:
    """Add the problem's constraints. Margins that Pyomo's algebra cannot express go through the grey box `formulas`."""
    not_algebraic = list(dict.fromkeys(r.margin for r in relations if r.margin.names and not _is_algebraic(r.margin)))
    boxed: dict[Node, VarData] = {}
    if not_algebraic:
        box = FormulaBox(not_algebraic)
        outputs = _grey_box(model, "formulas", box, [variables[name] for name in box.input_names()])
        boxed = dict(zip(not_algebraic, outputs, strict=True))
    model.relations = pyo.ConstraintList()
    for relation in relations:
        if relation.margin in boxed:
            margin = boxed[relation.margin]
        elif relation.margin.names:
            margin = _expression(relation.margin, variables)
        else:
            # Pyomo refuses a constraint without a variable, and one among fixed factors must still be judged.
            margin = float(np.nan_to_num(evaluate(relation.margin), nan=-1)) + 0 * model.shortfall
        model.relations.add(margin == 0 if relation.equation else margin >= 0)


class CalibrationModel:
    """The Pyomo model, whose grey boxes read the population that the latest call of `nlp` gave them.

    A solver's vector holds the free factors, the shortfall, the penalty's slacks, and then any variables of the user's.
    """

    def __init__(
        self,
        factors: Sequence[Factor],
        relations: Sequence[Relation],
        figures: Sequence[Sequence[str]],
        slack_weights: Array,
        extend: Extension | None = None,
    ) -> None:
        """`figures` has the names of each problem's figures."""
        self.slack_weights = slack_weights
        self._pyomo = _pyomo_model(factors, relations, figures, slack_weights, self._population)
        #: With their bounds as the model has them, which `extend` may have changed.
        self.free_factors = extended(self._pyomo, factors, extend) if extend else [f for f in factors if f.free]
        self._variables = [self._pyomo.factor[factor.name] for factor in self.free_factors]
        self.evaluator = ObjectiveEvaluator(self._pyomo, self._variables)
        self._linearised: Callable[[Array], Linearisation | None] = lambda x: None
        self._other: Callable[[Array], tuple[float, Array] | None] | None = None
        self._working_set: Sequence[Array] = ()
        #: The kind and the slack of each constraint in the block `designs`, and the compiled forms that have those.
        self._rows: Sequence[tuple[str, int]] = []
        self._compiled: dict[Goal, Nlp] = {}

    def nlp(
        self,
        goal: Goal,
        linearised: Callable[[Array], Linearisation | None],
        other: Callable[[Array], tuple[float, Array] | None] | None,
        constraints: Sequence[DesignConstraints],
        working_set: Sequence[Array],
    ) -> Nlp:
        """The model for one solve. `working_set` has the places that it holds of each set of `constraints`."""
        self._linearised, self._other, self._working_set = linearised, other, working_set
        rows = [
            (each.kind, each.slack_index) for each, places in zip(constraints, working_set, strict=True) for _ in places
        ]
        if rows != self._rows:
            self._set_design_rows(rows)
        if goal not in self._compiled:
            model = self._pyomo
            (stated,) = model.component_data_objects(pyo.Objective, active=True)
            objective = {"objective": stated, "shortfall": model.least_shortfall, "other": model.least_other}[goal]
            self._compiled[goal] = Nlp(model, [*self._variables, model.shortfall, *model.slack.values()], objective)
        return self._compiled[goal]

    def start_and_bounds(
        self, nlp: Nlp, goal: Goal, x: Array, bounds: tuple[Array, Array], point: Linearisation
    ) -> StartAndBounds:
        """Of a solver's vector, from the factors x and their `point`. Only a search for feasibility has a shortfall."""
        start, low, high = nlp.start_and_bounds()
        count, slack_count = len(x), len(self.slack_weights)
        start[:count], (low[:count], high[:count]) = x, bounds
        start[count] = low[count] = high[count] = 0
        if goal == "shortfall" and (shortfall := point.shortfall("floor")) > -np.inf:
            start[count], low[count], high[count] = shortfall, min(shortfall, -0.01), np.inf
        start[count + 1 : count + 1 + slack_count] = point.least_slacks(slack_count)
        return start, low, high

    def slack_in(self, vector: Array, constraints: DesignConstraints) -> float:
        """What a solver's vector adds to the margins of these constraints."""
        if constraints.kind == "limit":
            return 0.0
        shortfall, *slacks = vector[len(self._variables) :]
        return shortfall if constraints.kind == "floor" else slacks[constraints.slack_index]

    def _population(self, x: Array) -> tuple[Array, Array] | None:
        point, other = self._linearised(x), self._other(x) if self._other else (0.0, np.zeros(len(x)))
        if point is None or other is None:
            return None
        return np.append(point.outputs, other[0]), np.vstack([point.gradients, other[1]])

    def _margins(self, x: Array) -> tuple[Array, Array] | None:
        if (point := self._linearised(x)) is None:
            return None
        pairs = list(zip(point.constraints, self._working_set, strict=True))
        margins = np.hstack([each.margins[places] for each, places in pairs])
        return margins, np.vstack([each.derivatives(places) for each, places in pairs])

    def _set_design_rows(self, rows: Sequence[tuple[str, int]]) -> None:
        model = self._pyomo
        self._rows, self._compiled = rows, {}
        model.del_component("designs")
        model.designs = pyo.Block()
        model.designs.rows = pyo.ConstraintList()
        if not rows:
            return
        names = [f"margin {number}" for number in range(len(rows))]
        box = FunctionBox([variable.name for variable in self._variables], names, self._margins)
        for margin, (kind, slack) in zip(_grey_box(model.designs, "margins", box, self._variables), rows, strict=True):
            allowance = model.shortfall if kind == "floor" else model.slack[slack] if kind == "penalty" else 0
            model.designs.rows.add(margin + allowance >= 0)
