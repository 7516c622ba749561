"""Scattered points at which a limit state is tried, to see which way it moves with a load or with the age.

Trying serves a frame or a Python function as well as a formula. Nothing here has a unit: the variables scatter in
standard deviations, and the size around each design's own. A variable's scatter depends on its name alone, and so not
on the order of the file.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Array, Values, blocks, take
from calibrate.distributions.marginal import Marginal
from calibrate.formulas.program import Program
from calibrate.formulas.tree import Node
from calibrate.model.balance import balanced_log_size
from calibrate.model.loads.load_process import LoadProcess
from calibrate.model.model import Model
from calibrate.reliability.sampling.draws import generator
from calibrate.sizing.crossing import LARGEST, SMALLEST
from calibrate.sizing.sizes import Size, Sizes

#: How far a variable without an interval scatters, in standard deviations.
_SCATTER = 3.9
#: A load with an interval scatters as far as its extreme in the period reaches at this β.
_LOAD_BETA = 5.0
#: How far ln z scatters around the design's own. The trials take these in turn, as a calibration may move far.
_SIZE_SCATTERS = np.array([0.0, 0.3, 1.5, 7.0])
#: A change of a formula by less than this share of its value is no change.
_ROUND_OFF = 1e-9


class _Budget(NamedTuple):
    """Numbers of trials: of all the designs together, the fewest and most of one design, and in one array."""

    in_all: int
    fewest: int
    most: int
    at_once: int


#: For limit states that are arithmetic alone, and for those with a costly call such as that of a frame.
_PLAIN_BUDGET = _Budget(in_all=20_000, fewest=32, most=256, at_once=4096)
_COSTLY_BUDGET = _Budget(in_all=500, fewest=12, most=64, at_once=256)


class Moves(NamedTuple):
    """Masks over the designs: whether a formula falls at any trial, rises at any, or first falls and then rises."""

    falls: Array
    rises: Array
    dips: Array


@dataclass(frozen=True)
class TrialBlock:
    """The trials of some designs."""

    rows: slice
    #: By name, all that the limit state uses, of shape (trials, designs) or one that broadcasts to it.
    values: dict[str, Values]
    shape: tuple[int, int]

    def moves(self, program: Program, levels: Array) -> Moves:
        """Return how the formulas of `program` move as its one input rises through the `levels`.

        Those have the shape (levels, trials, designs), or one that broadcasts to it.
        """
        falls, rises, dips = np.zeros((3, self.shape[1]), bool)
        for margins in program.bind(self.values.__getitem__)([levels]):
            margins = np.broadcast_to(margins, (len(levels), *self.shape))
            with np.errstate(all="ignore"):
                changes = np.diff(margins, axis=0)
                round_off = _ROUND_OFF * np.abs(margins[1:])
            is_fall = changes < -round_off
            is_rise = changes > round_off
            falls |= is_fall.any(axis=(0, 1))
            rises |= is_rise.any(axis=(0, 1))
            if (falls & rises).any():
                dips |= (is_rise & np.logical_or.accumulate(is_fall, axis=0)).any(axis=(0, 1))
        return Moves(falls, rises, dips)


def shares_of(name: str, count: int) -> Array:
    """Return `count` evenly spread numbers between 0 and 1, of shape (count, 1), in an order that `name` sets."""
    return (generator(0, name).permutation(count)[:, None] + 0.5) / count


def reach_of(load: LoadProcess, years: float) -> Values:
    """Return the u of one interval that matches β = `_LOAD_BETA` for the load's extreme in so many years.

    For n intervals, n Φ(−u) = Φ(−β) gives about u = √(β² + 2 ln n).
    """
    return np.sqrt(_LOAD_BETA**2 + 2 * np.log(load.count_in(years)))


class Trials:
    """The trials of a model that is analysed at the rising `ages`. The last of them ends its longest period."""

    def __init__(self, model: Model, loads: Mapping[str, LoadProcess], ages: Array) -> None:
        self._model = model
        self.loads = loads
        self.ages = ages
        self.years = float(ages[-1])
        #: The names that have more than one value in a design's trials.
        self.varying = {*model.random, *model.size_names, *filter(None, [model.problem.reliability.age])}
        self._budget = _PLAIN_BUDGET if model.is_plain else _COSTLY_BUDGET
        self._count = int(np.clip(self._budget.in_all // model.population.size, self._budget.fewest, self._budget.most))
        #: By (parameter, design), ln z under the current factors; or NaN.
        self._checked_log_sizes = np.full((len(model.parameters), model.population.size), np.nan)
        if model.checks:
            log_sizes = model.sizer.sizes(model.sizer_inputs(model.factors.current)).log_sizes
            self._checked_log_sizes = np.where(np.isfinite(log_sizes), log_sizes, np.nan)

    def of(self, formula: Node, at_every_age: bool) -> Iterator[TrialBlock]:
        """Yield the trials of one limit state, block by block. With `at_every_age`, each age has at least one."""
        model = self._model
        age = self._model.problem.reliability.age
        count = max(self._count, len(self.ages)) if at_every_age and age in formula.names else self._count
        own_log_sizes = self._own_log_sizes(formula)
        for rows in blocks(model.population.size, max(self._budget.at_once // count, 1)):
            sizes = [self._size(position, own, count) for position, own in enumerate(own_log_sizes[:, rows])]
            values = Sizes(tuple(sizes)).symbols
            if age:
                values[age] = self.ages[(shares_of(age, count) * len(self.ages)).astype(int)]
            for name in formula.names - values.keys():
                is_random = name in model.random
                values[name] = self._scattered(name, rows, count) if is_random else take(model.column(name), rows)
            yield TrialBlock(rows, values, (count, rows.stop - rows.start))

    def _scattered(self, name: str, rows: slice, count: int) -> Array:
        """Return values of a variable that are evenly spread in u, in a shape that broadcasts to (trials, designs)."""
        marginal: Marginal = self._model.variables[name].marginal
        reach = _SCATTER
        if name in self.loads:
            marginal = self.loads[name].point_in_time
            reach = take(reach_of(self.loads[name], self.years), rows)
        with np.errstate(all="ignore"):
            return marginal.take(rows).transform(reach * (2 * shares_of(name, count) - 1))[0]

    def _own_log_sizes(self, formula: Node) -> Array:
        """Return the ln z around which the trials scatter, of shape (parameters, designs).

        It is that under the current factors, or else that at which the limit state is in balance, or else NaN.
        """
        model = self._model
        log_sizes = self._checked_log_sizes
        if not model.has_one_continuous_size or model.parameter not in formula.names:
            return log_sizes
        for falling in (False, True):
            if np.isnan(log_sizes).any():
                log_sizes = np.where(np.isnan(log_sizes), balanced_log_size(model, formula, falling), log_sizes)
        return log_sizes

    def _size(self, position: int, own: Array, count: int) -> Size:
        """Return one parameter's sizes, of shape (trials, designs). Where its `own` ln z is NaN, any size is tried."""
        parameter = self._model.parameters[position]
        catalogue = parameter.catalogue
        shares = shares_of(parameter.name if position else "", count)
        scatter = np.resize(_SIZE_SCATTERS, (count, 1))
        nearby = own + scatter * (2 * shares - 1)
        if catalogue is None:
            anywhere = np.log(SMALLEST) + shares * np.log(LARGEST / SMALLEST)
            return parameter.near(np.where(np.isnan(own), anywhere, nearby))
        is_anywhere = np.isnan(own) | (scatter == _SIZE_SCATTERS[-1])
        any_section = (shares * len(catalogue)).astype(int)
        return catalogue.sizes(np.where(is_anywhere, any_section, parameter.near(nearby).identity)).first
