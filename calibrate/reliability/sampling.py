"""Importance sampling from a mixture of normal densities, one around each region of failure.

A wide density around the origin takes a fixed share of the draws, which bounds the weights and finds
regions without a known design point. A pilot run adds a density at the centre of mass of each region.
A point at which the limit state is undefined counts as a failure.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256

import numpy as np
from scipy import special

from calibrate.arrays import Array, dot
from calibrate.distributions.families import log_density

_CHUNK = 4096
_WIDE_SHARE = 1 / 8
_LEAST_FAILURES = 200
#: Design points this much further out than the nearest add nothing to the probability.
_RELEVANT = 3.0


@lru_cache(maxsize=64)
def _draws(seed: int, names: tuple[str, ...], chunk: int) -> Array:
    """Standard normal draws that depend on the seed and each variable's name, and on nothing else."""
    keys = [int.from_bytes(sha256(text.encode()).digest()[:8]) for text in names]
    return np.array([np.random.default_rng([seed, key, chunk]).standard_normal(_CHUNK) for key in keys])


@dataclass(frozen=True)
class Effort:
    seed: int
    #: The standard error in β at which to stop, and the number of draws at which to give up.
    error: float
    most_draws: int = 1024 * _CHUNK


class _Mixture:
    def __init__(self, centres: Array, importance: Array, width: Array) -> None:
        shares = importance / importance.sum() * 0.8 + 0.2 / len(importance)
        counts = np.floor(shares * (1 - _WIDE_SHARE) * _CHUNK).astype(int)
        self.centres, self.width, self.narrow = centres, width[:, None], int(counts.sum())
        self.shifts = np.repeat(centres, counts, axis=1)
        self.offsets = (np.log(counts / _CHUNK) - dot(centres, centres) / 2)[:, None]
        self.wide_offset = np.log(1 - self.narrow / _CHUNK) - np.log(width).sum()

    def sample(self, draws: Array) -> tuple[Array, Array]:
        """Points, and the log of the ratio of the true density to the mixture's at each."""
        u = np.hstack([draws[:, : self.narrow] + self.shifts, draws[:, self.narrow :] * self.width])
        wide = self.wide_offset + ((1 - self.width[:, 0] ** -2) / 2) @ (u * u)
        terms = np.vstack([self.centres.T @ u + self.offsets, wide])
        top = terms.max(axis=0)
        return u, -top - np.log(np.exp(terms - top).sum(axis=0))


def sample(
    g: Callable[[Array], Array],
    centres: Array,
    axes: Sequence[int],
    names: tuple[str, ...],
    effort: Effort,
    survives: bool,
) -> tuple[float, float]:
    """β and its standard error for one design; NaN if the wanted error is out of reach.

    `survives` is whether the median point does. The side without it is the rare one, and is counted.
    """
    radii = np.linalg.norm(centres, axis=0)
    centres, radii = centres[:, radii < radii.min() + _RELEVANT], radii[radii < radii.min() + _RELEVANT]
    scale = special.log_ndtr(-radii.min())
    width = np.ones(len(names))
    width[list(axes)] = np.sqrt(1 + radii.min() ** 2 / len(axes))

    def weighted(mixture: _Mixture, chunk: int) -> tuple[Array, Array]:
        u, log_ratio = mixture.sample(_draws(effort.seed, names, chunk))
        with np.errstate(all="ignore"):
            return u, np.where((g(u) > 0) != survives, np.exp(log_ratio - scale), 0)

    mixture = _Mixture(centres, np.exp(special.log_ndtr(-radii) - scale), width)
    u, weights = weighted(mixture, 0)
    if np.count_nonzero(weights) >= 20:
        region = (centres.T @ u - radii[:, None] ** 2 / 2).argmax(axis=0)
        shares = (region == np.arange(len(radii))[:, None]) * weights
        mass = shares.sum(axis=1)
        moved = np.zeros_like(centres)
        moved[list(axes)] = (u @ shares.T)[list(axes)] / np.where(mass > 0, mass, 1)
        mixture = _Mixture(np.hstack([centres, moved[:, mass > 0]]), np.hstack([mass, mass[mass > 0]]), width)

    total = squares = failures = 0.0
    for chunk in range(1, effort.most_draws // _CHUNK + 1):
        weights = weighted(mixture, chunk)[1]
        total, squares, failures = (
            total + weights.sum(),
            squares + weights @ weights,
            failures + np.count_nonzero(weights),
        )
        if chunk < 2 or failures < _LEAST_FAILURES:
            continue
        count = chunk * _CHUNK
        log_p = np.log(total / count) + scale
        beta = -special.ndtri_exp(log_p)
        error = np.sqrt(max(squares / total**2 - 1 / count, 0)) * np.exp(log_p - log_density(beta))
        if error <= effort.error:
            return float(beta if survives else -beta), float(error)
    return np.nan, np.nan
