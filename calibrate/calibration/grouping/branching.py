"""Every grouping, label by label, but for those that a bound rules out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from calibrate.model.factor_groups import GroupedFactor, Grouping, grouping_of, range_of
from calibrate.model.factors import Factor


@dataclass(frozen=True)
class Branch:
    """The groups of the labels that have been placed so far. The others have values of their own."""

    #: The labels still to be placed, in turn, each with its factor.
    waiting: tuple[tuple[GroupedFactor, Factor], ...]
    groups: tuple[tuple[Factor, ...], ...] = ()

    @property
    def grouping(self) -> Grouping:
        return grouping_of([each.name for each in group] for group in self.groups)

    def branches(self) -> Iterator[Branch]:
        """The next label opens a group, or joins one. More values are never worse, so every group must be opened."""
        (factor, label), rest = self.waiting[0], self.waiting[1:]
        its_groups = [group for group in self.groups if group[0].key == factor.key]
        unopened = factor.most_values - len(its_groups)
        if unopened:
            yield Branch(rest, (*self.groups, (label,)))
        if sum(other is factor for other, _ in rest) < unopened:
            return
        for joined in its_groups:
            low, high = range_of([*joined, label])
            if low <= high:
                yield Branch(rest, tuple((*group, label) if group is joined else group for group in self.groups))


def first_branch(factors: Sequence[GroupedFactor], values: Mapping[str, float], weights: Mapping[str, float]) -> Branch:
    """Labels that are heavy, and whose `values` are far from those before them, come first. Their bounds tell most."""
    waiting = []
    for factor in factors:
        left = sorted(factor.entries, key=lambda each: (each.free, -weights[each.name]))
        placed = [left.pop(0)]
        while left:
            gaps = {each: min(abs(values[each.name] - values[other.name]) for other in placed) for each in left}
            placed.append(max(left, key=lambda each: (not each.free, weights[each.name] * gaps[each] ** 2)))
            left.remove(placed[-1])
        waiting += [(factor, each) for each in placed]
    return Branch(tuple(waiting))


def open_groupings(first: Branch, is_open: Callable[[Branch, Branch], bool]) -> Iterator[Grouping]:
    """Depth first. `is_open` gets a branch and the one that it comes from, and may rule it out."""
    waiting = [(first, first)]
    while waiting:
        branch, parent = waiting.pop()
        if not is_open(branch, parent):
            continue
        if branch.waiting:
            waiting += [(each, branch) for each in branch.branches()][::-1]
        else:
            yield branch.grouping


def count_groupings(factors: Sequence[GroupedFactor]) -> int:
    """As if the bounds let any labels share a value: a product of Stirling numbers of the second kind."""
    return math.prod(_partitions(len(factor.entries), factor.most_values) for factor in factors)


@cache
def _partitions(labels: int, groups: int) -> int:
    terms = ((-1) ** (groups - used) * math.comb(groups, used) * used**labels for used in range(groups + 1))
    return sum(terms) // math.factorial(groups)
