"""A surrogate from a program's runs. The runs choose its scales, its smoothness, its lengths and its noise."""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

import numpy as np

from calibrate.arrays import Array
from calibrate.surrogates.gaussian_process import GaussianProcess
from calibrate.surrogates.kernel import ROUGH, SMOOTH
from calibrate.surrogates.layout import unseen_effects
from calibrate.surrogates.likelihood import fit_process
from calibrate.surrogates.scales import ArgumentScale, ResultScale
from calibrate.surrogates.surrogate import Surrogate

#: A surrogate needs results at this many distinct points.
FEWEST_RUNS = 3
#: Within these limits its matrices stay quick.
MOST_RUNS = 2_000
MOST_ARGUMENTS = 12
#: The scales are chosen on at most this many runs,
_RUNS_FOR_SCALES = 150
#: and the lengths and the noise on at most this many. The predictions then use all the runs.
_RUNS_FOR_LENGTHS = 600
#: Another scale is taken if it raises the logarithm of the posterior density by this much.
_CLEARLY_BETTER = 1.0
#: A smooth process states the smaller errors, so the runs must speak for it by this much.
_CLEARLY_SMOOTH = 2.0


@dataclass(frozen=True)
class _Assumptions:
    """The choices that come before a fit: which arguments and whether the result take logarithms, and Matérn's ν."""

    logarithmic_arguments: tuple[bool, ...]
    logarithmic_result: bool
    smoothness: float = SMOOTH


@dataclass(frozen=True)
class _Runs:
    """Runs at distinct points. The arguments have the shape (runs, arguments), and the ranges (arguments, 2)."""

    arguments: Array
    results: Array
    ranges: Array

    def subset(self, count: int) -> "_Runs":
        rows = np.sort(np.random.default_rng(0).permutation(len(self.results))[:count])
        return _Runs(self.arguments[rows], self.results[rows], self.ranges)

    def scales(self, assumptions: _Assumptions) -> tuple[ArgumentScale, ResultScale]:
        low, high = self.ranges.T
        argument_scale = ArgumentScale(low, high, np.array(assumptions.logarithmic_arguments))
        return argument_scale, ResultScale.of(self.results, assumptions.logarithmic_result)


@dataclass(frozen=True)
class _Candidate:
    assumptions: _Assumptions
    process: GaussianProcess
    #: The logarithm of the posterior density, for the results in their own unit, so that scales can be compared.
    log_posterior: float


def _candidate(runs: _Runs, assumptions: _Assumptions, start_from: GaussianProcess | None = None) -> _Candidate:
    argument_scale, result_scale = runs.scales(assumptions)
    fit = fit_process(
        argument_scale.points(runs.arguments), result_scale.values(runs.results), assumptions.smoothness, start_from
    )
    log_jacobian = -fit.process.degrees_of_freedom * np.log(np.abs(result_scale.slopes(runs.results))).mean()
    return _Candidate(assumptions, fit.process, fit.log_posterior + log_jacobian)


def _best_candidate(runs: _Runs, has_one_sign: bool) -> _Candidate:
    """Return the fit with the most probable assumptions, of which one is changed at a time.

    The search starts with logarithms wherever they exist, since strengths are mostly near a product of powers.
    """
    is_positive = tuple(bool(low > 0) for low in runs.ranges[:, 0])
    best = _candidate(runs, _Assumptions(is_positive, has_one_sign))
    tried = {best.assumptions}

    def better_of(assumptions: _Assumptions, start_from: GaussianProcess | None) -> _Candidate:
        if assumptions in tried:
            return best
        tried.add(assumptions)
        other = _candidate(runs, assumptions, start_from)
        return other if other.log_posterior > best.log_posterior + _CLEARLY_BETTER else best

    best = better_of(_Assumptions((False,) * len(is_positive), False), None)
    if has_one_sign:
        best = better_of(
            replace(best.assumptions, logarithmic_result=not best.assumptions.logarithmic_result), best.process
        )
    for argument in np.flatnonzero(is_positive):
        flags = list(best.assumptions.logarithmic_arguments)
        flags[argument] = not flags[argument]
        best = better_of(replace(best.assumptions, logarithmic_arguments=tuple(flags)), best.process)
    rough = _candidate(runs, replace(best.assumptions, smoothness=ROUGH), best.process)
    return best if best.log_posterior > rough.log_posterior + _CLEARLY_SMOOTH else rough


