"""Labels of a factor that share one value."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from calibrate.model.factors import Factor
from calibrate.problem.schema import Problem

#: Groups of names such as phi[steel], each with two or more. A label that is in none has a value of its own.
Grouping = frozenset[frozenset[str]]
#: Values that differ by less than this are one, as where two groups end at the same bound.
_SAME_VALUE = 1e-6


def grouping_of(groups: Iterable[Iterable[str]]) -> Grouping:
    return frozenset(group for group in map(frozenset, groups) if len(group) > 1)


def range_of(factors: Iterable[Factor]) -> tuple[float, float]:
    """The values that all of them may take. The first is above the second if there is none."""
    lows, highs = zip(*((each.low, each.high) if each.free else (each.value,) * 2 for each in factors), strict=True)
    return max(lows), min(highs)


@dataclass(frozen=True)
class GroupedFactor:
    """A factor with `groups`."""

    key: str
    #: One for each label, fixed or free.
    entries: Sequence[Factor]
    most_values: int

    @property
    def has_choice(self) -> bool:
        return self.most_values < len(self.entries) and any(each.free for each in self.entries)

    @property
    def fewest_values(self) -> int:
        """That the bounds and the fixed labels need."""
        count, last = 0, -math.inf
        for low, high in sorted((range_of([each]) for each in self.entries), key=lambda ends: ends[1]):
            if low > last or not count:
                count, last = count + 1, high
        return count

    def groups(self, values: Mapping[str, float]) -> list[list[Factor]]:
        """The labels that have the same of these `values`, from the least value to the greatest."""
        groups: list[list[Factor]] = []
        for entry in sorted(self.entries, key=lambda each: values[each.name]):
            if not groups or values[entry.name] - values[groups[-1][0].name] > _SAME_VALUE:
                groups.append([])
            groups[-1].append(entry)
        return [sorted(group, key=self.entries.index) for group in groups]


def grouped_factors(problem: Problem, entries: Sequence[Factor]) -> list[GroupedFactor]:
    return [
        GroupedFactor(key, [each for each in entries if each.key == key], keys.groups)
        for key, keys in problem.factors.items()
        if keys.groups
    ]


def grouping_at(factors: Iterable[GroupedFactor], values: Mapping[str, float]) -> Grouping:
    """The labels that have equal values."""
    return grouping_of([each.name for each in group] for factor in factors for group in factor.groups(values))


def _common_step(members: Sequence[Factor]) -> float | None:
    """The least that is a multiple of each one's step."""
    steps = [Fraction(repr(each.step)) for each in members if each.step and each.free]
    if not steps:
        return None
    low, high = range_of(members)
    if low == high and not all(each.free and each.low < each.high for each in members):
        # The value of a fixed or a held label is printed as it is, whether or not it is a multiple of the step.
        return abs(low) or 1.0
    return math.lcm(*(step.numerator for step in steps)) / math.gcd(*(step.denominator for step in steps))


def shared_factor(members: Sequence[Factor]) -> Factor:
    """The one free factor that stands for a group. Its current value is the mean of theirs."""
    key, (low, high) = members[0].key, range_of(members)
    name = f"{key}[{'; '.join(each.label for each in members)}]"
    value = math.fsum(each.value for each in members) / len(members)
    return Factor(name, key, value, low, high, _common_step(members), free=True)


def tied_factors(entries: Sequence[Factor], grouping: Grouping) -> dict[str, Factor]:
    """For each free entry by its name, the factor that gives it its value: itself, or that of its group."""
    shared: dict[str, Factor] = {}
    for group in grouping:
        shared |= dict.fromkeys(group, shared_factor([each for each in entries if each.name in group]))
    return {each.name: shared.get(each.name, each) for each in entries if each.free}
