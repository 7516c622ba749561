"""The mean of a score over the standard normal space, by importance sampling, for a block of designs at once.

A score is 0 outside the region of interest. The simplest is 1 where a limit state fails, but it may count for more or
less. Pilot runs fit a `Mixture` to the score of each design. Fresh draws from that then give the mean, and the scatter
of their independent replicates gives its standard error. All designs use the same standard points and each stops by
its own error, so a design's result does not depend on the others in its block.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array, Values, blocks, take
from calibrate.cancellation import checkpoint
from calibrate.reliability.methods.method import Hints
from calibrate.reliability.sampling.draws import CHUNK, SOBOL_REPLICATES, generator, sobol_chunk
from calibrate.reliability.sampling.mixture import Mixture, effective_count
from calibrate.reliability.sampling.stopping import share_passed_on

#: The chunks of each pilot run, for every `_AXES_PER_CHUNK` axes. The later runs are for poorly fitted designs only.
_PILOT_CHUNKS, _LEAST_PILOTS = (1, 1, 2, 4, 4), 2
_AXES_PER_CHUNK, _MOST_AXES = 8, 64
#: The number of equal draws that a fit, and an answer, must be worth. A few large weights would make the estimate of
#: the error as doubtful as the estimate itself.
_LEAST_FITTED, _LEAST_EFFECTIVE = 100, 150
#: A score that is 0 in this many chunks is taken to be 0 everywhere.
_EMPTY_CHUNKS = 128
#: From then on, a design is given up if the whole budget would leave it with this many times the wanted error.
_HOPELESS = 2.0
#: Nothing is tried on a budget of fewer chunks than this.
_LEAST_BUDGET = 12
#: A block has at most so many designs; so many designs times the score's columns; and so many times its cost.
_MOST_DESIGNS, _MOST_COLUMNS, _MOST_COST = 16, 64, 1 << 20

#: From a score's means of shape (components, replicates, designs), and the places of those designs in the block, to
#: figures of shape (figures, designs). The first is the result, and the second its standard error.
Answer = Callable[[Array, Array], Array]


class Score(ABC):
    """A function of the standard normal space, for a block of designs. The mixture is fitted to its last component."""

    #: The number of its components, and of the chunks that an answer rests on at least.
    components: int = 1
    least_chunks: int = 2

    @property
    @abstractmethod
    def axes(self) -> Sequence[int]:
        """The components of u that it can depend on."""

    @property
    def cost(self) -> float:
        """How many values of the limit state one point costs."""
        return 1.0

    @property
    def columns(self) -> int:
        """How many values of the limit state one point has in one array, as one for each year."""
        return 1

    @abstractmethod
    def take(self, rows: Array) -> Score: ...

    @abstractmethod
    def values(self, u: Array, random: np.random.Generator) -> Array:
        """Of shape (components, points, designs), at `u` of shape (variables, points, designs).

        `random` gives any further random numbers. How many are taken must not depend on the designs in the block.
        """

    def weighted(self, sample: Sample) -> Array:
        """The terms whose mean is the score's. A score may replace them by others that have the same mean."""
        return self.values(sample.u, sample.random) * sample.weights()

    def to_fit(self, sample: Sample) -> tuple[Array, Array]:
        """Points of shape (designs, axes, points) that show where the score's mass lies, and their weights."""
        return sample.points, (np.abs(self.values(sample.u, sample.random)[-1]) * sample.weights()).T


