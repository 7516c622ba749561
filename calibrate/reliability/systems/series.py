"""Ditlevsen's bounds on the probability that any of several linearised modes fails.

The upper bound depends on the order of the modes, so with the modes sorted by β it would jump wherever
two change places. It is taken in the best order, by a spanning tree (Hunter's bound), which is continuous.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from calibrate.arrays import Array, blocks

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
#: Pairs of modes, over all designs: the most in memory, and those that are integrated in one call.
_MOST_PAIRS, _PAIRS_AT_ONCE = 1 << 20, 256


def both_fail(a: Array, b: Array, rho: Array) -> Array:
    """Return Φ₂(−a, −b; ρ): the probability that two modes with the indices a and b and the correlation ρ both fail.

    It is Plackett's integral, over θ from 0 to asin ρ, by Gauss-Legendre quadrature:

        Φ(−a) Φ(−b) + (1/2π) ∫ exp(−(a² − 2ab sin θ + b²) / (2 cos² θ)) dθ
    """
    end = np.arcsin(np.clip(rho, -1, 1))
    sine = np.sin(end[..., None] * ((_NODES + 1) / 2))
    # This form of the exponent keeps its digits where a is near b and ρ is near 1.
    log_integrand = ((a - b)[..., None] ** 2 / 2 / (sine - 1) - (a * b)[..., None]) / (1 + sine)
    p, q = special.ndtr(-a), special.ndtr(-b)
    return np.clip(p * q + end * (np.exp(log_integrand) @ _WEIGHTS) / (4 * np.pi), 0, np.minimum(p, q))


def series_by_bounds(beta: Array, slope: Array, alpha: Array) -> tuple[Array, Array, Array]:
    """The system's β from the upper bound, its slope, and the bounds on Pf by (lower or upper, design).

    The modes' β and dβ/d(ln z) are by (mode, design), and their α by (mode, variable, design).
    """
    parts = blocks(beta.shape[1], max(_MOST_PAIRS // len(beta) ** 2, 1))
    with np.errstate(all="ignore"):
        results = [_bounded(beta[:, rows], slope[:, rows], alpha[..., rows]) for rows in parts]
    system_beta, system_slope, bounds = (np.hstack(field) for field in zip(*results, strict=True))
    return system_beta, system_slope, bounds


def _bounded(beta: Array, slope: Array, alpha: Array) -> tuple[Array, Array, Array]:
    """Return what `series_by_bounds` does, for one block of designs. With P_ij the probability that both modes fail,

    Σ_i max(P_i − Σ_{j<i} P_ij, 0) ≤ Pf ≤ Σ_i P_i − Σ P_ij, where the last sum is over the links of the tree.
    """
    least_beta = beta.min(axis=0)
    order = np.argsort(beta, axis=0)
    beta = np.clip(np.take_along_axis(beta, order, 0), -40, 40)
    slope = np.take_along_axis(slope, order, 0)
    alpha = np.take_along_axis(alpha, order[:, None], 0)
    rho = np.einsum("ivm,jvm->ijm", alpha, alpha)
    pf_of_mode = special.ndtr(-beta)
    # Only the lower triangle, j < i, is filled.
    pf_of_pair = np.zeros(rho.shape)
    for mode in range(1, len(beta)):
        for others in blocks(mode, max(_PAIRS_AT_ONCE // beta.shape[1], 1)):
            pf_of_pair[mode, others] = both_fail(beta[mode], beta[others], rho[mode, others])
    lower = np.maximum(pf_of_mode - pf_of_pair.sum(axis=1), 0).sum(axis=0)

    designs = np.arange(beta.shape[1])
    upper = pf_of_mode[0].copy()
    # By mode, −∂Pf/∂β over φ(β). It is 1, less the probability that each linked mode fails on this mode's surface.
    own_share = np.ones(beta.shape)
    for new, linked in _maximum_spanning_tree(pf_of_pair + pf_of_pair.swapaxes(0, 1)):
        upper += pf_of_mode[new, designs] - pf_of_pair[np.maximum(new, linked), np.minimum(new, linked), designs]
        correlation = rho[new, linked, designs]
        conditional_std = np.sqrt(np.maximum(1 - correlation**2, 1e-16))
        for one, other in ((new, linked), (linked, new)):
            conditional_mean = correlation * beta[one, designs]
            own_share[one, designs] -= special.ndtr((conditional_mean - beta[other, designs]) / conditional_std)
    upper = np.minimum(upper, 1)
    system_beta = np.minimum(-special.ndtri(upper), least_beta)
    # The exponential is φ(β) of a mode over that of the system.
    system_slope = (own_share * slope * np.exp((system_beta**2 - beta**2) / 2)).sum(axis=0)
    return system_beta, np.where(np.isfinite(system_beta), system_slope, 0), np.array([lower, upper])


def _maximum_spanning_tree(pairs: Array) -> Iterator[tuple[Array, Array]]:
    """Yield, by design, each mode that Prim's algorithm adds to the tree, and the mode to which it is linked.

    The tree starts from mode 0. `pairs` has the weight of each link, and the shape (modes, modes, designs).
    """
    count, _, size = pairs.shape
    designs, waiting = np.arange(size), np.ones((count, size), bool)
    waiting[0] = False
    heaviest, link = pairs[0], np.zeros((count, size), int)
    for _ in range(count - 1):
        new = np.where(waiting, heaviest, -1).argmax(axis=0)
        yield new, link[new, designs]
        waiting[new, designs] = False
        offered = pairs[new, :, designs].T
        heaviest, link = np.maximum(heaviest, offered), np.where(offered > heaviest, new, link)
