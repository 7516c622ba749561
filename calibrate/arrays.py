"""The array types of the package. Designs always run along the last axis."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
#: One value per design, or a single number where all designs agree.
Values = Any


def take(values: Values, rows: Array | slice) -> Values:
    """The values of some designs. A single number stands for any of them."""
    if not isinstance(values, np.ndarray) or not values.ndim:
        return values
    # These two give the same as the last line, in a half or a third of its time.
    if values.ndim == 1:
        return values[rows]
    if values.flags.c_contiguous and isinstance(rows, np.ndarray) and rows.dtype.kind == "i":
        return values.take(rows, axis=-1)
    return values[..., rows]


@cache
def keep_freed_memory() -> None:
    """Let the memory of one block's arrays serve the next block, and not go back to the operating system.

    Taking it anew for each block costs FORM up to a quarter of its time. The allocator of GNU libc keeps the more
    memory, the larger the arrays that it has seen freed. So one large array is made and freed here. It is never
    written to, and costs nothing with other allocators.
    """
    np.empty(24 << 20, np.uint8)


def compact(values: Values) -> Values:
    """A single number if all designs agree, which saves a copy in every `take`."""
    flat = np.ravel(values)
    return float(flat[0]) if (flat == flat[0]).all() else values


def blocks(size: int, length: int) -> Iterator[slice]:
    """Slices of at most `length` that cover `size` designs."""
    return (slice(start, min(start + length, size)) for start in range(0, size, length))


def dot(a: Array, b: Array) -> Array:
    """The scalar product along the first axis, for each design."""
    return np.einsum("i...,i...->...", a, b)


def unique_columns(table: Array) -> tuple[Array, Array]:
    """For an array with two axes: the place of one of each distinct column, and which of those each column equals."""
    order = np.lexsort(table[::-1])
    is_new = np.append(True, (np.diff(table[:, order], axis=1) != 0).any(axis=0))
    equals = np.empty(len(order), np.intp)
    equals[order] = np.cumsum(is_new) - 1
    return order[is_new], equals


def spread(weights: Array, count: int) -> tuple[Array, Array]:
    """At most `count` designs, with weights, that stand for a whole population.

    One design is drawn from each equal share of the weight. The draws are jittered, because
    even steps would fall in with the period of a product of axes.
    """
    if np.count_nonzero(weights) <= count:
        rows = np.flatnonzero(weights)
        return rows, weights[rows] / weights.sum()
    marks = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    total = np.cumsum(weights)
    rows, hits = np.unique(np.searchsorted(total, marks * total[-1]), return_counts=True)
    return rows, hits / count


def weighted_figures(values: Array, weights: Array) -> dict[str, float | None]:
    """The mean and standard deviation by weights that sum to 1, and the extremes."""
    mean = float(weights @ values)
    std = float(np.sqrt(weights @ (values - mean) ** 2))
    return {"mean": mean, "std": std, "min": float(values.min()), "max": float(values.max())}


def soft_maximum(values: Array, width: float) -> tuple[Array, Array]:
    """The log-sum-exp over the first axis, and the share of each row in it. A width of 0 gives the maximum."""
    if len(values) == 1:
        return values[0], np.ones((1, 1))
    top = values.max(axis=0)
    if not width:
        return top, np.arange(len(values))[:, None] == values.argmax(axis=0)
    shares = np.exp(np.maximum((values - top) / width, -60))
    total = shares.sum(axis=0)
    return top + width * np.log(total), shares / total


def latin_hypercube(count: int, dimension: int) -> Array:
    """Points in the unit cube, of shape (count, dimension), with one at the middle of each stratum of each axis.

    `scipy.stats.qmc` has the same, but importing it would add a fifth to the time of a small calibration.
    """
    strata = np.random.default_rng(0).permuted(np.tile(np.arange(count), (dimension, 1)), axis=1)
    return (strata.T + 0.5) / count
