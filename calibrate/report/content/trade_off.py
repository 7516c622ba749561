"""What safety costs: the material against β along a sweep, with today's code beside it."""

from collections.abc import Iterator

import numpy as np

from calibrate.report.content.blocks import Block, Chart, Heading, Panels, Paragraph, Series
from calibrate.report.content.study import MOST_CURVES
from calibrate.report.json import Data

#: An amount is the material or a quantity.
_MOST_AMOUNTS = 3


def _in_words(measure: str) -> str:
    """Turn a key such as "min" or "mean of shear" into "least β" or "mean β of shear"."""
    kind, _, rest = measure.partition(" ")
    return f"{'mean' if kind == 'mean' else 'least'} β {rest}".rstrip()


def comparison_in_words(comparison: Data, today: Data) -> str:
    """Say what amount gives today's β, and what β today's amount gives."""
    name = comparison["amount"]
    measure = _in_words(comparison["measure"])
    amount = comparison["amount_for_same_beta"]
    beta = comparison["beta_for_same_amount"]
    same_safety = f"Today's {measure} of {today['beta'][comparison['measure']]:.2f} "
    if amount is None:
        same_safety += "lies outside the sweep."
    else:
        same_safety += f"needs {abs(amount - 1):.1%} {'more' if amount > 1 else 'less'} {name}."
    same_amount = "lies outside the sweep." if beta is None else f"buys a {measure} of {beta:.2f}."
    return f"{same_safety} Today's {name} {same_amount}"


def _chart(trade_off: Data, amount: str, measure: str) -> Chart:
    """Return one amount against one measure of β, for the points of the sweep and then for today's code."""
    named = sorted(trade_off["points"].items(), key=lambda item: item[1]["amounts"][amount])
    names, points = zip(*named, ("Today's code", trade_off["current"]), strict=True)
    betas = np.array([point["beta"][measure] for point in points], float)
    amounts = np.array([point["amounts"][amount] for point in points], float)
    is_today = np.arange(len(points)) == len(named)
    series = [
        Series("Calibrated codes", np.where(is_today, np.nan, amounts), 1, "marked", names),
        Series("Today's code", np.where(is_today, amounts, np.nan), 2, "points", names),
    ]
    label = _in_words(measure)
    return Chart(f"By the {label}", label[0].upper() + label[1:], f"{amount}, against today", betas, series, ".1%")


def trade_off_blocks(study: Data) -> Iterator[Block]:
    trade_offs = study.get("trade_offs", [])
    for trade_off in trade_offs[:MOST_CURVES]:
        others = f", with {trade_off['others']}" if trade_off["others"] else ""
        yield Heading(f"Along {trade_off['key']}{others}")
        for amount in list(trade_off["current"]["amounts"])[:_MOST_AMOUNTS]:
            comparisons = (each for each in trade_off["comparisons"] if each["amount"] == amount)
            yield from (Paragraph(comparison_in_words(each, trade_off["current"])) for each in comparisons)
            charts = [_chart(trade_off, amount, measure) for measure in trade_off["current"]["beta"]]
            yield Panels(f"The {amount} against β", charts, same_scale=False)
    if trade_offs:
        left_out = f" The JSON has all {len(trade_offs)} curves." if len(trade_offs) > MOST_CURVES else ""
        yield Paragraph(
            "These figures are for the calibrated factors, before rounding. They are read from straight lines between "
            f"the points of the sweep, so closer points make them more exact.{left_out}",
            "note",
        )
