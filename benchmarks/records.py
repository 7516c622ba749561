"""Records of the sizes that the targets name. All are drawn with fixed seeds."""

import tomllib

import numpy as np
import pandas as pd
import peers
from scipy import stats


def annual_maxima(stations=1000, years=50):
    """By year and station, from GEVs with shapes between −0.2 and 0.3."""
    generator = np.random.default_rng(0)
    location = generator.uniform(0.5, 3, stations)
    shape, scale = generator.uniform(-0.2, 0.3, stations), location * generator.uniform(0.15, 0.3, stations)
    return stats.genextreme.rvs(-shape, location, scale, size=(years, stations), random_state=generator).round(3)


def long_table(values):
    years, stations = np.indices(values.shape)
    labels = [f"S{station}" for station in stations.T.ravel()]
    return pd.DataFrame({"station": labels, "year": 1971 + years.T.ravel(), "load": values.T.ravel()})


def snow_problem(file):
    problem = tomllib.loads((peers.PROBLEMS / "snow_stations.toml").read_text("utf-8"))
    problem["population"] = {"snow_share": [0.6]}
    problem["variables"]["S"] |= {"dist": "gev", "data": {"file": file, "values": "load", "by": "station"}}
    return problem | {"report": {}}


def grouped_tests(groups=1000, count=30):
    generator = np.random.default_rng(1)
    predicted = generator.uniform(100, 900, groups * count).round()
    measured = (predicted * generator.lognormal(0.1, 0.15, groups * count)).round(1)
    labels = np.repeat([f"G{group}" for group in range(groups)], count)
    return pd.DataFrame({"group": labels, "predicted": predicted, "measured": measured})


def eurocode_from_data(count=50):
    """The example, with the resistance model from tests and the variable load from records."""
    problem = tomllib.loads((peers.PROBLEMS / "eurocode.toml").read_text("utf-8"))
    generator = np.random.default_rng(2)
    tests = [
        {"material": row["material"], "ratio": row["mean_tR"] * float(np.exp(row["cov_tR"] * generator.normal()))}
        for row in problem["population"]["material"]["rows"]
        for _ in range(count)
    ]
    records = [
        {"load": row["load"], "value": 1 + row["cov_Q"] * float(generator.gumbel(-0.45, 0.78))}
        for row in problem["population"]["load"]["rows"]
        for _ in range(count)
    ]
    problem["variables"]["theta_R"] = {
        "dist": "lognormal",
        "data": {"rows": tests, "values": "ratio", "by": "material"},
    }
    problem["variables"]["Q"] = {
        "dist": "gumbel",
        "nominal": "q_k",
        "data": {"rows": records, "values": "value", "by": "load"},
    }
    return problem | {"uncertainty": {"resamples": 200}}
