"""Which system governs a design: the one whose β is furthest below its target.

A system is a limit state in one load situation, or a series system or a history of several.
"""

from collections.abc import Sequence

import numpy as np

from calibrate.arrays import Array, Values

#: Misses of the target that differ by less than this are equal.
_TIE = 5e-4


def governing_system(beta: Array, targets: Array | None = None) -> Array:
    """Return the number of the system with the least β − target, of shape (…, designs).

    β has the shape (systems, …, designs), and the targets (systems, designs). Without targets the least β governs. A
    system without an answer governs, so that the design has none.
    """
    if targets is None:
        return beta.argmin(axis=0)
    return (beta - np.expand_dims(targets, tuple(range(1, beta.ndim - 1)))).argmin(axis=0)


def weakest_of_tied(beta: Array, targets: Array, error: Array) -> Array:
    """Return by design the system with the least β among those that are equally furthest below their targets.

    Targets by cost are all met at one size, so round-off would otherwise choose. All are by (system, design).
    """
    with np.errstate(invalid="ignore"):
        misses = beta - targets
        allowed = _TIE + 3 * np.nan_to_num(error).max(axis=0)
        return np.where(misses > misses.min(axis=0) + allowed, np.inf, beta).argmin(axis=0)


def shortfall_below(floor: Values, beta: Array) -> Array:
    """Return the greatest floor − β of any system, of shape (…, designs). It is −∞ without a floor.

    β is by (system, …, design). The floor is one number, or by design, or by (system, design).
    """
    if np.ndim(floor) < 2:
        return (-np.inf if floor is None else floor) - beta.min(axis=0)
    return (np.expand_dims(floor, tuple(range(1, beta.ndim - 1))) - beta).max(axis=0)


def of_system(values: Array, system: Array) -> Array:
    """Return each design's entry for its `system`, from values of shape (systems, …, designs) or (systems, designs)."""
    if len(values) == 1:
        return values[0]
    index = np.expand_dims(system, tuple(range(max(values.ndim - system.ndim, 1))))
    values = np.expand_dims(values, tuple(range(1, 1 + index.ndim - values.ndim)))
    return np.take_along_axis(values, index, axis=0)[0]


def governing_in_each(groups: Sequence[Array], beta: Array, targets: Array) -> tuple[Array, Array]:
    """Return the β and the target that govern in each group of systems, both of shape (groups, …, designs)."""
    systems = [group[governing_system(beta[group], targets[group])] for group in groups]
    betas = np.array([of_system(beta, system) for system in systems])
    return betas, np.array([np.broadcast_to(of_system(targets, system), betas.shape[1:]) for system in systems])
