"""The points at which a model's program is run next. Arguments have the shape (points, arguments)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.surrogate_error.tracing import SurrogateError, WayToFail
from calibrate.model.external.models import ExternalModel
from calibrate.surrogates.kernel import squared_distances
from calibrate.surrogates.surrogate import nearness

#: So many of the ways to fail with the largest errors, over all designs, offer their points.
_MOST_WAYS = 300
#: One run in so many goes to the probe that is furthest from all runs, where a second mode could hide.
_RUNS_PER_PROBE = 4
#: A point this near to a run, as a share of the ranges, is moved by about as much: a repeat would give the same result.
_SAME_POINT = 0.01
_MOST_MOVES = 20
#: A point is given up once this many runs near it have failed, unless runs as near gave results.
_MOST_FAILURES_NEARBY = 2.5
#: If so many failed runs are nearer to a point than any result is, it lies within a region where the program fails.
_SURROUNDED = 3


def _shares(arguments: Array, ranges: Array) -> Array:
    """Return the arguments as shares of their ranges, from 0 to 1.

    A range of positive values is measured in square roots, a compromise between differences and ratios.
    """
    has_roots = ranges[:, 0] > 0
    low, high, values = (np.where(has_roots, np.sqrt(np.abs(array)), array) for array in (*ranges.T, arguments))
    return (values - low) / (high - low)


def _arguments(shares: Array, ranges: Array) -> Array:
    """Return the arguments that have these `_shares`, within the ranges and rounded to five or six digits of each."""
    has_roots = ranges[:, 0] > 0
    low, high = np.where(has_roots, np.sqrt(np.abs(ranges.T)), ranges.T)
    values = low + np.clip(shares, 0, 1) * (high - low)
    values = np.where(has_roots, values**2, values)
    decimals = 5 - np.ceil(np.log10(ranges[:, 1] - ranges[:, 0])).astype(int)
    rounded = [
        [round(value, int(places)) for value, places in zip(row, decimals, strict=True)] for row in values.tolist()
    ]
    return np.clip(np.reshape(rounded, shares.shape), *ranges.T) + 0.0  # Adding 0 turns −0 into 0.


def _tried(model: ExternalModel) -> Array:
    """Return the arguments of every row of the model's table, whether it has a result, has failed or waits."""
    return np.vstack([model.runs.arguments, model.runs.failed, model.runs.waiting])


def _furthest(candidates: Array, taken: Array, count: int) -> Array:
    """Return up to `count` candidates, each the furthest from the points `taken` and from those chosen before it."""
    squares = squared_distances(candidates, taken).min(axis=1, initial=np.inf)
    chosen = []
    for _ in range(min(count, len(candidates))):
        place = int(squares.argmax())
        chosen.append(place)
        squares = np.minimum(squares, ((candidates - candidates[place]) ** 2).sum(axis=1))
    return candidates[chosen]


def space_filling(model: ExternalModel, count: int, besides: Array | None = None) -> Array:
    """Return `count` points of a Sobol sequence, in the gaps between the table's rows and the points `besides`."""
    from scipy.stats import qmc

    taken = _shares(_tried(model) if besides is None else np.vstack([_tried(model), besides]), model.ranges)
    power = int(np.ceil(np.log2(len(taken) + count))) + bool(len(taken))
    candidates = qmc.Sobol(len(model.ranges), seed=0).random_base2(power)
    return _arguments(_furthest(candidates, taken, count) if len(taken) else candidates[:count], model.ranges)


def _may_succeed(model: ExternalModel, arguments: Array) -> Array:
    """Return a mask of the points at which a run may give a result, to judge by the runs around them."""
    points = _shares(arguments, model.ranges)
    failed = _shares(model.runs.failed, model.ranges)
    succeeded = _shares(model.runs.arguments, model.ranges)
    failures_nearby = nearness(points, failed).sum(axis=1)
    results_nearby = nearness(points, succeeded).sum(axis=1)
    to_nearest_result = squared_distances(points, succeeded).min(axis=1, initial=np.inf)
    nearer_failures = (squared_distances(points, failed) < to_nearest_result[:, None]).sum(axis=1)
    fails_by_chance = failures_nearby < np.maximum(2 * results_nearby, _MOST_FAILURES_NEARBY)
    return fails_by_chance & (nearer_failures < _SURROUNDED)


class _WorstWays(NamedTuple):
    """Some pairs of a way to fail and a design, and the points at which they call the model."""

    #: The distinct arguments of their calls, of shape (points, arguments).
    points: Array
    #: dβ/d(result at each point), of shape (pairs, points).
    weights: Array
    #: The standard error in β, of shape (pairs,).
    errors: Array


