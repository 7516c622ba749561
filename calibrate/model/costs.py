"""The keys of a target by cost, checked and put together as formulas of the size."""

from __future__ import annotations

from dataclasses import dataclass

from calibrate.errors import Faults, InputError, listed, located, unknown
from calibrate.formulas.tree import ONE, ZERO, Node, walk
from calibrate.model.loads.time_keys import has_time
from calibrate.model.names.resolver import Resolver
from calibrate.model.targets import limit_states_with, target_keys
from calibrate.problem.calibration import Target
from calibrate.problem.document import join_key
from calibrate.problem.schema import Problem
from calibrate.sizing.switches import names_at_jumps

_SMOOTH = ("name", "number", "+", "-", "*", "/", "**", "neg", "exp", "log", "log10", "sqrt")


@dataclass(frozen=True)
class CostFormulas:
    """An expected cost: building + Σ Pf × loss, over the limit states."""

    building: Node
    #: By limit state. A series system has one Pf, so its first limit state stands for all.
    losses: dict[str, Node]
    #: Whether they have no step and no kink in the size.
    is_smooth: bool


@dataclass(frozen=True)
class Costs:
    """The expected costs of one target."""

    #: The owner's cost. With interest it is the present value in the renewal model (Rackwitz, 2000):
    #: cost × (1 + obsolescence/interest) + Σ Pf × failure_cost/interest.
    economic: CostFormulas
    #: Society's cost in a year: (societal_interest + obsolescence) × cost + Σ Pf × fatalities × life_saving_cost. The
    #: life quality criterion of ISO 2394:2015 is met from the size at which this stops falling. It is None without
    #: `fatalities`.
    societal: CostFormulas | None


class _CostReader:
    """Reads the keys of the target at the dotted `key`, which applies to these `limit_states`."""

    def __init__(self, key: str, target: Target, limit_states: list[str], is_system: bool, resolver: Resolver) -> None:
        self._key = key
        self._target = target
        self._resolver = resolver
        self._limit_states = limit_states
        self._is_system = is_system
        self._require = resolver.scope.population.require

    def _formula_of_size(self, text: float | str) -> Node:
        scope = self._resolver.scope
        formula = self._resolver.number(text)
        scope.allow(formula, ("design parameter",), "a cost is a formula of the size and of population columns")
        scope.require_filled(formula)
        if scope.has_sized_column(formula):
            raise InputError("uses a statistic that follows the size. Write it as a formula of the size")
        return formula

    def _amount(self, text: float | str, may_be_zero: bool) -> Node:
        """Read an amount. Its sign is checked here unless it depends on the size."""
        formula = self._formula_of_size(text)
        if self._resolver.scope.only_columns(formula):
            values = self._resolver.values(text)
            if may_be_zero:
                self._require(values >= 0, "must not be below 0", values)
            else:
                self._require(values > 0, "must be above 0", values)
        return formula

    def are_smooth(self, formulas: list[Node]) -> bool:
        """Whether every operation that involves the size is free of steps and kinks."""
        return all(item.op in _SMOOTH or self._resolver.scope.only_columns(item) for item in walk(formulas))

    def building(self) -> Node:
        """Read `cost`, the cost of building, which must depend on the size."""
        with located(f"{self._key}.cost"):
            formula = self._formula_of_size(self._target.cost or 0.0)
            if self._resolver.scope.only_columns(formula):
                raise InputError("must depend on the design parameter")
        return formula

    def constant(self, part: str, default: Node = ZERO) -> Node:
        """Read the key `part`, which may vary by design but not with the size."""
        text = getattr(self._target, part)
        if text is None:
            return default
        with located(f"{self._key}.{part}"):
            values = self._resolver.values(text)
            if part != "life_saving_cost":
                self._require(values < 1, "is a rate for one year, such as 0.03 for 3%", values)
            return self._amount(text, may_be_zero=part == "obsolescence")

    def by_limit_state(self, part: str) -> dict[str, Node]:
        """Read `failure_cost` or `fatalities`, as one figure or a table, into a formula for each limit state.

        A table of fatalities need not name the limit states that have none.
        """
        given = getattr(self._target, part)
        names = self._limit_states
        with located(f"{self._key}.{part}"):
            if not isinstance(given, dict):
                amount = self._amount(given, may_be_zero=part == "fatalities")
                return dict.fromkeys(names[:1] if self._is_system else names, amount)
            if self._is_system:
                raise InputError('a series system has one Pf. Give one figure, or set reliability.combine = "lowest"')
            if wrong := [name for name in given if name not in names]:
                raise InputError(*(unknown("limit state with this target", name, names) for name in wrong))
            missing = [name for name in names if name not in given]
            if part == "failure_cost" and missing:
                raise InputError(f"has no entry for {listed(missing)}. Write 0 for a failure that costs nothing")
        amounts = dict.fromkeys(names, ZERO)
        faults = Faults()
        for name, text in given.items():
            with faults.at(f"{self._key}.{join_key((part, name))}"):
                amounts[name] = self._amount(text, may_be_zero=True)
        faults.raise_any()
        return amounts


