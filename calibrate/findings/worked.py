"""One design worked through: its checks and its limit state with their numbers, and its design point."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from calibrate.arrays import Values, take
from calibrate.assessment.assessor import Assessment
from calibrate.errors import InputError
from calibrate.findings.pieces import definitions_behind, pieces_of
from calibrate.findings.records import WorkedDesign, WorkedSize, WorkedVariable, Working
from calibrate.formulas.program import evaluate
from calibrate.formulas.tree import Node
from calibrate.model.cases import Exposure
from calibrate.model.model import Case, Model
from calibrate.model.variables.size_dependence import MAY_FOLLOW_SIZE
from calibrate.problem.table import label_of

#: Longer formulas, and further definitions, are more than a reader would follow.
_MOST_PIECES, _MOST_DEFINITIONS = 400, 40


def _at(values: Values, row: int) -> Any:
    return values[row] if np.ndim(values) else values


class _Calculator:
    """Evaluates formulas in one design, as a check or as a limit state reads them."""

    def __init__(self, model: Model, row: int, given: Mapping[str, Values], in_check: bool) -> None:
        self._model, self._row, self._given, self._in_check = model, row, given, in_check
        self._defined = [key.partition("(")[0].strip() for key in model.problem.define]
        self._shown: set[str] = set()

    def value(self, formula: Node) -> float:
        rows, column = np.array([self._row]), self._model.nominal if self._in_check else self._model.column
        values = evaluate(formula, lambda name: take(self._given[name] if name in self._given else column(name), rows))
        return float(np.ravel(values)[0])

    def _number(self, text: str) -> float | str:
        """Of a name or a call. A label stands for itself."""
        population = self._model.population
        if text in population.column_sources:
            column, index = population.column(text)
            if column.text is not None and np.isnan(column.numbers[index[self._row]]):
                return f'"{column.text[index[self._row]]}"'
        if isinstance(cell := self._given.get(text.strip("`")), str):
            return f'"{cell}"'
        if text in self._model.quantities and text not in self._model.scope.kinds:
            return self.value(self._model.quantities[text])
        return self.value(self._model.resolver.number(text, self._in_check))

    def numbers(self, formula: str) -> dict[str, float | str]:
        """The value of each name and call. A name that stands for a condition has none."""
        pieces, numbers = pieces_of(formula, True, self._defined), {}
        for kind, text in pieces if len(pieces) <= _MOST_PIECES else ():
            if kind in ("name", "call") and text not in numbers and not self._is_condition(text):
                numbers[text] = self._number(text)
        return numbers

    def _is_condition(self, text: str) -> bool:
        try:
            self._model.resolver.condition(text, self._in_check)
        except InputError:
            return False
        return True

    def new_definitions(self, formulas: list[str]) -> list[Working]:
        """Those behind the formulas that are plain numbers in this design, and that it has not given before."""
        define: dict[str, Any] = dict(self._model.problem.define)
        keys = [
            key
            for key in definitions_behind(formulas, define)
            if "(" not in key and isinstance(define[key], str | float)
        ]
        keys = [key for key in keys if key not in self._shown]
        self._shown.update(keys)
        return [
            Working(
                key,
                label_of(define[key]),
                self.numbers(define[key]) if isinstance(define[key], str) else {},
                [self.value(self._model.resolver.number(key, self._in_check))],
            )
            for key in keys[-_MOST_DEFINITIONS:]
            if not self._is_condition(key)
        ]

    def other_definitions(self, formulas: list[str]) -> list[str]:
        """The keys of the functions and the conditions behind the formulas."""
        keys = definitions_behind(formulas, dict(self._model.problem.define))
        return [key for key in keys if "(" in key or self._is_condition(key)][-_MOST_DEFINITIONS:]


def _sizes(assessment: Assessment, row: int, calculator: _Calculator) -> Iterator[WorkedSize]:
    model = assessment.assessor.model
    for parameter, size in zip(model.parameters, assessment.sizes.take(row).parameters, strict=False):
        texts, checks = model.problem.parameters[parameter.name].checks, []
        for name, text in texts.items():
            parts = [check for label, check in parameter.stated_checks if label == name]
            sides = [calculator.value(side) for check in parts for side in (check.larger, check.smaller)]
            checks.append(Working(name, text, calculator.numbers(text), sides))
        section = str(size.catalogue.labels[size.section]) if size.catalogue else None
        assert size.check is not None
        governing, definitions = parameter.check_names[size.check], calculator.new_definitions(list(texts.values()))
        yield WorkedSize(parameter.name, float(size.value), section, governing, definitions, checks)


def _statistics(model: Model, calculator: _Calculator) -> Iterator[Working]:
    """The keys of the variables that follow the size."""
    for variable in model.followers:
        for key, text in model.problem.variables[variable].stated().items():
            if (
                isinstance(text, str)
                and key in MAY_FOLLOW_SIZE
                and (formula := model.variables.dependence.sized_formula(text))
            ):
                yield from calculator.new_definitions([text])
                yield Working(f"{key}({variable})", text, calculator.numbers(text), [calculator.value(formula)])


def _quantities(model: Model, calculator: _Calculator) -> Iterator[Working]:
    for name, formula in model.quantities.items():
        text = label_of(model.problem.quantities[name])
        yield from calculator.new_definitions([text])
        yield Working(name, text, calculator.numbers(text), [calculator.value(formula)])


def _exposure(assessment: Assessment, row: int) -> Exposure | None:
    """The years of loading and the age in one design's governing case. None in a problem without time."""
    case = assessment.case[row]
    period = assessment.assessor.analysis.cases[case].period
    if period is None:
        return None
    return assessment.outcome.exposure(case, row) or Exposure(period.years, period.years)


