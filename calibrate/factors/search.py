"""The least objective within the bounds: many starts on the curves, then corrections by the real method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array
from calibrate.design.curves import Curves
from calibrate.design.factor_table import Entry
from calibrate.errors import NoAnswerError, listed
from calibrate.factors.assessment import ROUND_OFF, Assessment
from calibrate.factors.landscape import Nearness, Objective, Shortfall
from calibrate.factors.optimiser.local import Bounds, Optimiser, Optimum
from calibrate.factors.part import Part
from calibrate.factors.relations import relations_of

#: The starts are explored on about this many designs.
_SAMPLE = 1500
_CORRECTIONS = 10
#: The curves agree with the method when they miss its β by less than this.
_AGREED = {"form": 2e-6, "sorm": 2e-5, "exact": 2e-4, "sampling": 0.02}


@dataclass(frozen=True)
class Verified:
    """Free factors, with each problem's designs under them by its own method."""

    x: Array
    assessments: list[Assessment]
    value: float

    @property
    def shortfall(self) -> float:
        return max(float(assessment.shortfall.max()) for assessment in self.assessments)


class Search:
    """`starts` holds each problem under its current factors, and `shares` is as in `Objective`."""

    def __init__(
        self,
        entries: Sequence[Entry],
        starts: Sequence[Assessment],
        curves: Sequence[Curves],
        solver: str,
        shares: Sequence[float] | None = (1.0,),
    ) -> None:
        self.entries, self.solver = entries, solver
        self.names = [entry.name for entry in entries]
        self.current = np.array([entry.value for entry in entries])
        self.bounds = np.array([entry.low for entry in entries]), np.array([entry.high for entry in entries])
        self.relations = list(
            dict.fromkeys(r for start in starts for r in relations_of(start.assessor.model, self.names))
        )
        self.objective = Objective(
            [Part.of(start, self.names, own) for start, own in zip(starts, curves, strict=True)], shares
        )
        self.optimiser = Optimiser(self.names, self.objective, self.relations)
        self.progress = starts[0].assessor.analysis.progress
        kinked = any(part.has_kinks for part in self.objective.parts)
        self.widths = (1e-2, 1e-3, 1e-4, 1e-5) if kinked else (0.0,)

    def sampled(self) -> Optimiser:
        """An optimiser on a spread of the designs, if there are many."""
        parts = [part.sample(_SAMPLE) for part in self.objective.parts]
        if all(a is b for a, b in zip(parts, self.objective.parts, strict=True)):
            return self.optimiser
        return Optimiser(self.names, replace(self.objective, parts=parts), self.relations)

    def span(self) -> Bounds:
        """The bounds, with a finite one in the place of any that is not."""
        low, high = self.bounds
        centre = np.clip(self.current, low, high)
        reach = np.where(centre == 0, 1, np.abs(centre))
        return np.maximum(low, centre - 20 * reach, where=np.isfinite(low), out=centre - reach), np.minimum(
            high, centre + 20 * reach, where=np.isfinite(high), out=centre + 2 * reach
        )

    def _starts(self, optimiser: Optimiser) -> list[Array]:
        """The current factors; and of a scatter over the bounds, the best, the hollows, and others from all over."""
        (low, high), size = self.span(), len(self.names)
        count = 4 + 4 * min(size, 8) if self.widths[0] else 4 + min(size, 6)
        random = np.random.default_rng(0)
        shares = (random.permuted(np.tile(np.arange(4 * count), (size, 1)), axis=1).T + 0.5) / (4 * count)
        scatter = [optimiser.judged(low + share * (high - low)) for share in shares]
        scores = np.array([found.value + 10 * found.violation for found in scatter])
        neighbours = np.linalg.norm(shares[:, None] - shares, axis=2).argsort(axis=1)[:, : 2 + size]
        ranked = scores.argsort()[: np.isfinite(scores).sum()]
        hollows = ranked[(scores <= scores[neighbours].min(axis=1))[ranked]]
        chosen = dict.fromkeys([*ranked[: count // 3], *hollows[: count // 2], *ranked[count // 3 :: 9]])
        return [self.current, *(scatter[index].x for index in chosen)]

    def _distinct(self, optima: list[Optimum], optimiser: Optimiser) -> list[Optimum]:
        """Best first. Two optima are one if they give the same designs, or no ridge lies between them."""
        kept: list[Optimum] = []
        for found in sorted(optima, key=lambda optimum: optimum.rank):
            ridges = (
                max(optimiser.judged(found.x + share * (other.x - found.x)).rank for share in (0.02, 0.15, 0.5))
                for other in kept
            )
            if not any(self._same_designs(found.x, other.x, optimiser) for other in kept) and all(
                ridge > (0, found.value * 1.0001 + 1e-9) for ridge in ridges
            ):
                kept.append(found)
        return kept

    @staticmethod
    def _same_designs(a: Array, b: Array, optimiser: Optimiser) -> bool:
        assert isinstance(optimiser.landscape, Objective)
        pairs = [(part.sized(a, 0), part.sized(b, 0)) for part in optimiser.landscape.parts]
        return all(one and other and np.abs(one.t - other.t).max() < 3e-3 for one, other in pairs)

    def explore(self) -> list[Optimum]:
        """The distinct local optima on the curves, best first. Empty if no start led to a feasible one."""
        optimiser, found = self.sampled(), []
        starts = self._starts(optimiser)
        for done, start in enumerate(starts):
            self.progress("Searching for the factors", done, len(starts))
            # Wide rounding steps over small ridges, and narrow rounding finds small hollows.
            found.append(
                optimiser.minimise(start, self.bounds, self.widths[done % 2 : 2] or self.widths, tolerance=1e-8)
            )
        optima = self._distinct([optimum for optimum in found if optimum.feasible], optimiser)
        close = [optimum for optimum in optima if optimum.value <= 1.1 * optima[0].value + 1e-4][:4]
        if len(close) < 2:
            return optima
        sharp = [
            self.optimiser.minimise(optimum.x, self.bounds, self.widths[-2:], tolerance=1e-10) for optimum in close
        ]
        return self._distinct([optimum for optimum in sharp if optimum.feasible], self.optimiser) + optima[len(close) :]

    def feasible_start(self, x: Array) -> Array:
        """Factors that keep the constraints and the floor. Where there are none, the conflict is named."""
        starts = [x, self.current, *self._starts(self.sampled())[1:5]]
        plain = Optimiser(self.names, Nearness(x), self.relations)
        nearest = min((plain.minimise(start, self.bounds, [0.0]) for start in starts), key=lambda found: found.rank)
        if not nearest.feasible:
            texts = listed(dict.fromkeys(f'"{relation.text}"' for relation in self.relations))
            bounds = [
                f"{e.low:g} ≤ {e.name} ≤ {e.high:g}"
                for e in self.entries
                if any(e.name in r.margin.names for r in self.relations)
            ]
            within = f" and the bounds {listed(bounds, 8)}" * bool(bounds)
            raise NoAnswerError(f"calibration.constraints: {texts} cannot be met with the fixed factors{within}")
        if all(part.floor is None for part in self.objective.parts):
            return nearest.x
        for _ in range(2):
            optimiser = Optimiser(self.names, Shortfall(self.objective), self.relations)
            best = min(
                (
                    optimiser.minimise(start, self.bounds, self.widths[-2:], tolerance=1e-9)
                    for start in [nearest.x, *starts[2:]]
                ),
                key=lambda found: found.rank,
            )
            if best.value <= 0 or not best.feasible:
                return best.x
            verified = self.verify(best.x, correct=True)
            if verified.shortfall <= ROUND_OFF:
                return best.x
        raise NoAnswerError(self._conflict(verified))

    def _conflict(self, best: Verified) -> str:
        weakest = max(best.assessments, key=lambda assessment: assessment.shortfall.max())
        population, row = weakest.assessor.model.population, int(weakest.shortfall.argmax())
        places = [
            f"{entry.name} = {value:.4g}"
            + next(
                (
                    f" (its {side})"
                    for side, bound in (("min", entry.low), ("max", entry.high))
                    if abs(value - bound) < 1e-6
                ),
                "",
            )
            for entry, value in zip(self.entries, best.x, strict=True)
        ]
        return (
            f"calibration.min_beta: cannot be reached within the bounds{' and constraints' * bool(self.relations)}. "
            f"At best, with {listed(places, 12)}, "
            f"{population.describe(row)} has β = {weakest.outcome.beta[:, row].min():.3f}. "
            f"Below the floor are {population.named(weakest.shortfall > ROUND_OFF)}. Widen the bounds, "
            "or lower min_beta"
        )

    def at_edge(self, x: Array) -> bool:
        """Whether a small step in some factor leaves a design without a size."""
        steps = np.diag(1e-4 * np.maximum(np.abs(x), 0.01))
        beside = np.clip(np.vstack([x + steps, x - steps]), *self.bounds)
        sized = (part.sized(near, 0) for part in self.objective.parts for near in beside)
        return any(own is None or (own.limits and own.limits[0].min() < -1e-5) for own in sized)

    def verify(self, x: Array, correct: bool = False) -> Verified:
        """The designs under x by the real method. With `correct`, the curves are made to agree with it there."""
        parts = self.objective.parts
        assessments = [part.assessor.at(part.theta(x), slopes=correct) for part in parts]
        if correct:
            self._use([part.through(assessment) for part, assessment in zip(parts, assessments, strict=True)])
        return Verified(
            x, assessments, self.objective.total([assessment.objective or 0.0 for assessment in assessments])
        )

    def _use(self, parts: list[Part]) -> None:
        self.objective = self.optimiser.landscape = replace(self.objective, parts=parts)

    def _polished(self, x: Array, bounds: Bounds, widths: Sequence[float], solver: str) -> Optimum:
        found = self.optimiser.minimise(x, bounds, widths, solver)
        if not (found.converged and found.feasible):
            # From the edge of the factors that give every design a size, a solver can stall.
            found = self.optimiser.minimise(
                self.feasible_start(found.x) if bounds is self.bounds else x, bounds, self.widths, solver
            )
        if not (found.converged and found.feasible):
            factors = listed((f"{name} = {value:.5g}" for name, value in zip(self.names, found.x, strict=True)), 12)
            raise NoAnswerError(
                f"the solver {solver} did not converge; it stopped at {factors}. Try the other --solver, "
                "or narrower bounds"
            )
        return found

    def settle(self, x: Array, bounds: Bounds | None = None, solver: str | None = None) -> Verified:
        """The optimum near x at which the curves and the real method agree."""
        widths, floors = self.widths[-3:], [part.floor for part in self.objective.parts]
        for attempt in range(_CORRECTIONS):
            self.progress("Confirming the factors", attempt, attempt + 2)
            x, before = self._polished(x, bounds or self.bounds, widths, solver or self.solver).x, self.objective.parts
            verified, widths = self.verify(x, correct=True), self.widths[-1:]
            misses = [
                np.abs(part.guide.at(own.t)[0] - own.outcome.beta)[own.system, np.arange(len(own.t))].max()
                / _AGREED[part.assessor.analysis.method]
                for part, own in zip(before, verified.assessments, strict=True)
            ]
            # A method's own noise can stop the agreement from getting any closer.
            if (
                max(misses) < 10 ** max(attempt - 2, 0)
                and (attempt or max(misses) < 0.05)
                and verified.shortfall <= ROUND_OFF
            ):
                self._use(
                    [replace(part, floor=floor) for part, floor in zip(self.objective.parts, floors, strict=True)]
                )
                return verified
            if attempt and verified.shortfall > ROUND_OFF:
                self._use(
                    [
                        replace(part, floor=None if part.floor is None else part.floor + verified.shortfall)
                        for part in self.objective.parts
                    ]
                )
            if attempt >= 5 and max(misses) > 1000:
                break
        raise NoAnswerError(
            "the calibration does not settle: β jumps as the size changes. Check the limit states for jumps, "
            "or try another method"
        )
