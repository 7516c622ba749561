"""Problems whose variables come from data, with the closed forms that check them."""

import numpy as np
from scipy import optimize, stats

LOAD_COV, TARGET = 0.15, 2.5


def pile_tests(count=40, seed=1, bias=1.1, spread=0.3):
    """Rows with a ratio of measured to predicted strength."""
    generator = np.random.default_rng(seed)
    predicted = generator.integers(800, 2500, count)
    measured = np.round(predicted * bias * np.exp(spread * generator.normal(size=count)))
    return [{"predicted": int(p), "measured": float(m)} for p, m in zip(predicted, measured, strict=True)]


def ratios_of(rows):
    return np.array([row["measured"] / row["predicted"] for row in rows])


def strength_problem(rows, variable=None, **data):
    """φ z R ≥ 1.5 S, where R and S are lognormal."""
    keys = {"rows": rows, "measured": "measured", "predicted": "predicted"} if rows is not None else {}
    return {
        "variables": {
            "R": {"dist": "lognormal", "data": keys | data, **(variable or {})},
            "S": {"dist": "lognormal", "bias": 1, "cov": LOAD_COV},
        },
        "factors": {"phi": {"value": 0.6, "min": 0.1, "max": 2}},
        "design": {"parameter": "z", "checks": {"c": "phi*z*R >= 1.5*S"}},
        "limit_states": {"g": "z*R - S"},
        "calibration": {"target": TARGET},
    }


def phi_for(log_mean, log_std):
    """The factor of `strength_problem` that gives its target."""
    load_variance = np.log1p(LOAD_COV**2)
    return 1.5 * np.exp(log_mean + load_variance / 2 - TARGET * np.sqrt(log_std**2 + load_variance))


def censored_normal(observed, lower_bounds):
    """The mean and the standard deviation of greatest likelihood."""

    def deviance(point):
        normal = stats.norm(point[0], np.exp(point[1]))
        return -normal.logpdf(observed).sum() - normal.logsf(lower_bounds).sum()

    start = [np.mean(observed), np.log(np.std(observed))]
    best = optimize.minimize(deviance, start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}).x
    return best[0], np.exp(best[1])


def maxima(count=50, seed=3, location=1.0, scale=0.3):
    return np.random.default_rng(seed).gumbel(location, scale, count).round(3)


def load_problem(dist="gumbel", variable=None, **data):
    """A level that the load S exceeds with a probability of 0.02."""
    return {
        "variables": {"S": {"dist": dist, "data": data, **(variable or {})}},
        "factors": {"level": {"value": 3, "min": 0.1, "max": 30}},
        "design": {"parameter": "z", "checks": {"c": "z >= level"}},
        "limit_states": {"g": "z - S"},
        "calibration": {"target": {"pf": 0.02}},
    }


def value_rows(values, **others):
    return [{"load": float(value), **others} for value in values]


def messages(result, code):
    return " ".join(each["message"] for each in result.to_dict()["warnings"] if each["code"] == code)
