"""What the designs take, against what they take under the current factors: the material, and each quantity."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.errors import InputError, located
from calibrate.formulas.derivatives import derivative
from calibrate.formulas.parser import names_in
from calibrate.formulas.program import Bound, Program, evaluate
from calibrate.formulas.tree import ONE, ZERO, Node, name, number
from calibrate.model.model import Model
from calibrate.model.quantities import has_material
from calibrate.problem.document import join_key
from calibrate.sizing.sizes import Sizes

#: The column of each design's size under the current factors. No formula can spell it.
_CURRENT_SIZE = "current size #"
#: The bounds of a ratio of sizes are kept below e to this power, so that their sums stay finite.
_GREATEST_LOG_RATIO = 60


def quantities_at(model: Model, sizes: Sizes) -> dict[str, Array]:
    """Return each entry of `[quantities]` by design, at these sizes. One that is not finite is bad input."""
    symbols = sizes.symbols
    quantities = {}
    for key, formula in model.quantities.items():
        values = evaluate(formula, lambda text: symbols[text] if text in symbols else model.nominal(text))
        with located(join_key(("quantities", key))):
            model.population.require(np.isfinite(values), "is not finite")
        quantities[key] = np.broadcast_to(values, model.population.size).astype(float)
    return quantities


@dataclass(frozen=True)
class RelativeAmounts:
    """Amounts by design, each scaled so that its weighted mean is its figure `relative_NAME`.

    The first is the material, and the quantities follow. A quantity is divided by its mean under the current factors.
    The material is a quantity, or the one size over that design's current size; or 1, where the problem has none.
    """

    #: The names of the sizes and of their sections' properties, which the programs take.
    _symbols: list[str]
    _values: Bound
    #: Gives each amount, and then for each its derivatives by the ln z of every parameter.
    _rates: Bound
    design_count: int
    #: By design, where the material is the ratio of the sizes; otherwise None.
    _current_log_size: Array | None

    @classmethod
    def of(cls, model: Model, current: Sizes) -> RelativeAmounts:
        """Return the amounts relative to the designs that have the `current` sizes."""
        scaled = {key: _over_mean(model, key, values) for key, values in quantities_at(model, current).items()}
        quantity = model.problem.calibration.material
        is_ratio_of_sizes = quantity is None and has_material(model.problem) and bool(current)
        material = name(str(model.parameter)) / name(_CURRENT_SIZE) if is_ratio_of_sizes else ONE
        amounts = [material if quantity is None else scaled[quantity], *scaled.values()]
        rates = [
            ZERO if size.catalogue else name(size.parameter) * derivative(amount, size.parameter)
            for amount in amounts
            for size in current.parameters
        ]

        def column(text: str) -> Values:
            return current.first.value if text == _CURRENT_SIZE else model.nominal(text)

        symbols = [text for text in current.symbols if any(text in amount.names for amount in amounts)]
        values, with_rates = (Program(outputs, symbols).bind(column) for outputs in (amounts, amounts + rates))
        return cls(symbols, values, with_rates, model.population.size, current.log_size if is_ratio_of_sizes else None)

    def take(self, rows: Array) -> RelativeAmounts:
        log_size = None if self._current_log_size is None else self._current_log_size[rows]
        values = self._values.take(rows)
        rates = self._rates.take(rows)
        return replace(self, _values=values, _rates=rates, design_count=len(rows), _current_log_size=log_size)

    def _run(self, program: Bound, sizes: Sizes) -> Array:
        symbols = sizes.symbols
        outputs = program([symbols[text] for text in self._symbols])
        table = np.empty((len(outputs), *(sizes.log_size.shape if sizes else [self.design_count])))
        for row, values in zip(table, outputs, strict=True):
            row[...] = values
        return table

    def at(self, sizes: Sizes) -> Array:
        """Return the amounts at these sizes, of shape (amounts, …, designs)."""
        return self._run(self._values, sizes)

    def linearised(self, sizes: Sizes) -> tuple[Array, Array]:
        """Return the amounts by (amount, design), and their derivatives by ln z by (amount, parameter, design)."""
        table = self._run(self._rates, sizes)
        parameter_count = len(sizes.parameters)
        count = len(table) // (1 + parameter_count)
        return table[:count], table[count:].reshape(count, parameter_count, -1)

    def between(self, lenient: Sizes, strict: Sizes, log_size: Array) -> Array:
        """Return the least and the greatest amounts between two sets of sizes, of shape (2, amounts, boxes, designs).

        `log_size` has the range of the one size, of shape (2, boxes, designs). A quantity may rise and fall with the
        size, so it is known only where the two sets agree.
        """
        is_same = (lenient.identities == strict.identities).all(axis=0)
        amounts = self.at(lenient)
        bounds = np.array([np.where(is_same, amounts, -np.inf), np.where(is_same, amounts, np.inf)])
        if self._current_log_size is not None:
            bounds[:, 0] = np.exp(np.minimum(log_size - self._current_log_size, _GREATEST_LOG_RATIO))
        return bounds


def _over_mean(model: Model, key: str, current: Array) -> Node:
    """Return a quantity divided by the mean of its `current` values.

    If that mean is not above 0, the result is 1, and a problem that uses the ratio is refused.
    """
    mean = float(model.population.weights @ current)
    keys = model.problem.calibration
    if mean > 0:
        return model.quantities[key] / number(mean)
    if key == keys.material or any(f"relative_{key}" in names_in(text) for text in keys.constraints):
        raise InputError(
            f"{join_key(('quantities', key))}: has a mean of {mean:g} under the current factors. "
            "It must be above 0 to serve as the material or in a constraint"
        )
    return ONE
