"""The sections of `calibrate fit`."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.distributions.estimators.estimate import ESTIMATION_METHODS
from calibrate.fit.candidates import ALPHA
from calibrate.fit.fitting import Fit
from calibrate.fit.flags import SIGNIFICANCE
from calibrate.fit.groups import CONFIDENCE, Group
from calibrate.report.content.blocks import Block, Chart, Heading, Panels, Paragraph, Report, Row, Series, Table
from calibrate.report.content.data_fits import thinned, value_series
from calibrate.report.content.outline import sections_of
from calibrate.report.content.summary import warning_blocks
from calibrate.report.fitted import entry, has_lognormals

#: With more groups than this, only those that fit worst are plotted.
_MOST_PLOTS = 24
#: The report lists this many specimens. The workbook's own sheet lists all.
_MOST_LISTED = 500
SPECIMENS = "Specimens"
SPECIMEN_NOTE = f"Flagged tests count. An outlier fails Grubbs's test on the logarithms at {SIGNIFICANCE:.0%}."


def code_blocks(text: str) -> Iterator[Block]:
    return (Paragraph(line, "code") for line in text.splitlines() if line)


def _fractile_blocks(fit: Fit) -> Iterator[Block]:
    """Yield the characteristic and the design value of each group that has a lognormal of Annex D."""
    rows: list[Row] = []
    for group in fit.groups:
        if lognormal := group.lognormal:
            ratio = lognormal.characteristic / lognormal.design if lognormal.design > 1e-9 else None
            rows.append([group.name, len(group.ratios), lognormal.characteristic, lognormal.design, ratio])
    if rows:
        yield Heading("Characteristic and design values of the ratio")
        header = ["Group", "Tests", "Characteristic (5%)", "Design", "Their ratio"]
        yield Table.of(header, rows, ["", ".0f", ".3f", ".3f", ".2f"])
        yield Paragraph(
            "Fractiles of the lognormal from the tests, with its COV unknown (EN 1990 Annex D), so that fewer tests "
            f"give lower values. The design value is at Φ(−{ALPHA:g} × {fit.target:g}). They are the lognormal's "
            "even where another distribution fits better.",
            "note",
        )


def _choice_rows(group: Group) -> Iterator[Row]:
    """Yield the design value of each distribution, and which of the entries to paste has it."""
    for candidate in group.candidates:
        used_by = None
        if candidate is group.chosen:
            used_by = "entry, as fitted" if group.entry.method != "moments" else "entry, with the sample's COV"
        yield [group.name, candidate.dist, candidate.design, candidate.design_by_moments, used_by]
    if group.lognormal:
        yield [group.name, "lognormal, Annex D", group.lognormal.design, None, "entry with the number of tests"]


def _choice_blocks(fit: Fit) -> Iterator[Block]:
    yield Heading("The design value under each distribution")
    rows = [row for group in fit.groups for row in _choice_rows(group)]
    yield Table.of(["Group", "Distribution", "As fitted", "With the sample's bias and COV", "Used by"], rows, ".3f")
    yield Paragraph(
        f"Each is the fractile at Φ(−{ALPHA:g} × {fit.target:g}), and a resistance factor follows it roughly in "
        "proportion. Only that of Annex D allows for the number of tests. The entry has the sample's bias and COV, "
        "unless the chosen fit's COV differs from the sample's by more than a fifth.",
        "note",
    )


def _introduction(fit: Fit) -> Paragraph:
    keys = fit.specimens.keys
    where = f", where {keys.where}" if keys.where else ""
    counts = f"{sum(len(group.ratios) for group in fit.groups):,} tests count"
    if left_out := int((fit.specimens.left_out != "").sum()):
        counts += f", and {left_out:,} of the table's rows {'is' if left_out == 1 else 'are'} left out"
    return Paragraph(
        f"The ratio of measured strength ({keys.measured}) to predicted strength ({keys.predicted}), from "
        f"{fit.specimens.origin}{where}. {counts}."
    )


def _moments_row(group: Group) -> Row:
    bias = [group.bias, *group.bias_interval]
    cov = [group.cov, *group.cov_interval]
    return [group.name, len(group.ratios), *bias, *cov, group.chosen.dist]


def fit_blocks(fit: Fit) -> Iterator[Block]:
    """Yield the summary of a fit to tests."""
    groups = fit.groups
    yield _introduction(fit)
    yield Heading("Bias and COV")
    header = ["Group", "Tests", "Bias", "from", "to", "COV", "from", "to", "Distribution"]
    yield Table.of(header, map(_moments_row, groups), ["", ".0f", *[".3f"] * 7])
    yield Paragraph(f"The intervals have {CONFIDENCE:.0%} confidence, and take the ratio to be about normal.", "note")
    if any(group.has_bounds for group in groups):
        yield Paragraph(
            "Where some tests are censored or lie beyond the tail, the bias and the COV are those of the chosen "
            "distribution, and the intervals count only the other tests.",
            "note",
        )
    yield from _fractile_blocks(fit)
    yield Heading(f"Distributions, by {ESTIMATION_METHODS[fit.specimens.keys.method]}")
    rows: list[Row] = [
        [group.name, each.dist, each.mean, each.cov, each.aic - group.candidates[0].aic, each.distance]
        for group in groups
        for each in group.candidates
    ]
    yield Table.of(["Group", "Distribution", "Mean", "COV", "AIC above the best", "K-S distance"], rows, ".3f")
    if len(groups[0].candidates) > 1:
        yield Paragraph("The lognormal is chosen unless another's AIC is better by more than 2.", "note")
    yield from _choice_blocks(fit)
    yield Heading("For the problem file")
    if has_lognormals(fit):
        yield Paragraph("As a lognormal, with the uncertainty that comes from the number of tests:")
        yield from code_blocks(entry(fit, with_tests=True))
    yield Paragraph("With the bias and the COV taken as certain:")
    yield from code_blocks(entry(fit))
    yield from warning_blocks(fit.warnings)


def _scatter_plot(fit: Fit, group: Group) -> Chart:
    """Return measured against predicted strength. A large group is thinned, but keeps all its flagged tests."""
    specimens = fit.specimens
    rows = specimens.rows_by_group[group.name]
    rows = rows[np.argsort(specimens.predicted[rows], kind="stable")]
    is_flagged = fit.flags[rows] != ""
    is_shown = is_flagged | (np.arange(len(rows)) % (1 + len(rows) // _MOST_LISTED) == 0)
    rows = rows[is_shown]
    is_flagged = is_flagged[is_shown]
    measured = specimens.measured[rows]
    predicted = specimens.predicted[rows]
    notes = [f"Row {specimens.lines[row]} {specimens.names[row]} {fit.flags[row]}".strip() for row in rows]
    series = [
        Series("Measured = predicted", predicted, 0, "target"),
        Series("Bias × predicted", group.bias * predicted, 1, "line"),
        Series("Tests", np.where(is_flagged, np.nan, measured), 6, "crosses", notes),
    ]
    if is_flagged.any():
        series.append(Series("Flagged", np.where(is_flagged, measured, np.nan), 4, "points", notes))
    y_format = ".0f" if np.abs(measured).max() >= 50 else ".2f"
    return Chart(f"Measured against predicted: {group.name}", "Predicted", "Measured", predicted, series, y_format)


def _plotted(groups: Sequence[Group]) -> list[Group]:
    """Return the groups that fit worst, by √n times the Kolmogorov-Smirnov distance. They keep their order."""
    worst = sorted(groups, key=lambda group: -group.chosen.distance * np.sqrt(len(group.ratios)))[:_MOST_PLOTS]
    names = {group.name for group in worst}
    return [group for group in groups if group.name in names]


def _choice_of_plots(groups: Sequence[Group]) -> Iterator[Block]:
    if len(groups) > _MOST_PLOTS:
        yield Paragraph(f"The plots show the {_MOST_PLOTS} of {len(groups):,} groups that fit worst.", "note")


def scatter_blocks(fit: Fit) -> Iterator[Block]:
    """Yield a plot of measured against predicted strength for each group, unless its prediction is one number."""
    specimens = fit.specimens
    groups = [
        group for group in _plotted(fit.groups) if np.ptp(specimens.predicted[specimens.rows_by_group[group.name]]) > 0
    ]
    if groups:
        yield Paragraph(
            "Tests that drift away from the line of the bias show a model that does not suit all sizes.", "note"
        )
        yield from _choice_of_plots(fit.groups)
        yield Panels("Each group of tests", [_scatter_plot(fit, group) for group in groups], same_scale=False)


def _probability_plot(group: Group, styles: dict[str, int]) -> Chart:
    count = len(group.ratios)
    shown = thinned(count)
    positions = group.positions[shown]
    notes = [f"Rank {place + 1} of {count}" for place in shown]
    series = [Series(each.dist, each.quantiles(positions), styles[each.dist], "line") for each in group.candidates]
    series += value_series(group.ratios[shown], group.censoring[shown], group.is_fitted[shown], "Tests", notes)
    scores = special.ndtri(positions)
    return Chart(f"Probability plot: {group.name}", "Standard normal score", "Measured / predicted", scores, series)


def probability_blocks(groups: Sequence[Group]) -> Iterator[Block]:
    families = sorted({candidate.dist for group in groups for candidate in group.candidates})
    styles = {name: style for style, name in enumerate(families, 1)}
    yield Paragraph("A normal distribution is a straight line.", "note")
    yield from _choice_of_plots(groups)
    plots = [_probability_plot(group, styles) for group in _plotted(groups)]
    yield Panels("Measured over predicted", plots, same_scale=False)


def specimen_columns(fit: Fit) -> dict[str, Array]:
    """Return the columns of the list of specimens, by their titles. They have every row of the table."""
    specimens = fit.specimens
    flags = np.where((specimens.censoring != 0) & (fit.flags == ""), "censored", fit.flags)
    remarks = [f"left out: {why}" if why else flag for why, flag in zip(specimens.left_out, flags, strict=True)]
    return {
        "Row": specimens.lines,
        **({"Specimen": specimens.names} if specimens.names.any() else {}),
        **({"Group": specimens.groups} if specimens.keys.by else {}),
        "Measured": specimens.measured,
        "Predicted": specimens.predicted,
        "Ratio": np.where(specimens.left_out == "", specimens.ratios, np.nan),
        "Remark": np.array(remarks, object),
    }


def specimen_blocks(fit: Fit) -> Iterator[Block]:
    columns = specimen_columns(fit)
    # The rows with a remark are taken first.
    rows = np.sort(np.argsort(columns["Remark"] == "", kind="stable")[:_MOST_LISTED])
    yield Paragraph(SPECIMEN_NOTE, "note")
    if len(rows) < len(columns["Row"]):
        yield Paragraph(f"These are {len(rows)} rows, those with a remark among them. The workbook lists all.", "note")
    # Only NaN differs from itself, and it becomes an empty cell.
    cells = [[None if cell != cell else cell for cell in column[rows].tolist()] for column in columns.values()]
    specs = [{"Row": ".0f", "Ratio": ".3f"}.get(title, ".6g") for title in columns]
    yield Table.of(list(columns), zip(*cells, strict=True), specs)


def fit_report(fit: Fit) -> Report:
    entries = [
        ("Summary", "Summary", fit_blocks(fit)),
        ("Measured and predicted", "The tests against the model", scatter_blocks(fit)),
        ("Probability plots", "The tests against each distribution", probability_blocks(fit.groups)),
        (SPECIMENS, SPECIMENS, specimen_blocks(fit)),
    ]
    return Report("Statistics from tests", "", sections_of(entries))
