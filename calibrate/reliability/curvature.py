"""The curvature of a failure surface at given points, from differences of the gradient."""

import numpy as np

from calibrate.arrays import Array, blocks, dot
from calibrate.reliability.space import LimitStateInU

_STEP = 1e-4
#: The most numbers in one array of shifted points.
_MOST_VALUES = 1 << 17


def sorm_matrix(g: LimitStateInU, u: Array, central: bool = False) -> tuple[Array, Array]:
    """Return I + β K, whose determinant is the product in Breitung's formula; and |∇g|, of shape (designs,).

    The points `u` are of shape (variables, designs), and the matrices of (designs, axes, axes) over `g.axes`.
    `central` takes central differences, at twice the cost.

    K = P H P / |∇g| is the curvature within the tangent plane, where H is the Hessian of g and P = I − α αᵀ. So the
    eigenvalues are 1 + β κ_i, and 1 along α. A small one marks a direction in which the surface follows the sphere of
    radius β.
    """
    axes = list(g.axes)
    count = len(axes)
    shifts = np.zeros((g.dimension, count, 1))
    shifts[axes, np.arange(count)] = _STEP
    distance = 2 * _STEP if central else _STEP
    gradient = g.gradient(u)[1][axes]
    hessian = np.empty((g.size, count, count))
    for rows in blocks(g.size, max(_MOST_VALUES // shifts.size, 1)):
        part, centre = g.take(rows), u[:, None, rows]
        ahead = part.gradient(centre + shifts)[1][axes]
        behind = part.gradient(centre - shifts)[1][axes] if central else gradient[:, None, rows]
        hessian[rows] = (ahead - behind).T / distance
    norm = np.sqrt(dot(gradient, gradient))
    alpha = (gradient / norm).T
    beta = -dot(alpha.T, u[axes])
    identity = np.eye(count)
    projection = identity - alpha[:, :, None] * alpha[:, None, :]
    # Differences leave H slightly unsymmetric, so (H + Hᵀ)/2 stands for it.
    twice_projected = projection @ (hessian + hessian.swapaxes(1, 2)) @ projection
    return identity + (beta / (2 * norm))[:, None, None] * twice_projected, norm
