"""An older code as the target: the designs as its checks size them, and their mean β."""

import re
from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.surrogate_error.tracing import Criteria, SurrogateError, trace_errors
from calibrate.errors import InputError, NoAnswerError
from calibrate.model.at_sizes import at_sizes
from calibrate.model.checks import OlderChecks
from calibrate.model.parameters import under_older_code


@dataclass(frozen=True)
class OlderCode:
    """The designs as an older code sizes them. Arrays are by design."""

    #: The key of the target, and the checks as they were written.
    key: str
    checks: dict[str, str]
    #: By design parameter.
    sizes: dict[str, Array]
    beta: Array
    #: The columns that group the designs, the groups that each have a target, and the group of each design.
    by: list[str]
    labels: list[str]
    label_index: Array

    @property
    def size(self) -> Array:
        """z of the first parameter."""
        return next(iter(self.sizes.values()))

    def targets(self, weights: Array) -> Array:
        """Return by design the weighted mean β of its group. In a group that has no weight, the designs count alike."""
        has_weight = np.bincount(self.label_index, weights)[self.label_index] > 0
        weights = np.where(has_weight, weights, 1.0)
        sums = np.bincount(self.label_index, np.where(weights > 0, self.beta, 0) * weights)
        return (sums / np.bincount(self.label_index, weights))[self.label_index]


def older_code_of(key: str, older: OlderChecks, analysis: Analysis, systems: list[int]) -> OlderCode:
    """Size and analyse the designs under an older code. β is the least of the `systems` that have this target."""
    model = analysis.model
    try:
        parameters = under_older_code(model.parameters, older.checks)
        sizes = replace(model, parameters=parameters, own_sizer=None).sizes(model.factors.current)
        at_sizes(model, sizes)
    except (InputError, NoAnswerError) as error:
        faults = (re.sub(r"^design\.(parameters\.\S+\.)?checks: ", "", fault) for fault in error.args)
        raise type(error)(*(f"{key}.checks: {fault}" for fault in faults)) from None
    beta = analysis.evaluate(sizes).beta[systems].min(axis=0)
    if not np.isfinite(beta).all():
        raise NoAnswerError(f"{key}: the older code has no β in {model.population.named(~np.isfinite(beta))}")
    return OlderCode(key, older.texts, sizes.values, beta, older.by, older.labels, older.label_index)


def surrogate_error_of(older: OlderChecks, analysis: Analysis, systems: list[int]) -> SurrogateError:
    """Return what the surrogates add to the error of an older code's β, which is the least of these `systems`."""
    model = analysis.model
    parameters = under_older_code(model.parameters, older.checks)
    theta = model.factors.current
    sizes = replace(model, parameters=parameters, own_sizer=None).sizes(theta)
    every_system = np.arange(len(analysis.systems))
    # A target of −∞ keeps the other systems from governing.
    targets = np.where(np.isin(every_system, systems), 0.0, -np.inf)[:, None]
    return trace_errors(analysis, analysis.evaluate(sizes), parameters, theta, sizes, Criteria(targets, [every_system]))
