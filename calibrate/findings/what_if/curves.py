"""Each design's curve of β against ln z, and the cells that interpolate it."""

from collections.abc import Sequence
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

#: A curve has this many nodes if the designs have one size, and this many if they have several.
NODES = 25
_NODES_OF_SEVERAL = 17
#: A curve reaches this far in ln z, or in β if that is nearer, beyond the sizes that the report has.
_REACH = 0.6
_REACH_IN_BETA = 4.0
#: The nodes at which a method other than FORM is run, beside the proposed size. Fewer keep a random one's noise down.
_CHECKED_NODES = (-1, -6, 5, 0)
_CHECKED_NODES_IF_RANDOM = (2, -3)
#: The standard error in β at those nodes, for a whole history or under evidence. They lie far from the report's sizes,
#: and at the lower one many slots of a history fail together, which makes each further digit very costly.
_CHECKED_NODE_ERROR = 0.02
#: How two sizes act together is measured this far from the proposed ones, in ln z.
_INTERACTION_STEP = 0.2
_ROUND_DOWN = CellFunction("INT({0})", np.floor)


def effort_within(analysis: Analysis, error: float) -> Effort:
    """The problem's own effort, except that a whole history, or β under evidence, is sampled only to this error."""
    if not (analysis.whole_history or analysis.model.evidence):
        return analysis.effort
    return replace(analysis.effort, error=max(analysis.effort.error, error), is_rough=True)


def curve_nodes(sets: Sequence[Assessment], rows: Array, curves: Curves) -> tuple[Array, Array]:
    """Return the nodes of the curves for a single continuous size. The last of the `sets` is the proposed one.

    The results are evenly spaced ln z, of shape (nodes, designs), and β, of shape (systems, nodes, designs).
    """
    proposed = sets[-1]
    reported = np.array([assessment.log_size[rows] for assessment in sets])
    if len(rows) != len(proposed.log_size):
        curves = curves.take(rows)
    steepest = np.abs(proposed.outcome.slope[:, rows]).max(axis=0)
    reach = np.minimum(_REACH, _REACH_IN_BETA / np.maximum(steepest, 1))
    # A design that has no β at some node tries again with half the reach.
    for _ in range(4):
        log_size = np.linspace(reported.min(axis=0) - reach, reported.max(axis=0) + reach, NODES)
        beta = curves.at(log_size)[0]
        lacks_beta = np.isnan(beta).any(axis=(0, 1))
        if not lacks_beta.any():
            break
        reach = np.where(lacks_beta, reach / 2, reach)
    return log_size, _corrected_by_method(proposed, rows, log_size, beta, curves)


def nodes_along(sets: Sequence[Assessment], rows: Array, place: int) -> tuple[Array, Array]:
    """Return nodes as `curve_nodes` does, along the parameter at `place`, while the others keep their proposed values.

    The curves are FORM's, moved to agree with the problem's own method at the proposed sizes.
    """
    proposed = sets[-1]
    centre = proposed.sizes.log_sizes[place, rows]
    reported = np.array([assessment.sizes.log_sizes[place, rows] for assessment in sets])
    log_size = np.linspace(reported.min(axis=0) - _REACH, reported.max(axis=0) + _REACH, _NODES_OF_SEVERAL)
    # The proposed size is analysed first, and then each node.
    steps = np.vstack([centre, log_size]) - centre
    designs = np.tile(rows, len(steps))
    sizes = proposed.sizes.take(designs).enlarged(steps.ravel(), place)
    beta = _beta_by_form(proposed, sizes, designs).reshape(-1, *steps.shape)
    shift = np.clip(proposed.outcome.beta[:, rows], -HORIZON, HORIZON) - beta[:, 0]
    return log_size, beta[:, 1:] + shift[:, None]


def interaction(proposed: Assessment, rows: Array, places: tuple[int, int]) -> Array:
    """Return ∂²β/(∂ln z₁ ∂ln z₂) for the two parameters at `places`, of shape (systems, designs).

    It is the central difference (β₊₊ − β₊₋ − β₋₊ + β₋₋) / (Δln z₁ Δln z₂) around the proposed sizes, or 0 where that is
    not known.
    """
    parameters = proposed.assessor.model.parameters
    designs = np.tile(rows, 4)
    sizes = proposed.sizes.take(designs)
    area = np.ones(len(rows))
    for place, signs in zip(places, ([1, 1, -1, -1], [1, -1, 1, -1]), strict=True):
        corners = parameters[place].near(sizes.log_sizes[place] + _INTERACTION_STEP * np.repeat(signs, len(rows)))
        sizes = sizes.with_size(place, corners)
        area *= np.ptp(corners.log_size.reshape(4, -1), axis=0)
    beta = _beta_by_form(proposed, sizes, designs).reshape(-1, 4, len(rows))
    difference = beta[:, 0] - beta[:, 1] - beta[:, 2] + beta[:, 3]
    return np.divide(difference, area, out=np.zeros(difference.shape), where=(area > 0) & np.isfinite(difference))


