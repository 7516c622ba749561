"""Cubic pieces of β against ln z, and the finer pieces that follow a corner or a jump.

A node is β and its rise per cell, along a first axis. Two cells make a span. A span is smooth if the cubic
through its ends predicts its middle node. Two corners or jumps can hide a narrow dent between the nodes, so a span
in which the formulas have several is never smooth.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array

#: Above this |β| a curve may be less accurate, and a jump does not matter.
_USUAL_BETA = 6.0
#: A patch divides one span into this many.
_SPANS = 4
#: A jump is followed through this many patches, one inside the other.
_DEPTH = 5
_CELLS = 2 * _SPANS
#: The division stops where the rough spans multiply by more than this, as on a fine staircase.
_MOST_GROWTH = 12
#: The states of a span that no patch divides.
SMOOTH = -1
UNRESOLVED = -2
#: (ln z, designs) → β and dβ/d(ln z) by (system, size), and how far β may jump by noise
Analyse = Callable[[Array, Array], tuple[Array, Array, Array]]
#: (ln z at the start and at the end of spans, designs) → whether each holds several corners or jumps of the formulas
SwitchTest = Callable[[Array, Array, Array], Array]


def hermite(left: Array, right: Array, share: Array | float) -> tuple[Array, Array]:
    """Return the value of Hermite's cubic between two nodes, and its rise per cell, at a `share` of the way."""
    (start, first_rise) = left
    (end, last_rise) = right
    cubic = first_rise + last_rise - 2 * (end - start)
    square = end - start - first_rise - cubic
    value = start + share * (first_rise + share * (square + share * cubic))
    return value, first_rise + share * (2 * square + 3 * share * cubic)


@dataclass(frozen=True)
class SmoothnessTest:
    """What counts as a smooth span."""

    #: By (system, system): whether the two are of one limit state, so that only the lower β can govern.
    same_limit_state: Array
    has_several_switches: SwitchTest
    #: The most by which the middle may be missed in β. Above the usual range of β, more is allowed.
    tolerance: float = 2e-3

    def measure(
        self, nodes: Sequence[Array], noise: Array, start: Array, end: Array, designs: Array
    ) -> tuple[Array, Array]:
        """Return by how much each span's cubic misses its middle, by (system, span), and a mask of the smooth spans.

        `nodes` has the left, middle and right nodes, each of shape (2, systems, spans). The other arguments are by
        span: the noise in β, ln z at its two ends, and its design.
        """
        left, middle, right = nodes
        per_span = np.array([1, 2])[:, None, None]
        betas = np.array([node[0] for node in nodes])
        beta, rise = hermite(left * per_span, right * per_span, 0.5)
        miss = np.maximum(np.abs(beta - middle[0]), np.abs(rise / 2 - middle[1]) / 2)
        # FORM's β has a corner where the design point changes. That is common in cases that never govern.
        for system, same_limit_state in enumerate(self.same_limit_state):
            clearance = (betas[:, system] - betas[:, same_limit_state].min(axis=1)).min(axis=0)
            miss[system, clearance > 4 * miss[system] + 0.02] = 0
        allowed = (self.tolerance + 2 * noise) * np.maximum(np.abs(betas).min(axis=0) / _USUAL_BETA, 1) ** 4
        return miss, (miss <= allowed).all(axis=0) & ~self.has_several_switches(start, end, designs)


class Patches:
    """Rough spans, each divided until its parts are smooth or very narrow. `count` is the number of designs."""

    def __init__(self, analyse: Analyse, smoothness: SmoothnessTest, count: int) -> None:
        self._analyse = analyse
        self._smoothness = smoothness
        systems = len(smoothness.same_limit_state)
        #: By patch: where it starts, the width of its cells, and its nodes by (which, system, patch, node).
        self._start = np.empty(0)
        self._step = np.empty(0)
        self._nodes = np.empty((2, systems, 0, _CELLS + 1))
        #: By (patch, span): the patch that divides the span, or `SMOOTH`, or `UNRESOLVED`.
        self._inner = np.empty((0, _SPANS), np.intp)
        #: By (system, design): the largest miss in any smooth span.
        self.error = np.zeros((systems, count))
        #: Whether some β in its usual range has been seen to jump.
        self.has_jump = False

    def divide(self, start: Array, step: Array, designs: Array) -> Array:
        """Divide rough spans that begin at `start` and have cells of width `step`. Return their patches' numbers."""
        outermost = len(self._start) + np.arange(len(start))
        for depth in range(1, _DEPTH + 1):
            first = len(self._start)
            step = step / _SPANS
            nodes, rough = self._add(start, step, designs)
            patch, span = np.nonzero(rough)
            ends = nodes[0][:, patch[:, None], 2 * span[:, None] + [0, 2]]
            self._inner[first + patch, span] = UNRESOLVED
            if depth == _DEPTH or len(patch) > _MOST_GROWTH * len(outermost):
                self.has_jump |= bool((np.abs(ends).max(axis=-1) < _USUAL_BETA).any())
                break
            # Where there is no β at either end, nothing is to be gained.
            has_beta = ~np.isnan(ends).all(axis=-1).any(axis=0)
            patch = patch[has_beta]
            span = span[has_beta]
            if not len(patch):
                break
            self._inner[first + patch, span] = len(self._start) + np.arange(len(patch))
            step = step[patch]
            start = start[patch] + 2 * span * step
            designs = designs[patch]
        return outermost

    def _add(self, start: Array, step: Array, designs: Array) -> tuple[Array, Array]:
        """Analyse and store new patches. Return their nodes, and a mask by (patch, span) of their rough spans."""
        log_size = start[:, None] + step[:, None] * np.arange(_CELLS + 1)
        beta, slope, noise = self._analyse(log_size.ravel(), np.repeat(designs, _CELLS + 1))
        nodes = np.reshape([beta, slope], (2, -1, *log_size.shape))
        nodes[1] *= step[:, None]
        spans = [nodes[..., offset::2][..., :_SPANS].reshape(2, len(beta), -1) for offset in range(3)]
        noise = np.repeat(noise.reshape(log_size.shape).max(axis=1), _SPANS)
        designs = np.repeat(designs, _SPANS)
        miss, smooth = self._smoothness.measure(
            spans, noise, log_size[:, :-1:2].ravel(), log_size[:, 2::2].ravel(), designs
        )
        np.maximum.at(self.error.T, designs[smooth], miss[:, smooth].T)
        self._start = np.append(self._start, start)
        self._step = np.append(self._step, step)
        self._nodes = np.concatenate([self._nodes, nodes], axis=2)
        self._inner = np.vstack([self._inner, np.full((len(start), _SPANS), SMOOTH)])
        return nodes, ~smooth.reshape(-1, _SPANS)

    def at(self, patch: Array, log_size: Array) -> tuple[Array, Array, Array]:
        """Return β and dβ/d(ln z) by (system, size), and a mask of the sizes at which the curve is not resolved."""
        while True:
            position = (log_size - self._start[patch]) / self._step[patch]
            cell = np.clip(position, 0, _CELLS - 1).astype(np.intp)
            inner = self._inner[patch, cell // 2]
            if (inner < 0).all():
                break
            patch = np.where(inner < 0, patch, inner)
        beta, rise = hermite(self._nodes[:, :, patch, cell], self._nodes[:, :, patch, cell + 1], position - cell)
        return beta, rise / self._step[patch], inner == UNRESOLVED
