"""How the intervals of a history's loads nest: each holds a number of the next shorter one, whole or not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.distributions.extremes import extreme_of
from calibrate.distributions.joint import Joint
from calibrate.reliability.events import History


@dataclass(frozen=True)
class Nesting:
    """Arrays are by (level, design), from the longest interval to the shortest."""

    #: The load of each level, and the number of its intervals in one of the level above.
    axes: Array
    counts: Array
    #: If the last load harms one way only, its extreme stands for all its intervals. Its count above is then 1,
    #: and here, by axis, is the number that it stands for: negative for the least value, and 1 for other loads.
    merged: dict[int, Values]
    joint: Joint


def nesting_of(history: History, window: float, merge: bool = True, names: Sequence[str] = ()) -> Nesting:
    """Return how the loads that the history's limit states use nest within `window` years.

    With `merge`, the load with the shortest interval is replaced by its extreme, as `Nesting.merged` describes.
    Loads with equal intervals are in the order of the variables' `names`, or without those in the order of their axes.
    """
    size = history.size
    sides = sides_of(history)
    if names:
        sides = {axis: sides[axis] for axis in sorted(sides, key=lambda axis: names[axis])}
    intervals = np.array([np.broadcast_to(history.intervals[axis], size) for axis in sides]).reshape(-1, size)
    longest_first = np.argsort(-intervals, axis=0, kind="stable")
    axes = np.array(list(sides), int)[longest_first]
    intervals = np.take_along_axis(intervals, longest_first, 0)

    # The first level fills the window, and each other level fills one interval of the level above.
    years_to_fill = np.minimum(np.vstack([np.full(size, window), intervals]), window)[:-1]
    counts = np.maximum(years_to_fill / intervals, 1)
    counts = np.where(np.isclose(counts, counts.round(), rtol=1e-9), counts.round(), counts)

    marginals = list(history.joint.marginals)
    merged = {}
    for axis, side in sides.items():
        is_merged = merge & (axes[-1] == axis) & (side != 0)
        merged[axis] = np.where(is_merged, side * counts[-1], 1)
        counts[-1, is_merged] = 1
        marginals[axis] = extreme_of(marginals[axis], np.abs(merged[axis]), np.sign(merged[axis]))
    return Nesting(axes, counts, merged, replace(history.joint, marginals=tuple(marginals)))


def sides_of(history: History) -> dict[int, Values]:
    """By the axis of each load in use, the way in which it harms all the modes; 0 if they differ."""
    sides: dict[int, Values] = {}
    for mode in history.parts:
        for axis, side in mode.sides.items():
            sides[axis] = np.where(sides.get(axis, side) == side, side, 0)
    return dict(sorted(sides.items()))
