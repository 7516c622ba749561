"""The points at which a model's program is run next. Arguments have the shape (points, arguments)."""

from collections.abc import Sequence

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.surrogate_error.tracing import SurrogateError, WayToFail
from calibrate.model.external.models import ExternalModel
from calibrate.surrogates.kernel import squared_distances
from calibrate.surrogates.surrogate import nearness

#: So many of the ways to fail with the largest errors, over all designs, offer their points.
_MOST_WAYS = 300
#: One run in so many goes to the probe that is furthest from all runs, where a second mode could hide.
_EXPLORING = 4
#: A point this near to a run, as a share of the ranges, is moved by about as much: a repeat would give the same result.
_SAME, _MOST_MOVES = 0.01, 20
#: A point is given up once this many runs near it have failed, unless runs as near gave results.
_HOPELESS = 2.5
#: If so many failed runs are nearer to a point than any result is, it lies within a region where the program fails.
_SURROUNDED = 3


def _shares(arguments: Array, ranges: Array) -> Array:
    """From 0 to 1 within the ranges. One of positive values is measured by square roots, which suits ratios too."""
    has_roots = ranges[:, 0] > 0
    low, high, values = (np.where(has_roots, np.sqrt(np.abs(each)), each) for each in (*ranges.T, arguments))
    return (values - low) / (high - low)


def _arguments(shares: Array, ranges: Array) -> Array:
    """The inverse of `_shares`, within the ranges, and rounded to five or six digits of each range."""
    has_roots = ranges[:, 0] > 0
    low, high = np.where(has_roots, np.sqrt(np.abs(ranges.T)), ranges.T)
    values = low + np.clip(shares, 0, 1) * (high - low)
    values = np.where(has_roots, values**2, values)
    decimals = 5 - np.ceil(np.log10(ranges[:, 1] - ranges[:, 0])).astype(int)
    rounded = [
        [round(value, int(places)) for value, places in zip(row, decimals, strict=True)] for row in values.tolist()
    ]
    return np.clip(np.reshape(rounded, shares.shape), *ranges.T) + 0.0


def _tried(model: ExternalModel) -> Array:
    """The arguments of every row of its table."""
    return np.vstack([model.runs.arguments, model.runs.failed, model.runs.waiting])


def _furthest(candidates: Array, taken: Array, count: int) -> Array:
    """One after the other, the candidates that are furthest from the points `taken` and from each other."""
    squares = squared_distances(candidates, taken).min(axis=1, initial=np.inf)
    chosen = []
    for _ in range(min(count, len(candidates))):
        chosen.append(place := int(squares.argmax()))
        squares = np.minimum(squares, ((candidates - candidates[place]) ** 2).sum(axis=1))
    return candidates[chosen]


def space_filling(model: ExternalModel, count: int, besides: Array | None = None) -> Array:
    """Points of a Sobol sequence over the ranges, in the gaps between the table's rows and the points `besides`."""
    from scipy.stats import qmc

    taken = _shares(_tried(model) if besides is None else np.vstack([_tried(model), besides]), model.ranges)
    power = int(np.ceil(np.log2(len(taken) + count))) + bool(len(taken))
    candidates = qmc.Sobol(len(model.ranges), seed=0).random_base2(power)
    return _arguments(_furthest(candidates, taken, count) if len(taken) else candidates[:count], model.ranges)


def _is_hopeful(model: ExternalModel, arguments: Array) -> Array:
    """By point, whether a run there may give a result."""
    points = _shares(arguments, model.ranges)
    failed = _shares(model.runs.failed, model.ranges)
    succeeded = _shares(model.runs.arguments, model.ranges)
    failures_nearby = nearness(points, failed).sum(axis=1)
    results_nearby = nearness(points, succeeded).sum(axis=1)
    to_nearest_result = squared_distances(points, succeeded).min(axis=1, initial=np.inf)
    nearer_failures = (squared_distances(points, failed) < to_nearest_result[:, None]).sum(axis=1)
    fails_by_chance = (failures_nearby < 2 * results_nearby) & (nearer_failures < _SURROUNDED)
    return (failures_nearby < _HOPELESS) | fails_by_chance


