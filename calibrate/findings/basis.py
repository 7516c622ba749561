"""What was assumed, collected from the model."""

from dataclasses import replace
from typing import Any

from calibrate.findings.records import Basis, ModelFindings, Statistic
from calibrate.model.data.cautions import governing_tails
from calibrate.model.external.models import ExternalModel
from calibrate.model.model import Model
from calibrate.model.variables import RandomVariable
from calibrate.problem.document import Source
from calibrate.problem.function import Function
from calibrate.problem.schema import Problem
from calibrate.reliability.methods.registry import METHODS


def _python_function() -> None:
    """Stands in a stored document for a user's function, which might not pickle."""


def _without_functions(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_functions(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return list(map(_without_functions, value))
    return _python_function if callable(value) or isinstance(value, Function) else value


def plain_source(source: Source) -> Source:
    return replace(source, document=_without_functions(source.document))


def _plain_problem(problem: Problem) -> Problem:
    def described(formulas: dict[str, Any]) -> dict[str, Any]:
        return {
            name: f"a Python function of {', '.join(body.arguments)}" if isinstance(body, Function) else body
            for name, body in formulas.items()
        }

    plain = {"define": described(problem.define), "limit_states": described(problem.limit_states)}
    plain |= {"scenarios": _without_functions(problem.scenarios), "sweep": _without_functions(problem.sweep)}
    return problem.model_copy(update=plain)


def _statistic(variable: RandomVariable, companion: Statistic | None = None) -> Statistic:
    names = [family.name for family in variable.families]
    return Statistic(names, variable.index, variable.mean, variable.std, variable.nominal, companion)


def _statistics(model: Model) -> dict[str, Statistic]:
    variables = model.variables
    companions = {name: _statistic(variables.companion(name)) for name in variables.leading}
    return {name: _statistic(variables[name], companions.get(name)) for name in variables.names}


def _model_findings(model: ExternalModel) -> ModelFindings:
    surrogate = model.surrogate
    results, predictions = surrogate.leave_one_out()
    return ModelFindings(
        runs=model.runs,
        results=results,
        predictions=predictions,
        is_logarithmic=surrogate.argument_scale.is_logarithmic,
        lengths=surrogate.process.kernel.lengths,
        has_logarithmic_result=bool(surrogate.result_scale.sign),
        smoothness=surrogate.process.kernel.smoothness,
        noise=surrogate.result_scale.spread * surrogate.noise_variance**0.5,
    )


def basis_of(model: Model, columns: bool = True) -> Basis:
    return Basis(
        problem=_plain_problem(model.problem),
        population=model.population,
        columns=model.columns() if columns else {},
        variables=_statistics(model),
        random=list(model.random),
        leading=list(model.leading),
        factors=list(model.factors.entries),
        cases=list(model.cases),
        check_counts={
            each.name: len(each.stated_checks) + len(model.problem.parameters[each.name].given("min", "max"))
            for each in model.parameters
            if each.stated_checks
        },
        followers=list(model.followers),
        fitted=dict(model.fitted),
        governing_tails={name: governing_tails(model, name) for name in model.fitted},
        methods={name: method.traits for name, method in METHODS.items()},
        models={name: _model_findings(each) for name, each in model.external_models.items()},
    )
