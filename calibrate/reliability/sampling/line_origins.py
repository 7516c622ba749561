"""Where to draw the origins of the lines: a normal density across α, shaped to the failure surface.

Near the design point, a line's probability times the density of its origin is normal, with the variances
1/(1 + β κ_i) of Breitung's formula. Drawing from that makes all lines weigh about the same. Further out a
skewed load can take over, so the density is widened where the surface curves towards the median point, and
towards every other design point.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from calibrate.arrays import Array, dot
from calibrate.reliability.curvature import sorm_matrix
from calibrate.reliability.space import LimitStateInU

#: The variance in a direction with 1 + β κ = s < 1 is 1/s to this power, up to the widest.
_WIDENING, _WIDEST = 1.6, 5.0
#: The curvature is trusted between these values of 1 + β κ.
_LEAST_TERM, _LARGEST_TERM = 0.4, 4.0


@dataclass(frozen=True)
class LineOriginDensity:
    """A normal density for each design. Arrays run over the limit state's own axes, and have the designs last."""

    #: FORM's α, of shape (axes, designs), and its β.
    alpha: Array
    beta: Array
    #: |∇g| at the design point.
    gradient_norm: Array
    #: An origin is `centre` + `root` ξ for a standard normal ξ, less its part along α. Their shapes are
    #: (axes, designs) and (axes, axes, designs).
    centre: Array
    root: Array
    log_root_determinant: Array
    #: β K as far as it is trusted, of shape (axes, axes, designs), and the logarithm of the determinant of I + β K.
    curvature: Array
    log_determinant: Array
    #: The variance in the widest direction. It is NaN where there is no curvature.
    largest_variance: Array

    @classmethod
    def around(cls, g: LimitStateInU, beta: Array, alpha: Array, others: Array, other_rows: Array) -> LineOriginDensity:
        """From the design points −β α, and other points of the surface with the design of each."""
        axes, identity = list(g.axes), np.eye(len(g.axes))
        matrix, gradient_norm = sorm_matrix(g, -beta * alpha)
        known = np.isfinite(matrix).all(axis=(1, 2))
        terms, directions = np.linalg.eigh(np.where(known[:, None, None], matrix, identity))
        trusted = np.clip(terms, _LEAST_TERM, _LARGEST_TERM)
        variances = np.where(terms < 1, np.maximum(terms, _WIDEST ** (-1 / _WIDENING)) ** -_WIDENING, trusted**-0.5)
        curvature, root = _composed(directions, trusted - 1), _composed(directions, np.sqrt(variances))
        alpha, centre = alpha[axes], np.zeros((len(axes), g.size))
        if len(other_rows):
            rows, place = np.unique(other_rows, return_inverse=True)
            centre[:, rows], scatter = _towards(others[axes], place, beta[rows], alpha[:, rows])
            variances[rows], directions = np.linalg.eigh(root[rows] @ root[rows] + scatter)
            root[rows] = _composed(directions, np.sqrt(variances[rows]))
        # Tails that are a little too wide keep the weights bounded, and so the stated error honest.
        # α keeps its variance of 1, as it is no part of an origin.
        variance_factor = 1 + 1 / np.sqrt(max(len(axes) - 1, 1))
        root = np.sqrt(variance_factor) * root - (np.sqrt(variance_factor) - 1) * np.einsum("im,jm->mij", alpha, alpha)
        return cls(
            alpha=alpha,
            beta=beta,
            gradient_norm=gradient_norm,
            centre=centre,
            root=root.transpose(1, 2, 0),
            log_root_determinant=(np.log(variances).sum(axis=1) + (len(axes) - 1) * np.log(variance_factor)) / 2,
            curvature=curvature.transpose(1, 2, 0),
            log_determinant=np.log(trusted).sum(axis=1),
            largest_variance=np.where(known, variances.max(axis=1), np.nan),
        )

    def take(self, rows: Array | slice) -> LineOriginDensity:
        return LineOriginDensity(*(getattr(self, field.name)[..., rows] for field in fields(self)))

    def draw(self, normal: Array) -> tuple[Array, Array, Array]:
        """The origins by (axis, line, design), from standard normal points by (axis, line).

        Then, by (line, design): the logarithm of the true density over the one drawn from, and v′ β K v at the
        origin v.
        """
        root = np.ascontiguousarray(self.root - self.alpha[:, None] * self.alpha)
        origins = normal.T @ root
        origins += self.centre[:, None]
        along = normal.T @ self.alpha
        log_ratio = (
            dot(normal, normal)[:, None] - along * along - dot(origins, origins)
        ) / 2 + self.log_root_determinant
        curvature_times_origin = normal.T @ np.ascontiguousarray(
            (self.curvature.T @ root.transpose(2, 0, 1)).transpose(1, 2, 0)
        )
        curvature_times_origin += np.einsum("ijm,jm->im", self.curvature, self.centre)[:, None]
        return origins, log_ratio, dot(origins, curvature_times_origin)


def _composed(directions: Array, values: Array) -> Array:
    """The symmetric matrices with these eigenvectors and eigenvalues, by (design, axis, axis)."""
    return (directions * values[:, None]) @ directions.swapaxes(1, 2)


def _towards(others: Array, place: Array, beta: Array, alpha: Array) -> tuple[Array, Array]:
    """The mean (axis, design) and covariance (design, axis, axis) of the origins of all design points.

    A point counts by the square root of its probability, so that a lesser one still gets its lines.
    """
    origins = others - alpha[:, place] * dot(alpha[:, place], others)
    shares = np.exp(np.minimum(beta[place] ** 2 - dot(others, others), 0) / 4)
    shares /= 1 + np.bincount(place, shares)[place]
    mean, squares = np.zeros((len(beta), len(origins))), np.zeros((len(beta), len(origins), len(origins)))
    np.add.at(mean, place, (shares * origins).T)
    np.add.at(squares, place, np.einsum("im,jm->mij", shares * origins, origins))
    return mean.T, squares - mean[:, :, None] * mean[:, None, :]
