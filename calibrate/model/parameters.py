"""The design parameters of a problem, and the sizers that choose them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibrate.arrays import Values
from calibrate.errors import Faults, located
from calibrate.formulas.tree import name
from calibrate.model.catalogue import CatalogueTable
from calibrate.model.checks import NamedChecks, read_checks
from calibrate.model.factors import FactorTable
from calibrate.model.names.resolver import Resolver
from calibrate.model.variables import Variables
from calibrate.problem.design import Parameter
from calibrate.problem.document import join_key
from calibrate.problem.schema import Problem
from calibrate.sizing.catalogue import CatalogueSizer
from calibrate.sizing.chain import ChainedSizer
from calibrate.sizing.continuous import ContinuousSizer
from calibrate.sizing.crossing import LARGEST
from calibrate.sizing.largest import LargestSizer, in_reciprocal
from calibrate.sizing.roots import CheckRoots
from calibrate.sizing.sizer import Check, Sizer
from calibrate.sizing.sizes import Catalogue, Size


@dataclass(frozen=True, eq=False)
class DesignParameter:
    """One size, and how it is chosen."""

    name: str
    #: The dotted key of its table.
    place: str
    #: The checks that the problem states.
    stated_checks: NamedChecks
    #: Whether it is the largest value that passes, and not the smallest.
    is_largest: bool
    #: `min` and `max` by design, or 0 and ∞.
    least: Values
    greatest: Values
    #: `max` as one more check, or `min` where the largest size is chosen. It is empty if that key is not given.
    far_bound: NamedChecks
    #: The sections that it is chosen from. None if it can take any value.
    catalogue: Catalogue | None = None

    @property
    def checks(self) -> NamedChecks:
        """The checks that the sizer must meet. A catalogue's sizer is given both bounds apart from these."""
        if self.stated_checks and self.catalogue is None:
            return self.stated_checks + self.far_bound
        return list(self.stated_checks)

    @property
    def check_names(self) -> list[str]:
        """The names of all that can govern the size, in the order that `Size.check` counts them."""
        return [*(label for label, _ in self.checks), "max" if self.is_largest else "min"]

    @property
    def symbols(self) -> list[str]:
        """The names that a formula has for it, and for the properties of its section."""
        return [self.name] if self.catalogue is None else list(self.catalogue.properties)

    def near(self, log_size: Values) -> Size:
        """Return the sizes that can be built and lie nearest to these values of ln z."""
        return Size(self.name, log_size) if self.catalogue is None else self.catalogue.nearest(log_size).first


def owners_of(problem: Problem, catalogues: Mapping[str, CatalogueTable]) -> dict[str, str]:
    """Return the parameter that each size, and each column of a catalogue, belongs to."""
    of_columns = {column: parameter for parameter, table in catalogues.items() for column in table.headers}
    return of_columns | {parameter: parameter for parameter in problem.parameters}


def read_parameters(problem: Problem, variables: Variables, owners: Mapping[str, str]) -> tuple[DesignParameter, ...]:
    """Return the design parameters with their checks and bounds. Their catalogues are read later."""
    parameters = []
    faults = Faults()
    for parameter, keys in problem.parameters.items():
        assert problem.design is not None
        place = join_key(problem.design.key_of(parameter))
        if len(problem.parameters) > 1 and not keys.checks:
            faults.add(f"{place}.checks", "is missing, and each of several sizes needs a check")
        checks: NamedChecks = []
        with faults.at():
            checks = read_checks(f"{place}.checks", keys.checks, parameter, variables, owners)
        with faults.at():
            parameters.append(_with_bounds(parameter, place, checks, keys, variables.resolver))
    faults.raise_any()
    return tuple(parameters)


def _with_bounds(
    parameter: str, place: str, checks: NamedChecks, keys: Parameter, resolver: Resolver
) -> DesignParameter:
    """Return the design parameter, with its `min` and `max` read and checked."""
    require = resolver.scope.population.require
    least = 0.0
    greatest = np.inf
    if keys.min is not None:
        with located(f"{place}.min"):
            least = resolver.values(keys.min)
            require(least >= 0, "must be 0 or more", least)
            require(least <= LARGEST, f"must be at most {LARGEST:g}", least)
    if keys.max is not None:
        with located(f"{place}.max"):
            greatest = resolver.values(keys.max)
            require(greatest > 0, "must be above 0", greatest)
            require(greatest >= least, "must be at least min", greatest)
    is_largest = keys.choose == "largest"
    far_bound = []
    if is_largest and keys.min is not None:
        far_bound = [("min", Check(name(parameter), resolver.number(keys.min)))]
    elif not is_largest and keys.max is not None:
        far_bound = [("max", Check(resolver.number(keys.max), name(parameter)))]
    return DesignParameter(parameter, place, checks, is_largest, least, greatest, far_bound)


def under_older_code(
    parameters: Sequence[DesignParameter], checks: Mapping[str, NamedChecks]
) -> tuple[DesignParameter, ...]:
    """Return the parameters with an older code's `checks`, which are by parameter, in the place of their own."""
    return tuple(replace(parameter, stated_checks=checks[parameter.name]) for parameter in parameters)


def sizers_of(
    parameters: Sequence[DesignParameter], factors: FactorTable, column: Callable[[str], Values], design_count: int
) -> list[Sizer]:
    """Return a sizer for each parameter.

    `column` gives the value in a check of every name that is neither a factor nor a size.
    """
    sizers: list[Sizer] = []
    # The names that a check can take as inputs, and those of them that a calibration can change.
    known = list(factors.index)
    moving = {text for factor in factors.free_entries for text in (factor.key, factor.name)}
    for parameter in parameters:
        checks = [check for _, check in parameter.checks]
        inputs = [text for text in known if any(text in check.margin.names for check in checks)]
        # The only size of a calibration is moved by some free factor, or there is nothing to calibrate.
        is_held = len(parameters) > 1 and moving.isdisjoint(inputs)
        if parameter.catalogue is None:
            sizers.append(_continuous_sizer(parameter, inputs, column, design_count))
        else:
            sizers.append(
                CatalogueSizer(
                    checks,
                    parameter.catalogue,
                    inputs,
                    column,
                    parameter.least,
                    design_count,
                    parameter.greatest,
                    is_held,
                )
            )
        known += parameter.symbols
        if not is_held:
            moving.update(parameter.symbols)
    return sizers


def _continuous_sizer(
    parameter: DesignParameter, inputs: Sequence[str], column: Callable[[str], Values], design_count: int
) -> Sizer:
    """Return the sizer of a size without a catalogue. The largest z is found as the least 1/z."""
    checks = [check for _, check in parameter.checks]
    if not parameter.is_largest:
        return ContinuousSizer.of(CheckRoots(checks, parameter.name, inputs, column, parameter.least, design_count))
    checks = [in_reciprocal(check, parameter.name) for check in checks]
    roots = CheckRoots(checks, parameter.name, inputs, column, 1 / parameter.greatest, design_count)
    return LargestSizer(ContinuousSizer.of(roots))


def chained(parameters: Sequence[DesignParameter], sizers: Sequence[Sizer]) -> Sizer:
    """Return one sizer that runs the `sizers` of the parameters in turn."""
    if len(sizers) == 1:
        return sizers[0]
    return ChainedSizer(sizers, {text for parameter in parameters for text in parameter.symbols})
