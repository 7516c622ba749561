"""One problem's designs as a cheap function of the free factors x: sizes, and β along the curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibrate.arrays import Array, Values, spread, take
from calibrate.design.curves import Curves, Guide
from calibrate.design.sizing import Sizer, Sizes
from calibrate.factors.assessment import Assessment, Assessor

_EXTREMES = 100


def soft_maximum(values: Array, width: float) -> tuple[Array, Array]:
    """Log-sum-exp over the first axis, and the share of each row in it. Width 0 gives the maximum."""
    top = values.max(axis=0)
    if len(values) == 1:
        return top, np.ones((1, 1))
    if not width:
        return top, np.arange(len(values))[:, None] == values.argmax(axis=0)
    shares = np.exp(np.maximum((values - top) / width, -60))
    total = shares.sum(axis=0)
    return top + width * np.log(total), shares / total


@dataclass(frozen=True)
class Part:
    assessor: Assessor
    #: The place in x of each entry of θ, or −1 where it is held.
    places: Array
    sizer: Sizer
    #: The entry of θ that each of the sizer's inputs takes, in each design.
    entries: list[Values]
    near: Sizes
    guide: Guide
    target: Array
    weights: Array
    floor: Values

    @classmethod
    def of(cls, assessment: Assessment, free: Sequence[str], curves: Curves) -> Part:
        assessor, model = assessment.assessor, assessment.assessor.model
        assert assessment.sizes is not None and assessor.targets is not None
        places = np.array([free.index(name) if name in free else -1 for name in model.factors.names])
        entries = [model.factors.index[name] for name in model.sizer.inputs]
        guide = Guide.through(curves, assessment.t, assessment.outcome, tilted=False)
        return cls(
            assessor,
            places,
            model.sizer,
            entries,
            assessment.sizes,
            guide,
            assessor.targets,
            model.population.weights,
            assessor.floor,
        )

    def through(self, assessment: Assessment) -> Part:
        """The same, corrected to agree with an assessment."""
        assert assessment.sizes is not None
        guide = Guide.through(
            self.guide.curves, assessment.t, assessment.outcome, self.assessor.analysis.method != "sampling"
        )
        return replace(self, near=assessment.sizes, guide=guide)

    def sample(self, count: int) -> Part:
        """A spread of the designs, with those furthest from their target or floor at almost no weight."""
        if self.sizer.size <= count + 3 * _EXTREMES:
            return self
        chosen, shares = spread(self.weights, count)
        beta = self.guide.at(self.near.t)[0]
        order = np.argsort((beta - self.target).min(axis=0))
        weakest = np.argsort((beta - (0 if self.floor is None else self.floor)).min(axis=0))
        ranks = np.geomspace(1, len(order) / 4, _EXTREMES).astype(int) - 1
        rows = np.unique(np.hstack([chosen, order[ranks], order[::-1][ranks], weakest[ranks]]))
        weights = np.where(self.weights[rows] > 0, 1e-12, 0)
        weights[np.searchsorted(rows, chosen)] = shares
        return replace(
            self.repeated(rows),
            guide=self.guide.take(rows),
            target=self.target[:, rows],
            weights=weights,
            floor=take(self.floor, rows),
        )

    def repeated(self, rows: Array) -> Part:
        """A part whose sizes, and nothing else, are those of `rows`."""
        near = Sizes(self.near.t[rows], self.near.roots[:, rows])
        return replace(
            self, sizer=self.sizer.take(rows), entries=[take(entry, rows) for entry in self.entries], near=near
        )

    def theta(self, x: Array) -> Array:
        return np.where(self.places >= 0, x[self.places], self.assessor.model.factors.current)

    @cached_property
    def _roots(self) -> slice:
        """The rows of `Sizes.roots` that can govern: the last is the least size."""
        return slice(None if np.isfinite(self.near.roots[-1]).any() else -1)

    @property
    def has_kinks(self) -> bool:
        return len(self.near.roots[self._roots]) > 1 or len(self.target) > 1 or self.assessor.penalty.name == "absolute"

    def sized(self, x: Array, width: float) -> tuple[Array, Array] | None:
        """t, and ∂t/∂x by (factor, design). None if some design has no least size."""
        theta = self.theta(x)
        factors = [theta[entry] for entry in self.entries]
        sizes = self.sizer.sizes(factors, self.near)
        if not np.isfinite(sizes.t).all():
            return None
        roots = sizes.roots[self._roots]
        t, shares = soft_maximum(roots, width)
        if self.floor is not None:
            # The soft maximum is too large, which would let a design pass the floor at a size that it does not have.
            t = t - width * np.log(len(roots))
        # The last row takes the factors that are held.
        jacobian, designs = np.zeros((len(x) + 1, len(t))), np.arange(len(t))
        for entry, rates in zip(self.entries, zip(*self.sizer.rates(sizes, factors), strict=True), strict=True):
            where = (self.places[entry], designs) if np.ndim(entry) else self.places[entry]
            jacobian[where] += sum(share * rate for share, rate in zip(shares, rates, strict=False))
        return (t, jacobian[:-1]) if np.isfinite(jacobian[:-1].sum()) else None
