"""FORM: the nearest point of the failure surface, for each design of a block.

1. Every design gets a local search from the median point, and one on each smooth piece of its limit state.
2. Loads that are absent at the median point are tried (`absent_loads`).
3. The probes of `probes` look for a region of failure that the design point does not explain.
4. Designs that are still in doubt get the wide search of `rays`.

Points in standard normal space have the shape (variables, designs). An array `rows` holds numbers of designs.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calibrate.arrays import Array, compact, dot
from calibrate.bisection import bisect
from calibrate.reliability.form import absent_loads, hlrf, rays, sqp, table_corners
from calibrate.reliability.form.probes import MARGIN, screen
from calibrate.reliability.hazard_margin import HazardMargin
from calibrate.reliability.points import Points, Status
from calibrate.reliability.space import HORIZON, LimitStateInU

#: Two design points nearer to each other than this are the same.
_SAME = 0.3
_HALVINGS = 12
#: A search from far out along an absent load is given up after this many steps. It then hangs about the load's onset.
_FEW_STEPS = 15
_BY_DESIGN = ("status", "rough_beta", "undefined", "surveyed", "surprises", "regular")


@dataclass
class Form:
    """FORM's findings for one limit state. Arrays are by design."""

    points: Points
    status: Array
    #: β, or where the search did not converge, the signed distance to the nearest point met on the other side.
    rough_beta: Array
    #: Whether the limit state is undefined at some point nearer than β.
    undefined: Array
    #: Whether the design had the wide search, and whether that found a nearer point that nothing had hinted at.
    surveyed: Array
    surprises: Array
    #: Whether the search and the probes left no doubt about the shape of the surface.
    regular: Array
    #: Further points of the surface at which searches ended, of shape (variables, points), and the design of each.
    #: They may repeat each other, and the design point.
    others: Array
    other_rows: Array

    @classmethod
    def none(cls, dimension: int, size: int) -> Form:
        undefined, surveyed, surprises, regular = np.zeros((4, size), bool)
        points, status, beta = Points.none(dimension, size), np.zeros(size, np.int8), np.full(size, np.inf)
        others, other_rows = np.zeros((dimension, 0)), np.arange(0)
        return cls(points, status, beta, undefined, surveyed, surprises, regular, others, other_rows)

    def take(self, rows: Array) -> Form:
        """The designs `rows`, which are distinct."""
        place = np.full(len(self.status), -1)
        place[rows] = np.arange(len(rows))
        kept = place[self.other_rows] >= 0
        return Form(
            points=self.points.take(rows),
            others=self.others[:, kept],
            other_rows=place[self.other_rows[kept]],
            **{name: getattr(self, name)[rows] for name in _BY_DESIGN},
        )

    def put(self, rows: Array, other: Form) -> None:
        """Replace all that is known of the designs `rows`."""
        self.points.put(rows, other.points)
        for name in _BY_DESIGN:
            getattr(self, name)[rows] = getattr(other, name)
        kept = ~np.isin(self.other_rows, rows)
        self.others, self.other_rows = self.others[:, kept], self.other_rows[kept]
        self.add_others(other.others, rows[other.other_rows])

    def expanded_to(self, size: int, rows: Array) -> Form:
        """Return a result for `size` designs, which has these at the rising `rows`. The other designs cannot fail."""
        if len(rows) == size:
            return self
        whole = Form.none(len(self.others), size)
        whole.status[:] = Status.CANNOT_FAIL
        whole.put(rows, self)
        return whole

    def add_others(self, u: Array, rows: Array) -> None:
        """Add the points `u` of the designs `rows` to the others."""
        self.others, self.other_rows = np.hstack([self.others, u]), np.hstack([self.other_rows, rows])

    def keep_nearest(self, rows: Array, candidates: Points) -> None:
        """Give each of the designs `rows` its candidate point, if that is nearer than its design point.

        Where the two points are distinct, both are added to `others`. A design may stand in `rows` several times.
        """
        known = self.points.take(rows)
        gap = candidates.u - known.u
        apart = candidates.found & (dot(gap, gap) > _SAME**2)
        for points in (candidates, known):
            kept = np.flatnonzero(apart & points.found)
            self.add_others(points.take(kept).u, rows[kept])
        self.points.improve(rows, candidates)

    def distinct_points(self, row: int) -> Array:
        """The points of the surface known for one design, nearest first, as columns."""
        candidates = self.others[:, self.other_rows == row]
        if np.isfinite(self.points.beta[row]):
            candidates = np.column_stack([self.points.take(np.array([row])).u, candidates])
        kept: list[Array] = []
        for u in candidates.T[np.argsort(dot(candidates, candidates), kind="stable")]:
            if all(np.linalg.norm(u - other) > _SAME for other in kept):
                kept.append(u)
        return np.array(kept).reshape(-1, len(candidates)).T


