"""β of designs with several sizes, as a `BetaApproximation`: a quadratic in the logarithms of the sizes.

FORM gives the quadratic by differences around the sizes of the last correction, and the problem's own method then
gives its value and its slopes there. A solver follows it at any distance, so stage 3 is Newton's method on the real
problem. A single trial is read from it only within a region of trust. Beyond that, and for any other section of a
catalogue, FORM analyses the trial itself.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibrate.arrays import Array, unique_columns
from calibrate.assessment.analysis import Analysis
from calibrate.assessment.approximation import BetaApproximation
from calibrate.assessment.events import Outcome
from calibrate.assessment.quadratics import STEP, Quadratics, stencil
from calibrate.assessment.work import work_per_design
from calibrate.reliability.conditional import any_of_independent
from calibrate.reliability.methods.registry import FORM
from calibrate.reliability.space import HORIZON
from calibrate.sizing.sizes import Sizes
from calibrate.sizing.switches import names_at_turns, switches

#: The radius of the trust region in ln z.
_RADIUS = 0.15
#: Within it the quadratic misses FORM's β by about this much at most.
_ERROR = 5e-3
#: The step in ln z for the slopes of a method whose β is noisy.
_NOISY_STEP = 0.05


@dataclass(frozen=True)
class _Surface:
    """FORM's β of each system.

    That of a series system bends sharply where one mode takes over from another. So its modes have quadratics too.
    They are combined as if they were independent, and the system's own quadratic is only what that leaves.
    """

    systems: Quadratics
    modes: Quadratics | None
    #: The modes of each system.
    members: list[list[int]]

    def take(self, rows: Array) -> _Surface:
        return _Surface(self.systems.take(rows), self.modes and self.modes.take(rows), self.members)

    def at(self, offset: Array) -> tuple[Array, Array]:
        """Return β and its gradient at an `offset` from the centre, in the shapes of `Quadratics.at`."""
        beta, slopes = self.systems.at(offset)
        if self.modes is not None:
            mode_beta, mode_slopes = self.modes.at(offset)
            for system, cases in enumerate(self.members):
                unions = [any_of_independent(mode_beta[cases], by_size[cases]) for by_size in mode_slopes]
                beta[system] += unions[0][0]
                slopes[:, system] += [slope for _, slope in unions]
        return beta, slopes


@dataclass(frozen=True)
class LocalModel(BetaApproximation):
    """β = the guide's quadratic + shift + tilt · offset, where the offset is that of ln z from the `centre`."""

    analysis: Analysis
    #: The designs' rows in the population, and the sizes at which it agrees with the method.
    rows: Array
    centre: Sizes
    #: By (system, design): the method's β there, and whether that is noisy.
    beta_at_centre: Array
    is_noisy: Array
    #: The method that gives the quadratics. It is FORM, unless that has no answer.
    guide: str
    #: Whether it has the method's slopes. Before the first correction, the centre may be far from any optimum.
    is_corrected: bool = False
    #: Whether it answers for any distance without an analysis.
    is_coarse: bool = False
    #: In a model from `take`: the model of all the designs, and the positions of these among them.
    whole: tuple[LocalModel, Array] | None = None

    @classmethod
    def first(cls, analysis: Analysis, sizes: Sizes, outcome: Outcome) -> LocalModel:
        """Return the model that has the β of `outcome` at these sizes, and the slopes of its guide."""
        guide = analysis.method if np.isnan(outcome.form_beta).any() else FORM
        rows = np.arange(outcome.beta.shape[1])
        is_noisy = outcome.noise > analysis.traits.noise
        return cls(analysis, rows, sizes, np.clip(outcome.beta, -HORIZON, HORIZON), is_noisy, guide)

    @property
    def has_slopes_of_method(self) -> bool:
        return self.is_corrected

    @property
    def error(self) -> float:
        return _ERROR + self.analysis.traits.curve_error

    @property
    def far_work(self) -> float:
        return 0.0 if self.is_coarse else work_per_design(self.analysis, by_form=self.guide == FORM)

    def take(self, rows: Array) -> LocalModel:
        return replace(
            self,
            rows=self.rows[rows],
            centre=self.centre.take(rows),
            beta_at_centre=self.beta_at_centre[:, rows],
            is_noisy=self.is_noisy[:, rows],
            whole=(self, rows),
        )

    def corrected(self, sizes: Sizes, outcome: Outcome) -> LocalModel:
        return replace(self.first(self.analysis, sizes, outcome), is_corrected=True)

    def coarse(self) -> LocalModel:
        return replace(self, is_coarse=self._radius > 0, whole=(self, np.arange(len(self.rows))))

    def beta(self, sizes: Sizes) -> Array:
        offset = self._offset(sizes)
        has_catalogue = [size.catalogue is not None for size in self.centre.parameters]
        is_far = (offset[has_catalogue] != 0).any(axis=0)
        offset[has_catalogue] = 0
        if not self.is_coarse:
            is_far |= np.linalg.norm(offset, axis=0) > self._radius
        beta = np.empty((len(self.beta_at_centre), *is_far.shape)) if is_far.all() else self._surface.at(offset)[0]
        if is_far.any():
            beta[:, is_far] = self._by_guide(sizes, is_far)
        return (beta + self._correction(offset)).reshape(-1, *sizes.log_size.shape)

    def linearised(self, sizes: Sizes) -> tuple[Array, Array]:
        offset = self._offset(sizes)
        beta, slopes = self._surface.at(offset)
        return (beta + self._correction(offset))[:, 0], slopes[:, :, 0] + self._tilt

    def beta_as_solved(self, sizes: Sizes) -> Array:
        return self.linearised(sizes)[0]

    def _offset(self, sizes: Sizes) -> Array:
        """Return the offset from the centre by (parameter, trial, design): in ln z, or in positions in a catalogue."""
        identities = sizes.identities.reshape(len(sizes.parameters), -1, len(self.rows))
        return identities - self.centre.identities[:, None].astype(float)

    def _correction(self, offset: Array) -> Array:
        """Return what the method adds to its guide's β, by (system, trial, design)."""
        return self._shift[:, None] + np.einsum("psd,ptd->std", self._tilt, np.clip(offset, -1, 1))

    def _by_guide(self, sizes: Sizes, chosen: Array) -> Array:
        """Analyse the trials of the mask `chosen`, by (trial, design), and return β by (system, chosen trial).

        Equal trials are analysed once.
        """
        places = np.flatnonzero(chosen)
        flat = (sizes.flattened() if sizes.log_size.ndim > 1 else sizes).take(places)
        rows = self.rows[places % len(self.rows)]
        distinct, equals = unique_columns(np.vstack([rows, flat.identities]))
        outcome = self.analysis.evaluate(flat.take(distinct), rows[distinct], self.guide, wide=False)
        return np.clip(outcome.beta, -HORIZON, HORIZON)[:, equals]

    @cached_property
    def _axes(self) -> list[int]:
        """The places of the parameters that can take any value, and that change β."""
        model = self.analysis.model
        acting = {name for state in model.limit_states.values() for name in model.sizes_behind(state.formula)}
        return [place for place, size in enumerate(model.parameters) if size.catalogue is None and size.name in acting]

    @cached_property
    def _radius(self) -> float:
        """The radius of the trust region. It is 0 if a formula has a corner, a jump or a wave in some size."""
        model = self.analysis.model
        names = [model.parameters[axis].name for axis in self._axes]
        has_turn = not names_at_turns(model.formulas_of_beta).isdisjoint(names)
        return 0.0 if has_turn or any(switches(model.formulas_of_beta, name) for name in names) else _RADIUS

    def _analysed(self, steps: Array, method: str) -> Outcome:
        """Analyse the designs at `steps` from the centre, by (point, parameter, design), one point after the other."""
        places = np.tile(np.arange(len(self.rows)), len(steps))
        sizes = self.centre.take(places)
        for axis in self._axes:
            sizes = sizes.enlarged(np.broadcast_to(steps[:, axis], (len(steps), len(self.rows))).ravel(), axis)
        return self.analysis.evaluate(sizes, self.rows[places], method, wide=False)

    def _by_point(self, values: Array) -> Array:
        """Reshape β from (row, point × design) to (point, row, design), with infinite values clipped."""
        return np.clip(values, -HORIZON, HORIZON).reshape(len(values), -1, len(self.rows)).swapaxes(0, 1)

    @cached_property
    def _surface(self) -> _Surface:
        if self.whole:
            return self.whole[0]._surface.take(self.whole[1])
        dimension = len(self.centre.parameters)
        members = self.analysis.systems
        outcome = self._analysed(stencil(self._axes, dimension)[..., None], self.guide)
        beta = self._by_point(outcome.beta)
        if not self.analysis.model.is_system or self.analysis.whole_history:
            return _Surface(Quadratics.through(beta, self._axes, dimension), None, members)
        by_mode = self._by_point(outcome.case_beta)
        for system, cases in enumerate(members):
            of_modes = by_mode[:, cases].swapaxes(0, 1)
            beta[:, system] -= any_of_independent(of_modes, np.zeros(of_modes.shape))[0]
        systems, modes = (Quadratics.through(values, self._axes, dimension) for values in (beta, by_mode))
        return _Surface(systems, modes, members)

    @cached_property
    def _guide_at_centre(self) -> tuple[Array, Array]:
        """β by (system, design), and its slopes by (parameter, system, design)."""
        beta, slopes = self._surface.at(np.zeros((len(self.centre.parameters), 1, len(self.rows))))
        return beta[:, 0], slopes[:, :, 0]

    @cached_property
    def _shift(self) -> Array:
        """The method's β less the guide's at the centre, by (system, design)."""
        return np.nan_to_num(self.beta_at_centre - self._guide_at_centre[0])

    @cached_property
    def _tilt(self) -> Array:
        """The method's slopes less the guide's, by (parameter, system, design), from one step along each axis."""
        if self.whole:
            return self.whole[0]._tilt[..., self.whole[1]]
        tilt = np.zeros((len(self.centre.parameters), *self.beta_at_centre.shape))
        if not self.is_corrected or self.guide == self.analysis.method or not self._axes:
            return tilt
        step = np.where(self.is_noisy.any(axis=0), _NOISY_STEP, STEP)
        steps = np.eye(len(tilt))[self._axes, :, None] * step
        by_method = self._by_point(self._analysed(steps, self.analysis.method).beta)
        by_guide = self._by_point(self._analysed(steps, self.guide).beta)
        tilt[self._axes] = (by_method - by_guide - self._shift) / step
        # A large one was taken across a jump. A noisy one is worse than none, unless the guide is crude.
        is_trusted = np.abs(tilt) < np.linalg.norm(self._guide_at_centre[1], axis=0) / 2
        is_trusted &= ~self.is_noisy | bool(self.analysis.model.evidence)
        return np.where(is_trusted, tilt, 0.0)