@dataclass(frozen=True)
class Sample:
    """One chunk of draws from the mixtures of some designs."""

    mixture: Mixture
    #: The variable of each of the mixture's axes.
    axes: list[int]
    #: The draws, of shape (designs, axes, points); and in the whole space, of shape (variables, points, designs).
    points: Array
    u: Array
    random: np.random.Generator

    @classmethod
    def drawn(cls, mixture: Mixture, axes: list[int], hints: Hints, stream: int, chunk: int) -> Sample:
        checkpoint()
        seed, names = hints.effort.seed, tuple(hints.variables[axis] for axis in axes)
        points = mixture.draw(*sobol_chunk(seed, names, stream, chunk))
        u = np.zeros((len(hints.variables), CHUNK, len(points)))
        u[axes] = points.transpose(1, 2, 0)
        return cls(mixture, axes, points, u, generator(seed, "", stream, chunk, 2))

    def weights(self, along: Array | None = None) -> Array:
        """Of shape (points, designs), in the designs' `_log_unit`. See `Mixture.log_weights` for `along`."""
        log_weights = self.mixture.log_weights(self.points, along).T - _log_unit(self.mixture)
        return np.exp(np.minimum(log_weights, 700))


def _log_unit(mixture: Mixture) -> Array:
    """By design, the logarithm of a probability that is near the score's mean. Weights in it do not underflow."""
    return -(mixture.radius**2) / 2


def axes_by_name(score: Score, hints: Hints) -> list[int]:
    """The score's axes, in an order that does not depend on that of the variables."""
    return sorted(score.axes or [0], key=lambda axis: hints.variables[axis])


def mixture_around(centres: Array, axes: list[int]) -> Mixture:
    """From points of shape (variables, points, designs), which are NaN where a design has no more."""
    return Mixture.around(centres[axes].transpose(2, 1, 0))


def pilot_chunks(axes: list[int]) -> int:
    """The number of chunks that a fit in so many dimensions needs."""
    return math.ceil(min(len(axes), _MOST_AXES) / _AXES_PER_CHUNK)


