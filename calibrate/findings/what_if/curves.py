"""Each design's curve of β against ln z, and the cells that interpolate it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.assessor import Assessment
from calibrate.assessment.curves import Curves
from calibrate.findings.what_if.cell_formulas import CellFunction, LiveTable, clipped, lookup
from calibrate.findings.what_if.sizes import SizeCells
from calibrate.formulas.tree import ONE, ZERO, Node, node, number
from calibrate.reliability.methods.method import Effort
from calibrate.reliability.methods.registry import FORM
from calibrate.reliability.space import HORIZON
from calibrate.sizing.sizes import Sizes

NODES, _NODES_OF_SEVERAL = 25, 17
#: A curve reaches this far in ln z, or in β if that is nearer, beyond the sizes that the report has.
_REACH, _REACH_IN_BETA = 0.6, 4.0
#: The nodes at which a method other than FORM is run, beside the proposed size. Fewer keep a random one's noise down.
_ANCHORS, _RANDOM_ANCHORS = (-1, -6, 5, 0), (2, -3)
#: The standard error in β at those nodes, for a whole history or under evidence. They lie far from the report's sizes,
#: and at the lower one many slots of a history fail together, which makes each further digit very costly.
_ANCHOR_ERROR = 0.02
#: How two sizes act together is measured this far from the proposed ones, in ln z.
_INTERACTION_STEP = 0.2
_FLOOR = CellFunction("INT({0})", np.floor)


def effort_within(analysis: Analysis, error: float) -> Effort:
    """The problem's own effort, except that a whole history, or β under evidence, is sampled only to this error."""
    if not (analysis.whole_history or analysis.model.evidence):
        return analysis.effort
    return replace(analysis.effort, error=max(analysis.effort.error, error), is_rough=True)


def curve_nodes(sets: Iterable[Assessment], rows: Array, curves: Curves) -> tuple[Array, Array]:
    """Evenly spaced ln z by (node, design), and β by (system, node, design). The last set is the proposed one."""
    *_, proposed = sets = list(sets)
    sizes = np.array([assessment.log_size[rows] for assessment in sets])
    curves = curves if len(rows) == len(proposed.log_size) else curves.take(rows)
    steepest = np.abs(proposed.outcome.slope[:, rows]).max(axis=0)
    reach = np.minimum(_REACH, _REACH_IN_BETA / np.maximum(steepest, 1))
    for _ in range(4):
        log_size = np.linspace(sizes.min(axis=0) - reach, sizes.max(axis=0) + reach, NODES)
        beta = curves.at(log_size)[0]
        if not (lost := np.isnan(beta).any(axis=(0, 1))).any():
            break
        reach = np.where(lost, reach / 2, reach)
    return log_size, _by_real_method(proposed, rows, log_size, beta, curves)


def nodes_along(sets: Iterable[Assessment], rows: Array, place: int) -> tuple[Array, Array]:
    """As `curve_nodes`, along one of several sizes, while the others keep their proposed values.

    The curves are FORM's, moved to agree with the problem's own method at the proposed sizes.
    """
    *_, proposed = sets = list(sets)
    centre = proposed.sizes.log_sizes[place, rows]
    reported = np.array([assessment.sizes.log_sizes[place, rows] for assessment in sets])
    log_size = np.linspace(reported.min(axis=0) - _REACH, reported.max(axis=0) + _REACH, _NODES_OF_SEVERAL)
    designs, steps = np.tile(rows, len(log_size) + 1), np.vstack([centre, log_size]) - centre
    sizes = proposed.sizes.take(designs).enlarged(steps.ravel(), place)
    beta = _by_guide(proposed, sizes, designs).reshape(-1, *steps.shape)
    shift = np.clip(proposed.outcome.beta[:, rows], -HORIZON, HORIZON) - beta[:, 0]
    return log_size, beta[:, 1:] + shift[:, None]


def interaction(proposed: Assessment, rows: Array, places: tuple[int, int]) -> Array:
    """The mixed second derivative of β by the ln z of two parameters, by (system, design). It is 0 where unknown."""
    designs, parameters = np.tile(rows, 4), proposed.assessor.model.parameters
    sizes, area = proposed.sizes.take(designs), np.ones(len(rows))
    for place, signs in zip(places, ([1, 1, -1, -1], [1, -1, 1, -1]), strict=True):
        corners = parameters[place].near(sizes.log_sizes[place] + _INTERACTION_STEP * np.repeat(signs, len(rows)))
        sizes = sizes.with_size(place, corners)
        area *= np.ptp(corners.log_size.reshape(4, -1), axis=0)
    beta = _by_guide(proposed, sizes, designs).reshape(-1, 4, len(rows))
    twist = beta[:, 0] - beta[:, 1] - beta[:, 2] + beta[:, 3]
    return np.divide(twist, area, out=np.zeros(twist.shape), where=(area > 0) & np.isfinite(twist))


