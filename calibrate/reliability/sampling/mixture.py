"""A mixture of normal densities for each design of a block: drawing from it, its density, and fitting it to draws.

It has four kinds of component. *Fitted* ones have a mean and a full covariance, one for each region that counts. They
may be much narrower than the standard normal density, so the other three kinds are there to bound the weights: a unit
density at each fitted mean, a unit density at each *anchor* (a design point), and a wide density around the origin,
which also finds regions that no design point stands for.

Unlike in the rest of the package, designs run along the first axis here, as NumPy's stacks of matrices need.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from calibrate.arrays import Array

#: The shares of the fitted components, their unit copies, the anchors and the wide density: before a fit, and after.
#: They are multiples of 1/32, so that each kind gets the same number of every replicate's Sobol' points.
_FIRST_BLEND = np.array([0, 0, 26, 6]) / 32
_FITTED_BLEND = np.array([21, 4, 3, 4]) / 32
#: The least distance between two anchors and between the starts of two fitted components, and the most of each.
_ANCHOR_GAP, _MOST_ANCHORS = 0.3, 128
_REGION_GAP, _MOST_REGIONS = 3.0, 64
#: This part of the fitted components' share is spread evenly, so that a region which the pilot missed is still tried.
_EVEN_SHARE = 0.1
#: A fitted variance is raised by this factor, as tails that are too thin cost more than tails that are too wide.
_SPARE_VARIANCE = 1.2
_LARGEST_VARIANCE = 16.0


@dataclass(frozen=True)
class Mixture:
    """A design with fewer components than others in its block has the rest at a share of 0."""

    #: Of shape (designs, 4): the share of each kind of component.
    blend: Array
    #: The fitted components: shares of shape (designs, regions) that sum to 1, and means of (designs, regions, axes).
    shares: Array
    means: Array
    #: The symmetric roots of their covariances and the inverses of those, of shape (designs, regions, axes, axes),
    #: and the logarithms of the roots' determinants.
    roots: Array
    inverse_roots: Array
    log_determinants: Array
    #: Of shapes (designs, anchors) and (designs, anchors, axes).
    anchor_shares: Array
    anchors: Array
    #: The standard deviation of the wide density, and the distance of the nearest anchor. Of shape (designs,).
    wide_std: Array
    radius: Array

    @classmethod
    def around(cls, centres: Array) -> Mixture:
        """From points of shape (designs, points, axes), NaN where there is none. Without any, the origin serves."""
        size, _, dimension = centres.shape
        has_none = np.isnan(centres).any(axis=2).all(axis=1)
        origin = np.where(has_none[:, None, None], np.zeros((size, 1, dimension)), np.nan)
        centres = np.concatenate([centres, origin], axis=1)
        # The second term orders points that are equally near, which round-off would otherwise decide.
        distance = np.linalg.norm(centres, axis=2) + 1e-2 * centres @ np.cos(np.arange(1, dimension + 1))
        centres = np.take_along_axis(centres, distance.argsort(axis=1)[..., None], axis=1)
        anchors, anchor_shares = _thinned(centres, _ANCHOR_GAP, _MOST_ANCHORS)
        means, shares = _thinned(centres, _REGION_GAP, _MOST_REGIONS)
        identity = np.tile(np.eye(dimension), (*shares.shape, 1, 1))
        radius = np.linalg.norm(anchors[:, 0], axis=1)
        return cls(
            blend=np.tile(_FIRST_BLEND, (size, 1)),
            shares=shares,
            means=means,
            roots=identity,
            inverse_roots=identity.copy(),
            log_determinants=np.zeros(shares.shape),
            anchor_shares=anchor_shares,
            anchors=anchors,
            wide_std=np.sqrt(1 + radius**2 / dimension),
            radius=radius,
        )

    def take(self, rows: Array) -> Mixture:
        return Mixture(*(getattr(self, field.name)[rows] for field in fields(self)))

    def put(self, rows: Array, other: Mixture) -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    @property
    def main_mean(self) -> Array:
        """The mean of the fitted component with the largest share, of shape (designs, axes)."""
        return self.means[np.arange(len(self.means)), self.shares.argmax(axis=1)]

    def _components(self) -> tuple[Array, Array]:
        """The shares and means of all the components, kind after kind."""
        kinds = self.shares, self.shares, self.anchor_shares, np.ones((len(self.shares), 1))
        shares = np.hstack([self.blend[:, [kind]] * within for kind, within in enumerate(kinds)])
        means = np.concatenate([self.means, self.means, self.anchors, np.zeros_like(self.means[:, :1])], axis=1)
        return shares, means

    def draw(self, choice: Array, normal: Array) -> Array:
        """Points of shape (designs, axes, points), from standard normal ones of shape (axes, points).

        `choice` is uniform from 0 to 1, and picks each point's component.
        """
        shares, means = self._components()
        picked = (choice >= shares.cumsum(axis=1)[:, :-1, None]).sum(axis=1)[:, None]
        offsets = np.where(picked == shares.shape[1] - 1, self.wide_std[:, None, None], 1.0) * normal
        for region in range(self.shares.shape[1]):
            columns = np.flatnonzero((picked == region).any(axis=(0, 1)))
            shaped = self.roots[:, region] @ normal[:, columns]
            offsets[..., columns] = np.where(picked[..., columns] == region, shaped, offsets[..., columns])
        return offsets + means.swapaxes(1, 2) @ (picked == np.arange(shares.shape[1])[:, None]).astype(float)

    def log_weights(self, points: Array, along: Array | None = None) -> Array:
        """The logarithm of the standard normal density over the mixture's, of shape (designs, points).

        With unit vectors `along`, of shape (designs, axes), both densities are integrated along the line through each
        point. That gives the weight of the whole line.
        """
        shares, means = self._components()
        regions, dimension = self.means.shape[1:]
        if along is not None:
            points = points - along[:, :, None] * (along[:, None] @ points)
            means = means - (means @ along[:, :, None]) * along[:, None]
            dimension -= 1
        squares = _squared_lengths(points)
        # The logarithm of each component's density over the standard normal one.
        terms = means @ points - (means**2).sum(axis=2)[..., None] / 2
        terms[:, :regions] = self._log_densities(points, along) + squares[:, None] / 2
        terms[:, -1] = (1 - self.wide_std[:, None] ** -2) / 2 * squares - dimension * np.log(self.wide_std[:, None])
        terms += np.log(shares)[..., None]
        largest = terms.max(axis=1)
        return -largest - np.log(np.exp(terms - largest[:, None]).sum(axis=1))

    def _log_densities(self, points: Array, along: Array | None = None) -> Array:
        """Of the fitted components, without the powers of 2π, of shape (designs, regions, points)."""
        densities = np.empty((*self.shares.shape, points.shape[2]))
        for region in range(self.shares.shape[1]):
            inverse_root = self.inverse_roots[:, region]
            standard = inverse_root @ (points - self.means[:, region, :, None])
            density = -_squared_lengths(standard) / 2 - self.log_determinants[:, [region]]
            if along is not None:
                direction = inverse_root @ along[:, :, None]
                precision = _squared_lengths(direction)
                density += ((direction.swapaxes(1, 2) @ standard)[:, 0] ** 2 / precision - np.log(precision)) / 2
            densities[:, region] = density
        return densities

    def fitted(self, points: Array, weights: Array, least_variance: float = 1e-4) -> Mixture:
        """One step of expectation and maximisation, to `points` with `weights` of shape (designs, points).

        Every design needs some weight. A component that few points belong to stays much as it is.
        """
        dimension = points.shape[1]
        # Each point's weight is divided among the regions, in proportion to their densities there.
        terms = self._log_densities(points) + np.log(self.shares)[..., None]
        memberships = np.exp(terms - terms.max(axis=1, keepdims=True))
        memberships *= (weights / weights.max(axis=1, keepdims=True) / memberships.sum(axis=1))[:, None]
        memberships[memberships < 1e-9] = 0
        mass = memberships.sum(axis=2)
        memberships /= np.where(mass > 0, mass, 1)[..., None]
        counts = effective_count(memberships)[..., None]

        means = memberships @ points.swapaxes(1, 2)
        covariances = np.empty(self.roots.shape)
        for region in range(self.shares.shape[1]):
            offsets = points - means[:, region, :, None]
            covariances[:, region] = (offsets * memberships[:, [region]]) @ offsets.swapaxes(1, 2)
        # A mean moves only as far as its step is longer than chance would make it.
        steps = means - self.means
        variance = np.exp(2 * self.log_determinants / dimension)[..., None]
        squared_step_by_chance = max(dimension - 2, 1) * variance / np.maximum(counts, 1e-9)
        means = self.means + steps * np.fmax(1 - squared_step_by_chance / (steps**2).sum(axis=2, keepdims=True), 0)
        # The old covariance counts as one point for each axis.
        trust = (counts / (counts + dimension))[..., None]
        covariances = trust * _SPARE_VARIANCE * covariances + (1 - trust) * (self.roots @ self.roots)
        variances, directions = np.linalg.eigh(covariances)
        variances = np.clip(_without_noise(variances, counts), least_variance, _LARGEST_VARIANCE)

        is_used = self.shares > 0
        even_shares = is_used / is_used.sum(axis=1, keepdims=True)
        return replace(
            self,
            blend=np.tile(_FITTED_BLEND, (len(mass), 1)),
            shares=(1 - _EVEN_SHARE) * mass / mass.sum(axis=1, keepdims=True) + _EVEN_SHARE * even_shares,
            means=means,
            roots=(directions * variances[..., None, :] ** 0.5) @ directions.swapaxes(2, 3),
            inverse_roots=(directions * variances[..., None, :] ** -0.5) @ directions.swapaxes(2, 3),
            log_determinants=np.log(variances).sum(axis=2) / 2,
        )


def effective_count(weights: Array) -> Array:
    """The number of equal draws that the weights along the last axis are worth: (Σw)² / Σw², and 0 without any."""
    return weights.sum(axis=-1) ** 2 / np.maximum((weights**2).sum(axis=-1), 1e-300)


def _squared_lengths(points: Array) -> Array:
    return np.einsum("map,map->mp", points, points)


def _without_noise(variances: Array, counts: Array) -> Array:
    """Principal variances, of which those that may differ by chance alone are replaced by their mean.

    From n points in d dimensions, the logarithms of equal variances scatter by up to about 2 √(d/n). Among many
    variables, that noise would spoil the weights more than the fit improves them.
    """
    scatter = 2 * np.sqrt(variances.shape[-1] / (counts + 1))
    difference = np.abs(np.log(variances / np.median(variances, axis=-1, keepdims=True)))
    is_chance = np.clip(2 - difference / scatter, 1e-9, 1)
    mean = (is_chance * variances).sum(axis=-1, keepdims=True) / is_chance.sum(axis=-1, keepdims=True)
    return variances + is_chance * (mean - variances)


def _thinned(centres: Array, gap: float, most: int) -> tuple[Array, Array]:
    """The first `most` centres of each design that lie `gap` from all the earlier ones kept, and equal shares."""
    is_kept = ~np.isnan(centres).any(axis=2)
    for place in range(centres.shape[1]):
        if is_kept[:, place].any():
            is_near = np.linalg.norm(centres[:, place + 1 :] - centres[:, [place]], axis=2) < gap
            is_kept[:, place + 1 :] &= ~(is_near & is_kept[:, [place]])
    order = np.argsort(~is_kept, axis=1, kind="stable")[:, : min(is_kept.sum(axis=1).max(), most)]
    is_kept = np.take_along_axis(is_kept, order, axis=1)
    kept = np.where(is_kept[..., None], np.take_along_axis(centres, order[..., None], axis=1), 0)
    return kept, is_kept / is_kept.sum(axis=1, keepdims=True)
