"""The estimators against SciPy's own, against known parameters, and in how often their intervals hold the truth."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from calibrate.distributions.estimators.estimate import ESTIMABLE, TAKE_CENSORING, estimate, log_likelihood
from calibrate.distributions.estimators.goodness import POOR_TAIL, lies_outside, tail_chance
from calibrate.distributions.estimators.intervals import fractile_intervals
from calibrate.distributions.estimators.samples import LOWER_BOUND, Samples

#: A distribution of each family, and what SciPy must hold to fit that family.
TRUE = {
    "normal": (stats.norm(3, 0.5), {}),
    "lognormal": (stats.lognorm(0.4, scale=2), {"floc": 0}),
    "gumbel": (stats.gumbel_r(1, 0.4), {}),
    "frechet": (stats.invweibull(5, scale=2), {"floc": 0}),
    "weibull": (stats.weibull_min(4, scale=30), {"floc": 0}),
    "gamma": (stats.gamma(3, scale=0.2), {"floc": 0}),
    "gev": (stats.genextreme(-0.1, 1, 0.4), {}),
    "exponential": (stats.expon(1, 2), {}),
    "uniform": (stats.uniform(1, 2), {}),
}
PROBABILITIES = np.array([0.02, 0.5, 0.98])


def drawn(dist, length, count, seed=0):
    return Samples.of(*TRUE[dist][0].rvs((count, length), random_state=seed))


def tight(function, start, args=(), disp=0):
    return optimize.fmin(function, start, args, xtol=1e-10, ftol=1e-12, maxfun=9999, maxiter=9999, disp=0)


@pytest.mark.parametrize("method", ["likelihood", "moments", "l_moments"])
@pytest.mark.parametrize("dist", ESTIMABLE)
def test_a_long_sample_gives_its_distribution_back(dist, method):
    fits, true = estimate(dist, drawn(dist, 100_000, 1), method), TRUE[dist][0]
    assert fits.quantile(PROBABILITIES[:, None])[:, 0] == pytest.approx(true.ppf(PROBABILITIES), abs=0.03 * true.std())
    assert [fits.mean[0], fits.std[0]] == pytest.approx([true.mean(), true.std()], rel=0.015) and fits.is_settled


@pytest.mark.parametrize("kind", ["whole", "stopped", "lower tail", "upper tail"])
@pytest.mark.parametrize("dist", TAKE_CENSORING)
def test_the_likelihood_is_that_of_scipy(dist, kind):
    true, held = TRUE[dist]
    values = np.sort(drawn(dist, 45, 1).values[:, 0])
    samples, censored = Samples.of(values), stats.CensoredData(values)
    if kind == "stopped":
        limits = true.rvs(45, random_state=1) + true.std()
        samples = Samples(np.minimum(values, limits)[:, None], (values > limits)[:, None] * LOWER_BOUND)
        censored = stats.CensoredData.right_censored(np.minimum(values, limits), values > limits)
    elif kind == "lower tail":
        samples, censored = samples.lower_tail(0.5), stats.CensoredData(values[:23], right=[values[22]] * 22)
    elif kind == "upper tail":
        samples, censored = samples.upper_tail(0.6), stats.CensoredData(values[18:], left=[values[18]] * 18)
    expected = true.dist(*true.dist.fit(censored, optimizer=tight, **held))
    assert estimate(dist, samples).quantile(PROBABILITIES[:, None])[:, 0] == pytest.approx(
        expected.ppf(PROBABILITIES), rel=2e-5
    )


@pytest.mark.parametrize("dist", ESTIMABLE)
def test_the_l_moments_of_a_fit_are_those_of_its_sample(dist):
    """The sample's are from their definitions, over all its pairs and triples."""
    samples = drawn(dist, 25, 1)
    values, fits = np.sort(samples.values[:, 0]), estimate(dist, samples, "l_moments")
    low, middle, high = np.array([(i, j, k) for k in range(25) for j in range(k) for i in range(j)]).T
    of_sample = [
        values.mean(),
        np.abs(values[:, None] - values).sum() / 1200,
        np.mean(values[high] - 2 * values[middle] + values[low]) / 3,
    ]
    for polynomial, moment in list(zip(([1], [2, -1], [6, -6, 1]), of_sample, strict=True))[
        : 3 if dist == "gev" else 2
    ]:
        of_fit = integrate.quad(lambda p, each=polynomial: fits.quantile(p)[0] * np.polyval(each, p), 0, 1, limit=200)[
            0
        ]
        assert of_fit == pytest.approx(moment, rel=1e-5)


