"""What the names in a formula mean, and the values of those that depend only on the design."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from threading import RLock

import numpy as np

from calibrate.arrays import Values, compact
from calibrate.errors import InputError, listed, unknown
from calibrate.formulas.program import evaluate
from calibrate.formulas.tree import Node, name, node, walk
from calibrate.model.population import Population


def hidden_name(text: str) -> str:
    """Return the name of a column that the user did not name. No formula can spell it, so it is no header's either."""
    return f"`{text}"


#: The hidden column of each design's row.
ROW = hidden_name("row")
#: The kind of a size's name.
PARAMETER = "design parameter"
#: The kind of the name of a catalogue's column.
PROPERTY = "property of a section"
#: The kind of a name in `[models]`.
MODEL = "model"


class Scope:
    """The kind of each name, and the columns, which are the values that depend on the design alone.

    A column is the population's own, or is derived from a definition, or is hidden: the program adds it for something
    such as mean(R). Each has a recipe, which is run when its values are first needed.
    """

    def __init__(self, population: Population) -> None:
        self.population = population
        self.kinds: dict[str, str] = dict.fromkeys(population.column_sources, "column")
        self._recipes: dict[str, Callable[[], Values]] = {
            text: partial(population.values, text) for text in population.column_sources
        }
        self._recipes[ROW] = lambda: np.arange(population.size, dtype=float)
        self._values: dict[str, Values] = {}
        self._computing: list[str] = []
        #: Columns and definitions are worked out on first use, which may come from several threads at once.
        self.lock = RLock()
        #: The formula of each derived column.
        self.derived: dict[str, Node] = {}
        #: The labels in each column of a catalogue.
        self.section_labels: dict[str, Collection[str]] = {}
        #: Hidden properties that are 1 in the sections that have a label, each with that column and label.
        self.label_flags: dict[str, tuple[str, str]] = {}
        #: The hidden columns of the statistics that follow the size. Here they have their values at `sizes`.
        self.sized_columns: set[str] = set()
        #: The sizes and their sections' properties, by name. A model's own are those under the current factors.
        self.sizes: Mapping[str, Values] = {}

    def declare(self, text: str, kind: str) -> None:
        if text in self.kinds:
            raise InputError(f'"{text}" is already the name of a {self.kinds[text]}')
        self.kinds[text] = kind

    def named(self, kind: str) -> list[str]:
        """Return the names of one kind, in the order in which they were declared."""
        return [text for text in self.kinds if self.kinds[text] == kind]

    def sizes_in(self, formula: Node) -> set[str]:
        """Return the design parameters and properties of sections that a formula names."""
        return {text for text in formula.names if self.kinds.get(text) in (PARAMETER, PROPERTY)}

    def visible_name(self, text: str) -> str:
        """Return the name as the user knows it. For one of the `label_flags`, that is its catalogue's column."""
        return self.label_flags[text][0] if text in self.label_flags else text

    def has_sized_column(self, formula: Node) -> bool:
        """Whether a formula uses a statistic that follows the size, directly or through derived columns."""
        return bool(self.sized_columns) and not self.sized_columns.isdisjoint(self.names_behind([formula]))

    def hidden(self, text: str, recipe: Callable[[], Values]) -> Node:
        """Add a hidden column, unless it is there already, and return its name. `text` must determine its values."""
        self._recipes.setdefault(hidden_name(text), recipe)
        return name(hidden_name(text))

    def derive(self, text: str, formula: Node) -> Node:
        """Add the definition `text` as a column, and return its name.

        If the definition has a second meaning, as in a check of a frame, that becomes another column with a hidden
        name.
        """
        while self.derived.setdefault(text, formula) is not formula:
            text = hidden_name(text)
        self._recipes.setdefault(text, lambda: evaluate(formula, self.column))
        return name(text)

    def only_columns(self, formula: Node) -> bool:
        return all(text in self._recipes for text in formula.names)

    def column(self, text: str) -> Values:
        """Return a column's values: an array by design, or one number if all designs agree."""
        if text not in self._values:
            with self.lock:
                self._compute(text)
        return self._values[text]

    def _compute(self, text: str) -> None:
        """Run a column's recipe and keep its values. The caller holds the lock."""
        if text in self._values:
            return  # Another thread came first.
        if text in self._computing:
            circle = [*self._computing[self._computing.index(text) :], text]
            raise InputError(f"{' → '.join(step.lstrip('`') for step in circle)} is a circle")
        self._computing.append(text)
        try:
            if text in self.derived and len(self._computing) == 1:
                # A column is derived after those that it uses, so in this order a long chain needs no recursion.
                behind = self.names_behind([self.derived[text]])
                for earlier in [other for other in self.derived if other in behind]:
                    self._compute(earlier)
            self._values[text] = compact(self._new_column(text))
        finally:
            self._computing.pop()

    def _new_column(self, text: str) -> Values:
        return self._recipes[text]()

    def has_read(self, text: str) -> bool:
        """Whether anything has needed the values of this column so far."""
        return text in self._values

    def has_label(self, column: str, label: str) -> Node:
        """Return the condition that a column of the population, or of a catalogue, has this label."""
        if self.kinds.get(column) == PROPERTY:
            return self._section_has_label(column, label)
        if column not in self.population.column_sources:
            raise InputError(f'"{label}" can be compared only with a column of labels, which "{column}" is not')
        cells, index = self.population.column(column)
        if label not in cells.labels():
            raise InputError(f"{unknown('label', label, cells.labels()[:1000])} (column {column})")
        flag = self.hidden(f"{column} is {label}", lambda: (cells.labels() == label)[index].astype(float))
        return node("==", flag, node("number", value=1.0))

    def _section_has_label(self, column: str, label: str) -> Node:
        if label not in self.section_labels[column]:
            raise InputError(
                f"{unknown('label', label, self.section_labels[column])} (the catalogue's column {column})"
            )
        flag = hidden_name(f"{column} is {label}")
        self.kinds[flag] = PROPERTY
        self.label_flags[flag] = (column, label)
        return node("==", name(flag), node("number", value=1.0))

    def allow(self, formula: Node, kinds: Collection[str], why: str) -> None:
        """Refuse a formula with names that are neither columns nor of one of these `kinds`. `why` ends the message."""
        # A section's properties may stand wherever its size may.
        kinds = [*kinds, PROPERTY] if PARAMETER in kinds else kinds
        for kind in ("factor", "variable", PARAMETER, PROPERTY, "age"):
            wrong = sorted(text for text in formula.names if self.kinds.get(text) == kind and kind not in kinds)
            wrong = list(dict.fromkeys(map(self.visible_name, wrong)))
            if wrong:
                sources = self.population.column_sources.items()
                hints = [f". For the column, write `{column}`" for column, (_, header) in sources if header == wrong[0]]
                raise InputError(f'uses the {kind} "{listed(wrong)}", but {why}{"".join(hints[:1])}')

    def require_filled(self, formula: Node, designs: Values = True) -> None:
        """Refuse the first cell that is empty or no number, and that the formula needs in the mask `designs`.

        A branch of where() needs its cells only in the designs that take it.
        """
        if not any(np.isnan(self.column(text)).any() for text in self._sources(formula)):
            return
        # For each node, a mask of the designs that need it. It is passed down from the root to the leaves.
        needed: dict[Node, Values] = {formula: designs}
        for item in reversed(walk([formula])):
            masks = [needed[item]] * len(item.args)
            if item.op == "where" and self.only_columns(item.args[0]):
                chosen = evaluate(item.args[0], self.column)
                masks[1:] = needed[item] & chosen, needed[item] & ~chosen
            for argument, mask in zip(item.args, masks, strict=True):
                needed[argument] = needed.get(argument, False) | mask
            if item.op == "name" and item.value in self.derived:
                self.require_filled(self.derived[item.value], needed[item])
            elif item.op == "name" and item.value in self.population.column_sources:
                self._require_cells(item.value, needed[item])

    def _sources(self, formula: Node) -> set[str]:
        """Return the population's columns that a formula reads, itself or through derived columns."""
        return self.names_behind([formula]) & self.population.column_sources.keys()

    def names_behind(self, formulas: Iterable[Node]) -> set[str]:
        """Return the names in the formulas, and in the derived columns that they use."""
        names: set[str] = set()
        waiting = list(formulas)
        while waiting:
            new_names = waiting.pop().names - names
            names |= new_names
            waiting += [self.derived[text] for text in new_names if text in self.derived]
        return names

    def _require_cells(self, text: str, designs: Values) -> None:
        missing = np.broadcast_to(np.isnan(self.column(text)) & designs, self.population.size)
        if missing.any():
            design = int(missing.argmax())
            cells, index = self.population.column(text)
            typed = "" if cells.text is None else cells.text[index[design]]
            fault = f'"{typed}" is not a number' if typed else "is empty, but a number is needed"
            raise InputError(f"{self.population.place(text, design)}: {fault}")

    def values(self, formula: Node, designs: Values = True) -> Values:
        """Return the values of a formula of columns. They must be finite in the mask `designs`."""
        self.allow(formula, (), "this must be a number or a formula of population columns")
        if self.has_sized_column(formula):
            raise InputError("uses a statistic that follows the size, but this must not depend on the size")
        return self.values_at_sizes(formula, designs)

    def values_at_sizes(self, formula: Node, designs: Values = True) -> Values:
        """Return the values of a formula of columns and `sizes`. They must be finite in the mask `designs`."""
        if missing := self.sizes_in(formula).difference(self.sizes):
            raise InputError(
                f'follows the size "{listed(sorted(missing))}", but is needed before the designs are sized'
            )
        self.require_filled(formula, designs)
        values = evaluate(formula, self.reader(self.sizes))
        self.population.require(np.isfinite(values) | np.logical_not(designs), "is not finite")
        return values

    def reader(self, others: Mapping[str, Values]) -> Callable[[str], Values]:
        """Return a function from a name to its values, which looks in `others` first and then among the columns."""
        return lambda text: others[text] if text in others else self.column(text)
