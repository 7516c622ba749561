"""A load from its records, however they were saved; and `calibrate fit` for loads."""

import datetime
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from data_problems import load_problem, maxima, messages, value_rows
from scipy import integrate, stats
from support import codes, command, json_of

import calibrate
from calibrate import InputError

VALUES, OTHERS = maxima(), maxima(seed=4, location=2, scale=0.5)
LEVEL = stats.gumbel_r.ppf(0.98, *stats.gumbel_r.fit(VALUES))
#: Three readings in each winter, of which the one in December is the greatest in every other.
READINGS = [
    (day, round(float(value * share), 6))
    for year, value in enumerate(VALUES, 1960)
    for day, share in (
        (datetime.date(year, 12, 20), 1 - year % 2 / 2),
        (datetime.date(year + 1, 1, 5), 0.3),
        (datetime.date(year + 1, 3, 2), 0.5 + year % 2 / 2),
    )
]


def level_of(problem):
    return calibrate.run(problem).factors.loc["level", "calibrated"]


def fits_of(problem):
    return calibrate.assess(problem).to_dict()["fits"]["S"]


def saved(tmp_path, text):
    (path := tmp_path / "records.csv").write_text(text, "utf-8")
    return path


@pytest.mark.parametrize(
    ("dist", "family", "held"),
    [
        ("gumbel", stats.gumbel_r, {}),
        ("gev", stats.genextreme, {}),
        ("gamma", stats.gamma, {"floc": 0}),
        ("weibull", stats.weibull_min, {"floc": 0}),
        ("frechet", stats.invweibull, {"floc": 0}),
    ],
)
def test_the_calibrated_level_is_the_fractile_of_scipy_s_fit(dist, family, held):
    expected = family.ppf(0.98, *family.fit(VALUES, **held))
    assert level_of(load_problem(dist, rows=value_rows(VALUES), values="load")) == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize(
    ("dist", "family", "held"), [("gev", stats.genextreme, {}), ("frechet", stats.invweibull, {"floc": 0})]
)
def test_a_fit_without_a_variance_is_used_and_doubted(dist, family, held):
    values = stats.invweibull.ppf(np.linspace(0.02, 0.98, 50), 1.4)
    result = calibrate.run(load_problem(dist, rows=value_rows(values), values="load"))
    assert result.factors.loc["level", "calibrated"] == pytest.approx(
        family.ppf(0.98, *family.fit(values, **held)), rel=1e-3
    )
    assert "has run away" in messages(result, "doubtful_fit") and result.to_dict()["fits"]["S"]["all"]["std"] is None


def test_a_typed_shape_is_held():
    expected = stats.genextreme.ppf(0.98, *stats.genextreme.fit(VALUES, f0=-0.1))
    assert level_of(load_problem("gev", {"shape": 0.1}, rows=value_rows(VALUES), values="load")) == pytest.approx(
        expected, rel=3e-4
    )


def test_a_fit_that_ends_below_a_value_is_doubted():
    values = np.r_[2 - stats.expon.ppf(np.linspace(0.01, 0.99, 39), scale=0.3), 2.4]
    result = calibrate.assess(
        load_problem("gev", rows=value_rows(values), values="load", method="l_moments") | {"factors": {"level": 1.9}}
    )
    assert "ends short of a value" in messages(result, "doubtful_fit")


def test_winters_without_snow_give_the_occurrence():
    rows = value_rows([*VALUES[:30], *[0] * 20])
    problem = load_problem("gumbel", {"interval": 1}, rows=rows, values="load", zero_is_absent=True)
    problem["calibration"]["reference_period"] = 50
    result = calibrate.assess(problem)
    annual = 0.4 + 0.6 * stats.gumbel_r.cdf(3, *stats.gumbel_r.fit(VALUES[:30]))
    assert result.designs()["beta"].tolist() == pytest.approx([stats.norm.ppf(annual**50)], abs=1e-4)
    assert result.to_dict()["fits"]["S"]["all"]["occurrence"] == pytest.approx(0.6)
    with pytest.raises(InputError, match=r"row 31.*zero_is_absent"):
        calibrate.assess(load_problem("lognormal", rows=rows, values="load"))
    with pytest.raises(InputError, match="needs interval"):
        calibrate.assess(load_problem(rows=rows, values="load", zero_is_absent=True))


def test_a_fitted_load_leads_and_accompanies_as_a_typed_one():
    location, scale = stats.gumbel_r.fit(VALUES)
    others = {"maximum_of": 50, "fractile": 0.98, "companion": {"maximum_of": 1}}
    problem = load_problem("gumbel", others, rows=value_rows(VALUES, site="A"), values="load", by="site")
    problem["variables"]["W"] = {"dist": "gumbel", "mean": 1, "cov": 0.3, "companion": {"mean": 0.3}}
    problem |= {"limit_states": {"g": "z - S - W"}, "design": {"parameter": "z", "checks": {"c": "z >= level*S"}}}
    typed = {"S": {"dist": "gumbel", "location": location, "scale": scale, **others}}
    expected = calibrate.assess(problem | {"variables": problem["variables"] | typed}).designs()
    assert calibrate.assess(problem).designs()[["z", "beta"]].values == pytest.approx(
        expected[["z", "beta"]].values, abs=1e-5
    )


