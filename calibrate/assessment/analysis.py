"""β for every design and case at given sizes, block by block, by any method of the registry.

FORM always runs first: its design points are the other methods' hints, and α is always FORM's.
"""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product

import numpy as np

from calibrate.arrays import Array, blocks, keep_freed_memory, spread, take
from calibrate.assessment.ageing import AgeSearch, Exposures
from calibrate.assessment.events import EventBuilder, Outcome, evidence_leaf, sized_axis, systems_of
from calibrate.assessment.limit_states import limit_state_of
from calibrate.cancellation import checkpoint
from calibrate.executors import Progress, on_threads, silent
from calibrate.formulas.structure import is_wavy
from calibrate.model.at_sizes import at_sizes, at_trial_sizes
from calibrate.model.model import Model
from calibrate.reliability.events import Leaf, WorstOf
from calibrate.reliability.form.load_cases import form_of_cases
from calibrate.reliability.form.search import Form
from calibrate.reliability.methods.method import Effort, Hints, Method, Traits
from calibrate.reliability.methods.registry import FORM, METHODS
from calibrate.sizing.sizes import Sizes

__all__ = ["Analysis", "Outcome"]

#: This many designs, spread over the population, get the wide search whether or not they are in doubt.
_ALWAYS_WIDE = 64
#: That is not repeated while their ln z stay this close to sizes that it has seen.
_SAME_SIZE = 0.03
#: The most designs in a block, for a frame or a Python function.
_COSTLY_BLOCK = 1024
#: The most values of u in a block, over all its cases.
_MOST_VALUES = 1 << 21
#: The most probes between pairs of axes in a block. Their number grows with the square of that of the variables.
_MOST_PROBES = 1 << 25
#: A slope by differences steps this far in ln z, or less where β is steep.
_SLOPE_STEP = 0.01
#: A noisy β needs a longer step.
_NOISY_SLOPE_STEP = 0.05
#: FORM's β is smooth enough for this step.
_FORM_SLOPE_STEP = 1e-3
#: The bound on a series system is first order in the error of its modes' α. A last year needs as much.
_SERIES_TOLERANCE = 1e-5


@dataclass(frozen=True)
class _Request:
    """How each block of one evaluation is analysed."""

    method: Method
    effort: Effort
    slopes: bool
    #: Whether every design gets the wide search.
    wide: bool
    progress: Callable[[int, int], None]
    #: Whether only β is wanted, for a slope by differences.
    beta_only: bool = False


