"""The sections of `calibrate fit` for records of loads."""

from collections.abc import Iterator

import numpy as np

from calibrate.fit.groups import CONFIDENCE
from calibrate.fit.loads import RETURN_PERIODS, LoadFit
from calibrate.report.content.blocks import Block, Heading, Paragraph, Report, Table
from calibrate.report.content.data_fits import fit_in_words, fit_table, plot_blocks
from calibrate.report.content.fit import code_blocks
from calibrate.report.content.outline import sections_of
from calibrate.report.content.summary import warning_blocks
from calibrate.report.fitted_loads import load_entry


def _summary_blocks(fit: LoadFit) -> Iterator[Block]:
    yield Paragraph(fit_in_words(fit.data))
    yield Heading("For the problem file")
    yield from code_blocks(load_entry(fit))
    yield from warning_blocks(fit.warnings)
    yield Heading("The fits")
    yield fit_table(fit.data, ["upper"])


def _level_blocks(fit: LoadFit) -> Iterator[Block]:
    yield Paragraph(
        f"The level of a return period T is the fractile 1 − 1/T. Its interval has {CONFIDENCE:.0%} confidence, by "
        "the profile likelihood, and takes the family of distributions to be right.",
        "note",
    )
    header = [title for period in RETURN_PERIODS for title in (f"T = {period}", "from", "to")]
    # The shape is (return periods, 3, labels), with each level before its low and its high end.
    by_period = np.stack([fit.levels, *fit.intervals], axis=1)
    by_label = by_period.reshape(len(header), -1).T.tolist()
    rows = ([label, *row] for label, row in zip(fit.data.labels, by_label, strict=True))
    yield Table.of([fit.data.keys.by or "Label", *header], rows, ".4g" if np.abs(fit.levels).max() >= 50 else ".3g")


def load_fit_report(fit: LoadFit) -> Report:
    entries = [
        ("Summary", "Summary", _summary_blocks(fit)),
        ("Return levels", "Return levels", _level_blocks(fit)),
        ("Plots", "The records against their fits", plot_blocks(fit.data, ["upper"], fit.name)),
    ]
    return Report("Statistics from records", "", sections_of(entries))