def test_the_true_beta_of_a_fitted_load_by_quadrature():
    problem = load_problem(rows=value_rows(VALUES), values="load") | {"limit_states": {"g": "z*R - S"}}
    problem["variables"]["R"] = {"dist": "normal", "mean": 1, "cov": 0.1}
    load = stats.gumbel_r(*stats.gumbel_r.fit(VALUES))
    pf = integrate.quad(lambda r: stats.norm.pdf(r, 1, 0.1) * load.sf(3 * r), 0, 2)[0]
    beta = calibrate.assess(problem, {"reliability.method": "exact"}).designs()["beta"]
    assert beta.tolist() == pytest.approx([stats.norm.isf(pf)], abs=1e-3)


def test_a_wide_table_is_its_long_form(tmp_path):
    cells = [[f"{value}" for value in column] for column in (VALUES, OTHERS)]
    cells[0][0], cells[0][7], cells[1][3], cells[1][9] = "", "NA", "9999", "M"
    lines = [
        f"{year};{first};{second}".replace(".", ",")
        for year, (first, second) in enumerate(zip(*cells, strict=True), 1960)
    ]
    path = saved(tmp_path, "Snow loads\n\nYear;1001;1002\n" + "\n".join(lines))
    problem = load_problem(file=path, wide="Year", by="station", missing=[9999, "M"])
    result = calibrate.assess(problem)
    for fit, values in zip(
        result.to_dict()["fits"]["S"].values(), (np.delete(VALUES, [0, 7]), np.delete(OTHERS, [3, 9])), strict=True
    ):
        assert fit["count"] == 48 and fit["mean"] == pytest.approx(stats.gumbel_r.mean(*stats.gumbel_r.fit(values)))
    assert result.designs()["station"].tolist() == [1001, 1002] and "4 cells" in messages(result, "rows_left_out")


def test_a_frame_keeps_the_order_of_its_columns():
    frame = pd.DataFrame({"year": range(50), "A": [np.nan, *VALUES[1:]], "B": OTHERS})
    assert list(fits_of(load_problem(rows=frame, wide="year", by="station"))) == ["A", "B"]


@pytest.mark.parametrize("mark", [".", ","])
def test_one_value_a_line_needs_no_header(tmp_path, mark):
    path = saved(tmp_path, "\n".join(f"{value:.4f}".replace(".", mark) for value in VALUES))
    assert level_of(load_problem(file=path, values="value")) == pytest.approx(LEVEL, rel=1e-4)


def test_years_and_whole_numbers_without_a_header_are_not_taken_for_decimals(tmp_path):
    path = saved(tmp_path, "\n".join(f"{year},{round(100 * value)}" for year, value in enumerate(VALUES, 1960)))
    with pytest.raises(InputError, match="put a row of names above the data"):
        calibrate.assess(load_problem(file=path, values="value"))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y%m%d",
        "%d.%m.%Y",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%Y/%m/%d",
        "%d.%m.%y",
        "%d-%b-%y",
        "%y.%m.%d",
        "%y-%b-%d",
        '"%B %d, %Y"',
        "%Y-%m-%dT06:00:00Z",
    ],
)
def test_dates_in_any_spelling_give_the_same_maxima(tmp_path, spelling):
    path = saved(tmp_path, "date,load\n" + "\n".join(f"{day.strftime(spelling)},{value}" for day, value in READINGS))
    assert level_of(load_problem(file=path, values="load", date="date", year_starts=8)) == pytest.approx(
        LEVEL, rel=1e-4
    )


def test_dates_of_a_workbook_and_of_a_frame(tmp_path):
    book = openpyxl.Workbook()
    for row in [("date", "load"), *READINGS]:
        book.active.append(row)
    book.save(tmp_path / "records.xlsx")
    frame = pd.DataFrame(READINGS, columns=["date", "load"]).astype({"date": "datetime64[s]"})
    for table in ({"file": tmp_path / "records.xlsx"}, {"rows": frame}):
        assert level_of(load_problem(**table, values="load", date="date", year_starts=8)) == pytest.approx(
            LEVEL, rel=1e-4
        )


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["01/11/2000", "02/03/2001"], 'can be read as "day, month, year" or as "month, day, year"'),
        (["13/11/2000", "02/13/2001"], "row 2.*another order"),
        (["2000-11-15", "soon"], 'row 2.*"soon" is no date'),
        (["01.11.15", "02.03.02"], 'can be read as "year, month, day" or as "day, month, year"'),
        (["01-Nov-15", "02-Mar-02"], "can be read as"),
        (["2000", "2001"], "has no month"),
    ],
)
def test_dates_that_cannot_be_told_are_refused(dates, message):
    rows = [{"date": date, "load": 1.0} for date in dates]
    with pytest.raises(InputError, match=message):
        calibrate.assess(load_problem(rows=rows, values="load", date="date", year_starts=8))


