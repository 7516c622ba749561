"""A smooth function of u as a table of cubics, for the curves that are slow to compute."""

import numpy as np

from calibrate.arrays import Array
from calibrate.distributions.family import Curve


class CubicTable:
    """Hermite's cubics between even nodes. Beyond the last node the value is that node's."""

    def __init__(self, u: Array, values: Array, slopes: Array) -> None:
        """Take the function's `values` and `slopes` at `u`, which runs evenly from −reach to reach with a node at 0."""
        self._nodes_per_unit = (len(u) - 1) / (u[-1] - u[0])
        self._cells_per_side = len(u) // 2
        # Within a cell the function is c0 + c1 t + c2 t² + c3 t³, where t runs from 0 to 1.
        rise = slopes / self._nodes_per_unit
        step = np.diff(values)
        cubic = rise[:-1] + rise[1:] - 2 * step
        self._coefficients = (values[:-1], rise[:-1], step - rise[:-1] - cubic, cubic)

    def __call__(self, u: Array, slope: bool) -> Curve:
        """Return the value at each u and, if asked for, the slope.

        The arithmetic is done in place, because FORM and sampling spend much of their time here.
        """
        place = np.clip(u * self._nodes_per_unit, -self._cells_per_side, self._cells_per_side - 1.0)
        cell = np.floor(place)
        share = place - cell
        cell += self._cells_per_side
        # A NaN gives any index, which `take` clips. The share keeps the result NaN.
        with np.errstate(invalid="ignore"):
            index = cell.astype(np.intp)
        constant, linear, square, cubic = [row.take(index, mode="clip") for row in self._coefficients]
        # Horner's rule: each coefficient gives way to the sum of its own term and the higher ones.
        cubic *= share
        square += cubic
        linear += square * share
        constant += linear * share
        if not slope:
            return constant, None
        square += cubic
        square *= share
        linear += square
        linear *= self._nodes_per_unit
        return constant, linear


def even_nodes(reach: int, per_unit: int) -> Array:
    return np.arange(-reach * per_unit, reach * per_unit + 1) / per_unit
