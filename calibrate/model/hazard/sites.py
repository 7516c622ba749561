"""A problem's hazard: the curve of each site, and the population without the sites that have none."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.distributions.hazard import HazardCurves
from calibrate.errors import Caution, InputError, located, unknown
from calibrate.files.tables.margins import rows_in_words
from calibrate.model.hazard.shortest_period import shortest_period
from calibrate.model.hazard.site_tables import site_rates
from calibrate.model.population import Population
from calibrate.problem.document import join_key
from calibrate.problem.schema import Problem
from calibrate.problem.table import Table


@dataclass(frozen=True)
class Hazard:
    """The one variable of a problem that is described by hazard curves."""

    #: The name of the variable.
    name: str
    curves: HazardCurves
    #: The reference period, of which the variable is the largest value.
    years: float
    #: The axis whose rows are the sites. None for one curve.
    axis: str | None = None
    #: The rows of its table, from 0, that are left out. They depend on the checks and on the factors' bounds.
    left_out: tuple[int, ...] = ()
    cautions: tuple[Caution, ...] = ()

    def sites_of(self, population: Population) -> Values:
        """Return the number of each design's curve."""
        return 0 if self.axis is None else population.index[self.axis]


def read_hazard(problem: Problem) -> tuple[Problem, Hazard | None]:
    """Return the problem and its hazard, if it has one.

    In the problem that comes back, the axis of the sites has lost the columns of its curves, and the sites that have no
    usable curve.
    """
    name = next((name for name, keys in problem.variables.items() if keys.is_hazard), None)
    if name is None:
        return problem, None
    keys = problem.variables[name]
    years = problem.calibration.reference_period
    assert years is not None
    with located(join_key(("variables", name))):
        if keys.curves is None:
            return problem, Hazard(name, _one_curve(np.array(keys.levels), np.array(keys.rates)), years)
        axis = problem.population.get(keys.curves)
        if axis is None:
            raise InputError(f"curves: {unknown('axis', keys.curves, problem.population)}")
        if axis.rows is None:
            raise InputError(f'curves: the axis "{keys.curves}" needs a table, from file or rows')
        origin = join_key(("population", keys.curves))
        table = axis.rows if isinstance(axis.rows, Table) else Table.of_rows(axis.rows, origin)
        read = site_rates(table, keys, keys.curves)
        reasons = _why_left_out(read.rates, shortest_period(problem, name))
        cautions = tuple(
            _left_out_caution(read.sites, sites, reason) for reason, sites in reasons.items() if sites.any()
        )
        is_left_out = np.any(list(reasons.values()), axis=0)
        kept = np.flatnonzero(~is_left_out)
        left_out = tuple(np.flatnonzero(is_left_out).tolist())
        if not len(kept):
            raise InputError("curves: no site is left", *(caution.message for caution in cautions))
    axes = problem.population | {keys.curves: axis.model_copy(update={"rows": read.sites.take(kept)})}
    hazard = Hazard(name, HazardCurves.of(read.levels, read.rates[kept]), years, keys.curves, left_out, cautions)
    return problem.model_copy(update={"population": axes}), hazard


def _one_curve(levels: Array, rates: Array) -> HazardCurves:
    """Return the curve of the keys `levels` and `rates`, which all the designs share."""
    if len(levels) != len(rates):
        raise InputError(f"has {len(levels)} levels but {len(rates)} rates")
    for key, is_faulty, fault in (
        ("levels", np.diff(levels, prepend=0) <= 0, "must be above 0 and above the level before"),
        ("rates", rates < 0, "cannot be below 0"),
        ("rates", np.diff(rates, prepend=np.inf) > 0, "is above the one before, but the rates of a curve cannot rise"),
    ):
        if is_faulty.any():
            raise InputError(f"{key}, item {is_faulty.argmax() + 1}: {fault}")
    for reason, is_left_out in _why_left_out(rates[None], None).items():
        if is_left_out.any():
            raise InputError(f"rates: the curve {reason}")
    return HazardCurves.of(levels, rates[None])


def _why_left_out(rates: Array, period: float | None) -> dict[str, Array]:
    """Return for each reason to leave out a site a mask of the sites that have it, and no earlier reason.

    `rates` has the shape (sites, levels). `period` is the shortest return period that the problem asks for.
    """
    is_point = np.isfinite(rates) & (rates > 0)
    highest = np.where(is_point, rates, 0).max(axis=1)
    lowest = np.where(is_point, rates, np.inf).min(axis=1)
    is_short = is_point.sum(axis=1) < 2
    is_flat = ~is_short & (highest == lowest) & ~(rates == 0).any(axis=1)
    reasons = {"has fewer than two positive rates": is_short, "has rates that never fall": is_flat}
    if period is not None:
        is_too_rare = highest * period < 1 - 1e-12
        reasons[f"has no level with a return period of {period:g} years"] = ~is_short & ~is_flat & is_too_rare
    return reasons


def _left_out_caution(table: Table, is_left_out: Array, reason: str) -> Caution:
    lines = table.line_numbers[is_left_out].tolist()
    count = "1 site is left out, as it" if len(lines) == 1 else f"{len(lines):,} sites are left out, as each"
    return Caution("rows_left_out", f"{table.origin}, {rows_in_words(lines)}: {count} {reason}.")
