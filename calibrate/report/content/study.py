"""The sections of a study, all from its JSON."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.errors import Caution, listed
from calibrate.findings.records import Basis
from calibrate.report.content.blocks import Block, Chart, Heading, Look, Number, Panels, Paragraph, Series, Table
from calibrate.report.content.notation import symbol
from calibrate.report.content.population import narrow_tables
from calibrate.report.content.summary import warning_blocks
from calibrate.report.content.target import targets_in_words
from calibrate.report.content.text import joined
from calibrate.report.json import Data
from calibrate.report.study import SCENARIO_FIGURES, cross_frame, scenario_factors, scenario_summary, sensitivity_frame
from calibrate.studies.scenarios import spelt, sweep_curves
from calibrate.studies.sensitivities import STEPS, method_for_sensitivities, swing

#: A chart of a sweep has at most this many curves, and has no markers if it has more points than this.
MOST_CURVES = 7
_MOST_MARKERS = 25
#: So many inputs are in a chart of the sensitivities, and so many in their table.
_MOST_BARS = 10
_MOST_INPUTS = 25
_MOST_DEPARTURES = 40


def study_warnings(study: Data) -> list[Caution]:
    """Return the study's own warnings, and then each of the scenarios' once, with the scenarios that have it."""
    scenarios_by_warning: dict[tuple[str, str], list[str]] = {}
    for name, scenario in study["scenarios"].items():
        for caution in scenario.get("warnings", []):
            scenarios_by_warning.setdefault((caution["code"], caution["message"]), []).append(name)
    warnings = [Caution(**caution) for caution in study["warnings"]]
    for (code, message), names in scenarios_by_warning.items():
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        is_in_all = len(set(names)) == len(study["scenarios"]) > 1
        subject = "Every scenario" if is_in_all else "; ".join(names[:3]) + more
        warnings.append(Caution(code, f"{subject}: {message}"))
    return warnings


def _factor_tables(study: Data) -> Iterator[Block]:
    """Yield a table for each set of factors, with the factors and their figures in a row for each scenario."""
    names = list(scenario_factors(study))
    header = ["Scenario", *map(symbol, names), "Target", "Mean β", "Least β", "Objective", "Material"]
    specs = [*[".3f"] * (len(header) - 2), ".5f", ".1%"]
    for which in ("calibrated", "rounded", "current"):
        figures = scenario_summary(study, which)[["target", "mean_beta", "min_beta", "objective", "material"]]
        if figures["mean_beta"].isna().all():
            continue
        factors = scenario_factors(study, which).reindex(columns=names)
        numbers = pd.concat([factors, figures], axis=1)
        shown = [name for name in numbers.index if which != "current" or name not in study["sweep"]]
        yield Heading(f"{which.capitalize()} factors")
        yield Table.of(header, ([name, *numbers.loc[name]] for name in shown), specs)


def scenario_blocks(study: Data, basis: Basis) -> Iterator[Block]:
    """Yield the summary of a study: what each scenario changes, its factors, and the warnings."""
    yield Paragraph(f"The base problem. {targets_in_words(basis.problem)}")
    changes = [
        [name, "; ".join(f"{key} = {spelt(value)}" for key, value in keys.items())]
        for name, keys in study["changes"].items()
        if keys and name not in study["sweep"]
    ]
    if changes:
        yield Table(["Scenario", "What it changes"], changes)
    if departures := [[name, line] for name, lines in study["departures"].items() for line in lines]:
        yield Table(["Scenario", "Where it departs from a source"], departures[:_MOST_DEPARTURES])
    if by_hand := [name for name, scenario in study["scenarios"].items() if scenario.get("set_by_hand")]:
        yield Paragraph(
            f"The factors of {listed(by_hand, 10)} were set by hand, and no calibration has chosen them.", "alert"
        )
    for name, scenario in study["scenarios"].items():
        if "error" in scenario:
            yield Paragraph(f"{name}: FAILED. {scenario['error']}", "alert")
    yield from _factor_tables(study)
    yield from warning_blocks(study_warnings(study))


def _curves_along(key: str, points: Data, factors: pd.DataFrame) -> tuple[Array | list[str], dict[str, pd.DataFrame]]:
    """Return the values of a swept key, and for each choice of the other keys the factors at those values.

    `points` has the swept values of each scenario, and `factors` has a row for each scenario.
    """
    values = {spelt(point[key]): point[key] for point in points.values()}
    is_numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values.values())
    texts = sorted(values, key=values.__getitem__) if is_numeric else list(values)
    x = np.array([values[text] for text in texts], float) if is_numeric else texts
    curves = {}
    for others, names in sweep_curves(key, points).items():
        scenario_at = {spelt(points[name][key]): name for name in names}
        curves[others] = factors.loc[[scenario_at[text] for text in texts]]
    return x, curves


def sweep_blocks(study: Data) -> Iterator[Block]:
    """For each swept key, yield a panel for each factor that moves, with a curve for each choice of the other keys."""
    points = {name: study["changes"][name] for name in study["sweep"]}
    factors = scenario_factors(study)
    charted = [name for name in factors if factors.loc[list(points), name].nunique() > 1] or list(factors)
    if not (points and charted):
        return
    swept_keys = next(iter(points.values()))
    for key in swept_keys:
        x, curves = _curves_along(key, points, factors)
        look: Look = "marked" if len(x) <= _MOST_MARKERS or isinstance(x, list) else "line"
        charts = []
        for name in charted:
            series = [
                Series(others or "Calibrated", curve[name].to_numpy(), style, look, list(curve.index))
                for style, (others, curve) in enumerate(list(curves.items())[:MOST_CURVES], 1)
            ]
            charts.append(Chart(symbol(name), key, "Factor", x, series))
        remark = f", the first {MOST_CURVES} curves" if len(curves) > MOST_CURVES else ""
        yield Panels(f"The calibrated factors against {key}{remark}", charts, same_scale=False)


def cross_blocks(study: Data) -> Iterator[Block]:
    if not study["cross"]:
        return
    yield Paragraph(
        "A row is one scenario's calibrated factors with its checks. A column is one scenario's population, "
        "statistics and target.",
        "note",
    )
    for key, (title, spec) in reversed(SCENARIO_FIGURES.items()):
        rows = ([name, *(cell.get(key, "see below") for cell in row.values())] for name, row in study["cross"].items())
        yield Heading(title)
        yield Table.of(["Factors of", *study["cross"]], rows, spec)
    for cell in cross_frame(study).dropna(subset="error").itertuples():
        yield Paragraph(f"The factors of {cell.factors} under {cell.assumptions}: {cell.error}")


def robust_blocks(study: Data) -> Iterator[Block]:
    if not (robust := study["robust"]):
        return
    if "error" in robust:
        yield Paragraph(f"FAILED. {robust['error']}", "alert")
        return
    how = "the worst" if robust["combine"] == "worst" else "the weighted mean"
    yield Paragraph(
        f"One set of factors that minimises {how} of these scenarios' objectives, "
        f"which comes to {robust['objective']:.5f}."
    )
    yield Table.of(["Factor", "Value"], ([symbol(name), value] for name, value in robust["factors"].items()), ".3f")
    yield Heading("Under each scenario")
    titles, specs = zip(*SCENARIO_FIGURES.values(), strict=True)
    rows = ([name, *(figures[key] for key in SCENARIO_FIGURES)] for name, figures in robust["scenarios"].items())
    yield Table.of(["Scenario", *titles], rows, ["", *specs])
    if robust["warnings"]:
        yield from warning_blocks([Caution(**caution) for caution in robust["warnings"]])


def _changes(entries: list[Data], factor: str, side: str) -> list[float]:
    """Return a factor's change as the input of each entry moves "down" or "up". It is NaN where that failed."""
    return [(entry[side] or {}).get(factor, np.nan) for entry in entries]


