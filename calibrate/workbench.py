"""A problem at work. It is the one object that changes, and it keeps what one job has learnt for the next."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from threading import Event
from typing import TYPE_CHECKING, Concatenate, ParamSpec, TypeVar

import numpy as np

from calibrate.assessment.approximations import approximation_for
from calibrate.assessment.assessor import Assessor
from calibrate.assessment.cache import Cache
from calibrate.assessment.governing import governing_system, of_system
from calibrate.calibration import jobs
from calibrate.calibration.requirements import require_calibration
from calibrate.cancellation import CancelledError, cancellable
from calibrate.errors import NoAnswerError
from calibrate.executors import Progress, silent
from calibrate.findings.basis import basis_of
from calibrate.findings.collect import findings_of
from calibrate.findings.estimate import Preview, estimated_findings
from calibrate.findings.records import Basis, DesignValueFindings, Detail, Findings, WorkedDesign
from calibrate.findings.worked import worked_design
from calibrate.model.build import build_model
from calibrate.model.model import Model
from calibrate.model.report_columns import require_report_columns
from calibrate.problem.document import Source
from calibrate.problem.validation import validated

if TYPE_CHECKING:
    from calibrate.calibration.nlp.extension import Extension

AnyFindings = TypeVar("AnyFindings", Findings, DesignValueFindings)
Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


def checked_model(source: Source) -> Model:
    """Raises `InputError` for all the bad input that can be found without an analysis."""
    with source.naming_cells():
        model = build_model(validated(source.document))
        require_report_columns(model)
    return model


def _cancellable(
    method: Callable[Concatenate[Workbench, Arguments], Answer],
) -> Callable[Concatenate[Workbench, Arguments], Answer]:
    """The method ends at its next checkpoint once the workbench is cancelled."""

    @wraps(method)
    def watched(workbench: Workbench, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        try:
            with cancellable(workbench.require_running):
                return method(workbench, *arguments, **keywords)
        except NoAnswerError as error:
            # A noisy Python function is the likeliest reason, whatever else the error suggests.
            if reasons := [caution.message for caution in workbench.model.resolver.function_cautions()]:
                raise NoAnswerError("\n".join([*reasons, str(error)])) from None
            raise

    return watched


class Workbench:
    """One thread at a time may use it. Any thread may `cancel`."""

    def __init__(self, source: Source, progress: Progress = silent) -> None:
        self.progress = progress
        self._cancelled, self._cache = Event(), Cache()
        #: The free factors of the last calibration, from which `preview_optimum` starts.
        self._optimum: dict[str, float] = {}
        self.open(source)

    def open(self, source: Source) -> None:
        """Take another problem. If it is bad input, the workbench keeps the one that it had."""
        self.model = checked_model(source)
        self.source, self._cache = source, self._cache.of(source.document, self.model.sites_left_out)
        self._assessor: Assessor | None = None
        self._basis: Basis | None = None
        #: The last job, by whether it has the rounded factors. Those of a calibration are made as they are needed.
        self._jobs: dict[bool, jobs.FactorSets] = {}
        self._search: jobs.FinishedSearch | None = None

    def cancel(self) -> None:
        """The running job, and any that follows, raises `CancelledError` at its next step, until `resume`."""
        self._cancelled.set()

    def resume(self) -> None:
        self._cancelled.clear()

    def require_running(self) -> None:
        if self._cancelled.is_set():
            raise CancelledError

    def _step(self, stage: str, done: int, total: int) -> None:
        self.require_running()
        self.progress(stage, done, total)

    @property
    def assessor(self) -> Assessor:
        if self._assessor is None:
            self._assessor = Assessor(self.model, self._step)
        return self._assessor

    def with_cautions(self, findings: AnyFindings) -> AnyFindings:
        """With the warnings of the files' readers before its own."""
        return replace(findings, warnings=[*self.source.cautions, *findings.warnings])

    @_cancellable
    def assess(self, detail: Detail) -> Findings:
        with self.source.naming_cells():
            self._jobs = dict.fromkeys((False, True), jobs.assess(self.assessor))
            return self.findings(detail)

    @_cancellable
    def run(
        self, detail: Detail, solver: str | None = None, extend: Extension | None = None, rounds: bool = True
    ) -> Findings:
        """The factors are always rounded. Unless it `rounds`, the findings leave that out."""
        with self.source.naming_cells():
            self._search, self._jobs = jobs.finished_search(self.assessor, solver, self._cache, extend), {}
            self._optimum = self._job(rounds).sets["calibrated"].factors
        return self.findings(detail, rounds)

    def _job(self, rounds: bool) -> jobs.FactorSets:
        if rounds not in self._jobs:
            assert self._search is not None
            self._jobs[rounds] = self._search.factor_sets(rounds)
        return self._jobs[rounds]

    @_cancellable
    def assess_factors(self, factors: Mapping[str, float], name: str, detail: Detail) -> Findings:
        """The current factors and, as the set `name`, those with these changes. Both are by the real method."""
        self._jobs = dict.fromkeys((False, True), jobs.assess_trial(self.assessor, factors, name))
        return self.findings(detail)

    @_cancellable
    def findings(self, detail: Detail, rounds: bool = True) -> Findings:
        """Of the last job, which need not be done again for more detail. Unless it `rounds`, that stage is left out."""
        return self.with_cautions(findings_of(self._job(rounds), detail))

    def worked(self, name: str, row: int, title: str) -> WorkedDesign:
        """One design of the last job, under its set of factors `name`."""
        return worked_design(self._job(name == "rounded").sets[name], title, row)

    @_cancellable
    def estimate(self, preview: Preview, name: str) -> Findings:
        """A preview as the set `name` beside the current factors, for the charts of β."""
        self._basis = self._basis or basis_of(self.model)
        return self.with_cautions(estimated_findings(self._basis, self.assessor.current, preview, name))

    @_cancellable
    def preview(self, factors: Mapping[str, float]) -> Preview:
        """Quickly, with these changes to the current factors."""
        theta, current, targets = self.model.factors.with_values(factors), self.assessor.current, self.assessor.targets
        sizes = self.model.sizes(theta)
        beta = approximation_for(current, self._cache).beta(sizes)
        system = governing_system(beta, targets)
        return Preview(
            dict(zip(self.model.factors.names, theta.tolist(), strict=True)),
            system,
            of_system(beta, system),
            None if targets is None else of_system(targets, system),
            sizes,
        )

    @_cancellable
    def preview_optimum(self) -> Preview | None:
        """Quickly, the approximate optimum that lies nearest the last one. None if that search finds none."""
        from calibrate.calibration.calibration import Calibration
        from calibrate.calibration.search.explore import nearest_optimum
        from calibrate.calibration.search.state import SearchState

        require_calibration(self.model)
        if not self.model.sizer.traits.has_derivatives:
            return None
        calibration = Calibration([self.assessor], "scipy")
        if calibration.grouped:
            return None
        state = SearchState.first(calibration, [approximation_for(self.assessor.current, self._cache)])
        start = np.array([self._optimum.get(factor.name, factor.value) for factor in calibration.factors])
        optimum = nearest_optimum(state, start)
        if not optimum.feasible:
            return None
        return self.preview(dict(zip(calibration.names, optimum.x.tolist(), strict=True)))
