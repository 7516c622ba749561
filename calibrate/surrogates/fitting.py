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

#: The distinct points that a surrogate needs, and the limits within which its matrices stay quick.
FEWEST_RUNS, MOST_RUNS, MOST_ARGUMENTS = 3, 2_000, 12
#: The scales are chosen on at most so many of the runs, and the lengths and the noise on so many. All are used then.
_RUNS_FOR_SCALES, _RUNS_FOR_LENGTHS = 150, 600
#: Another scale is taken if it raises the logarithm of the posterior density by this much.
_CLEARLY_BETTER = 1.0
#: A smooth process states the smaller errors, so the runs must speak for it by this much.
_CLEARLY_SMOOTH = 2.0


@dataclass(frozen=True)
class _Form:
    logarithmic_arguments: tuple[bool, ...]
    logarithmic_result: bool
    smoothness: float = SMOOTH


@dataclass(frozen=True)
class _Runs:
    """At distinct points. The arguments have the shape (runs, arguments), and the ranges (arguments, 2)."""

    arguments: Array
    results: Array
    ranges: Array

    def some(self, count: int) -> "_Runs":
        rows = np.sort(np.random.default_rng(0).permutation(len(self.results))[:count])
        return _Runs(self.arguments[rows], self.results[rows], self.ranges)

    def scales(self, form: _Form) -> tuple[ArgumentScale, ResultScale]:
        low, high = self.ranges.T
        argument_scale = ArgumentScale(low, high, np.array(form.logarithmic_arguments))
        return argument_scale, ResultScale.of(self.results, form.logarithmic_result)


@dataclass(frozen=True)
class _Candidate:
    form: _Form
    process: GaussianProcess
    #: The logarithm of the posterior density, for the results in their own unit, so that scales can be compared.
    merit: float


def _candidate(runs: _Runs, form: _Form, like: GaussianProcess | None = None) -> _Candidate:
    argument_scale, result_scale = runs.scales(form)
    fit = fit_process(argument_scale.points(runs.arguments), result_scale.values(runs.results), form.smoothness, like)
    log_jacobian = -fit.process.freedom * np.log(np.abs(result_scale.slopes(runs.results))).mean()
    return _Candidate(form, fit.process, fit.log_posterior + log_jacobian)


def _best_candidate(runs: _Runs, has_one_sign: bool) -> _Candidate:
    """It starts with logarithms wherever they exist, since strengths are mostly near a product of powers."""
    is_positive = tuple(bool(low > 0) for low in runs.ranges[:, 0])
    best = _candidate(runs, _Form(is_positive, has_one_sign))
    tried = {best.form}

    def better_of(form: _Form, like: GaussianProcess | None) -> _Candidate:
        if form in tried:
            return best
        tried.add(form)
        other = _candidate(runs, form, like)
        return other if other.merit > best.merit + _CLEARLY_BETTER else best

    best = better_of(_Form((False,) * len(is_positive), False), None)
    if has_one_sign:
        best = better_of(replace(best.form, logarithmic_result=not best.form.logarithmic_result), best.process)
    for argument in np.flatnonzero(is_positive):
        flipped = tuple(each != (place == argument) for place, each in enumerate(best.form.logarithmic_arguments))
        best = better_of(replace(best.form, logarithmic_arguments=flipped), best.process)
    rough = _candidate(runs, replace(best.form, smoothness=ROUGH), best.process)
    return best if best.merit > rough.merit + _CLEARLY_SMOOTH else rough


def _rounding_steps(results: Array) -> Array:
    """By result, the unit of its last digit: from the most digits, and the most decimals, that any result has."""
    spelt = [Decimal(repr(result)).normalize() for result in results.tolist()]
    digits = max(len(each.as_tuple().digits) for each in spelt)
    last_place = min(int(each.as_tuple().exponent) for each in spelt)
    return 10.0 ** np.maximum([each.adjusted() + 1 - digits for each in spelt], last_place)


def _with_least_noise(process: GaussianProcess, least_variance: float) -> GaussianProcess:
    """A few runs can be followed exactly, rounding and all, so their likelihood does not show that noise."""
    for _ in range(3):
        process = replace(process, noise_share=max(process.noise_share, least_variance / process.variance))
    return process


def _greatest_likely_noise(process: GaussianProcess) -> float:
    """The variance of the greatest noise that the runs do not speak against. Runs that lie far apart allow much."""
    noisiest = process
    while len(process.values) <= _RUNS_FOR_LENGTHS and noisiest.noise_share < 1:
        noisier = replace(process, noise_share=2 * noisiest.noise_share)
        if noisier.log_likelihood < process.log_likelihood - _CLEARLY_BETTER:
            break
        noisiest = noisier
    return noisiest.noise_share * noisiest.variance


def fit_surrogate(arguments: Array, results: Array, ranges: Array) -> Surrogate:
    """From runs of shape (runs, arguments) and their results. `ranges` has each argument's low and high end.

    The order of the runs does not matter. Runs at one point count as one, with their mean.
    """
    table = np.column_stack([arguments, results]).astype(float)
    return _fit_table(table[np.lexsort(table.T)].tobytes(), np.asarray(ranges, float).tobytes())


@lru_cache(maxsize=8)
def _fit_table(table_bytes: bytes, ranges_bytes: bytes) -> Surrogate:
    """A study builds its model many times, and each then has the same surrogate at no cost."""
    ranges = np.frombuffer(ranges_bytes).reshape(-1, 2)
    table = np.frombuffer(table_bytes).reshape(-1, len(ranges) + 1)
    distinct, point_of_run = np.unique(table[:, :-1], axis=0, return_inverse=True)
    point_of_run, results = point_of_run.ravel(), table[:, -1]
    runs = _Runs(distinct, np.bincount(point_of_run, results) / np.bincount(point_of_run), ranges)

    best = _best_candidate(runs.some(_RUNS_FOR_SCALES), has_one_sign=bool((results > 0).all() or (results < 0).all()))
    if len(distinct) > _RUNS_FOR_SCALES:
        best = _candidate(runs.some(_RUNS_FOR_LENGTHS), best.form, best.process)
    argument_scale, result_scale = runs.scales(best.form)
    values = result_scale.values(runs.results)
    process = replace(best.process, points=argument_scale.points(distinct), values=values)
    rounding_variance = np.mean((_rounding_steps(results) / result_scale.slopes(results)) ** 2) / 12
    process = _with_least_noise(process, float(rounding_variance))
    scatter = result_scale.values(results) - values[point_of_run]
    repeat_variance = float(scatter @ scatter) / max(len(results) - len(distinct), 1)
    noise_variance = max(repeat_variance, _greatest_likely_noise(process))
    return Surrogate(argument_scale, result_scale, process, noise_variance, unseen_effects(distinct, ranges))
