"""What a limit state must provide, and a limit state as the methods see it: in standard normal space.

A point u has independent standard normal components. Correlating them gives y, and each y gives its variable's value x.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from calibrate.arrays import Array, Values, blocks, dot, take
from calibrate.cancellation import checkpoint
from calibrate.distributions.joint import Joint

#: Beyond this distance from the median point, probabilities are too small for a float.
HORIZON = 37.0
#: Points for one call of a limit state: enough to outweigh the cost of the call, and few enough for the cache.
_POINTS_AT_ONCE = 1 << 12


class LimitState(Protocol):
    """A function of a block of points, NaN outside its domain. Failure is a value ≤ 0.

    It may also have a method `around(x)`, which gives a function from new values of a few variables, by axis, to g.
    That is used where it is there, as it can spare the work on the variables that stay at x.
    """

    @property
    def uses(self) -> Sequence[int]:
        """The variables that it depends on."""

    def take(self, rows: Array | slice) -> LimitState: ...

    def value(self, x: Sequence[Values]) -> Values: ...

    def gradient(self, x: Sequence[Values]) -> Sequence[Values]:
        """g, then ∂g/∂x for each variable, then ∂g/∂(ln z)."""

    def pieces(self) -> Sequence[Sequence[LimitState]] | None:
        """Its smooth pieces, each followed by the conditions (≤ 0) under which it applies.

        Empty if it is smooth, and None if its pieces are not known.
        """

    def edges(self) -> Sequence[Sequence[LimitState]]:
        """Pieces that lie on the edge of its domain, as far as they are known."""


@dataclass(frozen=True)
class AtAge:
    """A limit state whose last variable is the age, at one age. It has `dimension` variables before that."""

    state: LimitState
    age: float
    dimension: int

    @property
    def uses(self) -> Sequence[int]:
        return [axis for axis in self.state.uses if axis < self.dimension]

    def take(self, rows: Array | slice) -> AtAge:
        return replace(self, state=self.state.take(rows))

    def value(self, x: Sequence[Values]) -> Values:
        return self.state.value([*x, self.age])

    def gradient(self, x: Sequence[Values]) -> Sequence[Values]:
        *parts, _, by_size = self.state.gradient([*x, self.age])
        return [*parts, by_size]

    def pieces(self) -> Sequence[Sequence[LimitState]] | None:
        pieces = self.state.pieces()
        return None if pieces is None else [[replace(self, state=part) for part in piece] for piece in pieces]

    def edges(self) -> Sequence[Sequence[LimitState]]:
        return []


def _full(values: Values, shape: tuple[int, ...]) -> Array:
    return values if np.shape(values) == shape else np.broadcast_to(values, shape).copy()


def _moved_in_groups(
    moved: Sequence[Values] | Array,
    at_rest: Sequence[Values] | Array,
    groups: Sequence[Sequence[int]],
    shape: tuple[int, ...],
) -> dict[int, Values]:
    """For each variable that is in some group, its values, which broadcast to (groups, *shape).

    They are from `moved` in the groups that hold the variable, and from `at_rest` in the others.
    """
    places = defaultdict(list)
    for place, group in enumerate(groups):
        for axis in group:
            places[axis].append(place)
    changed = {}
    for axis, where in places.items():
        if len(where) == len(groups):
            changed[axis] = moved[axis]
        else:
            changed[axis] = np.full((len(groups), *shape), at_rest[axis], float)
            changed[axis][where] = moved[axis]
    return changed


@dataclass(frozen=True)
class LimitStateInU:
    """g(u) for `size` designs, times `sign`. Points have the shape (variables, …, designs)."""

    joint: Joint
    state: LimitState
    size: int
    sign: Values = 1.0
    #: Whether it is the largest of its smooth pieces, so that it fails where they all do. Failure together with
    #: evidence is of this kind. Its design point often lies at a corner, where two pieces meet.
    is_intersection: bool = False
    #: The axis of a hazard, if g is some function of the other variables less a multiple of that one.
    subtracted_axis: int | None = None

    @property
    def dimension(self) -> int:
        return len(self.joint.marginals)

    @property
    def axes(self) -> Sequence[int]:
        """The components of u that g can depend on."""
        return self.state.uses if self.joint.roots is None else range(self.dimension)

    def take(self, rows: Array | slice) -> LimitStateInU:
        size = len(range(self.size)[rows] if isinstance(rows, slice) else rows)
        joint, state = self.joint.take(rows), self.state.take(rows)
        return LimitStateInU(joint, state, size, take(self.sign, rows), self.is_intersection, self.subtracted_axis)

    def origin(self) -> Array:
        return np.zeros((self.dimension, self.size))

    def at_origin(self) -> Array:
        """g at the median point, of shape (designs,)."""
        return np.full(self.size, self._signed(self.state.value(self.joint.median())), float)

    def _signed(self, values: Values) -> Values:
        return values if isinstance(self.sign, float) and self.sign == 1 else self.sign * values

    def value(self, u: Array) -> Array:
        """Of shape (…, designs)."""
        checkpoint()
        return _full(self._signed(self.state.value(self.joint.physical(u))), (*u.shape[1:-1], self.size))

    def gradient(self, u: Array) -> tuple[Array, Array, Array]:
        """g, ∂g/∂u and ∂g/∂(ln z) at points of shape (variables, …, designs). Only ∂g/∂u keeps the first axis."""
        return self._gradient(*self.joint.physical_with_slopes(u), u.shape[1:])

    def gradient_at_origin(self) -> tuple[Array, Array, Array]:
        """As `gradient`, without transforming the median point again. The caller must not change the arrays."""
        return self._gradient(*self.joint.median_with_slopes, (self.size,))

    def _gradient(self, x: list[Values], slopes: list[Values], shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
        """From x and dx/dy by variable, at points of this shape."""
        checkpoint()
        g, *by_x, by_size = self.state.gradient(x)
        by_y = np.empty((self.dimension, *shape))
        for row, outer, inner in zip(by_y, by_x, slopes, strict=True):
            np.multiply(outer, inner, out=row)
        if np.isnan(by_y.max(initial=0)):
            # A constant has no slope, even where the formula's is infinite.
            for row, inner in zip(by_y, slopes, strict=True):
                row[np.broadcast_to(inner == 0, row.shape)] = 0
        by_u = self._signed(self.joint.correlate(by_y))
        return _full(self._signed(g), shape), by_u, _full(self._signed(by_size), shape)

    def importance(self, u: Array, alpha: Array) -> Array:
        """Return each variable's own sensitivity factor: the unit vector along ∂g/∂y at the design point `u`.

        It is solved for from `alpha`, which lies along ∂g/∂u. At a correlation of ±1 there are many solutions, so the
        gradient of g is evaluated again. At a corner that gradient is not the surface's normal, and the shortest
        solution is returned. All three arrays have the shape (variables, designs).
        """
        shortest = self.joint.importance(alpha)
        if self.joint.roots is None or np.linalg.eigvalsh(self.joint.roots).min() > 1e-4:
            return shortest
        x, slopes = self.joint.physical_with_slopes(u)
        by_x = self.state.gradient(x)[1:-1]
        by_y = np.array(
            [
                _full(np.where(inner == 0, 0, outer * inner), (self.size,))
                for outer, inner in zip(by_x, slopes, strict=True)
            ]
        )
        by_u = self.joint.correlate(by_y)
        agrees = dot(by_u, alpha) > 0.9999 * np.linalg.norm(by_u, axis=0)
        return np.where(agrees, by_y / np.linalg.norm(by_y, axis=0), shortest)

    def along(self, u: Array, groups: Sequence[Sequence[int]]) -> Array:
        """g at points that keep one group of the components of `u`, and are zero in the others.

        `u` has the shape (variables, …, designs), and the result (groups, …, designs).
        """
        shape = (*u.shape[1:-1], self.size)
        values = np.empty((len(groups), *shape))
        batches = blocks(len(groups), max(_POINTS_AT_ONCE // values[0].size, 1))
        if self.joint.roots is None:
            # Independent variables are transformed once, and each point then takes that x or the median.
            x, median = self.joint.physical(u), self.joint.median()
            for batch in batches:
                checkpoint()
                values[batch] = self._signed(self._around_median(_moved_in_groups(x, median, groups[batch], shape)))
            return values
        for batch in batches:
            points = np.zeros((self.dimension, *values[batch].shape))
            for axis, component in _moved_in_groups(u, np.zeros(len(u)), groups[batch], shape).items():
                points[axis] = component
            values[batch] = self.value(points)
        return values

    @cached_property
    def _around_median(self) -> Callable[[Mapping[int, Values]], Values]:
        """The limit state as a function of the x of a few variables, by axis. The others stay at their medians."""
        state, median = self.state, self.joint.median()
        if hasattr(state, "around"):
            return state.around(median)
        return lambda changed: state.value([changed.get(axis, x) for axis, x in enumerate(median)])

    def pieces(self) -> list[list[LimitStateInU]] | None:
        pieces = self.state.pieces()
        return None if pieces is None else self._pieces_in_u(pieces)

    def intersected(self) -> list[LimitStateInU]:
        """The smooth functions of which an intersection is the largest. Empty for any other limit state."""
        pieces = self.pieces() if self.is_intersection else None
        return [piece[0] for piece in pieces or []]

    def edges(self) -> list[list[LimitStateInU]]:
        return self._pieces_in_u(self.state.edges())

    def _pieces_in_u(self, pieces: Sequence[Sequence[LimitState]]) -> list[list[LimitStateInU]]:
        """Return the pieces in standard normal space. `sign` applies to each one's surface, not to its conditions."""
        return [
            [
                replace(self, state=piece[0], is_intersection=False, subtracted_axis=None),
                *(
                    replace(self, state=condition, sign=1.0, is_intersection=False, subtracted_axis=None)
                    for condition in piece[1:]
                ),
            ]
            for piece in pieces
        ]
