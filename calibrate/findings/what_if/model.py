"""The columns of the what-if sheet: from typed factors to each design's size, β and penalty."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations
from operator import add

import numpy as np

from calibrate.arrays import Array, Values, take
from calibrate.assessment.assessor import Assessment
from calibrate.assessment.curves import Curves
from calibrate.files.tables.grid import letters
from calibrate.findings.what_if.cell_formulas import CellFunction, LiveTable, NotForCellsError, clipped
from calibrate.findings.what_if.curves import CurveCells, curve_nodes, interaction, nodes_along
from calibrate.findings.what_if.records import FIRST_FACTOR_ROW, FRONT
from calibrate.findings.what_if.sections import SectionCells
from calibrate.findings.what_if.sizes import SizeCells, size_word, typed_factors
from calibrate.formulas.tree import ONE, ZERO, Node, name, node, number, rewrite, substitute
from calibrate.model.quantities import has_material
from calibrate.model.targets import has_own_targets
from calibrate.penalties.penalty import BETA, COST, FAILURE_COST, RELATIVE_SIZE, TARGET
from calibrate.reliability.space import HORIZON


class WhatIfModel:
    """The columns of the designs' sheet, for the designs `rows`. They begin at `first_column`.

    β is read from a curve along a size, or looked up by its section. The effects of several sizes are added, with a
    product term for each pair. The error that this leaves is known at the proposed and at the current factors, and is
    taken off, so the sheet gives the report's own β at both. `curves` are those of a single continuous size.

    The attributes that are nodes stand for columns, such as `beta`, `miss` (β − target), `weight` and `penalty`.
    """

    def __init__(
        self, sets: Mapping[str, Assessment], curves: Curves | None, rows: Array, weights: Array, first_column: int
    ) -> None:
        self.rows = rows
        self.current = sets["current"]
        self.proposed = list(sets.values())[-1]
        self.assessor = self.proposed.assessor
        self.model = self.assessor.model
        #: Whether the sizes follow a power law of the factors, because the checks cannot be cell formulas.
        self.by_power_law = False
        try:
            self._start_table(len(sets), first_column)
            sizes = self._add_sizes()
        except NotForCellsError:
            self.by_power_law = True
            self._start_table(len(sets), first_column)
            sizes = self._add_sizes()
        beta_cells = [self._beta_cells(place, size, sets, curves) for place, size in enumerate(sizes)]
        #: 1 for a design whose β cannot be trusted, and 0 for the others.
        self.outside = beta_cells[0].outside
        if len(beta_cells) > 1:
            self.outside = self.table.live(
                "Outside", node("max", *(cells.outside for cells in beta_cells)), "0", on_error=1
            )
        betas = self._betas(beta_cells)
        self.weight = self.table.fixed("Weight", weights, "0.000%", always=True)
        #: Each design's size over its current size, by parameter.
        self.relative_sizes = {name: self._relative_size(place) for place, name in enumerate(self.current.sizes.values)}
        #: The quantities whose formulas a cell can hold.
        self.quantities = dict(self._quantities())
        self.material = self._material()
        self._add_governing(betas)
        #: The least β of each limit state, where there are several and they are no series system.
        self.limit_states = self._limit_states(betas)
        #: How far each design's least β is above `min_beta`. None without a floor.
        self.above_floor: Node | None = None
        if self.assessor.floor is not None:
            self.above_floor = self.table.live("Above the floor", self._above_floor(betas))
        self.penalty = self.table.live("Penalty", self._penalty(), "0.0000")

    def _start_table(self, set_count: int, first_column: int) -> None:
        """Start with an empty table, and add the columns that place the typed factors between the two sets."""
        typed = {key: f"'{FRONT}'!$B${row}" for row, key in enumerate(self.model.factors.names, FIRST_FACTOR_ROW)}
        self.table = LiveTable(len(self.rows), typed, first_column)
        #: How far the typed factors lie along the way from the proposed factors (0) to the current ones (1).
        self._to_current = self._progress_to_current(set_count)
        #: The share of the current factors' correction that is applied. The rest is the proposed factors'.
        self.blend = self.table.live(
            "Share of the current correction", node("**", clipped(self._to_current, 0, 1), number(2))
        )

    def _add_sizes(self) -> list[SizeCells | SectionCells]:
        """Add the columns that find each design parameter in turn, and return them.

        Afterwards `_known` has the cells of the factors, the sizes and the properties of their sections.
        """
        sets = (self.current, self.proposed)
        sizes: list[SizeCells | SectionCells] = []
        self._known = typed_factors(self.table, self.model, self.rows)
        for place, parameter in enumerate(self.model.parameters):
            if parameter.catalogue:
                sections = SectionCells(self.table, sets, self.rows, place, self._known)
                sizes.append(sections)
                self._known |= sections.symbols
            else:
                to_current = self._to_current if self.by_power_law else None
                size = SizeCells(self.table, sets, self.rows, place, self._known, to_current)
                sizes.append(size)
                self._known[parameter.name] = size.size
        if not (self.by_power_law and self.model.has_one_continuous_size):
            for assessment in sets:
                self.table.require_same_in_cells(assessment.factors)
        return sizes

    def _beta_cells(
        self, place: int, size: SizeCells | SectionCells, sets: Mapping[str, Assessment], curves: Curves | None
    ) -> CurveCells | SectionCells:
        """Return the cells that give β as the size of the parameter at `place` changes."""
        if isinstance(size, SectionCells):
            return size
        if curves is not None:
            nodes = curve_nodes(list(sets.values()), self.rows, curves)
            return CurveCells(self.table, self.rows, place, nodes, size, "")
        nodes = nodes_along(list(sets.values()), self.rows, place)
        return CurveCells(self.table, self.rows, place, nodes, size, f" of {self.model.parameters[place].name}")

    def _progress_to_current(self, set_count: int) -> Node:
        """Add the column that projects the typed factors θ on the line from the proposed factors to the current ones.

        It is (θ − θ_p)·(θ_c − θ_p) / |θ_c − θ_p|², which is 0 at the proposed factors and 1 at the current ones.
        """
        start = self.proposed.theta
        change = self.current.theta - start
        squared_length = float(change @ change)
        if not squared_length:
            return ZERO
        last = FIRST_FACTOR_ROW + len(change) - 1
        typed, current, proposed = (
            f"'{FRONT}'!${letter}${FIRST_FACTOR_ROW}:${letter}${last}" for letter in ("B", "C", letters(1 + set_count))
        )
        dot_product = CellFunction(
            f"SUMPRODUCT({typed}-{proposed},{current}-{proposed})", lambda *theta: (np.array(theta) - start) @ change
        )
        projection = dot_product(*map(name, self.model.factors.names)) / number(squared_length)
        return self.table.live("Way from proposed to current", projection, on_error=0)

    def _betas(self, beta_cells: Sequence[CurveCells | SectionCells]) -> list[Node]:
        """Add and return a column with β of each system.

        β = Σ βᵢ(zᵢ) + Σ cᵢⱼ Δln zᵢ Δln zⱼ + correction, over the sizes that act on the system. Each βᵢ is the whole β
        along one size, so the correction also takes off what their sum counts more than once.
        """
        table = self.table
        suffixes = self._system_suffixes()
        if isinstance(beta_cells[0], SectionCells) and len(beta_cells) == 1:
            return [beta_cells[0].beta(system, suffix) for system, suffix in enumerate(suffixes)]

        sets = self.proposed, self.current
        # The shapes are (parameters, sets, systems, designs) and (sets, systems, designs).
        in_cells = np.array([[cells.beta_at(assessment) for assessment in sets] for cells in beta_cells])
        by_method = np.array([assessment.outcome.beta[:, self.rows] for assessment in sets])
        acting = [self._acting_on(system) for system in range(by_method.shape[1])]
        pairs = {pair for places in acting for pair in combinations(places, 2)}
        interactions = {pair: interaction(self.proposed, self.rows, pair) for pair in sorted(pairs)}
        log_change = {place: self._log_change(place) for place in sorted(set().union(*pairs))}
        current_log_change = (self.current.sizes.log_sizes - self.proposed.sizes.log_sizes)[:, self.rows]

        betas = []
        for system, (suffix, places) in enumerate(zip(suffixes, acting, strict=True)):
            beta = ZERO
            for place in places:
                along = f" along {self.model.parameters[place].name}" if len(beta_cells) > 1 else ""
                beta += beta_cells[place].beta(system, along + suffix)
            errors = np.clip(by_method[:, system], -HORIZON, HORIZON) - in_cells[places, :, system].sum(axis=0)
            proposed_error, current_error = np.nan_to_num(errors)
            for first, second in combinations(places, 2):
                names = " and ".join(self.model.parameters[place].name for place in (first, second))
                coefficient = interactions[first, second][system]
                joint_effect = table.fixed(f"Joint effect of {names}{suffix}", coefficient)
                beta += joint_effect * log_change[first] * log_change[second]
                current_error -= coefficient * current_log_change[first] * current_log_change[second]
            correction = table.fixed(f"Correction, as proposed{suffix}", proposed_error, "0.0000")
            further = table.fixed(f"Further correction, current{suffix}", current_error - proposed_error, "0.0000")
            correction += self.blend * further
            betas.append(table.live(f"β{suffix}", beta + correction))
        return betas

    def _log_change(self, place: int) -> Node:
        """Add and return the column of Δln z: a parameter's ln z less its proposed ln z."""
        size = self.proposed.sizes.parameters[place]
        proposed = self.table.fixed(f"{size.parameter}, as proposed", size.value[self.rows])
        return self.table.live(
            f"Change in ln {size.parameter}", node("log", self._known[size.parameter] / proposed), on_error=0
        )

    def _acting_on(self, system: int) -> list[int]:
        """Return the places of the parameters on which a system's β depends, or the first place if there are none."""
        model = self.model
        analysis = self.assessor.analysis
        formulas = [model.limit_states[analysis.cases[case].limit_state].formula for case in analysis.systems[system]]
        names = {text for formula in formulas for text in model.sizes_behind(formula)}
        places = [place for place, parameter in enumerate(model.parameters) if not names.isdisjoint(parameter.symbols)]
        return places or [0]

    def _relative_size(self, place: int) -> Node:
        size = self.current.sizes.parameters[place]
        word = size_word(self.model, place)
        current = self.table.fixed(f"Current {word.replace('Size', 'size')}", size.value[self.rows], always=True)
        return self.table.live(f"{word} over current", self._known[size.parameter] / current, "0.0%")

    def _in_cells(self, formula: Node) -> Node:
        """Rewrite a formula of the sizes, population columns and nominal values in terms of the sheet's columns."""

        def column(text: str) -> Values:
            return take(self.model.nominal(text), self.rows)

        return substitute(self.table.with_constants(formula, column, set(self._known)), self._known)

    def _quantities(self) -> Iterator[tuple[str, Node]]:
        """Add and yield a column for each quantity that a cell can hold. Only the material's must be possible."""
        for key, formula in self.model.quantities.items():
            try:
                yield key, self.table.live(key, self._in_cells(formula), "General", on_error=0)
            except NotForCellsError:
                if key == self.model.problem.calibration.material:
                    raise

    def current_mean(self, quantity: str) -> float:
        """Return a quantity's weighted mean over the whole population, under the current factors."""
        return float(self.model.population.weights @ self.current.quantities[quantity])

    def _material(self) -> Node | None:
        """The column whose weighted mean is the material. None where the problem has none."""
        key = self.model.problem.calibration.material
        if key is not None:
            return self.table.live("Material", self.quantities[key] / number(self.current_mean(key)), "0.0%")
        return self.relative_sizes[str(self.model.parameter)] if has_material(self.model.problem) else None

    def _limit_states(self, betas: list[Node]) -> dict[str, Node]:
        by_limit_state = self.assessor.analysis.by_limit_state
        if len(by_limit_state) < 2 or not has_own_targets(self.model.problem):
            return {}
        return {
            key: self.table.live(f"β of {key}", node("min", *(betas[system] for system in systems)))
            for key, systems in by_limit_state.items()
        }

    def _system_suffixes(self) -> list[str]:
        """Return the words that end the titles of each system's columns. They are those of its first case."""
        analysis = self.assessor.analysis
        if len(analysis.systems) == 1:
            return [""]
        firsts = [analysis.cases[cases[0]] for cases in analysis.systems]
        if analysis.whole_history:
            firsts = [replace(case, leading=case.companion_leader, extremes=()) for case in firsts]
        if analysis.model.is_system:
            firsts = [replace(case, limit_state="") for case in firsts]
        return [f" ({str(case).lstrip(', ') or 'first year'})" for case in firsts]

    def _add_governing(self, betas: list[Node]) -> None:
        """Add the columns `miss`, which is the least β − target, and `beta`, which is β of the system that has it."""
        table = self.table
        targets = self.assessor.targets
        if targets is None or (targets == targets[0]).all():
            self.beta = table.live("Governing β", node("min", *betas)) if len(betas) > 1 else betas[0]
            target = ZERO if targets is None else table.fixed("Target", targets[0, self.rows], "0.000")
            self.miss = table.live("β − target", self.beta - target)
            return
        misses = [
            beta - table.fixed(f"Target{suffix}", target[self.rows], "0.000")
            for beta, suffix, target in zip(betas, self._system_suffixes(), targets, strict=True)
        ]
        self.miss = table.live("β − target", node("min", *misses))
        self.beta = betas[-1]
        # A column for each system keeps the formulas short, however many there are.
        for index in reversed(range(len(betas) - 1)):
            chosen = node("where", node("<=", misses[index], self.miss), betas[index], self.beta)
            self.beta = table.live(f"Governing β, from system {index + 1}" if index else "Governing β", chosen)

    def _above_floor(self, betas: list[Node]) -> Node:
        """Return the formula of the least β − floor. The systems may share a floor, or each have their own."""
        floor = take(self.assessor.floor, self.rows)
        if np.ndim(floor) < 2:
            return node("min", *betas) - self.table.fixed("Floor", floor, "0.000")
        floors = (
            self.table.fixed(f"Floor{suffix}", own_floor, "0.000")
            for suffix, own_floor in zip(self._system_suffixes(), floor, strict=True)
        )
        return node("min", *(beta - own_floor for beta, own_floor in zip(betas, floors, strict=True)))

    def _penalty_amounts(self, count: int) -> list[dict[str, Node]]:
        """Return the sizes or costs in the penalty's formula, for each of the `count` limit states that have a penalty.

        They are those of `Assessment.penalty_amounts`. The penalty is a mean over the limit states, so each loss is
        multiplied by `count`.
        """
        cost = self.assessor.expected_cost
        if cost is None:
            return [{RELATIVE_SIZE: self.material or ONE}] * count
        building = self.table.live("Cost of building", self._in_cells(cost.formulas.building), "General")
        losses = [
            self.table.live(
                f"Cost of failure: {key}" if count > 1 else "Cost of failure", self._in_cells(loss), "General"
            )
            for key, loss in cost.formulas.losses.items()
        ]
        return [{COST: building, FAILURE_COST: number(count) * loss} for loss in losses]

    def _penalty(self) -> Node:
        """Return the formula of a design's penalty, which is the mean or the worst of its limit states' penalties."""
        penalty = self.assessor.penalty
        targets = self.assessor.targets
        # These are β and β − target of each limit state that has a penalty.
        penalised = [(self.beta, self.miss)]
        if len(self.assessor.penalised_groups) > 1 and targets is not None:
            penalised = [
                (beta, beta - self.table.fixed(f"Target of {key}", targets[systems[0], self.rows], "0.000"))
                for (key, beta), systems in zip(self.limit_states.items(), self.assessor.penalised_groups, strict=True)
            ]
        # β − target has a column already, which the formula gets under the name "d".
        formula = rewrite(penalty.formula, lambda item: name("d") if item is name(BETA) - name(TARGET) else item)
        terms = [
            substitute(formula, {"d": miss, BETA: beta, TARGET: beta - miss, **amounts})
            for (beta, miss), amounts in zip(penalised, self._penalty_amounts(len(penalised)), strict=True)
        ]
        if penalty.takes_worst:
            # The sign leaves out a design without weight.
            return node("max", *terms) * node("sign", self.weight)
        return reduce(add, terms) / number(len(terms))

    def values(self, theta: Array) -> dict[str, Array]:
        """Return the values of each column, by the name of its node, with the factors θ typed in."""
        return self.table.values(dict(zip(self.model.factors.names, theta.tolist(), strict=True)))
