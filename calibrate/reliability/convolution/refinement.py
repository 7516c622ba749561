"""The exact β of a limit state that is a sum of independent terms with one variable each.

Failure is written as L_1 + … + L_n ≥ T, where T is the term that holds the size z. The L are put on
a lattice. Each answer comes from a fine and a coarse lattice, and their difference is its error.

For a load history the loads come first, from the shortest interval outwards, and after each the sum so far
gives way to its largest value in the next longer interval.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from calibrate.arrays import Array, blocks
from calibrate.cancellation import checkpoint
from calibrate.distributions.families import log_density
from calibrate.reliability.convolution.lattice import Lattice
from calibrate.reliability.convolution.terms import Term, terms_of
from calibrate.reliability.nesting import Nesting
from calibrate.reliability.space import HORIZON, LimitStateInU

TOLERANCE = 1e-3
#: The error that is aimed at where β is to be subtracted from one that is nearly the same.
_CLOSE_AIM = 2e-5
_CELLS = 1024
_REFINEMENTS = 5
_NODES_PER_UNIT = 64
#: Cutting a term at this tail probability on its safe side changes Pf by less than that share.
_SAFE_TAIL = 1e-7
#: The lattice reaches this much further than needed, so that it serves other sizes too.
_HEADROOM = 1.5
_MOST_KEPT = 20_000


@dataclass(frozen=True)
class _LoadLattices:
    """The distribution of L_1 + … + L_n for one design, on two lattices."""

    fine: Lattice
    coarse: Lattice
    #: The greatest T, and the greatest |u|, that the lattices serve.
    top: float
    reach: float
    #: The sum of the terms' ranges within one standard deviation.
    central_range: float = 0.0


class Convolution:
    """Exact β for one limit state. If z stands in a single term, the other terms' lattices are kept."""

    def __init__(self, sized_axis: int | None, closely: bool = False) -> None:
        self._sized_axis, self._closely = sized_axis, closely
        self._kept: dict[tuple[int, float, int], _LoadLattices] = {}

    def beta(
        self, g: LimitStateInU, guess: Array, designs: Array, nesting: Nesting | None = None
    ) -> tuple[Array, Array]:
        """Return β and its error, each of shape (designs,). β is NaN where the error stays above the tolerance.

        `guess` is a rough β, and `designs` has the place of each design in the population, by which its lattices are
        kept. A history has a `nesting`. Each level of refinement doubles the cells, for the designs that need it.
        """
        beta, error, guess = np.full(g.size, np.nan), np.full(g.size, np.nan), guess.copy()
        left = np.flatnonzero(np.isfinite(guess))
        repeated = [_repeated_loads(nesting, row) for row in range(g.size)]
        slot_counts = np.ones(g.size) if nesting is None else nesting.counts.prod(axis=0)
        with np.errstate(all="ignore"):
            # A history all but always needs the first refinement.
            for level in range(int((slot_counts > 1).any()), _REFINEMENTS + 1):
                # The rare side is the one computed, as 1 − p would lose the digits of a small p.
                signs = np.where((guess < 0) & (slot_counts == 1), -1.0, 1.0)
                # The terms are followed out to |u| = reach. What lies beyond is then a negligible share of Pf.
                reaches = np.minimum(2 * np.ceil(np.sqrt(guess**2 + 50 + 2 * np.log(slot_counts)) / 2), HORIZON)
                for reach in np.unique(reaches[left]):
                    group = left[reaches[left] == reach]
                    for block in blocks(len(group), max(64 >> level, 1)):
                        rows = group[block]
                        part = replace(g.take(rows), sign=signs[rows])
                        rare_side, error[rows] = self._block(
                            part, designs[rows], [repeated[row] for row in rows], reach, level
                        )
                        beta[rows] = signs[rows] * rare_side
                guess[left] = np.clip(np.where(np.isnan(beta[left]), guess[left], beta[left]), -HORIZON, HORIZON)
                left = left[~(error[left] < (_CLOSE_AIM if self._closely and level < 3 else TOLERANCE / 2))]
        beta[~(error < TOLERANCE)] = np.nan
        return beta, error

    def _block(
        self, g: LimitStateInU, designs: Array, repeated: list[dict[int, float]], reach: float, level: int
    ) -> tuple[Array, Array]:
        """Return β and its error at one `level` of refinement. `repeated` has each design's `_repeated_loads`."""
        u = np.linspace(-reach, reach, int(2 * reach * _NODES_PER_UNIT) * 2**level + 1)
        axes, at_origin = list(g.axes), g.at_origin()
        beta, error = np.empty((2, g.size))
        for row, (threshold, lattices) in enumerate(self._thresholds_and_lattices(g, u, designs, repeated, level)):
            checkpoint()
            p = lattices.fine.probability_above(threshold)
            coarse_p = lattices.coarse.probability_above(threshold.coarse())
            fine, coarse = -special.ndtri(np.minimum([p, coarse_p], 1))
            cut_off = 2 * len(axes) * (special.ndtr(-reach) + _SAFE_TAIL * p) / np.exp(log_density(fine))
            # The error falls with the square of the cell, which gives Richardson's correction.
            beta[row] = fine + (fine - coarse) / 3
            error[row] = abs(fine - coarse) + cut_off
            # Two lattices that are both too coarse to see the terms would agree.
            scale = abs(at_origin[row]) + threshold.central_range + lattices.central_range
            if len(lattices.fine.mass) > 1 and lattices.fine.step > scale / 16:
                beta[row], error[row] = np.nan, np.inf
        return beta, error

    def _thresholds_and_lattices(
        self, g: LimitStateInU, u: Array, designs: Array, repeated: list[dict[int, float]], level: int
    ) -> list[tuple[Term, _LoadLattices]]:
        """By design, T and the lattices of the other terms. Those terms are worked out only if none are kept."""
        axes, sized, at_origin, reach = list(g.axes), self._sized_axis, g.at_origin(), u[-1]
        keys = [(int(design), float(sign), level) for design, sign in zip(designs, g.sign, strict=True)]
        results: dict[int, tuple[Term, _LoadLattices]] = {}
        if sized is not None and any(key in self._kept for key in keys):
            for row, (term,) in enumerate(terms_of(g, u, [sized])):
                threshold, lattices = term.scaled(1, at_origin[row]), self._kept.get(keys[row])
                if lattices and lattices.top >= _top(threshold) and lattices.reach >= reach:
                    results[row] = threshold, lattices
        rows = np.setdiff1d(np.arange(g.size), list(results))
        for row, terms in zip(rows.tolist(), terms_of(g.take(rows), u, axes) if len(rows) else [], strict=True):
            lasting = dict(zip(axes, terms, strict=True))
            nested = [(lasting.pop(axis), count) for axis, count in repeated[row].items()]
            # Of the terms that keep one value for life, T is the one with the size, or else the widest.
            threshold_axis = sized
            if sized not in lasting:
                threshold_axis = max(lasting, key=lambda axis: _range(lasting[axis]), default=None)
            term = Term(u, 0 * u) if threshold_axis is None else lasting.pop(threshold_axis)
            threshold = term.scaled(1, at_origin[row])
            loads = [*nested, *((term, 1.0) for term in lasting.values() if term.values.any())]
            falling_terms = [term.scaled(-1) for term, _ in loads]
            counts = [count for _, count in loads]
            lattices = _lattices_of(falling_terms, counts, _top(threshold), reach, level)
            if sized is not None and threshold_axis == sized and len(self._kept) < _MOST_KEPT:
                self._kept[keys[row]] = lattices
            results[row] = threshold, lattices
        return [results[row] for row in range(g.size)]


