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
from calibrate.report.study import FIGURES, cross_frame, scenario_factors, scenario_summary, sensitivity_frame
from calibrate.studies.scenarios import spelt, sweep_curves
from calibrate.studies.sensitivities import STEPS, method_for_sensitivities, swing

_MOST_BARS, _MOST_CURVES, _MOST_INPUTS, _MOST_DEPARTURES = 10, 7, 25, 40


def study_warnings(study: Data) -> list[Caution]:
    """The study's own, and then each of the scenarios' once, with the scenarios that have it."""
    scenarios: dict[tuple[str, str], list[str]] = {}
    for name, scenario in study["scenarios"].items():
        for caution in scenario.get("warnings", []):
            scenarios.setdefault((caution["code"], caution["message"]), []).append(name)
    return [Caution(**caution) for caution in study["warnings"]] + [
        Caution(code, f"{'; '.join(names[:3])}{f' and {len(names) - 3} more' * (len(names) > 3)}: {message}")
        for (code, message), names in scenarios.items()
    ]


def scenario_blocks(study: Data, basis: Basis) -> Iterator[Block]:
    names = list(scenario_factors(study))
    yield Paragraph(f"The base problem. {targets_in_words(basis.problem)}")
    changes = [
        [name, "; ".join(f"{key} = {spelt(value)}" for key, value in keys.items())]
        for name, keys in study["changes"].items()
        if keys and name not in study["sweep"]
    ]
    if changes:
        yield Table(["Scenario", "What it changes"], changes)
    if departures := [[name, words] for name, each in study["departures"].items() for words in each]:
        yield Table(["Scenario", "Where it departs from a source"], departures[:_MOST_DEPARTURES])
    if by_hand := [name for name, scenario in study["scenarios"].items() if scenario.get("set_by_hand")]:
        yield Paragraph(
            f"The factors of {listed(by_hand, 10)} were set by hand, and no calibration has chosen them.", "alert"
        )
    for name, scenario in study["scenarios"].items():
        if "error" in scenario:
            yield Paragraph(f"{name}: FAILED. {scenario['error']}", "alert")
    header = ["Scenario", *map(symbol, names), "Target", "Mean β", "Least β", "Objective", "Material"]
    for which in ("calibrated", "rounded", "current"):
        factors, figures = scenario_factors(study, which).reindex(columns=names), scenario_summary(study, which)
        numbers = pd.concat([factors, figures[["target", "mean_beta", "min_beta", "objective", "material"]]], axis=1)
        shown = [name for name in numbers.index if which != "current" or name not in study["sweep"]]
        if figures["mean_beta"].notna().any():
            yield Heading(f"{which.capitalize()} factors")
            specs = [*[".3f"] * (len(names) + 4), ".5f", ".1%"]
            yield Table.of(header, ([name, *numbers.loc[name]] for name in shown), specs)
    yield from warning_blocks(study_warnings(study))


def _along(key: str, points: Data, factors: pd.DataFrame) -> tuple[Array | list[str], dict[str, pd.DataFrame]]:
    """The values of a swept key, and the factors along them for each choice of the other keys."""
    values = {spelt(point[key]): point[key] for point in points.values()}
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values.values())
    order = sorted(values, key=values.__getitem__) if numeric else list(values)
    curves = {
        others: {spelt(points[name][key]): name for name in names}
        for others, names in sweep_curves(key, points).items()
    }
    x = np.array([values[text] for text in order], float) if numeric else order
    return x, {others: factors.loc[[names[text] for text in order]] for others, names in curves.items()}


def sweep_blocks(study: Data) -> Iterator[Block]:
    """For each swept key, a panel for each factor, with a curve for each choice of the other keys."""
    points, factors = {name: study["changes"][name] for name in study["sweep"]}, scenario_factors(study)
    moving = [name for name in factors if factors.loc[list(points), name].nunique() > 1] or list(factors)
    for key in next(iter(points.values()), ()) if moving else ():
        (x, curves), charts = _along(key, points, factors), []
        look: Look = "marked" if len(x) <= 25 or isinstance(x, list) else "line"
        for name in moving:
            series = [
                Series(words or "Calibrated", along[name].to_numpy(), style, look, list(along.index))
                for style, (words, along) in enumerate(list(curves.items())[:_MOST_CURVES], 1)
            ]
            charts.append(Chart(symbol(name), key, "Factor", x, series))
        remark = f", the first {_MOST_CURVES} curves" * (len(curves) > _MOST_CURVES)
        yield Panels(f"The calibrated factors against {key}{remark}", charts, same_scale=False)


def cross_blocks(study: Data) -> Iterator[Block]:
    if not study["cross"]:
        return
    yield Paragraph(
        "A row is one scenario's calibrated factors with its checks. A column is one scenario's population, "
        "statistics and target.",
        "note",
    )
    for key, (title, spec) in reversed(FIGURES.items()):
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
    titles, specs = zip(*FIGURES.values(), strict=True)
    rows = ([name, *(figures[key] for key in FIGURES)] for name, figures in robust["scenarios"].items())
    yield Table.of(["Scenario", *titles], rows, ["", *specs])
    if robust["warnings"]:
        yield from warning_blocks([Caution(**caution) for caution in robust["warnings"]])


def _sensitivity_tables(study: Data, names: list[str]) -> Iterator[Table]:
    inputs = sorted(study["sensitivities"], key=lambda moved: -max(swing(moved, name) for name in names))[:_MOST_INPUTS]
    columns = [
        (joined(symbol(name), f", {side}"), [Number((moved[side] or {}).get(name, np.nan), "+.3f") for moved in inputs])
        for name in names
        for side in ("down", "up")
    ]
    return narrow_tables([("Input", [moved["input"] for moved in inputs]), *columns])


def sensitivity_blocks(study: Data, basis: Basis) -> Iterator[Block]:
    names, charts = list(dict.fromkeys(sensitivity_frame(study)["factor"])), []
    for name in names:
        ranked = sorted(study["sensitivities"], key=lambda moved: -swing(moved, name))[:_MOST_BARS]
        series = [
            Series(f"Input {side}", np.array([(moved[side] or {}).get(name, np.nan) for moved in ranked]), style)
            for style, side in ((2, "down"), (1, "up"))
        ]
        inputs, title = [moved["input"] for moved in ranked], joined("What moves ", symbol(name))
        charts.append(Chart(title, "Input", "Change in the factor", inputs, series, ".3f", bars=True))
    if charts:
        method = basis.methods[method_for_sensitivities(basis.problem)].label
        yield Paragraph(
            f"The base problem, calibrated again by {method} with one input moved: "
            f"a COV by ±{STEPS['cov']:.0%} of itself, "
            f"a variable by ±{STEPS['bias']:.0%} with its nominal value held (bias), "
            f"or the target by ±{STEPS['target']:g}. A missing bar is a calibration that failed."
            + " The base problem's groups are kept."
            * bool(basis.grouped_factors),
            "note",
        )
        yield Panels("The inputs that move each factor most", charts, same_scale=False)
        yield Heading("The change in each factor as an input moves down and up")
        yield from _sensitivity_tables(study, names)
