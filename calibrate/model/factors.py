"""The factors as one vector θ, with an entry for each label of a factor that has `by`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.errors import Faults, InputError, located, unknown
from calibrate.model.names.resolver import Resolver
from calibrate.problem.by_label import BY_LABEL, OTHER_LABELS
from calibrate.problem.document import join_key
from calibrate.problem.factors import FactorKeys
from calibrate.problem.table import label_of

_MOST_LABELS = 500


@dataclass(frozen=True)
class Factor:
    """One entry of θ: a factor such as gamma_Q, or one label of a factor such as phi[steel]."""

    name: str
    #: The key in `[factors]` that it comes from.
    key: str
    value: float
    low: float
    high: float
    step: float | None
    free: bool

    @property
    def label(self) -> str:
        """The label in the square brackets of the name. It is empty for a factor without `by`."""
        return self.name[len(self.key) + 1 : -1]

    def bound_at(self, value: float) -> str | None:
        """Return the name of the bound that a value lies on, if any."""
        if abs(value - self.low) < 1e-6:
            return "min"
        if abs(value - self.high) < 1e-6:
            return "max"
        return None


class FactorTable:
    """The entries of θ. `current` is θ as the problem states it, and `free` has the positions of the free entries."""

    def __init__(self, factors: Mapping[str, FactorKeys], resolver: Resolver) -> None:
        self.entries: list[Factor] = []
        #: For each name that a formula can use, its position in θ. For a factor with `by` that is an array by design.
        self.index: dict[str, Values] = {}
        self._has_steps = any(factor.step is not None for factor in factors.values())
        faults = Faults()
        for key, factor in factors.items():
            with faults.at(join_key(("factors", key))):
                self._add(key, factor, resolver)
        faults.raise_any()
        self.names = [entry.name for entry in self.entries]
        self.current = np.array([entry.value for entry in self.entries])
        self.free_entries = [entry for entry in self.entries if entry.free]
        self.free = np.flatnonzero([entry.free for entry in self.entries])

    def with_values(self, values: Mapping[str, float]) -> Array:
        """Return θ with these values by name, and otherwise the current ones."""
        if wrong := [name for name in values if name not in self.names]:
            raise InputError(*(f"factors: {unknown('factor', name, self.names)}" for name in wrong))
        return np.array([values.get(factor.name, factor.value) for factor in self.entries], float)

    def columns(self, theta: Array) -> dict[str, Values]:
        """Return the value of each factor's name under θ: one number, or an array by design for a factor with `by`."""
        return {name: theta[index] for name, index in self.index.items()}

    def _add(self, key: str, factor: FactorKeys, resolver: Resolver) -> None:
        """Add the entries of one key of `[factors]`: one, or with `by` one for each label that a design has."""
        if factor.by is None:
            if factor.groups:
                raise InputError("groups: counts the values of a factor's labels, so it needs by = their column")
            if any(isinstance(getattr(factor, part), dict | list) for part in (*BY_LABEL, "fixed")):
                raise InputError("has values by label, so it needs by = the column of the labels")
            self._add_entry(key, key, factor, "")
            return
        with located("by"):
            labels, known, index = _joint_labels(by_columns(factor.by, resolver), resolver)
        for part in (*BY_LABEL, "fixed"):
            given = getattr(factor, part)
            if not isinstance(given, dict | list):
                continue
            if wrong := [label for label in given if label not in (*known, OTHER_LABELS)]:
                raise InputError(*(f"{part}: {unknown('label', label, known)}" for label in wrong))
        self.index[key] = index + len(self.entries)
        for label in labels:
            resolver.scope.declare(f"{key}[{label}]", "factor")
            self._add_entry(f"{key}[{label}]", key, factor, label)

    def _add_entry(self, name: str, key: str, factor: FactorKeys, label: str) -> None:
        """Append one entry to θ, with the value, the bounds and the step that its `label` has."""
        value, low, high, step, held = (stated_for(factor, part, label) for part in BY_LABEL)
        if value is None:
            raise InputError(f'value: has no entry for the label "{label}"')
        high = math.inf if high is None else high
        if low is None:
            # A positive factor stays positive unless it is given another bound.
            low = 0.0 if min(value, high) > 0 else -math.inf
        if low > high:
            raise InputError(f"min ({low:g}) is above max ({high:g})")
        if step is not None and step <= 0:
            raise InputError(f"step: must be above 0, not {step:g}")
        is_fixed = label in factor.fixed if isinstance(factor.fixed, list) else factor.fixed
        if held is not None:
            # A held factor counts as free, between equal bounds. With itself as its step, rounding leaves it as it is.
            is_fixed = False
            low = high = held
            if step is not None or self._has_steps:
                step = abs(held) or 1.0
        self.index[name] = len(self.entries)
        self.entries.append(Factor(name, key, value, low, high, step, not is_fixed))