def _require_annual_pf(key: str, target: Target, problem: Problem) -> None:
    """Refuse a target with interest unless the problem gives the Pf of one year."""
    if has_time(problem) and target.reference_period not in (None, 1):
        raise InputError(f"{key}.reference_period: with interest, the target is for one year. Leave it out")
    period = target.reference_period or problem.calibration.reference_period
    if not has_time(problem) and period != 1:
        stated = f"{period:g}" if period else "missing"
        raise InputError(
            f"{key}.interest: needs the Pf of one year, but reference_period is {stated} "
            "and nothing varies in time. Give the loads an interval, or state them for one year and set "
            "calibration.reference_period = 1"
        )


def costs_of(problem: Problem, resolver: Resolver) -> dict[str, Costs]:
    """Return the expected costs of each target that has a `cost`, by the target's dotted key."""
    targets = dict(target_keys(problem).values())
    return {key: _costs(key, target, problem, resolver) for key, target in targets.items() if target.cost is not None}


def _costs(key: str, target: Target, problem: Problem, resolver: Resolver) -> Costs:
    """Return the expected costs of the target at the dotted `key`, by the equations that `Costs` gives."""
    limit_states = limit_states_with(key, problem)
    is_system = problem.reliability.combine == "series" and len(limit_states) > 1
    reader = _CostReader(key, target, limit_states, is_system, resolver)
    building = reader.building()
    losses = reader.by_limit_state("failure_cost")
    fatalities = reader.by_limit_state("fatalities") if target.fatalities is not None else {}
    is_smooth = reader.are_smooth([building, *losses.values(), *fatalities.values()])
    if not is_smooth and problem.evidence:
        raise InputError(f"{key}: under [given], the costs must be smooth in the size, without a step or a kink")
    if fatalities and names_at_jumps([building, *fatalities.values()]).intersection(problem.parameters):
        raise InputError(f"{key}: the life quality criterion compares slopes, so cost and fatalities can have no step")
    if target.interest is None:
        return Costs(CostFormulas(building, losses, is_smooth), None)

    _require_annual_pf(key, target, problem)
    interest = reader.constant("interest")
    obsolescence = reader.constant("obsolescence")
    present_losses = {name: loss / interest for name, loss in losses.items()}
    economic = CostFormulas(building * (ONE + obsolescence / interest), present_losses, is_smooth)
    if target.fatalities is None:
        return Costs(economic, None)

    annual_share = reader.constant("societal_interest", default=interest) + obsolescence
    per_life = reader.constant("life_saving_cost")
    lives = {name: count * per_life for name, count in fatalities.items()}
    return Costs(economic, CostFormulas(building * annual_share, lives, is_smooth))
