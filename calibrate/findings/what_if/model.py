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
    """For the designs `rows`. The columns begin at `first_column` of the designs' sheet.

    β is read from a curve along a size, or looked up by its section. The effects of several sizes are added, with
    a product term for each pair. The error that this leaves is known at the proposed and at the current factors, and
    is taken off, so the sheet gives the report's own β at both. `curves` are those of a single continuous size.
    """

    def __init__(
        self, sets: Mapping[str, Assessment], curves: Curves | None, rows: Array, weights: Array, first_column: int
    ) -> None:
        self.rows, self.current, self.proposed = rows, sets["current"], list(sets.values())[-1]
        self.assessor, self.model = self.proposed.assessor, self.proposed.assessor.model
        self.by_power_law = False
        try:
            self._begin(len(sets), first_column)
            sizes = self._sizes()
        except NotForCellsError:
            self.by_power_law = True
            self._begin(len(sets), first_column)
            sizes = self._sizes()
        readers = [self._reader(place, size, sets, curves) for place, size in enumerate(sizes)]
        self.outside = readers[0].outside
        if len(readers) > 1:
            self.outside = self.table.live("Outside", node("max", *(each.outside for each in readers)), "0", 1)
        betas = self._betas(readers)
        self.weight = self.table.fixed("Weight", weights, "0.000%", always=True)
        #: Each design's size over its current size, by parameter; and those quantities that cells can hold.
        self.relative_sizes = {name: self._relative_size(place) for place, name in enumerate(self.current.sizes.values)}
        self.quantities = dict(self._quantities())
        self.material = self._material()
        self._governing(betas)
        #: The least β of each limit state, where there are several and they are no series system.
        self.limit_states = self._limit_states(betas)
        #: How far each design's least β is above `min_beta`. None without a floor.
        self.above_floor: Node | None = None
        if self.assessor.floor is not None:
            self.above_floor = self.table.live("Above the floor", self._above_floor(betas))
        self.penalty = self.table.live("Penalty", self._penalty(), "0.0000")

    def _begin(self, set_count: int, first_column: int) -> None:
        typed = {key: f"'{FRONT}'!$B${row}" for row, key in enumerate(self.model.factors.names, FIRST_FACTOR_ROW)}
        self.table = LiveTable(len(self.rows), typed, first_column)
        #: How far the typed factors lie along the way from the proposed factors (0) to the current ones (1).
        self.way = self._way(set_count)
        #: The share of the current factors' correction that is applied. The rest is the proposed factors'.
        self.blend = self.table.live("Share of the current correction", node("**", clipped(self.way, 0, 1), number(2)))

    def _sizes(self) -> list[SizeCells | SectionCells]:
        """Each parameter in turn. Afterwards `_known` has the cells of the factors, the sizes and their properties."""
        sets, sizes = (self.current, self.proposed), list[SizeCells | SectionCells]()
        self._known = typed_factors(self.table, self.model, self.rows)
        for place, parameter in enumerate(self.model.parameters):
            if parameter.catalogue:
                sizes.append(sections := SectionCells(self.table, sets, self.rows, place, self._known))
                self._known |= sections.symbols
            else:
                way = self.way if self.by_power_law else None
                sizes.append(size := SizeCells(self.table, sets, self.rows, place, self._known, way))
                self._known[parameter.name] = size.size
        for assessment in () if self.by_power_law and self.model.has_one_continuous_size else sets:
            self.table.require_same_in_cells(assessment.factors)
        return sizes

    def _reader(
        self, place: int, size: SizeCells | SectionCells, sets: Mapping[str, Assessment], curves: Curves | None
    ) -> CurveCells | SectionCells:
        """The cells that give β as one size changes."""
        if isinstance(size, SectionCells):
            return size
        if curves is not None:
            return CurveCells(self.table, self.rows, place, curve_nodes(sets.values(), self.rows, curves), size, "")
        nodes = nodes_along(sets.values(), self.rows, place)
        return CurveCells(self.table, self.rows, place, nodes, size, f" of {self.model.parameters[place].name}")

    def _way(self, set_count: int) -> Node:
        start, change = self.proposed.theta, self.current.theta - self.proposed.theta
        length = float(change @ change)
        if not length:
            return ZERO
        last = FIRST_FACTOR_ROW + len(change) - 1
        typed, current, proposed = (
            f"'{FRONT}'!${letter}${FIRST_FACTOR_ROW}:${letter}${last}" for letter in ("B", "C", letters(1 + set_count))
        )
        along = CellFunction(
            f"SUMPRODUCT({typed}-{proposed},{current}-{proposed})", lambda *theta: (np.array(theta) - start) @ change
        )
        way = along(*map(name, self.model.factors.names)) / number(length)
        return self.table.live("Way from proposed to current", way, on_error=0)

    def _betas(self, readers: Sequence[CurveCells | SectionCells]) -> list[Node]:
        """β of each system. Each size that acts on it gives the whole β, so the corrections take off the surplus."""
        table, betas = self.table, []
        if isinstance(readers[0], SectionCells) and len(readers) == 1:
            return [readers[0].beta(system, words) for system, words in enumerate(self._system_words())]
        sets = self.proposed, self.current
        in_cells = np.array([[reader.beta_at(assessment) for assessment in sets] for reader in readers])
        by_method = np.array([assessment.outcome.beta[:, self.rows] for assessment in sets])
        acting = [self._acting_on(system) for system in range(by_method.shape[1])]
        pairs = {pair for places in acting for pair in combinations(places, 2)}
        interactions = {pair: interaction(self.proposed, self.rows, pair) for pair in sorted(pairs)}
        log_change = {place: self._log_change(place) for place in sorted(set().union(*pairs))}
        to_current = (self.current.sizes.log_sizes - self.proposed.sizes.log_sizes)[:, self.rows]
        for system, (words, places) in enumerate(zip(self._system_words(), acting, strict=True)):
            beta = ZERO
            for place in places:
                along = f" along {self.model.parameters[place].name}" * (len(readers) > 1)
                beta += readers[place].beta(system, along + words)
            errors = np.clip(by_method[:, system], -HORIZON, HORIZON) - in_cells[places, :, system].sum(axis=0)
            proposed, current = np.nan_to_num(errors)
            for first, second in combinations(places, 2):
                names = " and ".join(self.model.parameters[place].name for place in (first, second))
                coefficient = interactions[first, second][system]
                beta += (
                    table.fixed(f"Joint effect of {names}{words}", coefficient) * log_change[first] * log_change[second]
                )
                current -= coefficient * to_current[first] * to_current[second]
            correction = table.fixed(f"Correction, as proposed{words}", proposed, "0.0000")
            correction += self.blend * table.fixed(f"Further correction, current{words}", current - proposed, "0.0000")
            betas.append(table.live(f"β{words}", beta + correction))
        return betas

    def _log_change(self, place: int) -> Node:
        """ln z of a parameter, less that as proposed."""
        size = self.proposed.sizes.parameters[place]
        proposed = self.table.fixed(f"{size.parameter}, as proposed", size.value[self.rows])
        return self.table.live(
            f"Change in ln {size.parameter}", node("log", self._known[size.parameter] / proposed), on_error=0
        )

    def _acting_on(self, system: int) -> list[int]:
        """The places of the parameters on which a system's β depends; or that of the first."""
        model, analysis = self.model, self.assessor.analysis
        formulas = [model.limit_states[analysis.cases[case].limit_state].formula for case in analysis.systems[system]]
        names = {text for formula in formulas for text in model.sizes_behind(formula)}
        return [place for place, each in enumerate(model.parameters) if not names.isdisjoint(each.symbols)] or [0]

    def _relative_size(self, place: int) -> Node:
        size, word = self.current.sizes.parameters[place], size_word(self.model, place)
        current = self.table.fixed(f"Current {word.replace('Size', 'size')}", size.value[self.rows], always=True)
        return self.table.live(f"{word} over current", self._known[size.parameter] / current, "0.0%")

    def _in_cells(self, formula: Node) -> Node:
        """A formula of the sizes, the columns and the nominal values."""

        def column(text: str) -> Values:
            return take(self.model.nominal(text), self.rows)

        return substitute(self.table.with_constants(formula, column, set(self._known)), self._known)

    def _quantities(self) -> Iterator[tuple[str, Node]]:
        for key, formula in self.model.quantities.items():
            try:
                yield key, self.table.live(key, self._in_cells(formula), "General", 0)
            except NotForCellsError:
                if key == self.model.problem.calibration.material:
                    raise

    def current_mean(self, quantity: str) -> float:
        """That of the whole population."""
        return float(self.model.population.weights @ self.current.quantities[quantity])

    def _material(self) -> Node | None:
        """The column whose weighted mean is the material. None where the problem has none."""
        if (key := self.model.problem.calibration.material) is not None:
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

    def _system_words(self) -> list[str]:
        analysis = self.assessor.analysis
        if len(analysis.systems) == 1:
            return [""]
        firsts = [analysis.cases[cases[0]] for cases in analysis.systems]
        if analysis.whole_history:
            firsts = [replace(case, leading=case.companion_leader, extremes=()) for case in firsts]
        if analysis.model.is_system:
            firsts = [replace(case, limit_state="") for case in firsts]
        return [f" ({str(case).lstrip(', ') or 'first year'})" for case in firsts]

    def _governing(self, betas: list[Node]) -> None:
        """The least β − target, and the β of the system that has it."""
        table, targets = self.table, self.assessor.targets
        if targets is None or (targets == targets[0]).all():
            self.beta = table.live("Governing β", node("min", *betas)) if len(betas) > 1 else betas[0]
            target = ZERO if targets is None else table.fixed("Target", targets[0, self.rows], "0.000")
            self.miss = table.live("β − target", self.beta - target)
            return
        misses = [
            beta - table.fixed(f"Target{words}", target[self.rows], "0.000")
            for beta, words, target in zip(betas, self._system_words(), targets, strict=True)
        ]
        self.miss, self.beta = table.live("β − target", node("min", *misses)), betas[-1]
        # A column for each system keeps the formulas short, however many there are.
        for index in reversed(range(len(betas) - 1)):
            chosen = node("where", node("<=", misses[index], self.miss), betas[index], self.beta)
            self.beta = table.live(f"Governing β, from system {index + 1}" if index else "Governing β", chosen)

    def _above_floor(self, betas: list[Node]) -> Node:
        floor = take(self.assessor.floor, self.rows)
        if np.ndim(floor) < 2:
            return node("min", *betas) - self.table.fixed("Floor", floor, "0.000")
        floors = (
            self.table.fixed(f"Floor{words}", each, "0.000")
            for words, each in zip(self._system_words(), floor, strict=True)
        )
        return node("min", *(beta - each for beta, each in zip(betas, floors, strict=True)))

    def _penalty_amounts(self, count: int) -> list[dict[str, Node]]:
        """As `Assessment.penalty_amounts`, for each of the `count` limit states that have a penalty."""
        if (cost := self.assessor.expected_cost) is None:
            return [{RELATIVE_SIZE: self.material or ONE}] * count
        building = self.table.live("Cost of building", self._in_cells(cost.formulas.building), "General")
        losses = [
            self.table.live("Cost of failure" + f": {key}" * (count > 1), self._in_cells(loss), "General")
            for key, loss in cost.formulas.losses.items()
        ]
        return [{COST: building, FAILURE_COST: number(count) * loss} for loss in losses]

    def _penalty(self) -> Node:
        penalty, targets = self.assessor.penalty, self.assessor.targets
        penalised = [(self.beta, self.miss)]
        if len(self.assessor.penalised_groups) > 1 and targets is not None:
            penalised = [
                (beta, beta - self.table.fixed(f"Target of {key}", targets[systems[0], self.rows], "0.000"))
                for (key, beta), systems in zip(self.limit_states.items(), self.assessor.penalised_groups, strict=True)
            ]
        formula = rewrite(penalty.formula, lambda item: name("d") if item is name(BETA) - name(TARGET) else item)
        terms = [
            substitute(formula, {"d": miss, BETA: beta, TARGET: beta - miss, **amounts})
            for (beta, miss), amounts in zip(penalised, self._penalty_amounts(len(penalised)), strict=True)
        ]
        if penalty.takes_worst:
            return node("max", *terms) * node("sign", self.weight)
        return reduce(add, terms) / number(len(terms))

    def values(self, theta: Array) -> dict[str, Array]:
        """Of each column, by the name of its node, with the factors θ typed in."""
        return self.table.values(dict(zip(self.model.factors.names, theta.tolist(), strict=True)))