def form(
    g: LimitStateInU, wide: Array | bool = False, tolerance: float = hlrf.TOLERANCE, regions: bool = False
) -> Form:
    """The design point of each design, with β of the sign of g at the median point.

    `wide` marks the designs that get the wide search whether or not they are in doubt. `tolerance` is in standard
    deviations. With `regions`, the probes look for every region of failure that counts, and not only for a
    nearer one.
    """
    with np.errstate(all="ignore"):
        at_origin = g.at_origin()
        sign = np.where(at_origin < 0, -1.0, 1.0)
        # The search always goes from the safe side, so g is turned over where the median point fails.
        result = _nearest(replace(g, sign=compact(sign)), np.abs(at_origin), wide, tolerance, regions)
        if len(rows := np.flatnonzero(at_origin == 0)):
            # A limit state that is 0 all around has β = −∞, not 0.
            part = g.take(rows)
            flat = rows[(part.value(_beside_origin(part)) == 0) & (part.value(-7 * _beside_origin(part)) == 0)]
            result.status[flat], result.points.beta[flat] = Status.CANNOT_SURVIVE, -np.inf
    points = result.points
    result.status[(result.status == Status.CANNOT_FAIL) & (sign < 0)] = Status.CANNOT_SURVIVE
    # The search squares g and its gradient, so beyond these sizes it would work with ∞ or 0.
    is_workable = (at_origin == 0) | ((np.abs(at_origin) > 1e-150) & (np.abs(at_origin) < 1e150))
    result.status[~is_workable] = Status.UNDEFINED
    if (sign < 0).any():
        result.points = Points(sign * points.beta, sign * points.alpha, sign * points.slope, points.corner)
    result.points.beta[result.status >= Status.UNDEFINED] = np.nan
    result.rough_beta = np.where(result.status == Status.NOT_CONVERGED, sign * result.rough_beta, result.points.beta)
    return result


def _nearest(g: LimitStateInU, at_origin: Array, wide: Array | bool, tolerance: float, regions: bool) -> Form:
    """Return FORM's result for a g that is `at_origin` ≥ 0 at the median point.

    A `HazardMargin` needs only a search along one axis. Other limit states get `_global_search`, and so do the
    designs in which that one search finds nothing or may have met an undefined point.
    """
    margin = None if regions else HazardMargin.of(g)
    if margin is None:
        return _global_search(g, at_origin, wide, tolerance, regions)
    result = Form.none(g.dimension, g.size)
    result.points = table_corners.nearest_under_hazard(margin, np.broadcast_to(g.sign, g.size))
    result.status[:], result.surveyed[:] = Status.OK, True
    if len(rows := np.flatnonzero(~result.points.found | margin.is_undefined_within(result.points.beta))):
        result.put(rows, _global_search(g.take(rows), at_origin[rows], True, tolerance, regions))
    return result


def _global_search(g: LimitStateInU, at_origin: Array, wide: Array | bool, tolerance: float, regions: bool) -> Form:
    """The four steps of the module's description, for a g that is `at_origin` ≥ 0 at the median point."""
    result = Form.none(g.dimension, g.size)
    if not g.axes:
        result.status[:] = Status.CANNOT_FAIL
        return result
    points = result.points = _local_search(g, None, tolerance)
    pieces = g.pieces()
    if pieces:
        _search_pieces(g, pieces, result, tolerance)
    _search_with_loads_present(g, result, tolerance)
    has_other_region = _search_with_events(g, result, tolerance)

    screening = screen(g, points, at_origin, regions)
    nearest_failure = np.where(screening.disproved & (points.beta > MARGIN), points.beta - MARGIN, np.inf)
    if len(rows := screening.rows):
        known = points.take(rows)
        again = _local_search(g.take(rows), screening.starts, tolerance, known)
        # Most of these searches end at the known point, and have nothing to add.
        different = np.flatnonzero((again.beta != known.beta) | (again.alpha != known.alpha).any(axis=0))
        result.keep_nearest(rows[different], again.take(different))
        screening.irregular[rows[~again.found]] = True
    result.undefined = screening.undefined
    doubtful = ~points.found | screening.irregular | screening.disproved | screening.undefined | (pieces is None)

    chosen = np.flatnonzero((doubtful | wide) & (at_origin > 0) & (points.beta > MARGIN))
    if len(chosen):
        before, result.surveyed[chosen] = points.beta.copy(), True
        nearest_on_rays = _search_widely(g, chosen, at_origin, result, tolerance)
        nearest_failure[chosen] = np.minimum(nearest_failure[chosen], nearest_on_rays)
        result.surprises = ~doubtful & (points.beta < before - 1e-4)

    points.beta[points.beta > HORIZON] = np.inf
    result.status[~points.found] = Status.CANNOT_FAIL
    result.status[(points.beta > nearest_failure + MARGIN / 2) & (at_origin > 0)] = Status.NOT_CONVERGED
    points.beta[at_origin == 0], result.status[at_origin == 0] = 0, Status.OK
    result.rough_beta = nearest_failure
    result.regular = (
        ~doubtful & ~has_other_region & ~result.surprises & ~result.undefined & (result.status == Status.OK)
    )
    return result


