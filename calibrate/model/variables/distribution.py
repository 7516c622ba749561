"""A variable's distribution in each design, but for its mean and spread: family, shape, shift, tests and bounds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calibrate.arrays import Values, compact
from calibrate.distributions.families import FAMILIES, family_named, plain_spelling
from calibrate.distributions.family import Family, Parameters, Rule
from calibrate.distributions.few_tests import PREDICTIVE
from calibrate.distributions.marginal import Marginal, Mixed, Plain, Truncated
from calibrate.errors import InputError, listed, located, unknown
from calibrate.model.variables.keys import KeyReader

#: Bounds that leave only what lies further out than this, in u, leave no probability that can be worked with.
_FARTHEST_BOUND = 30
#: Of the distributions that have no mean and spread to give.
_NEEDED_KEYS = {"hazard": "levels and rates, or else curves", "table": "values and probabilities"}


@dataclass(frozen=True)
class _Choice:
    """One family, the mask of the designs that have it, and its values of `Family.keys`."""

    family: Family
    designs: Values
    extras: tuple[Values, ...]


class Distribution:
    def __init__(self, reader: KeyReader) -> None:
        self._reader = reader
        #: The families as named, and which of them each design has.
        self.families, self.index = _families(reader)
        #: Masks over the designs.
        self.random = self._having([family.name != "constant" for family in self.families])
        self.positive = self._having([family.positive for family in self.families])
        self.bounded = self._having(["lower" in family.keys for family in self.families])
        self._takes_tests = self._having([(family.name, True) in PREDICTIVE for family in self.families])
        self.tested = self._giving("tests", self._takes_tests) & self.random
        self._check_keys()
        self.shift = self._read("shift", self.positive, 0.0)
        needs_bounds = self.bounded | ~self.bounded.any()
        self.lower, self.upper = self._read("lower", needs_bounds, -np.inf), self._read("upper", needs_bounds, np.inf)
        self.cut_above = np.isfinite(self.upper) & ~self.bounded
        self.cut_below = np.isfinite(self.lower) & ~self.bounded
        self.truncated = bool(np.any(self.cut_above | self.cut_below))
        self._check_designs()
        self._choices = list(self._read_choices())

    def _having(self, by_family: list[bool]) -> Values:
        return np.not_equal(compact(np.array(by_family)[self.index]), 0)

    def _giving(self, key: str, takers: Values) -> Values:
        """The designs in which a key counts. Only a design outside `takers` may leave its cell empty."""
        return self._reader.filled(key) | (takers & bool(self._reader.keys.given(key)))

    def _read(self, key: str, takers: Values, otherwise: float) -> Values:
        designs = self._giving(key, takers)
        return compact(np.where(designs, self._reader.read(key, designs), otherwise)) if designs.any() else otherwise

    def _check_keys(self) -> None:
        keys, place = self._reader.keys, self._reader.place
        for family in self.families:
            if missing := [key for key in family.keys if not keys.given(key)]:
                raise InputError(f"{place}: a {family.name} variable needs {' and '.join(missing)}")
            if (of_logarithm := keys.given("median", "dispersion")) and family.name not in ("lognormal", "constant"):
                raise InputError(f"{place}.{of_logarithm[0]}: describes a lognormal, not a {family.name} variable")
            if of_logarithm and keys.shift is not None:
                raise InputError(f"{place}: with a shift, give the mean and the spread, and no {of_logarithm[0]}")
            if keys.location is not None and family.standard_moments is None:
                takers = listed([name for name in FAMILIES if FAMILIES[name].standard_moments], separator=" or ")
                raise InputError(f"{place}: location and scale describe a {takers}, not a {family.name} variable")
        named_once = self._reader.resolver.column_named(keys.dist) is None
        if keys.shape is not None and named_once and "shape" not in self.families[0].keys:
            raise InputError(f"{place}.shape: a {self.families[0].name} variable takes no shape")

    def _check_designs(self) -> None:
        require = self._reader.require
        require(
            self.positive | ~self.random | np.equal(self.shift, 0),
            "only a lognormal, gamma, weibull or frechet variable takes a shift",
        )
        require(~self.tested | self._takes_tests, "only a normal or lognormal variable takes tests")

    def _read_choices(self) -> Iterator[_Choice]:
        reader = self._reader
        for number, named in enumerate(self.families):
            having = np.equal(self.index, number)
            predictive = PREDICTIVE.get((named.name, bool(reader.keys.cov_known)), named)
            for family, designs in ((named, having & ~self.tested), (predictive, having & self.tested)):
                if designs.any():
                    extras = tuple(_spread_over(reader.read(key, designs), designs) for key in family.keys)
                    yield _Choice(family, designs, extras)
        if self.tested.any() and not reader.keys.cov_known:
            enough = np.greater_equal(reader.read("tests", self.tested), 2) | ~self.tested
            reader.require(enough, "one test shows no spread; give 2 tests or more, or cov_known = true")

    def rules(self, mean: Values, std: Values) -> Iterator[Rule]:
        """The conditions under which each design has a distribution with these moments."""
        for choice in self._choices:
            family, exempt = choice.family, ~choice.designs | np.equal(std, 0)
            if family.positive:
                end = "its shift" if np.any(self.shift) else "0"
                yield Rule(exempt | (mean > self.shift), f"a {family.name} variable needs a mean above {end}", mean)
            for rule in family.rules(mean, std, *choice.extras):
                yield rule._replace(holds=exempt | rule.holds)

    def with_moments(self, mean: Values, std: Values) -> Marginal:
        """The marginal of one repetition. Moments that the family cannot have are refused."""
        for rule in self.rules(mean, std):
            self._reader.require(*rule)
        return self.unchecked(mean, std)

    def unchecked(self, mean: Values, std: Values) -> Marginal:
        """The same, with values that mean nothing where `rules` do not hold."""
        return self._joined(
            [
                Plain.fitted(choice.family, mean, np.where(choice.designs, std, 0), *choice.extras, shift=self.shift)
                for choice in self._choices
            ]
        )

    def with_parameters(self, location: Values, scale: Values) -> Marginal:
        return self._joined(
            [Plain.of(choice.family, Parameters(location, scale, choice.extras)) for choice in self._choices]
        )

    def standard_moments(self) -> tuple[Values, Values]:
        """The mean and standard deviation at a location of 0 and a scale of 1."""
        mean, std = np.array(0.0), np.array(0.0)
        for choice in self._choices:
            assert choice.family.standard_moments
            its_mean, its_std = choice.family.standard_moments(*choice.extras)
            mean, std = np.where(choice.designs, its_mean, mean), np.where(choice.designs, its_std, std)
        return mean, std

    def _joined(self, plains: list[Plain]) -> Marginal:
        marginals = tuple(self._cut(plain, choice) for plain, choice in zip(plains, self._choices, strict=True))
        if len(marginals) == 1:
            return marginals[0]
        return Mixed(marginals, np.argmax([choice.designs for choice in self._choices], axis=0))

    def _cut(self, plain: Plain, choice: _Choice) -> Marginal:
        below, above = self.cut_below & choice.designs, self.cut_above & choice.designs
        if not np.any(below | above):
            return plain
        low = np.where(below, plain.standard_value(self.lower), -np.inf)
        # A constant that equals the upper bound lies within it.
        high = np.where(above, plain.standard_value(np.nextafter(self.upper, np.inf)), np.inf)
        self._reader.require(
            (low < high) & (low < _FARTHEST_BOUND) & (high > -_FARTHEST_BOUND),
            "no probability lies between lower and upper",
        )
        return Truncated(plain, compact(low), compact(high))


def _spread_over(values: Values, designs: Values) -> Values:
    """The values of `designs`, with the first of them in the other designs, whose cells may be empty."""
    values, designs = np.broadcast_arrays(values, designs)
    return compact(np.where(designs, values, values[designs][0]))


def _families(reader: KeyReader) -> tuple[list[Family], Values]:
    """The distinct families that `dist` names, itself or through a column, and which of them each design has."""
    text, population = str(reader.keys.dist), reader.population
    with located(f"{reader.place}.dist"):
        column = reader.resolver.column_named(text)
        # A column of numbers called "beta" or "gamma" does not hide the family of that name.
        if column is None or (plain_spelling(text) in FAMILIES and population.column(column)[0].text is None):
            if needed := _NEEDED_KEYS.get(plain_spelling(text)):
                raise InputError(f"a {plain_spelling(text)} needs {needed}")
            if plain_spelling(text) not in FAMILIES:
                raise InputError(unknown("distribution", text, [*FAMILIES, *_NEEDED_KEYS, *population.column_sources]))
            return [family_named(text)], 0
        labels, label_of_design = population.labels(column)
        families = []
        for number, label in enumerate(labels):
            with located(population.place(column, int((label_of_design == number).argmax()))):
                families.append(family_named(label))
    distinct = list(dict.fromkeys(families))
    return distinct, np.array([distinct.index(family) for family in families])[label_of_design]
