"""Bisection of many brackets at once.

SciPy's `elementwise.find_root` needs a continuous function. This needs only a condition, so it also finds a jump.
"""

from collections.abc import Callable

import numpy as np

from calibrate.arrays import Array, Values


def bisect(is_beyond: Callable[[Array], Array], before: Values, beyond: Values, halvings: int) -> tuple[Array, Array]:
    """Halve each bracket `halvings` times, and return its two ends, `before` and `beyond`.

    `is_beyond` tells for each bracket whether a point lies beyond the one that is sought. It is false at `before` and
    true at `beyond`, and either end may be the greater. All shapes broadcast.
    """
    for _ in range(halvings):
        middle = (before + beyond) / 2
        has_passed = is_beyond(middle)
        before = np.where(has_passed, before, middle)
        beyond = np.where(has_passed, middle, beyond)
    return before, beyond
