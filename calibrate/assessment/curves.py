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
from calibrate.assessment.spans import SMOOTH, Patches, SmoothnessTest, hermite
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
_NODES_AT_ONCE = 250_000
#: The most by which coarse curves may miss the middle of a span, in β.
_COARSE_TOLERANCE = 0.05
#: With fewer designs than this, a call to FORM costs more than the designs in it, so the nearer span comes along.
_FEW = 1000
#: With at most this many, the spans on both sides do.
_VERY_FEW = 200
#: The state of a cell is one of these two, `SMOOTH`, or the number of the patch that divides its span.
_UNKNOWN = -3
_ROUGH = -4


def spacing(outcome: Outcome) -> Array:
    """Return by design the distance between nodes in ln z, a power of two, from the slope of its least β."""
    slope = np.abs(of_system(outcome.slope, governing_system(np.nan_to_num(outcome.beta, nan=np.inf))))
    return 2.0 ** np.round(np.log2(_RISE / np.clip(np.nan_to_num(slope), *_SLOPES)))


def _smoothness_test_of(analysis: Analysis) -> SmoothnessTest:
    model = analysis.model
    parameter = str(analysis.model.parameter)
    # The corners and jumps in the size that no random value moves.
    indicators = [item for item in switches(model.formulas_of_beta, parameter) if item.names.isdisjoint(model.random)]
    program = Program(indicators, [parameter]).bind(model.column)

    def has_several_switches(start: Array, end: Array, designs: Array) -> Array:
        at_start = program.take(designs)([np.exp(start)])
        at_end = program.take(designs)([np.exp(end)])
        changes = (np.abs(np.subtract(a, b, dtype=float)) for a, b in zip(at_start, at_end, strict=True))
        return sum(changes, np.zeros(len(designs))) >= 2

    states = np.array([analysis.cases[cases[0]].limit_state for cases in analysis.systems])
    return SmoothnessTest(states[:, None] == states, has_several_switches)


