"""Whether a load harms a limit state by rising, by falling, or both; and whether the age only ever harms it.

To say wrongly that a load harms both ways costs time, but to miss a way gives too high a β. So each branch of a
limit state is tried as if it applied, and where that cannot be done, the answer is both ways.
"""

from __future__ import annotations

import numpy as np

from calibrate.arrays import Array, blocks, take
from calibrate.formulas.branches import branches_for, has_band
from calibrate.formulas.program import Program
from calibrate.formulas.structure import is_linear, is_plain, is_wavy
from calibrate.formulas.tree import Node, walk
from calibrate.model.loads.timeline import Harm
from calibrate.model.loads.trials import Trials, reach_of, shares_of

#: The number of values that a load takes in one trial, between the two ends of its range.
_FEW_LEVELS = 5
#: The same where a narrow band of values may harm.
_MANY_LEVELS = 64
#: The branches in one program. More share more of their work, and take more memory.
_BRANCHES_AT_ONCE = 16


def harm_of(formula: Node, trials: Trials, design_count: int) -> dict[str, Harm]:
    """Return for each load in time the ways in which it harms the limit state `formula`.

    At each trial point the load is stepped from low to high. It harms by rising if g falls at any step, and by falling
    if g rises at any.
    """
    harm = {name: Harm(*np.zeros((3, design_count), bool)) for name in trials.loads}
    sweeps = {}
    for name in formula.names.intersection(trials.loads):
        branches = branches_for(formula, name, trials.varying)
        if branches is None or has_band(formula, name):
            harm[name] = Harm(*np.ones((3, design_count), bool))
        else:
            sweeps[name] = _programs_of(branches, name), _level_count(formula, name)

    if not sweeps:
        return harm
    for block in trials.of(formula, at_every_age=True):
        for name, (programs, level_count) in sweeps.items():
            load = trials.loads[name]
            u = _levels(name, level_count, block.shape[0]) * take(reach_of(load, trials.years), block.rows)
            with np.errstate(all="ignore"):
                levels = load.point_in_time.take(block.rows).transform(u)[0]
            for program in programs:
                moves = block.moves(program, np.broadcast_to(levels, np.broadcast_shapes(np.shape(levels), u.shape)))
                harm[name].by_rising[block.rows] |= moves.falls
                harm[name].by_falling[block.rows] |= moves.rises
                harm[name].in_band[block.rows] |= moves.dips
    return harm


def can_recover(formula: Node, trials: Trials, age: str) -> bool:
    """Whether the limit state rises from any age to the next in some design, as after a repair."""
    if age not in formula.names:
        return False
    branches = branches_for(formula, age, trials.varying)
    if branches is None:
        return True
    programs = _programs_of(branches, age)
    ages = trials.ages[:, None, None]
    return any(
        block.moves(program, ages).rises.any()
        for block in trials.of(formula, at_every_age=False)
        for program in programs
    )


def _programs_of(branches: list[Node], name: str) -> list[Program]:
    """Compile the branches, several to a program, as functions of `name` alone."""
    return [Program(branches[some], [name]) for some in blocks(len(branches), _BRANCHES_AT_ONCE)]


def _level_count(formula: Node, load: str) -> int:
    """Return how many values of the load each trial takes between the ends of its range."""
    if is_linear(formula, load):
        return 0
    has_step = any(item.op == "where" and load in item.args[0].names for item in walk([formula]))
    may_have_band = has_step or is_wavy(formula, [load])
    return _MANY_LEVELS if may_have_band and is_plain([formula]) else _FEW_LEVELS


def _levels(load: str, count: int, trial_count: int) -> Array:
    """Rising values from −1 to 1, with `count` between those, of shape (levels, trials, 1).

    Each trial has its own, so that the trials together leave no wide gap.
    """
    offsets = shares_of(f"levels of {load}", trial_count)
    between = 2 * (np.arange(count)[:, None, None] + offsets) / max(count, 1) - 1
    end = np.ones((1, trial_count, 1))
    return np.concatenate([-end, between, end])