def _top(threshold: Term) -> float:
    """Return the value that T exceeds only with a negligible probability."""
    return -threshold.scaled(-1).lowest(_SAFE_TAIL)


def _range(term: Term) -> float:
    return float(np.ptp(term.values[np.abs(term.u) <= 5]))


def _repeated_loads(nesting: Nesting | None, row: int) -> dict[int, float]:
    """One design's counts by axis, from the shortest interval to the longest that is drawn more than once."""
    if nesting is None:
        return {}
    repeats = np.cumsum(nesting.counts[:, row] > 1) > 0
    return dict(
        zip(nesting.axes[repeats, row][::-1].tolist(), nesting.counts[repeats, row][::-1].tolist(), strict=True)
    )


def _lattices_of(terms: list[Term], counts: list[float], top: float, reach: float, level: int) -> _LoadLattices:
    """Put the sum of the terms on lattices that serve every T up to `top`. `counts` is as in `Lattice.of`."""
    if not terms:
        nothing = Lattice(0.0, 1.0, np.ones(1), 0.0)
        return _LoadLattices(nothing, nothing, np.inf, HORIZON)
    lows = [term.lowest(_SAFE_TAIL) for term in terms]
    whole = 1.01 * sum(term.values.max() - low for term, low in zip(terms, lows, strict=True)) or 1e-9
    central_range = sum(term.central_range for term in terms) or 1e-9
    span = min(whole, _HEADROOM * max(top - sum(lows), 1e-6 * central_range))
    cells = _CELLS * 2**level
    coarse = Lattice.of([term.coarse() for term in terms], counts, lows, span, cells // 2)
    served = np.inf if span == whole else sum(lows) + 0.95 * span
    return _LoadLattices(Lattice.of(terms, counts, lows, span, cells), coarse, served, reach, central_range)
