"""The section of a study on how much its factors owe to the luck of the samples."""

from collections.abc import Iterator

import numpy as np

from calibrate.findings.records import Basis
from calibrate.report.content.blocks import Block, Chart, Heading, Paragraph, Series, Table
from calibrate.report.content.notation import symbol
from calibrate.report.json import Data
from calibrate.studies.scenarios import BASE

_MOST_CHARTED = 24


def _spread_blocks(factors: Data, base: Data) -> Iterator[Block]:
    calibrated, rounded = ((base.get(key) or {}).get("factors", {}) for key in ("calibrated", "rounded"))
    header = ["Factor", "From the data", "5%", "Median", "95%"]
    rows = [
        [symbol(name), calibrated.get(name), each["low"], each["median"], each["high"]]
        + [rounded.get(name), each["rounded_differs"]] * bool(rounded)
        for name, each in factors.items()
    ]
    header += ["Rounded", "Chance of another rounded value"] * bool(rounded)
    yield Table.of(header, rows, ["", *[".3f"] * 5, ".0%"][: len(header)])
    names = list(factors)[:_MOST_CHARTED]
    series = [
        Series(title, np.array([factors[name][key] for name in names]), style, "points")
        for title, key, style in (("95%", "high", 2), ("Median", "median", 1), ("5%", "low", 3))
    ]
    yield Chart("The calibrated factors of the resamples", "Factor", "Value", list(map(symbol, names)), series)


def _share_blocks(uncertainty: Data, basis: Basis) -> Iterator[Block]:
    counts = uncertainty["resamples_by_table"]
    if len(counts) < 2:
        return
    yield Heading("Where more data would pay")
    titles = {table: f"{table} ({basis.fitted[table.split(', ')[0]].records.origin})" for table in counts}
    rows = [
        [symbol(name), *shares.values(), max(shares, key=shares.get) if any(shares.values()) else None]
        for name, each in uncertainty["factors"].items()
        if (shares := each["shares"])
    ]
    yield Table.of(["Factor", *titles.values(), "Matters most"], rows, ".0%")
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
    failed = f" {uncertainty['failed']} of them failed, and are left out." * bool(uncertainty["failed"])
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