def _in_time(model: Model, case: Case, exposure: Exposure | None, name: str, row: int) -> list[str]:
    """How a load with an interval acts in a case. Its mean and spread are shown as they were stated."""
    if model.timeline is None or exposure is None or name not in model.timeline.loads:
        return []
    count = float(_at(model.timeline.counts(case.extremes, exposure.years).get(name, 1.0), row))
    if model.problem.variables[name].is_hazard and count > 1:
        years = count * float(_at(model.timeline.loads[name].interval, row))
        return ["of the reference period", f"acting as the largest event in {years:.4g} years"]
    extreme = f"the {'largest' if count > 0 else 'least'} of {abs(count):g} intervals"
    return ["as stated", f"acting as {'one interval' if abs(count) == 1 else extreme}"]


def _variables(assessment: Assessment, row: int) -> list[WorkedVariable]:
    model, outcome, case = assessment.sized_model, assessment.outcome, assessment.case[row]
    leading = assessment.assessor.analysis.cases[case].leading
    standard = dict(zip(model.random, -outcome.form_beta[case, row] * outcome.alpha[case, :, row], strict=True))
    variables = []
    for name, alpha, point in zip(model.variables.names, *assessment.design_points, strict=True):
        is_companion = name in model.variables.leading and name != leading
        variable = model.variables.companion(name) if is_companion else model.variables[name]
        mean, std, nominal, count = (
            float(_at(values, row)) for values in (variable.mean, variable.std, variable.nominal, variable.count)
        )
        distribution = variable.families[int(_at(variable.index, row))].name
        remarks = [f"largest of {count:g}"] * (count != 1) + ["with bounds"] * variable.truncated
        remarks += _in_time(model, assessment.assessor.analysis.cases[case], _exposure(assessment, row), name, row)
        words = ", ".join([distribution, *remarks, *["companion"] * is_companion])
        variables.append(WorkedVariable(name, words, mean, std, nominal, alpha[row], standard.get(name, 0), point[row]))
    return variables


def worked_design(assessment: Assessment, title: str, row: int) -> WorkedDesign:
    model, analysis, sizes = assessment.sized_model, assessment.assessor.analysis, assessment.sizes.take(row)
    labels = {
        name: cells[size.section]
        for size in sizes.parameters
        if size.catalogue
        for name, cells in size.catalogue.cells.items()
        if isinstance(cells[size.section], str)
    }
    size = sizes.symbols | labels
    case, variables = analysis.cases[assessment.case[row]], _variables(assessment, row)
    nominal = _Calculator(model, row, {**model.factors.columns(assessment.theta), **size}, in_check=True)
    exposure = _exposure(assessment, row)
    age = {str(model.problem.reliability.age): exposure.age} if exposure else {}
    at_point = _Calculator(model, row, {**{v.name: v.point for v in variables}, **size, **age}, in_check=False)
    text = model.problem.limit_states[case.limit_state]
    text = text if isinstance(text, str) else ""
    margin = Working(case.limit_state, text, at_point.numbers(text), [at_point.value(model.formulas[case.limit_state])])
    evidence = model.problem.evidence
    checks = [check for keys in model.problem.parameters.values() for check in keys.checks.values()]
    system, has_bounds = int(assessment.system[row]), model.is_system and len(assessment.outcome.bounds)
    lower, upper = assessment.outcome.bounds[system, :, row].tolist() if has_bounds else (np.nan, np.nan)
    return WorkedDesign(
        title=title,
        row=row,
        variables=variables,
        sizes=list(_sizes(assessment, row, nominal)),
        statistics=list(_statistics(model, nominal)),
        quantities=list(_quantities(model, nominal)),
        case=case,
        exposure=exposure,
        limit_state_definitions=at_point.new_definitions([text, *evidence.values()]),
        limit_state=margin,
        form_beta=float(assessment.outcome.form_beta[assessment.case[row], row]),
        case_betas=assessment.outcome.case_beta[:, row].copy(),
        evidence=[Working(name, each, at_point.numbers(each), []) for name, each in evidence.items()],
        other_definitions=[*dict.fromkeys([*nominal.other_definitions(checks), *at_point.other_definitions([text])])],
        in_series=list(analysis.systems[system]) if model.is_system else [],
        pf_bounds=(lower, upper),
    )


def worked_designs(assessment: Assessment) -> list[WorkedDesign]:
    """The design furthest below its target; and of those with the most weight, the one nearest the mean."""
    weights = assessment.assessor.model.population.weights
    if len(weights) == 1:
        return [worked_design(assessment, "The design", 0)]
    miss = assessment.beta - (0 if assessment.target is None else assessment.target)
    heaviest = weights >= weights.max() * (1 - 1e-9)
    weakest, typical = int(miss.argmin()), int(np.where(heaviest, np.abs(miss - weights @ miss), np.inf).argmin())
    if weakest == typical:
        return [worked_design(assessment, "The weakest design, which is also the most typical", weakest)]
    return [
        worked_design(assessment, "The weakest design", weakest),
        worked_design(assessment, "The most typical design", typical),
    ]