def test_a_year_with_few_readings_is_left_out():
    rows = [{"date": str(day), "load": value} for day, value in [*READINGS, (datetime.date(2010, 11, 1), 0.01)]]
    result = calibrate.run(load_problem(rows=rows, values="load", date="date", year_starts=8))
    assert result.factors.loc["level", "calibrated"] == pytest.approx(LEVEL, rel=1e-4)
    assert "2010/11" in messages(result, "rows_left_out")


def test_codes_that_are_not_declared_draw_a_warning():
    result = calibrate.run(load_problem(rows=value_rows([*VALUES, -999]), values="load"))
    assert result.factors.loc["level", "calibrated"] == pytest.approx(LEVEL, rel=1e-4) and "suspect_input" in codes(
        result
    )
    counted = calibrate.assess(load_problem(rows=value_rows([*VALUES, 9999]), values="load"))
    assert "9999 counts" in messages(counted, "suspect_input")


def test_a_reading_that_happens_to_be_the_mean_is_no_summary():
    values = [*VALUES, round(VALUES.mean(), 2), round(VALUES.std(ddof=1), 2)]
    assert fits_of(load_problem(rows=value_rows(values), values="load"))["all"]["count"] == 52


def test_the_command_gives_return_levels_and_an_entry_that_reruns(tmp_path, capsys):
    path = saved(tmp_path, "year,A,B\n" + "\n".join(f"{1960 + k},{VALUES[k]},{OTHERS[k] * (k % 2)}" for k in range(50)))
    options = "--wide", "year", "--zero-is-absent", "--missing", "-999"
    data = json_of(capsys, "fit", path, *options)
    for label, values, occurrence in (("A", VALUES, 1), ("B", OTHERS[1::2], 0.5)):
        group, fit = data["groups"][label], stats.gumbel_r(*stats.gumbel_r.fit(values))
        expected = {str(period): fit.isf(1 / (period * occurrence)) for period in (10, 50, 100, 500)}
        assert group["return_levels"] == pytest.approx(expected)
        assert all(low < expected[period] < high for period, (low, high) in group["return_level_intervals"].items())
    problem = load_problem() | tomllib.loads(data["entry"])
    assert fits_of(problem | {"calibration": {"reference_period": 50}})["B"]["mean"] == pytest.approx(
        data["groups"]["B"]["mean"]
    )
    assert command(capsys, "fit", path, *options, "-o", tmp_path / "r.xlsx", "-o", tmp_path / "r.html")[0] == 0
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert "Return levels" in book.sheetnames
    (row_of_b,) = ([cell for cell in row if cell is not None] for row in book["Summary"].values if "B" in row)
    assert row_of_b[-1] == pytest.approx(expected["50"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--date", "year"], "--date: is for loads"),
        (["--values", "A", "--measured", "A"], "--measured: is for tests"),
        (["--values", "A", "--upper-tail", "2"], "--upper-tail: must be a share"),
        (["--values", "A", "--dist", "gumble"], '--dist: unknown distribution "gumble"'),
    ],
)
def test_bad_options_are_named(tmp_path, capsys, options, message):
    status, _, error = command(capsys, "fit", saved(tmp_path, "year,A\n1,2\n2,3\n3,5"), *options, "--json", "-")
    assert status == 2 and message in error


def test_a_code_with_a_decimal_comma_or_of_single_precision():
    frame = pd.DataFrame({"load": [*VALUES, 9.9, 9.9]}, dtype="float32")
    assert fits_of(load_problem(rows=frame, values="load", missing=["9,9"]))["all"]["count"] == 50


def test_a_date_in_a_condition_is_no_subtraction():
    rows = [{"date": int(day.strftime("%Y%m%d")), "load": value} for day, value in READINGS]
    keys = {"rows": rows, "values": "load", "date": "date", "year_starts": 8}
    with pytest.raises(InputError, match="such as 19800801"):
        fits_of(load_problem(**keys, where="date >= 1980-08-01"))
    assert fits_of(load_problem(**keys, where="date >= 19800801"))["all"]["count"] == 30


def test_a_row_that_is_no_year_is_doubted():
    rows = [{"year": "Altitude", "A": 4.0}, *({"year": year, "A": value} for year, value in enumerate(VALUES.tolist()))]
    assert 'row 1, "year": has no number' in messages(
        calibrate.assess(load_problem(rows=rows, wide="year", by="s")), "suspect_input"
    )


@pytest.mark.parametrize(("years", "occurrence"), [(50, 1), (100, 0.4), (100, 0.2), (300, 0.12)])
def test_the_intervals_allow_for_an_uncertain_occurrence(years, occurrence):
    generator = np.random.default_rng(5)
    values = generator.gumbel(2, 0.4, (years, 400)) * (generator.random((years, 400)) < occurrence)
    frame = pd.DataFrame(values).assign(year=range(years))
    summary = calibrate.fit_loads(frame, wide="year", zero_is_absent=True).summary
    for period in (10, 50):
        true = stats.gumbel_r.isf(1 / (period * occurrence), 2, 0.4)
        assert 0.84 < ((summary[f"level_{period}_low"] < true) & (true < summary[f"level_{period}_high"])).mean() < 0.97
