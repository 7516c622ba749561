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
    """Return the least and the greatest value that all the factors may take. If there is none, low is above high."""
    ranges = [(factor.low, factor.high) if factor.free else (factor.value, factor.value) for factor in factors]
    return max(low for low, _ in ranges), min(high for _, high in ranges)


@dataclass(frozen=True)
class GroupedFactor:
    """A factor with the key `groups`: its labels may have at most `most_values` different values among them."""

    key: str
    #: One for each label, fixed or free.
    entries: Sequence[Factor]
    most_values: int

    @property
    def has_choice(self) -> bool:
        """Whether some labels have to share a value, and a calibration can choose which."""
        return self.most_values < len(self.entries) and any(entry.free for entry in self.entries)

    @property
    def fewest_values(self) -> int:
        """The least number of different values with which every label keeps its bounds, or its fixed value."""
        ranges = [range_of([entry]) for entry in self.entries]
        count = 0
        last_value = -math.inf
        # A value at the top of the range that ends first also serves every other range that reaches down to it.
        for low, high in sorted(ranges, key=lambda ends: ends[1]):
            if low > last_value or not count:
                count += 1
                last_value = high
        return count

    def groups(self, values: Mapping[str, float]) -> list[list[Factor]]:
        """Group the entries that have equal `values`, which are by name. The group of the least value is first."""
        groups: list[list[Factor]] = []
        for entry in sorted(self.entries, key=lambda factor: values[factor.name]):
            if not groups or values[entry.name] - values[groups[-1][0].name] > _SAME_VALUE:
                groups.append([])
            groups[-1].append(entry)
        return [sorted(group, key=self.entries.index) for group in groups]


def grouped_factors(problem: Problem, entries: Sequence[Factor]) -> list[GroupedFactor]:
    return [
        GroupedFactor(key, [entry for entry in entries if entry.key == key], keys.groups)
        for key, keys in problem.factors.items()
        if keys.groups
    ]


def grouping_at(factors: Iterable[GroupedFactor], values: Mapping[str, float]) -> Grouping:
    """Return the grouping in which the labels with equal `values` are together."""
    return grouping_of([entry.name for entry in group] for factor in factors for group in factor.groups(values))


def _common_step(members: Sequence[Factor]) -> float | None:
    """Return the least common multiple of the free members' steps, or None if they have none."""
    steps = [Fraction(repr(member.step)) for member in members if member.step and member.free]
    if not steps:
        return None
    low, high = range_of(members)
    if low == high and not all(member.free and member.low < member.high for member in members):
        # The value of a fixed or a held label is printed as it is, whether or not it is a multiple of the step.
        return abs(low) or 1.0
    return math.lcm(*(step.numerator for step in steps)) / math.gcd(*(step.denominator for step in steps))


def shared_factor(members: Sequence[Factor]) -> Factor:
    """Return the free factor that stands for a group. Its current value is the mean of the members' values."""
    key = members[0].key
    low, high = range_of(members)
    name = f"{key}[{'; '.join(member.label for member in members)}]"
    value = math.fsum(member.value for member in members) / len(members)
    return Factor(name, key, value, low, high, _common_step(members), free=True)


def tied_factors(entries: Sequence[Factor], grouping: Grouping) -> dict[str, Factor]:
    """Return for each free entry, by name, the factor that gives it its value: itself, or that of its group."""
    shared: dict[str, Factor] = {}
    for group in grouping:
        shared |= dict.fromkeys(group, shared_factor([entry for entry in entries if entry.name in group]))
    return {entry.name: shared.get(entry.name, entry) for entry in entries if entry.free}
