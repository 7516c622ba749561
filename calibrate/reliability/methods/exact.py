"""The method `exact`: convolution, for a sum of independent terms with one variable each."""

import numpy as np

from calibrate.reliability.convolution.refinement import Convolution
from calibrate.reliability.convolution.risk_integral import risk_integral
from calibrate.reliability.events import History, Leaf
from calibrate.reliability.hazard_margin import HazardMargin
from calibrate.reliability.methods.method import Estimate, Hints, Method, Traits
from calibrate.reliability.nesting import nesting_of
from calibrate.reliability.points import Status
from calibrate.reliability.space import AtAge, LimitStateInU


class Exact(Method):
    traits = Traits(
        name="exact",
        label="convolution",
        description="Convolution of the independent terms of the limit state, "
        "refined until its estimated error in β is below 0.001.",
        noise=2e-4,
        cost=100,
        block_size=512,
        error_name="error",
        is_true=True,
        needs_sum=True,
        takes_history=True,
    )

    def __init__(self) -> None:
        self._convolutions: dict[int, Convolution] = {}

    def of_leaf(self, event: Leaf, hints: Hints) -> Estimate:
        form = hints.forms[event.case]
        convolution = self._convolution(event, hints)
        estimate, rows = Estimate.of_form(form), np.flatnonzero(np.isfinite(form.rough_beta))
        if margin := HazardMargin.of(event.g):
            beta, error = risk_integral(margin)
            settled = np.flatnonzero(np.isfinite(beta))
            estimate.settle(settled, beta[settled], error[settled], Status.GRID_TOO_COARSE)
            rows = np.setdiff1d(rows, settled)
        if len(rows):
            beta, error = convolution.beta(event.g.take(rows), form.rough_beta[rows], hints.designs[rows])
            estimate.settle(rows, beta, error, Status.GRID_TOO_COARSE)
        return estimate

    def of_history(self, event: History, hints: Hints) -> Estimate:
        """For one limit state without an age."""
        leaves = list(event.leaves())
        forms = [hints.forms[leaf.case] for leaf in leaves]
        estimate, guess = Estimate.of_form(forms[0]), np.fmin.reduce([form.rough_beta for form in forms])
        estimate.beta[np.isinf(guess)] = guess[np.isinf(guess)]
        estimate.status[np.isneginf(guess)] = Status.CANNOT_SURVIVE
        if len(rows := np.flatnonzero(np.isfinite(guess))):
            part = event.take(rows)
            nesting = nesting_of(part, part.years)
            state = AtAge(part.parts[0].state, part.years, len(hints.variables))
            g = LimitStateInU(nesting.joint, state, len(rows))
            convolution = self._convolution(leaves[0], hints)
            beta, error = convolution.beta(g, guess[rows], hints.designs[rows], nesting)
            estimate.settle(rows, beta, error, Status.GRID_TOO_COARSE)
        return estimate.for_each_leaf(len(leaves))

    def _convolution(self, leaf: Leaf, hints: Hints) -> Convolution:
        return self._convolutions.setdefault(leaf.case, Convolution(hints.sized_axes[leaf.case], hints.for_difference))
