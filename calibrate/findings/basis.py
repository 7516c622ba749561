"""What was assumed, collected from the model."""

from collections.abc import Mapping
from dataclasses import replace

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
    """Stand in a stored document for a user's function, which might not pickle."""


def _without_functions(value: object) -> object:
    """Return a value of a document with `_python_function` in the place of each of the user's functions."""
    if isinstance(value, dict):
        return _table_without_functions(value)
    if isinstance(value, list):
        return list(map(_without_functions, value))
    return _python_function if callable(value) or isinstance(value, Function) else value


def _table_without_functions(table: Mapping[str, object]) -> dict[str, object]:
    return {key: _without_functions(value) for key, value in table.items()}


def plain_source(source: Source) -> Source:
    """Return the source without the user's Python functions, so that it pickles."""
    return replace(source, document=_table_without_functions(source.document))


def _plain_problem(problem: Problem) -> Problem:
    """Return the problem without the user's Python functions, so that it pickles."""

    def described(formulas: Mapping[str, object]) -> dict[str, object]:
        return {
            name: f"a Python function of {', '.join(body.arguments)}" if isinstance(body, Function) else body
            for name, body in formulas.items()
        }

    plain = {
        "define": described(problem.define),
        "limit_states": described(problem.limit_states),
        "scenarios": _table_without_functions(problem.scenarios),
        "sweep": _table_without_functions(problem.sweep),
    }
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
    """Collect what a model assumes. Without `columns`, the population's columns are left out, which saves memory."""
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
            parameter.name: len(parameter.stated_checks)
            + len(model.problem.parameters[parameter.name].given("min", "max"))
            for parameter in model.parameters
            if parameter.stated_checks
        },
        followers=list(model.followers),
        fitted=dict(model.fitted),
        governing_tails={name: governing_tails(model, name) for name in model.fitted},
        methods={name: method.traits for name, method in METHODS.items()},
        models={name: _model_findings(external) for name, external in model.external_models.items()},
    )
