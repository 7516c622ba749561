"""Warnings that the factors end where some design would have no size, which bounds them as a `min` or a `max` does."""

from collections.abc import Iterator

import numpy as np

from calibrate.arrays import Array
from calibrate.bisection import bisect
from calibrate.calibration.designs import Designs
from calibrate.calibration.search.state import SearchState, slight_moves
from calibrate.errors import Caution

#: Each factor is moved this share of the way to a bound. At the bound itself, a factor of 0 takes away its load.
_REACH = 0.98
_HALVINGS = 24
#: A limit matters where the objective at it is no more than this share above the best.
_AS_GOOD = 1e-3
#: The limits are sought on about this many designs at a time, times the trials.
_MOST_SIZES = 2_000_000


def size_limit_cautions(state: SearchState) -> Iterator[Caution]:
    assert state.best is not None
    beyond = _beyond_limits(state) if state.calibration.has_derivatives else _one_step_away(state)
    for designs in state.calibration.problems:
        for point in beyond[_lacks_a_size([designs], beyond)][:1]:
            yield Caution("at_size_limit", _message(state, designs, point))
            return


def _lacks_a_size(problems: list[Designs], points: Array) -> Array:
    """For each of the points, of shape (trials, factors), whether some design has no size."""
    lacks = np.zeros(len(points), bool)
    for designs in problems:
        batch = max(_MOST_SIZES // len(designs), 1)
        for start in range(0, len(points), batch):
            log_sizes = designs.sizes(points[start : start + batch]).log_sizes
            lacks[start : start + batch] |= ~np.isfinite(log_sizes).all(axis=(0, 2))
    return lacks


def _one_step_away(state: SearchState) -> Array:
    """The neighbours of the best point of the grid, of shape (trials, factors)."""
    assert state.best is not None
    steps = np.diag([factor.step or 0.0 for factor in state.calibration.factors])
    return np.clip(np.vstack([state.best.x + steps, state.best.x - steps]), *state.bounds)


def _beyond_limits(state: SearchState) -> Array:
    """Points just beyond the limits that one factor alone reaches without making the objective worse."""
    assert state.best is not None
    x, problems = state.best.x, state.calibration.problems
    far = _REACH * np.vstack([np.diag(end - x) for end in state.span_around(x)])
    slight = slight_moves(x)
    moves = np.vstack([np.clip(far, -slight, slight), far])
    moves = moves[_lacks_a_size(problems, x + moves)]
    if not len(moves):
        return moves

    def is_beyond(shares: Array) -> Array:
        return _lacks_a_size(problems, x + shares[:, None] * moves)

    within, beyond = bisect(is_beyond, np.zeros(len(moves)), np.ones(len(moves)), _HALVINGS)
    *at_limits, best = state.objective.results(np.vstack([x + within[:, None] * moves, x]), "approximate").penalty
    is_as_good = np.array(at_limits) <= best + _AS_GOOD * abs(best) + 1e-9
    # A floor or a constraint may hold the factors against the limit, though the objective is better away from it.
    is_beside = (np.abs(beyond[:, None] * moves) <= slight).all(axis=1)
    return (x + beyond[:, None] * moves)[is_as_good | is_beside]


def _message(state: SearchState, designs: Designs, point: Array) -> str:
    model, log_sizes = designs.assessor.model, designs.sizes(point[None]).log_sizes[:, 0]
    number = int((~np.isfinite(log_sizes)).any(axis=1).argmax())
    parameter, log_size = model.parameters[number], log_sizes[number]
    beyond = f"Beyond {state.calibration.in_words(point)}"
    if np.isinf(log_size).any():
        bound = "max" if parameter.is_largest else "min"
        return (
            f"{beyond}, the checks pass at any size of {parameter.name} in {model.population.named(np.isinf(log_size))}"
            f". Such factors were not searched, and may be better. Give a limit above 0 as {parameter.place}.{bound}."
        )
    return (
        f"{beyond}, no size of {parameter.name} passes the checks in {model.population.named(np.isnan(log_size))}. "
        "So the checks, or the end of a catalogue, decide these factors, as well as the target."
    )
