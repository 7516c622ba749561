"""Sizers one after the other, where the checks of a later size may use the earlier sizes."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.sizing.sizer import LinearisedSizes, Sizer, SizerTraits, UpperLimit
from calibrate.sizing.sizes import Size, Sizes


class ChainedSizer(Sizer):
    """Sizes several parameters in turn. Each of the `sizers` gives one.

    Among their inputs are `symbols`: the names of the earlier sizes, and of the properties of their sections.
    """

    def __init__(self, sizers: Sequence[Sizer], symbols: Collection[str]) -> None:
        self._sizers = sizers
        self._symbols = symbols
        self.inputs = list(dict.fromkeys(name for sizer in sizers for name in sizer.inputs if name not in symbols))
        traits = [sizer.traits for sizer in sizers]
        self.traits = SizerTraits(
            has_derivatives=all(own.has_derivatives for own in traits),
            has_jumps=any(own.has_jumps for own in traits),
            has_kinks=any(own.has_kinks for own in traits),
            # A factor may raise one size, and through it lower the next.
            moves_steadily=False,
            is_closed_form=all(own.is_closed_form for own in traits),
            cost=sum(own.cost for own in traits),
        )

    def _inputs_of(self, sizer: Sizer, factors: Sequence[Values], earlier: Sequence[Size]) -> list[Values]:
        known = dict(zip(self.inputs, factors, strict=True)) | Sizes(tuple(earlier)).symbols
        return [known[name] for name in sizer.inputs]

    def _with_own_parts(self, sizes: Sizes, factors: Sequence[Values]) -> Iterator[tuple[Sizer, Sizes, list[Values]]]:
        """Yield each sizer, with its own part of `sizes` and the values of its inputs."""
        for place, sizer in enumerate(self._sizers):
            inputs = self._inputs_of(sizer, factors, sizes.parameters[:place])
            yield sizer, Sizes(sizes.parameters[place : place + 1]), inputs

    def take(self, rows: Array | slice) -> ChainedSizer:
        return ChainedSizer([sizer.take(rows) for sizer in self._sizers], self._symbols)

    def sizes(self, factors: Sequence[Values]) -> Sizes:
        chosen: list[Size] = []
        for sizer in self._sizers:
            chosen += sizer.sizes(self._inputs_of(sizer, factors, chosen)).parameters
        return Sizes(tuple(chosen))

    def trial_sizes(self, factors: Sequence[Array]) -> Sizes:
        chosen: list[Size] = []
        for sizer in self._sizers:
            if sizer.inputs:
                chosen += sizer.trial_sizes(self._inputs_of(sizer, factors, chosen)).parameters
            else:
                size = replace(sizer.sizes([]).first, check=None, log_size_by_check=None)
                chosen.append(size.mapped(lambda by_design: np.tile(by_design, (len(factors[0]), 1))))
        return Sizes(tuple(chosen))

    def margins(self, sizes: Sizes, factors: Sequence[Values]) -> list[Values]:
        return [
            margin
            for sizer, size, inputs in self._with_own_parts(sizes, factors)
            for margin in sizer.margins(size, inputs)
        ]

    def near(self, sizes: Sizes, factors: Sequence[Values]) -> ChainedSizer:
        sizers = [sizer.near(size, inputs) for sizer, size, inputs in self._with_own_parts(sizes, factors)]
        return ChainedSizer(sizers, self._symbols)

    def linearised(self, factors: Sequence[Values], width: float) -> LinearisedSizes | None:
        """Return the sizes with their total derivatives, which include a factor's effect through the earlier sizes."""
        chosen: list[Size] = []
        excess: list[float] = []
        limits: list[UpperLimit] = []
        rates: list[Array] = []
        #: For each earlier size that can take any value, dz/d(factor) of shape (inputs, designs).
        size_rates: dict[str, Array] = {}
        for sizer in self._sizers:
            own = sizer.linearised(self._inputs_of(sizer, factors, chosen), width)
            if own is None:
                return None
            size = own.sizes.first
            chosen.append(size)
            excess += own.excess or [0.0]
            limits += [
                replace(limit, rates=self._by_chain_rule(limit.rates, sizer, size_rates)) for limit in own.limits
            ]
            rates.append(self._by_chain_rule(own.rates[0], sizer, size_rates))
            if size.catalogue is None:
                size_rates[size.parameter] = size.value * rates[-1]
        return LinearisedSizes(Sizes(tuple(chosen)), np.array(rates), excess, limits)

    def _by_chain_rule(self, rates: Array, sizer: Sizer, size_rates: dict[str, Array]) -> Array:
        """Return derivatives by the chain's inputs, from the `rates` by one sizer's. Both are by (input, design)."""
        total = np.zeros((len(self.inputs), rates.shape[-1]))
        for name, rate in zip(sizer.inputs, rates, strict=True):
            if name in size_rates:
                total += rate * size_rates[name]
            elif name in self.inputs:
                total[self.inputs.index(name)] += rate
        return total
