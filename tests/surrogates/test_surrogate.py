"""The Gaussian process against scikit-learn's, and a surrogate on the kinds of runs that programs give."""

from dataclasses import replace

import numpy as np
import pytest
from model_problems import RANGES, curved
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from calibrate.surrogates.fitting import fit_surrogate
from calibrate.surrogates.gaussian_process import GaussianProcess
from calibrate.surrogates.kernel import ROUGH, SMOOTH, Kernel
from calibrate.surrogates.likelihood import fit_process

BOUNDS = np.array(list(RANGES.values()), float)


def points(count, seed=0):
    return np.random.default_rng(seed).uniform(*BOUNDS.T, (count, 2))


def process(smoothness):
    x = np.random.default_rng(0).uniform(-0.5, 0.5, (25, 3))
    return GaussianProcess(
        x, np.sin(4 * x[:, 0]) + x[:, 1] * x[:, 2], Kernel(smoothness, np.array([0.4, 1, 2.0])), 1e-3
    )


@pytest.mark.parametrize("smoothness", [SMOOTH, ROUGH])
def test_the_process_agrees_with_scikit_learn(smoothness):
    """A trend with a flat prior is the limit of a linear kernel with a large variance."""
    ours, new = process(smoothness), np.random.default_rng(1).uniform(-0.7, 0.7, (9, 3))
    kernel = kernels.Matern(ours.kernel.lengths, nu=smoothness) + 1e6 * kernels.DotProduct(1.0)
    theirs = GaussianProcessRegressor(kernel, alpha=1e-3, optimizer=None).fit(ours.points, ours.values)
    mean, covariance = theirs.predict(new, return_cov=True)
    posterior = ours.posterior(new)
    assert ours.mean(new) == pytest.approx(mean, abs=1e-5)
    assert posterior.covariance_with(2) / ours.variance == pytest.approx(covariance[2], abs=1e-5)
    assert posterior.covariance_by_point(posterior) / ours.variance == pytest.approx(np.diag(covariance), abs=1e-5)
    differences = [(theirs.predict(new + step) - theirs.predict(new - step)) / 2e-3 for step in 1e-3 * np.eye(3)]
    assert ours.gradient(new) == pytest.approx(np.transpose(differences), abs=1e-3)
    for run in (0, 7):
        others = np.arange(25) != run
        predicted = theirs.fit(ours.points[others], ours.values[others]).predict(ours.points[run : run + 1])
        assert ours.leave_one_out()[0][run] == pytest.approx(ours.values[run] - predicted[0], abs=1e-5)


def test_the_noise_is_fitted():
    generator = np.random.default_rng(2)
    x = generator.uniform(-0.5, 0.5, (150, 2))
    fitted = fit_process(x, np.sin(5 * x[:, 0]) + generator.normal(0, 0.05, 150), SMOOTH).process
    assert np.sqrt(fitted.noise_share * fitted.variance) == pytest.approx(0.05, rel=0.15)
    assert fitted.kernel.lengths[1] > 5 * fitted.kernel.lengths[0]
    assert all(
        replace(fitted, noise_share=k * fitted.noise_share).log_likelihood < fitted.log_likelihood for k in (0.7, 1.4)
    )


@pytest.mark.parametrize(
    "program",
    [
        curved,
        lambda f, t: -curved(f, t),
        lambda f, t: curved(f, t) - 2.5,
        lambda f, t: 1e12 * curved(f, t),
        lambda f, t: np.minimum(curved(f, t), 1.5 + f),
        lambda f, t: 0 * f + 7.0,
    ],
    ids=["positive", "negative", "either sign", "large", "kink", "constant"],
)
def test_predictions_lie_within_their_stated_errors(program):
    runs, new = points(60), points(400, seed=1)
    surrogate, truth = fit_surrogate(runs, program(*runs.T), BOUNDS), program(*new.T)
    errors = np.abs(surrogate.results(new) - truth)
    assert np.median(errors) < 0.003 * np.abs(truth).max()
    assert np.mean(errors <= 2 * np.sqrt(surrogate.errors_at(new).variance)) > 0.85


def test_the_stated_errors_of_rounded_results_hold_for_the_unrounded_function():
    runs, new = points(60), points(400, seed=1)
    surrogate = fit_surrogate(runs, curved(*runs.T).round(2), BOUNDS)
    errors = np.abs(surrogate.results(new) - curved(*new.T))
    assert np.median(errors) < 0.003
    assert np.mean(errors <= 2 * np.sqrt(surrogate.errors_at(new).variance)) > 0.85


def test_derivatives_are_those_of_the_results_also_far_outside_the_ranges():
    runs = points(40)
    surrogate = fit_surrogate(runs, curved(*runs.T), BOUNDS)
    new = np.array([[1.0, 1.0], [0.45, 1.4], [3.0, 0.2], [-0.01, 1.0]])
    differences = [(surrogate.results(new + step) - surrogate.results(new - step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    assert surrogate.gradient(new, surrogate.results(new)) == pytest.approx(
        np.transpose(differences), rel=1e-3, abs=1e-5
    )


def test_repeats_and_the_order_of_the_runs_change_nothing():
    runs, new = points(30), points(20, seed=1)
    repeated = np.vstack([runs[::-1], runs[:10]])
    once, again = (fit_surrogate(each, curved(*each.T).round(6), BOUNDS).results(new) for each in (runs, repeated))
    assert again == pytest.approx(once, rel=1e-9)


def test_repeats_that_differ_show_the_noise():
    runs = np.repeat(points(12), 4, axis=0)
    surrogate = fit_surrogate(runs, runs[:, 0] - 1 + np.tile([-0.1, 0.1], 24), BOUNDS)
    assert surrogate.result_scale.spread * np.sqrt(surrogate.noise_variance) > 0.1


def test_draws_have_the_stated_covariance():
    runs = points(15)
    errors = fit_surrogate(runs, curved(*runs.T), BOUNDS).errors_at(points(6, seed=3))
    covariance = np.array([errors.covariance_with(place) for place in range(6)])
    drawn = np.cov(errors.draws(40_000, np.random.default_rng(0)).T)
    assert drawn == pytest.approx(covariance, abs=0.03 * covariance.max())
