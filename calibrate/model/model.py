"""A problem made ready to compute with. `calibrate.model.build` makes one, and nothing changes it afterwards."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from calibrate.arrays import Array, Values, compact
from calibrate.distributions.joint import Joint
from calibrate.distributions.marginal import quantile
from calibrate.errors import Caution, InputError, listed, located
from calibrate.formulas.program import evaluate
from calibrate.formulas.structure import is_plain, is_sum
from calibrate.formulas.tree import Node
from calibrate.model.aij.factors import PracticalFactors
from calibrate.model.cases import Case
from calibrate.model.cautions import cautions_of
from calibrate.model.checks import NamedChecks, OlderChecks
from calibrate.model.costs import Costs
from calibrate.model.data.fitted import FittedData
from calibrate.model.external.models import ExternalModel
from calibrate.model.factors import FactorTable
from calibrate.model.hazard.sites import Hazard
from calibrate.model.limit_states import Compiled
from calibrate.model.loads.timeline import Extremes, Timeline
from calibrate.model.names.resolver import Resolver
from calibrate.model.names.scope import Scope
from calibrate.model.parameters import DesignParameter, chained, sizers_of
from calibrate.model.population import Population
from calibrate.model.unsized import only_gets_worse, require_sizes
from calibrate.model.variables import Variables
from calibrate.problem.document import join_key
from calibrate.problem.schema import Problem
from calibrate.sizing.sizer import Sizer
from calibrate.sizing.sizes import Sizes

if TYPE_CHECKING:
    from calibrate.model.frames.functions import FrameFunctions

__all__ = ["Case", "Model"]


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """All that an analysis needs of a problem. Arrays have the designs along their last axis."""

    problem: Problem
    population: Population
    #: Reads further formulas with the problem's names.
    resolver: Resolver
    variables: Variables
    #: The variables that are not constants. They are the axes of the standard normal space.
    random: list[str]
    #: Their joint distribution while each load leads. Without companions, the one key is None.
    joints: dict[str | None, Joint]
    factors: FactorTable
    #: The sizes, in the order in which they are chosen.
    parameters: tuple[DesignParameter, ...]
    #: Each of `[quantities]` as a formula of sizes, columns and nominal values.
    quantities: dict[str, Node]
    #: The checks of each target that is an older code, by the target's key.
    older_checks: dict[str, OlderChecks]
    #: Each limit state as it is written, by name.
    formulas: dict[str, Node]
    #: The same as programs. With evidence, such a program is ≤ 0 only where the design fails and the evidence holds.
    limit_states: dict[str, Compiled]
    cases: list[Case]
    practical: PracticalFactors | None
    frame: FrameFunctions | None
    #: Added to every target, for the sensitivities.
    target_shift: float
    #: All of `[given]`, as one formula that is ≤ 0 where it holds.
    evidence: Compiled | None = None
    #: None if no load has an interval and there is no age.
    timeline: Timeline | None = None
    #: With a timeline, the same as `limit_states` with the age as one more variable.
    limit_states_by_age: Mapping[str, Compiled] = field(default_factory=dict)
    #: The warnings about input that is probably not what was meant: in the problem, its catalogue and its data.
    input_cautions: tuple[Caution, ...] = ()
    catalogue_cautions: tuple[Caution, ...] = ()
    data_cautions: tuple[Caution, ...] = ()
    #: The fit of each variable with `data`. In `problem`, such a variable has the keys that its fit gives.
    fitted: Mapping[str, FittedData] = field(default_factory=dict)
    #: In `problem`, the axis of its sites has neither the curves nor the sites that are left out.
    hazard: Hazard | None = None
    #: The entries of `[models]` that some formula calls.
    external_models: Mapping[str, ExternalModel] = field(default_factory=dict)
    #: The expected costs of each target by cost, by the target's key.
    costs: Mapping[str, Costs] = field(default_factory=dict)
    #: It takes the place of the sizer that the checks would give.
    own_sizer: Sizer | None = None

    @property
    def parameter(self) -> str | None:
        """The name of the first size, z. A method's slope is dβ/d(ln z)."""
        return self.parameters[0].name if self.parameters else None

    @property
    def sites_left_out(self) -> tuple[int, ...]:
        """The rows of the hazard's table of sites, from 0, that have no usable curve."""
        return self.hazard.left_out if self.hazard else ()

    @property
    def checks(self) -> NamedChecks:
        """The checks of all the design parameters."""
        return [check for parameter in self.parameters for check in parameter.checks]

    @property
    def has_one_continuous_size(self) -> bool:
        """Whether β is a curve against ln z."""
        return len(self.parameters) == 1 and self.parameters[0].catalogue is None

    @property
    def followers(self) -> Mapping[str, frozenset[str]]:
        """The variables whose statistics follow the size, each with the sizes and properties that it follows.

        In `variables` they have their statistics under the current factors.
        """
        return self.variables.dependence.followers

    @property
    def has_to_follow_sizes(self) -> bool:
        """Whether β needs `at_sizes`: some statistics follow the size, and this model did not come from there."""
        return bool(self.followers) and self.variables.is_whole

    @cached_property
    def formulas_of_beta(self) -> list[Node]:
        """The formulas through which a size can change β: the limit states, and the statistics that follow it."""
        statistics = (self.variables.dependence.stated_formulas(name) for name in self.followers)
        return [*self.formulas.values(), *chain.from_iterable(statistics)]

    @property
    def leading(self) -> list[str]:
        """The loads that take turns to lead."""
        return self.variables.leading or list(self.timeline.loads if self.timeline else ())

    def joint_of(self, case: Case) -> Joint:
        """Return the joint distribution of the random variables, with the loads as this case combines them."""
        as_stated = self.joints[case.companion_leader]
        if self.timeline is None or case.period is None or not case.extremes:
            return as_stated
        key = (case.extremes, case.period.years)
        if key not in self._combined_joints:
            self._combined_joints[key] = self.timeline.joint(as_stated, case.extremes, case.period.years)
        return self._combined_joints[key]

    @cached_property
    def _combined_joints(self) -> dict[tuple[Extremes, float], Joint]:
        return {}

    @property
    def scope(self) -> Scope:
        return self.resolver.scope

    @property
    def is_system(self) -> bool:
        """Whether a design's β is that of a union of several limit states."""
        return self.problem.reliability.combine == "series" and len(self.formulas) > 1

    def no_convolution(self) -> str | None:
        """Return the reason why the exact method, a convolution, does not apply; or None if it does."""
        for name, formula in self.formulas.items():
            if not is_sum(formula, self.random):
                return f"{join_key(('limit_states', name))} is not a sum of terms with one random variable each"
        correlated = any(joint.roots is not None for joint in self.joints.values())
        return "the variables have a correlation" if correlated else None

    def no_convolution_of_history(self) -> str | None:
        """Return the reason why the exact method does not apply to a whole load history; or None if it does."""
        if any(self.problem.reliability.age in formula.names for formula in self.formulas.values()):
            return "the limit states change with the age"
        return "the history is that of a series system" if self.is_system else self.no_convolution()

    @property
    def warnings(self) -> list[Caution]:
        """The warnings that follow from the input alone, as a new list."""
        of_input = [
            *self.input_cautions,
            *self.catalogue_cautions,
            *cautions_of(self.problem, self.scope, self.practical),
        ]
        return [*of_input, *self.data_cautions, *(self.hazard.cautions if self.hazard else ())]

    @cached_property
    def runs_python(self) -> bool:
        """Whether a definition or a limit state is a Python function."""
        return any(
            not isinstance(body, str | float)
            for body in (*self.problem.define.values(), *self.problem.limit_states.values())
        )

    @cached_property
    def is_plain(self) -> bool:
        """Whether the limit states are formulas alone, with no costly call such as that of a frame."""
        return is_plain(limit_state.formula for limit_state in self.limit_states.values())

    def columns(self) -> dict[str, Array]:
        """Return the population's columns, and then the derived ones, each of shape (designs,)."""
        given = {name: self.population.cells(name) for name in self.population.column_sources}
        with located("define"):
            derived = self.resolver.derived_columns()
        return given | {name: np.broadcast_to(values, self.population.size) for name, values in derived.items()}

    def population_frame(self) -> pd.DataFrame:
        """Return `columns` as a frame with a row for each design."""
        return pd.DataFrame(self.columns(), pd.Index(self.population.numbers, name="design"))

    def nominal(self, text: str) -> Values:
        """Return the value of a name in a check: a variable's nominal value, or a column."""
        return self.variables.in_check(text)

    def column(self, text: str) -> Values:
        """Return the value of a name that is not random, in a limit state. The age is that at the end of the period."""
        if text == self.problem.reliability.age:
            return self.problem.calibration.reference_period
        return self.variables[text].mean if self.scope.kinds.get(text) == "variable" else self.scope.column(text)

    @cached_property
    def medians(self) -> dict[str, Values]:
        """The median of each variable as it is stated, by name; and the age at the end of the period."""
        medians = {name: compact(quantile(self.variables[name].marginal, 0.5)) for name in self.variables.names}
        if age := self.problem.reliability.age:
            medians[age] = self.column(age)
        return medians

    @property
    def size_names(self) -> set[str]:
        """The names that follow from the checks: the design parameters, and the properties of their sections."""
        return {name for parameter in self.parameters for name in parameter.symbols}

    def sizes_at(self, log_size: Array) -> Sizes:
        """Return the `Sizes` with these values of ln z, in a model with one size. They may lie between sections."""
        return Sizes.continuous(str(self.parameter), log_size)

    def sizes_behind(self, formula: Node) -> set[str]:
        """Return the `size_names` that a limit state uses, itself or through the statistics of its variables."""
        return self.variables.dependence.sizes_behind(formula)

    def depends_on_size(self, formula: Node) -> bool:
        return bool(self.sizes_behind(formula))

    def is_moved_by_size(self, limit_state: str) -> bool:
        return self.depends_on_size(self.limit_states[limit_state].formula)

    def continuous(self, needed_by: str) -> Model:
        """Return the model without its catalogue, for a job that sizes the designs to a β.

        It must have one size, and β must depend on no other property of a section. `needed_by` names the job in the
        message of a refusal.
        """
        if len(self.parameters) > 1:
            raise InputError(
                f"design.parameters: {needed_by} needs a problem with one size, and this has {len(self.parameters)}. "
                "Give each size and its limit states a problem of its own"
            )
        if self.has_one_continuous_size or not self.parameters:
            return self
        (parameter,) = self.parameters
        names = {name for limit_state in self.limit_states.values() for name in self.sizes_behind(limit_state.formula)}
        if used := sorted({self.scope.visible_name(name) for name in names - {parameter.name}}):
            raise InputError(
                f"{parameter.place}.sizes: {needed_by} needs β between the catalogue's sizes, where {listed(used)} "
                f'has no value. Write it in the limit states as a formula of "{parameter.name}"'
            )
        return replace(self, parameters=(replace(parameter, catalogue=None),), catalogue_cautions=())

    def at_median(self, sizes: Sizes | None = None) -> Callable[[Node], Values]:
        """Return a function that evaluates a formula with every variable at its median.

        Without `sizes`, each size is 1, or that of the nearest section.
        """
        sizes = sizes or Sizes(tuple(parameter.near(0.0) for parameter in self.parameters))
        reader = self.scope.reader(self.medians | sizes.symbols)
        return lambda formula: evaluate(formula, reader)

    @cached_property
    def parameter_sizers(self) -> list[Sizer]:
        """The sizer of each design parameter. The inputs of a later sizer include the earlier sizes."""
        return sizers_of(self.parameters, self.factors, self.nominal, self.population.size)

    @cached_property
    def sizer(self) -> Sizer:
        return self.own_sizer or chained(self.parameters, self.parameter_sizers)

    def sizer_inputs(self, theta: Array) -> list[Values]:
        """Return the values that `sizer` takes under the factors θ, in the order of its `inputs`."""
        return [theta[self.factors.index[name]] for name in self.sizer.inputs]

    def inputs_of_parameter(self, place: int, theta: Array, sizes: Sizes) -> list[Values]:
        """Return the values that the sizer of parameter number `place` takes, under factors θ that give `sizes`."""
        known = self.factors.columns(theta) | sizes.symbols
        return [known[name] for name in self.parameter_sizers[place].inputs]

    def only_gets_worse(self, place: int) -> bool:
        """Whether, in the first design, a larger value of the parameter at this `place` helps none of its checks."""
        theta = self.factors.current
        earlier = self.sizer.sizes(self.sizer_inputs(theta)) if place else Sizes()
        inputs = self.inputs_of_parameter(place, theta, earlier)
        return only_gets_worse(self.parameters[place], self.parameter_sizers[place], inputs, design=0)

    def sizes(self, theta: Array) -> Sizes:
        """Return the sizes of all the designs under the factors θ. It is an error if a design has none."""
        sizes = self.sizer.sizes(self.sizer_inputs(theta))
        if self.frame and np.isnan(sizes.log_sizes).any():
            self.frame.check(self.at_median())
        require_sizes(sizes, self.parameters, self.parameter_sizers, self.factors.columns(theta), self.population)
        return sizes
