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
FARTHEST_BOUND = 30
#: Of the distributions that have no mean and spread to give.
_NEEDED_KEYS = {"hazard": "levels and rates, or else curves", "table": "values and probabilities"}


@dataclass(frozen=True)
class _Choice:
    """One family, the mask of the designs that have it, and its values of `Family.keys`."""

    family: Family
    designs: Values
    extras: tuple[Values, ...]


class Distribution:
    """All that the keys say of a variable's distribution, apart from its mean and spread.

    `with_moments` or `with_parameters` completes it to a `Marginal`. Here `shift` is the key that moves the lower end
    of a positive variable, and not the `Shift` of a sensitivity.
    """

    def __init__(self, reader: KeyReader) -> None:
        self._reader = reader
        #: The families as named, and which of them each design has.
        self.families, self.index = _families(reader)
        #: Masks of the designs whose family is no constant, is positive, or has two ends (a beta).
        self.random = self._designs_with_family([family.name != "constant" for family in self.families])
        self.positive = self._designs_with_family([family.positive for family in self.families])
        self.bounded = self._designs_with_family(["lower" in family.keys for family in self.families])
        self._takes_tests = self._designs_with_family([(family.name, True) in PREDICTIVE for family in self.families])
        #: A mask of the designs whose statistics come from a number of `tests`.
        self.tested = self._designs_with_key("tests", self._takes_tests) & self.random
        self._check_keys()
        self.shift = self._read("shift", self.positive, 0.0)
        # `lower` and `upper` are the ends of a beta, and truncate any other family. Beside a beta, those may lack them.
        needs_bounds = self.bounded | ~self.bounded.any()
        self.lower = self._read("lower", needs_bounds, -np.inf)
        self.upper = self._read("upper", needs_bounds, np.inf)
        self.cut_above = np.isfinite(self.upper) & ~self.bounded
        self.cut_below = np.isfinite(self.lower) & ~self.bounded
        self.truncated = bool(np.any(self.cut_above | self.cut_below))
        self._check_designs()
        self._choices = list(self._read_choices())

    def _designs_with_family(self, by_family: list[bool]) -> Values:
        """Return a mask over the designs, from a flag for each of `families`."""
        return np.not_equal(compact(np.array(by_family)[self.index]), 0)

    def _designs_with_key(self, key: str, required_in: Values) -> Values:
        """Return a mask of the designs in which a key counts. Its cell may be empty only outside `required_in`."""
        return self._reader.filled(key) | (required_in & bool(self._reader.keys.given(key)))

    def _read(self, key: str, required_in: Values, otherwise: float) -> Values:
        """Return a key's values by design, with `otherwise` where it does not count."""
        designs = self._designs_with_key(key, required_in)
        return compact(np.where(designs, self._reader.read(key, designs), otherwise)) if designs.any() else otherwise

    def _check_keys(self) -> None:
        """Refuse a key that one of the families lacks or cannot take."""
        keys = self._reader.keys
        place = self._reader.place
        for family in self.families:
            if missing := [key for key in family.keys if not keys.given(key)]:
                raise InputError(f"{place}: a {family.name} variable needs {' and '.join(missing)}")
            of_logarithm = keys.given("median", "dispersion")
            if of_logarithm and family.name not in ("lognormal", "constant"):
                raise InputError(f"{place}.{of_logarithm[0]}: describes a lognormal, not a {family.name} variable")
            if of_logarithm and keys.shift is not None:
                raise InputError(f"{place}: with a shift, give the mean and the spread, and no {of_logarithm[0]}")
            if keys.location is not None and family.standard_moments is None:
                names = listed([name for name in FAMILIES if FAMILIES[name].standard_moments], separator=" or ")
                raise InputError(f"{place}: location and scale describe a {names}, not a {family.name} variable")
        is_named_directly = self._reader.resolver.column_named(keys.dist) is None
        if keys.shape is not None and is_named_directly and "shape" not in self.families[0].keys:
            raise InputError(f"{place}.shape: a {self.families[0].name} variable takes no shape")

    def _check_designs(self) -> None:
        require = self._reader.require
        require(
            self.positive | ~self.random | np.equal(self.shift, 0),
            "only a lognormal, gamma, weibull or frechet variable takes a shift",
        )
        require(~self.tested | self._takes_tests, "only a normal or lognormal variable takes tests")

    def _read_choices(self) -> Iterator[_Choice]:
        """Yield each family with its designs. Those with `tests` take the family's predictive distribution."""
        reader = self._reader
        for number, named in enumerate(self.families):
            having = np.equal(self.index, number)
            predictive = PREDICTIVE.get((named.name, bool(reader.keys.cov_known)), named)
            for family, designs in ((named, having & ~self.tested), (predictive, having & self.tested)):
                if designs.any():
                    extras = tuple(_filled_in(reader.read(key, designs), designs) for key in family.keys)
                    yield _Choice(family, designs, extras)
        if self.tested.any() and not reader.keys.cov_known:
            enough = np.greater_equal(reader.read("tests", self.tested), 2) | ~self.tested
            reader.require(enough, "one test shows no spread; give 2 tests or more, or cov_known = true")

    def rules(self, mean: Values, std: Values) -> Iterator[Rule]:
        """Return the conditions under which each design has a distribution with these moments."""
        for choice in self._choices:
            family = choice.family
            exempt = ~choice.designs | np.equal(std, 0)
            if family.positive:
                end = "its shift" if np.any(self.shift) else "0"
                yield Rule(exempt | (mean > self.shift), f"a {family.name} variable needs a mean above {end}", mean)
            for rule in family.rules(mean, std, *choice.extras):
                yield rule._replace(holds=exempt | rule.holds)

    def with_moments(self, mean: Values, std: Values) -> Marginal:
        """Return the marginal of one repetition, with these moments before any truncation.

        Impossible ones are refused.
        """
        for rule in self.rules(mean, std):
            self._reader.require(*rule)
        return self.unchecked(mean, std)

    def unchecked(self, mean: Values, std: Values) -> Marginal:
        """Return the marginal of `with_moments`, but refuse no moments. It means nothing where `rules` do not hold."""
        return self._as_one_marginal(
            [
                Plain.fitted(choice.family, mean, np.where(choice.designs, std, 0), *choice.extras, shift=self.shift)
                for choice in self._choices
            ]
        )

    def with_parameters(self, location: Values, scale: Values) -> Marginal:
        return self._as_one_marginal(
            [Plain.of(choice.family, Parameters(location, scale, choice.extras)) for choice in self._choices]
        )

    def standard_moments(self) -> tuple[Values, Values]:
        """Return the mean and standard deviation at a location of 0 and a scale of 1."""
        mean = np.array(0.0)
        std = np.array(0.0)
        for choice in self._choices:
            assert choice.family.standard_moments
            its_mean, its_std = choice.family.standard_moments(*choice.extras)
            mean = np.where(choice.designs, its_mean, mean)
            std = np.where(choice.designs, its_std, std)
        return mean, std

    def _as_one_marginal(self, plains: list[Plain]) -> Marginal:
        """Truncate the marginal of each of the choices, and let each design take its own."""
        marginals = tuple(self._truncated(plain, choice) for plain, choice in zip(plains, self._choices, strict=True))
        if len(marginals) == 1:
            return marginals[0]
        return Mixed(marginals, np.argmax([choice.designs for choice in self._choices], axis=0))

    def _truncated(self, plain: Plain, choice: _Choice) -> Marginal:
        """Cut off a marginal at `lower` and `upper`, in the designs of this choice that give them."""
        below = self.cut_below & choice.designs
        above = self.cut_above & choice.designs
        if not np.any(below | above):
            return plain
        low = np.where(below, plain.standard_value(self.lower), -np.inf)
        # A constant that equals the upper bound lies within it.
        high = np.where(above, plain.standard_value(np.nextafter(self.upper, np.inf)), np.inf)
        self._reader.require(
            (low < high) & (low < FARTHEST_BOUND) & (high > -FARTHEST_BOUND),
            "no probability lies between lower and upper",
        )
        return Truncated(plain, compact(low), compact(high))


def _filled_in(values: Values, designs: Values) -> Values:
    """Return the values of `designs`, with the first of them in the other designs, whose cells may be empty."""
    values, designs = np.broadcast_arrays(values, designs)
    return compact(np.where(designs, values, values[designs][0]))


def _families(reader: KeyReader) -> tuple[list[Family], Values]:
    """Return the distinct families that `dist` names, itself or through a column, and which of them each design has."""
    text = str(reader.keys.dist)
    population = reader.population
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
