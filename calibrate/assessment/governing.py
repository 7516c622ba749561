"""Which system governs a design: the one whose β is furthest below its target.

A system is a limit state in one load situation, or a series system or a history of several.
"""

from collections.abc import Sequence

import numpy as np

from calibrate.arrays import Array, Values

#: Misses of the target that differ by less than this are equal.
_TIE = 5e-4


def governing_system(beta: Array, targets: Array | None = None) -> Array:
    """Of shape (…, designs), for β of shape (systems, …, designs) and targets of shape (systems, designs).

    Without targets the least β governs. A system without an answer governs, so that the design has none.
    """
    if targets is None:
        return beta.argmin(axis=0)
    return (beta - np.expand_dims(targets, tuple(range(1, beta.ndim - 1)))).argmin(axis=0)


def weakest_of_tied(beta: Array, targets: Array, error: Array) -> Array:
    """As `governing_system`, but of the systems that are equally far below their targets, that with the least β.

    Targets by cost are all met at one size, so round-off would otherwise choose. All are by (system, design).
    """
    with np.errstate(invalid="ignore"):
        misses, allowed = beta - targets, _TIE + 3 * np.nan_to_num(error).max(axis=0)
        return np.where(misses > misses.min(axis=0) + allowed, np.inf, beta).argmin(axis=0)


def shortfall_below(floor: Values, beta: Array) -> Array:
    """By (…, design), how far the system that is furthest below its floor is below it; −∞ without a floor.

    β is by (system, …, design). The floor is one number, or by design, or by (system, design).
    """
    if np.ndim(floor) < 2:
        return (-np.inf if floor is None else floor) - beta.min(axis=0)
    return (np.expand_dims(floor, tuple(range(1, beta.ndim - 1))) - beta).max(axis=0)


def of_system(values: Array, system: Array) -> Array:
    """Each design's entry for its `system`, from values of shape (systems, …, designs) or (systems, designs)."""
    if len(values) == 1:
        return values[0]
    index = np.expand_dims(system, tuple(range(max(values.ndim - system.ndim, 1))))
    values = np.expand_dims(values, tuple(range(1, 1 + index.ndim - values.ndim)))
    return np.take_along_axis(values, index, axis=0)[0]


def governing_in_each(groups: Sequence[Array], beta: Array, targets: Array) -> tuple[Array, Array]:
    """The β and the target of the system that governs in each group of systems, both of shape (groups, …, designs)."""
    systems = [group[governing_system(beta[group], targets[group])] for group in groups]
    betas = np.array([of_system(beta, system) for system in systems])
    return betas, np.array([np.broadcast_to(of_system(targets, system), betas.shape[1:]) for system in systems])
