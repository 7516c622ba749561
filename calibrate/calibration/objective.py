"""The approximate objective of a calibration: that of one problem, or of several for robust factors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.assessor import Assessment
from calibrate.calibration.approximate_designs import Accuracy, ApproximateDesigns, DesignConstraints, Linearisation
from calibrate.calibration.designs import TrialResults
from calibrate.penalties.penalty import Penalty


def slack_weights(penalties: Sequence[Penalty], problem_weights: Sequence[float] | None) -> Array:
    """The weight in the penalty of each slack variable.

    A maximum is minimised as a slack variable that nothing may exceed. There is one for the worst of all problems,
    or else one for each problem whose penalty takes its worst design.
    """
    return (
        np.ones(1)
        if problem_weights is None
        else np.array(problem_weights)[[penalty.takes_worst for penalty in penalties]]
    )


def _penalty_as_constraint(problem: Linearisation) -> DesignConstraints:
    """Where the worst problem counts, the one slack variable must not be below this problem's penalty."""
    margin, gradient = -problem.outputs[:1], -problem.gradients[:1]
    return DesignConstraints("penalty", margin, lambda places: gradient[places])


@dataclass(frozen=True)
class _SampleCorrection:
    """What the whole population adds to a sample's outputs at the factors `x`, and to their gradients."""

    x: Array
    outputs: Array
    gradients: Array

    def at(self, points: Array) -> Array:
        """Of shape (outputs, trials)."""
        return self.outputs[:, None] + self.gradients @ (points - self.x).T


@dataclass(frozen=True)
class Objective:
    problems: Sequence[ApproximateDesigns]
    #: The problems' penalties are added with these weights. With None, the worst problem counts.
    problem_weights: Sequence[float] | None = (1.0,)
    correction: _SampleCorrection | None = None

    @property
    def design_count(self) -> int:
        return sum(len(problem.designs) for problem in self.problems)

    def corrected(self, assessments: Sequence[Assessment]) -> Objective:
        """A new one that agrees with the method's assessment of each problem."""
        pairs = zip(self.problems, assessments, strict=True)
        return replace(self, problems=[problem.corrected(assessment) for problem, assessment in pairs])

    def above_floor(self, margin: float) -> Objective:
        return replace(self, problems=[replace(problem, above_floor=margin) for problem in self.problems])

    def coarse(self) -> Objective:
        coarse = [replace(problem, approximation=problem.approximation.coarse()) for problem in self.problems]
        return replace(self, problems=coarse)

    def sample(self, count: int, assessments: Sequence[Assessment]) -> Objective:
        """On about `count` designs of each problem. It is this same objective where there are no more than that."""
        pairs = zip(self.problems, assessments, strict=True)
        sample = replace(self, problems=[problem.sample(count, each.outcome.beta) for problem, each in pairs])
        return self if sample.design_count == self.design_count else sample

    def matched_to(self, whole: Objective, x: Array, width: float) -> Objective:
        """This sample, made to agree with the `whole` population at x in its values and gradients."""
        if self is whole:
            return self
        here, there = self.linearised(x, width), whole.linearised(x, width)
        if here is None or there is None:
            return self
        correction = _SampleCorrection(x, there.outputs - here.outputs, there.gradients - here.gradients)
        return replace(self, correction=correction)

    def results(self, points: Array, accuracy: Accuracy) -> TrialResults:
        """With sharp kinks, for points of shape (trials, factors)."""
        results = TrialResults.combined(
            [problem.results(points, accuracy) for problem in self.problems], self.problem_weights
        )
        if self.correction is None:
            return results
        return TrialResults.of_outputs(results.outputs + self.correction.at(points), results.shortfall)

    def linearised(self, x: Array, width: float) -> Linearisation | None:
        """With kinks smoothed over `width` in ln z. None where some design has no size or no β."""
        parts, constraints = [], []
        slack_index = 0
        for problem in self.problems:
            if (part := problem.linearised(x, width, slack_index)) is None:
                return None
            parts.append(part)
            constraints += part.constraints
            if self.problem_weights is not None:
                slack_index += problem.designs.penalty.takes_worst
            elif not problem.designs.penalty.takes_worst:
                constraints.append(_penalty_as_constraint(part))

        if self.problem_weights == (1.0,) and self.correction is None:
            return parts[0]
        weights = np.zeros(len(parts)) if self.problem_weights is None else np.array(self.problem_weights)
        outputs = np.hstack([weights @ [part.outputs[0] for part in parts], *(part.outputs[1:] for part in parts)])
        gradients = np.vstack(
            [weights @ [part.gradients[0] for part in parts], *(part.gradients[1:] for part in parts)]
        )
        if self.correction is not None:
            outputs = outputs + self.correction.at(x[None])[:, 0]
            gradients = gradients + self.correction.gradients

        def curvature() -> Array:
            return np.tensordot(weights, [part.curvature() for part in parts], 1)

        return Linearisation(outputs, gradients, constraints, curvature)
