"""Which statistics follow the size of a design, read from their formulas.

In such a statistic a variable stands for its nominal value, as it does in a check. A bias may then use a slenderness
that is defined with the strength of the same variable, since a stated nominal value does not depend on the bias.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

from calibrate.errors import Faults, InputError
from calibrate.formulas.tree import ONE, Node, name, substitute
from calibrate.model.names.resolver import Resolver
from calibrate.model.names.scope import PARAMETER, PROPERTY, hidden_name
from calibrate.problem.document import join_key
from calibrate.problem.variables import Variable

#: The keys of time are not among these, as the combinations of the loads are the same at every size.
MAY_FOLLOW_SIZE = (
    "mean",
    "bias",
    "nominal",
    "fractile",
    "cov",
    "std",
    "location",
    "scale",
    "shape",
    "shift",
    "lower",
    "upper",
    "maximum_of",
    "tests",
    "median",
    "dispersion",
)


def nominal_column(variable: str) -> str:
    return hidden_name(f"nominal({variable})")


class SizeDependence:
    """Knows which variables follow the size, and writes their statistics as formulas of it.

    `owners` has the variable of each hidden column that holds a statistic. It grows as formulas are read.
    """

    def __init__(self, variables: Mapping[str, Variable], resolver: Resolver, owners: Mapping[str, str]) -> None:
        self._keys = variables
        self._resolver = resolver
        self._scope = resolver.scope
        self._owners = owners
        self._sized_formulas: dict[float | str, Node | None] = {}
        #: The variables whose nominal values are being written out, to find a circle among them.
        self._open: list[str] = []
        #: For each variable that follows the size, the sizes and properties of sections that it follows.
        self.followers: dict[str, frozenset[str]] = {}

    def find_followers(self) -> None:
        """Fill `followers`, once the resolver knows all its names.

        A variable follows the size if its keys use a size, or use another variable that follows it.
        """
        if not self._scope.named(PARAMETER):
            return
        used = {variable: self._scope.names_behind(self.stated_formulas(variable)) for variable in self._keys}
        for variable in self._keys:
            reached: set[str] = set()
            waiting = [variable]
            while waiting:
                new_names = used[waiting.pop()] - reached
                reached |= new_names
                owners = (self._owners.get(text, text) for text in new_names)
                waiting += [owner for owner in owners if owner in self._keys]
            if sizes := {text for text in reached if self._scope.kinds.get(text) in (PARAMETER, PROPERTY)}:
                self.followers[variable] = frozenset(sizes)
        self._scope.sized_columns.update(text for text, owner in self._owners.items() if owner in self.followers)

    def stated_formulas(self, variable: str) -> list[Node]:
        """Return the formulas of the keys that may follow the size, of a variable and of its companion.

        A faulty one is passed over here, and is named when the variable is described.
        """
        keys = self._keys[variable]
        formulas = []
        for statistics in filter(None, (keys, keys.companion)):
            for key in statistics.given(*MAY_FOLLOW_SIZE):
                text = getattr(statistics, key)
                if isinstance(text, str):
                    with suppress(InputError):
                        formulas.append(self._resolver.number(text))
        return formulas

    def check_formulas(self) -> None:
        """Refuse the followers' formulas for the faults that can be found without a size."""
        faults = Faults()
        for variable in self.followers:
            keys = self._keys[variable]
            for place, statistics in (
                (("variables", variable), keys),
                (("variables", variable, "companion"), keys.companion),
            ):
                if statistics is None:
                    continue
                for key in statistics.given(*MAY_FOLLOW_SIZE):
                    with faults.at(join_key((*place, key))):
                        self.sized_formula(getattr(statistics, key))
        faults.raise_any()

    def sizes_behind(self, formula: Node) -> set[str]:
        """Return the sizes and properties that a formula names, or that its variables and their statistics follow."""
        sizes = self._scope.sizes_in(formula)
        if self.followers:
            for text in self._scope.names_behind([formula]):
                sizes |= self.followers.get(self._owners.get(text, text), set())
        return sizes

    def sized_formula(self, text: float | str) -> Node | None:
        """Return a statistic as a formula of sizes and columns, or None if it does not follow the size."""
        if not self.followers:
            return None
        if text not in self._sized_formulas:
            with self._scope.lock:
                formula = self._resolver.number(text)
                is_sized = self._scope.sizes_in(formula) or self._scope.has_sized_column(formula)
                if is_sized:
                    self._scope.allow(formula, ("variable", PARAMETER), "a statistic is a formula of columns and sizes")
                self._sized_formulas[text] = self._with_nominal_values(formula) if is_sized else None
        return self._sized_formulas[text]

    def _with_nominal_values(self, formula: Node) -> Node:
        """Return the formula with each variable, and each nominal(X), replaced by the formula of its nominal value."""
        replacements = {}
        for text in formula.names:
            variable = self._owners.get(text, text)
            if variable in self._keys and text in (variable, nominal_column(variable)):
                replacements[text] = self.nominal(variable)
            elif text in self._scope.derived and self._scope.has_sized_column(name(text)):
                replacements[text] = self._with_nominal_values(self._scope.derived[text])
        return substitute(formula, replacements)

    def nominal(self, variable: str) -> Node:
        """Return the formula of a variable's nominal value.

        For a follower whose keys state that value, it is their formula. Otherwise it is the hidden column nominal(X).
        """
        stated = _stated_nominal(self._keys[variable]) if variable in self.followers else None
        if stated is None:
            return name(nominal_column(variable))
        if variable in self._open:
            circle = " → ".join([*self._open[self._open.index(variable) :], variable])
            raise InputError(f"the nominal value of {variable} depends on itself: {circle} is a circle")
        with self._scope.lock:
            self._open.append(variable)
            try:
                return ONE if stated == 1 else self._with_nominal_values(self._resolver.number(stated))
            finally:
                self._open.pop()


def _stated_nominal(keys: Variable) -> float | str | None:
    """Return the formula of a nominal value. None where it is a fractile, or the mean of a location and a scale."""
    if keys.fractile is not None and keys.given("mean", "median", "location", "values"):
        return None
    if keys.nominal is not None:
        return keys.nominal
    if keys.median is not None:
        return keys.median
    return 1.0 if keys.bias is not None else keys.mean
