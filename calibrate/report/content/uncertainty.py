"""The section of a study on how much its factors would change with other samples of the data."""

from collections.abc import Iterator

import numpy as np

from calibrate.findings.records import Basis
from calibrate.report.content.blocks import Block, Chart, Heading, Paragraph, Series, Table
from calibrate.report.content.notation import symbol
from calibrate.report.json import Data
from calibrate.studies.scenarios import BASE

_MOST_CHARTED = 24


def _spread_blocks(factors: Data, base: Data) -> Iterator[Block]:
    """Yield each factor's fractiles over the resamples, beside its value in the `base` problem."""
    calibrated = (base.get("calibrated") or {}).get("factors", {})
    rounded = (base.get("rounded") or {}).get("factors", {})
    header = ["Factor", "From the data", "5%", "Median", "95%"]
    specs = ["", ".3f", ".3f", ".3f", ".3f"]
    if rounded:
        header += ["Rounded", "Chance of another rounded value"]
        specs += [".3f", ".0%"]
    rows = []
    for name, spread in factors.items():
        row = [symbol(name), calibrated.get(name), spread["low"], spread["median"], spread["high"]]
        if rounded:
            row += [rounded.get(name), spread["rounded_differs"]]
        rows.append(row)
    yield Table.of(header, rows, specs)
    names = list(factors)[:_MOST_CHARTED]
    series = [
        Series(title, np.array([factors[name][key] for name in names]), style, "points")
        for title, key, style in (("95%", "high", 2), ("Median", "median", 1), ("5%", "low", 3))
    ]
    yield Chart("The calibrated factors of the resamples", "Factor", "Value", list(map(symbol, names)), series)


def _share_blocks(uncertainty: Data, basis: Basis) -> Iterator[Block]:
    """Yield each table's share in the variance of each factor, if there are several tables of data."""
    counts = uncertainty["resamples_by_table"]
    if len(counts) < 2:
        return
    yield Heading("Where more data would pay")
    # A table is known by the names of the variables that read it, with commas between them.
    titles = [f"{table} ({basis.fitted[table.split(', ')[0]].records.origin})" for table in counts]
    rows = []
    for name, spread in uncertainty["factors"].items():
        if shares := spread["shares"]:
            largest = max(shares, key=shares.get) if any(shares.values()) else None
            rows.append([symbol(name), *shares.values(), largest])
    yield Table.of(["Factor", *titles, "Matters most"], rows, ".0%")
    yield Paragraph(
        f"Each table's share in the variance of a factor, from {min(counts.values())} resamples of that table alone. "
        "So few leave a share uncertain by up to about 15 points.",
        "note",
    )


def uncertainty_blocks(study: Data, basis: Basis) -> Iterator[Block]:
    uncertainty = study.get("uncertainty")
    if not uncertainty:
        return
    if not uncertainty["factors"]:
        yield Paragraph("FAILED. No resample could be calibrated; the warnings say why.", "alert")
        return
    failed = f" {uncertainty['failed']} of them failed, and are left out." if uncertainty["failed"] else ""
    yield Paragraph(
        f"The data was resampled {uncertainty['resamples']} times with replacement, within each label, and the base "
        f"problem was calibrated again for each resample.{failed}"
    )
    yield Paragraph(
        "These fractiles are the spread of the resamples, and no confidence interval. With 8 tests they hold the true "
        "factor in 65% of samples, and with 40 tests in 85%. They take the distributions and the models to be right."
    )
    yield from _spread_blocks(uncertainty["factors"], study["scenarios"][BASE])
    yield from _share_blocks(uncertainty, basis)