def design_blocks(score: Score, hints: Hints) -> Iterator[Array]:
    """The designs in blocks that are small enough for the cache, and for the work to be cancelled between two."""
    count = min(_MOST_DESIGNS, _MOST_COLUMNS // score.columns, _MOST_COST // score.cost)
    designs = np.arange(len(hints.designs))
    return (designs[block] for block in blocks(len(designs), max(int(count), 1)))


def mean_and_error(replicates: Array) -> tuple[Array, Array]:
    """The mean over the replicates, which run along the last axis but one, and its standard error."""
    # The squares of small probabilities would underflow.
    scale = np.maximum(np.abs(replicates).max(axis=-2), 1e-300)
    scatter = (replicates / scale[..., None, :]).std(axis=-2, ddof=1) * scale
    return replicates.mean(axis=-2), scatter / np.sqrt(replicates.shape[-2])


@dataclass(frozen=True)
class SamplingGoal:
    """What is wanted of a score's mean."""

    answer: Answer
    #: The standard error at which to stop.
    error: float
    #: A result that is clearly above this is not needed precisely.
    ceiling: Values = np.inf
    #: The number of figures in an answer.
    figures: int = 2


def estimate(
    score: Score,
    centres: Array,
    goal: SamplingGoal,
    hints: Hints,
    start: Callable[[Score, Mixture], Mixture] | None = None,
) -> Array:
    """The goal's figures, of shape (figures, designs). They are NaN where the effort is spent before the error is met.

    `centres` are the points near which the score's mass lies, as `mixture_around` takes them. `start` may improve the
    mixture around them before the pilot runs.
    """
    effort, size, axes = hints.effort, len(hints.designs), axes_by_name(score, hints)
    figures = np.full((goal.figures, size), np.nan)
    budget = int(min(effort.most_draws, effort.most_values / score.cost)) // CHUNK
    if budget < _LEAST_BUDGET:
        return figures
    with np.errstate(all="ignore"):
        for rows in design_blocks(score, hints):
            part, mixture = score.take(rows), mixture_around(centres[..., rows], axes)
            mixture = start(part, mixture) if start else mixture
            _fit(part, mixture, axes, hints, budget // 2)
            figures[:, rows] = _sampled(part, mixture, axes, goal, rows, hints, budget)
            hints.progress(int(rows[-1]) + 1, size)
    return figures


def _fit(score: Score, mixture: Mixture, axes: list[int], hints: Hints, budget: int) -> None:
    """Fit `mixture` to the score, in place, by pilot runs of at most `budget` chunks in all."""
    rows = np.arange(len(mixture.radius))
    for pilot, length in enumerate(_PILOT_CHUNKS, 1):
        chunks = min(length * pilot_chunks(axes), budget)
        if not chunks or not len(rows):
            break
        budget -= chunks
        part, current = score.take(rows), mixture.take(rows)
        pilots = [part.to_fit(Sample.drawn(current, axes, hints, pilot, chunk)) for chunk in range(chunks)]
        points, weights = (np.concatenate(arrays, axis=-1) for arrays in zip(*pilots, strict=True))
        if len(hit := np.flatnonzero(weights.any(axis=1))):
            mixture.put(rows[hit], current.take(hit).fitted(points[hit], weights[hit]))
        if pilot >= _LEAST_PILOTS or hints.effort.is_rough:
            rows = rows[~(effective_count(weights) > _LEAST_FITTED * pilot_chunks(axes))]


def _sampled(
    score: Score, mixture: Mixture, axes: list[int], goal: SamplingGoal, places: Array, hints: Hints, budget: int
) -> Array:
    """Return the goal's figures for the designs at `places` in the block, each from as many chunks as its error needs.

    The stages are weighted as `stopping` describes. A stage counts only if its draws are worth enough equal ones.
    """
    size = len(places)
    sums = np.zeros((score.components, SOBOL_REPLICATES, size))
    # With the sums of the last component, the sum of its squares gives the effective sample size.
    squares = np.zeros(size)
    figures = np.zeros((goal.figures, size))
    undecided = np.ones(size)
    rows = np.arange(size)
    done = 0
    first_stage = score.least_chunks // 2 if hints.effort.is_rough else score.least_chunks
    for chunks in _stages(first_stage, budget):
        part, current = score.take(rows), mixture.take(rows)
        for chunk in range(done, chunks):
            terms = part.weighted(Sample.drawn(current, axes, hints, 0, chunk))
            sums[..., rows] += terms.reshape(len(terms), SOBOL_REPLICATES, -1, len(rows)).sum(axis=2)
            squares[rows] += (terms[-1] ** 2).sum(axis=0)
        done = chunks

        means = sums[..., rows] * (SOBOL_REPLICATES / (chunks * CHUNK)) * np.exp(_log_unit(current))
        stage = goal.answer(means, places[rows])
        result, error = stage[:2]
        passed_on = share_passed_on(error, goal.error) if chunks < budget else 1.0 * ~(error <= goal.error)
        passed_on[result - 5 * error > take(goal.ceiling, places[rows])] = 0
        is_well_spread = sums[-1][:, rows].sum(axis=0) ** 2 > _LEAST_EFFECTIVE * squares[rows]
        is_empty = (squares[rows] == 0) & (chunks >= _EMPTY_CHUNKS)
        passed_on[np.isnan(error) | ~(is_well_spread | is_empty)] = 1

        share = undecided[rows] * (1 - passed_on)
        figures[:, rows] += np.where(share > 0, share * stage, 0)
        undecided[rows] *= passed_on
        final_error = error * np.sqrt(chunks / budget)
        is_hopeless = is_well_spread & (final_error > _HOPELESS * goal.error) & (chunks >= _EMPTY_CHUNKS)
        rows = rows[(passed_on > 0) & ~is_hopeless]
        if not len(rows):
            break
    # A design that met its error at some stage keeps that answer, even if the later ones did not.
    return np.where(undecided < 1, figures / (1 - undecided), np.nan)


def _stages(first: int, last: int) -> Iterator[int]:
    """The numbers of chunks at which the error is looked at: 1, 2, 3, 4, 6, 8, 12… from `first`, and then `last`."""
    chunks = first
    while chunks < last:
        yield chunks
        largest_power_of_two = 2 ** chunks.bit_length() // 2
        chunks += max(largest_power_of_two // 2, 1)
    yield last
