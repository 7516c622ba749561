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


def outliers(values: Array) -> Array:
    """Their positions, by Rosner's (1983) form of Grubbs's test, in which one outlier cannot hide another."""
    left, removed, count = np.arange(len(values)), list[int](), 0
    for _ in range(min(max(len(values) // 10, 1), 50) if len(values) > 3 else 0):
        size, distances = len(left), np.abs(values[left] - values[left].mean())
        t = stats.t.isf(SIGNIFICANCE / (2 * size), size - 2)
        critical = (size - 1) * t / math.sqrt(size * (size - 2 + t**2))
        removed.append(int(left[distances.argmax()]))
        if distances.max() > critical * values[left].std(ddof=1) > 0:
            count = len(removed)
        left = np.delete(left, distances.argmax())
    return np.array(removed[:count], int)


def _units_apart(factor: float) -> str:
    factor = max(factor, 1 / factor)
    nearest = min(_UNIT_FACTORS, key=lambda each: abs(math.log(factor / each)))
    return _UNIT_FACTORS[nearest] if abs(math.log(factor / nearest)) < 0.4 else "two units"


def _rows_found_by(check: Callable[[Array], Array], values: Array, specimens: Specimens) -> Array:
    """The rows that `check` marks, within a group or among all the tests that count. `values` has every row's."""
    groups = list(specimens.rows_by_group.values())
    samples = [*groups, np.concatenate(groups)]
    return np.unique(np.concatenate([rows[check(values[rows])] for rows in samples]))


def _flag_zeros(specimens: Specimens, flags: Array) -> list[Caution]:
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
    """A test may be stopped at a load or a number of cycles, or at a multiple of its predicted strength."""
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


def flags_of(specimens: Specimens) -> tuple[Array, list[Caution]]:
    """What is odd about each row, if anything, and the warnings."""
    flags, cautions = np.full(len(specimens.ratios), "", object), []
    for label, group in specimens.rows_by_group.items():
        rows = group[specimens.ratios[group] > 0]
        logs = np.log(specimens.ratios[rows])
        median = np.quantile(logs, 0.5, method="lower")
        # A model that scatters widely, as those of piles do, has far ratios without any slip.
        scatter = 1.4826 * np.median(np.abs(logs - median))
        is_far = np.abs(logs - median) > max(math.log(_FAR), 4 * scatter)
        flags[rows[~is_far][outliers(logs[~is_far])]] = OUTLIER
        for row, log in zip(rows[is_far], logs[is_far], strict=True):
            flags[row] = f"mixed units? ({_units_apart(math.exp(log - median))})"
        if abs(median) > math.log(_FAR) and number_in(str(specimens.keys.predicted)) is None:
            units = _units_apart(math.exp(median))
            fault = f"the median ratio is {math.exp(median):.3g}. Are measured and predicted in {units}?"
            cautions.append(Caution("suspect_input", f"{specimens.origin}, {label}: {fault}"))
    if len(far := np.flatnonzero((flags != "") & (flags != OUTLIER))):
        fault = f"the ratio is several times above or below its group's median: {flags[far[0]]}"
        cautions.append(Caution("suspect_input", f"{specimens.place(far)}: {fault}. It is counted as it stands."))
    if len(odd := np.flatnonzero(flags == OUTLIER)):
        advice = "It is counted. Leave a test out, with --where, only for a physical reason"
        cautions.append(Caution("outliers", f"{specimens.place(odd)}: the ratio is far from its group's. {advice}."))
    cautions += _flag_zeros(specimens, flags)
    cautions += _flag_run_outs(specimens, flags)
    return flags, cautions