def stated_for(factor: FactorKeys, part: str, label: str) -> float | None:
    """Return the value that the key `part`, one of `BY_LABEL`, has for this label; or None."""
    given = getattr(factor, part)
    return given.get(label, given.get(OTHER_LABELS)) if isinstance(given, dict) else given


def groups_of(by: Sequence[str], resolver: Resolver) -> tuple[list[str], Array]:
    """Return the labels that designs have in the columns `by`, and each design's position among those labels."""
    labels = _joint_labels(by_columns(by, resolver), resolver)
    return labels.in_use, labels.of_design


def by_columns(by: Sequence[str] | None, resolver: Resolver) -> list[str]:
    """Return the names of the columns in `by`. One cell of a workbook may list several, with commas."""
    columns = []
    for text in by or ():
        columns += [text] if resolver.column_named(text) else [part.strip() for part in text.split(",")]
    return [resolver.column_named(column) or column for column in columns]


class _Labels(NamedTuple):
    """The labels of a column, or of several columns together."""

    #: The labels that some design has.
    in_use: list[str]
    #: All the labels of the table, also those whose designs `where` has left out.
    known: list[str]
    #: Each design's position in `in_use`.
    of_design: Array


def _require_few_labels(labels: Sized, columns: str) -> None:
    if len(labels) > _MOST_LABELS:
        raise InputError(f'"{columns}" has {len(labels):,} labels, and the limit is {_MOST_LABELS}')


def _joint_labels(columns: Sequence[str], resolver: Resolver) -> _Labels:
    """Return the labels of several columns together, such as "steel, snow"."""
    if len(set(columns)) < len(columns):
        raise InputError("names a column twice")
    labels, known, index = _labels(columns[0], resolver)
    for column in columns[1:]:
        inner_labels, inner_known, inner_index = _labels(column, resolver)
        count = len(inner_labels)
        pairs, index = np.unique(index * count + inner_index, return_inverse=True)
        labels = [f"{labels[pair // count]}, {inner_labels[pair % count]}" for pair in pairs]
        _require_few_labels(labels, ", ".join(columns))
        combinations = islice(product(known, inner_known), 100_000)
        known = list(dict.fromkeys([*labels, *map(", ".join, combinations)]))

    return _Labels(labels, known, index)


def _labels(column: str, resolver: Resolver) -> _Labels:
    """Return the labels of a column of the population, or of a definition."""
    population = resolver.scope.population
    if column in population.column_sources:
        labels, index = population.labels(column)
        if "" in labels:
            design = int((index == labels.index("")).argmax())
            raise InputError(f"{population.place(column, design)}: is empty, but a label is needed")
        known = list(dict.fromkeys(population.column(column)[0].labels()))
    elif column in resolver.scope.named("definition"):
        values, index = np.unique(np.broadcast_to(resolver.values(column), population.size), return_inverse=True)
        known = labels = [label_of(value) for value in values.tolist()]
    else:
        raise InputError(unknown("column", column, population.column_sources))
    _require_few_labels(labels, column)
    return _Labels(labels, known, index)
