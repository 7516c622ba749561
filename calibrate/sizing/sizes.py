"""The sizes of some designs. Arrays have the designs along their last axis, and may have trials before it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.errors import Caution


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The sections that a size is chosen from, in the order in which they are tried."""

    parameter: str
    #: By section: the design parameter and the other properties, and the names.
    properties: Mapping[str, Array]
    labels: Array
    #: The warnings from reading its table.
    cautions: tuple[Caution, ...] = ()
    #: The properties that are no dimensions, but are 1 in the sections that have some label, and 0 in the others.
    flags: frozenset[str] = frozenset()
    #: By section, the number or the text in each column of its table, for reports.
    cells: Mapping[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def log_sizes(self) -> Array:
        return np.log(self.properties[self.parameter])

    def sizes(self, section: Array) -> Sizes:
        """Return the sizes of designs that have the sections at these positions."""
        return Sizes((Size(self.parameter, self.log_sizes[section], catalogue=self, section=section),))

    def nearest(self, log_size: Values) -> Sizes:
        """Return the sizes of designs that have the sections nearest to these values of ln z."""
        by_size = np.argsort(self.log_sizes, kind="stable")
        rising = self.log_sizes[by_size]
        return self.sizes(by_size[np.searchsorted((rising[1:] + rising[:-1]) / 2, log_size)])


@dataclass(frozen=True)
class Size:
    """One design parameter z in each design."""

    parameter: str
    #: ln z. It is NaN where no size passes the checks, and infinite where nothing limits the size that is sought.
    log_size: Array
    #: The number of the check that governs. That after the last check is `min`, or `max` where the largest size is
    #: chosen. None if no check chose z.
    check: Array | None = None
    #: Of shape (checks + 1, …, designs): the ln z that each check alone asks for, and then that bound. It is infinite
    #: where none is asked for. None for a section.
    log_size_by_check: Array | None = None
    #: The catalogue, and the place of each design's section in it. None where z can take any value.
    catalogue: Catalogue | None = None
    section: Array | None = None

    @property
    def symbols(self) -> dict[str, Array]:
        """What a formula can name: the parameter, and the other properties of the section."""
        if self.catalogue is None:
            return {self.parameter: np.exp(self.log_size)}
        return {name: by_section[self.section] for name, by_section in self.catalogue.properties.items()}

    @property
    def value(self) -> Array:
        return self.symbols[self.parameter]

    @property
    def identity(self) -> Array:
        """The section's position, or else ln z. It tells designs apart even where two sections have one size."""
        return self.log_size if self.section is None else self.section

    def mapped(self, change: Callable[[Array], Array]) -> Size:
        def changed(array: Array | None) -> Array | None:
            return None if array is None else change(array)

        return replace(
            self,
            log_size=change(self.log_size),
            check=changed(self.check),
            log_size_by_check=changed(self.log_size_by_check),
            section=changed(self.section),
        )


@dataclass(frozen=True)
class Sizes:
    """Every design parameter, in the order in which they are sized. It is false where the problem has none."""

    parameters: tuple[Size, ...] = ()

    @classmethod
    def continuous(cls, parameter: str, log_size: Array) -> Sizes:
        """Return one size with these values of ln z, whatever the checks ask for."""
        return cls((Size(parameter, log_size),))

    def __bool__(self) -> bool:
        return bool(self.parameters)

    @property
    def first(self) -> Size:
        """The parameter z of a method's slope dβ/d(ln z)."""
        return self.parameters[0]

    @property
    def log_size(self) -> Array:
        """ln z of the first parameter."""
        return self.first.log_size

    @property
    def log_sizes(self) -> Array:
        """ln z of every parameter, of shape (parameters, …, designs)."""
        return _stacked([size.log_size for size in self.parameters])

    @property
    def values(self) -> dict[str, Array]:
        """z by parameter."""
        return {size.parameter: size.value for size in self.parameters}

    @property
    def identities(self) -> Array:
        """Each parameter's `Size.identity`, of shape (parameters, …, designs)."""
        return _stacked([size.identity for size in self.parameters])

    @property
    def symbols(self) -> dict[str, Array]:
        return {name: values for size in self.parameters for name, values in size.symbols.items()}

    def mapped(self, change: Callable[[Array], Array]) -> Sizes:
        """Return the sizes with `change` applied to every array. It must work on the last axes alone."""
        return Sizes(tuple(size.mapped(change) for size in self.parameters))

    def take(self, rows: Array | slice | int) -> Sizes:
        """Return the sizes of the designs `rows`."""
        return self.mapped(lambda array: array[..., rows])

    def flattened(self) -> Sizes:
        """Return the sizes with the axes (trials, designs) joined into one, trial after trial."""
        return self.mapped(lambda array: array.reshape(*array.shape[:-2], -1))

    def filled_from(self, other: Sizes) -> Sizes:
        """Return the sizes with the ln z of `other` wherever a design has none."""
        return Sizes(
            tuple(
                replace(size, log_size=np.where(np.isfinite(size.log_size), size.log_size, stand_in.log_size))
                for size, stand_in in zip(self.parameters, other.parameters, strict=True)
            )
        )

    def enlarged(self, log_step: Values, place: int = 0) -> Sizes:
        """Return the sizes with `log_step` added to ln z of parameter number `place`, which has no catalogue."""
        size = self.parameters[place]
        return self.with_size(place, Size(size.parameter, size.log_size + log_step))

    def with_size(self, place: int, size: Size) -> Sizes:
        return Sizes((*self.parameters[:place], size, *self.parameters[place + 1 :]))


def _stacked(arrays: list[Array]) -> Array:
    """Stack arrays along a new first axis. A single array is not copied."""
    return arrays[0][None] if len(arrays) == 1 else np.array(np.broadcast_arrays(*arrays))
