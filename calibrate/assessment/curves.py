"""β against ln z for each design and system, as cubic pieces whose error is measured.

The curves only propose: no β that is reported comes from them. Nodes lie at whole multiples of a power of two,
so problems that differ only in their factors or targets can share them. Two cells make a span, which is analysed
when it is first needed. A span that proves rough, as at a jump, a corner or the bound of a load, is divided into
patches. The few sizes that even those do not resolve are analysed afresh.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis, Outcome
from calibrate.assessment.governing import governing_system, of_system
from calibrate.assessment.spans import SMOOTH, Gauge, Patches, hermite
from calibrate.formulas.program import Program
from calibrate.reliability.methods.registry import FORM
from calibrate.reliability.space import HORIZON
from calibrate.sizing.switches import switches

#: β changes by about this much from one node to the next.
_RISE = 0.75
#: The range of slopes that set the spacing. A steeper curve gets patches, if it bends at all.
_SLOPES = 3, 12
#: Sizes further than this many nodes from the start are analysed afresh.
_MOST_NODES = 64
_COARSE_TOLERANCE = 0.05
#: With fewer designs than this, a call to FORM costs more than the designs in it, so neighbouring spans come along.
_FEW, _VERY_FEW = 1000, 200
#: The state of a cell is one of these, `SMOOTH`, or the number of the patch that divides its span.
_UNKNOWN, _ROUGH = -3, -4


def spacing(outcome: Outcome) -> Array:
    """The distance between nodes for each design, from the slope of its least β."""
    slope = np.abs(of_system(outcome.slope, governing_system(np.nan_to_num(outcome.beta, nan=np.inf))))
    return 2.0 ** np.round(np.log2(_RISE / np.clip(np.nan_to_num(slope), *_SLOPES)))


def _gauge_of(analysis: Analysis) -> Gauge:
    model, parameter = analysis.model, str(analysis.model.parameter)
    # The corners and jumps in the size that no random value moves.
    indicators = [item for item in switches(model.formulas_of_beta, parameter) if item.names.isdisjoint(model.random)]
    program = Program(indicators, [parameter]).bind(model.column)

    def is_crowded(start: Array, end: Array, designs: Array) -> Array:
        pairs = zip(*(program.take(designs)([np.exp(log_size)]) for log_size in (start, end)), strict=True)
        return sum((np.abs(np.subtract(a, b, dtype=float)) for a, b in pairs), np.zeros(len(designs))) >= 2

    states = np.array([analysis.cases[cases[0]].limit_state for cases in analysis.systems])
    return Gauge(states[:, None] == states, is_crowded)


class Curves:
    """They are FORM's. With `by_form` false they come from the problem's own method, for where FORM has no answer."""

    def __init__(self, analysis: Analysis, around: Array, step: Array, by_form: bool = True) -> None:
        self.analysis, self.step, self.by_form = analysis, step, by_form
        self._designs, systems = np.arange(len(step)), len(analysis.systems)
        #: Node 0 of each design, in steps, and the number of the first node in the arrays. Both are even.
        self._origin, self._first = 2 * np.floor(around / step / 2), 0
        #: β and its rise per step, by (which of the two, system, node, design).
        self._nodes = np.zeros((2, systems, 0, len(step)))
        #: By (node, design): whether the node is analysed, and the state of the cell to its right.
        self._known, self._state = np.zeros((0, len(step)), bool), np.zeros((0, len(step)), np.int32)
        self._gauge = _gauge_of(analysis)
        self._patches = Patches(self._analysed, self._gauge, len(step))
        self._error = np.zeros((systems, len(step)))
        #: By design: how far the method's β may jump between neighbouring sizes.
        self.noise = np.zeros(len(step))
        self._subsets: dict[bytes, Curves] = {}

    @property
    def is_own(self) -> bool:
        """Whether they are those of the problem's own method."""
        return not self.by_form or self.analysis.traits.is_form

    def coarse(self) -> Curves:
        """New curves of the same designs, with half as many nodes and a looser tolerance, for a first look around."""
        coarse = Curves(self.analysis, self._origin * self.step, 2 * self.step, self.by_form)
        coarse._designs, coarse._gauge = self._designs, replace(self._gauge, tolerance=_COARSE_TOLERANCE)
        coarse._patches = Patches(self._analysed, coarse._gauge, self.analysis.model.population.size)
        return coarse

    def take(self, rows: Array) -> Curves:
        """The curves of some designs. The last few are kept, as searches ask for the same ones again."""
        key = rows.tobytes()
        if key not in self._subsets:
            subset = copy(self)
            for name in ("step", "_designs", "_origin", "_nodes", "_known", "_state", "_error", "noise"):
                setattr(subset, name, np.ascontiguousarray(getattr(self, name)[..., rows]))
            subset._subsets = {}
            self._subsets = dict(list(self._subsets.items())[-2:]) | {key: subset}
        return self._subsets[key]

    @property
    def error(self) -> Array:
        """By (system, design): the largest miss in any span that is in use."""
        return np.maximum(self._error, self._patches.error[:, self._designs])

    @property
    def has_jump(self) -> bool:
        """Whether a jump has been met where β is in its usual range."""
        return self._patches.has_jump

    def at(self, log_size: Array, roughly: bool = False) -> tuple[Array, Array]:
        """β and dβ/d(ln z), with the systems along a new first axis. NaN where there is no answer.

        `roughly` takes even the unresolved sizes from the patches, for a solver that would keep returning to them.
        """
        position, count = log_size / self.step - self._origin, len(self.step)
        afresh = ~(np.abs(position) < _MOST_NODES)
        if afresh.any():
            position = np.where(afresh, 0, position)
        cell = np.floor(position)
        self._cover(int(cell.min()) - 3, int(cell.max()) + 4)
        # The place of each cell's left node, in arrays whose last two axes are flattened.
        left = (cell.astype(np.intp) - self._first) * count + np.arange(count)
        is_smooth = (self._state.take(left) == SMOOTH).all()
        if not is_smooth:
            if (unknown := (self._state.take(left) == _UNKNOWN) & ~afresh).any():
                self._measure(left[unknown], left[~afresh])
            self._divide(left[(self._state.take(left) == _ROUGH) & ~afresh])
        nodes = self._nodes.reshape(*self._nodes.shape[:2], -1)
        beta, rise = hermite(nodes.take(left, axis=2), nodes.take(left + count, axis=2), position - cell)
        slope = rise / self.step
        if not is_smooth and (patched := (self._state.take(left) >= 0) & ~afresh).any():
            patches = self._state.take(left[patched])
            beta[:, patched], slope[:, patched], unresolved = self._patches.at(patches, log_size[patched])
            afresh[patched] = unresolved & (not roughly)
        if afresh.any():
            beta[:, afresh] = slope[:, afresh] = np.nan
            afresh &= np.isfinite(log_size)
            if afresh.any():
                designs = self._designs[np.nonzero(afresh)[-1]]
                beta[:, afresh], slope[:, afresh], _ = self._analysed(log_size[afresh], designs)
        return beta, slope

    def _cover(self, first: int, last: int) -> None:
        before, after = max(self._first - first, 0), max(last + 1 - self._first - len(self._known), 0)
        if before or after:
            padding = (before + before % 2, after), (0, 0)
            self._known, self._state = (
                np.pad(self._known, padding),
                np.pad(self._state, padding, constant_values=_UNKNOWN),
            )
            self._nodes = np.pad(self._nodes, ((0, 0), (0, 0), *padding))
            self._first -= padding[0][0]

    def _analysed(self, log_size: Array, designs: Array) -> tuple[Array, Array, Array]:
        method = FORM if self.by_form else None
        outcome = self.analysis.evaluate(
            self.analysis.model.sizes_at(log_size), designs, method, slopes=not self.by_form, wide=False
        )
        noise = np.nan_to_num(outcome.noise, posinf=0).max(axis=0)
        return np.clip(outcome.beta, -HORIZON, HORIZON), np.where(np.isinf(outcome.beta), 0, outcome.slope), noise

    def _spans(self, cells: Array) -> Array:
        """The first cell of each span that holds any of these."""
        count = len(self.step)
        return np.unique(cells - cells // count % 2 * count)

    def _log_size(self, node: Array, rows: Array) -> Array:
        return (self._origin[rows] + node + self._first) * self.step[rows]

    def _divide(self, cells: Array) -> None:
        if len(cells):
            node, rows = np.divmod(self._spans(cells), len(self.step))
            patches = self._patches.divide(self._log_size(node, rows), self.step[rows], self._designs[rows])
            self._state[node, rows] = self._state[node + 1, rows] = patches

    def _measure(self, cells: Array, in_use: Array) -> None:
        """Analyse the spans that hold these cells, and find which are smooth. Cells `in_use` show what may be next."""
        count, starts = len(self.step), self._spans(cells)
        if count < _FEW and self.by_form and self.analysis.model.is_plain:
            starts = self._spans(in_use[:, None] + count * np.array([-1, 0, 1] if count > _VERY_FEW else [-2, 0, 2]))
            starts = starts[self._state.take(starts) == _UNKNOWN]
        wanted = np.unique(starts[:, None] + count * np.arange(3))
        wanted = wanted[~self._known.take(wanted)]
        for part in np.array_split(wanted, 1 + len(wanted) // 250_000) if len(wanted) else ():
            node, rows = np.divmod(part, count)
            beta, slope, noise = self._analysed(self._log_size(node, rows), self._designs[rows])
            np.maximum.at(self.noise, rows, noise)
            self._nodes[0][:, node, rows], self._nodes[1][:, node, rows] = beta, slope * self.step[rows]
            self._known[node, rows] = True

        node, rows = np.divmod(starts, count)
        nodes = [self._nodes[:, :, node + offset, rows] for offset in range(3)]
        start, end = self._log_size(node, rows), self._log_size(node + 2, rows)
        miss, smooth = self._gauge.measure(nodes, self.noise[rows], start, end, self._designs[rows])
        self._state[node, rows] = self._state[node + 1, rows] = np.where(smooth, SMOOTH, _ROUGH)
        np.maximum.at(self._error.T, rows[smooth], miss[:, smooth].T)