def _search_widely(g: LimitStateInU, chosen: Array, at_origin: Array, result: Form, tolerance: float) -> Array:
    """Improve the designs `chosen` from the best of many rays. Gives the distance of the nearest failure met."""
    points = result.points
    survey = rays.survey(g.take(chosen), points.take(chosen), at_origin[chosen])
    rows = chosen[survey.rows]
    again = _local_search(g.take(rows), survey.starts, tolerance)
    result.keep_nearest(rows, again)
    _search_edges(g, chosen[survey.nearest_undefined < 1.3 * points.beta[chosen]], points)
    result.undefined[chosen] |= survey.nearest_undefined < points.beta[chosen]
    # Where a search leads nowhere, as on a step, the ray's own crossing still shows a sampler where to look.
    unexplained = survey.nearest_failure[survey.rows] < points.beta[rows]
    if len(unsuccessful := np.flatnonzero(~again.found | unexplained)):
        fails = unsuccessful[g.take(rows[unsuccessful]).value(survey.starts[:, unsuccessful]) <= 0]
        if len(fails):
            result.add_others(_surface_point_towards(g.take(rows[fails]), survey.starts[:, fails]), rows[fails])
    return survey.nearest_failure


def _surface_point_towards(g: LimitStateInU, failing: Array) -> Array:
    """A point of the surface between the origin and each `failing` point. Both are of shape (variables, designs)."""
    _, share = bisect(lambda share: g.value(failing * share) <= 0, np.zeros(g.size), np.ones(g.size), _HALVINGS)
    return failing * share


def _local_search(g: LimitStateInU, start: Array | None, tolerance: float, known: Points | None = None) -> Points:
    """A local design point from each start: by a quick search, or where that fails by SQP.

    `start` has the shape (variables, designs), or is None for the median point. SQP tries each smooth piece that
    the start lies in, and then the whole limit state.
    """
    points = _quick_search(g, start, tolerance, known)
    start = g.origin() if start is None else start
    left = np.flatnonzero(~points.found)
    if len(left) and (axes := table_corners.cornered_axes(g)):
        search = partial(_local_search, start=None, tolerance=tolerance)
        points.put(left, table_corners.nearest_along(g.take(left), axes[0], search))
        left = np.flatnonzero(~points.found)
    if len(left):
        # SQP on the whole limit state zigzags across a corner until its steps are spent, so the pieces go first.
        part = g.take(left)
        for piece in part.pieces() or []:
            inside = np.flatnonzero(np.all([c.value(start[:, left]) <= 0 for c in piece[1:]], axis=0))
            if len(inside):
                corner = sqp.nearest([f.take(inside) for f in piece], start[:, left[inside]], part.take(inside))
                points.improve(left[inside], corner)
    left = np.flatnonzero(~points.found)
    if len(left):
        part = g.take(left)
        points.put(left, sqp.nearest([part], start[:, left], part))
    # Far out in a bounded distribution g rounds to zero without ever crossing it.
    far = np.flatnonzero(points.found & (points.beta > 7) & ~points.corner)
    if len(far):
        points.beta[far[g.take(far).value(points.u[:, far] * 1.001) >= 0]] = np.inf
    return points


def _quick_search(g: LimitStateInU, start: Array | None, tolerance: float, known: Points | None) -> Points:
    """By the improved HL-RF algorithm, unless g is an intersection, across whose corner that would zigzag.

    SQP then takes each of its functions as a constraint. It cannot where g is turned over, which makes it a union.
    """
    functions = g.intersected()
    if not functions:
        return hlrf.improved_hlrf(g, start, tolerance, known)
    start = g.origin() if start is None else start
    points = Points.none(g.dimension, g.size)
    if len(rows := np.flatnonzero(np.broadcast_to(g.sign, g.size) > 0)):
        points.put(rows, sqp.nearest([function.take(rows) for function in functions], start[:, rows], g.take(rows)))
    if len(left := np.flatnonzero(~points.found)):
        known_there = None if known is None else known.take(left)
        points.put(left, hlrf.improved_hlrf(g.take(left), start[:, left], tolerance, known_there))
    return points


