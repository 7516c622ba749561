"""All the random variables of a design: independent u → correlated normal y → physical x."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.distributions.marginal import Marginal


def symmetric_root(correlation: Array) -> tuple[Array, Array]:
    """S with S S = `correlation`, and the least eigenvalue, for a stack of matrices.

    Unlike a Cholesky factor, S does not depend on the order of the variables.
    """
    values, vectors = np.linalg.eigh(correlation)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ np.swapaxes(vectors, -1, -2), values[..., 0]


@dataclass(frozen=True)
class Joint:
    """Points are arrays with the variables along the first axis and the designs along the last."""

    marginals: tuple[Marginal, ...]
    #: The distinct roots of the correlation matrix, and which of them each design has.
    roots: Array | None = None
    root_index: Array | None = None

    def take(self, rows: Array | slice) -> Joint:
        index = None if self.root_index is None else self.root_index[rows]
        return Joint(tuple(marginal.take(rows) for marginal in self.marginals), self.roots, index)

    def _times(self, matrices: Array, vectors: Array) -> Array:
        if self.root_index is None:
            return np.tensordot(matrices[0], vectors, 1)
        return np.einsum("mij,j...m->i...m", matrices[self.root_index], vectors)

    def correlate(self, u: Array) -> Array:
        """y from u. As the root is symmetric, this also gives ∂g/∂u from ∂g/∂y."""
        return u if self.roots is None else self._times(self.roots, u)

    def physical(self, u: Array) -> list[Values]:
        return [marginal.transform(y)[0] for marginal, y in zip(self.marginals, self.correlate(u), strict=True)]

    def median(self) -> list[Values]:
        return [marginal.transform(np.zeros(1))[0] for marginal in self.marginals]

    def physical_with_slopes(self, u: Array) -> tuple[list[Values], list[Values]]:
        """x and dx/dy."""
        pairs = [marginal.transform(y, True) for marginal, y in zip(self.marginals, self.correlate(u), strict=True)]
        return [x for x, _ in pairs], [slope for _, slope in pairs]

    def importance(self, alpha: Array) -> Array:
        """The unit vector along ∂g/∂y, from the one along ∂g/∂u."""
        if self.roots is None:
            return alpha
        along = self._times(np.linalg.pinv(self.roots, rcond=1e-6, hermitian=True), alpha)
        along[np.abs(along) < 1e-12] = 0
        length = np.linalg.norm(along, axis=0)
        return along / np.where(length > 0, length, 1)
