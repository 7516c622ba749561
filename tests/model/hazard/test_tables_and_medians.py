"""`dist = "table"`, and a lognormal by its `median` and `dispersion`."""

import numpy as np
import pytest
from data_problems import messages
from scipy import integrate, stats
from support import assessed, beta_of, codes

import calibrate
from calibrate import InputError

VALUES, PROBABILITIES = [0.4, 0.8, 1.0, 1.3, 1.5, 2.4], [0.001, 0.3, 0.8, 0.99, 0.9995, 0.9999999]
TABLE = {"dist": "table", "values": VALUES, "probabilities": PROBABILITIES}
NODES = stats.norm.ppf(PROBABILITIES)


def strength(median):
    return {"dist": "lognormal", "median": median, "dispersion": 0.1}


@pytest.mark.parametrize("count", [1, 50])
def test_a_table_by_quadrature(count):
    u = np.linspace(-8, 8, 100_001)
    below = stats.norm.cdf(np.interp(1.6 * np.exp(0.1 * u), VALUES, NODES)) ** count
    expected = stats.norm.isf(integrate.trapezoid(stats.norm.pdf(u) * (1 - below), u))
    result = assessed({"R": strength(1.6), "Q": TABLE | {"maximum_of": count}}, "R - Q", "exact")
    assert result.designs()["beta"].item() == pytest.approx(expected, abs=1e-3) and "beyond_table" not in codes(result)


def test_form_on_the_corners_of_a_table():
    medians, u = np.linspace(1.05, 1.9, 40), np.linspace(-4, 0, 40_001)[:, None]
    expected = np.hypot(u, np.maximum(np.interp(medians * np.exp(0.1 * u), VALUES, NODES), 0)).min(axis=0)
    result = assessed({"R": strength("m"), "Q": TABLE}, "R - Q", population={"m": medians.tolist()})
    assert result.designs()["beta"].to_numpy() == pytest.approx(expected, abs=3e-4)


def test_a_table_goes_on_at_its_end_slopes_and_says_so():
    above, below = assessed({"Q": TABLE}, "3 - Q"), assessed({"Q": TABLE}, "Q - 0.2")
    assert above.designs()["beta"].item() == pytest.approx(NODES[-1] + (NODES[-1] - NODES[-2]) * 0.6 / 0.9, abs=1e-4)
    assert below.designs()["beta"].item() == pytest.approx(-NODES[0] + (NODES[1] - NODES[0]) / 2, abs=1e-4)
    assert "above the last value" in messages(above, "beyond_table") and "below the first" in messages(
        below, "beyond_table"
    )


def test_a_table_has_a_fractile_bounds_and_an_interval(tmp_path):
    design = {"parameter": "z", "checks": {"c": "z >= Q"}}
    result = assessed(
        {"Q": TABLE | {"fractile": 0.99, "interval": 1}}, "z - Q", design=design, calibration={"reference_period": 5}
    )
    result.save(tmp_path / "r.xlsx")
    for each in (result, calibrate.assess(tmp_path / "r.xlsx")):
        assert each.designs()[["z", "pf"]].values[0] == pytest.approx([1.3, 1 - 0.99**5], rel=1e-3)
    assert beta_of({"Q": TABLE | {"upper": 1.3}}, "1 - Q") == pytest.approx(stats.norm.ppf(0.8 / 0.99), abs=1e-4)


def test_a_column_may_still_be_called_table_or_hazard():
    population = {"table": ["normal"], "hazard": ["lognormal"]}
    variables = {"R": {"dist": "hazard", "mean": 3, "cov": 0}, "S": {"dist": "table", "mean": 1, "std": 1}}
    assert beta_of(variables, "R - S", population=population) == pytest.approx(2)


@pytest.mark.parametrize(
    ("keys", "nominal"),
    [
        ({"median": 2, "dispersion": 0.3}, 2),
        ({"median": 2, "cov": np.sqrt(np.expm1(0.09)), "nominal": 1.5}, 1.5),
        (
            {"median": 2, "std": stats.lognorm.std(0.3, scale=2), "fractile": 0.05},
            stats.lognorm.ppf(0.05, 0.3, scale=2),
        ),
        ({"mean": 2 * np.exp(0.045), "dispersion": 0.3}, 2 * np.exp(0.045)),
        ({"nominal": 2 * np.exp(-0.3), "fractile": stats.norm.cdf(-1), "dispersion": 0.3}, 2 * np.exp(-0.3)),
    ],
)
def test_a_lognormal_by_its_median_and_dispersion(keys, nominal, tmp_path):
    assessed({"R": {"dist": "lognormal", **keys}}, "R - 1", design={"parameter": "z", "checks": {"c": "z >= R"}}).save(
        tmp_path / "r.xlsx"
    )
    designs = calibrate.assess(tmp_path / "r.xlsx").designs()
    assert designs[["z", "beta"]].values[0] == pytest.approx([nominal, np.log(2) / 0.3], abs=1e-5)


def test_a_median_follows_the_size():
    variables = {"R": {"dist": "lognormal", "median": "2*z", "dispersion": 0.25}}
    designs = assessed(variables, "R - 1", design={"parameter": "z", "checks": {"c": "R >= 3"}}).designs()
    assert designs[["z", "beta"]].values[0] == pytest.approx([1.5, np.log(3) / 0.25], abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (TABLE | {"cov": 0.1}, "Q.cov: a table gives the whole distribution"),
        (TABLE | {"values": VALUES[::-1]}, "Q.values, item 2: must be above"),
        (TABLE | {"probabilities": [*PROBABILITIES[:5], 1]}, "item 6: must lie between 0 and 1"),
        (TABLE | {"values": [1, 2]}, "as many probabilities"),
        (TABLE | {"dist": "normal"}, 'go with dist = "table"'),
        ({"dist": "table"}, "needs values and probabilities"),
        ({"dist": "normal", "median": 1, "cov": 0.1}, "Q.median: describes a lognormal"),
        ({"dist": "lognormal", "median": 1, "mean": 1, "cov": 0.1}, "give mean or median"),
        ({"dist": "lognormal", "median": 1, "dispersion": 0.1, "cov": 0.1}, "give cov or dispersion"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        assessed({"Q": keys}, "3 - Q")