def _worst_ways(ways: Sequence[WayToFail]) -> tuple[Array, Array, Array]:
    """The points of their calls; the weight of each point in each way, of shape (ways, points); and their errors."""
    errors = np.array([way.error() for way in ways])
    order = np.argsort(-errors, axis=None, kind="stable")[: min(int((errors > 0).sum()), 20 * _MOST_WAYS)]
    # Among many designs the very worst are much alike, so the ranks are thinned out.
    order = order[np.unique(np.geomspace(1, max(len(order), 1), 4 * _MOST_WAYS).astype(int) - 1)[: len(order)]]
    order = order[np.unique(np.linspace(0, len(order) - 1, min(len(order), _MOST_WAYS)).astype(int))]
    chosen = list(zip(*np.unravel_index(order, errors.shape), strict=True))
    calls = [(row, each, design) for row, (way, design) in enumerate(chosen) for each in ways[way].influences]
    if not calls:
        return np.empty((0, 0)), np.empty((0, 0)), np.empty(0)
    points, places = np.unique([each.arguments[design] for _, each, design in calls], axis=0, return_inverse=True)
    weights = np.zeros((len(chosen), len(points)))
    for (row, each, design), place in zip(calls, places.ravel(), strict=True):
        weights[row, place] += each.weight[design]
    return points, weights, errors.ravel()[order]


def _by_variance_reduction(model: ExternalModel, ways: Sequence[WayToFail], count: int) -> Array:
    """One after the other, the points whose runs would lower the sum of the fourth powers of the errors in β most.

    A process's variance does not depend on the results, so each choice can allow for those before it, and for the
    rows that are still to be run (Cohn, 1996).
    """
    points, weights, errors = _worst_ways(ways)
    if not len(points):
        return np.empty((0, len(model.ranges)))
    arguments = np.vstack([points, model.runs.waiting])
    weights = np.pad(weights, ((0, 0), (0, len(model.runs.waiting))))
    prediction = model.surrogate.errors_at(arguments)
    covariance = np.array([prediction.covariance_with(place) for place in range(len(arguments))])
    noise = prediction.unresolved**2 + 1e-6 * np.abs(np.diag(covariance)) + 1e-300
    weights *= (errors / np.sqrt(np.maximum(((weights @ covariance) * weights).sum(axis=1), 1e-300)))[:, None]

    def after_run(place: int) -> Array:
        return covariance - np.outer(covariance[place], covariance[place]) / (
            abs(covariance[place, place]) + noise[place]
        )

    for place in range(len(points), len(arguments)):
        covariance = after_run(place)
    is_offered, chosen = _is_hopeful(model, arguments) & (np.arange(len(arguments)) < len(points)), []
    for _ in range(count if is_offered.any() else 0):
        with_points = weights @ covariance
        variances = np.maximum((with_points * weights).sum(axis=1), 0)[:, None]
        left = np.maximum(variances - with_points**2 / (np.abs(np.diag(covariance)) + noise), 0)
        chosen.append(place := int(np.where(is_offered, (left**2).sum(axis=0), np.inf).argmin()))
        covariance = after_run(place)
    return arguments[chosen]


def _apart_from(shares: Array, taken: Array) -> Array:
    """Each point is moved until it differs from those `taken`, and from the ones before it."""
    generator = np.random.default_rng(len(taken))
    for point in shares:
        for _ in range(_MOST_MOVES):
            if squared_distances(point[None], taken).min(initial=np.inf) >= _SAME**2 / 4:
                break
            point = 1 - np.abs(1 - np.abs(point + generator.normal(0, _SAME, len(point))))
        taken = np.vstack([taken, point])
    return taken[len(taken) - len(shares) :]


def most_helpful(model: ExternalModel, errors: Sequence[SurrogateError], count: int) -> Array:
    """Up to `count` points, for the `errors` under some sets of factors. There is none where no run can help."""
    reducible = [error.reducible_by([model.name]) for error in errors]
    ways = [way for error in reducible for way in error.ways_to_fail]
    probes = [each.arguments for error in reducible for way in error.probes for each in way.in_limit_state]
    exploring = count // _EXPLORING if probes else 0
    best = _shares(_by_variance_reduction(model, ways, count - exploring), model.ranges)
    tried = _shares(_tried(model), model.ranges)
    if exploring and len(best):
        candidates = np.unique(np.vstack(probes), axis=0)
        candidates = candidates[:: max(len(candidates) // 5_000, 1)]
        hopeful = _shares(candidates[_is_hopeful(model, candidates)], model.ranges)
        best = np.vstack([best, _furthest(hopeful, np.vstack([tried, best]), exploring)])
    return _arguments(_apart_from(best, tried), model.ranges)