def _by_guide(proposed: Assessment, sizes: Sizes, designs: Array) -> Array:
    """β by (system, design): by FORM, unless that has no answer at the proposed sizes."""
    analysis = proposed.assessor.analysis
    guide = analysis.method if np.isnan(proposed.outcome.form_beta).any() else FORM
    return np.clip(analysis.evaluate(sizes, designs, guide, wide=False).beta, -HORIZON, HORIZON)


def _by_real_method(proposed: Assessment, rows: Array, log_size: Array, beta: Array, curves: Curves) -> Array:
    """FORM's β at the nodes, corrected by a polynomial through the problem's own method at a few sizes."""
    analysis, centre = proposed.assessor.analysis, proposed.log_size[rows]
    traits = analysis.traits
    nodes = () if traits.is_form else _RANDOM_ANCHORS if traits.is_random else _ANCHORS
    others = [log_size[index] for index in nodes]
    # An anchor beside the proposed size would make the polynomial swing.
    anchors = [centre, *(size for size in others if (np.abs(size - centre) > log_size[1] - log_size[0]).all())]
    effort = effort_within(analysis, _ANCHOR_ERROR)
    outcomes = [analysis.evaluate(analysis.model.sizes_at(size), rows, effort=effort) for size in anchors[1:]]
    real = np.array([proposed.outcome.beta[:, rows], *(outcome.beta for outcome in outcomes)])
    if traits.is_true and not traits.is_random and np.isfinite(real).all():
        # Exact β is smooth where FORM's has a kink between two design points.
        beta, gaps = np.zeros(beta.shape), real
    else:
        with np.errstate(invalid="ignore"):
            gaps = real - [curves.at(size)[0] for size in anchors]
        gaps = np.where(np.isfinite(gaps), gaps, np.nan_to_num(gaps[0], posinf=0, neginf=0))
    for index, gap in enumerate(gaps):
        rest = anchors[:index] + anchors[index + 1 :]
        lagrange = np.prod([(log_size - other) / (anchors[index] - other) for other in rest], axis=0)
        beta = beta + gap[:, None] * lagrange
    return beta


class CurveCells:
    """Adds the columns that read β from the curves of the parameter at `place`, for the designs `rows`.

    `nodes` are as `curve_nodes` gives them. Afterwards `outside` is 1 where β cannot be trusted.
    """

    def __init__(
        self, table: LiveTable, rows: Array, place: int, nodes: tuple[Array, Array], sizes: SizeCells, which: str
    ) -> None:
        """`which` tells the titles from those of another size."""
        self._table, self._rows, self._parameter_place = table, rows, place
        log_size, curves = nodes
        self._start, self._step, self._curves = log_size[0], log_size[1] - log_size[0], np.nan_to_num(curves)
        start = table.fixed(f"ln z of node 1{which}", self._start, "0.0000")
        width = table.fixed(f"Step in ln z{which}", self._step, "0.0000")
        self._place = table.live(
            f"Place on the curve{which}", ONE + (node("log", sizes.size) - start) / width, "0.00", 0
        )
        self._cell = table.live(f"Node{which}", clipped(_FLOOR(self._place), 1, len(log_size) - 1), "0")
        conditions = [node("<", self._place, ONE), node(">", self._place, number(len(log_size))), *sizes.doubts]
        lost = table.fixed(f"No curve{which}", np.isnan(curves).any(axis=(0, 1)).astype(float))
        flags = (node("where", condition, ONE, ZERO) for condition in conditions)
        self.outside = table.live(f"Outside{which}", node("max", *flags, lost), "0", 1)

    def beta(self, system: int, words: str) -> Node:
        table, curve = self._table, self._curves[system]
        nodes = [table.fixed(f"Node {k}{words}", values, "0.000", always=True) for k, values in enumerate(curve, 1)]
        span = f"{table.cells[nodes[0].value]}:{table.cells[nodes[-1].value]}"
        left, right = (lookup(span, at, nodes) for at in (self._cell, self._cell + ONE))
        return left + (self._place - self._cell) * (right - left)

    def beta_at(self, assessment: Assessment) -> Array:
        """What those cells give at the sizes of an assessment, by (system, design)."""
        position = (assessment.sizes.log_sizes[self._parameter_place, self._rows] - self._start) / self._step
        below = np.clip(np.floor(position), 0, self._curves.shape[1] - 2).astype(int)
        left, right = (self._curves[:, at, np.arange(len(self._rows))] for at in (below, below + 1))
        return left + (position - below) * (right - left)