def _beta_by_form(proposed: Assessment, sizes: Sizes, designs: Array) -> Array:
    """Return β of shape (systems, designs) by FORM, or by the problem's method if FORM fails at the proposed sizes."""
    analysis = proposed.assessor.analysis
    method = analysis.method if np.isnan(proposed.outcome.form_beta).any() else FORM
    return np.clip(analysis.evaluate(sizes, designs, method, wide=False).beta, -HORIZON, HORIZON)


def _corrected_by_method(proposed: Assessment, rows: Array, log_size: Array, beta: Array, curves: Curves) -> Array:
    """Correct FORM's β at the nodes, so that it agrees with the problem's own method at a few sizes.

    The gaps between the two at those sizes are interpolated by Lagrange's polynomial, and added to β.
    """
    analysis = proposed.assessor.analysis
    traits = analysis.traits
    centre = proposed.log_size[rows]
    checked_sizes = [centre]
    if not traits.is_form:
        spacing = log_size[1] - log_size[0]
        for index in _CHECKED_NODES_IF_RANDOM if traits.is_random else _CHECKED_NODES:
            # A node beside the proposed size would make the polynomial swing.
            if (np.abs(log_size[index] - centre) > spacing).all():
                checked_sizes.append(log_size[index])
    effort = effort_within(analysis, _CHECKED_NODE_ERROR)
    outcomes = [analysis.evaluate(analysis.model.sizes_at(size), rows, effort=effort) for size in checked_sizes[1:]]
    by_method = np.array([proposed.outcome.beta[:, rows], *(outcome.beta for outcome in outcomes)])

    if traits.is_true and not traits.is_random and np.isfinite(by_method).all():
        # Exact β is smooth where FORM's has a kink between two design points. So the polynomial alone is used.
        beta = np.zeros(beta.shape)
        gaps = by_method
    else:
        with np.errstate(invalid="ignore"):
            gaps = by_method - [curves.at(size)[0] for size in checked_sizes]
        gap_at_centre = np.nan_to_num(gaps[0], posinf=0, neginf=0)
        gaps = np.where(np.isfinite(gaps), gaps, gap_at_centre)
    for index, gap in enumerate(gaps):
        others = checked_sizes[:index] + checked_sizes[index + 1 :]
        lagrange = np.prod([(log_size - other) / (checked_sizes[index] - other) for other in others], axis=0)
        beta = beta + gap[:, None] * lagrange
    return beta


class CurveCells:
    """Adds the columns that read β from the curves of the parameter at `place`, for the designs `rows`.

    `nodes` are as `curve_nodes` gives them. Afterwards `outside` is 1 where β cannot be trusted.
    """

    def __init__(
        self, table: LiveTable, rows: Array, place: int, nodes: tuple[Array, Array], sizes: SizeCells, suffix: str
    ) -> None:
        """`suffix` ends the title of each column, to tell it from that of another size."""
        self._table = table
        self._rows = rows
        self._parameter_place = place
        log_size, curves = nodes
        node_count = len(log_size)
        self._start = log_size[0]
        self._step = log_size[1] - log_size[0]
        self._curves = np.nan_to_num(curves)

        start = table.fixed(f"ln z of node 1{suffix}", self._start, "0.0000")
        step = table.fixed(f"Step in ln z{suffix}", self._step, "0.0000")
        # The position is 1 at the first node, 2 at the second, and so on.
        position = ONE + (node("log", sizes.size) - start) / step
        self._position = table.live(f"Place on the curve{suffix}", position, "0.00", on_error=0)
        self._node_below = table.live(f"Node{suffix}", clipped(_ROUND_DOWN(self._position), 1, node_count - 1), "0")

        is_before_first = node("<", self._position, ONE)
        is_beyond_last = node(">", self._position, number(node_count))
        no_curve = table.fixed(f"No curve{suffix}", np.isnan(curves).any(axis=(0, 1)).astype(float))
        conditions = [is_before_first, is_beyond_last, *sizes.unreliable_if]
        flags = [node("where", condition, ONE, ZERO) for condition in conditions]
        self.outside = table.live(f"Outside{suffix}", node("max", *flags, no_curve), "0", on_error=1)

    def beta(self, system: int, suffix: str) -> Node:
        """Add a column for each node of a system's curve, and return the formula that interpolates them linearly."""
        table = self._table
        nodes = [
            table.fixed(f"Node {k}{suffix}", values, "0.000", always=True)
            for k, values in enumerate(self._curves[system], 1)
        ]
        span = f"{table.cells[nodes[0].value]}:{table.cells[nodes[-1].value]}"
        left = lookup(span, self._node_below, nodes)
        right = lookup(span, self._node_below + ONE, nodes)
        return left + (self._position - self._node_below) * (right - left)

    def beta_at(self, assessment: Assessment) -> Array:
        """Return the β that those cells give at the sizes of an assessment, of shape (systems, designs)."""
        position = (assessment.sizes.log_sizes[self._parameter_place, self._rows] - self._start) / self._step
        below = np.clip(np.floor(position), 0, self._curves.shape[1] - 2).astype(int)
        designs = np.arange(len(self._rows))
        left = self._curves[:, below, designs]
        right = self._curves[:, below + 1, designs]
        return left + (position - below) * (right - left)