class Analysis:
    """The cases of a model, or some of them, with what is learnt about them from one evaluation to the next."""

    def __init__(
        self,
        model: Model,
        cases: Sequence[int] | None = None,
        progress: Progress = silent,
        whole_history: bool | None = None,
    ) -> None:
        """Prepare the `cases` with these numbers, or else all. `whole_history` replaces the problem's `combination`."""
        keep_freed_memory()
        keys = model.problem.reliability
        self.model = model
        self.progress = progress
        #: The name of the method that is used unless another is asked for.
        self.method = keys.method
        self.effort = Effort(keys.seed, keys.standard_error)
        self.cases = list(model.cases) if cases is None else [model.cases[index] for index in cases]
        self.series = keys.combine == "series" and cases is None
        #: Whether a system is the whole load history, of which its cases are the combinations.
        self.whole_history = bool(model.timeline) and (
            keys.combination == "process" if whole_history is None else whole_history
        )
        #: The cases of each system, and the system of each case.
        self.systems = systems_of(self.cases, self.series, self.whole_history)
        self.system_of = np.empty(len(self.cases), int)
        for system, members in enumerate(self.systems):
            self.system_of[members] = system
        #: The hard cases: those in which the probes have missed a region of failure, or may. All their designs get the
        #: wide search.
        self.hard = {
            index
            for index, case in enumerate(self.cases)
            if is_wavy(model.limit_states[case.limit_state].formula, model.random)
        }
        self._methods: dict[str, Method] = {}
        self._searched_widely: dict[bytes, list[Array]] = {}

    @property
    def traits(self) -> Traits:
        return METHODS[self.method].traits

    @cached_property
    def by_limit_state(self) -> dict[str, Array]:
        """The numbers of each limit state's systems. Empty where they form a series system."""
        owners = np.array([self.cases[cases[0]].limit_state for cases in self.systems], object)
        return {name: np.flatnonzero(owners == name) for name in self.model.formulas if not self.model.is_system}

    def take_over(self, other: Analysis) -> None:
        """Copy what the wide search has shown `other`, an analysis of the same designs with nearly the same inputs."""
        self.hard |= other.hard
        self._searched_widely = {key: list(sizes) for key, sizes in other._searched_widely.items()}

    def evaluate(
        self,
        sizes: Sizes,
        rows: Array | None = None,
        method: str | None = None,
        slopes: bool = False,
        wide: bool = True,
        effort: Effort | None = None,
        skipped: Array | None = None,
    ) -> Outcome:
        """Return β of the designs `rows` at their `sizes`. The rows may repeat, and are by default all the designs.

        `method` and `effort` replace the problem's own. Unless `slopes` is set, the slopes are FORM's. Without `wide`,
        a design gets the wide search only if it is in doubt or its case is hard.

        `skipped` is a mask, of shape (cases, designs), of what need not be analysed and comes back as if it could not
        fail. It is for cases that are systems of their own.
        """
        designs = np.arange(self.model.population.size) if rows is None else rows
        size = len(designs)
        chosen = self._method_named(method or self.method)
        if wide and size > _ALWAYS_WIDE:
            self._look_for_hard_cases(sizes, designs)
        stage = f"β by {chosen.traits.name}"
        caller = threading.current_thread()

        def within_block(done: int, total: int) -> None:
            checkpoint()
            # A user's callback need not be safe on other threads, and their blocks are counted as they finish.
            if threading.current_thread() is caller and total > 1:
                self.progress(f"{stage}, within a block of designs", done, total)

        request = _Request(chosen, effort or self.effort, slopes, wide and size <= _ALWAYS_WIDE, within_block)

        def analysed(block: slice) -> Outcome:
            # A slice of the population's columns costs no copy.
            block_rows = block if rows is None else rows[block]
            return self._block(request, sizes.take(block), block_rows, designs[block], take(skipped, block))

        parts = list(blocks(size, self._block_size(chosen.traits)))
        if len(parts) == 1:
            return analysed(parts[0])
        whole: list[Array] = []
        outcomes = on_threads(analysed, parts, chosen.traits.threaded and not self.model.runs_python)
        for block, outcome in zip(parts, outcomes, strict=True):
            arrays = [getattr(outcome, field.name) for field in fields(outcome)]
            whole = whole or [np.empty((*array.shape[:-1], size), array.dtype) for array in arrays]
            for target, array in zip(whole, arrays, strict=True):
                target[..., block] = array
            self.progress(stage, block.stop, size)
        return Outcome(*whole)

    def _method_named(self, name: str) -> Method:
        if name not in self._methods:
            self._methods[name] = METHODS[name]()
        return self._methods[name]

    def _block_size(self, traits: Traits) -> int:
        variables = max(len(self.model.random), 1)
        within_memory = max(min(_MOST_VALUES // (len(self.cases) * variables), 2 * _MOST_PROBES // variables**2), 64)
        return min(traits.block_size, within_memory, traits.block_size if self.model.is_plain else _COSTLY_BLOCK)

    def _look_for_hard_cases(self, sizes: Sizes, designs: Array) -> None:
        """Run the wide search on a sample of the designs, and mark a case as hard if it finds what probes did not."""
        some = spread(np.ones(len(designs)), _ALWAYS_WIDE)[0]
        log_size = np.nan_to_num(sizes.take(some).log_sizes) if sizes else np.zeros(len(some))
        earlier_sizes = self._searched_widely.setdefault(designs[some].tobytes(), [])
        if any(np.abs(log_size - earlier).max() < _SAME_SIZE for earlier in earlier_sizes):
            return
        earlier_sizes.append(log_size)
        sizes = sizes.take(some)
        model, rows, _ = at_trial_sizes(self.model, sizes, designs[some])
        rows = rows if isinstance(rows, np.ndarray) else np.arange(len(some))
        states = {}
        for members in self.systems:
            if self.hard.issuperset(members):
                continue
            exposures = self._exposures(model, members, sizes, rows)
            for index in set(members) - self.hard:
                exposure = exposures.by_end[index] if exposures else None
                states[index] = limit_state_of(model, self.cases[index], sizes, rows, len(rows), exposure)
        for group in self._grouped_by_function(states):
            all_rows = [np.arange(len(rows))] * len(group)
            forms = form_of_cases([states[index] for index in group], all_rows, wide=[True] * len(group))
            self.hard.update(index for index, findings in zip(group, forms, strict=True) if findings.surprises.any())

    def _grouped_by_function(self, leaves: Iterable[int]) -> list[list[int]]:
        """Group the leaves that are the same cheap function of x, and differ only in their distributions."""
        # Each case may have its own age, which is part of its function.
        if self.model.problem.reliability.age or not self.model.is_plain:
            return [[leaf] for leaf in leaves]
        groups: dict[object, list[int]] = defaultdict(list)
        for leaf in leaves:
            case = self.cases[leaf % len(self.cases)]
            is_evidence = leaf == evidence_leaf(self.cases)
            groups[None if is_evidence else (case.limit_state, case.period)].append(leaf)
        return list(groups.values())

    def _exposures(self, model: Model, members: Sequence[int], sizes: Sizes, designs: Array) -> Exposures | None:
        """Return the years and ages at which one system's cases are analysed, or None in a problem without time."""
        if model.timeline is None:
            return None
        search = AgeSearch(model, sizes, designs, self.hard)
        return search.exposures({index: self.cases[index] for index in members}, self.whole_history)

    def _design_points_of(self, leaves: Sequence[Leaf], request: _Request, skipped: Array | None) -> list[Form]:
        """Return FORM's findings for one group of `_grouped_by_function`. `skipped` is by (case, design)."""
        traits = request.method.traits
        cases = [leaf.case % len(self.cases) for leaf in leaves]
        period = self.cases[cases[0]].period
        needs_close_points = self.series or (period is not None and period.is_later_year)
        tolerance = min(traits.point_tolerance, _SERIES_TOLERANCE if needs_close_points else np.inf)
        rows = [np.arange(leaves[0].g.size) if skipped is None else np.flatnonzero(~skipped[case]) for case in cases]
        wide = [request.wide or case in self.hard for case in cases]
        forms = form_of_cases([leaf.g for leaf in leaves], rows, wide, tolerance, traits.needs_regions)
        for case, findings in zip(cases, forms, strict=True):
            findings.regular &= case not in self.hard
        return forms

    def _block(
        self, request: _Request, sizes: Sizes, rows: Array | slice, designs: Array, skipped: Array | None = None
    ) -> Outcome:
        """Analyse one block. `designs` has its rows in the population, and `rows` the same, perhaps as a slice."""
        model, rows, is_impossible = at_trial_sizes(self.model, sizes, rows)
        builder = EventBuilder(model, self.cases, self.series, self.whole_history, sizes, rows, len(designs))
        rows_in_model = designs if model is self.model else np.arange(len(designs))
        exposures = [self._exposures(model, members, sizes, rows_in_model) for members in self.systems]
        event = WorstOf(tuple(map(builder.system, self.systems, exposures)))

        leaves = {leaf.case: leaf for leaf in event.leaves()}
        by_case: dict[int, Form] = {}
        for group in self._grouped_by_function(leaves):
            found = self._design_points_of([leaves[index] for index in group], request, skipped)
            by_case.update(zip(group, found, strict=True))

        method = request.method
        sized_axes = self._sized_axes if method.traits.needs_sum else {}
        variables = tuple(self.model.random)
        hints = Hints(
            by_case, designs, variables, request.effort, sized_axes, request.slopes, progress=request.progress
        )
        estimate = method.estimate(event, hints)
        forms = [by_case[index] for index in range(len(self.cases))]
        by_end = {index: exposure for system in exposures if system for index, exposure in system.by_end.items()}
        aged = [by_end[index] for index in range(len(self.cases))] if self.model.problem.reliability.age else []
        outcome = Outcome.of(event, estimate, forms, method.traits.noise, self.series, aged)
        outcome.leave_undefined(is_impossible)
        if not request.beta_only:
            self._complete_slopes(request, outcome, event, hints, sizes, designs)
        return outcome

    def _complete_slopes(
        self, request: _Request, outcome: Outcome, event: WorstOf, hints: Hints, sizes: Sizes, designs: Array
    ) -> None:
        """Fill in the slopes of `outcome` that the method left unknown: from FORM, or if asked for by differences.

        A method's slope holds the distributions as they are. So where statistics follow the size, it lacks the term of
        their own change, and is replaced too.
        """
        traits = request.method.traits
        unknown = np.isnan(outcome.slope)
        lacks_term = self.model.has_to_follow_sizes and self.model.has_one_continuous_size
        if not (lacks_term or unknown.any()):
            return
        by_form = self._method_named(FORM).estimate(event, hints).parts
        slope_by_form = np.array([system.slope for system in by_form])
        if lacks_term:
            beta_by_form = np.array([system.beta for system in by_form])
            slope_by_form = self._total_slopes_by_form(request, beta_by_form, sizes, designs)
            # A difference of two noisy β is worse than FORM's slope, unless FORM is no more than a guide.
            is_smooth = outcome.noise <= traits.noise
            unknown = (unknown | is_smooth) & (not traits.is_form)
            outcome.slope[:] = slope_by_form
        outcome.slope[unknown] = np.nan_to_num(slope_by_form)[unknown]
        if request.slopes and unknown.any() and self.model.has_one_continuous_size:
            self._difference_slopes(request, outcome, sizes, designs, unknown)

    def _total_slopes_by_form(self, request: _Request, beta: Array, sizes: Sizes, designs: Array) -> Array:
        """Return dβ/d(ln z) by a forward difference from FORM's `beta`. Both have the shape (systems, designs)."""
        by_form = replace(request, method=self._method_named(FORM), slopes=False, beta_only=True)
        larger = self._block(by_form, sizes.enlarged(_FORM_SLOPE_STEP), designs, designs)
        with np.errstate(invalid="ignore"):
            slope = (larger.beta - beta) / _FORM_SLOPE_STEP
        return np.where(np.isfinite(slope), slope, 0.0)

    def _difference_slopes(
        self, request: _Request, outcome: Outcome, sizes: Sizes, designs: Array, unknown: Array
    ) -> None:
        """Replace the slopes that the method left `unknown` by a difference of its own β."""
        rows = np.flatnonzero(unknown.any(axis=0))
        noisy = (outcome.noise[:, rows] > request.method.traits.noise).any(axis=0)
        steepness = np.maximum(np.abs(outcome.slope[:, rows]).max(axis=0) / 5, 1)
        step = np.where(noisy, _NOISY_SLOPE_STEP, _SLOPE_STEP) / steepness
        larger = self._block(
            replace(request, slopes=False, beta_only=True),
            sizes.take(rows).enlarged(step),
            designs[rows],
            designs[rows],
        )
        with np.errstate(invalid="ignore"):
            rise = (larger.beta - outcome.beta[:, rows]) / step
        outcome.slope[:, rows] = np.where(unknown[:, rows] & np.isfinite(rise), rise, outcome.slope[:, rows])

    @cached_property
    def _sized_axes(self) -> dict[int, int | None]:
        """The `sized_axis` of each leaf: of the cases, and then of the same a year before."""
        return dict(enumerate([sized_axis(self.model, case) for case in self.cases] * 2))

    def design_points(self, outcome: Outcome, sizes: Sizes, case: Array) -> tuple[Array, Array]:
        """Return α and the design point x of each design's `case`, both of shape (all variables, designs).

        Where FORM found no design point, they are NaN for the random variables.
        """
        model = at_sizes(self.model, sizes)[0]
        size = len(case)
        alpha, point = np.zeros((2, len(model.variables.names), size))
        axes = [model.variables.names.index(name) for name in model.random]
        for index, name in enumerate(model.variables.names):
            if name not in model.random:
                point[index] = model.variables[name].mean
        for block, index in product(blocks(size, METHODS[FORM].traits.block_size), range(len(self.cases))):
            rows = block.start + np.flatnonzero(case[block] == index)
            if not len(rows):
                continue
            exposure = outcome.exposure(index, rows)
            g = limit_state_of(model, self.cases[index], sizes.take(rows), rows, len(rows), exposure)
            beta = outcome.form_beta[index, rows]
            direction = outcome.alpha[index][:, rows]
            with np.errstate(all="ignore"):
                u = -beta * direction
                for axis, importance, x in zip(axes, g.importance(u, direction), g.joint.physical(u), strict=True):
                    # Adding 0 turns −0 into 0.
                    alpha[axis, rows] = np.where(np.isnan(beta), np.nan, importance + 0.0)
                    point[axis, rows] = x
        return alpha, point
