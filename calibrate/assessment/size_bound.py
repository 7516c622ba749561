"""A lower bound on the true β of a design at one size, from its true β at another.

It holds where the size z only multiplies lognormal variables, as in z*theta_R*R − S. Their product has a normal
logarithm, with a standard deviation ζ. A change of Δ in ln z is then the same as moving the failure domain by Δ/ζ in
standard normal space. Of all domains with one probability, a half-space gains most by such a move (the lemma of
Neyman and Pearson), so the true β changes by at most |Δ|/ζ, whatever the rest of the limit state is.

Where those variables are all that is random in the term of z, the term has one sign. If it is positive, a larger size
has a failure domain within the smaller size's, and its β is no lower.

Both need distributions that are the same at every size.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.assessment.analysis import Analysis
from calibrate.distributions.families.lognormal import LOGNORMAL
from calibrate.distributions.marginal import Marginal, Plain
from calibrate.formulas.tree import Node
from calibrate.model.model import Case, Model

#: A sampled β is taken to lie within this many of its stated errors. Those are themselves estimates from few draws.
_ERRORS = 10
#: Allowed for in the guess at a design's true β. A guess that is too low costs a second analysis of the design.
_GUESS_MARGIN = 0.02
#: The number of sets of sizes that are remembered.
_REMEMBERED = 3
#: A sum or a product is taken apart into about this many operands at most.
_MOST_OPERANDS = 1000


@dataclass(frozen=True)
class SizeEffect:
    """How the size enters one case. Values are by design."""

    #: ζ. It is 0 where the size multiplies no lognormal variable, which leaves no bound. Without a size it is ∞.
    log_std: Values = 0.0
    #: Whether the term of the size has the same sign at every point.
    has_one_sign: Values = False

    def greatest_fall(self, log_change: Array, slope: Array) -> Array:
        """Return the most by which the true β can fall as ln z changes by so much. `slope` is FORM's dβ/d(ln z)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            fall = np.abs(log_change) / self.log_std
        return np.where(self.has_one_sign & (log_change * slope > 0), 0, fall)


def size_effect(model: Model, case: Case) -> SizeEffect:
    """Return how the size enters a case. Its ζ is 0 unless z is a plain factor of one term of the limit state."""
    formula = model.formulas[case.limit_state]
    joint = model.joint_of(case)
    if formula.names.isdisjoint(model.size_names):
        return SizeEffect(log_std=np.inf)
    if joint.roots is not None or formula.names & model.size_names != {model.parameter}:
        return SizeEffect()
    terms = _operands(formula, ("+", "-", "neg"))
    sized_terms = [term for term in terms if model.parameter in term.names]
    if len(sized_terms) > 1:
        return SizeEffect()
    factors = _operands(sized_terms[0], ("*", "/", "neg"))
    parts = factors + [term for term in terms if term is not sized_terms[0]]
    # The names that are a factor of that term, and stand nowhere else.
    multipliers = {
        factor.value
        for factor in factors
        if factor.op == "name" and sum(factor.value in part.names for part in parts) == 1
    }
    if model.parameter not in multipliers:
        return SizeEffect()
    variance: Values = 0.0
    has_one_sign: Values = True
    for name, marginal in zip(model.random, joint.marginals, strict=True):
        if name in sized_terms[0].names:
            log_std = _log_std(marginal) if name in multipliers else 0.0
            variance = variance + log_std**2
            has_one_sign = has_one_sign & (log_std > 0)
    return SizeEffect(np.sqrt(variance), has_one_sign)


def _operands(root: Node, operations: Collection[str]) -> list[Node]:
    """Return the nodes that these `operations` join into `root`, each as often as it stands there."""
    operands: list[Node] = []
    waiting = [root]
    while waiting:
        item = waiting.pop()
        # Formulas share their parts, so a definition that is used again and again could unfold without end.
        if item.op in operations and len(operands) < _MOST_OPERANDS:
            waiting.extend(item.args)
        else:
            operands.append(item)
    return operands


def _log_std(marginal: Marginal) -> Values:
    """Return by design the standard deviation of ln x, if x is lognormal and has no shift; and otherwise 0."""
    if not isinstance(marginal, Plain) or marginal.family is not LOGNORMAL:
        return 0.0
    return np.where((marginal.location == 0) & (marginal.scale > 0), marginal.shapes[0], 0.0)


class SizeBounds:
    """What the true β at earlier sizes tells of the cases of one analysis. Arrays are by (case, design)."""

    def __init__(self, analysis: Analysis) -> None:
        self._effects = [size_effect(analysis.model, case) for case in analysis.cases]
        #: For the last few sets of sizes: ln z by design, and the least that the true β can be there, or NaN.
        self._earlier: list[tuple[Array, Array]] = []
        #: By design: the least true β less the least β by the analysis' own method, at the last sizes.
        self._last_difference: Values = 0.0

    @classmethod
    def of(cls, analysis: Analysis) -> SizeBounds | None:
        """Return empty bounds, or None unless there are several cases, each a system without time or evidence."""
        model = analysis.model
        if len(analysis.cases) == 1 or analysis.series or model.timeline or model.evidence or not model.checks:
            return None
        return None if model.followers else cls(analysis)

    def remember(self, log_size: Array, own_beta: Array, beta: Array, error: Array) -> None:
        """Keep the true `beta` and its `error` at these sizes, where the method's β is `own_beta`.

        The true β is not finite where it is unknown.
        """
        with np.errstate(invalid="ignore"):
            least = np.where(np.isfinite(beta), beta - _ERRORS * error, np.nan)
            self._last_difference = beta.min(axis=0) - own_beta.min(axis=0)
        self._earlier = [*self._earlier, (log_size, least)][-_REMEMBERED:]

    def likely_clear(self, least_beta: Array, own_beta: Array) -> Array:
        """Return a mask of the cases whose `least_beta` is above the true β that their design is expected to have.

        That is a guess, which the caller must check when it has that β.
        """
        expected = own_beta.min(axis=0) + self._last_difference + _GUESS_MARGIN
        return (least_beta > expected) & (own_beta > own_beta.min(axis=0))

    def least_beta(self, log_size: Array, slope: Array) -> Array:
        """Return the least that the true β can be at these sizes, or −∞ without a bound. `slope` is FORM's."""
        least = np.full(slope.shape, -np.inf)
        for earlier_size, earlier_least in self._earlier:
            for case, effect in enumerate(self._effects):
                fall = effect.greatest_fall(log_size - earlier_size, slope[case])
                least[case] = np.fmax(least[case], earlier_least[case] - fall)
        return least