def test_a_gev_by_moments_has_the_skewness_of_its_sample():
    samples = drawn("gev", 40, 1)
    fits, values = estimate("gev", samples, "moments"), samples.values[:, 0]
    fitted = stats.genextreme(-fits.shape[0], fits.location[0], fits.scale[0])
    assert fitted.stats("mvs") == pytest.approx((values.mean(), values.var(ddof=1), stats.skew(values, bias=False)))


def test_a_gev_may_have_its_shape_held():
    samples = drawn("gev", 50, 1)
    fits = estimate("gev", samples, shape=-0.3)
    expected = stats.genextreme.fit(samples.values[:, 0], f0=0.3, loc=1.5, scale=2, optimizer=tight)
    assert [-fits.shape[0], fits.location[0], fits.scale[0]] == pytest.approx(expected, rel=1e-5)


def test_samples_of_different_lengths_and_units_are_fitted_as_each_alone():
    values = drawn("gev", 60, 1).values[:, 0]
    together = estimate("gev", Samples.of(values, values[:35], 1e9 * values[::-1]))
    assert together.shape[2] == pytest.approx(together.shape[0], abs=1e-6)
    assert together.scale[2] == pytest.approx(1e9 * together.scale[0], rel=1e-6)
    by_scipy = stats.genextreme.logpdf(values[:35], *stats.genextreme.fit(values[:35], optimizer=tight)).sum()
    assert log_likelihood(together.take([1]), Samples.of(values[:35])) == pytest.approx([by_scipy], abs=1e-7)


def test_a_shape_that_runs_away_is_not_settled():
    fits = estimate("gev", samples := Samples.of(np.array([1.0, 1.6, 1.8, 1.9, 1.95, 1.98, 1.99, 2.0])))
    assert not fits.is_settled and fits.shape < -0.5 and not lies_outside(fits, samples).any()


@pytest.mark.parametrize("dist", TAKE_CENSORING)
def test_the_intervals_of_return_levels_hold_the_truth_in_nine_records_of_ten(dist):
    probabilities = 1 - 1 / np.array([10, 50, 100, 500])[:, None]
    low, high = fractile_intervals(dist, drawn(dist, 50, 600), np.repeat(probabilities, 600, axis=1), 0.9)
    true = TRUE[dist][0].ppf(probabilities)
    assert ((low <= true) & (true <= high)).mean(axis=1) == pytest.approx([0.89] * 4, abs=0.04)


def test_an_interval_is_that_of_the_profile_likelihood():
    samples = drawn("gev", 50, 1)
    values = samples.values[:, 0]
    best = stats.genextreme.fit(values, optimizer=tight)

    def deviance(level):
        def negative(free):
            scale = (level - free[1]) / stats.genextreme.ppf(0.99, free[0])
            return stats.genextreme.nnlf((free[0], free[1], scale), values)

        return 2 * (negative(tight(negative, best[:2])) - stats.genextreme.nnlf(best, values))

    ends = fractile_intervals("gev", samples, np.array([[0.99]]), 0.9).ravel()
    assert list(map(deviance, ends)) == pytest.approx([stats.chi2.ppf(0.9, 1)] * 2, abs=0.01)


@pytest.mark.parametrize("dist", ["lognormal", "gumbel", "gev"])
@pytest.mark.parametrize("length", [20, 50, 300])
def test_the_true_family_is_seldom_doubted(dist, length):
    fits = estimate(dist, samples := drawn(dist, length, 500))
    assert max((tail_chance(fits, samples, is_upper) < POOR_TAIL).mean() for is_upper in (False, True)) < 0.025


def test_a_tail_that_is_too_light_is_mostly_doubted():
    fits = estimate("normal", samples := drawn("frechet", 100, 200))
    assert (tail_chance(fits, samples, is_upper=True) < POOR_TAIL).mean() > 0.7
