"""The calls of models in a limit state: at its design point, and at other points at the same distance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.assessment.events import Outcome
from calibrate.assessment.limit_states import limit_state_of, state_of
from calibrate.assessment.surrogate_error.influence import (
    Influence,
    Reader,
    arguments_at,
    evaluated,
    offset_names,
    with_offsets,
)
from calibrate.formulas.derivatives import derivative
from calibrate.formulas.structure import smooth_pieces
from calibrate.formulas.tree import Node
from calibrate.model.cases import Case
from calibrate.model.external.models import arguments_of, calls_in, model_of
from calibrate.model.limit_states import Compiled
from calibrate.model.model import Model
from calibrate.reliability.space import LimitStateInU
from calibrate.sizing.sizes import Sizes

#: The evidence bounds the region of failure at a design point if it is this near, in standard deviations.
_ON_EVIDENCE = 0.01


@dataclass(frozen=True)
class Linearised:
    """A formula at one point of each design."""

    formula: Node
    #: Its gradient by u, of shape (variables, designs).
    gradient: Array
    #: By design: how far the formula's zero is from the point, in standard deviations.
    distance: Array
    #: Its calls of models. The weight of each is the derivative of the formula by that result.
    calls: list[Influence]

    def influences(self, beta_by_value: Array | None = None) -> list[Influence]:
        """Return the calls with the weights dβ/d(result) = dβ/dg × ∂g/∂(result).

        `beta_by_value` is dβ/dg, which is 1/|∇g| unless it is given.
        """
        with np.errstate(all="ignore"):
            rate = 1 / np.linalg.norm(self.gradient, axis=0) if beta_by_value is None else beta_by_value
            weights = [np.nan_to_num(call.weight * rate, posinf=0, neginf=0) for call in self.calls]
        return [Influence(call.model, call.arguments, weight) for call, weight in zip(self.calls, weights, strict=True)]


class CaseAtSizes:
    """One case of the designs of a `model` that has their statistics at these sizes."""

    def __init__(self, model: Model, case: Case, index: int, sizes: Sizes, outcome: Outcome) -> None:
        """Take the design point of the case, which has the number `index` in the `outcome`."""
        self._model = model
        self._sizes = sizes
        self._count = model.population.size
        self._formula = model.formulas[case.limit_state]
        exposure = outcome.exposure(index, slice(None))
        self._joint = limit_state_of(model, case, sizes, slice(None), self._count, exposure).joint
        self._period = case.period
        self._age = exposure.age if exposure else None
        #: Where FORM has no design point, the median point stands for it.
        self._has_point = np.isfinite(outcome.form_beta[index]) & np.isfinite(outcome.alpha[index]).all(axis=0)
        self._beta = np.where(self._has_point, outcome.form_beta[index], 0.0)
        self._alpha = np.where(self._has_point, outcome.alpha[index], 0.0)

    def _reader(self, u: Array, offsets: Sequence[str], age: Values) -> Reader:
        model = self._model
        known = dict(zip(model.random, self._joint.physical(u), strict=True)) | self._sizes.symbols
        known |= dict.fromkeys(offsets, 0.0)
        if model.problem.reliability.age and age is not None:
            known[model.problem.reliability.age] = age
        return lambda name: known[name] if name in known else model.column(name)

    @np.errstate(all="ignore")
    def _linearised(self, formula: Node, u: Array) -> Linearised:
        model = self._model
        count = self._count
        calls = calls_in([formula])
        state = state_of(model, Compiled(formula, model.random, None), self._sizes, slice(None), self._age)
        value, gradient, _ = LimitStateInU(self._joint, state, count).gradient(u)
        offsets = offset_names(calls)
        reader = self._reader(u, offsets, self._age)
        moved = with_offsets(formula, calls)
        rates = evaluated([derivative(moved, offset) for offset in offsets], reader, count)
        influences = [
            Influence(model_of(call), arguments_at(call, reader, count), rate)
            for call, rate in zip(calls, rates, strict=True)
        ]
        distance = np.nan_to_num(np.abs(value) / np.linalg.norm(gradient, axis=0), nan=np.inf, posinf=np.inf)
        return Linearised(formula, np.nan_to_num(gradient), distance, influences)

    def at_design_point(self) -> list[Influence]:
        """Return the influences of the calls at the design point.

        With evidence, the point may lie on both surfaces. Lagrange's multipliers then share α between them.
        """
        u = -self._beta * self._alpha
        failure = self._linearised(self._formula, u)
        if self._model.evidence is None:
            return failure.influences()
        evidence = self._linearised(self._model.evidence.formula, u)
        is_on_evidence = self._has_point & (evidence.distance < _ON_EVIDENCE)
        gradients = np.array([failure.gradient, evidence.gradient * is_on_evidence])
        lengths = np.maximum(np.linalg.norm(gradients, axis=1), 1e-300)
        directions = (gradients / lengths[:, None]).transpose(2, 1, 0)
        multipliers = (np.linalg.pinv(directions, 1e-6) @ self._alpha.T[:, :, None])[:, :, 0].T / lengths
        of_failure = np.where(is_on_evidence, multipliers[0], 1 / lengths[0])
        return failure.influences(of_failure) + evidence.influences(np.where(is_on_evidence, multipliers[1], 0.0))

    def other_branches(self) -> Iterator[Linearised]:
        """Yield the branches of `min`, `max` and `where` that call a model, linearised at the design point."""
        branches = dict.fromkeys(piece[0] for piece in smooth_pieces(self._formula, self._model.random) or [])
        for branch in branches:
            if calls_in([branch]):
                yield self._linearised(branch, -self._beta * self._alpha)

    def towards_failure_of(self, branch: Linearised) -> Linearised:
        """Return a branch linearised at the distance β from the origin, in the direction in which it falls fastest."""
        length = np.maximum(np.linalg.norm(branch.gradient, axis=0), 1e-300)
        return self._linearised(branch.formula, -np.abs(self._beta) * branch.gradient / length)

    def at_ends_of_life(self) -> Iterator[Influence]:
        """Yield the calls that use the age, at the design point but at the first and at the last age."""
        if self._period is None:
            return
        u = -self._beta * self._alpha
        for call in calls_in([self._formula]):
            if self._model.problem.reliability.age in call.names:
                for years in self._period.year_ends[[0, -1]]:
                    reader = self._reader(u, (), years)
                    yield Influence(model_of(call), arguments_at(call, reader, self._count), np.zeros(self._count))

    def probes(self) -> Iterator[Linearised]:
        """Yield the limit state linearised at points where the surrogate may hide another way to fail.

        Each is at the distance β, halfway between the design point and one end of the axis of a variable that some
        argument uses.
        """
        names = {
            name for call in calls_in([self._formula]) for argument in arguments_of(call) for name in argument.names
        }
        for axis in (axis for axis, name in enumerate(self._model.random) if name in names):
            for side in (-1, 1):
                direction = -self._alpha
                direction[axis] += side
                length = np.maximum(np.linalg.norm(direction, axis=0), 1e-9)
                yield self._linearised(self._formula, np.abs(self._beta) * direction / length)