class Curves:
    """FORM's β against ln z, with nodes a `step` apart, for sizes near those `around`. Both are by design.

    With `by_form` false they come from the problem's own method, for where FORM has no answer. Private methods name a
    cell by its flat index, node × designs + design, where the node is the one on its left.
    """

    def __init__(self, analysis: Analysis, around: Array, step: Array, by_form: bool = True) -> None:
        self.analysis = analysis
        self.step = step
        self.by_form = by_form
        self._designs = np.arange(len(step))
        systems = len(analysis.systems)
        #: Node 0 of each design, in steps. It is even.
        self._origin = 2 * np.floor(around / step / 2)
        #: The number of the first node in the arrays. It is even too.
        self._first = 0
        #: β and its rise per step, by (which of the two, system, node, design).
        self._nodes = np.zeros((2, systems, 0, len(step)))
        #: By (node, design): whether the node is analysed, and the state of the cell to its right.
        self._known = np.zeros((0, len(step)), bool)
        self._state = np.zeros((0, len(step)), np.int32)
        self._smoothness = _smoothness_test_of(analysis)
        self._patches = Patches(self._analysed, self._smoothness, len(step))
        self._error = np.zeros((systems, len(step)))
        #: By design: how far the method's β may jump between neighbouring sizes.
        self.noise = np.zeros(len(step))
        self._subsets: dict[bytes, Curves] = {}

    @property
    def is_own(self) -> bool:
        """Whether they are those of the problem's own method."""
        return not self.by_form or self.analysis.traits.is_form

    def coarse(self) -> Curves:
        """Return new curves with half as many nodes and a looser tolerance, for a search that ranges widely."""
        coarse = Curves(self.analysis, self._origin * self.step, 2 * self.step, self.by_form)
        coarse._designs = self._designs
        coarse._smoothness = replace(self._smoothness, tolerance=_COARSE_TOLERANCE)
        coarse._patches = Patches(self._analysed, coarse._smoothness, self.analysis.model.population.size)
        return coarse

    def take(self, rows: Array) -> Curves:
        """Return the curves of the designs `rows`. The last few are kept, as searches ask for the same ones again."""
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
        """Return β and dβ/d(ln z), of shape (systems, …, designs). They are NaN where there is no answer.

        `roughly` takes even the unresolved sizes from the patches, for a solver that would keep returning to them.
        """
        position = log_size / self.step - self._origin
        count = len(self.step)
        afresh = ~(np.abs(position) < _MOST_NODES)
        if afresh.any():
            position = np.where(afresh, 0, position)
        cell = np.floor(position)
        self._extend_to(int(cell.min()) - 3, int(cell.max()) + 4)
        # The place of each cell's left node, in arrays whose last two axes are flattened.
        left = (cell.astype(np.intp) - self._first) * count + np.arange(count)
        is_smooth = (self._state.take(left) == SMOOTH).all()
        if not is_smooth:
            unknown = (self._state.take(left) == _UNKNOWN) & ~afresh
            if unknown.any():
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

    def _extend_to(self, first: int, last: int) -> None:
        """Pad the arrays so that they hold the nodes from `first` to `last`."""
        before = max(self._first - first, 0)
        after = max(last + 1 - self._first - len(self._known), 0)
        if before or after:
            padding = (before + before % 2, after), (0, 0)
            self._known = np.pad(self._known, padding)
            self._state = np.pad(self._state, padding, constant_values=_UNKNOWN)
            self._nodes = np.pad(self._nodes, ((0, 0), (0, 0), *padding))
            self._first -= padding[0][0]

    def _analysed(self, log_size: Array, designs: Array) -> tuple[Array, Array, Array]:
        """Return β and its slope by (system, size), and the noise in β by size, from an analysis."""
        method = FORM if self.by_form else None
        outcome = self.analysis.evaluate(
            self.analysis.model.sizes_at(log_size), designs, method, slopes=not self.by_form, wide=False
        )
        noise = np.nan_to_num(outcome.noise, posinf=0).max(axis=0)
        return np.clip(outcome.beta, -HORIZON, HORIZON), np.where(np.isinf(outcome.beta), 0, outcome.slope), noise

    def _spans(self, cells: Array) -> Array:
        """Return the first cell of each span that holds any of these cells."""
        count = len(self.step)
        return np.unique(cells - cells // count % 2 * count)

    def _log_size(self, node: Array, rows: Array) -> Array:
        return (self._origin[rows] + node + self._first) * self.step[rows]

    def _divide(self, cells: Array) -> None:
        """Give a patch to each rough span that holds any of these cells."""
        if len(cells):
            node, rows = np.divmod(self._spans(cells), len(self.step))
            patches = self._patches.divide(self._log_size(node, rows), self.step[rows], self._designs[rows])
            self._state[node, rows] = self._state[node + 1, rows] = patches

    def _analyse_nodes(self, nodes: Array) -> None:
        """Find and store β and its rise at the nodes with these flat indices."""
        node, rows = np.divmod(nodes, len(self.step))
        beta, slope, noise = self._analysed(self._log_size(node, rows), self._designs[rows])
        np.maximum.at(self.noise, rows, noise)
        self._nodes[0][:, node, rows] = beta
        self._nodes[1][:, node, rows] = slope * self.step[rows]
        self._known[node, rows] = True

    def _measure(self, cells: Array, in_use: Array) -> None:
        """Analyse the spans that hold these cells, and find which are smooth. Cells `in_use` show what may be next."""
        count = len(self.step)
        starts = self._spans(cells)
        if count < _FEW and self.by_form and self.analysis.model.is_plain:
            starts = self._spans(in_use[:, None] + count * np.array([-1, 0, 1] if count > _VERY_FEW else [-2, 0, 2]))
            starts = starts[self._state.take(starts) == _UNKNOWN]
        wanted = np.unique(starts[:, None] + count * np.arange(3))
        wanted = wanted[~self._known.take(wanted)]
        if len(wanted):
            for part in np.array_split(wanted, 1 + len(wanted) // _NODES_AT_ONCE):
                self._analyse_nodes(part)

        node, rows = np.divmod(starts, count)
        nodes = [self._nodes[:, :, node + offset, rows] for offset in range(3)]
        start = self._log_size(node, rows)
        end = self._log_size(node + 2, rows)
        miss, smooth = self._smoothness.measure(nodes, self.noise[rows], start, end, self._designs[rows])
        self._state[node, rows] = self._state[node + 1, rows] = np.where(smooth, SMOOTH, _ROUGH)
        np.maximum.at(self._error.T, rows[smooth], miss[:, smooth].T)
