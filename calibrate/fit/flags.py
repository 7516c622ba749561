"""Tests that deserve a second look: outliers, mixed units, zeros and run-outs. They are flagged, and still count."""

import math
from collections.abc import Callable

import numpy as np
from scipy import stats

from calibrate.arrays import Array
from calibrate.errors import Caution, listed
from calibrate.files.tables.suspect_values import is_suspect_zero, is_tied_at_greatest
from calibrate.fit.specimens import Specimens
from calibrate.problem.table import number_in

OUTLIER = "outlier"
_ZERO = "zero: not reported?"
_RUN_OUT = "equals the greatest: run-out?"
#: The chance that a group of lognormal ratios has a test flagged as an outlier.
SIGNIFICANCE = 0.01
#: The factors between units that are often confused.
_UNIT_FACTORS = {
    1000: "N and kN, or mm and m",
    1e6: "N·mm and kN·m",
    9.807: "tonnes and kN",
    4.448: "kips and kN",
    6.895: "ksi and MPa",
    145.04: "psi and MPa",
    25.4: "inches and mm",
    100: "percent and fractions",
}
#: No model of strength misses by more than this factor, as a rule.
_FAR = 3.5
#: The standard deviation of a normal variable is this multiple of its median absolute deviation.
_STD_PER_MEDIAN_DEVIATION = 1.4826


def outliers(values: Array) -> Array:
    """Return the positions of the outliers, by Rosner's (1983) form of Grubbs's test.

    The value furthest from the mean is removed again and again, up to a tenth of the values. Among n values it is
    significant if |x − mean| / s > (n − 1) t / √(n (n − 2 + t²)). Here t is Student's, with n − 2 degrees of freedom,
    and is exceeded with the probability `SIGNIFICANCE` / 2n. All values up to the last significant one are outliers,
    so one outlier cannot hide another.
    """
    if len(values) <= 3:
        return np.array([], int)
    most_outliers = min(max(len(values) // 10, 1), 50)
    remaining = np.arange(len(values))
    removed: list[int] = []
    outlier_count = 0
    for _ in range(most_outliers):
        n = len(remaining)
        distances = np.abs(values[remaining] - values[remaining].mean())
        t = stats.t.isf(SIGNIFICANCE / (2 * n), n - 2)
        critical = (n - 1) * t / math.sqrt(n * (n - 2 + t**2))
        removed.append(int(remaining[distances.argmax()]))
        if distances.max() > critical * values[remaining].std(ddof=1) > 0:
            outlier_count = len(removed)
        remaining = np.delete(remaining, distances.argmax())
    return np.array(removed[:outlier_count], int)


def _units_apart(factor: float) -> str:
    """Name the pair of units whose confusion would put a ratio out by about this factor."""
    factor = max(factor, 1 / factor)
    nearest = min(_UNIT_FACTORS, key=lambda unit_factor: abs(math.log(factor / unit_factor)))
    return _UNIT_FACTORS[nearest] if abs(math.log(factor / nearest)) < 0.4 else "two units"


def _rows_found_by(check: Callable[[Array], Array], values: Array, specimens: Specimens) -> Array:
    """Return the rows that `check` marks, either within their group or among all the tests that count.

    `values` has an entry for every row of the table.
    """
    groups = list(specimens.rows_by_group.values())
    samples = [*groups, np.concatenate(groups)]
    return np.unique(np.concatenate([rows[check(values[rows])] for rows in samples]))


def _flag_zeros(specimens: Specimens, flags: Array) -> list[Caution]:
    """Mark in `flags` the ratios of 0 that may stand for a missing result, and return a warning about them."""
    rows = _rows_found_by(is_suspect_zero, specimens.ratios, specimens)
    if not len(rows):
        return []
    flags[rows] = _ZERO
    message = (
        f"{specimens.place(rows)}: {len(rows)} ratios are 0, and the others are far from it. They are counted. "
        "If 0 stands for a result that was not reported, empty those cells, or leave the rows out with --where."
    )
    return [Caution("suspect_input", message)]


def _flag_run_outs(specimens: Specimens, flags: Array) -> list[Caution]:
    """Mark in `flags` the tests that may have been stopped before they failed, and return the warnings.

    A test may be stopped at a load or a number of cycles, or at a multiple of its predicted strength. So both the
    measured values and the ratios are searched for ties at their greatest.
    """
    cautions = []
    is_reported = np.zeros(len(flags), bool)
    for quantity, values in (("measured value", specimens.measured), ("ratio", specimens.ratios)):
        rows = _rows_found_by(is_tied_at_greatest, values, specimens)
        rows = rows[specimens.censoring[rows] == 0]
        if is_reported[rows].all():
            continue
        is_reported[rows] = True
        greatest = listed(dict.fromkeys(f"{value:.7g}" for value in values[rows]))
        message = (
            f"{specimens.place(rows)}: {len(rows)} tests end at the greatest {quantity} ({greatest}). They are counted "
            "as failures. If they were stopped before they failed (run-outs), the bias and the COV are too low, "
            "and --censored counts them as bounds."
        )
        cautions.append(Caution("suspect_input", message))
    flags[is_reported & (flags == "")] = _RUN_OUT
    return cautions


def _flag_far_ratios(specimens: Specimens, label: str, flags: Array) -> list[Caution]:
    """Mark in `flags` the mixed units and the outliers of one group. Return a warning if the whole group is far off."""
    group = specimens.rows_by_group[label]
    rows = group[specimens.ratios[group] > 0]
    logs = np.log(specimens.ratios[rows])
    median = np.quantile(logs, 0.5, method="lower")
    # A model that scatters widely, as those of piles do, has far ratios without any slip.
    scatter = _STD_PER_MEDIAN_DEVIATION * np.median(np.abs(logs - median))
    is_far = np.abs(logs - median) > max(math.log(_FAR), 4 * scatter)
    near_rows = rows[~is_far]
    flags[near_rows[outliers(logs[~is_far])]] = OUTLIER
    for row, log in zip(rows[is_far], logs[is_far], strict=True):
        flags[row] = f"mixed units? ({_units_apart(math.exp(log - median))})"

    is_predicted_a_number = number_in(str(specimens.keys.predicted)) is not None
    if abs(median) > math.log(_FAR) and not is_predicted_a_number:
        units = _units_apart(math.exp(median))
        fault = f"the median ratio is {math.exp(median):.3g}. Are measured and predicted in {units}?"
        return [Caution("suspect_input", f"{specimens.origin}, {label}: {fault}")]
    return []


def flags_of(specimens: Specimens) -> tuple[Array, list[Caution]]:
    """Return a remark for each row of the table, which is empty unless the row is suspect, and the warnings."""
    flags = np.full(len(specimens.ratios), "", object)
    cautions = []
    for label in specimens.rows_by_group:
        cautions += _flag_far_ratios(specimens, label, flags)

    far_rows = np.flatnonzero((flags != "") & (flags != OUTLIER))
    if len(far_rows):
        fault = f"the ratio is several times above or below its group's median: {flags[far_rows[0]]}"
        cautions.append(Caution("suspect_input", f"{specimens.place(far_rows)}: {fault}. It is counted as it stands."))
    outlier_rows = np.flatnonzero(flags == OUTLIER)
    if len(outlier_rows):
        advice = "It is counted. Leave a test out, with --where, only for a physical reason"
        message = f"{specimens.place(outlier_rows)}: the ratio is far from its group's. {advice}."
        cautions.append(Caution("outliers", message))
    cautions += _flag_zeros(specimens, flags)
    cautions += _flag_run_outs(specimens, flags)
    return flags, cautions
