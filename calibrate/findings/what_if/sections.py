"""Each design's section from a catalogue, and its β, as cell formulas of the typed factors."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce

import numpy as np

from calibrate.arrays import Array, Values, take
from calibrate.assessment.assessor import Assessment
from calibrate.findings.what_if.cell_formulas import LiveTable, clipped, lookup
from calibrate.findings.what_if.sizes import size_word
from calibrate.formulas.tree import ONE, ZERO, Node, name, node, number, substitute
from calibrate.reliability.space import HORIZON
from calibrate.sizing.catalogue import EQUALITY, CatalogueSizer

#: The most sections that a design can choose from in the sheet: where β is quick to find, and where it is not.
_WINDOW = 30
_WINDOW_IF_COSTLY = 10


class SectionCells:
    """Adds the columns that choose a section for the parameter at `place` to `table`, for the designs `rows`.

    Each design chooses from a window of the catalogue, around its current and proposed sections. `known` has the cells
    of the factors and of the earlier sizes. Afterwards `symbols` has the columns of the size and of its section's
    properties, and `outside` is 1 where the section may lie outside the window. β is that at the proposed values of any
    other sizes.
    """

    def __init__(
        self, table: LiveTable, sets: tuple[Assessment, Assessment], rows: Array, place: int, known: Mapping[str, Node]
    ) -> None:
        current, proposed = sets
        self._table = table
        self._rows = rows
        self._model = proposed.assessor.model
        self._parameter = self._model.parameters[place]
        self._parameter_place = place
        analysis = proposed.assessor.analysis
        sizer = self._model.parameter_sizers[place]
        assert isinstance(sizer, CatalogueSizer)
        self._sizer = sizer.take(rows)
        self._known = {text: known[text] for text in sizer.inputs}
        self._catalogue = catalogue = sizer.catalogue
        self._suffix = "" if len(self._model.parameters) == 1 else f" of {self._parameter.name}"

        is_quick = analysis.traits.is_form and self._model.is_plain
        width = min(len(catalogue), _WINDOW if is_quick else _WINDOW_IF_COSTLY)
        current_section = current.sizes.parameters[place].identity[rows]
        proposed_section = proposed.sizes.parameters[place].identity[rows]
        middle = proposed_section
        if width > 4:
            # The window moves halfway to the current section, but keeps the proposed one well inside.
            most_shift = width // 2 - 2
            middle = middle + np.clip((current_section - proposed_section) // 2, -most_shift, most_shift)
        #: The places in the catalogue of each design's window, of shape (width, designs).
        self._sections = np.clip(middle - width // 2, 0, len(catalogue) - width) + np.arange(width)[:, None]

        # From the last place to the first, so that the first section that passes is left.
        first_passing = number(width + 1)
        for position in reversed(range(width)):
            choice = node("where", self._passes(position), number(position + 1), first_passing)
            title = f"First section{self._suffix} that passes, from place {position + 1}"
            first_passing = table.live(title, choice, "0", on_error=width + 1)
        #: The column with the chosen section's place in the window, counted from 1.
        self._chosen = table.live(f"Place of the section{self._suffix}", clipped(first_passing, 1, width), "0")

        # A property of the section needs a column only if a later check or a quantity uses it.
        later = [check.margin for parameter in self._model.parameters[place + 1 :] for _, check in parameter.checks]
        used = {text for formula in (*later, *self._model.quantities.values()) for text in formula.names}
        titles = {key: key for key in catalogue.properties if key in used}
        titles[catalogue.parameter] = size_word(self._model, place)
        self.symbols = {
            key: self._of_section(title, catalogue.properties[key][self._sections], "General")
            for key, title in titles.items()
        }

        designs = np.tile(rows, width)
        sizes = proposed.sizes.take(designs).with_size(place, catalogue.sizes(self._sections.ravel()).first)
        outcome = analysis.evaluate(sizes, designs, wide=False)
        self._beta = np.clip(outcome.beta, -HORIZON, HORIZON).reshape(-1, width, len(rows))

        # The right section may lie outside if none in the window passes, or if the first passes and has predecessors.
        has_earlier = table.fixed("Has earlier sections", (self._sections[0] > 0).astype(float))
        flags = [
            node("where", node(">", first_passing, number(width)), ONE, ZERO),
            node("where", node("==", first_passing, ONE), has_earlier, ZERO),
        ]
        if np.isnan(self._beta).any():
            flags.append(self._of_section("No β", np.isnan(self._beta).any(axis=0).astype(float), "0"))
        self.outside = table.live(f"Outside{self._suffix}", node("max", *flags), "0", on_error=1)

    def beta(self, system: int, suffix: str) -> Node:
        """Add and return the column with a system's β at the chosen section."""
        return self._of_section(f"β{suffix}", np.nan_to_num(self._beta[system]), "0.000")

    def beta_at(self, assessment: Assessment) -> Array:
        """Return the β that those cells give at the sizes of an assessment, of shape (systems, designs)."""
        place = assessment.sizes.parameters[self._parameter_place].identity[self._rows] - self._sections[0]
        return np.nan_to_num(self._beta[:, np.clip(place, 0, len(self._sections) - 1), np.arange(len(self._rows))])

    def _of_section(self, title: str, values: Array, number_format: str) -> Node:
        """Add and return a column that looks up the chosen section's entry of `values`, of shape (width, designs)."""
        table = self._table
        columns = [
            table.fixed(f"{title} at place {k}", at_place, number_format, always=True)
            for k, at_place in enumerate(values, 1)
        ]
        span = f"{table.cells[columns[0].value]}:{table.cells[columns[-1].value]}"
        return table.live(title, lookup(span, self._chosen, columns), number_format)

    def _passes(self, position: int) -> Node:
        """Return the condition that the section at this position in the window passes every check."""
        model = self._model
        properties = self._catalogue.properties
        # The table keeps constants by their formulas, so each position needs its own names for the properties.
        renamed = {key: name(f"{key} #{position}") for key in properties}
        of_section = {renamed[key].value: values[self._sections[position]] for key, values in properties.items()}

        def column(text: str) -> Values:
            return of_section[text] if text in of_section else take(model.nominal(text), self._rows)

        def in_cells(side: Node) -> Node:
            fixed = self._table.with_constants(substitute(side, renamed), column, set(self._known))
            return substitute(fixed, self._known)

        conditions = []
        for _, check in self._parameter.checks:
            larger = in_cells(check.larger)
            smaller = in_cells(check.smaller)
            conditions.append(node(">=", larger, smaller - number(EQUALITY) * node("abs", smaller)))
        if np.any(self._parameter.least) or np.isfinite(self._parameter.greatest).any():
            is_allowed = self._sizer.allows(of_section[renamed[self._catalogue.parameter].value])
            conditions.append(node("==", self._table.fixed(f"Allowed at place {position + 1}", is_allowed * 1.0), ONE))
        return reduce(lambda both, condition: node("and", both, condition), conditions)
