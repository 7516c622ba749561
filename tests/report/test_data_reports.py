"""The reports show every fit, and a workbook holds the data that it needs to rerun."""

import pickle

import numpy as np
import pytest
import tomli_w
from data_problems import load_problem, maxima, phi_for, pile_tests, ratios_of, strength_problem, value_rows
from support import command, example, json_of, text_of

import calibrate


@pytest.mark.parametrize("name", ["stopped_piles", "snow_stations"])
def test_a_report_reruns_alone(name, tmp_path):
    result = pickle.loads(pickle.dumps(calibrate.run(example(name))))
    result.save([tmp_path / "r.xlsx", tmp_path / "r.html"])
    again, first = calibrate.run(tmp_path / "r.xlsx").to_dict(), result.to_dict()
    assert again["fits"] == first["fits"] and again["calibrated"]["factors"] == pytest.approx(
        first["calibrated"]["factors"]
    )
    marks = (
        ["Censored: at least this", "Probability plot"] if name == "stopped_piles" else ["Return levels", "Occurrence"]
    )
    assert all(mark in (tmp_path / "r.html").read_text("utf-8") for mark in marks)
    assert "by maximum likelihood" in text_of(tmp_path / "r.xlsx", "Fits")


def test_numbers_beside_bounds_keep_their_value_in_a_workbook(tmp_path):
    rows = [{"load": value} for value in (1.125, 250, 310, 120, 2.375, ">1.125", ">300", 180)]
    result = calibrate.assess(load_problem("normal", rows=rows, values="load", censored=True))
    result.save(tmp_path / "r.xlsx")
    assert calibrate.assess(tmp_path / "r.xlsx").to_dict()["fits"] == result.to_dict()["fits"]


def test_bounds_with_a_decimal_comma(tmp_path):
    (tmp_path / "t.csv").write_text("no;load\n1;1,5\n2;2,25\n3;> 2,125\n4;1,75\n5;≥3\n", "utf-8")
    rows = [{"load": value} for value in (1.5, 2.25, ">2.125", 1.75, ">3")]
    fits = [
        calibrate.assess(load_problem("normal", **table, values="load", censored=True)).to_dict()["fits"]["S"]["all"]
        for table in ({"file": tmp_path / "t.csv"}, {"rows": rows})
    ]
    assert fits[0] == pytest.approx(fits[1]) and fits[0]["censored"] == 2


def test_conversion_keeps_the_order_of_the_labels_and_an_empty_uncertainty(tmp_path, capsys):
    lines = [f"{year},{value if year else ''},{2 * value}" for year, value in enumerate(maxima())]
    (tmp_path / "t.csv").write_text("year,A,B\n" + "\n".join(lines))
    problem = {"format": 1, **load_problem(file="t.csv", wide="year", by="station"), "uncertainty": {}}
    (tmp_path / "p.toml").write_text(tomli_w.dumps(problem))
    assert command(capsys, "convert", tmp_path / "p.toml")[0] == 0
    assert command(capsys, "convert", tmp_path / "p.xlsx", tmp_path / "back.toml")[0] == 0
    fits = [json_of(capsys, "assess", tmp_path / name)["fits"]["S"] for name in ("p.toml", "back.toml")]
    assert list(fits[0].items()) == list(fits[1].items()) and "[uncertainty]" in (tmp_path / "back.toml").read_text()


def test_many_stations_have_a_table_of_all_and_plots_of_the_worst(tmp_path):
    rows = [row for station in range(30) for row in value_rows(maxima(seed=station), station=f"S{station}")]
    rows += value_rows([*maxima(seed=99, scale=0.05), 2.5, 2.6], station="Odd")
    calibrate.assess(load_problem(rows=rows, values="load", by="station")).save(tmp_path / "r.html")
    fits = (tmp_path / "r.html").read_text("utf-8").partition("The plots show the 6 of 31 fits")[2]
    plots, _, table = fits.partition("All the fits of")
    assert "Odd" in plots and all(f">S{station}<" in table for station in range(30)) and "a poor upper tail" in table


def test_scenarios_and_sweeps_change_the_data(tmp_path):
    tables = {"a.csv": pile_tests(seed=1), "b.csv": pile_tests(seed=2)}
    for name, rows in tables.items():
        lines = [f"{row['predicted']},{row['measured']},{number % 2}" for number, row in enumerate(rows)]
        (tmp_path / name).write_text("Predicted,Measured,Odd\n" + "\n".join(lines))
    problem = {"format": 1, **strength_problem(None, file="a.csv", measured="measured", predicted="predicted")}
    problem["scenarios"] = {"odd": {"variables": {"R": {"data": {"where": "odd == 1"}}}}}
    problem["sweep"] = {"variables.R.data.file": ["b.csv"]}
    (tmp_path / "p.toml").write_text(tomli_w.dumps(problem))
    logs = [np.log(ratios_of(rows)) for rows in (tables["a.csv"], tables["a.csv"][1::2], tables["b.csv"])]
    expected = [phi_for(each.mean(), each.std()) for each in logs]
    study = calibrate.study(tmp_path / "p.toml")
    study.save(tmp_path / "r.xlsx")
    for result in (study, calibrate.study(tmp_path / "r.xlsx")):
        assert result.factors["phi"].tolist() == pytest.approx(expected, abs=1e-4)
    other = calibrate.run(tmp_path / "r.xlsx", {"variables.R.data.file": "b.csv"})
    assert other.factors["calibrated"].tolist() == pytest.approx(expected[2:], abs=1e-4)
