"""Whether supports hold a frame. With rigid joints, a connected part can move only as a rigid body."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from calibrate.arrays import Array


class LoosePart(NamedTuple):
    """A connected part of a frame that its supports do not hold."""

    nodes: Array
    #: How it can move, in words.
    motion: str
    #: A mask of the designs in which it can.
    designs: Array


def loose_parts(members: Sequence[tuple[int, int]], held: Array, x: Array, y: Array) -> Iterator[LoosePart]:
    """Yield the parts that can move. `held` has the shape (nodes, 3), and `x` and `y` have (nodes, designs)."""
    graph = sparse.coo_array((np.ones(len(members)), tuple(np.array(members).T)), shape=(len(held), len(held)))
    part_count, part_of_node = connected_components(graph, directed=False)
    for part in range(part_count):
        nodes = np.flatnonzero(part_of_node == part)
        held_in_x, held_in_y, held_in_rotation = (nodes[held[nodes, freedom]] for freedom in range(3))
        if not len(held_in_x) or not len(held_in_y):
            motion = "slide along y" if len(held_in_x) else "slide along x"
            yield LoosePart(nodes, motion, np.ones(x.shape[1], bool))
        elif not len(held_in_rotation):
            # It turns about a point if the lines of all its reactions meet there.
            extent = np.ptp(x[nodes], axis=0) + np.ptp(y[nodes], axis=0)
            turns = np.ptp(y[held_in_x], axis=0) + np.ptp(x[held_in_y], axis=0) <= 1e-9 * extent
            if turns.any():
                yield LoosePart(nodes, "turn", turns)
