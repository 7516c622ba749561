"""The fit of a variable to its data: a table of all the labels, and plots of the data against the fits."""

from collections.abc import Collection, Iterator

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.distributions.estimators.estimate import ESTIMATION_METHODS
from calibrate.distributions.estimators.goodness import chart_positions, tail_chance
from calibrate.distributions.estimators.samples import LOWER_BOUND, UPPER_BOUND, Samples
from calibrate.findings.records import Basis
from calibrate.model.data.fit_cautions import Tail, faults_of
from calibrate.model.data.fitted import FittedData
from calibrate.report.content.blocks import Block, Chart, Heading, Look, Panels, Paragraph, Series, Table
from calibrate.report.content.notation import symbol
from calibrate.report.content.text import joined

#: With more labels than this, only those that fit worst are plotted.
MOST_PLOTS = 6
_MOST_POINTS = 200
#: A table with more labels than this stands after the plots of all the variables.
_SHORT_TABLE = 4 * MOST_PLOTS
#: A plot of return levels runs to this period, and a note says where the named periods lie.
_LONGEST_PERIOD = 500
_NAMED_PERIODS = (10, 50, 500)
#: The table has the level of this period, which most codes take as the nominal load.
_TABLED_PERIOD = 50


def thinned(count: int) -> Array:
    """Return the places of those of `count` sorted values that a plot shows. The ten at each end are among them."""
    ends = {*range(min(count, 10)), *range(max(count - 10, 0), count)}
    return np.array(sorted({*range(0, count, 1 + count // _MOST_POINTS), *ends}))


def value_series(values: Array, censoring: Array, is_fitted: Array, noun: str, notes: list[str]) -> list[Series]:
    """Return a series for each kind of value in a plot. `noun` names the ordinary values.

    `is_fitted` is False for those that lie beyond the fitted tail.
    """
    kinds: tuple[tuple[str, Array, int, Look], ...] = (
        (noun, is_fitted & (censoring == 0), 6, "crosses"),
        ("Beyond the fitted tail", ~is_fitted & (censoring == 0), 0, "crosses"),
        ("Censored: at least this", censoring == LOWER_BOUND, 2, "points"),
        ("Censored: at most this", censoring == UPPER_BOUND, 3, "points"),
    )
    return [
        Series(name, np.where(chosen, values, np.nan), style, look, notes)
        for name, chosen, style, look in kinds
        if chosen.any()
    ]


def _reduced_variate(probability: Array) -> Array:
    """Return Gumbel's reduced variate, −ln(−ln F)."""
    return -np.log(-np.log(probability))


def _beyond_the_record(last: Array, farthest: Array) -> Array:
    """Return the probabilities at which the fit is drawn beyond the `last` value, as far as the `farthest`."""
    variates = np.linspace(_reduced_variate(last), _reduced_variate(farthest), 8)[1:]
    return np.exp(-np.exp(-variates)) if farthest > last else np.empty(0)


def _plot(data: FittedData, number: int) -> Chart:
    """Return the plot of the label at `number`: of return levels for records of a load, and else a probability plot."""
    keys = data.keys
    one = np.array([number])
    whole = data.records.samples.take(one)
    rising: Samples = (whole.without_zeros() if keys.zero_is_absent else whole).sorted()
    count = int(rising.count[0])
    shown = thinned(count)
    values = rising.values[shown, 0]
    censoring = rising.censoring[shown, 0]
    probability = chart_positions(rising)[shown, 0]
    is_fitted = data.samples.take(one).sorted().is_observed[shown, 0]
    notes = [f"Rank {place + 1} of {count}" for place in shown]
    if data.is_of_maxima:
        beyond = _beyond_the_record(probability.max(), data.probability_of(_LONGEST_PERIOD)[number])
        probability = np.r_[probability, beyond]
        values = np.r_[values, np.full(len(beyond), np.nan)]
        censoring = np.r_[censoring, np.zeros(len(beyond))]
        is_fitted = np.r_[is_fitted, np.ones(len(beyond), bool)]
        notes += [""] * len(beyond)
        occurrence = 1 if data.occurrence is None else data.occurrence[number]
        # A level is exceeded in an interval only if the load occurs in it.
        x = _reduced_variate(1 - occurrence * (1 - probability))
        x_label = "Gumbel variate of the return period"
    else:
        x = special.ndtri(probability)
        x_label = "Standard normal score"
    fitted = data.fits.take(one).quantile(probability[:, None])[:, 0]
    series = [
        Series(f"Fitted {data.dist}", fitted, 1, "line"),
        *value_series(values, censoring, is_fitted, "Data", notes),
    ]
    y_label = "Measured / predicted" if keys.is_ratio else keys.values or "Value"
    title = data.labels[number] if keys.by or keys.wide else "All values"
    return Chart(title, x_label, y_label, x, series, ".0f" if np.nanmax(np.abs(values)) >= 50 else ".2f")


def plot_blocks(data: FittedData, tails: Collection[Tail], name: str) -> Iterator[Block]:
    """Yield a plot for each label. Of many labels, those are chosen that have a fault or fit worst in the `tails`."""
    numbers = np.arange(len(data.labels))
    kind = "Return levels" if data.is_of_maxima else "Probability plot"
    if len(numbers) > MOST_PLOTS:
        has_fault = np.any(list(faults_of(data, tails).values()), axis=0)
        chance = np.min([tail_chance(data.fits, data.samples, tail == "upper") for tail in tails], axis=0)
        numbers = np.lexsort((chance, ~has_fault))[:MOST_PLOTS]
        yield Paragraph(f"The plots show the {MOST_PLOTS} of {len(data.labels):,} fits that are worst.", "note")
    yield Panels(f"{kind} of {name}", [_plot(data, number) for number in numbers.tolist()], same_scale=False)
    if data.is_of_maxima:
        places = ", ".join(
            f"{_reduced_variate(np.array(1 - 1 / period)):.1f} for {period}" for period in _NAMED_PERIODS
        )
        yield Paragraph(
            f"The variate of a return period is −ln(−ln(1 − 1/T)): {places} intervals. A Gumbel is a straight line.",
            "note",
        )


def fit_in_words(data: FittedData) -> str:
    """Say what was fitted, and how."""
    keys = data.keys
    subject = f"{keys.measured} over {keys.predicted}" if keys.is_ratio else keys.values or "each column"
    if keys.date:
        start = f", in years that begin in month {keys.year_starts}" if (keys.year_starts or 1) > 1 else ""
        subject = f"the annual maxima of {subject}{start},"
    where = f", where {keys.where}" if keys.where else ""
    method = "the statistics of EN 1990 Annex D" if data.counts_tests else ESTIMATION_METHODS[keys.method]
    sentences = [f"A {data.dist} distribution is fitted to {subject} in {data.records.origin}{where}, by {method}."]
    for side, share in (("lowest", keys.lower_tail), ("highest", keys.upper_tail)):
        if share:
            sentences.append(f"The {side} {100 * share:g}% count as they are, and the rest only as lying beyond those.")
    if keys.zero_is_absent:
        sentences.append("Zeros are intervals without the load.")
    if data.held_shape is not None:
        sentences.append(f"The shape is held at {data.held_shape:g}.")
    return " ".join(sentences)


def fit_table(data: FittedData, tails: Collection[Tail]) -> Table:
    """Return a row for each label, with its statistics and the doubts about its fit in the `tails`."""
    fits = data.fits
    faults = faults_of(data, tails)
    doubts = [
        "; ".join(fault for fault, has_it in faults.items() if has_it[number]) for number in range(len(data.labels))
    ]
    level = fits.quantile(data.probability_of(_TABLED_PERIOD)[None])[0] if data.is_of_maxima else None
    # Each has its title, its cells and their format. One whose cells are None is left out.
    columns = [
        (data.keys.by or "Label", data.labels, ""),
        ("Values", data.count, ".0f"),
        ("Censored", data.censored if data.keys.censored else None, ".0f"),
        ("Bias" if data.keys.is_ratio else "Mean", fits.mean, ".4g"),
        ("COV", fits.cov, ".3f"),
        ("Shape", fits.shape, ".3f"),
        ("Occurrence", data.occurrence, ".3f"),
        (f"Fitted level for {_TABLED_PERIOD} intervals", level, ".4g"),
        ("Doubts", doubts if any(doubts) else None, ""),
    ]
    header, cells, specs = zip(*(column for column in columns if column[1] is not None), strict=True)
    return Table.of(header, zip(*cells, strict=True), specs)


def data_fit_blocks(basis: Basis) -> Iterator[Block]:
    for name, data in basis.fitted.items():
        yield Heading(symbol(name))
        yield Paragraph(f"{fit_in_words(data)} The figures are the fit's, before the variable's other keys act on it.")
        if len(data.labels) <= _SHORT_TABLE:
            yield fit_table(data, basis.governing_tails[name])
        yield from plot_blocks(data, basis.governing_tails[name], name)
    for name, data in basis.fitted.items():
        if len(data.labels) > _SHORT_TABLE:
            yield Heading(joined("All the fits of ", symbol(name)))
            yield fit_table(data, basis.governing_tails[name])
