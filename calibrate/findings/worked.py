"""One design worked through: its checks and its limit state with their numbers, and its design point."""

from collections.abc import Iterator, Mapping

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
_MOST_PIECES = 400
_MOST_DEFINITIONS = 40


def _at(values: Values, row: int) -> float:
    """Return one design's value."""
    return float(values[row] if np.ndim(values) else values)


class _Calculator:
    """Evaluates formulas in the design `row`.

    `given` has the values that take precedence over the model's, such as the factors or the design point. With
    `in_check`, a variable stands for its nominal value, as it does in a check.
    """

    def __init__(self, model: Model, row: int, given: Mapping[str, Values], in_check: bool) -> None:
        self._model = model
        self._row = row
        self._given = given
        self._in_check = in_check
        self._defined = [key.partition("(")[0].strip() for key in model.problem.define]
        #: The definitions that `new_definitions` has returned so far.
        self._shown: set[str] = set()

    def value(self, formula: Node) -> float:
        rows = np.array([self._row])
        from_model = self._model.nominal if self._in_check else self._model.column

        def value_of(name: str) -> Values:
            return take(self._given[name] if name in self._given else from_model(name), rows)

        values = evaluate(formula, value_of)
        return float(np.ravel(values)[0])

    def _number(self, text: str) -> float | str:
        """Return the value of a name or a call. The value of a label is its text in quotes."""
        population = self._model.population
        if text in population.column_sources:
            column, index = population.column(text)
            if column.text is not None and np.isnan(column.numbers[index[self._row]]):
                return f'"{column.text[index[self._row]]}"'
        cell = self._given.get(text.strip("`"))
        if isinstance(cell, str):
            return f'"{cell}"'
        if text in self._model.quantities and text not in self._model.scope.kinds:
            return self.value(self._model.quantities[text])
        return self.value(self._model.resolver.number(text, self._in_check))

    def numbers(self, formula: str) -> dict[str, float | str]:
        """Return the value of each name and call, except conditions. A formula that is too long gets none."""
        pieces = pieces_of(formula, whole_calls=True, defined=self._defined)
        if len(pieces) > _MOST_PIECES:
            return {}
        numbers: dict[str, float | str] = {}
        for kind, text in pieces:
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
        """Return the definitions behind the formulas that are plain numbers, except those returned before."""
        define = self._model.problem.define
        bodies: dict[str, str | float] = {}
        for key in definitions_behind(formulas, define):
            body = define[key]
            if "(" not in key and isinstance(body, str | float) and key not in self._shown:
                bodies[key] = body
        self._shown.update(bodies)
        workings = []
        for key, body in list(bodies.items())[-_MOST_DEFINITIONS:]:
            if not self._is_condition(key):
                numbers = self.numbers(body) if isinstance(body, str) else {}
                value = self.value(self._model.resolver.number(key, self._in_check))
                workings.append(Working(key, label_of(body), numbers, [value]))
        return workings

    def other_definitions(self, formulas: list[str]) -> list[str]:
        """Return the keys of the functions and the conditions behind the formulas."""
        keys = definitions_behind(formulas, dict(self._model.problem.define))
        return [key for key in keys if "(" in key or self._is_condition(key)][-_MOST_DEFINITIONS:]


def _sizes(assessment: Assessment, row: int, calculator: _Calculator) -> Iterator[WorkedSize]:
    """Yield how each design parameter of one design is chosen, with both sides of each check."""
    model = assessment.assessor.model
    for parameter, size in zip(model.parameters, assessment.sizes.take(row).parameters, strict=False):
        texts = model.problem.parameters[parameter.name].checks
        checks = []
        for name, text in texts.items():
            parts = [check for label, check in parameter.stated_checks if label == name]
            sides = [calculator.value(side) for check in parts for side in (check.larger, check.smaller)]
            checks.append(Working(name, text, calculator.numbers(text), sides))
        section = str(size.catalogue.labels[size.section]) if size.catalogue else None
        assert size.check is not None
        governing = parameter.check_names[size.check]
        definitions = calculator.new_definitions(list(texts.values()))
        yield WorkedSize(parameter.name, float(size.value), section, governing, definitions, checks)


def _statistics(model: Model, calculator: _Calculator) -> Iterator[Working]:
    """Yield the working of each statistic that follows the size, after the definitions that it needs."""
    for variable in model.followers:
        for key, text in model.problem.variables[variable].stated().items():
            if not isinstance(text, str) or key not in MAY_FOLLOW_SIZE:
                continue
            if formula := model.variables.dependence.sized_formula(text):
                yield from calculator.new_definitions([text])
                yield Working(f"{key}({variable})", text, calculator.numbers(text), [calculator.value(formula)])


