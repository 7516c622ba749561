"""All the random variables of a design: independent u → correlated normal y → physical x."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibrate.arrays import Array, Values, blocks, compact
from calibrate.distributions.families.normal import NORMAL
from calibrate.distributions.family import Family
from calibrate.distributions.marginal import Marginal, Plain

#: The most values in one call of a curve that several variables share.
_VALUES_AT_ONCE = 1 << 13


def symmetric_root(correlation: Array) -> tuple[Array, Array]:
    """Return the symmetric S with S S = `correlation`, and the least eigenvalue, for each of a stack of matrices.

    Unlike a Cholesky factor, S does not depend on the order of the variables.
    """
    values, vectors = np.linalg.eigh(correlation)
    scaled_vectors = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
    return scaled_vectors @ np.swapaxes(vectors, -1, -2), values[..., 0]


@dataclass(frozen=True)
class Joint:
    """The joint distribution by Nataf's model: y = S u, and each x is its marginal's function of its own y.

    Points have the variables along the first axis and the designs along the last.
    """

    marginals: tuple[Marginal, ...]
    #: The distinct S, of shape (kinds, variables, variables), or None for independent variables; and which of them
    #: each design has, or None if there is only one.
    roots: Array | None = None
    root_index: Array | None = None
    #: The axes of the loads that are 0 for part of the time, and so may have no slope at the median point.
    intermittent: tuple[int, ...] = ()

    def take(self, rows: Array | slice) -> Joint:
        index = None if self.root_index is None else self.root_index[rows]
        return Joint(tuple(marginal.take(rows) for marginal in self.marginals), self.roots, index, self.intermittent)

    def _times(self, matrices: Array, vectors: Array) -> Array:
        """Multiply each design's vectors by its own one of the `matrices`."""
        if self.root_index is None:
            return np.tensordot(matrices[0], vectors, 1)
        return np.einsum("mij,j...m->i...m", matrices[self.root_index], vectors)

    def correlate(self, u: Array) -> Array:
        """Return y = S u. As S is symmetric, this also gives ∂g/∂u from ∂g/∂y."""
        return u if self.roots is None else self._times(self.roots, u)

    def physical(self, u: Array) -> list[Values]:
        """Return x at the points u, as a list by variable."""
        return [x for x, _ in self._of_normals(self.correlate(u), False)]

    def median(self) -> list[Values]:
        return list(self.median_with_slopes[0])

    @cached_property
    def median_with_slopes(self) -> tuple[list[Values], list[Values]]:
        """x and dx/dy at u = 0, by variable. Each has the shape (designs,), or (1,) where all designs agree."""
        with np.errstate(all="ignore"):
            pairs = self._of_normals(np.zeros((len(self.marginals), 1)), True)
        return [x for x, _ in pairs], [slope for _, slope in pairs]

    def physical_with_slopes(self, u: Array) -> tuple[list[Values], list[Values]]:
        """Return x and dx/dy at the points u, each as a list by variable."""
        pairs = self._of_normals(self.correlate(u), True)
        return [x for x, _ in pairs], [slope for _, slope in pairs]

    def _of_normals(self, y: Array, slope: bool) -> list[tuple[Values, Values]]:
        """Return for each variable x(y) and, if asked for, dx/dy.

        For few points the calls cost more than the arithmetic, so variables with the same curve share one. With 30
        Gumbel loads and 16 designs, that halves FORM's time.
        """
        pairs: dict[int, tuple[Values, Values]] = {}
        at_once = _VALUES_AT_ONCE * len(y) // max(y.size, 1)
        if at_once > 3:
            for family, members in self._same_curve.items():
                for batch in blocks(len(members), at_once):
                    axes = [axis for axis, _ in members[batch]]
                    h, dh_dy = family.curve(y[axes], slope)
                    for row, (axis, marginal) in enumerate(members[batch]):
                        pairs[axis] = marginal.scaled(h[row], dh_dy[row] if slope else None)
        return [pairs.get(axis) or marginal.transform(y[axis], slope) for axis, marginal in enumerate(self.marginals)]

    @cached_property
    def _same_curve(self) -> dict[Family, list[tuple[int, Plain]]]:
        """The variables of each family that has no shape, with their axes. A normal one has no curve to compute."""
        members = defaultdict(list)
        for axis, marginal in enumerate(self.marginals):
            if isinstance(marginal, Plain) and not marginal.shapes and marginal.family.curve is not NORMAL.curve:
                members[marginal.family].append((axis, marginal))
        return members

    def importance(self, alpha: Array) -> Array:
        """Return the unit vector along ∂g/∂y, from `alpha` along ∂g/∂u. Each of its entries belongs to one variable."""
        if self.roots is None:
            return alpha
        along = self._times(np.linalg.pinv(self.roots, rcond=1e-6, hermitian=True), alpha)
        along[np.abs(along) < 1e-12] = 0
        length = np.linalg.norm(along, axis=0)
        return along / np.where(length > 0, length, 1)


def side_by_side(joints: Sequence[Joint], counts: Sequence[int]) -> Joint | None:
    """Return one joint distribution whose designs are those of each of `joints` in turn, which have `counts` designs.

    It is None unless the variables are independent, none is intermittent, and each is of one family throughout.
    """
    if any(joint.roots is not None or joint.intermittent for joint in joints):
        return None

    def joined(parameter: Sequence[Values]) -> Values:
        by_design = [np.full(count, values) for values, count in zip(parameter, counts, strict=True)]
        return compact(np.concatenate(by_design))

    marginals = []
    for versions in zip(*(joint.marginals for joint in joints), strict=True):
        plain = [marginal for marginal in versions if isinstance(marginal, Plain)]
        if len(plain) < len(versions) or any(marginal.family is not plain[0].family for marginal in plain):
            return None
        parameters = zip(*((marginal.location, marginal.scale, *marginal.shapes) for marginal in plain), strict=True)
        location, scale, *shapes = map(joined, parameters)
        marginals.append(Plain(plain[0].family, location, scale, tuple(shapes)))
    return Joint(tuple(marginals))