def _worst_ways(ways: Sequence[WayToFail]) -> _WorstWays:
    """Return up to `_MOST_WAYS` pairs of a way to fail and a design, from among those with the largest errors."""
    errors = np.array([way.error() for way in ways])
    order = np.argsort(-errors, axis=None, kind="stable")[: min(int((errors > 0).sum()), 20 * _MOST_WAYS)]
    # Among many designs the very worst are much alike, so the ranks are spaced geometrically, and then thinned evenly.
    ranks = np.unique(np.geomspace(1, max(len(order), 1), 4 * _MOST_WAYS).astype(int) - 1)
    order = order[ranks[: len(order)]]
    order = order[np.unique(np.linspace(0, len(order) - 1, min(len(order), _MOST_WAYS)).astype(int))]
    pairs = list(zip(*np.unravel_index(order, errors.shape), strict=True))
    calls = [(row, call, design) for row, (way, design) in enumerate(pairs) for call in ways[way].influences]
    if not calls:
        return _WorstWays(np.empty((0, 0)), np.empty((0, 0)), np.empty(0))
    points, places = np.unique([call.arguments[design] for _, call, design in calls], axis=0, return_inverse=True)
    weights = np.zeros((len(pairs), len(points)))
    for (row, call, design), place in zip(calls, places.ravel(), strict=True):
        weights[row, place] += call.weight[design]
    return _WorstWays(points, weights, errors.ravel()[order])


def _by_variance_reduction(model: ExternalModel, ways: Sequence[WayToFail], count: int) -> Array:
    """Return `count` points, each the one whose run would most lower the sum of the fourth powers of the errors in β.

    With C the covariance of the surrogate's errors and w the weights of a way to fail, the variance of its β is wᵀ C w.
    A run at point i leaves C − cᵢ cᵢᵀ / (Cᵢᵢ + noise), where cᵢ is column i. That does not depend on the result, so
    each choice can allow for those before it, and for the rows that are still to be run (Cohn, 1996).
    """
    points, weights, errors = _worst_ways(ways)
    if not len(points):
        return np.empty((0, len(model.ranges)))
    arguments = np.vstack([points, model.runs.waiting])
    weights = np.pad(weights, ((0, 0), (0, len(model.runs.waiting))))
    prediction = model.surrogate.errors_at(arguments)
    covariance = np.array([prediction.covariance_with(place) for place in range(len(arguments))])
    noise = prediction.unresolved**2 + 1e-6 * np.abs(np.diag(covariance)) + 1e-300
    # The weights are scaled to give each way's stated error, which also allows for how likely it is to govern.
    variances = ((weights @ covariance) * weights).sum(axis=1)
    weights *= (errors / np.sqrt(np.maximum(variances, 1e-300)))[:, None]

    def after_run(place: int) -> Array:
        column = covariance[place]
        return covariance - np.outer(column, column) / (abs(column[place]) + noise[place])

    for place in range(len(points), len(arguments)):
        covariance = after_run(place)
    is_candidate = _may_succeed(model, arguments) & (np.arange(len(arguments)) < len(points))
    if not is_candidate.any():
        return arguments[:0]
    chosen = []
    for _ in range(count):
        # These arrays have the shape (ways, points), or broadcast to it.
        with_points = weights @ covariance
        variances = np.maximum((with_points * weights).sum(axis=1), 0)[:, None]
        variances_left = np.maximum(variances - with_points**2 / (np.abs(np.diag(covariance)) + noise), 0)
        place = int(np.where(is_candidate, (variances_left**2).sum(axis=0), np.inf).argmin())
        chosen.append(place)
        covariance = after_run(place)
    return arguments[chosen]


def _apart_from(shares: Array, taken: Array) -> Array:
    """Return the points, each moved at random until it differs from those `taken` and from the ones before it."""
    generator = np.random.default_rng(len(taken))
    for point in shares:
        for _ in range(_MOST_MOVES):
            if squared_distances(point[None], taken).min(initial=np.inf) >= _SAME_POINT**2 / 4:
                break
            moved = point + generator.normal(0, _SAME_POINT, len(point))
            point = 1 - np.abs(1 - np.abs(moved))  # It is reflected at the faces of the unit cube.
        taken = np.vstack([taken, point])
    return taken[len(taken) - len(shares) :]


def most_helpful(model: ExternalModel, errors: Sequence[SurrogateError], count: int) -> Array:
    """Return up to `count` points whose runs would most lower the `errors`, which are by set of factors.

    There are none where no run can help.
    """
    reducible = [error.reducible_by([model.name]) for error in errors]
    ways = [way for error in reducible for way in error.ways_to_fail]
    probes = [call.arguments for error in reducible for way in error.probes for call in way.in_limit_state]
    probe_count = count // _RUNS_PER_PROBE if probes else 0
    best = _shares(_by_variance_reduction(model, ways, count - probe_count), model.ranges)
    tried = _shares(_tried(model), model.ranges)
    if probe_count and len(best):
        candidates = np.unique(np.vstack(probes), axis=0)
        candidates = candidates[:: max(len(candidates) // 5_000, 1)]
        feasible = _shares(candidates[_may_succeed(model, candidates)], model.ranges)
        best = np.vstack([best, _furthest(feasible, np.vstack([tried, best]), probe_count)])
    return _arguments(_apart_from(best, tried), model.ranges)
