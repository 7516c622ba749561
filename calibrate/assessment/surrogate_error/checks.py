"""The calls of models in the checks, whose errors reach β through the sizes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis, Outcome
from calibrate.assessment.surrogate_error.influence import (
    Influence,
    arguments_at,
    offset_names,
    standard_error,
    with_offsets,
)
from calibrate.formulas.tree import Node
from calibrate.model.external.models import calls_in, model_of
from calibrate.model.model import Model
from calibrate.model.parameters import DesignParameter, chained, sizers_of
from calibrate.reliability.methods.registry import FORM
from calibrate.sizing.sizer import Check
from calibrate.sizing.sizes import Sizes

#: Each result is moved up and down by this many of its standard errors, and the designs are sized again.
_STEPS = 2.0


@dataclass(frozen=True)
class CheckCall:
    """One call in the checks, at each design's final size."""

    #: The call, with a weight of 1.
    call: Influence
    #: Of shape (cases, designs): dβ/d(result); and the error in β that no slope describes, as where another section
    #: or another check takes over on one side only.
    weights: Array
    remainder: Array

    def influence_on(self, case: int) -> Influence:
        return replace(self.call, weight=self.weights[case])


def _with_offsets(parameters: Sequence[DesignParameter], calls: Sequence[Node]) -> list[DesignParameter]:
    def moved(check: Check) -> Check:
        return Check(with_offsets(check.larger, calls), with_offsets(check.smaller, calls))

    return [
        replace(parameter, stated_checks=[(label, moved(check)) for label, check in parameter.stated_checks])
        for parameter in parameters
    ]


def _sizes(model: Model, parameters: Sequence[DesignParameter], theta: Array, offsets: Mapping[str, Array]) -> Sizes:
    def column(name: str) -> Array:
        return offsets[name] if name in offsets else model.nominal(name)

    sizer = chained(parameters, sizers_of(parameters, model.factors, column, model.population.size))
    return sizer.sizes([theta[model.factors.index[name]] for name in sizer.inputs])


def check_calls(
    analysis: Analysis, parameters: Sequence[DesignParameter], theta: Array, sizes: Sizes, outcome: Outcome
) -> list[CheckCall]:
    """Return how each call in the checks moves β, by sizing the designs again with its result moved up and down.

    The checks of these `parameters` give the `sizes` under the factors θ, and `outcome` is the analysis there.
    """
    model = analysis.model
    count = analysis.model.population.size
    calls = calls_in(check.margin for parameter in parameters for _, check in parameter.stated_checks)
    known = model.factors.columns(theta) | sizes.symbols
    moved_parameters = _with_offsets(parameters, calls)
    no_offsets = dict.fromkeys(offset_names(calls), np.zeros(count))

    def change_in_beta(offsets: Mapping[str, Array]) -> Array:
        moved_sizes = _sizes(model, moved_parameters, theta, {**no_offsets, **offsets}).filled_from(sizes)
        with np.errstate(invalid="ignore"):
            change = analysis.evaluate(moved_sizes, method=FORM, wide=False).form_beta - outcome.form_beta
        return np.where(np.isfinite(change), change, 0.0)

    found = []
    for call, offset in zip(calls, offset_names(calls), strict=True):
        arguments = arguments_at(call, lambda name: known[name] if name in known else model.nominal(name), count)
        influence = Influence(model_of(call), arguments, np.ones(count))
        result = np.abs(influence.model.surrogate.results(arguments))
        # The least step keeps the difference above FORM's own tolerance.
        step = np.maximum(_STEPS * standard_error([influence], count), 1e-4 * result + 1e-300)
        up = change_in_beta({offset: step})
        down = change_in_beta({offset: -step})
        found.append(CheckCall(influence, (up - down) / (2 * step), np.abs(up + down) / (2 * _STEPS)))
    return found
