"""A distribution that is given as a table of its fractiles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array, Values


def _along(nodes: Array, values: Array, place: Values) -> tuple[Array, Array]:
    """The broken line through the nodes, continued on its end slopes; and its slope."""
    piece = np.clip(np.searchsorted(nodes, place, side="right") - 1, 0, len(nodes) - 2)
    slope = (np.diff(values) / np.diff(nodes))[piece]
    return values[piece] + slope * (place - nodes[piece]), slope


@dataclass(frozen=True, eq=False)
class Tabulated:
    """The same in every design. The value is linear in u between the rising `values`, which lie at `nodes`."""

    nodes: Array
    values: Array

    def take(self, rows: Array | slice) -> Tabulated:
        return self

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        x, rate = _along(self.nodes, self.values, u)
        return x, rate if slope else None

    def standard_value(self, x: Values) -> Values:
        return _along(self.values, self.nodes, x)[0]