def _rounding_steps(results: Array) -> Array:
    """Return the unit of each result's last digit, from the most digits and the most decimals that any result has."""
    decimals = [Decimal(repr(result)).normalize() for result in results.tolist()]
    digits = max(len(decimal.as_tuple().digits) for decimal in decimals)
    last_place = min(int(decimal.as_tuple().exponent) for decimal in decimals)
    return 10.0 ** np.maximum([decimal.adjusted() + 1 - digits for decimal in decimals], last_place)


def _with_least_noise(process: GaussianProcess, least_variance: float) -> GaussianProcess:
    """Return the process with a noise of at least this variance.

    A few runs can be followed exactly, rounding and all, so their likelihood does not show that noise. The noise is a
    share of the process's variance, which changes with it, so it is set three times.
    """
    for _ in range(3):
        process = replace(process, noise_share=max(process.noise_share, least_variance / process.variance))
    return process


def _greatest_likely_noise(process: GaussianProcess) -> float:
    """Return the greatest variance of noise that the runs do not speak against. Runs far apart allow much."""
    noisiest = process
    while len(process.values) <= _RUNS_FOR_LENGTHS and noisiest.noise_share < 1:
        noisier = replace(process, noise_share=2 * noisiest.noise_share)
        if noisier.log_likelihood < process.log_likelihood - _CLEARLY_BETTER:
            break
        noisiest = noisier
    return noisiest.noise_share * noisiest.variance


def fit_surrogate(arguments: Array, results: Array, ranges: Array) -> Surrogate:
    """Return the surrogate of runs with these `arguments`, of shape (runs, arguments), and these `results`.

    `ranges` has each argument's low and high end. The order of the runs does not matter. Runs at one point count as
    one, with their mean.
    """
    table = np.column_stack([arguments, results]).astype(float)
    return _fit_table(table[np.lexsort(table.T)].tobytes(), np.asarray(ranges, float).tobytes())


@lru_cache(maxsize=8)
def _fit_table(table_bytes: bytes, ranges_bytes: bytes) -> Surrogate:
    """Fit a table whose last column has the results. It comes as bytes, so that a study's many models share one fit."""
    ranges = np.frombuffer(ranges_bytes).reshape(-1, 2)
    table = np.frombuffer(table_bytes).reshape(-1, len(ranges) + 1)
    distinct, point_of_run = np.unique(table[:, :-1], axis=0, return_inverse=True)
    point_of_run = point_of_run.ravel()
    results = table[:, -1]
    runs = _Runs(distinct, np.bincount(point_of_run, results) / np.bincount(point_of_run), ranges)

    best = _best_candidate(runs.subset(_RUNS_FOR_SCALES), has_one_sign=bool((results > 0).all() or (results < 0).all()))
    if len(distinct) > _RUNS_FOR_SCALES:
        best = _candidate(runs.subset(_RUNS_FOR_LENGTHS), best.assumptions, best.process)
    argument_scale, result_scale = runs.scales(best.assumptions)
    values = result_scale.values(runs.results)
    process = replace(best.process, points=argument_scale.points(distinct), values=values)

    # A result that is rounded to a step h has an error with the variance h²/12.
    rounding_variance = np.mean((_rounding_steps(results) / result_scale.slopes(results)) ** 2) / 12
    process = _with_least_noise(process, float(rounding_variance))
    scatter = result_scale.values(results) - values[point_of_run]
    repeat_variance = float(scatter @ scatter) / max(len(results) - len(distinct), 1)
    noise_variance = max(repeat_variance, _greatest_likely_noise(process))
    return Surrogate(argument_scale, result_scale, process, noise_variance, unseen_effects(distinct, ranges))