def _search_pieces(g: LimitStateInU, pieces: list[list[LimitStateInU]], result: Form, tolerance: float) -> None:
    """Improve `result` by the design point of each piece, on its own surface or at a corner.

    Each piece is first searched without its conditions. Where the point found breaks them, its β is a lower bound for
    the piece. SQP then searches with the conditions, but only in the designs where that bound is below the best β.
    """
    start = _beside_origin(g)
    points = result.points
    all_rows = np.arange(g.size)
    # The local search of an intersection had all its functions as constraints, and so has tried their corners.
    has_tried_corners = points.found & (g.sign > 0) & bool(g.intersected())
    bounds_at_corners = []
    for surface, *conditions in pieces:
        unconstrained = hlrf.improved_hlrf(surface, start, tolerance)
        keeps_conditions = np.all([condition.value(unconstrained.u) < 0 for condition in conditions], axis=0)
        applies = unconstrained.found & keeps_conditions
        lower_bound = np.where(unconstrained.found & (surface.at_origin() > 0), unconstrained.beta, 0)
        bounds_at_corners.append(np.where(applies, np.inf, lower_bound))
        # A piece that is not searched at its corners, as it cannot be the nearest, may still add to Pf.
        beyond = np.flatnonzero(~applies & (lower_bound > points.beta))
        result.add_others(unconstrained.take(beyond).u, beyond)
        unconstrained.beta[~applies] = np.inf
        result.keep_nearest(all_rows, unconstrained)
    for piece, lower_bound in zip(pieces, bounds_at_corners, strict=True):
        rows = np.flatnonzero((lower_bound < points.beta - 1e-6) & ~has_tried_corners)
        if len(rows):
            functions = [function.take(rows) for function in piece]
            result.keep_nearest(rows, sqp.nearest(functions, start[:, rows], g.take(rows)))


def _search_with_loads_present(g: LimitStateInU, result: Form, tolerance: float) -> None:
    """Improve `result` from starts at which loads act that are 0, and have no slope, at the median point."""
    onsets = absent_loads.onsets_of(g)
    # First, start well past each load's onset.
    for onset in onsets:
        if len(rows := np.flatnonzero(np.abs(onset.u) < result.points.beta)):
            far_out = g.origin()[:, rows]
            far_out[onset.axis] = onset.u[rows] + onset.side * 1.5
            known = result.points.take(rows)
            result.keep_nearest(rows, hlrf.improved_hlrf(g.take(rows), far_out, tolerance, known, _FEW_STEPS))

    # Then add each load to the best point so far. With several loads this is done twice, as one may make room for
    # another. It takes SQP, because just past its onset a load rises so steeply that the HL-RF steps would zigzag.
    passes = min(len(onsets), 2)
    for onset in onsets * passes:
        rows, starts = absent_loads.promising_starts(g, result.points, onset)
        if len(rows):
            part = g.take(rows)
            result.keep_nearest(rows, sqp.nearest([part], starts, part))

    # Last, hold each load just past a jump of its value, and search among the other variables.
    for jump in onsets + absent_loads.endings_of(g):
        if len(rows := np.flatnonzero(jump.is_jump & (np.abs(jump.u) < result.points.beta))):
            held = absent_loads.held_at(g, jump.axis, jump.value).take(rows)
            of_others = Points.none(g.dimension, len(rows))
            at_origin = held.at_origin()
            if len(safe := np.flatnonzero(at_origin > 0)):
                found = _global_search(held.take(safe), at_origin[safe], wide=False, tolerance=tolerance, regions=False)
                of_others.put(safe, found.points)
            of_others.beta[at_origin <= 0] = 0
            result.keep_nearest(rows, absent_loads.with_jump(of_others, jump, rows))


def _search_with_events(g: LimitStateInU, result: Form, tolerance: float) -> Array:
    """Improve the designs whose point has no event of a hazard. Gives those that can fail with one too.

    The corners of the curve stop the quick searches, which would then lose that whole region of failure.
    """
    has_other_region = np.zeros(g.size, bool)
    for axis in sorted(set(table_corners.cornered_axes(g)).intersection(g.joint.intermittent)):
        without = np.flatnonzero(g.joint.marginals[axis].transform(result.points.u[axis])[0] == 0)
        if len(without):
            search = partial(_local_search, start=None, tolerance=tolerance)
            rows, points = table_corners.regions_with_event(g.take(without), axis, search)
            result.keep_nearest(without[rows], points)
            has_other_region[without[rows]] = True
    return has_other_region


def _search_edges(g: LimitStateInU, rows: Array, points: Points) -> None:
    """Improve `points` by the nearest failing point on each edge of the domain, where a root has an infinite slope."""
    part = g.take(rows)
    for edge in part.edges() if len(rows) else ():
        points.improve(rows, sqp.nearest(edge, _beside_origin(part), edge[0]))


def _beside_origin(g: LimitStateInU) -> Array:
    """Return a start near the origin for each design. At the origin a piece may have no slope, or meet another."""
    return g.origin() + 0.1 * np.cos(np.arange(1, g.dimension + 1))[:, None]
