"""K d = F for many frames that share one layout.

The frames of a block stand along the diagonal of a single banded matrix, which LAPACK factorises in
one call. A displacement's derivatives come from one more solution with that factor (the adjoint method).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from calibrate.arrays import Array, Values, blocks

#: A pivot this small, of a matrix scaled to a unit diagonal, leaves the displacements too few digits.
_LEAST_PIVOT = 1e-11
_CACHED_VALUES = 1 << 17


def _patterns() -> Array:
    """Return six matrices, of shape (6, 6, 6).

    A member's stiffness matrix in global axes is their sum, weighted by its coefficients xx, xy, yy, xr, yr and rr.
    """
    x, y, first_rotation, second_rotation = np.array(
        [[1, 0, 0, -1, 0, 0], [0, 1, 0, 0, -1, 0], [0, 0, 1, 0, 0, 0], [0, 0, 0, 0, 0, 1]]
    )
    both_rotations = first_rotation + second_rotation
    pairs = [(x, x / 2), (x, y), (y, y / 2), (x, both_rotations), (y, both_rotations)]
    rotations = (
        np.outer(both_rotations, both_rotations) / 2
        + (np.outer(first_rotation, first_rotation) + np.outer(second_rotation, second_rotation)) / 2
    )
    return np.array([*(np.outer(a, b) + np.outer(b, a) for a, b in pairs), rotations])


PATTERNS = _patterns()


class Stiffness:
    """The equations K d = F of one layout, as an `External` of a formula.

    Its arguments are six coefficients for each member, three forces for each node, and whether the frame is valid. An
    output is the number of a degree of freedom, 3 × node + (0, 1, 2 for ux, uy, rz).
    """

    def __init__(self, members: Sequence[tuple[int, int]], held: Array) -> None:
        """Number the equations. `members` has the two nodes of each, and `held` has the shape (nodes, 3)."""
        ends = np.array(members)
        graph = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(held), len(held))).tocsr()
        # The reverse Cuthill-McKee order of the nodes keeps the band narrow.
        order = (3 * reverse_cuthill_mckee(graph)[:, None] + np.arange(3)).ravel()
        #: The degrees of freedom that can move, in the order of the equations.
        self.free = order[~held.ravel()[order]]
        self.linear_arguments = range(6 * len(ends), 6 * len(ends) + held.size)
        #: The degrees of freedom of each member, of shape (members, 6).
        self.freedoms = (3 * ends[:, :, None] + np.arange(3)).reshape(-1, 6)
        equation = np.full(held.size, -1)
        equation[self.free] = np.arange(len(self.free))
        # Each entry (a, b) of each pattern of each member goes to one row and column of K.
        member, term, a, b = np.nonzero(np.broadcast_to(PATTERNS, (len(ends), 6, 6, 6)))
        row = equation[self.freedoms[member, a]]
        column = equation[self.freedoms[member, b]]
        is_stored = (row >= column) & (column >= 0)
        #: The number of diagonals of K's lower band, with the main one.
        self.width = int((row - column)[is_stored].max(initial=0)) + 1
        coefficient = (6 * member + term)[is_stored]
        place_in_band = (column * self.width + row - column)[is_stored]
        #: The matrix that takes the members' coefficients to the band, in LAPACK's storage.
        self.assembly = sparse.csr_array(
            (PATTERNS[term, a, b][is_stored], (coefficient, place_in_band)),
            shape=(6 * len(ends), len(self.free) * self.width),
        )
        self._assembly_by_entry = self.assembly.T.tocsr()

    def solve(self, arguments: Sequence[Values], differentiate: bool) -> Displacements:
        """Assemble and solve a frame for each point of the arguments, which broadcast against each other."""
        shape = np.broadcast_shapes(*{getattr(values, "shape", ()) for values in arguments})
        table = np.empty((len(arguments), *shape))
        for index, values in enumerate(arguments):
            table[index] = values
        table = table.reshape(len(arguments), -1)
        valid = (table[-1] > 0) & np.isfinite(table).all(axis=0)
        table[:, ~valid] = 0
        coefficient_count = self.assembly.shape[0]
        band = np.empty((len(valid), self.assembly.shape[1]))
        # The product comes out transposed. Turning it is several times faster in pieces that fit the cache.
        for frames in blocks(len(valid), max(_CACHED_VALUES // max(band.shape[1], 1), 8)):
            band[frames] = (self._assembly_by_entry @ table[:coefficient_count, frames]).T
        band = band.reshape(len(valid), len(self.free), self.width)
        return Displacements(self, band, table[coefficient_count:-1], valid, shape)


class Displacements:
    """The solved frames. One that is not valid, or is too near to singular, has NaN throughout."""

    def __init__(self, layout: Stiffness, band: Array, forces: Array, valid: Array, shape: tuple[int, ...]) -> None:
        """Factorise K by Cholesky, and solve for the `forces`, of shape (freedoms, frames).

        `band` has the shape (frames, equations, width), and `valid` is a mask of the frames. `shape` is that of an
        output.
        """
        self._layout = layout
        self._shape = shape
        self._valid = valid
        self._partials: dict[int, Array] = {}
        if len(layout.free):
            band[~valid, :, 0] = 1
            diagonal = band[:, :, 0].copy()
            flat = band.reshape(-1, layout.width).T
            self._factor, failed = lapack.dpbtrf(flat, lower=1)
            if failed:
                # Only round-off makes a valid frame indefinite. The shift lets the others finish.
                band[:, :, 0] *= 1 + _LEAST_PIVOT / 100
                self._factor, failed = lapack.dpbtrf(flat, lower=1)
            pivots = self._factor[0].reshape(diagonal.shape) ** 2 / diagonal
            self._valid = valid & (pivots.min(axis=1) > _LEAST_PIVOT) & (not failed)
        self._displacements = self._solved(forces)

    def _solved(self, forces: Array) -> Array:
        free = self._layout.free
        displacements = np.zeros(forces.shape)
        if len(free):
            solution, _ = lapack.dpbtrs(self._factor, forces[free].T.ravel(), lower=1)
            displacements[free] = solution.reshape(-1, len(free)).T
        displacements[:, ~self._valid] = np.nan
        return displacements

    def output(self, which: int) -> Values:
        return self._displacements[which].reshape(self._shape)

    def partial(self, which: int, argument: int) -> Values:
        """Return the derivative of the displacement `which` by one argument.

        With λ the displacements under a unit load at `which`, it is λ by the forces, and −λᵀ (∂K/∂c) d by a coefficient
        c.
        """
        if which not in self._partials:
            unit = np.zeros(self._displacements.shape)
            freedoms = self._layout.freedoms
            unit[which] = 1
            adjoint = self._solved(unit)
            by_stiffness = -np.einsum("mkip,mip->mkp", self._by_pattern, adjoint[freedoms])
            by_validity = np.zeros_like(unit[:1])
            self._partials[which] = np.vstack([by_stiffness.reshape(6 * len(freedoms), -1), adjoint, by_validity])
        return self._partials[which][argument].reshape(self._shape)

    @cached_property
    def _by_pattern(self) -> Array:
        """Each pattern times each member's displacements, by (member, pattern, freedom, point)."""
        end_displacements = self._displacements[self._layout.freedoms]
        return (PATTERNS.reshape(36, 6) @ end_displacements).reshape(len(end_displacements), 6, 6, -1)