def _quantities(model: Model, calculator: _Calculator) -> Iterator[Working]:
    """Yield the working of each quantity, after the definitions that it needs."""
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
    """Return remarks on how a load with an interval acts in a case. Its mean and spread are shown as stated."""
    if model.timeline is None or exposure is None or name not in model.timeline.loads:
        return []
    # The load acts as the largest of this many intervals, or as the least if the count is negative.
    count = _at(model.timeline.counts(case.extremes, exposure.years).get(name, 1.0), row)
    if model.problem.variables[name].is_hazard and count > 1:
        years = count * _at(model.timeline.loads[name].interval, row)
        return ["of the reference period", f"acting as the largest event in {years:.4g} years"]
    extreme = f"the {'largest' if count > 0 else 'least'} of {abs(count):g} intervals"
    return ["as stated", f"acting as {'one interval' if abs(count) == 1 else extreme}"]


def _variables(assessment: Assessment, row: int) -> list[WorkedVariable]:
    """Return each variable's statistics, α and design point in the governing case of one design."""
    model = assessment.sized_model
    outcome = assessment.outcome
    case_index = assessment.case[row]
    case = assessment.assessor.analysis.cases[case_index]
    # The design point in standard normal space is u* = −β α.
    u = dict(zip(model.random, -outcome.form_beta[case_index, row] * outcome.alpha[case_index, :, row], strict=True))
    variables = []
    for name, alpha, point in zip(model.variables.names, *assessment.design_points, strict=True):
        is_companion = name in model.variables.leading and name != case.leading
        variable = model.variables.companion(name) if is_companion else model.variables[name]
        words = [variable.families[int(_at(variable.index, row))].name]
        count = _at(variable.count, row)
        if count != 1:
            words.append(f"largest of {count:g}")
        if variable.truncated:
            words.append("with bounds")
        words += _in_time(model, case, _exposure(assessment, row), name, row)
        if is_companion:
            words.append("companion")
        variables.append(
            WorkedVariable(
                name=name,
                distribution=", ".join(words),
                mean=_at(variable.mean, row),
                std=_at(variable.std, row),
                nominal=_at(variable.nominal, row),
                alpha=alpha[row],
                standard=u.get(name, 0),
                point=point[row],
            )
        )
    return variables


def worked_design(assessment: Assessment, title: str, row: int) -> WorkedDesign:
    """Work the design `row` through: its checks at nominal values, and its limit state at the design point."""
    model = assessment.sized_model
    analysis = assessment.assessor.analysis
    sizes = assessment.sizes.take(row)
    labels = {
        name: cells[size.section]
        for size in sizes.parameters
        if size.catalogue
        for name, cells in size.catalogue.cells.items()
        if isinstance(cells[size.section], str)
    }
    of_sizes = sizes.symbols | labels
    case = analysis.cases[assessment.case[row]]
    variables = _variables(assessment, row)
    exposure = _exposure(assessment, row)
    age = {str(model.problem.reliability.age): exposure.age} if exposure else {}
    design_point = {variable.name: variable.point for variable in variables}
    nominal = _Calculator(model, row, {**model.factors.columns(assessment.theta), **of_sizes}, in_check=True)
    at_point = _Calculator(model, row, {**design_point, **of_sizes, **age}, in_check=False)

    # A limit state that is a Python function has no text.
    text = model.problem.limit_states[case.limit_state]
    text = text if isinstance(text, str) else ""
    margin = Working(case.limit_state, text, at_point.numbers(text), [at_point.value(model.formulas[case.limit_state])])
    evidence = model.problem.evidence
    checks = [check for keys in model.problem.parameters.values() for check in keys.checks.values()]
    system = int(assessment.system[row])
    has_bounds = model.is_system and len(assessment.outcome.bounds)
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
        evidence=[Working(name, condition, at_point.numbers(condition), []) for name, condition in evidence.items()],
        other_definitions=[*dict.fromkeys([*nominal.other_definitions(checks), *at_point.other_definitions([text])])],
        in_series=list(analysis.systems[system]) if model.is_system else [],
        pf_bounds=(lower, upper),
    )


def worked_designs(assessment: Assessment) -> list[WorkedDesign]:
    """Work through the design furthest below its target, and the most typical one.

    The most typical has the greatest weight, and among such designs its miss of the target is nearest the mean miss.
    """
    weights = assessment.assessor.model.population.weights
    if len(weights) == 1:
        return [worked_design(assessment, "The design", 0)]
    miss = assessment.beta - (0 if assessment.target is None else assessment.target)
    heaviest = weights >= weights.max() * (1 - 1e-9)
    weakest = int(miss.argmin())
    typical = int(np.where(heaviest, np.abs(miss - weights @ miss), np.inf).argmin())
    if weakest == typical:
        return [worked_design(assessment, "The weakest design, which is also the most typical", weakest)]
    return [
        worked_design(assessment, "The weakest design", weakest),
        worked_design(assessment, "The most typical design", typical),
    ]
