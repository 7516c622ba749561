"""Which keys of a variable go together, and their values in each design."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Values
from calibrate.errors import InputError, located
from calibrate.model.names.resolver import Resolver
from calibrate.model.population import Population
from calibrate.model.variables.size_dependence import MAY_FOLLOW_SIZE, SizeDependence
from calibrate.problem.variables import Statistics

#: The greatest size of a statistic. The methods square such values, and a float ends at 1e308.
LARGEST = 1e100
#: The greatest size of each key's values. A bound may have any, as a huge one only means that there is none.
_GREATEST = {
    **dict.fromkeys(("mean", "bias", "median", "nominal", "cov", "std", "location", "scale", "shift"), LARGEST),
    "shape": 100.0,
    "dispersion": 6.0,
    "maximum_of": 1e15,
}
_ABOVE_ZERO = (lambda values: values > 0, "must be above 0")
_NOT_NEGATIVE = (lambda values: values >= 0, "must be 0 or more")
#: What the values of a key must satisfy, and what to say where they do not.
_RULES: dict[str, tuple[Callable[[Values], Values], str]] = {
    "bias": _ABOVE_ZERO,
    "median": _ABOVE_ZERO,
    "return_period": _ABOVE_ZERO,
    "cov": _NOT_NEGATIVE,
    "dispersion": _NOT_NEGATIVE,
    "std": _NOT_NEGATIVE,
    "scale": _NOT_NEGATIVE,
    "fractile": (lambda values: (values > 0) & (values < 1), "must lie between 0 and 1"),
    "maximum_of": _ABOVE_ZERO,
    "interval": _ABOVE_ZERO,
    "maximum_over": _ABOVE_ZERO,
    "occurrence": (lambda values: (values > 0) & (values <= 1), "a probability must be above 0 and at most 1"),
    "tests": (lambda values: (values >= 1) & (values == np.round(values)), "must be a whole number of at least 1"),
}


@dataclass(frozen=True)
class KeyReader:
    """Reads one set of keys, of a variable itself or of its companion. `place` is their dotted key, for messages."""

    place: str
    keys: Statistics
    resolver: Resolver
    #: Without it, no key may follow the size.
    dependence: SizeDependence | None = None

    @property
    def population(self) -> Population:
        return self.resolver.scope.population

    def read(self, key: str, designs: Values = True) -> Values:
        """Return a key's values by design, or None if it is not given. They are checked only in the mask `designs`."""
        formula = getattr(self.keys, key)
        if formula is None:
            return None
        with located(f"{self.place}.{key}"):
            sized = None
            if self.dependence and key in MAY_FOLLOW_SIZE:
                sized = self.dependence.sized_formula(formula)
            if sized is None:
                values = self.resolver.values(formula, designs)
            else:
                values = self.resolver.scope.values_at_sizes(sized, designs)
            if key in _RULES:
                rule, message = _RULES[key]
                self.population.require(rule(values) | np.logical_not(designs), message, values)
            if key in _GREATEST:
                too_large = (np.abs(values) > _GREATEST[key]) & designs
                self.population.require(~too_large, f"must be at most {_GREATEST[key]:g} in size", values)
        return values

    def require(self, holds: Values, message: str, values: Values = None, key: str | None = None) -> None:
        with located(f"{self.place}.{key}" if key else self.place):
            self.population.require(holds, message, values)

    def filled(self, key: str) -> Values:
        """Return a mask of the designs that give a key: all or none, unless it names a column with empty cells."""
        formula = getattr(self.keys, key)
        column = self.resolver.column_named(formula)
        if column is None:
            return np.bool_(formula is not None)
        cells, row_of_design = self.population.column(column)
        return (~np.isnan(cells.numbers) if cells.text is None else cells.labels() != "")[row_of_design]

    def check_combination(self, random: Values) -> None:
        """Refuse keys that say too little or too much. `random` marks the designs in which it is no constant."""
        if fault := _fault_in_combination(self.keys, bool(np.any(random))):
            raise InputError(f"{self.place}: {fault}")

    def by_fractile(self, random: Values) -> Values:
        """Return a mask of the designs whose nominal value is tied to the mean by a fractile."""
        keys = self.keys
        has_mean = bool(keys.given("mean", "median", "location"))
        if not has_mean or len(keys.given("nominal", "fractile")) < 2:
            return keys.fractile is not None and (has_mean or random)
        nominal_column, fractile_column = map(self.resolver.column_named, (keys.nominal, keys.fractile))
        if nominal_column is None or fractile_column is None:
            raise InputError(
                f"{self.place}: with mean, nominal and fractile, "
                "the last two must name columns, and each design fills one"
            )
        both_or_neither = self.filled("nominal") == self.filled("fractile")
        if both_or_neither.any():
            cell = self.population.place(nominal_column, int(both_or_neither.argmax()))
            raise InputError(
                f'{self.place}: {cell}: exactly one of "{keys.nominal}" and "{keys.fractile}" must be filled'
            )
        return self.filled("fractile")


def _fault_in_combination(keys: Statistics, is_random: bool) -> str | None:
    """Return the message for keys that say too little or too much, or None if they describe the variable."""
    for rivals in (("cov", "std", "dispersion"), ("mean", "bias", "median")):
        given = keys.given(*rivals)
        if len(given) > 1:
            return f"give {given[0]} or {given[1]}, not both"
    if keys.cov_known and keys.tests is None:
        return "cov_known needs tests, the number of tests"
    if keys.given("location", "scale"):
        has_moments = keys.given("mean", "bias", "median", "cov", "std", "dispersion")
        if has_moments or len(keys.given("location", "scale")) < 2:
            return "give location and scale together, in the place of mean, bias, cov and std"
        return None
    if is_random and not keys.given("cov", "std", "dispersion"):
        return "needs its spread: cov or std"
    if not keys.given("mean", "bias", "median") and (keys.nominal is None or (keys.fractile is None and is_random)):
        return "needs mean, or bias, or nominal together with fractile"
    if keys.bias is not None and keys.fractile is not None:
        return "give bias or fractile, not both: each ties the mean to the nominal value"
    return None
