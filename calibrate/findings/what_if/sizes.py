"""Each design's size as cell formulas of the typed factors."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from calibrate.arrays import Array, Values, take
from calibrate.assessment.assessor import Assessment
from calibrate.findings.what_if.cell_formulas import LiveTable, clipped, lookup
from calibrate.formulas.derivatives import derivative
from calibrate.formulas.structure import is_linear
from calibrate.formulas.tree import ONE, ZERO, Node, name, node, number, substitute
from calibrate.model.model import Model
from calibrate.sizing.continuous import ContinuousSizer
from calibrate.sizing.largest import LargestSizer, in_reciprocal

_NEWTON_STEPS = 7
#: A power law is corrected no further than this along the way from the proposed factors to the current ones.
_FURTHEST = 1.5


def typed_factors(table: LiveTable, model: Model, rows: Array) -> dict[str, Node]:
    """Return the cell of each factor that the checks use. A factor whose label differs by design gets a column."""

    def typed(text: str) -> Node:
        names = model.factors.names
        index = take(model.factors.index[text], rows)
        if np.ndim(index) == 0:
            return name(names[index])
        # A factor's labels stand in consecutive rows, from which INDEX takes each design's own.
        first = int(index.min())
        last = int(index.max())
        cells = f"{table.cells[names[first]]}:{table.cells[names[last]].rpartition('!')[2]}"
        position = table.fixed(f"Label of {text}", index - first + 1.0)
        return table.live(text, lookup(cells, position, map(name, names[first : last + 1])))

    return {text: typed(text) for text in model.sizer.inputs}


def size_word(model: Model, place: int) -> str:
    """Return what the titles of the columns call the parameter at `place`."""
    return "Size" if len(model.parameters) == 1 else model.parameters[place].name


class SizeCells:
    """Adds the columns that find the continuous parameter at `place` to `table`, for the designs `rows`.

    Each check gives the size at which its margin is 0, and the greatest of those governs. A parameter that is to be as
    large as possible is found as the least value of its reciprocal.

    `known` has the cells of the factors and of the earlier sizes. If `to_current` is given, the size follows a power
    law in the place of the checks. That column is 0 at the proposed factors and 1 at the current ones. Afterwards
    `size` is the column of the sizes, and `unreliable_if` has the conditions under which a size cannot be trusted.
    """

    def __init__(
        self,
        table: LiveTable,
        sets: tuple[Assessment, Assessment],
        rows: Array,
        place: int,
        known: Mapping[str, Node],
        to_current: Node | None,
    ) -> None:
        self._table = table
        self._rows = rows
        self._place = place
        self._current, self._proposed = sets
        self._model = model = self._proposed.assessor.model
        parameter = model.parameters[place]
        sizer = model.parameter_sizers[place]
        self._parameter = parameter.name
        self._known = {text: known[text] for text in sizer.inputs}
        self.unreliable_if: list[Node] = []
        word = size_word(model, place)
        roots = []
        # The sheet tests at the final size whether these checks are passed, as their roots may be wrong.
        to_confirm = []
        for index, (label, stated) in enumerate(parameter.checks):
            check = in_reciprocal(stated, parameter.name) if parameter.is_largest else stated
            title = f"1/{word} for {label}" if parameter.is_largest else f"{word} for {label}"
            start = np.exp(self._log_roots(self._proposed)[index, rows])
            if to_current is not None:
                roots.append(self._by_power_law(index, title, start, to_current))
            elif is_linear(check.margin, self._parameter):
                roots.append(self._in_closed_form(check.margin, title))
                if not start.all():
                    to_confirm.append(check)
            else:
                roots.append(self._by_newton(check.margin, title, start))
                to_confirm.append(check)
        if parameter.is_largest:
            smallest = node("max", *roots, table.fixed(f"1/greatest {word}", take(1 / parameter.greatest, rows)))
            smallest = table.live(f"1/{word}", smallest, "General")
            self.size = table.live(word, ONE / smallest, "General", on_error=0)
        else:
            least = table.fixed("Least size" if word == "Size" else f"Least {word}", take(parameter.least, rows))
            self.size = smallest = table.live(word, node("max", *roots, least), "General")
        for check in to_confirm:
            larger = self._in_cells(check.larger, smallest)
            smaller = self._in_cells(check.smaller, smallest)
            self.unreliable_if.append(node("<", larger - smaller, number(-1e-6) * node("abs", smaller)))

    def _log_roots(self, assessment: Assessment) -> Array:
        """Return the logarithm of the size, or its reciprocal, that each check asks for, of shape (checks, designs)."""
        by_check = assessment.sizes.parameters[self._place].log_size_by_check
        assert by_check is not None
        return -by_check if self._model.parameters[self._place].is_largest else by_check

    def _column(self, text: str) -> Values:
        return take(self._model.nominal(text), self._rows)

    def _in_cells(self, formula: Node, size: Node) -> Node:
        """Return a formula of the checks at the given size, with its factors and constants read from their cells."""
        live = {**self._known, self._parameter: size}
        return substitute(self._table.with_constants(formula, self._column, set(live)), live)

    def _in_closed_form(self, margin: Node, title: str) -> Node:
        """Add and return the root of a margin m that is linear in z: z = −m(0) / m′, or 0 unless m rises."""
        at_zero = self._in_cells(substitute(margin, {self._parameter: ZERO}), ZERO)
        rise = self._in_cells(derivative(margin, self._parameter), ZERO)
        return self._table.live(
            title, node("where", node(">", rise, ZERO), -at_zero / rise, ZERO), "General", on_error=0
        )

    def _by_newton(self, margin: Node, title: str, start: Array) -> Node:
        """Add a column for each step of Newton's method on the margin m, from the size `start`, and return the last.

        A step is Δln z = −m / (z dm/dz), and is limited to ±0.4.
        """
        slope = derivative(margin, self._parameter)
        root = before = self._table.fixed(f"{title}, as proposed", start, always=True)
        for step in range(1, _NEWTON_STEPS + 1):
            before = root
            rise = root * self._in_cells(slope, root)
            moved = root * node("exp", clipped(-self._in_cells(margin, root) / rise, -0.4, 0.4))
            kept = node("where", node(">", rise, ZERO), moved, ZERO)
            root = self._table.live(f"{title}, step {step}", kept, "General", on_error=0)
        self.unreliable_if.append(node(">", node("abs", root - before), number(1e-4) * root))
        return root

    def _by_power_law(self, check: int, title: str, start: Array, to_current: Node) -> Node:
        """Add and return the root of a check as a power law of its inputs θᵢ, which are factors and earlier sizes.

        z = z_p Π (θᵢ/θᵢ,p)^aᵢ exp(b t²), where p marks the proposed values, aᵢ = ∂ln z/∂ln θᵢ there, and t is
        `to_current`. The bend b makes z right at the current factors too. An input that is not positive enters as
        exp((θᵢ − θᵢ,p) ∂ln z/∂θᵢ).
        """
        model = self._model
        table = self._table
        rows = self._rows
        proposed = model.inputs_of_parameter(self._place, self._proposed.theta, self._proposed.sizes)
        current = model.inputs_of_parameter(self._place, self._current.theta, self._current.sizes)
        sizer = model.parameter_sizers[self._place]
        sizer = sizer.of_reciprocal if isinstance(sizer, LargestSizer) else sizer
        assert isinstance(sizer, ContinuousSizer)
        rates = sizer.checks.rates(check, self._log_roots(self._proposed), proposed)
        root = table.fixed(f"{title}, as proposed", start)
        # This is the change in ln z from the proposed factors to the current ones, without the bend.
        log_change = np.zeros(len(rows))
        for (text, typed), *values in zip(self._known.items(), proposed, current, rates, strict=True):
            as_proposed, as_current, rate = (take(column, rows) for column in values)
            proposed_cells = table.fixed(f"{text}, as proposed", as_proposed)
            if np.all(as_proposed > 0) and np.all(as_current > 0):
                root *= node("**", typed / proposed_cells, table.fixed(f"Effect of {text}", rate * as_proposed))
                log_change += rate * as_proposed * np.log(as_current / as_proposed)
            else:
                root *= node("exp", table.fixed(f"Effect of {text}", rate) * (typed - proposed_cells))
                log_change += rate * (as_current - as_proposed)
        with np.errstate(all="ignore"):
            miss = self._log_roots(self._current)[check, rows] - np.log(start) - log_change
        bend = table.fixed(f"{title}, bend", np.where(np.isfinite(miss), miss, 0))
        root *= node("exp", bend * node("**", clipped(to_current, -_FURTHEST, _FURTHEST), number(2)))
        return table.live(title, root, "General", on_error=0)