def _sensitivity_tables(study: Data, factors: list[str]) -> Iterator[Table]:
    ranked = sorted(study["sensitivities"], key=lambda entry: -max(swing(entry, name) for name in factors))
    entries = ranked[:_MOST_INPUTS]
    columns = [
        (joined(symbol(name), f", {side}"), [Number(change, "+.3f") for change in _changes(entries, name, side)])
        for name in factors
        for side in ("down", "up")
    ]
    return narrow_tables([("Input", [entry["input"] for entry in entries]), *columns])


def _sensitivity_chart(study: Data, factor: str) -> Chart:
    """Return bars for the inputs that move one factor most."""
    entries = sorted(study["sensitivities"], key=lambda entry: -swing(entry, factor))[:_MOST_BARS]
    series = [
        Series("Input down", np.array(_changes(entries, factor, "down")), 2),
        Series("Input up", np.array(_changes(entries, factor, "up")), 1),
    ]
    inputs = [entry["input"] for entry in entries]
    title = joined("What moves ", symbol(factor))
    return Chart(title, "Input", "Change in the factor", inputs, series, ".3f", bars=True)


def sensitivity_blocks(study: Data, basis: Basis) -> Iterator[Block]:
    factors = list(dict.fromkeys(sensitivity_frame(study)["factor"]))
    if not factors:
        return
    method = basis.methods[method_for_sensitivities(basis.problem)].label
    note = (
        f"The base problem, calibrated again by {method} with one input moved: "
        f"a COV by ±{STEPS['cov']:.0%} of itself, "
        f"a variable by ±{STEPS['bias']:.0%} with its nominal value held (bias), "
        f"or the target by ±{STEPS['target']:g}. A missing bar is a calibration that failed."
    )
    if basis.grouped_factors:
        note += " The base problem's groups are kept."
    yield Paragraph(note, "note")
    charts = [_sensitivity_chart(study, name) for name in factors]
    yield Panels("The inputs that move each factor most", charts, same_scale=False)
    yield Heading("The change in each factor as an input moves down and up")
    yield from _sensitivity_tables(study, factors)
