"""A distribution that is given as a table of its fractiles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Array, Values


def _interpolate(nodes: Array, values: Array, place: Values) -> tuple[Array, Array]:
    """Return the value and the slope at `place` of the broken line through the nodes, continued on its end slopes."""
    piece = np.clip(np.searchsorted(nodes, place, side="right") - 1, 0, len(nodes) - 2)
    slope = (np.diff(values) / np.diff(nodes))[piece]
    return values[piece] + slope * (place - nodes[piece]), slope


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A marginal that is the same in every design, and linear in u between the rising `values` at u = `nodes`."""

    nodes: Array
    values: Array

    def take(self, rows: Array | slice) -> Tabulated:
        return self

    def transform(self, u: Array, slope: bool = False) -> tuple[Values, Values]:
        x, dx_du = _interpolate(self.nodes, self.values, u)
        return x, dx_du if slope else None

    def standard_value(self, x: Values) -> Values:
        return _interpolate(self.values, self.nodes, x)[0]
