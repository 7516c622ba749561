"""The search for the factors, in the six stages of docs/methods/calibration.md."""

from collections.abc import Callable
from dataclasses import replace

from calibrate.calibration.nlp.optimiser import Optimiser
from calibrate.calibration.rounding.stage import round_to_grid
from calibrate.calibration.search.confirm import confirm
from calibrate.calibration.search.correct import correct
from calibrate.calibration.search.direct import search_directly
from calibrate.calibration.search.explore import explore
from calibrate.calibration.search.solve import solve
from calibrate.calibration.search.state import SearchState

#: A stage takes a state and returns a new one. It has an optimiser of its own, which counts what its solvers do.
Stage = Callable[[SearchState, Optimiser], SearchState]


def search(state: SearchState, rounds: bool = True) -> SearchState:
    """The state with its `best` factors, and with `rounded` ones if `rounds` is set and some factor has a step.

    Sizes without derivatives, as from a catalogue of sections, leave nothing for a solver to do. Their best factors
    are the best of the grid. A state that already has `rough_optima` starts from those.
    """
    has_derivatives = state.calibration.has_derivatives
    if has_derivatives:
        if not state.rough_optima:
            state = after(explore, state)  # 1. Many starts, on a sample of the designs.
        state = after(solve, state)  # 2. The chosen solver on all the designs, from the best starts.
        state = after(correct, state)  # 3. The method corrects the approximation, until the two agree.
        state = after(search_directly, state)  # 4. Without derivatives, where a size or a β can jump.
        state = after(confirm, state)  # 5. The method finds no better point nearby.
    if rounds or not has_derivatives:
        state = after(round_to_grid, state)  # 6. Branch and bound, and a proof if that is affordable.
    return state


def after(stage: Stage, state: SearchState) -> SearchState:
    """The state after one stage, with a record of what the solvers did in it."""
    optimiser = state.new_optimiser()
    state = stage(state, optimiser)
    return replace(state, solver_work=(*state.solver_work, *optimiser.work_in(stage.__name__)))
