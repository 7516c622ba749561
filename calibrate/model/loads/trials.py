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
#: The trials of all designs together, and the fewest and most of one design; for a formula, and for a costly model.
_PLAIN_TRIALS, _COSTLY_TRIALS = (20_000, 32, 256), (500, 12, 64)
#: Trials in one array.
_PLAIN_BLOCK, _COSTLY_BLOCK = 4096, 256
_ROUND_OFF = 1e-9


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
        """How the formulas of `program` move as its one input rises through the `levels`.

        Those have the shape (levels, trials, designs), or one that broadcasts to it.
        """
        falls, rises, dips = np.zeros((3, self.shape[1]), bool)
        for margins in program.bind(self.values.__getitem__)([levels]):
            margins = np.broadcast_to(margins, (len(levels), *self.shape))
            with np.errstate(all="ignore"):
                changes = np.diff(margins, axis=0)
                round_off = _ROUND_OFF * np.abs(margins[1:])
            is_fall, is_rise = changes < -round_off, changes > round_off
            falls |= is_fall.any(axis=(0, 1))
            rises |= is_rise.any(axis=(0, 1))
            if (falls & rises).any():
                dips |= (is_rise & np.logical_or.accumulate(is_fall, axis=0)).any(axis=(0, 1))
        return Moves(falls, rises, dips)


def shares_of(name: str, count: int) -> Array:
    """Evenly spread between 0 and 1, in an order that depends on `name`. The shape is (trials, 1)."""
    return (generator(0, name).permutation(count)[:, None] + 0.5) / count


def reach_of(load: LoadProcess, years: float) -> Values:
    """The u of one interval that matches `_LOAD_BETA` for the load's extreme in so many years."""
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
        in_all, fewest, most = _PLAIN_TRIALS if model.is_plain else _COSTLY_TRIALS
        self._count = int(np.clip(in_all // model.population.size, fewest, most))
        #: By (parameter, design), ln z under the current factors; or NaN.
        self._checked_log_sizes = np.full((len(model.parameters), model.population.size), np.nan)
        if model.checks:
            log_sizes = model.sizer.sizes(model.sizer_inputs(model.factors.current)).log_sizes
            self._checked_log_sizes = np.where(np.isfinite(log_sizes), log_sizes, np.nan)

    def of(self, formula: Node, at_every_age: bool) -> Iterator[TrialBlock]:
        """The trials of one limit state, block by block. `at_every_age` makes them enough for each age to have one."""
        model, age = self._model, self._model.problem.reliability.age
        count = max(self._count, len(self.ages)) if at_every_age and age in formula.names else self._count
        own_log_sizes = self._own_log_sizes(formula)
        trials_at_once = _PLAIN_BLOCK if model.is_plain else _COSTLY_BLOCK
        for rows in blocks(model.population.size, max(trials_at_once // count, 1)):
            pairs = enumerate(own_log_sizes[:, rows])
            values = Sizes(tuple(self._size(place, own, count) for place, own in pairs)).symbols
            if age:
                values[age] = self.ages[(shares_of(age, count) * len(self.ages)).astype(int)]
            for name in formula.names - values.keys():
                is_random = name in model.random
                values[name] = self._scattered(name, rows, count) if is_random else take(model.column(name), rows)
            yield TrialBlock(rows, values, (count, rows.stop - rows.start))

    def _scattered(self, name: str, rows: slice, count: int) -> Array:
        marginal: Marginal = self._model.variables[name].marginal
        reach = _SCATTER
        if name in self.loads:
            marginal = self.loads[name].point_in_time
            reach = take(reach_of(self.loads[name], self.years), rows)
        with np.errstate(all="ignore"):
            return marginal.take(rows).transform(reach * (2 * shares_of(name, count) - 1))[0]

    def _own_log_sizes(self, formula: Node) -> Array:
        """By (parameter, design): ln z under the current factors; or where the limit state is in balance; or NaN."""
        model, log_sizes = self._model, self._checked_log_sizes
        if not model.has_one_continuous_size or model.parameter not in formula.names:
            return log_sizes
        for falling in (False, True):
            if np.isnan(log_sizes).any():
                log_sizes = np.where(np.isnan(log_sizes), balanced_log_size(model, formula, falling), log_sizes)
        return log_sizes

    def _size(self, place: int, own: Array, count: int) -> Size:
        """One parameter by (trial, design). A design without a size of its `own` is tried at every size."""
        parameter = self._model.parameters[place]
        catalogue, shares = parameter.catalogue, shares_of(parameter.name if place else "", count)
        scatter = np.resize(_SIZE_SCATTERS, (count, 1))
        nearby = own + scatter * (2 * shares - 1)
        if catalogue is None:
            anywhere = np.log(SMALLEST) + shares * np.log(LARGEST / SMALLEST)
            return parameter.near(np.where(np.isnan(own), anywhere, nearby))
        is_anywhere = np.isnan(own) | (scatter == _SIZE_SCATTERS[-1])
        any_section = (shares * len(catalogue)).astype(int)
        return catalogue.sizes(np.where(is_anywhere, any_section, parameter.near(nearby).identity)).first
