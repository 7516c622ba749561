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
    """The cell or column of each factor that the checks use."""

    def typed(text: str) -> Node:
        names, index = model.factors.names, take(model.factors.index[text], rows)
        if np.ndim(index) == 0:
            return name(names[index])
        # A factor's labels stand in consecutive rows, from which INDEX takes each design's own.
        first, last = int(index.min()), int(index.max())
        cells = f"{table.cells[names[first]]}:{table.cells[names[last]].rpartition('!')[2]}"
        position = table.fixed(f"Label of {text}", index - first + 1.0)
        return table.live(text, lookup(cells, position, map(name, names[first : last + 1])))

    return {text: typed(text) for text in model.sizer.inputs}


def size_word(model: Model, place: int) -> str:
    """What the titles of the columns call a parameter."""
    return "Size" if len(model.parameters) == 1 else model.parameters[place].name


class SizeCells:
    """Adds the columns of the parameter at `place` to `table`, for the designs `rows`.

    `known` has the cells of the factors and of the earlier sizes. `way` is 0 at the proposed factors and 1 at the
    current ones; with it, the size follows a power law. Afterwards, `size` is the column of the sizes, and `doubts` are
    the conditions under which one cannot be trusted. The largest size is found as the smallest of its reciprocal.
    """

    def __init__(
        self,
        table: LiveTable,
        sets: tuple[Assessment, Assessment],
        rows: Array,
        place: int,
        known: Mapping[str, Node],
        way: Node | None,
    ) -> None:
        self._table, self._rows, self._place = table, rows, place
        self._current, self._proposed = sets
        self._model = model = self._proposed.assessor.model
        parameter, sizer = model.parameters[place], model.parameter_sizers[place]
        self._parameter = parameter.name
        self._known = {text: known[text] for text in sizer.inputs}
        self.doubts: list[Node] = []
        word = size_word(model, place)
        roots, to_confirm = [], []
        for index, (label, stated) in enumerate(parameter.checks):
            check = in_reciprocal(stated, parameter.name) if parameter.is_largest else stated
            title = f"{'1/' * parameter.is_largest}{word} for {label}"
            start = np.exp(self._log_roots(self._proposed)[index, rows])
            if way is not None:
                roots.append(self._by_power_law(index, title, start, way))
            elif is_linear(check.margin, self._parameter):
                roots.append(self._in_closed_form(check.margin, title))
                to_confirm += [] if start.all() else [check]
            else:
                roots.append(self._by_newton(check.margin, title, start))
                to_confirm.append(check)
        if parameter.is_largest:
            smallest = node("max", *roots, table.fixed(f"1/greatest {word}", take(1 / parameter.greatest, rows)))
            smallest = table.live(f"1/{word}", smallest, "General")
            self.size = table.live(word, ONE / smallest, "General", 0)
        else:
            least = table.fixed("Least size" if word == "Size" else f"Least {word}", take(parameter.least, rows))
            self.size = smallest = table.live(word, node("max", *roots, least), "General")
        for check in to_confirm:
            larger, smaller = self._in_cells(check.larger, smallest), self._in_cells(check.smaller, smallest)
            self.doubts.append(node("<", larger - smaller, number(-1e-6) * node("abs", smaller)))

    def _log_roots(self, assessment: Assessment) -> Array:
        """By (check, design), the logarithm of the size or the reciprocal that each check asks for."""
        by_check = assessment.sizes.parameters[self._place].log_size_by_check
        assert by_check is not None
        return -by_check if self._model.parameters[self._place].is_largest else by_check

    def _column(self, text: str) -> Values:
        return take(self._model.nominal(text), self._rows)

    def _in_cells(self, formula: Node, size: Node) -> Node:
        """A formula of the checks at a size, with its factors and constants in their cells."""
        live = {**self._known, self._parameter: size}
        return substitute(self._table.with_constants(formula, self._column, set(live)), live)

    def _in_closed_form(self, margin: Node, title: str) -> Node:
        at_zero = self._in_cells(substitute(margin, {self._parameter: ZERO}), ZERO)
        rise = self._in_cells(derivative(margin, self._parameter), ZERO)
        return self._table.live(title, node("where", node(">", rise, ZERO), -at_zero / rise, ZERO), "General", 0)

    def _by_newton(self, margin: Node, title: str, start: Array) -> Node:
        """Newton's method in ln z, from the proposed size."""
        slope = derivative(margin, self._parameter)
        root = before = self._table.fixed(f"{title}, as proposed", start, always=True)
        for step in range(1, _NEWTON_STEPS + 1):
            rise, before = root * self._in_cells(slope, root), root
            moved = root * node("exp", clipped(-self._in_cells(margin, root) / rise, -0.4, 0.4))
            kept = node("where", node(">", rise, ZERO), moved, ZERO)
            root = self._table.live(f"{title}, step {step}", kept, "General", 0)
        self.doubts.append(node(">", node("abs", root - before), number(1e-4) * root))
        return root

    def _by_power_law(self, check: int, title: str, start: Array, way: Node) -> Node:
        """The tangent at the proposed factors, bent by a parabola so that it meets the size at the current ones."""
        model, table, rows = self._model, self._table, self._rows
        proposed, current = (
            model.inputs_of_parameter(self._place, each.theta, each.sizes) for each in (self._proposed, self._current)
        )
        sizer = model.parameter_sizers[self._place]
        sizer = sizer.of_reciprocal if isinstance(sizer, LargestSizer) else sizer
        assert isinstance(sizer, ContinuousSizer)
        rates = sizer.checks.rates(check, self._log_roots(self._proposed), proposed)
        root, log_change = table.fixed(f"{title}, as proposed", start), np.zeros(len(rows))
        for (text, typed), *values in zip(self._known.items(), proposed, current, rates, strict=True):
            value, today, rate = (take(column, rows) for column in values)
            at = table.fixed(f"{text}, as proposed", value)
            if np.all(value > 0) and np.all(today > 0):
                root *= node("**", typed / at, table.fixed(f"Effect of {text}", rate * value))
                log_change += rate * value * np.log(today / value)
            else:
                root *= node("exp", table.fixed(f"Effect of {text}", rate) * (typed - at))
                log_change += rate * (today - value)
        with np.errstate(all="ignore"):
            miss = self._log_roots(self._current)[check, rows] - np.log(start) - log_change
        bend = table.fixed(f"{title}, bend", np.where(np.isfinite(miss), miss, 0))
        root *= node("exp", bend * node("**", clipped(way, -_FURTHEST, _FURTHEST), number(2)))
        return table.live(title, root, "General", 0)
