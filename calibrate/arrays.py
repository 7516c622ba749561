"""The array types of the package. Designs always run along the last axis."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: An array of numbers, flags or labels. Docstrings give its shape.
Array = NDArray[Any]
#: One value per design, or a single number where all designs agree.
Values = Any


def take(values: Values, rows: Array | slice) -> Values:
    """Return the values of the designs `rows`. A single number stands for every design, and is returned as it is."""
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
    """Return a single number if all designs agree, which saves a copy in every `take`; or else the values."""
    flat = np.ravel(values)
    return float(flat[0]) if (flat == flat[0]).all() else values


def blocks(size: int, length: int) -> Iterator[slice]:
    """Slices of at most `length` that cover `size` designs."""
    return (slice(start, min(start + length, size)) for start in range(0, size, length))


def dot(a: Array, b: Array) -> Array:
    """The scalar product along the first axis, for each design."""
    return np.einsum("i...,i...->...", a, b)


def unique_columns(table: Array) -> tuple[Array, Array]:
    """Find the distinct columns of a `table` of shape (rows, columns).

    Returns `first`, the position of one column of each kind, and `kind`, of shape (columns,), such that `table[:,
    first][:, kind]` is the table. `np.unique(table, axis=1)` gives the same as its index and its inverse.
    """
    order = np.lexsort(table[::-1])
    is_new = np.append(True, (np.diff(table[:, order], axis=1) != 0).any(axis=0))
    kind = np.empty(len(order), np.intp)
    kind[order] = np.cumsum(is_new) - 1
    return order[is_new], kind


def spread(weights: Array, count: int) -> tuple[Array, Array]:
    """Draw a stratified sample of at most `count` designs. Returns their rows, and weights that sum to 1.

    `weights` has the shape (designs,). One design is drawn from each equal share of the weight. The draws are jittered,
    because even steps would fall in with the period of a product of axes.
    """
    if np.count_nonzero(weights) <= count:
        rows = np.flatnonzero(weights)
        return rows, weights[rows] / weights.sum()
    fractiles = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    cumulative = np.cumsum(weights)
    rows, times_drawn = np.unique(np.searchsorted(cumulative, fractiles * cumulative[-1]), return_counts=True)
    return rows, times_drawn / count


def mean_and_std(values: Array, weights: Array) -> tuple[float, float]:
    """Return the weighted mean and standard deviation. The `weights` must sum to 1."""
    mean = float(weights @ values)
    return mean, float(np.sqrt(weights @ (values - mean) ** 2))


def weighted_figures(values: Array, weights: Array) -> dict[str, float | None]:
    """Return the "mean", "std", "min" and "max" of the values. The `weights` must sum to 1."""
    mean, std = mean_and_std(values, weights)
    return {"mean": mean, "std": std, "min": float(values.min()), "max": float(values.max())}


def soft_maximum(values: Array, width: float) -> tuple[Array, Array]:
    """Return the smoothed maximum m = width × ln Σᵢ exp(vᵢ / width), and its derivatives ∂m/∂vᵢ.

    `values` has the shape (rows, designs), and m has the shape (designs,). The derivatives are the share of each row:
    they sum to 1, and broadcast to the shape of `values`. A width of 0 gives the plain maximum.
    """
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
